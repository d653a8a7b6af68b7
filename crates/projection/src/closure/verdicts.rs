//! The role-to-permission closure: what every role says about one permission.
//!
//! Say `editor` allows `write`, and `intern` includes `editor` and denies `write`. The search
//! starts at those two, which have a pattern of their own, and goes back along the includes through
//! roles that have none. So a `lead` that includes `editor` allows, and a `mentor` that includes
//! `intern` denies.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::sync::OnceLock;

use fixedbitset::FixedBitSet;
use foldhash::HashMap;
use grantlog_domain::names::{matching_patterns, matching_prefixes, pattern_matches, prefix_of};
use grantlog_domain::{Effect, Inherit, Metered, Role, Work};
use smol_str::SmolStr;

use super::cache_budget::CacheBudget;
use super::role_graph::{RoleGraph, roles_in};
use crate::evidence::Evidence;
use crate::state::{RoleId, State};

/// Among more patterns than this, it is quicker to look up each that could match than to try them
/// all.
pub(crate) const MAX_SCANNED_PATTERNS: usize = 16;

/// The patterns that roles have. All permissions with the same narrowest pattern match the same
/// ones, and so share their verdicts: questions about made-up permissions add nothing to memory.
pub(crate) struct Patterns {
    exact: HashMap<SmolStr, Owners>,
    by_prefix: HashMap<SmolStr, Owners>,
    cache_budget: CacheBudget,
}

/// The roles that have one pattern as their own.
#[derive(Default)]
struct Owners {
    allowing: Vec<RoleId>,
    denying: Vec<RoleId>,
    /// The verdicts of every permission whose narrowest pattern this is.
    verdicts: OnceLock<Verdicts>,
}

impl Patterns {
    pub(super) fn of(state: &State) -> Self {
        let cache_budget = CacheBudget::for_roles(state.roles().len());
        let mut patterns = Self {
            exact: HashMap::default(),
            by_prefix: HashMap::default(),
            cache_budget,
        };
        for (index, slot) in state.roles().iter().enumerate() {
            let Some(role) = &slot.definition else {
                continue;
            };
            for pattern in role.allow.iter() {
                patterns.owners(pattern).allowing.push(RoleId::at(index));
            }
            for pattern in role.deny.iter() {
                patterns.owners(pattern).denying.push(RoleId::at(index));
            }
        }
        patterns
    }

    fn owners(&mut self, pattern: &str) -> &mut Owners {
        match prefix_of(pattern) {
            Some(prefix) => self.by_prefix.entry(prefix.into()).or_default(),
            None => self.exact.entry(pattern.into()).or_default(),
        }
    }

    /// The owners of each wide pattern that matches a permission, narrowest first.
    fn wide_matches<'a>(
        &'a self,
        permission: &str,
        work: &Work,
    ) -> impl Iterator<Item = &'a Owners> {
        let prefixes =
            matching_prefixes(permission).inspect(|prefix| work.count_bytes(prefix.len()));
        prefixes.filter_map(|prefix| self.by_prefix.get(prefix))
    }

    #[inline]
    pub fn verdicts(
        &self,
        permission: &str,
        graph: &RoleGraph,
        work: &Work,
    ) -> Metered<Cow<'_, Verdicts>> {
        let exact = self.exact.get(permission);
        let Some(narrowest) = exact.or_else(|| self.wide_matches(permission, work).next()) else {
            return Ok(Cow::Owned(Verdicts::default()));
        };
        self.cache_budget.keep(&narrowest.verdicts, || {
            let matching =
                Vec::from_iter(exact.into_iter().chain(self.wide_matches(permission, work)));
            work.spend(
                matching
                    .iter()
                    .map(|owners| owners.allowing.len() + owners.denying.len())
                    .sum(),
            )?;
            let allowing = matching
                .iter()
                .flat_map(|owners| &owners.allowing)
                .map(|role| role.index())
                .collect();
            let denying = matching
                .iter()
                .flat_map(|owners| &owners.denying)
                .map(|role| role.index())
                .collect();
            let verdicts = Verdicts::from_owners(&allowing, &denying, graph, work)?;
            let bytes = verdicts.nibbles.len();
            Ok((verdicts, bytes))
        })
    }
}

