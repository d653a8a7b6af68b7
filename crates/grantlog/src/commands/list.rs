//! `list`: who may do what, and what is stored.

use std::collections::BTreeSet;

use anyhow::Result;
use grantlog_api::{
    Explanation, FindAssignments, ListHolders, ListPermissions, ListResources, ListRoles,
    ListSubjects, Names,
};
use grantlog_client::Pager;
use serde::Serialize;

use super::commit::with_role_hint;
use super::input_flags::{Context, GivenFacts, Possible};
use super::show_all;
use crate::remote::{At, Remote};
use crate::terminal::{Safe, describe, note, say, say_json, tree};

#[derive(clap::Subcommand)]
pub(super) enum List {
    /// What a subject may do
    Permissions {
        #[command(flatten)]
        of: OfSubject,
        #[command(flatten)]
        input: Input,
    },
    /// The roles in force for a subject, and all that they include
    Roles(OfSubject),
    /// Where a subject may do something
    Resources {
        subject: String,
        permission: String,
        #[arg(value_name = "TYPE")]
        type_name: String,
        /// Only descendants of this resource
        #[arg(long, value_name = "RESOURCE")]
        under: Option<String>,
        /// Also show why
        #[arg(long)]
        explain: bool,
        #[command(flatten)]
        facts: GivenFacts,
        #[command(flatten)]
        input: Input,
        #[command(flatten)]
        at: At,
    },
    /// Who may do something
    Subjects {
        permission: String,
        #[command(flatten)]
        on: OnResource,
        /// Also show why, and who granted it
        #[arg(long)]
        explain: bool,
        #[command(flatten)]
        input: Input,
    },
    /// For whom a role is in force
    Holders {
        role: String,
        #[command(flatten)]
        on: OnResource,
    },
    /// The assignments as they are stored
    Assignments {
        #[command(flatten)]
        filter: AssignmentFilter,
        #[command(flatten)]
        at: At,
    },
}

#[derive(clap::Args)]
pub(super) struct OfSubject {
    subject: String,
    /// Without it, the tenant itself
    resource: Option<String>,
    #[command(flatten)]
    facts: GivenFacts,
    #[command(flatten)]
    at: At,
}

#[derive(clap::Args)]
pub(super) struct Input {
    #[command(flatten)]
    context: Context,
    #[command(flatten)]
    possible: Possible,
}

#[derive(clap::Args)]
pub(super) struct OnResource {
    /// Without it, the tenant itself
    resource: Option<String>,
    /// The type of the subjects
    #[arg(long = "type", value_name = "TYPE", default_value = "user")]
    type_name: String,
    #[command(flatten)]
    facts: GivenFacts,
    #[command(flatten)]
    at: At,
}

#[derive(clap::Args)]
pub(super) struct AssignmentFilter {
    #[arg(long)]
    pub subject: Option<String>,
    #[arg(long)]
    pub role: Option<String>,
    #[arg(long)]
    pub target: Option<String>,
}

impl List {
    pub async fn run(self, remote: &Remote) -> Result<()> {
        let tenant = remote.tenant().await?;
        let mut typed_roles = Vec::new();
        let names = match self {
            Self::Permissions {
                of:
                    OfSubject {
                        subject,
                        resource,
                        facts,
                        at,
                    },
                input,
            } => {
                let mut request = at.on(ListPermissions::new(subject));
                request.resource = resource;
                request.given = facts.given;
                request.context = input.context.context;
                request.possible = input.possible.possible.then_some(true);
                tenant.list_permissions(request)
            }
            Self::Roles(OfSubject {
                subject,
                resource,
                facts,
                at,
            }) => {
                let mut request = at.on(ListRoles::new(subject));
                request.resource = resource;
                request.given = facts.given;
                tenant.list_roles(request)
            }
            Self::Resources {
                subject,
                permission,
                type_name,
                under,
                explain,
                facts,
                input,
                at,
            } => {
                let mut request =
                    at.on(ListResources::new(subject, permission, type_name).explain(explain));
                request.under = under;
                request.given = facts.given;
                request.context = input.context.context;
                request.possible = input.possible.possible.then_some(true);
                tenant.list_resources(request)
            }
            Self::Subjects {
                permission,
                on,
                explain,
                input,
            } => {
                let mut request = on
                    .at
                    .on(ListSubjects::new(permission, on.type_name).explain(explain));
                request.resource = on.resource;
                request.given = on.facts.given;
                request.context = input.context.context;
                request.possible = input.possible.possible.then_some(true);
                tenant.list_subjects(request)
            }
            Self::Holders { role, on } => {
                let mut request = on.at.on(ListHolders::new(&role, on.type_name));
                request.resource = on.resource;
                request.given = on.facts.given;
                typed_roles = vec![role];
                tenant.list_holders(request)
            }
            Self::Assignments { filter, at } => {
                let mut find = at.on(FindAssignments::new());
                find.subject = filter.subject;
                find.role = filter.role;
                find.target = filter.target;
                let words = |it: &grantlog_api::AssignmentFact| {
                    Safe(describe::assignment(&it.of) + &describe::period(it.period)).to_string()
                };
                return show_all(remote, tenant.assignments(find), words).await;
            }
        };
        match show_names(remote, names).await {
            Err(error) => Err(with_role_hint(&tenant, error, &typed_roles).await),
            Ok(()) => Ok(()),
        }
    }
}

/// An item as JSON, where more than its name was asked for.
#[derive(Serialize)]
struct Item<'a> {
    name: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    conditional: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    explanation: Option<&'a Explanation>,
}

async fn show_names(
    remote: &Remote,
    mut pages: Pager<Names>,
) -> Result<(), grantlog_client::Error> {
    let mut unlisted = false;
    while let Some(page) = pages.next_page().await? {
        unlisted |= page.unlisted == Some(true);
        let conditional = page.conditional.map(BTreeSet::from_iter);
        for (index, name) in page.items.iter().enumerate() {
            let why = page.explanations.as_ref().and_then(|all| all.get(index));
            let is_conditional = conditional.as_ref().map(|names| names.contains(name));
            let is_read = if !remote.json {
                let mark = if is_conditional == Some(true) {
                    " (conditional)"
                } else {
                    ""
                };
                let lines = why
                    .into_iter()
                    .flat_map(|why| tree::lines(grantlog_api::Reason::AllowedByRole, why));
                say(
                    Vec::from_iter([format!("{}{mark}", Safe(name))].into_iter().chain(lines))
                        .join("\n"),
                )
            } else if why.is_none() && is_conditional.is_none() {
                say_json(name)
            } else {
                say_json(&Item {
                    name,
                    conditional: is_conditional,
                    explanation: why,
                })
            };
            if !is_read {
                return Ok(());
            }
        }
    }
    if unlisted {
        note("any unregistered thing of this type qualifies too");
    }
    Ok(())
}
