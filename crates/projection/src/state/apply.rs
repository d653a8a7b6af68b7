//! How each kind of event changes the facts.

use std::sync::Arc;

use grantlog_domain::names::{self, Form, Quoted};
use grantlog_domain::{Code, Error, Event, Metered, Named, RecordedRule, Result, Work};
use uuid::Uuid;

use super::State;
use super::assignments::AssignmentDetails;
use super::effects::Effects;
use super::ids::{AssignmentKey, NodeId, OverrideKey, RoleId, SubjectKey};
use super::overrides::OverrideDetails;
use super::rules::{Bearer, RuleEntry};
use super::timers::{Edge, TimedFact, Timer};

/// The error for an event that cannot follow from the log before it.
fn misfit(what: impl std::fmt::Display) -> Error {
    Code::TenantStopped.because(format!(
        "an event does not fit the events before it: {what}"
    ))
}

impl State {
    /// An event that does not fit the state is an error, and is never skipped.
    ///
    /// After any error the state is half changed, and must be thrown away.
    pub fn apply(&mut self, event: &Event, work: &Work) -> Result<Effects> {
        self.change_facts(event, work)?;
        self.pay(work)?;
        Ok(std::mem::take(&mut self.effects))
    }

    /// Spends the steps that were taken since the last call. A cascade calls it as it goes.
    pub(super) fn pay(&mut self, work: &Work) -> Metered<()> {
        work.spend(std::mem::take(&mut self.effects.steps))
    }

    #[deny(clippy::wildcard_enum_match_arm)]
    fn change_facts(&mut self, event: &Event, work: &Work) -> Result<()> {
        match event {
            Event::RolePut(role) => self.set_role(&role.name, Some(role.clone())),
            Event::RoleDeleted { name, cascade } => self.delete_role(name, *cascade, work)?,
            Event::PermissionPut(permission) => {
                self.set_permission(&permission.name, Some(permission.clone()))
            }
            Event::PermissionDeleted { name } => self.set_permission(name, None),
            Event::TypePut(rule) => self.set_type_rule(&rule.name, Some(rule.clone())),
            Event::TypeDeleted { name } => self.set_type_rule(name, None),
            Event::TemplatePut(template) => {
                self.set_template(&template.name, Some(template.clone()))
            }
            Event::TemplateDeleted { name } => self.set_template(name, None),
            Event::ResourceRegistered(new) => self.register(self.free_name(&new.resource)?, new.id),
            Event::ResourceUpdated {
                of,
                parents,
                status,
                sealed,
                properties,
            } => {
                let node = self.resource_node(of)?;
                if let Some(parents) = parents {
                    let parents = parents
                        .iter()
                        .map(|parent| self.resource_node(parent))
                        .collect::<Result<_>>()?;
                    self.set_parents(node, parents);
                }
                self.set_fields(
                    node,
                    status.as_ref().map(Option::as_deref),
                    *sealed,
                    properties.as_ref(),
                );
            }
            Event::ResourceRenamed { of, to } => {
                self.rename(self.resource_node(of)?, self.free_name(to)?)
            }
            Event::ResourceDeleted(of) => self.delete_resource(self.resource_node(of)?, work)?,
            Event::Assigned {
                of,
                period,
                properties,
                replaced: _,
            } => {
                let subject =
                    self.intern_subject(&of.subject, of.subject_id, of.subject_role.as_deref())?;
                let target = self.intern_side(&of.target, of.target_id)?;
                let key = AssignmentKey {
                    target,
                    subject,
                    role: self.intern_role(&of.role),
                };
                self.insert_assignment(
                    key,
                    AssignmentDetails {
                        period: *period,
                        properties: properties.clone(),
                    },
                );
            }
            Event::Unassigned(of) | Event::AssignmentExpired { of, .. } => {
                self.remove_assignment(
                    self.assignment_key(of)
                        .ok_or_else(|| misfit("an unknown assignment ends"))?,
                );
            }
            Event::Claimed(claims) => self.change_claims(claims),
            Event::UnassignedAll(cleared) => {
                cleared
                    .id
                    .map(|id| self.registered(&cleared.name, id))
                    .transpose()?;
                self.clear(cleared, work)?;
            }
            Event::AssignmentStarted { of, at } => {
                let key = self
                    .assignment_key(of)
                    .ok_or_else(|| misfit("an unknown assignment starts"))?;
                self.timers.remove(&Timer {
                    at: *at,
                    edge: Edge::Start,
                    fact: TimedFact::Assignment(key),
                });
                self.note_for_seats(key);
            }
            Event::OverridePut { of, effect, period } => {
                let subject =
                    self.intern_subject(&of.subject, of.subject_id, of.subject_role.as_deref())?;
                let target = self.intern_side(&of.target, of.target_id)?;
                let key = OverrideKey {
                    target,
                    subject,
                    pattern: of.permission.as_str().into(),
                };
                self.insert_override(
                    key,
                    OverrideDetails {
                        effect: *effect,
                        period: *period,
                        revision: self.revision,
                    },
                );
            }
            Event::OverrideDeleted(of) | Event::OverrideExpired { of, .. } => {
                self.remove_override(
                    &self
                        .override_key(of)
                        .ok_or_else(|| misfit("an unknown override ends"))?,
                );
            }
            Event::OverrideStarted { of, at } => {
                let key = self
                    .override_key(of)
                    .ok_or_else(|| misfit("an unknown override starts"))?;
                self.timers.remove(&Timer {
                    at: *at,
                    edge: Edge::Start,
                    fact: TimedFact::Override(key),
                });
            }
            Event::KeyCreated { key, digest } => {
                drop(self.keys.insert(key.id, Arc::new((key.clone(), *digest))))
            }
            Event::KeyRevoked { id, .. } => drop(self.keys.remove(id)),
            Event::ClockMended { .. } => self.reschedule_starts(),
            Event::RulePut(recorded) => self.put_rule(recorded, self.revision)?,
            Event::RuleDeleted(recorded) => {
                if !self.remove_rule(&recorded.rule.name) {
                    return Err(misfit("an unknown rule ends"));
                }
            }
            // Skipping an event could keep access that it takes away, so the tenant stops.
            Event::Other | _ => return Err(misfit("its kind is unknown")),
        }
        Ok(())
    }

