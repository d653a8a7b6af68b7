//! Finds out how much storage JetStream has.
//!
//! No call that an ordinary user may make tells a server's `max_file_store`. But JetStream refuses
//! a stream whose cap it cannot reserve. So an empty stream is made, given larger and larger caps,
//! and deleted again.

use std::time::{Duration, SystemTime};

use async_nats::jetstream::ErrorCode;
use async_nats::jetstream::context::{CreateStreamError, CreateStreamErrorKind};
use async_nats::jetstream::stream::Config;

use crate::ClusterOptions;
use crate::connection::Connection;
use crate::fault::Fault;

const MIN_BYTES: u64 = 64 << 10;
/// Nobody needs to know of more room than this, until the log comes near it.
pub(crate) const PLENTY_BYTES: u64 = 64 << 30;
/// The answer is short of the truth by less than this fraction.
const PRECISION_DIVISOR: u64 = 64;
/// A probe that is older than this was left behind by a node that died.
const ABANDONED_AFTER: Duration = Duration::from_secs(30);

pub(crate) fn code_of(error: &CreateStreamError) -> Option<ErrorCode> {
    if let CreateStreamErrorKind::JetStream(cause) = error.kind() {
        Some(cause.error_code())
    } else {
        None
    }
}

pub(crate) fn is_lack_of_room(error: &CreateStreamError) -> bool {
    use ErrorCode as E;
    match code_of(error) {
        Some(
            E::STORAGE_RESOURCES_EXCEEDED
            | E::ACCOUNT_RESOURCES_EXCEEDED
            | E::STREAM_MAX_STREAM_BYTES_EXCEEDED,
        ) => true,
        Some(E::CLUSTER_NO_PEERS) => error.to_string().contains("storage"),
        _ => false,
    }
}

/// The largest cap, up to `ceiling`, that one more stream could have. Streams without a cap count
/// for nothing in it.
///
/// `None` if JetStream is no cluster, and so cannot have that many replicas.
pub(crate) async fn unreserved_bytes(
    connection: &Connection,
    options: &ClusterOptions,
    replicas: usize,
    ceiling: u64,
) -> Result<Option<u64>, Fault> {
    let context = &connection.control;
    let name = options.stream_name("PROBE");
    if let Ok(other) = context.get_stream(&name).await {
        let age = SystemTime::now().duration_since(other.cached_info().created.into());
        if age.unwrap_or_else(|early| early.duration()) < ABANDONED_AFTER {
            return Err(Fault::transient(
                "another node is measuring JetStream's storage",
            ));
        }
        context.delete_stream(&name).await?;
    }
    let probe = Config {
        name: name.clone(),
        subjects: vec![format!("{}.probe", options.prefix)],
        // Two nodes that begin at once then ask for different streams, and one is refused.
        description: Some(format!(
            "Measures the free storage for {}, and is deleted at once",
            context.client().new_inbox()
        )),
        num_replicas: replicas,
        max_bytes: MIN_BYTES as i64,
        ..Config::default()
    };
    match context.create_stream(&probe).await {
        Err(error) if code_of(&error) == Some(ErrorCode::STREAM_REPLICAS_NOT_SUPPORTED) => {
            return Ok(None);
        }
        created => created?,
    };
    let largest = largest_cap(connection, probe, ceiling).await;
    context.delete_stream(&name).await?;
    largest.map(Some)
}

async fn largest_cap(connection: &Connection, probe: Config, ceiling: u64) -> Result<u64, Fault> {
    let mut fits = MIN_BYTES;
    let mut too_much = ceiling;
    let mut next = ceiling;
    while too_much - fits > fits / PRECISION_DIVISOR {
        match connection
            .control
            .update_stream(Config {
                max_bytes: next as i64,
                ..probe.clone()
            })
            .await
        {
            Ok(_) => fits = next,
            Err(error) if is_lack_of_room(&error) => too_much = next,
            Err(error) => return Err(error.into()),
        }
        next = (fits as f64 * too_much as f64).sqrt() as u64;
    }
    Ok(fits)
}
