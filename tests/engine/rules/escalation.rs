//! Delegated commits in a closed world with rules, against the table of every check.

use std::collections::BTreeSet;

use grantlog_api::{Assignment, Change, Effect, Rule, Time};
use grantlog_domain::Work;
use grantlog_projection::{Delegate, Projection};
use grantlog_reference::changes;
use grantlog_reference::model::{World, is_resource};
use grantlog_reference::table::{Questions, given_parent, inputs};
use serde_json::json;

use crate::audit::each_closed_commit;
use crate::support::commit_at;

const ACTOR: &str = "user:a";

/// The same tenant, in which the actor may assign anything unless a deny stops her.
fn with_an_admin(state: &Projection, world: &World) -> (Projection, World) {
    let allow = |permission| json!({"op": "put_override", "effect": "allow", "subject": ACTOR, "permission": permission, "target": "*"});
    let rights = changes(json!([
        allow("grantlog.assign.*"),
        allow("grantlog.grant_to")
    ]));
    (
        commit_at(state, &rights, world.now).unwrap().0,
        world.after(&rights).unwrap(),
    )
}

/// The world after a change on behalf of the actor, or else why that is refused.
fn delegate(state: &Projection, world: &World, change: &Change) -> Result<World, String> {
    let changes = std::slice::from_ref(change);
    let (next, _) = commit_at(state, changes, world.now).map_err(|error| error.detail)?;
    let delegate = Delegate {
        before: state,
        subject: ACTOR,
        now: world.now,
        work: &Work::unlimited(),
    };
    delegate
        .authorize(changes, &next)
        .map_err(|error| error.detail)?;
    Ok(world.after(changes).unwrap())
}

/// Two worlds at the present, and at each later start and expiry of either.
fn from_now_on(worlds: [&World; 2]) -> impl Iterator<Item = [World; 2]> {
    let present = worlds[0].now;
    let mut instants = BTreeSet::<Time>::from([present]);
    for world in worlds {
        let of_assignments = world
            .assignments
            .values()
            .map(|it| [it.starts_at, it.expires_at]);
        let of_overrides = world
            .overrides
            .values()
            .map(|it| [it.starts_at, it.expires_at]);
        instants.extend(
            of_assignments
                .chain(of_overrides)
                .flatten()
                .flatten()
                .filter(|at| *at > present),
        );
    }
    instants.into_iter().map(move |now| {
        worlds.map(|world| World {
            now,
            ..world.clone()
        })
    })
}

/// Returns how many denied checks stay denied.
fn assert_stays_denied(worlds: [&World; 2], change: &Change) -> usize {
    let questions = Questions::of(&worlds).about(ACTOR);
    let mut denials = 0;
    let inputs = inputs(&worlds);
    for (step, ends) in from_now_on(worlds).enumerate() {
        // The present has every input, and the later instants share them out.
        for sent in inputs
            .iter()
            .skip(step % inputs.len())
            .step_by(1 + 4 * step)
        {
            let [before, after] = ends.each_ref().map(|world| questions.reasons(world, sent));
            for (number, (before, after)) in before.into_iter().zip(after).enumerate() {
                if before.starts_with("denied") {
                    assert!(
                        after == before || after == "denied_by_override",
                        "{change:?} turns {before} into {after} for {:?} with {sent:?} in {:?}",
                        questions.cell(number),
                        ends[0]
                    );
                    denials += 1;
                }
            }
        }
    }
    denials
}

#[test]
fn an_actor_stays_denied_wherever_she_was() {
    let [mut accepted, mut refused] = [0; 2];
    each_closed_commit(10, 6, |[_, state], [_, world], generator| {
        // A role that reaches her twice, with properties that a rule of it may read.
        let when = generator.pick(&[
            "has(assignment.properties.flag)",
            "!assignment.properties.flag",
        ]);
        let mut twice = vec![Change::PutRule(
            Rule::new("terms", Effect::Deny, ["doc.edit"], when).role("r1"),
        )];
        twice.extend([ACTOR, "user:*"].map(|subject| {
            Change::Assign(Assignment {
                properties: generator.properties(),
                ..Assignment::new(subject, "r1", "folder:a")
            })
        }));
        let state = commit_at(state, &twice, world.now).unwrap().0;
        let (state, world) = with_an_admin(&state, &world.after(&twice).unwrap());
        let holdings = world.subject(ACTOR).holdings;
        let hers = world
            .assignments
            .values()
            .filter(|it| is_resource(&it.target) && holdings.contains(&(&it.role, &it.target)));
        let mut tries = Vec::from_iter(hers.map(|it| {
            let (starts_at, expires_at) = generator.period(world.now);
            match generator.chance(70) {
                true => Change::unassign(&it.subject, &it.role, &it.target),
                false => Change::Assign(Assignment {
                    starts_at,
                    expires_at,
                    properties: generator.properties(),
                    ..it.clone()
                }),
            }
        }));
        tries.push(Change::Assign(Assignment {
            subject: ACTOR.into(),
            ..generator.closed_assignment(&world)
        }));
        for change in &tries {
            match delegate(&state, &world, change) {
                Ok(after) => {
                    accepted += usize::from(assert_stays_denied([&world, &after], change) > 0)
                }
                Err(refusal) => refused += usize::from(refusal.contains("may not free itself")),
            }
        }
    });
    assert!(
        accepted > 20 && refused > 5,
        "too tame: {accepted} accepted, {refused} refused"
    );
}

#[test]
fn a_role_that_only_a_rule_asks_for_gives_access_only_where_the_actor_has_it() {
    let [mut gains, mut refused] = [0; 2];
    each_closed_commit(10, 5, |[_, state], [_, world], generator| {
        let target = generator.pick(&["*", "folder:*", "group:*", "user:*"]);
        let place = generator.pick(&["", ", target", ", target"]);
        let mut setting = changes(json!([{
            "op": "put_rule", "name": "badge", "effect": "allow", "permissions": ["enter"],
            "subject": "*", "target": target, "when": format!("has_role('r3'{place})"),
        }]));
        setting.push(Change::assign(
            ACTOR,
            "r3",
            generator.pick(&["folder:a", "group:a"]),
        ));
        let state = commit_at(state, &setting, world.now).unwrap().0;
        let (state, world) = with_an_admin(&state, &world.after(&setting).unwrap());
        for target in world.resources.keys() {
            let change = Change::assign("user:b", "r3", target);
            let Ok(after) = delegate(&state, &world, &change) else {
                refused += 1;
                continue;
            };
            let has_it = world.subject(ACTOR).roles(Some(target)).contains("r3");
            let questions = Questions::of(&[&world, &after]).about("user:b");
            let [was, is] = [&world, &after].map(|world| questions.reasons(world, &world.sent));
            for number in (0..is.len())
                .filter(|n| is[*n].starts_with("allowed") && !was[*n].starts_with("allowed"))
            {
                let cell = questions.cell(number);
                // What lies beneath the target is registered or given, and she may have it there alone.
                let place = given_parent(&cell.1).map_or(&*cell.1, |(_, parent)| parent);
                let has_it_there = world.subject(ACTOR).roles(Some(place)).contains("r3");
                assert!(
                    has_it || has_it_there || cell.2 != "enter",
                    "{change:?} gives {cell:?} in {world:?}"
                );
                gains += 1;
            }
        }
    });
    assert!(
        gains > 50 && refused > 50,
        "too tame: {gains} gains, {refused} refused"
    );
}
