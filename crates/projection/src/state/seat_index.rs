//! Indexes of the seats that are worth having, so that a search for seats passes over the others.
//!
//! A group that owns 30,000 documents is seated in each of them, but such a seat gives nothing
//! unless an assignment or override has it as its subject. Two kinds of subject are told apart:
//!
//! - A *group* subject covers the members of a resource: `group:eng`, with no `subject_role` or
//!   with `member`.
//! - A *link* has any other `subject_role`: the viewers of `folder:a`, say. Models in the style of
//!   OpenFGA have one for each document.
//!
//! A rule with a subject counts as an override here.
//!
//! A *junction* is a resource through which membership can pass: something is assigned on it, and
//! it is a group subject or has a parent of its own type, to which roles are carried up.

use super::State;
use super::effects::SeatEffect;
use super::ids::{Held, NodeId, RoleId, SubjectKey};
use crate::shared::SharedMap;

#[derive(Clone, Default)]
pub(super) struct SeatIndex {
    /// How many assignments and overrides have each `subject_role` of each resource as their
    /// subject.
    named_seats: SharedMap<(RoleId, NodeId), u32>,
    /// How many assignments and overrides each link has on each target.
    links: SharedMap<(NodeId, SubjectKey), u32>,
    junctions: SharedMap<NodeId, ()>,
}

impl State {
    #[inline]
    pub fn has_links(&self) -> bool {
        !self.seat_index.links.is_empty()
    }

    /// The links that have an assignment or override on a target.
    pub fn links_on(&self, target: NodeId) -> impl Iterator<Item = SubjectKey> {
        let entries = self
            .seat_index
            .links
            .iter_from((target, SubjectKey::default()));
        entries
            .take_while(move |((on, _), _)| *on == target)
            .map(|((_, link), _)| link)
    }

    /// The first target, from this one on, on which some link has an assignment or override.
    pub fn next_link_target(&self, from: NodeId) -> Option<NodeId> {
        self.seat_index
            .links
            .seek((from, SubjectKey::default()))
            .map(|((target, _), _)| target)
    }

    /// The first resource, from this one on, whose seat in this role is the subject of something.
    pub fn next_named_seat(&self, role: RoleId, from: NodeId) -> Option<NodeId> {
        let ((found, node), _) = self.seat_index.named_seats.seek((role, from))?;
        (found == role).then_some(node)
    }

    /// The first `subject_role`, from this one on, with which the resource is the subject of
    /// something.
    pub fn next_subject_role(&self, node: NodeId, from: RoleId) -> Option<RoleId> {
        let assigned = self.node(node).held().seek(Held {
            subject_role: from,
            role: RoleId(0),
            target: NodeId(0),
        });
        let from = SubjectKey::new(node, from);
        let subjects = [
            self.first_override_subject(from),
            self.rules.first_subject(from),
        ];
        let overridden = subjects
            .into_iter()
            .flatten()
            .filter(|it| it.node() == node);
        assigned
            .map(|(held, _)| held.subject_role)
            .into_iter()
            .chain(overridden.map(SubjectKey::role))
            .min()
    }

    /// The first junction from this resource on.
    pub fn next_junction(&self, from: NodeId) -> Option<NodeId> {
        self.seat_index.junctions.seek(from).map(|(node, ())| node)
    }

    pub fn is_subject_role(&self, role: RoleId) -> bool {
        self.next_named_seat(role, NodeId(0)).is_some()
    }

    /// The subjects with this `subject_role` that some assignment or override has.
    pub(super) fn named_seats_of(&self, role: RoleId) -> impl Iterator<Item = SubjectKey> {
        let entries = self.seat_index.named_seats.iter_from((role, NodeId(0)));
        entries
            .take_while(move |((found, _), _)| *found == role)
            .map(move |((_, node), _)| SubjectKey::new(node, role))
    }

    /// Counts an assignment or override that has just come (1) or gone (-1).
    pub(super) fn count_subject(&mut self, subject: SubjectKey, target: NodeId, step: i32) {
        if let Some(role) = subject.subject_role() {
            let was_used = self.is_subject_role(role);
            self.seat_index
                .named_seats
                .add_to_count((role, subject.node()), step);
            self.effects.roles_changed |= was_used != self.is_subject_role(role);
            self.note_use_of_role(role);
        }
        if subject.is_link() {
            self.seat_index.links.add_to_count((target, subject), step);
        } else {
            self.reconsider_junction(subject.node());
        }
    }

    /// For a resource that has gained or lost a use as a group, or a parent. If that makes or
    /// unmakes a junction, everyone who holds a role on it may have other seats.
    pub(super) fn reconsider_junction(&mut self, node: NodeId) {
        if self.update_junction(node) {
            self.effects.all_seats_changed = true;
            self.effects.seats.extend(
                self.node(node)
                    .is_junction()
                    .then_some(SeatEffect::NewJunction(node)),
            );
        }
    }

    /// Returns whether the resource has become a junction, or has ceased to be one.
    pub(super) fn update_junction(&mut self, slot: NodeId) -> bool {
        let node = self.node(slot);
        let is_junction = node.is_resource()
            && !node.subjects().is_empty()
            && (node.has_parent_of_own_type() || self.is_group_subject(slot));
        if is_junction == node.is_junction() {
            return false;
        }
        self.nodes.set_junction(slot, is_junction);
        self.seat_index
            .junctions
            .set(slot, is_junction.then_some(()));
        true
    }

    /// Whether anything is granted to a resource's members.
    pub fn is_group_subject(&self, node: NodeId) -> bool {
        // `NONE` sorts after every role, so whatever is found from there on has no `subject_role`.
        let first_plain = Held {
            subject_role: RoleId::NONE,
            ..Held::default()
        };
        self.node(node).held().seek(first_plain).is_some()
            || self
                .seat_index
                .named_seats
                .get((RoleId::MEMBER, node))
                .is_some()
            || self.is_subject_of_a_rule(SubjectKey::plain(node))
            || (!self.overrides().is_empty()
                && self.overrides_to(SubjectKey::plain(node)).next().is_some())
    }

    /// Builds the counts from the subject and target of every assignment, all at once.
    pub(super) fn restore_seat_index(
        &mut self,
        assignments: impl Iterator<Item = (NodeId, SubjectKey)>,
    ) {
        let with_role: Vec<_> = assignments
            .filter(|(_, subject)| subject.subject_role().is_some())
            .collect();
        let seats = with_role
            .iter()
            .map(|(_, subject)| (subject.role(), subject.node()));
        self.seat_index.named_seats = counts_of(seats.collect());
        self.seat_index.links = counts_of(
            with_role
                .into_iter()
                .filter(|(_, subject)| subject.is_link())
                .collect(),
        );
        for slot in (0..self.nodes.slot_count()).map(NodeId::at) {
            self.update_junction(slot);
        }
    }
}

fn counts_of<K: Ord + Copy>(mut keys: Vec<K>) -> SharedMap<K, u32> {
    keys.sort_unstable();
    let counts: Vec<_> = keys
        .chunk_by(|a, b| a == b)
        .map(|run| (run[0], run.len() as u32))
        .collect();
    SharedMap::from_sorted(counts.into_iter())
}
