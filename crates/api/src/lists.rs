//! Lists of permissions, roles, resources and subjects, which agree with checks.

use derive_setters::Setters;
use grantlog_domain::field::{is_false, present};
use grantlog_domain::{Explanation, Given, Properties, Time};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;

use crate::common::{Consistency, impl_paged, impl_timed, not_null};
use crate::stored::Page;

/// The permissions of the catalogue that a subject has on a resource.
#[skip_serializing_none]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema, Setters)]
#[serde(deny_unknown_fields)]
#[setters(strip_option)]
#[non_exhaustive]
pub struct ListPermissions {
    /// Who asks: `type:id`, or `anonymous`.
    #[setters(skip)]
    pub subject: String,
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
    /// Lists what could be allowed, with input that was not sent.
    pub possible: Option<bool>,
    /// Waits up to 5 seconds until this node has that revision.
    pub min_revision: Option<u64>,
    /// `latest` reflects every write that was acknowledged anywhere before this request.
    pub consistency: Option<Consistency>,
    /// Answers as things stood right after that commit.
    pub at_revision: Option<u64>,
    /// Answers as things stood at that past instant.
    pub at: Option<Time>,
    /// The most items in a page: 1,000 unless given, and at most 10,000.
    #[schemars(range(min = 1, max = 10_000))]
    pub limit: Option<u32>,
    /// The `next` of the page before.
    #[setters(into)]
    pub cursor: Option<String>,
}

impl ListPermissions {
    /// A request with its required fields, and no other.
    pub fn new(subject: impl Into<String>) -> Self {
        Self {
            subject: subject.into(),
            resource: None,
            min_revision: None,
            consistency: None,
            at_revision: None,
            at: None,
            limit: None,
            cursor: None,
            context: None,
            given: None,
            possible: None,
        }
    }
}

/// The roles in force for a subject on a resource, and all that they include.
#[skip_serializing_none]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema, Setters)]
#[serde(deny_unknown_fields)]
#[setters(strip_option)]
#[non_exhaustive]
pub struct ListRoles {
    /// Who asks: `type:id`, or `anonymous`.
    #[setters(skip)]
    pub subject: String,
    /// `type:id`, or a type. Without it, the question is about the tenant itself.
    #[serde(default, deserialize_with = "present")]
    #[schemars(transform = not_null)]
    #[setters(into)]
    pub resource: Option<String>,
    /// Facts that count as stored for this question.
    pub given: Option<Given>,
    /// Waits up to 5 seconds until this node has that revision.
    pub min_revision: Option<u64>,
    /// `latest` reflects every write that was acknowledged anywhere before this request.
    pub consistency: Option<Consistency>,
    /// Answers as things stood right after that commit.
    pub at_revision: Option<u64>,
    /// Answers as things stood at that past instant.
    pub at: Option<Time>,
    /// The most items in a page: 1,000 unless given, and at most 10,000.
    #[schemars(range(min = 1, max = 10_000))]
    pub limit: Option<u32>,
    /// The `next` of the page before.
    #[setters(into)]
    pub cursor: Option<String>,
}

impl ListRoles {
    /// A request with its required fields, and no other.
    pub fn new(subject: impl Into<String>) -> Self {
        Self {
            subject: subject.into(),
            resource: None,
            min_revision: None,
            consistency: None,
            at_revision: None,
            at: None,
            limit: None,
            cursor: None,
            given: None,
        }
    }
}

/// The registered resources of a type on which a subject has a permission.
#[skip_serializing_none]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema, Setters)]
#[serde(deny_unknown_fields)]
#[setters(strip_option)]
#[non_exhaustive]
pub struct ListResources {
    /// Who asks: `type:id`, or `anonymous`.
    #[setters(skip)]
    pub subject: String,
    /// The permission, named in full.
    #[setters(skip)]
    pub permission: String,
    /// The type of the resources.
    #[serde(rename = "type")]
    #[setters(skip)]
    pub type_name: String,
    /// Only descendants of this resource.
    #[serde(default, deserialize_with = "present")]
    #[schemars(transform = not_null)]
    #[setters(into)]
    pub under: Option<String>,
    /// Also says why, for each item.
    pub explain: Option<bool>,
    /// What conditions see as `context`.
    #[setters(into)]
    pub context: Option<Properties>,
    /// Facts that count as stored for this question.
    pub given: Option<Given>,
    /// Lists what could be allowed, with input that was not sent.
    pub possible: Option<bool>,
    /// Waits up to 5 seconds until this node has that revision.
    pub min_revision: Option<u64>,
    /// `latest` reflects every write that was acknowledged anywhere before this request.
    pub consistency: Option<Consistency>,
    /// Answers as things stood right after that commit.
    pub at_revision: Option<u64>,
    /// Answers as things stood at that past instant.
    pub at: Option<Time>,
    /// The most items in a page: 1,000 unless given, and at most 10,000.
    #[schemars(range(min = 1, max = 10_000))]
    pub limit: Option<u32>,
    /// The `next` of the page before.
    #[setters(into)]
    pub cursor: Option<String>,
}

impl ListResources {
    /// A request with its required fields, and no other.
    pub fn new(
        subject: impl Into<String>,
        permission: impl Into<String>,
        type_name: impl Into<String>,
    ) -> Self {
        Self {
            subject: subject.into(),
            permission: permission.into(),
            type_name: type_name.into(),
            under: None,
            explain: None,
            min_revision: None,
            consistency: None,
            at_revision: None,
            at: None,
            limit: None,
            cursor: None,
            context: None,
            given: None,
            possible: None,
        }
    }
}

