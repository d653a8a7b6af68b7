//! Memory that tenants share, of which no one tenant can take all.

use std::sync::Arc;

use foldhash::HashMap;
use parking_lot::Mutex;

/// A body or answer this small needs no lease. So checks never wait for imports.
pub(crate) const SMALL_BYTES: usize = 16 * 1024;

/// A tenant may hold as much as it leaves free for the others, so at most half. Its first lease
/// only has to fit, so that a quiet tenant is served for as long as there is any room.
pub(crate) struct Pool(Mutex<Ledger>);

struct Ledger {
    free_bytes: usize,
    held_bytes: HashMap<String, usize>,
}

/// A tenant's part of a pool, until it is dropped.
pub(crate) struct Lease {
    pool: Arc<Pool>,
    tenant: String,
    bytes: usize,
}

impl Pool {
    pub fn new(bytes: usize) -> Arc<Self> {
        Arc::new(Self(Mutex::new(Ledger {
            free_bytes: bytes,
            held_bytes: HashMap::default(),
        })))
    }

    /// A lease of nothing yet.
    pub fn lease(self: &Arc<Self>, tenant: &str) -> Lease {
        Lease {
            pool: self.clone(),
            tenant: tenant.into(),
            bytes: 0,
        }
    }
}

impl Lease {
    /// Returns whether there was room.
    #[must_use]
    pub fn grow_to(&mut self, bytes: usize) -> bool {
        let more = bytes.saturating_sub(self.bytes);
        let mut ledger = self.pool.0.lock();
        let held = ledger.held_bytes.get(&self.tenant).copied().unwrap_or(0);
        let Some(left) = ledger.free_bytes.checked_sub(more) else {
            return false;
        };
        if held > self.bytes && held + more > left {
            return false;
        }
        ledger.free_bytes = left;
        ledger.held_bytes.insert(self.tenant.clone(), held + more);
        self.bytes += more;
        true
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let mut ledger = self.pool.0.lock();
        ledger.free_bytes += self.bytes;
        match ledger.held_bytes.get_mut(&self.tenant) {
            Some(held) if *held > self.bytes => *held -= self.bytes,
            _ => drop(ledger.held_bytes.remove(&self.tenant)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// As many leases of 10 bytes as the tenant gets.
    fn take_all(pool: &Arc<Pool>, tenant: &str) -> Vec<Lease> {
        let take = || {
            let mut lease = pool.lease(tenant);
            lease.grow_to(10).then_some(lease)
        };
        std::iter::from_fn(take).collect()
    }

    #[test]
    fn each_tenant_leaves_as_much_as_it_takes_and_gives_it_back() {
        let pool = Pool::new(160);
        let leases = ["a", "b", "c", "d", "e", "f"].map(|tenant| take_all(&pool, tenant));
        assert_eq!(leases.each_ref().map(Vec::len), [8, 4, 2, 1, 1, 0]);
        drop(leases);
        assert!(pool.0.lock().held_bytes.is_empty());
        assert_eq!(take_all(&pool, "f").len(), 8);
    }
}
