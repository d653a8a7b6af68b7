//! The sizes that a tenant may reach, and what it can do once it is past them.

use grantlog_api::{Change, Code, FindAssignments, Result, Time, Write, Written};
use grantlog_engine::Options;
use grantlog_projection::Projection;
use serde_json::{Value, json};

use crate::support::{Fixture, commit_at, link};

fn folders(count: usize) -> Vec<String> {
    (0..count).map(|n| format!("folder:{n}")).collect()
}

fn assert_past_quota(outcome: Result<Written>, setting: &str) {
    let error = outcome.unwrap_err();
    assert!(
        error.code == Code::QuotaExceeded && error.detail.ends_with(setting),
        "{error}"
    );
}

#[tokio::test]
async fn parent_links_are_limited_to_ten_times_the_facts() {
    let fixture = Fixture::with(|options| options.max_facts = 100).await;
    fixture
        .load((0..20).map(|n| link(format!("doc:{n}"), folders(50))))
        .await;
    let one_more = || {
        fixture
            .tenant
            .write(Write::new([link("doc:0", folders(51))]))
    };
    assert_past_quota(one_more().await, "max_links");
    fixture
        .write(json!([{"op": "delete_resource", "resource": "folder:7"}]))
        .await;
    one_more().await.unwrap();
}

/// A limit, and the change that takes a tenant this far towards it.
type Limit = (&'static str, fn(&mut Options), fn(usize) -> Value);

#[tokio::test]
async fn a_tenant_past_a_limit_opens_answers_bans_and_shrinks_but_does_not_grow() {
    let limits: [Limit; 4] = [
        (
            "max_links",
            |it| it.max_links = Some(10),
            |n| json!({"op": "put_resource", "resource": "doc:1", "parents": folders(n)}),
        ),
        (
            "max_links",
            |it| it.max_links = Some(10),
            |n| json!({"op": "put_role", "name": "big", "allow": folders(n)}),
        ),
        (
            "max_facts",
            |it| it.max_facts = 10,
            |n| json!({"op": "put_resource", "resource": "doc:1", "parents": folders(n)}),
        ),
        (
            "max_tenant_size",
            |it| it.max_tenant_bytes = Some(1000),
            |n| {
                json!({
                    "op": "put_resource",
                    "resource": "doc:1",
                    "properties": {"note": "x".repeat(n * 100)},
                })
            },
        ),
    ];
    for (setting, lower, change) in limits {
        let fixture = Fixture::new().await;
        fixture
            .load([
                Change::role("viewer", ["read"]),
                Change::assign("user:a", "viewer", "*"),
            ])
            .await;
        fixture.write(json!([change(50)])).await;
        let fixture = fixture.restart_with(lower).await;
        assert!(fixture.allows("user:a", "read", "doc:1").await);
        assert_past_quota(fixture.try_write(json!([change(51)])).await, setting);
        assert!(fixture.write(json!([change(49)])).await.changed > 0);
        fixture
            .write(json!([{
                "op": "put_override",
                "subject": "user:a",
                "permission": "*",
                "target": "*",
                "effect": "deny",
            }]))
            .await;
        assert!(!fixture.allows("user:a", "read", "doc:1").await);
    }
}

#[test]
fn links_count_as_memory_and_in_the_spacing_of_snapshots() {
    let state = |parents| {
        let links = Vec::from_iter((0..300).map(|n| link(format!("doc:{n}"), folders(parents))));
        commit_at(&Projection::new(), &links, Time::MIN).unwrap().0
    };
    let sparse = state(1);
    let dense = state(300);
    assert!(dense.memory_bytes() > sparse.memory_bytes() + 300 * 299 * 8);
    assert!(dense.snapshot_bytes() >= dense.to_snapshot().unwrap().len());
}

#[tokio::test]
async fn deleted_types_and_roles_give_their_room_back() {
    const AT_ONCE: usize = 2000;
    let fixture = Fixture::with(|options| options.max_facts = 4 * AT_ONCE as u64 + 10).await;
    let first = fixture
        .load([
            Change::role("viewer", ["read"]),
            Change::assign("user:a", "viewer", "kept:*"),
        ])
        .await;
    // This passes the size from which the slots of types and roles are used again.
    for round in 0..12 {
        let numbers = || round * AT_ONCE..(round + 1) * AT_ONCE;
        let make = |n| {
            [
                Change::role(format!("r{n}"), ["write"]),
                Change::assign("user:a", format!("r{n}"), format!("t{n}:x")),
            ]
        };
        fixture.load(numbers().flat_map(make)).await;
        assert!(
            fixture
                .allows("user:a", "write", &format!("t{}:x", round * AT_ONCE))
                .await
        );
        let delete = |n| {
            [
                Change::DeleteResource {
                    resource: format!("t{n}:x"),
                },
                Change::DeleteRole {
                    name: format!("r{n}"),
                    cascade: false,
                },
            ]
        };
        fixture.load(numbers().flat_map(delete)).await;
    }
    let fixture = fixture.restart().await;
    assert!(fixture.allows("user:a", "read", "kept:1").await);
    assert!(
        !fixture.allows("user:a", "write", "t0:x").await
            && !fixture.allows("user:a", "read", "t0:x").await
    );
    let then = fixture
        .tenant
        .assignments(FindAssignments::new().target("t0:x").at_revision(first + 1))
        .await
        .unwrap();
    assert_eq!(then.items[0].of.role, "r0");
}
