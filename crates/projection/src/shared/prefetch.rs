//! Asks the processor to fetch memory that is about to be read.

/// It does not wait for the item, so several fetches can overlap.
#[inline]
pub(crate) fn prefetch<T>(item: &T) {
    prefetch_index::prefetch_index(std::slice::from_ref(item), 0);
}
