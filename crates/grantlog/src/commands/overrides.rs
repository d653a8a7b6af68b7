//! `override`: allows and denies that outrank roles.

use anyhow::Result;
use grantlog_api::{Change, Effect, FindOverrides, OverrideName};

use super::commit::{Commit, SubjectRole, Times};
use super::show_all;
use crate::remote::{At, Remote};
use crate::terminal::{Safe, describe};

#[derive(clap::Subcommand)]
pub(super) enum Override {
    /// Allow a permission, even where a role denies it
    Allow(Put),
    /// Deny a permission on a target and all beneath it, seals notwithstanding
    Deny(Put),
    /// Remove an override
    Remove(Name),
    /// List the overrides
    List {
        #[arg(long)]
        subject: Option<String>,
        #[arg(long)]
        target: Option<String>,
        #[command(flatten)]
        at: At,
    },
}

#[derive(clap::Args)]
pub(super) struct Name {
    subject: String,
    /// A permission, or a pattern such as doc.* or *
    permission: String,
    target: String,
    #[command(flatten)]
    seat: SubjectRole,
    #[command(flatten)]
    commit: Commit,
}

#[derive(clap::Args)]
pub(super) struct Put {
    #[command(flatten)]
    name: Name,
    #[command(flatten)]
    times: Times,
}

impl Put {
    async fn run(self, remote: &Remote, effect: Effect) -> Result<()> {
        let Name {
            subject,
            permission,
            target,
            seat: SubjectRole { subject_role },
            commit,
        } = self.name;
        let Times { starts, expires } = self.times;
        let new = grantlog_api::Override {
            subject,
            subject_role,
            permission,
            target,
            effect,
            starts_at: starts,
            expires_at: expires,
        };
        commit.send(remote, Change::PutOverride(new)).await
    }
}

impl Override {
    pub async fn run(self, remote: &Remote) -> Result<()> {
        match self {
            Self::Allow(put) => put.run(remote, Effect::Allow).await,
            Self::Deny(put) => put.run(remote, Effect::Deny).await,
            Self::Remove(Name {
                subject,
                permission,
                target,
                seat: SubjectRole { subject_role },
                commit,
            }) => {
                commit
                    .send(
                        remote,
                        Change::DeleteOverride(OverrideName {
                            subject,
                            subject_role,
                            permission,
                            target,
                        }),
                    )
                    .await
            }
            Self::List {
                subject,
                target,
                at,
            } => {
                let mut find = at.on(FindOverrides::new());
                find.subject = subject;
                find.target = target;
                let overrides = remote.tenant().await?.overrides(find);
                show_all(remote, overrides, |it| {
                    Safe(
                        describe::override_(&it.of, Some(it.effect)) + &describe::period(it.period),
                    )
                    .to_string()
                })
                .await
            }
        }
    }
}
