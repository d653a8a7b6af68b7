//! What grantlog's own server needs of an engine, beyond what an embedding program does: a choice
//! of log, keys, readiness, and feeds in the form that is sent.
//!
//! Only the crates `http` and `grantlog` use this. It is not stable, and so is left out of the
//! published documentation.

use std::sync::Arc;

use bytes::Bytes;
use futures_util::Stream;
use grantlog_api::{
    Code, FindMemberships, FindTenants, Located, Memberships, NodeStatus, PossibleUpdate,
    RestoreTenant, Result, Scope, TakeBackup, Tenants, Uuid, Watch, WatchAccess,
};
use grantlog_domain::names::{SHARED_KEYS, unknown_tenant};
use grantlog_store::backup::{self, Extent};
use grantlog_store::{Freshness, Head, Log, Store};

use crate::credential::{Credential, Proof, invalid_key, live_key};
use crate::engine::Engine;
use crate::history::access_feed;
use crate::history::feed::Subscriber;
pub use crate::maintenance::{Contents, faultless, restore, verify_backup, verify_tenant};
use crate::options::{Options, at_most};
pub use crate::pass::{Pass, TenantSet};
pub use crate::runtime::blocking;
use crate::runtime::shutting_down;
use crate::session::Parts;
pub use crate::shared_keys::SharedKeys;
use crate::shared_keys::pass_of;
use crate::tenant::Tenant;

const MAX_STOPPED_TENANTS_NAMED: usize = 10;

/// A key that has proved its secret.
pub enum KeyHolder {
    /// With a handle that acts under the key.
    OfTenant(Tenant, Scope),
    Shared(Arc<Pass>),
}

/// An engine whose log is its own store. A store that belongs to a cluster is refused.
pub fn alone(store: Store, options: Options) -> Result<Engine> {
    Engine::alone(store, options)
}

/// An engine that appends to a cluster's log, and reads what that delivers to `store`.
pub fn on_log(store: Store, log: Arc<dyn Log>, options: Options) -> Engine {
    Engine::on_log(store, log, options)
}

/// Without a pass, the caller has checked the root key.
fn credential_of(pass: Option<&Arc<Pass>>) -> Credential {
    pass.map_or(Credential::Root, |pass| Credential::Pass(pass.clone()))
}

/// A handle that acts under a pass, or else as root. The caller has checked that this is allowed.
pub fn tenant_as(engine: &Engine, name: &str, pass: Option<&Arc<Pass>>) -> Result<Tenant> {
    Ok(engine.handle(engine.slot(name)?, credential_of(pass)))
}

/// For root, be that the key or a token.
pub fn shared_keys(engine: &Engine, pass: Option<&Arc<Pass>>) -> SharedKeys {
    SharedKeys(engine.handle(
        engine.parts().tenants.slot(SHARED_KEYS),
        credential_of(pass),
    ))
}

/// As [`Engine::tenants`], for those that a pass covers.
pub async fn tenants_of(engine: &Engine, pass: &Pass, request: FindTenants) -> Result<Tenants> {
    engine.tenants_among(pass.tenants(), request).await
}

/// As [`Engine::memberships`], in the tenants that a pass covers.
pub async fn memberships_of(
    engine: &Engine,
    pass: &Pass,
    request: FindMemberships,
) -> Result<Memberships> {
    engine.memberships_among(pass.tenants(), request).await
}

/// As [`Engine::locate`], in the tenants that a pass covers.
pub async fn locate_for(engine: &Engine, pass: &Arc<Pass>, id: Uuid) -> Result<Located> {
    engine.locate_as(credential_of(Some(pass)), id).await
}

/// Whether a token has neither expired nor lost its signing key.
pub fn is_valid(engine: &Engine, pass: &Pass) -> Result<bool> {
    Ok(pass.is_valid(engine.parts().clock.now()?) == Some(true))
}

/// Finds whose key a secret is. `likely` is the tenant that the request names, which saves a look
/// in the store.
pub async fn authenticate(
    engine: &Engine,
    secret: &str,
    likely: Option<&str>,
) -> Result<KeyHolder> {
    let tenants = &engine.parts().tenants;
    let (id, proof) = Proof::in_secret(secret).ok_or_else(invalid_key)?;
    let in_memory = |name| {
        let slot = tenants.existing(name)?;
        Some((
            slot.current()
                .filter(|loaded| loaded.state.key(id).is_some())?,
            slot,
        ))
    };
    let (loaded, slot) = match likely
        .and_then(in_memory)
        .or_else(|| in_memory(SHARED_KEYS))
    {
        Some(found) => found,
        None => {
            let Some(tenant) = Box::pin(engine.tenant_of(id)).await? else {
                // A node that is out of touch cannot know that the key does not exist.
                return engine.parts().log.freshness().and(Err(invalid_key()));
            };
            let slot = tenants.slot(&tenant);
            (tenants.current(&slot).await?, slot)
        }
    };
    let proved = live_key(&loaded.state, id, engine.parts().clock.now()?)
        .filter(|(_, digest)| proof.hash() == *digest);
    let (key, _) = proved.ok_or_else(invalid_key)?;
    if slot.name() != SHARED_KEYS {
        return Ok(KeyHolder::OfTenant(
            engine.handle(slot, Credential::Key(id)),
            key.scope,
        ));
    }
    let pass = || pass_of(key, &loaded.state, slot).map(Arc::new);
    Ok(KeyHolder::Shared(
        engine.passes().get_or_insert_with(&id, pass)?,
    ))
}

