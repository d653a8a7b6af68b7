//! The commands, one file for each.

mod apply;
mod assign;
mod backup;
mod bulk;
mod check;
mod codegen;
mod commit;
mod compact;
mod demo;
mod diff;
mod disk;
mod export;
mod file_flags;
mod history;
mod import;
mod input_flags;
mod key;
mod list;
mod mirror;
mod offboard;
mod overrides;
mod preview;
mod reseed;
mod resource;
mod review;
mod role;
mod rule;
mod serve;
mod status;
mod template;
mod tenant;
mod test;
mod undo;
mod verify;
mod watch;

use std::process::ExitCode;

use anyhow::Result;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{CommandFactory, Parser, Subcommand};
use futures_util::{Stream, StreamExt};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::build_info;
use crate::remote::Remote;
use crate::terminal::{say, say_bytes, say_json};

/// An event-sourced, multi-tenant authorization server, and its command line
#[derive(Parser)]
#[command(
    name = "grantlog",
    version = build_info::VERSION_TEXT.as_str(),
    after_help = "Exit codes: 0 done or allowed, 1 denied, a failed test or a status with \
        trouble, 2 any error."
)]
pub(crate) struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    remote: Remote,
}

#[derive(Subcommand)]
enum Command {
    /// Run the server
    Serve(Box<serve::Serve>),
    /// May a subject do this? Exits with 0 if so, and with 1 if not
    Check(check::Check),
    /// As check, and show why
    Explain(check::Check),
    /// Give a subject a role on a target
    Assign(assign::Assign),
    /// Take a role away
    Unassign(assign::Unassign),
    /// Give a role on a target to exactly these subjects
    SetAssignments(bulk::SetAssignments),
    /// Take away all the roles of a subject, or on a target
    UnassignAll(bulk::UnassignAll),
    /// Take away a subject's roles and ban it, in every tenant where it has any
    Offboard(offboard::Offboard),
    /// Allow or deny a permission, whatever the roles say
    #[command(subcommand)]
    Override(overrides::Override),
    /// Define, list and delete roles
    #[command(subcommand)]
    Role(role::Role),
    /// Define, list and delete rules, which allow or deny under a condition
    #[command(subcommand)]
    Rule(rule::Rule),
    /// Register, move, rename, list and delete resources
    #[command(subcommand)]
    Resource(resource::Resource),
    /// Apply and list templates
    #[command(subcommand)]
    Template(template::Template),
    /// List who may do what, and what is stored
    #[command(subcommand)]
    List(list::List),
    /// Show when each assignment was granted and ended, by whom, and why
    History(history::History),
    /// Show the commits
    Events(history::Events),
    /// Show who gained and lost access between two revisions or times
    Diff(diff::Diff),
    /// Follow the commits, or the changes of access
    Watch(watch::Watch),
    /// Keep who may do what in PostgreSQL tables, for an application to join
    Mirror(mirror::Mirror),
    /// Bring the facts back to how they were, in one new commit
    Revert(undo::Revert),
    /// Make a tenant match a policy file
    Apply(apply::Apply),
    /// Run a policy file's tests, with no server
    Test(test::Test),
    /// Write a policy's permissions, roles and types as literal types, for TypeScript or Python
    Codegen(codegen::Codegen),
    /// Load a sheet of assignments, changes as JSON Lines, a Casbin policy or an OpenFGA store
    Import(import::Import),
    /// Write out a tenant at one revision, or an access review
    Export(export::Export),
    /// Create, list, delete, back up and restore tenants
    #[command(subcommand)]
    Tenant(tenant::Tenant),
    /// Make, list and revoke keys, for one tenant or for many
    #[command(subcommand)]
    Key(key::Key),
    /// Show each node's lag, clock, room and stopped tenants. Exits with 1 if there is trouble
    Status,
    /// Save every tenant with its history, from a running server
    Backup(backup::Backup),
    /// Fill an empty data folder from a backup
    Restore(backup::Restore),
    /// Check the hash chains and snapshots of a running node, a data folder or a backup
    Verify(verify::Verify),
    /// Make the file of a stopped server as small as it can be
    Compact(compact::Compact),
    /// Set a tenant whose time lies in the future back to the present
    MendClock(undo::MendClock),
    /// Fill a new NATS stream from a data folder
    Reseed(Box<reseed::Reseed>),
    /// Print the JSON Schema of policy files
    Schema,
    /// Print a script that completes commands in a shell
    Completions { shell: clap_complete::Shell },
}

