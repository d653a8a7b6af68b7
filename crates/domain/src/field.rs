//! Serde helpers for fields where `null` and absence must not be confused.

use serde::{Deserialize, Deserializer};

/// Reads a field that may be left out. Unless `T` is itself an `Option`, `null` is refused: an unset variable in a
/// client must not silently turn into a wider request.
pub fn present<'de, D: Deserializer<'de>, T: Deserialize<'de>>(deserializer: D) -> Result<Option<T>, D::Error> {
    T::deserialize(deserializer).map(Some)
}

pub fn is_false(flag: &bool) -> bool {
    !flag
}
