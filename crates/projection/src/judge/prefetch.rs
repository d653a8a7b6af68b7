//! A check of a large tenant mostly waits for memory. Reading ahead, without acting on what is
//! read, lets several waits overlap. It has no matched on the answer.

use grantlog_domain::READ_AHEAD;
use smallvec::SmallVec;

use super::View;
use crate::closure::Seats;
use crate::shared::prefetch;
use crate::state::{NodeId, Parents};

type Few<T> = SmallVec<[T; READ_AHEAD]>;

impl<'a> View<'a> {
    /// Reads ahead for the subjects and resources of checks that are about to be asked.
    ///
    /// Each step is taken for all the checks before the next, which depends on it.
    pub fn read_ahead<'q>(&self, checks: impl Iterator<Item = [&'q str; 2]> + Clone) {
        let nodes = self.state().nodes();
        if nodes.fit_the_cache() {
            return;
        }
        for name in checks.clone().flatten() {
            nodes.prefetch_guess(name);
        }
        let sides = Few::from_iter(checks.map(|names| self.guess_sides(names)));
        let above = Few::from_iter(sides.into_iter().map(|it| self.prefetch_above(it)));
        for it in above {
            self.prefetch_further(it);
        }
    }

    /// The same steps for one check. Returns the likely slots of its subject and resource.
    #[inline]
    pub(super) fn guess_and_prefetch(&self, names: [&str; 2]) -> [NodeId; 2] {
        let sides = self.guess_sides(names);
        self.prefetch_further(self.prefetch_above(sides));
        sides
    }

    #[inline]
    fn guess_sides(&self, [subject, resource]: [&str; 2]) -> [NodeId; 2] {
        let nodes = self.state().nodes();
        let sides = [nodes.guess(subject), nodes.guess(resource)];
        for side in sides.iter() {
            nodes.at(*side).prefetch();
        }
        self.closures().seats().prefetch(sides[0]);
        if self.state().has_links() {
            // Nearly every resource then has assignments, and its outline cannot rule them out.
            prefetch(nodes.at(sides[1]).assignments());
        }
        sides
    }

    /// The subject's seats, and the resource's parent.
    #[inline]
    fn prefetch_above(&self, [subject, resource]: [NodeId; 2]) -> (Option<&'a Seats>, NodeId) {
        let seats = self.closures().seats().peek(subject);
        seats.inspect(|seats| seats.prefetch_fields());
        (seats, self.prefetch_parent(resource))
    }

    /// What those two point to.
    #[inline]
    fn prefetch_further(&self, (seats, parent): (Option<&Seats>, NodeId)) {
        seats.inspect(|seats| seats.prefetch_covering());
        self.prefetch_parent(parent);
    }

    /// Returns the child itself unless it has exactly one parent.
    #[inline]
    fn prefetch_parent(&self, child: NodeId) -> NodeId {
        let Parents::One(parent) = self.state().node(child).parents() else {
            return child;
        };
        self.state().node(parent).prefetch_outline();
        parent
    }
}
