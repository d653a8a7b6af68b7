//! Groups the resources on which the judge reads the same for one subject.
//!
//! Say a group is an editor of a workspace that holds 2,300 issues in 40 projects. For a member who
//! has nothing on a project or an issue, those pass the workspace's grant on and add nothing. So
//! the workspace is the *anchor* of every issue, and one issue is decided for all.

use foldhash::HashMap;
use grantlog_domain::Metered;

use super::{GrantIndex, Place, Subject, stands_in};
use crate::state::{NodeId, Parents, TypeId};

/// The anchor, the type, the status, and what conditions see of the resource.
type GroupKey<'a> = (
    Option<NodeId>,
    Option<TypeId>,
    Option<&'a str>,
    Vec<Option<&'a str>>,
);

pub(crate) struct Alike<'a> {
    pub subject: Subject<'a>,
    grants: &'a GrantIndex<'a>,
    /// For each resource, the nearest at or above it that does more than pass grants on.
    anchors: HashMap<NodeId, Option<NodeId>>,
    /// Whether any grant on each `type:*` covers the subject.
    granted_types: HashMap<TypeId, bool>,
    groups: HashMap<GroupKey<'a>, usize>,
}

impl<'a> Alike<'a> {
    pub fn new(subject: Subject<'a>, grants: &'a GrantIndex<'a>) -> Self {
        Self {
            subject,
            grants,
            anchors: HashMap::default(),
            granted_types: HashMap::default(),
            groups: HashMap::default(),
        }
    }

    /// The number of a place's group. `None` for one that is like no other.
    pub fn group_of(&mut self, place: &Place) -> Metered<Option<usize>> {
        let (view, reads) = (self.subject.view, &self.grants.rules.reads);
        view.work().spend(2)?;
        let is_alone = !place.is_resource
            || stands_in(place.name)
            || self.subject.who.name == Some(place.name)
            || place
                .node
                .map_or(Ok(false), |node| self.has_grants_or_forks(node))?
            || (reads.depends_on_target() && self.is_granted(place.kind)?);
        // What conditions see is borrowed from the state, which has no unregistered name.
        let stored = place.node.map(|node| view.place_of(node));
        if is_alone || (stored.is_none() && reads.resource.any()) {
            return Ok(None);
        }
        let parent = place
            .node
            .and_then(|node| view.state().node(node).parents().iter().next());
        let visible = stored.map_or(Vec::new(), |it| view.visible(&reads.resource, &it));
        let likeness = (
            self.anchor(parent)?,
            place.kind,
            view.status(place),
            visible,
        );
        let next = self.groups.len();
        Ok(Some(*self.groups.entry(likeness).or_insert(next)))
    }

    fn anchor(&mut self, mut next: Option<NodeId>) -> Metered<Option<NodeId>> {
        let mut passed = Vec::new();
        let anchor = loop {
            let Some(slot) = next else { break None };
            if let Some(known) = self.anchors.get(&slot) {
                break *known;
            }
            let node = self.subject.view.state().node(slot);
            passed.push(slot);
            if self.has_grants_or_forks(slot)? || self.is_granted(Some(node.kind()))? {
                break Some(slot);
            }
            next = node.parents().iter().next();
        };
        self.anchors
            .extend(passed.into_iter().map(|slot| (slot, anchor)));
        Ok(anchor)
    }

    /// Whether a resource may do more than take what its one parent passes down.
    fn has_grants_or_forks(&self, slot: NodeId) -> Metered<bool> {
        let node = self.subject.view.state().node(slot);
        self.subject.view.work().spend(2)?;
        Ok(node.is_sealed()
            || matches!(node.parents(), Parents::Many(_))
            || self.subject.who.node == Some(slot)
            || !self.grants.covering(slot, self.subject.seats())?.is_empty())
    }

    fn is_granted(&mut self, kind: Option<TypeId>) -> Metered<bool> {
        let Some(kind) = kind else { return Ok(false) };
        if let Some(known) = self.granted_types.get(&kind) {
            return Ok(*known);
        }
        let every = self.subject.view.state().type_slot(kind).every;
        let is_granted = !self
            .grants
            .covering(every, self.subject.seats())?
            .is_empty();
        self.granted_types.insert(kind, is_granted);
        Ok(is_granted)
    }
}
