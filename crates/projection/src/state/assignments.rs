//! Assignments, each indexed by its target, its subject and its roles.

use grantlog_domain::{AssignmentFact, AssignmentRef, Period, Properties};
use uuid::Uuid;

use super::State;
use super::effects::SeatEffect;
use super::ids::{AssignmentKey, Held, Mark, NodeId, RoleId, SubjectKey};
use super::timers::TimedFact;

const STEPS_FOR_AN_ASSIGNMENT: usize = 24;

/// The period and properties of an assignment. Few have either, so they are kept apart.
#[derive(Clone, Default, PartialEq)]
pub(super) struct AssignmentDetails {
    pub period: Period,
    pub properties: Properties,
}

impl State {
    /// Adds an assignment, or replaces its details.
    pub(super) fn insert_assignment(&mut self, key: AssignmentKey, details: AssignmentDetails) {
        let is_new = self.mark(key).is_none();
        let timed = details.period != Period::default();
        self.nodes
            .set_assignment(key, Some(Mark::new(self.revision, timed)));
        if is_new {
            for role in key.roles() {
                self.roles[role.index()].assignments.insert(key, ());
            }
            self.count_assignment(key, 1);
        } else {
            self.remove_details(key);
            self.note_for_seats(key);
        }
        if details != AssignmentDetails::default() {
            self.tally.text_bytes += details.properties.as_json().len();
            self.set_timers(TimedFact::Assignment(key), details.period);
            self.assignment_details.insert(key, details);
        }
    }

    pub(super) fn remove_assignment(&mut self, key: AssignmentKey) {
        if self.mark(key).is_none() {
            return;
        }
        self.nodes.set_assignment(key, None);
        for role in key.roles() {
            self.roles[role.index()].assignments.remove(key);
        }
        self.remove_details(key);
        self.count_assignment(key, -1);
    }

    fn remove_details(&mut self, key: AssignmentKey) {
        if let Some(details) = self.assignment_details.remove(&key) {
            self.tally.text_bytes -= details.properties.as_json().len();
            self.clear_timers(TimedFact::Assignment(key), details.period);
        }
    }

    /// Counts an assignment that has just come (1) or gone (-1).
    fn count_assignment(&mut self, key: AssignmentKey, step: i32) {
        self.counts.assignments = self.counts.assignments.saturating_add_signed(step.into());
        self.count_subject(key.subject, key.target, step);
        self.note_for_seats(key);
        self.note_use_of_role(key.role);
        self.note_use_of_wide_sides([key.subject.node(), key.target]);
    }

    /// Reports an assignment that has come, gone, changed or started.
    pub(super) fn note_for_seats(&mut self, key: AssignmentKey) {
        self.effects.steps += STEPS_FOR_AN_ASSIGNMENT;
        if self.node(key.target).is_resource() {
            // If this makes or unmakes a junction, it is the only assignment there. So only its own
            // subject's seats can change, and not everyone's.
            let on_junction =
                self.update_junction(key.target) || self.node(key.target).is_junction();
            self.effects
                .seats
                .push(SeatEffect::Assignment { key, on_junction });
        }
    }

    pub fn mark(&self, key: AssignmentKey) -> Option<Mark> {
        self.nodes
            .get(key.target)?
            .assignments()
            .get((key.subject, key.role))
    }

    pub fn period(&self, key: AssignmentKey) -> Period {
        self.assignment_details
            .get(&key)
            .map(|details| details.period)
            .unwrap_or_default()
    }

    /// An assignment's properties as JSON.
    pub fn properties_json(&self, key: AssignmentKey) -> &str {
        self.assignment_details
            .get(&key)
            .map_or("{}", |details| details.properties.as_json())
    }

    /// The assignments on a target, and whether each has a period.
    pub fn assignments_on(&self, target: NodeId) -> impl Iterator<Item = (AssignmentKey, bool)> {
        let marked = self.node(target).marked_assignments();
        marked.map(|(key, mark)| (key, mark.timed()))
    }

