//! The acting subject may not free itself of a deny, now or at any later time.

use std::collections::BTreeSet;

use grantlog_domain::names::Quoted;
use grantlog_domain::{Effect, Result, Time};

use super::Delegate;
use crate::Projection;
use crate::closure::role_graph::roles_in;
use crate::eval::{Evidence, View};
use crate::state::ids::{NodeId, RoleId};

/// A target, and what denies there. Numbers mean the same before and after, as a delegate deletes nothing.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Denial<'a> {
    Override(NodeId, &'a str),
    Role(NodeId, RoleId),
}

impl Projection {
    /// Whether the role ends up saying deny to anything, where it is held or below.
    fn denies_anything(&self, role: RoleId) -> bool {
        let graph = self.role_graph();
        let included = graph.with_included([role]);
        let mut patterns =
            roles_in(&included).flat_map(|role| &self.roles[role.index()].definition).flat_map(|r| &r.deny);
        // Asked as a permission, a wide pattern matches itself and whatever is wider.
        patterns.any(|pattern| graph.verdicts(pattern).anywhere(role).has(Evidence::ROLE_DENIES))
    }
}

impl Delegate<'_> {
    pub(super) fn keeps_denials(&self, after: &Projection) -> Result<()> {
        let roles = (0..self.before.roles.len()).map(RoleId::at);
        let has_deny =
            |role: &RoleId| self.before.roles[role.index()].definition.iter().any(|role| !role.deny.is_empty());
        let may_deny = self.before.role_graph().with_includers(roles.filter(has_deny));
        let may_deny = |role: RoleId| may_deny.contains(role.index());
        self.step_until(Time::MAX, |view| {
            let later = after.at(view.clock.now);
            let (had, has) = (self.denials(view, may_deny)?, self.denials(&later, may_deny)?);
            view.clock.narrow(later.clock.steady());
            for denial in had.difference(&has) {
                let (what, target) = match *denial {
                    Denial::Override(target, pattern) => (format!("the deny override of {}", Quoted(pattern)), target),
                    Denial::Role(target, role) if self.before.denies_anything(role) => {
                        (format!("the denying role {}", Quoted(&self.before.role_name(role))), target)
                    }
                    Denial::Role(..) => continue,
                };
                let target = Quoted(&self.before.nodes[target].name);
                return Err(self.refuse(format_args!("may not free itself of {what} on {target}")));
            }
            Ok(())
        })
    }

    fn denials<'a>(&self, view: &View<'a>, may_deny: impl Fn(RoleId) -> bool) -> Result<BTreeSet<Denial<'a>>> {
        let (state, seats) = (view.state, view.seats(&view.who(self.subject)?));
        let overrides = seats.covering.iter().flat_map(|subject| state.overrides_to(*subject));
        let overrides = overrides.filter(|(_, terms)| terms.effect == Effect::Deny && view.clock.counts(terms.period));
        let assigned = seats.covering.iter().flat_map(|subject| state.assignments_to(*subject));
        let assigned = assigned.filter(|entry| may_deny(entry.0.role) && view.counts(*entry));
        let raised = seats.raised.iter().copied().filter(|(_, role)| may_deny(*role));
        let roles = assigned.map(|(key, _)| (key.target, key.role)).chain(raised);
        let overrides = overrides.map(|(key, _)| Denial::Override(key.target, &key.pattern));
        Ok(overrides.chain(roles.map(|(target, role)| Denial::Role(target, role))).collect())
    }
}
