//! The tenants whose commits may not all be published, and when to look at each.

use std::collections::{BTreeSet, HashMap};
use std::time::{Duration, Instant};

use grantlog_domain::Time;
use grantlog_domain::names::SHARED_KEYS;
use parking_lot::Mutex;
use tokio::sync::Notify;

pub(super) const OTHERS_LOOK_AFTER: Duration = Duration::from_millis(1500);

/// Commits that are not known to be published.
#[derive(Clone, Copy, Default)]
pub(super) struct Lag {
    pub commits: u64,
    pub oldest: Option<Time>,
}

impl Lag {
    fn and(self, other: Self) -> Self {
        Self {
            commits: self.commits + other.commits,
            oldest: self.oldest.into_iter().chain(other.oldest).min(),
        }
    }
}

/// What a turn has found still to do.
#[derive(Clone, Copy)]
pub(super) enum Remaining {
    Nothing,
    From {
        revision: u64,
        /// The lag that the last turn found.
        lag: Lag,
    },
    /// It failed before it could tell.
    Unknown,
}

#[derive(Default)]
struct TenantBacklog {
    due: Option<Instant>,
    has_turn: bool,
    /// As of the start of the last turn, and what has come since.
    lag: Lag,
    /// What was committed since that turn began.
    added: Lag,
    /// The first revision that was found unpublished. The stream may forget that while publishing
    /// is paused.
    resume_at: Option<u64>,
}

#[derive(Default)]
struct Entries {
    by_name: HashMap<String, TenantBacklog>,
    /// Those that are due at some time, and do not have their turn.
    line: BTreeSet<(Instant, String)>,
}

impl Entries {
    fn schedule(&mut self, tenant: &str, at: Instant) -> &mut TenantBacklog {
        let entry = self.by_name.entry(tenant.into()).or_default();
        if entry.due.is_none_or(|due| at < due) {
            entry
                .due
                .replace(at)
                .map(|before| self.line.remove(&(before, tenant.into())));
            if !entry.has_turn {
                self.line.insert((at, tenant.into()));
            }
        }
        entry
    }
}

#[derive(Default)]
pub(super) struct Backlog {
    entries: Mutex<Entries>,
    news: Notify,
}

impl Backlog {
    pub fn add(&self, tenant: &str, lag: Lag, look_after: Duration) {
        // Subscribers expect tenants, and have no business with the keys.
        if tenant == SHARED_KEYS {
            return;
        }
        let mut entries = self.entries.lock();
        let entry = entries.schedule(tenant, Instant::now() + look_after);
        entry.added = entry.added.and(lag);
        if look_after.is_zero() {
            self.news.notify_one();
        }
    }

    pub async fn has_news(&self) {
        self.news.notified().await;
    }

    pub fn tenants(&self) -> usize {
        self.entries.lock().by_name.len()
    }

    pub fn lag(&self) -> Lag {
        self.entries
            .lock()
            .by_name
            .values()
            .fold(Lag::default(), |sum, entry| {
                sum.and(entry.lag).and(entry.added)
            })
    }

    /// Gives tenants their turn. They still count, until they are put back with nothing left.
    pub fn take_due(&self, limit: usize) -> Vec<(String, Option<u64>)> {
        let Entries { by_name, line } = &mut *self.entries.lock();
        let end = (Instant::now(), String::new());
        let take = |(_, tenant): (Instant, String)| {
            let entry = by_name.get_mut(&tenant)?;
            *entry = TenantBacklog {
                has_turn: true,
                lag: entry.lag.and(entry.added),
                resume_at: entry.resume_at,
                ..TenantBacklog::default()
            };
            Some((tenant, entry.resume_at))
        };
        line.extract_if(..end, |_| true)
            .take(limit)
            .filter_map(take)
            .collect()
    }

    /// Ends a turn. A tenant with more goes to the back of the line.
    pub fn put_back(&self, tenant: &str, remaining: Remaining, look_after: Duration) {
        let mut entries = self.entries.lock();
        let Some(mut entry) = entries.by_name.remove(tenant) else {
            return;
        };
        match remaining {
            Remaining::Nothing => (entry.lag, entry.resume_at) = (Lag::default(), None),
            Remaining::From { revision, lag } => {
                (entry.lag, entry.resume_at) = (lag, Some(revision))
            }
            Remaining::Unknown => {}
        }
        let again = (!matches!(remaining, Remaining::Nothing)).then(|| Instant::now() + look_after);
        if let Some(due) = entry.due.take().into_iter().chain(again).min() {
            entries.by_name.insert(
                tenant.into(),
                TenantBacklog {
                    has_turn: false,
                    ..entry
                },
            );
            entries.schedule(tenant, due);
        }
    }
}