    /// The assignments on a target to one subject, and whether each has a period.
    pub fn assignments_between(
        &self,
        subject: SubjectKey,
        target: NodeId,
    ) -> impl Iterator<Item = (AssignmentKey, bool)> {
        let index = self.node(target).assignments();
        let first_from = move |role| {
            index
                .seek((subject, role))
                .filter(|((found, _), _)| *found == subject)
        };
        // Seeking each one allocates nothing, where a tree's iterator would.
        std::iter::successors(first_from(RoleId(0)), move |((_, role), _)| {
            first_from(RoleId(role.0 + 1))
        })
        .map(move |((subject, role), mark)| {
            (
                AssignmentKey {
                    target,
                    subject,
                    role,
                },
                mark.timed(),
            )
        })
    }

    /// The assignments to a subject, and whether each has a period.
    pub fn assignments_to(
        &self,
        subject: SubjectKey,
    ) -> impl Iterator<Item = (AssignmentKey, bool)> {
        let entries = self.node(subject.node()).held().iter_from(Held {
            subject_role: subject.role(),
            ..Held::default()
        });
        entries
            .map(move |(held, timed)| (held.by(subject.node()), timed))
            .take_while(move |(key, _)| key.subject == subject)
    }

    /// The target of each assignment and override to a subject.
    pub fn targets_of(&self, subject: SubjectKey) -> impl Iterator<Item = NodeId> {
        let assigned = self.assignments_to(subject).map(|(key, _)| key.target);
        assigned.chain(self.overrides_to(subject).map(|(key, _)| key.target))
    }

    /// The roles of the assignments to a subject, each once and in order.
    pub fn roles_assigned_to(&self, subject: SubjectKey) -> impl Iterator<Item = RoleId> {
        let index = self.node(subject.node()).held();
        let first_from = move |role| {
            let (held, _) = index.seek(Held {
                subject_role: subject.role(),
                role,
                target: NodeId(0),
            })?;
            (held.subject_role == subject.role()).then_some(held.role)
        };
        std::iter::successors(first_from(RoleId(0)), move |role| {
            first_from(RoleId(role.0 + 1))
        })
    }

    /// The assignments of one role to a subject, and whether each has a period.
    pub fn assignments_of_role_to(
        &self,
        subject: SubjectKey,
        role: RoleId,
    ) -> impl Iterator<Item = (AssignmentKey, bool)> {
        let first = Held {
            subject_role: subject.role(),
            role,
            target: NodeId(0),
        };
        let entries = self.node(subject.node()).held().iter_from(first);
        entries
            .map(move |(held, timed)| (held.by(subject.node()), timed))
            .take_while(move |(key, _)| key.subject == subject && key.role == role)
    }

    pub fn subject_key(&self, name: &str, role: Option<&str>) -> Option<SubjectKey> {
        let role = role.map_or(Some(RoleId::NONE), |role| self.role_id(role))?;
        Some(SubjectKey::new(self.nodes.named(name)?, role))
    }

    /// `None` unless the assignment exists.
    pub fn assignment_key(&self, of: &AssignmentRef) -> Option<AssignmentKey> {
        let subject = self.subject_key(&of.subject, of.subject_role.as_deref())?;
        let key = AssignmentKey {
            target: self.nodes.named(&of.target)?,
            subject,
            role: self.role_id(&of.role)?,
        };
        self.mark(key).map(|_| key)
    }

    pub(super) fn spell(&self, node: NodeId) -> (String, Option<Uuid>) {
        (
            self.nodes.name(node),
            Some(self.node(node))
                .filter(|node| node.is_resource() && !node.is_given())
                .map(|node| node.id()),
        )
    }

    pub(super) fn assignment_ref(&self, key: AssignmentKey) -> AssignmentRef {
        let (subject, subject_id) = self.spell(key.subject.node());
        let (target, target_id) = self.spell(key.target);
        let subject_role = key
            .subject
            .subject_role()
            .map(|role| self.role_name(role).into());
        AssignmentRef {
            subject,
            subject_id,
            subject_role,
            role: self.role_name(key.role).into(),
            target,
            target_id,
        }
    }

    pub fn assignment_fact(&self, key: AssignmentKey) -> AssignmentFact {
        let AssignmentDetails { period, properties } = self
            .assignment_details
            .get(&key)
            .cloned()
            .unwrap_or_default();
        let revision = self.mark(key).map_or(0, Mark::revision);
        AssignmentFact {
            of: self.assignment_ref(key),
            period,
            properties,
            revision,
        }
    }
}
