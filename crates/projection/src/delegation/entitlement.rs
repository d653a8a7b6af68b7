//! What the acting subject may hand out, and to whom, at one instant or throughout a span.

use std::cell::RefCell;

use foldhash::{HashMap, HashSet};
use grantlog_domain::names::{self, Quoted};
use grantlog_domain::{Effect, Metered, Result};

use super::Delegate;
use super::actor::Actor;
use super::borrowed::Borrowed;
use super::requirement::Need;
use super::tested_roles::{HeldRole, lacks_what_it_gives, tests_that_give_access};
use crate::closure::Sought;
use crate::evidence::Evidence;
use crate::judge::{Assumption, Bias, Place, View};
use crate::state::{AssignmentKey, NodeId, RoleId, SubjectKey};

const GRANT_TO: &str = "grantlog.grant_to";
const STEPS_FOR_A_NEED: usize = 16;

/// The acting subject's rights.
pub(super) struct Entitlement<'a> {
    delegate: &'a Delegate<'a>,
    actor: Actor<'a>,
    /// The view that counts only what lasts throughout.
    surely: &'a View<'a>,
    /// The seats whose grants it has been found entitled to hand out.
    cleared_seats: RefCell<HashSet<SubjectKey>>,
    /// Whether it has `grantlog.grant_to` on each group that was looked at.
    granting_groups: RefCell<HashMap<NodeId, bool>>,
}

impl<'a> Entitlement<'a> {
    /// The first view counts what lasts throughout, and the second what counts at any instant.
    pub fn of(delegate: &'a Delegate, [surely, possibly]: [&'a View<'a>; 2]) -> Result<Self> {
        let who = surely.who(delegate.subject)?;
        Ok(Self {
            delegate,
            actor: Actor {
                surely: surely.subject(who)?,
                possibly: possibly.subject(who)?,
            },
            surely,
            cleared_seats: RefCell::default(),
            granting_groups: RefCell::default(),
        })
    }

    pub fn meets(&self, need: &Need) -> Result<()> {
        self.delegate.work.spend(STEPS_FOR_A_NEED)?;
        match need {
            Need::HandOut { role, target } => self.to_hand_out(role, target),
            Need::GiveTo { receiver } => self.to_give_to(receiver),
            Need::UnderRules {
                role,
                target,
                template,
                covers_the_actor,
            } => {
                let place = self.surely.place(Some(target))?;
                let holdings = self.holdings_given_by(role, place)?;
                self.to_give_tested_roles(&holdings)?;
                self.to_give_assignments_that_are_read(
                    &holdings,
                    &place,
                    template.as_deref(),
                    *covers_the_actor,
                )
            }
            Need::NothingDenied {
                role,
                target,
                receivers,
            } => {
                let Some(key) = self.assignment(role, &self.surely.place(Some(target))?) else {
                    return Ok(());
                };
                let borrowed = Borrowed {
                    actor: &self.actor,
                    may_assign: &|role, target| {
                        self.has(
                            &self.permission_to_assign(role),
                            &self.place_to_assign_on(target),
                        )
                    },
                };
                let Some((permission, place)) = borrowed.denied_permission(key, receivers)? else {
                    return Ok(());
                };
                let (permission, place) = (Quoted(&permission), describe(&place));
                let why = format!("is denied {permission} on {place}, which that role leads to");
                Err(self.delegate.refuse(why))
            }
        }
    }

    /// For the permissions that start with `grantlog.`, to which no type's rule applies.
    fn evidence(&self, permission: &str, place: &Place) -> Metered<Evidence> {
        self.delegate.work.spend_bytes(permission.len())?;
        self.actor.evidence(
            &|_| true,
            permission,
            place,
            &Assumption::new(Bias::Against),
        )
    }

    fn has(&self, permission: &str, place: &Place) -> Metered<bool> {
        self.evidence(permission, place).map(Evidence::allows)
    }

    fn need(
        &self,
        permission: &str,
        place: &Place,
        because: impl FnOnce() -> String,
    ) -> Result<()> {
        if self.has(permission, place)? {
            return Ok(());
        }
        Err(self.delegate.refuse(format_args!(
            "lacks {} on {}{}",
            Quoted(permission),
            describe(place.name),
            because()
        )))
    }

    fn permission_to_assign(&self, role: RoleId) -> String {
        format!("grantlog.assign.{}", self.surely.state().role_name(role))
    }

