//! The engine as a whole: opening, closing, and what concerns no single tenant.

use std::path::Path;
use std::sync::Arc;

use grantlog_api::{Code, Error, FindTenants, Located, Result, TenantInfo, Tenants, Uuid};
use grantlog_domain::names;
use grantlog_projection::Position;
use grantlog_store::{Freshness, Head, LocalLog, Log, Reader, Store};
use tokio::sync::Semaphore;
use tokio_util::sync::{CancellationToken, DropGuard};
use tokio_util::task::TaskTracker;

use crate::cursor::Paging;
use crate::history::{Frames, PastStates};
use crate::loaded::{Loaded, Replay, stopped};
use crate::options::at_most;
use crate::registry::{Registry, Slot};
use crate::tenant::unknown_id;
use crate::throttle::Throttle;
use crate::upkeep::Upkeep;
use crate::{Options, Tenant, blocking, timers, upkeep};

const MOST_LOADS_AT_ONCE: usize = 8;

/// A running engine. Clones share it. It needs a Tokio runtime, on which it keeps a few tasks.
#[derive(Clone)]
pub struct Engine {
    pub(crate) core: Arc<Core>,
    _stops_tasks: Arc<DropGuard>,
}

pub(crate) struct Core {
    pub store: Store,
    pub log: Arc<dyn Log>,
    pub options: Options,
    pub registry: Arc<Registry>,
    pub past: Arc<PastStates>,
    pub frames: Frames,
    pub upkeep: Arc<Upkeep>,
    pub throttle: Throttle,
    loads: Semaphore,
    /// Ends subscriptions and background work.
    pub closing: CancellationToken,
    pub tasks: TaskTracker,
}

pub(crate) fn closing() -> Error {
    Code::Unavailable.because("the server is shutting down: retry, on another node if there is one")
}

pub(crate) fn info(head: &Head) -> TenantInfo {
    TenantInfo::new(
        head.tenant.clone(),
        head.tenant_id,
        head.revision,
        head.base_revision,
        head.created_at,
        head.counts,
        None,
    )
}

impl Engine {
    /// Opens the data in a folder, making it if need be. It blocks briefly.
    pub fn open(folder: impl AsRef<Path>, options: Options) -> Result<Self> {
        Self::alone(Store::open(folder.as_ref(), options.store_cache_bytes)?, options)
    }

    /// An engine that keeps nothing once it is dropped.
    pub fn in_memory(options: Options) -> Result<Self> {
        Self::alone(Store::in_memory()?, options)
    }

    #[doc(hidden)]
    pub fn alone(store: Store, options: Options) -> Result<Self> {
        if store.read()?.stream_mark()?.is_some() {
            return Err(Code::Unavailable.because(
                "this data folder belongs to a cluster, and alone it would miss revocations: pass --nats, or back it up \
                 and restore it into a new folder",
            ));
        }
        Ok(Self::on_log(store.clone(), Arc::new(LocalLog(store)), options))
    }

    #[doc(hidden)]
    pub fn on_log(store: Store, log: Arc<dyn Log>, options: Options) -> Self {
        let (registry, past) = (Arc::new(Registry::default()), Arc::new(PastStates::new(options.past_memory_bytes)));
        let (upkeep, milestones) = Upkeep::new();
        let listeners = (registry.clone(), past.clone(), upkeep.clone());
        store.on_stored(move |head, added_bytes| {
            let (registry, past, upkeep) = &listeners;
            registry.stored(head);
            upkeep.grew(head, added_bytes);
            if head.deleted {
                past.forget(head.tenant_id);
            }
        });
        let (closing, tasks) = (CancellationToken::new(), TaskTracker::new());
        let (throttle, frames, loads) = (Throttle::default(), Frames::default(), Semaphore::new(MOST_LOADS_AT_ONCE));
        let core =
            Arc::new(Core { store, log, options, registry, past, frames, upkeep, throttle, loads, closing, tasks });
        core.in_background(timers::run(core.clone()));
        core.in_background(upkeep::run(core.clone(), milestones));
        core.in_background(upkeep::sweep(core.clone()));
        Self { _stops_tasks: Arc::new(core.closing.clone().drop_guard()), core }
    }

    /// A handle on a tenant, which need not exist yet.
    pub fn tenant(&self, name: &str) -> Result<Tenant> {
        let slot = match self.core.registry.existing(name) {
            Some(slot) => slot,
            None => names::tenant(name).map(|()| self.core.registry.slot(name))?,
        };
        Ok(Tenant::new(self.core.clone(), slot))
    }

