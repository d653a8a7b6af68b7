//! The commit pipeline.
//!
//! A tenant's commands wait in its `queue`. One task takes a batch of them, decides it (`plan`, by
//! `admission`) on a copy of the state (`draft`), gives the records their time (`timing`), and
//! appends them in one go. Readers see that copy only once the records are durable. A deletion or a
//! restore waits in the same queue, and then takes a shorter way (`replacing`).

mod admission;
mod command;
mod draft;
mod plan;
mod queue;
mod replacing;
mod requirements;
mod timing;

use std::collections::hash_map::Entry as MapEntry;
use std::sync::Arc;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use grantlog_api::{Code, Error, Result, Time};
use grantlog_store::{Appended, Batch, Head, Log, Record, Store};
use parking_lot::Mutex;
use tokio::sync::oneshot;
use tokio_util::task::TaskTracker;

pub(crate) use self::admission::Admission;
pub(crate) use self::command::{Action, Command, Done, Restoration};
use self::plan::{Plan, Planner};
use self::queue::{Queue, Queued};
pub(crate) use self::replacing::{must_renumber, name_taken};
use self::timing::ReadyToAppend;
use crate::loaded::in_the_future;
use crate::options::Options;
use crate::runtime::{blocking, discard, shutting_down};
use crate::scheduler::Scheduler;
use crate::tenants::{Slot, TICK, Tenants};

const GIVE_UP_AFTER: Duration = Duration::from_secs(10);
const MAX_CHANGES_OF_A_QUICK_DROP: usize = 1000;

/// The error for a write whose appends kept finding that another node had appended first.
fn lost_every_race() -> Error {
    Code::Overloaded
        .because("other nodes kept writing to this tenant first, and nothing was written: retry")
}

/// What planning a batch came to.
enum Planned {
    Records(Plan, ReadyToAppend),
    /// Each command was refused, or changes nothing.
    NoRecords(Plan),
    /// Something started or expired while it was planned.
    TooLate,
}

/// The one way by which this node changes any tenant.
pub(crate) struct Pipeline {
    store: Store,
    log: Arc<dyn Log>,
    options: Options,
    tenants: Arc<Tenants>,
    scheduler: Arc<Scheduler>,
    tasks: TaskTracker,
    /// A tenant is here exactly while a task is draining its queue.
    queues: Mutex<HashMap<String, Arc<Queue>>>,
}

impl Pipeline {
    pub fn new(
        store: Store,
        log: Arc<dyn Log>,
        options: Options,
        tenants: Arc<Tenants>,
        scheduler: Arc<Scheduler>,
        tasks: TaskTracker,
    ) -> Self {
        Self {
            store,
            log,
            options,
            tenants,
            scheduler,
            tasks,
            queues: Mutex::default(),
        }
    }

    /// What the next commit of a log must pass.
    pub fn admission<'a>(&'a self, head: &'a Head, now: Time) -> Admission<'a> {
        Admission {
            options: &self.options,
            commit_limit_bytes: self.commit_limit_bytes(),
            head,
            now,
        }
    }

    pub fn commit_limit_bytes(&self) -> usize {
        self.options
            .max_commit_bytes
            .min(self.append_limit_bytes())
            .min(Options::MAX_COMMIT_BYTES)
    }

    fn append_limit_bytes(&self) -> usize {
        self.log
            .append_limit_bytes()
            .min(self.options.max_commit_bytes.saturating_mul(2))
    }

    /// Resolves once the command is durable, or has been refused.
    ///
    /// Dropping the future calls the command off if it is still being decided, unless it is a
    /// revocation.
    pub async fn submit(self: &Arc<Self>, slot: &Arc<Slot>, command: Command) -> Result<Done> {
        let (reply, answer) = oneshot::channel();
        self.enqueue(slot, command, reply)?;
        answer.await.unwrap_or_else(|_| {
            Err(Code::OutcomeUnknown.because("the engine stopped during the write"))
        })
    }

