//! The judge: the one place that knows the model.
//!
//! A question's names become numbers (`question`), and its `subject` gets its seats (`seating`).
//! Those meet the `grants` on each of the `targets` that apply to the resource. `weighing` says what
//! each grant is worth, by its `roles` and `conditions`, and the strongest evidence decides, unless
//! the type's rule refuses first (`gate`). `quick` is the same for a check that no rule matches.
//!
//! Everything else proposes candidates, groups those that the judge cannot tell apart, and asks. For
//! that, a `formula` is what a grant is worth to anyone on anything, `permissions` weighs a whole
//! catalogue at once, and `alike` groups the resources of one subject.

mod alike;
mod backward;
mod conditions;
mod formula;
mod gate;
mod grants;
mod holdings;
mod permissions;
mod prefetch;
mod question;
mod quick;
mod roles;
mod seating;
mod situation;
mod stand_ins;
mod subject;
mod targets;
mod weighing;

use std::borrow::Cow;

use grantlog_domain::{Metered, Reason, Result, Time, Work, names};

pub(crate) use self::alike::Alike;
pub(crate) use self::conditions::{Asker, Assumption, Bias, Binding, Judgement, OpenCondition};
pub(crate) use self::formula::{Formula, explore};
pub(crate) use self::gate::Gate;
pub(crate) use self::grants::{Applied, Grant, GrantIndex, GrantKind};
pub(crate) use self::permissions::{HeldRoles, Permissions};
pub(crate) use self::question::{Place, Who};
pub(crate) use self::roles::{RoleJudge, Word};
use self::situation::Sent;
pub use self::situation::{Side, Situation};
pub(crate) use self::stand_ins::{child_of, given_in, member_of, stands_in};
pub(crate) use self::subject::Subject;
pub(crate) use self::targets::TargetMatch;
pub(crate) use self::weighing::Judge;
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

    /// The same question, with another clock.
    pub(crate) fn with_clock(&self, clock: Clock) -> Self {
        Self { clock, ..*self }
    }

    pub(crate) fn at_instant(&self, instant: Time) -> Self {
        self.with_clock(Clock::at(instant))
    }

    /// The same question, with all that counts now or at any time to come.
    pub(crate) fn at_any_time(&self) -> Self {
        self.with_clock(Clock::at_some_time_in((self.clock.now, Time::MAX)))
    }

    /// Whether the question asks what is possible with input that was not sent.
    pub(crate) fn asks_what_is_possible(&self) -> bool {
        self.sent.is_partial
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
            let judge = Judge::with_rules(self, permission, rules)?;
            return Ok(judge.answer(&self.subject_at(who, &place)?, &place)?);
        }
        Ok(self.quick_check(&who, permission, &place)?.into())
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
    fn rules_for(&self, permission: &str) -> Metered<Option<Cow<'a, RuleSet>>> {
        match self.rulebook() {
            Some(book) => book.matching(permission, self.state(), self.graph(), self.work),
            None => Ok(None),
        }
    }

    /// The rules that match a permission, or without one all rules.
    pub(crate) fn rules(&self, permission: Option<&str>) -> Metered<Cow<'a, RuleSet>> {
        Ok(match (permission, self.rulebook()) {
            (Some(permission), _) => self.rules_for(permission)?.unwrap_or_default(),
            (None, Some(book)) => Cow::Borrowed(book.all(self.state(), self.graph(), self.work)?),
            (None, None) => Cow::default(),
        })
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
