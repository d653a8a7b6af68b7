//! `serve`: puts the store, the cluster, the engine and the HTTP server together, and handles
//! signals.

use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use grantlog_api::{NodeStatus, Status};
use grantlog_cluster::{Cluster, ClusterOptions};
use grantlog_engine::serving;
use grantlog_http::{HttpOptions, Metrics, Overview, Server};
use grantlog_store::Store;
use tokio::net::{TcpListener, TcpSocket};
use tokio::signal::unix::{Signal, SignalKind, signal};

use super::demo;
use crate::build_info;
use crate::settings::{DEFAULT_LISTEN, Settings, default_data_dir, logging};

const ACCEPT_BACKLOG: u32 = 4096;
const DESCRIBE_EVERY: Duration = Duration::from_millis(250);

#[derive(clap::Args)]
#[command(
    after_help = "Each setting is also a variable, such as GRANTLOG_DATA_DIR. The root key is \
        GRANTLOG_ROOT_KEY."
)]
pub(super) struct Serve {
    /// Load two example tenants, and print commands to try. Without --data-dir they are gone at
    /// exit
    #[arg(long, conflicts_with = "nats")]
    demo: bool,
    #[command(flatten)]
    settings: Settings,
}

impl Serve {
    pub async fn run(self) -> Result<()> {
        let settings = self.settings.clone().complete()?;
        // Whatever can be wrong with the settings comes out before anything is made or logged.
        let options = settings.engine()?;
        let http = settings.http()?;
        let tls = settings.tls()?;
        let tokens = settings.tokens()?;
        let cluster = settings.cluster(&self.settings)?;
        settings.given_root_keys()?;
        let [interrupts, terminations, hangups] = [
            SignalKind::interrupt(),
            SignalKind::terminate(),
            SignalKind::hangup(),
        ]
        .map(signal);
        let interrupts = interrupts?;
        let terminations = terminations?;
        let hangups = hangups?;
        drop(rlimit::increase_nofile_limit(u64::MAX));
        let listen = settings.listen.as_deref().unwrap_or(DEFAULT_LISTEN);
        let listener = bind(listen)
            .await
            .with_context(|| format!("cannot listen on {listen}"))?;
        let address = listener.local_addr()?;

        let scratch = (self.demo && settings.data_dir.is_none())
            .then(tempfile::tempdir)
            .transpose()?;
        let folder = scratch
            .as_ref()
            .map_or_else(|| settings.data_dir(), |scratch| Ok(scratch.path().into()))?;
        let store = Store::open(&folder, options.store_cache_bytes)?;
        // The demo keeps its root key where the command line looks for one.
        let home = default_data_dir()
            .filter(|home| scratch.is_some() && std::fs::create_dir_all(home).is_ok());
        let key_folder = home.unwrap_or(folder.clone());

        let metrics = Metrics::install()?;
        logging::start(
            settings.log_format.unwrap_or_default(),
            settings.log_level.unwrap_or_default(),
        );
        let (secrets, root_keys) = settings.secrets(&key_folder, true)?;
        let name = node_name(address);
        let join = |options| {
            Cluster::join(
                store.clone(),
                ClusterOptions {
                    name: name.clone(),
                    ..options
                },
                root_keys,
            )
        };
        let cluster = cluster.map(join).transpose()?.map(Arc::new);
        let engine = match &cluster {
            Some(cluster) => serving::on_log(store, cluster.clone(), options),
            None => serving::alone(store, options)?,
        };
        let url = format!(
            "{}://{address}",
            if tls.is_some() { "https" } else { "http" }
        );
        if tls.is_none() && !address.ip().is_loopback() {
            tracing::warn!(
                "listening beyond loopback without TLS, so keys cross the network in clear: \
                 set tls_cert and tls_key"
            );
        }
        let http = HttpOptions {
            upload_dir: folder.clone(),
            ..http
        };
        let server = Server::new(
            engine.clone(),
            http,
            secrets,
            tokens,
            tls,
            metrics,
            overview(name, cluster.clone()),
        )
        .with_context(|| {
            format!(
                "cannot open the decision log {:?}",
                settings.decision_log.clone().unwrap_or_default()
            )
        })?;
        if self.demo {
            demo::load_and_introduce(&engine, &url.replace("0.0.0.0", "127.0.0.1")).await?;
        }
        tracing::info!(
            url,
            data_dir = %folder.display(),
            version = build_info::VERSION,
            commit = build_info::commit(),
            "listening",
        );

        let shutdown = shutdown(interrupts, terminations, &server, settings.drain_time());
        let outcome = tokio::select! {
            () = server.clone().serve(listener, shutdown) => Ok(()),
            () = reload_on(hangups, &server, cluster.as_deref(), &settings, &key_folder) => Ok(()),
            error = report_to_cluster(cluster.as_deref(), &server) => Err(error),
        };
        engine.close().await;
        cluster.iter().for_each(|cluster| cluster.leave());
        outcome.inspect(|()| tracing::info!("stopped"))
    }
}

