//! Keeps each subject's memberships from its first question until a write may have changed them.
//!
//! Clones of a projection share one table, so an entry must be right for every one of them. A write
//! that changes one subject's seats gives that subject a private cell in the new clone, and any
//! wider change gives the clone a new table.

use std::sync::atomic::{AtomicU8, Ordering};
use std::sync::{Arc, OnceLock};

use imbl::OrdMap;

use super::cache_budget::CacheBudget;
use super::seats::Seats;
use crate::shared::prefetch;
use crate::state::{NodeId, State};

const CELLS_IN_A_PAGE: usize = 64;
/// Past this many private cells, a new table is cheaper than looking among them at each question.
const MAX_PRIVATE_CELLS: usize = 1024;
/// So few seats take about as much room as their subject does. They are always kept, so that
/// subjects with very many cannot crowd the others out.
const MAX_SEATS_ALWAYS_KEPT: usize = 64;
/// A value of `interruptions` that is no count. It says that the search did end, with too many
/// seats to keep, so longer tries would not help.
const TOO_LARGE: u8 = u8::MAX;

#[derive(Clone, Default)]
pub(crate) struct SeatTable {
    /// A cell for each slot, shared with the clones that have had no wide change since.
    shared: Arc<OnceLock<Pages>>,
    /// Cells that hide those of `shared`, for the subjects whose seats this clone has changed.
    private: OrdMap<NodeId, Arc<Cell>>,
    /// The clone lasts for one question, so a new table for it would be made in vain.
    pub(super) keeps_nothing: bool,
}

struct Pages {
    pages: Box<[OnceLock<Box<[Cell; CELLS_IN_A_PAGE]>>]>,
    cache_budget: CacheBudget,
}

#[derive(Default)]
struct Cell {
    entry: OnceLock<Box<SeatSlot>>,
    /// How often the search for these seats was broken off as too long.
    interruptions: AtomicU8,
}

#[repr(C)]
struct SeatSlot {
    /// The `type:*` of the subject that the seats were found for. A reader must compare it with its
    /// own subject's.
    ///
    /// Two clones that share this table can each register a new resource in the same slot:
    /// `user:bo` in one, and `bot:ci` in the other. If either held a role that seats it, it would
    /// have a private cell. So their seats can differ only by what `user:*` and `bot:*` hold.
    every_of_type: NodeId,
    seats: Seats,
}

impl SeatTable {
    #[inline]
    fn existing_cell(&self, node: NodeId) -> Option<&Cell> {
        match self.private.get(&node) {
            Some(cell) => Some(cell),
            None => self.shared_cell(node),
        }
    }

    #[inline]
    fn shared_cell(&self, node: NodeId) -> Option<&Cell> {
        let page = self
            .shared
            .get()?
            .pages
            .get(node.index() / CELLS_IN_A_PAGE)?
            .get()?;
        Some(&page[node.index() % CELLS_IN_A_PAGE])
    }

    fn pages(&self, state: &State) -> &Pages {
        self.shared.get_or_init(|| Pages {
            pages: (0..state.nodes().slot_count().div_ceil(CELLS_IN_A_PAGE))
                .map(|_| OnceLock::new())
                .collect(),
            cache_budget: CacheBudget::for_facts(state.size().facts as usize),
        })
    }

    /// `None` for a resource that is newer than the table.
    fn cell(&self, node: NodeId, state: &State) -> Option<&Cell> {
        if self.keeps_nothing {
            return None;
        }
        self.existing_cell(node).or_else(|| {
            let page = self
                .pages(state)
                .pages
                .get(node.index() / CELLS_IN_A_PAGE)?;
            let page = page.get_or_init(|| Box::new(std::array::from_fn(|_| Cell::default())));
            Some(&page[node.index() % CELLS_IN_A_PAGE])
        })
    }

    #[inline]
    pub fn get(&self, node: NodeId, state: &State) -> Option<&Seats> {
        let entry = self.existing_cell(node)?.entry.get()?;
        (entry.every_of_type == state.every_of_type(node)).then_some(&entry.seats)
    }

    /// The seats in a subject's cell, unchecked. They may be out of date, or those of another
    /// resource, so this is only for prefetching.
    #[inline]
    pub fn peek(&self, node: NodeId) -> Option<&Seats> {
        Some(&self.shared_cell(node)?.entry.get()?.seats)
    }

    /// Fetches what `peek` reads.
    #[inline]
    pub fn prefetch(&self, node: NodeId) {
        self.shared_cell(node).inspect(|cell| prefetch(*cell));
    }

    /// Keeps a subject's seats, if they fit the budget.
    pub fn keep(&self, node: NodeId, seats: &Seats, state: &State) {
        let Some(cell) = self
            .cell(node, state)
            .filter(|cell| cell.entry.get().is_none())
        else {
            return;
        };
        if seats.len() <= MAX_SEATS_ALWAYS_KEPT
            || self
                .pages(state)
                .cache_budget
                .spend(seats.len() * size_of::<u64>())
        {
            cell.entry.get_or_init(|| {
                Box::new(SeatSlot {
                    every_of_type: state.every_of_type(node),
                    seats: seats.compact(),
                })
            });
        } else {
            cell.interruptions.store(TOO_LARGE, Ordering::Relaxed);
        }
    }

    /// How often the search for a subject's seats was broken off. It is 0 where finishing the
    /// search would not get them kept.
    pub fn interruptions(&self, node: NodeId) -> u8 {
        let count = self
            .existing_cell(node)
            .map_or(0, |cell| cell.interruptions.load(Ordering::Relaxed));
        if count == TOO_LARGE { 0 } else { count }
    }

    pub fn note_interruption(&self, node: NodeId, state: &State) {
        if let Some(cell) = self
            .cell(node, state)
            .filter(|cell| cell.entry.get().is_none())
        {
            _ = cell
                .interruptions
                .fetch_update(Ordering::Relaxed, Ordering::Relaxed, |count| {
                    count.checked_add(1)
                });
        }
    }

    pub(super) fn forget_all(&mut self) {
        super::forget(&mut self.shared);
        self.private = OrdMap::new();
    }

    pub(super) fn forget(&mut self, subject: NodeId) {
        if self.shared.get().is_none() || self.private.len() >= MAX_PRIVATE_CELLS {
            return self.forget_all();
        }
        self.private.insert(subject, Arc::default());
    }
}
