//! The accept loop.

mod connection;
mod watchdog;

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use arc_swap::{ArcSwap, ArcSwapOption};
use grantlog_api::{Code, NodeStatus};
use grantlog_engine::{Engine, serving};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, watch};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::app::{App, Overview};
use crate::body::Bodies;
use crate::decision_log::DecisionLog;
use crate::dispatch::Dispatch;
use crate::outbox::Outbox;
use crate::quota::Quotas;
use crate::reply::{self, PROBLEM_JSON};
use crate::tokens::Tokens;
use crate::{HttpOptions, Metrics, Secrets, Tls, openapi, routes};

const MAX_MAINTENANCE_AT_ONCE: usize = 2;
const MAX_REFUSALS_AT_ONCE: usize = 256;
const REFUSE_WITHIN: Duration = Duration::from_secs(1);
const ACCEPT_AGAIN_AFTER: Duration = Duration::from_millis(50);
const UPKEEP_EVERY: Duration = Duration::from_secs(1);
/// How long a shutdown waits for requests under way.
const FINISH_WITHIN: Duration = Duration::from_secs(8);

#[derive(Clone)]
pub struct Server {
    app: Arc<App>,
    dispatch: Dispatch,
}

impl Server {
    /// Fails if the decision log cannot be opened.
    pub fn new(
        engine: Engine,
        options: HttpOptions,
        secrets: Secrets,
        tokens: Tokens,
        tls: Option<Tls>,
        metrics: Metrics,
        overview: Overview,
    ) -> io::Result<Self> {
        let routes = routes::all();
        let specs = Vec::from_iter(routes.iter().map(|route| route.spec.clone()));
        let app = Arc::new(App {
            engine,
            secrets: ArcSwap::from_pointee(secrets),
            tokens,
            secrets_changed: watch::Sender::new(()),
            tls: ArcSwapOption::from_pointee(tls),
            metrics,
            quotas: Quotas::new(&options),
            bodies: Bodies::new(&options),
            outbox: Outbox::new(options.answer_memory_bytes),
            maintenance: Arc::new(Semaphore::new(MAX_MAINTENANCE_AT_ONCE)),
            is_draining: AtomicBool::new(false),
            overview,
            decision_log: options
                .decision_log
                .clone()
                .map(DecisionLog::start)
                .transpose()?,
            openapi: LazyLock::new(Box::new(move || {
                openapi::document(&specs).to_string().into()
            })),
            options,
        });
        Ok(Self {
            dispatch: Dispatch::new(routes, &app),
            app,
        })
    }

    /// Takes new keys and certificates, and reopens the decision log.
    pub fn reload(&self, secrets: Secrets, tls: Option<Tls>) {
        self.app.secrets.store(Arc::new(secrets));
        self.app.secrets_changed.send_replace(());
        self.app.tls.store(tls.map(Arc::new));
        self.app.decision_log.iter().for_each(DecisionLog::reopen);
    }

    /// From now on `/readyz` fails, and callers are asked to close their connections. Requests are
    /// still served.
    pub fn drain(&self) {
        self.app.is_draining.store(true, Ordering::Relaxed);
    }

    /// All that this node knows of itself without the others. It may read the disk.
    pub fn node_status(&self) -> NodeStatus {
        self.app.node_status()
    }

    /// Serves until `shutdown`, then ends the streams and lets the other requests finish.
    pub async fn serve(self, listener: TcpListener, shutdown: impl Future<Output = ()>) {
        let connections = TaskTracker::new();
        let closing = CancellationToken::new();
        tokio::select! {
            () = self.accept(listener, &connections, &closing) => {}
            () = self.upkeep(&connections) => {}
            () = self.app.tokens.keep_current() => {}
            () = shutdown => {}
        }
        serving::wind_down(&self.app.engine);
        closing.cancel();
        connections.close();
        if tokio::time::timeout(FINISH_WITHIN, connections.wait())
            .await
            .is_err()
        {
            tracing::warn!(
                connections = connections.len(),
                "closing connections that did not finish in time"
            );
        }
        let finish = tokio::task::spawn_blocking(move || {
            self.app.decision_log.iter().for_each(DecisionLog::finish)
        });
        drop(tokio::time::timeout(FINISH_WITHIN, finish).await);
    }

    async fn accept(
        &self,
        listener: TcpListener,
        connections: &TaskTracker,
        closing: &CancellationToken,
    ) {
        let refusals = TaskTracker::new();
        loop {
            let stream = match listener.accept().await {
                Ok((stream, _)) => stream,
                Err(error) => {
                    tracing::warn!(%error, "a connection could not be accepted");
                    tokio::time::sleep(ACCEPT_AGAIN_AFTER).await;
                    continue;
                }
            };
            let limit = self.app.options.max_connections;
            if connections.len() < limit {
                connection::spawn(connections, self.clone(), stream, closing.child_token());
                continue;
            }
            metrics::counter!("grantlog_refused_connections_total").increment(1);
            if self.app.tls.load().is_none() && refusals.len() < MAX_REFUSALS_AT_ONCE {
                refusals.spawn(tokio::time::timeout(REFUSE_WITHIN, refuse(stream, limit)));
            }
        }
    }

    async fn upkeep(&self, connections: &TaskTracker) {
        loop {
            metrics::gauge!("grantlog_connections").set(connections.len() as f64);
            let app = self.app.clone();
            drop(
                tokio::task::spawn_blocking(move || (app.metrics.upkeep(), app.quotas.prune()))
                    .await,
            );
            tokio::time::sleep(UPKEEP_EVERY).await;
        }
    }
}

async fn refuse(mut stream: TcpStream, limit: usize) -> io::Result<()> {
    let (status, body) = reply::problem_json(
        Code::Overloaded.because(format!("this node has its limit of {limit} connections")),
    );
    let length = body.len();
    let head = format!(
        "HTTP/1.1 {status}\r\ncontent-type: {PROBLEM_JSON}\r\nretry-after: 1\r\n\
         connection: close\r\ncontent-length: {length}\r\n\r\n"
    );
    // The request is read too, or closing would reset the connection before the client has read
    // this.
    let mut unread = [0; 4096];
    if stream.read(&mut unread).await? > 0 {
        stream.write_all(&[head.as_bytes(), &body].concat()).await?;
        stream.shutdown().await?;
        while stream.read(&mut unread).await? > 0 {}
    }
    Ok(())
}
