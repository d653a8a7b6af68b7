//! Verifying and restoring, on a store that no engine is using.

use std::io::Read;
use std::sync::Arc;

use grantlog_api::{Code, Result};
use grantlog_domain::Work;
use grantlog_projection::Projection;
use grantlog_store::backup::Backup;
use grantlog_store::{Head, Kind, Reader, Record, Store};

use crate::loaded::Loaded;
use crate::upkeep;

const RESTORE_STEP_BYTES: usize = 16 << 20;

/// What was found of one tenant.
pub struct Verified {
    pub head: Head,
    /// Snapshots that equal the replay.
    pub snapshots: usize,
    /// Snapshots that are damaged or of another version, and so are never used.
    pub ignored_snapshots: usize,
    /// The first thing that is wrong.
    pub fault: Option<String>,
}

/// Replays a record, and checks the summary in its header.
fn replay_checked(loaded: &mut Loaded, record: &Record) -> Result<()> {
    let header = record.header();
    if header.kind == Kind::Created {
        *loaded = Loaded::absent(loaded.head.clone());
    }
    loaded.replay(record, &Work::unlimited())?;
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

pub fn verify_tenant(reader: &Reader, head: Head) -> Verified {
    let mut found = Verified { head, snapshots: 0, ignored_snapshots: 0, fault: None };
    found.fault = verify_log(reader, &mut found).err().map(|fault| fault.detail);
    found
}

fn verify_log(reader: &Reader, found: &mut Verified) -> Result<()> {
    let fault = |detail: String| Err(Code::TenantStopped.because(detail));
    let mut manifests: Vec<_> =
        reader.manifests(found.head.tenant_id, u64::MAX)?.map(|(_, manifest)| manifest).collect();
    let listed = manifests.len();
    manifests.retain(Option::is_some);
    let mut loaded = Loaded::absent(Head::unused(&found.head.tenant));
    for record in reader.whole_log(&found.head)? {
        replay_checked(&mut loaded, &record?)?;
        let is_here = |it: &mut Option<grantlog_store::Manifest>| {
            it.as_ref().is_some_and(|it| it.head.position <= loaded.head.position)
        };
        while let Some(manifest) = manifests.pop_if(is_here).flatten() {
            let Some(stored) = reader.snapshot(&manifest).filter(|bytes| Projection::fits_snapshot(bytes)) else {
                continue;
            };
            if Some(stored) != loaded.state.to_snapshot() {
                return fault(format!("the snapshot of revision {} differs from the replay", manifest.head.revision));
            }
            found.snapshots += 1;
        }
    }
    found.ignored_snapshots = if found.head.exists() { listed - found.snapshots } else { 0 };
    if loaded.head != (Head { sequence: 0, stopped: None, ..found.head.clone() }) {
        return fault(format!(
            "the log ends at revision {}, and does not match the tenant's head",
            loaded.head.revision
        ));
    }
    found.head.stopped.clone().map_or(Ok(()), |why| fault(format!("it disagrees with the cluster's stream: {why}")))
}

/// Replays a backup, telling `visit` of each record with the state after it. Returns each tenant's head.
async fn replay_backup(
    input: impl Read,
    mut visit: impl AsyncFnMut(Record, &Loaded) -> Result<()>,
) -> Result<Vec<Head>> {
    let (mut backup, mut heads) = (Backup::open(input)?, Vec::new());
    let mut loaded = Loaded::absent(Head::default());
    while let Some(record) = backup.next_record()? {
        if record.header().tenant != loaded.head.tenant {
            heads.push(std::mem::replace(&mut loaded, Loaded::absent(Head::unused(&record.header().tenant))).head);
        }
        replay_checked(&mut loaded, &record)?;
        visit(record, &loaded).await?;
    }
    Ok(heads.into_iter().chain([loaded.head]).filter(Head::exists).collect())
}

/// It blocks on `input`.
pub async fn verify_backup(input: impl Read) -> Result<Vec<Head>> {
    replay_backup(input, async |_, _| Ok(())).await
}

/// Fills an empty store from a backup, with snapshots and indexes. It blocks on `input`. After an error the store is
/// incomplete, and must be thrown away.
pub async fn restore(store: &Store, input: impl Read) -> Result<Vec<Head>> {
    let (mut waiting, mut bytes) = (Vec::new(), 0);
    let heads = replay_backup(input, async |record, loaded| {
        bytes += record.bytes().len();
        waiting.push(record);
        if loaded.is_milestone() || bytes >= RESTORE_STEP_BYTES {
            bytes = 0;
            store.restore(std::mem::take(&mut waiting)).await?;
        }
        if loaded.is_milestone() {
            upkeep::put_snapshot(store, Arc::new(loaded.clone())).await?;
        }
        Ok(())
    })
    .await?;
    store.restore(waiting).await?;
    for head in &heads {
        upkeep::index(store, head).await?;
    }
    Ok(heads)
}
