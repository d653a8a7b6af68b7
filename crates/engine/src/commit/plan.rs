//! Decides a batch of commands, one after the other, into the records of one append.

use std::cell::Cell;
use std::sync::Arc;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use grantlog_api::{Change, Code, Event, Origin, Result, Time};
use grantlog_domain::names::{Quoted, unknown_tenant};
use grantlog_domain::{Supervisor, Work};
use grantlog_store::{Idempotency, Kind, Receipt, Record};

use super::Pipeline;
use super::command::{Action, Command, Done};
use super::draft::{Decided, Draft};
use super::queue::{Queue, Queued, overdue};
use crate::loaded::Loaded;
use crate::scheduler::Turn;
use crate::tenants::Slot;

/// More than the largest event of a start or expiry.
const TIMER_EVENT_BYTES: usize = 2048;
/// What a log may add around each record of an append.
const FRAME_BYTES: usize = 8;
/// A batch takes in no more commands after this long, so that its first ones get their answers.
const BATCH_FOR: Duration = Duration::from_millis(50);

/// What a batch was decided to do. Nothing of it is stored yet.
pub(super) struct Plan {
    /// The state that the batch was decided on.
    pub base: Arc<Loaded>,
    pub records: Vec<Decided>,
    /// The outcomes of the first commands of the batch. The other commands go back to the queue.
    pub outcomes: Vec<Result<Done>>,
    /// The log allows the records no earlier time.
    pub earliest: Time,
    /// The instant at which the commands were judged, which is the time of the records so far.
    pub judged_at: Time,
    /// The first later instant at which a start or expiry could have changed a command's record.
    pub valid_until: Time,
}

impl Plan {
    pub fn new(base: Arc<Loaded>, earliest: Time, judged_at: Time) -> Self {
        Self {
            base,
            records: Vec::new(),
            outcomes: Vec::new(),
            earliest,
            judged_at,
            valid_until: Time::MAX,
        }
    }
}

/// Builds a plan, command by command.
pub(super) struct Planner<'a> {
    pipeline: &'a Pipeline,
    plan: Plan,
    draft: Draft,
    /// What the append can still take.
    room_bytes: usize,
    /// The answers under the batch's idempotency keys: those in the store, and its own so far.
    receipts: HashMap<String, Result<Receipt>>,
}

impl<'a> Planner<'a> {
    pub fn new(pipeline: &'a Pipeline, plan: Plan) -> Self {
        Self {
            pipeline,
            draft: Draft::on(&plan.base),
            plan,
            room_bytes: pipeline.append_limit_bytes(),
            receipts: HashMap::default(),
        }
    }

    pub fn plan(
        mut self,
        slot: &Slot,
        batch: &mut [Queued],
        queue: &Queue,
        turn: &Turn,
    ) -> Result<Plan> {
        // History must show an expiry before anything that came after it, so what is due is
        // recorded first. A mend skips that, since the time by which things are due is the wrong
        // one.
        let is_mend = batch.iter().all(|entry| entry.command.is_part_of_a_mend());
        if is_mend || self.record_due()? {
            self.read_receipts(slot, batch);
            self.commands(batch, queue, turn)?;
        }
        self.plan.records = self.draft.into_records();
        Ok(self.plan)
    }

