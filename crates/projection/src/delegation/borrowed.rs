//! Nobody hands out a permission that she is denied.
//!
//! The acting subject may pass on a seat, or a role that is carried up, because she has it herself.
//! She *borrows* the right to give it from having it. But having a role is not having its
//! permissions: Tia holds `lead` on `team:top`, and another role or an override denies her
//! `budget.spend` there. Making a friend `lead` of `team:sub` would give the friend what Tia may
//! not do.
//!
//! So this makes a stand-in for the receiver, who has nothing but the new assignment, and has the
//! judge compare it with the acting subject. They can differ only where something denies her and
//! not it, which narrows down the permissions and places to try.

use std::collections::BTreeSet;

use either::Either;
use foldhash::HashSet;
use grantlog_domain::Metered;
use grantlog_domain::names::{EVERYTHING, matching_patterns};
use smol_str::SmolStr;

use super::actor::Actor;
use super::requirement::Receivers;
use crate::closure::{ChosenSeats, Sought, roles_in};
use crate::evidence::Evidence;
use crate::judge::{
    Alike, Asker, Assumption, Binding, Grant, GrantIndex, GrantKind, Judge, Place, Subject, View,
    Who, child_of, explore,
};
use crate::state::{AssignmentKey, NodeClass, NodeId, RoleId, RuleEntry};

/// Where a deny is on a type with more resources than this, it can cost less to find all that is
/// given than to narrow that down.
const FEW_PLACES: usize = 32;

pub(super) struct Borrowed<'b> {
    pub actor: &'b Actor<'b>,
    /// Whether she is entitled to hand out a role on a target, whether or not she has it.
    pub may_assign: &'b dyn Fn(RoleId, NodeId) -> Metered<bool>,
}

/// A receiver who has nothing of its own. Conditions know next to nothing of it.
struct Receiver<'r> {
    without_assignment: Subject<'r>,
    surely: Subject<'r>,
    possibly: Subject<'r>,
}

impl Asker for Receiver<'_> {
    fn who(&self) -> Option<Who<'_>> {
        None
    }

    /// The real receiver may have any role, except where nobody has it: on what is not registered,
    /// unless it comes from a wide target or from above.
    fn has_role(&self, role: &str, place: &Place, _: bool) -> Metered<Option<bool>> {
        let view = self.possibly.view;
        let (state, givers) = (view.state(), view.givers_of(role)?);
        let wide = place
            .kind
            .map(|kind| state.type_slot(kind).every)
            .into_iter()
            .chain([NodeId::EVERYTHING, NodeId::SELF]);
        let mut assigned = wide
            .flat_map(|it| state.assignments_on(it))
            .inspect(|_| view.work().count(1));
        let mut roles = (0..state.roles().len())
            .map(RoleId::at)
            .inspect(|_| view.work().count(1));
        let may_have_it = place.node.is_some()
            || assigned.any(|(key, _)| givers.of(key.role, false).allows())
            || (place.parent.is_some() && roles.any(|role| givers.of(role, true).allows()));
        Ok((!may_have_it).then_some(false))
    }
}

