//! One node's part in the cluster: it starts the tasks, and is the `Log` that the engine sees.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use grantlog_api::{NodeStatus, Status};
use grantlog_domain::{Code, Result};
use grantlog_store::{Appended, Batch, Clock, Freshness, Log, Pending, Store};
use metrics::{describe_gauge, gauge};
use tokio::sync::watch;
use tokio_util::sync::DropGuard;

use crate::append::Appender;
use crate::barrier::Barriers;
use crate::events::Publisher;
use crate::node::Node;
use crate::{ClusterOptions, RootKeys, follower, message, reports};

/// Without a bound on staleness, answers are marked once the node has been out of touch this long.
const MARK_STALE_AFTER: Duration = Duration::from_secs(3);
const SET_GAUGES_EVERY: Duration = Duration::from_millis(250);

const GAUGES: [(&str, &str); 10] = [
    (
        "grantlog_nats_connected",
        "1 while this node can write to the stream.",
    ),
    (
        "grantlog_nats_lag_messages",
        "Messages of the stream that this node has yet to store.",
    ),
    (
        "grantlog_staleness_seconds",
        "Time since this node last proved that it had every write.",
    ),
    (
        "grantlog_change_events_backlog_tenants",
        "Tenants whose change events may not all be published.",
    ),
    (
        "grantlog_change_events_lag_commits",
        "Commits that this node does not know to be published.",
    ),
    (
        "grantlog_change_events_lag_seconds",
        "The age of the oldest of them.",
    ),
    (
        "grantlog_change_events_paused",
        "1 while NATS refuses change events.",
    ),
    ("grantlog_jetstream_bytes", "The size of a stream."),
    (
        "grantlog_jetstream_free_bytes",
        "What a stream can still take.",
    ),
    ("grantlog_jetstream_replicas", "The replicas of a stream."),
];

/// The log of a node in a cluster. It connects in the background, and is not fresh until it has
/// caught up.
pub struct Cluster {
    node: Arc<Node>,
    appender: Appender,
    /// `None` if no change events are published.
    publisher: Option<Arc<Publisher>>,
    /// Why the node cannot start until an operator changes something.
    fatal: watch::Receiver<Option<String>>,
    /// For a folder that has caught up in an earlier run: from when on it may answer without having
    /// done so in this one. Until then the node waits to hear whether its clock is right.
    stale_from: Option<Instant>,
    _stops_tasks: DropGuard,
}

impl Cluster {
    pub fn join(store: Store, options: ClusterOptions, root_keys: RootKeys) -> Result<Self> {
        let reader = store.read()?;
        if reader.stream_mark()?.is_none() && reader.heads("")?.next().is_some() {
            return Err(Code::Unavailable.because(
                "this data folder holds tenants of a server that ran alone: run `grantlog \
                 reseed` to start a cluster from them, or use an empty folder",
            ));
        }
        let had_caught_up = reader.stream_mark()?.is_some_and(|mark| mark.settled);
        let stale_from = had_caught_up.then(|| Instant::now() + MARK_STALE_AFTER);
        let node = Arc::new(Node::new(store, options, root_keys));
        let commits = node.commits.clone();
        node.store
            .on_stored(move |_, added| _ = commits.fetch_add(added.commits, Ordering::Relaxed));
        let barriers = Arc::new(Barriers::new(node.clone()));
        let publisher = Publisher::start(&node, &barriers);

        let (cannot_start, fatal) = watch::channel(None);
        let following = node.clone();
        node.spawn(async move {
            let fault = tokio::select! {
                fault = following.connections.keep(&following.options) => fault,
                fault = follower::run(following.clone()) => fault,
            };
            cannot_start.send_replace(Some(fault.why));
        });
        node.spawn(barriers.clone().run());
        node.spawn(reports::report(node.clone()));
        node.spawn(reports::watch_room(node.clone()));
        node.spawn(set_gauges(node.clone(), publisher.clone()));
        let _stops_tasks = node.stopping.clone().drop_guard();
        Ok(Self {
            appender: Appender {
                node: node.clone(),
                barriers,
            },
            node,
            publisher,
            fatal,
            stale_from,
            _stops_tasks,
        })
    }

    /// Resolves with the cause if the node cannot start until an operator changes something.
    pub async fn failure(&self) -> String {
        self.fatal
            .clone()
            .wait_for(Option::is_some)
            .await
            .ok()
            .and_then(|why| why.clone())
            .unwrap_or_default()
    }

