//! What an operator asks of an engine: its state, a backup, and a check of its logs.

use grantlog_api::{Code, FindTenants, NodeStatus, Result, TakeBackup, Uuid, Verification};
use grantlog_projection::Position;
use grantlog_store::backup::{self, Extent};
use grantlog_store::{Freshness, Head};

use super::Engine;
use crate::cursor::Paging;
use crate::maintenance;
use crate::runtime::{blocking, shutting_down};
use crate::session::Parts;

const MAX_STOPPED_TENANTS_NAMED: usize = 10;
/// A page of verification ends with the tenant that takes it past this much log.
const VERIFY_BYTES_IN_A_PAGE: u64 = 64 << 20;

impl Engine {
    /// An error unless this node can answer correctly.
    #[doc(hidden)]
    pub fn readiness(&self) -> Result<Freshness> {
        if self.parts.closing.is_cancelled() {
            return Err(shutting_down());
        }
        let freshness = self.parts.log.freshness()?;
        self.parts.clock.now()?;
        let is_served = |head: Result<Head, _>| head.is_ok_and(|head| head.exists() && head.stopped.is_none());
        if self.parts.tenants.troubles().has_stopped_heads() && !self.parts.store.read()?.heads("")?.any(is_served) {
            return Err(Code::TenantStopped.because("this node serves none of its tenants: `grantlog status` says why"));
        }
        Ok(freshness)
    }

    /// All that this node knows of itself without the others, but for its name.
    #[doc(hidden)]
    pub fn status(&self) -> NodeStatus {
        let Parts { store, clock, tenants, .. } = &*self.parts;
        let (stopped_count, stopped) = tenants.troubles().stopped(clock, MAX_STOPPED_TENANTS_NAMED);
        let mut status = NodeStatus::default();
        status.version = env!("CARGO_PKG_VERSION").into();
        status.problem = self.readiness().and(store.health().map_err(Into::into)).err().map(|error| error.detail);
        status.clock_skew_seconds = clock.skew_seconds();
        status.store_bytes = store.file_bytes();
        status.disk_free_bytes = store.free_bytes();
        status.stopped_tenant_count = stopped_count as u64;
        status.stopped_tenants = stopped;
        status
    }

    /// Writes a backup of every tenant as of one moment. It blocks until that is done.
    pub fn backup(&self, out: &mut impl std::io::Write) -> Result<()> {
        self.backup_as(&TakeBackup::new(), out)
    }

    #[doc(hidden)]
    pub fn backup_as(&self, request: &TakeBackup, out: &mut impl std::io::Write) -> Result<()> {
        let extent = if request.skip_damaged == Some(true) { Extent::AllThatAreWhole } else { Extent::All };
        Ok(backup::write(&self.parts.store, extent, out)?)
    }

    /// Replays the tenants' whole logs, and checks their hashes and snapshots, while they are in use.
    pub async fn verify(&self, mut request: FindTenants) -> Result<Verification> {
        let paging = Paging::of(&mut request, "verify", Uuid::nil())?;
        let store = self.parts.store.clone();
        let verify = move || {
            let logs = store.logs(&paging.window.from.names[0], paging.window.limit + 1)?;
            let (mut items, mut bytes) = (Vec::new(), 0);
            for (index, log) in logs.iter().enumerate() {
                if index == paging.window.limit || bytes >= VERIFY_BYTES_IN_A_PAGE {
                    return Ok(Verification::new(items, paging.cursor(Some(Position::name(&log.head.tenant)))));
                }
                items.extend(maintenance::verify_tenant(&store, &logs, log));
                bytes += log.head.log_bytes;
            }
            Ok(Verification::new(items, None))
        };
        blocking(verify).await
    }
}
