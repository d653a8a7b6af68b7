//! Turns a stretch of one tenant's log into a batch of change events.

use grantlog_domain::Time;
use grantlog_store::{Breaks, Head, Jump, Reader, Store};

use super::backlog::{Lag, Remaining};
use super::cloud_event;
use super::stream::BatchLimits;
use crate::fault::Fault;

/// The place of an event that is yet to be published. Parts count from 1.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Next {
    pub revision: u64,
    pub part: usize,
}

impl Next {
    pub fn start_of(revision: u64) -> Self {
        Self { revision, part: 1 }
    }
}

pub(super) struct Event {
    pub payload: Vec<u8>,
    pub next: Next,
}

/// A batch, and what is left to do before and after it is published.
pub(super) struct Rendered {
    pub events: Vec<Event>,
    pub before: Remaining,
    pub after: Remaining,
}

/// The batch that starts at `first`. Without that, it starts after `horizon`, since older events
/// would have left the stream anyway. `None` if there is nothing to publish, or this node has
/// stopped the tenant.
pub(super) fn next_batch(
    store: &Store,
    tenant: &str,
    first: Option<Next>,
    horizon: Time,
    limits: BatchLimits,
) -> Result<Option<Rendered>, Fault> {
    let reader = store.read()?;
    let head = reader.head(tenant)?;
    if head.stopped.is_some() || head.position == 0 {
        return Ok(None);
    }
    let first = match first {
        Some(next) => next,
        None if head.created_at > horizon => Next::start_of(1),
        None => Next::start_of(reader.revision_at(&head, horizon)? + 1),
    };
    let log = TenantLog {
        breaks: reader.breaks(&head)?,
        reader,
        head,
    };
    let (events, next) = log.events_from(first, limits)?;
    if events.is_empty() {
        return Ok(None);
    }
    // If no commit is left and yet there is an event, it says that the history was rewound.
    let before = if first.revision > log.head.revision {
        Remaining::Unknown
    } else {
        log.remaining_from(first)?
    };
    Ok(Some(Rendered {
        events,
        before,
        after: log.remaining_from(next)?,
    }))
}

struct TenantLog {
    reader: Reader,
    head: Head,
    breaks: Breaks,
}

impl TenantLog {
    /// The events that fit a batch, and what comes after them.
    fn events_from(&self, first: Next, limits: BatchLimits) -> Result<(Vec<Event>, Next), Fault> {
        let head = &self.head;
        let tenant = &self.head.tenant;
        // What came before a deletion is erased.
        let mut next = first.max(Next::start_of(head.base_revision.max(1)));
        let mut events = Vec::new();
        if next.revision > head.revision + 1 {
            // The stream has events of a lost history, and no jump of this log reaches past them.
            let jump = self.breaks.jumps().next_back().unwrap_or(Jump {
                last_good: head.base_revision,
                revision: head.base_revision,
            });
            next = Next::start_of(jump.revision + 1);
            events.push(Event {
                payload: cloud_event::rewind(tenant, jump, head.time)?,
                next,
            });
        }
        let mut bytes = 0;
        while next.revision <= head.revision {
            let (last_revision, payloads) = self.render(next)?;
            let parts = payloads.len();
            for (payload, part) in payloads
                .into_iter()
                .zip(1..)
                .skip(next.part.saturating_sub(1).min(parts.saturating_sub(1)))
            {
                bytes += payload.len();
                if events.len() >= limits.events || (bytes > limits.bytes && !events.is_empty()) {
                    return Ok((events, next));
                }
                next = if part == parts {
                    Next::start_of(last_revision + 1)
                } else {
                    Next {
                        part: part + 1,
                        ..next
                    }
                };
                events.push(Event { payload, next });
            }
            next = Next::start_of(last_revision + 1);
        }
        Ok((events, next))
    }

    /// The events for a revision, and the last revision that they stand for.
    fn render(&self, next: Next) -> Result<(u64, Vec<Vec<u8>>), Fault> {
        let head = &self.head;
        let revision = next.revision;
        if revision == head.base_revision {
            return Ok((
                revision,
                vec![cloud_event::deletion(
                    &head.tenant,
                    revision,
                    head.created_at,
                )?],
            ));
        }
        let Some(jump) = self.breaks.jump_over(revision) else {
            return Ok((
                revision,
                cloud_event::parts(
                    &head.tenant,
                    &self.reader.commit(head.log_id, revision)?.to_commit()?,
                )?,
            ));
        };
        // A tenant that is created after a restore begins with a jump, which rewinds nothing unless
        // the name has events.
        if jump.last_good == head.base_revision && next == Next::start_of(jump.last_good + 1) {
            return Ok((jump.revision, Vec::new()));
        }
        let time = self
            .reader
            .commit(head.log_id, jump.revision)?
            .header()
            .time;
        Ok((
            jump.revision,
            vec![cloud_event::rewind(&head.tenant, jump, time)?],
        ))
    }

    fn remaining_from(&self, next: Next) -> Result<Remaining, Fault> {
        let head = &self.head;
        let revision = next.revision;
        if revision > head.revision {
            return Ok(Remaining::Nothing);
        }
        let first = self
            .breaks
            .commit_from(revision.max(head.base_revision + 1));
        let oldest = (first <= head.revision)
            .then(|| self.reader.commit(head.log_id, first))
            .transpose()?;
        let lag = Lag {
            commits: self.breaks.commits_in(first, head.revision),
            oldest: oldest.map(|record| record.header().time),
        };
        Ok(Remaining::From { revision, lag })
    }
}
