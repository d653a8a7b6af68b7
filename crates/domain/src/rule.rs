//! Rules: patterns that allow or deny only while a condition holds.

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::Effect;

/// Allows or denies while a condition holds. It has either a `role`, or a `subject` and a `target`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Rule {
    /// The rule's name.
    pub name: String,
    /// Whether it allows or denies.
    pub effect: Effect,
    /// Permissions or patterns.
    pub permissions: BTreeSet<String>,
    /// The role that has those patterns as its own while the condition holds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub role: Option<String>,
    /// Makes the rule an override for `type:id`, `type:*`, `*` or `anyone`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub subject: Option<String>,
    /// Covers whoever is seated in the subject in this role, in place of the subject and its
    /// members.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub subject_role: Option<String>,
    /// What the override is on: `type:id`, `type:*`, a type, `self` or `*`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub target: Option<String>,
    /// The condition, in CEL.
    pub when: String,
    /// Text for people. It never affects a decision.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
}

impl Rule {
    /// A rule that still needs [`role`](Self::role) or [`on`](Self::on).
    pub fn new(
        name: impl Into<String>,
        effect: Effect,
        permissions: impl IntoIterator<Item: Into<String>>,
        when: impl Into<String>,
    ) -> Self {
        Self {
            name: name.into(),
            effect,
            permissions: permissions.into_iter().map(Into::into).collect(),
            role: None,
            subject: None,
            subject_role: None,
            target: None,
            when: when.into(),
            description: None,
        }
    }

    /// Makes it a rule of a role.
    pub fn role(self, role: impl Into<String>) -> Self {
        Self {
            role: Some(role.into()),
            ..self
        }
    }

    /// Makes it an override.
    pub fn on(self, subject: impl Into<String>, target: impl Into<String>) -> Self {
        Self {
            subject: Some(subject.into()),
            target: Some(target.into()),
            ..self
        }
    }

    /// Its `role` or `subject_role`.
    #[doc(hidden)]
    pub fn held_role(&self) -> Option<&str> {
        self.role.as_deref().or(self.subject_role.as_deref())
    }
}

/// A rule as the log records it, with the global IDs of the resources that it is for and on.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct RecordedRule {
    /// The rule, with the names that its subject and target had at the time.
    #[serde(flatten)]
    pub rule: Rule,
    /// The subject's global ID.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub subject_id: Option<Uuid>,
    /// The target's global ID.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub target_id: Option<Uuid>,
}

impl RecordedRule {
    #[doc(hidden)]
    pub fn new(rule: Rule, subject_id: Option<Uuid>, target_id: Option<Uuid>) -> Self {
        Self {
            rule,
            subject_id,
            target_id,
        }
    }
}
