//! The part of a diff for the permissions that some rule matches, at either end.
//!
//! A condition can tell any two subjects or resources apart, so nothing is judged as a class here.
//! This finds the subjects and resources that the change can have reached, and decides each pair at
//! both ends as a check would. Finding too many costs time, and changes no answer.
//!
//! `disturbance` says what has changed, and whom that can concern. For each of those subjects,
//! `grounds` says where it stops to matter: beneath a resource that passes down the same as before.

mod disturbance;
mod grounds;

use std::borrow::Cow;

use fixedbitset::FixedBitSet;
use foldhash::HashSet;
use grantlog_condition::RolePlace;
use grantlog_domain::{Access, Metered};

use self::disturbance::Disturbance;
use self::grounds::Grounds;
use super::ends::{ENDS, End, Ends, NodePair};
use super::filter::Resources;
use super::profile::{PermissionNumber, Profiles};
use super::subjects::nodes_in;
use crate::closure::{RuleSet, Seats};
use crate::eval::Who;
use crate::list::Allowing;
use crate::state::{NodeClass, NodeId, Seals};

/// The rules at each end that match any permission of a diff.
pub(super) type RulesAtEnds<'a> = [Cow<'a, RuleSet>; 2];

/// `None` if there is no such rule at either end.
pub(super) fn rules_at_ends<'a>(
    ends: &Ends<'a>,
    permission: Option<&str>,
) -> Metered<Option<RulesAtEnds<'a>>> {
    if !ENDS.iter().any(|end| ends.state(*end).has_rules()) {
        return Ok(None);
    }
    let rules = [
        ends.view(0).rules_for_any(permission)?,
        ends.view(1).rules_for_any(permission)?,
    ];
    Ok(rules
        .iter()
        .any(Option::is_some)
        .then(|| rules.map(Option::unwrap_or_default)))
}

/// One subject of a diff, with all its seats, at each end where it is registered.
pub(super) struct Subject<'a>([Option<(Who<'a>, Cow<'a, Seats>)>; 2]);

