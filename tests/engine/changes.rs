//! The rules of a commit.

use grantlog_api::{
    Change, Check, Code, CreateTenant, FindDefinitions, FindEvents, FindResources, ListSubjects,
    Write,
};
use grantlog_engine::Options;
use serde_json::{Value, json};

use crate::support::Fixture;

fn viewer() -> Value {
    json!({"op": "put_role", "name": "viewer", "allow": ["read"]})
}

fn grant(op: &str, subject: &str, target: &str) -> Value {
    json!({"op": op, "subject": subject, "role": "viewer", "target": target})
}

async fn id_of(fixture: &Fixture, name: &str) -> grantlog_api::Uuid {
    fixture
        .tenant
        .resources(FindResources::new().name(name))
        .await
        .unwrap()
        .items[0]
        .id
}

#[tokio::test]
async fn a_refusal_names_its_change_and_writes_nothing() {
    let fixture = Fixture::new().await;
    let template = json!({
        "op": "put_template",
        "name": "t",
        "assignments": [{"subject": "$who", "role": "viewer", "target": "doc:1"}],
    });
    fixture
        .write(json!([
            viewer(),
            grant("assign", "user:a", "doc:1"),
            {"op": "put_resource", "resource": "doc:2", "parents": ["doc:1"]},
            template,
        ]))
        .await;
    let refusals = [
        (
            json!({"op": "assign", "subject": "user:a", "role": "veiwer", "target": "doc:1"}),
            Code::UnknownRole,
            "veiwer",
        ),
        (
            json!({"op": "unassign", "subject": "user:a", "role": "veiwer", "target": "doc:1"}),
            Code::UnknownRole,
            "veiwer",
        ),
        (
            json!({"op": "put_role", "name": "r", "includes": ["ghost"]}),
            Code::UnknownRole,
            "ghost",
        ),
        (
            json!({"op": "delete_role", "name": "viewer"}),
            Code::RoleInUse,
            "cascade",
        ),
        (
            json!({"op": "delete_role", "name": "member", "cascade": true}),
            Code::BuiltInRole,
            "built in",
        ),
        (
            json!({"op": "put_resource", "resource": "doc:1", "parents": ["doc:2"]}),
            Code::ParentCycle,
            "\"doc:1\" → \"doc:2\" → \"doc:1\"",
        ),
        (
            json!({"op": "put_resource", "resource": "doc:3", "parents": ["doc:3"]}),
            Code::ParentCycle,
            "doc:3",
        ),
        (
            json!({"op": "rename_resource", "resource": "doc:1", "to": "doc:2"}),
            Code::NameTaken,
            "doc:2",
        ),
        (
            json!({"op": "rename_resource", "resource": "doc:1", "to": "file:1"}),
            Code::TypeMismatch,
            "keeps the type",
        ),
        (
            json!({"op": "rename_resource", "resource": "doc:9", "to": "doc:8"}),
            Code::NotFound,
            "doc:9",
        ),
        (
            json!({
                "op": "delete_resource",
                "resource": "uuid:01890000-0000-7000-8000-000000000000",
            }),
            Code::UnknownId,
            "01890000",
        ),
        (
            json!({"op": "apply_template", "name": "t", "with": {}}),
            Code::TemplateValues,
            "who",
        ),
        (
            json!({
                "op": "apply_template",
                "name": "t",
                "with": {"who": "user:b", "what": "doc:1"},
            }),
            Code::TemplateValues,
            "what",
        ),
        (
            json!({"op": "apply_template", "name": "t", "with": {"who": "self"}}),
            Code::BadName,
            "self",
        ),
        (
            json!({"op": "apply_template", "name": "u"}),
            Code::UnknownTemplate,
            "put_template",
        ),
        (
            json!({
                "op": "assign",
                "subject": "user:*",
                "subject_role": "viewer",
                "role": "viewer",
                "target": "*",
            }),
            Code::BadName,
            "subject_role",
        ),
        (
            grant("assign", "anonymous", "doc:1"),
            Code::BadName,
            "anyone",
        ),
        (
            json!({"op": "put_role", "name": "r", "allow": ["doc*"]}),
            Code::BadName,
            "pattern",
        ),
        (
            json!({
                "op": "assign",
                "subject": "user:a",
                "role": "viewer",
                "target": "*",
                "starts_at": "2030-01-01T00:00:00Z",
                "expires_at": "2030-01-01T00:00:00Z",
            }),
            Code::EmptyPeriod,
            "later",
        ),
    ];
    for (change, code, words) in refusals {
        let error = fixture
            .try_write(json!([grant("assign", "user:new", "doc:1"), change]))
            .await
            .unwrap_err();
        assert!(
            error.code == code && error.index == Some(1) && error.detail.contains(words),
            "{change}: {error:?}"
        );
    }
    assert!(!fixture.allows("user:new", "read", "doc:1").await);
    assert_eq!(fixture.tenant.info().await.unwrap().revision, 1);
}

