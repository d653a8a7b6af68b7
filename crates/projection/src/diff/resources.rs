//! The resources on which a subject's access can differ: down from its divergences, for as long as
//! its profile does.

use foldhash::HashSet;
use grantlog_condition::RolePlace;
use grantlog_domain::Metered;
use smol_str::SmolStr;

use super::classes::Candidate;
use super::comparison::Comparison;
use super::ends::{ENDS, End, NodePair};
use super::evaluator::{Evaluator, Evaluators};
use super::filter::Resources;
use super::profile::Profile;
use crate::bookmark::{Names, sorted};
use crate::judge::Place;
use crate::state::{NodeId, TypeId};

impl<'a> Comparison<'a> {
    /// The stand-ins that any subject has as resources, and the tenant itself.
    pub fn wide_names(&self) -> impl Iterator<Item = SmolStr> {
        let has_tenant = !matches!(self.ends.filter.resources, Resources::OfType(_));
        let tenant = has_tenant.then(SmolStr::default);
        self.ends.stand_ins.resources.iter().cloned().chain(tenant)
    }

    /// The one type of resource that is asked about, or `Some(None)` for all. `None` if this end has
    /// no such resource.
    fn kind_in_scope(&self, end: End) -> Option<Option<TypeId>> {
        match self.ends.filter.resources {
            Resources::Tenant => None,
            Resources::OfType(name) => self.ends.state(end).type_id(name).map(Some),
            Resources::All => Some(None),
        }
    }

    pub fn names_of(
        &self,
        end: End,
        nodes: impl IntoIterator<Item = NodeId>,
    ) -> impl Iterator<Item = SmolStr> {
        let nodes = nodes.into_iter().map(move |node| self.ends.node(end, node));
        let in_scope =
            nodes.filter(move |it| it.is_resource() && self.ends.is_in_scope(end, it.kind()));
        in_scope.map(|node| node.name().clone())
    }

    /// Wherever the subject could be allowed anything, at either end.
    pub fn within_reach(&self, candidate: &Candidate<'a>) -> Metered<Names> {
        let mut names = Vec::from_iter(self.wide_names());
        for end in ENDS {
            if let Some((subject, kind)) = candidate.at(end, self.ends).zip(self.kind_in_scope(end))
            {
                let reach = self.ends.grants[end].resources_of(&subject, kind)?;
                names.extend(self.names_of(end, reach.resources(kind, subject.view)?));
            }
            if self.ends.is_as_checked {
                names.extend(self.names_of(end, self.regions[end].changes.renamed.iter().copied()));
            }
        }
        sorted(names, self.ends.work())
    }

    /// Whether all that differs at a divergence is a deny or a tested role, with resources beneath.
    /// Then the subject may have nothing there, however much that is.
    pub fn is_barren(&self, evaluators: Evaluators<'_, 'a>, divergence: NodePair) -> Metered<bool> {
        if !self.is_resource(divergence) {
            return Ok(!self.may_allow(self.on_wide_target(evaluators, divergence, false)?));
        }
        let has_children = divergence
            .nodes()
            .any(|(end, it)| self.ends.node(end, it).has_children());
        Ok(has_children && !self.may_allow(self.passed_down(evaluators, divergence)?))
    }

    pub fn passed_down(
        &self,
        evaluators: Evaluators<'_, 'a>,
        resource: NodePair,
    ) -> Metered<[Profile; 2]> {
        evaluators.at_ends(resource, |end, place| {
            evaluators.ask(|it| it.passed_down(end, place))
        })
    }

    /// Everything at or beneath the divergences on which the decisions can differ.
    pub fn beneath(
        &self,
        evaluators: Evaluators<'_, 'a>,
        divergences: &[NodePair],
    ) -> Metered<Names> {
        let ends = self.ends;
        let mut has_wide_names = self.type_rules_differ;
        // Each resource, with whether a `has_role` finds something else on a target above it.
        let mut pending = Vec::new();
        for &divergence in divergences {
            if self.is_resource(divergence) {
                pending.push((divergence, false));
            } else if self.differs_at(evaluators, divergence)? {
                has_wide_names = true;
                pending.extend(
                    self.resources_named_by(divergence)?
                        .into_iter()
                        .map(|it| (it, false)),
                );
            }
        }
        let tests_targets = ends.reads.tests_a_role_on(&RolePlace::Target);
        let mut names = Vec::from_iter(self.wide_names().filter(|_| has_wide_names));
        let mut seen = HashSet::default();
        while let Some((pair, mut is_tested_otherwise)) = pending.pop() {
            ends.work().spend(4)?;
            if !seen.insert((pair, is_tested_otherwise)) {
                continue;
            }
            if pair
                .nodes()
                .any(|(end, node)| ends.matters(end, ends.node(end, node).kind()))
            {
                let evidence =
                    |end, place: &Place| evaluators.gated(end, place, Evaluator::evidence);
                let profiles = evaluators.at_ends(pair, evidence)?;
                is_tested_otherwise |= tests_targets && self.profiles.tested_roles_differ(profiles);
                if is_tested_otherwise || self.may_decide_otherwise(pair, profiles) {
                    names.extend(
                        pair.nodes()
                            .flat_map(|(end, node)| self.names_of(end, [node])),
                    );
                }
            }
            let children = || {
                pair.nodes()
                    .map(|(end, node)| (end, ends.node(end, node).children()))
            };
            if children().any(|(_, children)| !children.is_empty())
                && (is_tested_otherwise
                    || self.passes_down_otherwise(evaluators, pair, Evaluator::passed_down)?)
            {
                for (end, children) in children() {
                    ends.work().spend(children.len())?;
                    pending.extend(
                        children
                            .keys()
                            .map(|it| (ends.pair(end, it), is_tested_otherwise)),
                    );
                }
            }
        }
        sorted(names, ends.work())
    }

    fn resources_named_by(&self, wide: NodePair) -> Metered<Vec<NodePair>> {
        let mut resources = Vec::new();
        let Some((at, target)) = wide.nodes().next() else {
            return Ok(resources);
        };
        for end in ENDS {
            let state = self.ends.state(end);
            let of_type = self.ends.node(at, target).name().strip_suffix(":*");
            let kinds = match (of_type, self.kind_in_scope(end)) {
                (Some(name), _) => Vec::from_iter(state.type_id(name)),
                (None, Some(None)) if target == NodeId::EVERYTHING => {
                    state.type_ids().values().copied().collect()
                }
                (None, Some(Some(kind))) if target == NodeId::EVERYTHING => vec![kind],
                (None, _) => Vec::new(),
            };
            for of_type in kinds
                .into_iter()
                .map(|kind| &state.type_slot(kind).resources)
            {
                self.ends.work().spend(1 + of_type.len())?;
                resources.extend(of_type.keys().map(|node| self.ends.pair(end, node)));
            }
        }
        Ok(resources)
    }
}
