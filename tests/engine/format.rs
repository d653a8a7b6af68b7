//! The stored bytes are pinned, and a log with a fault is never served.

use grantlog_api::{Check, Code, Counts, Event, Key, Origin, Scope, Time, Uuid};
use grantlog_engine::{Options, serving};
use grantlog_projection::Projection;
use grantlog_store::{Head, Header, Idempotency, Kind, Record, Store, StoreError};
use serde_json::json;

use crate::support::commit_at;

fn header(position: u64, revision: u64, kind: Kind, previous: [u8; 32]) -> Header {
    Header {
        tenant: "acme".into(),
        tenant_id: Uuid::from_u128(1),
        position,
        revision,
        time: Time::from_unix_micros(1_800_000_000_000_000),
        previous,
        kind,
        origin: Origin {
            actor: Some("ana".into()),
            on_behalf_of: Some("user:bo".into()),
            key: Some("root".into()),
            reason: Some("why".into()),
        },
        command: Uuid::from_u128(2),
        idempotency: Some(Idempotency {
            key: "once".into(),
            body: [3; 32],
        }),
        id_block: Some(Uuid::from_u128(4 << 24)),
        counts: Counts {
            resources: 5,
            assignments: 6,
            overrides: 7,
            roles: 8,
        },
        next_due: Some(Time::from_unix_micros(9)),
    }
}

fn one_of_each_event() -> Vec<Event> {
    let start = "2030-01-01T00:00:00Z";
    let end = "2031-01-01T00:00:00Z";
    let first = grantlog_reference::changes(json!([
        {
            "op": "put_role",
            "name": "r",
            "allow": ["a"],
            "deny": ["d.*"],
            "includes": ["member"],
            "inherit": "none",
            "description": "text",
            "properties": {"k": 1},
        },
        {"op": "put_role", "name": "up", "inherit": "up"}, {"op": "put_role", "name": "down"}, {
            "op": "delete_role",
            "name": "down",
            "cascade": true,
        },
        {
            "op": "put_permission",
            "name": "p",
            "description": "text",
        }, {"op": "delete_permission", "name": "p"},
        {
            "op": "put_type",
            "name": "doc",
            "permissions": {"a": ["open"]},
            "type_permissions": ["create"],
        }, {"op": "delete_type", "name": "doc"},
        {
            "op": "put_template",
            "name": "t",
            "assignments": [{
                "subject": "$s",
                "subject_role": "r",
                "role": "r",
                "target": "*",
                "expires_at": end,
            }],
        },
        {"op": "delete_template", "name": "t"},
        {
            "op": "put_resource",
            "resource": "doc:1",
            "parents": ["doc:2"],
            "status": "open",
            "sealed": true,
            "properties": {"k": "é"},
        },
        {
            "op": "rename_resource",
            "resource": "doc:2",
            "to": "doc:3",
        }, {"op": "delete_resource", "resource": "doc:3"},
        {"op": "assign", "subject": "*", "role": "r", "target": "self"}, {
            "op": "unassign",
            "subject": "*",
            "role": "r",
            "target": "self",
        },
        {
            "op": "assign",
            "subject": "doc:1",
            "subject_role": "r",
            "role": "r",
            "target": "doc:1",
            "starts_at": start,
            "expires_at": end,
            "properties": {"k": []},
        },
        {
            "op": "put_override",
            "subject": "*",
            "permission": "*",
            "target": "doc",
            "effect": "allow",
        },
        {"op": "delete_override", "subject": "*", "permission": "*", "target": "doc"},
        {
            "op": "put_override",
            "subject": "doc:1",
            "permission": "a",
            "target": "*",
            "effect": "deny",
            "starts_at": start,
            "expires_at": end,
        },
    ]));
    let (state, mut events) = commit_at(&Projection::new(), &first, Time::default()).unwrap();
    events.extend(state.due_events(Time::MAX));
    let key = |scope| Key {
        id: Uuid::from_u128(10),
        name: "k".into(),
        scope,
        expires_at: end.parse().ok(),
    };
    events.extend(
        [Scope::Read, Scope::Write, Scope::Admin].map(|scope| Event::KeyCreated {
            key: key(scope),
            digest: [11; 32],
        }),
    );
    events.push(Event::KeyRevoked {
        id: Uuid::from_u128(10),
        name: "k".into(),
    });
    events
}

#[test]
fn records_of_format_1_keep_their_bytes() {
    let events = one_of_each_event();
    let kinds = std::collections::BTreeSet::from_iter(
        events.iter().map(|event| json!(event)["type"].to_string()),
    );
    assert_eq!(kinds.len(), 22);
    let golden = include_str!("../fixtures/v1/records.hex");
    let records = [
        (Kind::Created, &[][..]),
        (Kind::Commit, &events),
        (Kind::Receipt, &[]),
        (Kind::Deleted, &[]),
    ];
    assert_eq!(golden.lines().count(), records.len());
    for ((kind, events), golden) in records.into_iter().zip(golden.lines()) {
        let record = Record::new(&header(300, 200, kind, [12; 32]), events).unwrap();
        assert_eq!(
            String::from_iter(record.bytes().iter().map(|byte| format!("{byte:02x}"))),
            golden
        );
        assert_eq!(*record.header(), header(300, 200, kind, [12; 32]));
        assert_eq!(record.to_commit().unwrap().events, events);
    }
}

