//! Grants: all that can give evidence, and the ways to find them by target and by subject.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use fixedbitset::FixedBitSet;
use grantlog_condition::RolePlace;
use grantlog_domain::names::pattern_matches;
use grantlog_domain::{Effect, Metered};

use super::{Binding, TargetMatch, View};
use crate::closure::{OverrideRule, RuleSet, Seat, Seats, Verdicts};
use crate::evidence::Evidence;
use crate::state::{
    AssignmentKey, Bearer, Node, NodeClass, NodeId, OverrideEntry, RoleId, RuleEntry, SubjectKey,
};

/// A role, an override or a rule on a target. It may deny, as well as allow.
#[derive(Clone, Copy)]
pub(crate) struct Grant<'g> {
    pub target: NodeId,
    /// `None` for a role that was carried up.
    pub subject: Option<SubjectKey>,
    pub kind: GrantKind<'g>,
}

#[derive(Clone, Copy)]
pub(crate) enum GrantKind<'g> {
    Role(RoleId),
    Override(OverrideEntry<'g>),
    /// A rule with a subject.
    Rule(&'g Arc<RuleEntry>),
}

/// A grant at one place where its target applies.
#[derive(Clone, Copy)]
pub(crate) struct Applied<'g> {
    pub grant: Grant<'g>,
    pub matched: TargetMatch,
    pub binding: Binding<'g>,
}

impl<'g> Grant<'g> {
    pub fn of_role(target: NodeId, subject: Option<SubjectKey>, role: RoleId) -> Self {
        let kind = GrantKind::Role(role);
        Self {
            target,
            subject,
            kind,
        }
    }

    fn of_override(entry @ (key, _): OverrideEntry<'g>) -> Self {
        Self {
            target: key.target,
            subject: Some(key.subject),
            kind: GrantKind::Override(entry),
        }
    }

    #[inline]
    pub(super) fn of_rule(it: &'g OverrideRule) -> Self {
        Self {
            target: it.target,
            subject: Some(it.subject),
            kind: GrantKind::Rule(&it.rule),
        }
    }

    pub fn role(&self) -> Option<RoleId> {
        match self.kind {
            GrantKind::Role(role) => Some(role),
            _ => None,
        }
    }

    /// The assignment behind a role that was not carried up.
    pub fn assignment(&self) -> Option<AssignmentKey> {
        Some(AssignmentKey {
            target: self.target,
            subject: self.subject?,
            role: self.role()?,
        })
    }

    /// The seat through which it comes.
    pub fn seat(&self) -> Seat {
        let carried_up = Seat::CarriedUp(self.target, self.role().unwrap_or_default());
        self.subject.map_or(carried_up, Seat::CoveredBy)
    }

    /// The lines of the table that it could give.
    #[inline]
    pub fn lines(&self) -> Evidence {
        match self.kind {
            GrantKind::Role(_) => Evidence::ROLE_ALLOWS | Evidence::ROLE_DENIES,
            GrantKind::Override((_, details)) => Evidence::of_override(details.effect),
            GrantKind::Rule(rule) => Evidence::of_override(rule.effect),
        }
    }

    /// The patterns of an override or a rule.
    pub fn patterns(&self) -> Vec<&'g str> {
        match self.kind {
            GrantKind::Role(_) => Vec::new(),
            GrantKind::Override((key, _)) => vec![&key.pattern],
            GrantKind::Rule(rule) => rule.patterns.iter().map(String::as_str).collect(),
        }
    }

    /// What it is, whomever it covers: its target, its lines, whether it is a rule, and its name.
    pub fn identity(&self, view: &View<'g>) -> (NodeId, Evidence, bool, &'g str) {
        (
            self.target,
            self.lines(),
            matches!(self.kind, GrantKind::Rule(_)),
            self.name(view),
        )
    }

    /// Its role, its pattern or its rule's name.
    pub fn name(&self, view: &View<'g>) -> &'g str {
        match self.kind {
            GrantKind::Role(role) => view.state().role_name(role),
            GrantKind::Override((key, _)) => &key.pattern,
            GrantKind::Rule(rule) => &rule.name,
        }
    }
}

