//! The wall clock, and whether it can be trusted.
//!
//! A clock that is ahead for an instant ends timed bans, and a commit makes that last. So each
//! reading is compared with what it should be: the time since boot, which nobody sets and which
//! counts sleep, plus the time of the boot. A server that runs alone takes the latter from its own
//! clock when it starts. In a cluster, JetStream keeps telling it.

use std::sync::atomic::{AtomicI64, Ordering};
use std::time::{Duration, SystemTime};

use grantlog_domain::{Code, Error, Result, Time};
use nix::time::{ClockId, clock_gettime};
use parking_lot::Mutex;

/// A reading this soon after one that was compared is not compared itself, which keeps checks
/// cheap.
const TRUST_FOR_MICROS: u64 = 50_000;
/// Corrections of up to a thousandth of the time that passes are taken as right, or they would add
/// up over the years.
const DRIFT_DIVISOR: i64 = 1000;

/// The time since the machine started, its sleep included. `Instant` leaves that out.
#[inline]
pub fn uptime() -> Duration {
    #[cfg(target_os = "linux")]
    let clock = ClockId::CLOCK_BOOTTIME;
    #[cfg(not(target_os = "linux"))]
    let clock = ClockId::CLOCK_MONOTONIC;
    clock_gettime(clock).map_or(Duration::ZERO, Duration::from)
}

fn micros(duration: Duration) -> i64 {
    duration.as_micros().try_into().unwrap_or(i64::MAX)
}

/// A length of time, as roughly as a person wants it.
pub fn roughly(duration: Duration) -> String {
    match duration.as_secs() {
        0..120 => format!("{:.1} seconds", duration.as_secs_f64()),
        seconds @ ..7200 => format!("{} minutes", (seconds + 30) / 60),
        seconds @ ..172_800 => format!("{} hours", (seconds + 1800) / 3600),
        seconds => format!("{} days", (seconds + 43_200) / 86_400),
    }
}

/// When the machine booted, in microseconds since 1970, as nearly as is known.
struct Boot {
    earliest: i64,
    latest: i64,
    is_from_jetstream: bool,
    /// The uptime at the last comparison.
    compared_at: i64,
    was_wrong: bool,
}

impl Boot {
    /// How far a reading is ahead at the least, or behind if negative.
    fn skew(&self, wall: i64, uptime: i64) -> i64 {
        let boot = wall.saturating_sub(uptime);
        boot.saturating_sub(boot.clamp(self.earliest, self.latest))
    }

    /// The error is the skew.
    fn compare(&mut self, wall: i64, uptime: i64, max_skew: Duration) -> Result<(), i64> {
        let skew = self.skew(wall, uptime);
        let drift =
            (uptime - std::mem::replace(&mut self.compared_at, uptime)).max(0) / DRIFT_DIVISOR;
        if skew.saturating_abs() > micros(max_skew) {
            return Err(skew);
        }
        if !self.is_from_jetstream {
            self.earliest += skew.clamp(-drift, drift);
            self.latest = self.earliest;
        }
        Ok(())
    }
}

pub struct Clock {
    /// `None` trusts any reading.
    max_skew: Option<Duration>,
    boot: Mutex<Boot>,
    /// The last reading that was found right.
    trusted: AtomicI64,
}

fn wall() -> Time {
    SystemTime::now().into()
}

impl Clock {
    pub fn new(max_skew: Option<Duration>) -> Self {
        let compared_at = micros(uptime());
        let boot = wall().unix_micros() - compared_at;
        let boot = Boot {
            earliest: boot,
            latest: boot,
            is_from_jetstream: false,
            compared_at,
            was_wrong: false,
        };
        Self {
            max_skew,
            boot: Mutex::new(boot),
            trusted: AtomicI64::new(i64::MIN),
        }
    }

    /// The present, or an error while the clock is wrong.
    #[inline]
    pub fn now(&self) -> Result<Time> {
        let now = wall();
        let since_trusted = now
            .unix_micros()
            .wrapping_sub(self.trusted.load(Ordering::Relaxed)) as u64;
        if since_trusted < TRUST_FOR_MICROS {
            Ok(now)
        } else {
            self.compared_now()
        }
    }

