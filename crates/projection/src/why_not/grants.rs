//! Grants that the subject has above the resource, and that do not get down to it.

use foldhash::HashMap;
use grantlog_domain::{Change, Effect, Metered, NearMiss, NearMissKind, Override, Result};

use super::{Denied, MAX_OF_A_KIND};
use crate::eval::{BearingTarget, Holding};
use crate::state::{NodeId, OverrideKey, Seals};

/// Of a longer way down, so many resources at each end are named.
const NAMED_AT_EACH_END: usize = 16;

enum Grant<'a> {
    Role(Holding),
    Override(&'a OverrideKey),
}

impl Denied<'_> {
    /// The grants that a seal stops, and the roles that are not inherited.
    pub(super) fn stopped_on_the_way(&self) -> Result<Vec<NearMiss>> {
        let view = self.view;
        let verdicts = view.verdicts(self.permission)?;
        let mut sealed_out = Vec::new();
        let mut kept_above = Vec::new();
        // Nothing that is open to the resource allows, so a grant that comes down lies past a seal.
        view.each_target(
            Some(&self.who),
            &self.place,
            Seals::Ignored,
            |bearing, node| {
                if !bearing.above {
                    return Ok(());
                }
                view.each_holding_on(bearing, node, &self.seats, |holding| {
                    if verdicts.of(holding.role, true).allows() {
                        sealed_out.push((bearing, Grant::Role(holding)));
                    } else if verdicts.of(holding.role, false).allows() {
                        kept_above.push((bearing, Grant::Role(holding)));
                    }
                })?;
                view.each_covering_override(
                    bearing.target,
                    &self.seats,
                    Some(self.permission),
                    &mut |(key, details)| {
                        sealed_out.extend(
                            (details.effect == Effect::Allow)
                                .then_some((bearing, Grant::Override(key))),
                        );
                    },
                )
            },
        )?;
        let mut misses = Vec::new();
        for (kind, grants) in [
            (NearMissKind::Sealed, sealed_out),
            (NearMissKind::NotInherited, kept_above),
        ] {
            for (bearing, grant) in grants.into_iter().take(MAX_OF_A_KIND) {
                misses.extend(self.stopped(kind, bearing, &grant)?);
            }
        }
        misses.dedup_by(|a, b| a.detail == b.detail);
        Ok(misses)
    }

    fn stopped(
        &self,
        kind: NearMissKind,
        bearing: BearingTarget,
        grant: &Grant,
    ) -> Result<Option<NearMiss>> {
        let state = self.view.state();
        let way = self.way_down(bearing.ancestor)?;
        let seal = way
            .iter()
            .skip(1)
            .map(|node| state.node(*node))
            .find(|node| node.is_sealed());
        let mut miss = NearMiss::new(kind, String::new());
        let held = match *grant {
            Grant::Role(holding) => {
                let role = state.role_name(holding.role);
                miss.assignment = holding
                    .assignment()
                    .map(|key| state.assignment_fact(key).of);
                miss.mend = self.mend_by_assigning(role, self.target())?;
                format!("is {role}")
            }
            Grant::Override(key) => {
                miss.override_ = Some(state.override_ref(key));
                miss.mend = self.mend(Vec::from_iter(
                    self.who.name.map(|subject| self.override_for(subject)),
                ))?;
                format!("has an override of {}", key.pattern)
            }
        };
        let obstacle = match (kind, seal) {
            (NearMissKind::Sealed, Some(seal)) => {
                miss.seal = Some(seal.name().to_string());
                format!("{} is sealed, and takes nothing from above", seal.name())
            }
            // A rule of the role holds it back, and has a near miss of its own if it can be met.
            (NearMissKind::Sealed, None) => return Ok(None),
            _ => format!("that role does not pass down to {}", self.place_in_words()),
        };
        miss.detail = format!(
            "{} {held} on {}, but {obstacle}.",
            self.subject_in_words(),
            state.node(bearing.ancestor).name()
        );
        let is_named =
            |index: usize| index < NAMED_AT_EACH_END || index + NAMED_AT_EACH_END >= way.len();
        let named = way.iter().enumerate().filter(|(index, _)| is_named(*index));
        miss.parents = named.map(|(_, node)| state.nodes().name(*node)).collect();
        Ok(Some(miss))
    }

    fn override_for(&self, subject: &str) -> Change {
        Change::PutOverride(Override {
            subject: subject.into(),
            subject_role: None,
            permission: self.permission.into(),
            target: self.target().into(),
            effect: Effect::Allow,
            starts_at: None,
            expires_at: None,
        })
    }

    /// A shortest way from an ancestor down to the resource, both included.
    fn way_down(&self, ancestor: NodeId) -> Metered<Vec<NodeId>> {
        let mut children = HashMap::default();
        if let Some(start) = self.place.node {
            self.view.state().nodes().each_ancestor(
                start,
                Seals::Ignored,
                self.view.work(),
                |parent, child| {
                    children.insert(parent.slot(), child);
                    Ok(())
                },
            )?;
        }
        Ok(std::iter::successors(Some(ancestor), |node| children.get(node).copied()).collect())
    }
}
