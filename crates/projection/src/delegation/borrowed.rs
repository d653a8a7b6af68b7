//! Nobody hands out a permission that she is denied.
//!
//! The acting subject may pass on a seat, or a role that is carried up, because she has it herself.
//! She *borrows* the right to give it from having it. But having a role is not having its
//! permissions: Tia holds `lead` on `team:top`, and another role or an override denies her
//! `budget.spend` there. Making a friend `lead` of `team:sub` would give the friend what Tia may
//! not do.
//!
//! So this makes a stand-in for the receiver, who has nothing but the new assignment, and compares
//! it with the acting subject. They can differ only where one of her denials does not reach the
//! stand-in. Those denials narrow down the permissions and places to try.
//!
//! Nothing is known of the receiver that a condition could read. So every allow rule is taken to
//! hold for the stand-in, and a deny rule counts against the acting subject unless it must treat
//! both alike.

use std::collections::BTreeSet;

use fixedbitset::FixedBitSet;
use foldhash::HashSet;
use grantlog_domain::names::matching_patterns;
use grantlog_domain::{Effect, Metered};

use super::denials::{Denial, Denials, denials_of};
use super::requirement::Receivers;
use super::rules::Holder;
use crate::closure::{RuleSet, Seats, Sought, roles_in};
use crate::eval::{Judge, Lean, Place, View, Who};
use crate::evidence::Evidence;
use crate::state::{AssignmentKey, Bearer, NodeId, RoleId, RuleEntry, Seals};

/// The acting subject, as far as this needs to know her.
pub(super) struct Borrowed<'e, 'a> {
    pub surely: &'e View<'a>,
    pub possibly: &'e View<'a>,
    pub actor: Holder<'e>,
    pub denials: &'e Denials<'a>,
    pub is_allowed: &'e dyn Fn(&str, &Place) -> Metered<bool>,
    /// Whether she is entitled to hand out a role on a target, whether or not she has it.
    pub may_assign: &'e dyn Fn(RoleId, NodeId) -> Metered<bool>,
}

/// A receiver who has nothing of its own.
struct StandIn {
    who: Who<'static>,
    seats_without_assignment: Seats,
    sure_seats: Seats,
    possible_seats: Seats,
}

impl StandIn {
    /// Whether an override rule covers it, and must come to the same for it as for anyone else.
    fn shares(&self, rule: &RuleEntry) -> bool {
        let Bearer::Override { subject, target } = rule.bearer else {
            return false;
        };
        target != NodeId::SELF && self.sure_seats.covered_by(subject) && !tells_subjects_apart(rule)
    }
}

fn tells_subjects_apart(rule: &RuleEntry) -> bool {
    rule.reads().depends_on_subject() || rule.reads().assignment.is_some()
}

/// Holdings and overrides that give evidence one way. Each pattern of a rule counts as an override.
#[derive(Default)]
struct Sources<'a> {
    holdings: HashSet<(NodeId, RoleId)>,
    overrides: HashSet<(NodeId, &'a str)>,
}

impl Sources<'_> {
    fn targets(&self) -> impl Iterator<Item = NodeId> {
        self.holdings
            .iter()
            .map(|(target, _)| *target)
            .chain(self.overrides.iter().map(|(target, _)| *target))
    }
}

