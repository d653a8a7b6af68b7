//! The contract of whatever orders commits: the store itself, or a cluster in front of it.

use std::pin::Pin;
use std::sync::Arc;

use grantlog_domain::Result;

use crate::{Clock, Head, Kind, Record, RestoreStep, Store};

pub type Pending<'a, T> = Pin<Box<dyn Future<Output = T> + Send + 'a>>;

/// What one append adds to one tenant.
#[derive(Clone, Debug)]
pub enum Batch {
    /// Records that continue its log.
    Records(Vec<Record>),
    Restore(RestoreStep),
}

impl Batch {
    pub fn records(&self) -> &[Record] {
        match self {
            Self::Records(records) | Self::Restore(RestoreStep { records, .. }) => records,
        }
    }

    pub fn is_deletion(&self) -> bool {
        matches!(self, Self::Records(records) if matches!(&records[..], [only] if only.header().kind == Kind::Deleted))
    }

    /// Whether a batch that was decided at position `after` still fits. A tenant that is stopped takes only what
    /// depends on nothing before it.
    pub fn may_follow(&self, head: &Head, after: u64) -> bool {
        head.position == after && (head.stopped.is_none() || self.is_deletion() || matches!(self, Self::Restore(_)))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Appended {
    /// The records are durable and in this node's store, whose listeners have heard.
    Stored,
    /// Another writer came first, and these records will never land. Decide again.
    Overtaken,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Freshness {
    Fresh,
    /// Out of touch with the other nodes, and set to answer all the same.
    Stale,
}

pub trait Log: Send + Sync {
    /// Appends a batch, whole or not at all, if the tenant's log still ends at position `after`.
    fn append<'a>(&'a self, tenant: &'a str, after: u64, batch: Batch) -> Pending<'a, Result<Appended>>;

    /// Resolves once this node's store has every record that was acknowledged anywhere before the call.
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
    fn append<'a>(&'a self, tenant: &'a str, after: u64, batch: Batch) -> Pending<'a, Result<Appended>> {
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
