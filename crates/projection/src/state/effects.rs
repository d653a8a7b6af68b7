//! What applying one event did, for the closures that were built on the state before it.

use smallvec::SmallVec;

use super::ids::{AssignmentKey, NodeId};

#[derive(Clone, Default)]
pub(crate) struct Effects {
    /// The steps that have yet to be paid for.
    pub(super) steps: usize,
    /// A role or a rule was defined or deleted, or a role's first or last use as a `subject_role`
    /// came or went.
    pub roles_changed: bool,
    pub catalogue_changed: bool,
    /// Anyone's seats may have changed.
    pub all_seats_changed: bool,
    pub seats: SmallVec<[SeatEffect; 2]>,
}

/// A change that may bear on someone's seats, depending on the roles.
#[derive(Clone, Copy)]
pub(crate) enum SeatEffect {
    /// An assignment on a resource came, went or started.
    Assignment {
        key: AssignmentKey,
        /// Its target was a junction before the change, or is one after it.
        on_junction: bool,
    },
    /// A resource that had assignments on it already became a junction.
    NewJunction(NodeId),
}
