//! Finds and creates streams, and looks at single messages in them.

use async_nats::jetstream::ErrorCode;
use async_nats::jetstream::context::GetStreamErrorKind;
use async_nats::jetstream::message::StreamMessage;
use async_nats::jetstream::stream::{Config, LastRawMessageErrorKind, Stream};

use crate::ClusterOptions;
use crate::capacity::{PLENTY_BYTES, code_of, unreserved_bytes};
use crate::connection::Connection;
use crate::fault::Fault;
use crate::identity::Identity;

/// `None` only if JetStream itself says so. No answer, as during an election, is an error.
pub(crate) async fn find(connection: &Connection, name: &str) -> Result<Option<Stream>, Fault> {
    match connection.control.get_stream(name).await {
        Ok(stream) => Ok(Some(stream)),
        Err(error) => match error.kind() {
            GetStreamErrorKind::JetStream(cause)
                if cause.error_code() == ErrorCode::STREAM_NOT_FOUND =>
            {
                Ok(None)
            }
            _ => {
                connection.note_silence();
                let is_elsewhere = !connection.control.client().server_info().jetstream;
                let hint = if is_elsewhere {
                    "; this server has none of its own, so check nats_domain"
                } else {
                    ""
                };
                let why =
                    format!("JetStream does not answer about the stream {name}: {error}{hint}");
                Err(Fault::transient(connection.refusals.explain(why)))
            }
        },
    }
}

/// The last message on a subject, which may have wildcards. It can be megabytes long.
pub(crate) async fn last_message(
    connection: &Connection,
    stream: &str,
    subject: &str,
) -> Result<Option<StreamMessage>, Fault> {
    let stream = connection.bulk.get_stream_no_info(stream).await?;
    match connection
        .download(stream.get_last_raw_message_by_subject(subject))
        .await?
    {
        Err(error) if error.kind() == LastRawMessageErrorKind::NoMessageFound => Ok(None),
        other => Ok(Some(other?)),
    }
}

/// Creates the log's stream with what the settings leave open filled in: three replicas where
/// JetStream is a cluster, and a cap where the account demands one.
pub(crate) async fn create(
    connection: &Connection,
    options: &ClusterOptions,
    config: Config,
) -> Result<Stream, Fault> {
    let max_bytes = options.log_bytes.map_or(0, |bytes| bytes as i64);
    let mut config = Config {
        num_replicas: options.replicas.unwrap_or(3),
        max_bytes,
        ..config
    };
    loop {
        let error = match connection.control.create_stream(&config).await {
            Ok(stream) => return Ok(stream),
            Err(error) => error,
        };
        match code_of(&error) {
            Some(ErrorCode::STREAM_REPLICAS_NOT_SUPPORTED)
                if options.replicas.is_none() && config.num_replicas > 1 =>
            {
                config.num_replicas = 1;
            }
            Some(ErrorCode::STREAM_MAX_BYTES_REQUIRED) if config.max_bytes == 0 => {
                let room =
                    unreserved_bytes(connection, options, config.num_replicas, PLENTY_BYTES).await;
                let room = room.map_err(|fault| {
                    Fault::transient(format!("{error}, so set nats_log_size: {}", fault.why))
                })?;
                match room {
                    // A quarter is for the change events, and the rest is left to others.
                    Some(room) => config.max_bytes = (room / 8 * 5) as i64,
                    None if options.replicas.is_none() && config.num_replicas > 1 => {
                        config.num_replicas = 1
                    }
                    None => {
                        return Err(Fault::transient(
                            "nats_replicas is above 1, and JetStream is no cluster",
                        ));
                    }
                }
            }
            _ => {
                let why = format!("cannot create the stream {}: {error}", config.name);
                return Err(Fault::transient(connection.refusals.explain(why)));
            }
        }
    }
}

pub(crate) async fn holds_commits(
    connection: &Connection,
    identity: &Identity,
) -> Result<bool, Fault> {
    Ok(last_message(
        connection,
        &identity.stream_name(),
        &identity.all_tenants_subject(),
    )
    .await?
    .is_some())
}
