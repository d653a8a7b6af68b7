//! Near misses: what stands between a subject and a permission that it is denied.
//!
//! Each kind has a search of its own, with its own share of the budget, so a long one hides no
//! other. None of them can change the answer. `mends` finds the change that would give the
//! permission.

mod grants;
mod mends;
mod names;
mod roles;
mod times;

use std::cell::RefCell;

use grantlog_domain::{
    Code, ConditionResult, Effect, Explanation, Metered, NearMiss, NearMissKind, Result,
    RuleOutcome, Stopped, Work,
};

pub use self::times::{Ending, Terms};
use crate::closure::Trace;
use crate::evidence::Evidence;
use crate::judge::{Assumption, Bias, GrantIndex, Judge, Place, Subject, View, Who};
use crate::prose::listed;

const MAX_NEAR_MISSES: usize = 8;
/// So that many of one kind leave room for the others.
const MAX_OF_A_KIND: usize = 2;
/// The most names in one field of a near miss.
const MAX_NAMES: usize = 10;
/// Each search may take the budget divided by this.
const SHARES_OF_THE_BUDGET: u64 = 16;

/// The near misses of one denial, the likeliest first.
#[derive(Default)]
pub struct NearMisses {
    pub items: Vec<NearMiss>,
    /// Some search ran out of work.
    pub is_truncated: bool,
}

impl NearMisses {
    /// Adds what one search finds within its share of the budget.
    fn add(&mut self, work: &Work, search: impl FnOnce() -> Result<Vec<NearMiss>>) -> Result<()> {
        let metered = || match search() {
            Err(error) if let Some(stopped) = Stopped::behind(&error, work) => Err(stopped),
            outcome => Ok(outcome),
        };
        match work.attempt(work.budget() / SHARES_OF_THE_BUDGET, metered) {
            Ok(Some(misses)) => self.items.extend(misses?),
            Ok(None) | Err(Stopped::OverBudget(_)) => self.is_truncated = true,
            Err(stopped) => return Err(stopped.into()),
        }
        Ok(())
    }
}

/// A question that was denied.
struct Denied<'a> {
    view: &'a View<'a>,
    who: Who<'a>,
    subject: Subject<'a>,
    trace: Trace,
    permission: &'a str,
    place: Place<'a>,
    grants: GrantIndex<'a>,
    /// The rules whose input would still be missing after some mend.
    undecided_after_mends: RefCell<Vec<RuleOutcome>>,
}

impl View<'_> {
    /// `explanation` is that of the denial. `endings` gives the subject's own, the latest first. It
    /// is called last, since reading the log can take all the work that is left.
    pub fn near_misses<'e>(
        &self,
        (subject, permission, resource): (&str, &str, Option<&str>),
        explanation: &Explanation,
        endings: impl FnOnce() -> Result<&'e [Ending]>,
    ) -> Result<NearMisses> {
        let (who, place) = (self.who(subject)?, self.place(resource)?);
        let (subject, trace) = self.traced_subject_at(who, &place)?;
        let denied = Denied {
            view: self,
            who,
            subject,
            trace,
            permission,
            place,
            grants: GrantIndex::new(self, Some(permission))?,
            undecided_after_mends: RefCell::default(),
        };
        let mut found = NearMisses::default();
        for search in [
            Denied::unknown_permission,
            Denied::unknown_subject,
            Denied::unknown_resource,
        ] {
            found.add(self.work(), || search(&denied))?;
        }
        let is_granted = match denied.evidence(Bias::Neutral) {
            Err(Stopped::OverBudget(_)) => {
                return Ok(NearMisses {
                    is_truncated: true,
                    ..found
                });
            }
            evidence => evidence?.has(Evidence::ALLOWING),
        };
        // Where a grant is there and something else denies, another grant would not help.
        if !is_granted {
            for search in [
                Denied::not_started,
                Denied::stopped_on_the_way,
                Denied::lacks_permission,
                Denied::not_a_member,
            ] {
                found.add(self.work(), || search(&denied))?;
            }
            match endings() {
                Err(error) if error.code == Code::TooMuchWork => found.is_truncated = true,
                endings => found.add(self.work(), || denied.ended(endings?))?,
            }
        }
        let outcomes = explanation.rules.iter().map(|it| (it, is_granted));
        let after_mends = denied.undecided_after_mends.take();
        found.items.extend(of_rules(
            outcomes.chain(after_mends.iter().map(|it| (it, true))),
        ));
        found.items.sort_by_key(|miss| miss.kind);
        found.items.truncate(MAX_NEAR_MISSES);
        Ok(found)
    }
}

/// The rules that would have allowed, or would not have denied, had they come out otherwise. Each
/// comes with whether anything grants the permission.
fn of_rules<'o>(outcomes: impl Iterator<Item = (&'o RuleOutcome, bool)>) -> Vec<NearMiss> {
    let mut misses = Vec::<NearMiss>::new();
    for (outcome, is_granted) in outcomes {
        let name = &outcome.name;
        let allows = outcome.effect == Effect::Allow;
        let undecided = if allows {
            "so it allows nothing"
        } else {
            "so it denies"
        };
        let (kind, detail) = match outcome.result {
            ConditionResult::False if allows => (
                NearMissKind::ConditionFalse,
                format!("The rule {name} would allow it, but its condition does not hold."),
            ),
            ConditionResult::Missing if allows || is_granted => (
                NearMissKind::MissingInput,
                format!(
                    "The rule {name} cannot be judged without {}, {undecided}.",
                    listed(&outcome.missing, "and")
                ),
            ),
            ConditionResult::Error => (
                NearMissKind::ConditionError,
                format!(
                    "The condition of the rule {name} fails, {undecided}: {}.",
                    outcome.error.as_deref().unwrap_or_default()
                ),
            ),
            _ => continue,
        };
        let alike = || misses.iter().filter(|miss| miss.kind == kind);
        if alike().count() < MAX_OF_A_KIND && alike().all(|miss| miss.rule.as_ref() != Some(name)) {
            let mut miss = NearMiss::new(kind, detail);
            miss.rule = Some(name.clone());
            miss.missing.clone_from(&outcome.missing);
            misses.push(miss);
        }
    }
    misses
}

impl Denied<'_> {
    fn subject_in_words(&self) -> &str {
        self.who.name.unwrap_or("the public")
    }

    fn place_in_words(&self) -> &str {
        if self.place.name.is_empty() {
            "the tenant"
        } else {
            self.place.name
        }
    }

    fn evidence(&self, bias: Bias) -> Metered<Evidence> {
        let judge = Judge::new(self.view, self.permission)?;
        judge.evidence(&self.subject, &self.place, &Assumption::new(bias))
    }
}
