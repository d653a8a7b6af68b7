//! The graph of includes, and what follows from it alone.

use std::borrow::Cow;
use std::sync::OnceLock;

use fixedbitset::FixedBitSet;
use grantlog_domain::{Inherit, Role};

use super::Allowance;
use super::adjacency::PerRole;
use super::verdicts::Patterns;
use crate::Projection;
use crate::state::ids::RoleId;

const KEPT_BYTES_PER_ROLE: usize = 4608;

pub(crate) struct RoleGraph {
    pub includes: PerRole<RoleId>,
    pub included_by: PerRole<RoleId>,
    thin_includes: OnceLock<PerRole<RoleId>>,
    inherit: Vec<Inherit>,
    pub(super) up_roles: Vec<RoleId>,
    /// The roles that have a pattern, or include one that has.
    speaking: FixedBitSet,
    /// The roles that are some assignment's or override's `subject_role`.
    subject_roles: FixedBitSet,
    seating: FixedBitSet,
    seatings: Vec<OnceLock<Seating>>,
    pub(super) patterns: Patterns,
    pub(super) allowance: Allowance,
}

/// What holding a role on a named resource leads to.
#[derive(Clone)]
pub(crate) struct Seating {
    /// The `subject_role`s that then cover the holder, `NONE` included. Seats that nothing refers to are left out.
    pub subject_roles: Box<[RoleId]>,
    pub carried_up: Box<[RoleId]>,
}

pub(crate) fn roles_in(set: &FixedBitSet) -> impl Iterator<Item = RoleId> {
    set.ones().map(RoleId::at)
}

impl RoleGraph {
    pub(super) fn of(state: &Projection) -> Self {
        let slots = || state.roles.iter();
        let includes = PerRole::new(slots().map(|slot| slot.includes.iter().copied()));
        let included_by = includes.reversed();
        let inherit: Vec<_> =
            slots().map(|slot| slot.definition.as_ref().map_or(Inherit::None, |r| r.inherit)).collect();
        let up_roles: Vec<_> =
            (0..inherit.len()).filter(|role| inherit[*role] == Inherit::Up).map(RoleId::at).collect();
        let subject_roles = slots().enumerate().filter(|(_, slot)| slot.seat_uses > 0).map(|(role, _)| role).collect();
        let sources = roles_in(&subject_roles).chain([RoleId::MEMBER]).chain(up_roles.iter().copied());
        let has_pattern = |role: &Role| !role.allow.is_empty() || !role.deny.is_empty();
        let speakers = slots().enumerate().filter(|(_, slot)| slot.definition.as_deref().is_some_and(has_pattern));
        Self {
            speaking: included_by.spread(speakers.map(|(role, _)| RoleId::at(role)), |_, _| true),
            seating: included_by.spread(sources, |_, _| true),
            seatings: slots().map(|_| OnceLock::new()).collect(),
            patterns: Patterns::of(state),
            allowance: Allowance::new(inherit.len() * KEPT_BYTES_PER_ROLE),
            thin_includes: OnceLock::new(),
            includes,
            included_by,
            inherit,
            up_roles,
            subject_roles,
        }
    }

    pub fn inherits(&self, role: RoleId, direction: Inherit) -> bool {
        self.inherit[role.index()] == direction
    }

    pub fn up_roles_speak(&self) -> bool {
        self.up_roles.iter().any(|role| self.speaking.contains(role.index()))
    }

    /// Whether holding the role can seat its holder where that matters, or carry anything up.
    #[inline]
    pub fn is_seating(&self, role: RoleId) -> bool {
        self.seating.contains(role.index())
    }

    pub fn seating(&self, role: RoleId) -> Cow<'_, Seating> {
        self.allowance.keep(&self.seatings[role.index()], || {
            let included = self.includes.spread([role], |_, to| self.is_seating(to));
            let used = included.intersection(&self.subject_roles).map(RoleId::at);
            let member = included.contains(RoleId::MEMBER.index()).then_some(RoleId::NONE);
            let subject_roles: Box<[_]> = used.chain(member).collect();
            let carried_up: Box<[_]> = self.carried([role], Inherit::Up).into();
            let bytes = (subject_roles.len() + carried_up.len()) * size_of::<RoleId>();
            (Seating { subject_roles, carried_up }, bytes)
        })
    }

    /// These roles and all that they include.
    pub fn with_included(&self, roles: impl IntoIterator<Item = RoleId>) -> FixedBitSet {
        self.thin_includes.get_or_init(|| self.includes.thinned(&self.included_by)).spread(roles, |_, _| true)
    }

    /// These roles and all that include them.
    pub fn with_includers(&self, roles: impl IntoIterator<Item = RoleId>) -> FixedBitSet {
        self.included_by.spread(roles, |_, _| true)
    }

    /// The roles that these carry in a direction.
    pub fn carried(&self, roles: impl IntoIterator<Item = RoleId>, direction: Inherit) -> Vec<RoleId> {
        let passed = self.includes.spread(roles, |from, _| !self.inherits(from, direction));
        roles_in(&passed).filter(|role| self.inherits(*role, direction)).collect()
    }

    /// The roles that carry up a role which is `wanted`.
    pub fn carrying_up(&self, wanted: impl Fn(RoleId) -> bool) -> FixedBitSet {
        let carried = self.up_roles.iter().copied().filter(|role| wanted(*role));
        self.included_by.spread(carried, |_, to| !self.inherits(to, Inherit::Up))
    }
}
