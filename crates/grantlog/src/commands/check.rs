//! `check` and `explain`.

use std::process::ExitCode;

use anyhow::Result;

use super::input_flags::{Context, GivenFacts};
use super::show;
use crate::remote::{At, Remote};
use crate::terminal::{Safe, note, tree};

#[derive(clap::Args)]
pub(super) struct Check {
    /// Such as user:ana, or anonymous
    subject: String,
    permission: String,
    /// Such as doc:42, or a type. Without it, the tenant itself
    resource: Option<String>,
    #[command(flatten)]
    context: Context,
    #[command(flatten)]
    facts: GivenFacts,
    #[command(flatten)]
    at: At,
}

impl Check {
    pub async fn run(self, remote: &Remote, explain: bool) -> Result<ExitCode> {
        let mut check = self
            .at
            .on(grantlog_api::Check::new(self.subject, self.permission).explain(explain));
        check.resource = self.resource;
        check.context = self.context.context;
        check.given = self.facts.given;
        let checked = remote.tenant().await?.check(check).await?;
        if checked.stale {
            note("this node is cut off from its cluster, and may have missed writes");
        }
        show(remote, &checked, |checked| {
            let why = checked
                .explanation
                .iter()
                .flat_map(|explanation| tree::lines(checked.reason, explanation));
            let mut verdict = tree::verdict(checked.reason);
            if !checked.missing.is_empty() {
                verdict += &format!(", for lack of {}", Safe(checked.missing.join(", ")));
            }
            Vec::from_iter([verdict].into_iter().chain(why)).join("\n")
        });
        Ok(if checked.allowed {
            ExitCode::SUCCESS
        } else {
            ExitCode::FAILURE
        })
    }
}
