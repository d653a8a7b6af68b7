//! grantlog without the server: tenants, commits, questions, history and subscriptions, on a folder or in memory.
//!
//! ```
//! use grantlog_engine::api::{Change, Check, CreateTenant, Write};
//! use grantlog_engine::{Engine, Options};
//!
//! # #[tokio::main] async fn main() -> grantlog_engine::api::Result<()> {
//! let engine = Engine::in_memory(Options::default())?;
//! let acme = engine.tenant("acme")?;
//! acme.create(CreateTenant::new()).await?;
//! acme.write(Write::new([Change::role("viewer", ["read"]), Change::assign("user:ana", "viewer", "doc:1")])).await?;
//! assert!(acme.check(&Check::new("user:ana", "read").resource("doc:1")).await?.allowed);
//! # Ok(()) }
//! ```

// No module knows one in a later group.
mod runtime;

mod credential;
mod cursor;
mod loaded;
mod options;
mod scheduler;

mod past;
mod tenants;

mod commit;

#[doc(hidden)]
pub mod maintenance;
mod session;
mod upkeep;

mod history;

mod tenant;

mod engine;

pub use engine::Engine;
#[doc(hidden)]
pub use engine::Identity;
pub use grantlog_api as api;
pub use options::Options;
pub use tenant::Tenant;
