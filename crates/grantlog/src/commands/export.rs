use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use anyhow::Result;
use futures_util::{StreamExt, TryStreamExt};
use grantlog_api::Change;
use serde_json::{Map, Value};

use super::backup::{draft_of, finish};
use super::diff::AccessFilter;
use super::review;
use crate::policy::stored::{self, Changes};
use crate::remote::{At, Remote};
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
        if say_bytes(bytes) { Ok(bytes.len()) } else { Err(io::ErrorKind::BrokenPipe.into()) }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Export {
    pub async fn run(self, remote: &Remote) -> Result<()> {
        anyhow::ensure!(self.format == Format::Review || !self.filter.is_given(), "filters go with --format review");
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
        note(format_args!("wrote revision {revision} to {}", path.display()));
        Ok(())
    }

    async fn write(&self, remote: &Remote, out: &mut impl Write) -> Result<u64> {
        let tenant = remote.tenant().await?;
        let revision = self.at.revision(&tenant).await?;
        let mut changes = stored::definitions(&tenant, revision)
            .chain(stored::data(&tenant, revision, [!self.definitions_only; 3]))
            .boxed();
        match self.format {
            Format::Review => review::write(&tenant, revision, &self.filter, out).await?,
            Format::Yaml => write_policy(changes, out).await?,
            Format::Jsonl => {
                while let Some(change) = changes.try_next().await? {
                    writeln!(out, "{}", serde_json::to_string(&change)?)?;
                }
            }
        }
        Ok(revision)
    }
}

/// Writes entry by entry, so that a large tenant needs no memory.
async fn write_policy(mut changes: Changes, out: &mut impl Write) -> Result<()> {
    let mut current = "";
    while let Some(change) = changes.try_next().await? {
        let Value::Object(mut fields) = serde_json::to_value(&change)? else {
            anyhow::bail!("a change is not an object")
        };
        let is_default = |value: &Value| {
            matches!(value, Value::Null | Value::Bool(false))
                || *value == Value::Array(Vec::new())
                || *value == Value::Object(Map::new())
        };
        fields.retain(|field, value| {
            field != "op" && !is_default(value) && !(field == "inherit" && value == "down" && !is_member(&change))
        });
        let name = fields.remove("name").or_else(|| fields.remove("resource"));
        let (section, body) = match change {
            Change::PutRole(_) => ("roles", fields.into()),
            Change::PutPermission(_) => ("permissions", fields.remove("description").unwrap_or_default()),
            Change::PutType(_) => ("types", fields.into()),
            Change::PutTemplate(_) => ("templates", fields.remove("assignments").unwrap_or(Value::Array(Vec::new()))),
            Change::PutResource(_) => ("resources", fields.into()),
            Change::PutOverride(_) => ("overrides", fields.into()),
            _ => ("assignments", Value::from(fields)),
        };
        if std::mem::replace(&mut current, section) != section {
            writeln!(out, "{section}:")?;
        }
        match name {
            // YAML looks only so far for the colon after a plain key.
            Some(name) if flow(&name).len() > 500 => writeln!(out, "  ? {}\n  : {}", flow(&name), flow(&body))?,
            Some(name) => writeln!(out, "  {}: {}", flow(&name), flow(&body))?,
            None => writeln!(out, "  - {}", flow(&body))?,
        }
    }
    Ok(())
}

fn is_member(change: &Change) -> bool {
    matches!(change, Change::PutRole(role) if role.name == grantlog_domain::MEMBER)
}

/// A value on one line. Text is bare only where no YAML reader could take it for anything else.
fn flow(value: &Value) -> String {
    const KEYWORDS: [&str; 11] = ["null", "true", "false", "yes", "no", "on", "off", "y", "n", "nan", "inf"];
    const FIELD_ORDER: [&str; 5] = ["subject", "subject_role", "role", "permission", "target"];
    match value {
        Value::String(text) => {
            let is_plain = text.starts_with(|c: char| c.is_ascii_alphabetic())
                && text.ends_with(|c: char| c.is_ascii_alphanumeric())
                && text.chars().all(|c| c.is_ascii_alphanumeric() || "_.:@/-".contains(c))
                && !KEYWORDS.contains(&text.to_lowercase().as_str());
            let needs_escape =
                |c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}');
            let escape = |c: char| if needs_escape(c) { format!("\\u{:04x}", u32::from(c)) } else { c.into() };
            if is_plain { text.clone() } else { value.to_string().chars().map(escape).collect() }
        }
        Value::Array(items) => format!("[{}]", Vec::from_iter(items.iter().map(flow)).join(", ")),
        Value::Object(fields) => {
            let mut fields = Vec::from_iter(fields);
            fields.sort_by_key(|(name, _)| {
                FIELD_ORDER.iter().position(|known| known == name).unwrap_or(FIELD_ORDER.len())
            });
            let fields =
                fields.into_iter().map(|(name, value)| format!("{}: {}", flow(&name.as_str().into()), flow(value)));
            format!("{{{}}}", Vec::from_iter(fields).join(", "))
        }
        other => other.to_string(),
    }
}