/// What every role says about one permission, in four bits for each: whether it allows and whether
/// it denies where it is held, and the same for the resources beneath that.
#[derive(Clone, Default)]
pub(crate) struct Verdicts {
    nibbles: Box<[u8]>,
    /// Some role that is carried up gives evidence.
    pub up_matters: bool,
}

impl Verdicts {
    /// What a role says where it is held, or with `from_above` on the resources beneath that.
    #[inline]
    pub fn of(&self, role: RoleId, from_above: bool) -> Evidence {
        let nibble = self
            .nibbles
            .get(role.index() / 2)
            .map_or(0, |byte| byte >> (role.index() % 2 * 4));
        Evidence::from_role_bits(if from_above { nibble >> 2 } else { nibble })
    }

    /// What a role says in either place.
    pub fn anywhere(&self, role: RoleId) -> Evidence {
        self.of(role, false) | self.of(role, true)
    }

    /// Verdicts in which "allow" means "is or includes this role".
    pub fn on_having(role: RoleId, graph: &RoleGraph, work: &Work) -> Metered<Self> {
        Self::from_owners(
            &FixedBitSet::from_iter([role.index()]),
            &FixedBitSet::new(),
            graph,
            work,
        )
    }

    /// Walks from the roles with a matching pattern of their own back to the roles that include
    /// them.
    fn from_owners(
        allowing: &FixedBitSet,
        denying: &FixedBitSet,
        graph: &RoleGraph,
        work: &Work,
    ) -> Metered<Self> {
        let denies = |role: RoleId| denying.contains(role.index());
        let silent = |role: RoleId| !allowing.contains(role.index()) && !denies(role);
        let down = |role: RoleId| graph.inherits(role, Inherit::Down);
        let includers = graph.included_by();

        let deny = includers.reachable(roles_in(denying), |_, to| silent(to), work)?;
        let mut allow = includers.reachable(roles_in(allowing), |_, to| silent(to), work)?;
        allow.difference_with(&deny);
        let deny_below = includers.reachable(
            roles_in(&deny).filter(|role| down(*role)),
            |_, to| !down(to),
            work,
        )?;
        // A role does not pass down what it denies.
        let passes = |_, to| !down(to) && !denies(to);
        let allow_below =
            includers.reachable(roles_in(&allow).filter(|role| down(*role)), passes, work)?;

        let mut nibbles = vec![0; includers.roles().div_ceil(2)].into_boxed_slice();
        for (bit, roles) in [allow, deny, allow_below, deny_below].iter().enumerate() {
            for role in roles.ones() {
                nibbles[role / 2] |= 1 << (bit + role % 2 * 4);
            }
        }
        let verdicts = Self {
            nibbles,
            up_matters: false,
        };
        work.spend(graph.up_roles().len())?;
        let up_matters = graph
            .up_roles()
            .iter()
            .any(|role| !verdicts.anywhere(*role).is_empty());
        Ok(Self {
            up_matters,
            ..verdicts
        })
    }
}

/// What a role says by a pattern of its own, and the first such pattern in the order of names.
pub(crate) fn own_verdict<'a>(role: &'a Role, permission: &str) -> Option<(Effect, &'a str)> {
    let first_match = |patterns: &'a BTreeSet<String>| {
        if patterns.len() <= MAX_SCANNED_PATTERNS {
            return patterns
                .iter()
                .find(|pattern| pattern_matches(pattern, permission));
        }
        matching_patterns(permission)
            .filter_map(|pattern| patterns.get(&pattern))
            .min()
    };
    let denial = first_match(&role.deny).map(|pattern| (Effect::Deny, pattern.as_str()));
    denial.or_else(|| first_match(&role.allow).map(|pattern| (Effect::Allow, pattern.as_str())))
}
