//! The stored facts of a tenant, and their indexes.
//!
//! Only [`State::apply`] changes a state, and only the files of this module can reach its fields,
//! so the indexes cannot fall out of step. Everything else reads through methods.
//!
//! Applying an event costs what the event touches, and never a pass over the tenant or over one
//! large thing in it. That is why roles, templates and parents each have an index of their users.

mod apply;
mod assignments;
mod claims;
mod clearing;
mod columns;
mod definitions;
mod effects;
mod hierarchy;
mod id_index;
mod ids;
mod node;
mod nodes;
mod outline;
mod overrides;
mod resources;
mod roles;
mod rules;
mod seat_index;
mod size;
mod snapshot;
mod templates;
mod timers;
mod types;

use std::sync::Arc;

use grantlog_domain::names::{ANYONE, EVERYTHING, SELF};
use grantlog_domain::{Counts, Key, MEMBER, Permission, RoleDefinition, Time};
use imbl::{OrdMap, OrdSet};
use smol_str::SmolStr;
use uuid::Uuid;

use self::assignments::AssignmentDetails;
pub(crate) use self::effects::{Effects, SeatEffect};
pub(crate) use self::hierarchy::Seals;
pub(crate) use self::ids::{
    AssignmentKey, Held, Mark, NodeId, OverrideKey, RoleId, SubjectKey, TypeId,
};
pub(crate) use self::node::{Node, Parents};
pub(crate) use self::nodes::Nodes;
pub(crate) use self::outline::{Fingerprint, NodeClass, Subjects};
pub(crate) use self::overrides::OverrideEntry;
use self::overrides::Overrides;
use self::roles::RoleSlot;
use self::rules::RuleIndex;
pub(crate) use self::rules::{Bearer, RuleEntry};
use self::seat_index::SeatIndex;
pub use self::size::Size;
use self::size::Tally;
pub use self::snapshot::SnapshotVersion;
use self::templates::Templates;
pub(crate) use self::timers::TimedFact;
use self::timers::Timer;
use self::types::TypeSlot;
use crate::shared::{SharedMap, SharedVec};

/// A table of roles or types that has this many slots gives an unused one to the next new name.
///
/// So names that come and go cannot make it grow for ever. Below this it only grows, as it did in
/// the first release, which keeps that release's snapshots and cursors valid.
const REUSE_SLOTS_FROM: usize = 16_384;

/// The facts of a tenant at one revision.
#[derive(Clone, Default)]
pub(crate) struct State {
    revision: u64,
    time: Time,
    counts: Counts,
    tally: Tally,

    nodes: Nodes,
    types: SharedVec<TypeSlot, 8>,
    type_ids: OrdMap<SmolStr, TypeId>,
    /// The types that have no rule and no resource, and that no assignment or override names.
    unused_types: SharedMap<TypeId, ()>,
    roles: SharedVec<RoleSlot, 8>,
    role_ids: OrdMap<SmolStr, RoleId>,
    /// The roles that have no definition, and that nothing names.
    unused_roles: SharedMap<RoleId, ()>,
    permissions: OrdMap<SmolStr, Arc<Permission>>,
    templates: Templates,
    rules: RuleIndex,
    /// The name of a policy, and the digest of a fact that it has made.
    claims: OrdSet<(SmolStr, SmolStr)>,
    keys: OrdMap<Uuid, Arc<(Key, [u8; 32])>>,
    /// How often each permission is named in full. Its keys are the catalogue.
    mentions: OrdMap<SmolStr, u32>,
    /// The same for the patterns that end in `*`.
    wide_patterns: OrdMap<SmolStr, u32>,

    /// For the few assignments that have a period or properties.
    assignment_details: OrdMap<AssignmentKey, AssignmentDetails>,
    overrides: Overrides,
    seat_index: SeatIndex,
    timers: OrdSet<Timer>,

    /// What the event that is being applied has done so far. It is empty between events.
    effects: Effects,
}

impl State {
    /// A tenant with nothing but the built-in role.
    pub fn new() -> Self {
        let mut empty = Self::default();
        for name in [EVERYTHING, ANYONE, SELF] {
            empty
                .nodes
                .insert(name, Uuid::nil(), TypeId::default(), NodeClass::Special);
        }
        let member = RoleDefinition {
            name: MEMBER.into(),
            ..RoleDefinition::default()
        };
        empty.set_role(MEMBER, Some(member.into()));
        Self {
            effects: Effects::default(),
            ..empty
        }
    }

    pub fn begin(&mut self, revision: u64, time: Time) {
        self.revision = revision;
        self.time = time;
    }

    /// Prepares a copy for the facts that one question gives. They are marked with revision 0.
    pub fn begin_question(&mut self) {
        self.revision = 0;
        self.nodes.tolerate_crowding();
    }

    pub fn is_for_a_question(&self) -> bool {
        self.revision == 0
    }

    pub fn revision(&self) -> u64 {
        self.revision
    }

    #[inline]
    pub fn time(&self) -> Time {
        self.time
    }

    pub fn counts(&self) -> Counts {
        self.counts
    }

    #[inline]
    pub fn nodes(&self) -> &Nodes {
        &self.nodes
    }

    #[inline]
    pub fn node(&self, node: NodeId) -> Node<'_> {
        self.nodes.at(node)
    }

    pub fn keys(&self) -> &OrdMap<Uuid, Arc<(Key, [u8; 32])>> {
        &self.keys
    }
}
