//! The aim of delegation, over random histories: nobody hands out more than she may.

use std::time::Duration;

use grantlog_api::{
    Assignment, AssignmentName, Change, Effect, Inherit, Override, RoleDefinition, Rule, Time,
};
use grantlog_domain::Work;
use grantlog_projection::{Delegate, Projection};
use grantlog_reference::histories::{Generator, IDS, PERMISSIONS, ROLES, TYPES};
use grantlog_reference::model::{Subject, World, is_resource};
use grantlog_reference::seeds;

use crate::support::{commit_at, link};

const TICK: Duration = Duration::from_secs(1);

/// A random world in which users and groups may hand out some roles in some places.
fn world_with_delegates(generator: &mut Generator) -> (Projection, World) {
    let mut state = Projection::new();
    let mut world = World {
        now: Time::from_unix_micros(1 << 40),
        ..World::default()
    };
    for step in 0..45 {
        let mut changes = generator.commit(&world);
        if step >= 35 {
            let allow = [
                format!(
                    "grantlog.assign.{}",
                    generator.pick(&["*", "member", "r1", "r2"])
                ),
                "grantlog.grant_to".into(),
            ]
            .into();
            let (starts_at, expires_at) = generator.period(world.now);
            let subject = generator.resource(&["user", "user", "group"]);
            let target = generator.resource(&["group", "group", "folder"]);
            let entitlement = Assignment {
                starts_at,
                expires_at,
                ..Assignment::new(subject, format!("d{step}"), target)
            };
            let givers = [
                Change::role("giver", ["grantlog.grant_to"]),
                Change::assign("*", "giver", "user:*"),
                Change::assign("*", "giver", "group:*"),
            ];
            changes = [
                Change::PutRole(RoleDefinition {
                    name: format!("d{step}"),
                    allow,
                    ..Default::default()
                }),
                Change::Assign(entitlement),
            ]
            .into();
            changes.extend(givers);
        }
        if let Ok((next, _)) = commit_at(&state, &changes, world.now) {
            state = next;
            world = world.after(&changes).unwrap();
        }
    }
    (state, world)
}

/// A world in which every user may hand out `r1` and `member` in the lower groups. Those lead to
/// more than that, and the users hold it in part: roles are carried up, include one another, and
/// deny. Some have a rule that denies.
fn world_with_partly_denied_delegates(generator: &mut Generator) -> (Projection, World) {
    let now = Time::from_unix_micros(1 << 40);
    let groups = IDS.map(|id| format!("group:{id}"));
    let mut changes = vec![
        Change::role(
            "giver",
            [
                "grantlog.assign.r1",
                "grantlog.assign.member",
                "grantlog.grant_to",
            ],
        ),
        Change::assign("*", "giver", "user:*"),
        Change::assign("*", "giver", &groups[2]),
        link(&groups[1], [groups[0].clone()]),
        link(&groups[2], [groups[1].clone()]),
        link(&groups[3], [groups[2].clone()]),
        link("doc:a", [groups[0].clone()]),
    ];
    let pattern = |generator: &mut Generator| generator.pick(&["read", "doc.edit", "doc.*"]);
    for (number, name) in ROLES.into_iter().enumerate().skip(1) {
        let inherit = [Inherit::Up, Inherit::Down, Inherit::None][if number == 1 {
            0
        } else {
            generator.random.usize(..3)
        }];
        changes.push(Change::PutRole(RoleDefinition {
            name: name.into(),
            allow: [pattern(generator)].into(),
            deny: (number > 1 && generator.chance(40))
                .then(|| pattern(generator))
                .into_iter()
                .collect(),
            includes: ROLES[1..number]
                .iter()
                .filter(|_| generator.chance(50))
                .map(|role| role.to_string())
                .collect(),
            inherit: Some(inherit),
            ..Default::default()
        }));
    }
    for _ in 0..12 {
        let subject = generator.resource(&["user", "user", "user", "group"]);
        let target = if generator.chance(10) {
            generator.pick(&["*", "doc:*"])
        } else {
            generator.resource(&["group", "group", "doc"])
        };
        let (starts_at, expires_at) = generator.period(now + TICK * 2);
        changes.push(if generator.chance(85) {
            Change::Assign(Assignment {
                starts_at,
                expires_at,
                ..Assignment::new(subject, generator.pick(&ROLES), target)
            })
        } else {
            let effect = if generator.chance(70) {
                Effect::Deny
            } else {
                Effect::Allow
            };
            Change::PutOverride(Override {
                subject,
                subject_role: None,
                permission: pattern(generator),
                target,
                effect,
                starts_at,
                expires_at,
            })
        });
    }
    if generator.chance(40) {
        let rule = Rule::new(
            "ban",
            Effect::Deny,
            [pattern(generator)],
            generator.condition(false),
        );
        changes.push(Change::PutRule(
            rule.on("anyone", generator.pick(&["*", "doc:*", "group:*"])),
        ));
    }
    let state = commit_at(&Projection::new(), &changes, now).unwrap().0;
    (
        state,
        World {
            now,
            ..World::default()
        }
        .after(&changes)
        .unwrap(),
    )
}