    pub async fn tenants(&self, mut request: FindTenants) -> Result<Tenants> {
        let paging = Paging::of(&mut request, "tenants", Uuid::nil())?;
        self.core.log.freshness()?;
        let heads = self.core.read(move |reader| {
            let heads =
                reader.heads(&paging.window.from.names[0])?.filter(|head| head.as_ref().map_or(true, Head::exists));
            let heads = heads.take(paging.window.limit + 1).collect::<Result<Vec<_>, _>>()?;
            let page = paging.window.cut(heads.iter(), info, |head| Position::name(&head.tenant));
            Ok(Tenants::new(page.items, paging.cursor(page.next)))
        });
        heads.await
    }

    /// The tenant and the name of the resource with a global ID.
    pub async fn locate(&self, id: Uuid) -> Result<Located> {
        self.core.log.freshness()?;
        let tenant = self.core.tenant_of(id).await?.ok_or_else(|| unknown_id(id))?;
        let located = self.tenant(&tenant)?.locate(id).await;
        located.map_err(|error| if error.code == Code::UnknownTenant { unknown_id(id) } else { error })
    }

    #[doc(hidden)]
    pub fn admit_batch(&self, checks: usize) -> Result<()> {
        at_most("checks", checks, self.core.options.max_batch_checks)
    }

    /// An error unless this node can answer correctly.
    #[doc(hidden)]
    pub fn readiness(&self) -> Result<Freshness> {
        if self.core.closing.is_cancelled() {
            return Err(closing());
        }
        self.core.log.freshness()
    }

    /// Writes a backup of every tenant as of one moment. It blocks until that is done.
    pub fn backup(&self, out: &mut impl std::io::Write) -> Result<()> {
        Ok(grantlog_store::backup::write(&self.core.store.read()?, out)?)
    }

    /// Ends subscriptions and background work. Reads and writes go on until `close`.
    #[doc(hidden)]
    pub fn wind_down(&self) {
        self.core.closing.cancel();
    }

    /// Finishes the writes under way, and releases the folder.
    pub async fn close(&self) {
        self.wind_down();
        self.core.tasks.close();
        self.core.tasks.wait().await;
        let store = self.core.store.clone();
        drop(tokio::task::spawn_blocking(move || store.close()).await);
    }
}

impl Core {
    fn in_background(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.tasks.spawn(self.closing.clone().run_until_cancelled_owned(task));
    }

    pub async fn read<T: Send + 'static>(&self, work: impl Fn(&Reader) -> Result<T> + Send + 'static) -> Result<T> {
        let store = self.store.clone();
        blocking(move || crate::reading(&store, work)).await
    }

    /// An ID that this node lacks may have been given out on another a moment ago.
    pub async fn tenant_of(&self, id: Uuid) -> Result<Option<String>> {
        let look_up = || self.read(move |reader| Ok(reader.tenant_of(id)?));
        match look_up().await? {
            None if self.log.barrier().await.is_ok() => look_up().await,
            found => Ok(found),
        }
    }

    /// The state after everything in this node's store, whether or not the tenant exists.
    #[inline]
    pub async fn current(&self, slot: &Arc<Slot>) -> Result<Arc<Loaded>> {
        self.registry.touch(slot);
        match slot.current() {
            Some(loaded) => Ok(loaded),
            None => Box::pin(self.load(slot)).await,
        }
    }

    async fn load(&self, slot: &Arc<Slot>) -> Result<Arc<Loaded>> {
        let _alone = slot.loading.lock().await;
        if let Some(loaded) = slot.current() {
            return Ok(loaded);
        }
        let near = slot.in_memory();
        // Catching up is brief, and must not wait behind other tenants' loads.
        let _permit = if near.is_none() { self.loads.acquire().await.ok() } else { None };
        let (slot, upkeep) = (slot.clone(), self.upkeep.clone());
        self.read(move |reader| {
            let head = reader.head(&slot.name)?;
            let loaded = Arc::new(match &head.stopped {
                Some(why) => return Err(stopped(&slot.name, why)),
                None if !head.exists() => Loaded::absent(head),
                None => {
                    let (is_cold, near) = (near.is_none(), near.clone());
                    let replay = Replay { reader, head: &head, near, passed: &mut |milestone| upkeep.offer(milestone) };
                    let loaded = replay.to(head.revision)?;
                    if is_cold {
                        upkeep.loaded(&loaded);
                    }
                    loaded
                }
            });
            slot.publish(&loaded);
            Ok(loaded)
        })
        .await
    }
}
