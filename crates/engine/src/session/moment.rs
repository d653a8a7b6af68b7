//! Chooses the state that a question is put to: the present, a revision, or an instant.
//!
//! Every way here starts from `present`, which checks that the node is fresh, that its clock is
//! right and that the caller's key is still valid. So a question about the past is refused whenever
//! one about the present would be.

use std::sync::Arc;

use grantlog_api::{Code, Consistency, Result, Time, When};
use grantlog_domain::Work;
use grantlog_domain::names::unknown_tenant;
use grantlog_projection::View;
use grantlog_store::Freshness;

use super::Session;
use crate::commit::{Action, Command};
use crate::loaded::{Loaded, Replay, in_the_future};
use crate::scheduler::{Budget, Lane};

/// A state, and the instant to judge it at.
#[derive(Clone)]
pub(crate) struct Moment {
    pub loaded: Arc<Loaded>,
    pub now: Time,
    pub stale: bool,
}

impl Moment {
    #[inline]
    pub fn view<'a>(&'a self, work: &'a Work) -> View<'a> {
        self.loaded.state.at(self.now, work)
    }

    pub fn revision(&self) -> u64 {
        self.loaded.head.revision
    }
}

impl Session {
    /// The state that a request's `min_revision`, `consistency`, `at_revision` or `at` asks for.
    #[inline]
    pub async fn moment(&self, when: When) -> Result<Moment> {
        match when {
            When {
                min_revision: None,
                consistency: None,
                at_revision: None,
                at: None,
            } => self.present().await,
            _ => Box::pin(self.chosen_moment(when)).await,
        }
    }

    async fn chosen_moment(&self, when: When) -> Result<Moment> {
        match (
            when.min_revision,
            when.consistency,
            when.at_revision,
            when.at,
        ) {
            (Some(revision), None, None, None) => self.once_at(revision).await,
            (None, Some(Consistency::Latest), None, None) => self.latest().await,
            (None, None, Some(revision), None) => self.at_revision(revision, None).await,
            (None, None, None, Some(time)) => self.at_time(time).await,
            _ => Err(Code::Malformed
                .because("give at most one of min_revision, consistency, at_revision and at")),
        }
    }

    /// The present as this node knows it.
    #[inline]
    pub async fn present(&self) -> Result<Moment> {
        let present = self.present_whatever_its_time().await?;
        let head = &present.loaded.head;
        if self.parts.clock.is_in_the_future(head.time, present.now) {
            return Err(in_the_future(&head.tenant, head.time, present.now));
        }
        Ok(present)
    }

    /// As `present`, even for a tenant whose time lies in the future. Only a mend may use that.
    #[inline]
    pub async fn present_whatever_its_time(&self) -> Result<Moment> {
        let stale = self.parts.log.freshness()? == Freshness::Stale;
        self.confirm_pass().await?;
        let mut loaded = self.current().await?;
        if !loaded.head.exists() {
            loaded = Box::pin(self.once_created()).await?;
        }
        let now = self.parts.clock.now()?;
        self.credential.check(&loaded.state, now)?;
        Ok(Moment { loaded, now, stale })
    }

    /// A tenant that is missing here may have been created on another node a moment ago.
    async fn once_created(&self) -> Result<Arc<Loaded>> {
        self.parts.log.barrier().await?;
        Some(self.current().await?)
            .filter(|it| it.head.exists())
            .ok_or_else(|| unknown_tenant(self.slot.name()))
    }

    /// The present, with every write that was acknowledged anywhere before the call.
    pub async fn latest(&self) -> Result<Moment> {
        self.parts.log.barrier().await?;
        self.present().await
    }

    /// The present, once this node has reached a revision.
    async fn once_at(&self, revision: u64) -> Result<Moment> {
        let mut moved = self.slot.subscribe();
        let deadline = tokio::time::Instant::now() + self.parts.options.revision_wait;
        loop {
            let moment = self.present().await?;
            moment.loaded.refuse_lost(revision)?;
            if moment.revision() >= revision {
                return Ok(moment);
            }
            if tokio::time::timeout_at(deadline, moved.changed())
                .await
                .is_err()
            {
                let detail = format!(
                    "this node is at revision {}, and did not reach {revision} in time",
                    moment.revision()
                );
                return Err(Code::NotCaughtUp.because(detail));
            }
        }
    }

    /// The present, once it is sure that the revision is not merely one which this node has yet to
    /// get.
    async fn present_with(&self, revision: u64) -> Result<Moment> {
        let mut present = self.present().await?;
        if present.revision() < revision {
            present = self.latest().await?;
        }
        present.loaded.refuse_lost(revision)?;
        let first = present.loaded.head.base_revision;
        let last = present.revision();
        if !(first..=last).contains(&revision) {
            let detail = format!(
                "revision {revision} is outside this tenant's history, which runs from {first} \
                 to {last}"
            );
            return Err(Code::OutsideHistory.because(detail));
        }
        Ok(present)
    }

