//! The part of the hierarchy that a change has disturbed at one end, and the subjects that reach
//! it.
//!
//! An assignment that is the same at both ends can still give something else, if a resource beneath
//! its target has moved, is new or gone, or has another name, status or type rule. Resources to
//! which the same thing happened form a *family*: 10,000 documents that went from one folder to
//! another are one, and its first member stands for all.

use foldhash::{HashMap, HashSet};
use grantlog_domain::Metered;
use grantlog_domain::names::pattern_matches;
use smallvec::SmallVec;

use super::ends::{ENDS, End, Ends};
use super::filter::Resources;
use super::profile::{Gate, Profiles};
use super::touched::Touched;
use crate::state::{NodeClass, NodeId, SubjectKey, TypeId};

const STEPS_FOR_A_RESOURCE: usize = 8;
/// Testing this many costs less than finding out which of them lie beneath a target.
const FEW_FAMILIES: usize = 8;

/// A resource's parents, whether it is sealed, and its gate.
type Placing = (SmallVec<[NodeId; 2]>, bool, Gate);

/// All that a resource's evidence depends on, apart from what is assigned on it. Resources with
/// equal keys form a family.
#[derive(PartialEq, Eq, Hash)]
struct FamilyKey {
    kind: TypeId,
    /// At each end that has it.
    at_ends: [Option<Placing>; 2],
    is_renamed: bool,
    has_children: bool,
}

pub(super) struct Region {
    end: End,
    pub touched: Touched,
    /// The members of each family, under its first.
    families: HashMap<NodeId, Vec<NodeId>>,
    /// Those first members and their ancestors, each with its children among them.
    paths: HashMap<NodeId, Vec<NodeId>>,
    /// For each subject, the targets that name something on those paths, and on which it has a say.
    targets_above: HashMap<SubjectKey, Vec<NodeId>>,
}

impl Region {
    pub fn at(end: End, profiles: &Profiles) -> Metered<Self> {
        let touched = Touched::at(end, profiles.ends(), profiles.permission())?;
        let mut region = Self {
            end,
            touched,
            families: HashMap::default(),
            paths: HashMap::default(),
            targets_above: HashMap::default(),
        };
        if profiles.ends().scope() != Resources::Tenant {
            region.form_families(profiles)?;
            region.find_paths(profiles.ends())?;
            region.find_targets_above(profiles)?;
        }
        Ok(region)
    }

    fn form_families(&mut self, profiles: &Profiles) -> Metered<()> {
        let ends = profiles.ends();
        let mut resources = [self.touched.moved.as_slice(), &self.touched.relabelled].concat();
        resources.sort_unstable();
        resources.dedup();
        let mut first_members = HashMap::default();
        for resource in resources {
            let family_key = self.family_key(resource, profiles)?;
            let is_in_scope = ends.is_in_scope(self.end, family_key.kind);
            let has_moved = self.touched.moved.binary_search(&resource).is_ok();
            let matters = match &family_key.at_ends {
                [Some((.., gate_before)), Some((.., gate_after))] => {
                    let is_relabelled =
                        is_in_scope && (family_key.is_renamed || gate_before != gate_after);
                    if is_relabelled {
                        self.note_facts_on(resource, ends)?;
                    }
                    is_relabelled || (has_moved && (is_in_scope || family_key.has_children))
                }
                // What is on a new or deleted resource differs already, and its children have
                // moved.
                _ => is_in_scope,
            };
            if matters {
                let first = *first_members.entry(family_key).or_insert(resource);
                self.families.entry(first).or_default().push(resource);
            }
        }
        Ok(())
    }

    fn family_key(&self, resource: NodeId, profiles: &Profiles) -> Metered<FamilyKey> {
        let ends = profiles.ends();
        let pair = ends.pair(self.end, resource);
        let mut at_ends = ENDS.map(|_| None);
        for (end, slot) in pair.nodes() {
            let node = ends.node(end, slot);
            ends.work()
                .spend(STEPS_FOR_A_RESOURCE + node.parents().len())?;
            at_ends[end] = Some((
                node.parents().iter().collect(),
                node.is_sealed(),
                profiles.gate(end, slot)?,
            ));
        }
        let kind = ends.node(self.end, resource).kind();
        Ok(FamilyKey {
            kind,
            at_ends,
            is_renamed: ends.is_renamed(pair),
            has_children: ends.has_children(pair),
        })
    }

