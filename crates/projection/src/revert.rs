//! The events that bring a tenant's facts back to those of an earlier state.
//!
//! Resources are matched by ID. They are put right first, and from then on a name means the same in
//! both states. Each event is applied as it is made, so what a cascade has removed needs no event
//! of its own.

use grantlog_domain::names::type_of;
use grantlog_domain::{Code, Event, FactKind, Facts, Named, Period, Resource, Result, Work};
use uuid::Uuid;

use crate::list::Stored;
use crate::page::{Page, Window};
use crate::projection::Projection;

const FACTS_IN_A_PAGE: usize = 1024;
/// No event is stored in fewer bytes, but for the deletion of a definition.
const MIN_EVENT_BYTES: usize = 16;

/// Gives `state`, whose commit has begun, the facts of `wanted`, and returns the events that record
/// it. After an error it is half changed, so pass a copy.
///
/// Nothing comes back that would have expired by now, and keys stay as they are. It gives up once
/// the events cannot fit a commit of `limit_bytes`.
pub fn revert(
    state: &mut Projection,
    wanted: &Projection,
    limit_bytes: usize,
    work: &Work,
) -> Result<Vec<Event>> {
    let mut reverter = Reverter {
        state,
        wanted,
        limit_bytes,
        work,
        events: Vec::new(),
    };
    reverter.names_of_resources()?;
    for &kind in FactKind::ALL {
        match kind {
            FactKind::Role => reverter.roles()?,
            FactKind::Permission => reverter.permissions()?,
            FactKind::TypeRule => reverter.type_rules()?,
            FactKind::Template => reverter.templates()?,
            FactKind::Rule => reverter.rules()?,
            FactKind::Resource => reverter.fields_of_resources()?,
            FactKind::Override => reverter.overrides()?,
            FactKind::Assignment => reverter.assignments()?,
            FactKind::Claim => reverter.claims()?,
            FactKind::Key => {}
        }
    }
    reverter.later_roles()?;
    Ok(reverter.events)
}

struct Reverter<'a> {
    state: &'a mut Projection,
    wanted: &'a Projection,
    limit_bytes: usize,
    work: &'a Work<'a>,
    events: Vec<Event>,
}

/// One of the listings of stored facts.
type ListFacts<T> = fn(&Stored, &Window) -> Result<Page<T>>;

macro_rules! all {
    ($listing:ident) => {
        |stored, window| stored.$listing(Default::default(), window)
    };
}

