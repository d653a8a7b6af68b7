//! What a denied subject came close to.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::field::as_plain_enum;
use crate::{AssignmentRef, Change, OverrideRef, Stamp, Time};

/// One thing that stands between a subject and a permission. Its `kind` says which other fields it
/// has.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct NearMiss {
    /// What stands in the way.
    pub kind: NearMissKind,
    /// The same, in one sentence.
    pub detail: String,
    /// For the `unknown_` kinds: the known name that is most like the one asked about, if any is
    /// close.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub nearest: Option<String>,
    /// The grant or membership that falls short, unless that is an override.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub assignment: Option<AssignmentRef>,
    /// The override that falls short.
    #[serde(rename = "override", default, skip_serializing_if = "Option::is_none")]
    pub override_: Option<OverrideRef>,
    /// For `sealed` and `not_inherited`: from where the grant is held down to the resource. Of a
    /// longer way, the first and the last 16.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub parents: Vec<String>,
    /// For `sealed`: the resource whose seal stops the grant.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seal: Option<String>,
    /// For `not_started`, when the access begins. For `ended`, when it ended.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub at: Option<Time>,
    /// For `ended`: the commit that ended it. An expiry has none for a moment.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub commit: Option<Stamp>,
    /// For `lacks_permission`: up to 10 of the roles in force.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub roles: Vec<String>,
    /// For `lacks_permission`: up to 10 roles that allow it, the least powerful first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub would_allow: Vec<String>,
    /// For `not_a_member`: up to 10 groups that have it, the nearest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub groups: Vec<String>,
    /// The rule, for the kinds that are about one. The explanation's `rules` has its condition.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rule: Option<String>,
    /// For `missing_input`: what the rule lacks. Beside a `mend`: the input that it would still take.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub missing: Vec<String>,
    /// The smallest changes found that would give this subject the permission. They were tried on a
    /// copy with the question's own input, and may give more besides.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub mend: Vec<Change>,
}

impl NearMiss {
    #[doc(hidden)]
    pub fn new(kind: NearMissKind, detail: String) -> Self {
        Self {
            kind,
            detail,
            nearest: None,
            assignment: None,
            override_: None,
            parents: Vec::new(),
            seal: None,
            at: None,
            commit: None,
            roles: Vec::new(),
            would_allow: Vec::new(),
            groups: Vec::new(),
            rule: None,
            missing: Vec::new(),
            mend: Vec::new(),
        }
    }
}

/// The kinds of near miss, the likeliest first.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "snake_case")]
#[schemars(transform = as_plain_enum)]
#[non_exhaustive]
pub enum NearMissKind {
    /// Nothing names the permission.
    UnknownPermission,
    /// The subject is not registered.
    UnknownSubject,
    /// The resource is not registered.
    UnknownResource,
    /// A rule is undecided for lack of input.
    MissingInput,
    /// A grant or membership will give it.
    NotStarted,
    /// A grant or membership of the subject's own gave it, and has expired or was removed.
    Ended,
    /// A grant above would reach the resource but for a seal.
    Sealed,
    /// A role that allows it is held above, and does not carry down.
    NotInherited,
    /// The condition of an allow rule is false.
    ConditionFalse,
    /// The condition of a rule failed.
    ConditionError,
    /// Roles are in force, and none allows it.
    LacksPermission,
    /// Groups have it, and the subject is in none of them.
    NotAMember,
    /// A kind from a newer server.
    #[serde(other)]
    Other,
}
