//! Verifying logs and backups, and restoring a store that no engine is using.

use std::io::Read;
use std::sync::Arc;

use grantlog_api::{Code, Result, Verified};
use grantlog_domain::Work;
use grantlog_domain::names::SHARED_KEYS;
use grantlog_projection::Projection;
use grantlog_store::backup::{Backup, Flaw};
use grantlog_store::{Head, KeptLog, Kind, Logs, Record, Store, far_after};

use crate::loaded::Loaded;
use crate::upkeep;

const RESTORE_STEP_BYTES: usize = 16 << 20;

/// Replays a record, and checks the summary in its header.
pub(crate) fn replay_checked(loaded: &mut Loaded, record: &Record, work: &Work) -> Result<()> {
    let header = record.header();
    if header.kind == Kind::Created {
        *loaded = Loaded::absent(loaded.head.clone());
    }
    loaded.replay(record, work)?;
    if header.kind != Kind::Deleted
        && (header.counts, header.next_due) != (loaded.state.counts(), loaded.state.next_due())
    {
        let detail = format!(
            "record {} (revision {}) has counts that its replay does not give",
            header.position, header.revision
        );
        return Err(Code::TenantStopped.because(detail));
    }
    Ok(())
}

/// The finding for a log that ends at this head and has nothing wrong.
pub fn faultless(head: &Head) -> Verified {
    Verified::new(
        head.tenant.clone(),
        head.revision,
        blake3::Hash::from(head.hash).to_hex().to_string(),
    )
}

/// Replays one log, and compares it with its head and its snapshots. `None` for a deleted tenant
/// with nothing wrong. The store may be in use meanwhile.
pub fn verify_tenant(store: &Store, logs: &Logs, log: &KeptLog) -> Option<Verified> {
    let mut found = faultless(&log.head);
    found.fault = verify_log(store, logs, log, &mut found)
        .err()
        .map(|fault| fault.detail);
    Some(found).filter(|found| log.head.exists() || found.fault.is_some())
}

fn verify_log(store: &Store, logs: &Logs, log: &KeptLog, found: &mut Verified) -> Result<()> {
    let fault = |detail: String| Err(Code::TenantStopped.because(detail));
    let head = &log.head;
    let listed: Vec<_> = store
        .read()?
        .manifests(head.log_id, head.revision)?
        .filter(|_| head.exists())
        .collect();
    found.ignored_snapshots = listed
        .iter()
        .filter(|(_, manifest)| manifest.is_none())
        .count() as u64;
    let mut manifests: Vec<_> = listed
        .into_iter()
        .filter_map(|(_, manifest)| manifest)
        .collect();

    let mut loaded = Loaded::absent(head.before_creation());
    for record in logs.records(log) {
        replay_checked(&mut loaded, &record?, &Work::unlimited())?;
        while let Some(manifest) = manifests.pop_if(|it| it.head.position <= loaded.head.position) {
            let reader = store.read()?;
            let revision = manifest.head.revision;
            let is_still_listed = reader
                .manifests(head.log_id, revision)?
                .next()
                .is_some_and(|(it, _)| it == revision);
            let stored = reader
                .snapshot(&manifest)
                .filter(|bytes| Projection::fits_snapshot(bytes));
            drop(reader);
            match stored {
                None => found.ignored_snapshots += u64::from(is_still_listed),
                Some(stored) if Some(&stored) == loaded.state.to_snapshot().as_ref() => {
                    found.snapshots += 1
                }
                Some(_) => {
                    return fault(format!(
                        "the snapshot of revision {revision} differs from the replay"
                    ));
                }
            }
        }
    }
    if loaded.head
        != (Head {
            sequence: 0,
            stopped: None,
            ..head.clone()
        })
    {
        return fault(format!(
            "the log ends at revision {}, and does not match the tenant's head",
            loaded.head.revision
        ));
    }
    head.stopped
        .clone()
        .map_or(Ok(()), |why| fault(format!("it is stopped: {why}")))
}

/// What a backup holds.
pub struct Contents {
    /// The head of each tenant that exists.
    pub heads: Vec<Head>,
    /// The tenants that it lacks, or may hold in an outdated state.
    pub flaws: Vec<Flaw>,
}

impl Contents {
    fn of_tenants(mut self) -> Self {
        self.heads.retain(|head| head.tenant != SHARED_KEYS);
        self
    }
}

/// Replays a backup, telling `visit` of each record with the state after it.
async fn replay_backup(
    input: impl Read,
    mut visit: impl AsyncFnMut(Record, &Loaded) -> Result<()>,
) -> Result<Contents> {
    let mut backup = Backup::open(input)?;
    let mut heads = Vec::new();
    let mut loaded = Loaded::absent(Head::default());
    while let Some(record) = backup.next_record()? {
        if record.header().tenant != loaded.head.tenant {
            heads.push(loaded.head.clone());
            loaded = Loaded::absent(Head::unused(&record.header().tenant));
        }
        replay_checked(&mut loaded, &record, &Work::unlimited())?;
        visit(record, &loaded).await?;
    }
    let heads = heads
        .into_iter()
        .chain([loaded.head.clone()])
        .filter(Head::exists)
        .collect();
    Ok(Contents {
        heads,
        flaws: backup.flaws().to_vec(),
    })
}

/// Replays a backup, and checks every hash. It blocks on `input`.
///
/// # Errors
///
/// `TenantStopped` at the first record that is damaged.
pub async fn verify_backup(input: impl Read) -> Result<Contents> {
    Ok(replay_backup(input, async |_, _| Ok(()))
        .await?
        .of_tenants())
}

/// Fills an empty store from a backup, with snapshots and indexes, and returns the revision to
/// which every tenant has then jumped. It blocks on `input`.
///
/// # Errors
///
/// As [`verify_backup`], and `Unavailable` if the disk fails. The store is then incomplete, and
/// must be thrown away.
pub async fn restore(store: &Store, input: impl Read) -> Result<(Contents, u64)> {
    let mut waiting = Vec::new();
    let mut bytes = 0;
    let mut highest_revision = 0;
    let contents = replay_backup(input, async |record, loaded| {
        bytes += record.bytes().len();
        highest_revision = record.header().revision.max(highest_revision);
        waiting.push(record);
        if loaded.is_milestone() || bytes >= RESTORE_STEP_BYTES {
            bytes = 0;
            store.fill(std::mem::take(&mut waiting)).await?;
        }
        if loaded.is_milestone() {
            upkeep::put_snapshot(store, Arc::new(loaded.clone())).await?;
        }
        Ok(())
    })
    .await?;
    let revision = far_after(highest_revision)?;
    for head in &contents.heads {
        waiting.push(head.jump_to(revision)?);
    }
    store.fill(waiting).await?;
    store.set_revision_floor(revision).await?;
    for head in &contents.heads {
        upkeep::index_and_pack(store, head).await?;
    }
    Ok((contents.of_tenants(), revision))
}
