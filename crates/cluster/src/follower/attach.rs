//! Finds the stream, and this node's place in it.

use std::sync::atomic::Ordering;

use async_nats::jetstream::stream::{Config, RawMessageErrorKind, Stream};
use grantlog_store::{Content, Head, StreamMark};

use super::{founding, purge};
use crate::connection::Connection;
use crate::fault::Fault;
use crate::identity::{Identity, revision_floor};
use crate::message;
use crate::node::Node;
use crate::progress::{Phase, StreamPosition};

pub(super) struct Attached {
    pub stream: Stream,
    pub identity: Identity,
    pub mark: StreamMark,
}

pub(super) async fn attach(
    node: &Node,
    connection: &Connection,
    is_start: bool,
) -> Result<Attached, Fault> {
    let (stream, identity) = founding::find_own_stream(node, connection).await?;
    let config = &stream.cached_info().config;
    if is_start {
        raise_cap(node, connection, config).await;
    }
    if is_start && config.num_replicas == 1 {
        let advice = "run three NATS servers, and give the stream three replicas";
        tracing::warn!(
            "the stream {} has one replica, so the loss of one disk stops the cluster: {advice}",
            config.name
        );
    }
    node.room
        .update(|figures| figures.log = Some(stream.cached_info().into()));
    let floor = revision_floor(config);
    if floor > node.store.read()?.revision_floor()? {
        node.store.set_revision_floor(floor).await?;
    }

    let heads: Vec<Head> = if is_start {
        node.store.read()?.heads("")?.collect::<Result<_, _>>()?
    } else {
        Vec::new()
    };
    // A restart gives stopped tenants another chance, since it may have brought a newer build.
    let mark = position_in(
        node,
        connection,
        &identity,
        heads.iter().any(|head| head.stopped.is_some()),
    )
    .await?;
    for head in heads.iter().filter(|head| head.deleted && mark.settled) {
        // Steps of a restore may have come after the deletion, and moved the head's sequence on.
        if !node.store.read()?.has_staged(&head.tenant)? {
            node.spawn(purge(
                stream.clone(),
                identity.tenant_subject(&head.tenant),
                head.sequence,
            ));
        }
    }
    node.progress.position.send_modify(|position| {
        if position.identity.as_ref() != Some(&identity) || position.phase != Phase::Serving {
            *position = StreamPosition {
                identity: Some(identity.clone()),
                ..StreamPosition::default()
            };
        }
        position.cursor = mark.cursor;
    });
    node.report_now.notify_one();
    Ok(Attached {
        stream,
        identity,
        mark,
    })
}

/// A cap is never lowered, since JetStream would drop the oldest commits to meet it.
async fn raise_cap(node: &Node, connection: &Connection, config: &Config) {
    let Some(wanted) = node.options.log_bytes.map(|bytes| bytes as i64) else {
        return;
    };
    if config.max_bytes > 0 && wanted > config.max_bytes {
        if let Err(error) = connection
            .control
            .update_stream(Config {
                max_bytes: wanted,
                ..config.clone()
            })
            .await
        {
            tracing::warn!(
                %error,
                "the log's stream keeps its cap, and does not get nats_log_size",
            );
        }
    } else if wanted != config.max_bytes {
        tracing::warn!(
            "nats_log_size only sets the cap of a new stream, or raises one; the log's stream \
             stays as it is"
        );
    }
}

/// Where to go on. At any doubt that is the start, from where the store is compared with the
/// stream.
async fn position_in(
    node: &Node,
    connection: &Connection,
    identity: &Identity,
    start_over: bool,
) -> Result<StreamMark, Fault> {
    let needs_comparison = &node.progress.needs_comparison;
    let mark = node.store.read()?.stream_mark()?;
    match mark.filter(|mark| {
        mark.stream == identity.stream && !start_over && !needs_comparison.load(Ordering::Acquire)
    }) {
        Some(mark)
            if mark.cursor == 0
                || is_unchanged_at(node, connection, identity, mark.cursor).await? =>
        {
            Ok(mark)
        }
        _ => {
            node.progress
                .position
                .send_modify(|position| *position = StreamPosition::default());
            node.roster.clear();
            let mark = node
                .store
                .adopt_stream(identity.cluster, identity.stream)
                .await?;
            needs_comparison.store(false, Ordering::Release);
            Ok(mark)
        }
    }
}

/// Whether the last message that the store took is still in the stream, and the same.
async fn is_unchanged_at(
    node: &Node,
    connection: &Connection,
    identity: &Identity,
    sequence: u64,
) -> Result<bool, Fault> {
    let stream = connection
        .bulk
        .get_stream_no_info(identity.stream_name())
        .await?;
    let message = match connection
        .download(stream.get_raw_message(sequence))
        .await?
    {
        Err(error) if error.kind() == RawMessageErrorKind::NoMessageFound => return Ok(false),
        other => other?,
    };
    let Some(tenant) = identity.tenant_of(&message.subject) else {
        return Ok(false);
    };
    let reader = node.store.read()?;
    let head = reader.head(tenant)?;
    Ok(match message::decode(message.payload) {
        _ if head.stopped.is_some() => head.sequence == sequence,
        Ok(Content::Batch(batch)) => reader.has_taken(tenant, &batch)?,
        _ => false,
    })
}
