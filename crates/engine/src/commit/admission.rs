//! From one command to one record: the model's rules, delegation and the limits.
//!
//! A state that is passed in is changed in place. After an error it may be half changed.

use grantlog_api::{Change, Code, Event, Key, Named, Origin, Properties, Result, Time, Uuid};
use grantlog_domain::names::{self, Form};
use grantlog_domain::{CommitLimits, Facts, IdBlock, Work};
use grantlog_projection::{Delegate, Projection, Size};
use grantlog_store::{Hash, Head, Header, Idempotency, Kind, Record};

use super::command::is_single_revocation;
use crate::credential::resource_of_shared_key;
use crate::options::Options;
use crate::runtime::random;

const MAX_KEYS: usize = 1000;
/// A commit's templates may make this many assignments for each change that a commit may have.
const TEMPLATE_ASSIGNMENTS_PER_CHANGE: usize = 10;
/// A revert looks at every fact of both states, and may take this many steps for each beyond the
/// usual budget.
const REVERT_STEPS_PER_FACT: u64 = 128;
/// A ban is a fact too, so a tenant at its quota has this much room left for single bans.
const ROOM_FOR_BANS: Size = Size {
    facts: 10_000,
    parent_links: 0,
    definition_entries: 0,
    bytes: 32 << 20,
};

/// The checks and limits that apply to the next commit of one log, at one instant.
pub(crate) struct Admission<'a> {
    pub options: &'a Options,
    pub commit_limit_bytes: usize,
    pub head: &'a Head,
    pub now: Time,
}