fn delegated_change(generator: &mut Generator, world: &World) -> Change {
    let existing = generator.random.choice(world.assignments.values()).cloned();
    let (starts_at, expires_at) = generator.period(world.now);
    let role = generator.pick(&ROLES[..3]);
    match (generator.random.u8(..10), existing) {
        (0..2, Some(it)) => Change::Unassign(AssignmentName {
            subject: it.subject,
            subject_role: it.subject_role,
            role: it.role,
            target: it.target,
        }),
        (2, Some(it)) => Change::Assign(Assignment {
            starts_at,
            expires_at,
            ..it
        }),
        _ => Change::Assign(Assignment {
            starts_at,
            expires_at,
            ..Assignment::new(
                generator.resource(&["user", "group"]),
                role,
                generator.resource(&["group", "folder"]),
            )
        }),
    }
}

/// At any time to come, whatever anyone gained must be something that the actor had, or could hand
/// out, before.
fn assert_no_escalation(before: &World, after: &World, actor: &str) -> usize {
    let mut gains = 0;
    for ticks in 0..12 {
        let [before, after] = [before, after].map(|world| World {
            now: world.now + TICK * ticks,
            ..world.clone()
        });
        let acting = before.subject(actor);
        for name in ["user", "group"]
            .into_iter()
            .flat_map(|kind| IDS.map(|id| format!("{kind}:{id}")))
        {
            let was = before.subject(&name);
            let is = after.subject(&name);
            for &(role, target) in is.holdings.difference(&was.holdings) {
                let is_entitled = acting.allowed(
                    &format!("grantlog.assign.{role}"),
                    Some(target).filter(|it| is_resource(it)),
                );
                let has_it = acting.holdings.contains(&(role, target))
                    || acting.seats.contains(&(role, target));
                let is_harmless = before
                    .with_included(role)
                    .iter()
                    .all(|role| before.roles[*role].allow.is_empty());
                assert!(
                    is_entitled || has_it || is_harmless,
                    "{actor} gave {name} {role} on {target} after {ticks} ticks, in {before:#?}"
                );
                gains += 1;
            }
            let covers = |it: &Override, subject: &Subject| {
                subject.is_covered_by(&it.subject, it.subject_role.as_deref())
            };
            let overrides = || {
                before
                    .overrides
                    .values()
                    .filter(|it| it.expires_at.is_none_or(|end| before.now < end))
            };
            for it in overrides().filter(|it| it.effect == Effect::Allow) {
                assert!(
                    covers(it, &was) || !covers(it, &is) || covers(it, &acting),
                    "{actor} gave {name} {it:?}"
                );
            }
        }
    }
    gains
}

/// At any time to come, each permission that anyone gained is one that the actor had, or one that
/// comes from a holding which she was entitled to hand out. Returns how many were of the first kind
/// alone.
fn assert_no_permission_escalates(before: &World, after: &World, actor: &str) -> usize {
    let names = |types: &[&str]| {
        Vec::from_iter(
            types
                .iter()
                .flat_map(|kind| IDS.map(|id| format!("{kind}:{id}"))),
        )
    };
    // The engine has not seen these children, which a check could give.
    let children = IDS.map(|id| format!("doc:under-{id}"));
    let links = Vec::from_iter(
        children
            .iter()
            .zip(names(&["group"]))
            .map(|(child, group)| link(child, [group])),
    );
    let [before, after] = [before, after].map(|world| world.after(&links).unwrap());
    let resources = [names(&TYPES), children.into()].concat();
    let places = Vec::from_iter(resources.iter().map(|name| Some(name.as_str())).chain([
        None,
        Some("doc"),
        Some("doc:new"),
    ]));
    let mut borrowed = 0;
    for ticks in [0, 1, 2, 4, 7, 15] {
        let [before, after] = [&before, &after].map(|world| World {
            now: world.now + TICK * ticks,
            ..world.clone()
        });
        let acting = before.subject(actor);
        let may_assign = |(role, target): &&(&str, &str)| {
            acting.allowed(
                &format!("grantlog.assign.{role}"),
                Some(*target).filter(|it| is_resource(it)),
            )
        };
        for name in names(&["user", "group"]) {
            let was = before.subject(&name);
            let is = after.subject(&name);
            if was.holdings == is.holdings {
                continue;
            }
            let mut entitled = before.subject(&name);
            entitled.add_holdings(
                is.holdings
                    .difference(&was.holdings)
                    .filter(may_assign)
                    .copied(),
            );
            // A grant on `self` gives each subject its own resource, which the actor cannot have.
            let is_own = |place: &str| {
                place == name || before.ancestors(place, false).contains(name.as_str())
            };
            for &place in places.iter().filter(|place| !place.is_some_and(is_own)) {
                for permission in PERMISSIONS {
                    if is.allowed(permission, place)
                        && !was.allowed(permission, place)
                        && !entitled.allowed(permission, place)
                    {
                        // A role that a rule asks for can unlock a grant which the actor lacks.
                        let reason = acting.reason(permission, place);
                        assert!(
                            reason.starts_with("allowed")
                                || (reason == "no_grant" && !before.rules.is_empty()),
                            "{actor} gave {name} {permission} on {place:?} after {ticks} \
                             ticks, in {before:#?}"
                        );
                        borrowed += 1;
                    }
                }
            }
        }
    }
    borrowed
}