/// The registered subjects of a type that have a permission on a resource.
#[skip_serializing_none]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema, Setters)]
#[serde(deny_unknown_fields)]
#[setters(strip_option)]
#[non_exhaustive]
pub struct ListSubjects {
    /// The permission, named in full.
    #[setters(skip)]
    pub permission: String,
    /// The type of the subjects.
    #[serde(rename = "type")]
    #[setters(skip)]
    pub type_name: String,
    /// `type:id`, or a type. Without it, the question is about the tenant itself.
    #[serde(default, deserialize_with = "present")]
    #[schemars(transform = not_null)]
    #[setters(into)]
    pub resource: Option<String>,
    /// Also says why, for each item.
    pub explain: Option<bool>,
    /// What conditions see as `context`.
    #[setters(into)]
    pub context: Option<Properties>,
    /// Facts that count as stored for this question.
    pub given: Option<Given>,
    /// Lists what could be allowed, with input that was not sent.
    pub possible: Option<bool>,
    /// Waits up to 5 seconds until this node has that revision.
    pub min_revision: Option<u64>,
    /// `latest` reflects every write that was acknowledged anywhere before this request.
    pub consistency: Option<Consistency>,
    /// Answers as things stood right after that commit.
    pub at_revision: Option<u64>,
    /// Answers as things stood at that past instant.
    pub at: Option<Time>,
    /// The most items in a page: 1,000 unless given, and at most 10,000.
    #[schemars(range(min = 1, max = 10_000))]
    pub limit: Option<u32>,
    /// The `next` of the page before.
    #[setters(into)]
    pub cursor: Option<String>,
}

impl ListSubjects {
    /// A request with its required fields, and no other.
    pub fn new(permission: impl Into<String>, type_name: impl Into<String>) -> Self {
        Self {
            permission: permission.into(),
            type_name: type_name.into(),
            resource: None,
            explain: None,
            min_revision: None,
            consistency: None,
            at_revision: None,
            at: None,
            limit: None,
            cursor: None,
            context: None,
            given: None,
            possible: None,
        }
    }
}

/// The registered subjects of a type for which a role is in force on a resource, itself or by an
/// include.
#[skip_serializing_none]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema, Setters)]
#[serde(deny_unknown_fields)]
#[setters(strip_option)]
#[non_exhaustive]
pub struct ListHolders {
    /// The role's name.
    #[setters(skip)]
    pub role: String,
    /// The type of the subjects.
    #[serde(rename = "type")]
    #[setters(skip)]
    pub type_name: String,
    /// `type:id`, or a type. Without it, the question is about the tenant itself.
    #[serde(default, deserialize_with = "present")]
    #[schemars(transform = not_null)]
    #[setters(into)]
    pub resource: Option<String>,
    /// Facts that count as stored for this question.
    pub given: Option<Given>,
    /// Waits up to 5 seconds until this node has that revision.
    pub min_revision: Option<u64>,
    /// `latest` reflects every write that was acknowledged anywhere before this request.
    pub consistency: Option<Consistency>,
    /// Answers as things stood right after that commit.
    pub at_revision: Option<u64>,
    /// Answers as things stood at that past instant.
    pub at: Option<Time>,
    /// The most items in a page: 1,000 unless given, and at most 10,000.
    #[schemars(range(min = 1, max = 10_000))]
    pub limit: Option<u32>,
    /// The `next` of the page before.
    #[setters(into)]
    pub cursor: Option<String>,
}

impl ListHolders {
    /// A request with its required fields, and no other.
    pub fn new(role: impl Into<String>, type_name: impl Into<String>) -> Self {
        Self {
            role: role.into(),
            type_name: type_name.into(),
            resource: None,
            min_revision: None,
            consistency: None,
            at_revision: None,
            at: None,
            limit: None,
            cursor: None,
            given: None,
        }
    }
}

/// One page of a list of names.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Names {
    /// The names, in order.
    pub items: Vec<String>,
    /// The cursor of the next page; `null` on the last.
    pub next: Option<String>,
    /// For resources, subjects and holders: any unregistered thing of that type would qualify too.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unlisted: Option<bool>,
    /// With `possible`: the items that hang on input which was not sent.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub conditional: Option<Vec<String>>,
    /// With `explain`: one for each item.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub explanations: Option<Vec<Explanation>>,
    /// The revision that this answer reflects.
    pub revision: u64,
    /// The node has lost touch with its cluster, and may have missed writes.
    #[serde(default, skip_serializing_if = "is_false")]
    pub stale: bool,
}

impl Names {
    #[doc(hidden)]
    pub fn new(page: Page<String>) -> Self {
        let Page {
            items,
            next,
            revision,
            stale,
        } = page;
        Self {
            items,
            next,
            unlisted: None,
            conditional: None,
            explanations: None,
            revision,
            stale,
        }
    }
}

impl_timed!(
    ListPermissions,
    ListRoles,
    ListResources,
    ListSubjects,
    ListHolders
);
impl_paged!(
    ListPermissions,
    ListRoles,
    ListResources,
    ListSubjects,
    ListHolders
);
