//! The log on NATS JetStream, and the change events that other services read.
//!
//! JetStream orders commits by a compare-and-set on each tenant's subject. Every node, the writer included, gets them
//! from one consumer into its own store. This crate is internal, and its interface is not stable.

mod append;
mod barrier;
mod connect;
mod events;
mod fault;
mod follower;
mod message;
mod node;
mod options;
mod publish;
mod reseed;
mod stream;

pub use node::Cluster;
pub use options::ClusterOptions;
pub use reseed::{Reseeded, reseed};
