//! The judge's special case for a permission that no rule matches, which most checks are.
//!
//! Usually the subject's seats are known, and `known_evidence` is all there is to it. Otherwise
//! some subjects of the assignments on the resource are *open*: it is not known whether they cover
//! the asking subject. Two searches then race to settle that: backwards from those assignments, and
//! forwards from the subject.

use grantlog_domain::{Metered, Reason};
use smallvec::SmallVec;

use super::View;
use super::backward::BackwardSearch;
use super::question::{Place, Who};
use super::targets::TargetMatch;
use crate::closure::{Extent, Seats, Verdicts};
use crate::evidence::Evidence;
use crate::state::{Seals, SubjectKey};

/// A question, with what the roles say about its permission.
#[derive(Clone, Copy)]
pub(super) struct QuickCheck<'q> {
    pub who: &'q Who<'q>,
    pub permission: &'q str,
    pub verdicts: &'q Verdicts,
    pub place: &'q Place<'q>,
}

impl View<'_> {
    /// The answer to one question: the type's rule first, and then the strongest evidence.
    #[inline]
    pub(super) fn quick_check(
        &self,
        who: &Who,
        permission: &str,
        place: &Place,
    ) -> Metered<Reason> {
        if let Some(refusal) = self.refusal(permission, place) {
            return Ok(refusal);
        }
        let seats = self.seats_if_quick(who)?;
        let verdicts = self.verdicts(permission)?;
        let question = QuickCheck {
            who,
            permission,
            verdicts: &verdicts,
            place,
        };
        if self.leaves_nothing_open(&seats) {
            return self.known_evidence(&question, &seats).map(Evidence::reason);
        }
        self.strongest_from_either_end(&question, &seats)
            .map(Evidence::reason)
    }

    #[inline]
    fn leaves_nothing_open(&self, seats: &Seats) -> bool {
        seats.extent == Extent::Complete
            || (seats.extent == Extent::Memberships && !self.state().has_links())
    }

    fn strongest_from_either_end(&self, question: &QuickCheck, seats: &Seats) -> Metered<Evidence> {
        if self.leaves_nothing_open(seats) {
            return self
                .known_evidence(question, seats)
                .map(Evidence::strongest);
        }
        let forwards = || {
            let more = match seats.extent {
                Extent::Itself => self.memberships(question.who)?,
                _ => self.all_seats(question.who)?,
            };
            self.strongest_from_either_end(question, &more)
        };
        // A role that is carried up to the resource has no assignment there to start backwards
        // from.
        if seats.extent == Extent::Itself && question.verdicts.up_matters {
            return forwards();
        }
        self.work()
            .race(|| self.strongest_backwards(question, seats), forwards)
    }

    /// The evidence from the subjects that are known to cover the asking one.
    #[inline]
    pub(super) fn known_evidence(&self, question: &QuickCheck, seats: &Seats) -> Metered<Evidence> {
        let QuickCheck {
            who,
            permission,
            verdicts,
            place,
        } = *question;
        let mut evidence = Evidence::NONE;
        self.each_target(
            Some(who),
            place,
            Seals::Respected,
            #[inline(always)]
            |matched, node| {
                if verdicts.up_matters {
                    for role in seats.carried_up_to(matched.target) {
                        self.work().count(1);
                        evidence |= verdicts.of(role, matched.above);
                    }
                }
                self.each_covering_assignment(node, seats, |_, role| {
                    evidence |= verdicts.of(role, matched.above)
                })
            },
        )?;
        self.each_overridden_target(who, place, |matched, line| {
            self.each_covering_override(matched.target, seats, Some(permission), &mut |(_, it)| {
                evidence |= Evidence::of_override(it.effect).among(line);
            })
        })?;
        Ok(evidence)
    }

    /// Visits the targets from which an override of each line would reach the place, if they have
    /// any.
    #[inline]
    fn each_overridden_target(
        &self,
        who: &Who,
        place: &Place,
        mut visit: impl FnMut(TargetMatch, Evidence) -> Metered<()>,
    ) -> Metered<()> {
        if self.state().overrides().is_empty() {
            return Ok(());
        }
        for line in [Evidence::OVERRIDE_DENIES, Evidence::OVERRIDE_ALLOWS] {
            self.each_target(
                Some(who),
                place,
                Seals::for_evidence(line),
                |matched, node| match node.is_overridden() {
                    true => visit(matched, line),
                    false => Ok(()),
                },
            )?;
        }
        Ok(())
    }

    fn strongest_backwards(&self, question: &QuickCheck, seats: &Seats) -> Metered<Evidence> {
        let known = self.known_evidence(question, seats)?.strongest();
        let open = self.open_evidence(question, seats)?;
        let mut search = BackwardSearch::new(self, seats);
        for line in Evidence::LINES.into_iter().filter(|line| *line > known) {
            let subjects = open
                .iter()
                .filter(|(_, evidence)| evidence.has(line))
                .map(|(subject, _)| *subject);
            if search.finds_any(subjects)? {
                return Ok(line);
            }
        }
        Ok(known)
    }

    /// The subjects that the seats leave open, each with the evidence that it would give.
    fn open_evidence(
        &self,
        question: &QuickCheck,
        seats: &Seats,
    ) -> Metered<SmallVec<[(SubjectKey, Evidence); 8]>> {
        let QuickCheck {
            who,
            permission,
            verdicts,
            place,
        } = *question;
        let mut open = SmallVec::new();
        self.each_target(Some(who), place, Seals::Respected, |matched, node| {
            self.each_open_assignment(node, seats, |subject, role| {
                open.push((subject, verdicts.of(role, matched.above)));
            })
        })?;
        self.each_overridden_target(who, place, |matched, line| {
            self.each_open_override(matched.target, seats, permission, &mut |(key, details)| {
                open.push((
                    key.subject,
                    Evidence::of_override(details.effect).among(line),
                ));
            })
        })?;
        Ok(open)
    }
}
