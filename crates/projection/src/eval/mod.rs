//! The evaluator: one subject, one permission, one resource.
//!
//! A check turns its names into numbers (`question`), takes the subject's seats (`seating`), meets
//! them with what is assigned on the resource and above it (`targets`, `holdings`), and puts that
//! evidence to the table (`decision`). Lists, diffs and delegation use the same parts.

mod backward;
mod decision;
mod explain;
mod gate;
mod held_roles;
mod holdings;
mod prefetch;
mod question;
mod seating;
mod targets;

use std::borrow::Cow;

use grantlog_domain::{Metered, Reason, Result, Time, Work, names};

pub use self::explain::MAX_EXPLANATION_BYTES;
pub(crate) use self::gate::Gate;
pub(crate) use self::held_roles::HeldRoles;
pub(crate) use self::question::{Place, Who};
use crate::clock::Clock;
use crate::closure::{Catalogue, Closures, RoleGraph, Verdicts};
use crate::projection::Projection;
use crate::state::{AssignmentKey, State};

/// Looking up and validating the names of one question.
const STEPS_FOR_A_QUESTION: usize = 8;

/// A tenant at one revision, with a clock, and the budget that its questions spend.
pub struct View<'a> {
    projection: &'a Projection,
    clock: Clock,
    work: &'a Work<'a>,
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
        }
    }

    /// May this subject do that? Without a resource, the question is about the tenant itself.
    pub fn check(&self, subject: &str, permission: &str, resource: Option<&str>) -> Result<Reason> {
        self.prefetch(subject, resource.unwrap_or_default());
        let who = self.who(subject)?;
        let place = self.place(resource)?;
        names::label("permission", permission)?;
        self.work.spend(STEPS_FOR_A_QUESTION)?;
        self.closures().expect_roles(self.state(), self.work)?;
        Ok(self.decide(&who, &*self.seats_if_quick(&who)?, permission, &place)?)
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

    /// Whether an assignment, with whether it has a period, counts by this view's clock.
    #[inline]
    pub(crate) fn counts(&self, (key, timed): (AssignmentKey, bool)) -> bool {
        !timed || self.clock.counts(self.state().period(key))
    }
}
