//! The search for seats, forwards from a subject and breadth first.
//!
//! Ana is a member of `team:web`, whose parent is `team:eng`, which is a member of `org:acme`. The
//! search starts with `user:ana`, takes her assignment to `team:web`, carries `member` up to
//! `team:eng`, and takes that team's assignment to `org:acme`.
//!
//! It takes only the assignments that lead somewhere. A subject's assignments are sorted by role
//! and then by target, so a role that seats nobody is skipped whole. The targets of the other roles
//! are intersected with an index of the seats that some assignment or override names.

use grantlog_domain::{Metered, Work};
use smallvec::SmallVec;

use super::link_sources::LinkSources;
use super::role_graph::{RoleGraph, Seating};
use super::seats::{Extent, Seat, Seats};
use super::trace::{Step, Trace};
use crate::clock::Clock;
use crate::seen::Seen;
use crate::state::{AssignmentKey, Held, NodeId, RoleId, State, SubjectKey};

const USUAL_SEATS: usize = 28;
/// The link seats of an assignment can be found role by role, or target by target. From this many
/// link roles on, the second way is considered.
const FEW_LINK_ROLES: u64 = 8;
/// Finding, noting and sorting one seat.
const STEPS_FOR_A_SEAT: usize = 3;

/// The seats that a search looks for.
#[derive(Clone, Copy)]
pub(crate) enum Sought<'a> {
    /// Those that some assignment or override has as its subject, but links only in these
    /// resources.
    LinksIn(&'a LinkSources),
    /// Those that some assignment or override has as its subject.
    Named,
    /// As `LinksIn`, and every group of which the subject is a member, even one that receives
    /// nothing.
    EveryGroup(&'a LinkSources),
}

/// A search that is under way. Give it a start with `covered_by` or `holding`, and then `finish`
/// it.
pub(crate) struct SeatSearch<'a> {
    state: &'a State,
    graph: &'a RoleGraph,
    work: &'a Work<'a>,
    clock: Clock,
    sought: Sought<'a>,
    /// The subjects that are known to cover, in the order of finding. It is the queue of the search
    /// too.
    covering: SmallVec<[SubjectKey; 4]>,
    /// Each resource that a role was carried up to, with that role.
    carried_up: Vec<(NodeId, RoleId)>,
    seen: Seen<SubjectKey>,
    seen_carried_up: Seen<(NodeId, RoleId)>,
    trace: Option<&'a mut Trace>,
}

impl<'a> SeatSearch<'a> {
    pub fn new(
        state: &'a State,
        graph: &'a RoleGraph,
        clock: Clock,
        sought: Sought<'a>,
        work: &'a Work<'a>,
    ) -> Self {
        Self {
            state,
            graph,
            work,
            clock,
            sought,
            covering: SmallVec::new(),
            carried_up: Vec::new(),
            seen: Seen::default(),
            seen_carried_up: Seen::default(),
            trace: None,
        }
    }

    pub fn traced(self, trace: &'a mut Trace) -> Self {
        Self {
            trace: Some(trace),
            ..self
        }
    }

    /// Starts with subjects that cover whoever is searched for.
    pub fn covered_by(mut self, subjects: impl Iterator<Item = SubjectKey>) -> Self {
        for subject in subjects {
            self.note(Seat::CoveredBy(subject), Step::Start);
            if self.seen.insert(subject) {
                self.covering.push(subject);
            }
        }
        self
    }

    /// Starts with an assignment on a resource, whether or not it exists.
    pub fn holding(mut self, key: AssignmentKey) -> Metered<Self> {
        let seating = self.graph.seating(key.role, self.work)?;
        self.join(key, &seating)?;
        self.seat_in_links(key.target, &seating, Step::Assigned(key))?;
        Ok(self)
    }

    /// As `holding`, for an assignment that is not stored. Its role counts as held all the same.
    pub fn given(mut self, key: AssignmentKey) -> Metered<Self> {
        self.note(Seat::CarriedUp(key.target, key.role), Step::Assigned(key));
        self.carried_up.push((key.target, key.role));
        self.holding(key)
    }

