//! The engine as a whole: opening, closing, and what concerns no single tenant.

mod memberships;
mod operating;

use std::path::Path;
use std::sync::Arc;

use grantlog_api::{Code, FindTenants, Located, Result, Tenants as TenantPage, Uuid};
use grantlog_domain::names;
use grantlog_projection::Position;
use grantlog_store::{Clock, Head, LocalLog, Log, Reader, Store};
use quick_cache::sync::Cache;
use tokio_util::sync::{CancellationToken, DropGuard};
use tokio_util::task::TaskTracker;

use crate::commit::Pipeline;
use crate::credential::Credential;
use crate::cursor::Paging;
use crate::history::feed::CommitJson;
use crate::options::Options;
use crate::pass::{Pass, TenantSet};
use crate::past::PastStates;
use crate::runtime::read;
use crate::scheduler::Scheduler;
use crate::session::{Parts, Session};
use crate::subject_index::SubjectIndex;
use crate::tenant::{Tenant, info_of, unknown_id};
use crate::tenants::{Backlog, Slot, Tenants};
use crate::upkeep;

const MAX_PASSES: usize = 2000;

/// A running engine. Clones share it. It needs a Tokio runtime, on which it keeps a few tasks.
#[derive(Clone)]
pub struct Engine {
    parts: Arc<Parts>,
    commit_json: Arc<CommitJson>,
    subject_index: Arc<SubjectIndex>,
    /// The passes of the shared keys that are in use. What a key covers never changes.
    passes: Arc<Cache<Uuid, Arc<Pass>>>,
    /// The background work, and the commits under way.
    tasks: TaskTracker,
    _stops_tasks: Arc<DropGuard>,
}

impl Engine {
    /// Opens the data in a folder, making it if need be. It blocks briefly.
    ///
    /// # Errors
    ///
    /// `Unavailable` if the folder cannot be used: another process has it, it is damaged or of a
    /// newer format, or it belongs to a cluster.
    pub fn open(folder: impl AsRef<Path>, options: Options) -> Result<Self> {
        Self::alone(
            Store::open(folder.as_ref(), options.store_cache_bytes)?,
            options,
        )
    }

    /// An engine that keeps nothing once it is dropped.
    ///
    /// # Errors
    ///
    /// `Unavailable` if the store cannot be set up.
    pub fn in_memory(options: Options) -> Result<Self> {
        Self::alone(Store::in_memory()?, options)
    }

    pub(crate) fn alone(store: Store, options: Options) -> Result<Self> {
        if store.read()?.stream_mark()?.is_some() {
            return Err(Code::Unavailable.because(
                "this data folder belongs to a cluster, and alone it would miss revocations: \
                 pass --nats, or back it up and restore it into a new folder",
            ));
        }
        let clock = Arc::new(Clock::new(options.max_clock_skew));
        Ok(Self::on_log(
            store.clone(),
            Arc::new(LocalLog { store, clock }),
            options,
        ))
    }

    pub(crate) fn on_log(store: Store, log: Arc<dyn Log>, options: Options) -> Self {
        let (backlog, milestones) = Backlog::new();
        let tenants = Arc::new(Tenants::new(store.clone(), backlog));
        let past = Arc::new(PastStates::new(options.past_memory_bytes));
        let subject_index = Arc::new(SubjectIndex::default());
        // The store keeps this listener, and the tenants keep the store. A strong reference here
        // would close that circle, and nothing would ever be freed.
        let listeners = (
            Arc::downgrade(&tenants),
            past.clone(),
            subject_index.clone(),
        );
        store.on_stored(move |head, added| {
            let (tenants, past, subject_index) = &listeners;
            subject_index.stored(head);
            if let Some(tenants) = tenants.upgrade() {
                tenants.stored(head, added.bytes);
            }
            if head.deleted {
                past.forget(head.tenant_id);
            }
        });
        if let Err(error) = tenants.troubles().survey(&store) {
            tracing::error!(%error, "the tenants' heads cannot be read");
        }
        let clock = log.clock().clone();
        let scheduler = Arc::new(Scheduler::default());
        let tasks = TaskTracker::new();
        let pipeline = Pipeline::new(
            store.clone(),
            log.clone(),
            options.clone(),
            tenants.clone(),
            scheduler.clone(),
            tasks.clone(),
        );
        let pipeline = Arc::new(pipeline);

        let closing = CancellationToken::new();
        let timers = upkeep::timers::run(
            store.clone(),
            clock.clone(),
            tenants.clone(),
            pipeline.clone(),
        );
        let caches = upkeep::write_caches(store.clone(), tenants.clone(), milestones);
        let sweep = upkeep::sweep(
            store.clone(),
            clock.clone(),
            tenants.clone(),
            past.clone(),
            options.tenant_memory_bytes,
        );
        tasks.spawn(closing.clone().run_until_cancelled_owned(timers));
        tasks.spawn(closing.clone().run_until_cancelled_owned(caches));
        tasks.spawn(closing.clone().run_until_cancelled_owned(sweep));
        tasks.spawn(
            closing
                .clone()
                .run_until_cancelled_owned(subject_index.clone().keep_up(store.clone())),
        );
        Self {
            _stops_tasks: Arc::new(closing.clone().drop_guard()),
            parts: Arc::new(Parts {
                options,
                store,
                log,
                clock,
                scheduler,
                past,
                tenants,
                pipeline,
                closing,
            }),
            commit_json: Arc::default(),
            subject_index,
            passes: Arc::new(Cache::new(MAX_PASSES)),
            tasks,
        }
    }

