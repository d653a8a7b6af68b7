//! Backups, the restore of one tenant, and verification.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::http::Method;
use axum::response::Response;
use bytes::Bytes;
use futures_util::stream;
use grantlog_api::{
    Code, Error, FindTenants, RestoreTenant, Restored, Result, TakeBackup, Verification,
};
use grantlog_engine::serving;
use http_body_util::BodyExt;
use tokio::io::AsyncWriteExt;
use tokio::runtime::Handle;
use tokio::sync::{OwnedSemaphorePermit, mpsc};

use crate::access::Access;
use crate::app::App;
use crate::call::Call;
use crate::route::{Route, route};
use crate::{body, reply};

const OCTETS: &str = "application/octet-stream";
const CHUNK_BYTES: usize = 256 * 1024;
/// A backup holds up the next one, and the purge of deleted tenants, so its reader may not stall
/// for long.
const MAX_STALL: Duration = Duration::from_secs(60);

pub(super) fn routes() -> Vec<Route> {
    vec![
        route(
            Method::GET,
            "/v1/backup",
            Access::Root,
            "backup",
            "A backup of every tenant, as of one moment",
        )
        .query::<TakeBackup>()
        .answers_as(200, Some(OCTETS), None)
        .to(backup),
        route(
            Method::GET,
            "T/backup",
            Access::Root,
            "backup_tenant",
            "A backup of one tenant",
        )
        .answers_as(200, Some(OCTETS), None)
        .to(backup_tenant),
        route(
            Method::POST,
            "T/restore",
            Access::Root,
            "restore_tenant",
            "Take one tenant from a backup",
        )
        .query::<RestoreTenant>()
        .upload(OCTETS)
        .answers::<Restored>(200)
        .to(restore_tenant),
        route(
            Method::GET,
            "/v1/verify",
            Access::Root,
            "verify",
            "Replay the tenants' logs, and check their hashes",
        )
        .query::<FindTenants>()
        .answers::<Verification>(200)
        .to(verify),
    ]
}

fn permit(app: &App) -> Result<OwnedSemaphorePermit> {
    let busy = |_| {
        Code::Overloaded.because(
            "other backups, restores or verifications are running: retry when one has ended",
        )
    };
    app.maintenance.clone().try_acquire_owned().map_err(busy)
}

struct Chunks(mpsc::Sender<io::Result<Bytes>>, Handle);

impl Chunks {
    fn send(&self, chunk: io::Result<Bytes>) -> io::Result<()> {
        self.1
            .block_on(self.0.send_timeout(chunk, MAX_STALL))
            .map_err(|_| io::Error::other("the reader stalled or left"))
    }
}

impl Write for Chunks {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.send(Ok(Bytes::copy_from_slice(bytes)))
            .map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

async fn backup(call: Call) -> Result<Response> {
    let request = call.query()?;
    let engine = call.app.engine.clone();
    download(&call.app, move |out| {
        serving::backup_as(&engine, &request, out)
    })
}

async fn backup_tenant(call: Call) -> Result<Response> {
    let tenant = call.tenant()?.clone();
    serving::admit_backup(&tenant).await?;
    download(&call.app, move |out| tenant.backup(out))
}

fn download(
    app: &App,
    write: impl FnOnce(&mut BufWriter<Chunks>) -> Result<()> + Send + 'static,
) -> Result<Response> {
    let permit = permit(app)?;
    let (sender, mut chunks) = mpsc::channel(4);
    let mut out = BufWriter::with_capacity(CHUNK_BYTES, Chunks(sender, Handle::current()));
    tokio::task::spawn_blocking(move || {
        let outcome = write(&mut out);
        let (chunks, _unsent) = out.into_parts();
        if let Err(error) = outcome {
            tracing::error!(%error, "a backup broke off");
            drop(chunks.send(Err(io::Error::other(error))));
        }
        drop(permit);
    });
    Ok(reply::content(
        OCTETS,
        Body::from_stream(stream::poll_fn(move |context| chunks.poll_recv(context))),
    ))
}

async fn restore_tenant(call: Call) -> Result<Response> {
    let mut upload = std::mem::take(&mut *call.upload.lock());
    let receiving = async {
        let request = call.query()?;
        let permit = permit(&call.app)?;
        serving::admit_restore(call.tenant()?, &request).await?;
        Ok((request, receive(&call.app, &mut upload).await?, permit))
    };
    match receiving.await {
        Ok((request, file, _permit)) => reply::json(&call.tenant()?.restore(file, request).await?),
        Err(refusal) => {
            body::discard(&call.head, upload);
            Err(refusal)
        }
    }
}

/// Keeps an upload on the disk, where it may take a third of the room: the restored log needs as
/// much again.
async fn receive(app: &App, upload: &mut Body) -> Result<File> {
    let options = &app.options;
    let limit = options.max_restore_bytes.min(
        serving::status(&app.engine)
            .disk_free_bytes
            .map_or(u64::MAX, |free| free / 3),
    );
    let disk_failed = |error: io::Error| -> Error {
        Code::Unavailable.because(format!("the backup cannot be kept on the disk: {error}"))
    };
    let mut file =
        tokio::fs::File::from_std(tempfile::tempfile_in(&options.upload_dir).map_err(disk_failed)?);
    let mut bytes = 0;
    loop {
        if bytes + upload.size_hint().lower() > limit {
            let detail = format!(
                "the backup is past the limit of {limit} bytes: raise max_restore, or make \
                 room on the disk"
            );
            return Err(Code::TooLarge.because(detail));
        }
        let stalled = |_| {
            Code::RequestTimeout
                .because(format!("the backup stalled for {:?}", options.body_timeout))
        };
        let Some(frame) = tokio::time::timeout(options.body_timeout, upload.frame())
            .await
            .map_err(stalled)?
        else {
            break;
        };
        let part = frame
            .map_err(|_| Code::Malformed.because("the body broke off before its end"))?
            .into_data()
            .unwrap_or_default();
        bytes += part.len() as u64;
        file.write_all(&part).await.map_err(disk_failed)?;
    }
    file.flush().await.map_err(disk_failed)?;
    let mut file = file.into_std().await;
    file.rewind().map_err(disk_failed)?;
    Ok(file)
}

async fn verify(call: Call) -> Result<Response> {
    let request = call.query()?;
    let permit = permit(&call.app)?;
    // The work goes on if its caller leaves, so the permit must too.
    let verifying = tokio::spawn(async move { (call.app.engine.verify(request).await, permit) });
    let (page, _) = verifying
        .await
        .map_err(|_| Code::Internal.because("the work was aborted"))?;
    reply::large_json(page?).await
}
