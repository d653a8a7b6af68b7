//! Checks and lists.
//!
//! A check is first tried on the async worker, with a budget so small that nobody notices the wait.
//! One that turns out longer starts again on another thread, with the full budget.

use std::sync::OnceLock;

use grantlog_api::{
    Check, CheckBatch, CheckRoles, Checked, Code, Decision, Decisions, ListHolders,
    ListPermissions, ListResources, ListRoles, ListSubjects, Names, Paged, Question, Reason,
    Result, Timed, Verdicts,
};
use grantlog_domain::Work;
use grantlog_projection::{Page, View, Window};
use metrics::Counter;
use serde::Serialize;

use super::Tenant;
use super::explaining::Explainer;
use crate::cursor::Paging;
use crate::options::at_most;
use crate::scheduler::Lane;
use crate::session::Moment;

/// The budget of a check on an async worker: about a fifth of a millisecond.
const MAX_STEPS_INLINE: u64 = 10_000;
/// A batch this small costs less than handing it to another thread.
const MAX_CHECKS_INLINE: usize = 32;

fn count(reason: Reason) {
    static COUNTERS: [OnceLock<Counter>; 7] = [const { OnceLock::new() }; 7];
    let make = || metrics::counter!("grantlog_decisions_total", "reason" => reason.as_str());
    COUNTERS[reason as usize].get_or_init(make).increment(1);
}

/// Checks that ask for an explanation get one only if there is an explainer.
fn decide_all(
    view: &View,
    checks: &[Question],
    mut explainer: Option<Explainer>,
) -> Result<Vec<Decision>> {
    let decide = |(index, check): (usize, &Question)| {
        let Question {
            subject,
            permission,
            resource,
            explain,
            ..
        } = check;
        let decided = match explainer.as_mut().filter(|_| *explain == Some(true)) {
            Some(explainer) => explainer
                .explain(subject, permission, resource.as_deref())
                .map(|(reason, why)| (reason, Some(why.into()))),
            None => view
                .check(subject, permission, resource.as_deref())
                .map(|reason| (reason, None)),
        };
        decided
            .map(|(reason, why)| Decision::new(reason, why))
            .map_err(|error| error.at(index))
    };
    checks.iter().enumerate().map(decide).collect()
}

/// The check that explains an item of a list.
type CheckOf<R> = for<'a> fn(&'a R, &'a str) -> (&'a str, &'a str, Option<&'a str>);

/// How one kind of list is made.
struct List<R> {
    /// Ties a cursor to this kind of list.
    route: &'static str,
    /// Whether its answer has the field `unlisted`.
    has_unlisted: bool,
    /// Present if the request asks for explanations.
    explain: Option<CheckOf<R>>,
    page: fn(&View, &R, &Window) -> Result<Page<String>>,
}