/// A handle for AuthZEN, which takes more input than the limits allow for as long as no rule reads
/// it.
pub fn dropping_unread_input(tenant: &Tenant) -> Tenant {
    tenant.dropping_unread_input()
}

/// Refuses a batch of too many checks, before the caller spends memory on it.
pub fn admit_batch(engine: &Engine, checks: usize) -> Result<()> {
    at_most("checks", checks, engine.parts().options.max_batch_checks)
}

/// Ends subscriptions and background work. Reads and writes go on until `close`.
pub fn wind_down(engine: &Engine) {
    engine.parts().closing.cancel();
}

/// An error unless this node can answer correctly.
pub fn readiness(engine: &Engine) -> Result<Freshness> {
    if engine.parts().closing.is_cancelled() {
        return Err(shutting_down());
    }
    let freshness = engine.parts().log.freshness()?;
    engine.parts().clock.now()?;
    let is_served = |head: Result<Head, _>| {
        head.is_ok_and(|head| head.exists() && head.stopped.is_none() && head.tenant != SHARED_KEYS)
    };
    if engine.parts().tenants.troubles().has_stopped_heads()
        && !engine.parts().store.read()?.heads("")?.any(is_served)
    {
        return Err(Code::TenantStopped
            .because("this node serves none of its tenants: `grantlog status` says why"));
    }
    Ok(freshness)
}

/// All that this node knows of itself without the others, but for its name and its build.
pub fn status(engine: &Engine) -> NodeStatus {
    let Parts {
        store,
        clock,
        tenants,
        ..
    } = engine.parts();
    let (stopped_count, stopped) = tenants.troubles().stopped(clock, MAX_STOPPED_TENANTS_NAMED);
    let mut status = NodeStatus::default();
    status.problem = readiness(engine)
        .and(store.health().map_err(Into::into))
        .err()
        .map(|error| error.detail);
    status.clock_skew_seconds = clock.skew_seconds();
    status.store_bytes = store.file_bytes();
    status.disk_free_bytes = store.free_bytes();
    status.stopped_tenant_count = stopped_count as u64;
    status.stopped_tenants = stopped;
    status
}

/// As [`Engine::backup`], and can leave damaged tenants out.
pub fn backup_as(
    engine: &Engine,
    request: &TakeBackup,
    out: &mut impl std::io::Write,
) -> Result<()> {
    let extent = if request.skip_damaged == Some(true) {
        Extent::AllThatAreWhole
    } else {
        Extent::All
    };
    Ok(backup::write(&engine.parts().store, extent, out)?)
}

/// As [`Tenant::watch`], with each commit's revision and JSON. It also returns the revision after
/// which the feed starts.
pub async fn watch_json(
    tenant: &Tenant,
    request: Watch,
) -> Result<(u64, impl Stream<Item = Result<(u64, Bytes)>> + Send + use<>)> {
    let subscriber = Subscriber::start(tenant.session(), request.after).await?;
    Ok((
        subscriber.after(),
        subscriber.commit_json(tenant.commit_json().clone()),
    ))
}

/// The access feed, of what is possible if the request says so. It also returns the revision after
/// which the feed starts.
pub async fn watch_access_from(
    tenant: &Tenant,
    request: WatchAccess,
) -> Result<(
    u64,
    impl Stream<Item = Result<PossibleUpdate>> + Send + use<>,
)> {
    access_feed::watch(tenant.session(), request).await
}

/// Catches up with the other nodes, and fails at once where a backup would.
pub async fn admit_backup(tenant: &Tenant) -> Result<()> {
    let head = tenant.latest_head().await?;
    if head.exists() {
        Ok(())
    } else {
        Err(unknown_tenant(tenant.name()))
    }
}

/// Fails at once where a restore would, whatever its backup holds.
pub async fn admit_restore(tenant: &Tenant, request: &RestoreTenant) -> Result<()> {
    tenant.head_to_replace(request).await.map(drop)
}
