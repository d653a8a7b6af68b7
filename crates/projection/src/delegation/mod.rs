//! What a commit made on a subject's behalf may do.
//!
//! Its changes are turned into requirements, each of which must be met until the assignment that
//! needs it expires. Stepping through every start and expiry on the way would cost their number
//! times the requirements, so that is the last resort. First all are judged at this instant, and
//! then for the whole span at once, counting only the grants that last throughout and every deny
//! that comes at all.

mod actor;
mod borrowed;
mod denials;
mod entitlement;
mod requirement;
mod tested_roles;

use grantlog_domain::names::{self, Quoted};
use grantlog_domain::{Change, Code, Error, Result, Time, Work};

use self::entitlement::Entitlement;
use self::requirement::{Requirement, Requirements};
use crate::clock::Clock;
use crate::judge::View;
use crate::projection::Projection;

/// The acting subject of a commit, and the state before it.
pub struct Delegate<'a> {
    pub before: &'a Projection,
    pub subject: &'a str,
    pub now: Time,
    pub work: &'a Work<'a>,
}

impl Delegate<'_> {
    /// Refuses the kinds of change that cannot be delegated at all.
    pub fn admit(&self, changes: &[Change]) -> Result<()> {
        self.before
            .at(self.now, self.work)
            .resolve(self.subject, names::resource)?;
        let is_other = |change: &Change| {
            !matches!(
                change,
                Change::Assign(_) | Change::Unassign(_) | Change::ApplyTemplate { .. }
            )
        };
        match changes.iter().position(is_other) {
            Some(index) => Err(self
                .refuse("may only assign, unassign and apply templates")
                .at(index)),
            None => Ok(()),
        }
    }

    /// Refuses changes that lead to `after`, unless the acting subject is entitled to them all.
    pub fn authorize(&self, changes: &[Change], after: &Projection) -> Result<()> {
        let Requirements { all, replaced } = Requirements::of(self, changes, after)?;
        let mut open: Vec<&Requirement> = all.iter().collect();
        let mut next_change = self.authorize_at(self.now, &mut open)?;
        self.clear_those_met_throughout(&mut open)?;
        while !open.is_empty() {
            next_change = self.authorize_at(next_change, &mut open)?;
        }
        self.keeps_denials(&replaced, after)
    }

    /// Returns the next instant at which the outcome may be another, and keeps only the
    /// requirements that still apply then.
    fn authorize_at(&self, instant: Time, open: &mut Vec<&Requirement>) -> Result<Time> {
        let view = View::new(self.before, Clock::at(instant), self.work);
        let entitlement = Entitlement::of(self, [&view, &view])?;
        for requirement in open.iter() {
            entitlement.meets(&requirement.need).map_err(|error| {
                if instant == self.now || error.code != Code::DelegationRefused {
                    return error.at(requirement.first_change);
                }
                let detail =
                    format!("from {instant} on, {error}; let the assignment expire by then");
                error.code.because(detail).at(requirement.longest_change)
            })?;
        }
        let next_change = view.clock().valid_span().1;
        open.retain(|requirement| requirement.until > next_change);
        Ok(next_change)
    }

    /// Tries all requirements for the longest span among them, and goes on for as long as that
    /// helps.
    fn clear_those_met_throughout(&self, open: &mut Vec<&Requirement>) -> Result<()> {
        let mut tried = None;
        while let Some(until) = open.iter().map(|requirement| requirement.until).max()
            && tried.replace(until) != Some(until)
        {
            let span = (self.now, until);
            let clocks = [Clock::throughout(span), Clock::at_some_time_in(span)];
            let views = clocks.map(|clock| View::new(self.before, clock, self.work));
            let entitlement = Entitlement::of(self, views.each_ref())?;
            for requirement in std::mem::take(open) {
                match entitlement.meets(&requirement.need) {
                    Err(error) if error.code == Code::DelegationRefused => open.push(requirement),
                    other => other?,
                }
            }
        }
        Ok(())
    }

    fn refuse(&self, why: impl std::fmt::Display) -> Error {
        Code::DelegationRefused.because(format!("{} {why}", Quoted(self.subject)))
    }
}
