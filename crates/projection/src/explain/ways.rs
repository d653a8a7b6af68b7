//! The ways by which a subject has a permission: each grant, by each route through its groups.

use grantlog_condition::Outcome;
use grantlog_domain::{Access, Membership, Metered, Period, Right, Way};

use crate::closure::{Seat, Step, Trace};
use crate::judge::{Bias, Grant, GrantKind, Judge, Place, Subject, View};
use crate::state::Mark;

const MAX_WAYS: usize = 16;
/// No further way is added to a right whose ways pass so many groups.
const MAX_MEMBERSHIPS: usize = 10_000;
const STEPS_FOR_A_NAME: usize = 4;

impl Judge<'_> {
    /// How a subject has the permission, if it could. The caller fills in the permissions and the
    /// end.
    pub fn right(&self, subject: &Subject, trace: &Trace, place: &Place) -> Metered<Option<Right>> {
        let mut right = Right::new(self.access(subject, place)?);
        let bias = match right.access {
            Access::Always => Bias::Against,
            Access::Conditional => Bias::InFavour,
            _ => return Ok(None),
        };
        let grants = self.grants(subject, place)?;
        let (ranked, judgements) = bias.logged(|it| self.ranked(&grants, it))?;
        let mut memberships = 0;
        // A grant that is weaker than some deny would not give access alone.
        for (_, it) in ranked.iter().take_while(|(line, _)| line.allows()) {
            right.more_ways = !trace.each_route(it.grant.seat(), self.view.work(), |route| {
                let way = self.view.way(&it.grant, route)?;
                if right.ways.contains(&way) {
                    return Ok(true);
                }
                let has_room = right.ways.len() < MAX_WAYS && memberships < MAX_MEMBERSHIPS;
                if has_room {
                    memberships += way.through.len();
                    right.ways.push(way);
                }
                Ok(has_room)
            })?;
            if right.more_ways {
                break;
            }
        }
        let undecided = (judgements.iter())
            .filter(|it| bias == Bias::InFavour && matches!(it.outcome, Outcome::Missing(_)));
        right.rules = undecided.map(|it| it.rule.name.to_string()).collect();
        right.rules.sort_unstable();
        right.rules.dedup();
        Ok(Some(right))
    }
}

impl View<'_> {
    /// One grant by one route to its seat.
    pub(crate) fn way(&self, grant: &Grant, mut route: &[(Seat, Step)]) -> Metered<Way> {
        let state = self.state();
        let mut grant = *grant;
        // A role that was carried up is granted by the assignment where it started.
        while let (None, [(_, step), rest @ ..]) = (grant.subject, route) {
            route = rest;
            if let Step::Assigned(key) = step {
                grant = Grant::of_role(key.target, Some(key.subject), key.role);
            }
        }
        let (mut way, subject) = (Way::default(), grant.subject.unwrap_or_default());
        let period;
        (period, way.revision) = match grant.kind {
            GrantKind::Role(role) => {
                let key = grant.assignment().unwrap_or_default();
                way.role = Some(state.role_name(role).into());
                (state.period(key), state.mark(key).map_or(0, Mark::revision))
            }
            GrantKind::Override((_, details)) => (details.period, details.revision),
            GrantKind::Rule(rule) => {
                way.rule = Some(rule.name.to_string());
                (Period::default(), rule.revision)
            }
        };
        way.subject = state.nodes().name(subject.node());
        let is_given = !state.node(subject.node()).is_resource();
        way.subject_role = subject
            .subject_role()
            .filter(|_| !is_given)
            .map(|it| state.role_name(it).into());
        way.target = state.nodes().name(grant.target);
        way.expires_at = period.expires_at;
        for &(seat, step) in route.iter().rev() {
            if let Step::Assigned(key) = step {
                let expiries = way
                    .expires_at
                    .into_iter()
                    .chain(state.period(key).expires_at);
                way.expires_at = expiries.min();
            }
            let (role, resource) = match (seat, step) {
                (_, Step::Start) | (Seat::CarriedUp(..), Step::Carried(..)) => continue,
                (Seat::CarriedUp(..), Step::Assigned(key)) => (key.role, key.target),
                (Seat::CoveredBy(group), _) => (group.seat_role(), group.node()),
            };
            let (role, resource) = (state.role_name(role), state.nodes().name(resource));
            self.work().count_bytes(role.len() + resource.len());
            way.through.push(Membership::new(role.into(), resource));
        }
        self.work()
            .spend(STEPS_FOR_A_NAME * (2 + route.len()))
            .map(|()| way)
    }
}
