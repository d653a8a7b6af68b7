//! Failures of the cluster's tasks, and the pause before they try again.

use std::fmt;
use std::time::Duration;

use parking_lot::Mutex;

/// Why a node cannot follow the stream.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Fault {
    pub why: String,
    /// Waiting will not mend it, so at the start it ends the process.
    pub needs_operator: bool,
}

impl Fault {
    /// A fault that may pass by itself.
    pub fn transient(why: impl fmt::Display) -> Self {
        Self {
            why: why.to_string(),
            needs_operator: false,
        }
    }

    /// A fault that takes an operator.
    pub fn permanent(why: impl fmt::Display) -> Self {
        Self {
            why: why.to_string(),
            needs_operator: true,
        }
    }
}

impl<E: std::error::Error> From<E> for Fault {
    fn from(error: E) -> Self {
        Self::transient(error)
    }
}

/// The pause between attempts, which doubles up to a second.
#[derive(Default)]
pub(crate) struct Backoff {
    failures: u32,
}

impl Backoff {
    pub fn next_pause(&mut self) -> Duration {
        self.failures += 1;
        (Duration::from_millis(25) * (1 << self.failures.min(6))).min(Duration::from_secs(1))
    }
}

/// Why something keeps failing. It is logged when it is new, and not at each attempt.
#[derive(Default)]
pub(crate) struct Cause(Mutex<Option<String>>);

impl Cause {
    pub fn get(&self) -> Option<String> {
        self.0.lock().clone()
    }

    /// Returns whether that is news.
    pub fn set(&self, why: &str) -> bool {
        self.0
            .lock()
            .replace(why.into())
            .is_none_or(|before| before != why)
    }

    /// Returns whether there was one.
    pub fn clear(&self) -> bool {
        self.0.lock().take().is_some()
    }
}
