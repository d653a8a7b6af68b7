//! Walks over the hierarchy of resources. None recurses.

use fixedbitset::FixedBitSet;
use grantlog_domain::Effect;
use smallvec::SmallVec;

use super::{Place, Seen, View, Who};
use crate::state::ids::NodeId;
use crate::state::nodes::{Node, Nodes, Parents};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Seals {
    Respected,
    Ignored,
}

impl Seals {
    /// A ban passes a seal; nothing else does.
    pub fn for_override(effect: Effect) -> Self {
        if effect == Effect::Deny { Self::Ignored } else { Self::Respected }
    }

    #[inline]
    fn stop_at(self, node: &Node) -> bool {
        node.sealed && self == Self::Respected
    }
}

/// A target that names the resource in question, or one of its ancestors.
#[derive(Clone, Copy)]
pub(crate) struct Spot {
    pub target: NodeId,
    /// The ancestor that it names.
    pub ancestor: NodeId,
    /// False if it names the resource itself, in which case `ancestor` means nothing.
    pub above: bool,
}

impl Nodes {
    /// Visits each ancestor once, nearest first, with the child that led to it.
    #[inline]
    pub fn each_ancestor(&self, start: NodeId, seals: Seals, mut visit: impl FnMut(NodeId, &Node, NodeId)) {
        let (mut child, mut node) = (start, &self[start]);
        // Until the hierarchy forks, nothing can be met twice.
        while let Parents::One(parent) = node.parents {
            if seals.stop_at(node) {
                return;
            }
            node = &self[parent];
            visit(parent, node, child);
            child = parent;
        }
        if matches!(node.parents, Parents::Many(_)) {
            self.each_ancestor_past_fork(child, seals, &mut visit);
        }
    }

    fn each_ancestor_past_fork(&self, fork: NodeId, seals: Seals, visit: &mut dyn FnMut(NodeId, &Node, NodeId)) {
        let (mut queue, mut seen, mut done) = (SmallVec::<[NodeId; 32]>::from_elem(fork, 1), Seen::default(), 0);
        while let Some(&child) = queue.get(done) {
            done += 1;
            if seals.stop_at(&self[child]) {
                continue;
            }
            for &parent in self[child].parents.as_slice().iter().filter(|parent| seen.insert(**parent)) {
                visit(parent, &self[parent], child);
                queue.push(parent);
            }
        }
    }

    /// What lies beneath the roots. A root is included only if it lies beneath another.
    pub fn descendants(&self, mut roots: Vec<NodeId>, seals: Seals) -> FixedBitSet {
        let mut found = FixedBitSet::new();
        roots.sort_unstable();
        roots.dedup();
        roots.retain(|root| self[*root].has_children);
        if !roots.is_empty() {
            found.grow(self.slots().len());
        }
        while let Some(parent) = roots.pop() {
            self[parent].children.keys().for_each(|child| {
                let node = &self[child];
                if !seals.stop_at(node) && !found.put(child.index()) && node.has_children {
                    roots.push(child);
                }
            });
        }
        found
    }
}

impl View<'_> {
    /// Visits the targets that bear on a place, nearest first. `self` is among them where `who` is the resource or
    /// one of its ancestors.
    #[inline]
    pub(crate) fn each_target(
        &self,
        who: Option<&Who>,
        place: &Place,
        seals: Seals,
        mut visit: impl FnMut(Spot, &Node),
    ) {
        let state = self.state;
        let mut wide = |target: NodeId, ancestor, above| visit(Spot { target, ancestor, above }, &state.nodes[target]);
        let every = |kind: crate::state::ids::TypeId| state.types[kind.index()].every;
        let here = NodeId::default();
        if let Some(node) = place.node {
            wide(node, here, false);
        }
        if place.is_resource {
            let is_own = |who: &Who| who.node == place.node && (who.node.is_some() || who.name == Some(place.name));
            if who.is_some_and(is_own) {
                wide(NodeId::OWN, here, false);
            }
            if let Some(kind) = place.kind {
                wide(every(kind), here, false);
            }
        }
        if let Some(start) = place.node {
            let (own, mut last_kind) = (who.and_then(|who| who.node), None);
            state.nodes.each_ancestor(start, seals, |ancestor, node, _| {
                let spot = |target| Spot { target, ancestor, above: true };
                visit(spot(ancestor), node);
                if own == Some(ancestor) {
                    visit(spot(NodeId::OWN), &state.nodes[NodeId::OWN]);
                }
                if last_kind.replace(node.kind) != Some(node.kind) {
                    visit(spot(every(node.kind)), &state.nodes[every(node.kind)]);
                }
            });
        }
        visit(Spot { target: NodeId::EVERYTHING, ancestor: here, above: false }, &state.nodes[NodeId::EVERYTHING]);
    }
}
