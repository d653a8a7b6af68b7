//! `assign` and `unassign`.

use anyhow::Result;
use grantlog_api::{Assignment, AssignmentName, Change, Properties};

use super::commit::{Commit, SubjectRole, Times};
use crate::remote::Remote;

#[derive(clap::Args)]
pub(super) struct Unassign {
    /// Such as user:ana, group:eng, user:*, * or anyone
    subject: String,
    role: String,
    /// Such as doc:42, doc:*, doc, self or *
    target: String,
    #[command(flatten)]
    seat: SubjectRole,
    #[command(flatten)]
    commit: Commit,
}

#[derive(clap::Args)]
pub(super) struct Assign {
    #[command(flatten)]
    name: Unassign,
    #[command(flatten)]
    times: Times,
    /// A JSON object to keep with it
    #[arg(long, value_name = "JSON", value_parser = parse_properties)]
    properties: Option<Properties>,
}

pub(super) fn parse_properties(text: &str) -> Result<Properties, serde_json::Error> {
    serde_json::from_str(text)
}

impl Assign {
    pub async fn run(self, remote: &Remote) -> Result<()> {
        let Unassign {
            subject,
            role,
            target,
            seat: SubjectRole { subject_role },
            commit,
        } = self.name;
        let starts_at = self.times.starts;
        let expires_at = self.times.expires;
        let properties = self.properties.unwrap_or_default();
        commit
            .send(
                remote,
                Change::Assign(Assignment {
                    subject,
                    subject_role,
                    role,
                    target,
                    starts_at,
                    expires_at,
                    properties,
                }),
            )
            .await
    }
}

impl Unassign {
    pub async fn run(self, remote: &Remote) -> Result<()> {
        let Self {
            subject,
            role,
            target,
            seat: SubjectRole { subject_role },
            commit,
        } = self;
        commit
            .send(
                remote,
                Change::Unassign(AssignmentName {
                    subject,
                    subject_role,
                    role,
                    target,
                }),
            )
            .await
    }
}
