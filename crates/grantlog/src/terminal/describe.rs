//! One line of words for each kind of thing.

use std::collections::BTreeSet;

use grantlog_api::{
    Access, AccessChange, AccessMove, AssignmentRef, Direction, Effect, Event, Inherit, LinkSide,
    OverrideRef, Period, Role, Rule, Stamp, Time,
};

use super::{BAD, CHANGED, FAINT, GOOD, Safe, styled};

pub(crate) fn subject(name: &str, role: Option<&String>) -> String {
    role.map_or(name.into(), |role| format!("each {role} of {name}"))
}

pub(crate) fn assignment(of: &AssignmentRef) -> String {
    format!(
        "{} is {} on {}",
        subject(&of.subject, of.subject_role.as_ref()),
        of.role,
        of.target
    )
}

pub(crate) fn override_(of: &OverrideRef, effect: Option<Effect>) -> String {
    let effect = effect.map_or("", |effect| {
        if effect == Effect::Allow {
            "allow "
        } else {
            "deny "
        }
    });
    format!(
        "{effect}override of {} for {} on {}",
        of.permission,
        subject(&of.subject, of.subject_role.as_ref()),
        of.target
    )
}

pub(crate) fn period(period: Period) -> String {
    let part = |word, at: Option<Time>| {
        at.map(|at| format!(", {word} {}", at.to_the_second()))
            .unwrap_or_default()
    };
    part("from", period.starts_at) + &part("until", period.expires_at)
}

pub(crate) fn stamp(
    Stamp {
        revision,
        time: at,
        origin,
    }: &Stamp,
) -> String {
    let part = |word, text: &Option<String>| {
        text.as_ref()
            .map(|text| format!("{word}{text}"))
            .unwrap_or_default()
    };
    // Unlike the actor, a token's subject is verified.
    let signed_in = part(
        " signed in as ",
        &origin
            .key
            .as_ref()
            .and_then(|key| Some(key.split_once('#')?.1.into())),
    );
    let actor = part(" by ", &origin.actor) + &signed_in;
    let delegate = part(" on behalf of ", &origin.on_behalf_of);
    format!(
        "revision {revision} at {}{actor}{delegate}{}",
        at.to_the_second(),
        part(": ", &origin.reason)
    )
}

/// A name with a comma in it is quoted, or it would read as two.
fn list(names: &BTreeSet<String>) -> String {
    let spell = |name: &String| {
        if name.contains(',') || name.trim() != name {
            format!("{name:?}")
        } else {
            name.clone()
        }
    };
    Vec::from_iter(names.iter().map(spell)).join(", ")
}

pub(crate) fn role(role: &Role) -> String {
    let lists = [
        ("allows", &role.allow),
        ("denies", &role.deny),
        ("includes", &role.includes),
    ];
    let lists = lists.into_iter().filter(|(_, names)| !names.is_empty());
    let mut parts: Vec<_> = lists
        .map(|(word, names)| format!("{word} {}", list(names)))
        .collect();
    parts.extend(match role.inherit {
        Inherit::Down => None,
        Inherit::Up => Some("inherits up".into()),
        Inherit::None => Some("is not inherited".into()),
    });
    if parts.is_empty() {
        role.name.clone()
    } else {
        format!("{}: {}", role.name, parts.join("; "))
    }
}

pub(crate) fn rule(rule: &Rule) -> String {
    let effect = if rule.effect == Effect::Allow {
        "allow"
    } else {
        "deny"
    };
    let permissions = list(&rule.permissions);
    let bearer = match (&rule.role, &rule.subject, &rule.target) {
        (None, Some(name), Some(target)) => {
            format!("{} on {target}", subject(name, rule.subject_role.as_ref()))
        }
        (role, ..) => format!("the role {}", role.as_deref().unwrap_or_default()),
    };
    format!(
        "{}: {effect} {permissions} for {bearer} when {}",
        rule.name,
        on_one_line(&rule.when)
    )
}

pub(crate) fn on_one_line(condition: &str) -> String {
    Vec::from_iter(condition.lines().map(str::trim)).join(" ")
}

