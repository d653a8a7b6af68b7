//! The contract of whatever orders commits: the store itself, or a cluster in front of it.

use std::pin::Pin;
use std::sync::Arc;

use grantlog_domain::Result;

use crate::{Appended, Batch, Clock, Store};

/// A boxed future, which lets `Log` be a trait object.
pub type Pending<'a, T> = Pin<Box<dyn Future<Output = T> + Send + 'a>>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Freshness {
    Fresh,
    /// Out of touch with the other nodes, and set to answer all the same.
    Stale,
}

/// Where commits are put in order. The engine knows nothing else of a cluster.
pub trait Log: Send + Sync {
    /// Appends a batch, whole or not at all, if the tenant's log still ends at position `after`.
    fn append<'a>(
        &'a self,
        tenant: &'a str,
        after: u64,
        batch: Batch,
    ) -> Pending<'a, Result<Appended>>;

    /// Resolves once this node's store has every record that was acknowledged anywhere before the
    /// call.
    fn barrier(&self) -> Pending<'_, Result<()>>;

    /// An error if reads must be refused.
    fn freshness(&self) -> Result<Freshness>;

    /// The clock that gives records their time.
    fn clock(&self) -> &Arc<Clock>;

    /// Whether other nodes append to it too.
    fn is_shared(&self) -> bool;

    /// The most bytes of records in one append.
    fn append_limit_bytes(&self) -> usize;
}

/// The log of a server that runs alone.
pub struct LocalLog {
    pub store: Store,
    pub clock: Arc<Clock>,
}

impl Log for LocalLog {
    fn append<'a>(
        &'a self,
        tenant: &'a str,
        after: u64,
        batch: Batch,
    ) -> Pending<'a, Result<Appended>> {
        Box::pin(async move { Ok(self.store.append(tenant, after, batch).await?) })
    }

    fn barrier(&self) -> Pending<'_, Result<()>> {
        Box::pin(async move { Ok(self.store.health()?) })
    }

    fn freshness(&self) -> Result<Freshness> {
        Ok(Freshness::Fresh)
    }

    fn clock(&self) -> &Arc<Clock> {
        &self.clock
    }

    fn is_shared(&self) -> bool {
        false
    }

    fn append_limit_bytes(&self) -> usize {
        usize::MAX
    }
}
