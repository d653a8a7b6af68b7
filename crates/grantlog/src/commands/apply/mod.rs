//! `apply`: makes a tenant, or all of them, match a policy file.

mod rollout;

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use encoding_rs::Encoding;
use futures_util::TryStreamExt;
use grantlog_api::{Change, Code, Event, PossiblePreview, Summary, Write};
use grantlog_client::{Error, Tenant};
use grantlog_files::changes::{Located, defined_role, role_names, stubs_for};
use grantlog_files::policy::{Mode, Plan, Policy, plan};
use grantlog_files::text::parse_encoding;
use serde_json::json;

use super::commit::Authorship;
use super::file_flags::{Strictness, look_up_targets, read_policy};
use super::preview::{self, Extent, RowsFlag};
use super::show;
use crate::remote::batches::Batches;
use crate::remote::{Remote, exists, revision, stored};
use crate::terminal::summary::{self, Rows};
use crate::terminal::{BAD, Safe, ask, can_ask, describe, plural, say, styled};

const MAX_FOREIGN_NAMED: usize = 20;

#[derive(clap::Args)]
pub(super) struct Apply {
    file: PathBuf,
    /// Also remove the definitions that the file lacks, and the rules and the data of each kind
    /// that it has a section for
    #[arg(long)]
    prune: bool,
    /// With --prune, spare whatever this policy did not make
    #[arg(long, requires = "prune")]
    only_own: bool,
    /// Roll the policy out to every tenant. Their own facts stay, even with --prune
    #[arg(long)]
    all_tenants: bool,
    /// With --all-tenants, replace a tenant's own fact that has the identity of one in the file
    #[arg(long, requires = "all_tenants")]
    overwrite: bool,
    /// Show the plan, and write nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    rows: RowsFlag,
    /// Do not ask first. Without a terminal nothing is asked anyway
    #[arg(long, short)]
    yes: bool,
    #[command(flatten)]
    strictness: Strictness,
    #[command(flatten)]
    authorship: Authorship,
    /// The file's code page, where it is not UTF-8 or UTF-16
    #[arg(long, value_parser = parse_encoding)]
    encoding: Option<&'static Encoding>,
}

/// The changes for one tenant, and the revision that they were planned on.
struct Planned {
    revision: u64,
    changes: Vec<Located>,
    stored: Vec<Change>,
    roles: Vec<String>,
    foreign: Vec<String>,
    drift: Vec<String>,
}

impl Planned {
    fn explain(&self, policy: &Policy, error: Error) -> anyhow::Error {
        match error {
            Error::Api(error) if error.code == Code::RevisionConflict => {
                anyhow::anyhow!(
                    "the tenant changed after the plan was made, so nothing was written: run \
                     apply again"
                )
            }
            Error::Api(error) => policy.blame(&self.changes, error, &self.roles),
            other => other.into(),
        }
    }
}

impl Apply {
    pub async fn run(mut self, remote: &Remote) -> Result<()> {
        let policy = read_policy(&self.file, self.encoding)?;
        self.authorship
            .reason
            .get_or_insert_with(|| format!("Apply the policy {}", policy.name));
        self.remark_on(&policy, remote).await?;
        if !self.all_tenants {
            let tenant = if self.dry_run {
                remote.tenant().await?
            } else {
                remote.tenant_to_write().await?
            };
            return self.apply_to(remote, &policy, &tenant).await;
        }
        self.roll_out(remote, &policy).await
    }

    async fn remark_on(&self, policy: &Policy, remote: &Remote) -> Result<()> {
        let mut slips = policy.slips();
        if !self.all_tenants && !slips.unknown_types().is_empty() {
            let tenant = remote.tenant().await?;
            if exists(&tenant).await? {
                look_up_targets(&mut slips, &tenant).await?;
            }
        }
        self.strictness.report(&policy.remarks(slips))
    }

    async fn plan(&self, policy: &Policy, tenant: &Tenant) -> Result<Planned> {
        let revision = revision(tenant, None).await?;
        let facts = if self.all_tenants {
            stored::wide_facts
        } else {
            stored::facts
        };
        let claimed = stored::claims(tenant, revision, &policy.name).await?;
        let stored: Vec<Change> = facts(tenant, revision, policy.sections)
            .try_collect()
            .await?;
        let theirs = stored.iter().filter_map(defined_role).map(String::from);
        let roles = theirs
            .filter(|_| !self.prune || self.all_tenants || self.only_own)
            .chain(role_names(&policy.definitions))
            .collect();
        let Plan {
            changes,
            foreign,
            drift,
        } = plan(
            policy,
            stored.clone(),
            claimed.as_ref(),
            Mode {
                prune: self.prune,
                shared: self.all_tenants,
                overwrite: self.overwrite,
                only_own: self.only_own,
            },
        )?;
        Ok(Planned {
            revision,
            changes,
            stored,
            roles,
            foreign,
            drift,
        })
    }

    fn write_of(&self, planned: &Planned) -> Write {
        let changes = planned.changes.iter().map(|it| it.change.clone());
        self.authorship
            .write(changes)
            .expected_revision(planned.revision)
    }

