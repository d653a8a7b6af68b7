//! A sorted map whose clones share memory, and that costs little when it is small.
//!
//! Each resource has several such maps, and nearly all hold a few entries. So a map starts as one
//! sorted slice, and a write makes a new slice. Its 65th entry turns it into a tree of such slices,
//! in which a write copies one slice and the path to it. A document with 3 readers thus takes one
//! allocation, and adding a reader to one that has 100,000 copies a few nodes.

use std::sync::Arc;

use either::Either;
use imbl::OrdMap;
use imbl::ordmap::DiffItem;

use super::prefetch::prefetch;

const MAX_IN_A_SLICE: usize = 64;

/// Sorted, and never empty.
type Slice<K, V> = Arc<[(K, V)]>;

/// A sorted map that takes 16 bytes in its owner.
#[derive(Clone)]
pub(crate) enum SharedMap<K, V> {
    Slice(Slice<K, V>),
    /// `None` is the empty map.
    Tree(Option<Arc<Tree<K, V>>>),
}

#[derive(Clone)]
pub(crate) struct Tree<K, V> {
    /// Each under its first key.
    slices: OrdMap<K, Slice<K, V>>,
    len: usize,
}

impl<K: Ord + Copy, V: Copy> Tree<K, V> {
    fn of(sorted: impl Iterator<Item = (K, V)>) -> Self {
        let mut sorted = sorted.peekable();
        let mut tree = Self {
            slices: OrdMap::new(),
            len: 0,
        };
        let mut slice = Vec::with_capacity(MAX_IN_A_SLICE);
        while sorted.peek().is_some() {
            slice.clear();
            slice.extend(sorted.by_ref().take(MAX_IN_A_SLICE));
            tree.len += slice.len();
            tree.slices.insert(slice[0].0, slice[..].into());
        }
        tree
    }

    /// The slice in which a key belongs.
    fn slice_for(&self, key: K) -> Option<&Slice<K, V>> {
        let before = self.slices.get_prev(&key).map(|(_, slice)| slice);
        before.or_else(|| self.slices.get_min().map(|(_, slice)| slice))
    }

    /// Puts entries in the place of a slice, of which they are an edited copy.
    fn replace(&mut self, (old_first, old_len): (K, usize), new: Slice<K, V>) {
        self.len = self.len + new.len() - old_len;
        if new.first().is_none_or(|(first, _)| *first != old_first) {
            self.slices.remove(&old_first);
        }
        if new.len() > MAX_IN_A_SLICE {
            for half in new.chunks(new.len().div_ceil(2)) {
                self.slices.insert(half[0].0, half.into());
            }
        } else if let Some(&(first, _)) = new.first() {
            self.slices.insert(first, new);
        }
    }
}

impl<K: 'static, V: 'static> SharedMap<K, V> {
    pub const EMPTY: &Self = &Self::Tree(None);
}

impl<K, V> Default for SharedMap<K, V> {
    fn default() -> Self {
        Self::Tree(None)
    }
}

/// The entries from a key on.
fn tail<K: Ord, V>(slice: &[(K, V)], first: K) -> &[(K, V)] {
    &slice[slice.partition_point(|(key, _)| *key < first)..]
}

impl<K: Ord + Copy, V: Copy + PartialEq> SharedMap<K, V> {
    pub fn from_sorted(entries: impl ExactSizeIterator<Item = (K, V)>) -> Self {
        match entries.len() {
            0 => Self::default(),
            1..=MAX_IN_A_SLICE => Self::Slice(entries.collect()),
            _ => Self::Tree(Some(Arc::new(Tree::of(entries)))),
        }
    }

    #[inline]
    fn parts(&self) -> Either<&[(K, V)], &Tree<K, V>> {
        match self {
            Self::Slice(slice) => Either::Left(slice),
            Self::Tree(None) => Either::Left(&[]),
            Self::Tree(Some(tree)) => Either::Right(tree),
        }
    }

    /// The entries, if they are so few that reading them all is quicker than a search.
    #[inline]
    pub fn as_few(&self) -> Option<&[(K, V)]> {
        self.parts().left()
    }

    /// Fetches the entries, if they are few.
    #[inline]
    pub fn prefetch(&self) {
        if let Self::Slice(slice) = self {
            slice.first().inspect(|first| prefetch(*first));
            slice.last().inspect(|last| prefetch(*last));
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        matches!(self, Self::Tree(None))
    }

    pub fn len(&self) -> usize {
        self.parts().either(<[_]>::len, |tree| tree.len)
    }

    pub fn iter(&self) -> impl Iterator<Item = (K, V)> + '_ {
        let entries = self.parts().map_either(<[_]>::iter, |tree| {
            tree.slices.values().flat_map(|slice| slice.iter())
        });
        entries.copied()
    }

