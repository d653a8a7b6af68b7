//! Roles that a condition tests for. Such a role can give access, or deny it, without having any
//! pattern.

use std::sync::Arc;

use grantlog_condition::{RolePlace, RoleTest};
use grantlog_domain::Metered;

use crate::closure::RuleSet;
use crate::judge::{Place, Subject, View, Who};
use crate::state::{Bearer, NodeId, RoleId, RuleEntry};

/// A role on a target, which need not be registered.
#[derive(Clone, Copy)]
pub(super) struct HeldRole<'a> {
    pub role: RoleId,
    /// For a wide target, a place that no narrower one names.
    pub place: Place<'a>,
    pub is_wide: bool,
}

impl<'a> HeldRole<'a> {
    pub fn on(view: &View<'a>, role: RoleId, target: NodeId) -> Self {
        Self {
            role,
            place: view.place_of_target(target, &Who::default()),
            is_wide: !view.state().node(target).is_resource(),
        }
    }
}

/// Each `has_role` that can add access by finding its role, or else by not finding it.
pub(super) fn tests_that_give_access(
    rules: &RuleSet,
    by_finding: bool,
) -> impl Iterator<Item = (&Arc<RuleEntry>, &RoleTest)> {
    rules.rules().flat_map(move |rule| {
        let giving = rule.reads().roles.iter().filter(move |(_, polarity)| {
            if rule.allows() == by_finding {
                polarity.towards_true
            } else {
                polarity.towards_false
            }
        });
        giving.map(move |(test, _)| (rule, test))
    })
}

/// Whether a held role would let a rule's `has_role` find its role somewhere that it does not find
/// it for this subject. What is registered there now makes no difference.
pub(super) fn lacks_what_it_gives(
    subject: &Subject,
    held: &HeldRole,
    rule: &RuleEntry,
    test: &RoleTest,
) -> Metered<bool> {
    let view = subject.view;
    view.work().spend(2)?;
    let givers = view.givers_of(&test.role)?;
    let gives = |above| givers.of(held.role, above).allows();
    if !gives(false) && !gives(true) {
        return Ok(false);
    }
    let lacks_it = |place: &Place| Ok(!subject.is_in_role(&test.role, place)?);
    // The one resource that it looks at, if there is just one.
    let only_place = match (&test.place, &rule.bearer) {
        (RolePlace::Named(name), _) => Some(view.place_named(name)),
        (RolePlace::Target, &Bearer::Override { target, .. })
            if target == NodeId::EVERYTHING || view.state().node(target).is_resource() =>
        {
            Some(view.place_of_target(target, &subject.who))
        }
        _ => None,
    };
    if let Some(place) = only_place {
        let mut is_given = held.is_wide || (place.name == held.place.name && gives(false));
        view.each_match(None, &place, &mut |matched, _| {
            let is_it = Some(matched.target) == held.place.node && !matched.is_past_seal;
            is_given |= is_it && gives(matched.above);
            Ok(())
        })?;
        return Ok(is_given && lacks_it(&place)?);
    }
    let every = held
        .place
        .kind
        .map(|kind| view.state().type_slot(kind).every);
    let child = Place {
        parent: held.place.node.or(every),
        ..view.place_named("*")
    };
    Ok(
        (gives(false) && is_tested_on(held, rule, test, view)? && lacks_it(&held.place)?)
            || (gives(true) && lacks_it(&child)?),
    )
}

/// Whether a `has_role` can look at the held role's own place.
fn is_tested_on(held: &HeldRole, rule: &RuleEntry, test: &RoleTest, view: &View) -> Metered<bool> {
    let Bearer::Override { target, .. } = rule.bearer else {
        return Ok(true);
    };
    let (state, place) = (view.state(), held.place);
    if held.is_wide || target == NodeId::SELF {
        return Ok(true);
    } else if test.place == RolePlace::Target {
        return Ok(place
            .kind
            .is_some_and(|kind| state.type_slot(kind).every == target));
    }
    // A question can give any parent to a resource that has none.
    let mut is_tested = place
        .node
        .is_none_or(|it| state.node(it).parents().len() == 0);
    view.each_match(None, &place, &mut |matched, _| {
        is_tested |= matched.target == target;
        Ok(())
    })?;
    Ok(is_tested)
}
