//! Copies the stream into the store.
//!
//! The consumer is a plain one that is made anew at any doubt. An ordered consumer would do that silently, and notices
//! neither lost messages nor a new stream.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use async_nats::jetstream::consumer::{AckPolicy, DeliverPolicy, pull};
use async_nats::jetstream::stream::{RawMessageErrorKind, Stream};
use async_nats::jetstream::{Context, Message};
use futures_util::StreamExt;
use grantlog_store::{Delivery, Head, Kind, StreamMark};

use crate::connect::{check_server, connect, replicas};
use crate::fault::Fault;
use crate::node::{Link, Node};
use crate::stream::Identity;
use crate::{message, stream};

const ATTACH_AGAIN_AFTER: Duration = Duration::from_millis(200);
const LOOK_EVERY: Duration = Duration::from_millis(50);
/// Barriers come every second, so a live consumer is never silent for long.
const SILENCE_LIMIT: Duration = Duration::from_secs(3);
const SILENCE_LIMIT_WHEN_BEHIND: Duration = Duration::from_millis(1500);
const MOST_MESSAGES_IN_FLIGHT: usize = 512;
const MOST_BYTES_IN_FLIGHT: usize = 32 << 20;
const PURGE_ATTEMPTS: u32 = 10;

pub(crate) async fn run(node: Arc<Node>) {
    let mut has_attached = false;
    loop {
        let fault = match attach(&node, !has_attached).await {
            Ok(attached) => {
                has_attached = true;
                *node.fault.lock() = None;
                let Err(fault) = follow(&node, attached).await;
                tracing::debug!(why = fault.why, "making a new consumer");
                continue;
            }
            Err(fault) => fault,
        };
        if fault.needs_operator && !has_attached {
            node.fatal.send_replace(Some(fault.why));
            return;
        }
        if node.fault.lock().replace(fault.why.clone()).as_ref() != Some(&fault.why) {
            tracing::error!(why = fault.why, "cannot follow the stream; trying again");
        }
        tokio::time::sleep(ATTACH_AGAIN_AFTER).await;
    }
}

struct Attached {
    stream: Stream,
    identity: Identity,
    mark: StreamMark,
    messages: pull::Stream,
}

async fn attach(node: &Node, is_start: bool) -> Result<Attached, Fault> {
    let context = match node.context.get() {
        Some(context) => context,
        None => connect(&node.options).await.map(|context| node.context.get_or_init(|| context))?,
    };
    check_server(&context.client())?;
    let stream = find_or_create(node, context).await?;
    let identity = Identity::of(&node.options.prefix, &stream.cached_info().config)?;
    identity.verify(&stream.cached_info().config, node.options.replicas)?;

    let heads: Vec<Head> = if is_start { node.store.read()?.heads("")?.collect::<Result<_, _>>()? } else { Vec::new() };
    // A restart gives stopped tenants another chance, since it may have brought a newer build.
    let mark = position_in(node, &stream, &identity, heads.iter().any(|head| head.stopped.is_some())).await?;
    for head in heads.iter().filter(|head| head.deleted && mark.settled) {
        node.spawn(purge(stream.clone(), identity.tenant_subject(&head.tenant), head.sequence));
    }
    node.link.send_modify(|link| {
        let goes_on = mark.settled && link.identity.as_ref() == Some(&identity);
        let acknowledged = if goes_on { link.acknowledged } else { 0 };
        *link = Link { identity: Some(identity.clone()), cursor: mark.cursor, acknowledged, settled: mark.settled };
    });
    let config = pull::Config {
        deliver_policy: DeliverPolicy::ByStartSequence { start_sequence: mark.cursor + 1 },
        ack_policy: AckPolicy::None,
        num_replicas: 1,
        memory_storage: true,
        inactive_threshold: SILENCE_LIMIT * 5,
        ..pull::Config::default()
    };
    let consumer = stream.create_consumer(config).await?;
    let most_bytes = MOST_BYTES_IN_FLIGHT.max(context.client().max_payload() * 4);
    let messages = consumer
        .stream()
        .max_messages_per_batch(MOST_MESSAGES_IN_FLIGHT)
        .max_bytes_per_batch(most_bytes)
        .messages()
        .await?;
    Ok(Attached { stream, identity, mark, messages })
}

fn is_empty(node: &Node) -> Result<bool, Fault> {
    Ok(node.store.read()?.heads("")?.next().is_none())
}

async fn find_or_create(node: &Node, context: &Context) -> Result<Stream, Fault> {
    let name = stream::name(&node.options.prefix);
    match stream::find(context, &name).await? {
        Some(stream) => Ok(stream),
        // A new, empty stream would look as if everything had been deleted.
        None if !is_empty(node)? => Err(Fault::passing(format!(
            "the stream {name} is gone, and this node has data: stop the node with the highest revisions, and run \
             `grantlog reseed` on its folder"
        ))),
        None => {
            let config =
                Identity::new(&node.options.prefix, None)?.config(replicas(&node.options, &context.client()), false);
            context
                .create_stream(config)
                .await
                .map_err(|error| Fault::passing(format!("cannot create the stream {name}: {error}")))
        }
    }
}

