//! A revert gives the facts of the revision that it names, from any history.

use std::time::Duration;

use grantlog_api::{
    Change, Check, Code, CreateKey, Event, FindKeys, FindResources, Revert, Scope, Time, Write,
};
use grantlog_domain::Work;
use grantlog_projection::{Projection, Window, revert};
use grantlog_reference::histories::Generator;
use grantlog_reference::model::World;
use grantlog_reference::seeds;
use serde_json::{Value, json};

use crate::history::{commits, now};
use crate::support::{Fixture, commit_at};

/// Every fact that has not expired by `now`, in an order of its own, without the revision that set
/// it.
fn facts(state: &Projection, now: Time) -> Vec<String> {
    let work = Work::unlimited();
    let all = Window::all();
    let stored = state.stored(&work);
    let lists = [
        json!(stored.roles(Default::default(), &all).unwrap().items),
        json!(stored.permissions(Default::default(), &all).unwrap().items),
        json!(stored.type_rules(Default::default(), &all).unwrap().items),
        json!(stored.templates(Default::default(), &all).unwrap().items),
        json!(stored.resources(Default::default(), &all).unwrap().items),
        json!(stored.assignments(Default::default(), &all).unwrap().items),
        json!(stored.overrides(Default::default(), &all).unwrap().items),
    ];
    let has_expired = |fact: &&Value| {
        fact["expires_at"]
            .as_str()
            .is_some_and(|end| end.parse::<Time>().unwrap() <= now)
    };
    let facts = lists
        .iter()
        .flat_map(|list| list.as_array().unwrap())
        .filter(|fact| !has_expired(fact));
    let mut facts = Vec::from_iter(facts.cloned().map(|mut fact| {
        fact.as_object_mut().unwrap().remove("revision");
        fact.to_string()
    }));
    facts.sort();
    facts
}

#[test]
fn random_histories_are_reverted_to_any_revision() {
    let mut swaps = 0;
    for seed in seeds(30) {
        let mut generator = Generator {
            random: fastrand::Rng::with_seed(seed),
            tick: Duration::from_secs(1),
        };
        let mut states = vec![Projection::new()];
        let mut world = World::default();
        for second in 1..150 {
            world.now = Time::from_unix_micros(second * 1_000_000);
            let changes = generator.commit(&world);
            if let Ok((state, _)) = commit_at(states.last().unwrap(), &changes, world.now) {
                world = world.after(&changes).unwrap_or(world);
                states.push(state);
            }
            if second % 10 > 0 {
                continue;
            }
            let mut present = states.last().unwrap().clone();
            let wanted = &states[generator.random.usize(..states.len())];
            present.begin(present.revision() + 1, world.now);
            let mut replayed = present.clone();
            let events = revert(&mut present, wanted, usize::MAX, &Work::unlimited()).unwrap();
            events
                .iter()
                .for_each(|event| replayed.apply(event, &Work::unlimited()).unwrap());
            assert_eq!(
                facts(&replayed, world.now),
                facts(wanted, world.now),
                "seed {seed}"
            );
            assert_eq!(
                revert(&mut present, wanted, usize::MAX, &Work::unlimited()).unwrap(),
                [],
                "seed {seed}"
            );
            swaps += events
                .iter()
                .filter(|it| matches!(it, Event::ResourceRenamed { to, .. } if to.contains("reverting")))
                .count();
        }
    }
    assert!(swaps > 0, "no resource ever held another's name");
}

