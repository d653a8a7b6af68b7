//! Decisions, and changes in them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Effect;
use crate::field::as_plain_enum;

/// The line of the decision table that gave the answer.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "snake_case")]
#[schemars(transform = as_plain_enum)]
pub enum Reason {
    /// A type rule says that the permission does not exist on the resource.
    NotApplicable,
    /// A type rule says that the permission cannot be used in the resource's status.
    WrongStatus,
    /// An override denies it.
    DeniedByOverride,
    /// An override allows it, and none denies it.
    AllowedByOverride,
    /// A role denies it, and no override speaks.
    DeniedByRole,
    /// A role allows it, and nothing denies it.
    AllowedByRole,
    /// Nothing allows it.
    NoGrant,
}

impl Reason {
    /// Whether the answer is yes.
    pub fn allows(self) -> bool {
        matches!(self, Self::AllowedByOverride | Self::AllowedByRole)
    }

    /// The name that JSON has for it, such as `no_grant`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::NotApplicable => "not_applicable",
            Self::WrongStatus => "wrong_status",
            Self::DeniedByOverride => "denied_by_override",
            Self::AllowedByOverride => "allowed_by_override",
            Self::DeniedByRole => "denied_by_role",
            Self::AllowedByRole => "allowed_by_role",
            Self::NoGrant => "no_grant",
        }
    }
}

/// Which way access changed.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "snake_case")]
#[schemars(transform = as_plain_enum)]
pub enum Direction {
    /// It was denied, and is allowed.
    Gained,
    /// It was allowed, and is denied.
    Lost,
}

/// A subject gained or lost a permission.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
pub struct AccessChange {
    /// Whose access changed.
    pub subject: String,
    /// `null` stands for the tenant itself.
    pub resource: Option<String>,
    /// The permission, named in full.
    pub permission: String,
    /// Which way it changed.
    pub change: Direction,
}

/// What a role says about a permission, where it is held.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Verdict {
    /// Whether the role allows or denies it.
    pub effect: Effect,
    /// The role says so by a pattern of its own, and not through a role that it includes.
    pub own: bool,
}
