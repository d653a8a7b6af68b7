//! One decision: the evidence from every target that bears on the resource, put to the table.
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
use crate::closure::{Extent, Seats, Verdicts};
use crate::evidence::Evidence;
use crate::state::{Seals, SubjectKey};

/// A question, with what the roles say about its permission.
#[derive(Clone, Copy)]
pub(super) struct Question<'q> {
    pub who: &'q Who<'q>,
    pub permission: &'q str,
    pub verdicts: &'q Verdicts,
    pub place: &'q Place<'q>,
    /// The lines of the table that are of interest.
    pub lines: Evidence,
}

impl View<'_> {
    /// The answer to one question: the type's rule first, and then the strongest evidence.
    #[inline]
    pub(crate) fn decide(
        &self,
        who: &Who,
        seats: &Seats,
        permission: &str,
        place: &Place,
    ) -> Metered<Reason> {
        match self.refusal(permission, place) {
            Some(refusal) => Ok(refusal),
            None => self
                .strongest(who, seats, permission, place, Evidence::ANY)
                .map(Evidence::reason),
        }
    }

    /// The strongest of these lines that applies, whatever the type's rule says.
    #[inline]
    pub(crate) fn strongest(
        &self,
        who: &Who,
        seats: &Seats,
        permission: &str,
        place: &Place,
        lines: Evidence,
    ) -> Metered<Evidence> {
        let verdicts = self.verdicts(permission)?;
        let question = Question {
            who,
            permission,
            verdicts: &verdicts,
            place,
            lines,
        };
        if self.leaves_nothing_open(seats) {
            return self
                .known_evidence(&question, seats)
                .map(Evidence::strongest);
        }
        self.strongest_from_either_end(&question, seats)
    }

    #[inline]
    fn leaves_nothing_open(&self, seats: &Seats) -> bool {
        seats.extent == Extent::Complete
            || (seats.extent == Extent::Memberships && !self.state().has_links())
    }

    fn strongest_from_either_end(&self, question: &Question, seats: &Seats) -> Metered<Evidence> {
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
    pub(super) fn known_evidence(&self, question: &Question, seats: &Seats) -> Metered<Evidence> {
        let Question {
            who,
            permission,
            verdicts,
            place,
            lines,
        } = *question;
        let mut evidence = Evidence::NONE;
        self.each_target(
            Some(who),
            place,
            Seals::Respected,
            #[inline(always)]
            |bearing, node| {
                if verdicts.up_matters {
                    for role in seats.carried_up_to(bearing.target) {
                        self.work().count(1);
                        evidence |= verdicts.of(role, bearing.above);
                    }
                }
                self.each_covering_assignment(node, seats, |_, role| {
                    evidence |= verdicts.of(role, bearing.above)
                })
            },
        )?;
        self.each_override(who, seats, place, Some(permission), |(_, details), _| {
            evidence |= Evidence::of_override(details.effect);
        })?;
        Ok(evidence.among(lines))
    }

    fn strongest_backwards(&self, question: &Question, seats: &Seats) -> Metered<Evidence> {
        let known = self.known_evidence(question, seats)?.strongest();
        let open = self.open_evidence(question, seats)?;
        let mut search = BackwardSearch::new(self, seats);
        for line in Evidence::LINES
            .into_iter()
            .filter(|line| *line > known && question.lines.has(*line))
        {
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
        question: &Question,
        seats: &Seats,
    ) -> Metered<SmallVec<[(SubjectKey, Evidence); 8]>> {
        let Question {
            who,
            permission,
            verdicts,
            place,
            ..
        } = *question;
        let mut open = SmallVec::new();
        self.each_target(Some(who), place, Seals::Respected, |bearing, node| {
            self.each_open_assignment(node, seats, |subject, role| {
                open.push((subject, verdicts.of(role, bearing.above)));
            })
        })?;
        self.each_overridden_target(who, place, |bearing, effect| {
            self.each_open_override(bearing.target, seats, permission, &mut |(key, details)| {
                open.extend(
                    (details.effect == effect)
                        .then_some((key.subject, Evidence::of_override(effect))),
                );
            })
        })?;
        Ok(open)
    }
}