    fn enqueue(
        self: &Arc<Self>,
        slot: &Arc<Slot>,
        command: Command,
        reply: oneshot::Sender<Result<Done>>,
    ) -> Result<()> {
        if self.tasks.is_closed() {
            return Err(shutting_down());
        }
        let mut queues = self.queues.lock();
        let queue = match queues.entry(slot.name().into()) {
            MapEntry::Occupied(draining) => draining.into_mut(),
            MapEntry::Vacant(idle) => {
                let queue = idle.insert(Arc::default());
                // A task of its own, so that a caller who gives up cannot leave a commit half way.
                self.tasks
                    .spawn(self.clone().drain(slot.clone(), queue.clone()));
                queue
            }
        };
        queue.push(command, reply, &self.options)
    }

    /// Commits a tenant's commands, batch by batch, until none is left.
    async fn drain(self: Arc<Self>, slot: Arc<Slot>, queue: Arc<Queue>) {
        while self.has_work(&slot, &queue) {
            let mut batch = queue.take_batch(self.options.max_changes);
            if batch.is_empty() {
                continue;
            }
            let outcomes = self
                .commit(&slot, &queue, &mut batch)
                .await
                .unwrap_or_else(|error| {
                    metrics::counter!("grantlog_failed_writes_total").increment(batch.len() as u64);
                    vec![Err(error); batch.len()]
                });
            queue.put_back(batch.drain(outcomes.len()..));
            let (answered, waiting) = (batch.len(), queue.len());
            for (entry, outcome) in batch.into_iter().zip(outcomes) {
                if outcome.as_ref().is_ok_and(|done| done.changed > 0) {
                    metrics::histogram!("grantlog_commit_seconds").record(entry.since.elapsed());
                }
                drop(entry.reply.send(outcome));
                if entry.command.size(self.options.max_changes) > MAX_CHANGES_OF_A_QUICK_DROP {
                    discard(entry.command);
                }
            }
            queue.gather(answered, waiting).await;
        }
    }

    /// Retires the queue if it is empty. Commands are added under the same lock, so none is left
    /// behind.
    fn has_work(&self, slot: &Slot, queue: &Queue) -> bool {
        let mut queues = self.queues.lock();
        let is_empty = queue.is_empty();
        if is_empty {
            queues.remove(slot.name());
        }
        !is_empty
    }

    /// Commits the first commands of a batch, and returns their outcomes.
    ///
    /// It decides them, and then appends their records. It starts again whenever the decision has
    /// gone out of date in between: another node has committed, or something has started or
    /// expired.
    async fn commit(
        self: &Arc<Self>,
        slot: &Arc<Slot>,
        queue: &Arc<Queue>,
        batch: &mut Vec<Queued>,
    ) -> Result<Vec<Result<Done>>> {
        let deadline = Instant::now() + GIVE_UP_AFTER;
        if batch[0].command.replaces_the_log() {
            return Ok(vec![
                self.replace_log(slot, &batch[0].command, deadline).await,
            ]);
        }
        let mut has_caught_up = false;
        // How far ahead of the clock the batch is judged. See `timing`.
        let mut lead = Duration::ZERO;
        loop {
            let base = self.tenants.current(slot).await?;
            let started = tokio::time::Instant::now();
            let now = self.log.clock().now()?;
            let earliest = self.earliest_time(&base.head, &batch[0].command, now)?;
            let plan = Plan::new(base.clone(), earliest, (now + lead).max(earliest));
            let planned = self.plan_batch(slot, queue, batch, plan).await?;
            if !lead.is_zero() && !matches!(planned, Planned::TooLate) {
                tokio::time::sleep_until(started + lead).await;
            }
            match planned {
                Planned::TooLate => {
                    lead = started.elapsed().max(lead) * 2;
                    continue;
                }
                Planned::Records(plan, ready) => {
                    if let Some(plan) = self.append_plan(slot, plan, ready, deadline).await? {
                        return Ok(plan.outcomes);
                    }
                }
                Planned::NoRecords(plan) if has_caught_up || plan.outcomes.is_empty() => {
                    return Ok(plan.outcomes);
                }
                // Nothing is appended, so the log cannot tell us that our state was out of date. On
                // a lagging node "already unassigned" could be false. So catch up, and keep the
                // outcome only if the state has not moved.
                Planned::NoRecords(plan) => {
                    self.log.barrier().await?;
                    has_caught_up = true;
                    if self.tenants.current(slot).await?.head.position == base.head.position {
                        return Ok(plan.outcomes);
                    }
                }
            }
            if Instant::now() > deadline {
                return Err(lost_every_race());
            }
        }
    }

