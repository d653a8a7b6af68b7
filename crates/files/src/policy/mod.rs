//! Policy files: a tenant's definitions, optionally its data, and tests.

mod conditions;
mod expectation;
mod export;
mod facts;
mod file;
mod plan;
mod role_marks;
mod vocabulary;

use std::collections::BTreeMap;

use anyhow::{Result, anyhow};
use grantlog_api::{Change, Code};
use grantlog_domain::FactKind;

use self::conditions::ConditionPlaces;
pub use self::expectation::{Expectation, Mismatch};
pub use self::export::PolicyWriter;
use self::file::PolicyFile;
pub use self::plan::{Mode, Plan, plan};
pub use self::vocabulary::Vocabulary;
use crate::changes::{Located, roles_named_by};
use crate::hints::unknown_role;
use crate::remarks::{Place, Remarks};
use crate::slips::Slips;
use crate::text::Text;
use crate::yaml;

/// A name is looked for so far below the start of its entry.
const MAX_LINES_OF_AN_ENTRY: usize = 1000;

/// Which kinds of data a file has a section for, even an empty one. Only those kinds are pruned.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Sections {
    pub resources: bool,
    pub assignments: bool,
    pub overrides: bool,
}

impl Sections {
    pub const NONE: Self = Self {
        resources: false,
        assignments: false,
        overrides: false,
    };
    pub const ALL: Self = Self {
        resources: true,
        assignments: true,
        overrides: true,
    };

    /// Whether an export or a plan with these sections reads the stored facts of a kind.
    pub fn covers(self, kind: FactKind) -> bool {
        match kind {
            FactKind::Role
            | FactKind::Permission
            | FactKind::TypeRule
            | FactKind::Template
            | FactKind::Rule => true,
            FactKind::Resource => self.resources,
            FactKind::Override => self.overrides,
            FactKind::Assignment => self.assignments,
            FactKind::Claim | FactKind::Key => false,
        }
    }
}

/// Tests, and the data that they alone see.
pub struct Scenario {
    pub name: Option<String>,
    pub data: Vec<Located>,
    /// Each test with its line.
    pub tests: Vec<(usize, Expectation)>,
}

/// A policy file that has been read, and whose names are all valid.
pub struct Policy {
    pub file: String,
    /// Under it, tenants keep a record of what this policy has made.
    pub name: String,
    pub definitions: Vec<Located>,
    pub data: Vec<Located>,
    pub sections: Sections,
    pub test_data: Vec<Located>,
    /// The first has the tests that need no more than `test_data`.
    pub scenarios: Vec<Scenario>,
    /// `data` has all resources, and not only all of the types that it has.
    all_resources: bool,
    text: String,
    /// By the names of the rules. `None` for a file without a `rules` section.
    conditions: Option<BTreeMap<String, ConditionPlaces>>,
}

pub fn schema() -> schemars::Schema {
    schemars::generate::SchemaSettings::draft07()
        .into_generator()
        .into_root_schema_for::<PolicyFile>()
}

impl Policy {
    pub fn read(text: &Text, default_name: &str) -> Result<Self> {
        let whole = text.whole()?;
        let file: PolicyFile = yaml::parse(&text.name, &whole)?;
        let policy = file.into_policy(text.name.clone(), default_name, &whole)?;
        for located in policy.changes() {
            grantlog_domain::validate(std::slice::from_ref(&located.change))
                .map_err(|error| policy.at(located.line, error))?;
            if let Change::PutRule(rule) = &located.change {
                rule.compile()
                    .map_err(|error| policy.at_change(located, error))?;
            }
        }
        Ok(policy)
    }

    fn changes(&self) -> impl Iterator<Item = &Located> {
        let of_scenarios = self.scenarios.iter().flat_map(|it| &it.data);
        let own = [&self.definitions, &self.data, &self.test_data];
        own.into_iter().flatten().chain(of_scenarios)
    }

    /// What the file shows by itself. `remarks` ends the search.
    pub fn slips(&self) -> Slips {
        let mut slips = Slips::default();
        self.changes().for_each(|it| slips.see(it.line, &it.change));
        for (line, test) in self.scenarios.iter().flat_map(|it| &it.tests) {
            test.show_to(&mut slips, *line);
        }
        slips
    }

    pub fn remarks(&self, slips: Slips) -> Remarks {
        let lines = Vec::from_iter(self.text.lines());
        let locate = |start: usize, name: &str| {
            let after = lines.iter().skip(start.saturating_sub(1));
            let mut near = after.take(MAX_LINES_OF_AN_ENTRY);
            start + near.position(|line| line.contains(name)).unwrap_or(0)
        };
        let mut remarks = Remarks::default();
        slips.finish(&self.file, locate, &mut remarks);
        remarks
    }

    pub fn at(&self, line: usize, cause: impl std::fmt::Display) -> anyhow::Error {
        anyhow!("{}: {cause}", Place(&self.file, line))
    }

    /// For a fault in a condition, it names the very line and column.
    fn at_change(&self, located: &Located, error: grantlog_api::Error) -> anyhow::Error {
        let in_condition = || {
            let Change::PutRule(rule) = &located.change else {
                return None;
            };
            let position = error.position?;
            let (line, column) = self
                .conditions
                .as_ref()?
                .get(&rule.name)?
                .in_file(position)?;
            let (_, cause) = error
                .detail
                .split_once(&format!("column {}: ", position.column))?;
            Some(anyhow!(
                "{}:{line}:{column}: in rule {:?}, {cause}",
                self.file,
                rule.name
            ))
        };
        in_condition().unwrap_or_else(|| self.at(located.line, &error))
    }

    /// Names the line of the change that an error is about.
    pub fn blame(
        &self,
        changes: &[Located],
        error: grantlog_api::Error,
        roles: &[String],
    ) -> anyhow::Error {
        let Some(located) = error.index.and_then(|index| changes.get(index)) else {
            return error.into();
        };
        let named = roles_named_by(&located.change);
        match named.into_iter().find(|role| {
            error.code == Code::UnknownRole && !roles.iter().any(|known| known == role)
        }) {
            Some(typed) => self.at(
                located.line,
                unknown_role(typed, roles.iter().map(String::as_str)),
            ),
            None => self.at_change(located, error),
        }
    }
}
