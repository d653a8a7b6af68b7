//! A tenant's waiting commands, and the task that commits them.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use grantlog_api::{Code, Origin, Result};
use grantlog_store::{Appended, Idempotency};
use tokio::sync::oneshot;

use super::plan::{Plan, Planner};
use super::{Action, Command, Done};
use crate::Tenant;
use crate::engine::{Core, closing};
use crate::registry::Slot;

const MOST_COMMANDS_IN_A_BATCH: usize = 512;
/// The queue holds at most this many commits of the largest size.
const MOST_QUEUED_FULL_COMMITS: usize = 16;
const GIVE_UP_AFTER: Duration = Duration::from_secs(10);

struct Waiter {
    reply: oneshot::Sender<Result<Done>>,
    since: Instant,
}

#[derive(Default)]
pub(crate) struct Queue {
    waiting: VecDeque<(Command, Waiter)>,
    changes: usize,
    draining: bool,
}

impl Command {
    fn changes(&self) -> usize {
        if let Action::Write { changes, .. } = &self.action { changes.len() } else { 0 }
    }

    /// A deletion erases the messages before its own, so it shares one with nothing.
    fn goes_alone(&self) -> bool {
        matches!(self.action, Action::Create(_) | Action::Delete)
    }
}

impl Queue {
    fn take_batch(&mut self, most_changes: usize) -> (Vec<Command>, Vec<Waiter>) {
        let (mut count, mut changes) = (0, 0);
        for (command, _) in self.waiting.iter().take(MOST_COMMANDS_IN_A_BATCH) {
            if count > 0 && (command.goes_alone() || changes + command.changes() > most_changes) {
                break;
            }
            (count, changes) = (count + 1, changes + command.changes());
            if command.goes_alone() {
                break;
            }
        }
        self.changes -= changes;
        self.draining = count > 0;
        if count == 0 {
            self.waiting.shrink_to(4);
        }
        self.waiting.drain(..count).unzip()
    }
}

impl Tenant {
    pub(crate) async fn submit(
        &self,
        action: Action,
        origin: Origin,
        idempotency: Option<Idempotency>,
    ) -> Result<Done> {
        let (options, (reply, answer)) = (&self.core.options, oneshot::channel());
        let command = Command { action, origin, idempotency, credential: self.credential };
        {
            let mut queue = self.slot.queue.lock();
            let changes = queue.changes + command.changes();
            if queue.waiting.len() >= options.max_queued_writes
                || changes > options.max_changes * MOST_QUEUED_FULL_COMMITS
            {
                return Err(Code::Overloaded
                    .because("this tenant's queue of writes is full, and nothing was written: retry later"));
            }
            if self.core.tasks.is_closed() {
                return Err(closing());
            }
            queue.changes = changes;
            queue.waiting.push_back((command, Waiter { reply, since: Instant::now() }));
            if !std::mem::replace(&mut queue.draining, true) {
                // A task of its own, so that a caller who gives up cannot leave a commit half way.
                self.core.tasks.spawn(drain(self.core.clone(), self.slot.clone()));
            }
        }
        answer.await.unwrap_or_else(|_| Err(Code::OutcomeUnknown.because("the engine stopped during the write")))
    }
}

async fn drain(core: Arc<Core>, slot: Arc<Slot>) {
    loop {
        let (mut commands, mut waiters) = slot.queue.lock().take_batch(core.options.max_changes);
        if commands.is_empty() {
            return;
        }
        while !waiters.is_empty() {
            let outcomes = match commit(&core, &slot, commands).await {
                Ok((outcomes, rest)) => {
                    commands = rest;
                    outcomes
                }
                Err(error) => {
                    metrics::counter!("grantlog_failed_writes_total").increment(waiters.len() as u64);
                    commands = Vec::new();
                    vec![Err(error); waiters.len()]
                }
            };
            for (outcome, Waiter { reply, since }) in outcomes.iter().zip(waiters.drain(..outcomes.len())) {
                if outcome.as_ref().is_ok_and(|done| done.changed > 0) {
                    metrics::histogram!("grantlog_commit_seconds").record(since.elapsed());
                }
                drop(reply.send(outcome.clone()));
            }
        }
    }
}

/// Commits as many of the commands as fit one append. Returns their outcomes, and the other commands.
async fn commit(
    core: &Arc<Core>,
    slot: &Arc<Slot>,
    mut commands: Vec<Command>,
) -> Result<(Vec<Result<Done>>, Vec<Command>)> {
    let (deadline, mut passed_barrier) = (Instant::now() + GIVE_UP_AFTER, false);
    loop {
        let base = core.current(slot).await?;
        let planner = Planner::new(core.clone(), &base);
        let plan;
        (plan, commands) = crate::blocking(move || Ok((planner.plan(&commands)?, commands))).await?;
        let stands = if !plan.records.is_empty() {
            append(core, slot, &plan).await? == Appended::Stored
        } else if passed_barrier {
            true
        } else {
            // A no-op or a refusal never meets the log's own test of freshness, and on a lagging node "already
            // unassigned" can be false.
            core.log.barrier().await?;
            passed_barrier = true;
            core.current(slot).await?.head.position == base.head.position
        };
        if stands {
            let rest = commands.split_off(plan.outcomes.len());
            return Ok((plan.outcomes, rest));
        }
        if Instant::now() > deadline {
            return Err(Code::Overloaded
                .because("other nodes kept writing to this tenant first, and nothing was written: retry"));
        }
    }
}

async fn append(core: &Core, slot: &Slot, plan: &Plan) -> Result<Appended> {
    *slot.proposed.lock() = Some(plan.tip.clone());
    let appended = core.log.append(plan.records.clone()).await;
    slot.proposed.lock().take();
    match &appended {
        Ok(Appended::Stored) => {
            let commits = plan.records.iter().filter(|record| record.is_commit());
            metrics::counter!("grantlog_commits_total").increment(commits.clone().count() as u64);
            metrics::counter!("grantlog_events_total").increment(commits.map(|record| record.event_count()).sum());
            plan.milestones.iter().for_each(|milestone| core.upkeep.offer(milestone));
        }
        Ok(Appended::Overtaken) => metrics::counter!("grantlog_write_conflicts_total").increment(1),
        Err(error) if error.code == Code::OutcomeUnknown => {
            metrics::counter!("grantlog_unknown_outcomes_total").increment(1)
        }
        Err(_) => {}
    }
    appended
}
