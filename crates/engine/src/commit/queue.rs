//! One tenant's waiting commands.
//!
//! They are taken in the order of their arrival, with one exception. Once a revocation has waited
//! too long, the command that is being decided gives way: its work is thrown away, the revocations
//! go first, and it starts again after them.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use grantlog_api::{Code, Result};
use parking_lot::Mutex;
use tokio::sync::{Notify, oneshot};

use super::command::{Command, Done, Urgency};
use crate::options::Options;

/// How long a revocation waits in line before it goes first. Until then, the order of arrival
/// holds.
const REVOCATIONS_WAIT_FOR: Duration = Duration::from_millis(100);
const MAX_COMMANDS_IN_A_BATCH: usize = 512;
const GATHER_FOR: Duration = Duration::from_millis(1);
const MIN_ANSWERED_TO_GATHER: usize = 8;
/// The queue holds at most this many commits with the most changes.
const MAX_QUEUED_FULL_COMMITS: usize = 16;
/// After this, a command gives way only to the revocation of a key. Otherwise a steady trickle of
/// revocations could keep a large import from ever ending.
const MAX_TIMES_GIVING_WAY: u8 = 3;

/// A command, and whoever waits for it.
pub(super) struct Queued {
    pub command: Command,
    pub since: Instant,
    pub reply: oneshot::Sender<Result<Done>>,
    urgency: Urgency,
    times_given_way: u8,
}

impl Queued {
    /// A revocation is carried out even if its caller has gone, since that is the safe side.
    pub fn is_abandoned(&self) -> bool {
        self.urgency == Urgency::Ordinary && self.reply.is_closed()
    }

    pub fn gives_way_to(&self, overdue: Urgency) -> bool {
        match overdue {
            Urgency::Ordinary => false,
            Urgency::RevokesAccess => self.times_given_way < MAX_TIMES_GIVING_WAY,
            Urgency::RevokesKey => true,
        }
    }

    pub fn note_giving_way(&mut self) {
        self.times_given_way = self.times_given_way.saturating_add(1);
    }

    /// A revocation that has had to give way is slow itself, and goes before nothing.
    fn may_go_first(&self) -> bool {
        self.urgency != Urgency::Ordinary && self.times_given_way == 0
    }
}

/// The urgency of the most urgent of these commands that has waited too long.
pub(super) fn overdue<'a>(entries: impl IntoIterator<Item = &'a Queued>) -> Urgency {
    let is_overdue =
        |entry: &&Queued| entry.may_go_first() && entry.since.elapsed() >= REVOCATIONS_WAIT_FOR;
    entries
        .into_iter()
        .filter(is_overdue)
        .map(|entry| entry.urgency)
        .max()
        .unwrap_or_default()
}

#[derive(Default)]
pub(super) struct Queue {
    waiting: Mutex<VecDeque<Queued>>,
    arrival: Notify,
}

impl Queue {
    /// Each urgency has room of its own, so that no flood of writes can keep a revocation out.
    pub fn push(
        &self,
        command: Command,
        reply: oneshot::Sender<Result<Done>>,
        options: &Options,
    ) -> Result<()> {
        let urgency = command.urgency();
        let mut waiting = self.waiting.lock();
        // Nothing accounts for the memory of a command whose request has ended.
        waiting.retain(|entry| !entry.is_abandoned());
        let alike = || waiting.iter().filter(|entry| entry.urgency == urgency);
        let changes = alike()
            .map(|entry| entry.command.size(options.max_changes))
            .sum::<usize>()
            + command.size(options.max_changes);
        if alike().count() >= options.max_queued_writes
            || changes > options.max_changes * MAX_QUEUED_FULL_COMMITS
        {
            return Err(Code::Overloaded.because(
                "this tenant's queue of writes is full, and nothing was written: retry later",
            ));
        }
        waiting.push_back(Queued {
            command,
            since: Instant::now(),
            reply,
            urgency,
            times_given_way: 0,
        });
        self.arrival.notify_one();
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.waiting.lock().len()
    }

    /// Waits a moment for the callers of a batch that has just been answered to write again.
    ///
    /// Busy callers would otherwise settle into two halves, each waiting out the other's append as
    /// well as its own. A few callers never wait here.
    pub async fn gather(&self, answered: usize, waiting_before: usize) {
        let expected = (answered + waiting_before).min(MAX_COMMANDS_IN_A_BATCH);
        let arrivals = async {
            while self.len() < expected {
                self.arrival.notified().await;
            }
        };
        if answered >= MIN_ANSWERED_TO_GATHER {
            drop(tokio::time::timeout(GATHER_FOR, arrivals).await);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.waiting.lock().is_empty()
    }

    pub fn overdue(&self) -> Urgency {
        overdue(&*self.waiting.lock())
    }

    /// The commands to decide next.
    pub fn take_batch(&self, max_changes: usize) -> Vec<Queued> {
        let mut waiting = self.waiting.lock();
        waiting.retain(|entry| !entry.is_abandoned());
        let mut candidates = waiting.len();
        if overdue(&*waiting) != Urgency::Ordinary {
            let place =
                |entry: &Queued| std::cmp::Reverse(entry.may_go_first().then_some(entry.urgency));
            waiting.make_contiguous().sort_by_key(place);
            candidates = waiting.partition_point(Queued::may_go_first).max(1);
        }
        let mut count = 0;
        let mut changes = 0;
        for Queued { command, .. } in waiting.iter().take(candidates.min(MAX_COMMANDS_IN_A_BATCH)) {
            changes += command.size(max_changes);
            if count > 0 && (command.goes_alone() || changes > max_changes) {
                break;
            }
            count += 1;
            if command.goes_alone() {
                break;
            }
        }
        waiting.drain(..count).collect()
    }

    /// Takes back the end of a batch, which was not decided.
    pub fn put_back(&self, entries: impl DoubleEndedIterator<Item = Queued>) {
        let mut waiting = self.waiting.lock();
        for entry in entries.rev() {
            waiting.push_front(entry);
        }
    }
}
