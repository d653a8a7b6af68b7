//! Decisions, and changes in them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Effect;

/// The line of the decision table that gave the answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Reason {
    NotApplicable,
    WrongStatus,
    DeniedByOverride,
    AllowedByOverride,
    DeniedByRole,
    AllowedByRole,
    NoGrant,
}

impl Reason {
    pub fn allows(self) -> bool {
        matches!(self, Self::AllowedByOverride | Self::AllowedByRole)
    }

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

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Direction {
    Gained,
    Lost,
}

/// A subject gained or lost a permission.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
pub struct AccessChange {
    pub subject: String,
    /// `null` stands for the tenant itself.
    pub resource: Option<String>,
    pub permission: String,
    pub change: Direction,
}

/// What a role says about a permission, where it is held.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Verdict {
    pub effect: Effect,
    /// By a pattern of its own, and not through a role that it includes.
    pub own: bool,
}
