//! Roles, permissions, type rules and templates, and the catalogue that they add up to.

use std::sync::Arc;

use grantlog_domain::names::prefix_of;
use grantlog_domain::{Assignment, Permission, Role, Template, TypeRule};

use super::ids::RoleId;
use super::{Projection, RoleSlot};

/// What a string costs beyond its text.
const STRING_BYTES: usize = 48;

fn bytes_of<'a>(texts: impl IntoIterator<Item = &'a String>) -> usize {
    texts.into_iter().map(|text| text.len() + STRING_BYTES).sum()
}

fn template_bytes(template: &Template) -> usize {
    let entry =
        |each: &Assignment| bytes_of([&each.subject, &each.role, &each.target]) + each.properties.as_json().len();
    template.assignments.iter().map(entry).sum()
}

impl Projection {
    pub(crate) fn intern_role(&mut self, name: &str) -> RoleId {
        self.role_id(name).unwrap_or_else(|| {
            let role = RoleId::at(self.roles.len());
            self.roles.push(RoleSlot { name: name.into(), ..RoleSlot::default() });
            self.role_ids.insert(name.into(), role);
            self.closures.forget_roles();
            role
        })
    }

    pub(crate) fn set_role(&mut self, name: &str, definition: Option<Role>) {
        let role = self.intern_role(name);
        let includes = definition.iter().flat_map(|new| &new.includes).map(|name| self.intern_role(name)).collect();
        self.count_role(role, -1);
        let slot = &mut self.roles[role.index()];
        (slot.definition, slot.includes) = (definition.map(Arc::new), includes);
        self.count_role(role, 1);
        self.closures.forget_roles();
    }

    fn count_role(&mut self, role: RoleId, step: i32) {
        let slot = &self.roles[role.index()];
        let (Some(role), includes) = (slot.definition.clone(), slot.includes.clone()) else { return };
        for included in includes.iter() {
            let count = &mut self.roles[included.index()].included_by;
            *count = count.saturating_add_signed(step);
        }
        let patterns = || role.allow.iter().chain(&role.deny);
        patterns().for_each(|pattern| self.count_mention(pattern, step));
        let texts = patterns().chain(&role.includes).chain(&role.description).chain([&role.name]);
        self.count_text(bytes_of(texts) + role.properties.as_json().len(), step);
        self.counts.roles = self.counts.roles.saturating_add_signed(step.into());
    }

    fn count_text(&mut self, bytes: usize, step: i32) {
        self.text_bytes = self.text_bytes.saturating_add_signed(bytes as isize * step as isize);
    }

    pub(super) fn count_mention(&mut self, pattern: &str, step: i32) {
        if prefix_of(pattern).is_some() {
            return;
        }
        let before = self.mentions.get(pattern).copied().unwrap_or(0);
        let after = before.saturating_add_signed(step);
        match after {
            0 => self.mentions.remove(pattern),
            _ => self.mentions.insert(pattern.into(), after),
        };
        if before == 0 || after == 0 {
            self.closures.forget_catalogue();
        }
    }

    pub(super) fn delete_role(&mut self, name: &str, cascade: bool) {
        self.set_role(name, None);
        if !cascade {
            return;
        }
        let role = self.intern_role(name);
        self.roles[role.index()].assignments.clone().keys().for_each(|key| self.remove_assignment(key));
        if self.roles[role.index()].seat_uses > 0 {
            let overrides: Vec<_> = self.overrides.keys().filter(|key| key.subject.role() == role).cloned().collect();
            overrides.iter().for_each(|key| self.remove_override(key));
        }
        for mut includer in self.includers(role).cloned().collect::<Vec<Role>>() {
            includer.includes.remove(name);
            self.set_role(&includer.name.clone(), Some(includer));
        }
        self.edit_templates(|entry| entry.roles().any(|role| role == name), |_| false);
    }

    pub(super) fn includers(&self, role: RoleId) -> impl Iterator<Item = &Role> {
        let includers = self.roles.iter().filter(move |slot| slot.includes.contains(&role));
        includers.take(self.roles[role.index()].included_by as usize).filter_map(|slot| slot.definition.as_deref())
    }

    pub(crate) fn set_permission(&mut self, name: &str, declaration: Option<Permission>) {
        let new = declaration.map(Arc::new);
        let old = match new.clone() {
            Some(new) => self.permissions.insert(name.into(), new),
            None => self.permissions.remove(name),
        };
        for (permission, step) in new.iter().map(|new| (new, 1)).chain(old.iter().map(|old| (old, -1))) {
            self.count_mention(name, step);
            self.count_text(bytes_of(permission.description.iter().chain([&permission.name])), step);
        }
    }

    pub(crate) fn set_type_rule(&mut self, name: &str, rule: Option<TypeRule>) {
        let (kind, new) = (self.intern_type(name), rule.map(Arc::new));
        let old = std::mem::replace(&mut self.types[kind.index()].rule, new.clone());
        for (rule, step) in new.iter().map(|new| (new, 1)).chain(old.iter().map(|old| (old, -1))) {
            let permissions = || rule.permissions.keys().chain(&rule.type_permissions);
            permissions().for_each(|permission| self.count_mention(permission, step));
            self.count_text(bytes_of(permissions().chain(rule.permissions.values().flatten())), step);
        }
    }

    pub(crate) fn set_template(&mut self, name: &str, template: Option<Template>) {
        self.text_bytes += template.as_ref().map_or(0, template_bytes);
        let old = match template {
            Some(new) => self.templates.insert(name.into(), Arc::new(new)),
            None => self.templates.remove(name),
        };
        self.text_bytes -= old.as_deref().map_or(0, template_bytes);
    }

    /// Passes each affected entry to `keep`, which may change it.
    pub(super) fn edit_templates(
        &mut self,
        affected: impl Fn(&Assignment) -> bool,
        keep: impl Fn(&mut Assignment) -> bool,
    ) {
        let templates = self.templates.values().filter(|template| template.assignments.iter().any(&affected));
        for mut template in templates.map(|template| Template::clone(template)).collect::<Vec<_>>() {
            template.assignments.retain_mut(|entry| !affected(entry) || keep(entry));
            self.set_template(&template.name.clone(), Some(template));
        }
    }
}
