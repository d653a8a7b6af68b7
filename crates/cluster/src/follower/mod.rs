//! Copies the stream into the store.
//!
//! A node finds the stream and its own place in it (`attach`), and reads on from there
//! (`consumer`). Before it serves, it makes sure that the stream has lost nothing that it or
//! another node knows of (`admission`). At any doubt it begins again with a new consumer.

mod admission;
mod attach;
mod consumer;
mod founding;

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use async_nats::jetstream::stream::Stream;
use grantlog_store::{Delivery, Obsolete};

use self::admission::Admission;
use self::attach::{Attached, attach};
use self::consumer::{Consumer, Consumers, Received};
use crate::connection::Connection;
use crate::fault::{Backoff, Fault};
use crate::identity::Identity;
use crate::message;
use crate::node::Node;
use crate::progress::{Phase, StreamPosition};
use crate::roster::{Heard, Report};

/// A consumer that has lasted this long was sound, so the next is made without a pause.
const SOUND_AFTER: Duration = Duration::from_secs(5);
const PURGE_ATTEMPTS: u32 = 10;
const PURGE_AGAIN_AFTER: Duration = Duration::from_millis(200);

/// It returns only if the node cannot start until an operator changes something.
pub(crate) async fn run(node: Arc<Node>) -> Fault {
    let mut consumers = Consumers::default();
    let mut backoff = Backoff::default();
    let mut is_start = true;
    loop {
        let connection = node.connections.wait().await;
        let started = Instant::now();
        let attempt = async {
            let attached = attach(&node, &connection, is_start).await?;
            is_start = false;
            let consumer = consumers
                .replace(&connection, &attached.stream, attached.mark.cursor)
                .await?;
            follow(&node, &connection, attached, consumer).await
        };
        let Some(Err(fault)) = connection.lost.run_until_cancelled(attempt).await else {
            backoff = Backoff::default();
            continue;
        };
        if fault.needs_operator && is_start {
            return fault;
        }
        if node.progress.fault.set(&fault.why) {
            tracing::error!(why = fault.why, "cannot follow the stream; trying again");
        }
        if started.elapsed() >= SOUND_AFTER {
            backoff = Backoff::default();
        }
        connection
            .lost
            .run_until_cancelled(tokio::time::sleep(backoff.next_pause()))
            .await;
    }
}

async fn follow(
    node: &Node,
    connection: &Connection,
    attached: Attached,
    mut consumer: Consumer,
) -> Result<Infallible, Fault> {
    let Attached {
        stream,
        identity,
        mut mark,
    } = attached;
    let mut admission = Admission::new(&stream);
    loop {
        let StreamPosition {
            cursor,
            acknowledged,
            ..
        } = *node.progress.position.borrow();
        let messages = consumer.next(connection, acknowledged > cursor).await?;
        if let Some(&Received {
            sequence,
            stream_time,
            pending,
            ..
        }) = messages.last()
        {
            let deliveries = unpack(node, &identity, messages, cursor)?;
            // Barriers and reports alone are not worth a write to the disk.
            if let Some(last) = deliveries.last() {
                mark.cursor = last.sequence;
                for Obsolete { tenant, before } in node.store.ingest(deliveries, mark).await? {
                    node.spawn(purge(
                        stream.clone(),
                        identity.tenant_subject(&tenant),
                        before,
                    ));
                }
            }
            node.progress.fault.clear();
            node.progress.position.send_modify(|position| {
                (position.cursor, position.stream_time, position.pending) =
                    (sequence, stream_time, pending)
            });
        }
        if node.progress.needs_comparison.load(Ordering::Acquire) {
            return Err(Fault::transient(
                "the stream has contradicted this node's log",
            ));
        }
        if node.progress.position.borrow().phase != Phase::Serving {
            admission
                .advance(node, connection, &identity, &mut mark)
                .await?;
        }
    }
}

/// Takes in the messages that are no tenant's, and returns the others.
fn unpack(
    node: &Node,
    identity: &Identity,
    messages: Vec<Received>,
    mut cursor: u64,
) -> Result<Vec<Delivery>, Fault> {
    let mut deliveries = Vec::new();
    for Received {
        subject,
        payload,
        sequence,
        stream_time,
        ..
    } in messages
    {
        if sequence <= cursor || !identity.owns(&subject) {
            return Err(Fault::transient(
                "a message came out of order, or is of another stream",
            ));
        }
        cursor = sequence;
        if let Some(tenant) = identity.tenant_of(&subject) {
            node.room
                .count(sequence, payload.len() + message::OVERHEAD_BYTES / 2);
            deliveries.push(Delivery {
                sequence,
                tenant: tenant.into(),
                content: message::decode(payload),
            });
        } else if let Some(reporter) = identity.reporter_of(&subject) {
            let Ok(report) = serde_json::from_slice::<Report>(&payload) else {
                continue;
            };
            hear(
                node,
                identity,
                reporter,
                Heard {
                    report,
                    sequence,
                    at: stream_time,
                    commits: node.commits(),
                },
            );
        } else if *subject == identity.veto_subject() {
            return Err(founding::obey_veto(node));
        }
    }
    Ok(deliveries)
}

fn hear(node: &Node, identity: &Identity, reporter: &str, heard: Heard) {
    heard
        .report
        .capacity
        .into_iter()
        .for_each(|capacity| node.room.hear_of(capacity));
    if reporter == node.id {
        return;
    }
    let Report {
        status,
        keys,
        is_serving,
        ..
    } = heard.report.clone();
    let before = node.roster.hear(reporter, heard);
    let own_keys = node.fingerprints(identity);
    if keys.share_nothing_with(&own_keys)
        && before.is_none_or(|before| !before.keys.share_nothing_with(&own_keys))
    {
        let advice = "if it belongs to another deployment, give that its own nats_prefix";
        tracing::warn!(
            node = status.name,
            "another node in this cluster shares no root key with this one: {advice}"
        );
    }
    if !is_serving && node.progress.position.borrow().phase == Phase::Serving {
        node.report_now.notify_one();
    }
}

/// Erases the messages of a log that was deleted or replaced. The message that did so stays, since
/// an empty subject would reset the compare-and-set; and it goes by sequence, since the tenant may
/// have been created again meanwhile.
async fn purge(stream: Stream, subject: String, before: u64) {
    for attempt in 1..=PURGE_ATTEMPTS {
        // To JetStream, 0 and 1 mean "no bound".
        if before <= 1
            || stream
                .purge()
                .filter(&subject)
                .sequence(before)
                .await
                .is_ok()
        {
            return;
        }
        tokio::time::sleep(PURGE_AGAIN_AFTER * attempt).await;
    }
    tracing::warn!(
        subject,
        "a deleted tenant's messages remain in the stream until a node restarts"
    );
}
