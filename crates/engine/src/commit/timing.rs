//! Gives a plan's records their time, once it has been decided.
//!
//! A commit's time says from when on it counts, so it must be about when readers first see it. But
//! commands are judged at an instant before that, and deciding can take a second. The later time is
//! just as right so long as nothing starts or expires in between. Where something does, the batch
//! is judged again at an instant that lies a little ahead, and is appended when that has come.

use std::sync::Arc;
use std::time::Duration;

use grantlog_api::{Result, Time};
use grantlog_store::{Clock, Header, Kind, Reader, Record};

use super::plan::Plan;
use crate::loaded::Loaded;
use crate::tenants::{InFlight, Slot, TICK};

/// How far a commit's time may lie behind the clock, to stay before a start or expiry.
const MAX_BACKDATING: Duration = Duration::from_millis(5);

/// Records that have their final time, and are ready to be appended.
pub(super) struct ReadyToAppend {
    pub records: Vec<Record>,
    /// The tenant once they are stored.
    pub tip: Arc<Loaded>,
    pub milestones: Vec<Loaded>,
    pub in_flight: InFlight,
}

impl Plan {
    /// Gives the records their final time and their place in the hash chain. `None` if the plan has
    /// gone out of date.
    pub fn assign_time(&self, slot: &Slot, clock: &Clock) -> Result<Option<ReadyToAppend>> {
        let now = clock.now()?;
        // While the clock was wrong, someone may have asked about an instant far ahead. Waiting to
        // be after that one would bring the wrong time back.
        let choose = |asked| {
            self.time_from(
                if clock.is_in_the_future(asked, now) {
                    now
                } else {
                    asked
                },
                now,
            )
        };
        let Some(in_flight) = slot.watermark().claim(choose) else {
            return Ok(None);
        };
        let mut tip = Loaded::clone(&self.base);
        let mut records = Vec::new();
        let mut milestones = Vec::new();
        for decided in &self.records {
            let header = decided.record.header();
            let previous = if header.kind == Kind::Created {
                header.previous
            } else {
                tip.head.hash
            };
            let record = decided.record.with_header(&Header {
                time: in_flight.time,
                position: tip.head.position + 1,
                previous,
                ..header.clone()
            })?;
            tip.advance(&record, decided.snapshot_bytes)?;
            // On a later base a milestone can move to a record whose state was not kept. The next
            // replay that passes it then offers it.
            if let Some(after) = &decided.after {
                tip.set_facts(after.state.clone());
                if tip.is_milestone() {
                    milestones.push(tip.clone());
                }
            }
            records.push(record);
        }
        Ok(Some(ReadyToAppend {
            records,
            tip: Arc::new(tip),
            milestones,
            in_flight,
        }))
    }

    /// The same plan on a later base, or `None` if what came in between could have changed it.
    ///
    /// Records that take no revision change no fact. Deciding again after each of them would let a
    /// reader on another node, who keeps asking about the instant that has just passed, starve a
    /// slow commit.
    pub fn moved_onto(
        self,
        base: Arc<Loaded>,
        slot: &Slot,
        reader: &Reader,
    ) -> Result<Option<Self>> {
        let before = &self.base.head;
        let now = &base.head;
        if !now.exists() || (now.log_id, now.revision) != (before.log_id, before.revision) {
            return Ok(None);
        }
        for used in (self.records.iter()).flat_map(|it| &it.record.header().idempotency) {
            let receipts = reader.receipts(now, slot.recent_keys())?;
            if receipts.get(&used.key)?.is_some() {
                return Ok(None);
            }
        }
        let earliest = if now.time > before.time {
            now.time + TICK
        } else {
            self.earliest
        };
        Ok(Some(Self {
            base,
            earliest,
            ..self
        }))
    }

    /// The time for the records: as near to `now` as the plan allows. `None` if no time is both
    /// late enough for the log and before the next start or expiry.
    fn time_from(&self, earliest: Time, now: Time) -> Option<Time> {
        let earliest = earliest.max(self.judged_at).max(self.earliest);
        let time = now.max(earliest).min(self.valid_until - TICK);
        (time >= earliest && time + MAX_BACKDATING >= now).then_some(time)
    }
}
