//! Checks.
//!
//! A check is first tried on the async worker, with a budget so small that nobody notices the wait.
//! One that turns out longer starts again on another thread, with the full budget.

use std::sync::OnceLock;

use grantlog_api::{
    Check, CheckBatch, CheckRoles, Checked, Code, Decision, Decisions, Question, Reason, Result,
    Timed, Verdicts,
};
use grantlog_domain::{READ_AHEAD, Work};
use grantlog_projection::{Answer, Side, Situation, View};
use metrics::Counter;

use super::Tenant;
use super::explaining::{Asked, Explainer};

use crate::options::at_most;
use crate::scheduler::Lane;
use crate::session::Moment;

/// The budget of a check on an async worker: about a fifth of a millisecond.
const MAX_STEPS_INLINE: u64 = 10_000;
/// A batch this small costs less than handing it to another thread.
const MAX_CHECKS_INLINE: usize = 128;

fn count(reason: Reason) {
    static COUNTERS: [OnceLock<Counter>; 7] = [const { OnceLock::new() }; 7];
    let make = || metrics::counter!("grantlog_decisions_total", "reason" => reason.as_str());
    COUNTERS[reason as usize].get_or_init(make).increment(1);
}

fn asked_by(check: &Question, drops_unread_input: bool) -> (Asked<'_>, Situation<'_>) {
    let resource = check.resource.as_deref();
    let situation = Situation {
        subject: Side::Named(Some(&check.subject)),
        resource: Side::Named(resource),
        permission: Some(&check.permission),
        context: check.context.as_ref(),
        given: check.given.as_ref(),
        is_possible: false,
        drops_unread_input,
    };
    ((&check.subject, &check.permission, resource), situation)
}

/// Checks that ask for an explanation get one only if there is an explainer.
fn decide_all(
    view: &View,
    checks: &[Question],
    drops_unread_input: bool,
    mut explainer: Option<Explainer>,
) -> Result<Vec<Decision>> {
    let decide = |(index, check): (usize, &Question)| {
        if index % READ_AHEAD == 0 {
            let next = checks[index..].iter().take(READ_AHEAD);
            view.read_ahead(
                next.map(|it| [&it.subject, it.resource.as_deref().unwrap_or_default()]),
            );
        }
        let (asked @ (subject, permission, resource), situation) =
            asked_by(check, drops_unread_input);
        let decided = view.within(&situation, |view| {
            match explainer.as_mut().filter(|_| check.explain == Some(true)) {
                Some(explainer) => {
                    let (Answer { reason, missing }, why) = explainer.explain(view, asked)?;
                    Ok(Decision::new(reason, missing, Some(why.into())))
                }
                None => view.answer(subject, permission, resource).map(unexplained),
            }
        });
        decided.map_err(|error| error.at(index))
    };
    let mut decisions = checks
        .iter()
        .enumerate()
        .map(decide)
        .collect::<Result<Vec<_>>>()?;
    // Near misses come last, so that they cannot use up what a later check needs.
    for (check, decision) in checks.iter().zip(&mut decisions) {
        if let (Some(explainer), Some(why), false) =
            (&mut explainer, &mut decision.explanation, decision.allowed)
        {
            let (asked, situation) = asked_by(check, drops_unread_input);
            explainer.add_near_misses(&situation, asked, why)?;
        }
    }
    Ok(decisions)
}

#[inline]
fn unexplained(Answer { reason, missing }: Answer) -> Decision {
    Decision::new(reason, missing, None)
}

impl Tenant {
    /// May this subject do that?
    ///
    /// # Errors
    ///
    /// Only [the usual ones](crate#errors).
    pub async fn check(&self, check: &Check) -> Result<Checked> {
        let moment = self.session.moment(check.when()).await?;
        let resource = check.resource.as_deref();
        let situation = Situation {
            subject: Side::Named(Some(&check.subject)),
            resource: Side::Named(resource),
            permission: Some(&check.permission),
            context: check.context.as_ref(),
            given: check.given.as_ref(),
            is_possible: false,
            drops_unread_input: self.drops_unread_input,
        };
        let decide = |view: &View| {
            view.within(&situation, |view| {
                view.answer(&check.subject, &check.permission, resource)
            })
        };
        let inline = if check.explain == Some(true) {
            None
        } else {
            self.try_inline(&moment, decide)?
        };
        let decision = match inline {
            Some(answer) => unexplained(answer),
            None => Box::pin(self.long_check(&moment, check)).await?,
        };
        count(decision.reason);
        Ok(Checked::new(decision, moment.revision(), moment.stale))
    }

