//! Walks over the hierarchy of resources. None recurses, and each meets a resource once.

use fixedbitset::FixedBitSet;
use foldhash::HashSet;
use grantlog_domain::{Metered, Work};
use smallvec::SmallVec;

use super::ids::NodeId;
use super::node::{Node, Parents};
use super::nodes::Nodes;
use crate::evidence::Evidence;
use crate::seen::Seen;

/// Clearing this many bits of a set costs about one step.
const BITS_IN_A_STEP: usize = 4096;

/// Whether a walk stops at a sealed resource.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Seals {
    Respected,
    Ignored,
}

impl Seals {
    /// For a walk that follows some evidence.
    #[inline]
    pub fn for_evidence(evidence: Evidence) -> Self {
        if evidence.past_a_seal().is_empty() {
            Self::Respected
        } else {
            Self::Ignored
        }
    }

    #[inline]
    fn stop_at(self, node: Node) -> bool {
        node.is_sealed() && self == Self::Respected
    }
}

impl Nodes {
    /// Visits each ancestor, nearest first, with the child that led to it.
    #[inline]
    pub fn each_ancestor<'a>(
        &'a self,
        start: NodeId,
        seals: Seals,
        work: &Work,
        mut visit: impl FnMut(Node<'a>, NodeId) -> Metered<()>,
    ) -> Metered<()> {
        let mut child = self.at(start);
        // Until the hierarchy forks, nothing can be met twice.
        while !seals.stop_at(child) {
            let parent = match child.parents() {
                Parents::None => break,
                Parents::One(parent) => self.at(parent),
                Parents::Many(_) => {
                    return self.each_ancestor_past_fork(child.slot(), seals, work, &mut visit);
                }
            };
            work.spend(1)?;
            visit(parent, child.slot())?;
            child = parent;
        }
        Ok(())
    }

    fn each_ancestor_past_fork<'a>(
        &'a self,
        fork: NodeId,
        seals: Seals,
        work: &Work,
        visit: &mut dyn FnMut(Node<'a>, NodeId) -> Metered<()>,
    ) -> Metered<()> {
        let mut queue = SmallVec::<[NodeId; 32]>::from_elem(fork, 1);
        let mut seen = Seen::default();
        let mut done = 0;
        while let Some(&child) = queue.get(done) {
            done += 1;
            if seals.stop_at(self.at(child)) {
                continue;
            }
            for parent in self.at(child).parents().iter() {
                work.spend(1)?;
                if seen.insert(parent) {
                    visit(self.at(parent), child)?;
                    queue.push(parent);
                }
            }
        }
        Ok(())
    }

    /// What lies beneath the roots. A root is included only if it lies beneath another.
    pub fn descendants(
        &self,
        mut roots: Vec<NodeId>,
        seals: Seals,
        work: &Work,
    ) -> Metered<FixedBitSet> {
        let mut found = FixedBitSet::new();
        work.spend(roots.len())?;
        roots.sort_unstable();
        roots.dedup();
        roots.retain(|root| self.at(*root).has_children());
        if !roots.is_empty() {
            work.spend(self.slot_count() / BITS_IN_A_STEP)?;
            found.grow(self.slot_count());
        }
        // It goes a level at a time, in short loops whose reads of memory overlap.
        let mut parents = roots;
        let mut child_sets = Vec::new();
        let mut children = Vec::new();
        while !parents.is_empty() {
            child_sets.extend(parents.drain(..).map(|parent| self.at(parent).children()));
            for child_set in child_sets.iter() {
                child_set.prefetch();
            }
            for child_set in child_sets.drain(..) {
                work.spend(child_set.len())?;
                // `for_each` tells the forms of a set apart once, where a loop would for each child.
                child_set.keys().for_each(|child| {
                    if !found.put(child.index()) {
                        self.at(child).prefetch_outline();
                        children.push(child);
                    }
                });
            }
            for child in children.drain(..) {
                if seals.stop_at(self.at(child)) {
                    found.remove(child.index());
                } else if self.at(child).has_children() {
                    parents.push(child);
                }
            }
        }
        Ok(found)
    }

    /// A depth-first search up from each start, for a path that meets itself.
    pub fn parent_cycle(
        &self,
        starts: impl Iterator<Item = NodeId>,
        work: &Work,
    ) -> Metered<Option<Vec<NodeId>>> {
        let mut cleared = HashSet::default();
        let mut on_path = HashSet::default();
        // A leaf is on no cycle, which keeps the building of a deep chain linear.
        for start in starts.filter(|start| self.at(*start).has_children()) {
            if cleared.contains(&start) {
                continue;
            }
            let mut path = vec![(start, self.at(start).parents().iter())];
            on_path.insert(start);
            while let Some((node, parents)) = path.last_mut() {
                work.spend(2)?;
                match parents.next() {
                    None => {
                        on_path.remove(node);
                        cleared.insert(*node);
                        path.pop();
                    }
                    Some(parent) if cleared.contains(&parent) => {}
                    Some(parent) if on_path.insert(parent) => {
                        path.push((parent, self.at(parent).parents().iter()))
                    }
                    Some(parent) => {
                        let cycle = path
                            .iter()
                            .map(|(node, _)| *node)
                            .skip_while(|node| *node != parent);
                        return Ok(Some(cycle.collect()));
                    }
                }
            }
        }
        Ok(None)
    }
}