/// Where to go on. At any doubt that is the start, from where the store is compared with the stream.
async fn position_in(node: &Node, stream: &Stream, identity: &Identity, start_over: bool) -> Result<StreamMark, Fault> {
    let mark = node.store.read()?.stream_mark()?;
    if mark.is_some_and(|mark| mark.cluster != identity.cluster) && !is_empty(node)? {
        return Err(Fault::passing(
            "the stream belongs to another cluster than this node's data: reseed it from this data, or empty this folder",
        ));
    }
    match mark.filter(|mark| mark.stream == identity.stream && !start_over && !node.doubted.load(Ordering::Acquire)) {
        Some(mark) if mark.cursor == 0 || is_unchanged_at(node, stream, mark.cursor).await? => Ok(mark),
        _ => {
            node.link.send_modify(|link| *link = Link::default());
            let mark = node.store.adopt_stream(identity.cluster, identity.stream).await?;
            node.doubted.store(false, Ordering::Release);
            Ok(mark)
        }
    }
}

/// Whether the last message that the store took is still in the stream, and the same.
async fn is_unchanged_at(node: &Node, stream: &Stream, sequence: u64) -> Result<bool, Fault> {
    let message = match stream.get_raw_message(sequence).await {
        Err(error) if error.kind() == RawMessageErrorKind::NoMessageFound => return Ok(false),
        other => other?,
    };
    let (reader, tenant) = (node.store.read()?, message.subject.rsplit('.').next().unwrap_or_default());
    let last = message::decode(message.payload).ok().and_then(|mut records| records.pop());
    Ok(reader.head(tenant)?.stopped.is_some() || last.map_or(Ok(false), |record| reader.holds(&record))?)
}

async fn follow(node: &Node, Attached { stream, identity, mut mark, messages }: Attached) -> Result<Infallible, Fault> {
    let (mut batches, mut delivered, mut heard) = (messages.ready_chunks(MOST_MESSAGES_IN_FLIGHT), 0, Instant::now());
    let mut is_drained = false;
    loop {
        if let Ok(batch) = tokio::time::timeout(LOOK_EVERY, batches.next()).await {
            let batch = batch
                .ok_or_else(|| Fault::passing("the consumer ended"))?
                .into_iter()
                .collect::<Result<Vec<_>, _>>()?;
            let (deliveries, cursor) = unpack(&identity, &batch, &mut delivered, node.link.borrow().cursor)?;
            let is_deletion =
                |it: &&Delivery| it.records.iter().flatten().any(|record| record.header().kind == Kind::Deleted);
            let deletions: Vec<_> =
                deliveries.iter().filter(is_deletion).map(|it| (it.tenant.clone(), it.sequence)).collect();
            // Barriers alone are not worth a write to the disk.
            if let Some(last) = deliveries.last() {
                mark.cursor = last.sequence;
                node.store.ingest(deliveries, mark).await?;
            }
            node.link.send_modify(|link| link.cursor = cursor);
            for (tenant, sequence) in deletions {
                if node.store.read()?.head(&tenant)?.stopped.is_none() {
                    node.spawn(purge(stream.clone(), identity.tenant_subject(&tenant), sequence));
                }
            }
            is_drained = batch.last().is_some_and(|last| last.info().is_ok_and(|info| info.pending == 0));
            heard = Instant::now();
        }
        let Link { cursor, acknowledged, .. } = *node.link.borrow();
        if !mark.settled && is_drained && acknowledged > 0 && cursor >= acknowledged {
            mark = node.store.settle(mark).await?;
            node.link.send_modify(|link| link.settled = true);
        }
        let limit = if acknowledged > cursor { SILENCE_LIMIT_WHEN_BEHIND } else { SILENCE_LIMIT };
        if heard.elapsed() > limit || node.doubted.load(Ordering::Acquire) {
            return Err(Fault::passing("the consumer is silent, or in doubt"));
        }
    }
}

/// The tenants' messages, and the sequence of the last message of any kind.
fn unpack(
    identity: &Identity,
    batch: &[Message],
    delivered: &mut u64,
    mut cursor: u64,
) -> Result<(Vec<Delivery>, u64), Fault> {
    let mut deliveries = Vec::new();
    for message in batch {
        let info = message.info().map_err(Fault::passing)?;
        *delivered += 1;
        if info.consumer_sequence != *delivered || info.stream_sequence <= cursor || !identity.owns(&message.subject) {
            return Err(Fault::passing("a message was lost on its way here, or is of another stream"));
        }
        cursor = info.stream_sequence;
        metrics::gauge!("grantlog_nats_lag_messages").set(info.pending as f64);
        if let Some(tenant) = identity.tenant_of(&message.subject) {
            deliveries.push(Delivery {
                sequence: cursor,
                tenant: tenant.into(),
                records: message::decode(message.payload.clone()),
            });
        }
    }
    Ok((deliveries, cursor))
}

/// Erases what came before a deletion. The deletion stays, since an empty subject would reset the compare-and-set;
/// and it goes by sequence, since keeping "the last one" would eat a tenant that has been created again meanwhile.
async fn purge(stream: Stream, subject: String, deletion: u64) {
    for attempt in 1..=PURGE_ATTEMPTS {
        // To JetStream, 0 and 1 mean "no bound".
        if deletion <= 1 || stream.purge().filter(&subject).sequence(deletion).await.is_ok() {
            return;
        }
        tokio::time::sleep(ATTACH_AGAIN_AFTER * attempt).await;
    }
    tracing::warn!(subject, "a deleted tenant's messages remain in the stream until a node restarts");
}
