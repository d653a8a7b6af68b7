//! Resources and their parents.

use grantlog_domain::names::type_of;
use grantlog_domain::{Metered, Properties, Resource, Work};
use uuid::Uuid;

use super::State;
use super::ids::NodeId;
use super::node::Node;
use super::outline::NodeClass;

const STEPS_FOR_A_RESOURCE: usize = 16;
const STEPS_FOR_A_LINK: usize = 8;

impl State {
    #[inline]
    pub fn resource_named(&self, name: &str) -> Option<NodeId> {
        self.nodes
            .named(name)
            .filter(|node| self.node(*node).is_resource())
    }

    pub fn name_of(&self, id: Uuid) -> Option<&str> {
        self.nodes
            .with_id(id)
            .map(|node| self.node(node).name().as_str())
    }

    pub fn resource_fact(&self, slot: NodeId) -> Resource {
        let node = self.node(slot);
        let mut parents: Vec<_> = node
            .parents()
            .iter()
            .map(|parent| self.nodes.name(parent))
            .collect();
        parents.sort();
        Resource {
            name: self.nodes.name(slot),
            id: node.id(),
            parents,
            status: node.status().map(String::from),
            sealed: node.is_sealed(),
            properties: node.properties(),
        }
    }

    pub(super) fn register(&mut self, name: &str, id: Uuid) {
        let kind = self.intern_type(type_of(name));
        let node = self.nodes.insert(name, id, kind, NodeClass::Resource);
        self.types[kind.index()].resources.insert(node, ());
        self.counts.resources += 1;
        self.tally.text_bytes += name.len();
        self.effects.steps += STEPS_FOR_A_RESOURCE;
    }

    pub(super) fn set_fields(
        &mut self,
        slot: NodeId,
        status: Option<Option<&str>>,
        sealed: Option<bool>,
        properties: Option<&Properties>,
    ) {
        self.tally.text_bytes -= self.node(slot).text_bytes();
        if let Some(sealed) = sealed {
            self.nodes.set_sealed(slot, sealed);
        }
        if let Some(status) = status {
            self.nodes
                .edit_details(slot, |it| it.status = status.map(Into::into));
        }
        if let Some(properties) = properties {
            self.nodes
                .edit_details(slot, |it| it.properties = properties.clone());
        }
        self.tally.text_bytes += self.node(slot).text_bytes();
    }

    pub(super) fn set_parents(&mut self, child: NodeId, mut parents: Vec<NodeId>) {
        parents.sort_unstable();
        parents.dedup();
        let old = self.node(child).parents();
        let steps = old.len() + parents.len();
        let lost = Vec::from_iter(old.iter().filter(|it| parents.binary_search(it).is_err()));
        parents.retain(|parent| !old.contains(*parent));
        self.effects.steps += steps;
        for parent in lost {
            self.unlink(child, parent);
        }
        for parent in parents {
            self.nodes.link(child, parent);
            self.count_link(child, parent, 1);
        }
    }

    fn unlink(&mut self, child: NodeId, parent: NodeId) {
        self.nodes.unlink(child, parent);
        self.count_link(child, parent, -1);
    }

    fn count_link(&mut self, child: NodeId, parent: NodeId, step: i32) {
        self.tally.parent_links = self.tally.parent_links.saturating_add_signed(step as isize);
        self.effects.steps += STEPS_FOR_A_LINK;
        // Roles are carried up only to parents of the same type.
        if self.node(child).kind() == self.node(parent).kind() {
            self.effects.all_seats_changed = true;
            self.reconsider_junction(child);
        }
    }

    pub(super) fn rename(&mut self, node: NodeId, to: &str) {
        let in_templates = self.templates.times_named(node);
        let text_bytes = |node: Node| node.text_bytes() + node.name().len() * in_templates;
        self.tally.text_bytes -= text_bytes(self.node(node));
        let former = self.nodes.rename(node, to);
        self.nodes
            .edit_details(node, |it| it.former_name = Some(former));
        self.tally.text_bytes += text_bytes(self.node(node));
        self.effects.steps += STEPS_FOR_A_RESOURCE;
    }

    pub(super) fn delete_resource(&mut self, node: NodeId, work: &Work) -> Metered<()> {
        self.effects.all_seats_changed = true;
        let kind = self.node(node).kind();
        let held = self.node(node).held().clone();
        let children = self.node(node).children().clone();
        let on_it: Vec<_> = self.assignments_on(node).map(|(key, _)| key).collect();
        for key in on_it
            .into_iter()
            .chain(held.keys().map(|held| held.by(node)))
        {
            self.remove_assignment(key);
            self.pay(work)?;
        }
        let overrides = self.overrides_on(node).chain(self.overrides_to_node(node));
        for key in overrides.map(|(key, _)| key.clone()).collect::<Vec<_>>() {
            self.remove_override(&key);
            self.pay(work)?;
        }
        for child in children.keys() {
            self.unlink(child, node);
            self.pay(work)?;
        }
        self.set_parents(node, Vec::new());
        self.remove_template_entries_with_resource(node);
        self.remove_rules_with_side(node);

        self.types[kind.index()].resources.remove(node);
        self.note_use_of_type(kind);
        self.tally.text_bytes -= self.node(node).text_bytes();
        self.nodes.remove(node);
        self.counts.resources -= 1;
        self.effects.steps += STEPS_FOR_A_RESOURCE;
        Ok(())
    }
}
