//! The resources on which a subject has a permission: down from the targets of what it holds.

use grantlog_domain::names::{self, pattern_matches};
use grantlog_domain::{Metered, Result};

use super::reach::{Reach, reach_of_lines};
use crate::closure::Seats;
use crate::eval::{View, Who};
use crate::evidence::Evidence;
use crate::page::{Page, Window};
use crate::state::{NodeClass, NodeId, Seals, TypeId};

/// A target of something that the subject holds, and the evidence that this gives.
pub(super) struct Source {
    pub target: NodeId,
    /// On what the target names.
    pub here: Evidence,
    /// On what lies beneath that.
    pub below: Evidence,
}

impl View<'_> {
    pub fn list_resources(
        &self,
        subject: &str,
        permission: &str,
        type_name: &str,
        under: Option<&str>,
        window: &Window,
    ) -> Result<Page<String>> {
        let state = self.state();
        let who = self.who(subject)?;
        names::label("permission", permission).and(names::type_name(type_name))?;
        let under = under
            .map(|text| self.resolve(text, names::resource))
            .transpose()?
            .flatten();
        let within = under.map(|under| {
            state
                .nodes()
                .descendants(Vec::from_iter(under.node), Seals::Ignored, self.work())
        });

        if let Some(rules) = self.rules_for(permission)? {
            return Ok(self.resources_under_rules(
                who,
                (permission, &rules),
                type_name,
                within.transpose()?,
                window,
            )?);
        }
        let sources = self.sources(&*self.all_seats(&who)?, permission)?;
        let kind = state.type_id(type_name);
        let lines = reach_of_lines(|line| self.reach_of(line, &sources, &who, kind))?;
        Ok(self.allowed(
            kind,
            lines,
            self.gate(permission, kind, false),
            within.transpose()?,
            window,
        )?)
    }

    fn sources(&self, seats: &Seats, permission: &str) -> Metered<Vec<Source>> {
        let state = self.state();
        let verdicts = self.verdicts(permission)?;
        let holding = |target, role| Source {
            target,
            here: verdicts.of(role, false),
            below: verdicts.of(role, true),
        };
        let mut sources: Vec<Source> = seats
            .carried_up()
            .iter()
            .map(|&(target, role)| holding(target, role))
            .collect();
        for &subject in seats.covering() {
            self.work().spend(1)?;
            for entry @ (key, _) in state.assignments_to(subject) {
                self.work().spend(1)?;
                if !verdicts.anywhere(key.role).is_empty() && self.counts(entry) {
                    sources.push(holding(key.target, key.role));
                }
            }
            for (key, details) in state.overrides_to(subject) {
                self.work().spend(2)?;
                if pattern_matches(&key.pattern, permission) && self.clock().counts(details.period)
                {
                    let evidence = Evidence::of_override(details.effect);
                    sources.push(Source {
                        target: key.target,
                        here: evidence,
                        below: evidence,
                    });
                }
            }
        }
        Ok(sources)
    }

    pub(super) fn reach_of(
        &self,
        line: Evidence,
        sources: &[Source],
        who: &Who,
        kind: Option<TypeId>,
    ) -> Metered<Reach> {
        let every = kind.map(|kind| self.state().type_slot(kind).every);
        let here = || {
            sources
                .iter()
                .filter(|source| source.here.has(line))
                .map(|source| source.target)
        };
        if here().any(|target| target == NodeId::EVERYTHING || Some(target) == every) {
            return Ok(Reach {
                all: true,
                ..Reach::default()
            });
        }
        let below = sources
            .iter()
            .filter(|source| source.below.has(line))
            .map(|source| source.target);
        let roots = self.resources_named_by(below.collect(), who.node)?;
        let seals = if line == Evidence::OVERRIDE_DENIES {
            Seals::Ignored
        } else {
            Seals::Respected
        };
        let mut reach = Reach {
            some: self
                .state()
                .nodes()
                .descendants(roots, seals, self.work())?,
            all: false,
        };
        let named = here().filter_map(|target| {
            if target == NodeId::SELF {
                who.node
            } else {
                Some(target)
            }
        });
        named.for_each(|node| reach.add(node));
        Ok(reach)
    }

    /// The registered resources that targets other than `*` name.
    pub(crate) fn resources_named_by(
        &self,
        mut targets: Vec<NodeId>,
        own: Option<NodeId>,
    ) -> Metered<Vec<NodeId>> {
        targets.sort_unstable();
        targets.dedup();
        let mut resources = Vec::new();
        for target in targets {
            let node = self.state().node(target);
            match node.class() {
                NodeClass::Resource => resources.push(target),
                NodeClass::EveryOf => {
                    resources.extend(self.state().type_slot(node.kind()).resources.keys())
                }
                _ => resources.extend(own.filter(|_| target == NodeId::SELF)),
            }
        }
        self.work().spend(resources.len()).map(|()| resources)
    }
}
