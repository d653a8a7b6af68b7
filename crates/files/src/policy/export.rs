//! Writes changes as a policy file, which `apply` reads back as the same changes.

use std::io::Write;

use anyhow::{Context, Result, bail};
use grantlog_api::Change;
use serde_json::{Map, Value};

use super::Sections;
use super::facts::PolicyKind;
use grantlog_domain::FactKind;

/// Writes entry by entry, so that a large tenant needs no memory.
pub struct PolicyWriter<W> {
    out: W,
    /// The sections so far. The last is still open.
    sections: Vec<&'static str>,
}

impl<W: Write> PolicyWriter<W> {
    pub fn new(out: W) -> Self {
        Self {
            out,
            sections: Vec::new(),
        }
    }

    /// Changes of one kind must come together, since YAML allows each section once.
    pub fn write(&mut self, change: &Change) -> Result<()> {
        let (section, entry) = entry(change)?;
        if self.sections.last() != Some(&section) {
            self.sections.push(section);
            writeln!(self.out, "{section}:")?;
        }
        Ok(write!(self.out, "{}", indented(&entry, 1))?)
    }

    /// Writes these sections even where they are empty, so that `apply --prune` empties them again.
    pub fn finish_export(mut self, sections: Sections) -> Result<()> {
        for &kind in FactKind::ALL.iter().filter(|&&kind| sections.covers(kind)) {
            let nothing = match kind {
                FactKind::Rule | FactKind::Resource => "{}",
                FactKind::Override | FactKind::Assignment => "[]",
                // A prune removes these even where the file has no section for them.
                FactKind::Role | FactKind::Permission | FactKind::TypeRule | FactKind::Template => {
                    continue;
                }
                FactKind::Claim | FactKind::Key => continue,
            };
            let section = section_of(kind)?;
            if !self.sections.contains(&section) {
                writeln!(self.out, "{section}: {nothing}")?;
            }
        }
        if sections.resources {
            writeln!(self.out, "all_resources: true")?;
        }
        Ok(())
    }

    /// The data must be ordered as for `write`.
    pub fn write_scenario(&mut self, name: &str, data: &[Change], tests: &[Value]) -> Result<()> {
        if self.sections.last() != Some(&"scenarios") {
            self.sections.push("scenarios");
            writeln!(self.out, "scenarios:")?;
        }
        writeln!(self.out, "  {}:", flow(&name.into()))?;
        if !data.is_empty() {
            let mut nested = Vec::new();
            let mut writer = PolicyWriter::new(&mut nested);
            data.iter().try_for_each(|change| writer.write(change))?;
            let nested = indented(&String::from_utf8(nested)?, 3);
            write!(self.out, "    test_data:\n{nested}")?;
        }
        writeln!(self.out, "    tests:")?;
        for test in tests {
            writeln!(self.out, "      - {}", flow(test))?;
        }
        Ok(())
    }
}

fn indented(lines: &str, levels: usize) -> String {
    let margin = "  ".repeat(levels);
    lines
        .lines()
        .flat_map(|line| [&margin, line, "\n"])
        .collect()
}

const NO_PLACE: &str = "a policy file has no place for this kind of change";

fn section_of(kind: FactKind) -> Result<&'static str> {
    Ok(PolicyKind::of(kind).context(NO_PLACE)?.section)
}

/// The section of a change, and its entry there.
fn entry(change: &Change) -> Result<(&'static str, String)> {
    let Value::Object(mut fields) = serde_json::to_value(change)? else {
        bail!("a change is not an object")
    };
    fields.retain(|field, value| {
        let is_default_inherit = field == "inherit" && value == "down" && !is_member(change);
        field != "op" && !is_empty(value) && !is_default_inherit
    });
    let name = fields.remove("name").or_else(|| fields.remove("resource"));
    let (kind, _) = change.puts().context(NO_PLACE)?;
    let body = match change {
        Change::PutPermission(_) => fields.remove("description").unwrap_or_default(),
        Change::PutTemplate(_) => fields
            .remove("assignments")
            .unwrap_or(Value::Array(Vec::new())),
        _ => fields.into(),
    };
    let body = flow(&body);
    let entry = match name.as_ref().map(flow) {
        // YAML looks only so far for the colon after a plain key.
        Some(name) if name.len() > 500 => format!("? {name}\n: {body}"),
        Some(name) => format!("{name}: {body}"),
        None => format!("- {body}"),
    };
    Ok((section_of(kind)?, entry))
}

/// Whether a field says no more than its absence would.
fn is_empty(value: &Value) -> bool {
    matches!(value, Value::Null | Value::Bool(false))
        || *value == Value::Array(Vec::new())
        || *value == Value::Object(Map::new())
}

fn is_member(change: &Change) -> bool {
    matches!(change, Change::PutRole(role) if role.name == grantlog_domain::MEMBER)
}

/// A value on one line. Text is bare only where no YAML reader could take it for anything else.
fn flow(value: &Value) -> String {
    const KEYWORDS: [&str; 11] = [
        "null", "true", "false", "yes", "no", "on", "off", "y", "n", "nan", "inf",
    ];
    const FIELD_ORDER: [&str; 7] = [
        "list",
        "subject",
        "subject_role",
        "role",
        "permission",
        "target",
        "resource",
    ];
    match value {
        Value::String(text) => {
            let is_plain = text.starts_with(|c: char| c.is_ascii_alphabetic())
                && text.ends_with(|c: char| c.is_ascii_alphanumeric())
                && text
                    .chars()
                    .all(|c| c.is_ascii_alphanumeric() || "_.:@/-#".contains(c))
                && !KEYWORDS.contains(&text.to_lowercase().as_str());
            let needs_escape = |c: char| {
                c.is_control()
                    || matches!(
                        c,
                        '\u{2028}' | '\u{2029}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}'
                    )
            };
            let escape = |c: char| {
                if needs_escape(c) {
                    format!("\\u{:04x}", u32::from(c))
                } else {
                    c.into()
                }
            };
            if is_plain {
                text.clone()
            } else {
                value.to_string().chars().map(escape).collect()
            }
        }
        Value::Array(items) => format!("[{}]", Vec::from_iter(items.iter().map(flow)).join(", ")),
        Value::Object(fields) => {
            let mut fields = Vec::from_iter(fields);
            fields.sort_by_key(|(name, _)| {
                FIELD_ORDER
                    .iter()
                    .position(|known| known == name)
                    .unwrap_or(FIELD_ORDER.len())
            });
            let fields = fields
                .into_iter()
                .map(|(name, value)| format!("{}: {}", flow(&name.as_str().into()), flow(value)));
            format!("{{{}}}", Vec::from_iter(fields).join(", "))
        }
        other => other.to_string(),
    }
}
