//! The seat closure in reverse: from the subjects of assignments to everyone whom they cover.

use fixedbitset::FixedBitSet;
use foldhash::{HashMap, HashSet};

use super::Reach;
use crate::eval::View;
use crate::state::ids::{NodeId, RoleId, SubjectKey, TypeId};
use crate::state::nodes::Class;

/// Finds the assignments whose roles are carried up to a resource. It looks at each resource once, however many it
/// is asked about.
pub(crate) struct Risers {
    carriers: FixedBitSet,
    seen: HashSet<NodeId>,
}

impl Risers {
    pub fn of(view: &View, wanted: impl Fn(RoleId) -> bool) -> Self {
        Self { carriers: view.state.role_graph().carrying_up(wanted), seen: HashSet::default() }
    }

    /// Adds the subjects of those on the resource's descendants of its own type.
    pub fn below(&mut self, view: &View, top: NodeId, subjects: &mut Vec<SubjectKey>) {
        let nodes = &view.state.nodes;
        if !nodes[top].has_children || self.carriers.is_clear() {
            return;
        }
        let mut parents = vec![top];
        while let Some(parent) = parents.pop() {
            for child in nodes[parent].children.keys() {
                if nodes[child].kind == nodes[top].kind && self.seen.insert(child) {
                    self.on(view, child, subjects);
                    parents.push(child);
                }
            }
        }
    }

    /// Adds the subjects of those on the resource itself.
    pub fn on(&self, view: &View, node: NodeId, subjects: &mut Vec<SubjectKey>) {
        subjects.extend(view.subjects_holding(node, |role| self.carriers.contains(role.index())));
    }
}

impl View<'_> {
    pub(crate) fn subjects_holding(
        &self,
        target: NodeId,
        wanted: impl Fn(RoleId) -> bool,
    ) -> impl Iterator<Item = SubjectKey> {
        let assignments = self.state.assignments_on(target);
        assignments.filter(move |entry| wanted(entry.0.role) && self.counts(*entry)).map(|(key, _)| key.subject)
    }

    /// The resources that these subjects cover. A `type:*` is returned as its own node, and sets `all` if it is `kind`.
    pub(crate) fn covered(&self, mut subjects: Vec<SubjectKey>, kind: Option<TypeId>) -> Reach {
        let (nodes, graph) = (&self.state.nodes, self.state.role_graph());
        let (mut reach, mut seen) = (Reach::default(), HashSet::default());
        let mut by_seat_role = HashMap::default();
        while let Some(subject) = subjects.pop() {
            let (slot, node) = (subject.node(), &nodes[subject.node()]);
            if node.class == Class::Special || (node.class == Class::EveryOf && Some(node.kind) == kind) {
                return Reach { all: true, ..reach };
            }
            if subject.subject_role().is_none() {
                reach.add(slot);
            }
            let can_seat = node.is_resource() && (node.has_children || !node.assignments.is_empty());
            if can_seat && seen.insert((slot, subject.seat_role())) {
                let (seating, risers) = by_seat_role.entry(subject.seat_role()).or_insert_with(|| {
                    let seating = graph.with_includers([subject.seat_role()]);
                    let risers = Risers::of(self, |role| seating.contains(role.index()));
                    (seating, risers)
                });
                subjects.extend(self.subjects_holding(slot, |role| seating.contains(role.index())));
                risers.below(self, slot, &mut subjects);
            }
        }
        reach
    }
}
