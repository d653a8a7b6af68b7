//! Decides a batch of commands, one after the other, into the records of one append.

use std::sync::Arc;

use foldhash::HashMap;
use grantlog_api::{Code, Event, Origin, Result, Time};
use grantlog_domain::names::{Quoted, unknown_tenant};
use grantlog_store::{Idempotency, Kind, Receipt, Record};

use super::rules::{Draft, Rules};
use super::{Action, Command, Done};
use crate::engine::Core;
use crate::keys::check_key;
use crate::loaded::Loaded;

/// More than the largest event of a start or expiry.
const TIMER_EVENT_BYTES: usize = 2048;
/// What a log may add around each record of an append.
const FRAME_BYTES: usize = 8;

pub(super) struct Plan {
    pub records: Vec<Record>,
    /// For the first commands of the batch. The others did not fit.
    pub outcomes: Vec<Result<Done>>,
    pub tip: Arc<Loaded>,
    pub milestones: Vec<Loaded>,
}

pub(super) struct Planner {
    core: Arc<Core>,
    tip: Arc<Loaded>,
    now: Time,
    records: Vec<Record>,
    room_bytes: usize,
    milestones: Vec<Loaded>,
    /// Those of this batch, which the store does not have yet.
    receipts: HashMap<String, Receipt>,
}

impl Planner {
    pub fn new(core: Arc<Core>, base: &Arc<Loaded>) -> Self {
        let room_bytes = core.log.append_limit_bytes().min(core.options.max_commit_bytes * 2);
        let (records, milestones, receipts) = Default::default();
        Self {
            core,
            tip: base.clone(),
            now: crate::now().max(base.head.time),
            records,
            room_bytes,
            milestones,
            receipts,
        }
    }

    pub fn plan(mut self, commands: &[Command]) -> Result<Plan> {
        let mut outcomes = Vec::new();
        // History must show an expiry before anything that came after it.
        if commands.iter().all(|command| matches!(command.action, Action::Delete)) || self.record_due()? {
            outcomes.extend(commands.iter().map_while(|command| self.command(command).transpose()));
        }
        Ok(Plan { records: self.records, outcomes, tip: self.tip, milestones: self.milestones })
    }

    fn rules(&self) -> Rules<'_> {
        Rules { core: &self.core, base: &self.tip, now: self.now }
    }

    /// Returns whether all that was due found room.
    fn record_due(&mut self) -> Result<bool> {
        while self.tip.state.next_due().is_some_and(|due| due <= self.now) {
            let most = (self.rules().commit_limit_bytes() / TIMER_EVENT_BYTES).max(1);
            let draft = self.rules().events(self.tip.state.due_events(self.now).take(most).collect())?;
            if self.record(Kind::Commit, draft, Origin::default(), None)?.is_none() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// `None` if its record does not fit this append.
    fn command(&mut self, command: &Command) -> Result<Option<Done>> {
        let head = &self.tip.head;
        let unchanged = Done { revision: head.revision, ..Done::default() };
        match (&command.action, head.exists()) {
            (Action::Create(_), true) | (Action::Tick, _) => return Ok(Some(unchanged)),
            (Action::Create(_), false) => {}
            (_, false) => return Err(unknown_tenant(&head.tenant)),
            (_, true) => check_key(command.credential, &self.tip.state, self.now)?,
        }
        if let Some(first) = command.idempotency.as_ref().map(|it| self.first_answer(it)).transpose()?.flatten() {
            return Ok(Some(first));
        }
        let (rules, mut origin) = (self.rules(), command.origin.clone());
        let (kind, draft) = match &command.action {
            Action::Create(changes) => (Kind::Created, rules.changes(changes, &mut origin)?),
            Action::Delete => (Kind::Deleted, rules.deletion()),
            Action::Write { changes, expected_revision } => {
                rules.expect_revision(*expected_revision)?;
                let draft = rules.changes(changes, &mut origin)?;
                match (draft.events.is_empty(), &command.idempotency) {
                    (true, None) => return Ok(Some(unchanged)),
                    (true, Some(_)) => (Kind::Receipt, draft),
                    (false, _) => (Kind::Commit, draft),
                }
            }
            Action::CreateKey(key, digest) => (Kind::Commit, rules.new_key(key, *digest)?),
            Action::RevokeKey(id) => {
                let (key, _) =
                    self.tip.state.key(*id).ok_or_else(|| Code::NotFound.because(format!("there is no key {id}")))?;
                (Kind::Commit, rules.events(vec![Event::KeyRevoked { id: *id, name: key.name.clone() }])?)
            }
            Action::Tick => return Ok(Some(unchanged)),
        };
        self.record(kind, draft, origin, command.idempotency.clone())
    }

    fn first_answer(&self, Idempotency { key, body }: &Idempotency) -> Result<Option<Done>> {
        let receipt = match self.receipts.get(key) {
            Some(receipt) => Some(*receipt),
            None => self.core.store.read()?.receipt(self.tip.head.tenant_id, key)?,
        };
        match receipt {
            Some(first) if first.body != *body => Err(Code::IdempotencyConflict
                .because(format!("the idempotency key {} was used for another request: use a new key", Quoted(key)))),
            _ => Ok(receipt.map(|first| Done { revision: first.revision, changed: first.changed, ..Done::default() })),
        }
    }

    fn record(
        &mut self,
        kind: Kind,
        draft: Draft,
        origin: Origin,
        idempotency: Option<Idempotency>,
    ) -> Result<Option<Done>> {
        let (record, tip) = self.rules().seal(kind, draft, origin, idempotency)?;
        let bytes = record.bytes().len() + FRAME_BYTES;
        if bytes > self.room_bytes && !self.records.is_empty() {
            return Ok(None);
        }
        self.room_bytes = self.room_bytes.saturating_sub(bytes);
        let (header, changed) = (record.header(), record.event_count());
        let done =
            Done { revision: header.revision, changed, first_id: header.id_block, created: kind == Kind::Created };
        if let Some(Idempotency { key, body }) = header.idempotency.clone() {
            self.receipts.insert(key, Receipt { body, revision: header.revision, changed });
        }
        self.milestones.extend(tip.is_milestone().then(|| tip.clone()));
        self.records.push(record);
        self.tip = Arc::new(tip);
        Ok(Some(done))
    }
}
