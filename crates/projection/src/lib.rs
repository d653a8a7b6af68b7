//! A tenant's state and closures: check, lists, explain, diff and delegation.
//!
//! A [`Projection`] is a value whose clones share all that they have in common. A writer changes a clone while
//! readers keep the one they have, so a refused commit needs no undoing and a long list holds no lock.
//! Nothing here does I/O or reads a clock. This crate is internal, and its interface is not stable.

mod closure;
mod delegation;
mod diff;
mod eval;
mod list;
mod page;
mod shared;
mod snapshot;
mod state;

pub use delegation::Delegate;
pub use diff::{DiffFilter, Resources, diff};
pub use eval::View;
pub use list::{AssignmentFilter, NameFilter, ResourceFilter};
pub use page::{Page, Position, Window};
pub use state::Projection;
