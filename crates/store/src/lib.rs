//! The stored format, and the log, snapshots and indexes on redb. `docs/format.md` describes the
//! bytes.
//!
//! This crate is internal, and its interface is not stable. The format is.

// No module knows one in a later group.
mod clock;
mod tables;

mod error;

mod version;

mod header;
mod meta;

mod format;

mod record;

mod head;
mod pack;
mod postings;
mod terms;

mod batch;
mod reader;

mod database;

mod writer;

mod file;

// Each of these adds one topic's methods to `Store`, `Reader` and `Writing`.
mod append;
pub mod backup;
mod breaks;
mod index;
mod log;
mod packing;
mod purge;
mod receipts;
mod replica;
mod snapshots;
mod staging;
mod subjects;
mod walk;

pub use batch::{Added, Appended, Batch, RestoreStep};
pub use breaks::{Breaks, Jump, far_after};
pub use clock::{Clock, roughly, uptime};
pub use error::StoreError;
pub use file::{FILE_NAME, Store, check_pages, compact};
pub use head::Head;
pub use header::{Hash, Header, Idempotency, Kind};
pub use index::TermIndex;
pub use log::{Freshness, LocalLog, Log, Pending};
pub use reader::Reader;
pub use receipts::{Receipt, Receipts, RecentKeys};
pub use record::Record;
pub use replica::{Content, Delivery, Obsolete, StreamMark};
pub use snapshots::Manifest;
pub use subjects::{Stretch, SubjectHash};
pub use terms::{SearchTerm, terms_of};
pub use version::{FileVersion, RecordVersion};
pub use walk::{KeptLog, Logs};
