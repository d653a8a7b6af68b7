//! The stored format, and the log, snapshots and indexes on redb. `docs/format.md` describes the bytes.
//!
//! This crate is internal, and its interface is not stable. The format is.

mod append;
pub mod backup;
mod breaks;
mod clock;
mod error;
mod file;
mod format;
mod head;
mod log;
mod purge;
mod reader;
mod record;
mod replica;
mod snapshots;
mod staging;
mod tables;
mod terms;
mod walk;
mod writer;

pub use breaks::{Breaks, Jump, far_after};
pub use clock::{Clock, roughly, uptime};
pub use error::StoreError;
pub use file::{FILE_NAME, Store, check_pages, compact};
pub use format::{FIRST_VERSION as FIRST_FORMAT_VERSION, VERSION as FORMAT_VERSION};
pub use head::Head;
pub use log::{Appended, Batch, Freshness, LocalLog, Log, Pending};
pub use reader::{Reader, Receipt};
pub use record::{Hash, Header, Idempotency, Kind, Record};
pub use replica::{Content, Delivery, Obsolete, StreamMark};
pub use snapshots::Manifest;
pub use staging::RestoreStep;
pub use terms::{Term, TermIndex, terms_of};
pub use walk::{KeptLog, Logs};
pub use writer::Added;
