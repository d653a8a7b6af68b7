//! History and change.

use axum::http::Method;
use axum::response::Response;
use futures_util::TryStreamExt;
use grantlog_api::{AccessChange, AccessUpdate, Commit, Diff, Page, Result, Watch, WatchAccess};
use schemars::{JsonSchema, SchemaGenerator};

use super::READ;
use super::stored::find;
use crate::app::Call;
use crate::reply::{large_json, to_json};
use crate::route::{Route, Spec, route};
use crate::sse::{EVENT_STREAM, Feed};

pub(super) fn routes() -> Vec<Route> {
    vec![
        find("events", "The commits, oldest first", async |tenant, query| tenant.events(query).await),
        find("history", "The life of each assignment", async |tenant, query| tenant.history(query).await),
        route(Method::POST, "T/diff", READ, "diff", "Who gained and lost access between two revisions")
            .body::<Diff>()
            .answers::<Page<AccessChange>>(200)
            .to(async |call: Call| large_json(call.tenant()?.diff(call.json().await?).await?).await),
        feed::<Watch, Commit>("T/watch", "watch", "The commits, old and then live").to(watch),
        feed::<WatchAccess, AccessUpdate>("T/watch/access", "watch_access", "Changes of access, commit by commit")
            .to(watch_access),
    ]
}

fn feed<Query: JsonSchema, Data: JsonSchema>(path: &str, id: &'static str, summary: &'static str) -> Spec {
    route(Method::GET, path, READ, id, summary)
        .query::<Query>()
        .header("Last-Event-ID", "Resumes after this revision, whatever `after` says.")
        .answers_as(200, Some(EVENT_STREAM), Some(SchemaGenerator::subschema_for::<Data>))
}

async fn watch(call: Call) -> Result<Response> {
    let mut request: Watch = call.query()?;
    let feed = Feed::open(&call, request.after)?;
    request.after = feed.after;
    let (after, commits) = call.tenant()?.watch_json(request).await?;
    Ok(feed.respond(call, after, commits.map_ok(|(revision, json)| (Some(revision), json))))
}

async fn watch_access(call: Call) -> Result<Response> {
    let mut request: WatchAccess = call.query()?;
    let feed = Feed::open(&call, request.after)?;
    request.after = feed.after;
    let (after, updates) = call.tenant()?.watch_access_from(request).await?;
    let frame =
        async |update: AccessUpdate| Ok(((!update.more).then_some(update.stamp.revision), to_json(&update)?.into()));
    Ok(feed.respond(call, after, updates.and_then(frame)))
}
