//! Tests of the crates in process.

mod audit;
mod batches;
mod budget;
mod changes;
mod delegation;
mod disk;
mod durability;
mod escalation;
mod explanation;
mod format;
mod growth;
mod history;
mod model;
mod packs;
mod quotas;
mod restore;
mod revert;
mod rules;
mod scale;
mod slow_work;
mod support;
mod timers;
