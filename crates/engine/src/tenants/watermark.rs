//! Keeps the answer for a past instant from ever changing.
//!
//! A commit gets its time a little before it is durable. A question about an instant in between
//! would first be answered without the commit, and later with it. So the two meet here: a question
//! waits for a commit that already has an earlier time, and a commit takes a time after every
//! instant that has been asked about.

use std::time::Duration;

use grantlog_api::Time;
use tokio::sync::watch;

/// The smallest step of time.
pub(crate) const TICK: Duration = Duration::from_micros(1);

#[derive(Default)]
pub(crate) struct Watermark(watch::Sender<Times>);

#[derive(Default)]
struct Times {
    /// The latest instant that was asked about.
    asked: Time,
    /// The time of the records that are on their way to the log.
    in_flight: Option<Time>,
}

/// Stands for records that are on their way to the log. Questions about their time, or any later
/// one, wait until it is dropped.
pub(crate) struct InFlight {
    watermark: watch::Sender<Times>,
    pub time: Time,
}

impl Watermark {
    /// Resolves once no commit of this node can still appear with this time, or an earlier one.
    pub async fn settle(&self, instant: Time) {
        self.0
            .send_modify(|times| times.asked = times.asked.max(instant));
        drop(
            self.0
                .subscribe()
                .wait_for(|times| times.in_flight.is_none_or(|in_flight| in_flight > instant))
                .await,
        );
    }

    /// Gives records their time. `choose` is told the earliest that they may have, and may decline.
    pub fn claim(&self, choose: impl FnOnce(Time) -> Option<Time>) -> Option<InFlight> {
        let mut chosen = None;
        self.0.send_modify(|times| {
            chosen = choose(times.asked + TICK);
            times.in_flight = chosen;
        });
        chosen.map(|time| InFlight {
            watermark: self.0.clone(),
            time,
        })
    }
}

impl Drop for InFlight {
    fn drop(&mut self) {
        self.watermark.send_modify(|times| times.in_flight = None);
    }
}

#[cfg(test)]
mod tests {
    use std::pin::pin;

    use futures_util::FutureExt;

    use super::*;

    #[test]
    fn a_question_waits_for_an_earlier_commit_and_a_commit_comes_after_a_question() {
        let at = Time::from_unix_micros;
        let watermark = Watermark::default();
        let in_flight = watermark.claim(|_| Some(at(100)));
        assert!(watermark.settle(at(99)).now_or_never().is_some());
        let mut question = pin!(watermark.settle(at(100)));
        assert!(question.as_mut().now_or_never().is_none());
        drop(in_flight);
        assert!(question.now_or_never().is_some());
        assert_eq!(
            watermark.claim(Some).map(|in_flight| in_flight.time),
            Some(at(101))
        );
    }
}
