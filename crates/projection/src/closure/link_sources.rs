//! The resources whose link seats can lead to some goal.
//!
//! If the owners of `team:a` are members of `org:x`, then `team:a` is a source of a membership. If
//! the owners of `unit:b` are owners of `team:a`, so is `unit:b`. A search for a subject's groups
//! follows the links of these resources and of no others, so it never enters a forest of linked
//! folders.
//!
//! A set that holds too much costs time and changes no answer. So it only ever grows.

use grantlog_domain::{Metered, Work};

use super::role_graph::RoleGraph;
use crate::shared::SharedMap;
use crate::state::{NodeId, RoleId, State};

const STEPS_FOR_A_SOURCE: usize = 8;

/// With each resource, it holds the subject of every link that can seat someone in that resource.
#[derive(Clone, Default)]
pub(crate) struct LinkSources(SharedMap<NodeId, ()>);

impl LinkSources {
    /// The resources whose link seats can make someone a member, or have a role carried up.
    pub(super) fn of_memberships(state: &State, graph: &RoleGraph, work: &Work) -> Metered<Self> {
        let mut sources = Self::default();
        let mut from = NodeId(0);
        // Each index skips ahead to the other's next resource, so the cost follows the shorter.
        while let Some(junction) = state
            .next_link_target(from)
            .and_then(|target| state.next_junction(target))
        {
            work.spend(STEPS_FOR_A_SOURCE)?;
            sources.add_those_of_junction(junction, state, graph, work)?;
            from = NodeId(junction.0 + 1);
        }
        Ok(sources)
    }

    pub(super) fn add_those_of_junction(
        &mut self,
        junction: NodeId,
        state: &State,
        graph: &RoleGraph,
        work: &Work,
    ) -> Metered<()> {
        let sources = links_holding(junction, |role| graph.is_joining(role), state, work)?;
        self.add(sources, state, graph, work)
    }

    /// Adds these resources, and the sources of their seats.
    pub fn add(
        &mut self,
        mut pending: Vec<NodeId>,
        state: &State,
        graph: &RoleGraph,
        work: &Work,
    ) -> Metered<()> {
        while let Some(node) = pending.pop() {
            if !self.contains(node) {
                work.spend(STEPS_FOR_A_SOURCE)?;
                self.0.insert(node, ());
                pending.extend(links_holding(
                    node,
                    |role| graph.is_seating(role),
                    state,
                    work,
                )?);
            }
        }
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn contains(&self, node: NodeId) -> bool {
        self.0.get(node).is_some()
    }

    /// The first from this resource on.
    pub fn next_from(&self, from: NodeId) -> Option<NodeId> {
        self.0.seek(from).map(|(node, ())| node)
    }
}

/// The resources of the links that hold a `wanted` role on a target.
fn links_holding(
    target: NodeId,
    wanted: impl Fn(RoleId) -> bool,
    state: &State,
    work: &Work,
) -> Metered<Vec<NodeId>> {
    let mut sources = Vec::new();
    for (key, _) in state
        .links_on(target)
        .flat_map(|link| state.assignments_between(link, target))
    {
        work.spend(2)?;
        if wanted(key.role) {
            sources.push(key.subject.node());
        }
    }
    Ok(sources)
}
