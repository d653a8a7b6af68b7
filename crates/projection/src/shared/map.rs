//! A sorted map whose clones share memory, and that costs little when it is small.
//!
//! Each resource has three such maps, and nearly all hold a few entries. So a map starts as one
//! sorted slice, and a write makes a new slice. Its 65th entry turns it into a tree, in which a
//! write copies only the path to one leaf. A document with 3 readers thus takes one allocation, and
//! adding a reader to one that has 100,000 copies a few nodes.

use std::sync::Arc;

use either::Either;
use imbl::OrdMap;
use imbl::ordmap::DiffItem;

const MAX_IN_A_SLICE: usize = 64;

/// A sorted map that takes 16 bytes in its owner.
#[derive(Clone)]
pub(crate) enum SharedMap<K, V> {
    Slice(Arc<[(K, V)]>),
    /// `None` is the empty map.
    Tree(Option<Arc<OrdMap<K, V>>>),
}

impl<K, V> Default for SharedMap<K, V> {
    fn default() -> Self {
        Self::Tree(None)
    }
}

impl<K: Ord + Copy, V: Copy + PartialEq> SharedMap<K, V> {
    pub fn from_sorted(entries: impl ExactSizeIterator<Item = (K, V)>) -> Self {
        match entries.len() {
            0 => Self::default(),
            1..=MAX_IN_A_SLICE => Self::Slice(entries.collect()),
            _ => Self::Tree(Some(Arc::new(entries.collect()))),
        }
    }

    /// The entries as a slice or as a tree, for a caller that has a quicker way for each.
    #[inline]
    pub fn parts(&self) -> Either<&[(K, V)], &OrdMap<K, V>> {
        match self {
            Self::Slice(slice) => Either::Left(slice),
            Self::Tree(None) => Either::Left(&[]),
            Self::Tree(Some(tree)) => Either::Right(tree),
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        matches!(self, Self::Tree(None))
    }

    pub fn len(&self) -> usize {
        self.parts().either(<[_]>::len, OrdMap::len)
    }

    pub fn iter(&self) -> impl Iterator<Item = (K, V)> + '_ {
        self.parts().map_either(
            |slice| slice.iter().copied(),
            |tree| tree.iter().map(|(key, value)| (*key, *value)),
        )
    }

    pub fn keys(&self) -> impl Iterator<Item = K> + '_ {
        self.iter().map(|(key, _)| key)
    }

    pub fn iter_from(&self, first: K) -> impl Iterator<Item = (K, V)> + '_ {
        self.parts().map_either(
            move |slice| {
                slice[slice.partition_point(|(key, _)| *key < first)..]
                    .iter()
                    .copied()
            },
            move |tree| tree.range(first..).map(|(key, value)| (*key, *value)),
        )
    }

    /// The first entry at or after `first`. Unlike a tree's iterator, it allocates nothing.
    pub fn seek(&self, first: K) -> Option<(K, V)> {
        self.parts().either(
            |slice| {
                slice
                    .get(slice.partition_point(|(key, _)| *key < first))
                    .copied()
            },
            |tree| tree.get_next(&first).map(|(key, value)| (*key, *value)),
        )
    }

    pub fn get(&self, key: K) -> Option<V> {
        self.seek(key)
            .filter(|(found, _)| *found == key)
            .map(|(_, value)| value)
    }

    pub fn insert(&mut self, key: K, value: V) {
        match self {
            Self::Tree(None) => *self = Self::Slice(Arc::new([(key, value)])),
            Self::Tree(Some(tree)) => drop(Arc::make_mut(tree).insert(key, value)),
            Self::Slice(slice) => match slice.binary_search_by_key(&key, |(key, _)| *key) {
                Ok(at) => Arc::make_mut(slice)[at].1 = value,
                Err(at) => {
                    let grown = slice[..at]
                        .iter()
                        .copied()
                        .chain([(key, value)])
                        .chain(slice[at..].iter().copied());
                    *self = match slice.len() {
                        MAX_IN_A_SLICE => Self::Tree(Some(Arc::new(grown.collect()))),
                        _ => Self::Slice(grown.collect()),
                    };
                }
            },
        }
    }

    pub fn remove(&mut self, key: K) {
        match self {
            Self::Tree(None) => {}
            Self::Tree(Some(tree)) => drop(Arc::make_mut(tree).remove(&key)),
            Self::Slice(slice) => {
                if let Ok(at) = slice.binary_search_by_key(&key, |(key, _)| *key) {
                    *slice = slice[..at]
                        .iter()
                        .chain(&slice[at + 1..])
                        .copied()
                        .collect();
                }
            }
        }
        if self.parts().either(<[_]>::is_empty, OrdMap::is_empty) {
            *self = Self::default();
        }
    }

    /// The keys whose entries `other` lacks or has with another value.
    pub fn changed_keys(&self, other: &Self) -> Vec<K> {
        match (self, other) {
            (Self::Slice(ours), Self::Slice(theirs)) if Arc::ptr_eq(ours, theirs) => Vec::new(),
            (Self::Tree(Some(ours)), Self::Tree(Some(theirs))) => {
                changed_keys(ours, theirs).copied().collect()
            }
            _ => self
                .iter()
                .filter(|(key, value)| other.get(*key) != Some(*value))
                .map(|(key, _)| key)
                .collect(),
        }
    }
}

impl<K: Ord + Copy> SharedMap<K, u32> {
    /// Adds to the count under a key. A count of zero has no entry.
    pub fn add_to_count(&mut self, key: K, step: i32) {
        match self.get(key).unwrap_or(0).saturating_add_signed(step) {
            0 => self.remove(key),
            count => self.insert(key, count),
        }
    }
}

/// The keys of `ours` whose entries `theirs` lacks or has with another value. Shared subtrees are
/// skipped.
pub(crate) fn changed_keys<'a, K: Ord + Clone, V: PartialEq + Clone>(
    ours: &'a OrdMap<K, V>,
    theirs: &'a OrdMap<K, V>,
) -> impl Iterator<Item = &'a K> {
    ours.diff(theirs).filter_map(|item| match item {
        DiffItem::Remove(key, _) | DiffItem::Update { old: (key, _), .. } => Some(key),
        DiffItem::Add(..) => None,
    })
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn it_acts_like_a_btree_map_in_both_forms() {
        for keys in [20, 140, 3000] {
            let mut random = fastrand::Rng::with_seed(u64::from(keys));
            let mut map = SharedMap::<u32, u8>::default();
            let mut model = BTreeMap::new();
            for _ in 0..300 {
                let old_map = map.clone();
                let old_model = model.clone();
                for _ in 0..random.usize(1..20) {
                    let key = random.u32(..keys);
                    let value = random.u8(..3);
                    if random.bool() {
                        map.insert(key, value);
                        model.insert(key, value);
                    } else {
                        map.remove(key);
                        model.remove(&key);
                    }
                }
                let from = random.u32(..keys);
                assert!(
                    map.iter_from(from)
                        .eq(model.range(from..).map(|(k, v)| (*k, *v)))
                );
                assert_eq!(map.seek(from), map.iter_from(from).next());
                let changed = model
                    .keys()
                    .filter(|key| old_model.get(key) != model.get(key));
                assert!(map.changed_keys(&old_map).iter().eq(changed));
                assert!(old_map.iter().eq(old_model));
            }
        }
    }
}