#[tokio::test]
async fn what_already_holds_records_nothing() {
    let fixture = Fixture::new().await;
    fixture
        .write(json!([{"op": "put_resource", "resource": "doc:old"}]))
        .await;
    let changes = json!([
        grant("assign", "user:a", "doc:1"), viewer(), grant("unassign", "user:nobody", "doc:none"),
        {"op": "put_role", "name": "member"}, {
            "op": "put_permission",
            "name": "read",
        }, {"op": "put_type", "name": "doc"},
        {
            "op": "put_resource",
            "resource": "doc:1",
            "parents": ["folder:b", "folder:a", "folder:b"],
            "properties": {"b": 1, "a": 0.1},
        },
        {
            "op": "rename_resource",
            "resource": "doc:old",
            "to": "doc:new",
        }, {"op": "delete_resource", "resource": "doc:none"},
        {
            "op": "put_override",
            "subject": "*",
            "permission": "x.*",
            "target": "self",
            "effect": "deny",
        },
        {"op": "delete_role", "name": "none"}, {"op": "delete_type", "name": "none"}, {
            "op": "delete_template",
            "name": "none",
        },
    ]);
    assert_eq!(fixture.write(changes.clone()).await.changed, 11);
    let again = fixture.write(changes).await;
    assert_eq!((again.revision, again.changed), (2, 0));
}

