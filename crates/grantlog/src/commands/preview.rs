//! What a change would do to access, for every command that has a dry run.

use std::time::SystemTime;

use futures_util::TryStreamExt;
use grantlog_api::{AccessFilter, Change, Paged, PossiblePreview, Summary, Write};
use grantlog_client::{Error, Tenant};
use grantlog_domain::Work;
use grantlog_files::policy::Sections;
use grantlog_files::rehearsal::rehearse;
use grantlog_projection::{DiffFilter, Lookahead, Projection, summarize};

use crate::remote::{Remote, stored};
use crate::terminal::describe;
use crate::terminal::summary::{self, FEW_ROWS, Rows};

const ROWS_IN_A_PAGE: u32 = 10_000;
/// The steps for a summary that this process makes itself: a few seconds.
const LOCAL_BUDGET: u64 = 200_000_000;

#[derive(Clone, Copy, clap::Args)]
pub(super) struct RowsFlag {
    /// Beneath the summary of access, list each permission that each subject gains or loses
    #[arg(long)]
    pub rows: bool,
}

/// How many of a preview's rows are wanted.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Extent {
    /// All if they are few, and otherwise none.
    Few,
    All,
}

impl RowsFlag {
    pub fn extent(self, remote: &Remote) -> Extent {
        if self.rows || remote.json {
            Extent::All
        } else {
            Extent::Few
        }
    }
}

/// The `access` of every dry run.
pub(super) fn whole_truth() -> Option<AccessFilter> {
    Some(AccessFilter::new().wide(true).summary(true))
}

pub(super) async fn of_write(
    tenant: &Tenant,
    mut write: Write,
    extent: Extent,
) -> Result<PossiblePreview, Error> {
    write.access = whole_truth();
    paged(write, extent, |page| tenant.preview(page)).await
}

/// A dry run with the rows that are wanted.
pub(super) async fn paged<R: Paged + Clone, F: Future<Output = Result<PossiblePreview, Error>>>(
    mut request: R,
    extent: Extent,
    send: impl Fn(R) -> F,
) -> Result<PossiblePreview, Error> {
    *request.limit_mut() = Some(if extent == Extent::All {
        ROWS_IN_A_PAGE
    } else {
        FEW_ROWS
    });
    let mut preview = send(request.clone()).await?;
    while extent == Extent::All && preview.next.is_some() {
        *request.cursor_mut() = preview.next.take();
        let page = send(request.clone()).await?;
        preview.access.extend(page.access);
        preview.truncated = page.truncated;
        preview.next = page.next;
    }
    Ok(preview)
}

/// A copy of a tenant at one revision, for changes that no one commit holds.
pub(super) async fn local_copy(tenant: &Tenant, revision: u64) -> Result<Projection, Error> {
    let facts = stored::facts(tenant, revision, Sections::ALL);
    let mut state = Projection::new();
    rehearse(&mut state, &facts.try_collect::<Vec<_>>().await?)?;
    Ok(state)
}

/// The summary of changes to a local copy.
pub(super) fn local_summary(
    before: &Projection,
    changes: &[Change],
) -> grantlog_api::Result<Summary> {
    let mut after = before.clone();
    rehearse(&mut after, changes)?;
    let work = Work::new(LOCAL_BUDGET).with_grace(4 * LOCAL_BUDGET);
    let now = SystemTime::now().into();
    summarize(
        &[before, &after].map(|state| state.at(now, &work)),
        None,
        &DiffFilter::ALL,
        Lookahead::Timers,
    )
}

pub(super) fn nothing_to_change(revision: u64) -> String {
    format!("Nothing to change; the revision is {revision}.")
}

/// The alarms, the lines of `events`, and the change of access.
pub(super) fn lines(
    preview: &PossiblePreview,
    events: impl IntoIterator<Item = String>,
    extent: Extent,
) -> Vec<String> {
    let summary = preview.summary.clone().unwrap_or_default();
    let rows = match extent {
        Extent::All => Rows::Asked(&preview.access),
        Extent::Few if preview.truncated => Rows::Many,
        Extent::Few => Rows::Few(&preview.access),
    };
    let access = summary::lines(&summary, rows);
    summary::alarms(&summary)
        .chain(events)
        .chain(access)
        .collect()
}

pub(super) fn in_words(preview: &PossiblePreview, extent: Extent) -> String {
    if preview.changed == 0 {
        return nothing_to_change(preview.revision);
    }
    let mut lines = lines(preview, preview.events.iter().map(describe::event), extent);
    lines.push("A dry run: nothing was written.".into());
    lines.join("\n")
}