async fn bind(listen: &str) -> Result<TcpListener> {
    let address = tokio::net::lookup_host(listen)
        .await
        .context("write it as HOST:PORT")?
        .next()
        .context("it has no address")?;
    let socket = if address.is_ipv4() {
        TcpSocket::new_v4()
    } else {
        TcpSocket::new_v6()
    }?;
    socket.set_reuseaddr(true)?;
    Ok(socket
        .bind(address)
        .and_then(|()| socket.listen(ACCEPT_BACKLOG))?)
}

/// Unique among a cluster's nodes, and the same after a restart.
fn node_name(address: SocketAddr) -> String {
    let host = nix::unistd::gethostname().unwrap_or_default();
    let host = host.to_string_lossy();
    if address.ip().is_unspecified() {
        format!("{host}:{}", address.port())
    } else {
        format!("{host}/{address}")
    }
}

fn overview(name: String, cluster: Option<Arc<Cluster>>) -> Overview {
    Box::new(move |node: NodeStatus| {
        let mut node = build_info::added_to(node);
        match &cluster {
            Some(cluster) => cluster.status(node),
            None => {
                node.name = name.clone();
                Status::new(vec![node], Vec::new(), None)
            }
        }
    })
}

/// Keeps the other nodes told of this one. It ends only if the node cannot join.
async fn report_to_cluster(cluster: Option<&Cluster>, server: &Server) -> anyhow::Error {
    let Some(cluster) = cluster else {
        return std::future::pending().await;
    };
    loop {
        let server = server.clone();
        cluster.describe_as(
            tokio::task::spawn_blocking(move || build_info::added_to(server.node_status()))
                .await
                .unwrap_or_default(),
        );
        if let Ok(why) = tokio::time::timeout(DESCRIBE_EVERY, cluster.failure()).await {
            return anyhow!(why);
        }
    }
}

/// Resolves when the server is to stop accepting: after SIGTERM and the drain, or at once after
/// SIGINT or a second signal.
async fn shutdown(
    mut interrupts: Signal,
    mut terminations: Signal,
    server: &Server,
    drain_time: Duration,
) {
    let mut next_is_termination = async || {
        tokio::select! {
            _ = interrupts.recv() => false,
            _ = terminations.recv() => true,
        }
    };
    let is_termination = next_is_termination().await;
    server.drain();
    if is_termination && !drain_time.is_zero() {
        tracing::info!(?drain_time, "unready, and serving a little longer");
        drop(tokio::time::timeout(drain_time, next_is_termination()).await);
    }
    tracing::info!("shutting down");
}

async fn reload_on(
    mut hangups: Signal,
    server: &Server,
    cluster: Option<&Cluster>,
    settings: &Settings,
    key_folder: &Path,
) {
    while hangups.recv().await.is_some() {
        match settings
            .secrets(key_folder, false)
            .and_then(|secrets| Ok((secrets, settings.tls()?)))
        {
            Ok(((secrets, root_keys), tls)) => {
                server.reload(secrets, tls);
                if let Some(cluster) = cluster {
                    cluster.reload(root_keys);
                    if let Err(error) = settings.check_file() {
                        tracing::error!(
                            error = format!("{error:#}"),
                            "the settings for NATS stay as they were"
                        );
                    }
                }
                tracing::info!("reloaded the keys and certificates");
            }
            Err(error) => tracing::error!(
                error = format!("{error:#}"),
                "the old keys and certificates stay"
            ),
        }
    }
}
