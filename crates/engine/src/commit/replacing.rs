//! Deleting a tenant, and putting a restored log in the place of its own. Neither depends on the
//! tenant's facts, so both work where its log is damaged or stopped.

use std::sync::Arc;
use std::time::Instant;

use foldhash::HashSet;
use grantlog_api::{Code, Counts, Error, Event, Origin, Result, Uuid};
use grantlog_domain::names::unknown_tenant;
use grantlog_store::{Appended, Batch, Head, Header, Kind, Reader, Record, RestoreStep, far_after};

use super::command::{Action, Command, Done, Restoration};
use super::{Pipeline, lost_every_race};
use crate::loaded::Loaded;
use crate::runtime::read;
use crate::tenants::{Slot, TICK};

/// How the `reason` of a deletion's record starts, before the IDs of the keys that were live.
/// Nothing else of the tenant is left to tell a later restore which keys had been revoked.
const LIVE_KEYS: &str = "keys:";

pub(crate) fn name_taken(tenant: &str) -> Error {
    Code::NameTaken.because(format!(
        "tenant {tenant} exists: to give it up for the backup's, pass replace"
    ))
}

/// Whether another tenant under this name has had some of the revisions of a backup that ends at
/// `restored`.
pub(crate) fn must_renumber(present: &Head, restored: &Head) -> bool {
    // A tenant that was renumbered before has the backup's ID, and the others' revisions below its
    // base.
    let last_of_others = match present.tenant_id == restored.tenant_id {
        true if present.deleted => 0,
        true => present.base_revision,
        false => present.revision,
    };
    last_of_others > restored.base_revision
}

impl Pipeline {
    pub(super) async fn replace_log(
        &self,
        slot: &Arc<Slot>,
        command: &Command,
        deadline: Instant,
    ) -> Result<Done> {
        loop {
            let (head, batch) = match &command.action {
                Action::Stage(step) => (self.head_of(slot).await?, Batch::Restore(step.clone())),
                Action::Restore(restoration) => {
                    self.restoration(slot, restoration, &command.origin).await?
                }
                _ => self.deletion(slot, command).await?,
            };
            if let Batch::Restore(step) = &batch
                && !self.store.read()?.expects(slot.name(), step)?
            {
                let detail = "another restore of this tenant, or its deletion, has come in between";
                return Err(Code::RevisionConflict.because(detail));
            }
            let last = batch.records().last();
            let done = Done {
                revision: last.map_or(0, |record| record.header().revision),
                changed: last.map_or(0, Record::event_count),
                ..Done::default()
            };
            match self.log.append(slot.name(), head.position, batch).await? {
                Appended::Stored => return Ok(done),
                Appended::Overtaken if Instant::now() > deadline => return Err(lost_every_race()),
                Appended::Overtaken => {}
            }
        }
    }

    async fn head_of(&self, slot: &Slot) -> Result<Head> {
        let name = slot.name().to_owned();
        read(&self.store, move |reader| Ok(reader.head(&name)?)).await
    }

    /// The tenant's head, and its state unless it is damaged or stopped.
    async fn head_and_state(&self, slot: &Arc<Slot>) -> Result<(Head, Option<Arc<Loaded>>)> {
        match self.tenants.current(slot).await {
            Ok(loaded) => Ok((loaded.head.clone(), Some(loaded))),
            Err(error) if error.code == Code::TenantStopped => {
                Ok((self.head_of(slot).await?, None))
            }
            Err(error) => Err(error),
        }
    }

    async fn deletion(&self, slot: &Arc<Slot>, command: &Command) -> Result<(Head, Batch)> {
        self.log.barrier().await?;
        let (head, loaded) = self.head_and_state(slot).await?;
        let now = self.log.clock().now()?;
        match &loaded {
            Some(_) if !head.exists() => return Err(unknown_tenant(slot.name())),
            Some(loaded) => command.credential.check(&loaded.state, now)?,
            None => command.credential.check(&Default::default(), now)?,
        }
        let ids = loaded
            .map(|it| String::from_iter(it.state.key_ids().map(|id| format!(" {}", id.simple()))));
        let header = Header {
            position: past_every_node(head.position, &head)?,
            revision: past_every_node(head.revision, &head)?,
            time: if self.log.clock().is_in_the_future(head.time, now) {
                now
            } else {
                now.max(head.time + TICK)
            },
            origin: Origin {
                reason: ids.map(|ids| format!("{LIVE_KEYS}{ids}")),
                ..command.origin.clone()
            },
            counts: Counts {
                roles: 1,
                ..Counts::default()
            },
            next_due: None,
            ..head.next_header(Kind::Deleted)?
        };
        Ok((head, Batch::Records(vec![Record::new(&header, &[])?])))
    }

