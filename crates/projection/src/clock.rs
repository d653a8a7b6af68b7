//! Which timed assignments and overrides count for a question.

use std::cell::Cell;

use grantlog_domain::{Period, Time};

/// A span of time: its start is included, and its end is not.
pub(crate) type Span = (Time, Time);

/// The instant of a question, or a span of time that starts at it.
///
/// It also notes each start and expiry that it is asked about. Between the nearest two of those,
/// the answer cannot change. That span says for how long kept seats stay right.
pub(crate) struct Clock {
    pub now: Time,
    reading: Reading,
    valid_span: Cell<Span>,
}

#[derive(Clone, Copy, PartialEq)]
enum Reading {
    Instant,
    /// Only what counts at every instant until then counts.
    Throughout(Time),
    /// Whatever counts at some instant until then counts.
    AtSomeTime(Time),
}

impl Clock {
    #[inline]
    pub fn at(now: Time) -> Self {
        Self {
            now,
            reading: Reading::Instant,
            valid_span: Cell::new((Time::MIN, Time::MAX)),
        }
    }

    pub fn throughout((now, until): Span) -> Self {
        Self {
            reading: Reading::Throughout(until),
            ..Self::at(now)
        }
    }

    pub fn at_some_time_in((now, until): Span) -> Self {
        Self {
            reading: Reading::AtSomeTime(until),
            ..Self::at(now)
        }
    }

    /// A clock that reads the same, and has not been asked anything yet.
    pub fn unasked(&self) -> Self {
        Self {
            reading: self.reading,
            ..Self::at(self.now)
        }
    }

    pub fn is_instant(&self) -> bool {
        self.reading == Reading::Instant
    }

    /// Whether something with this period counts by this clock.
    pub fn counts(&self, period: Period) -> bool {
        let start = period.starts_at.unwrap_or(Time::MIN);
        let end = period.expires_at.unwrap_or(Time::MAX);
        match self.reading {
            Reading::Instant => {
                for edge in period.starts_at.into_iter().chain(period.expires_at) {
                    self.narrow(if edge <= self.now {
                        (edge, Time::MAX)
                    } else {
                        (Time::MIN, edge)
                    });
                }
                period.contains(self.now)
            }
            Reading::Throughout(until) => start <= self.now && until <= end,
            Reading::AtSomeTime(until) => start < until && self.now < end,
        }
    }

    /// Whether something that stays the same for this span is right for this clock.
    #[inline]
    pub fn lies_within(&self, (from, until): Span) -> bool {
        from <= self.now
            && match self.reading {
                Reading::Instant => self.now < until,
                Reading::Throughout(end) | Reading::AtSomeTime(end) => end <= until,
            }
    }

    /// Notes that the answer rests on something that is known only within this span.
    #[inline]
    pub fn narrow(&self, (from, until): Span) {
        let valid_span = self.valid_span.get();
        self.valid_span
            .set((valid_span.0.max(from), valid_span.1.min(until)));
    }

    /// The span in which every answer so far would be the same. It means nothing unless the clock
    /// stands at an instant.
    pub fn valid_span(&self) -> Span {
        self.valid_span.get()
    }
}
