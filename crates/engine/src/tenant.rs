//! The handle on one tenant, and the choice of the state that a question is put to.

use std::sync::Arc;

use grantlog_api::{Code, Consistency, Error, Located, Result, TenantInfo, Time, Uuid, When};
use grantlog_domain::Facts;
use grantlog_domain::names::unknown_tenant;
use grantlog_projection::View;
use grantlog_store::{Freshness, Reader};

use crate::engine::{Core, info};
use crate::keys::check_key;
use crate::loaded::Loaded;
use crate::now;
use crate::registry::Slot;

/// One tenant of an engine. It is cheap to clone.
#[derive(Clone)]
pub struct Tenant {
    pub(crate) core: Arc<Core>,
    pub(crate) slot: Arc<Slot>,
    pub(crate) credential: Credential,
}

/// The key under which a handle acts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Credential {
    None,
    Root,
    /// Checked against every state that is used, so it ends with the key's revocation or the tenant's deletion.
    Key(Uuid),
}

/// A state, and the instant to judge it at.
#[derive(Clone)]
pub(crate) struct Moment {
    pub loaded: Arc<Loaded>,
    pub now: Time,
    pub stale: bool,
}

impl Moment {
    pub fn view(&self) -> View<'_> {
        self.loaded.state.at(self.now)
    }

    pub fn revision(&self) -> u64 {
        self.loaded.head.revision
    }
}

pub(crate) fn unknown_id(id: Uuid) -> Error {
    Code::UnknownId.because(format!("no resource has the ID {id}"))
}

impl Tenant {
    pub(crate) fn new(core: Arc<Core>, slot: Arc<Slot>) -> Self {
        Self { core, slot, credential: Credential::None }
    }

    pub fn name(&self) -> &str {
        &self.slot.name
    }

    pub async fn info(&self) -> Result<TenantInfo> {
        let loaded = self.present().await?.loaded;
        let mut info = info(&loaded.head);
        info.resource_types =
            Some(loaded.state.resource_types().map(|(name, count)| (name.into(), count as u64)).collect());
        Ok(info)
    }

    /// The resource of this tenant that has a global ID.
    pub async fn locate(&self, id: Uuid) -> Result<Located> {
        let loaded = self.present().await?.loaded;
        Ok(Located::new(self.name().into(), loaded.state.name_of(id).ok_or_else(|| unknown_id(id))?.into()))
    }

    /// The present as this node knows it.
    #[inline]
    pub(crate) async fn present(&self) -> Result<Moment> {
        let stale = self.core.log.freshness()? == Freshness::Stale;
        let mut loaded = self.core.current(&self.slot).await?;
        if !loaded.head.exists() {
            loaded = Box::pin(self.once_created()).await?;
        }
        let now = now();
        check_key(self.credential, &loaded.state, now)?;
        Ok(Moment { loaded, now, stale })
    }

    /// A tenant that is missing here may have been created on another node a moment ago.
    async fn once_created(&self) -> Result<Arc<Loaded>> {
        self.core.log.barrier().await?;
        Some(self.core.current(&self.slot).await?)
            .filter(|it| it.head.exists())
            .ok_or_else(|| unknown_tenant(self.name()))
    }

    pub(crate) async fn latest(&self) -> Result<Moment> {
        self.core.log.barrier().await?;
        self.present().await
    }

    #[inline]
    pub(crate) async fn moment(&self, when: When) -> Result<Moment> {
        match when {
            When { min_revision: None, consistency: None, at_revision: None, at: None } => self.present().await,
            _ => Box::pin(self.chosen_moment(when)).await,
        }
    }

    async fn chosen_moment(&self, when: When) -> Result<Moment> {
        match (when.min_revision, when.consistency, when.at_revision, when.at) {
            (Some(revision), None, None, None) => self.once_at(revision).await,
            (None, Some(Consistency::Latest), None, None) => self.latest().await,
            (None, None, Some(revision), None) => self.at_revision(revision, None).await,
            (None, None, None, Some(time)) => self.at_time(time).await,
            _ => Err(Code::Malformed.because("give at most one of min_revision, consistency, at_revision and at")),
        }
    }

    async fn once_at(&self, revision: u64) -> Result<Moment> {
        let mut moved = self.slot.moved.subscribe();
        let deadline = tokio::time::Instant::now() + self.core.options.revision_wait;
        loop {
            let moment = self.present().await?;
            if moment.revision() >= revision {
                return Ok(moment);
            }
            if tokio::time::timeout_at(deadline, moved.changed()).await.is_err() {
                let detail =
                    format!("this node is at revision {}, and did not reach {revision} in time", moment.revision());
                return Err(Code::NotCaughtUp.because(detail));
            }
        }
    }

    /// The present, once it is sure that the revision is not merely one which this node has yet to get.
    pub(crate) async fn present_with(&self, revision: u64) -> Result<Moment> {
        let mut present = self.present().await?;
        if present.revision() < revision {
            present = self.latest().await?;
        }
        let (first, last) = (present.loaded.head.base_revision, present.revision());
        if !(first..=last).contains(&revision) {
            let detail =
                format!("revision {revision} is outside this tenant's history, which runs from {first} to {last}");
            return Err(Code::OutsideHistory.because(detail));
        }
        Ok(present)
    }

    /// Runs a list, diff or search within the bounds on expensive work.
    pub(crate) async fn heavy<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.core.throttle.run(&self.slot.lane, work).await
    }

    /// Wraps work that reads the log. A deletion removes that bit by bit, so it must be ruled out first.
    pub(crate) fn with_log<T, F>(&self, loaded: &Loaded, work: F) -> impl FnOnce() -> Result<T> + use<T, F>
    where
        F: Fn(&Reader) -> Result<T>,
    {
        let (store, name, id) = (self.core.store.clone(), loaded.head.tenant.clone(), loaded.head.tenant_id);
        move || {
            crate::reading(&store, |reader| {
                let head = reader.head(&name)?;
                if head.exists() && head.tenant_id == id { work(reader) } else { Err(unknown_tenant(&name)) }
            })
        }
    }
}
