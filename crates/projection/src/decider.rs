//! What the domain's rules may ask of a tenant while they decide a commit.

use grantlog_domain::{
    AssignmentFact, AssignmentRef, Cleared, Event, Facts, Named, OverrideFact, OverrideRef,
    Permission, RecordedRule, ResourceFields, Result, Role, Template, TypeRule, Work,
};
use uuid::Uuid;

use crate::projection::Projection;
use crate::state::{Bearer, Node, RoleId};

impl Projection {
    fn resource_node(&self, name: &str) -> Option<Node<'_>> {
        self.state()
            .resource_named(name)
            .map(|node| self.state().node(node))
    }
}

impl Facts for Projection {
    fn apply(&mut self, event: &Event, work: &Work) -> Result<()> {
        Projection::apply(self, event, work)
    }

    fn read_ahead<'n>(&self, names: impl Iterator<Item = &'n str> + Clone) {
        self.state().nodes().read_ahead(names);
    }

    fn id_of(&self, name: &str) -> Option<Uuid> {
        self.resource_node(name).map(|node| node.id())
    }

    fn name_of(&self, id: Uuid) -> Option<&str> {
        self.state().name_of(id)
    }

    fn resource_fields(&self, name: &str) -> Option<ResourceFields<'_>> {
        let node = self.resource_node(name)?;
        Some(ResourceFields {
            status: node.status(),
            sealed: node.is_sealed(),
            properties: node.properties(),
        })
    }

    fn has_parents(&self, name: &str, parents: &[Named]) -> bool {
        let Some(node) = self.resource_node(name) else {
            return false;
        };
        let is_parent = |named: &Named| {
            let parent = self.state().resource_named(&named.resource);
            parent.is_some_and(|parent| node.parents().contains(parent))
        };
        node.parents().len() == parents.len() && parents.iter().all(is_parent)
    }

    fn former_name(&self, name: &str) -> Option<&str> {
        self.resource_node(name)?.former_name()
    }

    fn role(&self, name: &str) -> Option<&Role> {
        self.state().role_definition(self.state().role_id(name)?)
    }

    fn use_of_role(&self, name: &str) -> Option<String> {
        self.state().use_of_role(name)
    }

    fn permission(&self, name: &str) -> Option<&Permission> {
        self.state().permissions().get(name).map(AsRef::as_ref)
    }

    fn type_rule(&self, name: &str) -> Option<&TypeRule> {
        self.state()
            .type_slot(self.state().type_id(name)?)
            .rule
            .as_deref()
    }

    fn template(&self, name: &str) -> Option<Template> {
        self.state().template(name)
    }

    fn rule(&self, name: &str) -> Option<RecordedRule> {
        Some(self.state().recorded_rule(self.state().rules().get(name)?))
    }

    fn is_claimed(&self, policy: &str, digest: &str) -> bool {
        self.state()
            .claims()
            .contains(&(policy.into(), digest.into()))
    }

    fn rule_count(&self) -> usize {
        self.state().rules().len()
    }

    fn rule_spelling(&self, resource: &str) -> Option<&str> {
        self.state().rule_spelling(resource)
    }

    fn assignment(&self, of: &AssignmentRef) -> Option<AssignmentFact> {
        self.state()
            .assignment_key(of)
            .map(|key| self.state().assignment_fact(key))
    }

    fn holders(&self, role: &str, target: &str) -> impl Iterator<Item = &str> {
        let state = self.state();
        let found = state.role_id(role).zip(state.nodes().named(target));
        let keys = found
            .into_iter()
            .flat_map(|(role, target)| state.assignments_of_role_on(role, target));
        keys.filter(|key| key.subject.subject_role().is_none())
            .map(|key| state.node(key.subject.node()).name().as_str())
    }

    fn has_any_of(&self, cleared: &Cleared) -> bool {
        self.state().has_any_of(cleared)
    }

    fn allow_rule_for(&self, subject: &str) -> Option<&str> {
        let state = self.state();
        let node = state.nodes().named(subject).filter(|node| {
            state.has_rules() && state.next_subject_role(*node, RoleId(0)).is_some()
        })?;
        let mut allowing = state.rules().values().filter(|rule| rule.allows());
        let rule = allowing.find(|rule| matches!(rule.bearer, Bearer::Override { subject, .. } if subject.node() == node))?;
        Some(&rule.name)
    }

    fn override_(&self, of: &OverrideRef) -> Option<OverrideFact> {
        let entry = self
            .state()
            .overrides()
            .get_key_value(&self.state().override_key(of)?)?;
        Some(self.state().override_fact(entry))
    }

    fn parent_cycle(&self, from: &[Uuid], work: &Work) -> Result<Option<Vec<Uuid>>> {
        let nodes = self.state().nodes();
        let cycle = nodes.parent_cycle(from.iter().filter_map(|id| nodes.with_id(*id)), work)?;
        Ok(cycle.map(|cycle| cycle.into_iter().map(|node| nodes.at(node).id()).collect()))
    }
}
