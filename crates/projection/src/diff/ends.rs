//! The two ends of a diff, and which node at one is which at the other.

use grantlog_condition::Reads;
use grantlog_domain::names::{self, Form, type_of};
use grantlog_domain::{Metered, Result, Work};
use smol_str::SmolStr;

use super::filter::{DiffFilter, Resources};
use super::stand_ins::StandIns;
use crate::judge::{GrantIndex, Permissions, Place, View, Who, stands_in};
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

/// How a resource counts at an end that has not registered it.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Unregistered {
    /// As the rows of a diff have it.
    HasNoAccess,
    /// As a check would answer, also with a given parent or group.
    AsChecked,
}

/// Two states, and what is asked about them.
pub(crate) struct Ends<'a> {
    views: [&'a View<'a>; 2],
    pub filter: DiffFilter<'a>,
    pub stand_ins: &'a StandIns,
    pub grants: [GrantIndex<'a>; 2],
    /// Both have the same names.
    pub permissions: [Permissions<'a>; 2],
    /// What the rules of either end read.
    pub(super) reads: Reads,
    pub(super) is_as_checked: bool,
    /// The type that the filter names, at each end that knows it.
    scope_kinds: [Option<TypeId>; 2],
}

impl<'a> Ends<'a> {
    pub fn new(
        views: [&'a View<'a>; 2],
        filter: &DiffFilter<'a>,
        stand_ins: &'a StandIns,
        unregistered: Unregistered,
    ) -> Metered<Self> {
        let kind = |view: &View| match filter.resources {
            Resources::OfType(name) => view.state().type_id(name),
            _ => None,
        };
        let permissions = |end: End| {
            let others = filter
                .permission
                .is_none()
                .then(|| &views[1 - end].catalogue().names);
            let more = [others.map_or(&[][..], |it| it), &stand_ins.permissions];
            Permissions::new(views[end], filter.permission, &more)
        };
        let grants = |end: End| GrantIndex::new(views[end], filter.permission);
        let grants = [grants(0)?, grants(1)?];
        let mut reads = grants[0].rules.reads.clone();
        reads.include(&grants[1].rules.reads);
        Ok(Self {
            views,
            filter: *filter,
            stand_ins,
            grants,
            permissions: [permissions(0)?, permissions(1)?],
            reads,
            is_as_checked: unregistered == Unregistered::AsChecked,
            scope_kinds: views.map(kind),
        })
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

    pub fn is_in_scope(&self, end: End, kind: TypeId) -> bool {
        self.filter.resources == Resources::All || self.scope_kinds[end] == Some(kind)
    }

    /// Whether the evidence on a resource of this type can make a difference to a row. A
    /// `has_role` can look at any.
    pub(super) fn matters(&self, end: End, kind: TypeId) -> bool {
        self.is_in_scope(end, kind) || !self.reads.roles.is_empty()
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

    /// The subject of a row, unless it has no access at this end for not being registered.
    pub fn who<'q>(&self, end: End, name: &'q str) -> Option<Who<'q>>
    where
        'a: 'q,
    {
        Some(self.view(end).who_in_a_row(name))
            .filter(|who| who.node.is_some() || self.is_as_checked || stands_in(name))
    }

    /// The same for the resource of a pair.
    pub(super) fn place_of(&self, end: End, pair: NodePair) -> Option<Place<'a>> {
        let view = self.view(end);
        if let Some(node) = pair.0[end] {
            return Some(view.place_of(node));
        }
        let other = pair.0[1 - end].filter(|_| self.is_as_checked)?;
        let place = view.place_named(self.node(1 - end, other).name());
        Some(Place {
            node: None,
            ..place
        })
    }

    /// Whether a resource's access can differ though its profile is the same: rows go by name, and
    /// a condition may see something else of it.
    pub(super) fn is_relabelled(&self, pair: NodePair) -> bool {
        let [Some(before), Some(after)] = ENDS.map(|end| self.place_of(end, pair)) else {
            return true;
        };
        let is_taken = |end: End| {
            pair.0[end].is_none() && self.state(end).resource_named(before.name).is_some()
        };
        let visible = |end, place| self.view(end).visible(&self.reads.resource, place);
        before.name != after.name
            || ENDS.into_iter().any(is_taken)
            || visible(0, &before) != visible(1, &after)
    }

    /// Whether what a resource passes down counts. Any resource can be given a child.
    pub(super) fn may_have_children(&self, pair: NodePair) -> bool {
        self.is_as_checked
            || pair
                .nodes()
                .any(|(end, node)| self.node(end, node).has_children())
    }

    /// The types whose rule is another at the other end.
    pub(super) fn types_with_other_rules(&self, end: End) -> impl Iterator<Item = TypeId> {
        let (ours, theirs) = (self.state(end).types(), self.state(1 - end).types());
        let differs = move |kind: &usize| {
            self.work().count(1);
            ours[*kind].rule.as_ref() != theirs.get(*kind).and_then(|slot| slot.rule.as_ref())
        };
        ours.unshared(theirs).filter(differs).map(TypeId::at)
    }

    /// The names that a filter stands for, sorted. A global ID can have one at each end.
    pub(super) fn names_for(&self, text: &str) -> Result<Vec<SmolStr>> {
        let Form::ById(id) = names::resource(text)? else {
            return Ok(vec![text.into()]);
        };
        let mut names = Vec::from_iter(ENDS.iter().filter_map(|end| self.state(*end).name_of(id)));
        names.sort_unstable();
        names.dedup();
        match names.is_empty() {
            true => Err(names::unknown_id(id)),
            false => Ok(names.into_iter().map(SmolStr::from).collect()),
        }
    }

    /// As `names_for`, without those of another type than the filter's.
    pub(super) fn resource_names_for(&self, text: &str) -> Result<Vec<SmolStr>> {
        let mut names = self.names_for(text)?;
        if let Resources::OfType(kind) = self.filter.resources {
            names.retain(|name| type_of(name) == kind);
        }
        Ok(names)
    }
}