#[test]
fn nobody_gains_a_permission_that_the_actor_neither_had_nor_could_hand_out() {
    let mut borrowed = 0;
    let mut refused_for_a_denial = 0;
    for seed in seeds(300) {
        let mut generator = Generator {
            random: fastrand::Rng::with_seed(seed),
            tick: TICK,
        };
        let make_world = if seed % 5 == 0 {
            world_with_delegates
        } else {
            world_with_partly_denied_delegates
        };
        let (state, world) = make_world(&mut generator);
        for _ in 0..40 {
            let actor = generator.resource(&["user"]);
            let receiver = generator.resource(&["user", "user", "group"]);
            let role = generator.pick(&ROLES[..2]);
            let target = generator.resource(&["group"]);
            // Replacing an assignment can lift a deny, and the actor is entitled to that.
            if world.assignments.contains_key(&(
                receiver.clone(),
                None,
                role.clone(),
                target.clone(),
            )) {
                continue;
            }
            let (starts_at, expires_at) = generator.period(world.now);
            let changes = [Change::Assign(Assignment {
                starts_at,
                expires_at,
                ..Assignment::new(receiver, role, target)
            })];
            let Ok((next, _)) = commit_at(&state, &changes, world.now) else {
                continue;
            };
            match (Delegate {
                before: &state,
                subject: &actor,
                now: world.now,
                work: &Work::unlimited(),
            })
            .authorize(&changes, &next)
            {
                Ok(()) => {
                    borrowed += assert_no_permission_escalates(
                        &world,
                        &world.after(&changes).unwrap(),
                        &actor,
                    )
                }
                Err(refusal) => {
                    refused_for_a_denial += usize::from(refusal.detail.contains("is denied"))
                }
            }
        }
    }
    assert!(
        borrowed > 1000 && refused_for_a_denial > 50,
        "too tame: {borrowed} borrowed, {refused_for_a_denial} refused"
    );
}

#[test]
fn no_sequence_of_delegated_commits_hands_out_more_than_the_actor_may() {
    let mut accepted = 0;
    let mut refused = 0;
    let mut gains = 0;
    for seed in seeds(60) {
        let mut generator = Generator {
            random: fastrand::Rng::with_seed(seed),
            tick: TICK,
        };
        let (mut state, mut world) = world_with_delegates(&mut generator);
        for _ in 0..300 {
            world.now = world.now + TICK * u32::from(generator.chance(2));
            let actor = generator.resource(&["user"]);
            let count = generator.random.usize(1..3);
            let changes =
                Vec::from_iter((0..count).map(|_| delegated_change(&mut generator, &world)));
            let Ok((next, _)) = commit_at(&state, &changes, world.now) else {
                continue;
            };
            let delegate = Delegate {
                before: &state,
                subject: &actor,
                now: world.now,
                work: &Work::unlimited(),
            };
            if delegate.authorize(&changes, &next).is_err() {
                refused += 1;
                continue;
            }
            let after = world.after(&changes).unwrap();
            gains += assert_no_escalation(&world, &after, &actor);
            state = next;
            world = after;
            accepted += 1;
        }
    }
    assert!(
        accepted > 500 && refused > 500 && gains > 2000,
        "too tame: {accepted} accepted, {refused} refused, {gains} gains"
    );
}
