//! `diff`, and the filter that `watch` and the review share with it.

use std::collections::BTreeSet;

use anyhow::Result;
use futures_util::{StreamExt, TryStreamExt, stream};
use grantlog_api::{Event, FindEvents, When};
use grantlog_client::Tenant;
use grantlog_domain::names::type_of;

use super::input_flags::{Context, Possible};
use super::show_all;
use crate::moments;
use crate::remote::{Remote, revision};
use crate::terminal::describe;

#[derive(clap::Args)]
pub(super) struct Diff {
    /// A revision or a time
    #[arg(value_parser = moments::point)]
    from: When,
    /// A later one [default: now]
    #[arg(value_parser = moments::point)]
    to: Option<When>,
    #[command(flatten)]
    filter: AccessFilter,
    #[command(flatten)]
    possible: Possible,
}

#[derive(clap::Args)]
pub(super) struct AccessFilter {
    /// [default: that of --subject, else user]
    #[arg(long, value_name = "TYPE")]
    subject_type: Option<String>,
    /// [default: that of --resource; else for diff every type, and for watch the tenant itself]
    #[arg(long, value_name = "TYPE")]
    resource_type: Option<String>,
    #[arg(long)]
    pub permission: Option<String>,
    #[arg(long)]
    pub subject: Option<String>,
    #[arg(long)]
    pub resource: Option<String>,
    #[command(flatten)]
    pub context: Context,
}

fn given_or_implied(given: &Option<String>, name: &Option<String>) -> Option<String> {
    given.clone().or(name
        .as_deref()
        .map(type_of)
        .filter(|kind| *kind != "uuid")
        .map(String::from))
}

impl AccessFilter {
    pub fn subject_type(&self) -> String {
        given_or_implied(&self.subject_type, &self.subject).unwrap_or("user".into())
    }

    pub fn resource_type(&self) -> Option<String> {
        given_or_implied(&self.resource_type, &self.resource)
    }

    pub fn is_given(&self) -> bool {
        [
            &self.subject_type,
            &self.resource_type,
            &self.permission,
            &self.subject,
            &self.resource,
        ]
        .iter()
        .any(|it| it.is_some())
            || self.context.context.is_some()
    }

    /// One diff for the tenant itself and one for each type, unless the filter names a type.
    pub async fn diffs(
        &self,
        tenant: &Tenant,
        from: u64,
        to: u64,
    ) -> Result<Vec<grantlog_api::Diff>> {
        let types: Vec<Option<String>> = match self.resource_type() {
            Some(kind) => vec![Some(kind)],
            None => [None]
                .into_iter()
                .chain(
                    types_since(tenant, if from == 0 { to } else { from })
                        .await?
                        .into_iter()
                        .map(Some),
                )
                .collect(),
        };
        let diff = |resource_type| {
            let mut diff = grantlog_api::Diff::new(from, self.subject_type())
                .to(to)
                .limit(10_000);
            diff.resource_type = resource_type;
            diff.permission = self.permission.clone();
            diff.subject = self.subject.clone();
            diff.resource = self.resource.clone();
            diff.context = self.context.context.clone();
            diff
        };
        Ok(types
            .into_iter()
            .map(diff)
            .filter(|diff| diff.resource.is_none() || diff.resource_type.is_some())
            .collect())
    }
}

/// The types that have had a resource at any time since a revision.
async fn types_since(tenant: &Tenant, revision: u64) -> Result<BTreeSet<String>> {
    let mut types: BTreeSet<String> = tenant
        .info()
        .await?
        .resource_types
        .unwrap_or_default()
        .into_keys()
        .collect();
    let mut commits = tenant.events(FindEvents::new().after(revision));
    while let Some(commit) = commits.try_next().await? {
        let deleted = commit.events.iter().filter_map(|event| {
            if let Event::ResourceDeleted(of) = event {
                Some(of)
            } else {
                None
            }
        });
        types.extend(deleted.map(|of| type_of(&of.resource).into()));
    }
    Ok(types)
}

impl Diff {
    pub async fn run(self, remote: &Remote) -> Result<()> {
        let tenant = remote.tenant().await?;
        let from = revision(&tenant, Some(self.from)).await?;
        let to = revision(&tenant, self.to).await?;
        let diffs = self.filter.diffs(&tenant, from, to).await?;
        let diffs = stream::iter(diffs);
        if self.possible.is_wanted(remote) {
            show_all(
                remote,
                diffs.flat_map(|diff| tenant.diff_possible(diff)),
                describe::access_move,
            )
            .await
        } else {
            show_all(
                remote,
                diffs.flat_map(|diff| tenant.diff(diff)),
                describe::access,
            )
            .await
        }
    }
}
