//! Intersects a subject's seats with the assignments and overrides on a target.
//!
//! Each intersection walks whichever side is shorter. So a document with 100,000 readers costs no
//! more than the subject has seats, and a subject in 5,000 groups no more than the document has
//! readers. Only what counts by the view's clock is visited.

use either::Either;
use grantlog_domain::Metered;
use grantlog_domain::names::{matching_patterns, pattern_matches};

use super::View;
use crate::closure::{Extent, MAX_SCANNED_PATTERNS, Seats};
use crate::state::{
    AssignmentKey, Mark, Node, NodeId, OverrideEntry, OverrideKey, RoleId, SubjectKey,
};

/// One search in a tree.
const STEPS_FOR_A_SEEK: usize = 2;

impl<'a> View<'a> {
    /// Visits the subject and role of each assignment on a target whose subject is among the seats.
    #[inline]
    pub(crate) fn each_covering_assignment(
        &self,
        node: Node,
        seats: &Seats,
        visit: impl FnMut(SubjectKey, RoleId),
    ) -> Metered<()> {
        if !seats.may_be_among(node.subjects()) {
            return Ok(());
        }
        self.search_assignments(node, seats, visit)
    }

    /// Most targets are ruled out before this. With it out of line and the closures of the walk
    /// inlined, passing them takes no call.
    #[inline(never)]
    fn search_assignments(
        &self,
        node: Node,
        seats: &Seats,
        mut visit: impl FnMut(SubjectKey, RoleId),
    ) -> Metered<()> {
        let target = node.slot();
        let mut meet = |(subject, role): (SubjectKey, RoleId), mark: Mark| {
            if seats.covered_by(subject)
                && self.counts((
                    AssignmentKey {
                        target,
                        subject,
                        role,
                    },
                    mark.timed(),
                ))
            {
                visit(subject, role);
            }
        };
        let all = node.assignments();
        match all.as_few() {
            Some(few) => {
                self.work().count(few.len());
                for &(key, mark) in few.iter() {
                    meet(key, mark);
                }
            }
            None if all.len() <= seats.covering().len() => {
                self.work().spend(all.len())?;
                for (key, mark) in all.iter() {
                    meet(key, mark);
                }
            }
            None => {
                for &subject in seats.covering() {
                    self.work().spend(STEPS_FOR_A_SEEK)?;
                    self.each_assignment_between(subject, target, &mut visit)?;
                }
            }
        }
        Ok(())
    }

    /// As `each_covering_assignment`, for the subjects that the seats leave open.
    pub(super) fn each_open_assignment(
        &self,
        node: Node,
        seats: &Seats,
        mut visit: impl FnMut(SubjectKey, RoleId),
    ) -> Metered<()> {
        let target = node.slot();
        if seats.extent == Extent::Memberships && node.assignments().as_few().is_none() {
            // Only links are open, and the index has them apart from the target's many other
            // subjects.
            for link in self.state().links_on(target) {
                self.work().spend(STEPS_FOR_A_SEEK)?;
                if seats.leaves_open(link) {
                    self.each_assignment_between(link, target, &mut visit)?;
                }
            }
            return Ok(());
        }
        node.assignments()
            .iter()
            .try_for_each(|((subject, role), mark)| {
                if seats.leaves_open(subject)
                    && self.counts((
                        AssignmentKey {
                            target,
                            subject,
                            role,
                        },
                        mark.timed(),
                    ))
                {
                    visit(subject, role);
                }
                self.work().spend(1)
            })
    }

    fn each_assignment_between(
        &self,
        subject: SubjectKey,
        target: NodeId,
        visit: &mut dyn FnMut(SubjectKey, RoleId),
    ) -> Metered<()> {
        for entry in self.state().assignments_between(subject, target) {
            self.work().spend(STEPS_FOR_A_SEEK)?;
            if self.counts(entry) {
                visit(subject, entry.0.role);
            }
        }
        Ok(())
    }

    /// Visits the overrides on a target whose subject is among the seats.
    pub(crate) fn each_covering_override(
        &self,
        target: NodeId,
        seats: &Seats,
        permission: Option<&str>,
        visit: &mut dyn FnMut(OverrideEntry<'a>),
    ) -> Metered<()> {
        let mut covering = seats.covering();
        // Each side skips ahead to the other's next subject.
        while let Some(&subject) = covering.first() {
            let Some(next) = self.next_overridden_subject(target, subject)? else {
                break;
            };
            if next == subject {
                self.each_override_between(subject, target, permission, visit)?;
            }
            covering =
                &covering[covering.partition_point(|each| *each <= subject || *each < next)..];
        }
        Ok(())
    }

    /// As `each_covering_override`, for the subjects that the seats leave open.
    pub(super) fn each_open_override(
        &self,
        target: NodeId,
        seats: &Seats,
        permission: &str,
        visit: &mut dyn FnMut(OverrideEntry<'a>),
    ) -> Metered<()> {
        let subjects = match seats.extent {
            Extent::Memberships => Either::Left(self.state().links_on(target)),
            Extent::Itself => Either::Right(
                self.state()
                    .overrides_on(target)
                    .map(|(key, _)| key.subject),
            ),
            Extent::Complete => return Ok(()),
        };
        let mut previous = None;
        for subject in subjects {
            self.work().spend(1)?;
            if previous.replace(subject) != Some(subject) && seats.leaves_open(subject) {
                self.each_override_between(subject, target, Some(permission), visit)?;
            }
        }
        Ok(())
    }

    fn next_overridden_subject(
        &self,
        target: NodeId,
        from: SubjectKey,
    ) -> Metered<Option<SubjectKey>> {
        self.work().spend(STEPS_FOR_A_SEEK)?;
        let next = self.state().overrides().get_next(&OverrideKey {
            target,
            subject: from,
            ..OverrideKey::default()
        });
        Ok(next
            .filter(|(key, _)| key.target == target)
            .map(|(key, _)| key.subject))
    }

    fn each_override_between(
        &self,
        subject: SubjectKey,
        target: NodeId,
        permission: Option<&str>,
        visit: &mut dyn FnMut(OverrideEntry<'a>),
    ) -> Metered<()> {
        let state = self.state();
        let mut visit_if_it_counts = |entry: OverrideEntry<'a>| {
            if self.clock().counts(entry.1.period) {
                visit(entry);
            }
        };
        for (passed, entry @ (key, _)) in state.overrides_between(subject, target).enumerate() {
            self.work().spend(STEPS_FOR_A_SEEK)?;
            match permission {
                Some(permission) if passed == MAX_SCANNED_PATTERNS => {
                    let mut rest: Vec<String> = matching_patterns(permission)
                        .filter(|it| **it >= *key.pattern)
                        .collect();
                    self.work()
                        .spend_bytes(rest.len() * (permission.len() + size_of::<OverrideKey>()))?;
                    rest.sort_unstable();
                    let keys = rest.into_iter().map(|pattern| OverrideKey {
                        target,
                        subject,
                        pattern: pattern.into(),
                    });
                    keys.filter_map(|key| state.overrides().get_key_value(&key))
                        .for_each(visit_if_it_counts);
                    break;
                }
                Some(permission) if !pattern_matches(&key.pattern, permission) => {}
                _ => visit_if_it_counts(entry),
            }
        }
        Ok(())
    }
}
