//! Narrows a diff to the pairs of subject and resource whose answers can differ.
//!
//! An answer differs only if some evidence exists at one end alone. Then either the subject's holding is missing at
//! the other end, or the way from it down to the resource passes a touched resource. Each end finds its own cases.

use foldhash::{HashMap, HashSet};

use super::Resources;
use super::touched::Touched;
use crate::closure::seats::Seats;
use crate::eval::{Seals, View};
use crate::list::Risers;
use crate::state::ids::{NodeId, SubjectKey, TypeId};
use crate::state::nodes::Class;

/// One end of a diff.
pub(super) struct End<'a> {
    pub view: &'a View<'a>,
    other: &'a View<'a>,
    scope: Resources<'a>,
    touched: Touched,
    /// The touched resources and their ancestors, each with its children among them.
    region: HashMap<NodeId, Vec<NodeId>>,
    /// The touched resources, and whether each one's descendants are affected too.
    deep: HashMap<NodeId, bool>,
    /// The targets that name something in the region, by the subjects that have anything on them.
    entrances: HashMap<SubjectKey, Vec<NodeId>>,
    /// Some role that is carried up has a pattern, or includes one that has.
    up_matters: bool,
}

impl<'a> End<'a> {
    pub fn new(view: &'a View, other: &'a View, scope: Resources<'a>, permission: Option<&str>) -> Self {
        let (state, graph) = (view.state, view.state.role_graph());
        let up_matters = permission.map_or_else(|| graph.up_roles_speak(), |name| graph.verdicts(name).up_matters);
        let touched = Touched::between(view, other, permission);
        let (region, deep, entrances) = Default::default();
        let mut end = Self { view, other, scope, touched, region, deep, entrances, up_matters };
        if scope == Resources::Tenant {
            return end;
        }
        let in_scope = end.in_scope();
        let restated = end.touched.restated.iter().filter(|node| in_scope(**node)).map(|node| (*node, false));
        let reshaped = end.touched.reshaped.iter().filter(|node| in_scope(**node) || state.nodes[**node].has_children);
        end.deep = restated.chain(reshaped.map(|node| (*node, true))).collect();
        end.find_region();
        end
    }

