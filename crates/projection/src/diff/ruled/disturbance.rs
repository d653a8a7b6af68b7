//! What differs between two states as far as rules can tell, and whom that can concern.

use foldhash::HashSet;
use grantlog_condition::EntityReads;
use grantlog_domain::Metered;

use super::RulesAtEnds;
use crate::diff::ends::{ENDS, End, Ends, NodePair};
use crate::diff::subjects::resources_covered_by;
use crate::diff::touched::Touched;
use crate::list::{Allowing, CarriedUp};
use crate::state::{NodeId, Seals, SubjectKey, TypeId};

pub(super) struct Disturbance {
    /// The facts and rules that differ, from each end.
    pub touched: [Touched; 2],
    /// The resources that are new, gone, moved or relabelled, or that a condition sees otherwise.
    pub resources: HashSet<NodePair>,
    /// Those that a condition sees otherwise as `target`.
    pub altered_targets: HashSet<NodePair>,
    /// The resources that a condition sees otherwise as `subject`.
    pub altered_subjects: HashSet<NodePair>,
    /// Some assignment, override or rule is on `self`.
    pub uses_self: bool,
}

impl Disturbance {
    pub fn of(ends: &Ends, rules: &RulesAtEnds) -> Metered<Self> {
        let touched_at = |end: End| {
            let mut touched = Touched::at(end, ends, None)?;
            touched
                .compare_rules(&rules[end], end, ends)
                .map(|()| touched)
        };
        let touched = [touched_at(0)?, touched_at(1)?];
        let [mut of_subject, mut of_resource, mut of_target] = <[EntityReads; 3]>::default();
        for reads in rules
            .iter()
            .flat_map(|rules| rules.rules())
            .map(|rule| rule.reads())
        {
            ends.work().spend(4)?;
            of_subject.include(&reads.subject);
            of_resource.include(&reads.resource);
            of_target.include(&reads.target);
        }

        let passes = of_subject.passes() + of_resource.passes() + of_target.passes();
        let mut resources = HashSet::default();
        for end in ENDS {
            let changed = touched[end].moved.iter().chain(&touched[end].relabelled);
            resources.extend(changed.map(|node| ends.pair(end, *node)));
        }
        let mut altered_targets = HashSet::default();
        let mut altered_subjects = HashSet::default();
        for &node in touched[0]
            .relabelled
            .iter()
            .chain(&touched[0].with_other_properties)
        {
            let pair @ NodePair([Some(before), Some(after)]) = ends.pair(0, node) else {
                continue;
            };
            let (before, after) = (ends.view(0).entity(before), ends.view(1).entity(after));
            ends.work()
                .spend_bytes((4 + passes) * (before.stored.len() + after.stored.len()))?;
            let differs = |reads: &EntityReads| {
                (reads.visible(&before) != reads.visible(&after)).then_some(pair)
            };
            let as_target = differs(&of_target);
            resources.extend(as_target.or_else(|| differs(&of_resource)));
            altered_targets.extend(as_target);
            altered_subjects.extend(differs(&of_subject));
        }
        let uses_self = ENDS.into_iter().any(|end| {
            ends.node(end, NodeId::SELF).is_target()
                || rules[end].on_target(NodeId::SELF).next().is_some()
        });
        Ok(Self {
            touched,
            resources,
            altered_targets,
            altered_subjects,
            uses_self,
        })
    }

    /// The nodes whose access as subjects can differ, from one end. `spelt` are the resources that
    /// conditions spell.
    pub fn subjects(
        &self,
        end: End,
        ends: &Ends,
        allowing: &Allowing,
        spelt: &[NodeId],
        kind: Option<TypeId>,
    ) -> Metered<Vec<NodeId>> {
        let region = self.region(end, ends)?;
        // Where a role on a spelt resource can come or go, its holders are concerned everywhere.
        let any_role_matters = spelt.iter().any(|node| region.contains(node));
        let subjects = || self.subjects_of_facts(end, ends, allowing, &region, any_role_matters);
        let mut nodes = resources_covered_by(ends.view(end), kind, subjects)?;
        nodes.extend(&self.touched[end].renamed);
        nodes.extend(self.altered_subjects.iter().filter_map(|pair| pair.0[end]));
        if self.uses_self {
            nodes.extend(region);
        }
        Ok(nodes)
    }

    /// The changed resources, all beneath those that can pass a change down, and the ancestors of
    /// both. Any access to a resource that is concerned is granted on one of them, or on a wide
    /// target.
    fn region(&self, end: End, ends: &Ends) -> Metered<HashSet<NodeId>> {
        let altered = self.altered_targets.iter().filter_map(|pair| pair.0[end]);
        let roots = self.touched[end]
            .moved
            .iter()
            .copied()
            .chain(altered)
            .collect();
        let beneath = ends
            .state(end)
            .nodes()
            .descendants(roots, Seals::Ignored, ends.work())?;
        let changed = self.resources.iter().filter_map(|pair| pair.0[end]);
        let mut pending = Vec::from_iter(changed.chain(beneath.into_ones().map(NodeId::at)));
        let mut region = HashSet::default();
        while let Some(node) = pending.pop() {
            ends.work().spend(2)?;
            if region.insert(node) {
                pending.extend(ends.node(end, node).parents().iter());
            }
        }
        Ok(region)
    }

    fn subjects_of_facts(
        &self,
        end: End,
        ends: &Ends,
        allowing: &Allowing,
        region: &HashSet<NodeId>,
        any_role_matters: bool,
    ) -> Metered<Vec<SubjectKey>> {
        let view = ends.view(end);
        let mut subjects = Vec::from_iter(self.touched[end].targets.keys().copied());
        // Whoever is carried up through a moved resource arrives elsewhere.
        let mut carried_up = CarriedUp::of(view, |_| true)?;
        for &node in &self.touched[end].moved {
            carried_up.on(view, node, &mut subjects)?;
            carried_up.below(view, node, &mut subjects)?;
        }
        let matters = |role| any_role_matters || allowing.role_anywhere(role);
        let mut carried_up = CarriedUp::of(view, matters)?;
        let of_types = region.iter().map(|node| view.state().every_of_type(*node));
        let wide =
            HashSet::from_iter(of_types.chain((!region.is_empty()).then_some(NodeId::EVERYTHING)));
        for &target in region.iter().chain(&wide) {
            view.add_subjects_holding(target, matters, &mut subjects)?;
            allowing.add_overridden_subjects(target, &mut subjects)?;
            carried_up.below(view, target, &mut subjects)?;
        }
        Ok(subjects)
    }
}
