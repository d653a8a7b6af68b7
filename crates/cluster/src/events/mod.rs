//! Publishes each commit for other services.
//!
//! No node is elected for this. A tenant's last event says how far publishing has got, and the next
//! batch is added by compare-and-set. The node that made a commit publishes it at once; the others
//! look a little later, and carry on if it has died. The log has all that is unpublished, so when
//! NATS refuses events they merely wait.

mod backlog;
mod batch;
mod cloud_event;
mod stream;
mod turn;

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use grantlog_api::ChangeEventsStatus;
use grantlog_domain::Time;
use tokio::task::JoinSet;

use self::backlog::{Backlog, Lag, OTHERS_LOOK_AFTER};
use self::stream::BatchLimits;
use self::turn::Turn;
use crate::barrier::Barriers;
use crate::fault::{Backoff, Cause, Fault};
use crate::node::Node;

const LOOK_EVERY: Duration = Duration::from_millis(250);
/// Longer than it takes a tenant that was refused to try again, and to get no answer.
const RESUMED_AFTER: Duration = Duration::from_secs(5);
/// By default JetStream takes 50 batches at once, from all nodes together.
const MAX_TENANTS_AT_ONCE: usize = 12;

pub(crate) struct Publisher {
    node: Arc<Node>,
    barriers: Arc<Barriers>,
    retention: Duration,
    backlog: Arc<Backlog>,
    /// Why publishing has paused.
    problem: Cause,
}

impl Publisher {
    /// `None` if the node is to publish no events.
    pub fn start(node: &Arc<Node>, barriers: &Arc<Barriers>) -> Option<Arc<Self>> {
        let publisher = Arc::new(Self {
            node: node.clone(),
            barriers: barriers.clone(),
            retention: node.options.events_retention?,
            backlog: Arc::default(),
            problem: Cause::default(),
        });
        let backlog = publisher.backlog.clone();
        node.store.on_stored(move |head, added| {
            let lag = Lag {
                commits: added.commits,
                oldest: Some(head.time).filter(|_| added.commits > 0),
            };
            backlog.add(&head.tenant, lag, OTHERS_LOOK_AFTER);
        });
        node.spawn(publisher.clone().run());
        Some(publisher)
    }

    pub fn look_now(&self, tenant: &str) {
        self.backlog.add(tenant, Lag::default(), Duration::ZERO);
    }

    pub fn tenants(&self) -> usize {
        self.backlog.tenants()
    }

    pub fn status(&self) -> ChangeEventsStatus {
        let Lag { commits, oldest } = self.backlog.lag();
        let age = oldest.map(|oldest| Time::from(SystemTime::now()).since(oldest));
        ChangeEventsStatus::new(
            commits,
            age.unwrap_or_default().as_secs_f64(),
            self.problem.get(),
        )
    }

    async fn run(self: Arc<Self>) {
        // By a wrong clock every commit could look too old to be published.
        let now = loop {
            match self.node.writable().and_then(|_| self.node.clock.now()) {
                Ok(now) => break now,
                Err(_) => tokio::time::sleep(LOOK_EVERY / 5).await,
            }
        };
        if let Err(fault) = self.look_at_recent_tenants(now) {
            tracing::warn!(
                why = fault.why,
                "change events from before the start wait for their tenant's next commit"
            );
        }
        let mut backoff = Backoff::default();
        loop {
            let Some(fault) = self.publish_until_refused(&mut backoff).await else {
                continue;
            };
            // A node that is cut off has said so already.
            if self.node.writable().is_ok() && self.problem.set(&fault.why) {
                tracing::warn!(
                    why = fault.why,
                    "change events have paused; they wait in the log, and resume by themselves"
                );
            }
            tokio::time::sleep(backoff.next_pause()).await;
        }
    }

    /// Whatever is older than the retention would have left the stream anyway. A jump has the time
    /// of the record before it.
    fn look_at_recent_tenants(&self, now: Time) -> Result<(), Fault> {
        let reader = self.node.store.read()?;
        for head in reader.heads("")? {
            let head = head?;
            if head.time > now - self.retention
                || reader.breaks(&head)?.jump_over(head.revision).is_some()
            {
                self.backlog
                    .add(&head.tenant, Lag::default(), OTHERS_LOOK_AFTER);
            }
        }
        Ok(())
    }

    /// `None` if the stream cannot be prepared just yet.
    async fn publish_until_refused(self: &Arc<Self>, backoff: &mut Backoff) -> Option<Fault> {
        let limits = match stream::prepare(&self.node, self.retention).await {
            Ok(Some(limits)) => limits,
            Ok(None) => {
                tokio::time::sleep(LOOK_EVERY / 5).await;
                return None;
            }
            Err(fault) => return Some(fault),
        };
        let started = Instant::now();
        let mut turns = JoinSet::new();
        let mut refusal = None;
        // After a refusal it starts with one event of one tenant, and doubles that after each
        // success.
        let mut batch_size = if self.problem.get().is_some() {
            1
        } else {
            limits.events
        };
        while refusal.is_none() || !turns.is_empty() {
            let places = if refusal.is_some() {
                0
            } else {
                batch_size.min(MAX_TENANTS_AT_ONCE)
            };
            for (tenant, resume_at) in self.backlog.take_due(places.saturating_sub(turns.len())) {
                turns.spawn(self.clone().take_turn(
                    tenant,
                    resume_at,
                    BatchLimits {
                        events: batch_size,
                        ..limits
                    },
                ));
            }
            tokio::select! {
                Some(Ok(outcome)) = turns.join_next() => match outcome {
                    Ok(true) => {
                        *backoff = Backoff::default();
                        batch_size = limits.events.min(batch_size * 2);
                    }
                    Ok(false) => {}
                    Err(fault) => refusal = Some(fault),
                },
                () = self.backlog.has_news() => {}
                () = tokio::time::sleep(LOOK_EVERY) => {}
            }
            if refusal.is_none() && started.elapsed() >= RESUMED_AFTER && self.problem.clear() {
                tracing::info!("change events have resumed");
            }
        }
        refusal
    }

    async fn take_turn(
        self: Arc<Self>,
        tenant: String,
        resume_at: Option<u64>,
        limits: BatchLimits,
    ) -> Result<bool, Fault> {
        let mut turn = Turn::new(
            &self.node,
            &self.barriers,
            &tenant,
            self.retention,
            limits,
            resume_at,
        );
        let outcome = turn.take().await;
        self.backlog.put_back(
            &tenant,
            turn.remaining,
            if outcome == Ok(true) {
                Duration::ZERO
            } else {
                OTHERS_LOOK_AFTER
            },
        );
        outcome
    }
}
