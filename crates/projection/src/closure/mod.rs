//! Closures over roles and seats. A write only drops those that it may affect; the next question rebuilds what it
//! needs. None of them holds a decision.

mod adjacency;
pub(crate) mod catalogue;
pub(crate) mod role_graph;
mod seat_table;
pub(crate) mod seats;
pub(crate) mod verdicts;

use std::borrow::Cow;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use imbl::OrdMap;

use self::catalogue::Catalogue;
use self::role_graph::RoleGraph;
use self::seat_table::{Cell, SeatTable};
use crate::Projection;
use crate::state::ids::{NodeId, RoleId};

/// Past this many, a new table is cheaper than looking among them at each question.
const MOST_RESEATED: usize = 1024;

/// Clones of a projection share each of these until a write makes it untrue of one of them.
#[derive(Clone, Default)]
pub(crate) struct Closures {
    roles: Arc<OnceLock<RoleGraph>>,
    catalogue: Arc<OnceLock<Catalogue>>,
    seats: Arc<OnceLock<SeatTable>>,
    /// The subjects whose seats here may differ from those in the other projections that share the table. Each has a
    /// cell here in place of its entry there.
    reseated: OrdMap<NodeId, Arc<Cell>>,
}

fn forget<T>(closure: &mut Arc<OnceLock<T>>) {
    match Arc::get_mut(closure) {
        Some(unshared) => drop(unshared.take()),
        None => *closure = Arc::default(),
    }
}

impl Closures {
    pub fn forget_roles(&mut self) {
        forget(&mut self.roles);
        self.forget_catalogue();
        self.forget_seats();
    }

    pub fn forget_catalogue(&mut self) {
        forget(&mut self.catalogue);
    }

    pub fn forget_seats(&mut self) {
        forget(&mut self.seats);
        self.reseated = OrdMap::new();
    }

    pub fn forget_seats_of(&mut self, subject: NodeId) {
        if self.seats.get().is_none() || self.reseated.len() >= MOST_RESEATED {
            return self.forget_seats();
        }
        self.reseated.insert(subject, Arc::default());
    }

    /// Errs towards yes, so that a write never has to build the role graph.
    pub fn may_seat(&self, role: RoleId) -> bool {
        self.roles.get().is_none_or(|graph| graph.is_seating(role))
    }
}

impl Projection {
    #[inline]
    pub(crate) fn role_graph(&self) -> &RoleGraph {
        self.closures.roles.get_or_init(|| RoleGraph::of(self))
    }

    pub(crate) fn catalogue(&self) -> &Catalogue {
        self.closures.catalogue.get_or_init(|| Catalogue::of(self))
    }

    #[inline]
    fn seat_table(&self) -> &SeatTable {
        self.closures.seats.get_or_init(|| SeatTable::of(self))
    }
}

/// The memory that closures may keep. It is linear in the tenant's size, where all the closures of a deep chain
/// would be quadratic. Past it they are computed for each question.
struct Allowance(AtomicUsize);

impl Allowance {
    fn new(bytes: usize) -> Self {
        Self(AtomicUsize::new(bytes))
    }

    fn spend(&self, bytes: usize) -> bool {
        self.0.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |left| left.checked_sub(bytes)).is_ok()
    }

    #[inline]
    fn keep<'a, T: Clone>(&self, cell: &'a OnceLock<T>, make: impl FnOnce() -> (T, usize)) -> Cow<'a, T> {
        if let Some(kept) = cell.get() {
            return Cow::Borrowed(kept);
        }
        let (made, bytes) = make();
        if self.spend(bytes) { Cow::Borrowed(cell.get_or_init(|| made)) } else { Cow::Owned(made) }
    }
}
