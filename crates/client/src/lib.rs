//! A typed, async client of a grantlog server or cluster.
//!
//! It retries under an idempotency key, fails over among URLs, and remembers each tenant's revision
//! so that it reads its own writes on any node.
//!
//! ```no_run
//! use grantlog_client::Client;
//! use grantlog_client::api::{Change, Check, Write};
//!
//! # async fn example() -> Result<(), grantlog_client::Error> {
//! let acme = Client::new("http://127.0.0.1:8700", "the key")?.tenant("acme")?;
//! acme.write(Write::new([Change::assign("user:ana", "editor", "doc:42")])).await?;
//! assert!(acme.check(Check::new("user:ana", "doc.edit").resource("doc:42")).await?.allowed);
//! # Ok(()) }
//! ```
//!
//! # Errors
//!
//! Any request can fail with [`Error::Transport`], or with [`Error::Api`] and one of the codes
//! `Unauthenticated`, `ScopeTooSmall`, `UnknownTenant`, `RateLimited`, `Overloaded`, `Unavailable`
//! and `TenantStopped`. Each method names only its other errors. A failed check is never an allow.

#![deny(missing_docs, clippy::missing_errors_doc)]

mod client;
mod error;
mod pager;
mod tenant;
mod transport;
mod watch;

pub use client::{Builder, Client};
pub use error::Error;
pub use grantlog_api as api;
pub use pager::Pager;
pub use tenant::Tenant;

type Result<T, E = Error> = std::result::Result<T, E>;
