//! Changes of effective access between two revisions.

use std::sync::Arc;

use grantlog_api::{
    AccessMove, Code, Diff, DiffSummary, Page, Properties, Result, Time, WatchAccess,
};
use grantlog_domain::Work;
use grantlog_domain::names::{self, EVERYTHING, Form};
use grantlog_projection::{
    self as projection, DiffFilter, Lookahead, Resources, Situation, View, Window, summarize,
};

use crate::cursor::Paging;
use crate::loaded::Loaded;
use crate::scheduler::Lane;
use crate::session::{Moment, Session};

/// The filter of a diff or a feed. `*` as a type leaves that side open.
fn filter_of<'a>(
    subject_type: &'a str,
    others: [&'a Option<String>; 4],
    wide: Option<bool>,
) -> Result<DiffFilter<'a>> {
    let [resource_type, permission, subject, resource] = others.map(Option::as_deref);
    let resources = match resource_type {
        None => Resources::Tenant,
        Some(EVERYTHING) => Resources::All,
        Some(name) => Resources::OfType(name),
    };
    let subject_type = Some(subject_type).filter(|name| *name != EVERYTHING);
    consistent(DiffFilter {
        subject_type,
        resources,
        permission,
        subject,
        resource,
        wide: wide == Some(true),
    })
}

/// Refuses a filter that can match nothing, since that would look like "nothing changed".
pub(crate) fn consistent(filter: DiffFilter) -> Result<DiffFilter> {
    let is_of_other_type =
        |name: Option<&str>, wanted: Option<&str>| match name.map(names::resource).transpose()? {
            Some(Form::Named(kind)) => Result::<_>::Ok(wanted.is_some_and(|wanted| wanted != kind)),
            _ => Ok(false),
        };
    if is_of_other_type(filter.subject, filter.subject_type)? {
        return Err(Code::Malformed.because("the subject is not of the subject_type"));
    }
    let is_out_of_scope = match filter.resources {
        Resources::Tenant => filter.resource.is_some(),
        Resources::OfType(kind) => is_of_other_type(filter.resource, Some(kind))?,
        Resources::All => false,
    };
    if is_out_of_scope {
        return Err(Code::Malformed.because("with a resource, give its type as the resource_type"));
    }
    filter.validate().map(|()| filter)
}

fn filter_of_diff(request: &Diff) -> Result<DiffFilter<'_>> {
    filter_of(
        &request.subject_type,
        [
            &request.resource_type,
            &request.permission,
            &request.subject,
            &request.resource,
        ],
        request.wide,
    )
}

pub(super) fn filter_of_feed(request: &WatchAccess) -> Result<DiffFilter<'_>> {
    filter_of(
        &request.subject_type,
        [
            &request.resource_type,
            &request.permission,
            &request.subject,
            &request.resource,
        ],
        request.wide,
    )
}

/// The situation in which both ends of a diff are judged.
pub(crate) fn situation(context: &Option<Properties>, possible: Option<bool>) -> Situation<'_> {
    Situation {
        context: context.as_ref(),
        is_possible: possible == Some(true),
        ..Situation::default()
    }
}

pub(crate) fn moves(
    [from, to]: &[View; 2],
    situation: &Situation,
    filter: &DiffFilter,
    window: &Window,
) -> Result<projection::Page<AccessMove>> {
    from.within(situation, |from| {
        to.within(situation, |to| projection::moves(from, to, filter, window))
    })
}

/// The rows of `AccessChange` would show conditional access as gained.
pub(crate) fn refuse_possible(possible: Option<bool>, method: &str) -> Result<()> {
    if possible == Some(true) {
        return Err(
            Code::Malformed.because(format!("`possible` has rows of its own: call {method}"))
        );
    }
    Ok(())
}

/// Each end is judged with the clock at its own commit.
pub(super) fn between(
    ends: &[Arc<Loaded>; 2],
    situation: &Situation,
    filter: &DiffFilter,
    window: &Window,
    work: &Work,
) -> Result<projection::Page<AccessMove>> {
    moves(
        &ends.each_ref().map(|end| end.state.at(Time::MIN, work)),
        situation,
        filter,
        window,
    )
}

/// The states at a diff's ends. `from` is a revision of the present's history.
async fn ends_of(
    session: &Session,
    present: &Moment,
    from: u64,
    to: u64,
) -> Result<[Arc<Loaded>; 2]> {
    if to < from {
        return Err(
            Code::OutsideHistory.because(format!("to ({to}) lies before from ({from}): swap them"))
        );
    }
    let from = session.at_revision(from, None).await?.loaded;
    let to = if to == present.revision() {
        present.loaded.clone()
    } else {
        session.at_revision(to, Some(&from)).await?.loaded
    };
    Ok([from, to])
}

pub(crate) async fn diff(session: &Session, mut request: Diff) -> Result<Page<AccessMove>> {
    let (present, from) = session.starting_after(request.from).await?;
    let mut paging = Paging::of(&mut request, "diff", present.loaded.head.tenant_id)?;
    let (to, _) = *paging
        .pinned
        .get_or_insert((request.to.unwrap_or(present.revision()), Time::default()));
    let ends = ends_of(session, &present, from, to).await?;
    let budget = session.budget_for_a_page(ends.each_ref().map(|end| &end.state));
    let past = session.parts().past.clone();
    let compare = move |work: &Work| {
        let (situation, filter) = (
            situation(&request.context, request.possible),
            filter_of_diff(&request)?,
        );
        let listing = paging.listing(&ends[1].head, Time::MIN);
        let page = past.bookmarks.page(listing, &paging.window, |window| {
            between(&ends, &situation, &filter, window, work)
        })?;
        Ok(Page::new(
            page.items,
            paging.cursor(page.next),
            ends[1].head.revision,
            present.stale,
        ))
    };
    session.run(Lane::Lists, budget, compare).await
}

pub(crate) async fn diff_summary(session: &Session, request: Diff) -> Result<DiffSummary> {
    if request.limit.is_some() || request.cursor.is_some() {
        return Err(Code::Malformed.because("a summary has no pages: leave out limit and cursor"));
    }
    let (present, from) = session.starting_after(request.from).await?;
    let ends = ends_of(
        session,
        &present,
        from,
        request.to.unwrap_or(present.revision()),
    )
    .await?;
    let budget = session.budget_for_a_summary(ends.each_ref().map(|end| &end.state));
    let compare = move |work: &Work| {
        let views = ends.each_ref().map(|end| end.state.at(Time::MIN, work));
        let summary = summarize(
            &views,
            request.context.as_ref(),
            &filter_of_diff(&request)?,
            Lookahead::None,
        )?;
        Ok(DiffSummary::new(
            summary,
            ends[1].head.revision,
            present.stale,
        ))
    };
    session.run(Lane::Lists, budget, compare).await
}
