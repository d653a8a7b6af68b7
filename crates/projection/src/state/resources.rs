//! Resources, their types and their parents.

use grantlog_domain::Properties;
use grantlog_domain::names::type_of;
use smol_str::format_smolstr;
use uuid::Uuid;

use super::ids::{NodeId, RoleId, SubjectKey, TypeId};
use super::nodes::{Class, Node, Parents};
use super::overrides::OverrideKey;
use super::{Projection, TypeSlot};

impl Projection {
    pub(super) fn intern_type(&mut self, name: &str) -> TypeId {
        if let Some(kind) = self.type_id(name) {
            return kind;
        }
        let kind = TypeId::at(self.types.len());
        let mut insert = |name, class| self.nodes.insert(Node { name, kind, class, ..Node::default() });
        let (every, itself) = (insert(format_smolstr!("{name}:*"), Class::EveryOf), insert(name.into(), Class::Type));
        self.types.push(TypeSlot { every, itself, ..TypeSlot::default() });
        self.type_ids.insert(name.into(), kind);
        kind
    }

    pub(super) fn register(&mut self, name: &str, id: Uuid) {
        let kind = self.intern_type(type_of(name));
        let node = self.nodes.insert(Node { name: name.into(), id, kind, class: Class::Resource, ..Node::default() });
        self.types[kind.index()].resources.insert(node, ());
        self.counts.resources += 1;
        self.text_bytes += name.len();
    }

    pub(super) fn set_fields(
        &mut self,
        node: NodeId,
        status: Option<Option<&str>>,
        sealed: Option<bool>,
        properties: Option<&Properties>,
    ) {
        let node = &mut self.nodes[node];
        self.text_bytes -= node.text_bytes();
        node.sealed = sealed.unwrap_or(node.sealed);
        if let Some(status) = status {
            node.details_mut().status = status.map(Into::into);
        }
        if let Some(properties) = properties {
            node.details_mut().properties = properties.clone();
        }
        self.text_bytes += node.text_bytes();
    }

    pub(super) fn set_parents(&mut self, child: NodeId, mut parents: Vec<NodeId>) {
        parents.sort_unstable();
        let kind = self.nodes[child].kind;
        let old = std::mem::replace(&mut self.nodes[child].parents, Parents::of(&parents));
        let old = old.as_slice();
        let left = old.iter().filter(|parent| parents.binary_search(parent).is_err()).map(|parent| (*parent, false));
        let joined = parents.iter().filter(|parent| old.binary_search(parent).is_err()).map(|parent| (*parent, true));
        for (parent, joins) in left.chain(joined) {
            let parent = &mut self.nodes[parent];
            if joins {
                parent.children.insert(child, ())
            } else {
                parent.children.remove(child)
            }
            parent.has_children = !parent.children.is_empty();
            if parent.kind == kind {
                self.closures.forget_seats();
            }
        }
    }

    pub(super) fn rename(&mut self, node: NodeId, to: &str) {
        let from = self.nodes[node].name.clone();
        self.text_bytes -= self.nodes[node].text_bytes();
        self.nodes.rename(node, to);
        self.text_bytes += self.nodes[node].text_bytes();
        self.edit_templates(
            |entry| entry.subject == from || entry.target == from,
            |entry| {
                let sides = [&mut entry.subject, &mut entry.target];
                sides.into_iter().filter(|side| **side == from).for_each(|side| *side = to.into());
                true
            },
        );
    }

    pub(super) fn delete_resource(&mut self, node: NodeId) {
        let old = self.nodes[node].clone();
        let on_it: Vec<_> = self.assignments_on(node).map(|(key, _)| key).collect();
        on_it.into_iter().chain(old.held.keys().map(|held| held.by(node))).for_each(|key| self.remove_assignment(key));

        let to_it = self.overrides_from((SubjectKey::new(node, RoleId(0)), OverrideKey::default()));
        let overrides = self.overrides_on(node).chain(to_it.take_while(|(key, _)| key.subject.node() == node));
        let overrides: Vec<_> = overrides.map(|(key, _)| key.clone()).collect();
        overrides.iter().for_each(|key| self.remove_override(key));

        for child in old.children.keys() {
            let others = self.nodes[child].parents.as_slice().iter().copied().filter(|parent| *parent != node);
            self.set_parents(child, others.collect());
        }
        self.set_parents(node, Vec::new());
        self.edit_templates(|entry| entry.subject == old.name || entry.target == old.name, |_| false);

        self.types[old.kind.index()].resources.remove(node);
        self.text_bytes -= self.nodes.remove(node).text_bytes();
        self.counts.resources -= 1;
        self.closures.forget_seats();
    }
}
