//! Which rules bear on a permission, and where to find them.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use fixedbitset::FixedBitSet;
use foldhash::HashMap;
use grantlog_condition::Reads;
use grantlog_domain::names::{matching_prefixes, prefix_of};
use grantlog_domain::{Metered, Work};
use smol_str::SmolStr;

use super::cache_budget::CacheBudget;
use super::role_graph::RoleGraph;
use super::verdicts::Verdicts;
use crate::state::{Bearer, NodeId, RoleId, RuleEntry, State, SubjectKey};

/// A tenant's rules by their patterns. As with the patterns of roles, all permissions with the same
/// narrowest pattern share one [`RuleSet`].
pub(crate) struct Rulebook {
    exact: HashMap<SmolStr, Owners>,
    by_prefix: HashMap<SmolStr, Owners>,
    all: OnceLock<RuleSet>,
    /// For each role that a `has_role` spells, the roles that give it.
    givers: HashMap<SmolStr, OnceLock<Verdicts>>,
    cache_budget: CacheBudget,
}

/// The rules that have one pattern.
#[derive(Default)]
struct Owners {
    rules: Vec<Arc<RuleEntry>>,
    /// The rules for every permission whose narrowest pattern this is.
    set: OnceLock<RuleSet>,
}

/// A rule that is an override.
#[derive(Clone)]
pub(crate) struct OverrideRule {
    pub target: NodeId,
    pub subject: SubjectKey,
    pub rule: Arc<RuleEntry>,
}

/// Some rules, arranged for a decision.
#[derive(Clone, Default)]
pub(crate) struct RuleSet {
    /// Sorted by target, and then by name.
    pub overrides: Vec<OverrideRule>,
    /// Sorted by role, and then by name.
    pub of_roles: Vec<(RoleId, Arc<RuleEntry>)>,
    /// The roles that have one of the rules, or include one that has. The verdicts of all other
    /// roles stand as they are.
    ruled_roles: FixedBitSet,
    /// What any of the conditions reads.
    pub reads: Reads,
}

impl Rulebook {
    pub(super) fn of(state: &State) -> Self {
        let mut book = Self {
            exact: HashMap::default(),
            by_prefix: HashMap::default(),
            all: OnceLock::new(),
            givers: HashMap::default(),
            cache_budget: CacheBudget::for_facts(state.rules().len() + state.roles().len()),
        };
        for rule in state.rules().values() {
            for pattern in &rule.patterns {
                let owners = match prefix_of(pattern) {
                    Some(prefix) => book.by_prefix.entry(prefix.into()),
                    None => book.exact.entry(pattern.as_str().into()),
                };
                owners.or_default().rules.push(rule.clone());
            }
            for (test, _) in &rule.reads().roles {
                book.givers.entry(test.role.as_str().into()).or_default();
            }
        }
        book
    }

