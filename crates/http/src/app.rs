//! What all requests share.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use arc_swap::{ArcSwap, ArcSwapOption};
use bytes::Bytes;
use grantlog_api::{Code, NodeStatus, Result, Status};
use grantlog_engine::{Engine, serving};
use tokio::sync::{Semaphore, watch};

use crate::access::Secrets;
use crate::body::Bodies;
use crate::decision_log::DecisionLog;
use crate::outbox::Outbox;
use crate::quota::Quotas;
use crate::tokens::Tokens;
use crate::{HttpOptions, Metrics, Tls};

/// Makes the status of the whole server or cluster from what this node says of itself.
pub type Overview = Box<dyn Fn(NodeStatus) -> Status + Send + Sync>;

pub(crate) struct App {
    pub engine: Engine,
    pub options: HttpOptions,
    pub secrets: ArcSwap<Secrets>,
    pub tokens: Tokens,
    pub secrets_changed: watch::Sender<()>,
    pub tls: ArcSwapOption<Tls>,
    pub metrics: Metrics,
    pub quotas: Quotas,
    pub bodies: Bodies,
    pub outbox: Outbox,
    /// For backups, restores and verifications, each of which keeps a thread and the disk busy.
    pub maintenance: Arc<Semaphore>,
    /// The node is about to stop, and asks callers to go elsewhere while it still serves them.
    pub is_draining: AtomicBool,
    pub overview: Overview,
    pub decision_log: Option<DecisionLog>,
    /// It is written on first use, since that takes longer than all the rest of a start.
    pub openapi: LazyLock<Bytes, Box<dyn FnOnce() -> Bytes + Send>>,
}

impl App {
    /// An error unless this node should be sent requests.
    pub fn readiness(&self) -> Result<()> {
        if self.is_draining.load(Ordering::Relaxed) {
            return Err(Code::Unavailable
                .because("the server is shutting down: send requests to another node"));
        }
        serving::readiness(&self.engine).map(drop)
    }

    pub fn node_status(&self) -> NodeStatus {
        let mut status = serving::status(&self.engine);
        status.problem = status
            .problem
            .or_else(|| self.readiness().err().map(|error| error.detail));
        status
    }
}
