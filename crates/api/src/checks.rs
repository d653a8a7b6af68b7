//! May this subject do that? One check, a batch, and what roles say.

use derive_setters::Setters;
use grantlog_domain::field::{is_false, present};
use grantlog_domain::{Explanation, Given, Properties, Reason, Time, Verdict};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;

use crate::common::{Consistency, impl_timed, not_null};

/// May this subject do that?
#[skip_serializing_none]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema, Setters)]
#[serde(deny_unknown_fields)]
#[setters(strip_option)]
#[non_exhaustive]
pub struct Check {
    /// `type:id`, or `anonymous`.
    #[setters(skip)]
    pub subject: String,
    /// The permission, named in full.
    #[setters(skip)]
    pub permission: String,
    /// `type:id`, or a type. Without it, the question is about the tenant itself.
    #[serde(default, deserialize_with = "present")]
    #[schemars(transform = not_null)]
    #[setters(into)]
    pub resource: Option<String>,
    /// What conditions see as `context`.
    #[setters(into)]
    pub context: Option<Properties>,
    /// Facts that count as stored for this question.
    pub given: Option<Given>,
    /// Also says why.
    pub explain: Option<bool>,
    /// Waits up to 5 seconds until this node has that revision.
    pub min_revision: Option<u64>,
    /// `latest` reflects every write that was acknowledged anywhere before this request.
    pub consistency: Option<Consistency>,
    /// Answers as things stood right after that commit.
    pub at_revision: Option<u64>,
    /// Answers as things stood at that past instant.
    pub at: Option<Time>,
}

impl Check {
    /// A request with its required fields, and no other.
    pub fn new(subject: impl Into<String>, permission: impl Into<String>) -> Self {
        Self {
            subject: subject.into(),
            permission: permission.into(),
            resource: None,
            explain: None,
            min_revision: None,
            consistency: None,
            at_revision: None,
            at: None,
            context: None,
            given: None,
        }
    }
}

/// The answer to a check.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Checked {
    /// Whether the subject may.
    pub allowed: bool,
    /// The line of the decision table that gave the answer.
    pub reason: Reason,
    /// For a denial, the input that was not sent and could turn it into an allow.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub missing: Vec<String>,
    /// Present if the check asked for it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub explanation: Option<Box<Explanation>>,
    /// The revision that this answer reflects.
    pub revision: u64,
    /// The node has lost touch with its cluster, and may have missed writes.
    #[serde(default, skip_serializing_if = "is_false")]
    pub stale: bool,
}

impl Checked {
    #[doc(hidden)]
    pub fn new(decision: Decision, revision: u64, stale: bool) -> Self {
        let Decision {
            allowed,
            reason,
            missing,
            explanation,
        } = decision;
        Self {
            allowed,
            reason,
            missing,
            explanation,
            revision,
            stale,
        }
    }
}

/// Many checks, all answered at one revision.
#[skip_serializing_none]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema, Setters)]
#[serde(deny_unknown_fields)]
#[setters(strip_option)]
#[non_exhaustive]
pub struct CheckBatch {
    /// The checks, in the order of their answers.
    #[setters(skip)]
    pub checks: Vec<Question>,
    /// Waits up to 5 seconds until this node has that revision.
    pub min_revision: Option<u64>,
    /// `latest` reflects every write that was acknowledged anywhere before this request.
    pub consistency: Option<Consistency>,
    /// Answers as things stood right after that commit.
    pub at_revision: Option<u64>,
    /// Answers as things stood at that past instant.
    pub at: Option<Time>,
}

impl CheckBatch {
    /// A request with its required fields, and no other.
    pub fn new(checks: impl IntoIterator<Item = Question>) -> Self {
        Self {
            checks: checks.into_iter().collect(),
            min_revision: None,
            consistency: None,
            at_revision: None,
            at: None,
        }
    }
}

