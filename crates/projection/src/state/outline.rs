//! The little of a node that a walk through the hierarchy needs.
//!
//! A check of a large tenant mostly waits for memory. Outlines are small, so those of folders stay
//! in the processor's cache. A check then reads the assignments of only those ancestors that may
//! have one for its subject.

use serde::{Deserialize, Serialize};

use super::ids::{Mark, NodeId, RoleId, SubjectKey, TypeId};
use crate::shared::SharedMap;

/// The assignments on one target.
pub(crate) type Assignments = SharedMap<(SubjectKey, RoleId), Mark>;

/// What kind of name a node has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum NodeClass {
    /// The slot of a deleted resource, which the next new one takes.
    #[default]
    Vacant,
    Resource,
    /// `doc:*`
    EveryOf,
    /// `doc`
    Type,
    /// `*`, `anyone` or `self`
    Special,
}

/// One byte of a subject, which many subjects share. Two values are kept for [`Subjects`].
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Fingerprint(pub u8);

impl Fingerprint {
    pub const NOBODY: Self = Self(0);
    pub const ANYBODY: Self = Self(u8::MAX);

    #[inline]
    pub fn of(subject: SubjectKey) -> Self {
        Self((subject.node().0 as u8).clamp(1, u8::MAX - 1))
    }
}

/// The fingerprints of the assignments on a node. With more than fit, anybody may be among them.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Subjects(pub [Fingerprint; 4]);

impl Subjects {
    pub fn of(assignments: &Assignments) -> Self {
        let mut fingerprints = [Fingerprint::NOBODY; _];
        match assignments.as_few() {
            Some(few) if few.len() <= fingerprints.len() => {
                for (fingerprint, ((subject, _), _)) in fingerprints.iter_mut().zip(few) {
                    *fingerprint = Fingerprint::of(*subject);
                }
                Self(fingerprints)
            }
            _ => Self([Fingerprint::ANYBODY; _]),
        }
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.0[0] == Fingerprint::NOBODY
    }
}

/// The default is that of a vacant slot.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Outline {
    /// Its only parent, or `NO_PARENT` or `SEVERAL_PARENTS`.
    pub parent: NodeId,
    pub kind: TypeId,
    pub subjects: Subjects,
    pub class: NodeClass,
    pub is_sealed: bool,
    /// It is the target of an override.
    pub is_overridden: bool,
    pub has_children: bool,
}

const _: () = assert!(size_of::<Outline>() == 16);

/// Neither of these nodes is a resource, so neither can be a parent.
impl Outline {
    pub const NO_PARENT: NodeId = NodeId::EVERYTHING;
    pub const SEVERAL_PARENTS: NodeId = NodeId::ANYONE;
}
