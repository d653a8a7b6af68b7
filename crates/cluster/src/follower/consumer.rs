//! Pulls the stream's messages, in order and without a gap.
//!
//! The library's ordered consumer starts again silently, and notices neither lost messages nor a
//! new stream. Its plain one asks for a fixed amount, which is too much for a slow link or for a
//! server with limits. So this one asks for what has lately arrived within a second or so, and
//! fails at any doubt.

use std::time::{Duration, Instant, SystemTime};

use async_nats::jetstream::consumer::{AckPolicy, DeliverPolicy, pull};
use async_nats::jetstream::stream::Stream;
use async_nats::{Message, StatusCode, Subject, Subscriber, jetstream};
use bytes::Bytes;
use futures_util::{FutureExt, StreamExt};
use grantlog_domain::Time;
use serde_json::json;

use crate::connection::Connection;
use crate::fault::Fault;
use crate::identity::random_id;

const LOOK_EVERY: Duration = Duration::from_millis(50);
const PULL_FOR: Duration = Duration::from_secs(1);
/// Even an idle consumer says each second that a pull has expired.
const MAX_SILENCE: Duration = Duration::from_secs(3);
const MAX_SILENCE_WHEN_BEHIND: Duration = Duration::from_millis(1500);
const ABANDONED_AFTER: Duration = Duration::from_secs(15);
const MAX_MESSAGES_IN_A_PULL: usize = 512;
const MIN_BYTES_IN_A_PULL: usize = 128 << 10;
const MAX_BYTES_IN_A_PULL: usize = 32 << 20;

pub(super) struct Received {
    pub subject: Subject,
    pub payload: Bytes,
    pub sequence: u64,
    /// JetStream's time for it.
    pub stream_time: Time,
    /// How many messages the stream has after it.
    pub pending: u64,
}

/// Keeps a node to one consumer.
#[derive(Default)]
pub(super) struct Consumers {
    last_name: Option<String>,
}

impl Consumers {
    /// Deletes the last consumer, and makes one that starts after `cursor`.
    pub async fn replace(
        &mut self,
        connection: &Connection,
        stream: &Stream,
        cursor: u64,
    ) -> Result<Consumer, Fault> {
        // The name is chosen here, so that a consumer whose creation timed out is deleted too.
        let name = format!("node-{}", random_id()?.simple());
        if let Some(old) = self.last_name.replace(name.clone()) {
            let stream = stream.clone();
            tokio::spawn(async move { drop(stream.delete_consumer(&old).await) });
        }
        let config = pull::Config {
            name: Some(name.clone()),
            deliver_policy: DeliverPolicy::ByStartSequence {
                start_sequence: cursor + 1,
            },
            ack_policy: AckPolicy::None,
            num_replicas: 1,
            memory_storage: true,
            inactive_threshold: ABANDONED_AFTER,
            ..pull::Config::default()
        };
        let created = stream.create_consumer(config).await;
        let created = created.map_err(|error| {
            Fault::transient(
                connection
                    .refusals
                    .explain(format!("cannot create a consumer: {error}")),
            )
        })?;
        let server_limit = usize::try_from(created.cached_info().config.max_batch)
            .ok()
            .filter(|limit| *limit > 0);
        let inbox = connection.bulk.client().new_inbox();
        Ok(Consumer {
            pull_subject: format!(
                "{}.CONSUMER.MSG.NEXT.{}.{name}",
                connection.api_prefix,
                stream.cached_info().config.name
            ),
            answers: connection
                .bulk
                .client()
                .subscribe(format!("{inbox}.*"))
                .await?,
            inbox,
            max_messages: server_limit
                .unwrap_or(usize::MAX)
                .min(MAX_MESSAGES_IN_A_PULL),
            max_bytes: MIN_BYTES_IN_A_PULL,
            is_next_oversized: false,
            pull: None,
            pulls: 0,
            delivered: 0,
            created_at: Instant::now(),
            heard_at: Instant::now(),
            waiting_since: None,
            downloaded: connection.downloaded_bytes(),
        })
    }
}

pub(super) struct Consumer {
    pull_subject: String,
    inbox: String,
    answers: Subscriber,
    max_messages: usize,
    max_bytes: usize,
    /// The next message is larger than `max_bytes`, so it is fetched alone.
    is_next_oversized: bool,
    pull: Option<Pull>,
    pulls: u64,
    delivered: u64,
    created_at: Instant,
    heard_at: Instant,
    /// Since when a message is known to be due, and has not come.
    waiting_since: Option<Instant>,
    downloaded: u64,
}

/// The one request that is under way.
struct Pull {
    reply: String,
    messages_left: usize,
    bytes: usize,
    sent_at: Instant,
}

