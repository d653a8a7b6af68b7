//! One connection, in HTTP/1.1 or HTTP/2, with or without TLS.

use std::convert::Infallible;
use std::sync::Arc;

use axum::http::{Request, Version};
use hyper::body::Incoming;
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto::Builder;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::Server;
use super::watchdog::{Activity, Watched};
use crate::sse::Streaming;

const MAX_BUFFERED_BYTES: usize = 64 * 1024;
const MAX_STREAMS: u32 = 256;

/// Serves a connection on a task of its own. An async function is compiled in the crate that first
/// polls it, so this is none: the command line's crate is built for size, and not for speed.
#[inline(never)]
pub(super) fn spawn(
    tasks: &TaskTracker,
    server: Server,
    stream: TcpStream,
    closing: CancellationToken,
) {
    tasks.spawn(serve(server, stream, closing));
}

async fn serve(server: Server, stream: TcpStream, closing: CancellationToken) {
    drop(stream.set_nodelay(true));
    let Some(tls) = server.app.tls.load_full() else {
        return serve_http(server, stream, closing).await;
    };
    let handshake = tokio::time::timeout(server.app.options.header_timeout, tls.0.accept(stream));
    if let Some(Ok(Ok(stream))) = closing.run_until_cancelled(Box::pin(handshake)).await {
        Box::pin(serve_http(server, stream, closing)).await;
    }
}

async fn serve_http(
    server: Server,
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    closing: CancellationToken,
) {
    let activity = Arc::new(Activity::default());
    let service = service_fn(|request: Request<Incoming>| {
        let busy = activity.begin(request.version() == Version::HTTP_2);
        let answer = server.dispatch.call(request);
        async move {
            let mut response = answer.await;
            if let Some(streaming) = response.extensions_mut().remove::<Streaming>() {
                busy.keep_open_for(streaming);
            }
            Ok::<_, Infallible>(response)
        }
    });
    let mut builder = Builder::new(TokioExecutor::new());
    // The watchdog times heads, since hyper's own timer would close an idle connection just as
    // early.
    builder
        .http1()
        .header_read_timeout(None)
        .max_buf_size(MAX_BUFFERED_BYTES);
    builder
        .http2()
        .max_concurrent_streams(MAX_STREAMS)
        .max_header_list_size(MAX_BUFFERED_BYTES as u32);
    let connection = builder.serve_connection(
        TokioIo::new(Watched {
            stream,
            activity: activity.clone(),
        }),
        service,
    );
    let mut connection = std::pin::pin!(connection);
    tokio::select! {
        biased;
        _ = connection.as_mut() => return,
        () = activity.overdue(&server.app.options) => return,
        () = closing.cancelled() => connection.as_mut().graceful_shutdown(),
    }
    drop(connection.await);
}
