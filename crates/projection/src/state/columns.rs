//! The fields of all nodes, with a vector for each kind of field.
//!
//! A walk through the hierarchy then reads only outlines, and a list only names, each lying close
//! together. And a write copies only the columns that it changes.

use std::sync::Arc;

use grantlog_domain::Properties;
use smol_str::SmolStr;
use uuid::Uuid;

use super::ids::{Held, NodeId};
use super::outline::{Assignments, Outline};
use crate::shared::{SharedMap, SharedVec};

/// With the counters of its `Arc`, a leaf of each column nearly fills one of the allocator's sizes.
const LEAF: usize = 30;

pub(super) type Column<T> = SharedVec<T, LEAF>;

/// All have one length, and a node's slot is its index in each.
#[derive(Clone, Default)]
pub(super) struct Columns {
    pub outlines: Column<Outline>,
    pub names: Column<SmolStr>,
    pub ids: Column<Uuid>,
    pub assignments: Column<Assignments>,
    pub extras: Column<Option<Arc<Extras>>>,
}

/// The fields that a plain document in a folder does not have, and that are therefore kept apart.
#[derive(Clone, Default)]
pub(super) struct Extras {
    pub children: SharedMap<NodeId, ()>,
    /// The assignments whose subject this is, and whether each has a period.
    pub held: SharedMap<Held, bool>,
    /// Empty unless there are several. A lone parent is in the outline.
    pub parents: SharedMap<NodeId, ()>,
    pub details: Option<Arc<Details>>,
    pub parents_of_own_type: u32,
    /// See [`seat_index`](super::seat_index).
    pub is_junction: bool,
}

impl Extras {
    pub fn is_empty(&self) -> bool {
        self.children.is_empty()
            && self.held.is_empty()
            && self.parents.is_empty()
            && self.details.is_none()
            && self.parents_of_own_type == 0
            && !self.is_junction
    }
}

/// The fields that fewer still have.
#[derive(Clone, Default)]
pub(super) struct Details {
    pub status: Option<SmolStr>,
    pub properties: Properties,
    pub former_name: Option<SmolStr>,
}

impl Columns {
    pub const BYTES_FOR_A_SLOT: usize =
        size_of::<(Outline, SmolStr, Uuid, Assignments, Option<Arc<Extras>>)>();

    pub fn add_vacant_slot(&mut self) {
        self.outlines.push_default();
        self.names.push_default();
        self.ids.push_default();
        self.assignments.push_default();
        self.extras.push_default();
    }

    /// The indexes of the nodes that may differ from those of `other`, in order.
    pub fn unshared<'a>(&'a self, other: &Self) -> impl Iterator<Item = usize> + use<'a> {
        let mut leaves = Vec::from_iter(self.outlines.unshared_leaves(&other.outlines));
        leaves.extend(self.names.unshared_leaves(&other.names));
        leaves.extend(self.ids.unshared_leaves(&other.ids));
        leaves.extend(self.assignments.unshared_leaves(&other.assignments));
        leaves.extend(self.extras.unshared_leaves(&other.extras));
        leaves.sort();
        leaves.dedup();
        leaves
            .into_iter()
            .flat_map(|leaf| self.outlines.indexes_in_leaf(leaf))
    }

    /// Whether dropping them would free more than so many leaves of some column.
    pub fn own_more_leaves_than(&self, count: usize) -> bool {
        self.outlines.owns_more_leaves_than(count)
            || self.assignments.owns_more_leaves_than(count)
            || self.extras.owns_more_leaves_than(count)
    }
}