    /// The present, and the revision after which to read. 0 means the beginning, even where a name
    /// was used before.
    pub async fn starting_after(&self, after: u64) -> Result<(Moment, u64)> {
        let present = if after == 0 {
            self.present().await?
        } else {
            self.present_with(after).await?
        };
        let after = after.max(present.loaded.head.base_revision);
        Ok((present, after))
    }

    /// The state right after a commit. `near` is an earlier state that the caller has at hand, and
    /// can save a snapshot's load.
    pub async fn at_revision(&self, revision: u64, near: Option<&Arc<Loaded>>) -> Result<Moment> {
        let present = self.present_with(revision).await?;
        let loaded = self.rewind(&present.loaded, revision, near).await?;
        Ok(Moment {
            now: loaded.state.time(),
            loaded,
            stale: false,
        })
    }

    async fn at_time(&self, time: Time) -> Result<Moment> {
        let present = self.present_settled_until(time).await?;
        let known = if time >= present.state.time() {
            Some(present.clone())
        } else {
            self.parts
                .past
                .at_time(present.head.log_id, time)
                .filter(|_| !present.breaks.was_mended_from(time))
        };
        if let Some(loaded) = known {
            return Ok(Moment {
                loaded,
                now: time,
                stale: false,
            });
        }
        let log = self.log_of(&present);
        let searched = present.clone();
        let find = move |_: &Work| log.read(|reader| searched.revision_at(reader, time));
        let revision = self.run(Lane::Lists, Budget::UNLIMITED, find).await?;
        let loaded = self.rewind(&present, revision, None).await?;
        self.parts.past.keep(&loaded, time);
        Ok(Moment {
            loaded,
            now: time,
            stale: false,
        })
    }

    /// The present, once it has every commit that will ever have this time or an earlier one.
    ///
    /// A record's time never lies before that of the one before, so any later record settles an
    /// instant.
    async fn present_settled_until(&self, time: Time) -> Result<Arc<Loaded>> {
        let mut present = self.present().await?;
        if time >= present.loaded.head.time {
            present = self.latest().await?;
        }
        let head = &present.loaded.head;
        if time < head.created_at || time > present.now.max(head.time) {
            let detail = format!(
                "{time} is outside this tenant's history, which runs from {} until now",
                head.created_at
            );
            return Err(Code::OutsideHistory.because(detail));
        }
        if time < head.time {
            return Ok(present.loaded);
        }
        self.slot.watermark().settle(time).await;
        if self.parts.log.is_shared() {
            // Another node may have a commit on its way. A record of this node's either follows
            // that one, or makes it lose its compare-and-set and take a later time.
            tokio::time::sleep_until(self.slot.next_fence()).await;
            self.parts
                .pipeline
                .submit(&self.slot, Command::of(Action::Fence(time)))
                .await?;
            return Ok(self.present().await?.loaded);
        }
        Ok(self.latest().await?.loaded)
    }

    /// The state at an earlier revision, from the cache of past states or else by a replay.
    pub async fn rewind(
        &self,
        present: &Arc<Loaded>,
        revision: u64,
        near: Option<&Arc<Loaded>>,
    ) -> Result<Arc<Loaded>> {
        let id = present.head.log_id;
        let kept = || self.parts.past.at_revision(id, revision);
        if let Some(loaded) = (present.head.revision == revision)
            .then(|| present.clone())
            .or_else(kept)
        {
            return Ok(loaded);
        }
        let alone = self.slot.lock_for_rewinding().await;
        if let Some(loaded) = kept() {
            return Ok(loaded);
        }
        let earlier = self
            .parts
            .past
            .latest_before(id, revision)
            .into_iter()
            .chain(near.cloned());
        let near = earlier.max_by_key(|loaded| loaded.head.revision);
        let parts = self.parts.clone();
        let log = self.log_of(present);
        let replay = move |work: &Work| {
            let _alone = alone;
            let loaded = Arc::new(log.read(|reader| {
                let passed = &mut |milestone: &Loaded| parts.tenants.backlog().offer(milestone);
                Replay {
                    reader,
                    head: &log.head,
                    near: near.clone(),
                    passed,
                    work,
                }
                .to(revision)
            })?);
            parts.past.keep(&loaded, Time::MIN);
            Ok(loaded)
        };
        self.run(Lane::Feeds, Budget::UNLIMITED, replay).await
    }
}
