//! Routes, keys, limits, metrics, AuthZEN and the console's files.
//!
//! This crate is internal, and its interface is not stable. The routes are.

mod access;
mod app;
mod authzen;
mod body;
mod decision_log;
mod dispatch;
mod memory;
mod openapi;
mod options;
mod outbox;
mod quota;
mod reply;
mod route;
mod routes;
mod serve;
mod sse;
mod telemetry;

pub use access::Secrets;
pub use app::Overview;
pub use options::HttpOptions;
pub use serve::{Server, Tls};
pub use telemetry::Metrics;