    /// A family's first member cannot stand for what is assigned on the others, so that counts as
    /// changed.
    fn note_facts_on(&mut self, resource: NodeId, ends: &Ends) -> Metered<()> {
        let state = ends.state(self.end);
        let assigned = state.assignments_on(resource).map(|(key, _)| key.subject);
        let mut subjects = assigned.chain(state.overrides_on(resource).map(|(key, _)| key.subject));
        subjects.try_for_each(|subject| self.touched.note(subject, resource, ends))
    }

    fn find_paths(&mut self, ends: &Ends) -> Metered<()> {
        let mut pending: Vec<NodeId> = self.families.keys().copied().collect();
        self.paths = pending.iter().map(|node| (*node, Vec::new())).collect();
        while let Some(child) = pending.pop() {
            for parent in ends.node(self.end, child).parents().iter() {
                ends.work().spend(4)?;
                let children = self.paths.entry(parent).or_insert_with(|| {
                    pending.push(parent);
                    Vec::new()
                });
                children.push(child);
            }
        }
        Ok(())
    }

    fn find_targets_above(&mut self, profiles: &Profiles) -> Metered<()> {
        let state = profiles.ends().state(self.end);
        let gives_evidence = profiles.relevant_roles(self.end)?;
        let matches = |pattern| {
            profiles
                .permission()
                .is_none_or(|permission| pattern_matches(pattern, permission))
        };
        let of_types = self.paths.keys().map(|node| state.every_of_type(*node));
        let wide: HashSet<NodeId> = of_types
            .chain((!self.paths.is_empty()).then_some(NodeId::EVERYTHING))
            .collect();
        for &target in self.paths.keys().chain(&wide) {
            let assigned = state
                .assignments_on(target)
                .map(|(key, _)| (key.subject, gives_evidence(key.role)));
            let overridden = state
                .overrides_on(target)
                .map(|(key, _)| (key.subject, matches(&key.pattern)));
            for (subject, is_relevant) in assigned.chain(overridden) {
                profiles.ends().work().spend(2)?;
                if is_relevant {
                    self.targets_above.entry(subject).or_default().push(target);
                }
            }
        }
        Ok(())
    }

    /// The subjects that have a say on something at or above a family.
    pub fn subjects_above(&self) -> impl Iterator<Item = SubjectKey> {
        self.targets_above.keys().copied()
    }

    pub fn targets_above(&self, subject: SubjectKey) -> &[NodeId] {
        self.targets_above.get(&subject).map_or(&[], Vec::as_slice)
    }

    pub fn changed_targets(&self, subject: SubjectKey) -> &[NodeId] {
        self.touched
            .targets
            .get(&subject)
            .map_or(&[], Vec::as_slice)
    }

    /// The members of all families, and their ancestors.
    pub fn resources(&self) -> impl Iterator<Item = NodeId> {
        self.paths
            .keys()
            .chain(self.families.values().flatten())
            .copied()
    }

    /// Visits each family at or beneath what the targets name, and perhaps a few others, for as
    /// long as `visit` returns true.
    pub fn each_family_beneath(
        &self,
        targets: Vec<NodeId>,
        ends: &Ends,
        mut visit: impl FnMut(&[NodeId]) -> Metered<bool>,
    ) -> Metered<()> {
        if self.families.len() <= FEW_FAMILIES && !targets.is_empty() {
            for members in self.families.values() {
                if !visit(members)? {
                    break;
                }
            }
            return Ok(());
        }
        let mut seen = HashSet::default();
        for target in HashSet::from_iter(targets) {
            let named = ends.node(self.end, target);
            let is_named = |node: &NodeId| {
                named.class() != NodeClass::EveryOf
                    || ends.node(self.end, *node).kind() == named.kind()
            };
            let start = named.is_resource().then_some(target);
            let wide = start.is_none().then(|| {
                self.paths
                    .keys()
                    .copied()
                    .inspect(|_| ends.work().count(1))
                    .filter(is_named)
            });
            // A stack of iterators, so that a walk which ends at its first family has not listed
            // the rest.
            let mut stack: Vec<Box<dyn Iterator<Item = NodeId>>> =
                vec![Box::new(wide.into_iter().flatten().chain(start))];
            while let Some(nodes) = stack.last_mut() {
                ends.work().spend(2)?;
                let Some(node) = nodes.next() else {
                    stack.pop();
                    continue;
                };
                let Some(children) = self.paths.get(&node).filter(|_| seen.insert(node)) else {
                    continue;
                };
                if let Some(members) = self.families.get(&node)
                    && !visit(members)?
                {
                    return Ok(());
                }
                stack.push(Box::new(children.iter().copied()));
            }
        }
        Ok(())
    }
}
