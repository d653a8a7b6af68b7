//! Roles, and the indexes of what names each.

use std::sync::Arc;

use grantlog_domain::names::Quoted;
use grantlog_domain::{Metered, Role, Work};
use imbl::OrdMap;
use smol_str::SmolStr;

use super::ids::{AssignmentKey, RoleId};
use super::{REUSE_SLOTS_FROM, State};
use crate::shared::{SharedMap, SharedVec};

/// What adding an item to an index, or taking it out, costs.
const STEPS_FOR_AN_INCLUDE: usize = 8;

/// A role's name has a slot from its first mention on, since a commit may use a role before it
/// defines it. Between commits, every role that is in use has a definition.
#[derive(Clone, Default)]
pub(crate) struct RoleSlot {
    pub name: SmolStr,
    pub definition: Option<Arc<Role>>,
    pub includes: SharedMap<RoleId, ()>,
    pub included_by: SharedMap<RoleId, ()>,
    /// The assignments that name it, as `role` or as `subject_role`.
    pub assignments: SharedMap<AssignmentKey, ()>,
}

impl State {
    pub fn roles(&self) -> &SharedVec<RoleSlot, 8> {
        &self.roles
    }

    pub fn role_ids(&self) -> &OrdMap<SmolStr, RoleId> {
        &self.role_ids
    }

    pub fn role_id(&self, name: &str) -> Option<RoleId> {
        self.role_ids.get(name).copied()
    }

    pub fn role_name(&self, role: RoleId) -> &str {
        &self.roles[role.index()].name
    }

    pub fn role_definition(&self, role: RoleId) -> Option<&Role> {
        self.roles[role.index()].definition.as_deref()
    }

    /// Something that refers to the role, and what to do about that, in words.
    pub fn use_of_role(&self, name: &str) -> Option<String> {
        let by_cascade =
            || Some(self.use_that_cascade_removes(name)? + ": remove its uses, or set cascade");
        self.rules.test_of_role(name).or_else(by_cascade)
    }

    fn use_that_cascade_removes(&self, name: &str) -> Option<String> {
        if let Some(rule) = self.rules.holding_role(name) {
            return Some(format!("rule {}", Quoted(rule)));
        }
        if let Some(template) = self.templates.naming_role(name) {
            return Some(format!("template {}", Quoted(template)));
        }
        let role = self.role_id(name)?;
        let slot = &self.roles[role.index()];
        if let Some(key) = slot.assignments.keys().next() {
            let of = self.assignment_ref(key);
            return Some(format!(
                "an assignment to {} on {}",
                Quoted(&of.subject),
                Quoted(&of.target)
            ));
        }
        if self.is_subject_role(role) {
            return Some("an override, as its subject_role".into());
        }
        let includer = slot.included_by.keys().next()?;
        Some(format!(
            "role {}, which includes it",
            Quoted(self.role_name(includer))
        ))
    }

    /// The caller must put the role to use, or call `note_use_of_role`.
    pub(super) fn intern_role(&mut self, name: &str) -> RoleId {
        let role = self.role_id(name).unwrap_or_else(|| {
            let role = self.free_role_slot();
            self.roles[role.index()].name = name.into();
            self.role_ids.insert(name.into(), role);
            self.effects.roles_changed = true;
            role
        });
        self.unused_roles.remove(role);
        role
    }

    fn free_role_slot(&mut self) -> RoleId {
        if let Some((role, ())) = self
            .unused_roles
            .seek(RoleId(0))
            .filter(|_| self.roles.len() >= REUSE_SLOTS_FROM)
        {
            self.role_ids.remove(&self.roles[role.index()].name);
            return role;
        }
        self.roles.push(RoleSlot::default());
        RoleId::at(self.roles.len() - 1)
    }

    /// For a role that may have gained its first use, or lost its last.
    pub(super) fn note_use_of_role(&mut self, role: RoleId) {
        let slot = &self.roles[role.index()];
        let is_used = slot.definition.is_some()
            || !slot.assignments.is_empty()
            || !slot.included_by.is_empty()
            || self.is_subject_role(role);
        if is_used {
            self.unused_roles.remove(role);
        } else {
            self.unused_roles.insert(role, ());
        }
    }

    pub(super) fn set_role(&mut self, name: &str, definition: Option<Role>) {
        let role = self.intern_role(name);
        let included_names = definition.iter().flat_map(|new| &new.includes);
        let includes: Vec<RoleId> = included_names.map(|name| self.intern_role(name)).collect();
        for included in self.roles[role.index()].includes.clone().keys() {
            self.remove_include(role, included);
        }
        for included in includes {
            self.add_include(role, included);
        }
        if let Some(new) = &definition {
            self.count_role(new, 1);
        }
        if let Some(old) = std::mem::replace(
            &mut self.roles[role.index()].definition,
            definition.map(Arc::new),
        ) {
            self.count_role(&old, -1);
        }
        self.note_use_of_role(role);
        self.effects.roles_changed = true;
    }

    fn add_include(&mut self, includer: RoleId, included: RoleId) {
        self.roles[includer.index()].includes.insert(included, ());
        self.roles[included.index()]
            .included_by
            .insert(includer, ());
        self.count_include(included, 1);
    }

    fn remove_include(&mut self, includer: RoleId, included: RoleId) {
        self.roles[includer.index()].includes.remove(included);
        self.roles[included.index()].included_by.remove(includer);
        self.count_include(included, -1);
    }

    fn count_include(&mut self, included: RoleId, step: i32) {
        self.tally
            .count_entry(self.roles[included.index()].name.len(), step);
        self.effects.steps += STEPS_FOR_AN_INCLUDE;
        self.note_use_of_role(included);
    }

    /// Counts all of a definition but its includes.
    fn count_role(&mut self, role: &Role, step: i32) {
        for pattern in role.allow.iter().chain(&role.deny) {
            self.count_mention(pattern, step);
            self.tally.count_entry(pattern.len(), step);
        }
        let description_bytes = role.description.as_ref().map_or(0, String::len);
        self.tally.count_text(
            2 * role.name.len() + description_bytes + role.properties.as_json().len(),
            step,
        );
        self.counts.roles = self.counts.roles.saturating_add_signed(step.into());
    }

    pub(super) fn delete_role(&mut self, name: &str, cascade: bool, work: &Work) -> Metered<()> {
        self.set_role(name, None);
        let Some(role) = self.role_id(name).filter(|_| cascade) else {
            return Ok(());
        };
        for key in self.roles[role.index()].assignments.clone().keys() {
            self.remove_assignment(key);
            self.pay(work)?;
        }
        let overrides = self
            .named_seats_of(role)
            .flat_map(|subject| self.overrides_to(subject));
        for key in overrides.map(|(key, _)| key.clone()).collect::<Vec<_>>() {
            self.remove_override(&key);
            self.pay(work)?;
        }
        for includer in self.roles[role.index()].included_by.clone().keys() {
            self.remove_include(includer, role);
            self.remove_from_definition(includer, name);
            self.pay(work)?;
        }
        self.remove_template_entries_with_role(name);
        self.remove_rules_with_role(name);
        Ok(())
    }

    /// Edits the definition in place. Only the first edit in a commit copies it.
    fn remove_from_definition(&mut self, includer: RoleId, included: &str) {
        let Some(definition) = &mut self.roles[includer.index()].definition else {
            return;
        };
        if Arc::get_mut(definition).is_none() {
            self.effects.steps +=
                definition.includes.len() + definition.allow.len() + definition.deny.len();
        }
        Arc::make_mut(definition).includes.remove(included);
    }
}