    pub(crate) fn parts(&self) -> &Parts {
        &self.parts
    }

    pub(crate) fn passes(&self) -> &Cache<Uuid, Arc<Pass>> {
        &self.passes
    }

    pub(crate) fn handle(&self, slot: Arc<Slot>, credential: Credential) -> Tenant {
        Tenant::new(
            Session::new(self.parts.clone(), slot, credential),
            self.commit_json.clone(),
        )
    }

    /// A handle on a tenant, which need not exist yet.
    ///
    /// # Errors
    ///
    /// `BadName` if the name is not valid.
    pub fn tenant(&self, name: &str) -> Result<Tenant> {
        Ok(self.handle(self.slot(name)?, Credential::None))
    }

    /// A name that has a slot was validated when it got it, unless it is that of the shared keys.
    pub(crate) fn slot(&self, name: &str) -> Result<Arc<Slot>> {
        match self.parts.tenants.existing(name) {
            Some(slot) if name != names::SHARED_KEYS => Ok(slot),
            _ => names::tenant(name).map(|()| self.parts.tenants.slot(name)),
        }
    }

    /// A page of the tenants, by name.
    ///
    /// # Errors
    ///
    /// `BadCursor`, or `Malformed` for a `limit` out of range.
    pub async fn tenants(&self, request: FindTenants) -> Result<TenantPage> {
        self.tenants_among(TenantSet::parse(["*"])?, request).await
    }

    pub(crate) async fn tenants_among(
        &self,
        set: TenantSet,
        mut request: FindTenants,
    ) -> Result<TenantPage> {
        let paging = Paging::of(&mut request, "tenants", Uuid::nil())?;
        self.parts.log.freshness()?;
        let page = read(&self.parts.store, move |reader| {
            let limit = paging.window.limit;
            let heads = heads_among(&set, paging.window.from.name(), limit + 1, reader)?;
            let next = heads.get(limit).map(|head| Position::at_name(&head.tenant));
            Ok(TenantPage::new(
                heads.iter().take(limit).map(info_of).collect(),
                paging.cursor(next),
            ))
        });
        page.await
    }

    /// The tenant and the name of the resource with a global ID.
    ///
    /// # Errors
    ///
    /// `UnknownId` if no resource has it.
    pub async fn locate(&self, id: Uuid) -> Result<Located> {
        self.locate_as(Credential::None, id).await
    }

    pub(crate) async fn locate_as(&self, credential: Credential, id: Uuid) -> Result<Located> {
        self.parts.log.freshness()?;
        let tenant = self
            .tenant_of(id)
            .await?
            .filter(|name| name != names::SHARED_KEYS && credential.covers(name));
        let slot = self.slot(&tenant.ok_or_else(|| unknown_id(id))?)?;
        let located = self.handle(slot, credential).locate(id).await;
        located.map_err(|error| {
            if error.code == Code::UnknownTenant {
                unknown_id(id)
            } else {
                error
            }
        })
    }

    /// An ID that this node lacks may have been given out on another a moment ago.
    pub(crate) async fn tenant_of(&self, id: Uuid) -> Result<Option<String>> {
        let look_up = || read(&self.parts.store, move |reader| Ok(reader.tenant_of(id)?));
        match look_up().await? {
            None if self.parts.log.barrier().await.is_ok() => look_up().await,
            found => Ok(found),
        }
    }

    /// Finishes the writes under way, and releases the folder.
    pub async fn close(&self) {
        self.parts.closing.cancel();
        self.tasks.close();
        self.tasks.wait().await;
        let store = self.parts.store.clone();
        drop(tokio::task::spawn_blocking(move || store.close()).await);
    }
}

/// The first tenants of a set from a name on. It seeks past the others, so a narrow set costs
/// little.
fn heads_among(set: &TenantSet, first: &str, limit: usize, reader: &Reader) -> Result<Vec<Head>> {
    let mut heads = Vec::new();
    let mut from = first.to_owned();
    'seeking: while let Some(start) = set.first_from(&from) {
        for head in reader.heads(start)? {
            let head = head?;
            if !set.contains(&head.tenant) {
                // No name sorts between a name and itself followed by a space.
                from = head.tenant + " ";
                continue 'seeking;
            }
            if head.exists() {
                heads.push(head);
            }
            if heads.len() == limit {
                break;
            }
        }
        break;
    }
    Ok(heads)
}