impl Reverter<'_> {
    fn record(&mut self, event: Event) -> Result<()> {
        if self.events.len() * MIN_EVENT_BYTES > self.limit_bytes {
            let count = self.events.len();
            let limit = self.limit_bytes;
            let detail = format!(
                "it takes over {count} events, past the limit of {limit} bytes for a commit"
            );
            return Err(Code::TooLarge.because(detail));
        }
        self.state.apply(&event, self.work)?;
        self.events.push(event);
        Ok(())
    }

    fn record_unless(&mut self, is_unchanged: bool, event: Event) -> Result<()> {
        if is_unchanged {
            Ok(())
        } else {
            self.record(event)
        }
    }

    fn each<T>(
        &mut self,
        of: &Projection,
        list: ListFacts<T>,
        visit: impl Fn(&mut Self, T) -> Result<()>,
    ) -> Result<()> {
        let mut window = Window {
            limit: FACTS_IN_A_PAGE,
            ..Window::all()
        };
        loop {
            let page = list(&of.stored(self.work), &window)?;
            page.items
                .into_iter()
                .try_for_each(|fact| visit(self, fact))?;
            let Some(next) = page.next else { return Ok(()) };
            window.from = next;
        }
    }

    fn each_present<T>(
        &mut self,
        list: ListFacts<T>,
        visit: impl Fn(&mut Self, T) -> Result<()>,
    ) -> Result<()> {
        self.each(&Projection::clone(self.state), list, visit)
    }

    fn each_wanted<T>(
        &mut self,
        list: ListFacts<T>,
        visit: impl Fn(&mut Self, T) -> Result<()>,
    ) -> Result<()> {
        self.each(self.wanted, list, visit)
    }

    fn names_of_resources(&mut self) -> Result<()> {
        self.each_present(all!(resources), |reverter, Resource { name, id, .. }| {
            reverter.record_unless(
                reverter.wanted.name_of(id).is_some(),
                Event::ResourceDeleted(Named { resource: name, id }),
            )
        })?;
        self.each_wanted(all!(resources), |reverter, Resource { name, id, .. }| {
            match reverter.state.id_of(&name) {
                Some(holder) if holder == id => return Ok(()),
                // Two resources have swapped names, say. The holder gets its own when its turn
                // comes.
                Some(holder) => {
                    reverter.rename(holder, format!("{}:reverting-{holder}", type_of(&name)))?
                }
                None => {}
            }
            if reverter.state.name_of(id).is_some() {
                reverter.rename(id, name)
            } else {
                reverter.record(Event::ResourceRegistered(Named { resource: name, id }))
            }
        })
    }

    fn rename(&mut self, id: Uuid, to: String) -> Result<()> {
        let resource = self.state.name_of(id).unwrap_or_default().into();
        self.record(Event::ResourceRenamed {
            of: Named { resource, id },
            to,
        })
    }

    fn fields_of_resources(&mut self) -> Result<()> {
        self.each_wanted(all!(resources), |reverter, wanted| {
            let named = |resource: String| Named {
                id: reverter.wanted.id_of(&resource).unwrap_or_default(),
                resource,
            };
            let parents = Vec::from_iter(wanted.parents.into_iter().map(named));
            let parents =
                Some(parents).filter(|parents| !reverter.state.has_parents(&wanted.name, parents));
            let Some(present) = reverter.state.resource_fields(&wanted.name) else {
                return Ok(());
            };
            let status = Some(wanted.status).filter(|status| status.as_deref() != present.status);
            let sealed = Some(wanted.sealed).filter(|sealed| *sealed != present.sealed);
            let properties =
                Some(wanted.properties).filter(|properties| *properties != present.properties);
            let is_unchanged =
                parents.is_none() && status.is_none() && sealed.is_none() && properties.is_none();
            let of = Named {
                resource: wanted.name,
                id: wanted.id,
            };
            reverter.record_unless(
                is_unchanged,
                Event::ResourceUpdated {
                    of,
                    parents,
                    status,
                    sealed,
                    properties,
                },
            )
        })
    }

    fn roles(&mut self) -> Result<()> {
        self.each_wanted(all!(roles), |reverter, role| {
            reverter.record_unless(
                reverter.state.role(&role.name) == Some(&role),
                Event::RolePut(role),
            )
        })
    }

    fn permissions(&mut self) -> Result<()> {
        self.each_wanted(all!(permissions), |reverter, permission| {
            reverter.record_unless(
                reverter.state.permission(&permission.name) == Some(&permission),
                Event::PermissionPut(permission),
            )
        })?;
        self.each_present(all!(permissions), |reverter, later| {
            reverter.record_unless(
                reverter.wanted.permission(&later.name).is_some(),
                Event::PermissionDeleted { name: later.name },
            )
        })
    }

    fn type_rules(&mut self) -> Result<()> {
        self.each_wanted(all!(type_rules), |reverter, rule| {
            reverter.record_unless(
                reverter.state.type_rule(&rule.name) == Some(&rule),
                Event::TypePut(rule),
            )
        })?;
        self.each_present(all!(type_rules), |reverter, later| {
            reverter.record_unless(
                reverter.wanted.type_rule(&later.name).is_some(),
                Event::TypeDeleted { name: later.name },
            )
        })
    }

    fn templates(&mut self) -> Result<()> {
        self.each_wanted(all!(templates), |reverter, template| {
            reverter.record_unless(
                reverter.state.template(&template.name).as_ref() == Some(&template),
                Event::TemplatePut(template),
            )
        })?;
        self.each_present(all!(templates), |reverter, later| {
            reverter.record_unless(
                reverter.wanted.template(&later.name).is_some(),
                Event::TemplateDeleted { name: later.name },
            )
        })
    }

    fn claims(&mut self) -> Result<()> {
        let changes = self.state.state().claims_towards(self.wanted.state());
        changes
            .into_iter()
            .try_for_each(|claims| self.record(Event::Claimed(claims)))
    }

    fn rules(&mut self) -> Result<()> {
        self.each_present(all!(rules), |reverter, present| {
            match reverter.state.rule(&present.name) {
                Some(later) if reverter.wanted.rule(&present.name).is_none() => {
                    reverter.record(Event::RuleDeleted(later.into()))
                }
                _ => Ok(()),
            }
        })?;
        self.each_wanted(all!(rules), |reverter, rule| {
            let wanted = reverter.wanted.rule(&rule.name);
            let changed =
                wanted.filter(|wanted| reverter.state.rule(&rule.name).as_ref() != Some(wanted));
            changed.map_or(Ok(()), |wanted| {
                reverter.record(Event::RulePut(wanted.into()))
            })
        })
    }

    fn has_expired(&self, period: Period) -> bool {
        period
            .expires_at
            .is_some_and(|end| end <= self.state.time())
    }

    fn assignments(&mut self) -> Result<()> {
        self.each_present(all!(assignments), |reverter, present| {
            let stays = reverter
                .wanted
                .assignment(&present.of)
                .is_some_and(|wanted| !reverter.has_expired(wanted.period));
            reverter.record_unless(stays, Event::Unassigned(present.of))
        })?;
        self.each_wanted(all!(assignments), |reverter, wanted| {
            let present = reverter.state.assignment(&wanted.of);
            let of = wanted.of;
            let period = wanted.period;
            let properties = wanted.properties;
            let is_unchanged = present.as_ref().is_some_and(|present| {
                present.period == period && present.properties == properties
            });
            let replaced = present.is_some();
            reverter.record_unless(
                is_unchanged || reverter.has_expired(period),
                Event::Assigned {
                    of,
                    period,
                    properties,
                    replaced,
                },
            )
        })
    }

    fn overrides(&mut self) -> Result<()> {
        self.each_present(all!(overrides), |reverter, present| {
            let stays = reverter
                .wanted
                .override_(&present.of)
                .is_some_and(|wanted| !reverter.has_expired(wanted.period));
            reverter.record_unless(stays, Event::OverrideDeleted(present.of))
        })?;
        self.each_wanted(all!(overrides), |reverter, wanted| {
            let of = wanted.of;
            let effect = wanted.effect;
            let period = wanted.period;
            let is_unchanged = reverter
                .state
                .override_(&of)
                .is_some_and(|present| (present.effect, present.period) == (effect, period));
            reverter.record_unless(
                is_unchanged || reverter.has_expired(period),
                Event::OverridePut { of, effect, period },
            )
        })
    }

    /// Deletes the roles that were defined after the wanted state. This comes last, when nothing
    /// but other such roles can name them.
    fn later_roles(&mut self) -> Result<()> {
        self.each_present(all!(roles), |reverter, later| {
            reverter.record_unless(
                reverter.wanted.role(&later.name).is_some(),
                Event::RoleDeleted {
                    name: later.name,
                    cascade: false,
                },
            )
        })
    }
}
