//! Collections whose clones share memory, and copy only the part that a write touches.

mod index;
mod map;
mod prefetch;
mod vec;

pub(crate) use index::HashIndex;
pub(crate) use map::{SharedMap, changed_keys};
pub(crate) use prefetch::prefetch;
pub(crate) use vec::SharedVec;