/// One check of a batch.
#[skip_serializing_none]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema, Setters)]
#[serde(deny_unknown_fields)]
#[setters(strip_option)]
#[non_exhaustive]
pub struct Question {
    /// Who asks: `type:id`, or `anonymous`.
    #[setters(skip)]
    pub subject: String,
    /// The permission, named in full.
    #[setters(skip)]
    pub permission: String,
    /// `type:id`, or a type. Without it, the question is about the tenant itself.
    #[serde(default, deserialize_with = "present")]
    #[schemars(transform = not_null)]
    #[setters(into)]
    pub resource: Option<String>,
    /// What conditions see as `context`.
    #[setters(into)]
    pub context: Option<Properties>,
    /// Facts that count as stored for this question.
    pub given: Option<Given>,
    /// Also says why.
    pub explain: Option<bool>,
}

impl Question {
    /// A request with its required fields, and no other.
    pub fn new(subject: impl Into<String>, permission: impl Into<String>) -> Self {
        Self {
            subject: subject.into(),
            permission: permission.into(),
            resource: None,
            explain: None,
            context: None,
            given: None,
        }
    }
}

/// The answers to a batch, in its order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Decisions {
    /// One for each check.
    pub results: Vec<Decision>,
    /// The revision that this answer reflects.
    pub revision: u64,
    /// The node has lost touch with its cluster, and may have missed writes.
    #[serde(default, skip_serializing_if = "is_false")]
    pub stale: bool,
}

impl Decisions {
    #[doc(hidden)]
    pub fn new(results: Vec<Decision>, revision: u64, stale: bool) -> Self {
        Self {
            results,
            revision,
            stale,
        }
    }
}

/// The answer to one check of a batch.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Decision {
    /// Whether the subject may.
    pub allowed: bool,
    /// The line of the decision table that gave the answer.
    pub reason: Reason,
    /// For a denial, the input that was not sent and could turn it into an allow.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub missing: Vec<String>,
    /// Present if the check asked for it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub explanation: Option<Box<Explanation>>,
}

impl Decision {
    #[doc(hidden)]
    pub fn new(
        reason: Reason,
        missing: Vec<String>,
        explanation: Option<Box<Explanation>>,
    ) -> Self {
        Self {
            allowed: reason.allows(),
            reason,
            missing,
            explanation,
        }
    }
}

/// What each of some roles says about each of some permissions. The pairs count as checks of a
/// batch.
#[skip_serializing_none]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema, Setters)]
#[serde(deny_unknown_fields)]
#[setters(strip_option)]
#[non_exhaustive]
pub struct CheckRoles {
    /// The rows of the answer.
    #[setters(skip)]
    pub roles: Vec<String>,
    /// The columns of the answer.
    #[setters(skip)]
    pub permissions: Vec<String>,
    /// Waits up to 5 seconds until this node has that revision.
    pub min_revision: Option<u64>,
    /// `latest` reflects every write that was acknowledged anywhere before this request.
    pub consistency: Option<Consistency>,
    /// Answers as things stood right after that commit.
    pub at_revision: Option<u64>,
    /// Answers as things stood at that past instant.
    pub at: Option<Time>,
}

impl CheckRoles {
    /// A request with its required fields, and no other.
    pub fn new(
        roles: impl IntoIterator<Item: Into<String>>,
        permissions: impl IntoIterator<Item: Into<String>>,
    ) -> Self {
        Self {
            roles: roles.into_iter().map(Into::into).collect(),
            permissions: permissions.into_iter().map(Into::into).collect(),
            min_revision: None,
            consistency: None,
            at_revision: None,
            at: None,
        }
    }
}

/// A row for each role, with a cell for each permission; `null` where the role says nothing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Verdicts {
    /// The rows, in the order of the request's roles.
    pub results: Vec<Vec<Option<Verdict>>>,
    /// The revision that this answer reflects.
    pub revision: u64,
    /// The node has lost touch with its cluster, and may have missed writes.
    #[serde(default, skip_serializing_if = "is_false")]
    pub stale: bool,
}

impl Verdicts {
    #[doc(hidden)]
    pub fn new(results: Vec<Vec<Option<Verdict>>>, revision: u64, stale: bool) -> Self {
        Self {
            results,
            revision,
            stale,
        }
    }
}

impl_timed!(Check, CheckBatch, CheckRoles);
