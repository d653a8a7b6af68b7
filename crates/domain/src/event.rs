//! What the log records. Events spell names out beside global IDs, so each can be read on its own.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::field::{is_false, present};
use crate::{Effect, Key, Permission, Properties, Role, Template, Time, TypeRule};

/// One thing that a commit changed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Event {
    RolePut(Role),
    RoleDeleted {
        name: String,
        /// Everything that named the role went with it.
        cascade: bool,
    },
    PermissionPut(Permission),
    PermissionDeleted {
        name: String,
    },
    TypePut(TypeRule),
    TypeDeleted {
        name: String,
    },
    TemplatePut(Template),
    TemplateDeleted {
        name: String,
    },
    ResourceRegistered(Named),
    /// Holds the fields that changed.
    ResourceUpdated {
        #[serde(flatten)]
        of: Named,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        parents: Option<Vec<Named>>,
        #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
        status: Option<Option<String>>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        sealed: Option<bool>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        properties: Option<Properties>,
    },
    ResourceRenamed {
        #[serde(flatten)]
        of: Named,
        to: String,
    },
    /// Every assignment, override, parent link and template entry that mentioned the resource went with it.
    ResourceDeleted(Named),
    Assigned {
        #[serde(flatten)]
        of: AssignmentRef,
        #[serde(flatten)]
        period: Period,
        #[serde(default, skip_serializing_if = "Properties::is_empty")]
        properties: Properties,
        /// The assignment existed, and got new times or properties.
        #[serde(default, skip_serializing_if = "is_false")]
        replaced: bool,
    },
    Unassigned(AssignmentRef),
    AssignmentStarted {
        #[serde(flatten)]
        of: AssignmentRef,
        at: Time,
    },
    AssignmentExpired {
        #[serde(flatten)]
        of: AssignmentRef,
        at: Time,
    },
    OverridePut {
        #[serde(flatten)]
        of: OverrideRef,
        effect: Effect,
        #[serde(flatten)]
        period: Period,
    },
    OverrideDeleted(OverrideRef),
    OverrideStarted {
        #[serde(flatten)]
        of: OverrideRef,
        at: Time,
    },
    OverrideExpired {
        #[serde(flatten)]
        of: OverrideRef,
        at: Time,
    },
    KeyCreated {
        #[serde(flatten)]
        key: Key,
        /// The hash of the secret, which no feed shows.
        #[doc(hidden)]
        #[serde(skip)]
        digest: [u8; 32],
    },
    KeyRevoked {
        id: Uuid,
        name: String,
    },
    /// The tenant's time had run ahead, and is this commit's from here on. Whatever starts later waits again.
    ClockMended {
        /// The time that the tenant had before.
        from: Time,
    },
    /// An event from a newer server.
    #[serde(other)]
    #[schemars(skip)]
    Other,
}

impl Event {
    /// The assignment that this event is about, if any.
    pub fn assignment(&self) -> Option<&AssignmentRef> {
        match self {
            Self::Assigned { of, .. }
            | Self::Unassigned(of)
            | Self::AssignmentStarted { of, .. }
            | Self::AssignmentExpired { of, .. } => Some(of),
            _ => None,
        }
    }

    /// The override that this event is about, if any.
    pub fn override_(&self) -> Option<&OverrideRef> {
        match self {
            Self::OverridePut { of, .. }
            | Self::OverrideDeleted(of)
            | Self::OverrideStarted { of, .. }
            | Self::OverrideExpired { of, .. } => Some(of),
            _ => None,
        }
    }

    /// The resource that this event registers, updates, renames or deletes, if any.
    pub fn resource(&self) -> Option<&Named> {
        match self {
            Self::ResourceRegistered(of)
            | Self::ResourceUpdated { of, .. }
            | Self::ResourceRenamed { of, .. }
            | Self::ResourceDeleted(of) => Some(of),
            _ => None,
        }
    }
}

/// A resource's name at the time, and its global ID.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Named {
    pub resource: String,
    pub id: Uuid,
}

/// An assignment's identity. Wide subjects and targets have no ID.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct AssignmentRef {
    pub subject: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub subject_id: Option<Uuid>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub subject_role: Option<String>,
    pub role: String,
    pub target: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub target_id: Option<Uuid>,
}

/// An override's identity. Wide subjects and targets have no ID.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct OverrideRef {
    pub subject: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub subject_id: Option<Uuid>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub subject_role: Option<String>,
    pub permission: String,
    pub target: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub target_id: Option<Uuid>,
}

/// When something counts: from `starts_at` inclusive to `expires_at` exclusive.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Period {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub starts_at: Option<Time>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<Time>,
}

impl Period {
    pub fn contains(self, time: Time) -> bool {
        self.starts_at.is_none_or(|start| start <= time) && self.expires_at.is_none_or(|end| time < end)
    }
}
