//! Decides whether the stream that NATS has, or lacks, is this node's.
//!
//! A node with an empty folder cannot tell a first start from the loss of JetStream. So it founds a
//! cluster, but waits a moment before it serves, and a node that has data vetoes the new stream.

use std::sync::atomic::Ordering;
use std::time::{Duration, SystemTime};

use async_nats::HeaderMap;
use async_nats::jetstream::stream::{Info, Stream};
use grantlog_domain::Time;

use crate::connection::Connection;
use crate::fault::Fault;
use crate::identity::{Identity, Origin, was_reseeded};
use crate::node::Node;
use crate::progress::StreamPosition;
use crate::roster::{Report, SILENT_AFTER};
use crate::stream;

/// A new cluster that has taken writes for longer than this is no accident, and an old folder may
/// not stop it.
const VETO_WITHIN: Duration = Duration::from_secs(3600);

const RESEED: &str =
    "stop the node with the highest revisions, and run `grantlog reseed` on its folder";

pub(super) async fn find_own_stream(
    node: &Node,
    connection: &Connection,
) -> Result<(Stream, Identity), Fault> {
    let options = &node.options;
    let name = node.options.stream_name("LOG");
    let mark = node.store.read()?.stream_mark()?;
    let has_data = node
        .store
        .read()?
        .heads("")?
        .any(|head| head.is_ok_and(|head| head.position > 0));
    let stream = match stream::find(connection, &name).await? {
        Some(stream) => stream,
        // A new, empty stream would look as if everything had been deleted.
        None if has_data => {
            return Err(detached(
                node,
                format!("the stream {name} is gone, and this node has data: {RESEED}"),
            ));
        }
        None => {
            let config = Identity::new(&options.prefix, None)?.config(Origin::Founded);
            stream::create(connection, options, config).await?
        }
    };
    let info = stream.cached_info();
    let identity = Identity::of(&options.prefix, &info.config)?;
    identity.verify(&info.config, options.replicas)?;

    let is_known = mark.is_some_and(|mark| mark.cluster == identity.cluster);
    if !is_known && has_data {
        return Err(detached(
            node,
            refuse(node, connection, info, &identity).await?,
        ));
    }
    if !is_known {
        check_root_keys(node, connection, &identity).await?;
    }
    if stream::last_message(connection, &name, &identity.veto_subject())
        .await?
        .is_some()
    {
        return Err(obey_veto(node));
    }
    node.progress.vetoed.store(false, Ordering::Release);
    Ok((stream, identity))
}

/// Without a stream of its own, the node sends no barriers or reports.
fn detached(node: &Node, why: String) -> Fault {
    node.progress
        .position
        .send_modify(|position| *position = StreamPosition::default());
    Fault::transient(why)
}

pub(super) fn obey_veto(node: &Node) -> Fault {
    node.progress.vetoed.store(true, Ordering::Release);
    detached(
        node,
        format!("JetStream was lost, and another node has the cluster's data: {RESEED}"),
    )
}

/// The latest report of another node, and how old it is.
async fn latest_report(
    node: &Node,
    connection: &Connection,
    identity: &Identity,
) -> Result<Option<(Report, Duration)>, Fault> {
    let message = stream::last_message(
        connection,
        &identity.stream_name(),
        &identity.report_subject("*"),
    )
    .await?;
    Ok(message
        .filter(|message| identity.reporter_of(&message.subject) != Some(&node.id))
        .and_then(|message| {
            let age = SystemTime::now()
                .duration_since(message.time.into())
                .unwrap_or_default();
            Some((serde_json::from_slice(&message.payload).ok()?, age))
        }))
}

/// Keeps a new node out of a running cluster that it has reached only because the prefix has a
/// default.
async fn check_root_keys(
    node: &Node,
    connection: &Connection,
    identity: &Identity,
) -> Result<(), Fault> {
    let Some((Report { keys, status, .. }, age)) =
        latest_report(node, connection, identity).await?
    else {
        return Ok(());
    };
    let is_other_deployment =
        keys.are_given && keys.share_nothing_with(&node.fingerprints(identity));
    if is_other_deployment && age < SILENT_AFTER && !node.options.is_prefix_given {
        let prefix = &node.options.prefix;
        let other = status.name.escape_debug();
        return Err(Fault::permanent(format!(
            "this node shares no root key with {other}, which runs under the prefix {prefix}: \
             give another deployment its own --nats-prefix, or pass --nats-prefix {prefix} to \
             join all the same"
        )));
    }
    Ok(())
}

/// For a node with data that meets another cluster's stream. It vetoes one that has just taken the
/// place of its own.
async fn refuse(
    node: &Node,
    connection: &Connection,
    info: &Info,
    identity: &Identity,
) -> Result<String, Fault> {
    let name = &info.config.name;
    let mut is_vetoed = stream::last_message(connection, name, &identity.veto_subject())
        .await?
        .is_some();
    if !is_vetoed && is_in_place_of_own(node, connection, info, identity).await? {
        let published = connection.publish(
            identity.veto_subject(),
            HeaderMap::new(),
            node.options.name.clone().into(),
        );
        published.await.sequence().map_err(Fault::transient)?;
        is_vetoed = true;
    }
    Ok(if is_vetoed {
        format!(
            "the stream {name} is gone, and an empty node has made another, which is vetoed: \
             {RESEED}"
        )
    } else {
        format!(
            "the stream {name} belongs to another cluster than this node's data. Check nats \
             and nats_prefix. To follow that stream, start with a new folder and keep this one; \
             to go on from this data, run `grantlog reseed --replace`"
        )
    })
}

async fn is_in_place_of_own(
    node: &Node,
    connection: &Connection,
    info: &Info,
    identity: &Identity,
) -> Result<bool, Fault> {
    let report = latest_report(node, connection, identity).await?;
    let own_keys = node.fingerprints(identity);
    let is_other_deployment =
        report.is_some_and(|(it, _)| it.keys.are_given && it.keys.share_nothing_with(&own_keys));
    if is_other_deployment || was_reseeded(&info.config) == Some(true) {
        return Ok(false);
    }
    if !stream::holds_commits(connection, identity).await? {
        return Ok(true);
    }
    let [created, last_used] =
        [info.created, info.state.last_timestamp].map(|it| Time::from(SystemTime::from(it)));
    let is_older = node
        .store
        .read()?
        .heads("")?
        .flatten()
        .all(|head| head.time < created);
    Ok(was_reseeded(&info.config) == Some(false)
        && is_older
        && last_used.since(created) < VETO_WITHIN)
}
