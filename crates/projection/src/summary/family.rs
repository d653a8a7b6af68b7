//! The resources that must have the same decisions for one subject, in one state.
//!
//! Say a group is an editor of a workspace that holds 2,300 issues in 40 projects. For a member who
//! has nothing on a project or an issue, those pass the workspace's grant on and add nothing. So
//! the workspace is the *anchor* of every issue, and one issue is decided for all.

use foldhash::HashMap;
use grantlog_condition::EntityReads;
use grantlog_domain::Metered;

use crate::closure::Seats;
use crate::eval::{View, Who};
use crate::state::{NodeId, Parents, TypeId};

/// All that the decisions on a resource depend on, apart from the subject.
#[derive(PartialEq, Eq, Hash)]
pub(super) enum Family<'a> {
    /// Something about this very resource bears on the subject.
    Alone(NodeId),
    Beneath {
        anchor: Option<NodeId>,
        kind: TypeId,
        status: Option<&'a str>,
        /// What conditions can see of it.
        visible: Vec<Option<&'a str>>,
    },
}

pub(super) struct Families<'f, 'a> {
    view: &'a View<'a>,
    who: Who<'a>,
    seats: &'f Seats,
    /// What any rule reads of the resource in question.
    reads: &'f EntityReads,
    /// For each resource, the nearest at or above it that is more than a way through.
    anchors: HashMap<NodeId, Option<NodeId>>,
}

impl<'f, 'a> Families<'f, 'a> {
    pub fn new(view: &'a View<'a>, who: Who<'a>, seats: &'f Seats, reads: &'f EntityReads) -> Self {
        Self {
            view,
            who,
            seats,
            reads,
            anchors: HashMap::default(),
        }
    }

    pub fn of(&mut self, resource: NodeId) -> Metered<Family<'a>> {
        let state = self.view.state();
        let node = state.node(resource);
        // A rule that applies by the type sees the resource as its target.
        if self.bears(resource)? || (state.has_rules() && self.bears_by_type(resource)) {
            return Ok(Family::Alone(resource));
        }
        let visible = match self.reads.any() {
            true => {
                self.view
                    .work()
                    .spend_bytes((1 + self.reads.passes()) * node.properties_json().len())?;
                self.reads.visible(&self.view.entity(resource))
            }
            false => Vec::new(),
        };
        Ok(Family::Beneath {
            anchor: self.anchor(node.parents().iter().next())?,
            kind: node.kind(),
            status: node.status(),
            visible,
        })
    }

    fn anchor(&mut self, mut next: Option<NodeId>) -> Metered<Option<NodeId>> {
        let mut passed = Vec::new();
        let anchor = loop {
            let Some(slot) = next else { break None };
            if let Some(known) = self.anchors.get(&slot) {
                break *known;
            }
            passed.push(slot);
            if self.bears(slot)? || self.bears_by_type(slot) {
                break Some(slot);
            }
            next = self.view.state().node(slot).parents().iter().next();
        };
        self.anchors
            .extend(passed.into_iter().map(|slot| (slot, anchor)));
        Ok(anchor)
    }

    /// Whether a resource may do more than take what its one parent passes down.
    fn bears(&self, slot: NodeId) -> Metered<bool> {
        let state = self.view.state();
        let node = state.node(slot);
        self.view.work().spend(2)?;
        let mut bears = node.is_sealed()
            || matches!(node.parents(), Parents::Many(_))
            || self.who.node == Some(slot)
            || self.seats.carried_up_to(slot).next().is_some()
            || state.is_side_of_a_rule(slot);
        self.view
            .each_covering_assignment(node, self.seats, |_, _| bears = true)?;
        if node.is_overridden() {
            self.view
                .each_covering_override(slot, self.seats, None, &mut |_| bears = true)?;
        }
        Ok(bears)
    }

    fn bears_by_type(&self, slot: NodeId) -> bool {
        self.view
            .state()
            .is_targeted(self.view.state().every_of_type(slot))
    }
}
