//! Runs one nats-server, or three.

use std::process::{Command, Stdio};
use std::time::Duration;

use async_nats::jetstream::{self, Context};
use futures_util::StreamExt;

use super::proxy::{Link, Proxy};
use crate::support::{Process, block_on, eventually, free_port, path_with_tools, repository, run};

pub struct Nats {
    pub ports: Vec<u16>,
    pub processes: Vec<Option<Process>>,
    pub folder: tempfile::TempDir,
    /// The link from one server to another, where that goes through a proxy.
    routes: Vec<([usize; 2], Proxy)>,
}

impl Nats {
    pub fn single(settings: &str) -> Self {
        Self::limited("", settings)
    }

    /// One server, with more settings in its `jetstream` block.
    pub fn limited(jetstream: &str, settings: &str) -> Self {
        Self::with_settings(vec![format!(
            "jetstream {{ store_dir: \"store0\"\n{jetstream} }}\n{settings}"
        )])
    }

    /// Three servers with the settings that are shipped, and with routes between them that can be
    /// split.
    pub fn cluster() -> Self {
        let listeners = [(); 3].map(|()| free_port());
        let pairs = (0..3).flat_map(|from| (0..3).map(move |to| [from, to]));
        let routes = Vec::from_iter(pairs.map(|[from, to]| ([from, to], Proxy::to(listeners[to]))));
        let shipped = std::fs::read_to_string(repository().join("deploy/nats/nats.conf")).unwrap();
        // The servers tell each other of an address where nothing listens, so they find no way
        // round the proxies.
        let shipped = shipped.replace(
            "  routes:",
            &format!("  advertise: \"127.0.0.1:{}\"\n  routes:", free_port()),
        );
        let settings = (0..3).map(|index| {
            let variables = [
                ("NATS_NAME", format!("n{index}")),
                ("NATS_LISTEN", "LISTEN".into()),
                ("NATS_STORE", format!("store{index}")),
                (
                    "NATS_CLUSTER_LISTEN",
                    format!("127.0.0.1:{}", listeners[index]),
                ),
            ];
            let port = |to: usize| {
                if to == index {
                    listeners[to]
                } else {
                    routes[index * 3 + to].1.port
                }
            };
            let routes = (0..3).map(|to| {
                (
                    format!("NATS_ROUTE_{}", to + 1),
                    format!("nats://127.0.0.1:{}", port(to)),
                )
            });
            let variables = variables
                .into_iter()
                .map(|(name, value)| (name.to_owned(), value))
                .chain(routes);
            variables
                .fold(shipped.clone(), |text, (name, value)| {
                    text.replace(&format!("${name}"), &format!("\"{value}\""))
                })
                .replace("listen: \"LISTEN\"", "")
        });
        let nats = Self::with_settings(settings.collect());
        Self { routes, ..nats }
    }

    pub fn with_settings(settings: Vec<String>) -> Self {
        let ports = Vec::from_iter(settings.iter().map(|_| free_port()));
        let processes = ports.iter().map(|_| None).collect();
        let mut nats = Self {
            processes,
            ports,
            folder: tempfile::tempdir().unwrap(),
            routes: Vec::new(),
        };
        for (index, settings) in settings.iter().enumerate() {
            let settings = format!("listen: \"127.0.0.1:{}\"\n{settings}", nats.ports[index]);
            std::fs::write(nats.folder.path().join(format!("{index}.conf")), settings).unwrap();
            nats.start(index);
        }
        nats
    }

    /// Changes the first server's settings file.
    pub fn edit(&self, from: &str, to: &str) {
        let path = self.folder.path().join("0.conf");
        std::fs::write(
            &path,
            std::fs::read_to_string(&path).unwrap().replace(from, to),
        )
        .unwrap();
    }

    /// Cuts one server off from the others, or none. Its clients still reach it.
    pub fn split_off(&self, server: Option<usize>) {
        for (ends, proxy) in &self.routes {
            proxy.set(if server.is_some_and(|server| ends.contains(&server)) {
                Link::Stalled
            } else {
                Link::Up
            });
        }
    }

