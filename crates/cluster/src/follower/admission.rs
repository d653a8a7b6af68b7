//! What a node does between catching up and serving.
//!
//! JetStream can come back from an older copy, and only a node that has the lost commits can tell.
//! So such a node marks each of those tenants in the stream, which stops it on every node. And a
//! node that joins first gives the others a moment to speak, and waits for any that is still
//! comparing.

use std::time::{Duration, Instant};

use async_nats::HeaderMap;
use async_nats::jetstream::stream::Stream;
use grantlog_store::{Head, Store, StoreError, StreamMark};

use crate::connection::Connection;
use crate::fault::Fault;
use crate::identity::{Identity, revision_floor};
use crate::message;
use crate::node::Node;
use crate::progress::{Phase, StreamPosition};

/// Longer than a running node takes to reconnect, look at the stream, and report or veto.
const LISTEN_FOR: Duration = Duration::from_secs(2);

pub(super) struct Admission {
    revision_floor: u64,
    listening_since: Instant,
}

impl Admission {
    pub fn new(stream: &Stream) -> Self {
        Self {
            revision_floor: revision_floor(&stream.cached_info().config),
            listening_since: Instant::now(),
        }
    }

    pub async fn advance(
        &mut self,
        node: &Node,
        connection: &Connection,
        identity: &Identity,
        mark: &mut StreamMark,
    ) -> Result<(), Fault> {
        let StreamPosition {
            phase,
            cursor,
            stream_time,
            first_acknowledged,
            ..
        } = *node.progress.position.borrow();
        let next = match phase {
            Phase::CatchingUp if first_acknowledged > 0 && cursor >= first_acknowledged => {
                if !mark.settled {
                    node.store.stop_what_the_stream_lacks().await?;
                    self.mark_losses(node, connection, identity).await?;
                    *mark = node.store.settle(*mark).await?;
                }
                self.listening_since = Instant::now();
                Phase::Listening
            }
            Phase::Listening => {
                let has_heard = self.listening_since.elapsed() >= LISTEN_FOR
                    || node.roster.all_have_spoken_since(first_acknowledged);
                if !has_heard || node.roster.still_comparing(stream_time).is_some() {
                    return Ok(());
                }
                Phase::Serving
            }
            _ => return Ok(()),
        };
        node.progress
            .position
            .send_modify(|position| position.phase = next);
        node.report_now.notify_one();
        Ok(())
    }

    async fn mark_losses(
        &self,
        node: &Node,
        connection: &Connection,
        identity: &Identity,
    ) -> Result<(), Fault> {
        let store = node.store.clone();
        let floor = self.revision_floor;
        for head in tokio::task::spawn_blocking(move || losses(&store, floor)).await?? {
            let loss = message::encode_loss(head.revision);
            let published = connection
                .publish(
                    identity.tenant_subject(&head.tenant),
                    HeaderMap::new(),
                    loss,
                )
                .await;
            published.sequence().map_err(Fault::transient)?;
            tracing::error!(
                tenant = head.tenant,
                "the stream has lost commits that this node has; every node stops the tenant"
            );
        }
        Ok(())
    }
}

/// The logs which show that the stream has lost commits. A log below the floor does not, since an
/// operator has given that history up. Nor does a damaged one, or the fault of one disk would stop
/// the tenant everywhere.
fn losses(store: &Store, floor: u64) -> Result<Vec<Head>, StoreError> {
    let logs = store.all_logs()?;
    let lost = logs
        .iter()
        .filter(|log| log.head.contradicts_the_stream() && log.head.revision >= floor);
    Ok(lost
        .filter(|log| logs.check(log).is_ok())
        .map(|log| log.head.clone())
        .collect())
}
