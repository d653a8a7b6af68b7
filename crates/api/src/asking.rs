//! Checks and lists.

use grantlog_domain::field::is_false;
use grantlog_domain::{Explanation, Reason, Verdict};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Consistency {
    Latest,
}

request! {
    /// May this subject do that?
    Check: Timed {
        required {
            /// `type:id`, or `anonymous`.
            subject: String,
            permission: String,
        }
        strict {
            /// `type:id`, or a type. Without it, the question is about the tenant itself.
            resource: String,
        }
        optional {
            /// Also says why.
            explain: bool,
        }
    }
}

request! {
    /// One check of a batch.
    Question {
        required { subject: String, permission: String, }
        strict { resource: String, }
        optional { explain: bool, }
    }
}

request! {
    /// Many checks, all answered at one revision.
    CheckBatch: Timed {
        required { checks: Vec<Question>, }
        strict {}
        optional {}
    }
}

request! {
    /// The permissions of the catalogue that a subject has on a resource.
    ListPermissions: Timed + Paged {
        required { subject: String, }
        strict { resource: String, }
        optional {}
    }
}

request! {
    /// The roles in force for a subject on a resource, and all that they include.
    ListRoles: Timed + Paged {
        required { subject: String, }
        strict { resource: String, }
        optional {}
    }
}

request! {
    /// The registered resources of a type on which a subject has a permission.
    ListResources: Timed + Paged {
        required { subject: String, permission: String, [serde(rename = "type")] type_name: String, }
        strict {
            /// Only descendants of this resource.
            under: String,
        }
        optional {
            /// Also says why, for each item.
            explain: bool,
        }
    }
}

request! {
    /// The registered subjects of a type that have a permission on a resource.
    ListSubjects: Timed + Paged {
        required { permission: String, [serde(rename = "type")] type_name: String, }
        strict { resource: String, }
        optional {
            /// Also says why, for each item.
            explain: bool,
        }
    }
}

request! {
    /// The registered subjects of a type for which a role is in force on a resource, itself or by an include.
    ListHolders: Timed + Paged {
        required { role: String, [serde(rename = "type")] type_name: String, }
        strict { resource: String, }
        optional {}
    }
}

answer! {
    /// The answer to a check.
    Checked {
        allowed: bool,
        reason: Reason,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        explanation: Option<Box<Explanation>>,
        revision: u64,
        /// The node has lost touch with its cluster, and may have missed writes.
        #[serde(default, skip_serializing_if = "is_false")]
        stale: bool,
    }
}

answer! {
    /// The answer to one check of a batch.
    Decision {
        allowed: bool,
        reason: Reason,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        explanation: Option<Box<Explanation>>,
    }
}

answer! {
    /// The answers to a batch, in its order.
    Decisions {
        results: Vec<Decision>,
        revision: u64,
        #[serde(default, skip_serializing_if = "is_false")]
        stale: bool,
    }
}

answer! {
    /// One page of a list of names.
    Names {
        items: Vec<String>,
        /// The cursor of the next page; `null` on the last.
        next: Option<String>,
        /// For resources, subjects and holders: any unregistered thing of that type would qualify too.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        unlisted: Option<bool>,
        /// With `explain`: one for each item.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        explanations: Option<Vec<Explanation>>,
        revision: u64,
        #[serde(default, skip_serializing_if = "is_false")]
        stale: bool,
    }
}

request! {
    /// What each of some roles says about each of some permissions. The pairs count as checks of a batch.
    CheckRoles: Timed {
        required { roles: Vec<String>, permissions: Vec<String>, }
        strict {}
        optional {}
    }
}

answer! {
    /// A row for each role, with a cell for each permission; `null` where the role says nothing.
    Verdicts {
        results: Vec<Vec<Option<Verdict>>>,
        revision: u64,
        #[serde(default, skip_serializing_if = "is_false")]
        stale: bool,
    }
}
