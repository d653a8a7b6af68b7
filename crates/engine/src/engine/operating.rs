//! What an operator asks of an engine: a backup, and a check of its logs.

use grantlog_api::{FindTenants, Result, Uuid, Verification};
use grantlog_projection::Position;
use grantlog_store::backup::{self, Extent};

use super::Engine;
use crate::cursor::Paging;
use crate::maintenance;
use crate::runtime::blocking;

/// A page of verification ends with the tenant that takes it past this much log.
const VERIFY_BYTES_IN_A_PAGE: u64 = 64 << 20;

impl Engine {
    /// Writes a backup of every tenant as of one moment. It blocks until that is done.
    ///
    /// # Errors
    ///
    /// `TenantStopped` at a damaged tenant, and `Unavailable` if `out` fails. What was written is
    /// no backup then.
    pub fn backup(&self, out: &mut impl std::io::Write) -> Result<()> {
        Ok(backup::write(&self.parts.store, Extent::All, out)?)
    }

    /// Replays the tenants' whole logs, and checks their hashes and snapshots, while they are in
    /// use.
    ///
    /// # Errors
    ///
    /// `BadCursor`, or `Unavailable` if the store cannot be read. A damaged log is no error, but an
    /// item with a `fault`.
    pub async fn verify(&self, mut request: FindTenants) -> Result<Verification> {
        let paging = Paging::of(&mut request, "verify", Uuid::nil())?;
        let store = self.parts.store.clone();
        let verify = move || {
            let logs = store.logs(paging.window.from.name(), paging.window.limit + 1)?;
            let mut items = Vec::new();
            let mut bytes = 0;
            for (index, log) in logs.iter().enumerate() {
                if index == paging.window.limit || bytes >= VERIFY_BYTES_IN_A_PAGE {
                    return Ok(Verification::new(
                        items,
                        paging.cursor(Some(Position::at_name(&log.head.tenant))),
                    ));
                }
                items.extend(maintenance::verify_tenant(&store, &logs, log));
                bytes += log.head.log_bytes;
            }
            Ok(Verification::new(items, None))
        };
        blocking(verify).await
    }
}
