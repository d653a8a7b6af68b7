//! Meets a subject's seats with the assignments and overrides on a resource and its ancestors.

use either::Either;
use grantlog_domain::Effect;

use super::walk::Spot;
use super::{Asker, Place, Seals, View};
use crate::closure::seats::Seats;
use crate::state::assignments::Mark;
use crate::state::ids::{AssignmentKey, NodeId, RoleId, SubjectKey};
use crate::state::nodes::Node;
use crate::state::overrides::{OverrideEntry, OverrideKey};

/// A role that the asking subject holds on a target that bears on the question.
#[derive(Clone, Copy)]
pub(crate) struct Holding {
    pub role: RoleId,
    pub spot: Spot,
    /// The subject of the assignment that gives it; `None` if it was carried up.
    pub subject: Option<SubjectKey>,
}

/// Goes through whichever side is shorter.
#[inline]
fn each_assignment(node: &Node, seats: &Seats, mut visit: impl FnMut(SubjectKey, RoleId, Mark)) {
    match node.assignments.parts() {
        Either::Left(few) => {
            few.iter()
                .filter(|((subject, _), _)| seats.covered_by(*subject))
                .for_each(|&((s, r), mark)| visit(s, r, mark));
        }
        Either::Right(many) if many.len() <= seats.covering.len() => {
            many.iter()
                .filter(|((subject, _), _)| seats.covered_by(*subject))
                .for_each(|(&(s, r), &mark)| visit(s, r, mark));
        }
        Either::Right(many) => {
            for &subject in &seats.covering {
                let mut next = RoleId(0);
                while let Some((&(_, role), &mark)) =
                    many.get_next(&(subject, next)).filter(|(key, _)| key.0 == subject)
                {
                    visit(subject, role, mark);
                    next = RoleId(role.0 + 1);
                }
            }
        }
    }
}

impl<'a> View<'a> {
    #[inline]
    pub(crate) fn each_holding(&self, asker: &Asker, place: &Place, with_raised: bool, mut visit: impl FnMut(Holding)) {
        let seats = &*asker.seats;
        self.each_target(Some(&asker.who), place, Seals::Respected, |spot, node| {
            each_assignment(node, seats, |subject, role, mark| {
                if self.counts((AssignmentKey { target: spot.target, subject, role }, mark.timed())) {
                    visit(Holding { role, spot, subject: Some(subject) });
                }
            });
            if with_raised {
                seats.raised_to(spot.target).for_each(|role| visit(Holding { role, spot, subject: None }));
            }
        });
    }

    /// Visits the overrides that cover the subject and reach the place, whatever their pattern.
    #[inline]
    pub(crate) fn each_override(&self, asker: &Asker, place: &Place, mut visit: impl FnMut(OverrideEntry<'a>, Spot)) {
        if self.state.overrides.is_empty() {
            return;
        }
        for effect in [Effect::Deny, Effect::Allow] {
            self.each_target(Some(&asker.who), place, Seals::for_override(effect), |spot, node| {
                if node.overridden {
                    self.each_override_on(spot.target, &asker.seats.covering, &mut |entry| {
                        if entry.1.effect == effect && self.clock.counts(entry.1.period) {
                            visit(entry, spot);
                        }
                    });
                }
            });
        }
    }

    /// Each side skips ahead to the other's next subject, so the cost follows the shorter.
    fn each_override_on(&self, target: NodeId, mut covering: &[SubjectKey], visit: &mut dyn FnMut(OverrideEntry<'a>)) {
        let overrides = &self.state.overrides;
        while let Some(&subject) = covering.first() {
            let first = OverrideKey { target, subject, ..OverrideKey::default() };
            let Some((next, _)) = overrides.get_next(&first).filter(|(key, _)| key.target == target) else { return };
            if next.subject == subject {
                let same = |(key, _): &OverrideEntry| key.target == target && key.subject == subject;
                overrides.range(first..).take_while(same).for_each(&mut *visit);
            }
            covering = &covering[covering.partition_point(|each| *each <= subject || *each < next.subject)..];
        }
    }
}
