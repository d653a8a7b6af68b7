//! What one state has that another has not. It compares the states themselves, skipping the memory that they share,
//! so no kind of event or cascade can be overlooked.

use fixedbitset::FixedBitSet;
use foldhash::HashMap;
use grantlog_domain::Role;

use crate::closure::role_graph::roles_in;
use crate::eval::{View, own_word};
use crate::shared::unlike;
use crate::state::ids::{NodeId, RoleId, SubjectKey};
use crate::state::timers::Fact;

#[derive(Default)]
pub(super) struct Touched {
    /// The targets of assignments and overrides that differ, or whose roles do, by their subjects.
    pub targets: HashMap<SubjectKey, Vec<NodeId>>,
    /// Roles that may say or carry something else.
    pub roles: FixedBitSet,
    /// Resources that are new or have other parents or another seal, which affects their descendants too.
    pub reshaped: Vec<NodeId>,
    /// Resources with another name, status or type rule.
    pub restated: Vec<NodeId>,
    /// Resources whose name the other state lacks or gives to something else.
    pub renamed: Vec<NodeId>,
}

impl Touched {
    pub fn between(ours: &View, theirs: &View, permission: Option<&str>) -> Self {
        let mut touched = Self::default();
        touched.compare_nodes(ours, theirs);
        touched.compare_roles(ours, theirs, permission);
        touched.compare_clocks(ours, theirs);
        let (ours, theirs) = (ours.state, theirs.state);
        unlike(&ours.overrides, &theirs.overrides).for_each(|key| touched.note(key.subject, key.target));
        for kind in ours.types.unshared(&theirs.types) {
            if ours.types[kind].rule != theirs.types.get(kind).and_then(|slot| slot.rule.clone()) {
                touched.restated.extend(ours.types[kind].resources.keys());
            }
        }
        touched
    }

    fn note(&mut self, subject: SubjectKey, target: NodeId) {
        self.targets.entry(subject).or_default().push(target);
    }

    fn compare_nodes(&mut self, ours: &View, theirs: &View) {
        let (ours, theirs) = (ours.state.nodes.slots(), theirs.state.nodes.slots());
        for index in ours.unshared(theirs) {
            let (slot, node) = (NodeId::at(index), &ours[index]);
            let other = theirs.get(index).filter(|other| other.is(node));
            let assignments = match other {
                Some(other) => node.assignments.unlike(&other.assignments),
                None => node.assignments.keys().collect(),
            };
            assignments.into_iter().for_each(|(subject, _)| self.note(subject, slot));
            if !node.is_resource() {
                continue;
            }
            if other.is_none_or(|other| other.parents != node.parents || other.sealed != node.sealed) {
                self.reshaped.push(slot);
            }
            if other.is_some_and(|other| other.name != node.name || other.status() != node.status()) {
                self.restated.push(slot);
            }
            if other.is_none_or(|other| other.name != node.name) {
                self.renamed.push(slot);
            }
        }
    }

    fn compare_roles(&mut self, ours: &View, theirs: &View, permission: Option<&str>) {
        let (ours, theirs) = (ours.state, theirs.state);
        let alike = |a: &Role, b: &Role| {
            let says = |role, permission| own_word(role, permission).map(|(effect, _)| effect);
            let same_words =
                permission.map_or_else(|| a.allow == b.allow && a.deny == b.deny, |p| says(a, p) == says(b, p));
            same_words && a.inherit == b.inherit && a.includes == b.includes
        };
        let changed = ours.roles.unshared(&theirs.roles).filter(|&role| {
            let other = theirs.roles.get(role).and_then(|slot| slot.definition.as_deref());
            ours.roles[role].definition.as_deref().is_some_and(|role| !other.is_some_and(|other| alike(role, other)))
        });
        let roles = ours.role_graph().with_includers(changed.map(RoleId::at));
        for role in roles_in(&roles) {
            let assignments = ours.roles[role.index()].assignments.keys().filter(|key| key.role == role);
            assignments.for_each(|key| self.note(key.subject, key.target));
        }
        self.roles = roles;
    }

    /// What starts or expires between the two clocks differs even where the facts are the same.
    fn compare_clocks(&mut self, ours: &View, theirs: &View) {
        let (earlier, later) = if ours.clock.now <= theirs.clock.now { (ours, theirs) } else { (theirs, ours) };
        if earlier.clock.now == later.clock.now {
            return;
        }
        for timer in earlier.state.timers.iter().take_while(|timer| timer.at <= later.clock.now) {
            match &timer.fact {
                Fact::Assignment(key) if ours.state.mark(*key).is_some() => self.note(key.subject, key.target),
                Fact::Override(key) if ours.state.overrides.contains_key(key) => self.note(key.subject, key.target),
                _ => {}
            }
        }
    }
}