    /// Records the starts and expiries that are due. Returns whether all of them found room.
    fn record_due(&mut self) -> Result<bool> {
        let now = self.plan.judged_at;
        let max_events = (self.pipeline.commit_limit_bytes() / TIMER_EVENT_BYTES).max(1);
        while self
            .draft
            .tip
            .state
            .next_due()
            .is_some_and(|due| due <= now)
        {
            let Loaded { head, state, .. } = &mut self.draft.tip;
            let due = state.due_events(now).take(max_events).collect();
            let events = self.pipeline.admission(head, now).events(state, due)?;
            if self
                .record(Kind::Commit, &events, Origin::default(), None)?
                .is_none()
            {
                self.draft.roll_back_to(self.draft.record_count())?;
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// A failed read fails only the commands that depend on it.
    fn read_receipts(&mut self, slot: &Slot, batch: &[Queued]) {
        let keyed = batch.iter().flat_map(|entry| &entry.command.idempotency);
        if keyed.clone().next().is_none() {
            return;
        }
        let reader = self.pipeline.store.read();
        let stored = (reader.as_ref().map_err(Clone::clone))
            .and_then(|reader| reader.receipts(&self.plan.base.head, slot.recent_keys()));
        for Idempotency { key, .. } in keyed {
            let found = (stored.as_ref().map_err(Clone::clone)).and_then(|stored| stored.get(key));
            if let Some(found) = found.transpose() {
                self.receipts.insert(key.clone(), found.map_err(Into::into));
            }
        }
    }

    /// Decides as many of the first commands as the append has room and time for.
    fn commands(&mut self, mut undecided: &mut [Queued], queue: &Queue, turn: &Turn) -> Result<()> {
        let started = Instant::now();
        while let [entry, later @ ..] = undecided {
            let was_called_off = Cell::new(false);
            let is_wanted = || {
                let gives_way = entry.gives_way_to(queue.overdue().max(overdue(&*later)));
                was_called_off.set(entry.is_abandoned() || gives_way);
                !was_called_off.get()
            };
            let record_count = self.draft.record_count();
            let outcome = self.command(&entry.command, &turn.supervisor_while(is_wanted));
            if !matches!(outcome, Ok(Some(_))) {
                self.draft.roll_back_to(record_count)?;
            }
            match outcome.transpose() {
                Some(Err(_)) if was_called_off.get() => {
                    entry.note_giving_way();
                    break;
                }
                Some(outcome) => self.plan.outcomes.push(outcome),
                None => break,
            }
            if started.elapsed() > BATCH_FOR {
                break;
            }
            undecided = later;
        }
        Ok(())
    }

    /// Decides one command. `None` if its record does not fit this append. Then, as after an error,
    /// the draft must be rolled back.
    fn command(&mut self, command: &Command, supervisor: &dyn Supervisor) -> Result<Option<Done>> {
        let now = self.plan.judged_at;
        let Loaded { head, state, .. } = &self.draft.tip;
        let unchanged = Done {
            revision: head.revision,
            ..Done::default()
        };
        match (&command.action, head.exists()) {
            (Action::Create(_), true) | (Action::Tick, _) => return Ok(Some(unchanged)),
            (Action::Create(changes), false) => {
                command.credential.check(state, now)?;
                let floor = self.pipeline.store.read()?.revision_floor()?;
                if head.revision < floor {
                    return self
                        .create_above(floor, changes, command, supervisor)
                        .map(Some);
                }
            }
            (_, false) => return Err(unknown_tenant(&head.tenant)),
            (_, true) => command.credential.check(state, now)?,
        }
        if let Some(first) = command
            .idempotency
            .as_ref()
            .map(|it| self.earlier_answer(it))
            .transpose()?
            .flatten()
        {
            return Ok(Some(first));
        }
        let edges_before = [
            state.next_due_after(now),
            command.credential.expires_at(state),
        ];
        let mut origin = command.origin.clone();
        let Some((kind, events)) = self.apply(command, &mut origin, supervisor)? else {
            return Ok(Some(unchanged));
        };

        let edge_after = self.draft.tip.state.next_due_after(now);
        let edges = edges_before.into_iter().chain([edge_after]).flatten();
        self.plan.valid_until = edges.fold(self.plan.valid_until, Time::min);
        self.record(kind, &events, origin, command.idempotency.clone())
    }

    /// Creates a tenant after a restore. The lost history may have had one of this name, so it
    /// begins with a jump.
    fn create_above(
        &mut self,
        floor: u64,
        changes: &[Change],
        command: &Command,
        supervisor: &dyn Supervisor,
    ) -> Result<Done> {
        let mut origin = command.origin.clone();
        self.record(Kind::Created, &[], origin.clone(), None)?;
        self.push(self.draft.tip.head.jump_to(floor)?)?;
        let work = Work::new(self.pipeline.options.max_work).supervised_by(supervisor);
        let Loaded { head, state, .. } = &mut self.draft.tip;
        let admission = self.pipeline.admission(head, self.plan.judged_at);
        let events = admission.changes(state, changes, &mut origin, &work)?;
        if !events.is_empty() && self.record(Kind::Commit, &events, origin, None)?.is_none() {
            return Err(
                Code::TooLarge.because("the definitions to copy are past the limit for a commit")
            );
        }
        Ok(Done {
            revision: self.draft.tip.head.revision,
            created: true,
            ..Done::default()
        })
    }

    /// Applies a command to the draft, and returns its events with the kind of record for them.
    /// `None` where there is nothing to record, and so nothing was changed.
    fn apply(
        &mut self,
        command: &Command,
        origin: &mut Origin,
        supervisor: &dyn Supervisor,
    ) -> Result<Option<(Kind, Vec<Event>)>> {
        self.draft
            .tip
            .expect_revision(command.expected_revision())?;
        let is_first = self.draft.record_count() == 0;
        let Loaded { head, state, .. } = &mut self.draft.tip;
        let admission = self.pipeline.admission(head, self.plan.judged_at);
        let work_of = |steps| Work::new(steps).supervised_by(supervisor);
        let mut decide = |state, changes| {
            let work = work_of(admission.budget(changes, origin));
            admission.changes(state, changes, origin, &work)
        };
        Ok(match &command.action {
            Action::Create(changes) => Some((Kind::Created, decide(state, changes)?)),
            Action::Write {
                changes, require, ..
            } => {
                admission.require(state, require, &work_of(admission.options.max_work))?;
                commit_or_receipt(decide(state, changes)?, command)
            }
            Action::Revert { wanted, .. } => {
                let work = work_of(admission.budget_of_revert(state, &wanted.state));
                commit_or_receipt(admission.revert(state, &wanted.state, &work)?, command)
            }
            Action::Mend {
                events, is_last, ..
            } => Some((
                if *is_last { Kind::Mend } else { Kind::Commit },
                admission.events(state, events.clone())?,
            )),
            Action::CreateKey(key, digest, coverage) => Some((
                Kind::Commit,
                admission.new_key(state, key, *digest, coverage.as_ref())?,
            )),
            Action::RevokeKey(id) => Some((Kind::Commit, admission.key_revocation(state, *id)?)),
            Action::Fence(instant) if head.time <= *instant && is_first => {
                Some((Kind::Receipt, Vec::new()))
            }
            Action::Fence(_)
            | Action::Tick
            | Action::Delete
            | Action::Stage(_)
            | Action::Restore(_) => None,
        })
    }

    /// The answer that an earlier request under this idempotency key got, if there was one.
    fn earlier_answer(&self, Idempotency { key, body }: &Idempotency) -> Result<Option<Done>> {
        match self.receipts.get(key).cloned().transpose()? {
            Some(first) if first.body != *body => Err(Code::IdempotencyConflict.because(format!(
                "the idempotency key {} was used for another request: use a new key",
                Quoted(key.rsplit('\t').next().unwrap_or(key))
            ))),
            receipt => Ok(receipt.map(|first| Done {
                revision: first.revision,
                changed: first.changed,
                ..Done::default()
            })),
        }
    }

    /// Records events that the draft has applied. `None` if they do not fit this append.
    fn record(
        &mut self,
        kind: Kind,
        events: &[Event],
        origin: Origin,
        idempotency: Option<Idempotency>,
    ) -> Result<Option<Done>> {
        let Loaded { head, state, .. } = &self.draft.tip;
        let admission = self.pipeline.admission(head, self.plan.judged_at);
        let record = admission.record(kind, events, state, origin, idempotency)?;
        let bytes = record.bytes().len() + FRAME_BYTES;
        if bytes > self.room_bytes && self.draft.record_count() > 0 {
            return Ok(None);
        }
        let header = record.header();
        let changed = record.event_count();
        let done = Done {
            revision: header.revision,
            changed,
            first_id: header.id_block,
            created: kind == Kind::Created,
        };
        if let Some(Idempotency { key, body }) = header.idempotency.clone() {
            let receipt = Receipt {
                body,
                revision: header.revision,
                changed,
            };
            self.receipts.insert(key, Ok(receipt));
        }
        self.push(record).map(|()| Some(done))
    }

    fn push(&mut self, record: Record) -> Result<()> {
        self.room_bytes = self
            .room_bytes
            .saturating_sub(record.bytes().len() + FRAME_BYTES);
        self.draft.push(record)
    }
}

/// A command that changes nothing leaves a record only if it has an idempotency key to remember.
fn commit_or_receipt(events: Vec<Event>, command: &Command) -> Option<(Kind, Vec<Event>)> {
    match (events.is_empty(), &command.idempotency) {
        (true, None) => None,
        (true, Some(_)) => Some((Kind::Receipt, events)),
        (false, _) => Some((Kind::Commit, events)),
    }
}
