//! The smallest change that would give a denied subject the permission.
//!
//! That is one role or override, for this subject on this resource, which ends when the grant that
//! it imitates does. Each is tried on a copy, with the question's own input.

use grantlog_domain::names::{EVERYTHING, prefix_of};
use grantlog_domain::{
    Assignment, Change, ConditionResult, Effect, Explanation, Metered, NearMiss, Override,
    Properties, Reason, Result, Stopped, Time,
};

use super::Denied;
use crate::closure::roles_in;
use crate::judge::{Assumption, Bias, Grant, Judge, Place, View, Who};
use crate::prose::listed;
use crate::state::RoleId;

/// Of the roles that allow a permission, so many are compared for their power.
const MAX_ROLES_WEIGHED: usize = 32;
/// A prefix counts as so many permissions, and `*` as the square of it.
const WEIGHT_OF_A_PREFIX: usize = 1000;

/// The grant that a mend imitates.
#[derive(Default)]
pub(super) struct Model {
    /// `None` for an override.
    pub role: Option<RoleId>,
    pub expires_at: Option<Time>,
    pub properties: Properties,
}

impl<'a> Denied<'a> {
    /// A grant as a model. It ends when the grant does, or the subject's way to it.
    pub(super) fn model_of(&self, grant: &Grant) -> Metered<Model> {
        let route = Vec::from_iter(self.trace.first_route(grant.seat()));
        let fact = grant
            .assignment()
            .map(|key| self.view.state().assignment_fact(key));
        Ok(Model {
            role: grant.role(),
            expires_at: self.view.way(grant, &route)?.expires_at,
            properties: fact.map(|it| it.properties).unwrap_or_default(),
        })
    }

    /// Gives a near miss the first change that works: the least of the model's roles here, then the
    /// model itself here, and then `otherwise`. If none does, it says what else is in the way.
    pub(super) fn mend(
        &self,
        miss: &mut NearMiss,
        model: &Model,
        otherwise: Vec<Change>,
    ) -> Result<()> {
        let included = self
            .view
            .graph()
            .with_included(model.role, self.view.work())?;
        let least = self
            .least_powerful_first(roles_in(&included))?
            .first()
            .copied();
        let mut tries =
            Vec::from_iter([least.or(model.role), model.role].map(|it| self.here(it, model)));
        tries.push(otherwise);
        tries.dedup();
        self.mend_by(miss, tries)
    }

    pub(super) fn mend_by(&self, miss: &mut NearMiss, tries: Vec<Vec<Change>>) -> Result<()> {
        let could_be_allowed = self.evidence(Bias::InFavour)?.allows();
        let (mut with_input, mut obstacle) = (None, None);
        for changes in tries.into_iter().filter(|it| !it.is_empty()) {
            let ask = |view: &View, who: Who, place: &Place| {
                let resource = Some(place.name).filter(|name| !name.is_empty());
                let (answer, why) = view.explain_answer(
                    who.name.unwrap_or("anonymous"),
                    self.permission,
                    resource,
                )?;
                let neutral = Assumption::new(Bias::Neutral);
                let evidence = Judge::new(view, self.permission)?.evidence(
                    &view.subject_at(who, place)?,
                    place,
                    &neutral,
                )?;
                Ok((answer, why, evidence))
            };
            let Some((answer, why, evidence)) = self.supposing(&changes, ask)? else {
                continue;
            };
            if answer.reason.allows() {
                miss.mend = changes;
                return Ok(());
            } else if answer.missing.is_empty() {
                obstacle = obstacle.or(in_the_way(answer.reason, &why));
            } else if evidence.allows() || !could_be_allowed {
                with_input.get_or_insert((changes, answer.missing, why.rules));
            }
        }
        if let Some((changes, missing, rules)) = with_input {
            obstacle = Some(format!("it takes {}", listed(&missing, "and")));
            (miss.mend, miss.missing) = (changes, missing);
            let undecided = rules
                .into_iter()
                .filter(|it| it.result == ConditionResult::Missing);
            self.undecided_after_mends.borrow_mut().extend(undecided);
        }
        if let Some(obstacle) = obstacle {
            miss.detail = format!(
                "{}; even with that mended, {obstacle}.",
                miss.detail.trim_end_matches('.')
            );
        }
        Ok(())
    }

