//! Keeps each subject's seat closure from its first question until a write drops the table.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use smallvec::SmallVec;

use super::Allowance;
use super::seats::{SeatSearch, Seats};
use crate::Projection;
use crate::eval::{Clock, View, Who};
use crate::state::ids::{NodeId, SubjectKey};

const PAGE: usize = 64;
const KEPT_BYTES_AT_LEAST: usize = 1 << 20;
const KEPT_BYTES_PER_FACT: usize = 256;

pub(super) type Cell = OnceLock<Box<Seats>>;
type Page = Box<[Cell; PAGE]>;

pub(super) struct SeatTable {
    pages: Box<[OnceLock<Page>]>,
    allowance: Allowance,
}

impl SeatTable {
    pub(super) fn of(state: &Projection) -> Self {
        Self {
            pages: (0..state.nodes.slots().len().div_ceil(PAGE)).map(|_| OnceLock::new()).collect(),
            allowance: Allowance::new(KEPT_BYTES_AT_LEAST + state.facts() as usize * KEPT_BYTES_PER_FACT),
        }
    }

    #[inline]
    fn get(&self, node: NodeId) -> Option<&Seats> {
        Some(self.pages.get(node.index() / PAGE)?.get()?[node.index() % PAGE].get()?)
    }

    fn cell(&self, node: NodeId) -> Option<&Cell> {
        let page = self.pages.get(node.index() / PAGE)?;
        Some(&page.get_or_init(|| Box::new(std::array::from_fn(|_| OnceLock::new())))[node.index() % PAGE])
    }
}

impl Projection {
    #[inline]
    pub(crate) fn kept_seats(&self, node: NodeId) -> Option<&Seats> {
        match self.closures.reseated.get(&node) {
            Some(cell) => Some(cell.get()?),
            None => self.seat_table().get(node),
        }
    }

    fn keep_seats(&self, node: NodeId, seats: &Seats) {
        let table = self.seat_table();
        if table.allowance.spend(size_of::<Seats>() + (seats.covering.len() + seats.raised.len()) * 8)
            && let Some(cell) = self.closures.reseated.get(&node).map(Arc::as_ref).or_else(|| table.cell(node))
        {
            let (covering, raised) = (SmallVec::from_slice(&seats.covering), seats.raised.clone());
            cell.get_or_init(|| Box::new(Seats { covering, raised, ..*seats }));
        }
    }
}

impl<'a> View<'a> {
    #[inline]
    pub(crate) fn seats(&self, who: &Who) -> Cow<'a, Seats> {
        let kept = who.node.and_then(|node| self.state.kept_seats(node));
        let seats = match kept {
            Some(seats) if (seats.steady.0..seats.steady.1).contains(&self.clock.now) => Cow::Borrowed(seats),
            _ => self.find_seats(who, kept.is_none()),
        };
        self.clock.narrow(seats.steady);
        seats
    }

    fn find_seats(&self, who: &Who, keep: bool) -> Cow<'a, Seats> {
        let state = self.state;
        let seats = SeatSearch::new(state, Clock::at(self.clock.now), None).starting_as(who.covering(state));
        // States that share the table can have different new resources in one slot, but never one with a seating
        // assignment, since making that takes it out of the table.
        let is_seated = |node: &NodeId| state.seating_assignments(SubjectKey::plain(*node)).next().is_some();
        if let Some(node) = who.node.filter(|node| keep && is_seated(node)) {
            state.keep_seats(node, &seats);
        }
        // Another thread may have kept one for another time, so the caller gets its own.
        Cow::Owned(seats)
    }
}
