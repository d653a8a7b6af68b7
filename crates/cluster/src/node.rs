//! One node's part in the cluster: what its tasks share, and the `Log` that the engine sees.

use std::collections::HashSet;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use async_nats::connection::State;
use async_nats::jetstream::Context;
use grantlog_domain::{Code, Error, Result};
use grantlog_store::{Appended, Freshness, Log, Pending, Record, Store};
use metrics::{describe_gauge, gauge};
use parking_lot::Mutex;
use tokio::sync::watch;
use tokio_util::sync::{CancellationToken, DropGuard};

use crate::barrier::Barriers;
use crate::events::Backlog;
use crate::stream::Identity;
use crate::{ClusterOptions, barrier, events, follower, message};

/// Without a bound on staleness, answers are marked once the node has been out of touch this long.
const MARK_STALE_AFTER: Duration = Duration::from_secs(3);
const REPORT_EVERY: Duration = Duration::from_millis(500);
const NEVER: u64 = u64::MAX;

const GAUGES: [(&str, &str); 5] = [
    ("grantlog_nats_connected", "1 while this node can write to the stream."),
    ("grantlog_nats_lag_messages", "Messages of the stream that this node has yet to store."),
    ("grantlog_staleness_seconds", "Time since this node last proved that it had every write."),
    ("grantlog_stopped_tenants", "Tenants whose log on this node disagrees with the stream."),
    ("grantlog_change_events_backlog_tenants", "Tenants whose change events may not all be published."),
];

/// How far the follower has got.
#[derive(Clone, Default)]
pub(crate) struct Link {
    pub identity: Option<Identity>,
    /// Everything up to this sequence is in the store.
    pub cursor: u64,
    /// The highest sequence that JetStream has acknowledged to this node.
    pub acknowledged: u64,
    /// The store has been compared with this stream, so its sequences can be written against.
    pub settled: bool,
}

pub(crate) struct Node {
    pub store: Store,
    pub options: ClusterOptions,
    pub context: OnceLock<Context>,
    pub link: watch::Sender<Link>,
    /// Why the follower cannot attach to the stream.
    pub fault: Mutex<Option<String>>,
    /// Why the last barrier failed.
    pub cut_off: Mutex<Option<String>>,
    /// The stream has contradicted the store, so the two must be compared again.
    pub doubted: AtomicBool,
    pub barriers: Barriers,
    pub backlog: Arc<Backlog>,
    pub fatal: watch::Sender<Option<String>>,
    pub stopping: CancellationToken,
    started: Instant,
    /// When the last barrier that passed was sent, in nanoseconds from `started`.
    fresh_at: AtomicU64,
}

/// The log of a node in a cluster. It connects in the background, and is not fresh until it has caught up.
pub struct Cluster {
    node: Arc<Node>,
    _stops_tasks: DropGuard,
}

impl Cluster {
    pub fn join(store: Store, options: ClusterOptions) -> Result<Self> {
        let reader = store.read()?;
        if reader.stream_mark()?.is_none() && reader.heads("")?.next().is_some() {
            return Err(Code::Unavailable.because(
                "this data folder holds tenants of a server that ran alone: run `grantlog reseed` to start a cluster from \
                 them, or use an empty folder",
            ));
        }
        let node = Arc::new(Node {
            store,
            options,
            context: OnceLock::new(),
            link: watch::Sender::default(),
            fault: Mutex::new(None),
            cut_off: Mutex::new(Some("it has not caught up yet".into())),
            doubted: AtomicBool::new(false),
            barriers: Barriers::default(),
            backlog: Arc::default(),
            fatal: watch::Sender::new(None),
            stopping: CancellationToken::new(),
            started: Instant::now(),
            fresh_at: AtomicU64::new(NEVER),
        });
        node.listen_to_store();
        node.spawn(follower::run(node.clone()));
        node.spawn(barrier::run(node.clone()));
        node.spawn(events::run(node.clone()));
        node.spawn(node.clone().report());
        Ok(Self { _stops_tasks: node.stopping.clone().drop_guard(), node })
    }

    /// Resolves with the cause if the node cannot start until an operator changes something.
    pub async fn failure(&self) -> String {
        self.node.fatal.subscribe().wait_for(Option::is_some).await.ok().and_then(|why| why.clone()).unwrap_or_default()
    }

    pub fn leave(&self) {
        self.node.stopping.cancel();
    }
}

