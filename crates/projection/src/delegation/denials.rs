//! The acting subject may not free itself of a deny, now or at any later time.

use std::collections::BTreeSet;

use grantlog_domain::names::Quoted;
use grantlog_domain::{Effect, Metered, Result, Time};

use super::Delegate;
use super::rules::{Held, Holder, tests_that_can_deny};
use crate::clock::Clock;
use crate::closure::{Seats, Sought, roles_in};
use crate::eval::View;
use crate::evidence::Evidence;
use crate::projection::Projection;
use crate::state::{AssignmentKey, Bearer, NodeId, RoleId};

/// A target, and what may deny there. Numbers mean the same before and after a delegated commit,
/// since that deletes no resource and no role.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Denial<'a> {
    Override(NodeId, &'a str),
    Role(NodeId, RoleId),
    /// An override that is the rule of this name.
    Rule(NodeId, &'a str),
}

pub(super) type Denials<'a> = BTreeSet<Denial<'a>>;

impl Denial<'_> {
    pub fn target(self) -> NodeId {
        let (Self::Override(target, _) | Self::Role(target, _) | Self::Rule(target, _)) = self;
        target
    }
}

/// Every denial that these seats are under, by the view's clock.
pub(super) fn denials_of<'a>(view: &View<'a>, seats: &Seats) -> Metered<Denials<'a>> {
    let state = view.state();
    let carried_up = seats
        .carried_up()
        .iter()
        .filter(|(_, role)| view.graph().may_deny(*role));
    let mut denials: Denials = carried_up
        .map(|&(target, role)| Denial::Role(target, role))
        .collect();
    for &subject in seats.covering() {
        view.work().spend(2)?;
        for (key, details) in state.overrides_to(subject) {
            view.work().spend(2)?;
            if details.effect == Effect::Deny && view.clock().counts(details.period) {
                denials.insert(Denial::Override(key.target, &key.pattern));
            }
        }
        for role in state
            .roles_assigned_to(subject)
            .inspect(|_| view.work().count(1))
        {
            let denying = view
                .graph()
                .may_deny(role)
                .then(|| state.assignments_of_role_to(subject, role));
            for entry in denying.into_iter().flatten() {
                view.work().spend(2)?;
                denials.extend(
                    view.counts(entry)
                        .then_some(Denial::Role(entry.0.target, role)),
                );
            }
        }
    }
    for (name, rule) in state.rules() {
        view.work().spend(1)?;
        if let Bearer::Override { subject, target } = rule.bearer
            && !rule.allows()
            && seats.covered_by(subject)
        {
            denials.insert(Denial::Rule(target, name));
        }
    }
    Ok(denials)
}

/// Whether the role ends up saying deny to anything, where it is held or below.
fn denies_anything(view: &View, role: RoleId) -> Metered<bool> {
    let included = view.graph().with_included([role], view.work())?;
    let rules = view.rules_for_any(None)?.unwrap_or_default();
    if rules
        .of_roles
        .iter()
        .any(|(role, rule)| !rule.allows() && included.contains(role.index()))
    {
        return Ok(true);
    }
    for pattern in roles_in(&included)
        .filter_map(|role| view.state().role_definition(role))
        .flat_map(|role| &role.deny)
    {
        view.work().spend(2)?;
        // Asked as a permission, a wide pattern matches itself and whatever is wider.
        if view
            .verdicts(pattern)?
            .anywhere(role)
            .has(Evidence::ROLE_DENIES)
        {
            return Ok(true);
        }
    }
    Ok(false)
}

impl Delegate<'_> {
    /// `replaced` are the assignments that the commit removes or may shorten, with the index of the
    /// change.
    pub(super) fn keeps_denials(
        &self,
        replaced: &[(AssignmentKey, usize)],
        after: &Projection,
    ) -> Result<()> {
        let Some(index) = self.first_change_that_may_lift_a_deny(replaced)? else {
            return Ok(());
        };
        let mut instant = self.now;
        while instant < Time::MAX {
            let views = [self.before, after].map(|state| state.at(instant, self.work));
            self.keeps_denials_between(&views)
                .map_err(|error| error.at(index))?;
            instant = views[0]
                .clock()
                .valid_span()
                .1
                .min(views[1].clock().valid_span().1);
        }
        Ok(())
    }

    /// Adding an assignment lifts no deny, and nor does ending one that does not lead the actor to
    /// any.
    fn first_change_that_may_lift_a_deny(
        &self,
        replaced: &[(AssignmentKey, usize)],
    ) -> Result<Option<usize>> {
        if replaced.is_empty() {
            return Ok(None);
        }
        let ahead = View::new(
            self.before,
            Clock::at_some_time_in((self.now, Time::MAX)),
            self.work,
        );
        let seats = ahead.all_seats(&ahead.who(self.subject)?)?;
        let own = || {
            replaced
                .iter()
                .filter(|(key, _)| seats.covered_by(key.subject))
        };
        let leads_to = own().try_fold(ahead.seat_search(Sought::Named), |search, (key, _)| {
            search.holding(*key)
        })?;
        let may_lift = self.before.state().has_rules()
            || own().any(|(key, _)| ahead.graph().may_deny(key.role))
            || !denials_of(&ahead, &leads_to.finish()?)?.is_empty();
        Ok(own().next().filter(|_| may_lift).map(|(_, index)| *index))
    }

    /// A role is a denial too where a rule denies those who have it.
    fn keeps_roles_that_rules_deny(&self, before: Holder, after: Holder) -> Result<()> {
        let Some(rules) = before.view.rules_for_any(None)? else {
            return Ok(());
        };
        let kept = BTreeSet::from_iter(after.view.all_holdings(after.seats)?);
        for (target, role) in before
            .view
            .all_holdings(before.seats)?
            .into_iter()
            .filter(|holding| !kept.contains(holding))
        {
            let lost = Held::on(after.view, role, target);
            self.work.spend(before.view.state().rules().len())?;
            for (rule, test) in tests_that_can_deny(&rules, before.seats) {
                if after.lacks_what_it_gives(&lost, rule, test)? {
                    return Err(self.refuse(format_args!(
                        "may not free itself of the role {}, for which rule {} denies",
                        Quoted(&test.role),
                        Quoted(&rule.name)
                    )));
                }
            }
        }
        Ok(())
    }

    fn keeps_denials_between(&self, [before, after]: &[View; 2]) -> Result<()> {
        let who = [before.who(self.subject)?, after.who(self.subject)?];
        let seats = [before.all_seats(&who[0])?, after.all_seats(&who[1])?];
        self.keeps_roles_that_rules_deny(
            Holder {
                view: before,
                who: &who[0],
                seats: &seats[0],
            },
            Holder {
                view: after,
                who: &who[1],
                seats: &seats[1],
            },
        )?;
        let had = denials_of(before, &seats[0])?;
        let has = denials_of(after, &seats[1])?;
        for denial in had.difference(&has) {
            let what = match *denial {
                Denial::Override(_, pattern) => format!("the deny override of {}", Quoted(pattern)),
                Denial::Role(_, role) if denies_anything(before, role)? => {
                    format!(
                        "the denying role {}",
                        Quoted(before.state().role_name(role))
                    )
                }
                Denial::Role(..) => continue,
                Denial::Rule(_, name) => format!("rule {}", Quoted(name)),
            };
            let target = Quoted(before.state().node(denial.target()).name());
            return Err(self.refuse(format_args!("may not free itself of {what} on {target}")));
        }
        Ok(())
    }
}
