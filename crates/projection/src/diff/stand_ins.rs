//! The names that stand for what is not registered, in a wide diff, a summary or a review.
//!
//! All unregistered documents have the same access, so `doc:*` is judged in their place. The same
//! goes for all permissions that are not in the catalogue and have the same narrowest pattern.

use std::collections::BTreeSet;

use grantlog_domain::names::{ANONYMOUS, EVERYTHING, SELF, type_of};
use grantlog_domain::{Metered, Work};
use smol_str::{SmolStr, format_smolstr};

use super::filter::{DiffFilter, Resources};
use crate::judge::{GrantIndex, given_in, stands_in};
use crate::state::{Node, NodeId, RoleId, State};

/// The permissions that no type's rule applies to.
pub(crate) const OF_DELEGATION: &str = "grantlog.*";

/// Each list is sorted, and is empty unless the filter is wide and leaves that side open.
#[derive(Default)]
pub(crate) struct StandIns {
    pub subjects: Vec<SmolStr>,
    /// Those on which nobody can have access, since nothing is granted there, are left out.
    pub resources: Vec<SmolStr>,
    /// The stand-ins that a question could give a parent, and that can then differ from each other.
    pub children: Vec<SmolStr>,
    pub permissions: Vec<SmolStr>,
    /// Set if `self` is among the resources: the one type that is asked about, if any.
    own_type: Option<Option<SmolStr>>,
}

impl StandIns {
    pub fn of(states: &[&State], filter: &DiffFilter, work: &Work) -> Metered<Self> {
        let mut all = Self::default();
        if !filter.wide {
            return Ok(all);
        }
        let types = |asked: Option<&str>| match asked {
            Some(name) => BTreeSet::from([SmolStr::from(name)]),
            None => states
                .iter()
                .flat_map(|state| state.type_ids().keys())
                .inspect(|_| work.count(4))
                .cloned()
                .collect(),
        };
        let every = |name: &SmolStr| format_smolstr!("{name}:*");
        if filter.subject.is_none() {
            all.subjects = types(filter.subject_type).iter().map(every).collect();
            all.subjects.push(ANONYMOUS.into());
            if filter.subject_type.is_none() {
                all.subjects.push(EVERYTHING.into());
            }
        }
        match filter.resources {
            _ if filter.resource.is_some() => {}
            Resources::Tenant => {}
            Resources::OfType(name) => {
                all.resources = vec![every(&name.into())];
                all.children = all.resources.clone();
                all.own_type = Some(Some(name.into()));
            }
            Resources::All => {
                let types = types(None);
                let stands_out = |name: &&SmolStr| states.iter().any(|it| sets_apart(name, it));
                let children = types.iter().filter(stands_out).map(every);
                all.children = [EVERYTHING.into()].into_iter().chain(children).collect();
                let of_types = types.into_iter().flat_map(|name| [every(&name), name]);
                all.resources = of_types.chain([EVERYTHING.into()]).collect();
                all.own_type = Some(None);
            }
        }
        all.resources
            .retain(|name| states.iter().any(|state| is_within_reach(name, state)));
        if filter.permission.is_none() {
            let patterns = states.iter().flat_map(|state| state.wide_patterns().keys());
            all.permissions = patterns.inspect(|_| work.count(2)).cloned().collect();
        }
        for names in [&mut all.subjects, &mut all.resources, &mut all.permissions] {
            names.sort_unstable();
            names.dedup();
        }
        work.spend(1).map(|()| all)
    }

    /// A type's rule keeps `*` out, but not the permissions of delegation that `*` gives. For
    /// people, they get a stand-in of their own.
    pub fn with_delegation(mut self) -> Self {
        if self.permissions.iter().any(|pattern| pattern == EVERYTHING)
            && let Err(place) = self.permissions.binary_search(&OF_DELEGATION.into())
        {
            self.permissions.insert(place, OF_DELEGATION.into());
        }
        self
    }

    /// `self`, if a subject's rows have it. Only a stand-in's do, since a registered subject's own
    /// resource has a name.
    pub fn own_resource_of(&self, subject: &str) -> Option<SmolStr> {
        let kind = given_in(subject).map_or(type_of(subject), |(kind, _)| kind);
        let is_asked = self
            .own_type
            .as_ref()?
            .as_ref()
            .is_none_or(|name| name == kind);
        (is_asked && stands_in(subject) && subject != ANONYMOUS).then(|| SELF.into())
    }

    /// The stand-ins that a question could give a group, and that can then differ from each other.
    pub fn members(&self, states: &[&State]) -> Vec<&SmolStr> {
        let signed_in = || self.subjects.iter().filter(|name| *name != ANONYMOUS);
        let is_granted = |name: &str, state: &State| {
            (state.nodes().named(name)).is_some_and(|node| state.receives_anything(node))
        };
        let is_only_one = signed_in().count() == 1;
        signed_in()
            .filter(|name| {
                is_only_one || *name == EVERYTHING || states.iter().any(|it| is_granted(name, it))
            })
            .collect()
    }
}

/// Whether a question would name a resource in `member_of`. Any resource but a person can be a
/// group, so it is taken for one if anything is granted to its members. Where being a member counts
/// by itself, it must have one already, or be where a rule looks for them.
pub(crate) fn is_a_group(slot: NodeId, grants: &GrantIndex) -> bool {
    let (state, member) = (grants.view.state(), RoleId::MEMBER);
    let node = state.node(slot);
    let gives_other_seats = !grants.view.graph().includes().of(member).is_empty();
    may_be_a_group(node)
        && (state.is_group_subject(slot)
            || (gives_other_seats && state.next_subject_role(slot, RoleId(0)).is_some())
            || grants.is_tested_by_name(member, slot)
            || (grants.matters(member, slot)
                && state.assignments_of_role_on(member, slot).next().is_some()))
}

pub(super) fn may_be_a_group(node: Node) -> bool {
    node.is_resource() && type_of(node.name()) != "user"
}

/// Whether a type has a rule, or anything granted on all of it.
fn sets_apart(type_name: &str, state: &State) -> bool {
    let slot = state.type_id(type_name).map(|kind| state.type_slot(kind));
    slot.is_some_and(|slot| slot.rule.is_some() || state.is_targeted(slot.every))
}

fn is_within_reach(name: &str, state: &State) -> bool {
    let is_targeted = |node| state.is_targeted(node);
    is_targeted(NodeId::EVERYTHING) || state.nodes().named(name).is_some_and(is_targeted)
}
