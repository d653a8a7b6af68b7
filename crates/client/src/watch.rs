//! Subscriptions that resume by themselves, on any node.

use bytes::BytesMut;
use futures_util::stream::BoxStream;
use futures_util::{Stream, StreamExt, stream};
use grantlog_api::{
    AccessUpdate, Commit, Consistency, FindDefinitions, PossibleUpdate, Watch, WatchAccess,
};
use reqwest::Method;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::transport::{Call, Download, pause};
use crate::{Error, Result, Tenant};

/// The `data` lines of an event stream. grantlog puts each event on one, and its revision is in the
/// JSON.
struct Lines {
    download: Download,
    buffer: BytesMut,
    searched: usize,
}

impl Lines {
    async fn next<T: DeserializeOwned>(&mut self) -> Result<Option<T>> {
        loop {
            while let Some(end) = self.buffer[self.searched..]
                .iter()
                .position(|byte| *byte == b'\n')
            {
                let line = self
                    .buffer
                    .split_to(std::mem::take(&mut self.searched) + end + 1);
                if let Some(json) = line.strip_prefix(b"data:") {
                    let unreadable = |error| {
                        Error::Setup(format!(
                            "{} sent an event that cannot be read: {error}",
                            self.download.url
                        ))
                    };
                    return serde_json::from_slice(json).map(Some).map_err(unreadable);
                }
            }
            self.searched = self.buffer.len();
            match self.download.chunk().await? {
                Some(chunk) => self.buffer.extend_from_slice(&chunk),
                None => return Ok(None),
            }
        }
    }
}

/// A subscription. Its request always says where to resume.
struct Feed<R> {
    tenant: Tenant,
    path: &'static str,
    request: R,
    lines: Lines,
    /// How many parts of an unfinished revision the caller has had. After a reconnection the server
    /// sends that revision from its start, and these are skipped.
    parts_handed_out: usize,
    /// How many parts of that revision this connection has brought.
    parts_read: usize,
}

impl<R: Serialize> Feed<R> {
    async fn connect(tenant: &Tenant, path: &str, request: &R) -> Result<Lines> {
        let download = tenant
            .transport
            .download(Call::query(Method::GET, tenant.path(path), request)?)
            .await?;
        Ok(Lines {
            download,
            buffer: BytesMut::new(),
            searched: 0,
        })
    }

    async fn open(tenant: &Tenant, path: &'static str, request: R) -> Result<Self> {
        let lines = Self::connect(tenant, path, &request).await?;
        Ok(Self {
            tenant: tenant.clone(),
            path,
            request,
            lines,
            parts_handed_out: 0,
            parts_read: 0,
        })
    }

    /// `advance` moves the request past an event that completes a revision, and says whether it
    /// did.
    async fn next<T: DeserializeOwned>(&mut self, advance: fn(&mut R, &T) -> bool) -> Result<T> {
        let mut failures = 0;
        loop {
            match self.lines.next::<T>().await {
                Ok(Some(event)) => {
                    self.parts_read += 1;
                    if self.parts_read > self.parts_handed_out {
                        self.parts_read = if advance(&mut self.request, &event) {
                            0
                        } else {
                            self.parts_read
                        };
                        self.parts_handed_out = self.parts_read;
                        return Ok(event);
                    }
                    continue;
                }
                Err(error) if !error.is_transient() => return Err(error),
                _ => {}
            }
            self.lines = loop {
                pause(failures).await;
                failures += 1;
                match Self::connect(&self.tenant, self.path, &self.request).await {
                    Err(error) if error.is_transient() => {}
                    outcome => break outcome?,
                }
            };
            self.parts_read = 0;
        }
    }
}

impl Tenant {
    /// "Now" is fixed before connecting, so that a connection lost before the first event leaves no
    /// gap.
    async fn after_or_now(&self, after: Option<u64>) -> Result<Option<u64>> {
        if after.is_some() {
            return Ok(after);
        }
        Ok(self
            .roles(
                FindDefinitions::new()
                    .limit(1)
                    .consistency(Consistency::Latest),
            )
            .next_page()
            .await?
            .map(|page| page.revision))
    }

    /// Every commit once and in order, across restarts and lost connections. It ends only with an
    /// error that retrying cannot mend, such as a revoked key, a deleted tenant, or a restore that
    /// has lost its place (`HistoryRewound`).
    ///
    /// # Errors
    ///
    /// `HistoryRewound` if a restore has lost the revision of `after`, and `OutsideHistory` or
    /// `NotCaughtUp` if the tenant does not have it.
    pub async fn watch(
        &self,
        mut request: Watch,
    ) -> Result<impl Stream<Item = Result<Commit>> + Send + Unpin + use<>> {
        request.after = self.after_or_now(request.after).await?;
        let advance = |request: &mut Watch, commit: &Commit| {
            request.after = Some(commit.stamp.revision);
            true
        };
        let feed = Feed::open(self, "/watch", request).await?;
        Ok(stream::try_unfold(feed, move |mut feed| async move {
            Ok(Some((feed.next(advance).await?, feed)))
        })
        .boxed())
    }

    /// The changes of access, commit by commit, with the guarantees of `watch`.
    ///
    /// # Errors
    ///
    /// As [`watch`](Self::watch), and `BadName` for a name that is not valid.
    pub async fn watch_access(
        &self,
        request: WatchAccess,
    ) -> Result<impl Stream<Item = Result<AccessUpdate>> + Send + Unpin + use<>> {
        self.access_feed(request, |request, update: &AccessUpdate| {
            advance_past(request, update.stamp.revision, update.more)
        })
        .await
    }

    /// As `watch_access`, for who could have access with input that was not sent.
    ///
    /// # Errors
    ///
    /// As [`watch_access`](Self::watch_access).
    pub async fn watch_possible_access(
        &self,
        mut request: WatchAccess,
    ) -> Result<impl Stream<Item = Result<PossibleUpdate>> + Send + Unpin + use<>> {
        request.possible = Some(true);
        self.access_feed(request, |request, update: &PossibleUpdate| {
            advance_past(request, update.stamp.revision, update.more)
        })
        .await
    }

    async fn access_feed<T: DeserializeOwned + Send + 'static>(
        &self,
        mut request: WatchAccess,
        advance: fn(&mut WatchAccess, &T) -> bool,
    ) -> Result<BoxStream<'static, Result<T>>> {
        request.after = self.after_or_now(request.after).await?;
        let feed = Feed::open(self, "/watch/access", request).await?;
        let updates = stream::try_unfold(feed, move |mut feed| async move {
            Ok(Some((feed.next(advance).await?, feed)))
        });
        Ok(updates.boxed())
    }
}

/// Moves a request past a revision unless more parts of it follow, and says whether it did.
fn advance_past(request: &mut WatchAccess, revision: u64, more: bool) -> bool {
    if !more {
        request.after = Some(revision);
    }
    !more
}