impl<'b> Borrowed<'b> {
    /// A permission, and the name of a place, that the assignment would give although the acting
    /// subject is denied them.
    pub fn denied_permission(
        &self,
        key: AssignmentKey,
        receivers: &Receivers,
    ) -> Metered<Option<(String, SmolStr)>> {
        let view = self.actor.possibly.view;
        if !view.graph().is_seating(key.role) {
            return Ok(None);
        }
        let index = GrantIndex::new(view, None)?;
        let mut denying = index.of(self.actor.possibly.seats())?;
        denying.retain(|grant| index.may_deny(grant));
        if denying.is_empty() {
            return Ok(None);
        }
        let (who, seats) = self.seats_of_receiver(key, receivers)?;
        let seated =
            |it: &Subject<'b>, seats| it.view.subject_with(who, seats).without_own_resource();
        let receiver = Receiver {
            without_assignment: seated(&self.actor.surely, &seats[0]),
            surely: seated(&self.actor.surely, &seats[1]),
            possibly: seated(&self.actor.possibly, &seats[2]),
        };
        let denying = self.personal(denying, &receiver)?;
        let given = if denying.is_empty() {
            Vec::new()
        } else {
            self.given(&index, &receiver)?
        };
        let permissions = permissions_in_both(&given, &denying, &index)?;
        if permissions.is_empty() {
            return Ok(None);
        }
        let is_given = HashSet::from_iter(given.iter().map(|it| (it.subject, it.identity(view))));
        let is_given = |it: &Grant| is_given.contains(&(it.subject, it.identity(view)));
        let mut alike =
            [&self.actor.possibly, &receiver.possibly].map(|it| Alike::new(it.clone(), &index));
        let mut seen = HashSet::default();
        for name in self.places_under_both(&given, &denying)? {
            let place = view.place_in_a_row(&name, &Who::default());
            let groups = alike[0].group_of(&place)?.zip(alike[1].group_of(&place)?);
            if groups.is_some_and(|groups| !seen.insert(groups)) {
                continue;
            }
            if permissions.len() > denying.len() && !self.may_be_denied_on(&place, &denying)? {
                continue;
            }
            for &permission in &permissions {
                if self.gives_what_she_is_denied(&receiver, &is_given, permission, &place)? {
                    return Ok(Some((permission.into(), name.clone())));
                }
            }
        }
        Ok(None)
    }

    /// Who the receiver is, and the seats for each field of a `Receiver`.
    fn seats_of_receiver(
        &self,
        key: AssignmentKey,
        receivers: &Receivers,
    ) -> Metered<(Who<'static>, [ChosenSeats; 3])> {
        let Actor { surely, possibly } = self.actor;
        let state = surely.view.state();
        let who = Who {
            name: (*receivers != Receivers::Anyone).then_some(EVERYTHING),
            kind: if let Receivers::OfType(name) = receivers {
                state.type_id(name)
            } else {
                None
            },
            ..Who::default()
        };
        let seated = |view: &'b View<'b>, key: Option<AssignmentKey>| {
            let search = view
                .seat_search(Sought::Named)
                .covered_by(who.covering(state));
            let search = match key {
                Some(key) => search.holding(key)?,
                None => search,
            };
            Ok(view.finish(search)?.iter().collect())
        };
        Ok((
            who,
            [
                seated(surely.view, None)?,
                seated(surely.view, Some(key))?,
                seated(possibly.view, Some(key))?,
            ],
        ))
    }

