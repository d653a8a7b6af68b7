//! What the acting subject may hand out, and to whom, at one instant.

use grantlog_domain::names::{self, Quoted};
use grantlog_domain::{Effect, Result};

use super::Delegate;
use crate::closure::role_graph::roles_in;
use crate::closure::seats::SeatSearch;
use crate::eval::{Asker, Clock, Place, View};
use crate::state::ids::{AssignmentKey, NodeId, RoleId, SubjectKey};

const GRANT_TO: &str = "grantlog.grant_to";

pub(super) struct Entitlement<'a> {
    delegate: &'a Delegate<'a>,
    view: &'a View<'a>,
    actor: Asker<'a>,
}

impl<'a> Entitlement<'a> {
    pub fn of(delegate: &'a Delegate, view: &'a View) -> Result<Self> {
        Ok(Self { delegate, view, actor: view.asker(view.who(delegate.subject)?) })
    }

    fn has(&self, permission: &str, place: &Place) -> bool {
        self.view.decide(&self.actor, permission, place).allows()
    }

    fn need(&self, permission: &str, place: &Place, because: impl FnOnce() -> String) -> Result<()> {
        if self.has(permission, place) {
            return Ok(());
        }
        let on = if place.name.is_empty() { "the tenant itself".into() } else { Quoted(place.name).to_string() };
        Err(self.delegate.refuse(format_args!("lacks {} on {on}{}", Quoted(permission), because())))
    }

    fn need_to_assign(&self, role: &str, place: &Place, because: impl FnOnce() -> String) -> Result<()> {
        self.need(&format!("grantlog.assign.{role}"), place, because)
    }

    pub fn to_give_to(&self, subject: &str) -> Result<()> {
        let Some(receiver) = self.view.resolve(subject, names::subject)? else {
            return self.need(GRANT_TO, &Place::default(), || format!(", which giving to {} takes", Quoted(subject)));
        };
        let is_granting_group = |key: &SubjectKey| {
            let group = self.view.place_of(key.node());
            key.subject_role().is_none() && group.is_resource && self.has(GRANT_TO, &group)
        };
        if self.has(GRANT_TO, &receiver) || self.view.seats(&receiver.who()).covering.iter().any(is_granting_group) {
            return Ok(());
        }
        self.need(GRANT_TO, &receiver, || ", and on every group of which that is a member".into())
    }

    pub fn to_hand_out(&self, role: &str, target: &str) -> Result<()> {
        let state = self.view.state;
        let place = self.view.place(Some(target))?;
        self.need_to_assign(role, &place, String::new)?;
        let Some((target, role)) = place.node.zip(state.role_id(role)) else { return Ok(()) };

        let ahead = || Clock::looking_ahead_from(self.view.clock.now);
        let leads_to =
            SeatSearch::new(state, ahead(), None).starting_with(AssignmentKey { target, role, ..Default::default() });
        for &seat in &leads_to.covering {
            // Being the resource is not a seat in it.
            let is_itself = self.actor.who.node.map(SubjectKey::plain) == Some(seat);
            if is_itself || !self.actor.seats.covered_by(seat) {
                self.to_hand_out_all_of(seat, &ahead())?;
            }
        }
        for &(ancestor, role) in &leads_to.raised {
            if !self.holds(role, ancestor) && self.allows_anything(role) {
                let because = || ", to which that role is carried up".into();
                self.need_to_assign(&state.role_name(role), &self.view.place_of(ancestor), because)?;
            }
        }
        Ok(())
    }

    fn to_hand_out_all_of(&self, seat: SubjectKey, ahead: &Clock) -> Result<()> {
        let state = self.view.state;
        let seat_name = || {
            let role = state.role_name(seat.seat_role());
            format!("the seat of {} in {}", Quoted(&role), Quoted(&state.nodes[seat.node()].name))
        };
        if state.overrides_to(seat).any(|(_, terms)| terms.effect == Effect::Allow && ahead.counts(terms.period)) {
            return Err(self.delegate.refuse(format_args!("lacks {}, which an allow override covers", seat_name())));
        }
        for (key, _) in state.assignments_to(seat).filter(|(key, _)| ahead.counts(state.period(*key))) {
            let place = Some(self.view.place_of(key.target)).filter(|place| place.is_resource).unwrap_or_default();
            self.need_to_assign(&state.role_name(key.role), &place, || {
                format!(", a role that comes with {}", seat_name())
            })?;
        }
        Ok(())
    }

    /// Whether the actor holds the role on that very resource, itself or within roles that deny nothing.
    fn holds(&self, role: RoleId, resource: NodeId) -> bool {
        let (state, mut held) = (self.view.state, Vec::new());
        self.view.each_holding(&self.actor, &self.view.place_of(resource), true, |holding| {
            held.extend((holding.spot.target == resource).then_some(holding.role));
        });
        let denies_nothing =
            |role: RoleId| state.roles[role.index()].definition.iter().all(|role| role.deny.is_empty());
        state.role_graph().includes.spread(held, |from, _| denies_nothing(from)).contains(role.index())
    }

    fn allows_anything(&self, role: RoleId) -> bool {
        let state = self.view.state;
        roles_in(&state.role_graph().with_included([role]))
            .any(|role| state.roles[role.index()].definition.iter().any(|role| !role.allow.is_empty()))
    }
}