    fn in_scope(&self) -> impl Fn(NodeId) -> bool + use<'a> {
        let state = self.view.state;
        let kind = if let Resources::OfType(name) = self.scope { Some(state.type_id(name)) } else { None };
        move |node| kind.is_none_or(|kind| kind == Some(state.nodes[node].kind))
    }

    fn find_region(&mut self) {
        let state = self.view.state;
        let mut pending: Vec<NodeId> = self.deep.keys().copied().collect();
        self.region = pending.iter().map(|node| (*node, Vec::new())).collect();
        while let Some(child) = pending.pop() {
            for &parent in state.nodes[child].parents.as_slice() {
                let children = self.region.entry(parent).or_insert_with(|| {
                    pending.push(parent);
                    Vec::new()
                });
                children.push(child);
            }
        }
        let wide = self.region.keys().map(|node| state.types[state.nodes[*node].kind.index()].every);
        let wide: HashSet<NodeId> = wide.chain((!self.region.is_empty()).then_some(NodeId::EVERYTHING)).collect();
        for &target in self.region.keys().chain(&wide) {
            let overrides = state.overrides_on(target).map(|(key, _)| key.subject);
            for subject in state.assignments_on(target).map(|(key, _)| key.subject).chain(overrides) {
                self.entrances.entry(subject).or_default().push(target);
            }
        }
    }

    fn has_own_targets(&self) -> bool {
        let own = &self.view.state.nodes[NodeId::OWN];
        own.overridden || !own.assignments.is_empty()
    }

    /// The subjects whose access can differ; of any type if none is given.
    pub fn subjects(&self, type_name: Option<&str>) -> Vec<&'a str> {
        let state = self.view.state;
        let kind = type_name.map(|name| state.type_id(name));
        let mut subjects: Vec<SubjectKey> = self.touched.targets.keys().chain(self.entrances.keys()).copied().collect();
        let mut risers = Risers::of(self.view, |_| true);
        for &node in &self.touched.reshaped {
            // Whoever is carried up through a moved resource arrives elsewhere.
            risers.on(self.view, node, &mut subjects);
            risers.below(self.view, node, &mut subjects);
        }
        if self.up_matters {
            self.region.keys().for_each(|node| risers.below(self.view, *node, &mut subjects));
        }
        let covered = self.view.covered(subjects, kind.flatten());

        let of_type = |kind: TypeId| state.types[kind.index()].resources.keys();
        let mut nodes: Vec<NodeId> = match (covered.all, kind) {
            (true, Some(kind)) => kind.into_iter().flat_map(of_type).collect(),
            (true, None) => (0..state.nodes.slots().len()).map(NodeId::at).collect(),
            (false, _) => covered.some.ones().map(NodeId::at).collect(),
        };
        if kind.is_none() {
            let wide =
                covered.some.ones().map(|slot| &state.nodes[NodeId::at(slot)]).filter(|n| n.class == Class::EveryOf);
            nodes.extend(wide.flat_map(|node| of_type(node.kind)));
        }
        nodes.extend(&self.touched.renamed);
        if self.has_own_targets() {
            nodes.extend(self.region.keys());
        }
        let nodes = nodes.into_iter().map(|node| &state.nodes[node]);
        let wanted = nodes.filter(|node| node.is_resource() && kind.is_none_or(|kind| kind == Some(node.kind)));
        wanted.map(|node| node.name.as_str()).collect()
    }

    /// Adds the resources on which a subject's access can differ, with `""` for the tenant itself.
    /// `other_seats` are those of the same subject under the same name at the other end.
    pub fn resources(&self, subject: NodeId, seats: &Seats, other_seats: Option<&Seats>, found: &mut Vec<&'a str>) {
        let state = self.view.state;
        let (mut targets, entrances) = self.targets_and_entrances(subject, seats, other_seats);
        let everything = targets.contains(&NodeId::EVERYTHING);
        if everything && !matches!(self.scope, Resources::OfType(_)) {
            found.push("");
        }
        let nodes: Vec<NodeId> = match self.scope {
            Resources::Tenant => return,
            Resources::All if everything => state.types.iter().flat_map(|slot| slot.resources.keys()).collect(),
            Resources::OfType(name) if everything => {
                state.type_id(name).iter().flat_map(|kind| state.types[kind.index()].resources.keys()).collect()
            }
            _ => {
                let mut roots = self.view.resources_named_by(&mut targets, Some(subject));
                let mut alone = Vec::new();
                for (node, deep) in self.touched_below(entrances) {
                    if deep { roots.push(node) } else { alone.push(node) }
                }
                let below = state.nodes.descendants(roots.clone(), Seals::Ignored);
                below.ones().map(NodeId::at).chain(roots).chain(alone).collect()
            }
        };
        let in_scope = self.in_scope();
        found.extend(nodes.into_iter().filter(|node| in_scope(*node)).map(|node| state.nodes[node].name.as_str()));
    }

    /// The targets of the subject's holdings and overrides that differ, and of those that bear on the region.
    fn targets_and_entrances(
        &self,
        subject: NodeId,
        seats: &Seats,
        other: Option<&Seats>,
    ) -> (Vec<NodeId>, Vec<NodeId>) {
        let state = self.view.state;
        let same_node =
            |node: NodeId| self.other.state.nodes.slots().get(node.index()).is_some_and(|n| n.is(&state.nodes[node]));
        let (mut targets, mut entrances) = (Vec::new(), Vec::new());
        for &key in &seats.covering {
            if other.is_some_and(|other| other.covered_by(key)) && same_node(key.node()) {
                targets.extend(self.touched.targets.get(&key).into_iter().flatten());
                entrances.extend(self.entrances.get(&key).into_iter().flatten());
            } else {
                targets.extend(state.assignments_to(key).map(|(key, _)| key.target));
                targets.extend(state.overrides_to(key).map(|(key, _)| key.target));
            }
        }
        for raised @ &(node, role) in seats.raised.iter().filter(|_| self.up_matters) {
            let same = other.is_some_and(|other| other.raised.binary_search(raised).is_ok()) && same_node(node);
            if same && !self.touched.roles.contains(role.index()) { entrances.push(node) } else { targets.push(node) }
        }
        entrances.extend(self.has_own_targets().then_some(subject));
        (targets, entrances)
    }

    /// The touched resources at or below what the entrances name.
    fn touched_below(&self, entrances: Vec<NodeId>) -> Vec<(NodeId, bool)> {
        let nodes = &self.view.state.nodes;
        let mut pending = Vec::new();
        for entrance in HashSet::from_iter(entrances) {
            match nodes[entrance].class {
                Class::Resource => pending.push(entrance),
                Class::EveryOf => {
                    pending.extend(self.region.keys().filter(|node| nodes[**node].kind == nodes[entrance].kind))
                }
                _ => pending.extend(self.deep.keys()),
            }
        }
        let (mut seen, mut touched) = (HashSet::default(), Vec::new());
        while let Some(node) = pending.pop() {
            if let Some(children) = self.region.get(&node).filter(|_| seen.insert(node)) {
                pending.extend(children);
                touched.extend(self.deep.get(&node).map(|deep| (node, *deep)));
            }
        }
        touched
    }
}
