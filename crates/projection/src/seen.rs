//! The visited set of a search.

use std::hash::Hash;

use foldhash::HashSet;
use smallvec::SmallVec;

const MAX_INLINE: usize = 32;

/// A set that stays off the heap while it is small, as it usually is.
#[derive(Default)]
pub(crate) struct Seen<T> {
    first: SmallVec<[T; MAX_INLINE]>,
    rest: Option<HashSet<T>>,
}

impl<T: Copy + Eq + Hash> Seen<T> {
    pub fn contains(&self, item: T) -> bool {
        match &self.rest {
            Some(all) => all.contains(&item),
            None => self.first.contains(&item),
        }
    }

    /// Whether the item is new.
    pub fn insert(&mut self, item: T) -> bool {
        if let Some(all) = &mut self.rest {
            return all.insert(item);
        }
        if self.first.contains(&item) {
            return false;
        }
        if self.first.len() < MAX_INLINE {
            self.first.push(item);
        } else {
            self.rest = Some(self.first.iter().copied().chain([item]).collect());
        }
        true
    }
}
