//! Tests of the crates in process.

mod changes;
mod delegation;
mod durability;
mod format;
mod history;
mod model;
mod scale;
mod support;
