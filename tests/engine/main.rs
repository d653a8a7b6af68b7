//! Tests of the crates in process.

mod changes;
mod delegation;
mod durability;
mod escalation;
mod explanation;
mod format;
mod history;
mod model;
mod scale;
mod support;
mod timers;
