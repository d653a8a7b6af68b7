//! The log on NATS JetStream, and the change events that other services read.
//!
//! JetStream orders commits by a compare-and-set on each tenant's subject. Every node, the writer
//! included, gets them from one consumer into its own store. This crate is internal, and its
//! interface is not stable.

// No module knows one in a later group.
mod fault;
mod message;
mod options;

mod connection;

mod capacity;
mod identity;
mod publish;

mod stream;

mod progress;
mod room;
mod roster;

mod node;

mod barrier;
mod follower;
mod reports;

mod events;

mod append;

mod cluster;
mod reseed;

pub use cluster::Cluster;
pub use options::{ClusterOptions, NatsAccess, RootKeys};
pub use reseed::{Reseeded, reseed};
