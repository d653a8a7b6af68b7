//! `export`: writes out a tenant at one revision.

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use anyhow::Result;
use futures_util::TryStreamExt;
use grantlog_files::policy::{PolicyWriter, Sections};

use super::diff::AccessFilter;
use super::disk::{draft_of, finish};
use super::review;
use crate::remote::{At, Remote, stored};
use crate::terminal::{note, say_bytes};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    /// Changes, for `import`
    Jsonl,
    /// A policy, for `apply`
    Yaml,
    /// Who can do what, and through what, as CSV
    Review,
}

#[derive(clap::Args)]
pub(super) struct Export {
    #[arg(long, value_enum, default_value = "jsonl")]
    format: Format,
    /// A file to write, which appears only when it is whole [default: standard output]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Leave out resources, assignments and overrides
    #[arg(long)]
    definitions_only: bool,
    #[command(flatten)]
    at: At,
    #[command(flatten, next_help_heading = "Review")]
    filter: AccessFilter,
}

struct StandardOutput;

impl Write for StandardOutput {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if say_bytes(bytes) {
            Ok(bytes.len())
        } else {
            Err(io::ErrorKind::BrokenPipe.into())
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Export {
    pub async fn run(self, remote: &Remote) -> Result<()> {
        anyhow::ensure!(
            self.format == Format::Review || !self.filter.is_given(),
            "filters go with --format review"
        );
        let Some(path) = &self.output else {
            // `terminal::finish` reports a failed write, unless it is a closed pipe.
            return self
                .write(remote, &mut StandardOutput)
                .await
                .map(drop)
                .or_else(|error| if say_bytes(b"") { Err(error) } else { Ok(()) });
        };
        let draft = draft_of(path)?;
        let mut out = BufWriter::new(draft.as_file());
        let revision = self.write(remote, &mut out).await?;
        out.into_inner().map_err(|error| error.into_error())?;
        finish(draft, path)?;
        note(format_args!(
            "wrote revision {revision} to {}",
            path.display()
        ));
        Ok(())
    }

    async fn write(&self, remote: &Remote, out: &mut impl Write) -> Result<u64> {
        let tenant = remote.tenant().await?;
        if self.format == Format::Review {
            return review::write(&tenant, self.at, &self.filter, out).await;
        }
        let revision = self.at.revision(&tenant).await?;
        let sections = if self.definitions_only {
            Sections::NONE
        } else {
            Sections::ALL
        };
        let mut changes = stored::facts(&tenant, revision, sections);
        if self.format == Format::Yaml {
            let mut policy = PolicyWriter::new(out);
            while let Some(change) = changes.try_next().await? {
                policy.write(&change)?;
            }
            policy.finish_export(sections)?;
        } else {
            while let Some(change) = changes.try_next().await? {
                writeln!(out, "{}", serde_json::to_string(&change)?)?;
            }
        }
        Ok(revision)
    }
}
