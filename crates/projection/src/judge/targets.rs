//! The targets that apply to a place: those that name it, and those that name one of its ancestors.

use foldhash::HashMap;
use grantlog_domain::Metered;
use grantlog_domain::names::is_stand_in;

use super::View;
use super::question::{Place, Who};
use crate::seen::Seen;
use crate::state::{Node, NodeId, Seals};

/// A target that names the resource in question, or one of its ancestors.
#[derive(Clone, Copy)]
pub(crate) struct TargetMatch {
    pub target: NodeId,
    /// The ancestor that it names.
    pub ancestor: NodeId,
    /// False if it names the resource itself, in which case `ancestor` means nothing.
    pub above: bool,
    /// Every way down from that ancestor passes a sealed resource.
    pub is_past_seal: bool,
}

impl TargetMatch {
    /// A target that names the resource itself.
    #[inline]
    pub fn here(target: NodeId) -> Self {
        Self {
            target,
            ancestor: NodeId::default(),
            above: false,
            is_past_seal: false,
        }
    }
}

impl<'a> View<'a> {
    /// Visits the targets that apply to a place without a given parent, nearest first. `self` is
    /// among them where `who` is the resource or one of its ancestors.
    #[inline]
    pub(super) fn each_target(
        &self,
        who: Option<&Who>,
        place: &Place,
        seals: Seals,
        visit: impl FnMut(TargetMatch, Node) -> Metered<()>,
    ) -> Metered<()> {
        self.walk_targets::<false>(who, place, seals, visit)
    }

    /// Visits each target once for each place that it names, since a rule is judged at each. Those
    /// past a seal come last.
    pub(crate) fn each_match(
        &self,
        who: Option<&Who>,
        place: &Place,
        visit: &mut dyn FnMut(TargetMatch, Node) -> Metered<()>,
    ) -> Metered<()> {
        let walk = |seals, visit: &mut dyn FnMut(TargetMatch, Node) -> Metered<()>| {
            self.walk_targets::<true>(who, place, seals, visit)
        };
        let mut has_met_a_seal = false;
        walk(Seals::Respected, &mut |matched, node| {
            has_met_a_seal |= node.is_sealed();
            visit(matched, node)
        })?;
        if let Some(parent) = place.parent {
            let place = self.place_of_target(parent, &who.copied().unwrap_or_default());
            return self.each_match(who, &place, &mut |matched, node| match matched.target {
                NodeId::EVERYTHING => Ok(()),
                _ if matched.above => visit(matched, node),
                _ => visit(
                    TargetMatch {
                        ancestor: parent,
                        above: true,
                        ..matched
                    },
                    node,
                ),
            });
        }
        let Some(start) = place.node.filter(|_| has_met_a_seal) else {
            return Ok(());
        };
        let mut open = Seen::default();
        let nodes = self.state().nodes();
        nodes.each_ancestor(start, Seals::Respected, self.work(), |ancestor, _| {
            open.insert(ancestor.slot());
            Ok(())
        })?;
        walk(Seals::Ignored, &mut |matched, node| match matched.above
            && !open.contains(matched.ancestor)
        {
            true => visit(
                TargetMatch {
                    is_past_seal: true,
                    ..matched
                },
                node,
            ),
            false => Ok(()),
        })
    }

    /// A shortest way from an ancestor down to a place, both included.
    pub(crate) fn way_down(
        &self,
        ancestor: NodeId,
        place: &Place,
        seals: Seals,
    ) -> Metered<Vec<NodeId>> {
        let mut children = HashMap::default();
        if let Some(start) = place.node {
            self.state()
                .nodes()
                .each_ancestor(start, seals, self.work(), |parent, child| {
                    children.insert(parent.slot(), child);
                    Ok(())
                })?;
        }
        Ok(std::iter::successors(Some(ancestor), |node| children.get(node).copied()).collect())
    }

    /// The place that a target names where it applies.
    #[inline]
    pub(crate) fn place_of_match<'p>(
        &self,
        matched: TargetMatch,
        who: &Who<'p>,
        resource: &Place<'p>,
    ) -> Place<'p>
    where
        'a: 'p,
    {
        match matched.target {
            _ if matched.above => self.place_of_target(matched.ancestor, who),
            NodeId::EVERYTHING => Place::default(),
            _ => *resource,
        }
    }

    #[inline]
    fn walk_targets<const FOR_EACH_PLACE: bool>(
        &self,
        who: Option<&Who>,
        place: &Place,
        seals: Seals,
        mut visit: impl FnMut(TargetMatch, Node) -> Metered<()>,
    ) -> Metered<()> {
        let state = self.state();
        let here = TargetMatch::here;
        self.work().spend(1)?;
        if let Some(node) = place.node {
            visit(here(node), state.node(node))?;
        }
        if place.is_resource {
            // Two stand-ins of one name are two things.
            let is_namesake = |who: &Who| who.name == Some(place.name) && !is_stand_in(place.name);
            let is_own =
                |who: &Who| who.node == place.node && (who.node.is_some() || is_namesake(who));
            if who.is_some_and(is_own) {
                visit(here(NodeId::SELF), state.node(NodeId::SELF))?;
            }
            if let Some(kind) = place.kind {
                let every = state.type_slot(kind).every;
                visit(here(every), state.node(every))?;
            }
        }
        if let Some(start) = place.node {
            let own = who.and_then(|who| who.node);
            let mut last_kind = None;
            state.nodes().each_ancestor(
                start,
                seals,
                self.work(),
                #[inline(always)]
                |node, _| {
                    let ancestor = node.slot();
                    let above = |target| TargetMatch {
                        target,
                        ancestor,
                        above: true,
                        is_past_seal: false,
                    };
                    visit(above(ancestor), node)?;
                    if own == Some(ancestor) {
                        visit(above(NodeId::SELF), state.node(NodeId::SELF))?;
                    }
                    let kind = node.kind();
                    if FOR_EACH_PLACE || last_kind.replace(kind) != Some(kind) {
                        let every = state.type_slot(kind).every;
                        visit(above(every), state.node(every))?;
                    }
                    Ok(())
                },
            )?;
        }
        visit(here(NodeId::EVERYTHING), state.node(NodeId::EVERYTHING))
    }
}
