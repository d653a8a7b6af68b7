//! Tenants, keys and global IDs.

use std::collections::BTreeMap;

use grantlog_domain::{Counts, Key, Scope, Time};
use uuid::Uuid;

request! {
    /// Creates a tenant.
    CreateTenant {
        required {}
        strict {}
        optional {
            /// A tenant whose roles, permissions, type rules and templates are copied.
            from: String,
        }
    }
}

request! {
    /// Pages through a tenant's keys.
    FindKeys: Timed + Paged {
        required {}
        strict {}
        optional {}
    }
}

request! {
    /// Pages through the tenants.
    FindTenants: Paged {
        required {}
        strict {}
        optional {}
    }
}

answer! {
    TenantInfo {
        name: String,
        id: Uuid,
        revision: u64,
        /// The revision at which it was empty: 0, unless its name was used before.
        base_revision: u64,
        created_at: Time,
        #[serde(flatten)]
        counts: Counts,
        /// The number of resources of each type. Left out of the list of tenants.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        resource_types: Option<BTreeMap<String, u64>>,
        /// Where restores have made its revisions jump, oldest first. Left out of the list of tenants.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        jumps: Vec<Jump>,
    }
}

answer! {
    /// A gap in a tenant's revisions. Those in between may have been handed out in a history that was lost.
    Jump {
        last_good_revision: u64,
        /// The history goes on from this one, which has the same facts.
        revision: u64,
    }
}

answer! {
    /// One page of tenants, by name.
    Tenants {
        items: Vec<TenantInfo>,
        next: Option<String>,
    }
}

request! {
    /// Makes a key for one tenant.
    CreateKey {
        required { name: String, scope: Scope, }
        strict {}
        optional { expires_at: Time, actor: String, reason: String, }
    }
}

request! {
    /// Says who revokes a key, and why.
    RevokeKey {
        required {}
        strict {}
        optional { actor: String, reason: String, }
    }
}

answer! {
    /// A key that was just made.
    NewKey {
        #[serde(flatten)]
        key: Key,
        /// Shown this once.
        secret: Secret,
        revision: u64,
    }
}

/// Text that `Debug` does not show.
#[derive(Clone, PartialEq, Eq, serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
#[serde(transparent)]
pub struct Secret(pub String);

impl std::fmt::Debug for Secret {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Secret(…)")
    }
}

answer! {
    /// Where a global ID is.
    Located {
        tenant: String,
        resource: String,
    }
}

answer! {
    /// What the key of a request may do.
    Caller {
        /// `null` for the root key.
        tenant: Option<String>,
        /// `admin` for the root key.
        scope: Scope,
    }
}
