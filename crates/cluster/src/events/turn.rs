//! One tenant's turn: finds how far its events have got, and publishes the next batch.

use std::time::Duration;

use async_nats::HeaderMap;
use bytes::Bytes;

use super::backlog::Remaining;
use super::batch::{Event, Next, Rendered, next_batch};
use super::stream::BatchLimits;
use crate::barrier::Barriers;
use crate::connection::Connection;
use crate::fault::Fault;
use crate::node::Node;
use crate::publish::{Published, expecting_sequence};
use crate::stream::last_message;

/// On each event, this says which comes next.
const PROGRESS: &str = "Grantlog-Progress";

pub(super) struct Turn<'a> {
    node: &'a Node,
    barriers: &'a Barriers,
    tenant: &'a str,
    retention: Duration,
    limits: BatchLimits,
    resume_at: Option<u64>,
    pub remaining: Remaining,
}

impl<'a> Turn<'a> {
    pub fn new(
        node: &'a Node,
        barriers: &'a Barriers,
        tenant: &'a str,
        retention: Duration,
        limits: BatchLimits,
        resume_at: Option<u64>,
    ) -> Self {
        Self {
            node,
            barriers,
            tenant,
            retention,
            limits,
            resume_at,
            remaining: Remaining::Unknown,
        }
    }

    /// Returns whether it has published anything. An error is one that other tenants would meet
    /// too.
    pub async fn take(&mut self) -> Result<bool, Fault> {
        let (connection, _) = self.node.writable()?;
        let subject = format!("{}.events.{}", self.node.options.prefix, self.tenant);
        let (published, after_sequence) = self.progress(&connection, &subject).await?;
        let head = self.node.store.read()?.head(self.tenant)?;
        if head.stopped.is_none() && published.is_some_and(|next| next.revision > head.revision + 1)
        {
            // Either this node lags, or those events are of a history that was lost.
            self.barriers.pass().await?;
        }
        let Some(Rendered {
            events,
            before,
            after,
        }) = self.render(published).await?
        else {
            self.remaining = Remaining::Nothing;
            return Ok(false);
        };
        self.remaining = before;
        let message = |(index, Event { payload, next }): (usize, Event)| {
            let mut headers = if index == 0 {
                expecting_sequence(after_sequence)
            } else {
                HeaderMap::new()
            };
            headers.insert("Content-Type", "application/cloudevents+json");
            headers.insert(PROGRESS, format!("{}.{}", next.revision, next.part));
            (headers, Bytes::from(payload))
        };
        match connection
            .publish_batch(
                &subject,
                events.into_iter().enumerate().map(message).collect(),
            )
            .await
        {
            Published::At(_) => self.remaining = after,
            Published::Conflict | Published::Contended => return Ok(false),
            Published::Full(why) => {
                return Err(Fault::transient(format!(
                    "{why}; raise nats_events_size, or lower events_retention"
                )));
            }
            Published::Refused(why) | Published::Unknown(why) => return Err(Fault::transient(why)),
        }
        Ok(true)
    }

    /// The next batch, unless this node has nothing to publish. `published` is what the stream says
    /// comes next.
    async fn render(&self, published: Option<Next>) -> Result<Option<Rendered>, Fault> {
        let store = self.node.store.clone();
        let tenant = self.tenant.to_owned();
        let limits = self.limits;
        let first = published.or(self.resume_at.map(Next::start_of));
        let horizon = self.node.clock.now()? - self.retention;
        let rendered = tokio::task::spawn_blocking(move || {
            next_batch(&store, &tenant, first, horizon, limits)
        })
        .await?;
        Ok(rendered.unwrap_or_else(|fault| {
            tracing::warn!(
                tenant = self.tenant,
                why = fault.why,
                "this node leaves a tenant's change events to the others"
            );
            None
        }))
    }

    /// What the tenant's last event says comes next, and its sequence.
    async fn progress(
        &self,
        connection: &Connection,
        subject: &str,
    ) -> Result<(Option<Next>, u64), Fault> {
        let Some(last) = last_message(
            connection,
            &self.node.options.stream_name("EVENTS"),
            subject,
        )
        .await?
        else {
            return Ok((None, 0));
        };
        let progress = last
            .headers
            .get(PROGRESS)
            .and_then(|value| value.as_str().split_once('.'));
        let next = progress.and_then(|(revision, part)| {
            Some(Next {
                revision: revision.parse().ok()?,
                part: part.parse().ok()?,
            })
        });
        if next.is_none() {
            tracing::warn!(
                subject,
                "the last message is not grantlog's, so some change events may be published twice"
            );
        }
        Ok((next, last.sequence))
    }
}
