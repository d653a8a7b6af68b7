//! The smallest change that would give a denied subject the permission.
//!
//! That is one role or override, for this subject on this resource, which ends when the grant that
//! it imitates does. Each is tried on a copy, with the question's own input. None overwrites a
//! fact.

use grantlog_domain::names::{EVERYTHING, prefix_of};
use grantlog_domain::{
    Assignment, Change, ConditionResult, Effect, Explanation, Metered, NearMiss, NearMissKind,
    Override, Properties, Reason, Result, RuleOutcome, Stopped, Time,
};

use super::Denied;
use crate::closure::{Sought, roles_in};
use crate::judge::{Assumption, Bias, Binding, Grant, Judge, Place, View, Who};
use crate::prose::listed;
use crate::state::{AssignmentKey, NodeId, OverrideKey, RoleId};

/// Of the roles that allow a permission, so many are compared for their power.
const MAX_ROLES_WEIGHED: usize = 32;
/// A prefix counts as so many permissions, and so does a deny. `*` counts as the square of it.
const WEIGHT_OF_A_PREFIX: usize = 1000;
/// Of the routes to a grant, so many are compared for their ends.
const MAX_ROUTES: usize = 16;

/// The grant that a mend imitates.
#[derive(Default)]
pub(super) struct Original {
    /// `None` for an override.
    pub role: Option<RoleId>,
    pub expires_at: Option<Time>,
    pub properties: Properties,
}

impl<'a> Denied<'a> {
    /// A grant as an original. It ends when the grant does, or the subject's last way to it.
    pub(super) fn original(&self, grant: &Grant) -> Metered<Original> {
        let mut ends = Vec::new();
        self.trace
            .each_route(grant.seat(), self.view.work(), |route| {
                ends.push(self.view.way(grant, route)?.expires_at);
                Ok(ends.len() < MAX_ROUTES)
            })?;
        let fact = grant
            .assignment()
            .map(|key| self.view.state().assignment_fact(key));
        Ok(Original {
            role: grant.role(),
            expires_at: last_end(ends),
            properties: fact.map(|it| it.properties).unwrap_or_default(),
        })
    }

    /// Gives a near miss the first change that works: for each original, the least of its roles
    /// here and then itself here; then each of `others`. If none does, it says what else is in the
    /// way.
    pub(super) fn mend(
        &self,
        miss: &mut NearMiss,
        originals: &[Original],
        others: Vec<Vec<Change>>,
    ) -> Result<()> {
        let (graph, mut tries) = (self.view.graph(), Vec::new());
        for original in originals {
            // An included role alone would be free of what its includer denies.
            let whole = original.role.filter(|role| !graph.may_deny(*role));
            let included = graph.with_included(whole, self.view.work())?;
            let least = self
                .least_powerful_first(roles_in(&included))?
                .first()
                .copied();
            for role in [least.or(original.role), original.role] {
                if let Some(change) = self
                    .here(role, original)
                    .filter(|it| !self.replaces_a_fact(it))
                {
                    tries.push(vec![change]);
                }
            }
        }
        // What has not started is mended by starting it sooner.
        let may_replace = miss.kind == NearMissKind::NotStarted;
        let is_harmless =
            |it: &Vec<Change>| may_replace || !it.iter().any(|it| self.replaces_a_fact(it));
        tries.extend(others.into_iter().filter(is_harmless));
        tries.dedup();
        self.mend_by(miss, tries)
    }

    /// Whether a change would overwrite a ban, or the terms of a grant that has not ended.
    fn replaces_a_fact(&self, change: &Change) -> bool {
        let state = self.view.state();
        let sides = |subject, role: &Option<String>, target| {
            state
                .subject_key(subject, role.as_deref())
                .zip(state.nodes().named(target))
        };
        let period = || match change {
            Change::Assign(it) => {
                let (subject, target) = sides(&it.subject, &it.subject_role, &it.target)?;
                let role = state.role_id(&it.role)?;
                let key = AssignmentKey {
                    target,
                    subject,
                    role,
                };
                state.mark(key).map(|_| state.period(key))
            }
            Change::PutOverride(it) => {
                let (subject, target) = sides(&it.subject, &it.subject_role, &it.target)?;
                let pattern = it.permission.as_str().into();
                Some(
                    state
                        .overrides()
                        .get(&OverrideKey {
                            target,
                            subject,
                            pattern,
                        })?
                        .period,
                )
            }
            _ => None,
        };
        period().is_some_and(|it| self.view.at_any_time().clock().counts(it))
    }

