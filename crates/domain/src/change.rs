//! What a writer asks for.

use std::collections::{BTreeMap, BTreeSet};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::field::{is_false, present};
use crate::{Assignment, Effect, Inherit, MEMBER, Permission, Properties, Role, Template, Time, TypeRule};

/// One step of a commit.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "op", rename_all = "snake_case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Change {
    /// Defines a role, or replaces it whole.
    PutRole(RoleDefinition),
    PutPermission(Permission),
    PutType(TypeRule),
    PutTemplate(Template),
    DeleteRole {
        name: String,
        /// Also removes every assignment, override, include and template entry that names the role.
        #[serde(default, skip_serializing_if = "is_false")]
        cascade: bool,
    },
    DeletePermission {
        name: String,
    },
    DeleteType {
        name: String,
    },
    DeleteTemplate {
        name: String,
    },
    /// Registers or updates a resource. A field left out keeps its value.
    PutResource(ResourceUpdate),
    RenameResource {
        resource: String,
        to: String,
    },
    /// Removes a resource and everything that mentions it.
    DeleteResource {
        resource: String,
    },
    Assign(Assignment),
    Unassign(AssignmentName),
    PutOverride(Override),
    DeleteOverride(OverrideName),
    ApplyTemplate {
        name: String,
        /// The value of each placeholder, named without its `$`.
        #[serde(default)]
        with: BTreeMap<String, String>,
    },
}

impl Change {
    pub fn assign(subject: impl Into<String>, role: impl Into<String>, target: impl Into<String>) -> Self {
        Self::Assign(Assignment::new(subject, role, target))
    }

    pub fn unassign(subject: impl Into<String>, role: impl Into<String>, target: impl Into<String>) -> Self {
        let (subject, role, target) = (subject.into(), role.into(), target.into());
        Self::Unassign(AssignmentName { subject, subject_role: None, role, target })
    }

    /// Defines a role that allows these patterns and nothing more.
    pub fn role<'a>(name: impl Into<String>, allow: impl IntoIterator<Item = &'a str>) -> Self {
        let allow = allow.into_iter().map(String::from).collect();
        Self::PutRole(RoleDefinition { name: name.into(), allow, ..RoleDefinition::default() })
    }
}

/// A role as written.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RoleDefinition {
    pub name: String,
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub allow: BTreeSet<String>,
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub deny: BTreeSet<String>,
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub includes: BTreeSet<String>,
    /// `down` unless given; `up` for `member`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub inherit: Option<Inherit>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    #[serde(default, skip_serializing_if = "Properties::is_empty")]
    pub properties: Properties,
}

impl From<RoleDefinition> for Role {
    fn from(RoleDefinition { name, allow, deny, includes, inherit, description, properties }: RoleDefinition) -> Self {
        let inherit = inherit.unwrap_or(if name == MEMBER { Inherit::Up } else { Inherit::Down });
        Self { name, allow, deny, includes, inherit, description, properties }
    }
}

impl From<Role> for RoleDefinition {
    fn from(Role { name, allow, deny, includes, inherit, description, properties }: Role) -> Self {
        Self { name, allow, deny, includes, inherit: Some(inherit), description, properties }
    }
}

/// The fields of a resource to set.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ResourceUpdate {
    pub resource: String,
    #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Vec<String>")]
    pub parents: Option<Vec<String>>,
    /// `null` clears it.
    #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    pub status: Option<Option<String>>,
    #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "bool")]
    pub sealed: Option<bool>,
    #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    pub properties: Option<Properties>,
}

/// What identifies an assignment.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct AssignmentName {
    pub subject: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub subject_role: Option<String>,
    pub role: String,
    pub target: String,
}

/// An allow or deny that outranks every role.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Override {
    pub subject: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub subject_role: Option<String>,
    /// A permission or pattern.
    pub permission: String,
    pub target: String,
    pub effect: Effect,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub starts_at: Option<Time>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<Time>,
}

/// What identifies an override.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct OverrideName {
    pub subject: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub subject_role: Option<String>,
    pub permission: String,
    pub target: String,
}