    /// The subject's own assignments that the search would take. Two subjects of one type that have
    /// the same ones have the same seats, apart from themselves.
    pub fn first_steps(&self, subject: SubjectKey) -> Metered<Vec<(RoleId, NodeId)>> {
        let mut steps = Vec::new();
        for role in self.seating_roles(subject) {
            let seating = self.graph.seating(role, self.work)?;
            let mut from = NodeId(0);
            while self.graph.is_joining(role)
                && let Some(key) = self.next_useful(subject, role, None, &mut from)?
            {
                steps.push((key.role, key.target));
            }
            steps.extend(
                self.link_seats_by(subject, role, &seating)?
                    .iter()
                    .map(|(key, _)| (key.role, key.target)),
            );
        }
        Ok(steps)
    }

    pub fn finish(mut self) -> Metered<Seats> {
        let mut done = 0;
        while let Some(&subject) = self.covering.get(done) {
            done += 1;
            self.work.spend(STEPS_FOR_A_SEAT)?;
            for role in self.seating_roles(subject) {
                self.take_assignments(subject, role)?;
            }
        }
        let extent = match self.sought {
            Sought::LinksIn(_) | Sought::EveryGroup(_) => Extent::Memberships,
            Sought::Named => Extent::Complete,
        };
        Ok(Seats::new(
            self.covering,
            self.carried_up,
            extent,
            self.clock.valid_span(),
        ))
    }

