//! Writes decisions as JSON lines, on a thread of its own. A check never waits for it: what does
//! not fit the queue is dropped, and counted.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread::JoinHandle;
use std::time::SystemTime;

use grantlog_api::{Reason, Time};
use parking_lot::Mutex;
use serde::Serialize;

const MAX_WAITING_LINES: usize = 65_536;
const MAX_LINES_IN_A_WRITE: usize = 1024;

#[derive(Serialize)]
struct Line {
    time: Time,
    tenant: String,
    subject: String,
    permission: String,
    resource: Option<String>,
    allowed: bool,
    reason: Reason,
    revision: u64,
}

enum Message {
    Line(Box<Line>),
    Reopen,
    Stop,
}

pub(crate) struct DecisionLog {
    queue: SyncSender<Message>,
    thread: Mutex<Option<JoinHandle<()>>>,
}

fn open(path: &Path) -> io::Result<Box<dyn Write + Send>> {
    if path == Path::new("-") {
        return Ok(Box::new(io::stdout()));
    }
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    Ok(Box::new(options.create(true).append(true).open(path)?))
}

fn count_dropped(lines: usize) {
    metrics::counter!("grantlog_decision_log_dropped_total").increment(lines as u64);
}

impl DecisionLog {
    pub fn start(path: PathBuf) -> io::Result<Self> {
        let out = open(&path)?;
        let (queue, lines) = sync_channel(MAX_WAITING_LINES);
        let thread = std::thread::Builder::new()
            .name("decision log".into())
            .spawn(move || write(&path, out, &lines))?;
        Ok(Self {
            queue,
            thread: Mutex::new(Some(thread)),
        })
    }

    pub fn record(
        &self,
        tenant: &str,
        (subject, permission, resource): (&str, &str, Option<&str>),
        reason: Reason,
        revision: u64,
    ) {
        let [tenant, subject, permission] = [tenant, subject, permission].map(String::from);
        let time = SystemTime::now().into();
        let resource = resource.map(String::from);
        let allowed = reason.allows();
        let line = Line {
            time,
            tenant,
            subject,
            permission,
            resource,
            allowed,
            reason,
            revision,
        };
        if self.queue.try_send(Message::Line(Box::new(line))).is_err() {
            count_dropped(1);
        }
    }

    /// For after the file has been rotated.
    pub fn reopen(&self) {
        if self.queue.try_send(Message::Reopen).is_err() {
            tracing::warn!("the decision log is backed up, and was not reopened");
        }
    }

    /// Writes what is queued. It blocks.
    pub fn finish(&self) {
        drop(self.queue.send(Message::Stop));
        drop(self.thread.lock().take().map(JoinHandle::join));
    }
}

fn write(path: &Path, mut out: Box<dyn Write + Send>, queue: &Receiver<Message>) {
    let mut text = Vec::new();
    while let Ok(first) = queue.recv() {
        let mut lines = 0;
        let mut order = None;
        for message in std::iter::once(first)
            .chain(queue.try_iter())
            .take(MAX_LINES_IN_A_WRITE)
        {
            let Message::Line(line) = message else {
                order = Some(message);
                break;
            };
            drop(serde_json::to_writer(&mut text, &line));
            text.push(b'\n');
            lines += 1;
        }
        let failed = out.write_all(&text).and_then(|()| out.flush()).is_err();
        text.clear();
        if failed {
            count_dropped(lines);
            // The failed write may have left half a line.
            text.push(b'\n');
        }
        match order {
            Some(Message::Stop) => return,
            Some(_) => match open(path) {
                Ok(reopened) => out = reopened,
                Err(error) => tracing::warn!(%error, "the decision log could not be reopened"),
            },
            None => {}
        }
    }
}
