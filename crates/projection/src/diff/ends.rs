//! The two ends of a diff, and which node at one is which at the other.

use grantlog_domain::names::{self, Form, is_stand_in, type_of};
use grantlog_domain::{Result, Work};

use super::filter::Resources;
use crate::eval::{Place, View, Who};
use crate::state::{Node, NodeId, State, TypeId};

/// 0 for the earlier state, and 1 for the later.
pub(crate) type End = usize;

pub(crate) const ENDS: [End; 2] = [0, 1];

/// A resource or a wide target, with its node at each end that has it. A renamed resource is one
/// pair.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct NodePair(pub [Option<NodeId>; 2]);

impl NodePair {
    /// Each end that has it, with its node there.
    pub fn nodes(self) -> impl Iterator<Item = (End, NodeId)> {
        ENDS.into_iter()
            .filter_map(move |end| Some((end, self.0[end]?)))
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Ends<'a> {
    views: [&'a View<'a>; 2],
    scope: Resources<'a>,
    /// The type that the scope names, at each end that knows it.
    scope_kinds: [Option<TypeId>; 2],
}

impl<'a> Ends<'a> {
    pub fn new(views: [&'a View; 2], scope: Resources<'a>) -> Self {
        let kind = |view: &View| {
            if let Resources::OfType(name) = scope {
                view.state().type_id(name)
            } else {
                None
            }
        };
        Self {
            views,
            scope,
            scope_kinds: views.map(kind),
        }
    }

    pub fn view(&self, end: End) -> &'a View<'a> {
        self.views[end]
    }

    pub fn state(&self, end: End) -> &'a State {
        self.views[end].state()
    }

    pub fn node(&self, end: End, node: NodeId) -> Node<'a> {
        self.state(end).node(node)
    }

    pub fn work(&self) -> &'a Work<'a> {
        self.views[0].work()
    }

    /// Whether each end has some assignment, override or rule.
    pub(super) fn may_share_a_fact(&self) -> bool {
        ENDS.into_iter().all(|end| {
            let state = self.state(end);
            state.counts().assignments > 0 || !state.overrides().is_empty() || state.has_rules()
        })
    }

    pub fn scope(&self) -> Resources<'a> {
        self.scope
    }

    pub fn is_in_scope(&self, end: End, kind: TypeId) -> bool {
        self.scope == Resources::All || self.scope_kinds[end] == Some(kind)
    }

    pub(super) fn pair(&self, end: End, slot: NodeId) -> NodePair {
        let node = self.node(end, slot);
        let others = self.state(1 - end).nodes();
        let mut nodes = [Some(slot); 2];
        nodes[1 - end] = if node.is_resource() {
            // A resource keeps its slot for life.
            others
                .get(slot)
                .filter(|other| other.is(node))
                .map(|_| slot)
        } else {
            others.named(node.name())
        };
        NodePair(nodes)
    }

    /// Whatever resource has the name at each end, which need not be the same one.
    pub fn named(&self, name: &str) -> [Option<NodeId>; 2] {
        ENDS.map(|end| self.state(end).resource_named(name))
    }

    /// The subject of a row, unless it is not registered at this end. A stand-in is at both.
    pub fn who<'q>(&self, end: End, name: &'q str) -> Option<Who<'q>> {
        Some(self.view(end).who_in_a_row(name))
            .filter(|who| who.node.is_some() || is_stand_in(name))
    }

    /// The same for the resource of a row.
    pub fn place<'q>(&self, end: End, name: &'q str, who: &Who<'q>) -> Option<Place<'q>> {
        Some(self.view(end).place_in_a_row(name, who))
            .filter(|place| place.node.is_some() || name.is_empty() || is_stand_in(name))
    }

    pub(super) fn is_renamed(&self, pair: NodePair) -> bool {
        let [Some(before), Some(after)] = pair.0 else {
            return false;
        };
        self.node(0, before).name() != self.node(1, after).name()
    }

    pub(super) fn has_children(&self, pair: NodePair) -> bool {
        pair.nodes()
            .any(|(end, node)| self.node(end, node).has_children())
    }

    /// The names that a filter stands for, sorted. A global ID can have one at each end.
    pub fn names_for(&self, text: &'a str) -> Result<Vec<&'a str>> {
        let Form::ById(id) = names::resource(text)? else {
            return Ok(vec![text]);
        };
        let mut names: Vec<&str> = ENDS
            .iter()
            .filter_map(|end| self.state(*end).name_of(id))
            .collect();
        names.sort_unstable();
        names.dedup();
        if names.is_empty() {
            Err(names::unknown_id(id))
        } else {
            Ok(names)
        }
    }

    /// As `names_for`, without those of another type than the scope's.
    pub fn resource_names_for(&self, text: &'a str) -> Result<Vec<&'a str>> {
        let mut names = self.names_for(text)?;
        if let Resources::OfType(kind) = self.scope {
            names.retain(|name| type_of(name) == kind);
        }
        Ok(names)
    }
}
