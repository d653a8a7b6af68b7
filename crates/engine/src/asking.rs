//! Checks and lists.

use std::sync::OnceLock;

use foldhash::HashMap;
use grantlog_api::{
    Check, CheckBatch, CheckRoles, Checked, Decision, Decisions, Explanation, ListHolders, ListPermissions,
    ListResources, ListRoles, ListSubjects, Names, Paged, Question, Reason, Result, Stamp, Timed, Verdicts,
};
use grantlog_projection::{Page, View, Window};
use grantlog_store::Reader;
use metrics::Counter;
use serde::Serialize;

use crate::Tenant;
use crate::cursor::Paging;
use crate::options::at_most;
use crate::tenant::Moment;

/// A batch this small costs less than handing it to another thread.
const MOST_CHECKS_INLINE: usize = 32;
/// Bounds the names in all the explanations of one answer, since one alone can hold a chain of 10,000.
const MOST_EXPLAINED_STEPS: usize = 500_000;

fn count(reason: Reason) {
    static COUNTERS: [OnceLock<Counter>; 7] = [const { OnceLock::new() }; 7];
    let make = || metrics::counter!("grantlog_decisions_total", "reason" => reason.as_str());
    COUNTERS[reason as usize].get_or_init(make).increment(1);
}

/// Explains decisions, and adds from the log who granted what they rest on.
struct Explainer<'a> {
    moment: &'a Moment,
    reader: &'a Reader,
    stamps: HashMap<u64, Stamp>,
    steps: usize,
}

impl<'a> Explainer<'a> {
    fn new(moment: &'a Moment, reader: &'a Reader) -> Self {
        Self { moment, reader, stamps: HashMap::default(), steps: 0 }
    }

    fn explain(&mut self, subject: &str, permission: &str, resource: Option<&str>) -> Result<(Reason, Explanation)> {
        at_most("steps of explanation", self.steps, MOST_EXPLAINED_STEPS)?;
        let (reason, mut explanation) = self.moment.view().explain(subject, permission, resource)?;
        for ground in explanation.decided_by.iter_mut().chain(&mut explanation.overruled) {
            let seats: usize = ground.seats.iter().map(|seat| 4 + seat.carried_up.len()).sum();
            self.steps += 4 + seats + ground.carried_up.len() + ground.parents.len() + ground.roles.len();
            let revision =
                ground.assignment.as_ref().map(|it| it.revision).or(ground.override_.as_ref().map(|it| it.revision));
            ground.granted = revision.map(|revision| self.stamp(revision)).transpose()?;
        }
        Ok((reason, explanation))
    }

    fn stamp(&mut self, revision: u64) -> Result<Stamp> {
        if let Some(stamp) = self.stamps.get(&revision) {
            return Ok(stamp.clone());
        }
        let stamp = self.reader.commit(self.moment.loaded.head.tenant_id, revision)?.stamp();
        Ok(self.stamps.entry(revision).or_insert(stamp).clone())
    }
}

fn decide_all(moment: &Moment, checks: &[Question], reader: Option<&Reader>) -> Result<Vec<Decision>> {
    let (view, mut explainer) = (moment.view(), reader.map(|reader| Explainer::new(moment, reader)));
    let decide = |(index, check): (usize, &Question)| {
        let (subject, permission, resource) = (&check.subject, &check.permission, check.resource.as_deref());
        let decided = match explainer.as_mut().filter(|_| check.explain == Some(true)) {
            Some(explainer) => {
                explainer.explain(subject, permission, resource).map(|(reason, why)| (reason, Some(why.into())))
            }
            None => view.check(subject, permission, resource).map(|reason| (reason, None)),
        };
        decided.map(|(reason, why)| Decision::new(reason.allows(), reason, why)).map_err(|error| error.at(index))
    };
    let decisions = checks.iter().enumerate().map(decide).collect::<Result<Vec<_>>>()?;
    decisions.iter().for_each(|decision| count(decision.reason));
    Ok(decisions)
}

/// The check that explains an item of a list.
type CheckOf<R> = for<'a> fn(&'a R, &'a str) -> (&'a str, &'a str, Option<&'a str>);

struct List<R> {
    route: &'static str,
    has_unlisted: bool,
    explain: Option<CheckOf<R>>,
    page: fn(&View, &R, &Window) -> Result<Page<String>>,
}

impl Tenant {
    pub async fn check(&self, check: &Check) -> Result<Checked> {
        let moment = self.moment(check.when()).await?;
        let (revision, stale) = (moment.revision(), moment.stale);
        let (reason, explanation) = if check.explain == Some(true) {
            let (check, loaded) = (check.clone(), moment.loaded.clone());
            let explain = self.with_log(&loaded, move |reader| {
                Explainer::new(&moment, reader).explain(&check.subject, &check.permission, check.resource.as_deref())
            });
            let (reason, explanation) = Box::pin(self.heavy(explain)).await?;
            (reason, Some(explanation.into()))
        } else {
            (moment.view().check(&check.subject, &check.permission, check.resource.as_deref())?, None)
        };
        count(reason);
        Ok(Checked::new(reason.allows(), reason, explanation, revision, stale))
    }