impl Node {
    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        tokio::spawn(self.stopping.clone().run_until_cancelled_owned(task));
    }

    fn listen_to_store(&self) {
        let (backlog, stopped) =
            (self.options.events_retention.map(|_| self.backlog.clone()), Mutex::new(HashSet::new()));
        self.store.on_stored(move |head, _| {
            backlog.iter().for_each(|backlog| backlog.check_later(&head.tenant));
            let mut stopped = stopped.lock();
            if if head.stopped.is_some() { stopped.insert(head.tenant.clone()) } else { stopped.remove(&head.tenant) } {
                gauge!("grantlog_stopped_tenants").set(stopped.len() as f64);
            }
        });
    }

    async fn report(self: Arc<Self>) {
        for (name, help) in GAUGES {
            describe_gauge!(name, help);
            gauge!(name).increment(0);
        }
        loop {
            gauge!("grantlog_nats_connected").set(u8::from(self.writable().is_ok()));
            gauge!("grantlog_staleness_seconds").set(self.staleness().unwrap_or(self.started.elapsed()).as_secs_f64());
            gauge!("grantlog_change_events_backlog_tenants").set(self.backlog.tenants() as f64);
            tokio::time::sleep(REPORT_EVERY).await;
        }
    }

    pub fn was_fresh_at(&self, instant: Instant) {
        self.fresh_at.store((instant - self.started).as_nanos() as u64, Ordering::Release);
    }

    /// Silence is not freshness, so this counts from the last barrier.
    fn staleness(&self) -> Option<Duration> {
        let fresh_at = Some(self.fresh_at.load(Ordering::Acquire)).filter(|at| *at != NEVER)?;
        Some(self.started.elapsed().saturating_sub(Duration::from_nanos(fresh_at)))
    }

    fn out_of_touch(&self, code: Code, consequence: &str) -> Error {
        let why = self.fault.lock().clone().or_else(|| self.cut_off.lock().clone());
        code.because(format!(
            "this node is cut off from NATS, {consequence}: {}",
            why.as_deref().unwrap_or("the connection is lost")
        ))
    }

    /// Fails at once where a write could only wait.
    pub fn writable(&self) -> Result<(&Context, Identity)> {
        let context = self.context.get().filter(|context| context.client().connection_state() == State::Connected);
        let identity = Some(self.link.borrow()).filter(|link| link.settled).and_then(|link| link.identity.clone());
        let is_cut_off = self.cut_off.lock().is_some();
        context
            .zip(identity)
            .filter(|_| !is_cut_off)
            .ok_or_else(|| self.out_of_touch(Code::Unavailable, "and did nothing"))
    }

    /// Waits until the store has everything up to a sequence that JetStream has acknowledged.
    pub async fn reach(&self, identity: &Identity, sequence: u64, patience: Duration) -> bool {
        let is_same = |link: &Link| link.identity.as_ref() == Some(identity);
        self.link.send_if_modified(|link| {
            let is_news = is_same(link) && sequence > link.acknowledged;
            link.acknowledged = if is_news { sequence } else { link.acknowledged };
            is_news && !link.settled
        });
        let mut link = self.link.subscribe();
        let reached = link.wait_for(|link| is_same(link) && link.settled && link.cursor >= sequence);
        tokio::time::timeout(patience, reached).await.is_ok_and(|reached| reached.is_ok())
    }
}

impl Log for Cluster {
    fn append(&self, records: Vec<Record>) -> Pending<'_, Result<Appended>> {
        Box::pin(self.node.append(records))
    }

    fn barrier(&self) -> Pending<'_, Result<()>> {
        Box::pin(self.node.barrier())
    }

    #[inline]
    fn freshness(&self) -> Result<Freshness> {
        let (node, bound) = (&self.node, self.node.options.max_staleness);
        match node.staleness() {
            Some(age) if age <= bound.unwrap_or(MARK_STALE_AFTER) => Ok(Freshness::Fresh),
            // A folder that has never caught up holds nothing that can be called merely stale.
            age if bound.is_none()
                && (age.is_some() || node.store.read()?.stream_mark()?.is_some_and(|mark| mark.settled)) =>
            {
                Ok(Freshness::Stale)
            }
            _ => Err(node.out_of_touch(Code::NotCaughtUp, "and may have missed writes")),
        }
    }

    fn is_shared(&self) -> bool {
        true
    }

    fn append_limit_bytes(&self) -> usize {
        let payload = self.node.context.get().map_or(usize::MAX, |context| context.client().max_payload());
        payload.saturating_sub(message::OVERHEAD_BYTES)
    }
}
