//! `rule`: allows and denies that hold only under a condition.

use anyhow::Result;
use grantlog_api::{Change, Effect, FindDefinitions};

use super::commit::{Commit, SubjectRole};
use super::show_all;
use crate::remote::{At, Remote};
use crate::terminal::{Safe, describe};

#[derive(clap::Subcommand)]
pub(super) enum Rule {
    /// Define a rule that allows while its condition holds, or replace the one of its name
    Allow(Put),
    /// Define a rule that denies unless its condition is false, or replace the one of its name
    Deny(Put),
    /// Remove a rule
    Delete {
        name: String,
        #[command(flatten)]
        commit: Commit,
    },
    /// List the rules
    List {
        #[command(flatten)]
        at: At,
    },
}

#[derive(clap::Args)]
#[command(
    after_help = "Example: grantlog rule allow own-comments comment.edit --role contributor --when \
         'resource.properties.author == subject.name'"
)]
pub(super) struct Put {
    name: String,
    /// Permissions, or patterns such as doc.* or *
    #[arg(required = true)]
    permissions: Vec<String>,
    /// The condition, in CEL
    #[arg(long, value_name = "CONDITION", allow_hyphen_values = true)]
    when: String,
    /// The role that has those permissions as its own while the condition holds
    #[arg(long, required_unless_present = "subject", conflicts_with_all = ["subject", "subject_role", "target"])]
    role: Option<String>,
    /// Make it an override for this subject, such as anyone
    #[arg(long, requires = "target")]
    subject: Option<String>,
    #[command(flatten)]
    seat: SubjectRole,
    /// What the override is on, such as org:* or *
    #[arg(long, requires = "subject")]
    target: Option<String>,
    #[arg(long)]
    description: Option<String>,
    #[command(flatten)]
    commit: Commit,
}

impl Put {
    async fn run(self, remote: &Remote, effect: Effect) -> Result<()> {
        let mut rule = grantlog_api::Rule::new(self.name, effect, self.permissions, self.when);
        rule.role = self.role;
        rule.subject = self.subject;
        rule.subject_role = self.seat.subject_role;
        rule.target = self.target;
        rule.description = self.description;
        self.commit.send(remote, Change::PutRule(rule)).await
    }
}

impl Rule {
    pub async fn run(self, remote: &Remote) -> Result<()> {
        match self {
            Self::Allow(put) => put.run(remote, Effect::Allow).await,
            Self::Deny(put) => put.run(remote, Effect::Deny).await,
            Self::Delete { name, commit } => commit.send(remote, Change::DeleteRule { name }).await,
            Self::List { at } => {
                let rules = remote.tenant().await?.rules(at.on(FindDefinitions::new()));
                show_all(remote, rules, |rule| Safe(describe::rule(rule)).to_string()).await
            }
        }
    }
}