#[tokio::test]
async fn a_revert_is_one_new_commit_that_keeps_ids_keys_and_history() {
    let fixture = Fixture::new().await;
    let tenant = &fixture.tenant;
    let good = fixture
        .load([
            Change::role("viewer", ["read"]),
            Change::assign("user:ana", "viewer", "doc:1"),
        ])
        .await;
    let resources = tenant.resources(FindResources::new()).await.unwrap().items;
    let key = tenant
        .create_key(CreateKey::new("later", Scope::Read))
        .await
        .unwrap()
        .key;
    let mistake = fixture
        .write(json!([
            {"op": "delete_resource", "resource": "doc:1"},
            {"op": "assign", "subject": "user:mal", "role": "viewer", "target": "doc:1"},
        ]))
        .await;

    let preview = tenant
        .revert(Revert::new(good).dry_run(true))
        .await
        .unwrap();
    assert_eq!(
        json!(preview.preview.unwrap().access),
        json!([
            {"subject": "user:ana", "permission": "read", "resource": "doc:1", "change": "gained"},
            {"subject": "user:mal", "permission": "read", "resource": "doc:1", "change": "lost"},
        ])
    );
    assert_eq!(
        tenant
            .revert(Revert::new(good).expected_revision(good))
            .await
            .unwrap_err()
            .code,
        Code::RevisionConflict
    );
    assert_eq!(
        tenant.revert(Revert::new(99)).await.unwrap_err().code,
        Code::OutsideHistory
    );
    let reverted = tenant.revert_once(Revert::new(good), "once").await.unwrap();
    assert_eq!(
        (reverted.revision, reverted.changed),
        (mistake.revision + 1, preview.changed)
    );
    fixture
        .load([Change::assign("user:bo", "viewer", "doc:1")])
        .await;
    assert_eq!(
        tenant.revert_once(Revert::new(good), "once").await.unwrap(),
        reverted
    );

    let fixture = fixture.restart().await;
    let tenant = &fixture.tenant;
    let mut then = tenant
        .resources(FindResources::new().at_revision(reverted.revision))
        .await
        .unwrap()
        .items;
    then.sort_by_key(|resource| resource.id);
    assert_eq!(then, resources);
    assert_eq!(
        fixture
            .engine
            .locate(resources[1].id)
            .await
            .unwrap()
            .resource,
        "doc:1"
    );
    assert_eq!(tenant.keys(FindKeys::new()).await.unwrap().items, [key]);
    let as_mistaken = Check::new("user:mal", "read")
        .resource("doc:1")
        .at_revision(mistake.revision);
    assert!(
        tenant.check(&as_mistaken).await.unwrap().allowed
            && !fixture.allows("user:mal", "read", "doc:1").await
    );
    assert_eq!(
        commits(tenant, grantlog_api::FindEvents::new()).await.len(),
        5
    );
}

#[tokio::test]
async fn a_revert_that_is_too_large_changes_nothing_and_an_expired_grant_stays_gone() {
    let fixture = Fixture::with(|options| options.max_commit_bytes = 16 << 10).await;
    let brief = now() + Duration::from_millis(300);
    let start = fixture
        .write(json!([
            {"op": "put_role", "name": "viewer", "allow": ["read"]},
            {
                "op": "assign",
                "subject": "user:brief",
                "role": "viewer",
                "target": "doc:1",
                "expires_at": brief,
            },
        ]))
        .await;
    crate::support::eventually("the grant has expired", async || {
        fixture.tenant.info().await.unwrap().revision > start.revision
    })
    .await;
    assert_eq!(
        fixture
            .tenant
            .revert(Revert::new(start.revision))
            .await
            .unwrap()
            .changed,
        0
    );

    for (commits, hundred) in [(7, 0), (20, 7)] {
        for hundred in hundred..hundred + commits {
            let grants =
                (0..100).map(|n| Change::assign(format!("user:{hundred}-{n}"), "viewer", "doc:1"));
            fixture.tenant.write(Write::new(grants)).await.unwrap();
        }
        let before = fixture.tenant.info().await.unwrap();
        for dry_run in [true, false] {
            let error = fixture
                .tenant
                .revert(Revert::new(start.revision).dry_run(dry_run))
                .await
                .unwrap_err();
            assert!(
                error.code == Code::TooLarge && error.detail.starts_with("nothing was reverted"),
                "{error}"
            );
        }
        assert_eq!(fixture.tenant.info().await.unwrap(), before);
    }
}
