//! Checks and lists.

use axum::http::Method;
use axum::response::Response;
use grantlog_api::{Check, CheckBatch, CheckRoles, Checked, Decisions, Names, Result, Verdicts};
use grantlog_engine::Tenant;
use schemars::JsonSchema;
use serde::de::DeserializeOwned;

use crate::access::READ;
use crate::call::Call;
use crate::reply::{self, json, large_json};
use crate::route::{Route, route};

pub(super) fn routes() -> Vec<Route> {
    vec![
        route(
            Method::POST,
            "T/check",
            READ,
            "check",
            "May this subject do that?",
        )
        .body::<Check>()
        .answers::<Checked>(200)
        .to(check),
        route(
            Method::POST,
            "T/check/batch",
            READ,
            "check_batch",
            "Many checks at one revision",
        )
        .body::<CheckBatch>()
        .answers::<Decisions>(200)
        .to(check_batch),
        route(
            Method::POST,
            "T/check/roles",
            READ,
            "check_roles",
            "What roles say about permissions",
        )
        .body::<CheckRoles>()
        .answers::<Verdicts>(200)
        .to(async |call: Call| {
            large_json(call.tenant()?.check_roles(call.json().await?).await?).await
        }),
        list(
            "permissions",
            "list_permissions",
            "What a subject may do",
            async |t, r| t.list_permissions(r).await,
        ),
        list(
            "resources",
            "list_resources",
            "Where a subject may do it",
            async |t, r| t.list_resources(r).await,
        ),
        list(
            "subjects",
            "list_subjects",
            "Who may do it",
            async |t, r| t.list_subjects(r).await,
        ),
        list(
            "roles",
            "list_roles",
            "The roles in force for a subject",
            async |t, r| t.list_roles(r).await,
        ),
        list(
            "holders",
            "list_holders",
            "For whom a role is in force",
            async |t, r| t.list_holders(r).await,
        ),
    ]
}

fn list<R, F>(
    name: &str,
    id: &'static str,
    summary: &'static str,
    ask: impl Fn(Tenant, R) -> F + Copy + Send + Sync + 'static,
) -> Route
where
    R: DeserializeOwned + JsonSchema + Send + 'static,
    F: Future<Output = Result<Names>> + Send + 'static,
{
    let spec = route(Method::POST, &format!("T/list/{name}"), READ, id, summary)
        .body::<R>()
        .answers::<Names>(200);
    spec.to(move |call: Call| async move {
        let names = ask(call.tenant()?.clone(), call.json().await?).await?;
        reply::names(names).await
    })
}

async fn check(call: Call) -> Result<Response> {
    let tenant = call.tenant()?;
    let check: Check = call.json().await?;
    let checked = tenant.check(&check).await?;
    if let Some(log) = &call.app.decision_log {
        log.record(
            tenant.name(),
            (&check.subject, &check.permission, check.resource.as_deref()),
            checked.reason,
            checked.revision,
        );
    }
    if checked.explanation.is_some() {
        Box::pin(large_json(checked)).await
    } else {
        json(&checked)
    }
}

async fn check_batch(call: Call) -> Result<Response> {
    let tenant = call.tenant()?;
    let batch: CheckBatch = call.json().await?;
    let decided = tenant.check_batch(&batch).await?;
    if let Some(log) = &call.app.decision_log {
        for (check, result) in batch.checks.iter().zip(&decided.results) {
            log.record(
                tenant.name(),
                (&check.subject, &check.permission, check.resource.as_deref()),
                result.reason,
                decided.revision,
            );
        }
    }
    large_json(decided).await
}
