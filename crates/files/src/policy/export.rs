//! Writes changes as a policy file, which `apply` reads back as the same changes.

use std::io::Write;

use anyhow::{Result, bail};
use grantlog_api::Change;
use serde_json::{Map, Value};

/// Writes entry by entry, so that a large tenant needs no memory.
pub struct PolicyWriter<W> {
    out: W,
    section: &'static str,
}

impl<W: Write> PolicyWriter<W> {
    pub fn new(out: W) -> Self {
        Self { out, section: "" }
    }

    /// Changes of one kind must come together, since YAML allows each section once.
    pub fn write(&mut self, change: &Change) -> Result<()> {
        let Value::Object(mut fields) = serde_json::to_value(change)? else {
            bail!("a change is not an object")
        };
        fields.retain(|field, value| {
            let is_default_inherit = field == "inherit" && value == "down" && !is_member(change);
            field != "op" && !is_empty(value) && !is_default_inherit
        });
        let name = fields.remove("name").or_else(|| fields.remove("resource"));
        let (section, body) = match change {
            Change::PutRole(_) => ("roles", fields.into()),
            Change::PutPermission(_) => (
                "permissions",
                fields.remove("description").unwrap_or_default(),
            ),
            Change::PutType(_) => ("types", fields.into()),
            Change::PutTemplate(_) => (
                "templates",
                fields
                    .remove("assignments")
                    .unwrap_or(Value::Array(Vec::new())),
            ),
            Change::PutRule(_) => ("rules", fields.into()),
            Change::PutResource(_) => ("resources", fields.into()),
            Change::PutOverride(_) => ("overrides", fields.into()),
            Change::Assign(_) => ("assignments", Value::from(fields)),
            _ => bail!("a policy file has no place for this kind of change"),
        };
        if std::mem::replace(&mut self.section, section) != section {
            writeln!(self.out, "{section}:")?;
        }
        let body = flow(&body);
        match name.as_ref().map(flow) {
            // YAML looks only so far for the colon after a plain key.
            Some(name) if name.len() > 500 => writeln!(self.out, "  ? {name}\n  : {body}")?,
            Some(name) => writeln!(self.out, "  {name}: {body}")?,
            None => writeln!(self.out, "  - {body}")?,
        }
        Ok(())
    }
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
    const FIELD_ORDER: [&str; 5] = ["subject", "subject_role", "role", "permission", "target"];
    match value {
        Value::String(text) => {
            let is_plain = text.starts_with(|c: char| c.is_ascii_alphabetic())
                && text.ends_with(|c: char| c.is_ascii_alphanumeric())
                && text
                    .chars()
                    .all(|c| c.is_ascii_alphanumeric() || "_.:@/-".contains(c))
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
