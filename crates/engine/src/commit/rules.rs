//! From one command to one record: the model's rules, delegation and the limits.

use grantlog_api::{Change, Code, Event, Key, Origin, Result, Time, Uuid};
use grantlog_domain::names::{self, Form};
use grantlog_domain::{Budget, Facts, IdBlock};
use grantlog_projection::{Delegate, Projection};
use grantlog_store::{Hash, Header, Idempotency, Kind, Record};

use crate::engine::Core;
use crate::loaded::Loaded;
use crate::{Options, random};

const MOST_KEYS: usize = 1000;
/// Templates may stamp this many times the limit on changes.
const STAMPS_PER_CHANGE: usize = 10;

/// Events, and the state that they lead to.
pub(super) struct Draft {
    pub events: Vec<Event>,
    pub state: Projection,
}

pub(super) struct Rules<'a> {
    pub core: &'a Core,
    pub base: &'a Loaded,
    pub now: Time,
}

impl Rules<'_> {
    pub fn commit_limit_bytes(&self) -> usize {
        self.core.options.max_commit_bytes.min(self.core.log.append_limit_bytes()).min(Options::MOST_COMMIT_BYTES)
    }

    pub fn expect_revision(&self, expected: Option<u64>) -> Result<()> {
        let actual = self.base.head.revision;
        expected.filter(|expected| *expected != actual).map_or(Ok(()), |expected| {
            Err(Code::RevisionConflict
                .because(format!("the revision is {actual}, not {expected}: read again, then retry")))
        })
    }

    fn next_state(&self) -> Projection {
        let mut state = self.base.state.clone();
        state.begin(self.base.head.revision + 1, self.now);
        state
    }

    fn ids(&self) -> Result<IdBlock> {
        Ok(IdBlock::new(self.now, random()?))
    }

    /// Also spells out an `on_behalf_of` that was given as a global ID.
    pub fn changes(&self, changes: &[Change], origin: &mut Origin) -> Result<Draft> {
        let (before, options) = (&self.base.state, &self.core.options);
        if let Some(Ok(Form::ById(id))) = origin.on_behalf_of.as_deref().map(names::form) {
            origin.on_behalf_of = Some(before.name_of(id).ok_or_else(|| names::unknown_id(id))?.into());
        }
        let delegate = origin.on_behalf_of.as_deref().map(|subject| Delegate { before, subject, now: self.now });
        delegate.iter().try_for_each(|delegate| delegate.admit(changes))?;

        let mut state = self.next_state();
        let stamped_assignments = options.max_changes * STAMPS_PER_CHANGE;
        let budget = Budget { stamped_assignments, stamped_property_bytes: self.commit_limit_bytes() };
        let events = grantlog_domain::decide(&mut state, changes, self.ids()?, budget)?;

        delegate.iter().try_for_each(|delegate| delegate.judge(changes, &state))?;
        if state.facts() > options.max_facts.max(before.facts()) {
            let (facts, quota) = (state.facts(), options.max_facts);
            let detail = format!(
                "the tenant would hold {facts} facts, past its quota of {quota}: delete some, or raise max_facts"
            );
            return Err(Code::QuotaExceeded.because(detail));
        }
        Ok(Draft { events, state })
    }

    pub fn events(&self, events: Vec<Event>) -> Result<Draft> {
        let mut state = self.next_state();
        events.iter().try_for_each(|event| state.apply(event))?;
        Ok(Draft { events, state })
    }

    pub fn new_key(&self, key: &Key, digest: Hash) -> Result<Draft> {
        if self.base.state.key_count() >= MOST_KEYS {
            return Err(
                Code::QuotaExceeded.because(format!("a tenant is limited to {MOST_KEYS} keys: revoke one first"))
            );
        }
        self.events(vec![Event::KeyCreated { key: Key { id: self.ids()?.take(), ..key.clone() }, digest }])
    }

    pub fn deletion(&self) -> Draft {
        Draft { events: Vec::new(), state: Projection::new() }
    }

    /// The record, and the tenant as it will be once that is stored.
    pub fn seal(
        &self,
        kind: Kind,
        draft: Draft,
        origin: Origin,
        idempotency: Option<Idempotency>,
    ) -> Result<(Record, Loaded)> {
        let (head, Draft { events, mut state }) = (&self.base.head, draft);
        let revision = head.revision + u64::from(!events.is_empty() || kind == Kind::Deleted);
        state.begin(revision, if kind == Kind::Receipt { self.base.state.time() } else { self.now });
        let header = Header {
            tenant: head.tenant.clone(),
            tenant_id: if kind == Kind::Created { self.ids()?.take() } else { head.tenant_id },
            position: head.position + 1,
            revision,
            time: self.now,
            previous: if kind == Kind::Created { Hash::default() } else { head.hash },
            kind,
            origin,
            command: Uuid::from_bytes(random()?),
            idempotency,
            id_block: events.iter().find_map(|event| match event {
                Event::ResourceRegistered(new) => Some(new.id),
                Event::KeyCreated { key, .. } => Some(key.id),
                _ => None,
            }),
            counts: state.counts(),
            next_due: state.next_due(),
        };
        let record = Record::seal(&header, &events)?;
        let (bytes, limit) = (record.bytes().len(), self.commit_limit_bytes());
        if bytes > limit {
            return Err(
                Code::TooLarge.because(format!("the commit takes {bytes} bytes, past the limit of {limit}: split it"))
            );
        }
        let since_milestone = if kind == Kind::Created { 0 } else { self.base.since_milestone };
        let mut tip = Loaded { head: head.clone(), state, since_milestone };
        tip.note(&record)?;
        Ok((record, tip))
    }
}
