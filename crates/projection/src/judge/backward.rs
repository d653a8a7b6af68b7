//! The search for seats, backwards from the subjects of the assignments that would decide a check.
//!
//! `doc:1` passes `viewer` on from the viewers of `folder:b`, which passes it on from those of
//! `folder:a`, where `group:eng` is a viewer. Forwards, a member of that group is seated in every
//! folder beneath `folder:a`. Backwards, the search meets the two folders, and then a group that it
//! knows.

use grantlog_domain::Metered;
use smallvec::SmallVec;

use super::View;
use crate::closure::{Extent, SeatGivers, Seats};
use crate::seen::Seen;
use crate::state::{NodeId, RoleId, SubjectKey};

const MAX_SEATS_AT_ONCE: usize = 4;

type Few<T> = SmallVec<[T; MAX_SEATS_AT_ONCE]>;

/// A search for a way from some subjects of assignments to one that is known to cover the asking
/// subject.
pub(super) struct BackwardSearch<'a> {
    view: &'a View<'a>,
    seats: &'a Seats,
    pending: SmallVec<[SubjectKey; 16]>,
    seen: Seen<SubjectKey>,
    /// The resources whose assignments were searched for what they carry up, with the role of the
    /// seat.
    seen_below: Seen<(NodeId, RoleId)>,
}

impl<'a> BackwardSearch<'a> {
    /// `seats` are those that are known to cover the asking subject.
    pub fn new(view: &'a View, seats: &'a Seats) -> Self {
        Self {
            view,
            seats,
            pending: SmallVec::new(),
            seen: Seen::default(),
            seen_below: Seen::default(),
        }
    }

    /// Whether any of these subjects covers the asking one. It may be asked again for as long as
    /// the answer is no, and then passes over what it has ruled out.
    pub fn finds_any(&mut self, subjects: impl Iterator<Item = SubjectKey>) -> Metered<bool> {
        self.pending
            .extend(subjects.filter(|subject| self.seen.insert(*subject)));
        while let Some(node) = self.pending.last().map(|it| it.node()) {
            // The seats in one resource mostly come together, and then take one look at it.
            let last = self.pending.iter().rev().take(MAX_SEATS_AT_ONCE);
            let count = last.take_while(|it| it.node() == node).count();
            let subjects = Few::from_iter(self.pending.drain(self.pending.len() - count..));
            self.view.work().spend(2 * count)?;
            if self.is_seated_in(node, &subjects)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether a subject that is known to cover holds a role that gives any of these seats in a
    /// node. The subjects that hold such a role, and may or may not cover, are added to `pending`.
    fn is_seated_in(&mut self, node: NodeId, subjects: &[SubjectKey]) -> Metered<bool> {
        let view = self.view;
        if !view.state().node(node).is_resource() {
            return Ok(false);
        }
        let mut givers = Few::new();
        for subject in subjects {
            givers.push(view.graph().givers(subject.seat_role(), view.work())?);
        }
        let gives = |role: RoleId| givers.iter().any(|it| it.held_there.contains(role.index()));
        if self.holds_on(node, gives)? {
            return Ok(true);
        }
        if self.seats.extent != Extent::Itself {
            let carried_up = self.seats.carried_up_to(node);
            return Ok(carried_up.inspect(|_| view.work().count(1)).any(gives));
        }
        for (subject, givers) in subjects.iter().zip(&givers) {
            if self.is_carried_up_to(*subject, givers)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn holds_on(&mut self, target: NodeId, wanted: impl Fn(RoleId) -> bool) -> Metered<bool> {
        let node = self.view.state().node(target);
        let mut holds = false;
        self.view
            .each_covering_assignment(node, self.seats, |_, role| holds |= wanted(role))?;
        if !holds {
            self.view
                .each_open_assignment(node, self.seats, |subject, role| {
                    if wanted(role) && self.seen.insert(subject) {
                        self.pending.push(subject);
                    }
                })?;
        }
        Ok(holds)
    }

    fn is_carried_up_to(&mut self, subject: SubjectKey, givers: &SeatGivers) -> Metered<bool> {
        let state = self.view.state();
        let top = state.node(subject.node());
        if !top.has_children() || givers.held_below.is_clear() {
            return Ok(false);
        }
        let mut parents = vec![subject.node()];
        while let Some(parent) = parents.pop() {
            for child in state.node(parent).children().keys() {
                self.view.work().spend(1)?;
                if state.node(child).kind() == top.kind()
                    && self.seen_below.insert((child, subject.seat_role()))
                {
                    if self.holds_on(child, |role| givers.held_below.contains(role.index()))? {
                        return Ok(true);
                    }
                    parents.push(child);
                }
            }
        }
        Ok(false)
    }
}
