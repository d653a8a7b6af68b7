//! The stream of change events.
//!
//! It has a cap, so that it cannot take the room that the log needs. At the cap it refuses new
//! events, and drops none before its time.

use std::time::Duration;

use async_nats::jetstream::stream::{Config, DiscardPolicy, StorageType};

use crate::capacity::is_lack_of_room;
use crate::fault::Fault;
use crate::node::Node;
use crate::room::{Figures, Usage};
use crate::stream;

/// The cap where JetStream's storage cannot be measured.
const GUESSED_CAP_BYTES: u64 = 1 << 30;
const MAX_DEFAULT_CAP_BYTES: u64 = 16 << 30;
/// By default JetStream takes 1,000.
const MAX_EVENTS_IN_A_BATCH: usize = 500;
const MAX_BYTES_IN_A_BATCH: u64 = 1 << 20;

/// How much to publish at once. A batch has at least one event.
#[derive(Clone, Copy)]
pub(super) struct BatchLimits {
    pub events: usize,
    pub bytes: usize,
}

/// Creates the stream, or gives it the settings that it lacks. `None` until it is known how much
/// room there is.
pub(super) async fn prepare(
    node: &Node,
    retention: Duration,
) -> Result<Option<BatchLimits>, Fault> {
    let options = &node.options;
    let figures = node.room.figures();
    let is_measured =
        figures.capacity.is_some() || figures.is_unmeasurable || options.events_bytes.is_some();
    let (Ok((connection, _)), Some(log), true) = (node.writable(), &figures.log, is_measured)
    else {
        return Ok(None);
    };
    let name = options.stream_name("EVENTS");
    let existing = stream::find(&connection, &name)
        .await?
        .map(|stream| stream.cached_info().clone());
    let usage = existing.as_ref().map(Usage::from);
    let present = existing
        .as_ref()
        .map(|info| info.config.clone())
        .unwrap_or_else(|| Config {
            name: name.clone(),
            subjects: vec![format!("{}.events.*", options.prefix)],
            num_replicas: options.replicas.unwrap_or(log.replicas),
            storage: StorageType::File,
            ..Config::default()
        });
    let mut wanted = Config {
        max_age: retention,
        max_bytes: cap(options.events_bytes, usage.as_ref(), &figures) as i64,
        discard: DiscardPolicy::New,
        allow_atomic_publish: true,
        ..present.clone()
    };
    let mut info = existing.filter(|_| wanted == present);
    if info.is_none() {
        // JetStream then chooses a window that fits the retention.
        wanted.duplicate_window = Duration::ZERO;
        let mut outcome = connection
            .control
            .create_or_update_stream(wanted.clone())
            .await;
        if let Some(error) = outcome
            .as_ref()
            .err()
            .filter(|error| is_lack_of_room(error) && usage.is_some())
        {
            tracing::warn!(%error, "the stream {name} keeps the cap that it has, if any");
            outcome = connection
                .control
                .update_stream(Config {
                    max_bytes: present.max_bytes,
                    ..wanted
                })
                .await;
        }
        let refused = |error| {
            Fault::transient(
                connection
                    .refusals
                    .explain(format!("cannot set up the stream {name}: {error}")),
            )
        };
        info = Some(outcome.map_err(refused)?);
    }
    let usage = info.as_ref().map(Usage::from);
    let bytes = usage
        .as_ref()
        .and_then(|it| it.cap)
        .map_or(u64::MAX, |cap| cap / 8)
        .min(MAX_BYTES_IN_A_BATCH);
    node.room.update(|figures| figures.events = usage);
    Ok(Some(BatchLimits {
        events: MAX_EVENTS_IN_A_BATCH,
        bytes: bytes as usize,
    }))
}

/// It is never set below what the stream holds, since JetStream would drop the oldest events to
/// meet it.
fn cap(setting: Option<u64>, present: Option<&Usage>, figures: &Figures) -> u64 {
    let (held, present) = present.map_or((0, None), |usage| (usage.bytes, usage.cap));
    let log_cap = figures.log.as_ref().and_then(|log| log.cap).unwrap_or(0);
    let share = figures.capacity.map_or(GUESSED_CAP_BYTES, |it| {
        (it.bytes / 4).min(it.bytes.saturating_sub(log_cap))
    });
    match (setting, present) {
        (None, Some(present)) => present,
        (None, None) => share.min(MAX_DEFAULT_CAP_BYTES).max(held * 2),
        (Some(setting), present) => setting.max((held + held / 4).min(present.unwrap_or(u64::MAX))),
    }
}
