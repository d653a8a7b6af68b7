//! The evaluator. Check, lists, explain, diff and delegation all gather [`Evidence`] and put it to one table.

mod clock;
mod decision;
mod explain;
mod holdings;
mod prefetch;
mod question;
mod seen;
mod walk;

use grantlog_domain::{Reason, Result, Time, names};

pub(crate) use self::clock::Clock;
pub(crate) use self::decision::{Evidence, Gate};
pub(crate) use self::explain::own_word;
pub(crate) use self::holdings::Holding;
pub(crate) use self::question::{Asker, Place, Who};
pub(crate) use self::seen::Seen;
pub(crate) use self::walk::Seals;
use crate::Projection;
use crate::closure::verdicts::Verdicts;
use crate::state::ids::AssignmentKey;

/// A tenant at one revision, with the clock at one instant.
pub struct View<'a> {
    pub(crate) state: &'a Projection,
    pub(crate) clock: Clock,
}

impl Projection {
    /// A clock that runs behind the last commit is taken to stand at it.
    pub fn at(&self, now: Time) -> View<'_> {
        View { state: self, clock: Clock::at(now.max(self.time)) }
    }
}

impl View<'_> {
    pub fn check(&self, subject: &str, permission: &str, resource: Option<&str>) -> Result<Reason> {
        self.prefetch(subject, resource.unwrap_or_default());
        let (who, place) = (self.who(subject)?, self.place(resource)?);
        names::label("permission", permission)?;
        Ok(self.decide(&self.asker(who), permission, &place))
    }

    #[inline]
    pub(crate) fn decide(&self, asker: &Asker, permission: &str, place: &Place) -> Reason {
        self.refusal(permission, place).unwrap_or_else(|| {
            let verdicts = self.state.role_graph().verdicts(permission);
            let mut evidence = self.evidence_of_roles(asker, &verdicts, place);
            self.each_override(asker, place, |(key, terms), _| {
                if names::pattern_matches(&key.pattern, permission) {
                    evidence |= Evidence::of_override(terms.effect);
                }
            });
            evidence.reason()
        })
    }

    #[inline]
    fn evidence_of_roles(&self, asker: &Asker, verdicts: &Verdicts, place: &Place) -> Evidence {
        let mut evidence = Evidence::NONE;
        self.each_holding(asker, place, verdicts.up_matters, |holding| {
            evidence |= verdicts.of(holding.role, holding.spot.above);
        });
        evidence
    }

    #[inline]
    pub(crate) fn counts(&self, (key, timed): (AssignmentKey, bool)) -> bool {
        !timed || self.clock.counts(self.state.period(key))
    }
}
