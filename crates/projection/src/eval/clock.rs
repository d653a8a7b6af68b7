use std::cell::Cell;

use grantlog_domain::{Period, Time};

/// The instant of a question. It notes the nearest starts and expiries that it is asked about, and so knows for how
/// long the answer holds.
pub(crate) struct Clock {
    pub now: Time,
    counts_unstarted: bool,
    steady: Cell<(Time, Time)>,
}

impl Clock {
    pub fn at(now: Time) -> Self {
        Self { now, counts_unstarted: false, steady: Cell::new((Time::MIN, Time::MAX)) }
    }

    /// A clock for which whatever has not expired counts.
    pub fn looking_ahead_from(now: Time) -> Self {
        Self { counts_unstarted: true, ..Self::at(now) }
    }

    pub fn counts(&self, period: Period) -> bool {
        let period = Period { starts_at: period.starts_at.filter(|_| !self.counts_unstarted), ..period };
        for edge in period.starts_at.into_iter().chain(period.expires_at) {
            self.narrow(if edge <= self.now { (edge, Time::MAX) } else { (Time::MIN, edge) });
        }
        period.contains(self.now)
    }

    #[inline]
    pub fn narrow(&self, (from, until): (Time, Time)) {
        let steady = self.steady.get();
        self.steady.set((steady.0.max(from), steady.1.min(until)));
    }

    /// From when, inclusive, and until when, exclusive, every answer so far would be the same.
    pub fn steady(&self) -> (Time, Time) {
        self.steady.get()
    }
}
