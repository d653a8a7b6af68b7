//! Limits and budgets.

use std::time::Duration;

use grantlog_api::{Code, Result};

const MIB: usize = 1 << 20;

/// Limits and budgets. Start from `Options::default()`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The most changes in one commit.
    pub max_changes: usize,
    /// The largest commit, as stored.
    pub max_commit_bytes: usize,
    /// The most checks in one batch.
    pub max_batch_checks: usize,
    /// The most resources, assignments, overrides and definitions in one tenant.
    pub max_facts: u64,
    /// The most parent links in one tenant, and apart from those the most entries in its
    /// definitions: patterns, includes, statuses and the entries of templates. `None` is ten times
    /// `max_facts`.
    pub max_links: Option<u64>,
    /// The most memory for one tenant's facts, as estimated. `None` is 512 bytes for each of
    /// `max_facts`, and at least 8 GiB.
    pub max_tenant_bytes: Option<u64>,
    /// The steps of work that one request or commit may take. A step is about one look at one fact.
    pub max_work: u64,
    /// The most writes of one tenant that may wait for the disk.
    pub max_queued_writes: usize,
    /// Tenants that were used least recently are unloaded to stay below this.
    pub tenant_memory_bytes: usize,
    /// The memory for states at past revisions.
    pub past_memory_bytes: usize,
    /// The memory for the store's cache of its file.
    pub store_cache_bytes: usize,
    /// How long `min_revision` waits.
    pub revision_wait: Duration,
    /// How far the clock may jump before the engine stops answering. `None` trusts it whatever it
    /// says.
    pub max_clock_skew: Option<Duration>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            max_changes: 10_000,
            max_commit_bytes: 4 * MIB,
            max_batch_checks: 10_000,
            max_facts: 20_000_000,
            max_links: None,
            max_tenant_bytes: None,
            max_work: 20_000_000,
            max_queued_writes: 1024,
            tenant_memory_bytes: 2048 * MIB,
            past_memory_bytes: 256 * MIB,
            store_cache_bytes: 32 * MIB,
            revision_wait: Duration::from_secs(5),
            max_clock_skew: Some(Duration::from_secs(30)),
        }
    }
}

impl Options {
    /// A commit's IDs come from one block of 2^24, and each takes more than 16 bytes.
    pub(crate) const MAX_COMMIT_BYTES: usize = 64 * MIB;

    pub(crate) fn link_quota(&self) -> u64 {
        self.max_links.unwrap_or(self.max_facts.saturating_mul(10))
    }

    pub(crate) fn byte_quota(&self) -> u64 {
        self.max_tenant_bytes
            .unwrap_or(self.max_facts.saturating_mul(512).max(8 << 30))
    }
}

pub(crate) fn at_most(what: &str, count: usize, limit: usize) -> Result<()> {
    if count > limit {
        return Err(Code::TooLarge.because(format!(
            "{count} {what} are more than the limit of {limit}: send fewer at a time"
        )));
    }
    Ok(())
}
