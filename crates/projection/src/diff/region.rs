//! The part of the hierarchy that a change has disturbed at one end, and the subjects that reach
//! it.
//!
//! A grant that is the same at both ends can still give something else, if a resource beneath its
//! target has moved, is new or gone, or has another name, status or type rule. Resources to which
//! the same thing happened form a *batch*: 10,000 documents that went from one folder to another
//! are one, and its first member stands for all.

use foldhash::{HashMap, HashSet};
use grantlog_domain::Metered;
use smallvec::SmallVec;

use super::changes::Changes;
use super::ends::{ENDS, End, Ends};
use super::filter::Resources;
use super::profile::{Passing, Profiles};
use crate::state::{NodeClass, NodeId, SubjectKey, TypeId};

const STEPS_FOR_A_RESOURCE: usize = 8;
/// Testing this many costs less than finding out which of them lie beneath a target.
const FEW_BATCHES: usize = 8;

/// All that a resource's profile depends on, apart from what is granted on it. Resources with equal
/// keys form a batch.
#[derive(Default, PartialEq, Eq, Hash)]
struct BatchKey<'a> {
    kind: TypeId,
    /// Its parents and whether it is sealed, at each end that has it.
    positions: [Option<(SmallVec<[NodeId; 2]>, bool)>; 2],
    gates: [Passing; 2],
    /// What conditions see of it as their target.
    visible: [Vec<Option<&'a str>>; 2],
    is_relabelled: bool,
    may_have_children: bool,
}

pub(super) struct Region {
    end: End,
    pub changes: Changes,
    /// The members of each batch, under its first.
    batches: HashMap<NodeId, Vec<NodeId>>,
    /// Those first members and their ancestors, each with its children among them.
    paths: HashMap<NodeId, Vec<NodeId>>,
    /// For each subject, the targets of its grants that name something on those paths.
    targets_above: HashMap<SubjectKey, Vec<NodeId>>,
}

impl Region {
    pub fn at(end: End, profiles: &Profiles) -> Metered<Self> {
        let mut region = Self {
            end,
            changes: Changes::at(end, profiles.ends)?,
            batches: HashMap::default(),
            paths: HashMap::default(),
            targets_above: HashMap::default(),
        };
        if profiles.ends.filter.resources != Resources::Tenant
            || !profiles.ends.reads.roles.is_empty()
        {
            region.form_batches(profiles)?;
            region.find_paths(profiles.ends)?;
            region.find_targets_above(profiles.ends)?;
        }
        Ok(region)
    }

    fn form_batches(&mut self, profiles: &Profiles) -> Metered<()> {
        let (end, ends) = (self.end, profiles.ends);
        let mut resources = [self.changes.moved.as_slice(), &self.changes.relabelled].concat();
        resources.sort_unstable();
        resources.dedup();
        let mut first_members = HashMap::default();
        for resource in resources {
            let key = self.batch_key(resource, profiles)?;
            let matters_itself = ends.matters(end, key.kind);
            let matters = if key.positions.contains(&None) {
                // What is granted on it differs already, and its children have moved.
                matters_itself || ends.is_as_checked
            } else {
                let is_looked_at = matters_itself || key.may_have_children;
                let is_altered = (is_looked_at && key.visible[0] != key.visible[1])
                    || (matters_itself && (key.is_relabelled || key.gates[0] != key.gates[1]));
                // A batch's first member cannot stand for what is granted on the others.
                let grants = is_altered
                    .then(|| ends.grants[end].on(resource))
                    .transpose()?;
                for subject in grants.iter().flatten().filter_map(|it| it.subject) {
                    self.changes.note(subject, resource, ends)?;
                }
                is_altered || (is_looked_at && self.changes.moved.binary_search(&resource).is_ok())
            };
            if matters {
                let first = *first_members.entry(key).or_insert(resource);
                self.batches.entry(first).or_default().push(resource);
            }
        }
        Ok(())
    }

    fn batch_key<'a>(&self, resource: NodeId, profiles: &Profiles<'a>) -> Metered<BatchKey<'a>> {
        let ends = profiles.ends;
        let pair = ends.pair(self.end, resource);
        let mut key = BatchKey {
            kind: ends.node(self.end, resource).kind(),
            is_relabelled: ends.is_relabelled(pair),
            may_have_children: ends.may_have_children(pair),
            ..BatchKey::default()
        };
        for end in ENDS {
            let Some(place) = ends.place_of(end, pair) else {
                continue;
            };
            key.gates[end] = profiles.gate(end, &place)?;
            key.visible[end] = ends.view(end).visible(&ends.reads.target, &place);
            if let Some(node) = place.node.map(|slot| ends.node(end, slot)) {
                ends.work()
                    .spend(STEPS_FOR_A_RESOURCE + node.parents().len())?;
                key.positions[end] = Some((node.parents().iter().collect(), node.is_sealed()));
            }
        }
        Ok(key)
    }

    fn find_paths(&mut self, ends: &Ends) -> Metered<()> {
        let mut pending: Vec<NodeId> = self.batches.keys().copied().collect();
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

    fn find_targets_above(&mut self, ends: &Ends) -> Metered<()> {
        let (state, grants) = (ends.state(self.end), &ends.grants[self.end]);
        let of_types = self.paths.keys().map(|node| state.every_of_type(*node));
        let everything = (!self.paths.is_empty()).then_some(NodeId::EVERYTHING);
        let wide = HashSet::from_iter(of_types.chain(everything));
        let named = self.paths.keys().map(|target| grants.beneath(*target));
        for found in named.chain(wide.into_iter().map(|target| grants.on(target))) {
            for grant in found? {
                let subject = grant.subject.unwrap_or_default();
                self.targets_above
                    .entry(subject)
                    .or_default()
                    .push(grant.target);
            }
        }
        Ok(())
    }

    /// The subjects of the grants at or above a batch.
    pub fn subjects_above(&self) -> impl Iterator<Item = SubjectKey> {
        self.targets_above.keys().copied()
    }

    pub fn targets_above(&self, subject: SubjectKey) -> &[NodeId] {
        self.targets_above.get(&subject).map_or(&[], Vec::as_slice)
    }

    pub fn changed_targets(&self, subject: SubjectKey) -> &[NodeId] {
        self.changes
            .targets
            .get(&subject)
            .map_or(&[], Vec::as_slice)
    }

    /// The members of all batches, and their ancestors.
    pub fn resources(&self) -> impl Iterator<Item = NodeId> {
        self.paths
            .keys()
            .chain(self.batches.values().flatten())
            .copied()
    }

    /// Visits each batch at or beneath what the targets name, and perhaps a few others, for as
    /// long as `visit` returns true.
    pub fn each_batch_beneath(
        &self,
        targets: Vec<NodeId>,
        ends: &Ends,
        mut visit: impl FnMut(&[NodeId]) -> Metered<bool>,
    ) -> Metered<()> {
        if self.batches.len() <= FEW_BATCHES && !targets.is_empty() {
            for members in self.batches.values() {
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
            // A stack of iterators, so that a walk which ends at its first batch has not listed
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
                if let Some(members) = self.batches.get(&node)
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
