//! `role`: the definitions of roles.

use anyhow::Result;
use grantlog_api::{Change, FindDefinitions, Inherit, RoleDefinition};

use super::commit::Commit;
use super::{one_of, show_all};
use crate::remote::{At, Remote};
use crate::terminal::{Safe, describe};

#[derive(clap::Subcommand)]
pub(super) enum Role {
    /// Define a role, or replace it whole
    Put {
        name: String,
        /// Permissions or patterns, with commas
        #[arg(long, value_delimiter = ',', value_name = "PATTERN")]
        allow: Vec<String>,
        #[arg(long, value_delimiter = ',', value_name = "PATTERN")]
        deny: Vec<String>,
        #[arg(long, value_delimiter = ',', value_name = "ROLE")]
        includes: Vec<String>,
        /// The direction in which it passes through parents [default: down]
        #[arg(long, value_parser = one_of::<Inherit>(&["down", "up", "none"]))]
        inherit: Option<Inherit>,
        #[arg(long)]
        description: Option<String>,
        #[command(flatten)]
        commit: Commit,
    },
    /// Delete a role that is not in use
    Delete {
        name: String,
        /// Also remove every assignment, override, include and template entry that names it
        #[arg(long)]
        cascade: bool,
        #[command(flatten)]
        commit: Commit,
    },
    /// List the roles
    List {
        #[command(flatten)]
        at: At,
    },
}

impl Role {
    pub async fn run(self, remote: &Remote) -> Result<()> {
        match self {
            Self::Put {
                name,
                allow,
                deny,
                includes,
                inherit,
                description,
                commit,
            } => {
                let [allow, deny, includes] = [allow, deny, includes]
                    .map(|names| names.iter().map(|name| name.trim().into()).collect());
                let role = RoleDefinition {
                    name,
                    allow,
                    deny,
                    includes,
                    inherit,
                    description,
                    ..RoleDefinition::default()
                };
                commit.send(remote, Change::PutRole(role)).await
            }
            Self::Delete {
                name,
                cascade,
                commit,
            } => {
                commit
                    .send(remote, Change::DeleteRole { name, cascade })
                    .await
            }
            Self::List { at } => {
                let roles = remote.tenant().await?.roles(at.on(FindDefinitions::new()));
                show_all(remote, roles, |role| Safe(describe::role(role)).to_string()).await
            }
        }
    }
}
