//! The settings file, and mistyped names.

use std::path::Path;

use anyhow::{Context, Result, anyhow, bail};
use grantlog_files::hints::did_you_mean;
use grantlog_files::text::read_small;

use super::{NAMES, SECRET_NAMES, Settings};
use crate::terminal::note;

/// Variables that are not settings of the server.
const OTHER_NAMES: [&str; 5] = ["config", "url", "key", "tenant", "ca"];

pub(super) fn read(path: &Path) -> Result<Settings> {
    let text = read_small(path)
        .with_context(|| format!("cannot read the settings in {}", path.display()))?;
    // toml's own report quotes the line, which may hold a key.
    toml::from_str(&text).map_err(|error| {
        let before = text
            .get(..error.span().map_or(0, |span| span.start))
            .unwrap_or_default();
        let number = before.matches('\n').count() + 1;
        let name = text
            .lines()
            .nth(number - 1)
            .and_then(|line| line.split_once('='))
            .map_or("", |(name, _)| name.trim());
        let cause = match error.message() {
            unknown if unknown.starts_with("unknown field") => {
                let typed = unknown.split('`').nth(1).unwrap_or(name);
                format!(
                    "there is no setting {typed:?}{}",
                    did_you_mean(typed, NAMES.iter().copied())
                )
            }
            _ if SECRET_NAMES.contains(&name) => format!("{name} must be text in quotes"),
            other if NAMES.contains(&name) => format!("{name}: {other}"),
            other => other.into(),
        };
        anyhow!("{}:{number}: {}", path.display(), cause.replace('\n', ": "))
    })
}

/// A variable that is nearly a setting is an error. Others only get a remark, since Kubernetes sets
/// some of its own for a service named grantlog.
pub(super) fn check_variables() -> Result<()> {
    let known: Vec<String> = NAMES
        .iter()
        .chain(&OTHER_NAMES)
        .map(|name| name.to_uppercase())
        .collect();
    for (variable, _) in std::env::vars_os() {
        let Some(name) = variable
            .to_str()
            .and_then(|name| name.strip_prefix("GRANTLOG_"))
        else {
            continue;
        };
        if known.iter().any(|known| known == name)
            || ["PORT", "SERVICE_"].iter().any(|own| name.contains(own))
        {
            continue;
        }
        match did_you_mean(name, known.iter().map(String::as_str)) {
            hint if hint.is_empty() => note(format_args!(
                "GRANTLOG_{name} is no setting, and is ignored"
            )),
            hint => bail!(
                "GRANTLOG_{name} is no setting{}",
                hint.replacen('"', "\"GRANTLOG_", 1)
            ),
        }
    }
    Ok(())
}