    /// The roles of a subject's assignments that can seat anyone, each once.
    fn seating_roles(&self, subject: SubjectKey) -> impl Iterator<Item = RoleId> + use<'a> {
        let Self {
            state, graph, work, ..
        } = *self;
        state
            .roles_assigned_to(subject)
            .inspect(|_| work.count(1))
            .filter(|role| graph.is_seating(*role))
    }

    fn take_assignments(&mut self, subject: SubjectKey, role: RoleId) -> Metered<()> {
        let is_joining = self.graph.is_joining(role);
        if !is_joining && !self.seeks_links() {
            return Ok(());
        }
        let seating = self.graph.seating(role, self.work)?;
        let mut from = NodeId(0);
        while is_joining && let Some(key) = self.next_useful(subject, role, None, &mut from)? {
            self.join(key, &seating)?;
        }
        for (key, seat) in self.link_seats_by(subject, role, &seating)? {
            self.seat(seat, Step::Assigned(key));
        }
        Ok(())
    }

    /// The link seats that a subject's assignments of one role give, each with its assignment.
    fn link_seats_by(
        &self,
        subject: SubjectKey,
        role: RoleId,
        seating: &Seating,
    ) -> Metered<SmallVec<[(AssignmentKey, SubjectKey); 8]>> {
        let mut seats = SmallVec::new();
        let assignments = || {
            self.state
                .assignments_of_role_to(subject, role)
                .inspect(|_| self.work.count(1))
        };
        let link_roles = seating.link_roles.len();
        if link_roles as u64 >= self.work.first_try_steps(FEW_LINK_ROLES)
            && assignments().nth(link_roles).is_none()
        {
            for (key, timed) in
                assignments().filter(|(key, _)| self.state.node(key.target).is_resource())
            {
                let there = self.link_seats_in(key.target, seating)?;
                if !there.is_empty() && (!timed || self.clock.counts(self.state.period(key))) {
                    seats.extend(there.into_iter().map(|seat| (key, seat)));
                }
            }
            return Ok(seats);
        }
        for &link_role in &seating.link_roles {
            let mut from = NodeId(0);
            while let Some(key) = self.next_useful(subject, role, Some(link_role), &mut from)? {
                seats.push((key, SubjectKey::new(key.target, link_role)));
            }
        }
        Ok(seats)
    }

    /// The sought link seats that a holding on this resource gives.
    pub fn link_seats_in(
        &self,
        node: NodeId,
        seating: &Seating,
    ) -> Metered<SmallVec<[SubjectKey; 4]>> {
        let mut seats = SmallVec::new();
        let mut roles = &*seating.link_roles;
        // Both are in order, so each skips ahead to the other's next role.
        while let Some(named) = roles
            .first()
            .and_then(|first| self.state.next_subject_role(node, *first))
        {
            self.work.spend(2)?;
            if roles.binary_search(&named).is_ok()
                && self.first_useful_target(node, Some(named)) == Some(node)
            {
                seats.push(SubjectKey::new(node, named));
            }
            roles = &roles[roles.partition_point(|role| *role <= named)..];
        }
        Ok(seats)
    }

    fn seeks_links(&self) -> bool {
        match self.sought {
            Sought::LinksIn(link_sources) | Sought::EveryGroup(link_sources) => {
                !link_sources.is_empty()
            }
            Sought::Named => true,
        }
    }

    /// The subject's next assignment of `role`, with a target from `from` on, that counts now and
    /// gives a sought seat: one in `link_role`, or without that a membership. It moves `from` past
    /// that target.
    ///
    /// The assignments and the index each skip ahead to the other's next resource, so the cost
    /// follows the shorter of the two.
    fn next_useful(
        &self,
        subject: SubjectKey,
        role: RoleId,
        link_role: Option<RoleId>,
        from: &mut NodeId,
    ) -> Metered<Option<AssignmentKey>> {
        let index = self.state.node(subject.node()).held();
        loop {
            self.work.spend(1)?;
            let first = Held {
                subject_role: subject.role(),
                role,
                target: *from,
            };
            let next = index
                .seek(first)
                .filter(|(held, _)| held.subject_role == subject.role() && held.role == role);
            let Some((held, timed)) = next else {
                return Ok(None);
            };
            let Some(useful) = self.first_useful_target(held.target, link_role) else {
                return Ok(None);
            };
            if useful != held.target {
                *from = useful;
                continue;
            }
            *from = NodeId(held.target.0 + 1);
            let key = held.by(subject.node());
            if self.state.node(key.target).is_resource()
                && (!timed || self.clock.counts(self.state.period(key)))
            {
                return Ok(Some(key));
            }
        }
    }

    /// The first resource from this one on in which a seat of that kind is sought.
    fn first_useful_target(&self, from: NodeId, link_role: Option<RoleId>) -> Option<NodeId> {
        match (link_role, self.sought) {
            (Some(role), Sought::Named) => self.state.next_named_seat(role, from),
            (Some(_), Sought::LinksIn(link_sources) | Sought::EveryGroup(link_sources)) => {
                link_sources.next_from(from)
            }
            (None, Sought::EveryGroup(_)) => Some(from),
            (None, _) if self.state.node(from).is_junction() => Some(from),
            (None, _) => self.state.next_junction(from),
        }
    }

    /// Takes the membership that an assignment gives, and carries its roles up.
    fn join(&mut self, key: AssignmentKey, seating: &Seating) -> Metered<()> {
        self.seat_as_member(key.target, seating, Step::Assigned(key));
        for &role in &seating.carried_up {
            self.carry_up(key, role)?;
        }
        Ok(())
    }

    fn carry_up(&mut self, key: AssignmentKey, role: RoleId) -> Metered<()> {
        let state = self.state;
        let seating = self.graph.seating(role, self.work)?;
        let mut children = SmallVec::<[NodeId; 8]>::from_elem(key.target, 1);
        while let Some(child) = children.pop() {
            self.work.spend(1)?;
            let node = state.node(child);
            if !node.has_parent_of_own_type() {
                continue;
            }
            let step = match child == key.target {
                true => Step::Assigned(key),
                false => Step::Carried(child, role),
            };
            for parent in node.parents().iter() {
                self.work.spend(1)?;
                if state.node(parent).kind() != node.kind() {
                    continue;
                }
                self.note(Seat::CarriedUp(parent, role), step);
                if self.seen_carried_up.insert((parent, role)) {
                    self.carried_up.push((parent, role));
                    self.seat_in_links(parent, &seating, Step::Carried(parent, role))?;
                    self.seat_as_member(parent, &seating, Step::Carried(parent, role));
                    children.push(parent);
                }
            }
        }
        Ok(())
    }

    fn seat_as_member(&mut self, node: NodeId, seating: &Seating, step: Step) {
        for &role in &seating.group_roles {
            self.seat(SubjectKey::new(node, role), step);
        }
    }

    fn seat_in_links(&mut self, node: NodeId, seating: &Seating, step: Step) -> Metered<()> {
        for seat in self.link_seats_in(node, seating)? {
            self.seat(seat, step);
        }
        Ok(())
    }

    fn seat(&mut self, subject: SubjectKey, step: Step) {
        self.note(Seat::CoveredBy(subject), step);
        if self.seen.insert(subject) {
            if !self.covering.spilled() {
                self.covering.reserve(USUAL_SEATS);
            }
            self.covering.push(subject);
        }
    }

    #[inline]
    fn note(&mut self, seat: Seat, step: Step) {
        if let Some(trace) = &mut self.trace {
            trace.add(seat, step);
        }
    }
}
