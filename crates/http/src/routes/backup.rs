//! Streams a backup from one read transaction.

use std::io::{self, BufWriter, Write};
use std::time::Duration;

use axum::body::Body;
use axum::http::Method;
use axum::response::Response;
use bytes::Bytes;
use futures_util::stream;
use grantlog_api::{Code, Result};
use tokio::runtime::Handle;
use tokio::sync::mpsc;

use crate::access::Access;
use crate::app::Call;
use crate::reply;
use crate::route::{Route, route};

const OCTETS: &str = "application/octet-stream";
const CHUNK_BYTES: usize = 256 * 1024;
/// An open read transaction keeps redb from reusing pages, so a reader may not stall for long.
const STALL_LIMIT: Duration = Duration::from_secs(60);

pub(super) fn routes() -> Vec<Route> {
    let spec = route(Method::GET, "/v1/backup", Access::Root, "backup", "A backup of every tenant, as of one moment");
    vec![spec.answers_as(200, Some(OCTETS), None).to(backup)]
}

struct Chunks(mpsc::Sender<io::Result<Bytes>>, Handle);

impl Chunks {
    fn send(&self, chunk: io::Result<Bytes>) -> io::Result<()> {
        self.1
            .block_on(self.0.send_timeout(chunk, STALL_LIMIT))
            .map_err(|_| io::Error::other("the reader stalled or left"))
    }
}

impl Write for Chunks {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.send(Ok(Bytes::copy_from_slice(bytes))).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

async fn backup(call: Call) -> Result<Response> {
    let permit = call.app.backups.clone().try_acquire_owned();
    let permit = permit.map_err(|_| Code::Overloaded.because("other backups are running: retry when one has ended"))?;
    let (sender, mut chunks) = mpsc::channel(4);
    let mut out = BufWriter::with_capacity(CHUNK_BYTES, Chunks(sender, Handle::current()));
    tokio::task::spawn_blocking(move || {
        let outcome = call.app.engine.backup(&mut out);
        let (chunks, _unsent) = out.into_parts();
        if let Err(error) = outcome {
            tracing::error!(%error, "a backup broke off");
            drop(chunks.send(Err(io::Error::other(error))));
        }
        drop(permit);
    });
    Ok(reply::content(OCTETS, Body::from_stream(stream::poll_fn(move |context| chunks.poll_recv(context)))))
}