    /// Takes new root keys, and connects to NATS anew with the secrets as they are now.
    pub fn reload(&self, root_keys: RootKeys) {
        *self.node.root_keys.lock() = root_keys;
        self.node.connections.reload();
    }

    /// Hears what the engine says of itself, to pass it on to the other nodes.
    pub fn describe_as(&self, status: NodeStatus) {
        *self.node.engine_status.lock() = status;
    }

    /// The whole cluster, given what the engine says of this node.
    pub fn status(&self, own: NodeStatus) -> Status {
        let node = &self.node;
        let now = node.progress.position.borrow().stream_time;
        let now = now
            + node
                .progress
                .staleness()
                .unwrap_or_default()
                .saturating_sub(Duration::from_secs(1));
        let nodes = [reports::complete(node, own)]
            .into_iter()
            .chain(node.roster.statuses(now, node.commits()));
        let figures = node.room.figures();
        let streams = figures
            .log_status()
            .into_iter()
            .chain(figures.events_status());
        Status::new(
            nodes.collect(),
            streams.collect(),
            self.publisher.as_ref().map(|publisher| publisher.status()),
        )
    }

    pub fn leave(&self) {
        self.node.stopping.cancel();
    }
}

async fn set_gauges(node: Arc<Node>, publisher: Option<Arc<Publisher>>) {
    GAUGES
        .into_iter()
        .for_each(|(name, help)| describe_gauge!(name, help));
    let started = Instant::now();
    loop {
        gauge!("grantlog_nats_connected").set(u8::from(node.writable().is_ok()));
        gauge!("grantlog_nats_lag_messages").set(node.progress.position.borrow().pending as f64);
        gauge!("grantlog_staleness_seconds").set(
            node.progress
                .staleness()
                .unwrap_or(started.elapsed())
                .as_secs_f64(),
        );
        let events = publisher
            .as_ref()
            .map(|publisher| (publisher.tenants(), publisher.status()));
        let (tenants, commits, seconds, is_paused) = events
            .map(|(tenants, it)| {
                (
                    tenants,
                    it.lag_commits,
                    it.lag_seconds,
                    it.problem.is_some(),
                )
            })
            .unwrap_or_default();
        gauge!("grantlog_change_events_backlog_tenants").set(tenants as f64);
        gauge!("grantlog_change_events_lag_commits").set(commits as f64);
        gauge!("grantlog_change_events_lag_seconds").set(seconds);
        gauge!("grantlog_change_events_paused").set(u8::from(is_paused));
        tokio::time::sleep(SET_GAUGES_EVERY).await;
    }
}

impl Log for Cluster {
    fn append<'a>(
        &'a self,
        tenant: &'a str,
        after: u64,
        batch: Batch,
    ) -> Pending<'a, Result<Appended>> {
        Box::pin(async move {
            let appended = self.appender.append(tenant, after, &batch).await?;
            if let (Appended::Stored, Some(publisher)) = (appended, &self.publisher) {
                publisher.look_now(tenant);
            }
            Ok(appended)
        })
    }

    fn barrier(&self) -> Pending<'_, Result<()>> {
        Box::pin(self.appender.barriers.pass())
    }

    #[inline]
    fn freshness(&self) -> Result<Freshness> {
        let node = &self.node;
        let bound = self.node.options.max_staleness;
        match node.progress.staleness() {
            _ if node.progress.vetoed.load(Ordering::Acquire) => {}
            Some(age) if age <= bound.unwrap_or(MARK_STALE_AFTER) => return Ok(Freshness::Fresh),
            // A folder that has never caught up holds nothing that can be called merely stale.
            age if bound.is_none()
                && (age.is_some()
                    || self.stale_from.is_some_and(|from| from <= Instant::now())) =>
            {
                return Ok(Freshness::Stale);
            }
            _ => {}
        }
        Err(node.out_of_touch(Code::NotCaughtUp, "and may have missed writes"))
    }

    fn clock(&self) -> &Arc<Clock> {
        &self.node.clock
    }

    fn is_shared(&self) -> bool {
        true
    }

    fn append_limit_bytes(&self) -> usize {
        let payload = self
            .node
            .connections
            .latest()
            .map_or(usize::MAX, |connection| connection.max_payload());
        payload.saturating_sub(message::OVERHEAD_BYTES)
    }
}
