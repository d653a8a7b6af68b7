//! grantlog without the server: tenants, commits, questions, history and subscriptions, on a folder
//! or in memory.
//!
//! ```
//! use grantlog_engine::api::{Change, Check, CreateTenant, Write};
//! use grantlog_engine::{Engine, Options};
//!
//! # #[tokio::main] async fn main() -> grantlog_engine::api::Result<()> {
//! let engine = Engine::in_memory(Options::default())?;
//! let acme = engine.tenant("acme")?;
//! acme.create(CreateTenant::new()).await?;
//! let viewer = Change::role("viewer", ["read"]);
//! acme.write(Write::new([viewer, Change::assign("user:ana", "viewer", "doc:1")])).await?;
//! assert!(acme.check(&Check::new("user:ana", "read").resource("doc:1")).await?.allowed);
//! # Ok(()) }
//! ```
//!
//! # Errors
//!
//! Every error is an [`api::Error`], whose `code` is stable. Any request to a tenant can fail with
//! `UnknownTenant`, `TenantStopped` (its log is damaged, or its time lies in the future),
//! `Unavailable` (the disk or the clock cannot be trusted, or the engine is closing) or
//! `Overloaded`. Any question can fail with `BadName`, `TooMuchWork`, `BadCursor`, or with
//! `OutsideHistory`, `HistoryRewound` or `NotCaughtUp` for the revision or time that it names. Each
//! method names only its other errors. A failed check is never an allow.

#![deny(missing_docs, clippy::missing_errors_doc)]

// No module knows one in a later group.
mod runtime;

mod bookmarks;
mod credential;
mod cursor;
mod loaded;
mod options;
mod pass;
mod scheduler;
mod subject_index;

mod past;
mod tenants;

mod commit;

mod session;
mod upkeep;

mod history;
mod maintenance;

mod tenant;

mod engine;
mod shared_keys;

#[doc(hidden)]
pub mod serving;

pub use engine::Engine;
pub use grantlog_api as api;
pub use options::Options;
pub use tenant::Tenant;
