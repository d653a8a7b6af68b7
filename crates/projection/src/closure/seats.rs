//! The seat closure: which subjects of assignments and overrides cover an asking subject.

use foldhash::HashMap;
use grantlog_domain::Time;
use smallvec::SmallVec;

use super::role_graph::RoleGraph;
use crate::Projection;
use crate::eval::{Clock, Seen};
use crate::state::assignments::Held;
use crate::state::ids::{AssignmentKey, NodeId, RoleId, SubjectKey};

const USUAL_SEATS: usize = 28;

/// What every check reads comes first, so that it shares a cache line.
#[derive(Clone, Default)]
#[repr(C)]
pub(crate) struct Seats {
    /// No assignment on the way starts or expires between these.
    pub steady: (Time, Time),
    /// A bit for each of `covering`, which rules out most other subjects without a search.
    pub(super) sieve: [u64; 4],
    /// Sorted. It includes the subject itself and the wide forms that cover it.
    pub covering: SmallVec<[SubjectKey; 4]>,
    /// The holdings that were carried up, sorted.
    pub raised: Vec<(NodeId, RoleId)>,
}

#[inline]
fn place_in_sieve(subject: SubjectKey) -> (usize, u64) {
    let slot = subject.node().index();
    (slot / 64 % 4, 1 << (slot % 64))
}

impl Seats {
    #[inline]
    pub fn covered_by(&self, subject: SubjectKey) -> bool {
        let (word, bit) = place_in_sieve(subject);
        self.sieve[word] & bit != 0 && self.covering.binary_search(&subject).is_ok()
    }

    pub fn raised_to(&self, node: NodeId) -> impl Iterator<Item = RoleId> {
        let first = self.raised.partition_point(|(at, _)| *at < node);
        self.raised[first..].iter().take_while(move |(at, _)| *at == node).map(|(_, role)| *role)
    }
}

/// How each seat and raised holding was first reached.
#[derive(Default)]
pub(crate) struct Trace {
    /// The assignment, and the role carried up if the seat came through parents.
    pub seats: HashMap<SubjectKey, (AssignmentKey, Option<RoleId>)>,
    /// The assignment, and the child that the holding came from.
    pub raised: HashMap<(NodeId, RoleId), (AssignmentKey, NodeId)>,
}

/// A breadth-first search for seats.
pub(crate) struct SeatSearch<'a> {
    state: &'a Projection,
    graph: &'a RoleGraph,
    clock: Clock,
    found: Seats,
    seen: Seen<SubjectKey>,
    seen_raised: Seen<(NodeId, RoleId)>,
    trace: Option<&'a mut Trace>,
}

impl<'a> SeatSearch<'a> {
    pub fn new(state: &'a Projection, clock: Clock, trace: Option<&'a mut Trace>) -> Self {
        let (seen, seen_raised) = (Seen::default(), Seen::default());
        Self { state, graph: state.role_graph(), clock, found: Seats::default(), seen, seen_raised, trace }
    }

    /// The seats of a subject that these cover to begin with.
    pub fn starting_as(mut self, subjects: impl Iterator<Item = SubjectKey>) -> Seats {
        for subject in subjects {
            self.seen.insert(subject);
            self.found.covering.push(subject);
        }
        self.finish()
    }

    /// The seats that one assignment leads to, whether or not it exists.
    pub fn starting_with(mut self, assignment: AssignmentKey) -> Seats {
        self.hold(assignment);
        self.finish()
    }

    fn finish(mut self) -> Seats {
        let mut done = 0;
        while let Some(&subject) = self.found.covering.get(done) {
            done += 1;
            let state = self.state;
            for (key, timed) in state.seating_assignments(subject) {
                if !timed || self.clock.counts(state.period(key)) {
                    self.hold(key);
                }
            }
        }
        for (word, bit) in self.found.covering.iter().map(|subject| place_in_sieve(*subject)) {
            self.found.sieve[word] |= bit;
        }
        self.found.covering.sort_unstable();
        self.found.raised.sort_unstable();
        Seats { steady: self.clock.steady(), ..self.found }
    }

    fn hold(&mut self, key: AssignmentKey) {
        let (state, graph) = (self.state, self.graph);
        let seating = graph.seating(key.role);
        self.seat(key.target, &seating.subject_roles, (key, None));
        for &role in &seating.carried_up {
            let raised = graph.seating(role);
            let mut children = SmallVec::<[NodeId; 8]>::from_elem(key.target, 1);
            while let Some(child) = children.pop() {
                for parent in state.nodes.parents_of_same_type(child) {
                    if self.seen_raised.insert((parent, role)) {
                        self.found.raised.push((parent, role));
                        if let Some(trace) = &mut self.trace {
                            trace.raised.insert((parent, role), (key, child));
                        }
                        self.seat(parent, &raised.subject_roles, (key, Some(role)));
                        children.push(parent);
                    }
                }
            }
        }
    }

    fn seat(&mut self, node: NodeId, subject_roles: &[RoleId], cause: (AssignmentKey, Option<RoleId>)) {
        for subject in subject_roles.iter().map(|role| SubjectKey::new(node, *role)) {
            if self.seen.insert(subject) {
                if !self.found.covering.spilled() {
                    self.found.covering.reserve(USUAL_SEATS);
                }
                self.found.covering.push(subject);
                if let Some(trace) = &mut self.trace {
                    trace.seats.insert(subject, cause);
                }
            }
        }
    }
}

impl Projection {
    /// The assignments to a subject that can seat anyone. The others are skipped a role at a time, so a subject with
    /// 100,000 documents costs no more than one with a few.
    pub(super) fn seating_assignments(&self, subject: SubjectKey) -> impl Iterator<Item = (AssignmentKey, bool)> {
        let (graph, index) = (self.role_graph(), &self.nodes[subject.node()].held);
        let mut from = Held { subject_role: subject.role(), ..Held::default() };
        std::iter::from_fn(move || {
            loop {
                let (held, timed) = index.seek(from).filter(|(held, _)| held.subject_role == subject.role())?;
                if !graph.is_seating(held.role) {
                    from = Held { role: RoleId(held.role.0 + 1), target: NodeId(0), ..held };
                    continue;
                }
                from = Held { target: NodeId(held.target.0 + 1), ..held };
                if self.nodes[held.target].is_resource() {
                    return Some((held.by(subject.node()), timed));
                }
            }
        })
    }
}
