//! Commits on a subject's behalf.

use std::time::Duration;

use grantlog_api::{Assignment, AssignmentName, Change, Code, Effect, Result, RoleDefinition, Time, Write, Written};
use grantlog_projection::{Delegate, Projection};
use grantlog_reference::histories::{Generator, IDS, ROLES};
use grantlog_reference::model::{World, is_resource};
use grantlog_reference::{changes, seeds};
use serde_json::{Value, json};

use crate::support::{Fixture, commit_at};

fn assign(subject: &str, role: &str, target: &str) -> Value {
    json!({"op": "assign", "subject": subject, "role": role, "target": target})
}

fn unassign(subject: &str, role: &str, target: &str) -> Value {
    json!({"op": "unassign", "subject": subject, "role": role, "target": target})
}

fn until(mut change: Value, year: u32) -> Value {
    change["expires_at"] = format!("{year}-01-01T00:00:00Z").into();
    change
}

/// Tia owns the club, and may give to the students.
async fn school(more: Value) -> Fixture {
    let fixture = Fixture::new().await;
    let owner = ["grantlog.assign.member", "grantlog.assign.owner", "grantlog.assign.viewer", "grantlog.assign.muted"];
    fixture
        .write(json!([
            {"op": "put_role", "name": "viewer", "allow": ["read"]}, {"op": "put_role", "name": "admin", "allow": ["*"]},
            {"op": "put_role", "name": "muted", "deny": ["post"]}, {"op": "put_role", "name": "giver", "allow": ["grantlog.grant_to"]},
            {"op": "put_role", "name": "owner", "allow": owner, "inherit": "none"},
            assign("user:tia", "owner", "group:club"), assign("user:tia", "giver", "group:students"),
            assign("user:tia", "member", "group:students"), assign("user:stu", "member", "group:students"),
        ]))
        .await;
    fixture.write(more).await;
    fixture
}

async fn as_tia(fixture: &Fixture, list: Value) -> Result<Written> {
    fixture.tenant.write(Write::new(changes(list)).on_behalf_of("user:tia")).await
}

#[tokio::test]
async fn an_owner_runs_her_corner_and_hands_it_over() {
    let template = json!({"op": "put_template", "name": "join", "assignments": [{"subject": "$who", "role": "member", "target": "group:club"}]});
    let fixture = school(json!([template, assign("group:club", "viewer", "group:club")])).await;
    as_tia(&fixture, json!([{"op": "apply_template", "name": "join", "with": {"who": "user:stu"}}])).await.unwrap();
    assert!(fixture.allows("user:stu", "read", "group:club").await);
    as_tia(&fixture, json!([unassign("user:tia", "owner", "group:club"), assign("user:stu", "owner", "group:club")]))
        .await
        .unwrap();
    let refusal = as_tia(&fixture, json!([assign("user:tia", "owner", "group:club")])).await.unwrap_err();
    assert_eq!(refusal.detail, "\"user:tia\" lacks \"grantlog.assign.owner\" on \"group:club\"");
}