    /// `None` if it takes too long for an async worker.
    #[inline]
    fn try_inline<T>(
        &self,
        moment: &Moment,
        decide: impl FnOnce(&View) -> Result<T>,
    ) -> Result<Option<T>> {
        let work = Work::brief(MAX_STEPS_INLINE.min(self.session.options().max_work));
        match decide(&moment.view(&work)) {
            Err(error) if error.code == Code::TooMuchWork => Ok(None),
            outcome => outcome.map(Some),
        }
    }

    async fn long_check(&self, moment: &Moment, check: &Check) -> Result<Decision> {
        let mut question = Question::new(&check.subject, &check.permission);
        question.resource = check.resource.clone();
        question.context = check.context.clone();
        question.given = check.given.clone();
        question.explain = check.explain;
        let mut decisions =
            self.long_checks(moment, vec![question])
                .await
                .map_err(|mut error| {
                    error.index = None;
                    error
                })?;
        decisions
            .pop()
            .ok_or_else(|| Code::Internal.because("a check got no decision"))
    }

    async fn long_checks(&self, moment: &Moment, checks: Vec<Question>) -> Result<Vec<Decision>> {
        let moment = moment.clone();
        let drops_unread_input = self.drops_unread_input;
        let log = checks
            .iter()
            .any(|check| check.explain == Some(true))
            .then(|| self.session.log_of(&moment.loaded));
        let decide = move |work: &Work| match log {
            Some(log) => log.read(|reader| {
                decide_all(
                    &moment.view(work),
                    &checks,
                    drops_unread_input,
                    Some(Explainer::new(&moment, reader, work)),
                )
            }),
            None => decide_all(&moment.view(work), &checks, drops_unread_input, None),
        };
        self.session
            .run(Lane::Checks, self.session.budget(), decide)
            .await
    }

    /// Many checks, all answered at one revision.
    ///
    /// # Errors
    ///
    /// `TooLarge` for too many. An error in one check fails the batch, and has that check's
    /// `index`.
    pub async fn check_batch(&self, batch: &CheckBatch) -> Result<Decisions> {
        let checks = &batch.checks;
        at_most(
            "checks",
            checks.len(),
            self.session.options().max_batch_checks,
        )?;
        let moment = self.session.moment(batch.when()).await?;
        let is_small = checks.len() <= MAX_CHECKS_INLINE
            && checks.iter().all(|check| check.explain != Some(true));
        let inline = if is_small {
            self.try_inline(&moment, |view| {
                decide_all(view, checks, self.drops_unread_input, None)
            })?
        } else {
            None
        };
        let decisions = match inline {
            Some(decisions) => decisions,
            None => self.long_checks(&moment, checks.clone()).await?,
        };
        for decision in decisions.iter() {
            count(decision.reason);
        }
        Ok(Decisions::new(decisions, moment.revision(), moment.stale))
    }

    /// What each of some roles says about each of some permissions.
    ///
    /// # Errors
    ///
    /// `UnknownRole`, and `TooLarge` for more pairs than a batch may have.
    pub async fn check_roles(&self, request: CheckRoles) -> Result<Verdicts> {
        let pairs = request
            .roles
            .len()
            .max(1)
            .saturating_mul(request.permissions.len().max(1));
        at_most(
            "pairs of role and permission",
            pairs,
            self.session.options().max_batch_checks,
        )?;
        let moment = self.session.moment(request.when()).await?;
        let rows = move |work: &Work| {
            let rows = moment
                .view(work)
                .check_roles(&request.roles, &request.permissions)?;
            Ok(Verdicts::new(rows, moment.revision(), moment.stale))
        };
        self.session
            .run(Lane::Lists, self.session.budget(), rows)
            .await
    }
}
