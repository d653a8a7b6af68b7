//! Finds and removes all the assignments of one subject, or on one target.

use either::Either;
use grantlog_domain::{Cleared, Effect, LinkSide, Metered, Work};

use super::State;
use super::ids::{AssignmentKey, Held, NodeId, OverrideKey, RoleId, SubjectKey};

impl State {
    /// The assignments of one role on a target.
    pub fn assignments_of_role_on(
        &self,
        role: RoleId,
        target: NodeId,
    ) -> impl Iterator<Item = AssignmentKey> {
        let first = AssignmentKey {
            target,
            subject: SubjectKey::new(NodeId(0), RoleId(0)),
            role: RoleId(0),
        };
        let naming_it = self.roles[role.index()]
            .assignments
            .iter_from(first)
            .map(|(key, ())| key);
        naming_it
            .take_while(move |key| key.target == target)
            .filter(move |key| key.role == role)
    }

    /// A node as the subject of assignments, once for each `subject_role` that they have.
    fn as_subjects(&self, node: NodeId) -> impl Iterator<Item = SubjectKey> {
        let first_from = move |subject_role| {
            let (held, _) = self.node(node).held().seek(Held {
                subject_role,
                role: RoleId(0),
                target: NodeId(0),
            })?;
            Some(held.subject_role)
        };
        std::iter::successors(first_from(RoleId(0)), move |role| {
            first_from(RoleId(role.0.checked_add(1)?))
        })
        .map(move |role| SubjectKey::new(node, role))
    }

    fn assignments_in<'a>(
        &'a self,
        cleared: &Cleared,
    ) -> Box<dyn Iterator<Item = AssignmentKey> + 'a> {
        let role = cleared.role.as_deref().map(|role| self.role_id(role));
        match (
            self.nodes.named(&cleared.name),
            cleared.side == LinkSide::Subject,
            role,
        ) {
            (None, ..) | (.., Some(None)) => Box::new(std::iter::empty()),
            (Some(node), true, None) => {
                Box::new(self.node(node).held().keys().map(move |held| held.by(node)))
            }
            (Some(node), true, Some(Some(role))) => Box::new(
                self.as_subjects(node)
                    .flat_map(move |subject| self.assignments_of_role_to(subject, role))
                    .map(|(key, _)| key),
            ),
            (Some(node), false, None) => Box::new(self.assignments_on(node).map(|(key, _)| key)),
            (Some(node), false, Some(Some(role))) => {
                Box::new(self.assignments_of_role_on(role, node))
            }
        }
    }

    fn overrides_in(&self, cleared: &Cleared) -> impl Iterator<Item = &OverrideKey> {
        let node = self
            .nodes
            .named(&cleared.name)
            .filter(|_| cleared.role.is_none());
        let is_subject = cleared.side == LinkSide::Subject;
        let entries = node.into_iter().flat_map(move |node| {
            if is_subject {
                Either::Left(self.overrides_to_node(node))
            } else {
                Either::Right(self.overrides_on(node))
            }
        });
        entries
            .filter(|(_, details)| details.effect == Effect::Allow)
            .map(|(key, _)| key)
    }

    pub fn has_any_of(&self, cleared: &Cleared) -> bool {
        self.assignments_in(cleared).next().is_some() || self.overrides_in(cleared).next().is_some()
    }

    pub(super) fn clear(&mut self, cleared: &Cleared, work: &Work) -> Metered<()> {
        let overrides = Vec::from_iter(self.overrides_in(cleared).cloned());
        for key in Vec::from_iter(self.assignments_in(cleared)) {
            self.remove_assignment(key);
            self.pay(work)?;
        }
        for key in overrides {
            self.remove_override(&key);
            self.pay(work)?;
        }
        Ok(())
    }
}
