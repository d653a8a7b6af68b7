//! The stored format, and the log, snapshots and indexes on redb. `docs/format.md` describes the bytes.
//!
//! This crate is internal, and its interface is not stable. The format is.

mod append;
pub mod backup;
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
mod tables;
mod terms;
mod writer;

pub use error::StoreError;
pub use file::{FILE_NAME, Store, check_pages};
pub use format::VERSION as FORMAT_VERSION;
pub use head::Head;
pub use log::{Appended, Freshness, LocalLog, Log, Pending};
pub use reader::{Reader, Receipt};
pub use record::{Hash, Header, Idempotency, Kind, Record};
pub use replica::{Delivery, StreamMark};
pub use snapshots::Manifest;
pub use terms::{Term, TermIndex, terms_of};
