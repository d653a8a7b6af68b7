//! Keeps this node's report in the stream, its figures of the streams, and the cluster's gauges
//! current.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use grantlog_api::{NodeStatus, StreamStatus};
use metrics::gauge;

use crate::capacity::{PLENTY_BYTES, unreserved_bytes};
use crate::connection::Connection;
use crate::fault::Fault;
use crate::node::Node;
use crate::progress::Phase;
use crate::publish::rollup;
use crate::room::{Capacity, Usage};
use crate::roster::Report;
use crate::stream;

const REPORT_EVERY: Duration = Duration::from_secs(2);
const REPORT_AT_MOST_EVERY: Duration = Duration::from_millis(100);
const LOOK_AT_STREAMS_EVERY: Duration = Duration::from_secs(1);
/// Another node may merely be measuring too, so it takes this many failures to give up for a while.
const MEASURING_ATTEMPTS: u32 = 4;
const MEASURE_AGAIN_AFTER: Duration = Duration::from_secs(60);

/// What the engine says of itself, with what the cluster adds.
pub(crate) fn complete(node: &Node, mut status: NodeStatus) -> NodeStatus {
    status.name = node.options.name.clone();
    status.revision_lag = node.progress.revision_lag.load(Ordering::Relaxed);
    status.problem = status
        .problem
        .or_else(|| node.writable().err().map(|error| error.detail));
    status
}

pub(crate) async fn report(node: Arc<Node>) {
    loop {
        if let Some((connection, identity)) = node.attached() {
            let position = node.progress.position.borrow().clone();
            let report = Report {
                status: complete(&node, node.engine_status.lock().clone()),
                keys: node.fingerprints(&identity),
                is_comparing: position.phase == Phase::CatchingUp && has_unconfirmed_records(&node),
                is_serving: position.phase == Phase::Serving,
                capacity: node.room.figures().capacity,
            };
            let payload = serde_json::to_vec(&report).unwrap_or_default();
            // A report that fails is no loss: the next follows, and the barriers say what is wrong.
            connection
                .publish(identity.report_subject(&node.id), rollup(), payload.into())
                .await;
            for departed in if report.is_serving {
                node.roster.take_departed(position.stream_time)
            } else {
                Vec::new()
            } {
                if let Ok(stream) = connection
                    .control
                    .get_stream_no_info(identity.stream_name())
                    .await
                {
                    drop(
                        stream
                            .purge()
                            .filter(identity.report_subject(&departed))
                            .await,
                    );
                }
            }
        }
        tokio::time::sleep(REPORT_AT_MOST_EVERY).await;
        drop(
            tokio::time::timeout(
                REPORT_EVERY - REPORT_AT_MOST_EVERY,
                node.report_now.notified(),
            )
            .await,
        );
    }
}

/// A node that is merely copying the stream into an empty folder holds nobody up.
fn has_unconfirmed_records(node: &Node) -> bool {
    let Ok(reader) = node.store.read() else {
        return false;
    };
    let is_settled = reader
        .stream_mark()
        .is_ok_and(|mark| mark.is_some_and(|mark| mark.settled));
    let mut heads = reader.heads("").into_iter().flatten().flatten();
    !is_settled
        && heads
            .any(|head| head.position > 0 && (head.sequence == 0 || head.contradicts_the_stream()))
}

pub(crate) async fn watch_room(node: Arc<Node>) {
    let mut failures = 0;
    let mut given_up_at: Option<Instant> = None;
    let mut was_refused = false;
    loop {
        // Having caught up, the node has heard whatever the others have measured.
        let position = node.progress.position.borrow().clone();
        let Some(connection) = node
            .connections
            .current()
            .filter(|_| position.phase != Phase::CatchingUp)
        else {
            tokio::time::sleep(REPORT_AT_MOST_EVERY).await;
            continue;
        };
        was_refused |= node.room.take_refusal();
        let may_measure = look_at_streams(&node, &connection).await.is_ok()
            && given_up_at.is_none_or(|at| at.elapsed() >= MEASURE_AGAIN_AFTER);
        if may_measure
            && node
                .room
                .figures()
                .wants_measuring(position.stream_time, was_refused)
        {
            match measure(&node, &connection).await {
                Ok(bytes) => {
                    node.room.hear_of(Capacity {
                        bytes,
                        measured_at: position.stream_time,
                    });
                    node.report_now.notify_one();
                    failures = 0;
                    was_refused = false;
                }
                Err(fault) => {
                    failures += 1;
                    if failures >= MEASURING_ATTEMPTS && !node.room.figures().is_unmeasurable {
                        tracing::warn!(why = fault.why, "the room in JetStream is unknown");
                        node.room.update(|figures| figures.is_unmeasurable = true);
                    }
                    given_up_at = (failures >= MEASURING_ATTEMPTS).then(Instant::now);
                }
            }
        }
        let figures = node.room.figures();
        set_gauges("log", figures.log_status());
        set_gauges("events", figures.events_status());
        tokio::time::sleep(LOOK_AT_STREAMS_EVERY).await;
    }
}

async fn look_at_streams(node: &Node, connection: &Connection) -> Result<(), Fault> {
    let usage = async |suffix| {
        let stream = stream::find(connection, &node.options.stream_name(suffix)).await?;
        Ok::<_, Fault>(stream.map(|stream| Usage::from(stream.cached_info())))
    };
    let log = usage("LOG").await?;
    node.room.update(|figures| figures.log = log);
    let events = usage("EVENTS").await?;
    node.room.update(|figures| figures.events = events);
    Ok(())
}

async fn measure(node: &Node, connection: &Connection) -> Result<u64, Fault> {
    let before = node.room.figures();
    let log = before
        .log
        .as_ref()
        .ok_or_else(|| Fault::transient("the stream is gone"))?;
    let unreserved = unreserved_bytes(
        connection,
        &node.options,
        log.replicas,
        PLENTY_BYTES.max(log.bytes * 4),
    )
    .await?;
    look_at_streams(node, connection).await?;
    if node.room.figures().reserved_bytes() != before.reserved_bytes() {
        return Err(Fault::transient("a stream got a new cap meanwhile"));
    }
    Ok(
        unreserved.ok_or_else(|| Fault::transient("JetStream is no cluster any more"))?
            + before.reserved_bytes(),
    )
}

fn set_gauges(stream: &'static str, status: Option<StreamStatus>) {
    let Some(status) = status else { return };
    gauge!("grantlog_jetstream_bytes", "stream" => stream).set(status.bytes as f64);
    gauge!("grantlog_jetstream_replicas", "stream" => stream).set(status.replicas as f64);
    gauge!("grantlog_jetstream_free_bytes", "stream" => stream)
        .set(status.free_bytes.map_or(f64::NAN, |free| free as f64));
}