    /// A wide target stands for more than any one resource, so it takes the tenant itself.
    fn place_to_assign_on(&self, target: NodeId) -> Place<'a> {
        Some(self.surely.place_of(target))
            .filter(|place| place.is_resource)
            .unwrap_or_default()
    }

    /// `None` for a target that is not registered yet, where an assignment leads to nothing more.
    fn assignment(&self, role: &str, place: &Place) -> Option<AssignmentKey> {
        Some(AssignmentKey {
            target: place.node?,
            role: self.surely.state().role_id(role)?,
            ..AssignmentKey::default()
        })
    }

    fn to_give_to(&self, subject: &str) -> Result<()> {
        let Some(receiver) = self.surely.resolve(subject, names::subject)? else {
            return self.need(GRANT_TO, &Place::default(), || {
                format!(", which giving to {} takes", Quoted(subject))
            });
        };
        if self.has(GRANT_TO, &receiver)? || self.may_invite(&receiver)? {
            return Ok(());
        }
        let search = self
            .surely
            .seat_search(Sought::EveryGroup(self.surely.link_sources()?));
        let groups = self.surely.find_seats(search, &receiver.who())?;
        for group in groups
            .covering()
            .iter()
            .filter(|subject| subject.subject_role().is_none())
        {
            if self.may_give_to_members_of(group.node())? {
                return Ok(());
            }
        }
        self.need(GRANT_TO, &receiver, || {
            let groups = ", and on every group of which that is a member";
            let kind = Quoted(names::type_of(receiver.name));
            match receiver.node {
                Some(_) => groups.into(),
                None => format!("{groups}; or, as that is new here, on the type {kind}"),
            }
        })
    }

    /// The right on a type itself reaches those of it who are not registered, and nobody who is. A
    /// deny on the receiver still counts.
    fn may_invite(&self, receiver: &Place) -> Result<bool> {
        if receiver.node.is_some()
            || !self.has(
                GRANT_TO,
                &self.surely.place(Some(names::type_of(receiver.name)))?,
            )?
        {
            return Ok(false);
        }
        Ok(!self.evidence(GRANT_TO, receiver)?.has(Evidence::DENYING))
    }

    fn may_give_to_members_of(&self, group: NodeId) -> Metered<bool> {
        if let Some(known) = self.granting_groups.borrow().get(&group) {
            return Ok(*known);
        }
        let place = self.surely.place_of(group);
        let may = place.is_resource && self.has(GRANT_TO, &place)?;
        self.granting_groups.borrow_mut().insert(group, may);
        Ok(may)
    }

    /// Being the resource is not a seat in it.
    fn has_seat(&self, seat: SubjectKey) -> bool {
        self.actor.surely.who.node.map(SubjectKey::plain) != Some(seat)
            && self.actor.surely.seats().covered_by(seat)
    }

    fn to_hand_out(&self, role: &str, target: &str) -> Result<()> {
        let place = self.surely.place(Some(target))?;
        self.need(&format!("grantlog.assign.{role}"), &place, String::new)?;
        let Some(key) = self.assignment(role, &place) else {
            return Ok(());
        };

        // What has not started yet counts too, since the receiver will get it.
        let ahead = self.surely.at_any_time();
        let leads_to = ahead.seat_search(Sought::Named).holding(key)?.finish()?;
        for &seat in leads_to.covering() {
            if !self.has_seat(seat) && !self.cleared_seats.borrow().contains(&seat) {
                self.to_hand_out_all_of(seat, &ahead)?;
                self.cleared_seats.borrow_mut().insert(seat);
            }
        }
        for &(ancestor, role) in leads_to.carried_up() {
            if ahead.graph().may_allow(role) && !self.holds(role, ancestor)? {
                let because = || ", to which that role is carried up".into();
                self.need(
                    &self.permission_to_assign(role),
                    &self.surely.place_of(ancestor),
                    because,
                )?;
            }
        }
        Ok(())
    }

    fn to_hand_out_all_of(&self, seat: SubjectKey, ahead: &View) -> Result<()> {
        let state = ahead.state();
        let seat_name = || {
            let role = state.role_name(seat.seat_role());
            format!(
                "the seat of {} in {}",
                Quoted(role),
                Quoted(state.node(seat.node()).name())
            )
        };
        for (_, details) in state.overrides_to(seat) {
            ahead.work().spend(2)?;
            if details.effect == Effect::Allow && ahead.clock().counts(details.period) {
                return Err(self.delegate.refuse(format_args!(
                    "lacks {}, which an allow override covers",
                    seat_name()
                )));
            }
        }
        if state.is_subject_of_a_rule(seat) {
            let rules = ahead.rules(None)?;
            ahead.work().spend(rules.overrides.len())?;
            if let Some(it) = rules
                .overrides
                .iter()
                .find(|it| it.subject == seat && it.rule.allows())
            {
                let (seat, rule) = (seat_name(), Quoted(&it.rule.name));
                return Err(self
                    .delegate
                    .refuse(format_args!("lacks {seat}, which rule {rule} covers")));
            }
        }
        for entry @ (key, _) in state.assignments_to(seat) {
            ahead.work().spend(1)?;
            if ahead.counts(entry) {
                let because = || format!(", a role that comes with {}", seat_name());
                self.need(
                    &self.permission_to_assign(key.role),
                    &self.place_to_assign_on(key.target),
                    because,
                )?;
            }
        }
        Ok(())
    }

    /// The holding of an assignment and all that it leads to, each with whether it comes through a
    /// seat that the actor has.
    fn holdings_given_by<'p>(
        &self,
        role: &str,
        place: Place<'p>,
    ) -> Metered<Vec<(HeldRole<'p>, bool)>>
    where
        'a: 'p,
    {
        let ahead = self.surely.at_any_time();
        let own = ahead.state().role_id(role).map(|role| HeldRole {
            role,
            place,
            is_wide: false,
        });
        let mut holdings = Vec::from_iter(own.map(|held| (held, false)));
        let Some(key) = self.assignment(role, &place) else {
            return Ok(holdings);
        };
        let leads_to = ahead.seat_search(Sought::Named).holding(key)?.finish()?;
        holdings.extend(
            leads_to
                .carried_up()
                .iter()
                .map(|&(target, role)| (HeldRole::on(self.surely, role, target), false)),
        );
        for &seat in leads_to.covering() {
            for entry @ (key, _) in ahead.state().assignments_to(seat) {
                ahead.work().spend(2)?;
                if ahead.counts(entry) {
                    holdings.push((
                        HeldRole::on(self.surely, key.role, key.target),
                        self.has_seat(seat),
                    ));
                }
            }
        }
        Ok(holdings)
    }

    /// Where finding a role can add access, the actor must have that role to give it.
    fn to_give_tested_roles(&self, holdings: &[(HeldRole, bool)]) -> Result<()> {
        let rules = self.surely.rules(None)?;
        for (rule, test) in tests_that_give_access(&rules, true) {
            self.delegate.work.spend(holdings.len())?;
            for (held, _) in holdings
                .iter()
                .filter(|(_, is_the_actors_too)| !is_the_actors_too)
            {
                if lacks_what_it_gives(&self.actor.surely, held, rule, test)? {
                    return Err(self.delegate.refuse(format_args!(
                        "lacks the role {} that this gives on {}, and rule {} asks for it",
                        Quoted(&test.role),
                        describe(held.place.name),
                        Quoted(&rule.name)
                    )));
                }
            }
        }
        Ok(())
    }

    /// Whoever could choose the properties of an assignment could choose what a rule allows, so
    /// they must come from a template.
    fn to_give_assignments_that_are_read(
        &self,
        holdings: &[(HeldRole, bool)],
        place: &Place,
        template: Option<&str>,
        covers_the_actor: bool,
    ) -> Result<()> {
        let view = self.surely;
        let rules = view.rules(None)?;
        let reading = rules.roles_with(
            |rule| rule.reads().assignment.is_some(),
            view.graph(),
            view.work(),
        )?;
        let Some((held, _)) = holdings
            .iter()
            .find(|(held, _)| reading.contains(held.role.index()))
        else {
            return Ok(());
        };
        let role = Quoted(view.state().role_name(held.role));
        let refuse = |how| {
            self.delegate.refuse(format_args!(
                "may {how}, since a rule reads the assignments of {role}"
            ))
        };
        match template {
            None => Err(refuse("hand this out only by a template")),
            Some(_) if covers_the_actor => Err(refuse("not give this to itself")),
            Some(name) => self.need(&format!("grantlog.apply.{name}"), place, String::new),
        }
    }

    /// Whether the actor holds the role on that very resource, itself or within roles that have no
    /// deny of their own. Whatever else denies it a part of the role is found by `Borrowed`.
    fn holds(&self, role: RoleId, resource: NodeId) -> Metered<bool> {
        let view = self.surely;
        let mut held: Vec<RoleId> = self.actor.surely.seats().carried_up_to(resource).collect();
        view.each_covering_assignment(
            view.state().node(resource),
            self.actor.surely.seats(),
            |_, role| held.push(role),
        )?;
        if held.contains(&role) {
            return Ok(true);
        }
        let rules = view.rules(None)?;
        let denies_nothing = |role| {
            view.state()
                .role_definition(role)
                .is_none_or(|role| role.deny.is_empty())
                && rules.of_role(role).all(|rule| rule.allows())
        };
        Ok(view
            .graph()
            .includes()
            .reachable(held, |from, _| denies_nothing(from), view.work())?
            .contains(role.index()))
    }
}

fn describe(name: &str) -> String {
    if name.is_empty() {
        "the tenant itself".into()
    } else {
        Quoted(name).to_string()
    }
}
