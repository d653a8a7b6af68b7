//! The search for seats in reverse: from the subjects of assignments to everyone whom they cover.

use std::collections::hash_map::Entry;

use fixedbitset::FixedBitSet;
use foldhash::{HashMap, HashSet};
use grantlog_domain::Metered;
use grantlog_domain::names::type_of;
use smol_str::SmolStr;

use super::reach::Reach;
use crate::judge::View;
use crate::seen::Seen;
use crate::state::{NodeClass, NodeId, RoleId, SubjectKey, TypeId};

const STEPS_TO_FIND_A_MEMBER: u64 = 1024;

/// Finds the assignments whose roles are carried up to a resource. It looks at each resource once,
/// however many it is asked about.
pub(crate) struct CarriedUp {
    carriers: FixedBitSet,
    /// The resources whose assignments were taken, and those whose children were looked at.
    seen: HashSet<NodeId>,
    opened: HashSet<NodeId>,
}

impl CarriedUp {
    /// For the assignments that carry up a role which is `wanted`.
    pub fn of(view: &View, wanted: impl Fn(RoleId) -> bool) -> Metered<Self> {
        Ok(Self {
            carriers: view.graph().carrying_up(wanted, view.work())?,
            seen: HashSet::default(),
            opened: HashSet::default(),
        })
    }

    /// Adds the subjects of such assignments on the resource's descendants of its own type.
    pub fn below(
        &mut self,
        view: &View,
        top: NodeId,
        subjects: &mut Vec<SubjectKey>,
    ) -> Metered<()> {
        let nodes = view.state().nodes();
        if !nodes.at(top).has_children() || self.carriers.is_clear() {
            return Ok(());
        }
        let mut parents = vec![top];
        while let Some(parent) = parents.pop() {
            if !nodes.at(parent).has_children() || !self.opened.insert(parent) {
                continue;
            }
            view.work().spend(1 + nodes.at(parent).children().len())?;
            let (kind, first) = (nodes.at(top).kind(), parents.len());
            // `for_each` tells the forms of a set apart once, where a loop would for each child.
            nodes.at(parent).children().keys().for_each(|child| {
                if nodes.at(child).kind() == kind && self.seen.insert(child) {
                    parents.push(child);
                }
            });
            for &child in &parents[first..] {
                self.on(view, child, subjects)?;
            }
        }
        Ok(())
    }

    /// Adds the subjects of such assignments on the resource itself.
    pub fn on(&self, view: &View, node: NodeId, subjects: &mut Vec<SubjectKey>) -> Metered<()> {
        view.add_subjects_holding(node, |role| self.carriers.contains(role.index()), subjects)
    }
}

impl View<'_> {
    pub(super) fn add_subjects_holding(
        &self,
        target: NodeId,
        wanted: impl Fn(RoleId) -> bool,
        subjects: &mut Vec<SubjectKey>,
    ) -> Metered<()> {
        self.work()
            .spend(1 + self.state().node(target).assignments().len())?;
        let assignments = self.state().assignments_on(target);
        subjects.extend(
            assignments
                .filter(|entry| wanted(entry.0.role) && self.counts(*entry))
                .map(|(key, _)| key.subject),
        );
        Ok(())
    }

    /// The first member of a resource that is `wanted`: of itself, of one of its type beneath it, or
    /// of a group among those members.
    fn first_member(
        &self,
        top: NodeId,
        wanted: impl Fn(SubjectKey) -> bool,
    ) -> Metered<Option<SubjectKey>> {
        let state = self.state();
        let mut pending = vec![top];
        let mut seen = Seen::default();
        while let Some(slot) = pending.pop() {
            let node = state.node(slot);
            for (subject, role) in node.assignments().keys() {
                self.work().spend(1)?;
                if !self.graph().is_joining(role) {
                    continue;
                } else if wanted(subject) {
                    return Ok(Some(subject));
                } else if state.node(subject.node()).can_seat() && seen.insert(subject.node()) {
                    pending.push(subject.node());
                }
            }
            self.work().spend(1 + node.children().len())?;
            pending.extend(
                node.children().keys().filter(|child| {
                    state.node(*child).kind() == node.kind() && seen.insert(*child)
                }),
            );
        }
        Ok(None)
    }

    /// The name of some stored member of a group: one of this type, or else one that is no group.
    pub(crate) fn a_member_of(
        &self,
        group: &str,
        type_name: Option<&str>,
    ) -> Metered<Option<&SmolStr>> {
        let state = self.state();
        let is_wanted = |subject: SubjectKey| {
            let node = state.node(subject.node());
            let is_of_type = type_name.map_or(!node.can_seat(), |it| it == type_of(node.name()));
            node.is_resource() && subject.subject_role().is_none() && is_of_type
        };
        let search = |group| {
            self.work().attempt(STEPS_TO_FIND_A_MEMBER, || {
                self.first_member(group, is_wanted)
            })
        };
        let member = state
            .resource_named(group)
            .map(search)
            .transpose()?
            .flatten()
            .flatten();
        Ok(member.map(|it| state.node(it.node()).name()))
    }

    pub(crate) fn has_members(&self, group: NodeId) -> Metered<bool> {
        Ok(self.first_member(group, |_| true)?.is_some())
    }

    /// Whether a resource only passes access on, so that its members can speak for it.
    ///
    /// A person can have members too, such as an assistant, and must never be left out for that. So
    /// a user is no mere group, and nor is anything with a member like itself that is no group.
    pub(crate) fn is_a_mere_group(&self, slot: NodeId) -> Metered<bool> {
        let state = self.state();
        let node = state.node(slot);
        if type_of(node.name()) == "user" || !self.has_members(slot)? {
            return Ok(false);
        }
        for (subject, role) in node.assignments().keys() {
            self.work().spend(1)?;
            let is_alike = state.node(subject.node()).kind() == node.kind();
            if is_alike && self.graph().is_joining(role) && !self.has_members(subject.node())? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The resources that these subjects cover. A `type:*` is returned as its own node, and sets
    /// `all` if it is `kind`.
    pub(crate) fn covered(
        &self,
        mut subjects: Vec<SubjectKey>,
        kind: Option<TypeId>,
    ) -> Metered<Reach> {
        let mut reach = Reach::default();
        let mut seen = HashSet::default();
        let mut by_seat_role = HashMap::default();
        while let Some(subject) = subjects.pop() {
            self.work().spend(1)?;
            let slot = subject.node();
            let node = self.state().node(slot);
            if node.class() == NodeClass::Special
                || (node.class() == NodeClass::EveryOf && Some(node.kind()) == kind)
            {
                return Ok(Reach { all: true, ..reach });
            }
            if subject.subject_role().is_none() {
                reach.add(slot);
            }
            let can_seat = node.is_resource() && node.can_seat();
            if !can_seat || !seen.insert((slot, subject.seat_role())) {
                continue;
            }
            let (givers, carried_up) = match by_seat_role.entry(subject.seat_role()) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(unknown) => {
                    let givers = self.graph().givers(subject.seat_role(), self.work())?;
                    let carried_up = CarriedUp {
                        carriers: givers.held_below.clone(),
                        seen: HashSet::default(),
                        opened: HashSet::default(),
                    };
                    // Both sets are kept until the end, so they are paid for by their size.
                    self.work().spend_bytes(givers.held_there.len())?;
                    unknown.insert((givers, carried_up))
                }
            };
            self.add_subjects_holding(
                slot,
                |role| givers.held_there.contains(role.index()),
                &mut subjects,
            )?;
            carried_up.below(self, slot, &mut subjects)?;
        }
        Ok(reach)
    }
}
