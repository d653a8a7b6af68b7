//! Each tenant's rate of requests, number of subscribers, and line for parsing.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use foldhash::HashMap;
use grantlog_api::{Code, Result};
use parking_lot::RwLock;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::HttpOptions;
use crate::body::MAX_LARGE_PARSES_AT_ONCE;

const SECOND_NANOS: u64 = 1_000_000_000;

struct Quota {
    /// Each request moves this on by its share of a second, and is refused if that puts it more
    /// than a second ahead of now. It counts nanoseconds from the start.
    paid_until: AtomicU64,
    subscribers: Arc<Semaphore>,
    parses: Arc<Semaphore>,
}

pub(crate) struct Quotas {
    started: Instant,
    options: HttpOptions,
    tenants: RwLock<HashMap<String, Quota>>,
    subscribers: Arc<Semaphore>,
}

/// A place among the subscribers.
pub(crate) struct Subscription(
    #[expect(dead_code, reason = "held until the stream ends")] [OwnedSemaphorePermit; 2],
);

impl Quotas {
    pub fn new(options: &HttpOptions) -> Self {
        let subscribers = Arc::new(Semaphore::new(options.max_subscribers));
        Self {
            started: Instant::now(),
            options: options.clone(),
            tenants: RwLock::default(),
            subscribers,
        }
    }

    fn with<T>(&self, tenant: &str, work: impl Fn(&Quota) -> T) -> T {
        let known = self.tenants.read().get(tenant).map(&work);
        known.unwrap_or_else(|| {
            let new = Quota {
                paid_until: AtomicU64::new(0),
                subscribers: Arc::new(Semaphore::new(self.options.max_tenant_subscribers)),
                parses: Arc::new(Semaphore::new(MAX_LARGE_PARSES_AT_ONCE)),
            };
            work(self.tenants.write().entry(tenant.into()).or_insert(new))
        })
    }

    fn nanos(&self, instant: Instant) -> u64 {
        instant.saturating_duration_since(self.started).as_nanos() as u64
    }

    #[inline]
    pub fn charge(&self, tenant: &str, now: Instant) -> Result<()> {
        let now = self.nanos(now);
        let limit = self.options.rate_limit;
        let pay = |until: u64| {
            Some(until.max(now) + SECOND_NANOS / u64::from(limit))
                .filter(|until| *until <= now + SECOND_NANOS)
        };
        let paid = self.with(tenant, |quota| {
            quota
                .paid_until
                .fetch_update(Ordering::Relaxed, Ordering::Relaxed, pay)
        });
        paid.map(drop).map_err(|_| {
            Code::RateLimited.because(format!(
                "this tenant is past its limit of {limit} requests a second"
            ))
        })
    }

    pub fn subscribe(&self, tenant: &str) -> Result<Subscription> {
        let full = |whose: &str, limit| {
            Code::RateLimited.because(format!(
                "{whose} has its limit of {limit} subscribers: close one"
            ))
        };
        let own = self.with(tenant, |quota| {
            quota.subscribers.clone().try_acquire_owned()
        });
        let own = own.map_err(|_| full("this tenant", self.options.max_tenant_subscribers))?;
        let any = self
            .subscribers
            .clone()
            .try_acquire_owned()
            .map_err(|_| full("this node", self.options.max_subscribers))?;
        Ok(Subscription([own, any]))
    }

    pub fn parses(&self, tenant: &str) -> Arc<Semaphore> {
        self.with(tenant, |quota| quota.parses.clone())
    }

    pub fn subscribers(&self) -> usize {
        self.options.max_subscribers - self.subscribers.available_permits()
    }

    /// Forgets the tenants for which a new entry would be the same.
    pub fn prune(&self) {
        let now = self.nanos(Instant::now());
        let is_busy = |quota: &Quota| {
            quota.paid_until.load(Ordering::Relaxed) > now
                || [&quota.subscribers, &quota.parses]
                    .iter()
                    .any(|places| Arc::strong_count(places) > 1)
        };
        self.tenants.write().retain(|_, quota| is_busy(quota));
    }
}
