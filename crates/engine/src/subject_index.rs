//! Keeps the store's index of subjects close behind the logs, and knows which logs are ahead of it.
//!
//! It does nothing until someone asks for a subject's tenants, so it costs nothing where nobody
//! does.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use grantlog_api::{Code, Result};
use grantlog_store::{Head, Reader, Store, Stretch};
use parking_lot::Mutex;
use tokio::sync::{Notify, watch};

use crate::runtime::read;

const CATCH_UP_EVERY: Duration = Duration::from_secs(1);
const WAIT_FOR_FIRST_PASS: Duration = Duration::from_secs(5);
/// The log that is indexed in one write to the store, which other tenants' commits share.
const STEP_BYTES: usize = 1 << 20;

#[derive(Default)]
pub(crate) struct SubjectIndex {
    /// The tenants of which the index may lack something, each with the position of its last
    /// record. `None` until the index is wanted.
    behind: Mutex<Option<BTreeMap<String, u64>>>,
    is_wanted: Notify,
    has_caught_up: watch::Sender<bool>,
}

impl SubjectIndex {
    /// Hears that the store has made this head durable, before its writer does.
    pub fn stored(&self, head: &Head) {
        if let Some(behind) = &mut *self.behind.lock() {
            let position = behind.entry(head.tenant.clone()).or_default();
            *position = head.position.max(*position);
        }
    }

    /// The tenants that are ahead of the index. Read the index only after this, or one could be
    /// missed in both.
    pub async fn behind(&self) -> Result<BTreeSet<String>> {
        self.is_wanted.notify_one();
        let mut has_caught_up = self.has_caught_up.subscribe();
        if tokio::time::timeout(WAIT_FOR_FIRST_PASS, has_caught_up.wait_for(|has| *has))
            .await
            .is_err()
        {
            return Err(Code::NotCaughtUp.because("the index of subjects is being built: retry"));
        }
        Ok(self
            .behind
            .lock()
            .iter()
            .flat_map(BTreeMap::keys)
            .cloned()
            .collect())
    }

    pub async fn keep_up(self: Arc<Self>, store: Store) {
        self.is_wanted.notified().await;
        *self.behind.lock() = Some(BTreeMap::new());
        let mut has_surveyed = false;
        loop {
            let index = self.clone();
            has_surveyed = has_surveyed
                || read(&store, move |reader| index.survey(reader))
                    .await
                    .is_ok();
            // Questions stay right if this fails, since they read the logs that are ahead.
            if let Err(error) = self.catch_up(&store).await {
                tracing::debug!(%error, "the index of subjects was not written");
            }
            self.has_caught_up.send_replace(has_surveyed);
            tokio::time::sleep(CATCH_UP_EVERY).await;
        }
    }

    fn survey(&self, reader: &Reader) -> Result<()> {
        for head in reader.heads("")? {
            let head = head?;
            if head.stopped.is_some()
                || (head.exists() && reader.subjects_through(&head)? < head.revision)
            {
                self.stored(&head);
            }
        }
        Ok(())
    }

    async fn catch_up(&self, store: &Store) -> Result<()> {
        let names = Vec::from_iter(self.behind.lock().iter().flat_map(BTreeMap::keys).cloned());
        let names = Arc::new(names);
        let mut next = 0;
        while next < names.len() {
            let rest = names.clone();
            let step = read(store, move |reader| IndexStep::over(&rest[next..], reader)).await?;
            if !step.stretches.is_empty() {
                store.put_subjects(step.stretches).await?;
            }
            next += step.passed;
            if let Some(behind) = &mut *self.behind.lock() {
                for head in step.whole {
                    if behind
                        .get(&head.tenant)
                        .is_some_and(|position| *position <= head.position)
                    {
                        behind.remove(&head.tenant);
                    }
                }
            }
        }
        Ok(())
    }
}

/// One write's worth of indexing.
#[derive(Default)]
struct IndexStep {
    stretches: Vec<Stretch>,
    /// The logs that the index then covers up to these heads.
    whole: Vec<Head>,
    /// How many of the tenants it is done with for now.
    passed: usize,
}

impl IndexStep {
    fn over(names: &[String], reader: &Reader) -> Result<Self> {
        let mut step = Self::default();
        let mut bytes = 0;
        for name in names {
            let head = reader.head(name)?;
            // A tenant that is stopped or damaged stays behind, and so is named in every answer.
            if head.stopped.is_none() && !head.exists() {
                step.whole.push(head);
            } else if head.stopped.is_none()
                && let Ok(stretch) = reader.unindexed_subjects(head, STEP_BYTES)
            {
                let is_whole = stretch.through >= stretch.head.revision;
                let has_more = !is_whole && stretch.bytes >= STEP_BYTES;
                bytes += stretch.bytes;
                if is_whole {
                    step.whole.push(stretch.head.clone());
                }
                if stretch.bytes > 0 {
                    step.stretches.push(stretch);
                }
                if has_more {
                    break;
                }
            }
            step.passed += 1;
            if bytes >= STEP_BYTES {
                break;
            }
        }
        Ok(step)
    }
}
