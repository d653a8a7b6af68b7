//! The reference evaluator, and the random histories that are put to it and to the engine.

pub mod histories;
pub mod model;

use grantlog_api::Change;

/// The seeds of a random test. `TEST_SEEDS=N` runs N times as many.
pub fn seeds(count: u64) -> std::ops::Range<u64> {
    0..count
        * std::env::var("TEST_SEEDS")
            .map_or(1, |times| times.parse().expect("TEST_SEEDS is a number"))
}

pub fn changes(list: serde_json::Value) -> Vec<Change> {
    serde_json::from_value(list).expect("valid changes")
}
