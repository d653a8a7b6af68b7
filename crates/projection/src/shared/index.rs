use std::hash::{BuildHasher, Hash};

use foldhash::fast::RandomState;

use super::SharedVec;

const LEAF: usize = 128;
const EMPTY: u64 = 0;

/// A hash table from keys to numbers that leaves the keys with their owners. It probes linearly, and an entry is
/// 32 bits of hash beside the number.
#[derive(Clone, Default)]
pub(crate) struct HashIndex {
    entries: SharedVec<u64, LEAF>,
    len: usize,
    hasher: RandomState,
}

fn tag_of(entry: u64) -> u32 {
    (entry >> 32) as u32
}

fn table(capacity: usize, entries: impl Iterator<Item = u64>) -> SharedVec<u64, LEAF> {
    let mut table = vec![EMPTY; capacity];
    for entry in entries {
        let mut at = tag_of(entry) as usize & (capacity - 1);
        while table[at] != EMPTY {
            at = (at + 1) & (capacity - 1);
        }
        table[at] = entry;
    }
    table.into_iter().collect()
}

fn capacity_for(len: usize) -> usize {
    (len + len / 2 + 1).next_power_of_two().max(LEAF)
}

impl HashIndex {
    pub fn of<K: Hash>(pairs: impl Iterator<Item = (K, u32)>) -> Self {
        let empty = Self::default();
        let entries: Vec<u64> = pairs.map(|(key, number)| empty.entry(key, number)).collect();
        Self { len: entries.len(), entries: table(capacity_for(entries.len()), entries.into_iter()), ..empty }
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
        let mask = self.entries.len() - 1;
        let mut at = tag as usize & mask;
        loop {
            let entry = self.entries[at];
            if entry == EMPTY || wanted(entry) {
                return (at, entry);
            }
            at = (at + 1) & mask;
        }
    }

    #[inline]
    pub fn find(&self, key: impl Hash, has_key: impl Fn(u32) -> bool) -> Option<u32> {
        if self.len == 0 {
            return None;
        }
        let tag = self.tag(key);
        let (_, entry) = self.probe(tag, |entry| tag_of(entry) == tag && has_key(entry as u32));
        (entry != EMPTY).then_some(entry as u32)
    }

    /// The key must be new.
    pub fn insert(&mut self, key: impl Hash, number: u32) {
        self.len += 1;
        if capacity_for(self.len) > self.entries.len() {
            self.entries = table(capacity_for(self.len), self.entries.iter().copied().filter(|entry| *entry != EMPTY));
        }
        let entry = self.entry(key, number);
        let (at, _) = self.probe(tag_of(entry), |_| false);
        self.entries[at] = entry;
    }

    /// The key must be present, with this number.
    pub fn remove(&mut self, key: impl Hash, number: u32) {
        let removed = self.entry(key, number);
        let (mut hole, _) = self.probe(tag_of(removed), |entry| entry == removed);
        let mask = self.entries.len() - 1;
        let mut at = (hole + 1) & mask;
        // Pull back each later entry of the run whose probe would otherwise stop at the hole.
        while self.entries[at] != EMPTY {
            let entry = self.entries[at];
            if at.wrapping_sub(tag_of(entry) as usize) & mask >= at.wrapping_sub(hole) & mask {
                self.entries[hole] = entry;
                hole = at;
            }
            at = (at + 1) & mask;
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
        let mut random = fastrand::Rng::with_seed(1);
        let (mut index, mut present) = (HashIndex::default(), [false; 640]);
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
                assert_eq!(index.find(key, |found| found == key).is_some(), present[key as usize]);
            }
        }
    }
}
