//! A policy's tests.

use std::collections::BTreeSet;
use std::fmt;

use anyhow::{Context, Result, bail};
use grantlog_api::{Reason, Time};
use grantlog_projection::{Projection, View, Window};
use schemars::JsonSchema;
use serde::Deserialize;

use super::file::Date;
use crate::terminal::{Safe, tree};

/// A check with `expect`, or a list with `items`.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "Test")]
pub(crate) struct Expectation {
    name: Option<String>,
    list: Option<List>,
    subject: Option<String>,
    permission: Option<String>,
    resource: Option<String>,
    role: Option<String>,
    #[serde(rename = "type")]
    type_name: Option<String>,
    under: Option<String>,
    /// The time on the clock, for testing starts and expiries. It defaults to now.
    at: Option<Date>,
    /// `allow`, `deny`, or the exact reason.
    expect: Option<Expect>,
    /// The whole list, in any order.
    items: Option<BTreeSet<String>>,
}

#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum List {
    Permissions,
    Resources,
    Subjects,
    Roles,
    Holders,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Expect {
    #[serde(alias = "allowed")]
    Allow,
    #[serde(alias = "denied")]
    Deny,
    NotApplicable,
    WrongStatus,
    DeniedByOverride,
    AllowedByOverride,
    DeniedByRole,
    AllowedByRole,
    NoGrant,
}

impl Expect {
    /// The word for it, and whether a reason meets it.
    fn judge(self, reason: Reason) -> (&'static str, bool) {
        let exact = match self {
            Self::Allow => return ("allow", reason.allows()),
            Self::Deny => return ("deny", !reason.allows()),
            Self::NotApplicable => Reason::NotApplicable,
            Self::WrongStatus => Reason::WrongStatus,
            Self::DeniedByOverride => Reason::DeniedByOverride,
            Self::AllowedByOverride => Reason::AllowedByOverride,
            Self::DeniedByRole => Reason::DeniedByRole,
            Self::AllowedByRole => Reason::AllowedByRole,
            Self::NoGrant => Reason::NoGrant,
        };
        (exact.as_str(), exact == reason)
    }
}

impl fmt::Display for Expectation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let list = self.list.map(|list| format!("list {list:?}").to_lowercase());
        let parts = [&list, &self.subject, &self.permission, &self.role, &self.resource, &self.type_name];
        f.write_str(self.name.as_ref().unwrap_or(&Vec::from_iter(parts.into_iter().flatten().cloned()).join(" ")))
    }
}

fn needed<'a>(field: &'a Option<String>, name: &str) -> Result<&'a str> {
    field.as_deref().with_context(|| format!("this test needs `{name}`"))
}

impl Expectation {
    /// The lines that say what is wrong; none if the test passes.
    pub fn run(&self, state: &Projection, now: Time) -> Result<Vec<String>> {
        let work = grantlog_domain::Work::unlimited();
        let view = state.at(self.at.map_or(now, |date| date.0), &work);
        let unused = match self.list {
            None => vec![("role", &self.role), ("type", &self.type_name), ("under", &self.under)],
            Some(List::Permissions | List::Roles) => {
                vec![
                    ("permission", &self.permission),
                    ("role", &self.role),
                    ("type", &self.type_name),
                    ("under", &self.under),
                ]
            }
            Some(List::Resources) => vec![("role", &self.role), ("resource", &self.resource)],
            Some(List::Subjects) => vec![("role", &self.role), ("subject", &self.subject), ("under", &self.under)],
            Some(List::Holders) => {
                vec![("permission", &self.permission), ("subject", &self.subject), ("under", &self.under)]
            }
        };
        if let Some((name, _)) = unused.iter().find(|(_, field)| field.is_some()) {
            bail!("`{name}` means nothing in this kind of test");
        }
        match (self.list, self.expect, &self.items) {
            (None, Some(expect), None) => self.check(&view, expect),
            (Some(list), None, Some(items)) => self.list(&view, list, items),
            _ => bail!("a test has either `expect`, or `list` and `items`"),
        }
    }

    fn check(&self, view: &View, expect: Expect) -> Result<Vec<String>> {
        let (subject, permission) = (needed(&self.subject, "subject")?, needed(&self.permission, "permission")?);
        let (reason, why) = view.explain(subject, permission, self.resource.as_deref())?;
        Ok(match expect.judge(reason) {
            (_, true) => Vec::new(),
            (word, false) => [format!("expected {word}, got {}", tree::verdict(reason))]
                .into_iter()
                .chain(tree::lines(reason, &why))
                .collect(),
        })
    }

    fn list(&self, view: &View, list: List, expected: &BTreeSet<String>) -> Result<Vec<String>> {
        let (subject, permission) = (|| needed(&self.subject, "subject"), || needed(&self.permission, "permission"));
        let (kind, resource, all) = (|| needed(&self.type_name, "type"), self.resource.as_deref(), &Window::all());
        let page = match list {
            List::Permissions => view.list_permissions(subject()?, resource, all),
            List::Roles => view.list_roles(subject()?, resource, all),
            List::Resources => view.list_resources(subject()?, permission()?, kind()?, self.under.as_deref(), all),
            List::Subjects => view.list_subjects(resource, permission()?, kind()?, all),
            List::Holders => view.list_holders(resource, needed(&self.role, "role")?, kind()?, all),
        };
        let (actual, mut lines) = (BTreeSet::from_iter(page?.items), Vec::new());
        for item in expected.symmetric_difference(&actual) {
            lines.push(format!("{} {}", if expected.contains(item) { "missing" } else { "unexpected" }, Safe(item)));
            let why = match list {
                List::Permissions => view.explain(subject()?, item, resource).ok(),
                List::Resources => view.explain(subject()?, permission()?, Some(item)).ok(),
                List::Subjects => view.explain(item, permission()?, resource).ok(),
                List::Roles | List::Holders => None,
            };
            lines.extend(why.iter().flat_map(|(reason, why)| tree::lines(*reason, why)));
        }
        Ok(lines)
    }
}
