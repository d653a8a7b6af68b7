//! Appends through JetStream. The compare-and-set lets a message land at most once, so it is safe to send again; what
//! became of it is read from this node's own copy of the log.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use grantlog_domain::{Code, Error, Result};
use grantlog_store::{Appended, Head, Kind, Record};

use crate::barrier::CATCH_UP_WITHIN;
use crate::message;
use crate::node::Node;
use crate::publish::{Published, following, publish};

const KEEP_TRYING_FOR: Duration = Duration::from_secs(4);
const WAIT_FOR_WINNER: Duration = Duration::from_millis(250);

fn unknown(why: &str) -> Error {
    Code::OutcomeUnknown
        .because(format!("{why}; the write may or may not be stored, so retry with the same Idempotency-Key"))
}

impl Node {
    pub async fn append(&self, records: Vec<Record>) -> Result<Appended> {
        let (Some(first), Some(last)) = (records.first().map(Record::header), records.last()) else {
            return Ok(Appended::Stored);
        };
        let (context, identity) = self.writable()?;
        let base = self.store.read()?.head(&first.tenant)?;
        if base.position + 1 != first.position || base.stopped.is_some() {
            return Ok(Appended::Overtaken);
        }
        let (payload, deadline, mut may_land) = (message::encode(&records), Instant::now() + KEEP_TRYING_FOR, false);
        loop {
            let published =
                publish(context, identity.tenant_subject(&first.tenant), following(base.sequence), payload.clone())
                    .await;
            let is_conflict = matches!(published, Published::Conflict);
            may_land |= matches!(published, Published::Unknown(_));
            let why = match published.sequence() {
                Ok(sequence) if self.reach(&identity, sequence, CATCH_UP_WITHIN).await => {
                    self.announce(&first.tenant);
                    return Ok(Appended::Stored);
                }
                Ok(_) => return Err(unknown("JetStream has the write, but this node has not got it back")),
                Err(why) => why,
            };
            // After a timeout a conflict proves nothing: the winner may be this very message.
            let failure = |error: Error| if may_land { unknown(&error.detail) } else { error };
            if self.has_moved(&base, is_conflict).await.map_err(failure)? {
                return self.fate_of(last, &base, may_land).map_err(failure);
            }
            if Instant::now() >= deadline || self.writable().is_err() {
                return Err(if may_land {
                    unknown(&why)
                } else {
                    Code::Unavailable.because(format!("{why}, and nothing was written"))
                });
            }
        }
    }

    fn announce(&self, tenant: &str) {
        if self.options.events_retention.is_some() {
            self.backlog.check_now(tenant);
        }
    }

    /// Waits briefly for the tenant's log to move on from `base`.
    async fn has_moved(&self, base: &Head, must_have: bool) -> Result<bool> {
        let moved = || Result::<_>::Ok(self.store.read()?.head(&base.tenant)? != *base);
        let (mut link, deadline) = (self.link.subscribe(), tokio::time::Instant::now() + WAIT_FOR_WINNER);
        while !moved()? && tokio::time::timeout_at(deadline, link.changed()).await.is_ok() {}
        if must_have && !moved()? {
            self.barrier().await?;
            // JetStream's last message for the tenant is not this node's, and yet this node has seen them all.
            self.doubted.fetch_or(!moved()?, Ordering::AcqRel);
        }
        moved()
    }

    fn fate_of(&self, record: &Record, base: &Head, may_have_landed: bool) -> Result<Appended> {
        let (reader, header) = (self.store.read()?, record.header());
        if reader.holds(record)? {
            self.announce(&header.tenant);
            return Ok(Appended::Stored);
        }
        let head = reader.head(&header.tenant)?;
        let is_same_tenant = header.kind == Kind::Created || (head.exists() && head.tenant_id == header.tenant_id);
        if may_have_landed && !(is_same_tenant && head.position > base.position) {
            return Err(Code::Unavailable.because("the tenant's log no longer shows what became of the write"));
        }
        Ok(Appended::Overtaken)
    }
}