    /// The server's dry run, unless no one commit holds the plan; and the summary in any case.
    async fn preview(
        &self,
        tenant: &Tenant,
        planned: &Planned,
        extent: Extent,
    ) -> Result<(Option<PossiblePreview>, Summary), Error> {
        match preview::of_write(tenant, self.write_of(planned), extent).await {
            Err(Error::Api(error)) if error.code == Code::TooLarge && error.index.is_none() => {
                let copy = preview::local_copy(tenant, planned.revision).await?;
                Ok((
                    None,
                    preview::local_summary(&copy, &self.write_of(planned).changes)?,
                ))
            }
            previewed => {
                let previewed = previewed?;
                let summary = previewed.summary.clone().unwrap_or_default();
                Ok((Some(previewed), summary))
            }
        }
    }

    async fn apply_to(&self, remote: &Remote, policy: &Policy, tenant: &Tenant) -> Result<()> {
        let planned = self.plan(policy, tenant).await?;
        let write = self.write_of(&planned);
        let explain = |error| planned.explain(policy, error);
        let extent = self.rows.extent(remote);
        let (previewed, summary) = self
            .preview(tenant, &planned, extent)
            .await
            .map_err(explain)?;
        let foreign = planned.foreign.clone();
        if !foreign.is_empty() && !remote.json {
            say(foreign_in_words(policy, &foreign));
        }
        let is_needed = previewed.as_ref().is_none_or(|written| written.changed > 0);
        if !remote.json {
            say(match &previewed {
                Some(previewed) => plan_in_words(previewed, &planned, extent),
                None => large_plan_in_words(&summary, &planned),
            });
        }
        let mut applied = None;
        if is_needed && !self.dry_run {
            confirm(self.yes)?;
            applied = Some(match previewed {
                Some(_) => tenant.write(write).await.map_err(explain)?.revision,
                None => self.commit_in_parts(policy, tenant, planned).await?,
            });
        }
        let outcome = json!({"tenant": tenant.name(), "plan": previewed, "summary": summary, "committed": applied, "foreign": foreign});
        match applied {
            Some(revision) => {
                _ = show(remote, &outcome, |_| {
                    format!("Committed revision {revision}.")
                })
            }
            None if remote.json || is_needed => {
                _ = show(remote, &outcome, |_| {
                    "A dry run: nothing was written.".into()
                })
            }
            None => {}
        }
        Ok(())
    }

    async fn commit_in_parts(
        &self,
        policy: &Policy,
        tenant: &Tenant,
        planned: Planned,
    ) -> Result<u64> {
        let mut batches = Batches::new(
            tenant.clone(),
            self.authorship.write([]),
            &policy.file,
            Some(planned.revision),
        );
        let stored = planned.stored.iter().filter_map(defined_role);
        let stubs = stubs_for(
            planned.changes.iter().map(|it| &it.change),
            stored.map(String::from).collect(),
        );
        let sending = async {
            for located in stubs.into_iter().chain(planned.changes) {
                batches.push(located).await?;
            }
            batches.flush().await
        };
        sending
            .await
            .context("the policy is partly applied: run apply again")?;
        Ok(batches.revision)
    }
}

fn confirm(is_confirmed: bool) -> Result<()> {
    let is_refused = !is_confirmed
        && can_ask()
        && !matches!(ask("Apply? [y/N]")?.to_lowercase().as_str(), "y" | "yes");
    ensure!(!is_refused, "nothing was written");
    Ok(())
}

fn foreign_in_words(policy: &Policy, foreign: &[String]) -> String {
    let heading = format!(
        "! This removes {} that the policy {} did not make, or that changed since. --only-own \
         spares them:",
        plural(foreign.len(), "fact"),
        policy.name
    );
    let named = foreign
        .iter()
        .take(MAX_FOREIGN_NAMED)
        .map(|fact| format!("    {}", Safe(fact)));
    let more = (foreign.len() > MAX_FOREIGN_NAMED).then(|| "    …".into());
    Vec::from_iter([styled(BAD, heading)].into_iter().chain(named).chain(more)).join("\n")
}

fn large_plan_in_words(summary: &Summary, planned: &Planned) -> String {
    let heading = format!(
        "Plan on revision {}: {}, in several commits.",
        planned.revision,
        plural(planned.changes.len(), "change")
    );
    Vec::from_iter(
        summary::alarms(summary)
            .chain([heading])
            .chain(summary::lines(summary, Rows::None)),
    )
    .join("\n")
}

/// The record of claims is left out, since it only repeats the rest.
fn events_in_words(preview: &PossiblePreview, planned: &Planned) -> Vec<String> {
    let had_role = |name: &str| {
        planned
            .stored
            .iter()
            .any(|change| defined_role(change) == Some(name))
    };
    let words = |event: &Event| match event {
        Event::Claimed(_) => None,
        Event::RolePut(role) if !had_role(&role.name) => {
            Some(format!("  {}", describe::new_role(role)))
        }
        _ => Some(format!("  {}", describe::event(event))),
    };
    preview.events.iter().filter_map(words).collect()
}

fn plan_in_words(preview: &PossiblePreview, planned: &Planned, extent: Extent) -> String {
    if preview.events.is_empty() {
        return preview::nothing_to_change(planned.revision);
    }
    let events = events_in_words(preview, planned);
    let heading = format!("Plan on revision {}:", planned.revision);
    preview::lines(preview, [heading].into_iter().chain(events), extent).join("\n")
}