    /// Those of her denying grants that can count for her, and need not count for the receiver.
    fn personal<'g>(
        &self,
        denying: Vec<Grant<'g>>,
        receiver: &Receiver,
    ) -> Metered<Vec<Grant<'g>>> {
        let view = receiver.surely.view;
        let index = GrantIndex::new(view, None)?;
        let tells_apart =
            |it: &RuleEntry| it.reads().depends_on_subject() || it.reads().assignment.is_some();
        let personal_roles = index
            .rules
            .roles_with(tells_apart, view.graph(), view.work())?;
        let shared = index.of(receiver.surely.seats())?;
        let shared = HashSet::from_iter(shared.iter().map(|it| it.identity(view)));
        let mut personal = Vec::new();
        for grant in denying {
            let is_for_anyone = match grant.kind {
                // It names another resource for each subject.
                _ if grant.target == NodeId::SELF => false,
                GrantKind::Role(role) => !personal_roles.contains(role.index()),
                GrantKind::Override(_) => true,
                GrantKind::Rule(rule) => !tells_apart(rule),
            };
            if !(is_for_anyone && shared.contains(&grant.identity(view)))
                && self.may_count(&grant, grant.target, None)?
            {
                personal.push(grant);
            }
        }
        Ok(personal)
    }

    fn may_be_denied_on(&self, place: &Place, denying: &[Grant]) -> Metered<bool> {
        for grant in denying {
            if self.may_count(grant, grant.target, Some(*place))? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether a grant can count for her where its target is this node, or any of this type.
    fn may_count(&self, grant: &Grant, target: NodeId, resource: Option<Place>) -> Metered<bool> {
        let Subject { view, who, .. } = self.actor.surely;
        let is_one = view.state().node(target).class() != NodeClass::EveryOf;
        let binding = Binding {
            subject: Some(self.actor),
            resource,
            target: is_one.then(|| view.place_of_target(target, &who)),
            ..Binding::default()
        };
        Ok(
            !explore(&|it| view.weigh_override(grant, EVERYTHING, &binding, it))?
                .lines()
                .is_empty(),
        )
    }

    /// What may allow the receiver anything through its new seats, and is not hers to assign.
    fn given<'g>(&self, index: &'g GrantIndex, receiver: &Receiver) -> Metered<Vec<Grant<'g>>> {
        let had = HashSet::from_iter(receiver.without_assignment.seats().iter());
        let mut given = Vec::new();
        for grant in index.of(receiver.possibly.seats())? {
            let may_assign = || {
                grant
                    .role()
                    .map_or(Ok(false), |it| (self.may_assign)(it, grant.target))
            };
            if index.may_allow(&grant, false) && !had.contains(&grant.seat()) && !may_assign()? {
                given.push(grant);
            }
        }
        Ok(given)
    }

    /// The names of the resources that both reach, and of the stand-ins that both could.
    fn places_under_both(&self, given: &[Grant], denying: &[Grant]) -> Metered<Vec<SmolStr>> {
        let Subject { view, who, .. } = self.actor.surely;
        let state = view.state();
        let name = |node: &NodeId| state.node(*node).name();
        let reach = || view.resources_under(given.iter().map(|it| it.target).collect(), None);
        let is_named = |it: &Grant| state.node(it.target).is_resource();
        let is_on_many = |it: &Grant| {
            let node = state.node(it.target);
            node.class() == NodeClass::EveryOf
                && state.type_slot(node.kind()).resources.len() > FEW_PLACES
        };
        let few = match given.iter().all(is_named) && denying.iter().any(is_on_many) {
            true => view.work().attempt(8 * FEW_PLACES as u64, reach)?,
            false => None,
        };
        let mut denied = Vec::new();
        for grant in denying {
            let node = state.node(grant.target);
            let reads_target =
                matches!(grant.kind, GrantKind::Rule(it) if it.reads().depends_on_target());
            if node.class() != NodeClass::EveryOf || !reads_target {
                denied.push(grant.target);
                continue;
            }
            // Judging `org:*` once for each organisation saves trying all that lies in them.
            let of_type = match &few {
                Some(few) => Either::Left(
                    few.iter()
                        .copied()
                        .filter(|it| state.node(*it).kind() == node.kind()),
                ),
                None => Either::Right(state.type_slot(node.kind()).resources.keys()),
            };
            for place in of_type {
                if self.may_count(grant, place, None)? {
                    denied.push(place);
                }
            }
        }
        let both = match few {
            Some(few) => few,
            None if denied.is_empty() => Vec::new(),
            None => {
                let denied = HashSet::from_iter(view.resources_under(denied.clone(), who.node)?);
                Vec::from_iter(reach()?.into_iter().filter(|it| denied.contains(it)))
            }
        };
        let own = |it: &Grant| {
            who.node
                .filter(|_| it.target == NodeId::SELF)
                .unwrap_or(it.target)
        };
        let targets = BTreeSet::from_iter(
            given
                .iter()
                .map(|it| it.target)
                .chain(denying.iter().map(own))
                .chain(denied),
        );
        let wide = Vec::from_iter(
            targets
                .iter()
                .filter(|it| !state.node(**it).is_resource())
                .map(name),
        );
        let mut names = Vec::from_iter(both.iter().map(name).chain(wide.iter().copied()).cloned());
        let of_types = Vec::from_iter(
            wide.into_iter()
                .filter(|it| it.contains(':'))
                .map(SmolStr::as_str),
        );
        let both = HashSet::from_iter(both);
        for parent in targets.iter().filter(|it| name(it).contains(':')) {
            let any_type =
                (both.contains(parent) || !state.node(*parent).is_resource()).then_some(EVERYTHING);
            view.work().spend(4 * (1 + of_types.len()))?;
            names.extend(
                any_type
                    .iter()
                    .chain(&of_types)
                    .map(|it| child_of(it, name(parent))),
            );
        }
        Ok(names)
    }

    /// Whether, with some input, what is given allows the receiver something that it would not be
    /// allowed anyway, and that she is denied.
    fn gives_what_she_is_denied(
        &self,
        receiver: &Receiver,
        is_given: &dyn Fn(&Grant) -> bool,
        permission: &str,
        place: &Place,
    ) -> Metered<bool> {
        // On what is not registered, "only its author may" is the same deny for both.
        let is_hers = |grant: &Grant| match (grant.kind, grant.subject) {
            (GrantKind::Rule(rule), Some(subject)) if place.node.is_none() => {
                let reads = rule.reads();
                !(reads.subject.name()
                    && reads.resource.properties()
                    && receiver.surely.seats().covered_by(subject))
            }
            _ => true,
        };
        let is_denied = |it: &Assumption| {
            Ok(self
                .actor
                .evidence(&is_hers, permission, place, it)?
                .strongest()
                .has(Evidence::DENYING))
        };
        if !explore(&is_denied)?.may(&|is_denied| *is_denied) {
            return Ok(false);
        }
        let judge = Judge::new(receiver.possibly.view, permission)?;
        let weigh = |subject, wanted: &dyn Fn(&Grant) -> bool, lines, assumption: &Assumption| {
            let mut grants = judge.grants(subject, place)?;
            grants.retain(|it| wanted(&it.grant));
            for it in &mut grants {
                it.binding.subject = Some(receiver);
            }
            Ok(judge
                .weigh_all(&grants, assumption)?
                .among(lines)
                .strongest())
        };
        let outcomes = explore(&|it| {
            let given = weigh(&receiver.possibly, is_given, Evidence::ALLOWING, it)?;
            let anyway = weigh(
                &receiver.without_assignment,
                &|_| true,
                Evidence::ALLOWING,
                it,
            )?;
            let denying = weigh(&receiver.surely, &|_| true, Evidence::DENYING, it)?;
            Ok((given, anyway, denying, is_denied(it)?))
        })?;
        Ok(outcomes.may(&|&(given, anyway, denying, is_denied)| {
            is_denied && given > anyway && (given | denying).allows()
        }))
    }
}

