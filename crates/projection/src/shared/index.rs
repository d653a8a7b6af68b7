//! A hash table from names to slots, whose clones share memory.
//!
//! It stores no keys. An entry is a *tag* of 31 bits of the key's hash, beside the slot's number.
//! To find `doc:1`, it starts at the entry that the tag scales to, and goes on until it meets an
//! empty one. For each entry with the same tag, the caller checks whether that slot really has the
//! name `doc:1`.
//!
//! The entries lie in a [`SharedVec`], so an insertion copies one leaf of 1 KiB. Only growing
//! copies them all.

use std::hash::{BuildHasher, Hash};
use std::hint::select_unpredictable;

use foldhash::fast::RandomState;

use super::SharedVec;
use super::prefetch::prefetch;

/// With the counters of its `Arc`, a leaf takes 1 KiB, which is one of the allocator's sizes.
const LEAF: usize = 126;
const EMPTY: u64 = 0;
const GUESSED_ENTRIES: usize = 5;

/// A hash table with linear probing, from keys that are kept elsewhere to numbers.
#[derive(Clone, Default)]
pub(crate) struct HashIndex {
    entries: SharedVec<u64, LEAF>,
    len: usize,
    hasher: RandomState,
    tolerates_crowding: bool,
}

fn tag_of(entry: u64) -> u32 {
    (entry >> 32) as u32
}

/// The position at which a tag's probe starts. It scales the tag's 31 bits of hash, so any capacity
/// will do.
#[inline]
fn home(tag: u32, capacity: usize) -> usize {
    ((u64::from(tag << 1) * capacity as u64) >> 32) as usize
}

#[inline]
fn after(at: usize, capacity: usize) -> usize {
    if at + 1 == capacity { 0 } else { at + 1 }
}

/// A table of these entries, with room for half as many again.
fn table(len: usize, entries: impl Iterator<Item = u64>) -> SharedVec<u64, LEAF> {
    let capacity = (len + len / 2 + 1).next_multiple_of(LEAF);
    let mut table = vec![EMPTY; capacity];
    for entry in entries {
        let mut at = home(tag_of(entry), capacity);
        while table[at] != EMPTY {
            at = after(at, capacity);
        }
        table[at] = entry;
    }
    table.into_iter().collect()
}

impl HashIndex {
    /// `max_len` is at least the number of pairs.
    pub fn of<K: Hash>(max_len: usize, pairs: impl Iterator<Item = (K, u32)>) -> Self {
        let empty = Self::default();
        let mut len = 0;
        let entries = pairs.map(|(key, number)| empty.entry(key, number));
        Self {
            entries: table(max_len, entries.inspect(|_| len += 1)),
            len,
            ..empty
        }
    }

    #[inline]
    fn tag(&self, key: impl Hash) -> u32 {
        // The top bit keeps every entry apart from an empty one.
        tag_of(self.hasher.hash_one(key)) | 1 << 31
    }

    fn entry(&self, key: impl Hash, number: u32) -> u64 {
        u64::from(self.tag(key)) << 32 | u64::from(number)
    }

    /// The first position, from the tag's own, that is empty or whose entry is wanted.
    #[inline]
    fn probe(&self, tag: u32, wanted: impl Fn(u64) -> bool) -> (usize, u64) {
        let mut at = home(tag, self.entries.len());
        loop {
            let entry = self.entries[at];
            if entry == EMPTY || wanted(entry) {
                return (at, entry);
            }
            at = after(at, self.entries.len());
        }
    }

    /// The number of a key. `has_key` says whether a number really belongs to it.
    #[inline]
    pub fn find(&self, key: impl Hash, has_key: impl Fn(u32) -> bool) -> Option<u32> {
        if self.len == 0 {
            return None;
        }
        let tag = self.tag(key);
        let (_, entry) = self.probe(tag, |entry| tag_of(entry) == tag && has_key(entry as u32));
        (entry != EMPTY).then_some(entry as u32)
    }

    /// The key's number if it lies at or just after its own position, else any number. It takes no
    /// branch on what it reads, so the processor can go on while that arrives.
    #[inline]
    pub fn guess(&self, key: impl Hash) -> u32 {
        if self.len == 0 {
            return 0;
        }
        let tag = self.tag(key);
        let near = self.entries.rest_of_leaf(home(tag, self.entries.len()));
        let mut guess = 0;
        for step in 0..GUESSED_ENTRIES {
            let entry = near[step.min(near.len() - 1)];
            guess = select_unpredictable(tag_of(entry) == tag, entry as u32, guess);
        }
        guess
    }

    /// Fetches the entry at which a search for the key starts.
    #[inline]
    pub fn prefetch(&self, key: impl Hash) {
        if self.len > 0 {
            prefetch(&self.entries[home(self.tag(key), self.entries.len())]);
        }
    }

    /// For a copy that takes a few more keys and is then dropped. Growing would copy the whole
    /// table, and would do so again for the next such copy.
    pub fn tolerate_crowding(&mut self) {
        self.tolerates_crowding = true;
    }

    /// The key must be new.
    pub fn insert(&mut self, key: impl Hash, number: u32) {
        self.len += 1;
        let tenths_full = if self.tolerates_crowding { 9 } else { 8 };
        if self.len * 10 > self.entries.len() * tenths_full {
            self.entries = table(
                self.len + self.len / 4,
                self.entries.iter().copied().filter(|entry| *entry != EMPTY),
            );
        }
        let entry = self.entry(key, number);
        let (at, _) = self.probe(tag_of(entry), |_| false);
        self.entries[at] = entry;
    }

    /// The key must be present, with this number.
    pub fn remove(&mut self, key: impl Hash, number: u32) {
        let removed = self.entry(key, number);
        let (mut hole, _) = self.probe(tag_of(removed), |entry| entry == removed);
        let capacity = self.entries.len();
        let mut at = after(hole, capacity);
        // Pull back each later entry of the run whose probe would otherwise stop at the hole.
        while self.entries[at] != EMPTY {
            let entry = self.entries[at];
            let distance_from = |start: usize| (at + capacity - start) % capacity;
            if distance_from(home(tag_of(entry), capacity)) >= distance_from(hole) {
                self.entries[hole] = entry;
                hole = at;
            }
            at = after(at, capacity);
        }
        self.entries[hole] = EMPTY;
        self.len -= 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_exactly_what_is_in_it() {
        let mut random = fastrand::Rng::with_seed(grantlog_reference::seed(1));
        let mut index = HashIndex::default();
        let mut present = [false; 640];
        for _ in 0..3000 {
            let key = random.u32(..640);
            let was_there = present[key as usize];
            present[key as usize] = !was_there;
            if was_there {
                index.remove(key, key)
            } else {
                index.insert(key, key)
            }
            for key in 0..640 {
                assert_eq!(
                    index.find(key, |found| found == key).is_some(),
                    present[key as usize]
                );
            }
        }
    }
}
