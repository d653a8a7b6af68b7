//! Shares the threads for long work among tenants.
//!
//! A job first waits in one of its tenant's *lanes*, which bounds how many of that tenant's jobs
//! are under way. Then it takes *turns* with all other jobs on the node: after each slice of time
//! it goes to the back of the line. So a short job waits for a few slices, and never for the end of
//! a long one.
//!
//! A job whose caller has gone stops at its next checkpoint, within about a millisecond.

use std::cell::{Cell, RefCell};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use grantlog_api::{Code, Result};
use grantlog_domain::{Supervisor, Work};
use tokio::runtime::Handle;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::runtime::{blocking, shutting_down};

const SLICE: Duration = Duration::from_millis(10);
const MAX_WAITING_LISTS: usize = 256;
/// After a change of roles, every check of a large tenant can be long for a moment.
const MAX_WAITING_CHECKS: usize = 8192;

static CORES: LazyLock<usize> = LazyLock::new(|| {
    std::thread::available_parallelism()
        .map_or(2, usize::from)
        .max(2)
});

/// Checks have a lane of their own, so that they never wait for their own tenant's diffs.
#[derive(Clone, Copy)]
pub(crate) enum Lane {
    Checks,
    Lists,
    /// The lane of lists, for a subscription or a replay. Their number is bounded already, so they
    /// are never turned away.
    Feeds,
}

/// The steps that a job may take.
#[derive(Clone, Copy)]
pub(crate) struct Budget {
    pub steps: u64,
    /// See [`Work::with_grace`].
    pub grace: u64,
}

impl Budget {
    pub const UNLIMITED: Self = Self {
        steps: u64::MAX,
        grace: 0,
    };

    /// For a job that does the work of several pages.
    pub fn with_grace_times(self, pages: u64) -> Self {
        Self {
            grace: self.steps.saturating_add(self.grace).saturating_mul(pages),
            ..self
        }
    }
}

/// One tenant's lanes.
#[derive(Default)]
pub(crate) struct Lanes {
    checks: Line,
    lists: Line,
}

/// One lane of one tenant.
struct Line {
    /// One for each job that may be under way.
    places: Arc<Semaphore>,
    /// The requests that wait or run.
    length: AtomicUsize,
}

impl Default for Line {
    fn default() -> Self {
        Self {
            places: Arc::new(Semaphore::new(CORES.div_ceil(2).max(2))),
            length: AtomicUsize::new(0),
        }
    }
}

/// Counts a request in its line until it is dropped.
struct InLine<'a>(&'a Line);

impl Line {
    fn join(&self, max_length: usize, what: &str) -> Result<InLine<'_>> {
        let in_line = InLine(self);
        if self.length.fetch_add(1, Ordering::Relaxed) >= max_length {
            return Err(Code::Overloaded.because(format!(
                "{max_length} {what} of this tenant are waiting: retry later"
            )));
        }
        Ok(in_line)
    }
}

impl Drop for InLine<'_> {
    fn drop(&mut self) {
        self.0.length.fetch_sub(1, Ordering::Relaxed);
    }
}

pub(crate) struct Scheduler {
    turns: Arc<Semaphore>,
    /// Bounds the jobs that have begun, since each keeps a thread and its memory while it waits for
    /// a turn.
    threads: Arc<Semaphore>,
}

impl Default for Scheduler {
    fn default() -> Self {
        Self {
            turns: Arc::new(Semaphore::new(*CORES * 2)),
            threads: Arc::new(Semaphore::new((*CORES * 4).clamp(32, 256))),
        }
    }
}

impl Scheduler {
    /// Runs a job off the async workers. Dropping the future calls it off.
    pub async fn run<T: Send + 'static>(
        &self,
        lanes: &Lanes,
        lane: Lane,
        budget: Budget,
        job: impl FnOnce(&Work) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (line, _in_line) = match lane {
            Lane::Checks => (
                &lanes.checks,
                Some(
                    lanes
                        .checks
                        .join(MAX_WAITING_CHECKS, "long checks and batches")?,
                ),
            ),
            Lane::Lists => (
                &lanes.lists,
                Some(
                    lanes
                        .lists
                        .join(MAX_WAITING_LISTS, "lists, diffs and other long requests")?,
                ),
            ),
            Lane::Feeds => (&lanes.lists, None),
        };
        let places = [acquire(&line.places).await?, acquire(&self.threads).await?];
        let turn = Turn {
            permit: RefCell::new(Some(acquire(&self.turns).await?)),
            ..self.turn()
        };
        // This future owns `caller`. If it is dropped, the job's weak reference goes dead, and the
        // job stops at its next checkpoint.
        let caller = Arc::new(());
        let still_called = Arc::downgrade(&caller);
        let outcome = blocking(move || {
            let _places = places;
            let supervisor = turn.supervisor_while(|| still_called.strong_count() > 0);
            job(&Work::new(budget.steps)
                .with_grace(budget.grace)
                .supervised_by(&supervisor))
        });
        let outcome = outcome.await;
        drop(caller);
        outcome
    }

    /// For work that starts at once, and takes turns only if it outlasts its first slice.
    pub fn turn(&self) -> Turn {
        Turn {
            turns: self.turns.clone(),
            permit: RefCell::new(None),
            since: Cell::new(Instant::now()),
            runtime: Handle::current(),
        }
    }
}

async fn acquire(semaphore: &Arc<Semaphore>) -> Result<OwnedSemaphorePermit> {
    semaphore
        .clone()
        .acquire_owned()
        .await
        .map_err(|_| shutting_down())
}

/// A job's place among those that take turns. It is for a thread that may block.
pub(crate) struct Turn {
    turns: Arc<Semaphore>,
    permit: RefCell<Option<OwnedSemaphorePermit>>,
    since: Cell<Instant>,
    runtime: Handle,
}

impl Turn {
    /// A supervisor that takes turns, and lets the work go on for as long as it is wanted.
    pub fn supervisor_while(&self, is_wanted: impl Fn() -> bool) -> impl Supervisor {
        TakingTurns {
            turn: self,
            is_wanted,
        }
    }

    fn give_way_if_due(&self) {
        // The kernel would let a check that wakes on this core wait for milliseconds.
        std::thread::yield_now();
        if self.since.get().elapsed() >= SLICE {
            self.permit.take();
            // The semaphore is fair, so whoever has been waiting comes first.
            self.permit
                .replace(self.runtime.block_on(acquire(&self.turns)).ok());
            self.since.set(Instant::now());
        }
    }
}

struct TakingTurns<'a, F> {
    turn: &'a Turn,
    is_wanted: F,
}

impl<F: Fn() -> bool> Supervisor for TakingTurns<'_, F> {
    fn may_continue(&self) -> bool {
        (self.is_wanted)() && {
            self.turn.give_way_if_due();
            true
        }
    }
}