    /// Stops the first server cleanly, runs a command in its folder, and starts it again.
    pub fn while_stopped(&mut self, command: &str) {
        let mut process = self.processes[0].take().unwrap();
        process.signal("TERM");
        process.0.wait().unwrap();
        run(Command::new("sh")
            .args(["-c", command])
            .current_dir(self.folder.path()))
        .ok();
        self.start(0);
    }

    pub fn stream(&self, name: &str) -> Option<jetstream::stream::Info> {
        self.with(async |context| {
            context
                .get_stream(name)
                .await
                .ok()
                .map(|stream| stream.cached_info().clone())
        })
    }

    pub fn start(&mut self, index: usize) {
        let mut command = Command::new("nats-server");
        command
            .env("PATH", path_with_tools())
            .args(["-c", &format!("{index}.conf")])
            .current_dir(self.folder.path())
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        let process = self.processes[index].insert(Process(
            command.spawn().expect("tests/run installs nats-server"),
        ));
        eventually("NATS listens", || {
            assert!(
                process.0.try_wait().unwrap().is_none(),
                "nats-server exited"
            );
            std::net::TcpStream::connect(("127.0.0.1", self.ports[index])).is_ok()
        });
    }

    /// Restarts with nothing, as after the loss of every disk.
    pub fn wipe(&mut self) {
        self.processes.fill_with(|| None);
        for index in 0..self.ports.len() {
            std::fs::remove_dir_all(self.folder.path().join(format!("store{index}"))).unwrap();
            self.start(index);
        }
    }

    pub fn urls(&self) -> String {
        Vec::from_iter(
            self.ports
                .iter()
                .map(|port| format!("nats://127.0.0.1:{port}")),
        )
        .join(",")
    }

    pub fn with<T>(&self, work: impl AsyncFnOnce(Context) -> T) -> T {
        block_on(async {
            let options = async_nats::ConnectOptions::new()
                .connection_timeout(Duration::from_secs(2))
                .retry_on_initial_connect();
            work(jetstream::new(
                options
                    .connect(Vec::from_iter(self.urls().split(',')))
                    .await
                    .unwrap(),
            ))
            .await
        })
    }

    pub fn leader(&self) -> Option<usize> {
        self.with(async |context| {
            context
                .get_stream("GRANTLOG_LOG")
                .await
                .ok()?
                .cached_info()
                .cluster
                .as_ref()?
                .leader
                .as_ref()?[1..]
                .parse()
                .ok()
        })
    }

    /// The subject and payload of each message that a stream holds now, as any client would read
    /// them.
    pub fn messages(&self, stream: &str) -> Vec<(String, Vec<u8>)> {
        // A first pull can fail, if it comes before the news of its consumer has reached every
        // server.
        (0..5)
            .find_map(|_| self.try_messages(stream))
            .expect("the consumer never answered")
    }

    fn try_messages(&self, stream: &str) -> Option<Vec<(String, Vec<u8>)>> {
        self.with(async |context| {
            let config = jetstream::consumer::pull::Config {
                ack_policy: jetstream::consumer::AckPolicy::None,
                num_replicas: 1,
                memory_storage: true,
                ..Default::default()
            };
            let Ok(consumer) = context.create_consumer_on_stream(config, stream).await else {
                return Some(Vec::new());
            };
            let messages = consumer
                .messages()
                .await
                .unwrap()
                .take(consumer.cached_info().num_pending as usize);
            let messages = messages.map(|message| {
                message
                    .map(|it| (it.subject.to_string(), it.payload.to_vec()))
                    .ok()
            });
            let messages =
                tokio::time::timeout(Duration::from_secs(60), messages.collect::<Vec<_>>()).await;
            messages.unwrap_or_default().into_iter().collect()
        })
    }
}
