//! What the domain's rules may ask of a tenant.

use std::sync::Arc;

use grantlog_domain::names::Quoted;
use grantlog_domain::{
    AssignmentFact, AssignmentRef, Event, Facts, OverrideFact, OverrideRef, Permission, Resource, Result, Role,
    Template, TypeRule,
};
use uuid::Uuid;

use super::Projection;
use super::ids::NodeId;

impl Projection {
    pub(crate) fn resource_named(&self, name: &str) -> Option<NodeId> {
        self.nodes.named(name).filter(|node| self.nodes[*node].is_resource())
    }

    pub(crate) fn resource_fact(&self, slot: NodeId) -> Resource {
        let node = &self.nodes[slot];
        let mut parents: Vec<_> = node.parents.as_slice().iter().map(|parent| self.nodes.name(*parent)).collect();
        parents.sort();
        let (name, status) = (self.nodes.name(slot), node.status().map(String::from));
        Resource { name, id: node.id, parents, status, sealed: node.sealed, properties: node.properties() }
    }
}

impl Facts for Projection {
    fn apply(&mut self, event: &Event) -> Result<()> {
        Projection::apply(self, event)
    }

    fn id_of(&self, name: &str) -> Option<Uuid> {
        self.resource_named(name).map(|node| self.nodes[node].id)
    }

    fn name_of(&self, id: Uuid) -> Option<&str> {
        self.nodes.with_id(id).map(|node| self.nodes[node].name.as_str())
    }

    fn resource(&self, name: &str) -> Option<Resource> {
        self.resource_named(name).map(|node| self.resource_fact(node))
    }

    fn former_name(&self, name: &str) -> Option<&str> {
        self.nodes[self.resource_named(name)?].details.as_ref()?.former_name.as_deref()
    }

    fn role(&self, name: &str) -> Option<&Role> {
        self.roles[self.role_id(name)?.index()].definition.as_deref()
    }

    fn use_of_role(&self, name: &str) -> Option<String> {
        let names_it =
            |template: &&Arc<Template>| template.assignments.iter().flat_map(|e| e.roles()).any(|r| r == name);
        if let Some(template) = self.templates.values().find(names_it) {
            return Some(format!("template {}", Quoted(&template.name)));
        }
        let role = self.role_id(name)?;
        let slot = &self.roles[role.index()];
        if let Some(key) = slot.assignments.keys().next() {
            let of = self.assignment_fact(key).of;
            return Some(format!("an assignment to {} on {}", Quoted(&of.subject), Quoted(&of.target)));
        }
        if slot.seat_uses > 0 {
            return Some("an override, as its subject_role".into());
        }
        self.includers(role).next().map(|includer| format!("role {}, which includes it", Quoted(&includer.name)))
    }

    fn permission(&self, name: &str) -> Option<&Permission> {
        self.permissions.get(name).map(Arc::as_ref)
    }

    fn type_rule(&self, name: &str) -> Option<&TypeRule> {
        self.types[self.type_id(name)?.index()].rule.as_deref()
    }

    fn template(&self, name: &str) -> Option<&Template> {
        self.templates.get(name).map(Arc::as_ref)
    }

    fn assignment(&self, of: &AssignmentRef) -> Option<AssignmentFact> {
        self.assignment_key(of).map(|key| self.assignment_fact(key))
    }

    fn override_(&self, of: &OverrideRef) -> Option<OverrideFact> {
        self.overrides.get_key_value(&self.override_key(of)?).map(|entry| self.override_fact(entry))
    }

    fn parent_cycle(&self, from: &[Uuid]) -> Option<Vec<Uuid>> {
        let cycle = self.nodes.parent_cycle(from.iter().filter_map(|id| self.nodes.with_id(*id)))?;
        Some(cycle.into_iter().map(|node| self.nodes[node].id).collect())
    }
}
