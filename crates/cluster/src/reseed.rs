//! Fills a new stream from one node's store.

use std::sync::Arc;

use async_nats::jetstream::stream::{Config, Stream};
use grantlog_store::{Batch, KeptLog, Logs, Record, Store, far_after};

use crate::connection::{Connection, Dialler};
use crate::fault::Fault;
use crate::identity::{Identity, Origin, as_ready, is_being_seeded};
use crate::publish::expecting_sequence;
use crate::{ClusterOptions, message, stream};

const MESSAGE_BYTES: usize = 512 * 1024;
const CREATE_ATTEMPTS: usize = 5;

pub struct Reseeded {
    pub stream: String,
    pub tenants: usize,
    pub records: u64,
    /// Where every tenant goes on, if a history was given up that may have had later revisions.
    pub jumped_to: Option<u64>,
}

/// With `may_replace`, a stream that holds commits is deleted. No node uses the new one until it is
/// whole, so after a failure this can simply be run again.
pub async fn reseed(
    store: &Store,
    options: &ClusterOptions,
    may_replace: bool,
) -> Result<Reseeded, String> {
    fill(store, options, may_replace)
        .await
        .map_err(|fault| fault.why)
}

async fn fill(
    store: &Store,
    options: &ClusterOptions,
    may_replace: bool,
) -> Result<Reseeded, Fault> {
    let connection = Dialler::new(options, Arc::default()).connect().await?;
    let limit = connection
        .max_payload()
        .saturating_sub(message::OVERHEAD_BYTES);
    let before = store.all_logs()?;
    before
        .iter()
        .try_for_each(|log| check(&before, log, limit))?;
    let gives_up_commits = find_replaceable(&connection, options, may_replace)
        .await?
        .is_some_and(|(_, has_commits)| has_commits);
    let must_jump = gives_up_commits || before.iter().any(|log| log.head.stopped.is_some());
    let jumped_to = if must_jump {
        Some(jump(store, &before).await?)
    } else {
        None
    };

    let reader = store.read()?;
    let identity = Identity::new(
        &options.prefix,
        reader.stream_mark()?.map(|mark| mark.cluster),
    )?;
    let origin = Origin::Reseeded {
        format: reader.record_version()?,
        revision_floor: reader.revision_floor()?,
    };
    drop(reader);
    let created = create(&connection, options, identity.config(origin), may_replace).await?;
    let logs = store.all_logs()?;
    let mut records = 0;
    for log in logs.iter() {
        records +=
            publish_log(&connection, &identity, &logs, log, MESSAGE_BYTES.min(limit)).await?;
    }
    store
        .adopt_stream(identity.cluster, identity.stream)
        .await?;
    connection
        .control
        .update_stream(as_ready(created.cached_info().config.clone()))
        .await?;
    let tenants = logs.iter().filter(|log| log.head.exists()).count();
    Ok(Reseeded {
        stream: identity.stream_name(),
        tenants,
        records,
        jumped_to,
    })
}

fn check(logs: &Logs, log: &KeptLog, limit: usize) -> Result<(), Fault> {
    for record in logs.records(log) {
        let bytes = record
            .map_err(|fault| Fault::permanent(format!("tenant {}: {fault}", log.head.tenant)))?
            .bytes()
            .len();
        if bytes > limit {
            return Err(Fault::permanent(format!(
                "a commit takes {bytes} bytes, more than NATS accepts: set its max_payload to 8MB"
            )));
        }
    }
    Ok(())
}

async fn jump(store: &Store, logs: &Logs) -> Result<u64, Fault> {
    let highest = logs
        .iter()
        .map(|log| log.head.revision)
        .fold(store.read()?.revision_floor()?, u64::max);
    let revision = far_after(highest)?;
    store.set_revision_floor(revision).await?;
    let jumps = logs
        .iter()
        .filter(|log| log.head.exists())
        .map(|log| log.head.jump_to(revision));
    store.fill(jumps.collect::<Result<_, _>>()?).await?;
    Ok(revision)
}

/// The stream that is there, and whether it holds commits. An error if it must be left alone.
async fn find_replaceable(
    connection: &Connection,
    options: &ClusterOptions,
    may_replace: bool,
) -> Result<Option<(String, bool)>, Fault> {
    let name = options.stream_name("LOG");
    let Some(existing) = stream::find(connection, &name).await? else {
        return Ok(None);
    };
    let info = existing.cached_info();
    let has_commits = match Identity::of(&options.prefix, &info.config) {
        Err(foreign) if info.state.messages > 0 => return Err(foreign),
        Err(_) => false,
        Ok(identity) => {
            !is_being_seeded(&info.config) && stream::holds_commits(connection, &identity).await?
        }
    };
    if has_commits && !may_replace {
        return Err(Fault::permanent(format!(
            "the stream {name} is not empty, and was left alone: to give up its commits for \
             this folder's, pass --replace"
        )));
    }
    Ok(Some((name, has_commits)))
}

/// A running node with an empty folder makes a stream whenever there is none, so this may take a
/// few tries.
async fn create(
    connection: &Connection,
    options: &ClusterOptions,
    config: Config,
    may_replace: bool,
) -> Result<Stream, Fault> {
    let mut attempts = 1..CREATE_ATTEMPTS;
    loop {
        if let Some((name, _)) = find_replaceable(connection, options, may_replace).await? {
            connection.control.delete_stream(name).await?;
        }
        match stream::create(connection, options, config.clone()).await {
            Err(_) if attempts.next().is_some() => {}
            created => return created,
        }
    }
}

/// Returns how many records there were.
async fn publish_log(
    connection: &Connection,
    identity: &Identity,
    logs: &Logs,
    log: &KeptLog,
    message_bytes: usize,
) -> Result<u64, Fault> {
    let size = |record: &Record| message::LENGTH_BYTES + record.bytes().len();
    let mut records = logs.records(log).peekable();
    let mut sequence = 0;
    let mut count = 0;
    while records.peek().is_some() {
        let mut part = Vec::new();
        let mut bytes = 0;
        let fits = |next: &Record, bytes| bytes == 0 || bytes + size(next) <= message_bytes;
        while let Some(record) = records
            .next_if(|next| next.as_ref().map_or(true, |next| fits(next, bytes)))
            .transpose()?
        {
            bytes += size(&record);
            part.push(record);
        }
        count += part.len() as u64;
        let payload = message::encode(&Batch::Records(part));
        let published = connection
            .publish(
                identity.tenant_subject(&log.head.tenant),
                expecting_sequence(sequence),
                payload,
            )
            .await;
        sequence = published
            .sequence()
            .map_err(|why| Fault::transient(format!("{why}: run reseed again")))?;
    }
    Ok(count)
}
