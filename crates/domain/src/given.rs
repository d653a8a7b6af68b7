//! Facts that count as stored for one question.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Properties;

/// Facts that count as stored for one question, so that an app need not register everything. What
/// is really stored wins.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct Given {
    /// About who asks.
    #[serde(skip_serializing_if = "is_default")]
    pub subject: GivenSubject,
    /// About what is asked about.
    #[serde(skip_serializing_if = "is_default")]
    pub resource: GivenResource,
    /// About what is to be done.
    #[serde(skip_serializing_if = "is_default")]
    pub action: GivenAction,
}

/// What a question says about its subject.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct GivenSubject {
    /// Each key counts unless the subject has it stored.
    #[serde(skip_serializing_if = "is_default")]
    pub properties: Properties,
    /// Up to 1,000 groups of which it is a `member`, beside its stored ones.
    #[serde(skip_serializing_if = "is_default")]
    pub member_of: Vec<String>,
}

/// What a question says about its resource.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct GivenResource {
    /// Each key counts unless the resource has it stored.
    #[serde(skip_serializing_if = "is_default")]
    pub properties: Properties,
    /// Up to 100 parents. They count only if the resource has none stored.
    #[serde(skip_serializing_if = "is_default")]
    pub parents: Vec<String>,
}

/// What a question says about its action.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct GivenAction {
    /// What conditions see as `action.properties`.
    #[serde(skip_serializing_if = "is_default")]
    pub properties: Properties,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Given {
    /// Nothing is given yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the subject's properties.
    pub fn subject_properties(mut self, properties: impl Into<Properties>) -> Self {
        self.subject.properties = properties.into();
        self
    }

    /// Sets the subject's groups.
    pub fn member_of(mut self, groups: impl IntoIterator<Item: Into<String>>) -> Self {
        self.subject.member_of = groups.into_iter().map(Into::into).collect();
        self
    }

    /// Sets the resource's properties.
    pub fn resource_properties(mut self, properties: impl Into<Properties>) -> Self {
        self.resource.properties = properties.into();
        self
    }

    /// Sets the resource's parents.
    pub fn parents(mut self, parents: impl IntoIterator<Item: Into<String>>) -> Self {
        self.resource.parents = parents.into_iter().map(Into::into).collect();
        self
    }

    /// Sets the action's properties.
    pub fn action_properties(mut self, properties: impl Into<Properties>) -> Self {
        self.action.properties = properties.into();
        self
    }
}