    /// A role, or else an override, for this subject alone on this place. The public is offered none.
    fn here(&self, role: Option<RoleId>, model: &Model) -> Vec<Change> {
        let target = if self.place.name.is_empty() {
            EVERYTHING
        } else {
            self.place.name
        };
        let change = |subject: &str| match role {
            Some(role) => Change::Assign(Assignment {
                expires_at: model.expires_at,
                properties: model.properties.clone(),
                ..Assignment::new(subject, self.view.state().role_name(role), target)
            }),
            None => Change::PutOverride(Override {
                subject: subject.into(),
                subject_role: None,
                permission: self.permission.into(),
                target: target.into(),
                effect: Effect::Allow,
                starts_at: None,
                expires_at: model.expires_at,
            }),
        };
        Vec::from_iter(self.who.name.map(change))
    }

    /// Puts the same question to the tenant as it would be after some changes. `None` if they would
    /// be refused.
    pub(super) fn supposing<T>(
        &self,
        changes: &[Change],
        ask: impl FnOnce(&View, Who, &Place) -> Result<T>,
    ) -> Result<Option<T>> {
        let asked = self.view.supposing(changes, |view| {
            let who = self
                .who
                .name
                .map_or(self.who, |name| view.who_in_a_row(name));
            ask(view, who, &view.place_in_a_row(self.place.name, &who))
        });
        match asked {
            Err(error) if Stopped::behind(&error, self.view.work()).is_none() => Ok(None),
            asked => asked.map(Some),
        }
    }

    /// Those of some roles that allow the permission by their patterns.
    pub(super) fn least_powerful_first(
        &self,
        roles: impl Iterator<Item = RoleId>,
    ) -> Metered<Vec<RoleId>> {
        let (view, verdicts) = (self.view, self.view.verdicts(self.permission)?);
        let roles = roles.inspect(|_| view.work().count(1));
        let mut allowing = Vec::from_iter(roles.filter(|role| verdicts.of(*role, false).allows()));
        // A role that includes others has all their power, so those that include fewest are
        // weighed.
        allowing.sort_by_key(|role| view.graph().includes().of(*role).len());
        let mut weighed = Vec::new();
        for role in allowing.into_iter().take(MAX_ROLES_WEIGHED) {
            weighed.push((self.power_of(role)?, view.state().role_name(role), role));
        }
        weighed.sort_unstable();
        Ok(weighed.into_iter().map(|(.., role)| role).collect())
    }

    /// About how many permissions a role allows.
    fn power_of(&self, role: RoleId) -> Metered<usize> {
        let included = self.view.graph().with_included([role], self.view.work())?;
        let patterns = roles_in(&included)
            .filter_map(|role| self.view.state().role_definition(role))
            .flat_map(|role| &role.allow);
        let weight = |pattern: &String| match prefix_of(pattern) {
            _ if pattern == EVERYTHING => WEIGHT_OF_A_PREFIX.pow(2),
            Some(_) => WEIGHT_OF_A_PREFIX,
            None => 1,
        };
        Ok(patterns
            .inspect(|_| self.view.work().count(1))
            .map(weight)
            .sum())
    }
}

/// What denies a check, in words, unless that is the lack of a grant.
fn in_the_way(reason: Reason, why: &Explanation) -> Option<String> {
    let rule = why.rules.iter().find(|it| it.decided);
    let ground = why.decided_by.as_ref();
    let assignment = ground
        .and_then(|it| it.assignment.as_ref())
        .map(|it| &it.of);
    let ban = ground.and_then(|it| it.override_.as_ref()).map(|it| &it.of);
    Some(match (reason, rule, assignment, ban) {
        (Reason::NotApplicable, ..) => "the type does not have this permission".into(),
        (Reason::WrongStatus, ..) => "the resource's status does not allow it".into(),
        (_, Some(rule), ..) => format!("the rule {} denies it", rule.name),
        (_, _, Some(of), _) => format!("the role {} on {} denies it", of.role, of.target),
        (.., Some(of)) => format!("a ban of {} on {} denies it", of.permission, of.target),
        _ => return None,
    })
}