    /// The earliest time that the next record may have. Time goes back only for a mend, or for a
    /// new tenant under the name of one whose time was false.
    fn earliest_time(&self, head: &Head, command: &Command, now: Time) -> Result<Time> {
        let is_in_the_future = self.log.clock().is_in_the_future(head.time, now);
        match command.action {
            Action::Mend { is_last: true, .. } => Ok(Time::MIN),
            _ if is_in_the_future && !head.exists() => Ok(Time::MIN),
            _ if is_in_the_future && !command.is_part_of_a_mend() => {
                Err(in_the_future(&head.tenant, head.time, now))
            }
            _ => Ok(head.time + TICK),
        }
    }

    /// Plans a batch off the async workers, and gives its records their time if it has any.
    async fn plan_batch(
        self: &Arc<Self>,
        slot: &Arc<Slot>,
        queue: &Arc<Queue>,
        batch: &mut Vec<Queued>,
        plan: Plan,
    ) -> Result<Planned> {
        let pipeline = self.clone();
        let slot = slot.clone();
        let queue = queue.clone();
        let mut entries = std::mem::take(batch);
        let decided = blocking(move || {
            let plan = Planner::new(&pipeline, plan).plan(
                &slot,
                &mut entries,
                &queue,
                &pipeline.scheduler.turn(),
            );
            let decided = plan.and_then(|plan| {
                if plan.records.is_empty() {
                    return Ok(Planned::NoRecords(plan));
                }
                let ready = plan.assign_time(&slot, pipeline.log.clock())?;
                Ok(ready.map_or(Planned::TooLate, |ready| Planned::Records(plan, ready)))
            });
            Ok((entries, decided))
        });
        let (entries, decided) = decided.await?;
        *batch = entries;
        decided
    }

    /// Appends a plan's records. `None` if another node came first, and the batch must be decided
    /// again.
    async fn append_plan(
        &self,
        slot: &Arc<Slot>,
        mut plan: Plan,
        mut ready: ReadyToAppend,
        deadline: Instant,
    ) -> Result<Option<Plan>> {
        while self.append(slot, ready).await? == Appended::Overtaken {
            let base = self.tenants.current(slot).await?;
            if base.head.revision != plan.base.head.revision || Instant::now() > deadline {
                return Ok(None);
            }
            let store = self.store.clone();
            let clock = self.log.clock().clone();
            let slot = slot.clone();
            let again = blocking(move || {
                let Some(plan) = plan.moved_onto(base, &slot, &store.read()?)? else {
                    return Ok(None);
                };
                Ok(plan.assign_time(&slot, &clock)?.map(|ready| (plan, ready)))
            });
            let Some(again) = again.await? else {
                return Ok(None);
            };
            (plan, ready) = again;
        }
        Ok(Some(plan))
    }

    /// Appends once. While that is under way the slot knows the state that it leads to, and so need
    /// not replay the records when the store reports them.
    async fn append(
        &self,
        slot: &Slot,
        ReadyToAppend {
            records,
            tip,
            milestones,
            in_flight,
        }: ReadyToAppend,
    ) -> Result<Appended> {
        let commits = records.iter().filter(|record| record.is_commit()).count();
        let events = records.iter().map(Record::event_count).sum();
        let after = tip.head.position - records.len() as u64;
        slot.propose(Some(tip));
        let appended = self
            .log
            .append(slot.name(), after, Batch::Records(records))
            .await;
        slot.propose(None);
        drop(in_flight);
        match &appended {
            Ok(Appended::Stored) => {
                metrics::counter!("grantlog_commits_total").increment(commits as u64);
                metrics::counter!("grantlog_events_total").increment(events);
                for milestone in milestones.iter() {
                    self.tenants.backlog().offer(milestone);
                }
            }
            Ok(Appended::Overtaken) => {
                metrics::counter!("grantlog_write_conflicts_total").increment(1)
            }
            Err(error) if error.code == Code::OutcomeUnknown => {
                metrics::counter!("grantlog_unknown_outcomes_total").increment(1)
            }
            Err(_) => {}
        }
        appended
    }
}
