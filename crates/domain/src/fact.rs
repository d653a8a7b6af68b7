//! Stored facts, as they are read back.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::{AssignmentRef, Effect, OverrideRef, Period, Properties};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Resource {
    pub name: String,
    pub id: Uuid,
    pub parents: Vec<String>,
    pub status: Option<String>,
    pub sealed: bool,
    #[serde(default, skip_serializing_if = "Properties::is_empty")]
    pub properties: Properties,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct AssignmentFact {
    #[serde(flatten)]
    pub of: AssignmentRef,
    #[serde(flatten)]
    pub period: Period,
    #[serde(default, skip_serializing_if = "Properties::is_empty")]
    pub properties: Properties,
    /// The commit that last set it.
    pub revision: u64,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct OverrideFact {
    #[serde(flatten)]
    pub of: OverrideRef,
    pub effect: Effect,
    #[serde(flatten)]
    pub period: Period,
    /// The commit that last set it.
    pub revision: u64,
}