impl<'a> View<'a> {
    /// Visits the grants on a target that cover these seats. `rules` are those of the permission.
    pub(super) fn each_covering_grant<'g>(
        &self,
        node: Node,
        seats: &Seats,
        rules: &'g RuleSet,
        permission: Option<&str>,
        visit: &mut dyn FnMut(Grant<'g>),
    ) -> Metered<()>
    where
        'a: 'g,
    {
        let target = node.slot();
        self.each_covering_assignment(node, seats, |subject, role| {
            visit(Grant::of_role(target, Some(subject), role));
        })?;
        for role in seats.carried_up_to(target) {
            self.work().spend(1)?;
            visit(Grant::of_role(target, None, role));
        }
        if node.is_overridden() {
            let mut visit = |entry| visit(Grant::of_override(entry));
            self.each_covering_override(target, seats, permission, &mut visit)?;
        }
        for it in rules.on_target(target) {
            self.work().spend(1)?;
            if seats.covered_by(it.subject) {
                visit(Grant::of_rule(it));
            }
        }
        Ok(())
    }
}

/// The grants that can make a difference to one permission, or to any. It proposes candidates, so
/// it may find too much, and never too little.
pub(crate) struct GrantIndex<'a> {
    pub view: &'a View<'a>,
    pub permission: Option<&'a str>,
    pub rules: Cow<'a, RuleSet>,
    pub tested_roles: Vec<TestedRole<'a>>,
    verdicts: Option<Cow<'a, Verdicts>>,
    roles_with_allow_rules: FixedBitSet,
    /// Some rule of a role does.
    reads_target: bool,
}

/// A role that some `has_role` tests for.
pub(crate) struct TestedRole<'a> {
    pub role: Option<RoleId>,
    /// Verdicts in which "allow" means "gives it".
    pub givers: Cow<'a, Verdicts>,
    /// The targets that name the places where it is looked for.
    places: Vec<NodeId>,
    /// It can be looked for anywhere else, too.
    is_anywhere: bool,
}

impl<'a> GrantIndex<'a> {
    pub fn new(view: &'a View<'a>, permission: Option<&'a str>) -> Metered<Self> {
        let rules = view.rules(permission)?;
        let mut places = BTreeMap::new();
        for rule in rules.rules() {
            view.work().spend(1 + rule.reads().roles.len())?;
            for (test, _) in &rule.reads().roles {
                let (known, is_anywhere) = places.entry(&test.role).or_insert((Vec::new(), false));
                match (&test.place, &rule.bearer) {
                    (RolePlace::Named(name), _) => known.extend(view.state().resource_named(name)),
                    (RolePlace::Target, &Bearer::Override { target, .. })
                        if target != NodeId::SELF =>
                    {
                        known.push(target)
                    }
                    (_, Bearer::Override { target, .. }) => {
                        known.push(*target);
                        *is_anywhere = true;
                    }
                    (_, Bearer::Role(_)) => *is_anywhere = true,
                }
            }
        }
        let tested = |(name, (places, is_anywhere)): (&String, _)| {
            Ok(TestedRole {
                role: view.state().role_id(name),
                givers: view.givers_of(name)?,
                places,
                is_anywhere,
            })
        };
        Ok(Self {
            view,
            permission,
            tested_roles: places.into_iter().map(tested).collect::<Metered<_>>()?,
            verdicts: permission.map(|name| view.verdicts(name)).transpose()?,
            roles_with_allow_rules: rules.roles_with(
                RuleEntry::allows,
                view.graph(),
                view.work(),
            )?,
            reads_target: (rules.of_roles.iter()).any(|(_, it)| it.reads().depends_on_target()),
            rules,
        })
    }

