//! What one state has that another has not.
//!
//! It compares the states themselves, skipping the memory that they share, so no kind of event or
//! cascade can be overlooked.

use fixedbitset::FixedBitSet;
use foldhash::HashMap;
use grantlog_domain::{Metered, Role};

use super::ends::{ENDS, End, Ends};
use crate::closure::{own_verdict, roles_in};
use crate::shared::changed_keys;
use crate::state::{Bearer, Node, NodeId, RoleId, SubjectKey, TimedFact};

const STEPS_FOR_A_FACT: usize = 4;

/// The facts of one end that the other end lacks, or has in another form. The lists of resources
/// are empty if one end has no assignment, override or rule.
#[derive(Default)]
pub(super) struct Changes {
    /// The targets of the grants that differ, or whose roles do, by their subjects.
    pub targets: HashMap<SubjectKey, Vec<NodeId>>,
    /// One of those subjects is no resource.
    pub has_wide_subject: bool,
    /// Resources that the other end lacks, or has with other parents or another seal.
    pub moved: Vec<NodeId>,
    /// Resources that the other end has with another name, status or type rule, or with other
    /// properties that a condition may read.
    pub relabelled: Vec<NodeId>,
    /// Resources whose name the other end lacks or gives to something else.
    pub renamed: Vec<NodeId>,
    /// The roles that differ, and all that include them.
    pub roles: FixedBitSet,
}

impl Changes {
    pub fn at(end: End, ends: &Ends) -> Metered<Self> {
        let mut changes = Self::default();
        changes.compare_nodes(end, ends)?;
        changes.compare_roles(end, ends)?;
        changes.compare_rules(end, ends)?;
        changes.compare_clocks(end, ends)?;
        for kind in ends.types_with_other_rules(end) {
            let resources = &ends.state(end).type_slot(kind).resources;
            ends.work().spend(resources.len())?;
            changes.relabelled.extend(resources.keys());
        }
        for key in changed_keys(ends.state(end).overrides(), ends.state(1 - end).overrides()) {
            changes.note(key.subject, key.target, ends)?;
        }
        changes.has_wide_subject =
            (changes.targets.keys()).any(|it| !ends.node(end, it.node()).is_resource());
        for resources in [&mut changes.moved, &mut changes.relabelled] {
            resources.sort_unstable();
            resources.dedup();
        }
        Ok(changes)
    }

    pub fn note(&mut self, subject: SubjectKey, target: NodeId, ends: &Ends) -> Metered<()> {
        self.targets.entry(subject).or_default().push(target);
        ends.work().spend(STEPS_FOR_A_FACT)
    }

    fn compare_nodes(&mut self, end: End, ends: &Ends) -> Metered<()> {
        let ours = ends.state(end).nodes();
        let theirs = ends.state(1 - end).nodes();
        // A resource's place matters only to a fact that both ends have. So all the access of a
        // tenant, which is its diff from nothing, costs each page little.
        let may_share_a_fact = ends.may_share_a_fact();
        let sides = [
            &ends.reads.subject,
            &ends.reads.resource,
            &ends.reads.target,
        ];
        let reads_properties = sides.iter().any(|side| side.properties());
        for node in ours.unshared(theirs) {
            ends.work().spend(1)?;
            let slot = node.slot();
            let other = theirs.get(slot).filter(|other| other.is(node));
            // An assignment is marked with its revision, so one in a reused slot never looks
            // unchanged.
            let assignments = match other {
                Some(other) => node.assignments().changed_keys(other.assignments()),
                None => node.assignments().keys().collect(),
            };
            assignments
                .into_iter()
                .try_for_each(|(subject, _)| self.note(subject, slot, ends))?;
            if may_share_a_fact && node.is_resource() {
                self.compare_resource(node, other, reads_properties);
            }
        }
        ends.work().spend(self.moved.len())
    }