impl<'a> Borrowed<'_, 'a> {
    /// A permission and a place that the assignment would give although the acting subject lacks
    /// them.
    pub fn denied_permission(
        &self,
        key: AssignmentKey,
        receivers: &Receivers,
    ) -> Metered<Option<(&'a str, Place<'a>)>> {
        if self.denials.is_empty() || !self.surely.graph().is_seating(key.role) {
            return Ok(None);
        }
        let stand_in = self.stand_in(key, receivers)?;
        let rules = self.surely.rules_for_any(None)?.unwrap_or_default();
        let mut denied = self.personal_denials(&stand_in, &rules)?;
        if denied.targets().next().is_none() && rules.overrides.is_empty() {
            return Ok(None);
        }
        let given = self.given_without_entitlement(&stand_in, &rules)?;
        self.add_personal_rules(&stand_in, &rules, &given, &mut denied)?;
        let permissions = self.permissions_in_both(&given, &denied)?;
        if permissions.is_empty() {
            return Ok(None);
        }
        for place in self.places_under_both(&given, &denied)? {
            for &permission in &permissions {
                if (self.gains(&stand_in, &given, permission, &place)?
                    && !(self.is_allowed)(permission, &place)?)
                    || self.is_denied_under_rules(&stand_in, &given, permission, &place)?
                {
                    return Ok(Some((permission, place)));
                }
            }
        }
        Ok(None)
    }

    fn stand_in(&self, key: AssignmentKey, receivers: &Receivers) -> Metered<StandIn> {
        let state = self.surely.state();
        let kind = if let Receivers::OfType(name) = receivers {
            state.type_id(name)
        } else {
            None
        };
        let who = Who {
            name: (*receivers != Receivers::Anyone).then_some(""),
            node: None,
            kind,
        };
        let seats = |view: &View, key: Option<AssignmentKey>| {
            let search = view
                .seat_search(Sought::Named)
                .covered_by(who.covering(state));
            view.finish(if let Some(key) = key {
                search.holding(key)?
            } else {
                search
            })
        };
        Ok(StandIn {
            who,
            seats_without_assignment: seats(self.surely, None)?,
            sure_seats: seats(self.surely, Some(key))?,
            possible_seats: seats(self.possibly, Some(key))?,
        })
    }

    /// The acting subject's denials that the stand-in would not be under.
    fn personal_denials(&self, stand_in: &StandIn, rules: &RuleSet) -> Metered<Sources<'a>> {
        let mut shared = denials_of(self.surely, &stand_in.sure_seats)?;
        let is_personal = |rule: &RuleEntry| !rule.allows() && tells_subjects_apart(rule);
        let personal_roles =
            rules.roles_with(is_personal, self.surely.graph(), self.surely.work())?;
        shared.retain(|denial| !matches!(denial, Denial::Role(_, role) if personal_roles.contains(role.index())));
        self.surely.work().spend(self.denials.len())?;
        let mut personal = Sources::default();
        // `self` names another resource for each subject, so a denial on it is never shared.
        for denial in self
            .denials
            .iter()
            .filter(|denial| denial.target() == NodeId::SELF || !shared.contains(denial))
        {
            match *denial {
                Denial::Role(target, role) => personal.holdings.insert((target, role)),
                Denial::Override(target, pattern) => personal.overrides.insert((target, pattern)),
                Denial::Rule(..) => continue,
            };
        }
        Ok(personal)
    }

    /// Adds the deny rules that need not treat the stand-in as they treat the acting subject, at
    /// the places where they can count against her.
    fn add_personal_rules(
        &self,
        stand_in: &StandIn,
        rules: &RuleSet,
        given: &Sources,
        denied: &mut Sources<'a>,
    ) -> Metered<()> {
        let view = self.surely;
        let state = view.state();
        let is_all_registered = given
            .targets()
            .all(|target| state.node(target).is_resource());
        for denial in self
            .denials
            .iter()
            .filter(|_| given.targets().next().is_some())
        {
            let Denial::Rule(target, name) = *denial else {
                continue;
            };
            let Some(rule) = state
                .rules()
                .get(name)
                .filter(|rule| !stand_in.shares(rule))
            else {
                continue;
            };
            let reads = rule.reads();
            let mut places = vec![target];
            // Judging `org:*` once for each organisation saves trying all that lies in them.
            if is_all_registered
                && target != NodeId::EVERYTHING
                && !reads.depends_on_resource()
                && !reads.permission
            {
                let judge = Judge::new(view, *self.actor.who, self.actor.seats, "*", rules)?;
                for place in
                    view.resources_named_by(std::mem::take(&mut places), self.actor.who.node)?
                {
                    places.extend(
                        judge
                            .counts_at(rule, &view.place_of(place))?
                            .then_some(place),
                    );
                }
            }
            view.work().spend(places.len() * rule.patterns.len())?;
            denied.overrides.extend(
                places
                    .into_iter()
                    .flat_map(|place| rule.patterns.iter().map(move |it| (place, it.as_str()))),
            );
        }
        Ok(())
    }

    /// Whether, with rules, the stand-in could gain what the acting subject is denied.
    fn is_denied_under_rules(
        &self,
        stand_in: &StandIn,
        given: &Sources,
        permission: &str,
        place: &Place,
    ) -> Metered<bool> {
        let view = self.surely;
        let Some(rules) = view.rules_for(permission)? else {
            return Ok(false);
        };
        let verdicts = view.verdicts(permission)?;
        let with_allow_rules = rules.roles_with(RuleEntry::allows, view.graph(), view.work())?;
        let mut could_gain = false;
        view.each_holding(&stand_in.who, &stand_in.possible_seats, place, |holding| {
            let allows = verdicts
                .of(holding.role, holding.bearing.above)
                .has(Evidence::ROLE_ALLOWS)
                || with_allow_rules.contains(holding.role.index());
            could_gain |= allows
                && given
                    .holdings
                    .contains(&(holding.bearing.target, holding.role));
        })?;
        view.each_target(None, place, Seals::Respected, |bearing, _| {
            could_gain |= matching_patterns(permission)
                .any(|pattern| given.overrides.contains(&(bearing.target, &*pattern)));
            view.work().spend(4)
        })?;
        could_gain |= given
            .overrides
            .iter()
            .any(|(target, _)| *target == NodeId::SELF);
        if !could_gain {
            return Ok(false);
        }
        let is_shared = |rule: &RuleEntry| !rule.allows() && stand_in.shares(rule);
        let judge = Judge::new(view, *self.actor.who, self.actor.seats, permission, &rules)?
            .ignoring(&is_shared);
        let denial = judge
            .evidence(place, Lean::Against)?
            .strongest()
            .among(Evidence::DENYING);
        Ok(denial
            > view.strongest(
                &stand_in.who,
                &stand_in.sure_seats,
                permission,
                place,
                Evidence::DENYING,
            )?)
    }

    /// What may allow the stand-in anything through its new seats, and is not the acting subject's
    /// to assign.
    fn given_without_entitlement(
        &self,
        stand_in: &StandIn,
        rules: &RuleSet,
    ) -> Metered<Sources<'a>> {
        let view = self.possibly;
        let mut given = Sources::default();
        let mut holdings = stand_in.possible_seats.carried_up().to_vec();
        for &subject in stand_in.possible_seats.covering() {
            if stand_in.seats_without_assignment.covered_by(subject) {
                continue;
            }
            let assigned = view
                .state()
                .assignments_to(subject)
                .inspect(|_| view.work().count(1));
            holdings.extend(
                assigned
                    .filter(|entry| view.counts(*entry))
                    .map(|(key, _)| (key.target, key.role)),
            );
            for (key, details) in view.state().overrides_to(subject) {
                view.work().spend(2)?;
                if details.effect == Effect::Allow && view.clock().counts(details.period) {
                    given.overrides.insert((key.target, &key.pattern));
                }
            }
        }
        let is_new = |subject| {
            stand_in.possible_seats.covered_by(subject)
                && !stand_in.seats_without_assignment.covered_by(subject)
        };
        for it in rules
            .overrides
            .iter()
            .filter(|it| it.rule.allows() && is_new(it.subject))
        {
            let patterns = view
                .state()
                .rules()
                .get(&it.rule.name)
                .into_iter()
                .flat_map(|rule| &rule.patterns);
            given
                .overrides
                .extend(patterns.map(|pattern| (it.target, pattern.as_str())));
        }
        for (target, role) in holdings {
            if view.graph().may_allow(role) && !(self.may_assign)(role, target)? {
                given.holdings.insert((target, role));
            }
        }
        Ok(given)
    }

    /// The narrower of each two patterns that overlap. Asked as a permission, a wide pattern stands
    /// for all that it matches and no narrower pattern does.
    fn permissions_in_both(
        &self,
        given: &Sources<'a>,
        denied: &Sources<'a>,
    ) -> Metered<BTreeSet<&'a str>> {
        let allowing = self.patterns(given, Effect::Allow)?;
        let denying = self.patterns(denied, Effect::Deny)?;
        let is_matched = |pattern: &str, by: &BTreeSet<&str>| {
            matching_patterns(pattern).any(|wider| by.contains(&*wider))
        };
        let allowed_and_denied = allowing
            .iter()
            .filter(|pattern| is_matched(pattern, &denying));
        Ok(allowed_and_denied
            .chain(
                denying
                    .iter()
                    .filter(|pattern| is_matched(pattern, &allowing)),
            )
            .copied()
            .collect())
    }

    fn patterns(&self, sources: &Sources<'a>, effect: Effect) -> Metered<BTreeSet<&'a str>> {
        let view = self.possibly;
        let roles = view
            .graph()
            .with_included(sources.holdings.iter().map(|(_, role)| *role), view.work())?;
        let of_roles = roles_in(&roles)
            .filter_map(|role| view.state().role_definition(role))
            .flat_map(|role| {
                if effect == Effect::Allow {
                    &role.allow
                } else {
                    &role.deny
                }
            });
        let is_held = |role: &str| {
            view.state()
                .role_id(role)
                .is_some_and(|role| roles.contains(role.index()))
        };
        let rules = view.state().rules().values().filter(|rule| {
            rule.effect == effect && matches!(&rule.bearer, Bearer::Role(role) if is_held(role))
        });
        let all = of_roles
            .chain(rules.flat_map(|rule| &rule.patterns))
            .map(String::as_str)
            .chain(sources.overrides.iter().map(|(_, pattern)| *pattern));
        all.map(|pattern| view.work().spend(8 + pattern.len()).map(|()| pattern))
            .collect()
    }

    fn places_under_both(
        &self,
        given: &Sources,
        denied: &Sources,
    ) -> Metered<impl Iterator<Item = Place<'a>>> {
        let view = self.possibly;
        let state = view.state();
        let resources = &self.resources_under(given, None)?
            & &self.resources_under(denied, self.actor.who.node)?;
        let registered = resources
            .into_ones()
            .map(NodeId::at)
            .filter(|node| state.node(*node).is_resource());

        // A wide target also names what is not registered, and types, and the tenant itself.
        let is_wide = |sources: &Sources| {
            sources
                .targets()
                .any(|target| !state.node(target).is_resource())
        };
        let others = (is_wide(given) && is_wide(denied)).then(|| {
            let of_types = state.types().iter().flat_map(|slot| {
                let unregistered = Place {
                    is_resource: true,
                    node: None,
                    ..view.place_of(slot.every)
                };
                [unregistered, view.place_of(slot.itself)]
            });
            std::iter::once(Place::default()).chain(of_types)
        });
        Ok(registered
            .map(|node| view.place_of(node))
            .chain(others.into_iter().flatten()))
    }

    /// The slots of what the targets name, and of all beneath that.
    fn resources_under(
        &self,
        sources: &Sources,
        own_resource: Option<NodeId>,
    ) -> Metered<FixedBitSet> {
        let view = self.possibly;
        let nodes = view.state().nodes();
        view.work().spend_bytes(nodes.slot_count() / 8)?;
        let mut under = FixedBitSet::with_capacity(nodes.slot_count());
        if sources.targets().any(|target| target == NodeId::EVERYTHING) {
            under.insert_range(..);
            return Ok(under);
        }
        let roots = view.resources_named_by(sources.targets().collect(), own_resource)?;
        under.extend(roots.iter().map(|root| root.index()));
        under.union_with(&nodes.descendants(roots, Seals::Ignored, view.work())?);
        Ok(under)
    }

    /// Whether what is `given` allows the stand-in something that it would not be allowed anyway.
    fn gains(
        &self,
        stand_in: &StandIn,
        given: &Sources,
        permission: &str,
        place: &Place,
    ) -> Metered<bool> {
        let StandIn {
            who,
            seats_without_assignment,
            sure_seats,
            possible_seats,
        } = stand_in;
        let verdicts = self.possibly.verdicts(permission)?;
        let mut allowing = Evidence::NONE;
        self.possibly
            .each_holding(who, possible_seats, place, |holding| {
                if given
                    .holdings
                    .contains(&(holding.bearing.target, holding.role))
                {
                    allowing |= verdicts
                        .of(holding.role, holding.bearing.above)
                        .among(Evidence::ALLOWING);
                }
            })?;
        self.possibly.each_override(
            who,
            possible_seats,
            place,
            Some(permission),
            |(key, details), _| {
                if details.effect == Effect::Allow
                    && given
                        .overrides
                        .contains(&(key.target, key.pattern.as_str()))
                {
                    allowing |= Evidence::OVERRIDE_ALLOWS;
                }
            },
        )?;
        let strongest = |seats, lines| self.surely.strongest(who, seats, permission, place, lines);
        Ok(
            allowing.strongest() > strongest(seats_without_assignment, Evidence::ALLOWING)?
                && (allowing | strongest(sure_seats, Evidence::DENYING)?).allows(),
        )
    }
}
