//! The reference evaluator, and the random histories that are put to it and to the engine.

pub mod histories;
pub mod model;
pub mod table;

use grantlog_api::Change;

/// The number in an environment variable, if that is set.
pub fn setting(name: &str) -> Option<u64> {
    let text = std::env::var(name).ok()?;
    Some(
        text.parse()
            .unwrap_or_else(|_| panic!("{name} is a number, and not {text:?}")),
    )
}

/// The seed of a random test: the usual one, plus `TEST_SEED`. It is printed, so that a test which
/// fails shows it.
pub fn seed(usual: u64) -> u64 {
    let seed = setting("TEST_SEED").unwrap_or(0) + usual;
    println!("seed {seed}");
    seed
}

/// The seeds of a test that tries many histories. `TEST_SEEDS=N` gives N times as many.
pub fn seeds(count: u64) -> impl Iterator<Item = u64> {
    (0..count * setting("TEST_SEEDS").unwrap_or(1)).map(seed)
}

pub fn changes(list: serde_json::Value) -> Vec<Change> {
    serde_json::from_value(list).expect("valid changes")
}
