//! How a subject came by each of its seats: a graph whose edges are assignments and parent links.

use foldhash::{HashMap, HashSet};
use grantlog_domain::{Metered, Work};
use smallvec::SmallVec;

use super::seats::Seat;
use crate::state::{AssignmentKey, NodeId, RoleId};

/// A search for routes gives up after so many dead ends, which only circles of groups have.
const MAX_DEAD_ENDS: usize = 4096;

/// An edge that leads to a seat.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Step {
    /// The seat is the subject itself, or a wide form of it.
    Start,
    Assigned(AssignmentKey),
    /// From a role that was carried up to this resource.
    Carried(NodeId, RoleId),
}

/// The steps that lead to each seat, in the order of finding. The first ones form a tree.
#[derive(Default)]
pub(crate) struct Trace(HashMap<Seat, SmallVec<[Step; 1]>>);

/// Seats with the step to each, from the last seat back to the subject.
pub(crate) type Route = [(Seat, Step)];

impl Step {
    /// The seat from which it leads.
    fn from(self) -> Option<Seat> {
        match self {
            Self::Start => None,
            Self::Assigned(key) => Some(Seat::CoveredBy(key.subject)),
            Self::Carried(node, role) => Some(Seat::CarriedUp(node, role)),
        }
    }
}

impl Trace {
    pub(super) fn add(&mut self, seat: Seat, step: Step) {
        let steps = self.0.entry(seat).or_default();
        if steps.first() != Some(&Step::Start) && steps.last() != Some(&step) {
            steps.push(step);
        }
    }

    fn steps(&self, seat: Seat) -> &[Step] {
        self.0.get(&seat).map_or(&[Step::Start], |steps| steps)
    }

    /// The route by which a seat was first found.
    pub fn first_route(&self, seat: Seat) -> impl Iterator<Item = (Seat, Step)> {
        let with_step = |seat| (seat, self.steps(seat)[0]);
        std::iter::successors(Some(with_step(seat)), move |(_, step)| {
            step.from().map(with_step)
        })
    }

    /// Visits the routes to a seat that pass no seat twice, for as long as `visit` returns true.
    /// Returns whether it got through them all.
    pub fn each_route(
        &self,
        seat: Seat,
        work: &Work,
        mut visit: impl FnMut(&Route) -> Metered<bool>,
    ) -> Metered<bool> {
        let mut route = Vec::new();
        let mut untried = vec![(seat, self.steps(seat).iter())];
        let mut passed = HashSet::from_iter([seat]);
        let mut dead_ends = 0;
        while let Some((seat, steps)) = untried.last_mut() {
            work.spend(2)?;
            let (seat, step) = (*seat, steps.next());
            route.truncate(untried.len() - 1);
            let Some(&step) = step else {
                passed.remove(&seat);
                untried.pop();
                continue;
            };
            route.push((seat, step));
            match step.from() {
                None if !visit(&route)? => return Ok(false),
                None => {}
                Some(from) if passed.insert(from) => untried.push((from, self.steps(from).iter())),
                Some(_) if dead_ends == MAX_DEAD_ENDS => return Ok(false),
                Some(_) => dead_ends += 1,
            }
        }
        Ok(true)
    }

    /// The seats on the routes to `wanted` that are reached by the assignments which count.
    pub fn seats_towards(
        &self,
        wanted: &[Seat],
        counts: impl Fn(AssignmentKey) -> bool,
        work: &Work,
    ) -> Metered<HashSet<Seat>> {
        let mut leads_to = HashMap::<Option<Seat>, SmallVec<[Seat; 2]>>::default();
        let mut seen = HashSet::default();
        let mut pending = wanted.to_vec();
        while let Some(seat) = pending.pop() {
            if !seen.insert(seat) {
                continue;
            }
            for &step in self.steps(seat) {
                work.spend(4)?;
                if !matches!(step, Step::Assigned(key) if !counts(key)) {
                    leads_to.entry(step.from()).or_default().push(seat);
                    pending.extend(step.from());
                }
            }
        }
        let mut reached = HashSet::default();
        let mut pending = leads_to.remove(&None).unwrap_or_default();
        while let Some(seat) = pending.pop() {
            reached.insert(seat);
            pending.extend(leads_to.remove(&Some(seat)).unwrap_or_default());
        }
        Ok(reached)
    }
}
