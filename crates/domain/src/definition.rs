//! The things that a tenant defines by name.

use std::collections::{BTreeMap, BTreeSet};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::names::{Quoted, placeholder};
use crate::{Code, Period, Properties, Result, Time};

/// The built-in role.
pub const MEMBER: &str = "member";

/// The direction in which a role carries itself through parents.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Inherit {
    Down,
    Up,
    None,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Effect {
    Allow,
    Deny,
}

/// A role as stored.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Role {
    pub name: String,
    pub allow: BTreeSet<String>,
    pub deny: BTreeSet<String>,
    pub includes: BTreeSet<String>,
    pub inherit: Inherit,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    #[serde(default, skip_serializing_if = "Properties::is_empty")]
    pub properties: Properties,
}

/// The declaration of a permission.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Permission {
    pub name: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
}

/// Which permissions exist on a type's resources, and on the type itself.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct TypeRule {
    pub name: String,
    /// Each permission with the statuses in which it is usable; none listed means any.
    #[serde(default)]
    pub permissions: BTreeMap<String, BTreeSet<String>>,
    #[serde(default)]
    pub type_permissions: BTreeSet<String>,
}

/// A subject has a role on a target.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Assignment {
    pub subject: String,
    /// Covers whoever is seated in the subject in this role, in place of the subject and its members.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub subject_role: Option<String>,
    pub role: String,
    pub target: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub starts_at: Option<Time>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<Time>,
    #[serde(default, skip_serializing_if = "Properties::is_empty")]
    pub properties: Properties,
}

impl Assignment {
    pub fn new(subject: impl Into<String>, role: impl Into<String>, target: impl Into<String>) -> Self {
        Self { subject: subject.into(), role: role.into(), target: target.into(), ..Self::default() }
    }

    #[doc(hidden)]
    pub fn period(&self) -> Period {
        Period { starts_at: self.starts_at, expires_at: self.expires_at }
    }

    #[doc(hidden)]
    pub fn roles(&self) -> impl Iterator<Item = &str> {
        std::iter::once(self.role.as_str()).chain(self.subject_role.as_deref())
    }
}

/// Assignments that one change stamps out. A whole subject or target may be a placeholder such as `$owner`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Template {
    pub name: String,
    pub assignments: Vec<Assignment>,
}

impl Template {
    /// The assignments with their placeholders filled, one at a time, each valid or an error.
    ///
    /// The values must have passed `validate`, which bounds what each entry copies.
    #[doc(hidden)]
    pub fn stamp(self, values: &BTreeMap<String, String>) -> Result<impl Iterator<Item = Result<Assignment>>> {
        self.check_values(values)?;
        Ok(self.assignments.into_iter().map(|mut entry| {
            for side in [&mut entry.subject, &mut entry.target] {
                if let Some(value) = placeholder(side).and_then(|name| values.get(name)) {
                    side.clone_from(value);
                }
            }
            crate::decide::validate_assignment(&entry).map(|()| entry)
        }))
    }

    /// Every placeholder needs a value, and every value a placeholder.
    fn check_values(&self, values: &BTreeMap<String, String>) -> Result<()> {
        let template = Quoted(&self.name);
        let sides = self.assignments.iter().flat_map(|entry| [&entry.subject, &entry.target]);
        let mut used = BTreeSet::new();
        for name in sides.filter_map(|side| placeholder(side)) {
            if !values.contains_key(name) {
                let detail = format!("template {template} needs a value for {} in `with`", Quoted(name));
                return Err(Code::TemplateValues.because(detail));
            }
            used.insert(name);
        }
        if let Some(unused) = values.keys().find(|name| !used.contains(name.as_str())) {
            let detail = format!("template {template} has no placeholder {}: remove it from `with`", Quoted(unused));
            return Err(Code::TemplateValues.because(detail));
        }
        Ok(())
    }

    #[doc(hidden)]
    pub fn unknown(name: &str) -> crate::Error {
        Code::UnknownTemplate.because(format!("there is no template {}: define it with put_template", Quoted(name)))
    }
}

/// What a tenant's key may do. Each scope includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Scope {
    Read,
    Write,
    Admin,
}

/// A tenant's key, without its secret.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Key {
    pub id: Uuid,
    pub name: String,
    pub scope: Scope,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<Time>,
}