    /// As `now`, but always compared, so that even a clock which stands still is noticed.
    #[cold]
    pub fn compared_now(&self) -> Result<Time> {
        let mut boot = self.boot.lock();
        let (now, uptime) = read_both();
        let compared = boot.compare(
            now.unix_micros(),
            uptime,
            self.max_skew.unwrap_or(Duration::MAX),
        );
        let verdict = compared
            .map(|()| now)
            .map_err(|skew| refusal(skew, boot.is_from_jetstream));
        self.trusted.store(
            if verdict.is_ok() {
                now.unix_micros()
            } else {
                i64::MIN
            },
            Ordering::Relaxed,
        );
        match (
            &verdict,
            std::mem::replace(&mut boot.was_wrong, verdict.is_err()),
        ) {
            (Err(error), false) => tracing::error!("{error}"),
            (Ok(_), true) => tracing::info!("the clock is right again"),
            _ => {}
        }
        verdict
    }

    /// Hears that JetStream's clock read `stream_time` at some moment between the uptime `asked_at`
    /// and now.
    pub fn hear_from_jetstream(&self, stream_time: Time, asked_at: Duration) {
        let mut boot = self.boot.lock();
        boot.earliest = stream_time.unix_micros().saturating_sub(micros(uptime()));
        boot.latest = stream_time
            .unix_micros()
            .saturating_sub(micros(asked_at))
            .max(boot.earliest);
        boot.is_from_jetstream = true;
        self.trusted.store(i64::MIN, Ordering::Relaxed);
    }

    /// How far the clock is ahead, or behind if negative.
    pub fn skew_seconds(&self) -> f64 {
        let (now, uptime) = read_both();
        self.boot.lock().skew(now.unix_micros(), uptime) as f64 / 1e6
    }

    /// Whether no clock that is trusted can have given this time yet. Two nodes may be off in
    /// opposite directions.
    #[inline]
    pub fn is_in_the_future(&self, time: Time, now: Time) -> bool {
        time > now
            && self
                .max_skew
                .is_some_and(|skew| time.since(now) > skew.saturating_mul(2))
    }
}

/// The two clocks at one moment. The thread can be paused between them, so that is ruled out.
fn read_both() -> (Time, i64) {
    loop {
        let before = uptime();
        let now = wall();
        let after = uptime();
        if after.saturating_sub(before) < Duration::from_millis(100) {
            return (now, micros(after));
        }
    }
}

fn refusal(skew_micros: i64, is_from_jetstream: bool) -> Error {
    let amount = roughly(Duration::from_micros(skew_micros.unsigned_abs()));
    let (what, fix) = match (is_from_jetstream, skew_micros > 0) {
        (true, true) => (
            format!("is {amount} ahead of JetStream's"),
            "set the wrong one right",
        ),
        (true, false) => (
            format!("is {amount} behind JetStream's"),
            "set the wrong one right",
        ),
        (false, true) => (
            format!("has jumped {amount} ahead"),
            "set it right, or restart if it is right now",
        ),
        (false, false) => (
            format!("has jumped {amount} back"),
            "set it right, or restart if it is right now",
        ),
    };
    Code::Unavailable.because(format!(
        "this node's clock {what}, so it neither answers nor commits: {fix}"
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: i64 = 1_000_000;
    const DAY: i64 = 86_400 * SECOND;
    const MAX_SKEW: Duration = Duration::from_secs(30);

    fn booted_at_zero() -> Boot {
        Boot {
            earliest: 0,
            latest: 0,
            is_from_jetstream: false,
            compared_at: 0,
            was_wrong: false,
        }
    }

    #[test]
    fn sleep_and_daily_corrections_pass_and_a_jump_does_not() {
        let mut boot = booted_at_zero();
        assert_eq!(boot.compare(30 * DAY, 30 * DAY, MAX_SKEW), Ok(()));
        for day in 1..=365 {
            assert_eq!(
                boot.compare((30 + day) * DAY + day * SECOND, (30 + day) * DAY, MAX_SKEW),
                Ok(())
            );
        }
        let right = 395 * DAY + 365 * SECOND;
        let uptime = 395 * DAY;
        assert_eq!(boot.compare(right + DAY, uptime, MAX_SKEW), Err(DAY));
        assert_eq!(boot.compare(right - DAY, uptime, MAX_SKEW), Err(-DAY));
        assert_eq!(boot.compare(right, uptime, MAX_SKEW), Ok(()));
    }

    #[test]
    fn a_clock_that_races_in_small_steps_is_caught() {
        let mut boot = booted_at_zero();
        let first_refusal = (1..100).find(|second| {
            boot.compare(second * 2 * SECOND, second * SECOND, MAX_SKEW)
                .is_err()
        });
        assert_eq!(first_refusal, Some(31));
    }
}
