//! The graph of roles in flat arrays, and searches over it.

use fixedbitset::FixedBitSet;
use grantlog_domain::{Metered, Work};

use crate::state::RoleId;

/// Clearing or scanning a set of this many roles costs about one step.
const ROLES_IN_A_STEP: usize = 512;
/// A role's edges lie side by side, so they are cheap to pass.
const EDGES_IN_A_STEP: usize = 8;

/// A list of items for each role, in two flat arrays.
#[derive(Clone)]
pub(crate) struct PerRole<T> {
    starts: Vec<u32>,
    items: Vec<T>,
}

impl<T> PerRole<T> {
    pub fn new(lists: impl Iterator<Item = impl IntoIterator<Item = T>>) -> Self {
        let mut starts = vec![0];
        let mut items = Vec::new();
        for list in lists {
            items.extend(list);
            starts.push(items.len() as u32);
        }
        Self { starts, items }
    }

    pub fn roles(&self) -> usize {
        self.starts.len() - 1
    }

    /// The roles and their items together.
    pub fn size(&self) -> usize {
        self.starts.len() + self.items.len()
    }

    #[inline]
    pub fn of(&self, role: RoleId) -> &[T] {
        &self.items[self.starts[role.index()] as usize..self.starts[role.index() + 1] as usize]
    }
}

/// Edges between roles.
impl PerRole<RoleId> {
    pub fn reversed(&self) -> Self {
        let mut starts = vec![0; self.starts.len()];
        for to in self.items.iter() {
            starts[to.index() + 1] += 1;
        }
        for at in 1..starts.len() {
            starts[at] += starts[at - 1];
        }
        let mut next = starts.clone();
        let mut items = vec![RoleId(0); self.items.len()];
        for from in (0..self.roles()).map(RoleId::at) {
            for to in self.of(from) {
                items[next[to.index()] as usize] = from;
                next[to.index()] += 1;
            }
        }
        Self { starts, items }
    }

    /// The seeds, and every role that they reach over edges for which `pass(from, to)` is true.
    pub fn reachable(
        &self,
        seeds: impl IntoIterator<Item = RoleId>,
        pass: impl Fn(RoleId, RoleId) -> bool,
        work: &Work,
    ) -> Metered<FixedBitSet> {
        work.expect(self.size())?;
        let (reached, steps) = self.reachable_unmetered(seeds, pass);
        work.spend(steps).map(|()| reached)
    }

    /// As `reachable`, with the steps that it took.
    pub fn reachable_unmetered(
        &self,
        seeds: impl IntoIterator<Item = RoleId>,
        pass: impl Fn(RoleId, RoleId) -> bool,
    ) -> (FixedBitSet, usize) {
        let mut reached = FixedBitSet::with_capacity(self.roles());
        let mut queue: Vec<RoleId> = seeds
            .into_iter()
            .filter(|seed| !reached.put(seed.index()))
            .collect();
        let mut edges_seen = 0;
        let mut done = 0;
        while let Some(&from) = queue.get(done) {
            done += 1;
            let edges = self.of(from);
            edges_seen += edges.len();
            for &to in edges {
                if !reached.contains(to.index()) && pass(from, to) {
                    reached.insert(to.index());
                    queue.push(to);
                }
            }
        }
        (
            reached,
            1 + self.roles() / ROLES_IN_A_STEP + queue.len() + edges_seen / EDGES_IN_A_STEP,
        )
    }

    /// A graph in which each role reaches the same roles as here, over fewer edges. Each strongly
    /// connected component becomes a ring, so 100 roles that all include each other have 100 edges
    /// and not 9,900.
    pub fn thinned(&self, reversed: &Self) -> Self {
        let mut lists = vec![Vec::new(); self.roles()];
        let mut leader = vec![RoleId::NONE; self.roles()];
        // This is Kosaraju's algorithm. In this order, the roles that reach `first` and have no
        // leader yet are exactly its component.
        for first in self.finishing_order().into_iter().rev() {
            if leader[first.index()] != RoleId::NONE {
                continue;
            }
            leader[first.index()] = first;
            let mut stack = vec![first];
            let mut previous = first;
            while let Some(role) = stack.pop() {
                for &from in reversed.of(role) {
                    if leader[from.index()] == RoleId::NONE {
                        leader[from.index()] = first;
                        lists[previous.index()].push(from);
                        previous = from;
                        stack.push(from);
                    } else if leader[from.index()] != first
                        && lists[from.index()].last() != Some(&first)
                    {
                        lists[from.index()].push(first);
                    }
                }
            }
            if previous != first {
                lists[previous.index()].push(first);
            }
        }
        Self::new(lists.into_iter())
    }

    fn finishing_order(&self) -> Vec<RoleId> {
        let mut order = Vec::new();
        let mut seen = FixedBitSet::with_capacity(self.roles());
        let mut path = Vec::new();
        for start in (0..self.roles()).map(RoleId::at) {
            if !seen.put(start.index()) {
                path.push((start, self.of(start).iter()));
            }
            while let Some((role, rest)) = path.last_mut() {
                match rest.find(|next| !seen.put(next.index())) {
                    Some(&next) => path.push((next, self.of(next).iter())),
                    None => {
                        order.push(*role);
                        path.pop();
                    }
                }
            }
        }
        order
    }
}