/// Their version is 2, at which a build that knows only version 1 stops the tenant.
#[test]
fn records_with_rules_keep_their_bytes() {
    let changes = grantlog_reference::changes(json!([
        {"op": "put_rule", "name": "a", "effect": "allow", "permissions": ["p", "q.*"], "role": "member", "when": "context.a == 'é'", "description": "text"},
        {"op": "put_rule", "name": "b", "effect": "deny", "permissions": ["*"], "subject": "doc:1", "subject_role": "member", "target": "doc:2", "when": "true"},
        {"op": "delete_rule", "name": "b"},
    ]));
    let (state, events) = commit_at(&Projection::new(), &changes, Time::default()).unwrap();
    let record = Record::new(&header(300, 200, Kind::Commit, [12; 32]), &events).unwrap();
    let hex = String::from_iter(record.bytes().iter().map(|byte| format!("{byte:02x}")));
    assert_eq!(hex, include_str!("../fixtures/v2/rules.hex").trim());
    assert_eq!(record.to_commit().unwrap().events, events);
    assert_eq!(
        record
            .with_header(record.header())
            .unwrap()
            .version()
            .number(),
        2
    );
    assert_eq!(state.to_snapshot().unwrap()[0], 3);
}

#[test]
fn records_with_unassign_all_and_claims_keep_their_bytes() {
    let changes = grantlog_reference::changes(json!([
            {"op": "assign", "subject": "user:a", "role": "member", "target": "doc:*"},
            {"op": "assign", "subject": "user:b", "role": "member", "target": "doc:*"},
            {"op": "unassign_all", "subject": "user:a"},
            {"op": "unassign_all", "target": "doc:*", "role": "member"},
    {"op": "claim", "policy": "p", "add": ["b", "a"]},
    {"op": "claim", "policy": "p", "remove": ["a", "c"]},
        ]));
    let (_, events) = commit_at(&Projection::new(), &changes, Time::default()).unwrap();
    let record = Record::new(&header(300, 200, Kind::Commit, [12; 32]), &events[4..]).unwrap();
    let hex = String::from_iter(record.bytes().iter().map(|byte| format!("{byte:02x}")));
    assert_eq!(
        hex,
        include_str!("../fixtures/v2/bulk-and-claims.hex").trim()
    );
    assert_eq!(
        (
            record.version().number(),
            record.to_commit().unwrap().events.as_slice()
        ),
        (2, &events[4..])
    );
}

#[test]
fn only_the_next_record_continues_a_chain() {
    let event = [Event::PermissionDeleted { name: "p".into() }];
    let created = Record::new(&header(1, 0, Kind::Created, [0; 32]), &[]).unwrap();
    let head = Head::unused("acme").after(&created).unwrap();
    let next = header(2, 1, Kind::Commit, created.hash());
    assert_eq!(
        head.after(&Record::new(&next, &event).unwrap())
            .unwrap()
            .revision,
        1
    );
    let faults = [
        (
            Header {
                position: 3,
                ..next.clone()
            },
            "gap",
        ),
        (
            Header {
                revision: 2,
                ..next.clone()
            },
            "gap",
        ),
        (
            Header {
                position: 1,
                ..next.clone()
            },
            "out of order",
        ),
        (
            Header {
                previous: [1; 32],
                ..next.clone()
            },
            "hash",
        ),
        (
            Header {
                time: Time::default(),
                ..next.clone()
            },
            "older",
        ),
        (
            Header {
                tenant_id: Uuid::nil(),
                ..next.clone()
            },
            "no tenant",
        ),
        (
            Header {
                tenant: "other".into(),
                ..next.clone()
            },
            "another tenant",
        ),
        (
            Header {
                kind: Kind::Created,
                ..next.clone()
            },
            "exists",
        ),
    ];
    for (header, words) in faults {
        assert!(
            head.after(&Record::new(&header, &event).unwrap())
                .unwrap_err()
                .to_string()
                .contains(words),
            "{words}"
        );
    }
    assert!(matches!(
        Record::open(vec![3, 0, 0].into()),
        Err(StoreError::NewerFormat {
            of: "record",
            found: 3,
            ..
        })
    ));
}

#[tokio::test]
async fn an_unknown_event_or_trailing_bytes_stop_that_tenant() {
    let created = Record::new(&header(1, 0, Kind::Created, [0; 32]), &[]).unwrap();
    let commit = Record::new(
        &header(2, 1, Kind::Commit, created.hash()),
        &[Event::PermissionDeleted { name: "p".into() }],
    )
    .unwrap();
    let mut unknown = commit.bytes().to_vec();
    let trailing = [commit.bytes().as_ref(), &[0]].concat();
    let variant = unknown.len() - 3;
    unknown[variant] = 99;
    for (bytes, words) in [(unknown, "newer grantlog"), (trailing, "bytes after")] {
        let store = Store::in_memory().unwrap();
        store
            .fill(vec![created.clone(), Record::open(bytes.into()).unwrap()])
            .await
            .unwrap();
        let engine = serving::alone(store, Options::default()).unwrap();
        let error = engine
            .tenant("acme")
            .unwrap()
            .check(&Check::new("user:a", "read"))
            .await
            .unwrap_err();
        assert!(
            error.code == Code::TenantStopped && error.detail.contains(words),
            "{error}"
        );
        assert!(
            engine
                .tenant("other")
                .unwrap()
                .create(grantlog_api::CreateTenant::new())
                .await
                .unwrap()
                .1
        );
    }
}
