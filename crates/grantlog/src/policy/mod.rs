//! Policy files: a tenant's definitions, optionally its data, and tests.

pub(crate) mod expectation;
mod file;
pub(crate) mod plan;
pub(crate) mod rehearsal;
pub(crate) mod stored;
pub(crate) mod yaml;

use std::path::Path;

use anyhow::{Result, anyhow};
use encoding_rs::Encoding;
use grantlog_api::Change;
use serde_saphyr::Spanned;

use self::expectation::Expectation;
use self::file::PolicyFile;
use crate::input::text::Text;

/// A change, with the line that asks for it. 0 is no line.
#[derive(Clone)]
pub(crate) struct Located {
    pub line: usize,
    pub change: Change,
}

pub(crate) struct Policy {
    pub file: String,
    /// Marks the roles that this policy manages.
    pub name: String,
    pub definitions: Vec<Located>,
    pub data: Vec<Located>,
    /// Whether the file has `resources`, `assignments` and `overrides`, even as empty lists.
    pub sections: [bool; 3],
    pub test_data: Vec<Located>,
    pub tests: Vec<Spanned<Expectation>>,
}

pub(crate) fn schema() -> schemars::Schema {
    schemars::generate::SchemaSettings::draft07().into_generator().into_root_schema_for::<PolicyFile>()
}

impl Policy {
    pub fn read(path: &Path, encoding: Option<&'static Encoding>) -> Result<Self> {
        let text = Text::open(path, encoding)?;
        let stem = path.file_stem().map(|stem| stem.to_string_lossy()).unwrap_or_default();
        let policy = yaml::parse::<PolicyFile>(&text.name, &text.whole()?)?.into_policy(text.name, &stem)?;
        for located in policy.definitions.iter().chain(&policy.data).chain(&policy.test_data) {
            grantlog_domain::validate(std::slice::from_ref(&located.change))
                .map_err(|error| policy.at(located.line, error))?;
        }
        Ok(policy)
    }

    pub fn at(&self, line: usize, cause: impl std::fmt::Display) -> anyhow::Error {
        if line == 0 { anyhow!("{}: {cause}", self.file) } else { anyhow!("{}:{line}: {cause}", self.file) }
    }

    /// Names the line of the change that an error is about.
    pub fn blame(&self, changes: &[Located], error: grantlog_api::Error, roles: &[String]) -> anyhow::Error {
        let Some(located) = error.index.and_then(|index| changes.get(index)) else { return error.into() };
        let named = crate::commands::commit::roles_named_by(&located.change);
        match named
            .into_iter()
            .find(|role| error.code == grantlog_api::Code::UnknownRole && !roles.iter().any(|known| known == role))
        {
            Some(typed) => {
                self.at(located.line, crate::commands::commit::unknown_role(typed, roles.iter().map(String::as_str)))
            }
            None => self.at(located.line, error),
        }
    }
}

/// The roles that the changes define, and the built-in one.
pub(crate) fn role_names(changes: &[Located]) -> impl Iterator<Item = String> {
    changes.iter().filter_map(|it| defined_role(&it.change)).chain([grantlog_domain::MEMBER]).map(String::from)
}

pub(crate) fn defined_role(change: &Change) -> Option<&str> {
    if let Change::PutRole(role) = change { Some(&role.name) } else { None }
}