    fn mend_by(&self, miss: &mut NearMiss, tries: Vec<Vec<Change>>) -> Result<()> {
        let could_be_allowed = self.evidence(Bias::InFavour)?.allows();
        let (mut with_input, mut obstacle, mut rules) = (None, None, Vec::new());
        for changes in tries.into_iter().filter(|it| !it.is_empty()) {
            let ask = |view: &View, who: Who, place: &Place| {
                let resource = Some(place.name).filter(|name| !name.is_empty());
                let (answer, why) = view.explain_answer(
                    who.name.unwrap_or("anonymous"),
                    self.permission,
                    resource,
                )?;
                let neutral = Assumption::new(Bias::Neutral);
                let evidence = Judge::new(view, self.permission)?.evidence(
                    &view.subject_at(who, place)?,
                    place,
                    &neutral,
                )?;
                Ok((answer, why, evidence))
            };
            let Some((answer, why, evidence)) = self.supposing(&changes, ask)? else {
                continue;
            };
            if answer.reason.allows() {
                miss.mend = changes;
                return Ok(());
            } else if answer.missing.is_empty() {
                if obstacle.is_none() {
                    obstacle = in_the_way(answer.reason, &why);
                    rules = why.rules;
                    rules.retain(|it| it.effect == Effect::Deny);
                }
            } else if evidence.allows() || !could_be_allowed {
                with_input.get_or_insert((changes, answer.missing, why.rules));
            }
        }
        if let Some((changes, missing, its_rules)) = with_input {
            obstacle = Some(format!("it takes {}", listed(&missing, "and")));
            (miss.mend, miss.missing, rules) = (changes, missing, its_rules);
        }
        let is_undecided = |it: &RuleOutcome| it.result == ConditionResult::Missing;
        self.undecided_after_mends
            .borrow_mut()
            .extend(rules.into_iter().filter(is_undecided));
        if let Some(obstacle) = obstacle {
            miss.detail = format!(
                "{}; even with that mended, {obstacle}.",
                miss.detail.trim_end_matches('.')
            );
        }
        Ok(())
    }

    /// A role, or else an override, for this subject alone on this place. The public is offered none.
    fn here(&self, role: Option<RoleId>, original: &Original) -> Option<Change> {
        let target = if self.place.name.is_empty() {
            EVERYTHING
        } else {
            self.place.name
        };
        let change = |subject: &str| match role {
            Some(role) => Change::Assign(Assignment {
                expires_at: original.expires_at,
                properties: original.properties.clone(),
                ..Assignment::new(subject, self.view.state().role_name(role), target)
            }),
            None => Change::PutOverride(Override {
                subject: subject.into(),
                subject_role: None,
                permission: self.permission.into(),
                target: target.into(),
                effect: Effect::Allow,
                starts_at: None,
                expires_at: original.expires_at,
            }),
        };
        self.who.name.map(change)
    }

    /// Puts the same question to the tenant as it would be after some changes. `None` if they would
    /// be refused.
    pub(super) fn supposing<T>(
        &self,
        changes: &[Change],
        ask: impl FnOnce(&View, Who, &Place) -> Result<T>,
    ) -> Result<Option<T>> {
        let asked = self.view.supposing(changes, |view| {
            let who = self
                .who
                .name
                .map_or(self.who, |name| view.who_in_a_row(name));
            ask(view, who, &view.place_in_a_row(self.place.name, &who))
        });
        match asked {
            Err(error) if Stopped::behind(&error, self.view.work()).is_none() => Ok(None),
            asked => asked.map(Some),
        }
    }

