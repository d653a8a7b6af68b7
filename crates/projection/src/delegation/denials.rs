//! The acting subject may not free itself of a deny, now or at any later time.
//!
//! For each grant that it loses, the judge compares how strongly it is denied before and after: on
//! what the grant's target names, and on anything beneath that, with any input.

use fixedbitset::FixedBitSet;
use foldhash::HashSet;
use grantlog_condition::RolePlace;
use grantlog_domain::names::{Quoted, pattern_matches};
use grantlog_domain::{Metered, Result, Time};

use super::Delegate;
use super::tested_roles::{HeldRole, lacks_what_it_gives, tests_that_give_access};
use crate::closure::Sought;
use crate::diff::is_a_group;
use crate::evidence::Evidence;
use crate::judge::{
    Assumption, Grant, GrantIndex, GrantKind, HeldRoles, Judge, Permissions, Place, Subject, View,
    explore, stands_in,
};
use crate::projection::Projection;
use crate::state::{AssignmentKey, Bearer, NodeId};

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
            let views =
                [self.before, after].map(|state| state.at(instant, self.work).with_any_input());
            self.keeps_denials_between(&views)
                .map_err(|error| error.at(index))?;
            let [before, after] = views.map(|view| view.clock().valid_span().1);
            instant = before.min(after);
        }
        Ok(())
    }

    /// Adding an assignment lifts no deny, since a tested role is given only where she has it. Nor
    /// does ending one that leads her to nothing that denies or is tested.
    fn first_change_that_may_lift_a_deny(
        &self,
        replaced: &[(AssignmentKey, usize)],
    ) -> Result<Option<usize>> {
        if replaced.is_empty() {
            return Ok(None);
        }
        let ahead = self.before.at(self.now, self.work).at_any_time();
        let actor = ahead.subject(ahead.who(self.subject)?)?;
        let own = || {
            replaced
                .iter()
                .filter(|(key, _)| actor.seats().covered_by(key.subject))
        };
        let search = own().try_fold(ahead.seat_search(Sought::Named), |it, (key, _)| {
            it.given(*key)
        })?;
        let index = GrantIndex::new(&ahead, None)?;
        let may_lift = (index.of(&search.finish()?)?.iter()).any(|it| {
            index.may_deny(it)
                || it
                    .role()
                    .is_some_and(|role| index.is_tested(role, it.target))
        });
        Ok(own().next().filter(|_| may_lift).map(|(_, index)| *index))
    }

    fn keeps_denials_between(&self, [before, after]: &[View; 2]) -> Result<()> {
        let actor = [
            before.subject(before.who(self.subject)?)?,
            after.subject(after.who(self.subject)?)?,
        ];
        let (index, later_index) = (
            GrantIndex::new(before, None)?,
            GrantIndex::new(after, None)?,
        );
        // Only these roles bear on a deny, so the expiry of any other calls for no new comparison.
        let matters = |role, target| {
            before.graph().may_deny(role)
                || index.rules.is_ruled(role)
                || index.is_tested(role, target)
        };
        let had = index.of_with(actor[0].seats(), matters)?;
        // Numbers mean the same in both, since a delegated commit deletes no resource and no role.
        let kept = later_index.of_with(actor[1].seats(), matters)?;
        let kept = HashSet::from_iter(
            kept.iter()
                .map(|it| (it.identity(after), properties(it, after))),
        );
        let lost = had
            .iter()
            .filter(|it| !kept.contains(&(it.identity(before), properties(it, before))));
        let patterns = Vec::from_iter(before.state().wide_patterns().keys().cloned());
        let permissions = Permissions::new(before, None, &[&patterns])?;
        let mut held = HeldRoles::default();
        for grant in &had {
            held.add(grant, false);
        }
        let in_force = before.in_force_with_included(&held)?;
        let is_denied_by_a_role = had
            .iter()
            .any(|it| it.role().is_some() && index.may_deny(it));

        for grant in lost {
            let target = Quoted(before.state().node(grant.target).name());
            let denied = denied_by(grant, &index, &permissions)?;
            let had_been = |permission: &str, place: &Place, it: &Assumption| {
                denial(&actor[0], permission, place, it)
            };
            if !stays_denied(
                &actor[1],
                grant.target,
                denied.ones().map(|it| permissions.name(it)),
                &had_been,
            )? {
                let what = match grant.kind {
                    GrantKind::Role(_) => "the denying role",
                    GrantKind::Override(_) => "the deny override of",
                    GrantKind::Rule(_) => "rule",
                };
                let name = Quoted(grant.name(before));
                return Err(self.refuse(format_args!(
                    "may not free itself of {what} {name} on {target}"
                )));
            }
            let Some(role) = grant
                .role()
                .filter(|role| index.is_tested(*role, grant.target))
            else {
                continue;
            };
            for (rule, test) in tests_that_give_access(&index.rules, false) {
                self.work.spend(1)?;
                let (applies, line) = match &rule.bearer {
                    Bearer::Override { subject, .. } => (
                        // A question can give her any group.
                        actor[0].seats().covered_by(*subject) || is_a_group(subject.node(), &index),
                        Evidence::OVERRIDE_DENIES,
                    ),
                    Bearer::Role(name) => {
                        let is_held = before
                            .state()
                            .role_id(name)
                            .is_some_and(|it| in_force.contains(it.index()));
                        (is_held, Evidence::ROLE_DENIES)
                    }
                };
                // An allow rule that comes to hold can outrank only a role's deny.
                let may_lift = applies && (!rule.allows() || is_denied_by_a_role);
                if !may_lift
                    || !lacks_what_it_gives(
                        &actor[1],
                        &HeldRole::on(after, role, grant.target),
                        rule,
                        test,
                    )?
                {
                    continue;
                }
                let is_spelt = matches!(test.place, RolePlace::Named(_));
                let reach = if is_spelt {
                    NodeId::EVERYTHING
                } else {
                    grant.target
                };
                self.work.spend(permissions.len() * rule.patterns.len())?;
                let names = (0..permissions.len()).map(|number| permissions.name(number));
                let matched =
                    names.filter(|name| rule.patterns.iter().any(|it| pattern_matches(it, name)));
                if !stays_denied(&actor[1], reach, matched, &|_, _, _| Ok(line))? {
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
}

fn properties<'a>(grant: &Grant, view: &View<'a>) -> &'a str {
    grant
        .assignment()
        .map_or("{}", |key| view.state().properties_json(key))
}

/// The permissions that a grant could deny.
fn denied_by(grant: &Grant, index: &GrantIndex, permissions: &Permissions) -> Metered<FixedBitSet> {
    let mut held = HeldRoles::default();
    held.add(grant, false);
    Ok(match grant.kind {
        _ if !index.may_deny(grant) => FixedBitSet::new(),
        GrantKind::Role(_) => permissions.mentioned_by(&held, index.view)?.disputed,
        _ => permissions.matched_by(grant, index.view),
    })
}

/// The strongest line that denies a subject something. A stand-in is taken for any resource that it
/// could be, registered or not, so nothing is known of it.
fn denial(
    subject: &Subject,
    permission: &str,
    place: &Place,
    assumption: &Assumption,
) -> Metered<Evidence> {
    let judge = Judge::new(subject.view, permission)?;
    let mut grants = judge.grants(subject, place)?;
    for it in &mut grants {
        it.binding
            .resource
            .take_if(|it| it.name.is_empty() || stands_in(it.name));
        it.binding
            .target
            .take_if(|it| stands_in(it.name) && it.is_resource);
    }
    Ok(judge
        .weigh_all(&grants, assumption)?
        .among(Evidence::DENYING)
        .strongest())
}

type Denial<'d> = &'d dyn Fn(&str, &Place, &Assumption) -> Metered<Evidence>;

/// Whether a subject is denied at least as strongly as `had_been`, on what a target names and on
/// anything beneath that.
fn stays_denied<'p>(
    subject: &Subject,
    target: NodeId,
    permissions: impl Iterator<Item = &'p str>,
    had_been: Denial,
) -> Metered<bool> {
    let named = subject.view.place_of_target(target, &subject.who);
    let child = Place {
        parent: Some(named.node.unwrap_or(target)),
        ..subject.view.place_named("*")
    };
    for permission in permissions {
        for place in [Some(named), named.is_resource.then_some(child)]
            .iter()
            .flatten()
        {
            let lines = explore(&|it| {
                Ok([
                    had_been(permission, place, it)?,
                    denial(subject, permission, place, it)?,
                ])
            })?;
            if lines.may(&|[before, after]| after < before) {
                return Ok(false);
            }
        }
    }
    Ok(true)
}
