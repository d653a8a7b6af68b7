//! What NATS has refused lately.
//!
//! It reports a missing permission beside the request and not as its answer, so the request merely
//! times out. And once its storage is full it soon stops answering altogether. Whoever then fails
//! looks here for the cause.

use std::time::{Duration, Instant};

use parking_lot::Mutex;

const RELEVANT_FOR: Duration = Duration::from_secs(10);

#[derive(Default)]
pub(crate) struct Refusals {
    /// The last error from the server, and when it came.
    last: Mutex<Option<(String, Instant)>>,
    logged_at: Mutex<Option<Instant>>,
    /// What JetStream said of the log's storage, unless it has taken a message since.
    full_storage: Mutex<Option<String>>,
}

impl Refusals {
    pub(super) fn note(&self, words: String) {
        let mut logged_at = self.logged_at.lock();
        if logged_at.is_none_or(|at| at.elapsed() >= RELEVANT_FOR) {
            *logged_at = Some(Instant::now());
            tracing::error!(words, "NATS has refused something");
        }
        *self.last.lock() = Some((words, Instant::now()));
    }

    pub fn note_storage(&self, full: Option<&str>) {
        *self.full_storage.lock() = full.map(String::from);
    }

    /// Why something failed, with whatever NATS has said that may be behind it.
    pub fn explain(&self, why: impl std::fmt::Display) -> String {
        let recent = self
            .last
            .lock()
            .clone()
            .filter(|(_, at)| at.elapsed() < RELEVANT_FOR)
            .map(|(words, _)| words);
        let causes = recent.into_iter().chain(self.full_storage.lock().clone());
        causes.fold(why.to_string(), |why, cause| {
            if why.contains(&cause) {
                why
            } else {
                format!("{why}; NATS said: {cause}")
            }
        })
    }
}
