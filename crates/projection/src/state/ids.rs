//! Small integers that stand for names, and the keys of facts that are made of them. They follow
//! from the log alone, so every node gives out the same ones, and they may order a reply.

use serde::{Deserialize, Serialize};
use smol_str::SmolStr;

macro_rules! id {
    ($name:ident) => {
        #[derive(
            Clone,
            Copy,
            Debug,
            Default,
            PartialEq,
            Eq,
            PartialOrd,
            Ord,
            Hash,
            Serialize,
            Deserialize,
        )]
        pub(crate) struct $name(pub u32);

        impl $name {
            #[inline]
            pub fn at(index: usize) -> Self {
                Self(index as u32)
            }

            #[inline]
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    };
}

id!(NodeId);
id!(RoleId);
id!(TypeId);

impl NodeId {
    pub const EVERYTHING: Self = Self(0);
    pub const ANYONE: Self = Self(1);
    pub const SELF: Self = Self(2);
}

impl RoleId {
    pub const MEMBER: Self = Self(0);
    /// Stands where a subject has no `subject_role`.
    pub const NONE: Self = Self(u32::MAX);
}

/// The subject of an assignment or override, with its `subject_role`.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub(crate) struct SubjectKey(u64);

impl SubjectKey {
    #[inline]
    pub fn new(node: NodeId, role: RoleId) -> Self {
        Self(u64::from(node.0) << 32 | u64::from(role.0))
    }

    #[inline]
    pub fn plain(node: NodeId) -> Self {
        Self::new(node, RoleId::NONE)
    }

    #[inline]
    pub fn node(self) -> NodeId {
        NodeId((self.0 >> 32) as u32)
    }

    #[inline]
    pub fn role(self) -> RoleId {
        RoleId(self.0 as u32)
    }

    pub fn subject_role(self) -> Option<RoleId> {
        Some(self.role()).filter(|role| *role != RoleId::NONE)
    }

    /// Whether it has a `subject_role` other than `member`.
    #[inline]
    pub fn is_link(self) -> bool {
        self.role() != RoleId::NONE && self.role() != RoleId::MEMBER
    }

    /// The role in which one must be seated in the node to be covered.
    pub fn seat_role(self) -> RoleId {
        self.subject_role().unwrap_or(RoleId::MEMBER)
    }
}

#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub(crate) struct AssignmentKey {
    pub target: NodeId,
    pub subject: SubjectKey,
    pub role: RoleId,
}

impl AssignmentKey {
    pub fn roles(self) -> impl Iterator<Item = RoleId> {
        std::iter::once(self.role).chain(self.subject.subject_role())
    }
}

/// An assignment as its subject's index has it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Held {
    pub subject_role: RoleId,
    pub role: RoleId,
    pub target: NodeId,
}

impl Held {
    pub fn of(key: AssignmentKey) -> Self {
        Self {
            subject_role: key.subject.role(),
            role: key.role,
            target: key.target,
        }
    }

    pub fn by(self, subject: NodeId) -> AssignmentKey {
        AssignmentKey {
            target: self.target,
            subject: SubjectKey::new(subject, self.subject_role),
            role: self.role,
        }
    }
}

/// The revision that last set an assignment, and in the lowest bit whether it has a period.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Mark(u64);

impl Mark {
    pub fn new(revision: u64, is_timed: bool) -> Self {
        Self(revision << 1 | u64::from(is_timed))
    }

    pub fn revision(self) -> u64 {
        self.0 >> 1
    }

    #[inline]
    pub fn timed(self) -> bool {
        self.0 & 1 == 1
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct OverrideKey {
    pub target: NodeId,
    pub subject: SubjectKey,
    pub pattern: SmolStr,
}
