//! Types. Each has a slot from its first mention on, and two nodes: `doc:*` and `doc`.

use std::sync::Arc;

use grantlog_domain::TypeRule;
use imbl::OrdMap;
use smol_str::SmolStr;
use uuid::Uuid;

use super::ids::{NodeId, TypeId};
use super::outline::NodeClass;
use super::{REUSE_SLOTS_FROM, State};
use crate::shared::{SharedMap, SharedVec};

#[derive(Clone, Default)]
pub(crate) struct TypeSlot {
    /// `doc:*`
    pub every: NodeId,
    /// `doc`
    pub itself: NodeId,
    pub rule: Option<Arc<TypeRule>>,
    pub resources: SharedMap<NodeId, ()>,
}

impl State {
    pub fn types(&self) -> &SharedVec<TypeSlot, 8> {
        &self.types
    }

    pub fn type_ids(&self) -> &OrdMap<SmolStr, TypeId> {
        &self.type_ids
    }

    pub fn type_id(&self, name: &str) -> Option<TypeId> {
        self.type_ids.get(name).copied()
    }

    #[inline]
    pub fn type_slot(&self, kind: TypeId) -> &TypeSlot {
        &self.types[kind.index()]
    }

    /// The `type:*` of a resource.
    #[inline]
    pub fn every_of_type(&self, resource: NodeId) -> NodeId {
        self.type_slot(self.node(resource).kind()).every
    }

    /// The caller must put the type to use, or call `note_use_of_type`.
    pub(super) fn intern_type(&mut self, name: &str) -> TypeId {
        let kind = self.type_id(name).unwrap_or_else(|| {
            let kind = self
                .reuse_type_slot(name)
                .unwrap_or_else(|| self.add_type_slot(name));
            self.type_ids.insert(name.into(), kind);
            kind
        });
        self.unused_types.remove(kind);
        kind
    }

    fn add_type_slot(&mut self, name: &str) -> TypeId {
        let kind = TypeId::at(self.types.len());
        let mut insert = |name: &str, class| self.nodes.insert(name, Uuid::nil(), kind, class);
        let every = insert(&format!("{name}:*"), NodeClass::EveryOf);
        let itself = insert(name, NodeClass::Type);
        self.types.push(TypeSlot {
            every,
            itself,
            ..TypeSlot::default()
        });
        kind
    }

    fn reuse_type_slot(&mut self, name: &str) -> Option<TypeId> {
        let (kind, ()) = self
            .unused_types
            .seek(TypeId(0))
            .filter(|_| self.types.len() >= REUSE_SLOTS_FROM)?;
        let TypeSlot { every, itself, .. } = self.types[kind.index()];
        self.nodes.rename(every, &format!("{name}:*"));
        let former = self.nodes.rename(itself, name);
        self.type_ids.remove(&former);
        Some(kind)
    }

    /// For a type that may have gained its first use, or lost its last.
    pub(super) fn note_use_of_type(&mut self, kind: TypeId) {
        let slot = &self.types[kind.index()];
        let is_named = |id: NodeId| {
            let node = self.node(id);
            node.is_target()
                || !node.held().is_empty()
                || self.overrides_to_node(id).next().is_some()
                || self.rules.has_side(id)
        };
        if slot.rule.is_some()
            || !slot.resources.is_empty()
            || is_named(slot.every)
            || is_named(slot.itself)
        {
            self.unused_types.remove(kind);
        } else {
            self.unused_types.insert(kind, ());
        }
    }

    /// For the subject and target of an assignment or override that has come or gone.
    pub(super) fn note_use_of_wide_sides(&mut self, sides: [NodeId; 2]) {
        for side in sides {
            if matches!(
                self.node(side).class(),
                NodeClass::EveryOf | NodeClass::Type
            ) {
                self.note_use_of_type(self.node(side).kind());
            }
        }
    }

    pub(super) fn set_type_rule(&mut self, name: &str, rule: Option<TypeRule>) {
        let kind = self.intern_type(name);
        if let Some(new) = &rule {
            self.count_type_rule(new, 1);
        }
        if let Some(old) = std::mem::replace(&mut self.types[kind.index()].rule, rule.map(Arc::new))
        {
            self.count_type_rule(&old, -1);
        }
        self.note_use_of_type(kind);
    }

    fn count_type_rule(&mut self, rule: &TypeRule, step: i32) {
        for permission in rule.permissions.keys().chain(&rule.type_permissions) {
            self.count_mention(permission, step);
            self.tally.count_entry(permission.len(), step);
        }
        for status in rule.permissions.values().flatten() {
            self.effects.steps += 1;
            self.tally.count_entry(status.len(), step);
        }
    }
}
