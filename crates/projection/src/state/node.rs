//! One thing that can be a subject or a target, with its links and the assignments on it.

use either::Either;
use grantlog_domain::{IdBlock, Properties};
use smol_str::SmolStr;
use uuid::Uuid;

use super::columns::{Columns, Details, Extras};
use super::ids::{AssignmentKey, Held, Mark, NodeId, TypeId};
use super::outline::{Assignments, NodeClass, Outline, Subjects};
use crate::shared::{SharedMap, prefetch};

/// A resource, or a wide form such as `doc:*`. Each field is read from its column when asked for.
#[derive(Clone, Copy)]
pub(crate) struct Node<'a> {
    columns: &'a Columns,
    outline: &'a Outline,
    slot: NodeId,
}

impl<'a> Node<'a> {
    #[inline]
    pub(super) fn at(slot: NodeId, columns: &'a Columns) -> Self {
        Self {
            columns,
            outline: &columns.outlines[slot.index()],
            slot,
        }
    }

    /// Fetches what every use of a name reads.
    #[inline]
    pub fn prefetch(self) {
        prefetch(self.name());
        self.prefetch_outline();
    }

    #[inline]
    pub fn prefetch_outline(self) {
        prefetch(self.outline);
    }

    #[inline]
    pub fn slot(self) -> NodeId {
        self.slot
    }

    #[inline]
    pub fn name(self) -> &'a SmolStr {
        &self.columns.names[self.slot.index()]
    }

    /// Nil unless it is a resource.
    #[inline]
    pub fn id(self) -> Uuid {
        self.columns.ids[self.slot.index()]
    }

    #[inline]
    pub fn kind(self) -> TypeId {
        self.outline.kind
    }

    #[inline]
    pub fn class(self) -> NodeClass {
        self.outline.class
    }

    #[inline]
    pub fn is_resource(self) -> bool {
        self.class() == NodeClass::Resource
    }

    /// Whether it belongs in a list of this type.
    #[inline]
    pub fn is_listed_as(self, kind: TypeId) -> bool {
        self.is_resource() && self.kind() == kind
    }

    /// Whether it is registered only for one question.
    pub fn is_given(self) -> bool {
        IdBlock::is_for_a_question(self.id())
    }

    /// Whether both are the same thing at two revisions. A slot can be reused.
    #[inline]
    pub fn is(self, other: Node) -> bool {
        self.class() == other.class() && self.id() == other.id()
    }

    #[inline]
    pub fn is_sealed(self) -> bool {
        self.outline.is_sealed
    }

    /// Whether it is the target of an override.
    #[inline]
    pub fn is_overridden(self) -> bool {
        self.outline.is_overridden
    }

    /// The assignments on it, in order.
    #[inline]
    pub fn marked_assignments(self) -> impl Iterator<Item = (AssignmentKey, Mark)> + use<'a> {
        let target = self.slot;
        let entries = self.assignments().iter();
        entries.map(move |((subject, role), mark)| {
            let key = AssignmentKey {
                target,
                subject,
                role,
            };
            (key, mark)
        })
    }

    /// Whether any assignment or override is on it.
    pub fn is_target(self) -> bool {
        self.is_overridden() || !self.subjects().is_empty()
    }

    /// Whether anyone can be seated in it: by an assignment on it, or by one that is carried up
    /// from beneath.
    pub fn can_seat(self) -> bool {
        self.has_children() || !self.subjects().is_empty()
    }

    /// The assignments whose target this is.
    #[inline]
    pub fn assignments(self) -> &'a Assignments {
        &self.columns.assignments[self.slot.index()]
    }

    /// A summary of `assignments`, which is quicker to reach.
    #[inline]
    pub fn subjects(self) -> Subjects {
        // One that is out of date could hide a deny, so every test looks out for that.
        debug_assert_eq!(self.outline.subjects, Subjects::of(self.assignments()));
        self.outline.subjects
    }

    #[inline]
    fn extras(self) -> Option<&'a Extras> {
        self.columns.extras[self.slot.index()].as_deref()
    }

    /// The assignments whose subject this is, and whether each has a period.
    pub fn held(self) -> &'a SharedMap<Held, bool> {
        self.extras().map_or(SharedMap::EMPTY, |it| &it.held)
    }

    #[inline]
    pub fn has_children(self) -> bool {
        self.outline.has_children
    }

    pub fn children(self) -> &'a SharedMap<NodeId, ()> {
        self.extras().map_or(SharedMap::EMPTY, |it| &it.children)
    }

    #[inline]
    pub fn parents(self) -> Parents<'a> {
        match self.outline.parent {
            Outline::NO_PARENT => Parents::None,
            Outline::SEVERAL_PARENTS => {
                Parents::Many(self.extras().map_or(SharedMap::EMPTY, |it| &it.parents))
            }
            one => Parents::One(one),
        }
    }

    pub fn has_parent_of_own_type(self) -> bool {
        self.extras().is_some_and(|it| it.parents_of_own_type > 0)
    }

    /// See [`seat_index`](super::seat_index).
    pub fn is_junction(self) -> bool {
        self.extras().is_some_and(|it| it.is_junction)
    }

    #[inline]
    pub(super) fn details(self) -> Option<&'a Details> {
        self.extras()?.details.as_deref()
    }

    #[inline]
    pub fn status(self) -> Option<&'a str> {
        self.details()?.status.as_deref()
    }

    /// The name that it had before its latest rename.
    pub fn former_name(self) -> Option<&'a str> {
        self.details()?.former_name.as_deref()
    }

    pub fn properties(self) -> Properties {
        self.details()
            .map(|details| details.properties.clone())
            .unwrap_or_default()
    }

    /// Its properties as JSON.
    #[inline]
    pub fn properties_json(self) -> &'a str {
        self.details()
            .map_or("{}", |details| details.properties.as_json())
    }

    /// Properties that both revisions share are not read, since they can be long.
    #[inline]
    pub fn has_properties_of(self, other: Node) -> bool {
        let [ours, theirs] = [self.properties_json(), other.properties_json()];
        std::ptr::eq(ours, theirs) || ours == theirs
    }

    pub fn text_bytes(self) -> usize {
        let details_bytes = |details: &Details| {
            let names = details.status.iter().chain(&details.former_name);
            details.properties.as_json().len() + names.map(SmolStr::len).sum::<usize>()
        };
        self.name().len() + self.details().map_or(0, details_bytes)
    }
}