/// The narrower of each two patterns that overlap. Asked as a permission, a wide pattern stands for
/// all that it matches and no narrower pattern does.
fn permissions_in_both<'g>(
    given: &[Grant<'g>],
    denying: &[Grant<'g>],
    index: &'g GrantIndex,
) -> Metered<BTreeSet<&'g str>> {
    let (allowed, denied) = (
        patterns(given, true, index)?,
        patterns(denying, false, index)?,
    );
    let is_matched =
        |pattern: &str, by: &BTreeSet<&str>| matching_patterns(pattern).any(|it| by.contains(&*it));
    let narrower_allowed = allowed.iter().filter(|it| is_matched(it, &denied));
    let narrower_denied = denied.iter().filter(|it| is_matched(it, &allowed));
    Ok(narrower_allowed.chain(narrower_denied).copied().collect())
}

/// The patterns with which some grants could allow, or deny.
fn patterns<'g>(
    grants: &[Grant<'g>],
    allows: bool,
    index: &'g GrantIndex,
) -> Metered<BTreeSet<&'g str>> {
    let view = index.view;
    let roles = view
        .graph()
        .with_included(grants.iter().filter_map(Grant::role), view.work())?;
    let of_roles = roles_in(&roles).flat_map(|role| {
        let own = view
            .state()
            .role_definition(role)
            .map(|it| if allows { &it.allow } else { &it.deny });
        let rules = index.rules.of_role(role).filter(|it| it.allows() == allows);
        own.into_iter()
            .chain(rules.map(|it| &it.patterns))
            .flatten()
    });
    let all = of_roles
        .map(String::as_str)
        .chain(grants.iter().flat_map(Grant::patterns));
    all.map(|pattern| view.work().spend(8 + pattern.len()).map(|()| pattern))
        .collect()
}
