//! The role-to-permission closure: what every role says about one permission.

use std::borrow::Cow;
use std::sync::OnceLock;

use fixedbitset::FixedBitSet;
use foldhash::HashMap;
use grantlog_domain::Inherit;
use grantlog_domain::names::prefix_of;
use smol_str::SmolStr;

use super::role_graph::{RoleGraph, roles_in};
use crate::Projection;
use crate::eval::Evidence;
use crate::state::ids::RoleId;

/// The patterns that roles have. All permissions with the same narrowest pattern match the same ones, and so share
/// their verdicts: questions about made-up permissions add nothing to memory.
#[derive(Default)]
pub(super) struct Patterns {
    exact: HashMap<SmolStr, Owners>,
    by_prefix: HashMap<SmolStr, Owners>,
}

#[derive(Default)]
struct Owners {
    allowing: Vec<RoleId>,
    denying: Vec<RoleId>,
    verdicts: OnceLock<Verdicts>,
}

impl Patterns {
    pub(super) fn of(state: &Projection) -> Self {
        let mut patterns = Self::default();
        for (index, slot) in state.roles.iter().enumerate() {
            let Some(role) = &slot.definition else { continue };
            role.allow.iter().for_each(|pattern| patterns.owners(pattern).allowing.push(RoleId::at(index)));
            role.deny.iter().for_each(|pattern| patterns.owners(pattern).denying.push(RoleId::at(index)));
        }
        patterns
    }

    fn owners(&mut self, pattern: &str) -> &mut Owners {
        match prefix_of(pattern) {
            Some(prefix) => self.by_prefix.entry(prefix.into()).or_default(),
            None => self.exact.entry(pattern.into()).or_default(),
        }
    }

    /// Narrowest first.
    fn wide_matches<'a>(&'a self, permission: &str) -> impl Iterator<Item = &'a Owners> {
        let ends = permission.rmatch_indices(['.', ':']).map(|(at, _)| at + 1).chain([0]);
        ends.filter_map(|end| self.by_prefix.get(&permission[..end]))
    }
}

/// Four bits a role: the evidence that it gives where it is held, and below there.
#[derive(Clone, Default)]
pub(crate) struct Verdicts {
    nibbles: Box<[u8]>,
    /// Some role that is carried up gives evidence.
    pub up_matters: bool,
}

impl Verdicts {
    #[inline]
    pub fn of(&self, role: RoleId, from_above: bool) -> Evidence {
        let nibble = self.nibbles.get(role.index() / 2).map_or(0, |byte| byte >> (role.index() % 2 * 4));
        Evidence::from_role_bits(if from_above { nibble >> 2 } else { nibble })
    }

    pub fn anywhere(&self, role: RoleId) -> Evidence {
        self.of(role, false) | self.of(role, true)
    }
}

impl RoleGraph {
    #[inline]
    pub fn verdicts(&self, permission: &str) -> Cow<'_, Verdicts> {
        let exact = self.patterns.exact.get(permission);
        let Some(narrowest) = exact.or_else(|| self.patterns.wide_matches(permission).next()) else {
            return Cow::Owned(Verdicts::default());
        };
        self.allowance.keep(&narrowest.verdicts, || {
            let matching = || exact.into_iter().chain(self.patterns.wide_matches(permission));
            let allowing = matching().flat_map(|owners| &owners.allowing).map(|role| role.index()).collect();
            let denying = matching().flat_map(|owners| &owners.denying).map(|role| role.index()).collect();
            let verdicts = self.verdicts_from(&allowing, &denying);
            let bytes = verdicts.nibbles.len();
            (verdicts, bytes)
        })
    }

    /// Verdicts in which "allow" means "is or includes this role".
    pub fn verdicts_on_having(&self, role: RoleId) -> Verdicts {
        self.verdicts_from(&FixedBitSet::from_iter([role.index()]), &FixedBitSet::new())
    }

    /// Walks from the roles with a matching pattern of their own back to the roles that include them.
    fn verdicts_from(&self, allowing: &FixedBitSet, denying: &FixedBitSet) -> Verdicts {
        let denies = |role: RoleId| denying.contains(role.index());
        let silent = |role: RoleId| !allowing.contains(role.index()) && !denies(role);
        let down = |role: RoleId| self.inherits(role, Inherit::Down);

        let deny = self.included_by.spread(roles_in(denying), |_, to| silent(to));
        let mut allow = self.included_by.spread(roles_in(allowing), |_, to| silent(to));
        allow.difference_with(&deny);
        let deny_below = self.included_by.spread(roles_in(&deny).filter(|role| down(*role)), |_, to| !down(to));
        // A role does not pass down what it denies.
        let allow_below =
            self.included_by.spread(roles_in(&allow).filter(|role| down(*role)), |_, to| !down(to) && !denies(to));

        let mut nibbles = vec![0; self.includes.roles().div_ceil(2)].into_boxed_slice();
        for (bit, roles) in [allow, deny, allow_below, deny_below].iter().enumerate() {
            roles.ones().for_each(|role| nibbles[role / 2] |= 1 << (bit + role % 2 * 4));
        }
        let verdicts = Verdicts { nibbles, up_matters: false };
        Verdicts { up_matters: self.up_roles.iter().any(|role| !verdicts.anywhere(*role).is_empty()), ..verdicts }
    }
}