#[tokio::test]
async fn an_id_survives_a_rename_and_not_a_deletion() {
    let fixture = Fixture::new().await;
    fixture
        .write(json!([viewer(), grant("assign", "user:a", "doc:1")]))
        .await;
    let id = id_of(&fixture, "user:a").await;
    assert_eq!(id.get_version_num(), 7);
    fixture
        .write(json!([{"op": "rename_resource", "resource": format!("uuid:{id}"), "to": "user:b"}]))
        .await;
    let fixture = fixture.restart().await;
    assert_eq!(fixture.engine.locate(id).await.unwrap().resource, "user:b");
    assert!(
        fixture.allows(&format!("uuid:{id}"), "read", "doc:1").await
            && !fixture.allows("user:a", "read", "doc:1").await
    );

    let written = fixture
        .write(json!([
            {"op": "delete_resource", "resource": "user:b"},
            {"op": "put_resource", "resource": "user:b"},
        ]))
        .await;
    assert_eq!(written.changed, 2);
    assert!(
        id_of(&fixture, "user:b").await != id && !fixture.allows("user:b", "read", "doc:1").await
    );
    assert_eq!(
        fixture.engine.locate(id).await.unwrap_err().code,
        Code::UnknownId
    );
    assert_eq!(
        fixture
            .tenant
            .check(&Check::new(format!("uuid:{id}"), "read"))
            .await
            .unwrap_err()
            .code,
        Code::UnknownId
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn racing_writers_get_one_winner_and_one_receipt() {
    let fixture = Fixture::new().await;
    fixture.write(json!([viewer()])).await;
    let assign =
        |user: usize| Write::new([Change::assign(format!("user:{user}"), "viewer", "doc:1")]);
    let race = futures_util::future::join_all(
        (0..20).map(|user| fixture.tenant.write(assign(user).expected_revision(1))),
    )
    .await;
    assert_eq!(race.iter().flatten().count(), 1);
    assert!(
        race.iter()
            .filter_map(|it| it.as_ref().err())
            .all(|error| error.code == Code::RevisionConflict)
    );

    let repeats = futures_util::future::join_all((0..20).map(|_| {
        fixture
            .tenant
            .write_once(assign(99).expected_revision(2), "key")
    }))
    .await;
    assert!(
        repeats
            .into_iter()
            .all(|it| it.is_ok_and(|written| (written.revision, written.changed) == (3, 2)))
    );
    assert_eq!(
        fixture
            .tenant
            .write_once(assign(98), "key")
            .await
            .unwrap_err()
            .code,
        Code::IdempotencyConflict
    );
}

#[tokio::test]
async fn a_retried_no_op_stays_one_across_a_restart() {
    let fixture = Fixture::new().await;
    fixture.write(json!([viewer()])).await;
    let revoke = || Write::new([Change::unassign("user:a", "viewer", "doc:1")]);
    let first = fixture.tenant.write_once(revoke(), "revoke").await.unwrap();
    assert_eq!((first.revision, first.changed), (1, 0));
    assert_eq!(
        fixture
            .write(json!([grant("assign", "user:a", "doc:1")]))
            .await
            .revision,
        2
    );
    let fixture = fixture.restart().await;
    assert_eq!(
        fixture.tenant.write_once(revoke(), "revoke").await.unwrap(),
        first
    );
    assert!(fixture.allows("user:a", "read", "doc:1").await);
    assert_eq!(
        fixture
            .tenant
            .events(FindEvents::new())
            .await
            .unwrap()
            .commits
            .len(),
        2
    );
}

#[tokio::test]
async fn a_reused_tenant_name_starts_empty_at_a_later_revision() {
    let fixture = Fixture::new().await;
    let write = || {
        Write::new([
            Change::role("viewer", ["read"]),
            Change::assign("user:a", "viewer", "doc:1"),
        ])
    };
    fixture.tenant.write_once(write(), "key").await.unwrap();
    let old = fixture.tenant.info().await.unwrap();
    let id = id_of(&fixture, "doc:1").await;
    let copy = fixture.engine.tenant("copy").unwrap();
    assert_eq!(
        copy.create(CreateTenant::new().from("acme"))
            .await
            .unwrap()
            .0
            .counts
            .assignments,
        0
    );
    assert_eq!(
        copy.roles(FindDefinitions::new())
            .await
            .unwrap()
            .items
            .len(),
        2
    );
    assert_eq!(
        copy.roles(FindDefinitions::new().at_revision(0))
            .await
            .unwrap()
            .items
            .len(),
        1
    );

    fixture.tenant.delete().await.unwrap();
    assert_eq!(
        fixture.tenant.info().await.unwrap_err().code,
        Code::UnknownTenant
    );
    assert_eq!(
        fixture.engine.locate(id).await.unwrap_err().code,
        Code::UnknownId
    );
    let fixture = fixture.restart().await;
    let new = fixture.tenant.info().await.unwrap();
    assert!(
        new.id != old.id && new.revision == 2 && !fixture.allows("user:a", "read", "doc:1").await
    );
    assert_eq!(
        fixture
            .tenant
            .check(&Check::new("user:a", "read").at_revision(1))
            .await
            .unwrap_err()
            .code,
        Code::OutsideHistory
    );
    assert_eq!(
        fixture
            .tenant
            .write(write().expected_revision(1))
            .await
            .unwrap_err()
            .code,
        Code::RevisionConflict
    );
    assert_eq!(
        fixture
            .tenant
            .write_once(write(), "key")
            .await
            .unwrap()
            .revision,
        3
    );
}

#[tokio::test]
async fn paging_amid_writes_neither_repeats_nor_skips() {
    let fixture = Fixture::new().await;
    let users = |kind: &'static str| (0..60).map(move |n| format!("user:{kind}{n}"));
    let grants = users("stays")
        .zip(users("goes"))
        .flat_map(|(a, b)| [a, b])
        .map(|user| grant("assign", &user, "doc:1"));
    fixture
        .write([viewer()].into_iter().chain(grants).collect())
        .await;
    let mut request = ListSubjects::new("read", "user").resource("doc:1").limit(3);
    let mut seen = Vec::new();
    for (step, leaver) in users("goes").enumerate().cycle() {
        let page = fixture.tenant.list_subjects(request.clone()).await.unwrap();
        seen.extend(page.items.into_iter().filter(|name| name.contains("stays")));
        let Some(next) = page.next else { break };
        request = request.cursor(next);
        fixture
            .write(json!([
                {"op": "delete_resource", "resource": leaver},
                grant("assign", &format!("user:comes{step}"), "doc:1"),
            ]))
            .await;
    }
    assert!(seen.into_iter().eq(users("stays")));
}

#[tokio::test]
async fn a_full_tenant_may_still_shrink() {
    let mut options = Options::default();
    options.max_facts = 7;
    let fixture = Fixture::open(tempfile::tempdir().unwrap(), options).await;
    fixture
        .write(json!([
            viewer(),
            grant("assign", "user:a", "user:b"),
            grant("assign", "user:b", "user:a")
        ]))
        .await;
    assert_eq!(
        fixture
            .try_write(json!([grant("assign", "user:a", "*")]))
            .await
            .unwrap_err()
            .code,
        Code::QuotaExceeded
    );
    assert_eq!(
        fixture
            .write(json!([
                grant("unassign", "user:a", "user:b"),
                grant("assign", "user:a", "*")
            ]))
            .await
            .changed,
        2
    );
}

#[tokio::test]
async fn a_dry_run_pages_through_its_access_and_records_nothing() {
    let fixture = Fixture::new().await;
    let members = (0..25).map(|n| {
        json!({
            "op": "assign",
            "subject": format!("user:{n}"),
            "role": "member",
            "target": "group:g",
        })
    });
    fixture
        .write(
            members
                .chain([
                    viewer(),
                    json!({"op": "put_resource", "resource": "doc:1", "parents": ["folder:f"]}),
                ])
                .collect(),
        )
        .await;
    let mut write = Write::new([Change::assign("group:g", "viewer", "folder:f")])
        .dry_run(true)
        .limit(10);
    let mut access = Vec::new();
    loop {
        let written = fixture.tenant.write(write.clone()).await.unwrap();
        let preview = written.preview.unwrap();
        assert_eq!(
            (
                written.revision,
                written.changed,
                preview.events.len(),
                preview.truncated
            ),
            (1, 1, 1, preview.next.is_some())
        );
        access.extend(preview.access);
        let Some(next) = preview.next else { break };
        write = write.cursor(next);
        // Later pages still preview against the revision of the first.
        fixture
            .write(json!([{"op": "delete_resource", "resource": "user:9"}]))
            .await;
    }
    assert_eq!(
        access.len(),
        26 * 2,
        "the group and its members, on the folder and its document"
    );
    assert!(!fixture.allows("user:1", "read", "doc:1").await);
}