impl Consumer {
    /// The messages that have come, after a short wait for the first. `is_behind` says that the
    /// stream has more.
    pub async fn next(
        &mut self,
        connection: &Connection,
        is_behind: bool,
    ) -> Result<Vec<Received>, Fault> {
        self.keep_pulling(connection).await?;
        let mut received = Vec::new();
        let mut answer = tokio::time::timeout(LOOK_EVERY, self.answers.next())
            .await
            .ok();
        while let Some(message) = answer {
            let message = message.ok_or_else(|| Fault::transient("the connection is lost"))?;
            received.extend(self.take(connection, message).await?);
            answer = self.answers.next().now_or_never();
        }
        // The next messages travel while these are stored.
        self.keep_pulling(connection).await?;
        self.check_for_silence(connection, is_behind && received.is_empty())?;
        Ok(received)
    }

    async fn keep_pulling(&mut self, connection: &Connection) -> Result<(), Fault> {
        if self.pull.is_some() {
            return Ok(());
        }
        self.pulls += 1;
        let reply = format!("{}.{}", self.inbox, self.pulls);
        let (batch, max_bytes) = if std::mem::take(&mut self.is_next_oversized) {
            (1, 0)
        } else {
            (self.max_messages, self.max_bytes)
        };
        let request =
            json!({"batch": batch, "max_bytes": max_bytes, "expires": PULL_FOR.as_nanos() as u64})
                .to_string();
        connection
            .bulk
            .client()
            .publish_with_reply(self.pull_subject.clone(), reply.clone(), request.into())
            .await?;
        self.pull = Some(Pull {
            reply,
            messages_left: batch,
            bytes: 0,
            sent_at: Instant::now(),
        });
        Ok(())
    }

    async fn take(
        &mut self,
        connection: &Connection,
        message: Message,
    ) -> Result<Option<Received>, Fault> {
        self.heard_at = Instant::now();
        if message
            .status
            .is_some_and(|status| status != StatusCode::OK)
        {
            return self.take_status(connection, &message).await.map(|()| None);
        }
        if let Some(pull) = &mut self.pull {
            pull.messages_left -= 1;
            pull.bytes += message.length;
            if pull.messages_left == 0 || pull.bytes >= self.max_bytes {
                self.end_pull();
            }
        }
        let message = jetstream::Message {
            message,
            context: connection.bulk.clone(),
        };
        let info = message.info().map_err(Fault::transient)?;
        self.delivered += 1;
        if info.consumer_sequence != self.delivered {
            return Err(Fault::transient("a message was lost on its way here"));
        }
        let sequence = info.stream_sequence;
        let stream_time = SystemTime::from(info.published).into();
        let pending = info.pending;
        let Message {
            subject, payload, ..
        } = message.message;
        Ok(Some(Received {
            subject,
            payload,
            sequence,
            stream_time,
            pending,
        }))
    }

    async fn take_status(
        &mut self,
        connection: &Connection,
        message: &Message,
    ) -> Result<(), Fault> {
        let Some(pull) = self
            .pull
            .as_ref()
            .filter(|pull| *pull.reply == *message.subject)
        else {
            return Ok(());
        };
        let words = message.description.as_deref().unwrap_or("it is gone");
        match message.status {
            Some(StatusCode::TIMEOUT) => self.pull = None,
            _ if words.eq_ignore_ascii_case("Message Size Exceeds MaxBytes") => {
                self.is_next_oversized = pull.bytes == 0;
                self.end_pull();
            }
            // The news of a consumer takes a moment to reach every server.
            Some(StatusCode::NO_RESPONDERS) if self.created_at.elapsed() < PULL_FOR => {
                self.pull = None;
                tokio::time::sleep(LOOK_EVERY).await;
            }
            _ => {
                return Err(Fault::transient(
                    connection
                        .refusals
                        .explain(format!("the consumer has failed: {words}")),
                ));
            }
        }
        Ok(())
    }

    /// A pull that was well filled tells how fast the link is.
    fn end_pull(&mut self) {
        let Some(pull) = self
            .pull
            .take()
            .filter(|pull| pull.bytes >= self.max_bytes / 2)
        else {
            return;
        };
        let in_a_second = pull.bytes as f64 / pull.sent_at.elapsed().as_secs_f64();
        self.max_bytes = (in_a_second as usize)
            .min(self.max_bytes * 2)
            .clamp(MIN_BYTES_IN_A_PULL, MAX_BYTES_IN_A_PULL);
    }

    /// Bytes of a message that is not whole yet count as a sign of life.
    fn check_for_silence(
        &mut self,
        connection: &Connection,
        is_waiting: bool,
    ) -> Result<(), Fault> {
        let is_downloading = connection.has_downloaded_since(self.downloaded);
        if is_downloading {
            self.downloaded = connection.downloaded_bytes();
            self.heard_at = Instant::now();
        }
        self.waiting_since = self
            .waiting_since
            .or(Some(Instant::now()))
            .filter(|_| is_waiting && !is_downloading);
        let is_stuck = self
            .waiting_since
            .is_some_and(|since| since.elapsed() > MAX_SILENCE_WHEN_BEHIND);
        if is_stuck || self.heard_at.elapsed() > MAX_SILENCE {
            return Err(Fault::transient(
                connection.refusals.explain("the consumer is silent"),
            ));
        }
        Ok(())
    }
}
