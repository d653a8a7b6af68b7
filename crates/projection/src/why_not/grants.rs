//! Grants that the subject has above the resource, and that do not get down to it.

use grantlog_domain::{Metered, NearMiss, NearMissKind, Result};

use super::{Denied, MAX_OF_A_KIND};
use crate::judge::{Applied, Assumption, Bias, Binding, GrantKind, Judge};
use crate::state::Seals;

/// Of a longer way down, so many resources at each end are named.
const NAMED_AT_EACH_END: usize = 16;

impl Denied<'_> {
    /// The grants that a seal stops, and the roles that are not inherited.
    pub(super) fn stopped_on_the_way(&self) -> Result<Vec<NearMiss>> {
        let judge = Judge::new(self.view, self.permission)?;
        let (mut sealed_out, mut kept_above) = (Vec::new(), Vec::new());
        for it in judge.grants(&self.subject, &self.place)? {
            let allows = |above| {
                let binding = Binding {
                    above,
                    is_past_seal: false,
                    ..it.binding
                };
                Metered::Ok(
                    judge
                        .weigh(&it.grant, &binding, &Assumption::new(Bias::Neutral))?
                        .allows(),
                )
            };
            // Nothing that is open to the resource allows, so a grant that comes down is sealed out.
            if !it.matched.above || matches!(it.grant.kind, GrantKind::Rule(_)) {
                continue;
            } else if allows(true)? {
                sealed_out.push(it);
            } else if allows(false)? {
                kept_above.push(it);
            }
        }
        let mut misses = Vec::new();
        for (kind, grants) in [
            (NearMissKind::Sealed, sealed_out),
            (NearMissKind::NotInherited, kept_above),
        ] {
            for applied in grants.iter().take(MAX_OF_A_KIND) {
                misses.push(self.stopped(kind, applied)?);
            }
        }
        misses.dedup_by(|a, b| a.detail == b.detail);
        Ok(misses)
    }

    fn stopped(
        &self,
        kind: NearMissKind,
        Applied { grant, matched, .. }: &Applied,
    ) -> Result<NearMiss> {
        let state = self.view.state();
        let way = self
            .view
            .way_down(matched.ancestor, &self.place, Seals::Ignored)?;
        let seal = way
            .iter()
            .skip(1)
            .map(|node| state.node(*node))
            .find(|node| node.is_sealed());
        let mut miss = NearMiss::new(kind, String::new());
        let name = grant.name(self.view);
        miss.assignment = grant.assignment().map(|key| state.assignment_fact(key).of);
        let held = match grant.kind {
            GrantKind::Override((key, _)) => {
                miss.override_ = Some(state.override_ref(key));
                format!("has an override of {name}")
            }
            _ => format!("is {name}"),
        };
        let obstacle = match (kind, seal) {
            (NearMissKind::Sealed, Some(seal)) => {
                miss.seal = Some(seal.name().to_string());
                format!("{} is sealed, and takes nothing from above", seal.name())
            }
            _ => format!("that role does not pass down to {}", self.place_in_words()),
        };
        miss.detail = format!(
            "{} {held} on {}, but {obstacle}.",
            self.subject_in_words(),
            state.node(matched.ancestor).name()
        );
        let is_named =
            |index: usize| index < NAMED_AT_EACH_END || index + NAMED_AT_EACH_END >= way.len();
        let named = way.iter().enumerate().filter(|(index, _)| is_named(*index));
        miss.parents = named.map(|(_, node)| state.nodes().name(*node)).collect();
        self.mend(&mut miss, &[self.original(grant)?], Vec::new())?;
        Ok(miss)
    }
}