    /// The rules with a pattern that matches a permission, if there are any.
    #[inline]
    pub fn matching(
        &self,
        permission: &str,
        state: &State,
        graph: &RoleGraph,
        work: &Work,
    ) -> Metered<Option<Cow<'_, RuleSet>>> {
        let owners = || {
            let prefixes =
                matching_prefixes(permission).inspect(|prefix| work.count_bytes(prefix.len()));
            let wide = prefixes.filter_map(|prefix| self.by_prefix.get(prefix));
            self.exact.get(permission).into_iter().chain(wide)
        };
        let Some(narrowest) = owners().next() else {
            return Ok(None);
        };
        let make = || {
            let set = RuleSet::of(
                owners().flat_map(|owners| &owners.rules),
                state,
                graph,
                work,
            )?;
            // What a condition reads is no longer than its text.
            let of_rules = set
                .rules()
                .map(|it| size_of::<OverrideRule>() + it.when.len());
            let bytes = of_rules.sum::<usize>() + set.ruled_roles.len() / 8;
            Ok((set, bytes))
        };
        self.cache_budget.keep(&narrowest.set, make).map(Some)
    }

    pub fn all(&self, state: &State, graph: &RoleGraph, work: &Work) -> Metered<&RuleSet> {
        if let Some(all) = self.all.get() {
            return Ok(all);
        }
        let all = RuleSet::of(state.rules().values(), state, graph, work)?;
        Ok(self.all.get_or_init(|| all))
    }

    /// Verdicts in which "allow" means "gives the role of this name".
    pub fn givers_of<'a>(
        book: Option<&'a Self>,
        role: &str,
        state: &State,
        graph: &RoleGraph,
        work: &Work,
    ) -> Metered<Cow<'a, Verdicts>> {
        let make = || match state.role_id(role) {
            Some(role) => Verdicts::on_having(role, graph, work),
            None => Ok(Verdicts::default()),
        };
        match book.and_then(|book| Some((book, book.givers.get(role)?))) {
            Some((book, cell)) => book
                .cache_budget
                .keep(cell, || Ok((make()?, state.roles().len() / 2))),
            None => make().map(Cow::Owned),
        }
    }
}

impl RuleSet {
    fn of<'r>(
        rules: impl Iterator<Item = &'r Arc<RuleEntry>>,
        state: &State,
        graph: &RoleGraph,
        work: &Work,
    ) -> Metered<Self> {
        let mut rules = Vec::from_iter(rules);
        work.spend(4 * rules.len())?;
        rules.sort_unstable_by_key(|rule| &rule.name);
        rules.dedup_by_key(|rule| &rule.name);
        let mut set = Self::default();
        for rule in rules.into_iter().cloned() {
            work.count_bytes(rule.when.len());
            set.reads.include(rule.reads());
            match rule.bearer {
                Bearer::Override { subject, target } => set.overrides.push(OverrideRule {
                    target,
                    subject,
                    rule,
                }),
                Bearer::Role(ref role) => set
                    .of_roles
                    .extend(state.role_id(role).map(|role| (role, rule.clone()))),
            }
        }
        set.overrides.sort_by_key(|it| it.target);
        set.of_roles.sort_by_key(|(role, _)| *role);
        set.ruled_roles = set.roles_with(|_| true, graph, work)?;
        Ok(set)
    }

    pub fn rules(&self) -> impl Iterator<Item = &Arc<RuleEntry>> {
        let overrides = self.overrides.iter().map(|it| &it.rule);
        overrides.chain(self.of_roles.iter().map(|(_, rule)| rule))
    }

    #[inline]
    pub fn on_target(&self, target: NodeId) -> impl Iterator<Item = &OverrideRule> {
        let first = self.overrides.partition_point(|it| it.target < target);
        self.overrides[first..]
            .iter()
            .take_while(move |it| it.target == target)
    }

    pub fn of_role(&self, role: RoleId) -> impl Iterator<Item = &Arc<RuleEntry>> {
        let first = self.of_roles.partition_point(|(owner, _)| *owner < role);
        self.of_roles[first..]
            .iter()
            .take_while(move |(owner, _)| *owner == role)
            .map(|(_, rule)| rule)
    }

    /// Whether what the role says can hang on one of the rules.
    #[inline]
    pub fn is_ruled(&self, role: RoleId) -> bool {
        self.ruled_roles.contains(role.index())
    }

    /// The roles that have a rule which is `wanted`, or include one that has.
    pub fn roles_with(
        &self,
        wanted: impl Fn(&RuleEntry) -> bool,
        graph: &RoleGraph,
        work: &Work,
    ) -> Metered<FixedBitSet> {
        if self.of_roles.is_empty() {
            return Ok(FixedBitSet::new());
        }
        work.spend(self.of_roles.len())?;
        let owners = self.of_roles.iter().filter(|(_, rule)| wanted(rule));
        graph.with_includers(owners.map(|(role, _)| *role), work)
    }
}
