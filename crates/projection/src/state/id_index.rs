//! Finds a resource by its global ID.
//!
//! A commit hands out consecutive IDs, and new resources mostly take consecutive slots. So only the
//! first resource of each such *run* has an entry, and an import of 10,000 adds one.

use uuid::Uuid;

use super::columns::Columns;
use super::ids::NodeId;
use super::outline::NodeClass;
use crate::shared::SharedMap;

#[derive(Clone, Default)]
pub(super) struct IdIndex {
    run_starts: SharedMap<Uuid, NodeId>,
}

/// The ID of the resource in a slot, if there is one.
fn id_at(index: usize, columns: &Columns) -> Option<Uuid> {
    let is_resource = columns.outlines.get(index)?.class == NodeClass::Resource;
    is_resource.then(|| columns.ids[index])
}

/// The ID of the resource in a slot, if a run starts with it.
fn run_start_at(index: usize, columns: &Columns) -> Option<Uuid> {
    let id = id_at(index, columns)?;
    let before = id_at(index.wrapping_sub(1), columns);
    let goes_on = before.and_then(|it| it.as_u128().checked_add(1)) == Some(id.as_u128());
    (!goes_on).then_some(id)
}

impl IdIndex {
    pub fn of(columns: &Columns) -> Self {
        let mut starts: Vec<_> = (0..columns.ids.len())
            .filter_map(|index| Some((run_start_at(index, columns)?, NodeId::at(index))))
            .collect();
        starts.sort_unstable();
        Self {
            run_starts: SharedMap::from_sorted(starts.into_iter()),
        }
    }

    pub fn find(&self, id: Uuid, columns: &Columns) -> Option<NodeId> {
        let (start, first) = self.run_starts.seek_back(id)?;
        let steps = usize::try_from(id.as_u128() - start.as_u128()).ok()?;
        let index = first.index().checked_add(steps)?;
        (id_at(index, columns) == Some(id)).then(|| NodeId::at(index))
    }

    /// Fills or vacates a slot by `change`. That can start or end a run there and in the next slot.
    pub fn follow(
        &mut self,
        slot: NodeId,
        columns: &mut Columns,
        change: impl FnOnce(&mut Columns),
    ) {
        let indexes = [slot.index(), slot.index() + 1];
        for id in indexes.iter().filter_map(|it| run_start_at(*it, columns)) {
            self.run_starts.remove(id);
        }
        change(columns);
        for index in indexes {
            if let Some(id) = run_start_at(index, columns) {
                self.run_starts.insert(id, NodeId::at(index));
            }
        }
    }
}
