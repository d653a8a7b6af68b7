//! All that a resource passes down to one subject, before any condition is judged.
//!
//! Where that is equal at both ends, each unchanged resource beneath has the same roles in force,
//! and the same rules with the same input. So its decisions are the same, whatever the conditions
//! say.

use std::collections::BTreeSet;

use fixedbitset::FixedBitSet;
use grantlog_domain::{Effect, Metered};

use super::disturbance::Disturbance;
use crate::closure::{RuleSet, Seats};
use crate::diff::ends::{End, Ends};
use crate::eval::Who;
use crate::state::{NodeId, RoleId};

const STEPS_FOR_A_GROUND: usize = 4;

/// Something that differs between the ends is marked with its end, and so equals nothing at the
/// other.
type Marked<T> = (T, Option<End>);

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Ground<'a> {
    Role {
        role: Marked<RoleId>,
        /// It is held on the resource itself, where `has_role` finds it even if it is not
        /// inherited.
        is_held_here: bool,
        /// Only if a rule of the role reads `target`.
        place: Option<Marked<NodeId>>,
        /// Only if a rule of the role reads `assignment`.
        properties: Option<&'a str>,
    },
    Override {
        pattern: &'a str,
        allows: bool,
    },
    Rule {
        name: &'a str,
        revision: u64,
        /// Only if it reads `target`.
        place: Option<Marked<NodeId>>,
    },
}

/// Gathers the grounds at one end.
pub(super) struct Grounds<'a> {
    end: End,
    ends: &'a Ends<'a>,
    rules: &'a RuleSet,
    roles_reading_target: FixedBitSet,
    roles_reading_assignment: FixedBitSet,
}

impl<'a> Grounds<'a> {
    pub fn at(end: End, ends: &'a Ends<'a>, rules: &'a RuleSet) -> Metered<Self> {
        let graph = ends.view(end).graph();
        Ok(Self {
            end,
            ends,
            rules,
            roles_reading_target: rules.roles_with(
                |rule| rule.reads().depends_on_target(),
                graph,
                ends.work(),
            )?,
            roles_reading_assignment: rules.roles_with(
                |rule| rule.reads().assignment.is_some(),
                graph,
                ends.work(),
            )?,
        })
    }

    pub fn passed_down(
        &self,
        (who, seats): (&Who, &Seats),
        resource: NodeId,
        disturbance: &Disturbance,
    ) -> Metered<BTreeSet<Ground<'a>>> {
        let end = self.end;
        let view = self.ends.view(end);
        let marked = |place| {
            let pair = self.ends.pair(end, place);
            let differs = pair.nodes().count() < 2 || disturbance.altered_targets.contains(&pair);
            (place, differs.then_some(end))
        };
        let mut grounds = BTreeSet::new();
        let mut add = |ground| {
            view.work().count(STEPS_FOR_A_GROUND);
            grounds.insert(ground);
        };
        view.each_target_and_place(who, &view.place_of(resource), |bearing, node, is_open| {
            if bearing.target == NodeId::EVERYTHING {
                return Ok(());
            }
            let place = if bearing.above {
                bearing.ancestor
            } else {
                resource
            };
            if is_open {
                view.each_holding_on(bearing, node, seats, |holding| {
                    let index = holding.role.index();
                    let assignment = holding
                        .assignment()
                        .filter(|_| self.roles_reading_assignment.contains(index));
                    add(Ground::Role {
                        role: (
                            holding.role,
                            disturbance.touched[end]
                                .roles
                                .contains(index)
                                .then_some(end),
                        ),
                        is_held_here: !bearing.above,
                        place: self
                            .roles_reading_target
                            .contains(index)
                            .then(|| marked(place)),
                        properties: assignment.map(|key| view.state().properties_json(key)),
                    });
                })?;
            }
            if node.is_overridden() {
                view.each_covering_override(bearing.target, seats, None, &mut |(key, details)| {
                    let allows = details.effect == Effect::Allow;
                    if is_open || !allows {
                        add(Ground::Override {
                            pattern: &key.pattern,
                            allows,
                        });
                    }
                })?;
            }
            for it in self
                .rules
                .reaching(bearing.target, seats, is_open, view.work())
            {
                let place = it.rule.reads().depends_on_target().then(|| marked(place));
                add(Ground::Rule {
                    name: &it.rule.name,
                    revision: it.rule.revision,
                    place,
                });
            }
            Ok(())
        })?;
        Ok(grounds)
    }
}
