//! Bounds the expensive work that runs at once, for each tenant and in all.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};

use grantlog_api::{Code, Result};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

const MOST_WAITING: usize = 256;

static CORES: LazyLock<usize> = LazyLock::new(|| std::thread::available_parallelism().map_or(2, usize::from));

/// One tenant's share. It is at most half of the whole, so another tenant's work always finds room.
pub(crate) struct Lane {
    permits: Arc<Semaphore>,
    waiting: AtomicUsize,
}

impl Default for Lane {
    fn default() -> Self {
        Self { permits: Arc::new(Semaphore::new(CORES.div_ceil(2).max(2))), waiting: AtomicUsize::new(0) }
    }
}

pub(crate) struct Throttle(Arc<Semaphore>);

impl Default for Throttle {
    fn default() -> Self {
        Self(Arc::new(Semaphore::new(CORES.max(2) * 2)))
    }
}

struct Waiting<'a>(&'a AtomicUsize);

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::Relaxed);
    }
}

impl Throttle {
    /// For a request: refused if too many of the tenant's wait already.
    pub async fn run<T: Send + 'static>(
        &self,
        lane: &Lane,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (ahead, _waiting) = (lane.waiting.fetch_add(1, Ordering::Relaxed), Waiting(&lane.waiting));
        if ahead >= MOST_WAITING {
            let detail =
                format!("{MOST_WAITING} lists, diffs and other long requests of this tenant are waiting: retry later");
            return Err(Code::Overloaded.because(detail));
        }
        self.run_patiently(lane, work).await
    }

    /// For a subscription, whose number is bounded already and which must not be dropped.
    pub async fn run_patiently<T: Send + 'static>(
        &self,
        lane: &Lane,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let permits = (acquire(&lane.permits).await?, acquire(&self.0).await?);
        // The permits go with the work, which runs on even if its caller has gone.
        crate::blocking(move || (work(), permits).0).await
    }
}

async fn acquire(semaphore: &Arc<Semaphore>) -> Result<OwnedSemaphorePermit> {
    semaphore.clone().acquire_owned().await.map_err(|_| crate::engine::closing())
}
