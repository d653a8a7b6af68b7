use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow};
use grantlog_cluster::Cluster;
use grantlog_engine::Engine;
use grantlog_http::{Metrics, Server};
use grantlog_store::Store;
use tokio::net::{TcpListener, TcpSocket};
use tokio::signal::unix::{Signal, SignalKind, signal};

use super::demo;
use crate::settings::{DEFAULT_LISTEN, Settings, default_data_dir, logging};

const ACCEPT_BACKLOG: u32 = 4096;

#[derive(clap::Args)]
#[command(
    after_help = "Each setting is also a variable, such as GRANTLOG_DATA_DIR. The root key is GRANTLOG_ROOT_KEY."
)]
pub(super) struct Serve {
    /// Load two example tenants, and print commands to try. Without --data-dir they are gone at exit
    #[arg(long, conflicts_with = "nats")]
    demo: bool,
    #[command(flatten)]
    settings: Settings,
}

impl Serve {
    pub async fn run(self) -> Result<()> {
        let settings = self.settings.complete()?;
        // Whatever can be wrong with the settings comes out before anything is made or logged.
        let (options, http, tls, cluster) =
            (settings.engine()?, settings.http()?, settings.tls()?, settings.cluster()?);
        settings.given_root_keys()?;
        let (shutdown, hangups) = (shutdown_signal()?, signal(SignalKind::hangup())?);
        drop(rlimit::increase_nofile_limit(u64::MAX));
        let listen = settings.listen.as_deref().unwrap_or(DEFAULT_LISTEN);
        let listener = bind(listen).await.with_context(|| format!("cannot listen on {listen}"))?;
        let address = listener.local_addr()?;

        let scratch = (self.demo && settings.data_dir.is_none()).then(tempfile::tempdir).transpose()?;
        let folder = scratch.as_ref().map_or_else(|| settings.data_dir(), |scratch| Ok(scratch.path().into()))?;
        let store = Store::open(&folder, options.store_cache_bytes)?;
        // The demo keeps its root key where the command line looks for one.
        let home = default_data_dir().filter(|home| scratch.is_some() && std::fs::create_dir_all(home).is_ok());
        let key_folder = home.unwrap_or(folder.clone());

        let metrics = Metrics::install()?;
        let cluster = cluster.map(|options| Cluster::join(store.clone(), options)).transpose()?.map(Arc::new);
        let engine = match &cluster {
            Some(cluster) => Engine::on_log(store, cluster.clone(), options),
            None => Engine::alone(store, options)?,
        };
        logging::start(settings.log_format.unwrap_or_default(), settings.log_level.unwrap_or_default());
        let url = format!("{}://{address}", if tls.is_some() { "https" } else { "http" });
        if tls.is_none() && !address.ip().is_loopback() {
            tracing::warn!(
                "listening beyond loopback without TLS, so keys cross the network in clear: set tls_cert and tls_key"
            );
        }
        let server = Server::new(engine.clone(), http, settings.secrets(&key_folder, true)?, tls, metrics)
            .with_context(|| {
                format!("cannot open the decision log {:?}", settings.decision_log.clone().unwrap_or_default())
            })?;
        if self.demo {
            demo::load_and_introduce(&engine, &url.replace("0.0.0.0", "127.0.0.1")).await?;
        }
        tracing::info!(url, data_dir = %folder.display(), version = env!("CARGO_PKG_VERSION"), "listening");

        let cannot_join = async {
            let Some(cluster) = &cluster else { return std::future::pending().await };
            anyhow!(cluster.failure().await)
        };
        let outcome = tokio::select! {
            () = server.clone().serve(listener, shutdown) => Ok(()),
            () = reload_on(hangups, &server, &settings, &key_folder) => Ok(()),
            error = cannot_join => Err(error),
        };
        engine.close().await;
        cluster.iter().for_each(|cluster| cluster.leave());
        outcome.inspect(|()| tracing::info!("stopped"))
    }
}

async fn bind(listen: &str) -> Result<TcpListener> {
    let address =
        tokio::net::lookup_host(listen).await.context("write it as HOST:PORT")?.next().context("it has no address")?;
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(true)?;
    Ok(socket.bind(address).and_then(|()| socket.listen(ACCEPT_BACKLOG))?)
}

fn shutdown_signal() -> Result<impl Future<Output = ()>> {
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
        tracing::info!("shutting down");
    })
}

async fn reload_on(mut hangups: Signal, server: &Server, settings: &Settings, key_folder: &Path) {
    while hangups.recv().await.is_some() {
        match settings.secrets(key_folder, false).and_then(|secrets| Ok((secrets, settings.tls()?))) {
            Ok((secrets, tls)) => {
                server.reload(secrets, tls);
                tracing::info!("reloaded the keys and certificates");
            }
            Err(error) => tracing::error!(error = format!("{error:#}"), "the old keys and certificates stay"),
        }
    }
}
