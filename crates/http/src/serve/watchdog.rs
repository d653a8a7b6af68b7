//! Closes connections whose request head is overdue, or on which nothing moves. It looks at
//! counters now and then, so that no request has to set a timer.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use crate::HttpOptions;
use crate::sse::Streaming;

const LOOK_AT_LEAST_EVERY: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct Activity {
    begun: AtomicU64,
    ended: AtomicU64,
    /// Bytes came while no request was under way, so they are the start of a head.
    head_started: AtomicBool,
    wrote: AtomicBool,
    /// In HTTP/2 bytes come between requests too.
    multiplexed: AtomicBool,
    streams: Mutex<Vec<Streaming>>,
}

/// A request under way.
pub(super) struct Busy(Arc<Activity>);

impl Busy {
    pub fn keep_open_for(&self, stream: Streaming) {
        self.0.streams.lock().push(stream);
    }
}

impl Drop for Busy {
    fn drop(&mut self) {
        self.0.ended.fetch_add(1, Relaxed);
    }
}

impl Activity {
    pub fn begin(self: &Arc<Self>, multiplexed: bool) -> Busy {
        self.begun.fetch_add(1, Relaxed);
        self.head_started.store(false, Relaxed);
        self.multiplexed.store(multiplexed, Relaxed);
        Busy(self.clone())
    }

    fn is_busy(&self) -> bool {
        self.begun.load(Relaxed) != self.ended.load(Relaxed)
    }

    /// Resolves once the connection is to be closed.
    pub async fn overdue(&self, options: &HttpOptions) {
        let mut requests = 0;
        let mut head_since = Instant::now();
        let mut quiet_since = Instant::now();
        loop {
            tokio::time::sleep((options.header_timeout / 4).min(LOOK_AT_LEAST_EVERY)).await;
            let mut streams = self.streams.lock();
            streams.retain(|stream| stream.0.strong_count() > 0);
            let seen = std::mem::replace(&mut requests, self.begun.load(Relaxed));
            let is_working = seen != requests || self.is_busy() || !streams.is_empty();
            let is_multiplexed = self.multiplexed.load(Relaxed);
            if is_working || is_multiplexed || (requests > 0 && !self.head_started.load(Relaxed)) {
                head_since = Instant::now();
            }
            if self.wrote.swap(false, Relaxed) || is_working {
                quiet_since = Instant::now();
            }
            if head_since.elapsed() >= options.header_timeout
                || quiet_since.elapsed() >= options.idle_timeout
            {
                return;
            }
        }
    }
}

pub(super) struct Watched<S> {
    pub stream: S,
    pub activity: Arc<Activity>,
}

impl<S> Watched<S> {
    fn note_write(&self, written: Poll<io::Result<usize>>) -> Poll<io::Result<usize>> {
        if written.is_ready() {
            self.activity.wrote.store(true, Relaxed);
        }
        written
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Watched<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let read = ready!(Pin::new(&mut self.stream).poll_read(context, buffer));
        if !self.activity.is_busy() {
            self.activity.head_started.store(true, Relaxed);
        }
        Poll::Ready(read)
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Watched<S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write(context, bytes);
        self.note_write(written)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        parts: &[io::IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write_vectored(context, parts);
        self.note_write(written)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