#[tokio::test]
async fn each_way_to_escalate_is_refused_by_name() {
    let join = || assign("user:stu", "member", "group:club");
    let mut future = assign("group:club", "admin", "doc:exam");
    future["starts_at"] = "2999-01-01T00:00:00Z".into();
    let template = json!({"op": "put_template", "name": "t", "assignments": [{"subject": "$who", "role": "admin", "target": "group:club"}]});
    let ban = json!({"op": "put_override", "subject": "group:club", "permission": "read", "target": "doc:exam", "effect": "deny"});
    let mut later_ban = json!({"op": "put_override", "subject": "user:tia", "permission": "grantlog.*", "target": "*", "effect": "deny"});
    later_ban["starts_at"] = "2998-01-01T00:00:00Z".into();
    let cases = [
        (json!([]), json!([assign("user:stu", "admin", "group:club")]), "\"grantlog.assign.admin\" on \"group:club\""),
        (json!([]), json!([assign("user:stu", "viewer", "group:*")]), "named resources"),
        (json!([]), json!([{"op": "put_role", "name": "viewer", "allow": ["*"]}]), "may only assign"),
        (
            json!([]),
            json!([assign("user:outsider", "viewer", "group:club")]),
            "\"grantlog.grant_to\" on \"user:outsider\"",
        ),
        (json!([]), json!([assign("user:*", "viewer", "group:club")]), "\"grantlog.grant_to\" on the tenant itself"),
        (json!([]), json!([unassign("user:stu", "member", "group:students")]), "grantlog.assign.member"),
        (
            json!([assign("group:club", "admin", "doc:exam")]),
            json!([assign("user:tia", "member", "group:club")]),
            "\"grantlog.assign.admin\" on \"doc:exam\"",
        ),
        (json!([future]), json!([join()]), "\"grantlog.assign.admin\" on \"doc:exam\""),
        (
            json!([assign("group:club", "viewer", "doc:*")]),
            json!([join()]),
            "\"grantlog.assign.viewer\" on the tenant itself",
        ),
        (
            json!([assign("group:club", "member", "group:staff")]),
            json!([join()]),
            "\"grantlog.assign.member\" on \"group:staff\"",
        ),
        (
            json!([{"op": "put_resource", "resource": "group:club", "parents": ["group:staff"]}, assign("group:staff", "viewer", "doc:exam")]),
            json!([join()]),
            "\"grantlog.assign.viewer\" on \"doc:exam\"",
        ),
        (
            json!([{"op": "put_resource", "resource": "group:club", "parents": ["group:staff"]}, {"op": "put_role", "name": "member", "allow": ["post"]}]),
            json!([join()]),
            "carried up",
        ),
        (
            json!([{"op": "put_override", "subject": "group:club", "permission": "read", "target": "group:club", "effect": "allow"}]),
            json!([join()]),
            "allow override",
        ),
        (
            json!([template]),
            json!([{"op": "apply_template", "name": "t", "with": {"who": "user:stu"}}]),
            "grantlog.assign.admin",
        ),
        (
            json!([until(assign("user:tia", "owner", "group:club"), 2990)]),
            json!([assign("user:tia", "owner", "group:club")]),
            "from 2990-01-01T00:00:00Z on",
        ),
        (
            json!([until(assign("user:tia", "owner", "group:club"), 2990)]),
            json!([until(join(), 2991)]),
            "let the assignment expire by then",
        ),
        (json!([later_ban]), json!([join()]), "from 2998-01-01T00:00:00Z on"),
        // The first change is within her rights, and would entitle her to the second if it counted already.
        (
            json!([{"op": "put_role", "name": "viewer", "allow": ["grantlog.assign.admin"]}]),
            json!([assign("user:tia", "viewer", "group:club"), assign("user:tia", "admin", "group:club")]),
            "grantlog.assign.admin",
        ),
        (
            json!([ban, assign("user:tia", "member", "group:club")]),
            json!([unassign("user:tia", "member", "group:club")]),
            "deny override",
        ),
        (
            json!([assign("user:tia", "muted", "group:club")]),
            json!([unassign("user:tia", "muted", "group:club")]),
            "denying role \"muted\"",
        ),
        (
            json!([assign("user:tia", "muted", "group:club")]),
            json!([until(assign("user:tia", "muted", "group:club"), 2990)]),
            "denying role \"muted\"",
        ),
    ];
    for (setting, attempt, words) in cases {
        let refusal = as_tia(&school(setting).await, attempt.clone()).await.unwrap_err();
        assert!(refusal.code == Code::DelegationRefused && refusal.detail.contains(words), "{attempt}: {refusal}");
        assert_eq!(refusal.index, Some(attempt.as_array().unwrap().len() - 1));
    }
    let lapsing = school(json!([until(assign("user:tia", "owner", "group:club"), 2990)])).await;
    assert_eq!(as_tia(&lapsing, json!([until(join(), 2990)])).await.unwrap().changed, 1);
}

const TICK: Duration = Duration::from_secs(1);

/// A random world in which users and groups may hand out some roles in some places.
fn world_with_delegates(generator: &mut Generator) -> (Projection, World) {
    let (mut state, mut world) =
        (Projection::new(), World { now: Time::from_unix_micros(1 << 40), ..World::default() });
    for step in 0..45 {
        let mut changes = generator.commit(&world);
        if step >= 35 {
            let allow = [
                format!("grantlog.assign.{}", generator.pick(&["*", "member", "r1", "r2"])),
                "grantlog.grant_to".into(),
            ]
            .into();
            let (starts_at, expires_at) = generator.period(world.now);
            let (subject, target) =
                (generator.resource(&["user", "user", "group"]), generator.resource(&["group", "group", "folder"]));
            let entitlement =
                Assignment { starts_at, expires_at, ..Assignment::new(subject, format!("d{step}"), target) };
            let givers = [
                Change::role("giver", ["grantlog.grant_to"]),
                Change::assign("*", "giver", "user:*"),
                Change::assign("*", "giver", "group:*"),
            ];
            changes = [
                Change::PutRole(RoleDefinition { name: format!("d{step}"), allow, ..Default::default() }),
                Change::Assign(entitlement),
            ]
            .into();
            changes.extend(givers);
        }
        if let Ok((next, _)) = commit_at(&state, &changes, world.now) {
            (state, world) = (next, world.after(&changes).unwrap());
        }
    }
    (state, world)
}

