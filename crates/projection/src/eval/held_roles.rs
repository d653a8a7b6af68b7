//! What a set of held roles says about every permission of a catalogue at once.
//!
//! It goes forwards through the includes and marks the patterns that it meets. That settles every
//! permission which no role on the way denies. Only the others need their verdicts.

use std::ops::Range;

use fixedbitset::FixedBitSet;
use grantlog_domain::{Inherit, Metered};

use super::View;
use crate::closure::{Catalogue, roles_in};
use crate::evidence::Evidence;
use crate::state::RoleId;

/// Setting this many bits in a row costs about one step.
const BITS_IN_A_STEP: usize = 1024;

/// The roles that a subject holds on a resource, and on its ancestors. Each list is sorted.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct HeldRoles {
    pub here: Vec<RoleId>,
    pub above: Vec<RoleId>,
}

/// The permissions that some held roles have a pattern for, by their numbers in a catalogue.
pub(crate) struct Mentioned {
    /// Some role in force has an allow pattern for it.
    pub allowed: FixedBitSet,
    /// Some role that is held, or is included in one, has a deny pattern for it.
    pub disputed: FixedBitSet,
}

impl HeldRoles {
    pub fn add(&mut self, role: RoleId, above: bool) {
        if above {
            self.above.push(role)
        } else {
            self.here.push(role)
        }
    }

    pub fn sorted(mut self) -> Self {
        for roles in [&mut self.here, &mut self.above] {
            roles.sort_unstable();
            roles.dedup();
        }
        self
    }
}

impl View<'_> {
    /// The roles in force, and all that they include.
    pub(crate) fn in_force_with_included(&self, held: &HeldRoles) -> Metered<FixedBitSet> {
        let carried =
            self.graph()
                .carried(held.above.iter().copied(), Inherit::Down, self.work())?;
        self.graph()
            .with_included(carried.iter().chain(&held.here).copied(), self.work())
    }

    pub(crate) fn mentioned(&self, held: &HeldRoles, catalogue: &Catalogue) -> Metered<Mentioned> {
        let mut allowed = FixedBitSet::with_capacity(catalogue.names.len());
        let mut disputed = allowed.clone();
        let mut reached = self.in_force_with_included(held)?;
        roles_in(&reached)
            .flat_map(|role| catalogue.allowed.of(role))
            .for_each(|span| self.insert_span(&mut allowed, span));
        // Roles above that are not in force can still hold back what they deny.
        reached.union_with(
            &self
                .graph()
                .with_included(held.above.iter().copied(), self.work())?,
        );
        roles_in(&reached)
            .flat_map(|role| catalogue.denied.of(role))
            .for_each(|span| self.insert_span(&mut disputed, span));
        self.work().spend(catalogue.names.len() / BITS_IN_A_STEP)?;
        Ok(Mentioned { allowed, disputed })
    }

    /// Adds the permissions that one pattern matches to a set.
    #[inline]
    pub(crate) fn insert_span(&self, set: &mut FixedBitSet, span: &Range<u32>) {
        self.work().count(1 + span.len() / BITS_IN_A_STEP);
        match span.len() {
            1 => set.insert(span.start as usize),
            _ => set.insert_range(span.start as usize..span.end as usize),
        }
    }

    /// The evidence of the held roles about one permission.
    pub(crate) fn evidence_of(&self, held: &HeldRoles, permission: &str) -> Metered<Evidence> {
        let verdicts = self.verdicts(permission)?;
        self.work().spend(2 + held.here.len() + held.above.len())?;
        let here = held.here.iter().map(|role| verdicts.of(*role, false));
        let above = held.above.iter().map(|role| verdicts.of(*role, true));
        Ok(here
            .chain(above)
            .fold(Evidence::NONE, |all, evidence| all | evidence))
    }
}
