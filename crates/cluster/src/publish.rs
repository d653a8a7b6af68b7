//! One attempt to store a message, and what its answer proves.

use std::time::Duration;

use async_nats::jetstream::ErrorCode;
use async_nats::jetstream::publish::PublishAck;
use async_nats::jetstream::response::Response;
use async_nats::{Client, HeaderMap, Request, RequestErrorKind, header};
use bytes::Bytes;

use crate::connection::{ANSWER_WITHIN, Connection};

/// A larger message takes the socket for bulk.
const MAX_CONTROL_BYTES: usize = 128 * 1024;
/// Enough for a link of 256 KB a second.
const EXTRA_TIME_PER_MIB: Duration = Duration::from_secs(4);

pub(crate) enum Published {
    At(u64),
    /// The subject's last message is not the expected one.
    Conflict,
    /// Another write to the subject is under way.
    Contended,
    /// This attempt stored nothing.
    Refused(String),
    /// A limit on storage is reached. Replicas reach theirs apart, so the message may still land.
    Full(String),
    /// The message may still land.
    Unknown(String),
}

impl Published {
    pub fn sequence(self) -> Result<u64, String> {
        match self {
            Self::At(sequence) => Ok(sequence),
            Self::Conflict | Self::Contended => Err("another writer came first".into()),
            Self::Refused(why) | Self::Full(why) | Self::Unknown(why) => Err(why),
        }
    }
}

/// The compare-and-set. It takes the stream's sequence, not a count of the subject's messages.
pub(crate) fn expecting_sequence(sequence: u64) -> HeaderMap {
    let mut headers = HeaderMap::new();
    headers.insert(
        header::NATS_EXPECTED_LAST_SUBJECT_SEQUENCE,
        sequence.to_string(),
    );
    headers
}

/// For a message that replaces the one before it on its subject.
pub(crate) fn rollup() -> HeaderMap {
    let mut headers = HeaderMap::new();
    headers.insert("Nats-Rollup", "sub");
    headers
}

impl Connection {
    pub async fn publish(&self, subject: String, headers: HeaderMap, payload: Bytes) -> Published {
        let context = if payload.len() > MAX_CONTROL_BYTES {
            &self.bulk
        } else {
            &self.control
        };
        let bytes = payload.len();
        self.request(
            &context.client(),
            subject,
            Request::new().headers(headers).payload(payload),
            bytes,
        )
        .await
    }

    /// Stores messages on one subject, all or none, under a single sync. The stream must allow
    /// atomic batches.
    pub async fn publish_batch(
        &self,
        subject: &str,
        mut messages: Vec<(HeaderMap, Bytes)>,
    ) -> Published {
        let client = self.bulk.client();
        let bytes = messages.iter().map(|(_, payload)| payload.len()).sum();
        if let [_, .., (last, _)] = &mut messages[..] {
            last.insert(header::NATS_BATCH_COMMIT, header::NATS_BATCH_COMMIT_FINAL);
            let id = client.new_inbox().replace("_INBOX.", "");
            for ((headers, _), number) in messages.iter_mut().zip(1u32..) {
                headers.insert(header::NATS_BATCH_ID, id.as_str());
                headers.insert(header::NATS_BATCH_SEQUENCE, number.to_string());
            }
        }
        let Some((headers, payload)) = messages.pop() else {
            return Published::Refused("the batch is empty".into());
        };
        // Only the last message is answered. If an earlier one has gone astray, that answer says
        // so.
        for (headers, payload) in messages {
            let sending = client.publish_with_headers(subject.to_owned(), headers, payload);
            if !matches!(self.lost.run_until_cancelled(sending).await, Some(Ok(()))) {
                return Published::Refused("the connection to NATS is lost".into());
            }
        }
        self.request(
            &client,
            subject.into(),
            Request::new().headers(headers).payload(payload),
            bytes,
        )
        .await
    }

    /// A plain request, since async-nats's own publish hides the error codes that matter here.
    async fn request(
        &self,
        client: &Client,
        subject: String,
        request: Request,
        bytes: usize,
    ) -> Published {
        let timeout = ANSWER_WITHIN + EXTRA_TIME_PER_MIB.mul_f64(bytes as f64 / f64::from(1 << 20));
        // The client's own timeout does not cover waiting for room in its queue.
        let answer = tokio::time::timeout(
            timeout,
            client.send_request(subject, request.timeout(Some(timeout))),
        );
        match self.lost.run_until_cancelled(answer).await {
            Some(Ok(Ok(answer))) => read_answer(&answer.payload),
            Some(Ok(Err(error))) if error.kind() == RequestErrorKind::NoResponders => {
                Published::Refused(
                    self.refusals
                        .explain("the stream has no leader, or is gone"),
                )
            }
            Some(Ok(Err(error))) if error.kind() == RequestErrorKind::MaxPayloadExceeded => {
                Published::Refused(error.to_string())
            }
            _ => Published::Unknown(self.refusals.explain("JetStream did not answer in time")),
        }
    }
}

fn read_answer(answer: &[u8]) -> Published {
    match serde_json::from_slice(answer) {
        Ok(Response::Ok(PublishAck { sequence, .. })) if sequence > 0 => Published::At(sequence),
        Ok(Response::Err { error }) => match error.error_code() {
            ErrorCode::STREAM_WRONG_LAST_SEQUENCE => Published::Conflict,
            ErrorCode::STREAM_WRONG_LAST_SEQUENCE_CONSTANT => Published::Contended,
            ErrorCode::STREAM_MESSAGE_EXCEEDS_MAXIMUM => Published::Refused(error.to_string()),
            ErrorCode::INSUFFICIENT_RESOURCES
            | ErrorCode::ACCOUNT_RESOURCES_EXCEEDED
            | ErrorCode::STREAM_STORE_FAILED => {
                Published::Full(format!("JetStream's storage is full or failing: {error}"))
            }
            _ => Published::Unknown(error.to_string()),
        },
        _ => Published::Unknown("JetStream's answer cannot be read".into()),
    }
}
