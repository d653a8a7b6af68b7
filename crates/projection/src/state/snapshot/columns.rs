//! Builds the columns of nodes from a snapshot, each in one pass.

use std::sync::Arc;

use grantlog_domain::Properties;

use super::{Image, NodeImage};
use crate::shared::SharedMap;
use crate::state::columns::{Columns, Details, Extras};
use crate::state::ids::{Held, NodeId};
use crate::state::outline::{Outline, Subjects};

/// Takes the run of items that belong to `owner` off the front of a sorted slice.
fn take_run<'a, T>(rest: &mut &'a [T], belongs: impl Fn(&T) -> bool) -> std::slice::Iter<'a, T> {
    let (run, later) = rest.split_at(rest.iter().take_while(|item| belongs(item)).count());
    *rest = later;
    run.iter()
}

impl NodeImage<'_> {
    fn details(&self) -> Option<Arc<Details>> {
        let &(status, properties, former_name) = self.details.as_deref()?;
        Some(Arc::new(Details {
            status: status.map(Into::into),
            properties: Properties::from_stored(properties),
            former_name: former_name.map(Into::into),
        }))
    }
}

impl Image<'_> {
    /// Overrides and junctions are marked later, as they are restored.
    pub(super) fn columns(&self) -> Columns {
        let slots = || (0..).map(NodeId).zip(&self.nodes);
        let mut by_target = self.assignments.as_slice();
        let assignments = slots().map(|(slot, _)| {
            let on_it = take_run(&mut by_target, |(key, _)| key.target == slot);
            SharedMap::from_sorted(on_it.map(|(key, mark)| ((key.subject, key.role), *mark)))
        });
        let mut columns = Columns {
            names: self.nodes.iter().map(|node| node.name.into()).collect(),
            ids: self.nodes.iter().map(|node| node.id).collect(),
            assignments: assignments.collect(),
            extras: self.extras().collect(),
            ..Columns::default()
        };
        let mut links = self.links.as_slice();
        let others = columns.assignments.iter().zip(columns.extras.iter());
        let outlines = slots()
            .zip(others)
            .map(|((slot, node), (on_it, extras))| Outline {
                parent: match take_run(&mut links, |link| link.0 == slot).as_slice() {
                    [] => Outline::NO_PARENT,
                    [(_, parent)] => *parent,
                    _ => Outline::SEVERAL_PARENTS,
                },
                kind: node.kind,
                subjects: Subjects::of(on_it),
                class: node.class,
                is_sealed: node.sealed,
                is_overridden: false,
                has_children: extras.as_ref().is_some_and(|it| !it.children.is_empty()),
            });
        columns.outlines = outlines.collect();
        columns
    }

    fn extras(&self) -> impl Iterator<Item = Option<Arc<Extras>>> {
        let children = self
            .links
            .iter()
            .map(|&(child, parent)| (parent, (child, ())));
        let mut children = Groups::of(self.nodes.len(), children);
        let held = self.assignments.iter();
        let held = held.map(|&(key, mark)| (key.subject.node(), (Held::of(key), mark.timed())));
        let mut held = Groups::of(self.nodes.len(), held);
        let mut links = self.links.as_slice();
        (0..).map(NodeId).zip(&self.nodes).map(move |(slot, node)| {
            let parents = take_run(&mut links, |link| link.0 == slot).map(|link| (link.1, ()));
            let is_alike =
                |(parent, ()): &(NodeId, ())| self.nodes[parent.index()].kind == node.kind;
            let extras = Extras {
                children: children.map_of(slot),
                held: held.map_of(slot),
                parents_of_own_type: parents.clone().filter(is_alike).count() as u32,
                parents: match parents.len() {
                    0 | 1 => SharedMap::default(),
                    _ => SharedMap::from_sorted(parents),
                },
                details: node.details(),
                is_junction: false,
            };
            (!extras.is_empty()).then(|| Arc::new(extras))
        })
    }
}

/// Entries that a counting sort has grouped by their node.
struct Groups<K, V> {
    /// Those of a node lie between its bound and the next.
    bounds: Vec<u32>,
    entries: Vec<(K, V)>,
}

impl<K: Ord + Copy + Default, V: Copy + Default + PartialEq> Groups<K, V> {
    fn of(nodes: usize, pairs: impl DoubleEndedIterator<Item = (NodeId, (K, V))> + Clone) -> Self {
        let mut bounds = vec![0; nodes + 1];
        for (node, _) in pairs.clone() {
            bounds[node.index()] += 1;
        }
        let mut total = 0;
        for bound in &mut bounds {
            total += *bound;
            *bound = total;
        }
        let mut entries = vec![Default::default(); total as usize];
        for (node, entry) in pairs.rev() {
            bounds[node.index()] -= 1;
            entries[bounds[node.index()] as usize] = entry;
        }
        Self { bounds, entries }
    }

    fn map_of(&mut self, node: NodeId) -> SharedMap<K, V> {
        let [start, end] = [0, 1].map(|next| self.bounds[node.index() + next] as usize);
        let entries = &mut self.entries[start..end];
        entries.sort_unstable_by_key(|(key, _)| *key);
        SharedMap::from_sorted(entries.iter().copied())
    }
}
