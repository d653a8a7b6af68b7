//! Assignments, each indexed by its target, its subject and its roles.

use grantlog_domain::{AssignmentFact, AssignmentRef, Period, Properties};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::Projection;
use super::ids::{AssignmentKey, NodeId, RoleId, SubjectKey};
use super::timers::Fact;

/// An assignment as its subject's index has it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Held {
    pub subject_role: RoleId,
    pub role: RoleId,
    pub target: NodeId,
}

impl Held {
    pub fn of(key: AssignmentKey) -> Self {
        Self { subject_role: key.subject.role(), role: key.role, target: key.target }
    }

    pub fn by(self, subject: NodeId) -> AssignmentKey {
        AssignmentKey { target: self.target, subject: SubjectKey::new(subject, self.subject_role), role: self.role }
    }
}

/// The revision that set an assignment, and whether it has a period.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Mark(u64);

impl Mark {
    pub fn revision(self) -> u64 {
        self.0 >> 1
    }

    #[inline]
    pub fn timed(self) -> bool {
        self.0 & 1 == 1
    }
}

#[derive(Clone, Default, PartialEq)]
pub(crate) struct Terms {
    pub period: Period,
    pub properties: Properties,
}

impl Projection {
    pub(super) fn insert_assignment(&mut self, key: AssignmentKey, terms: Terms) {
        self.remove_assignment(key);
        let timed = terms.period != Period::default();
        let mark = Mark(self.revision << 1 | u64::from(timed));
        self.nodes[key.target].assignments.insert((key.subject, key.role), mark);
        self.nodes[key.subject.node()].held.insert(Held::of(key), timed);
        key.roles().for_each(|role| self.roles[role.index()].assignments.insert(key, ()));
        self.count_seat_use(key.subject, 1);
        self.counts.assignments += 1;
        self.forget_seats_through(key);
        if terms != Terms::default() {
            self.text_bytes += terms.properties.as_json().len();
            self.set_timers(Fact::Assignment(key), terms.period);
            self.terms.insert(key, terms);
        }
    }

    pub(super) fn remove_assignment(&mut self, key: AssignmentKey) {
        if self.mark(key).is_none() {
            return;
        }
        self.forget_seats_through(key);
        self.nodes[key.target].assignments.remove((key.subject, key.role));
        self.nodes[key.subject.node()].held.remove(Held::of(key));
        key.roles().for_each(|role| self.roles[role.index()].assignments.remove(key));
        self.count_seat_use(key.subject, -1);
        self.counts.assignments -= 1;
        if let Some(terms) = self.terms.remove(&key) {
            self.text_bytes -= terms.properties.as_json().len();
            self.clear_timers(Fact::Assignment(key), terms.period);
        }
    }

    pub(super) fn count_seat_use(&mut self, subject: SubjectKey, step: i32) {
        let Some(role) = subject.subject_role() else { return };
        let uses = &mut self.roles[role.index()].seat_uses;
        let was_used = *uses > 0;
        *uses = uses.saturating_add_signed(step);
        if was_used != (*uses > 0) {
            self.closures.forget_roles();
        }
    }

    pub(super) fn forget_seats_through(&mut self, key: AssignmentKey) {
        if self.nodes[key.target].is_resource() && self.closures.may_seat(key.role) {
            // Nobody can be seated in a resource with no assignment on it and nothing beneath it, so what it holds
            // reaches no one else. That is the usual user who joins or leaves a group.
            let subject = &self.nodes[key.subject.node()];
            if subject.is_resource() && subject.assignments.is_empty() && !subject.has_children {
                self.closures.forget_seats_of(key.subject.node());
            } else {
                self.closures.forget_seats();
            }
        }
    }

    pub(crate) fn mark(&self, key: AssignmentKey) -> Option<Mark> {
        self.nodes.slots().get(key.target.index())?.assignments.get((key.subject, key.role))
    }

    pub(crate) fn period(&self, key: AssignmentKey) -> Period {
        self.terms.get(&key).map(|terms| terms.period).unwrap_or_default()
    }

    /// The assignments on a target, and whether each has a period.
    pub(crate) fn assignments_on(&self, target: NodeId) -> impl Iterator<Item = (AssignmentKey, bool)> {
        let entries = self.nodes[target].assignments.iter();
        entries.map(move |((subject, role), mark)| (AssignmentKey { target, subject, role }, mark.timed()))
    }

    /// The assignments to a subject, and whether each has a period.
    pub(crate) fn assignments_to(&self, subject: SubjectKey) -> impl Iterator<Item = (AssignmentKey, bool)> {
        let entries =
            self.nodes[subject.node()].held.iter_from(Held { subject_role: subject.role(), ..Held::default() });
        entries
            .map(move |(held, timed)| (held.by(subject.node()), timed))
            .take_while(move |(key, _)| key.subject == subject)
    }

    pub(crate) fn subject_key(&self, name: &str, role: Option<&str>) -> Option<SubjectKey> {
        let role = role.map_or(Some(RoleId::NONE), |role| self.role_id(role))?;
        Some(SubjectKey::new(self.nodes.named(name)?, role))
    }

    /// `None` unless the assignment exists.
    pub(super) fn assignment_key(&self, of: &AssignmentRef) -> Option<AssignmentKey> {
        let subject = self.subject_key(&of.subject, of.subject_role.as_deref())?;
        let key = AssignmentKey { target: self.nodes.named(&of.target)?, subject, role: self.role_id(&of.role)? };
        self.mark(key).map(|_| key)
    }

    pub(super) fn spell(&self, node: NodeId) -> (String, Option<Uuid>) {
        (self.nodes.name(node), self.nodes[node].is_resource().then_some(self.nodes[node].id))
    }

    pub(crate) fn assignment_fact(&self, key: AssignmentKey) -> AssignmentFact {
        let ((subject, subject_id), (target, target_id)) = (self.spell(key.subject.node()), self.spell(key.target));
        let subject_role = key.subject.subject_role().map(|role| self.role_name(role));
        let of = AssignmentRef { subject, subject_id, subject_role, role: self.role_name(key.role), target, target_id };
        let Terms { period, properties } = self.terms.get(&key).cloned().unwrap_or_default();
        AssignmentFact { of, period, properties, revision: self.mark(key).map_or(0, Mark::revision) }
    }
}
