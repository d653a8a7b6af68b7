//! The targets that bear on a place: those that name it, and those that name one of its ancestors.

use grantlog_domain::Metered;
use grantlog_domain::names::is_stand_in;

use super::View;
use super::question::{Place, Who};
use crate::state::{Node, NodeId, Seals};

/// A target that names the resource in question, or one of its ancestors.
#[derive(Clone, Copy)]
pub(crate) struct BearingTarget {
    pub target: NodeId,
    /// The ancestor that it names.
    pub ancestor: NodeId,
    /// False if it names the resource itself, in which case `ancestor` means nothing.
    pub above: bool,
}

impl View<'_> {
    /// Visits the targets that bear on a place, nearest first. `self` is among them where `who` is
    /// the resource or one of its ancestors.
    #[inline]
    pub(crate) fn each_target(
        &self,
        who: Option<&Who>,
        place: &Place,
        seals: Seals,
        visit: impl FnMut(BearingTarget, Node) -> Metered<()>,
    ) -> Metered<()> {
        self.walk_targets::<false>(who, place, seals, visit)
    }

    /// As `each_target`, for rules, which are judged at each place. So a `type:*` is visited for
    /// each ancestor of that type. What lies past a seal is visited too, with false for `is_open`,
    /// and then the places before it come a second time.
    #[inline]
    pub(crate) fn each_target_and_place(
        &self,
        who: &Who,
        place: &Place,
        mut visit: impl FnMut(BearingTarget, Node, bool) -> Metered<()>,
    ) -> Metered<()> {
        let mut has_met_a_seal = false;
        self.walk_targets::<true>(Some(who), place, Seals::Respected, |bearing, node| {
            has_met_a_seal |= node.is_sealed();
            visit(bearing, node, true)
        })?;
        if !has_met_a_seal {
            return Ok(());
        }
        self.walk_targets::<true>(Some(who), place, Seals::Ignored, |bearing, node| {
            if bearing.above {
                visit(bearing, node, false)
            } else {
                Ok(())
            }
        })
    }

    /// The place that a bearing target names.
    #[inline]
    pub(crate) fn place_named_by<'p>(
        &'p self,
        bearing: BearingTarget,
        resource: &Place<'p>,
    ) -> Place<'p> {
        match bearing.target {
            _ if bearing.above => self.place_of(bearing.ancestor),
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
        mut visit: impl FnMut(BearingTarget, Node) -> Metered<()>,
    ) -> Metered<()> {
        let state = self.state();
        let here = |target| BearingTarget {
            target,
            ancestor: NodeId::default(),
            above: false,
        };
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
                    let above = |target| BearingTarget {
                        target,
                        ancestor,
                        above: true,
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
