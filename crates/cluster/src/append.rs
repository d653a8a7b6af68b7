//! Appends through JetStream. The compare-and-set lets a message land at most once, so it is safe
//! to send again; what became of it is read from this node's own copy of the log.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use grantlog_domain::{Code, Error, Result};
use grantlog_store::{Appended, Batch, Head, Kind};

use crate::barrier::{Barriers, CATCH_UP_WITHIN};
use crate::message;
use crate::node::Node;
use crate::publish::{Published, expecting_sequence};

const KEEP_TRYING_FOR: Duration = Duration::from_secs(4);
const WAIT_FOR_WINNER: Duration = Duration::from_millis(250);

fn unknown(why: &str) -> Error {
    Code::OutcomeUnknown.because(format!(
        "{why}; the write may or may not be stored, so retry with the same Idempotency-Key"
    ))
}

pub(crate) struct Appender {
    pub node: Arc<Node>,
    pub barriers: Arc<Barriers>,
}

impl Appender {
    pub async fn append(&self, tenant: &str, after: u64, batch: &Batch) -> Result<Appended> {
        let node = &self.node;
        let (mut connection, identity) = node.writable()?;
        // The batch may have got its time before JetStream had told this node its own.
        node.clock.now()?;
        let Some(base) = self.base_for(tenant, after, batch)? else {
            return Ok(Appended::Overtaken);
        };
        let payload = message::encode(batch);
        // A deletion is how room is made.
        if !batch.is_deletion() {
            node.room.admit(payload.len())?;
        }
        let deadline = Instant::now() + KEEP_TRYING_FOR;
        // Whether some attempt may yet be stored. From then on no failure may claim that nothing
        // was written.
        let mut may_land = false;
        loop {
            let published = connection
                .publish(
                    identity.tenant_subject(tenant),
                    expecting_sequence(base.sequence),
                    payload.clone(),
                )
                .await;
            let is_conflict = matches!(published, Published::Conflict);
            may_land |= matches!(published, Published::Unknown(_) | Published::Full(_));
            if let Published::Full(why) = &published {
                connection.refusals.note_storage(Some(why));
            }
            let why = match published.sequence() {
                Ok(sequence)
                    if node
                        .progress
                        .reach(&identity, sequence, CATCH_UP_WITHIN)
                        .await
                        .is_some() =>
                {
                    return Ok(Appended::Stored);
                }
                Ok(_) => {
                    return Err(unknown(
                        "JetStream has the write, but this node has not got it back",
                    ));
                }
                Err(why) => why,
            };
            // After a timeout a conflict proves nothing: the winner may be this very message.
            let failure = |error: Error| {
                if may_land {
                    unknown(&error.detail)
                } else {
                    error
                }
            };
            if self.has_moved(&base, is_conflict).await.map_err(failure)? {
                return self.outcome_of(batch, &base, may_land).map_err(failure);
            }
            match node.writable() {
                Ok((current, same)) if same == identity && Instant::now() < deadline => {
                    connection = current
                }
                _ if may_land => return Err(unknown(&why)),
                _ => {
                    return Err(
                        Code::Unavailable.because(format!("{why}, and nothing was written"))
                    );
                }
            }
        }
    }

    /// The head whose sequence the message must follow, unless the batch no longer fits it.
    fn base_for(&self, tenant: &str, after: u64, batch: &Batch) -> Result<Option<Head>> {
        let reader = self.node.store.read()?;
        let base = reader.head(tenant)?;
        let is_expected = if let Batch::Restore(step) = batch {
            reader.expects(tenant, step)?
        } else {
            true
        };
        Ok(Some(base).filter(|base| is_expected && batch.may_follow(base, after)))
    }

    /// Waits briefly for the tenant's log to move on from `base`. After a conflict it `must_have`.
    async fn has_moved(&self, base: &Head, must_have: bool) -> Result<bool> {
        let node = &self.node;
        let moved = || Result::<_>::Ok(node.store.read()?.head(&base.tenant)? != *base);
        let mut position = node.progress.position.subscribe();
        let deadline = tokio::time::Instant::now() + WAIT_FOR_WINNER;
        while !moved()?
            && tokio::time::timeout_at(deadline, position.changed())
                .await
                .is_ok()
        {}
        if must_have && !moved()? {
            self.barriers.pass().await?;
            // If it still has not moved, JetStream's last message for the tenant differs from this
            // node's, although this node has read them all.
            node.progress
                .needs_comparison
                .fetch_or(!moved()?, Ordering::AcqRel);
        }
        moved()
    }

    /// Once the log has moved on: whether that was by this batch, or by another node's.
    fn outcome_of(&self, batch: &Batch, base: &Head, may_have_landed: bool) -> Result<Appended> {
        let reader = self.node.store.read()?;
        if reader.has_taken(&base.tenant, batch)? {
            return Ok(Appended::Stored);
        }
        let head = reader.head(&base.tenant)?;
        let is_creation = batch
            .records()
            .first()
            .is_some_and(|record| record.header().kind == Kind::Created);
        let is_same_log = is_creation || (head.exists() && head.log_id == base.log_id);
        let has_gone_on = head.stopped.is_none() && head.sequence > base.sequence;
        if may_have_landed && !(is_same_log && has_gone_on) {
            return Err(Code::Unavailable
                .because("the tenant's log no longer shows what became of the write"));
        }
        Ok(Appended::Overtaken)
    }
}
