//! How full the streams are.
//!
//! A JetStream cluster that reaches its limit stops answering, barriers included, and then so does
//! every node. So commits are refused a little earlier, and checks go on.

use std::time::Duration;

use async_nats::jetstream::stream::Info;
use grantlog_api::StreamStatus;
use grantlog_domain::{Code, Result, Time};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

const MIN_HEADROOM_BYTES: u64 = 256 << 10;
const MAX_HEADROOM_BYTES: u64 = 1 << 30;
/// A message this small, as a revocation is, may use half of the headroom.
const SMALL_BYTES: u64 = 4096;
/// Where other streams have reserved all but this, what is left says nothing about the real room.
const MIN_CREDIBLE_BYTES: u64 = 4 << 20;
const MEASURE_EVERY: Duration = Duration::from_secs(24 * 3600);
const MEASURE_WHEN_FILLING_EVERY: Duration = Duration::from_secs(60);
const MEASURE_WHEN_FULL_EVERY: Duration = Duration::from_secs(5);

/// The storage that this cluster's two streams can have together. Nodes pass the latest figure on
/// to each other.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Capacity {
    pub bytes: u64,
    /// By JetStream's clock.
    pub measured_at: Time,
}

#[derive(Clone)]
pub(crate) struct Usage {
    name: String,
    pub bytes: u64,
    pub cap: Option<u64>,
    pub replicas: usize,
    last_sequence: u64,
}

impl From<&Info> for Usage {
    fn from(Info { config, state, .. }: &Info) -> Self {
        Self {
            name: config.name.clone(),
            bytes: state.bytes,
            cap: u64::try_from(config.max_bytes).ok().filter(|cap| *cap > 0),
            replicas: config.num_replicas,
            last_sequence: state.last_sequence,
        }
    }
}

#[derive(Clone, Default)]
pub(crate) struct Figures {
    pub log: Option<Usage>,
    pub events: Option<Usage>,
    pub capacity: Option<Capacity>,
    /// Measuring has failed, so any figure may be outdated, and must refuse no commit.
    pub is_unmeasurable: bool,
}

impl Figures {
    pub fn reserved_bytes(&self) -> u64 {
        self.log
            .iter()
            .chain(&self.events)
            .filter_map(|usage| usage.cap)
            .sum()
    }

    fn log_limit(&self) -> Option<u64> {
        let log = self.log.as_ref()?;
        let for_events = self
            .events
            .as_ref()
            .map_or(0, |events| events.cap.unwrap_or(events.bytes));
        let measured = self
            .capacity
            .filter(|it| it.bytes >= MIN_CREDIBLE_BYTES && !self.is_unmeasurable)
            .map(|it| it.bytes.saturating_sub(for_events));
        // A log that is past the measured limit has proved it wrong.
        log.cap.or(measured.filter(|limit| *limit > log.bytes))
    }

    /// What the log can take until commits are refused.
    fn log_free_bytes(&self, headroom_divisor: u64) -> Option<u64> {
        let limit = self.log_limit()?;
        let headroom =
            (limit / 20).clamp(MIN_HEADROOM_BYTES, MAX_HEADROOM_BYTES) / headroom_divisor;
        Some(limit.saturating_sub(self.log.as_ref()?.bytes + headroom))
    }

    pub fn wants_measuring(&self, now: Time, was_refused: bool) -> bool {
        let Some(log) = &self.log else { return false };
        let Some(capacity) = self.capacity else {
            return true;
        };
        let is_filling = self
            .log_limit()
            .is_none_or(|limit| log.bytes > limit / 4 * 3);
        let every = match (was_refused, is_filling) {
            (true, _) => MEASURE_WHEN_FULL_EVERY,
            (false, true) => MEASURE_WHEN_FILLING_EVERY,
            (false, false) => MEASURE_EVERY,
        };
        log.cap.is_none() && now.since(capacity.measured_at) >= every
    }

    pub fn log_status(&self) -> Option<StreamStatus> {
        self.log
            .as_ref()
            .map(|log| status(log, self.log_free_bytes(1)))
    }

    pub fn events_status(&self) -> Option<StreamStatus> {
        self.events.as_ref().map(|events| {
            status(
                events,
                events.cap.map(|cap| cap.saturating_sub(events.bytes)),
            )
        })
    }
}

fn status(usage: &Usage, free_bytes: Option<u64>) -> StreamStatus {
    let mut status = StreamStatus::default();
    status.name = usage.name.clone();
    status.replicas = usage.replicas as u64;
    status.bytes = usage.bytes;
    status.free_bytes = free_bytes;
    status
}

#[derive(Default)]
pub(crate) struct Room {
    figures: Mutex<Figures>,
    was_refused: Mutex<bool>,
}

impl Room {
    pub fn figures(&self) -> Figures {
        self.figures.lock().clone()
    }

    pub fn update(&self, change: impl FnOnce(&mut Figures)) {
        change(&mut self.figures.lock());
    }

    pub fn hear_of(&self, capacity: Capacity) {
        let mut figures = self.figures.lock();
        if figures
            .capacity
            .is_none_or(|known| known.measured_at < capacity.measured_at)
        {
            figures.capacity = Some(capacity);
            figures.is_unmeasurable = false;
        }
    }

    /// Counts a message of the log, unless JetStream's last figure had it already.
    pub fn count(&self, sequence: u64, bytes: usize) {
        if let Some(log) = self
            .figures
            .lock()
            .log
            .as_mut()
            .filter(|log| log.last_sequence < sequence)
        {
            log.bytes += bytes as u64;
        }
    }

    pub fn admit(&self, bytes: usize) -> Result<()> {
        let figures = self.figures.lock();
        let bytes = bytes as u64;
        if figures
            .log_free_bytes(if bytes <= SMALL_BYTES { 2 } else { 1 })
            .is_none_or(|free| bytes <= free)
        {
            return Ok(());
        }
        *self.was_refused.lock() = true;
        let fix = match figures.log.as_ref().and_then(|log| log.cap) {
            Some(_) => "raise nats_log_size",
            None => "give NATS more storage",
        };
        let limit = figures.log_limit().unwrap_or_default();
        Err(Code::Unavailable.because(format!(
            "JetStream's storage is full, at nearly {limit} bytes for the log, and nothing was \
             written: {fix}, or delete a tenant"
        )))
    }

    /// Whether a commit was refused since the last call.
    pub fn take_refusal(&self) -> bool {
        std::mem::take(&mut self.was_refused.lock())
    }
}
