//! What all commands that write have in common.

use anyhow::{Result, anyhow};
use futures_util::TryStreamExt;
use grantlog_api::{Change, Code, FindDefinitions, Paged, PossiblePreview, Time, Write, Written};
use grantlog_client::{Error, Tenant};
use grantlog_files::changes::roles_named_by;
use grantlog_files::hints::unknown_role;

use super::show;
use crate::moments;
use crate::remote::Remote;
use crate::terminal::{FAINT, describe, plural, styled};

const MAX_LINES_OF_ACCESS: u32 = 100;

#[derive(Clone, clap::Args)]
pub(super) struct Authorship {
    /// Why, for the history
    #[arg(long)]
    pub reason: Option<String>,
    /// Who, for the history
    #[arg(long)]
    pub actor: Option<String>,
}

impl Authorship {
    pub fn write(&self, changes: impl IntoIterator<Item = Change>) -> Write {
        let mut write = Write::new(changes);
        write.actor = self.actor.clone();
        write.reason = self.reason.clone();
        write
    }
}

#[derive(clap::Args)]
pub(super) struct Commit {
    #[command(flatten)]
    authorship: Authorship,
    /// Show what would change, and who would gain or lose access, and write nothing
    #[arg(long)]
    dry_run: bool,
    /// Only if this subject is entitled to it
    #[arg(long, value_name = "SUBJECT")]
    on_behalf_of: Option<String>,
    /// Only if the tenant is at this revision
    #[arg(long, value_name = "REVISION")]
    expected_revision: Option<u64>,
}

#[derive(clap::Args)]
pub(super) struct Times {
    /// From a time, or after a duration such as 2d
    #[arg(long, value_name = "WHEN", value_parser = moments::future)]
    pub starts: Option<Time>,
    /// Until a time, or for a duration from now such as 8h
    #[arg(long, value_name = "WHEN", value_parser = moments::future)]
    pub expires: Option<Time>,
}

#[derive(clap::Args)]
pub(super) struct SubjectRole {
    /// Whoever is seated in the subject in this role, in place of its members
    #[arg(long, value_name = "ROLE")]
    pub subject_role: Option<String>,
}

impl Commit {
    pub async fn send(self, remote: &Remote, change: Change) -> Result<()> {
        let tenant = if self.dry_run {
            remote.tenant().await?
        } else {
            remote.tenant_to_write().await?
        };
        let roles = roles_named_by(&change)
            .into_iter()
            .map(String::from)
            .collect::<Vec<_>>();
        let mut write = self.authorship.write([change]);
        write.on_behalf_of = self.on_behalf_of;
        write.expected_revision = self.expected_revision;
        let outcome = if self.dry_run {
            let previewed = preview(&tenant, write, remote.json).await;
            previewed.map(|previewed| show(remote, &previewed, preview_in_words))
        } else {
            tenant
                .write(write)
                .await
                .map(|written| show(remote, &written, words))
        };
        match outcome {
            Ok(_) => Ok(()),
            Err(error) => Err(with_role_hint(&tenant, error, &roles).await),
        }
    }
}

/// The dry run of a write.
pub(super) async fn preview(
    tenant: &Tenant,
    write: Write,
    whole: bool,
) -> Result<PossiblePreview, Error> {
    paged_preview(write, whole, |page| tenant.preview(page)).await
}

/// A dry run, with all its pages if `whole`. Otherwise it goes on until a page shows something,
/// since an empty one does not mean that nobody is affected.
pub(super) async fn paged_preview<
    R: Paged + Clone,
    F: Future<Output = Result<PossiblePreview, Error>>,
>(
    mut request: R,
    whole: bool,
    send: impl Fn(R) -> F,
) -> Result<PossiblePreview, Error> {
    *request.limit_mut() = Some(if whole { 10_000 } else { MAX_LINES_OF_ACCESS });
    let mut preview = send(request.clone()).await?;
    while preview.next.is_some() && (whole || preview.access.is_empty()) {
        *request.cursor_mut() = preview.next.take();
        let page = send(request.clone()).await?;
        preview.access.extend(page.access);
        preview.truncated = page.truncated;
        preview.next = page.next;
    }
    Ok(preview)
}

pub(super) fn access_lines(preview: &PossiblePreview) -> Vec<String> {
    let heading = if preview.access.is_empty() {
        "Nobody gains or loses access."
    } else {
        "Access:"
    };
    let rows = preview
        .access
        .iter()
        .map(|moved| format!("  {}", describe::access_move(moved)));
    let more = preview
        .truncated
        .then(|| styled(FAINT, "  … and more; --json lists all"));
    [heading.into()]
        .into_iter()
        .chain(rows)
        .chain(more)
        .collect()
}

fn nothing_to_change(revision: u64) -> String {
    format!("Nothing to change; the revision is {revision}.")
}

pub(super) fn words(written: &Written) -> String {
    match written.changed {
        0 => nothing_to_change(written.revision),
        changed => format!(
            "Committed revision {} with {}.",
            written.revision,
            plural(changed, "event")
        ),
    }
}

pub(super) fn preview_in_words(preview: &PossiblePreview) -> String {
    if preview.changed == 0 {
        return nothing_to_change(preview.revision);
    }
    let lines = preview
        .events
        .iter()
        .map(describe::event)
        .chain(access_lines(preview));
    Vec::from_iter(lines.chain(["A dry run: nothing was written.".into()])).join("\n")
}

pub(super) async fn role_names(tenant: &Tenant) -> Result<Vec<String>, Error> {
    tenant
        .roles(FindDefinitions::new().limit(10_000))
        .map_ok(|role| role.name)
        .try_collect()
        .await
}

/// The error, or for an unknown role a guess at which one was meant.
pub(super) async fn with_role_hint(
    tenant: &Tenant,
    error: Error,
    typed: &[String],
) -> anyhow::Error {
    let known = if error.code() == Some(Code::UnknownRole) {
        role_names(tenant).await.ok()
    } else {
        None
    };
    let hint = known.and_then(|known| {
        Some(unknown_role(
            typed.iter().find(|role| !known.contains(role))?,
            known.iter().map(String::as_str),
        ))
    });
    hint.filter(|hint| hint.ends_with('?'))
        .map_or(error.into(), |hint| anyhow!(hint))
}
