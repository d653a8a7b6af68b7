//! The evaluator: one subject, one permission, one resource.
//!
//! A check turns its names into numbers (`question`), takes the subject's seats (`seating`), meets
//! them with what is assigned on the resource and above it (`targets`, `holdings`), and puts that
//! evidence to the table (`decision`). Lists, diffs and delegation use the same parts.
//!
//! Where a rule matches the permission, `rules` gathers the evidence in place of `decision`, with
//! the input that `situation` has brought.

mod backward;
mod decision;
mod explain;
mod gate;
mod held_roles;
mod holdings;
mod prefetch;
mod question;
mod rules;
mod seating;
mod situation;
mod targets;

use std::borrow::Cow;

use grantlog_domain::{Metered, Reason, Result, Time, Work, names};

pub use self::explain::MAX_EXPLANATION_BYTES;
pub(crate) use self::explain::{Basis, Source};
pub(crate) use self::gate::Gate;
pub(crate) use self::held_roles::{HeldRoles, Mentioned};
pub(crate) use self::holdings::Holding;
pub(crate) use self::question::{Place, Who};
pub(crate) use self::rules::{Judge, Lean, Memo, Varying};
use self::situation::Sent;
pub use self::situation::{Side, Situation};
pub(crate) use self::targets::BearingTarget;
use crate::clock::Clock;
use crate::closure::{Catalogue, Closures, RoleGraph, RuleSet, Rulebook, Verdicts};
use crate::projection::Projection;
use crate::state::{AssignmentKey, State};

/// Looking up and validating the names of one question.
const STEPS_FOR_A_QUESTION: usize = 8;

/// A tenant at one revision, with a clock, and the budget that its questions spend.
pub struct View<'a> {
    projection: &'a Projection,
    clock: Clock,
    work: &'a Work<'a>,
    sent: &'a Sent<'a>,
}

/// The answer to a check.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Answer {
    pub reason: Reason,
    /// For a denial, the input that was not sent and could turn it into an allow.
    pub missing: Vec<String>,
}

impl From<Reason> for Answer {
    #[inline]
    fn from(reason: Reason) -> Self {
        Self {
            reason,
            missing: Vec::new(),
        }
    }
}

impl Projection {
    /// The view to put questions to. A `now` before the last commit is taken as that commit's time,
    /// since no node's clock may undo a commit.
    #[inline]
    pub fn at<'a>(&'a self, now: Time, work: &'a Work) -> View<'a> {
        View::new(self, Clock::at(now.max(self.time())), work)
    }
}

impl<'a> View<'a> {
    #[inline]
    pub(crate) fn new(projection: &'a Projection, clock: Clock, work: &'a Work) -> Self {
        Self {
            projection,
            clock,
            work,
            sent: &Sent::NOTHING,
        }
    }

    /// The same question, with the clock at another instant.
    pub(crate) fn at_instant(&self, instant: Time) -> Self {
        Self {
            clock: Clock::at(instant),
            ..*self
        }
    }

    /// As `at_instant`, for many subjects. Their seats hold for another time, and so must not be
    /// kept in place of the present ones.
    pub(crate) fn ahead<T>(&self, instant: Time, ask: impl FnOnce(&View) -> T) -> T {
        ask(&View {
            projection: &self.projection.for_a_question(),
            ..self.at_instant(instant)
        })
    }

    /// May this subject do that? Without a resource, the question is about the tenant itself.
    pub fn check(&self, subject: &str, permission: &str, resource: Option<&str>) -> Result<Reason> {
        self.answer(subject, permission, resource)
            .map(|answer| answer.reason)
    }

    /// As `check`, with the input that could turn a denial into an allow.
    #[inline]
    pub fn answer(
        &self,
        subject: &str,
        permission: &str,
        resource: Option<&str>,
    ) -> Result<Answer> {
        let (who, place) = self.sides(subject, resource)?;
        names::label("permission", permission)?;
        self.work.spend(STEPS_FOR_A_QUESTION)?;
        self.closures().expect_roles(self.state(), self.work)?;
        if let Some(rules) = self.rules_for(permission)? {
            let seats = self.seats_at(&who, &place)?;
            return Ok(Judge::new(self, who, &seats, permission, &rules)?.answer(&place)?);
        }
        Ok(self
            .decide(&who, &*self.seats_if_quick(&who)?, permission, &place)?
            .into())
    }

    #[inline]
    pub(crate) fn state(&self) -> &'a State {
        self.projection.state()
    }

    #[inline]
    fn closures(&self) -> &'a Closures {
        self.projection.closures()
    }

    #[inline]
    pub(crate) fn clock(&self) -> &Clock {
        &self.clock
    }

    #[inline]
    pub(crate) fn work(&self) -> &'a Work<'a> {
        self.work
    }

    #[inline]
    pub(crate) fn graph(&self) -> &'a RoleGraph {
        &self.closures().roles(self.state(), self.work).graph
    }

    pub(crate) fn catalogue(&self) -> &'a Catalogue {
        self.closures().catalogue(self.state(), self.work)
    }

    #[inline]
    pub(crate) fn verdicts(&self, permission: &str) -> Metered<Cow<'a, Verdicts>> {
        let roles = self.closures().roles(self.state(), self.work);
        roles.patterns.verdicts(permission, &roles.graph, self.work)
    }

    #[inline]
    fn rulebook(&self) -> Option<&'a Rulebook> {
        self.closures()
            .roles(self.state(), self.work)
            .rulebook
            .as_deref()
    }

    /// The rules that match a permission, if there are any.
    #[inline]
    pub(crate) fn rules_for(&self, permission: &str) -> Metered<Option<Cow<'a, RuleSet>>> {
        match self.rulebook() {
            Some(book) => book.matching(permission, self.state(), self.graph(), self.work),
            None => Ok(None),
        }
    }

    /// As `rules_for`, or without a permission all rules.
    pub(crate) fn rules_for_any(
        &self,
        permission: Option<&str>,
    ) -> Metered<Option<Cow<'a, RuleSet>>> {
        match (permission, self.rulebook()) {
            (Some(permission), _) => self.rules_for(permission),
            (None, Some(book)) => Ok(Some(Cow::Borrowed(book.all(
                self.state(),
                self.graph(),
                self.work,
            )?))),
            (None, None) => Ok(None),
        }
    }

    /// Verdicts in which "allow" means "gives the role of this name".
    pub(crate) fn givers_of(&self, role: &str) -> Metered<Cow<'a, Verdicts>> {
        Rulebook::givers_of(self.rulebook(), role, self.state(), self.graph(), self.work)
    }

    /// Whether an assignment, with whether it has a period, counts by this view's clock.
    #[inline]
    pub(crate) fn counts(&self, (key, timed): (AssignmentKey, bool)) -> bool {
        !timed || self.clock.counts(self.state().period(key))
    }
}
