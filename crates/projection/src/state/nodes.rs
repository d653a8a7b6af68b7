//! The table of everything that can be a subject or a target.
//!
//! Only this file writes to a node, so its outline and the indexes cannot fall behind its fields.

use std::sync::Arc;

use imbl::OrdSet;
use smol_str::SmolStr;
use uuid::Uuid;

use super::columns::{Columns, Details, Extras};
use super::id_index::IdIndex;
use super::ids::{AssignmentKey, Held, Mark, NodeId, TypeId};
use super::node::{Node, Parents};
use super::outline::{NodeClass, Outline, Subjects};
use crate::shared::{HashIndex, prefetch};

/// So few nodes stay in the processor's cache.
const MAX_CACHED_NODES: usize = 4096;
/// A batch of single changes copies fewer, and is not worth another thread.
const MAX_LEAVES_OF_A_QUICK_DROP: usize = 128;

/// Every node, by slot, by name and by global ID.
#[derive(Clone, Default)]
pub(crate) struct Nodes {
    columns: Columns,
    vacant: OrdSet<NodeId>,
    by_name: HashIndex,
    by_id: IdIndex,
}

impl Nodes {
    pub(super) fn of(columns: Columns) -> Self {
        let is_vacant = || (columns.outlines.iter()).map(|it| it.class == NodeClass::Vacant);
        let names = columns.names.iter().map(SmolStr::as_str).zip(0..);
        let taken = names.zip(is_vacant()).filter(|(_, is_vacant)| !is_vacant);
        let vacant = is_vacant().zip(0..).filter(|(is_vacant, _)| *is_vacant);
        Self {
            vacant: vacant.map(|(_, slot)| NodeId(slot)).collect(),
            by_name: HashIndex::of(columns.names.len(), taken.map(|(pair, _)| pair)),
            by_id: IdIndex::of(&columns),
            columns,
        }
    }

    /// Vacant ones count too.
    #[inline]
    pub fn slot_count(&self) -> usize {
        self.columns.outlines.len()
    }

    pub fn vacant_slots(&self) -> usize {
        self.vacant.len()
    }

