//! The contract of whatever orders commits: the store itself, or a cluster in front of it.

use std::pin::Pin;

use grantlog_domain::Result;

use crate::{Record, Store};

pub type Pending<'a, T> = Pin<Box<dyn Future<Output = T> + Send + 'a>>;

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
    /// Appends one tenant's records, all or none, if nothing has come after the record that they follow.
    fn append(&self, records: Vec<Record>) -> Pending<'_, Result<Appended>>;

    /// Resolves once this node's store has every record that was acknowledged anywhere before the call.
    fn barrier(&self) -> Pending<'_, Result<()>>;

    /// An error if reads must be refused.
    fn freshness(&self) -> Result<Freshness>;

    /// Whether other nodes append to it too.
    fn is_shared(&self) -> bool;

    /// The most bytes of records in one append.
    fn append_limit_bytes(&self) -> usize;
}

/// The log of a server that runs alone.
pub struct LocalLog(pub Store);

impl Log for LocalLog {
    fn append(&self, records: Vec<Record>) -> Pending<'_, Result<Appended>> {
        Box::pin(async move { Ok(self.0.append(records).await?) })
    }

    fn barrier(&self) -> Pending<'_, Result<()>> {
        Box::pin(async move { Ok(self.0.health()?) })
    }

    fn freshness(&self) -> Result<Freshness> {
        Ok(Freshness::Fresh)
    }

    fn is_shared(&self) -> bool {
        false
    }

    fn append_limit_bytes(&self) -> usize {
        usize::MAX
    }
}
