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

mod asking;
mod commit;
mod cursor;
mod engine;
mod history;
mod keys;
mod loaded;
#[doc(hidden)]
pub mod maintenance;
mod options;
mod registry;
mod stored;
mod tenant;
mod throttle;
mod timers;
mod upkeep;

pub use engine::Engine;
pub use grantlog_api as api;
#[doc(hidden)]
pub use keys::Identity;
pub use options::Options;
pub use tenant::Tenant;

fn now() -> api::Time {
    std::time::SystemTime::now().into()
}

fn random<const N: usize>() -> api::Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(|error| api::Code::Internal.because(format!("no random source: {error}")))?;
    Ok(bytes)
}

/// Runs a read of the store. A failed write makes the store reopen its file, which breaks the reads under way, so
/// those are tried again. It blocks.
fn reading<T>(
    store: &grantlog_store::Store,
    work: impl Fn(&grantlog_store::Reader) -> api::Result<T>,
) -> api::Result<T> {
    let attempt = || work(&store.read()?);
    for pause_millis in [5, 20, 100] {
        match attempt() {
            Err(error) if error.code == api::Code::Unavailable => {
                std::thread::sleep(std::time::Duration::from_millis(pause_millis));
            }
            outcome => return outcome,
        }
    }
    attempt()
}

/// Runs work that reads the disk or computes at length, off the async workers.
async fn blocking<T: Send + 'static>(work: impl FnOnce() -> api::Result<T> + Send + 'static) -> api::Result<T> {
    tokio::task::spawn_blocking(work).await.unwrap_or_else(|_| Err(api::Code::Internal.because("the work was aborted")))
}