    #[inline]
    pub fn at(&self, slot: NodeId) -> Node<'_> {
        Node::at(slot, &self.columns)
    }

    /// For a slot that comes from another revision, and that this one may not have.
    pub fn get(&self, slot: NodeId) -> Option<Node<'_>> {
        (slot.index() < self.slot_count()).then(|| self.at(slot))
    }

    pub fn iter(&self) -> impl Iterator<Item = Node<'_>> {
        (0..self.slot_count()).map(|index| self.at(NodeId::at(index)))
    }

    /// The nodes that `other` does not share, in order. No other node can differ from it.
    pub fn unshared<'a>(&'a self, other: &Self) -> impl Iterator<Item = Node<'a>> + use<'a> {
        let indexes = self.columns.unshared(&other.columns);
        indexes.map(|index| self.at(NodeId::at(index)))
    }

    #[inline]
    pub fn named(&self, name: &str) -> Option<NodeId> {
        self.by_name
            .find(name, |slot| self.columns.names[slot as usize] == name)
            .map(NodeId)
    }

    /// Very likely the slot of a registered name, and always some slot.
    #[inline]
    pub fn guess(&self, name: &str) -> NodeId {
        NodeId(self.by_name.guess(name))
    }

    /// Whether reading ahead would gain nothing.
    pub fn fit_the_cache(&self) -> bool {
        self.slot_count() <= MAX_CACHED_NODES
    }

    /// Fetches what `guess` reads.
    #[inline]
    pub fn prefetch_guess(&self, name: &str) {
        self.by_name.prefetch(name);
    }

    /// Fetches what changes to the nodes of these names are about to read.
    pub fn read_ahead<'n>(&self, names: impl Iterator<Item = &'n str> + Clone) {
        if self.fit_the_cache() {
            return;
        }
        for name in names.clone() {
            self.prefetch_guess(name);
        }
        for slot in names.map(|name| self.guess(name)) {
            self.at(slot).prefetch();
            prefetch(&self.columns.ids[slot.index()]);
            prefetch(&self.columns.assignments[slot.index()]);
            prefetch(&self.columns.extras[slot.index()]);
        }
    }

    pub fn with_id(&self, id: Uuid) -> Option<NodeId> {
        self.by_id.find(id, &self.columns)
    }

    #[inline]
    pub fn name(&self, slot: NodeId) -> String {
        self.at(slot).name().as_str().into()
    }

    pub fn names(&self, slots: &[NodeId]) -> Vec<String> {
        let names = Vec::from_iter(slots.iter().map(|slot| self.at(*slot).name().as_str()));
        // The reads above overlap, which they could not between allocations.
        names.into_iter().map(String::from).collect()
    }

    pub fn is_slow_to_drop(&self) -> bool {
        self.columns
            .own_more_leaves_than(MAX_LEAVES_OF_A_QUICK_DROP)
    }

    pub(super) fn tolerate_crowding(&mut self) {
        self.by_name.tolerate_crowding();
    }

    pub(super) fn insert(
        &mut self,
        name: &str,
        id: Uuid,
        kind: TypeId,
        class: NodeClass,
    ) -> NodeId {
        // Taking the lowest vacant slot makes the choice depend on the state alone, however it was
        // loaded.
        let slot = self.vacant.remove_min().unwrap_or_else(|| {
            self.columns.add_vacant_slot();
            NodeId::at(self.slot_count() - 1)
        });
        self.by_name.insert(name, slot.0);
        self.by_id.follow(slot, &mut self.columns, |columns| {
            columns.names[slot.index()] = name.into();
            columns.ids[slot.index()] = id;
            columns.outlines[slot.index()] = Outline {
                kind,
                class,
                ..Outline::default()
            };
        });
        slot
    }

    /// Returns the former name.
    pub(super) fn rename(&mut self, slot: NodeId, to: &str) -> SmolStr {
        let former = std::mem::replace(&mut self.columns.names[slot.index()], to.into());
        self.by_name.remove(former.as_str(), slot.0);
        self.by_name.insert(to, slot.0);
        former
    }

    /// Its assignments and links must be gone already.
    pub(super) fn remove(&mut self, slot: NodeId) {
        let name = std::mem::take(&mut self.columns.names[slot.index()]);
        self.by_name.remove(name.as_str(), slot.0);
        self.by_id.follow(slot, &mut self.columns, |columns| {
            columns.ids[slot.index()] = Uuid::nil();
            columns.outlines[slot.index()] = Outline::default();
            columns.extras[slot.index()] = None;
        });
        self.vacant.insert(slot);
    }

    /// Adds or replaces an assignment, or without a mark removes it.
    pub(super) fn set_assignment(&mut self, key: AssignmentKey, mark: Option<Mark>) {
        let on_target = &mut self.columns.assignments[key.target.index()];
        on_target.set((key.subject, key.role), mark);
        let subjects = Subjects::of(on_target);
        self.edit_outline(key.target, |outline| outline.subjects = subjects);
        self.edit_extras(key.subject.node(), |extras| {
            extras.held.set(Held::of(key), mark.map(Mark::timed))
        });
    }

    /// The link must be new.
    pub(super) fn link(&mut self, child: NodeId, parent: NodeId) {
        let lone = match self.at(child).parents() {
            Parents::None => return self.set_link(child, parent, parent, 1),
            Parents::One(one) => Some(one),
            Parents::Many(_) => None,
        };
        self.edit_extras(child, |extras| {
            for parent in lone.into_iter().chain([parent]) {
                extras.parents.insert(parent, ());
            }
        });
        self.set_link(child, parent, Outline::SEVERAL_PARENTS, 1);
    }

    /// The link must be there.
    pub(super) fn unlink(&mut self, child: NodeId, parent: NodeId) {
        let left = match self.at(child).parents() {
            Parents::Many(many) if many.len() > 2 => {
                self.edit_extras(child, |extras| extras.parents.remove(parent));
                Outline::SEVERAL_PARENTS
            }
            Parents::Many(_) => {
                let both = self.edit_extras(child, |it| std::mem::take(&mut it.parents));
                let other = both.keys().find(|it| *it != parent);
                other.unwrap_or(Outline::NO_PARENT)
            }
            Parents::None | Parents::One(_) => Outline::NO_PARENT,
        };
        self.set_link(child, parent, left, -1);
    }

    /// The rest of a link that has come (1) or gone (-1). `outlined` is for the child's outline.
    fn set_link(&mut self, child: NodeId, parent: NodeId, outlined: NodeId, step: i32) {
        self.edit_outline(child, |outline| outline.parent = outlined);
        let has_children = self.edit_extras(parent, |extras| {
            extras.children.set(child, (step > 0).then_some(()));
            !extras.children.is_empty()
        });
        self.edit_outline(parent, |outline| outline.has_children = has_children);
        if self.at(child).kind() == self.at(parent).kind() {
            self.edit_extras(child, |it| {
                it.parents_of_own_type = it.parents_of_own_type.saturating_add_signed(step)
            });
        }
    }

    pub(super) fn set_sealed(&mut self, slot: NodeId, is_sealed: bool) {
        self.edit_outline(slot, |outline| outline.is_sealed = is_sealed);
    }

    pub(super) fn set_overridden(&mut self, slot: NodeId, is_overridden: bool) {
        self.edit_outline(slot, |outline| outline.is_overridden = is_overridden);
    }

    pub(super) fn set_junction(&mut self, slot: NodeId, is_junction: bool) {
        self.edit_extras(slot, |extras| extras.is_junction = is_junction);
    }

    pub(super) fn edit_details(&mut self, slot: NodeId, edit: impl FnOnce(&mut Details)) {
        self.edit_extras(slot, |extras| {
            edit(Arc::make_mut(extras.details.get_or_insert_default()))
        });
    }

    /// An edit that changes nothing copies nothing.
    fn edit_outline(&mut self, slot: NodeId, edit: impl FnOnce(&mut Outline)) {
        let mut outline = self.columns.outlines[slot.index()];
        edit(&mut outline);
        if self.columns.outlines[slot.index()] != outline {
            self.columns.outlines[slot.index()] = outline;
        }
    }

    fn edit_extras<T>(&mut self, slot: NodeId, edit: impl FnOnce(&mut Extras) -> T) -> T {
        let extras = &mut self.columns.extras[slot.index()];
        let outcome = edit(Arc::make_mut(extras.get_or_insert_default()));
        extras.take_if(|extras| extras.is_empty());
        outcome
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_are_found_while_runs_are_split_and_joined() {
        let mut random = fastrand::Rng::with_seed(grantlog_reference::seed(1));
        let mut nodes = Nodes::default();
        let mut slots = [None; 48];
        let mut number = 0;
        for _ in 0..3000 {
            // Mostly the next ID, as in a commit, and now and then an old one, as in a revert.
            number = match random.u8(..4) {
                0 => random.usize(..slots.len()),
                _ => (number + 1) % slots.len(),
            };
            match slots[number].take() {
                Some(slot) => nodes.remove(slot),
                None => {
                    let (name, id) = (format!("doc:{number}"), Uuid::from_u128(number as u128));
                    slots[number] = Some(nodes.insert(&name, id, TypeId(0), NodeClass::Resource));
                }
            }
            for nodes in [&nodes, &Nodes::of(nodes.columns.clone())] {
                let found = (0..slots.len() as u128).map(|id| nodes.with_id(Uuid::from_u128(id)));
                assert!(found.eq(slots));
            }
        }
    }
}