    /// Whether a role could give evidence itself.
    pub fn gives_evidence(&self, role: RoleId) -> bool {
        match &self.verdicts {
            Some(verdicts) => !verdicts.anywhere(role).is_empty() || self.rules.is_ruled(role),
            None => self.view.graph().gives_evidence(role),
        }
    }

    /// Whether it could give evidence on a target, or be found there by a `has_role`.
    pub fn matters(&self, role: RoleId, target: NodeId) -> bool {
        self.gives_evidence(role) || self.is_tested(role, target)
    }

    pub fn is_tested(&self, role: RoleId, target: NodeId) -> bool {
        let is_wide = !self.view.state().node(target).is_resource();
        self.view.work().count(self.tested_roles.len() / 4);
        self.is_tested_by_name(role, target)
            || self.tested_roles.iter().any(|it| {
                it.givers.of(role, true).allows()
                    || (it.givers.of(role, false).allows() && (is_wide || it.is_anywhere))
            })
    }

    pub fn is_tested_anywhere(&self, role: RoleId) -> bool {
        (self.tested_roles.iter()).any(|it| it.is_anywhere && it.givers.of(role, false).allows())
    }

    /// Whether a `has_role` looks for it on this resource or on its type, and not just anywhere.
    pub fn is_tested_by_name(&self, role: RoleId, resource: NodeId) -> bool {
        let state = self.view.state();
        let giving = self
            .tested_roles
            .iter()
            .filter(|it| it.givers.of(role, false).allows());
        state.node(resource).is_resource()
            && giving.map(|it| &it.places).any(|places| {
                self.view.work().count(places.len() / 8);
                places.contains(&resource) || places.contains(&state.every_of_type(resource))
            })
    }

    /// The same for the resources beneath its target.
    fn matters_beneath(&self, role: RoleId) -> bool {
        self.view.work().count(self.tested_roles.len() / 4);
        let gives_evidence = match &self.verdicts {
            Some(verdicts) => !verdicts.of(role, true).is_empty() || self.rules.is_ruled(role),
            None => self.gives_evidence(role),
        };
        gives_evidence || (self.tested_roles.iter()).any(|it| it.givers.of(role, true).allows())
    }

    pub fn role_may_allow(&self, role: RoleId, above: bool) -> bool {
        match &self.verdicts {
            Some(verdicts) => {
                verdicts.of(role, above).has(Evidence::ROLE_ALLOWS)
                    || self.roles_with_allow_rules.contains(role.index())
            }
            None => self.view.graph().may_allow(role),
        }
    }

    /// Whether a grant could allow on what its target names, or with `above` beneath that.
    pub fn may_allow(&self, grant: &Grant, above: bool) -> bool {
        match grant.kind {
            GrantKind::Role(role) => self.role_may_allow(role, above),
            GrantKind::Override((_, details)) => details.effect == Effect::Allow,
            GrantKind::Rule(rule) => rule.allows(),
        }
    }

    pub fn may_deny(&self, grant: &Grant) -> bool {
        let of_role = |role| self.view.graph().may_deny(role);
        grant
            .role()
            .map_or(grant.lines().has(Evidence::DENYING), of_role)
    }

    /// Whether a grant can be worth something else at each place that its target names.
    pub fn reads_target(&self, grant: &Grant) -> bool {
        match grant.kind {
            GrantKind::Role(role) => self.reads_target && self.rules.is_ruled(role),
            GrantKind::Override(_) => false,
            GrantKind::Rule(rule) => rule.reads().depends_on_target(),
        }
    }

    /// The parents under which a grant can give an unregistered child something of its own: its
    /// target, and each resource of an allowing `type:*` that a condition can tell apart.
    pub fn parents_for(&self, grant: &Grant) -> Vec<NodeId> {
        let (state, mut parents) = (self.view.state(), vec![grant.target]);
        let target = state.node(grant.target);
        if target.class() == NodeClass::EveryOf
            && self.may_allow(grant, true)
            && self.rules.reads.depends_on_target()
        {
            parents.extend(state.type_slot(target.kind()).resources.keys());
        }
        self.view.work().count(parents.len());
        parents
    }