/// Styled, and safe to print.
#[deny(clippy::wildcard_enum_match_arm)]
pub(crate) fn event(event: &Event) -> String {
    let added = (GOOD, '+');
    let removed = (BAD, '-');
    let changed = (CHANGED, '~');
    let ((style, sign), text) = match event {
        Event::RolePut(it) => (changed, format!("role {}", role(it))),
        Event::RoleDeleted { name, cascade } => (
            removed,
            format!(
                "role {name}{}",
                if *cascade { ", with all its uses" } else { "" }
            ),
        ),
        Event::PermissionPut(it) => (changed, format!("permission {}", it.name)),
        Event::PermissionDeleted { name } => (removed, format!("permission {name}")),
        Event::TypePut(it) => (changed, format!("type rule {}", it.name)),
        Event::TypeDeleted { name } => (removed, format!("type rule {name}")),
        Event::TemplatePut(it) => (changed, format!("template {}", it.name)),
        Event::TemplateDeleted { name } => (removed, format!("template {name}")),
        Event::RulePut(it) => (changed, format!("rule {}", rule(&it.rule))),
        Event::RuleDeleted(it) => (removed, format!("rule {}", rule(&it.rule))),
        Event::ResourceRegistered(of) => (added, format!("resource {}", of.resource)),
        Event::ResourceUpdated {
            of,
            parents,
            status,
            sealed,
            properties,
        } => {
            let names = |parents: &Vec<grantlog_api::Named>| {
                Vec::from_iter(parents.iter().map(|it| it.resource.as_str())).join(", ")
            };
            let parts = [
                parents.as_ref().map(|parents| {
                    if parents.is_empty() {
                        "no parents".into()
                    } else {
                        format!("in {}", names(parents))
                    }
                }),
                status.as_ref().map(|status| {
                    status
                        .as_ref()
                        .map_or("no status".into(), |status| format!("status {status}"))
                }),
                sealed.map(|sealed| if sealed { "sealed" } else { "unsealed" }.into()),
                properties.as_ref().map(|_| "new properties".into()),
            ];
            (
                changed,
                format!(
                    "resource {}: {}",
                    of.resource,
                    Vec::from_iter(parts.into_iter().flatten()).join("; ")
                ),
            )
        }
        Event::ResourceRenamed { of, to } => {
            (changed, format!("resource {} is now {to}", of.resource))
        }
        Event::ResourceDeleted(of) => (
            removed,
            format!("resource {}, with all that mentions it", of.resource),
        ),
        Event::Assigned {
            of,
            period: when,
            replaced,
            ..
        } => (
            if *replaced { changed } else { added },
            assignment(of) + &period(*when),
        ),
        Event::UnassignedAll(of) => {
            let what = of
                .role
                .as_ref()
                .map_or("all assignments and allow overrides".into(), |role| {
                    format!("all assignments of {role}")
                });
            let side = if of.side == LinkSide::Subject {
                "to"
            } else {
                "on"
            };
            (removed, format!("{what} {side} {}", of.name))
        }
        Event::Claimed(it) => (
            changed,
            format!("the record of what the policy {} has made", it.policy),
        ),
        Event::Unassigned(of) => (removed, assignment(of)),
        Event::AssignmentStarted { of, .. } => (added, assignment(of) + " (started)"),
        Event::AssignmentExpired { of, .. } => (removed, assignment(of) + " (expired)"),
        Event::OverridePut {
            of,
            effect,
            period: when,
        } => (added, override_(of, Some(*effect)) + &period(*when)),
        Event::OverrideDeleted(of) => (removed, override_(of, None)),
        Event::OverrideStarted { of, .. } => (added, override_(of, None) + " (started)"),
        Event::OverrideExpired { of, .. } => (removed, override_(of, None) + " (expired)"),
        Event::KeyCreated { key, .. } => (added, format!("key {}", key.name)),
        Event::KeyRevoked { name, .. } => (removed, format!("key {name}")),
        Event::ClockMended { from } => (
            changed,
            format!(
                "the time goes back from {} to the present",
                from.to_the_second()
            ),
        ),
        Event::Other | _ => ((FAINT, '?'), "an event that a newer grantlog knows".into()),
    };
    format!("{} {}", styled(style, sign), Safe(text))
}

/// As `event`, for a caller who knows that the role did not exist. The event does not say so.
pub(crate) fn new_role(new: &Role) -> String {
    format!("{} role {}", styled(GOOD, '+'), Safe(role(new)))
}

/// Styled, and safe to print.
pub(crate) fn access(change: &AccessChange) -> String {
    let (style, word) = if change.change == Direction::Gained {
        (GOOD, "gains")
    } else {
        (BAD, "loses")
    };
    let resource = change.resource.as_deref().unwrap_or("the tenant");
    format!(
        "{} {} {} on {}",
        Safe(&change.subject),
        styled(style, word),
        Safe(&change.permission),
        Safe(resource)
    )
}

/// Styled, and safe to print.
pub(crate) fn access_move(moved: &AccessMove) -> String {
    let mark = match (moved.before, moved.after) {
        (Access::Never, Access::Conditional) => " (conditional)",
        (Access::Always, Access::Conditional) => " (still possible, but conditional)",
        (Access::Conditional, _) => " (it was conditional)",
        _ => "",
    };
    let wide = if moved.wide {
        styled(FAINT, " (wide)")
    } else {
        String::new()
    };
    access(&moved.clone().into_change()) + mark + &wide
}
