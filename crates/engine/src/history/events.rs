//! Pages of commits.

use grantlog_api::{Code, Commit, Commits, FindEvents, Result};
use grantlog_domain::Work;
use grantlog_domain::json::json_bytes;
use grantlog_projection::MAX_PAGE_BYTES;
use grantlog_store::Reader;

use super::search::{Filter, MAX_BYTES_READ, Search};
use crate::cursor::page_size;
use crate::loaded::Loaded;
use crate::scheduler::Lane;
use crate::session::Session;
use crate::tenants::TICK;

pub(crate) async fn page(session: &Session, find: FindEvents) -> Result<Commits> {
    let limit = page_size(find.limit)?;
    if find.max_events == Some(0) {
        return Err(Code::Malformed.because("max_events is 0, and must be at least 1"));
    }
    let (present, after) = session.starting_after(find.after.unwrap_or(0)).await?;
    let log = session.log_of(&present.loaded);
    let read = move |work: &Work| {
        let (commits, next) =
            log.read(|reader| commits(reader, &present.loaded, &find, after, limit, work))?;
        Ok(Commits::new(
            commits,
            next,
            present.revision(),
            present.stale,
        ))
    };
    session
        .run(Lane::Lists, session.budget_without_refusal(), read)
        .await
}

/// The commits of one page, and the revision after which the next begins.
fn commits(
    reader: &Reader,
    loaded: &Loaded,
    find: &FindEvents,
    mut after: u64,
    limit: usize,
    work: &Work,
) -> Result<(Vec<Commit>, u64)> {
    let [subject, target, role, actor] =
        [&find.subject, &find.target, &find.role, &find.actor].map(Option::as_deref);
    let search = Search::new(
        reader,
        loaded,
        Filter {
            subject,
            target,
            role,
            actor,
        },
        work,
    )?;
    let head = &loaded.head;
    if let Some(since) = find.since {
        after = after.max(reader.revision_at(head, since - TICK)?);
    }
    let last = find
        .until
        .map_or(Ok(head.revision), |until| reader.revision_at(head, until))?;
    let max_events = find.max_events.map_or(usize::MAX, |max| max as usize);
    let last_step = work.one_budget_from_now();

    let mut commits = Vec::new();
    let mut bytes_read = 0;
    let mut answer_bytes = 0;
    loop {
        let revision = search.next(after + 1)?;
        if revision > last {
            return Ok((commits, head.revision));
        }
        let is_full = commits.len() == limit || answer_bytes >= MAX_PAGE_BYTES;
        if is_full || bytes_read >= MAX_BYTES_READ || (bytes_read > 0 && work.steps() > last_step) {
            return Ok((commits, after));
        }
        let record = search.commit(revision)?;
        after = revision;
        bytes_read += record.bytes().len();
        if !search.wants_commit(&record) {
            continue;
        }
        let mut commit = record.to_commit()?;
        commit.events.retain(|event| search.wants_event(event));
        commit.omitted = Some(commit.events.len().saturating_sub(max_events) as u64)
            .filter(|omitted| *omitted > 0);
        commit.events.truncate(max_events);
        if !commit.events.is_empty() {
            answer_bytes += json_bytes(&commit, MAX_PAGE_BYTES);
            commits.push(commit);
        }
    }
}
