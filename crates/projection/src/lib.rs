//! A tenant's state and closures: check, lists, explain, diff and delegation.
//!
//! A [`Projection`] is a value whose clones share all that they have in common. A writer changes a
//! clone while readers keep the one they have, so a refused commit needs no undoing and a long list
//! holds no lock.
//!
//! Each layer knows only those before it: `shared` (collections), `state` (the facts and their
//! indexes), `closure` (what follows from them), `projection`, `judge` (the model), and then
//! `explain`, `list`, `diff`, `summary`, `review`, `why_not`, `delegation` and `revert`.
//!
//! Whatever loops over facts counts its steps against a [`Work`](grantlog_domain::Work). Nothing
//! here does I/O or reads a clock. This crate is internal, and its interface is not stable.

mod bookmark;
mod clock;
mod closure;
mod decider;
mod delegation;
mod diff;
mod evidence;
mod explain;
mod judge;
mod list;
mod page;
mod position;
mod projection;
mod prose;
mod revert;
mod review;
mod rows;
mod seen;
mod shared;
mod state;
mod summary;
mod why_not;

pub use bookmark::Bookmark;
pub use delegation::Delegate;
pub use diff::{DiffFilter, Resources, diff, moves};
pub use explain::MAX_EXPLANATION_BYTES;
pub use judge::{Answer, Side, Situation, View};
pub use list::{AssignmentFilter, NameFilter, ResourceFilter, Stored};
pub use page::{MAX_PAGE_BYTES, Page, Window};
pub use position::Position;
pub use projection::Projection;
pub use revert::revert;
pub use state::{Size, SnapshotVersion};
pub use summary::{Lookahead, summarize};
pub use why_not::{Ending, NearMisses, Terms};