/// The parents of a resource, sorted.
#[derive(Clone, Copy)]
pub(crate) enum Parents<'a> {
    None,
    One(NodeId),
    /// At least two.
    Many(&'a SharedMap<NodeId, ()>),
}

impl<'a> Parents<'a> {
    #[inline]
    pub fn iter(self) -> impl Iterator<Item = NodeId> + use<'a> {
        match self {
            Self::None => Either::Left(None.into_iter()),
            Self::One(one) => Either::Left(Some(one).into_iter()),
            Self::Many(many) => Either::Right(many.keys()),
        }
    }

    pub fn len(self) -> usize {
        match self {
            Self::None => 0,
            Self::One(_) => 1,
            Self::Many(many) => many.len(),
        }
    }

    pub fn contains(self, parent: NodeId) -> bool {
        match self {
            Self::None => false,
            Self::One(one) => one == parent,
            Self::Many(many) => many.get(parent).is_some(),
        }
    }

    #[inline]
    pub fn is_same_as(self, other: Parents) -> bool {
        match (self, other) {
            (Self::Many(ours), Parents::Many(theirs)) => {
                ours.len() == theirs.len() && ours.changed_keys(theirs).is_empty()
            }
            (Self::One(ours), Parents::One(theirs)) => ours == theirs,
            (Self::None, Parents::None) => true,
            _ => false,
        }
    }
}