    pub fn keys(&self) -> impl Iterator<Item = K> + '_ {
        self.iter().map(|(key, _)| key)
    }

    pub fn iter_from(&self, first: K) -> impl Iterator<Item = (K, V)> + '_ {
        let entries = self.parts().map_either(
            move |slice| tail(slice, first).iter(),
            move |tree| {
                let start = tree.slice_for(first).map_or(first, |slice| slice[0].0);
                let slices = tree.slices.range(start..);
                slices.flat_map(move |(_, slice)| tail(slice, first))
            },
        );
        entries.copied()
    }

    /// The slice in which a key belongs.
    #[inline]
    fn slice_for(&self, key: K) -> &[(K, V)] {
        self.parts()
            .left_or_else(|tree| tree.slice_for(key).map_or(&[], |slice| slice))
    }

    /// The first entry at or after `first`. Unlike a tree's iterator, it allocates nothing.
    pub fn seek(&self, first: K) -> Option<(K, V)> {
        let in_next_slice = || self.parts().right()?.slices.get_next(&first)?.1.first();
        let found = tail(self.slice_for(first), first).first();
        found.or_else(in_next_slice).copied()
    }

    /// The last entry at or before `last`.
    pub fn seek_back(&self, last: K) -> Option<(K, V)> {
        let slice = self.slice_for(last);
        slice[..slice.partition_point(|(key, _)| *key <= last)]
            .last()
            .copied()
    }

    pub fn get(&self, key: K) -> Option<V> {
        let (found, value) = self.seek_back(key)?;
        (found == key).then_some(value)
    }

    pub fn insert(&mut self, key: K, value: V) {
        self.set(key, Some(value));
    }

    pub fn remove(&mut self, key: K) {
        self.set(key, None);
    }

    /// Inserts a value, or without one removes the key.
    pub fn set(&mut self, key: K, value: Option<V>) {
        let old = self.slice_for(key);
        let (before, after) = match old.binary_search_by_key(&key, |(key, _)| *key) {
            Ok(at) => (&old[..at], &old[at + 1..]),
            Err(_) if value.is_none() => return,
            Err(at) => old.split_at(at),
        };
        let entry = value.map(|value| (key, value));
        let new: Slice<K, V> = (before.iter().copied().chain(entry))
            .chain(after.iter().copied())
            .collect();
        let old = (old.first().map_or(key, |(first, _)| *first), old.len());
        match self {
            Self::Tree(Some(tree)) if tree.len > old.1 || !new.is_empty() => {
                Arc::make_mut(tree).replace(old, new)
            }
            _ if (1..=MAX_IN_A_SLICE).contains(&new.len()) => *self = Self::Slice(new),
            _ => *self = Self::from_sorted(new.iter().copied()),
        }
    }

    /// The keys whose entries `other` lacks or has with another value.
    pub fn changed_keys(&self, other: &Self) -> Vec<K> {
        let suspects = match (self, other) {
            (Self::Slice(ours), Self::Slice(theirs)) if Arc::ptr_eq(ours, theirs) => {
                return Vec::new();
            }
            (Self::Tree(Some(ours)), Self::Tree(Some(theirs))) => Either::Left(
                changed_keys(&ours.slices, &theirs.slices)
                    .flat_map(|first| ours.slices[first].iter().copied()),
            ),
            _ => Either::Right(self.iter()),
        };
        // Equal maps that share no memory are thus compared side by side, without searches.
        let mut ahead: &[(K, V)] = &[];
        let is_changed = |entry: &(K, V)| {
            if ahead.first() != Some(entry) {
                ahead = tail(other.slice_for(entry.0), entry.0);
            }
            ahead.split_off_first() != Some(entry)
        };
        suspects.filter(is_changed).map(|(key, _)| key).collect()
    }
}

impl<K: Ord + Copy> SharedMap<K, u32> {
    /// Adds to the count under a key. A count of zero has no entry.
    pub fn add_to_count(&mut self, key: K, step: i32) {
        let count = self.get(key).unwrap_or(0).saturating_add_signed(step);
        self.set(key, (count > 0).then_some(count));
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
    fn it_acts_like_a_btree_map_while_it_fills_and_empties() {
        for keys in [20, 140, 3000] {
            let mut random = fastrand::Rng::with_seed(grantlog_reference::seed(u64::from(keys)));
            let mut map = SharedMap::<u32, u8>::default();
            let mut model = BTreeMap::new();
            for round in 0..600 {
                let old_map = map.clone();
                let old_model = model.clone();
                for _ in 0..random.usize(1..20) {
                    let key = random.u32(..keys);
                    let value = random.u8(..3);
                    if round < 300 && random.u8(..4) > 0 {
                        map.insert(key, value);
                        model.insert(key, value);
                    } else {
                        let next = model.range(key..).chain(&model).next();
                        let key = next.filter(|_| round >= 300).map_or(key, |(key, _)| *key);
                        map.remove(key);
                        model.remove(&key);
                    }
                }
                if round == 200 {
                    map = SharedMap::from_sorted(model.clone().into_iter());
                }
                let key = random.u32(..keys);
                let copied = |(key, value): (&u32, &u8)| (*key, *value);
                assert!(map.iter_from(key).eq(model.range(key..).map(copied)));
                assert_eq!(map.seek(key), model.range(key..).next().map(copied));
                assert_eq!(
                    map.seek_back(key),
                    model.range(..=key).next_back().map(copied)
                );
                assert_eq!((map.len(), map.is_empty()), (model.len(), model.is_empty()));
                let changed = model
                    .keys()
                    .filter(|key| old_model.get(key) != model.get(key));
                assert!(map.changed_keys(&old_map).iter().eq(changed));
                assert!(old_map.iter().eq(old_model));
            }
            assert!(map.is_empty());
        }
    }
}