impl Tenant {
    /// May this subject do that?
    ///
    /// # Errors
    ///
    /// Only [the usual ones](crate#errors).
    pub async fn check(&self, check: &Check) -> Result<Checked> {
        let moment = self.session.moment(check.when()).await?;
        let decide =
            |view: &View| view.check(&check.subject, &check.permission, check.resource.as_deref());
        let inline = if check.explain == Some(true) {
            None
        } else {
            self.try_inline(&moment, decide)?
        };
        let decision = match inline {
            Some(reason) => Decision::new(reason, None),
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
        let log = checks
            .iter()
            .any(|check| check.explain == Some(true))
            .then(|| self.session.log_of(&moment.loaded));
        let decide = move |work: &Work| match log {
            Some(log) => log.read(|reader| {
                decide_all(
                    &moment.view(work),
                    &checks,
                    Some(Explainer::new(&moment, reader, work)),
                )
            }),
            None => decide_all(&moment.view(work), &checks, None),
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
            self.try_inline(&moment, |view| decide_all(view, checks, None))?
        } else {
            None
        };
        let decisions = match inline {
            Some(decisions) => decisions,
            None => self.long_checks(&moment, checks.clone()).await?,
        };
        decisions.iter().for_each(|decision| count(decision.reason));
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

    /// The permissions of the catalogue that a subject has on a resource.
    ///
    /// # Errors
    ///
    /// Only [the usual ones](crate#errors).
    pub async fn list_permissions(&self, request: ListPermissions) -> Result<Names> {
        let page = |view: &View, it: &ListPermissions, window: &Window| {
            view.list_permissions(&it.subject, it.resource.as_deref(), window)
        };
        self.list(
            request,
            List {
                route: "permissions",
                has_unlisted: false,
                explain: None,
                page,
            },
        )
        .await
    }

    /// The roles in force for a subject on a resource, and all that they include.
    ///
    /// # Errors
    ///
    /// Only [the usual ones](crate#errors).
    pub async fn list_roles(&self, request: ListRoles) -> Result<Names> {
        let page = |view: &View, it: &ListRoles, window: &Window| {
            view.list_roles(&it.subject, it.resource.as_deref(), window)
        };
        self.list(
            request,
            List {
                route: "roles",
                has_unlisted: false,
                explain: None,
                page,
            },
        )
        .await
    }

    /// The registered resources of a type on which a subject has a permission.
    ///
    /// # Errors
    ///
    /// Only [the usual ones](crate#errors).
    pub async fn list_resources(&self, mut request: ListResources) -> Result<Names> {
        let check: CheckOf<ListResources> = |it, item| (&it.subject, &it.permission, Some(item));
        let explain = (request.explain.take() == Some(true)).then_some(check);
        let page = |view: &View, it: &ListResources, window: &Window| {
            view.list_resources(
                &it.subject,
                &it.permission,
                &it.type_name,
                it.under.as_deref(),
                window,
            )
        };
        self.list(
            request,
            List {
                route: "resources",
                has_unlisted: true,
                explain,
                page,
            },
        )
        .await
    }

    /// The registered subjects of a type that have a permission on a resource.
    ///
    /// # Errors
    ///
    /// Only [the usual ones](crate#errors).
    pub async fn list_subjects(&self, mut request: ListSubjects) -> Result<Names> {
        let check: CheckOf<ListSubjects> =
            |it, item| (item, &it.permission, it.resource.as_deref());
        let explain = (request.explain.take() == Some(true)).then_some(check);
        let page = |view: &View, it: &ListSubjects, window: &Window| {
            view.list_subjects(
                it.resource.as_deref(),
                &it.permission,
                &it.type_name,
                window,
            )
        };
        self.list(
            request,
            List {
                route: "subjects",
                has_unlisted: true,
                explain,
                page,
            },
        )
        .await
    }

    /// The registered subjects of a type for which a role is in force on a resource.
    ///
    /// # Errors
    ///
    /// `UnknownRole` if the role is not defined.
    pub async fn list_holders(&self, request: ListHolders) -> Result<Names> {
        let page = |view: &View, it: &ListHolders, window: &Window| {
            view.list_holders(it.resource.as_deref(), &it.role, &it.type_name, window)
        };
        self.list(
            request,
            List {
                route: "holders",
                has_unlisted: true,
                explain: None,
                page,
            },
        )
        .await
    }

    async fn list<R: Paged + Timed + Serialize + Send + 'static>(
        &self,
        mut request: R,
        list: List<R>,
    ) -> Result<Names> {
        let moment = self.session.moment(request.when()).await?;
        let explain = list
            .explain
            .map(|check_of| (check_of, self.session.log_of(&moment.loaded)));
        let budget = self.session.budget_for_a_page([&moment.loaded.state]);
        // A page with explanations may be listed twice, and then explained.
        let budget = if explain.is_some() {
            budget.with_grace_times(3)
        } else {
            budget
        };
        let fill = move |work: &Work| {
            let paging = Paging::of_timed(&mut request, list.route, moment.loaded.head.tenant_id)?;
            let list_page = |window: &Window| (list.page)(&moment.view(work), &request, window);
            let mut page = list_page(&paging.window)?;
            let mut explanations = None;
            if let Some((check_of, log)) = explain {
                let checks = || page.items.iter().map(|item| check_of(&request, item));
                let explained = log.read(|reader| {
                    Explainer::new(&moment, reader, work).explain_a_page(checks())
                })?;
                if explained.len() < page.items.len() {
                    // The page must shrink to the items that were explained. Only the list can make
                    // the cursor for that, so it runs again with the lower limit.
                    page = list_page(&Window {
                        limit: explained.len(),
                        ..paging.window.clone()
                    })?;
                }
                explanations = Some(explained.into_iter().take(page.items.len()).collect());
            }
            let next = paging.cursor(page.next);
            let mut names = Names::new(grantlog_api::Page::new(
                page.items,
                next,
                moment.revision(),
                moment.stale,
            ));
            names.unlisted = list.has_unlisted.then_some(page.unlisted);
            names.explanations = explanations;
            Ok(names)
        };
        self.session.run(Lane::Lists, budget, fill).await
    }
}
