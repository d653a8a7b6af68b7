//! Events as stored.

use serde::{Deserialize, Serialize};

use super::Id;
use crate::Hash;
use crate::version::RecordVersion;

pub(super) type Named<'a> = (&'a str, Id);
/// `starts_at` and `expires_at`, in microseconds since 1970.
pub(super) type Period = (Option<i64>, Option<i64>);
/// Subject, `subject_role`, role, target, period and properties.
pub(super) type TemplateEntry<'a> = (&'a str, Option<&'a str>, &'a str, &'a str, Period, &'a str);

/// The identity of an assignment or override.
#[derive(Serialize, Deserialize)]
pub(crate) struct Link<'a> {
    pub subject: &'a str,
    pub subject_id: Option<Id>,
    pub subject_role: Option<&'a str>,
    pub role_or_pattern: &'a str,
    pub target: &'a str,
    pub target_id: Option<Id>,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Inherit {
    Down,
    Up,
    None,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Scope {
    Read,
    Write,
    Admin,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Rule<'a> {
    pub name: &'a str,
    pub allows: bool,
    pub permissions: Vec<&'a str>,
    pub role: Option<&'a str>,
    pub subject: Option<&'a str>,
    pub subject_id: Option<Id>,
    pub subject_role: Option<&'a str>,
    pub target: Option<&'a str>,
    pub target_id: Option<Id>,
    pub when: &'a str,
    pub description: Option<&'a str>,
}

/// Properties are JSON text.
#[derive(Serialize, Deserialize)]
pub(crate) enum Event<'a> {
    RolePut {
        name: &'a str,
        allow: Vec<&'a str>,
        deny: Vec<&'a str>,
        includes: Vec<&'a str>,
        inherit: Inherit,
        description: Option<&'a str>,
        properties: &'a str,
    },
    RoleDeleted {
        name: &'a str,
        cascade: bool,
    },
    PermissionPut {
        name: &'a str,
        description: Option<&'a str>,
    },
    PermissionDeleted(&'a str),
    TypePut {
        name: &'a str,
        permissions: Vec<(&'a str, Vec<&'a str>)>,
        type_permissions: Vec<&'a str>,
    },
    TypeDeleted(&'a str),
    TemplatePut {
        name: &'a str,
        entries: Vec<TemplateEntry<'a>>,
    },
    TemplateDeleted(&'a str),
    ResourceRegistered(Named<'a>),
    ResourceUpdated {
        of: Named<'a>,
        parents: Option<Vec<Named<'a>>>,
        status: Option<Option<&'a str>>,
        sealed: Option<bool>,
        properties: Option<&'a str>,
    },
    ResourceRenamed {
        of: Named<'a>,
        to: &'a str,
    },
    ResourceDeleted(Named<'a>),
    Assigned {
        of: Link<'a>,
        period: Period,
        properties: &'a str,
        replaced: bool,
    },
    Unassigned(Link<'a>),
    AssignmentStarted(Link<'a>, i64),
    AssignmentExpired(Link<'a>, i64),
    OverridePut {
        of: Link<'a>,
        allows: bool,
        period: Period,
    },
    OverrideDeleted(Link<'a>),
    OverrideStarted(Link<'a>, i64),
    OverrideExpired(Link<'a>, i64),
    KeyCreated {
        id: Id,
        name: &'a str,
        scope: Scope,
        expires_at: Option<i64>,
        digest: Hash,
    },
    KeyRevoked {
        id: Id,
        name: &'a str,
    },
    ClockMended(i64),
    RulePut(Rule<'a>),
    RuleDeleted(Rule<'a>),
    UnassignedAll {
        is_subject: bool,
        name: &'a str,
        id: Option<Id>,
        role: Option<&'a str>,
    },
    Claimed {
        policy: &'a str,
        add: Vec<&'a str>,
        remove: Vec<&'a str>,
    },
}

impl Event<'_> {
    /// The first version of a record that can hold it. An older build stops at such a record, and
    /// so never passes over a deny or a revocation.
    #[deny(clippy::wildcard_enum_match_arm)]
    pub(crate) fn since(&self) -> RecordVersion {
        match self {
            Self::RolePut { .. }
            | Self::RoleDeleted { .. }
            | Self::PermissionPut { .. }
            | Self::PermissionDeleted(_)
            | Self::TypePut { .. }
            | Self::TypeDeleted(_)
            | Self::TemplatePut { .. }
            | Self::TemplateDeleted(_)
            | Self::ResourceRegistered(_)
            | Self::ResourceUpdated { .. }
            | Self::ResourceRenamed { .. }
            | Self::ResourceDeleted(_)
            | Self::Assigned { .. }
            | Self::Unassigned(_)
            | Self::AssignmentStarted(..)
            | Self::AssignmentExpired(..)
            | Self::OverridePut { .. }
            | Self::OverrideDeleted(_)
            | Self::OverrideStarted(..)
            | Self::OverrideExpired(..)
            | Self::KeyCreated { .. }
            | Self::KeyRevoked { .. } => RecordVersion::V1,
            Self::ClockMended(_)
            | Self::RulePut(_)
            | Self::RuleDeleted(_)
            | Self::UnassignedAll { .. }
            | Self::Claimed { .. } => RecordVersion::V2,
        }
    }
}