    /// Those of some roles that could give this subject the permission here.
    pub(super) fn least_powerful_first(
        &self,
        roles: impl Iterator<Item = RoleId>,
    ) -> Metered<Vec<RoleId>> {
        let (view, judge) = (self.view, Judge::new(self.view, self.permission)?);
        let binding = Binding {
            subject: Some(&self.subject),
            resource: Some(self.place),
            target: Some(self.place),
            ..Binding::default()
        };
        let roles = roles.inspect(|_| view.work().count(1));
        let mut allowing =
            Vec::from_iter(roles.filter(|role| self.grants.role_may_allow(*role, false)));
        // A role that includes others has all their power, so those that include none come first.
        let includes = |role: RoleId| !view.graph().includes().of(role).is_empty();
        allowing.sort_by_cached_key(|role| (includes(*role), self.weight_of_patterns(*role)));
        let mut weighed = Vec::new();
        for role in allowing.into_iter().take(MAX_ROLES_WEIGHED) {
            let grant = Grant::of_role(NodeId::EVERYTHING, None, role);
            if judge
                .weigh(&grant, &binding, &Assumption::new(Bias::InFavour))?
                .allows()
            {
                weighed.push((self.power_of(role)?, view.state().role_name(role), role));
            }
        }
        weighed.sort_unstable();
        Ok(weighed.into_iter().map(|(.., role)| role).collect())
    }

    /// About how much holding a role here would change. A seat can give anything.
    fn power_of(&self, role: RoleId) -> Metered<usize> {
        let (view, rules) = (self.view, self.view.rules(None)?);
        let mut power = usize::from(view.graph().may_deny(role)) * WEIGHT_OF_A_PREFIX;
        for included in roles_in(&view.graph().with_included([role], view.work())?) {
            let of_rules = rules
                .of_role(included)
                .filter(|it| it.allows())
                .flat_map(|it| &it.patterns);
            power += self.weight_of_patterns(included) + self.weight(of_rules);
        }
        if let Some(target) = self.place.node.filter(|_| view.graph().is_joining(role)) {
            let key = AssignmentKey {
                target,
                role,
                ..AssignmentKey::default()
            };
            let seats = view.seat_search(Sought::Named).holding(key)?.finish()?;
            power += usize::from(seats.len() > 0) * WEIGHT_OF_A_PREFIX.pow(2);
        }
        Ok(power)
    }

    fn weight_of_patterns(&self, role: RoleId) -> usize {
        let definition = self.view.state().role_definition(role);
        self.weight(definition.into_iter().flat_map(|it| &it.allow))
    }

    fn weight<'p>(&self, patterns: impl Iterator<Item = &'p String>) -> usize {
        let weight = |pattern: &String| match prefix_of(pattern) {
            _ if pattern == EVERYTHING => WEIGHT_OF_A_PREFIX.pow(2),
            Some(_) => WEIGHT_OF_A_PREFIX,
            None => 1,
        };
        patterns
            .inspect(|_| self.view.work().count(1))
            .map(weight)
            .sum()
    }
}

/// The latest of some ends, where `None` is never.
pub(super) fn last_end(ends: Vec<Option<Time>>) -> Option<Time> {
    ends.into_iter()
        .collect::<Option<Vec<_>>>()?
        .into_iter()
        .max()
}

/// What denies a check, in words, unless that is the lack of a grant.
fn in_the_way(reason: Reason, why: &Explanation) -> Option<String> {
    let rule = why.rules.iter().find(|it| it.decided);
    let ground = why.decided_by.as_ref();
    let assignment = ground
        .and_then(|it| it.assignment.as_ref())
        .map(|it| &it.of);
    let ban = ground.and_then(|it| it.override_.as_ref()).map(|it| &it.of);
    Some(match (reason, rule, assignment, ban) {
        (Reason::NotApplicable, ..) => "the type does not have this permission".into(),
        (Reason::WrongStatus, ..) => "the resource's status does not allow it".into(),
        (_, Some(rule), ..) => format!("the rule {} denies it", rule.name),
        (_, _, Some(of), _) => format!("the role {} on {} denies it", of.role, of.target),
        (.., Some(of)) => format!("a ban of {} on {} denies it", of.permission, of.target),
        _ => return None,
    })
}
