//! Fills an empty stream from one node's store.

use async_nats::jetstream::Context;
use async_nats::jetstream::stream::{LastRawMessageErrorKind, Stream};
use grantlog_store::{Head, Record, Store};

use crate::connect::{check_server, connect, replicas};
use crate::fault::Fault;
use crate::publish::{following, publish};
use crate::stream::Identity;
use crate::{ClusterOptions, message, stream};

const MESSAGE_BYTES: usize = 512 * 1024;
const CREATE_ATTEMPTS: usize = 5;

pub struct Reseeded {
    pub stream: String,
    pub tenants: usize,
    pub records: u64,
}

/// No node uses the stream until it is whole, so after a failure this can simply be run again.
pub async fn reseed(store: &Store, options: &ClusterOptions) -> Result<Reseeded, String> {
    fill(store, options).await.map_err(|fault| fault.why)
}

async fn fill(store: &Store, options: &ClusterOptions) -> Result<Reseeded, Fault> {
    let (context, reader) = (connect(options).await?, store.read()?);
    check_server(&context.client())?;
    let heads: Vec<Head> = reader
        .heads("")?
        .filter(|head| head.as_ref().map_or(true, |head| head.position > 0))
        .collect::<Result<_, _>>()?;
    let limit = context.client().max_payload().saturating_sub(message::OVERHEAD_BYTES);
    let mut largest = 0;
    for head in &heads {
        reader.each_checked_record(head, |record| {
            largest = largest.max(record.bytes().len());
            Ok(())
        })?;
    }
    if largest > limit {
        return Err(Fault::lasting(format!(
            "a commit takes {largest} bytes, more than NATS accepts: set its max_payload to 8MB"
        )));
    }

    let identity = Identity::new(&options.prefix, reader.stream_mark()?.map(|mark| mark.cluster))?;
    let replicas = replicas(options, &context.client());
    replace_empty_stream(&context, &identity, replicas).await?;
    let mut done = Reseeded {
        stream: stream::name(&options.prefix),
        tenants: heads.iter().filter(|head| head.exists()).count(),
        records: 0,
    };
    for head in &heads {
        let (mut records, mut sequence) = (reader.whole_log(head)?.peekable(), 0);
        while records.peek().is_some() {
            let (mut part, mut bytes) = (Vec::<Record>::new(), 0);
            let size = |record: &Record| message::LENGTH_BYTES + record.bytes().len();
            let fits = |next: &Record, bytes| bytes == 0 || bytes + size(next) <= MESSAGE_BYTES.min(limit);
            while let Some(record) =
                records.next_if(|next| next.as_ref().map_or(true, |next| fits(next, bytes))).transpose()?
            {
                bytes += size(&record);
                part.push(record);
            }
            let published =
                publish(&context, identity.tenant_subject(&head.tenant), following(sequence), message::encode(&part))
                    .await;
            sequence = published.sequence().map_err(|why| Fault::passing(format!("{why}: run reseed again")))?;
            done.records += part.len() as u64;
        }
    }
    store.adopt_stream(identity.cluster, identity.stream).await?;
    context.update_stream(identity.config(replicas, false)).await?;
    Ok(done)
}

async fn holds_commits(stream: &Stream, prefix: &str) -> Result<bool, Fault> {
    let info = stream.cached_info();
    let Ok(identity) = Identity::of(prefix, &info.config) else { return Ok(info.state.messages > 0) };
    match stream.get_last_raw_message_by_subject(&identity.all_tenants_subject()).await {
        Err(error) if error.kind() == LastRawMessageErrorKind::NoMessageFound => Ok(false),
        other => Ok(other.map(|_| !stream::is_being_seeded(&info.config))?),
    }
}

/// A running node with an empty folder makes a stream whenever there is none, so this may take a few tries.
async fn replace_empty_stream(context: &Context, identity: &Identity, replicas: usize) -> Result<(), Fault> {
    let (name, mut attempts) = (stream::name(&identity.prefix), 1..CREATE_ATTEMPTS);
    loop {
        if let Some(existing) = stream::find(context, &name).await? {
            if holds_commits(&existing, &identity.prefix).await? {
                return Err(Fault::lasting(format!(
                    "the stream {name} is not empty, and was left alone: to replace it, delete it first"
                )));
            }
            context.delete_stream(&name).await?;
        }
        match context.create_stream(identity.config(replicas, true)).await {
            Err(_) if attempts.next().is_some() => {}
            created => return Ok(created.map(drop)?),
        }
    }
}
