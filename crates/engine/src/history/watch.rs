//! Subscriptions. A subscriber is only a revision: it reads the log at its own pace, and no writer knows of it.

use std::time::Duration;

use bytes::Bytes;
use futures_util::{Stream, stream};
use grantlog_api::{Code, Commit, Result, Uuid, Watch};
use grantlog_domain::names::unknown_tenant;
use quick_cache::Weighter;
use quick_cache::sync::Cache;
use tokio::sync::watch;

use crate::Tenant;
use crate::tenant::{Credential, Moment};

const FRAME_CACHE_BYTES: u64 = 64 << 20;
/// How soon an idle subscriber learns that its node is out of touch, or that its key has expired.
const RECHECK_EVERY: Duration = Duration::from_secs(1);

#[derive(Clone)]
struct ByLength;

impl Weighter<(Uuid, u64), Bytes> for ByLength {
    fn weight(&self, _: &(Uuid, u64), json: &Bytes) -> u64 {
        json.len() as u64 + 100
    }
}

/// Recent commits as JSON, so that a thousand subscribers share one reading and one copy of each.
pub(crate) struct Frames(Cache<(Uuid, u64), Bytes, ByLength>);

impl Default for Frames {
    fn default() -> Self {
        // So few expected items give one shard, in which the largest commit fits.
        Self(Cache::with_weighter(32, FRAME_CACHE_BYTES, ByLength))
    }
}

pub(super) struct Follower {
    pub tenant: Tenant,
    id: Uuid,
    /// The last revision that was handed out.
    pub after: u64,
    moved: watch::Receiver<()>,
}

impl Follower {
    pub async fn start(tenant: &Tenant, after: Option<u64>) -> Result<Self> {
        let moved = tenant.slot.moved.subscribe();
        let (present, after) = match after {
            Some(after) => tenant.starting_after(after).await?,
            None => tenant.latest().await.map(|present| (present.revision(), present)).map(|(now, it)| (it, now))?,
        };
        Ok(Self { tenant: tenant.clone(), id: present.loaded.head.tenant_id, after, moved })
    }

    /// The present, if the subscription may go on; `None` at shutdown.
    pub async fn present(&mut self) -> Result<Option<Moment>> {
        if self.tenant.core.closing.is_cancelled() {
            return Ok(None);
        }
        self.moved.mark_unchanged();
        match self.tenant.present().await? {
            present if present.loaded.head.tenant_id == self.id => Ok(Some(present)),
            _ => Err(unknown_tenant(self.tenant.name())),
        }
    }

    /// Waits until there is a revision to hand out, and takes it.
    pub async fn advance(&mut self) -> Result<Option<Moment>> {
        loop {
            let Some(present) = self.present().await? else { return Ok(None) };
            if present.revision() > self.after {
                self.after += 1;
                return Ok(Some(present));
            }
            let key =
                if let Credential::Key(id) = self.tenant.credential { present.loaded.state.key(id) } else { None };
            let key_expiry = key.and_then(|(key, _)| key.expires_at);
            // Waiting must not keep a state in memory, nor load one.
            drop(present);
            let core = &self.tenant.core;
            while core.log.freshness().is_ok() && key_expiry.is_none_or(|end| crate::now() < end) {
                tokio::select! {
                    _ = self.moved.changed() => break,
                    () = core.closing.cancelled() => break,
                    () = tokio::time::sleep(RECHECK_EVERY) => {}
                }
            }
        }
    }

    async fn read<T: Send + 'static>(&self, present: &Moment, shape: fn(Commit) -> Result<T>) -> Result<T> {
        let (tenant, id, revision) = (&self.tenant, self.id, self.after);
        let read = tenant.with_log(&present.loaded, move |reader| shape(reader.commit(id, revision)?.to_commit()?));
        tenant.core.throttle.run_patiently(&tenant.slot.lane, read).await
    }

    async fn next_commit(&mut self) -> Result<Option<Commit>> {
        let Some(present) = self.advance().await? else { return Ok(None) };
        self.read(&present, Ok).await.map(Some)
    }

    async fn next_json(&mut self) -> Result<Option<(u64, Bytes)>> {
        let Some(present) = self.advance().await? else { return Ok(None) };
        let render = |commit| match serde_json::to_vec(&commit) {
            Ok(json) => Ok(Bytes::from(json.into_boxed_slice())),
            Err(error) => Err(Code::Internal.because(error.to_string())),
        };
        let json =
            self.tenant.core.frames.0.get_or_insert_async(&(self.id, self.after), self.read(&present, render)).await?;
        Ok(Some((self.after, json)))
    }
}

impl Tenant {
    /// The commits, old ones and then live, each once and in order. The stream ends when the engine closes, and with
    /// an error when the tenant is deleted.
    pub async fn watch(&self, request: Watch) -> Result<impl Stream<Item = Result<Commit>> + Send + use<>> {
        let step = async |mut follower: Follower| Ok(follower.next_commit().await?.map(|commit| (commit, follower)));
        Ok(stream::try_unfold(Follower::start(self, request.after).await?, step))
    }

    /// As `watch`, with each commit's revision and JSON; and the revision after which it starts.
    #[doc(hidden)]
    pub async fn watch_json(
        &self,
        request: Watch,
    ) -> Result<(u64, impl Stream<Item = Result<(u64, Bytes)>> + Send + use<>)> {
        let step = async |mut follower: Follower| Ok(follower.next_json().await?.map(|frame| (frame, follower)));
        let follower = Follower::start(self, request.after).await?;
        Ok((follower.after, stream::try_unfold(follower, step)))
    }
}
