//! One attempt to store a message, and what its answer proves.

use std::time::Duration;

use async_nats::jetstream::publish::PublishAck;
use async_nats::jetstream::response::Response;
use async_nats::jetstream::{Context, ErrorCode};
use async_nats::{HeaderMap, Request, RequestErrorKind, header};
use bytes::Bytes;

use crate::connect::ANSWER_WITHIN;

const EXTRA_TIME_PER_MIB: Duration = Duration::from_millis(500);

pub(crate) enum Published {
    At(u64),
    /// The subject's last message is not the expected one.
    Conflict,
    /// Another write to the subject is under way.
    Contended,
    /// This attempt stored nothing.
    Refused(String),
    /// The message may still land.
    Unknown(String),
}

impl Published {
    pub fn sequence(self) -> Result<u64, String> {
        match self {
            Self::At(sequence) => Ok(sequence),
            Self::Conflict | Self::Contended => Err("another writer came first".into()),
            Self::Refused(why) | Self::Unknown(why) => Err(why),
        }
    }
}

/// The compare-and-set. It takes the stream's sequence, not a count of the subject's messages.
pub(crate) fn following(sequence: u64) -> HeaderMap {
    let mut headers = HeaderMap::new();
    headers.insert(header::NATS_EXPECTED_LAST_SUBJECT_SEQUENCE, sequence.to_string());
    headers
}

/// A plain request, since async-nats's own publish hides the error codes that matter here.
pub(crate) async fn publish(context: &Context, subject: String, headers: HeaderMap, payload: Bytes) -> Published {
    let patience = ANSWER_WITHIN + EXTRA_TIME_PER_MIB * (payload.len() >> 20) as u32;
    let (client, request) =
        (context.client(), Request::new().headers(headers).payload(payload).timeout(Some(patience)));
    // The client's own timeout does not cover waiting for room in its queue.
    let answer = match tokio::time::timeout(patience, client.send_request(subject, request)).await {
        Ok(Ok(answer)) => answer,
        Ok(Err(error)) if error.kind() == RequestErrorKind::NoResponders => {
            return Published::Refused("the stream has no leader, or is gone".into());
        }
        Ok(Err(error)) if error.kind() == RequestErrorKind::MaxPayloadExceeded => {
            return Published::Refused(error.to_string());
        }
        _ => return Published::Unknown("JetStream did not answer in time".into()),
    };
    match serde_json::from_slice(&answer.payload) {
        Ok(Response::Ok(PublishAck { sequence, .. })) if sequence > 0 => Published::At(sequence),
        Ok(Response::Err { error }) => match error.error_code() {
            ErrorCode::STREAM_WRONG_LAST_SEQUENCE => Published::Conflict,
            ErrorCode::STREAM_WRONG_LAST_SEQUENCE_CONSTANT => Published::Contended,
            ErrorCode::STREAM_MESSAGE_EXCEEDS_MAXIMUM => Published::Refused(error.to_string()),
            _ => Published::Unknown(error.to_string()),
        },
        _ => Published::Unknown("JetStream's answer cannot be read".into()),
    }
}
