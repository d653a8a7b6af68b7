//! A vector whose clones share memory.
//!
//! Items lie in *leaves* of `LEAF` items, and a *branch* points to 128 leaves. With leaves of 4,
//! item 1001 is item 1 of leaf 250, which is leaf 122 of branch 1. After a clone, writing that
//! item copies the list of branches, branch 1 and leaf 250, and all else stays shared. A diff
//! compares the pointers, and so skips what was never written.

use std::ops::{Index, IndexMut, Range};
use std::sync::Arc;

const LEAVES_PER_BRANCH: usize = 128;

type Branch<T, const LEAF: usize> = Arc<[Arc<[T; LEAF]>]>;

/// Its depth is fixed, unlike that of `imbl::Vector`, because one check indexes it a dozen times.
#[derive(Clone)]
pub(crate) struct SharedVec<T, const LEAF: usize> {
    branches: Arc<[Branch<T, LEAF>]>,
    len: usize,
}

impl<T, const LEAF: usize> Default for SharedVec<T, LEAF> {
    fn default() -> Self {
        Self {
            branches: Arc::default(),
            len: 0,
        }
    }
}

impl<T: Clone + Default, const LEAF: usize> SharedVec<T, LEAF> {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn get(&self, index: usize) -> Option<&T> {
        (index < self.len).then(|| &self[index])
    }

    /// The item, and those after it that lie next to it in memory.
    #[inline]
    pub fn rest_of_leaf(&self, index: usize) -> &[T] {
        let leaf = index / LEAF;
        &self.branches[leaf / LEAVES_PER_BRANCH][leaf % LEAVES_PER_BRANCH][index % LEAF..]
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.branches
            .iter()
            .flat_map(|branch| branch.iter())
            .flat_map(|leaf| leaf.iter())
            .take(self.len)
    }

    pub fn push(&mut self, item: T) {
        let index = self.len;
        self.push_default();
        self[index] = item;
    }

    /// The room in the last leaf holds default items, so this seldom writes to shared memory.
    pub fn push_default(&mut self) {
        if self.len.is_multiple_of(LEAF) {
            let leaf = Arc::new(std::array::from_fn(|_| T::default()));
            if self.len.is_multiple_of(LEAF * LEAVES_PER_BRANCH) {
                let branch: Branch<T, LEAF> = Arc::new([leaf]);
                self.branches = self.branches.iter().cloned().chain([branch]).collect();
            } else if let Some(branch) = Arc::make_mut(&mut self.branches).last_mut() {
                *branch = branch.iter().cloned().chain([leaf]).collect();
            }
        }
        self.len += 1;
    }

    /// Whether dropping the vector would free more than so many leaves, since no clone shares them.
    pub fn owns_more_leaves_than(&self, count: usize) -> bool {
        let mut own_leaves = (self.branches.iter())
            .filter(|branch| Arc::strong_count(branch) == 1)
            .flat_map(|branch| branch.iter())
            .filter(|leaf| Arc::strong_count(leaf) == 1);
        Arc::strong_count(&self.branches) == 1 && own_leaves.nth(count).is_some()
    }

    /// The numbers of the leaves that `other` does not share, in order.
    pub fn unshared_leaves<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = usize> + 'a {
        let pairs = self
            .branches
            .iter()
            .enumerate()
            .map(|(at, branch)| (at, branch, other.branches.get(at)));
        pairs
            .filter(|(_, branch, theirs)| !theirs.is_some_and(|theirs| Arc::ptr_eq(branch, theirs)))
            .flat_map(|(at, branch, theirs)| {
                let shared = move |leaf| {
                    theirs
                        .and_then(|t| t.get(leaf))
                        .is_some_and(|t| Arc::ptr_eq(t, &branch[leaf]))
                };
                (0..branch.len())
                    .filter(move |leaf| !shared(*leaf))
                    .map(move |leaf| at * LEAVES_PER_BRANCH + leaf)
            })
    }

    pub fn indexes_in_leaf(&self, leaf: usize) -> Range<usize> {
        leaf * LEAF..self.len.min((leaf + 1) * LEAF)
    }

    /// The indexes of the items in leaves that `other` does not share. Any other item is the same
    /// there, or is a default one past its end.
    pub fn unshared<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = usize> + 'a {
        self.unshared_leaves(other)
            .flat_map(|leaf| self.indexes_in_leaf(leaf))
    }
}

impl<T: Default, const LEAF: usize> FromIterator<T> for SharedVec<T, LEAF> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        let mut len = 0;
        let mut items = items.into_iter().inspect(|_| len += 1).peekable();
        let mut leaves = Vec::new();
        while items.peek().is_some() {
            leaves.push(Arc::new(std::array::from_fn(|_| {
                items.next().unwrap_or_default()
            })));
        }
        Self {
            branches: leaves.chunks(LEAVES_PER_BRANCH).map(Arc::from).collect(),
            len,
        }
    }
}

impl<T, const LEAF: usize> Index<usize> for SharedVec<T, LEAF> {
    type Output = T;

    #[inline]
    fn index(&self, index: usize) -> &T {
        let leaf = index / LEAF;
        &self.branches[leaf / LEAVES_PER_BRANCH][leaf % LEAVES_PER_BRANCH][index % LEAF]
    }
}

impl<T: Clone, const LEAF: usize> IndexMut<usize> for SharedVec<T, LEAF> {
    fn index_mut(&mut self, index: usize) -> &mut T {
        let leaf = index / LEAF;
        let branches = Arc::make_mut(&mut self.branches);
        let branch = Arc::make_mut(&mut branches[leaf / LEAVES_PER_BRANCH]);
        &mut Arc::make_mut(&mut branch[leaf % LEAVES_PER_BRANCH])[index % LEAF]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_write_leaves_the_clone_alone_and_unshares_one_leaf() {
        let mut changed = SharedVec::<usize, 4>::default();
        for item in 0..2001 {
            changed.push(item);
        }
        let kept = changed.clone();
        changed[1001] = 0;
        changed.push(7);
        assert!(kept.iter().copied().eq(0..2001));
        assert!(kept.owns_more_leaves_than(1) && !kept.owns_more_leaves_than(2));
        assert!(
            changed
                .unshared(&kept)
                .eq([1000, 1001, 1002, 1003, 2000, 2001])
        );
        assert!(
            (0..2001)
                .collect::<SharedVec<usize, 4>>()
                .iter()
                .eq(kept.iter())
        );
    }
}