    /// The last step of a restore: a jump past all that this name has had, and the end of the keys
    /// that must not come back. They are one step, so those keys are never valid in between.
    async fn restoration(
        &self,
        slot: &Arc<Slot>,
        restoration: &Restoration,
        origin: &Origin,
    ) -> Result<(Head, Batch)> {
        let (present, loaded) = self.head_and_state(slot).await?;
        let restored = &restoration.head;
        if (present.exists() || present.stopped.is_some()) && !restoration.may_replace {
            return Err(name_taken(slot.name()));
        }
        if must_renumber(&present, restored) {
            return Err(Code::RevisionConflict
                .because("the tenant was written to during the restore: restore again"));
        }
        let now = self.log.clock().now()?;
        let header = Header {
            position: past_every_node(present.position.max(restored.position), &present)?,
            revision: far_after(present.revision.max(restored.revision))?,
            origin: origin.clone(),
            ..restored.next_header(Kind::Jump)?
        };
        let mut records = vec![Record::new(&header, &[])?];

        let of = restoration.clone();
        let at = present.clone();
        let revocations = read(&self.store, move |reader| {
            revocations(reader, &of, &at, loaded.as_deref())
        })
        .await?;
        if !revocations.is_empty() {
            let jumped = restored.after(&records[0])?;
            let header = Header {
                revision: jumped.revision + 1,
                time: now.max(jumped.time),
                origin: Origin {
                    reason: Some("A restore does not bring these keys back".into()),
                    ..origin.clone()
                },
                ..jumped.next_header(Kind::Commit)?
            };
            records.push(Record::new(&header, &revocations)?);
        }
        Ok((
            present,
            Batch::Restore(RestoreStep {
                restore: restoration.restore,
                records,
                is_last: true,
            }),
        ))
    }
}

/// The next position or revision. Where this node has stopped the tenant, others may have gone on
/// with it.
fn past_every_node(number: u64, head: &Head) -> Result<u64> {
    if head.stopped.is_some() {
        Ok(far_after(number)?)
    } else {
        Ok(number + 1)
    }
}

/// The events that revoke those of the backup's keys which must not come back. A key survives only
/// where this server can tell that it has not revoked it.
fn revocations(
    reader: &Reader,
    restoration: &Restoration,
    present: &Head,
    loaded: Option<&Loaded>,
) -> Result<Vec<Event>> {
    let all = || restoration.keys.iter().map(|(key, _)| key.id).collect();
    let surviving: HashSet<Uuid> = match loaded {
        _ if present.stopped.is_some() => None,
        _ if present.tenant_id != restoration.head.tenant_id => {
            let is_first_of_its_name =
                present.base_revision == 0 && reader.breaks(present)?.jumps().next().is_none();
            is_first_of_its_name.then(all)
        }
        _ if present.deleted => reader
            .tombstone(&present.tenant)
            .ok()
            .flatten()
            .and_then(live_at_deletion),
        Some(loaded) => Some(loaded.state.key_ids().collect()),
        None => revoked_since(reader, &restoration.head, present).map(|revoked| &all() - &revoked),
    }
    .unwrap_or_default();
    let was_never_here = |created: u64| created > present.revision && present.stopped.is_none();
    let ended = restoration
        .keys
        .iter()
        .filter(|(key, created)| !surviving.contains(&key.id) && !was_never_here(*created));
    Ok(ended
        .map(|(key, _)| Event::KeyRevoked {
            id: key.id,
            name: key.name.clone(),
        })
        .collect())
}

fn live_at_deletion(tombstone: Record) -> Option<HashSet<Uuid>> {
    let ids = tombstone
        .header()
        .origin
        .reason
        .as_ref()?
        .strip_prefix(LIVE_KEYS)?;
    ids.split_whitespace()
        .map(|id| Uuid::try_parse(id).ok())
        .collect()
}

/// The keys that a damaged log revokes after a backup's end, if that much of it is whole.
fn revoked_since(reader: &Reader, backup: &Head, present: &Head) -> Option<HashSet<Uuid>> {
    let mut reached = backup.clone();
    let mut revoked = HashSet::default();
    for record in reader
        .records(present.log_id, backup.revision, backup.position + 1)
        .ok()?
    {
        let record = record.ok()?;
        reached = reached.after(&record).ok()?;
        for event in record.each_event() {
            if let Event::KeyRevoked { id, .. } = event.ok()? {
                revoked.insert(id);
            }
        }
    }
    (reached.hash == present.hash).then_some(revoked)
}
