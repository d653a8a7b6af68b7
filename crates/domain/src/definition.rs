//! The things that a tenant defines by name.

use std::collections::{BTreeMap, BTreeSet};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::field::as_plain_enum;
use crate::{Period, Properties, Time};

/// The built-in role.
pub const MEMBER: &str = "member";

/// The direction in which a role carries itself through parents.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(transform = as_plain_enum)]
pub enum Inherit {
    /// It also holds on the target's descendants.
    Down,
    /// It also holds on the target's ancestors of the same type, as membership of a team does.
    Up,
    /// It holds on the target alone.
    None,
}

/// Whether a pattern or override allows or denies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(transform = as_plain_enum)]
pub enum Effect {
    /// It allows.
    Allow,
    /// It denies, which outranks an allow of its own kind.
    Deny,
}

/// A role as stored.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Role {
    /// The role's name.
    pub name: String,
    /// The patterns of the permissions that it allows.
    pub allow: BTreeSet<String>,
    /// The patterns of the permissions that it denies.
    pub deny: BTreeSet<String>,
    /// Other roles whose patterns it has too.
    pub includes: BTreeSet<String>,
    /// The direction in which it carries itself through parents.
    pub inherit: Inherit,
    /// Text for people. It never affects a decision.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    /// Free JSON. It never affects a decision.
    #[serde(default, skip_serializing_if = "Properties::is_empty")]
    pub properties: Properties,
}

/// The declaration of a permission.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Permission {
    /// The permission, named in full.
    pub name: String,
    /// Text for people. It never affects a decision.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
}

/// Which permissions exist on a type's resources, and on the type itself.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct TypeRule {
    /// The type.
    pub name: String,
    /// Each permission with the statuses in which it is usable; none listed means any.
    #[serde(default)]
    pub permissions: BTreeMap<String, BTreeSet<String>>,
    /// The permissions that exist on the type itself, such as one to create a resource.
    #[serde(default)]
    pub type_permissions: BTreeSet<String>,
}

/// A subject has a role on a target.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Assignment {
    /// Who gets it: `type:id`, `type:*`, `*` or `anyone`.
    pub subject: String,
    /// Covers whoever is seated in the subject in this role, in place of the subject and its
    /// members.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub subject_role: Option<String>,
    /// The role's name.
    pub role: String,
    /// What it is on: `type:id`, `type:*`, a type, `self` or `*`.
    pub target: String,
    /// When it begins to count. Without it, at once.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub starts_at: Option<Time>,
    /// When it stops counting. Without it, never.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<Time>,
    /// Free JSON, which the conditions of rules can read.
    #[serde(default, skip_serializing_if = "Properties::is_empty")]
    pub properties: Properties,
}

impl Assignment {
    /// An assignment from now on and without end.
    pub fn new(
        subject: impl Into<String>,
        role: impl Into<String>,
        target: impl Into<String>,
    ) -> Self {
        Self {
            subject: subject.into(),
            role: role.into(),
            target: target.into(),
            ..Self::default()
        }
    }

    #[doc(hidden)]
    pub fn period(&self) -> Period {
        Period {
            starts_at: self.starts_at,
            expires_at: self.expires_at,
        }
    }

    #[doc(hidden)]
    pub fn roles(&self) -> impl Iterator<Item = &str> {
        std::iter::once(self.role.as_str()).chain(self.subject_role.as_deref())
    }
}

/// Assignments that one change makes together. A whole subject or target may be a placeholder such
/// as `$owner`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Template {
    /// The template's name.
    pub name: String,
    /// Its entries.
    pub assignments: Vec<Assignment>,
}

/// What a tenant's key may do. Each scope includes those before it.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "snake_case")]
#[schemars(transform = as_plain_enum)]
pub enum Scope {
    /// It may ask questions, and read facts and history.
    Read,
    /// It may also commit changes.
    Write,
    /// It may also make and revoke keys.
    Admin,
}

/// A tenant's key, without its secret.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Key {
    /// Its ID, which commits record.
    pub id: Uuid,
    /// What it is for.
    pub name: String,
    /// What it may do.
    pub scope: Scope,
    /// When it stops working.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<Time>,
}
