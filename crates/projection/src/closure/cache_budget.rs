//! The memory that closures may keep.
//!
//! Keeping every closure of a deep chain would take the square of its length. So the budget is
//! linear in the tenant's size, and what does not fit is computed again for each question.

use std::borrow::Cow;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use grantlog_domain::Metered;

const BYTES_PER_ROLE: usize = 4608;
const BYTES_PER_FACT: usize = 256;
const BYTES_FOR_ANY_TENANT: usize = 1 << 20;

pub(super) struct CacheBudget(AtomicUsize);

impl CacheBudget {
    pub fn for_roles(roles: usize) -> Self {
        Self(AtomicUsize::new(roles * BYTES_PER_ROLE))
    }

    pub fn for_facts(facts: usize) -> Self {
        Self(AtomicUsize::new(
            BYTES_FOR_ANY_TENANT + facts * BYTES_PER_FACT,
        ))
    }

    /// Takes bytes from the budget, and returns whether there was room.
    pub fn spend(&self, bytes: usize) -> bool {
        self.0
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, |left| {
                left.checked_sub(bytes)
            })
            .is_ok()
    }

    /// What the cell holds, or else what `make` gives, which is kept if it fits. `make` also
    /// returns its size in bytes.
    ///
    /// `make` runs outside the cell's lock, since it may be stopped or be made to wait its turn.
    #[inline]
    pub fn keep<'a, T: Clone>(
        &self,
        cell: &'a OnceLock<T>,
        make: impl FnOnce() -> Metered<(T, usize)>,
    ) -> Metered<Cow<'a, T>> {
        if let Some(kept) = cell.get() {
            return Ok(Cow::Borrowed(kept));
        }
        let (made, bytes) = make()?;
        Ok(if self.spend(bytes) {
            Cow::Borrowed(cell.get_or_init(|| made))
        } else {
            Cow::Owned(made)
        })
    }
}