impl Cli {
    pub async fn run(self) -> Result<ExitCode> {
        let remote = &self.remote;
        match self.command {
            Command::Check(it) => return it.run(remote, false).await,
            Command::Explain(it) => return it.run(remote, true).await,
            Command::Test(it) => return it.run(remote).await,
            Command::Status => return status::run(remote).await,
            Command::Serve(it) => it.run().await?,
            Command::Assign(it) => it.run(remote).await?,
            Command::Unassign(it) => it.run(remote).await?,
            Command::SetAssignments(it) => it.run(remote).await?,
            Command::UnassignAll(it) => it.run(remote).await?,
            Command::Offboard(it) => it.run(remote).await?,
            Command::Override(it) => it.run(remote).await?,
            Command::Role(it) => it.run(remote).await?,
            Command::Rule(it) => it.run(remote).await?,
            Command::Resource(it) => it.run(remote).await?,
            Command::Template(it) => it.run(remote).await?,
            Command::List(it) => it.run(remote).await?,
            Command::History(it) => it.run(remote).await?,
            Command::Events(it) => it.run(remote).await?,
            Command::Diff(it) => it.run(remote).await?,
            Command::Watch(it) => it.run(remote).await?,
            Command::Mirror(it) => it.run(remote).await?,
            Command::Codegen(it) => it.run()?,
            Command::Apply(it) => it.run(remote).await?,
            Command::Import(it) => it.run(remote).await?,
            Command::Export(it) => it.run(remote).await?,
            Command::Tenant(it) => it.run(remote).await?,
            Command::Key(it) => it.run(remote).await?,
            Command::Backup(it) => it.run(remote).await?,
            Command::Restore(it) => it.run().await?,
            Command::Verify(it) => it.run(remote).await?,
            Command::Compact(it) => it.run(remote).await?,
            Command::Revert(it) => it.run(remote).await?,
            Command::MendClock(it) => it.run(remote).await?,
            Command::Reseed(it) => it.run().await?,
            Command::Schema => {
                _ = say(serde_json::to_string_pretty(
                    &grantlog_files::policy::schema(),
                )?)
            }
            Command::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Self::command(), "grantlog", &mut script);
                say_bytes(&script);
            }
        }
        Ok(ExitCode::SUCCESS)
    }
}

/// Prints a value as JSON or in words, which must be safe to print. Returns whether anyone still
/// reads.
fn show<T: Serialize>(remote: &Remote, value: &T, words: impl FnOnce(&T) -> String) -> bool {
    if remote.json {
        say_json(value)
    } else {
        say(words(value))
    }
}

async fn show_all<T: Serialize>(
    remote: &Remote,
    mut items: impl Stream<Item = Result<T, grantlog_client::Error>> + Unpin,
    words: impl Fn(&T) -> String,
) -> Result<()> {
    while let Some(item) = items.next().await {
        if !show(remote, &item?, &words) {
            break;
        }
    }
    Ok(())
}

/// Parses a flag whose value is one of an API enum's names.
fn one_of<T: DeserializeOwned + Clone + Send + Sync + 'static>(
    names: &[&'static str],
) -> impl TypedValueParser<Value = T> + use<T> {
    PossibleValuesParser::new(names).try_map(|name| serde_json::from_value::<T>(name.into()))
}
