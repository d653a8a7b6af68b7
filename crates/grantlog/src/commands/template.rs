//! `template`: applies and lists templates.

use anyhow::Result;
use grantlog_api::{Change, FindDefinitions};

use super::commit::Commit;
use super::show_all;
use crate::remote::{At, Remote};
use crate::terminal::Safe;

#[derive(clap::Subcommand)]
pub(super) enum Template {
    /// Make a template's assignments
    Apply {
        name: String,
        /// The value of each placeholder, such as owner=user:ana
        #[arg(value_name = "PLACEHOLDER=VALUE", value_parser = parse_value)]
        values: Vec<(String, String)>,
        #[command(flatten)]
        commit: Commit,
    },
    /// List the templates, which a policy file defines
    List {
        #[command(flatten)]
        at: At,
    },
}

fn parse_value(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=')
        .map(|(name, value)| (name.into(), value.into()))
        .ok_or("write it as owner=user:ana")
}

impl Template {
    pub async fn run(self, remote: &Remote) -> Result<()> {
        match self {
            Self::Apply {
                name,
                values,
                commit,
            } => {
                commit
                    .send(
                        remote,
                        Change::ApplyTemplate {
                            name,
                            with: values.into_iter().collect(),
                        },
                    )
                    .await
            }
            Self::List { at } => {
                let templates = remote
                    .tenant()
                    .await?
                    .templates(at.on(FindDefinitions::new()));
                show_all(remote, templates, |template| {
                    let entries = template
                        .assignments
                        .iter()
                        .map(|it| format!("{} is {} on {}", it.subject, it.role, it.target));
                    Safe(format_args!(
                        "{}: {}",
                        template.name,
                        Vec::from_iter(entries).join("; ")
                    ))
                    .to_string()
                })
                .await
            }
        }
    }
}