    /// Those on a target that cover some seats.
    pub fn covering(&self, target: NodeId, seats: &Seats) -> Metered<Vec<Grant<'_>>> {
        let (view, mut grants) = (self.view, Vec::new());
        let node = view.state().node(target);
        view.each_covering_grant(node, seats, &self.rules, self.permission, &mut |grant| {
            if grant.role().is_none_or(|role| self.matters(role, target)) {
                grants.push(grant);
            }
        })?;
        Ok(grants)
    }

    /// Those on a target, whomever they cover. Roles that are carried up to it are not among them.
    pub fn on(&self, target: NodeId) -> Metered<Vec<Grant<'_>>> {
        self.on_with(target, |role, _| self.matters(role, target))
    }

    /// Those of them that matter beneath it.
    pub fn beneath(&self, target: NodeId) -> Metered<Vec<Grant<'_>>> {
        self.on_with(target, |role, _| self.matters_beneath(role))
    }

    fn on_with(
        &self,
        target: NodeId,
        matters: impl Fn(RoleId, NodeId) -> bool,
    ) -> Metered<Vec<Grant<'_>>> {
        let (state, mut grants) = (self.view.state(), Vec::new());
        let overridden = state
            .node(target)
            .is_overridden()
            .then(|| state.overrides_on(target));
        let overrides = overridden.into_iter().flatten();
        self.add(
            state.assignments_on(target),
            matters,
            overrides,
            &mut grants,
        )?;
        grants.extend(self.rules.on_target(target).map(Grant::of_rule));
        Ok(grants)
    }

    /// Those that cover some seats, wherever they are.
    pub fn of(&self, seats: &Seats) -> Metered<Vec<Grant<'_>>> {
        self.of_with(seats, |role, target| self.matters(role, target))
    }

    /// The same, with only the roles that a caller wants. No other's period is looked at.
    pub fn of_with(
        &self,
        seats: &Seats,
        matters: impl Fn(RoleId, NodeId) -> bool,
    ) -> Metered<Vec<Grant<'_>>> {
        let state = self.view.state();
        let carried_up = seats
            .carried_up()
            .iter()
            .filter(|(on, role)| matters(*role, *on));
        let mut grants =
            Vec::from_iter(carried_up.map(|&(on, role)| Grant::of_role(on, None, role)));
        for &subject in seats.covering() {
            let (assignments, overrides) =
                (state.assignments_to(subject), state.overrides_to(subject));
            self.add(assignments, &matters, overrides, &mut grants)?;
        }
        self.view
            .work()
            .spend(seats.carried_up().len() + self.rules.overrides.len())?;
        let covering = (self.rules.overrides.iter()).filter(|it| seats.covered_by(it.subject));
        grants.extend(covering.map(Grant::of_rule));
        Ok(grants)
    }

    fn add<'g>(
        &self,
        assignments: impl Iterator<Item = (AssignmentKey, bool)>,
        matters: impl Fn(RoleId, NodeId) -> bool,
        overrides: impl Iterator<Item = OverrideEntry<'g>>,
        grants: &mut Vec<Grant<'g>>,
    ) -> Metered<()> {
        let view = self.view;
        for entry @ (key, _) in assignments {
            view.work().spend(1)?;
            if matters(key.role, key.target) && view.counts(entry) {
                grants.push(Grant::of_role(key.target, Some(key.subject), key.role));
            }
        }
        for entry @ (key, details) in overrides {
            view.work().spend(2)?;
            let matches = (self.permission).is_none_or(|name| pattern_matches(&key.pattern, name));
            if matches && view.clock().counts(details.period) {
                grants.push(Grant::of_override(entry));
            }
        }
        view.work().spend(1)
    }
}