    /// An error in one check fails the batch, and has its `index`.
    pub async fn check_batch(&self, batch: &CheckBatch) -> Result<Decisions> {
        at_most("checks", batch.checks.len(), self.core.options.max_batch_checks)?;
        let moment = self.moment(batch.when()).await?;
        let (revision, stale, loaded) = (moment.revision(), moment.stale, moment.loaded.clone());
        let explains = batch.checks.iter().any(|check| check.explain == Some(true));
        if !explains && batch.checks.len() <= MOST_CHECKS_INLINE {
            return Ok(Decisions::new(decide_all(&moment, &batch.checks, None)?, revision, stale));
        }
        let checks = batch.checks.clone();
        let results = match explains {
            true => self.heavy(self.with_log(&loaded, move |reader| decide_all(&moment, &checks, Some(reader)))).await,
            false => self.heavy(move || decide_all(&moment, &checks, None)).await,
        };
        Ok(Decisions::new(results?, revision, stale))
    }

    pub async fn check_roles(&self, request: CheckRoles) -> Result<Verdicts> {
        let pairs = request.roles.len().max(1).saturating_mul(request.permissions.len().max(1));
        at_most("pairs of role and permission", pairs, self.core.options.max_batch_checks)?;
        let moment = self.moment(request.when()).await?;
        let rows = move || {
            Ok(Verdicts::new(
                moment.view().check_roles(&request.roles, &request.permissions)?,
                moment.revision(),
                moment.stale,
            ))
        };
        self.heavy(rows).await
    }

    pub async fn list_permissions(&self, request: ListPermissions) -> Result<Names> {
        let page =
            |view: &View, r: &ListPermissions, w: &Window| view.list_permissions(&r.subject, r.resource.as_deref(), w);
        self.list(request, List { route: "permissions", has_unlisted: false, explain: None, page }).await
    }

    pub async fn list_roles(&self, request: ListRoles) -> Result<Names> {
        let page =
            |view: &View, r: &ListRoles, window: &Window| view.list_roles(&r.subject, r.resource.as_deref(), window);
        self.list(request, List { route: "roles", has_unlisted: false, explain: None, page }).await
    }

    pub async fn list_resources(&self, mut request: ListResources) -> Result<Names> {
        let check: CheckOf<ListResources> = |r, item| (&r.subject, &r.permission, Some(item));
        let explain = (request.explain.take() == Some(true)).then_some(check);
        let page = |view: &View, r: &ListResources, window: &Window| {
            view.list_resources(&r.subject, &r.permission, &r.type_name, r.under.as_deref(), window)
        };
        self.list(request, List { route: "resources", has_unlisted: true, explain, page }).await
    }

    pub async fn list_subjects(&self, mut request: ListSubjects) -> Result<Names> {
        let check: CheckOf<ListSubjects> = |r, item| (item, &r.permission, r.resource.as_deref());
        let explain = (request.explain.take() == Some(true)).then_some(check);
        let page = |view: &View, r: &ListSubjects, window: &Window| {
            view.list_subjects(r.resource.as_deref(), &r.permission, &r.type_name, window)
        };
        self.list(request, List { route: "subjects", has_unlisted: true, explain, page }).await
    }

    pub async fn list_holders(&self, request: ListHolders) -> Result<Names> {
        let page = |view: &View, r: &ListHolders, window: &Window| {
            view.list_holders(r.resource.as_deref(), &r.role, &r.type_name, window)
        };
        self.list(request, List { route: "holders", has_unlisted: true, explain: None, page }).await
    }

    async fn list<R: Paged + Timed + Serialize + Send + 'static>(
        &self,
        mut request: R,
        list: List<R>,
    ) -> Result<Names> {
        let moment = self.moment(request.when()).await?;
        let paging = Paging::of_timed(&mut request, list.route, moment.loaded.head.tenant_id)?;
        let tenant = self.clone();
        self.heavy(move || {
            let page = (list.page)(&moment.view(), &request, &paging.window)?;
            let explain_items = |check_of: CheckOf<R>| {
                tenant.with_log(&moment.loaded, |reader| {
                    let mut explainer = Explainer::new(&moment, reader);
                    let checks = page.items.iter().map(|item| check_of(&request, item));
                    checks.map(|(subject, permission, on)| Ok(explainer.explain(subject, permission, on)?.1)).collect()
                })()
            };
            let (explanations, unlisted) =
                (list.explain.map(explain_items).transpose()?, list.has_unlisted.then_some(page.unlisted));
            Ok(Names::new(
                page.items,
                paging.cursor(page.next),
                unlisted,
                explanations,
                moment.revision(),
                moment.stale,
            ))
        })
        .await
    }
}