pub(super) struct RuledDiff<'a> {
    profiles: &'a Profiles<'a>,
    ends: &'a Ends<'a>,
    rules: &'a RulesAtEnds<'a>,
    allowing: [Allowing<'a>; 2],
    /// The numbers of the permissions that this part is for.
    permissions: FixedBitSet,
    disturbance: Disturbance,
    grounds: [Grounds<'a>; 2],
    /// Each role that a condition tests on a resource that it spells, with that resource.
    spelt_tests: HashSet<(&'a str, &'a str)>,
}

impl<'a> RuledDiff<'a> {
    pub fn new(profiles: &'a Profiles<'a>, rules: &'a RulesAtEnds<'a>) -> Metered<Self> {
        let ends = profiles.ends();
        let all_rules = || rules.iter().flat_map(|rules| rules.rules());
        let mut permissions = FixedBitSet::with_capacity(1);
        if profiles.permission().is_some() {
            permissions.insert(0);
        } else {
            let catalogue = profiles.catalogue(0);
            permissions = FixedBitSet::with_capacity(catalogue.names.len());
            for pattern in all_rules().flat_map(|rule| &rule.patterns) {
                ends.view(0)
                    .insert_span(&mut permissions, &catalogue.span(pattern));
            }
        }
        let tests = all_rules()
            .flat_map(|rule| &rule.reads().roles)
            .inspect(|_| ends.work().count(1));
        let spelt_tests = tests.filter_map(|(test, _)| match &test.place {
            RolePlace::Named(resource) => Some((test.role.as_str(), resource.as_str())),
            RolePlace::Resource | RolePlace::Target => None,
        });
        let allowing = |end: End| Allowing::new(ends.view(end), profiles.permission(), &rules[end]);
        Ok(Self {
            profiles,
            ends,
            rules,
            allowing: [allowing(0)?, allowing(1)?],
            permissions,
            disturbance: Disturbance::of(ends, rules)?,
            grounds: [
                Grounds::at(0, ends, &rules[0])?,
                Grounds::at(1, ends, &rules[1])?,
            ],
            spelt_tests: spelt_tests.collect(),
        })
    }

    pub fn is_for(&self, permission: PermissionNumber) -> bool {
        self.permissions.contains(permission as usize)
    }

    pub fn is_for_every_permission(&self) -> bool {
        self.permissions.is_full()
    }

    /// The names of the subjects whose access can differ, in no order and with repeats.
    pub fn subjects(&self, type_name: Option<&str>) -> Metered<Vec<&'a str>> {
        let mut names = Vec::new();
        for end in ENDS {
            let state = self.ends.state(end);
            let kind = match type_name.map(|name| state.type_id(name)) {
                Some(None) => continue,
                kind => kind.flatten(),
            };
            let spelt = self
                .spelt_tests
                .iter()
                .filter_map(|(_, resource)| state.resource_named(resource));
            let nodes = self.disturbance.subjects(
                end,
                self.ends,
                &self.allowing[end],
                &Vec::from_iter(spelt),
                kind,
            )?;
            self.ends.work().spend(nodes.len())?;
            let nodes = nodes.into_iter().map(|node| state.node(node));
            names.extend(
                nodes
                    .filter(|node| node.is_resource())
                    .map(|node| node.name().as_str()),
            );
        }
        Ok(names)
    }

    pub fn subject(&self, name: &'a str) -> Metered<Subject<'a>> {
        let mut subject = [None, None];
        for end in ENDS {
            if let Some(who) = self.ends.who(end, name) {
                subject[end] = Some((who, self.ends.view(end).all_seats(&who)?));
            }
        }
        Ok(Subject(subject))
    }

    /// Every resource on which one of the subject's decisions can differ, in no order and with
    /// repeats. The empty name is the tenant itself.
    pub fn resources_that_may_differ(&self, subject: &Subject<'a>) -> Metered<Vec<&'a str>> {
        let within_reach = || self.within_reach(subject);
        match &subject.0 {
            [Some((before, seats_before)), Some((after, seats_after))]
                if self.ends.may_share_a_fact() && self.looks_the_same([before, after])? =>
            {
                let beneath =
                    || self.beneath_changes([(before, seats_before), (after, seats_after)]);
                self.ends
                    .work()
                    .race(|| beneath()?.map_or_else(within_reach, Ok), within_reach)
            }
            _ => within_reach(),
        }
    }

    /// Whether conditions see the same subject at both ends, wherever they are judged.
    fn looks_the_same(&self, who: [&Who; 2]) -> Metered<bool> {
        if let Some(pair) = who[0].node.map(|node| self.ends.pair(0, node))
            && (pair.0[1] != who[1].node || self.disturbance.altered_subjects.contains(&pair))
        {
            return Ok(false);
        }
        for (role, resource) in &self.spelt_tests {
            let has_it = |end: End| self.ends.view(end).has_role_on(who[end], role, resource);
            if has_it(0)? != has_it(1)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Wherever the subject could be allowed anything, at either end.
    fn within_reach(&self, subject: &Subject<'a>) -> Metered<Vec<&'a str>> {
        let mut names =
            Vec::from_iter((!matches!(self.ends.scope(), Resources::OfType(_))).then_some(""));
        for (end, (who, seats)) in subject.at_ends() {
            let state = self.ends.state(end);
            let kind = match self.ends.scope() {
                Resources::All => None,
                Resources::OfType(name) if state.type_id(name).is_some() => state.type_id(name),
                Resources::OfType(_) | Resources::Tenant => continue,
            };
            let reach = self.allowing[end].resources(who, seats, kind)?;
            self.add_names(end, nodes_in(&reach, kind, state), &mut names)?;
        }
        Ok(names)
    }

    /// The changed resources and targets, and what lies beneath those that pass down something
    /// else. `None` if a wide target is among them.
    fn beneath_changes(&self, subject: [(&Who, &Seats); 2]) -> Metered<Option<Vec<&'a str>>> {
        let ends = self.ends;
        let mut tops = HashSet::default();
        for end in ENDS {
            let (who, seats) = subject[end];
            let own = who.node.filter(|_| self.disturbance.uses_self);
            let carried_up = seats.carried_up().iter().map(|(node, _)| *node);
            for target in self
                .changed_targets(end, seats, subject[1 - end].1)
                .chain(carried_up)
                .chain(own)
            {
                ends.work().spend(2)?;
                match ends.node(end, target).class() {
                    NodeClass::Resource => _ = tops.insert(ends.pair(end, target)),
                    NodeClass::Special if target == NodeId::SELF => {}
                    NodeClass::Special | NodeClass::EveryOf => return Ok(None),
                    NodeClass::Type | NodeClass::Vacant => {}
                }
            }
        }
        let mut names = Vec::new();
        let mut roots = [Vec::new(), Vec::new()];
        for &top in tops.iter().chain(&self.disturbance.resources) {
            top.nodes()
                .try_for_each(|(end, node)| self.add_names(end, [node], &mut names))?;
            // The children of a resource that only one end has are changed resources themselves.
            if let NodePair([Some(before), Some(after)]) = top
                && ends.has_children(top)
            {
                let passed_down = |end: End, node| {
                    self.grounds[end].passed_down(subject[end], node, &self.disturbance)
                };
                if passed_down(0, before)? != passed_down(1, after)? {
                    top.nodes().for_each(|(end, node)| roots[end].push(node));
                }
            }
        }
        for (end, roots) in roots.into_iter().enumerate() {
            let beneath =
                ends.state(end)
                    .nodes()
                    .descendants(roots, Seals::Ignored, ends.work())?;
            self.add_names(end, beneath.into_ones().map(NodeId::at), &mut names)?;
        }
        Ok(Some(names))
    }

    /// The targets of what has changed for these seats, and of all that the other end's seats lack.
    fn changed_targets(
        &self,
        end: End,
        seats: &Seats,
        others: &Seats,
    ) -> impl Iterator<Item = NodeId> {
        let state = self.ends.state(end);
        let is_lost = |subject| seats.covered_by(subject) && !others.covered_by(subject);
        let of_subjects = seats.covering().iter().flat_map(move |&subject| {
            let changed = self.disturbance.touched[end]
                .targets
                .get(&subject)
                .into_iter()
                .flatten();
            changed.copied().chain(
                is_lost(subject)
                    .then(|| state.targets_of(subject))
                    .into_iter()
                    .flatten(),
            )
        });
        self.ends
            .work()
            .count(seats.covering().len() + self.rules[end].overrides.len());
        let rules = self.rules[end]
            .overrides
            .iter()
            .filter(move |it| is_lost(it.subject));
        of_subjects.chain(rules.map(|it| it.target))
    }

    fn add_names(
        &self,
        end: End,
        slots: impl IntoIterator<Item = NodeId>,
        names: &mut Vec<&'a str>,
    ) -> Metered<()> {
        for node in slots.into_iter().map(|slot| self.ends.node(end, slot)) {
            self.ends.work().spend(2)?;
            if node.is_resource() && self.ends.is_in_scope(end, node.kind()) {
                names.push(node.name());
            }
        }
        Ok(())
    }

    /// Each permission whose access differs on whatever has this name, with its access at both
    /// ends.
    pub fn moves_on(
        &self,
        subject: &Subject<'a>,
        resource: &str,
    ) -> Metered<Vec<(PermissionNumber, [Access; 2])>> {
        let mut sides = Vec::new();
        let mut candidates = FixedBitSet::new();
        for (end, (who, seats)) in subject.at_ends() {
            let view = self.ends.view(end);
            let Some(place) = self.ends.place(end, resource, who) else {
                continue;
            };
            match self.profiles.permission() {
                Some(_) => candidates.grow_and_insert(0),
                None => candidates.union_with(&view.candidate_permissions(
                    who,
                    seats,
                    &place,
                    self.profiles.catalogue(end),
                )?),
            }
            sides.push((end, *who, seats, place));
        }
        let mut moves = Vec::new();
        for number in candidates
            .intersection(&self.permissions)
            .map(|number| number as PermissionNumber)
        {
            let mut access = [Access::Never; 2];
            for (end, who, seats, place) in &sides {
                access[*end] = self.ends.view(*end).access(
                    *who,
                    seats,
                    self.profiles.name_of(number),
                    place,
                )?;
            }
            moves.extend((access[0] != access[1]).then_some((number, access)));
        }
        Ok(moves)
    }
}

impl<'a> Subject<'a> {
    fn at_ends(&self) -> impl Iterator<Item = (End, &(Who<'a>, Cow<'a, Seats>))> {
        ENDS.into_iter()
            .filter_map(|end| Some((end, self.0[end].as_ref()?)))
    }
}
