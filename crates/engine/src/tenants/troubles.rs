//! The tenants that this node does not serve, and why.

use std::collections::BTreeMap;
use std::time::SystemTime;

use grantlog_api::{Result, StoppedTenant, Time};
use grantlog_store::{Clock, Head, Store};
use parking_lot::Mutex;

use crate::loaded::in_the_future;

enum Trouble {
    /// Its head says so.
    Stopped(String),
    /// It could not be loaded.
    Damaged(String),
    /// Its last record had a time to come. That may be slight, and passes.
    Ahead(Time),
}

impl Trouble {
    fn of(head: &Head) -> Option<Self> {
        let is_ahead = head.exists() && head.time > SystemTime::now().into();
        head.stopped
            .clone()
            .map(Self::Stopped)
            .or(is_ahead.then_some(Self::Ahead(head.time)))
    }
}

#[derive(Default)]
pub(crate) struct Troubles(Mutex<BTreeMap<String, Trouble>>);

impl Troubles {
    /// Looks at every head, once. The lock keeps it from undoing what `stored` hears meanwhile.
    pub fn survey(&self, store: &Store) -> Result<()> {
        let mut troubles = self.0.lock();
        for head in store.read()?.heads("")? {
            let head = head?;
            troubles.extend(Trouble::of(&head).map(|trouble| (head.tenant, trouble)));
        }
        Ok(())
    }

    pub(super) fn stored(&self, head: &Head) {
        let mut troubles = self.0.lock();
        match Trouble::of(head) {
            Some(trouble) => drop(troubles.insert(head.tenant.clone(), trouble)),
            None if head.exists()
                && matches!(troubles.get(&head.tenant), Some(Trouble::Damaged(_))) => {}
            None => drop(troubles.remove(&head.tenant)),
        }
    }

    /// Hears how an attempt to load a tenant ended: with damage, or well.
    pub(super) fn loaded(&self, tenant: &str, damage: Option<&str>) {
        let mut troubles = self.0.lock();
        match (troubles.get(tenant), damage) {
            (None, Some(why)) => {
                tracing::error!(tenant, why, "a tenant's log is damaged");
                troubles.insert(tenant.into(), Trouble::Damaged(why.into()));
            }
            (Some(Trouble::Damaged(_)), None) => drop(troubles.remove(tenant)),
            _ => {}
        }
    }

    pub fn has_stopped_heads(&self) -> bool {
        self.0
            .lock()
            .values()
            .any(|trouble| matches!(trouble, Trouble::Stopped(_)))
    }

    /// How many tenants are not served, and the first few.
    pub fn stopped(&self, clock: &Clock, limit: usize) -> (usize, Vec<StoppedTenant>) {
        let now = Time::from(SystemTime::now());
        let mut troubles = self.0.lock();
        troubles.retain(|_, trouble| !matches!(trouble, Trouble::Ahead(time) if *time <= now));
        let is_refused = |trouble: &Trouble| match trouble {
            Trouble::Ahead(time) => clock.is_in_the_future(*time, now),
            Trouble::Stopped(_) | Trouble::Damaged(_) => true,
        };
        let stopped = || troubles.iter().filter(|(_, trouble)| is_refused(trouble));
        let describe = |(tenant, trouble): (&String, &Trouble)| {
            let why = match trouble {
                Trouble::Stopped(why) | Trouble::Damaged(why) => why.clone(),
                Trouble::Ahead(time) => in_the_future(tenant, *time, now).detail,
            };
            StoppedTenant::new(tenant.clone(), why)
        };
        (
            stopped().count(),
            stopped().take(limit).map(describe).collect(),
        )
    }
}