    pub(super) fn put_rule(&mut self, recorded: &RecordedRule, revision: u64) -> Result<()> {
        let rule = &recorded.rule;
        let bearer = match (&rule.role, &rule.subject, &rule.target) {
            (Some(role), None, None) => Bearer::Role(role.as_str().into()),
            (None, Some(subject), Some(target)) => Bearer::Override {
                subject: self.intern_subject(
                    subject,
                    recorded.subject_id,
                    rule.subject_role.as_deref(),
                )?,
                target: self.intern_side(target, recorded.target_id)?,
            },
            _ => {
                return Err(misfit(
                    "a rule has neither a role nor a subject and a target",
                ));
            }
        };
        self.insert_rule(RuleEntry {
            name: rule.name.as_str().into(),
            effect: rule.effect,
            patterns: rule.permissions.clone(),
            bearer,
            when: rule.when.clone(),
            condition: rule.compile().map_err(misfit)?,
            description: rule.description.clone(),
            revision,
        });
        Ok(())
    }

    fn free_name<'a>(&self, name: &'a str) -> Result<&'a str> {
        match (self.nodes.named(name), names::form(name)) {
            (None, Ok(Form::Named(_))) => Ok(name),
            _ => Err(misfit(format_args!("{} is not a free name", Quoted(name)))),
        }
    }

    fn resource_node(&self, named: &Named) -> Result<NodeId> {
        self.registered(&named.resource, named.id)
    }

    fn registered(&self, name: &str, id: Uuid) -> Result<NodeId> {
        let node = self
            .nodes
            .named(name)
            .filter(|node| self.node(*node).is_resource() && self.node(*node).id() == id);
        node.ok_or_else(|| misfit(format_args!("{} does not have the ID {id}", Quoted(name))))
    }

    fn intern_side(&mut self, name: &str, id: Option<Uuid>) -> Result<NodeId> {
        if let Some(id) = id {
            return self.registered(name, id);
        }
        if let Ok(Form::EveryOf(kind) | Form::Type(kind)) = names::form(name) {
            self.intern_type(kind);
        }
        let node = self
            .nodes
            .named(name)
            .filter(|node| !self.node(*node).is_resource());
        node.ok_or_else(|| misfit(format_args!("{} lacks an ID", Quoted(name))))
    }

    fn intern_subject(
        &mut self,
        name: &str,
        id: Option<Uuid>,
        role: Option<&str>,
    ) -> Result<SubjectKey> {
        Ok(SubjectKey::new(
            self.intern_side(name, id)?,
            role.map_or(RoleId::NONE, |role| self.intern_role(role)),
        ))
    }
}
