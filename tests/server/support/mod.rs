//! Runs the binary on loopback, and talks to it.

pub mod browser;
mod clock;
mod command;
mod http;
mod postgres;
mod runbook;

use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

pub use self::clock::from_now;
pub use self::command::{BINARY, Ran, clean, grantlog, run};
pub use self::http::{Api, Events, Reply};
pub use self::postgres::Postgres;

pub const ROOT_KEY: &str = "root-key-for-the-tests";
const PATIENCE: Duration = Duration::from_secs(90);

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// A file or folder that `tests/run` has installed.
#[track_caller]
pub fn installed(path: &str) -> PathBuf {
    let path = repository().join("target/tools").join(path);
    assert!(path.exists(), "{path:?} is missing: tests/run installs it");
    path
}

/// The PATH that `tests/run` gives the tests, so that a plain `cargo test` finds the same tools.
pub fn path_with_tools() -> String {
    let path = std::env::var("PATH").unwrap();
    format!("{}:{path}", installed("bin").display())
}

/// The `bin` folder of a Python environment that has the tools of the Python client.
pub fn python_tools() -> PathBuf {
    let script = repository().join("crates/client/python/scripts/environment");
    Path::new(run(&mut Command::new(script)).ok().trim()).join("bin")
}

pub fn free_port() -> u16 {
    free_ports(1)
}

/// The first of some ports in a row. They lie below the range that the kernel hands to outgoing
/// connections, so they stay free across a restart.
pub fn free_ports(count: u16) -> u16 {
    static NEXT: AtomicU32 = AtomicU32::new(0);
    let next = || {
        (20_000
            + (std::process::id() % 24 * 500 + NEXT.fetch_add(count.into(), Ordering::Relaxed))
                % 12_000) as u16
    };
    let is_free = |port| TcpListener::bind(("127.0.0.1", port)).is_ok();
    std::iter::repeat_with(next)
        .take(1000)
        .find(|first| (*first..first + count).all(is_free))
        .unwrap()
}

#[track_caller]
pub fn eventually(what: &str, mut is_so: impl FnMut() -> bool) {
    let started = Instant::now();
    while !is_so() {
        assert!(
            started.elapsed() < PATIENCE,
            "it never came true that {what}"
        );
        std::thread::sleep(Duration::from_millis(20));
    }
}

pub fn block_on<T>(future: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .unwrap()
        .block_on(future)
}

/// A child that does not outlive its test.
pub struct Process(pub Child);

impl Process {
    pub fn signal(&self, name: &str) {
        assert!(
            Command::new("sh")
                .args(["-c", &format!("kill -{name} {}", self.0.id())])
                .status()
                .unwrap()
                .success()
        );
    }

    pub fn kill(&mut self) {
        drop((self.0.kill(), self.0.wait()));
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
    }
}

pub struct Server {
    pub api: Api,
    pub binary: String,
    pub process: Option<Process>,
    pub folder: tempfile::TempDir,
    pub port: u16,
    pub flags: Vec<String>,
    pub root_key: Option<&'static str>,
    /// Shell commands to run first, such as a `ulimit`.
    pub prelude: String,
}

impl Server {
    pub fn new(flags: &[&str]) -> Self {
        let port = free_port();
        let flags = flags.iter().map(|flag| flag.to_string()).collect();
        let api = Api::new(format!("http://127.0.0.1:{port}"));
        Self {
            api,
            binary: BINARY.into(),
            process: None,
            folder: tempfile::tempdir().unwrap(),
            port,
            flags,
            root_key: Some(ROOT_KEY),
            prelude: String::new(),
        }
    }

    /// A ready server with the tenant `acme`, which has the role `viewer`.
    pub fn with_tenant(flags: &[&str]) -> Self {
        let server = Self::started(flags);
        server.api.create_tenant();
        server
    }

    pub fn started(flags: &[&str]) -> Self {
        let mut server = Self::new(flags);
        server.start();
        server
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn data_dir(&self) -> String {
        self.path("data").display().to_string()
    }

    pub fn spawn(&mut self) {
        let file = |name| {
            std::fs::File::options()
                .create(true)
                .append(true)
                .open(self.path(name))
                .unwrap()
        };
        let mut command = command::clean("sh", self.folder.path());
        command.args([
            "-c",
            &format!("{}\nexec \"$@\"", self.prelude),
            "sh",
            &self.binary,
            "serve",
            "--data-dir",
            &self.data_dir(),
        ]);
        command
            .args(["--listen", &format!("127.0.0.1:{}", self.port)])
            .args(&self.flags);
        // Only the tests of the drain wait for it, and they pass the flag.
        command.env("GRANTLOG_DRAIN", "off");
        command
            .envs(self.root_key.map(|key| ("GRANTLOG_ROOT_KEY", key)))
            .stdout(file("out"))
            .stderr(file("log"));
        self.process = Some(Process(command.spawn().unwrap()));
    }

    pub fn start(&mut self) {
        self.spawn();
        self.wait_until_ready();
    }

    pub fn wait_until_ready(&mut self) {
        eventually("the server is ready", || {
            assert!(
                self.process
                    .as_mut()
                    .unwrap()
                    .0
                    .try_wait()
                    .unwrap()
                    .is_none(),
                "the server exited"
            );
            self.api.status_of("/readyz") == 200
        });
    }

    pub fn signal(&self, name: &str) {
        self.process.as_ref().unwrap().signal(name);
    }

    /// As `kill -9`.
    pub fn kill(&mut self) {
        self.process = None;
    }

    pub fn exit_code(&mut self) -> Option<i32> {
        let mut process = self.process.take().unwrap();
        eventually("the server exits", || {
            process.0.try_wait().unwrap().is_some()
        });
        process.0.wait().unwrap().code()
    }

    pub fn stop(&mut self) {
        self.signal("TERM");
        assert_eq!(self.exit_code(), Some(0));
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_default()
    }

    pub fn write_file(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    /// The binary in this server's folder, set to talk to it about `acme`.
    pub fn command(&self) -> Command {
        let mut command = grantlog(self.folder.path());
        command.envs([
            ("GRANTLOG_URL", self.api.url.as_str()),
            ("GRANTLOG_KEY", ROOT_KEY),
            ("GRANTLOG_TENANT", "acme"),
        ]);
        command
    }

    /// Runs a command whose arguments have no spaces.
    pub fn run(&self, line: &str) -> Ran {
        run(self.command().args(line.split(' ')))
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!(
                "the log of the server on port {}:\n{}",
                self.port,
                self.read("log")
            );
        }
    }
}
