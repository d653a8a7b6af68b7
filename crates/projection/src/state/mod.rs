//! The stored facts of a tenant, and how events change them.

mod apply;
pub(crate) mod assignments;
mod cycle;
mod definitions;
mod facts;
pub(crate) mod ids;
pub(crate) mod nodes;
pub(crate) mod overrides;
mod resources;
pub(crate) mod timers;

use std::sync::Arc;

use grantlog_domain::names::{ANYONE, EVERYTHING, OWN};
use grantlog_domain::{Counts, Key, MEMBER, Permission, Role, RoleDefinition, Template, Time, TypeRule};
use imbl::{OrdMap, OrdSet};
use smol_str::SmolStr;
use uuid::Uuid;

use self::assignments::Terms;
use self::ids::{AssignmentKey, NodeId, RoleId, SubjectKey, TypeId};
use self::nodes::{Class, Node, Nodes};
use self::overrides::{OverrideKey, OverrideTerms};
use self::timers::Timer;
use crate::closure::Closures;
use crate::shared::{SharedMap, SharedVec};

/// A tenant at one revision.
#[derive(Clone, Default)]
pub struct Projection {
    pub(crate) revision: u64,
    pub(crate) time: Time,
    pub(crate) counts: Counts,
    /// The bytes of names, properties and definitions.
    pub(crate) text_bytes: usize,

    pub(crate) nodes: Nodes,
    pub(crate) types: SharedVec<TypeSlot, 8>,
    pub(crate) type_ids: OrdMap<SmolStr, TypeId>,
    pub(crate) roles: SharedVec<RoleSlot, 8>,
    pub(crate) role_ids: OrdMap<SmolStr, RoleId>,
    pub(crate) permissions: OrdMap<SmolStr, Arc<Permission>>,
    pub(crate) templates: OrdMap<SmolStr, Arc<Template>>,
    pub(crate) keys: OrdMap<Uuid, Arc<(Key, [u8; 32])>>,
    /// How often each permission is named in full. Its keys are the catalogue.
    pub(crate) mentions: OrdMap<SmolStr, u32>,

    /// For the few assignments that have a period or properties.
    pub(crate) terms: OrdMap<AssignmentKey, Terms>,
    pub(crate) overrides: OrdMap<OverrideKey, OverrideTerms>,
    pub(crate) overrides_by_subject: OrdSet<(SubjectKey, OverrideKey)>,
    pub(crate) timers: OrdSet<Timer>,

    pub(crate) closures: Closures,
}

#[derive(Clone, Default)]
pub(crate) struct TypeSlot {
    /// `doc:*`
    pub every: NodeId,
    /// `doc`
    pub itself: NodeId,
    pub rule: Option<Arc<TypeRule>>,
    pub resources: SharedMap<NodeId, ()>,
}

/// A role's name has a slot from its first mention on, since a commit may use a role before defining it.
#[derive(Clone, Default)]
pub(crate) struct RoleSlot {
    pub name: SmolStr,
    pub definition: Option<Arc<Role>>,
    pub includes: Arc<[RoleId]>,
    pub included_by: u32,
    /// How many assignments and overrides have it as their `subject_role`.
    pub seat_uses: u32,
    /// The assignments that name it, as `role` or as `subject_role`.
    pub assignments: SharedMap<AssignmentKey, ()>,
}

impl Projection {
    /// A tenant with nothing but the built-in role.
    pub fn new() -> Self {
        let mut empty = Self::default();
        for name in [EVERYTHING, ANYONE, OWN] {
            empty.nodes.insert(Node { name: name.into(), class: Class::Special, ..Node::default() });
        }
        empty.set_role(MEMBER, Some(RoleDefinition { name: MEMBER.into(), ..RoleDefinition::default() }.into()));
        empty
    }

    /// Starts a commit: the events applied next belong to it.
    pub fn begin(&mut self, revision: u64, time: Time) {
        (self.revision, self.time) = (revision, time);
    }

    pub fn revision(&self) -> u64 {
        self.revision
    }

    /// The time of the last commit.
    pub fn time(&self) -> Time {
        self.time
    }

    pub fn counts(&self) -> Counts {
        self.counts
    }

    /// Everything that takes room: resources, assignments, overrides and definitions.
    pub fn facts(&self) -> u64 {
        let Counts { resources, assignments, overrides, roles } = self.counts;
        let definitions = self.types.len() + self.permissions.len() + self.templates.len();
        resources + assignments + overrides + roles + definitions as u64
    }

    /// An estimate of the memory that this holds when it shares nothing.
    pub fn memory_bytes(&self) -> usize {
        let timed = self.terms.len() + self.overrides.len();
        8192 + self.nodes.slots().len() * 180 + self.counts.assignments as usize * 100 + timed * 250 + self.text_bytes
    }

    /// An estimate of the size of a snapshot.
    pub fn snapshot_bytes(&self) -> usize {
        self.facts() as usize * 24 + self.text_bytes
    }

    /// A key with the hash of its secret.
    pub fn key(&self, id: Uuid) -> Option<&(Key, [u8; 32])> {
        self.keys.get(&id).map(Arc::as_ref)
    }

    pub fn key_count(&self) -> usize {
        self.keys.len()
    }

    pub(crate) fn role_id(&self, name: &str) -> Option<RoleId> {
        self.role_ids.get(name).copied()
    }

    pub(crate) fn role_name(&self, role: RoleId) -> String {
        self.roles[role.index()].name.as_str().into()
    }

    pub(crate) fn type_id(&self, name: &str) -> Option<TypeId> {
        self.type_ids.get(name).copied()
    }
}
