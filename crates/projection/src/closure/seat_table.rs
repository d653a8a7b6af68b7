//! Keeps each subject's seat closure from its first question until a write drops the table.

use std::borrow::Cow;
use std::sync::OnceLock;

use smallvec::SmallVec;

use super::Allowance;
use super::seats::{SeatSearch, Seats};
use crate::Projection;
use crate::eval::{Clock, View, Who};
use crate::state::ids::{NodeId, SubjectKey};

const PAGE: usize = 64;
const KEPT_BYTES_AT_LEAST: usize = 1 << 20;
const KEPT_BYTES_PER_FACT: usize = 256;

type Page = Box<[OnceLock<Box<Seats>>; PAGE]>;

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

    fn keep(&self, node: NodeId, seats: Seats) -> Cow<'_, Seats> {
        let bytes = size_of::<Seats>() + (seats.covering.len() + seats.raised.len()) * 8;
        if let Some(page) = self.pages.get(node.index() / PAGE).filter(|_| self.allowance.spend(bytes)) {
            let page = page.get_or_init(|| Box::new(std::array::from_fn(|_| OnceLock::new())));
            // Another thread may have kept one for another time, so the caller gets its own.
            let copy =
                || Seats { covering: SmallVec::from_slice(&seats.covering), raised: seats.raised.clone(), ..seats };
            page[node.index() % PAGE].get_or_init(|| Box::new(copy()));
        }
        Cow::Owned(seats)
    }
}

impl Projection {
    #[inline]
    pub(crate) fn kept_seats(&self, node: NodeId) -> Option<&Seats> {
        self.seat_table().get(node).filter(|_| self.shares_seats_of(node))
    }

    #[inline]
    fn shares_seats_of(&self, node: NodeId) -> bool {
        self.closures.reseated.get(node).is_none()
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
        match who.node.filter(|node| keep && is_seated(node) && state.shares_seats_of(*node)) {
            Some(node) => state.seat_table().keep(node, seats),
            None => Cow::Owned(seats),
        }
    }
}
