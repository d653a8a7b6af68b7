//! History and change.

use bytes::Bytes;
use futures_util::Stream;
use grantlog_api::{
    AccessChange, AccessUpdate, Commit, Commits, Diff, FindEvents, FindHistory, Life, Page, Result, Watch, WatchAccess,
};

use super::Tenant;
use crate::history::feed::Subscriber;
use crate::history::{access, assignments, events};

impl Tenant {
    pub async fn events(&self, find: FindEvents) -> Result<Commits> {
        events::page(&self.session, find).await
    }

    /// Oldest grant first.
    pub async fn history(&self, find: FindHistory) -> Result<Page<Life>> {
        assignments::page(&self.session, find).await
    }

    /// In order of subject, resource and permission. The page's `revision` is the diff's `to`.
    pub async fn diff(&self, request: Diff) -> Result<Page<AccessChange>> {
        access::diff(&self.session, request).await
    }

    /// The commits, old ones and then live, each once and in order. The stream ends when the engine
    /// closes, and with an error when the tenant is deleted.
    pub async fn watch(&self, request: Watch) -> Result<impl Stream<Item = Result<Commit>> + Send + use<>> {
        Ok(Subscriber::start(&self.session, request.after).await?.commits())
    }

    /// As `watch`, with each commit's revision and JSON; and the revision after which it starts.
    #[doc(hidden)]
    pub async fn watch_json(
        &self,
        request: Watch,
    ) -> Result<(u64, impl Stream<Item = Result<(u64, Bytes)>> + Send + use<>)> {
        let subscriber = Subscriber::start(&self.session, request.after).await?;
        Ok((subscriber.after(), subscriber.frames(self.frames.clone())))
    }

    /// At least one update for each commit, with no items if it changed no access. It ends as `watch` does.
    pub async fn watch_access(
        &self,
        request: WatchAccess,
    ) -> Result<impl Stream<Item = Result<AccessUpdate>> + Send + use<>> {
        Ok(self.watch_access_from(request).await?.1)
    }

    /// As `watch_access`, with the revision after which it starts.
    #[doc(hidden)]
    pub async fn watch_access_from(
        &self,
        request: WatchAccess,
    ) -> Result<(u64, impl Stream<Item = Result<AccessUpdate>> + Send + use<>)> {
        access::watch(&self.session, request).await
    }
}
