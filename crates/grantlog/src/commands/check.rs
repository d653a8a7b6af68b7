//! `check` and `explain`.

use std::process::ExitCode;

use anyhow::Result;

use super::show;
use crate::remote::{At, Remote};
use crate::terminal::{note, tree};

#[derive(clap::Args)]
pub(super) struct Check {
    /// Such as user:ana, or anonymous
    subject: String,
    permission: String,
    /// Such as doc:42, or a type. Without it, the tenant itself
    resource: Option<String>,
    #[command(flatten)]
    at: At,
}

impl Check {
    pub async fn run(self, remote: &Remote, explain: bool) -> Result<ExitCode> {
        let mut check = self
            .at
            .on(grantlog_api::Check::new(self.subject, self.permission).explain(explain));
        check.resource = self.resource;
        let checked = remote.tenant().await?.check(check).await?;
        if checked.stale {
            note("this node is cut off from its cluster, and may have missed writes");
        }
        show(remote, &checked, |checked| {
            let why = checked
                .explanation
                .iter()
                .flat_map(|explanation| tree::lines(checked.reason, explanation));
            Vec::from_iter([tree::verdict(checked.reason)].into_iter().chain(why)).join("\n")
        });
        Ok(if checked.allowed {
            ExitCode::SUCCESS
        } else {
            ExitCode::FAILURE
        })
    }
}