    fn compare_resource(&mut self, node: Node, other: Option<Node>, reads_properties: bool) {
        let slot = node.slot();
        let Some(other) = other else {
            // A child's parents can look the same where another resource has taken this one's slot.
            self.moved.extend(node.children().keys().chain([slot]));
            return self.renamed.push(slot);
        };
        if !other.parents().is_same_as(node.parents()) || other.is_sealed() != node.is_sealed() {
            self.moved.push(slot);
        }
        let is_renamed = other.name() != node.name();
        if is_renamed
            || other.status() != node.status()
            || (reads_properties && !other.has_properties_of(node))
        {
            self.relabelled.push(slot);
        }
        if is_renamed {
            self.renamed.push(slot);
        }
    }

    fn compare_roles(&mut self, end: End, ends: &Ends) -> Metered<()> {
        let ours = ends.state(end).roles();
        let theirs = ends.state(1 - end).roles();
        let says =
            |role: &Role, permission| own_verdict(role, permission).map(|(effect, _)| effect);
        let is_alike = |a: &Role, b: &Role| {
            if std::ptr::eq(a, b) {
                return true;
            }
            ends.work()
                .count(a.allow.len() + a.deny.len() + a.includes.len());
            let same_verdicts = match ends.filter.permission {
                Some(permission) => says(a, permission) == says(b, permission),
                None => a.allow == b.allow && a.deny == b.deny,
            };
            same_verdicts && a.name == b.name && a.inherit == b.inherit && a.includes == b.includes
        };
        let changed = ours
            .unshared(theirs)
            .inspect(|_| ends.work().count(1))
            .filter(|&role| {
                let other = theirs.get(role).and_then(|slot| slot.definition.as_deref());
                ours[role]
                    .definition
                    .as_deref()
                    .is_some_and(|role| !other.is_some_and(|other| is_alike(role, other)))
            });
        self.note_roles(changed.map(RoleId::at), end, ends)
    }

    fn note_roles(
        &mut self,
        roles: impl IntoIterator<Item = RoleId>,
        end: End,
        ends: &Ends,
    ) -> Metered<()> {
        let changed = ends.view(end).graph().with_includers(roles, ends.work())?;
        for role in roles_in(&changed) {
            let assignments = &ends.state(end).roles()[role.index()].assignments;
            assignments
                .keys()
                .filter(|key| key.role == role)
                .try_for_each(|key| self.note(key.subject, key.target, ends))?;
        }
        self.roles.union_with(&changed);
        Ok(())
    }

    /// Adds the rules that differ, as overrides that do or as roles that do.
    fn compare_rules(&mut self, end: End, ends: &Ends) -> Metered<()> {
        let mut roles = Vec::new();
        for of in ENDS {
            for rule in ends.grants[of].rules.rules() {
                ends.work().spend(2)?;
                let other = ends.state(1 - of).rules().get(&rule.name);
                match rule.bearer {
                    _ if other.is_some_and(|other| other.revision == rule.revision) => {}
                    Bearer::Override { subject, target } if of == end => {
                        self.note(subject, target, ends)?
                    }
                    Bearer::Override { .. } => {}
                    Bearer::Role(ref role) => roles.extend(ends.state(end).role_id(role)),
                }
            }
        }
        match roles.is_empty() {
            true => Ok(()),
            false => self.note_roles(roles, end, ends),
        }
    }

    /// What starts or expires between the two clocks differs even where the facts are the same.
    fn compare_clocks(&mut self, end: End, ends: &Ends) -> Metered<()> {
        let state = ends.state(end);
        let [first, second] = ENDS.map(|end| ends.view(end).clock().now);
        if first == second {
            return Ok(());
        }
        // The second end has the earlier clock if the tenant's time was mended in between.
        let earlier = ends.state(End::from(second < first));
        for timer in earlier
            .timers()
            .take_while(|timer| timer.at <= first.max(second))
        {
            match &timer.fact {
                TimedFact::Assignment(key) if state.mark(*key).is_some() => {
                    self.note(key.subject, key.target, ends)?
                }
                TimedFact::Override(key) if state.overrides().contains_key(key) => {
                    self.note(key.subject, key.target, ends)?
                }
                _ => ends.work().spend(1)?,
            }
        }
        Ok(())
    }
}