fn delegated_change(generator: &mut Generator, world: &World) -> Change {
    let existing = generator.random.choice(world.assignments.values()).cloned();
    let ((starts_at, expires_at), role) = (generator.period(world.now), generator.pick(&ROLES[..3]));
    match (generator.random.u8(..10), existing) {
        (0..2, Some(it)) => Change::Unassign(AssignmentName {
            subject: it.subject,
            subject_role: it.subject_role,
            role: it.role,
            target: it.target,
        }),
        (2, Some(it)) => Change::Assign(Assignment { starts_at, expires_at, ..it }),
        _ => Change::Assign(Assignment {
            starts_at,
            expires_at,
            ..Assignment::new(generator.resource(&["user", "group"]), role, generator.resource(&["group", "folder"]))
        }),
    }
}

/// At any time to come, whatever anyone gained must be something that the actor had, or could hand out, before.
fn assert_no_escalation(before: &World, after: &World, actor: &str) -> usize {
    let mut gains = 0;
    for ticks in 0..12 {
        let [before, after] = [before, after].map(|world| World { now: world.now + TICK * ticks, ..world.clone() });
        let acting = before.subject(actor);
        for name in ["user", "group"].into_iter().flat_map(|kind| IDS.map(|id| format!("{kind}:{id}"))) {
            let (was, is) = (before.subject(&name), after.subject(&name));
            for &(role, target) in is.holdings.difference(&was.holdings) {
                let is_entitled =
                    acting.allowed(&format!("grantlog.assign.{role}"), Some(target).filter(|it| is_resource(it)));
                let has_it = acting.holdings.contains(&(role, target)) || acting.seats.contains(&(role, target));
                let is_harmless = before.with_included(role).iter().all(|role| before.roles[*role].allow.is_empty());
                assert!(
                    is_entitled || has_it || is_harmless,
                    "{actor} gave {name} {role} on {target} after {ticks} ticks, in {before:#?}"
                );
                gains += 1;
            }
            for it in before.overrides.values().filter(|it| it.expires_at.is_none_or(|end| before.now < end)) {
                let covers = |subject: &grantlog_reference::model::Subject| {
                    subject.is_covered_by(&it.subject, it.subject_role.as_deref())
                };
                let has_started = it.starts_at.is_none_or(|start| start <= before.now);
                assert!(
                    it.effect == Effect::Deny || covers(&was) || !covers(&is) || covers(&acting),
                    "{actor} gave {name} {it:?}"
                );
                assert!(
                    it.effect == Effect::Allow || name != actor || !has_started || !covers(&was) || covers(&is),
                    "{actor} shed {it:?}"
                );
            }
        }
    }
    gains
}

#[test]
fn no_sequence_of_delegated_commits_hands_out_more_than_the_actor_may() {
    let (mut accepted, mut refused, mut gains) = (0, 0, 0);
    for seed in seeds(60) {
        let mut generator = Generator { random: fastrand::Rng::with_seed(seed), tick: TICK };
        let (mut state, mut world) = world_with_delegates(&mut generator);
        for _ in 0..300 {
            world.now = world.now + TICK * u32::from(generator.chance(2));
            let (actor, count) = (generator.resource(&["user"]), generator.random.usize(1..3));
            let changes = Vec::from_iter((0..count).map(|_| delegated_change(&mut generator, &world)));
            let Ok((next, _)) = commit_at(&state, &changes, world.now) else { continue };
            let delegate = Delegate { before: &state, subject: &actor, now: world.now };
            if delegate.admit(&changes).and(delegate.judge(&changes, &next)).is_err() {
                refused += 1;
                continue;
            }
            let after = world.after(&changes).unwrap();
            gains += assert_no_escalation(&world, &after, &actor);
            (state, world, accepted) = (next, after, accepted + 1);
        }
    }
    assert!(
        accepted > 500 && refused > 500 && gains > 2000,
        "too tame: {accepted} accepted, {refused} refused, {gains} gains"
    );
}