impl Admission<'_> {
    /// The steps that deciding these changes may take.
    pub fn budget(&self, changes: &[Change], origin: &Origin) -> u64 {
        if is_single_revocation(changes, origin) {
            u64::MAX
        } else {
            self.options.max_work
        }
    }

    /// Applies events as the next commit. Without any, the state keeps its revision and time.
    fn commit(
        &self,
        state: &mut Projection,
        apply: impl FnOnce(&mut Projection) -> Result<Vec<Event>>,
    ) -> Result<Vec<Event>> {
        let (revision, time) = (state.revision(), state.time());
        state.begin(self.head.revision + 1, self.now);
        let events = apply(state)?;
        if events.is_empty() {
            state.begin(revision, time);
        }
        Ok(events)
    }

    fn ids(&self) -> Result<IdBlock> {
        Ok(IdBlock::new(self.now, random()?))
    }

    /// Decides a write: by the model's rules, then by what a delegate may do, then by the quotas.
    ///
    /// It also replaces an `on_behalf_of` that was given as a global ID by the subject's name.
    pub fn changes(
        &self,
        state: &mut Projection,
        changes: &[Change],
        origin: &mut Origin,
        work: &Work,
    ) -> Result<Vec<Event>> {
        if let Some(Ok(Form::ById(id))) = origin.on_behalf_of.as_deref().map(names::form) {
            let name = state.name_of(id).ok_or_else(|| names::unknown_id(id))?;
            origin.on_behalf_of = Some(name.into());
        }
        // Only a delegate needs the state as it was.
        let delegation = (origin.on_behalf_of.as_deref()).map(|subject| (subject, state.clone()));
        let delegate = delegation.as_ref().map(|(subject, before)| Delegate {
            before,
            subject,
            now: self.now,
            work,
        });
        if let Some(delegate) = &delegate {
            delegate.admit(changes)?;
        }

        let size_before = state.size();
        let template_assignments = self.options.max_changes * TEMPLATE_ASSIGNMENTS_PER_CHANGE;
        let limits = CommitLimits {
            template_assignments,
            bytes: self.commit_limit_bytes,
        };
        let events = self.commit(state, |state| {
            grantlog_domain::decide(state, changes, self.ids()?, limits, work)
        })?;

        if let Some(delegate) = &delegate {
            delegate.authorize(changes, state)?;
        }
        let room = if is_single_revocation(changes, origin) {
            ROOM_FOR_BANS
        } else {
            Size::default()
        };
        self.check_quotas(size_before, state.size(), room)?;
        Ok(events)
    }

    pub fn budget_of_revert(&self, state: &Projection, wanted: &Projection) -> u64 {
        let facts = state.size().items() + wanted.size().items();
        self.options
            .max_work
            .saturating_add(facts * REVERT_STEPS_PER_FACT)
    }

    pub fn revert(
        &self,
        state: &mut Projection,
        wanted: &Projection,
        work: &Work,
    ) -> Result<Vec<Event>> {
        let size_before = state.size();
        let events = self.commit(state, |state| {
            grantlog_projection::revert(state, wanted, self.commit_limit_bytes, work)
        })?;
        self.check_quotas(size_before, state.size(), Size::default())?;
        Ok(events)
    }

    /// A tenant that is past a quota already may do anything that does not take it further.
    fn check_quotas(&self, before: Size, after: Size, room: Size) -> Result<()> {
        let check = |measure: fn(&Size) -> u64, quota: u64, what: &str, setting: &str| {
            let amount = measure(&after);
            if amount <= quota.saturating_add(measure(&room)).max(measure(&before)) {
                return Ok(());
            }
            Err(Code::QuotaExceeded.because(format!(
                "the tenant would hold {amount} {what}, past its quota of {quota}: delete \
                 some, or raise {setting}"
            )))
        };
        let options = self.options;
        check(|size| size.facts, options.max_facts, "facts", "max_facts")?;
        check(
            |size| size.parent_links,
            options.link_quota(),
            "parent links",
            "max_links",
        )?;
        check(
            |size| size.definition_entries,
            options.link_quota(),
            "entries of roles, rules, types and templates",
            "max_links",
        )?;
        check(
            |size| size.bytes,
            options.byte_quota(),
            "bytes of facts",
            "max_tenant_size",
        )
    }

    /// For events that the engine makes itself, which no budget refuses.
    pub fn events(&self, state: &mut Projection, events: Vec<Event>) -> Result<Vec<Event>> {
        self.commit(state, |state| {
            events
                .iter()
                .try_for_each(|event| state.apply(event, &Work::unlimited()))?;
            Ok(events)
        })
    }

    pub fn new_key(
        &self,
        state: &mut Projection,
        key: &Key,
        digest: Hash,
        coverage: Option<&Properties>,
    ) -> Result<Vec<Event>> {
        if state.key_count() >= MAX_KEYS {
            return Err(Code::QuotaExceeded.because(format!(
                "a tenant is limited to {MAX_KEYS} keys, and so are the shared ones: revoke \
                 one first"
            )));
        }
        let mut ids = self.ids()?;
        let id = ids.take();
        let mut events = vec![Event::KeyCreated {
            key: Key { id, ..key.clone() },
            digest,
        }];
        if let Some(coverage) = coverage {
            let of = Named {
                resource: resource_of_shared_key(id),
                id: ids.take(),
            };
            events.push(Event::ResourceRegistered(of.clone()));
            events.push(Event::ResourceUpdated {
                of,
                parents: None,
                status: None,
                sealed: None,
                properties: Some(coverage.clone()),
            });
        }
        self.events(state, events)
    }

    pub fn key_revocation(&self, state: &mut Projection, id: Uuid) -> Result<Vec<Event>> {
        let (key, _) = state
            .key(id)
            .ok_or_else(|| Code::NotFound.because(format!("there is no key {id}")))?;
        let mut events = vec![Event::KeyRevoked {
            id,
            name: key.name.clone(),
        }];
        if self.head.tenant == names::SHARED_KEYS {
            let resource = resource_of_shared_key(id);
            events.extend(
                state
                    .id_of(&resource)
                    .map(|id| Event::ResourceDeleted(Named { resource, id })),
            );
        }
        self.events(state, events)
    }

    /// The record of events that have led to `state`, or an error if it is too large.
    pub fn record(
        &self,
        kind: Kind,
        events: &[Event],
        state: &Projection,
        origin: Origin,
        idempotency: Option<Idempotency>,
    ) -> Result<Record> {
        let head = self.head;
        let header = Header {
            tenant: head.tenant.clone(),
            tenant_id: if kind == Kind::Created {
                self.ids()?.take()
            } else {
                head.tenant_id
            },
            position: head.position + 1,
            revision: head.revision + u64::from(!events.is_empty()),
            time: self.now,
            previous: if kind == Kind::Created {
                Hash::default()
            } else {
                head.hash
            },
            kind,
            origin,
            command: Uuid::from_bytes(random()?),
            idempotency,
            id_block: events.iter().find_map(first_id).map(IdBlock::start_of),
            counts: state.counts(),
            next_due: state.next_due(),
        };
        let record = Record::new(&header, events)?;
        let bytes = record.bytes().len();
        let limit = self.commit_limit_bytes;
        if bytes > limit {
            return Err(Code::TooLarge.because(format!(
                "the commit takes {bytes} bytes, past the limit of {limit}: split it"
            )));
        }
        Ok(record)
    }
}

/// The global ID that an event hands out, if any.
fn first_id(event: &Event) -> Option<Uuid> {
    match event {
        Event::ResourceRegistered(new) => Some(new.id),
        Event::KeyCreated { key, .. } => Some(key.id),
        _ => None,
    }
}
