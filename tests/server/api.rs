//! The contract of the routes.

use serde_json::{Value, json};

use crate::support::{Api, Reply, Server, eventually};

#[test]
fn every_failure_is_a_problem_that_names_its_cause() {
    let server = Server::with_tenant(&[]);
    let api = &server.api;
    let assign = Api::viewers(["a"])[0].clone();
    api.get("/nowhere")
        .is_problem(404, "not_found", "/openapi.json");
    api.get("T/check")
        .is_problem(405, "method_not_allowed", "GET");
    api.get("/v1/tenants/nobody")
        .is_problem(404, "unknown_tenant", "nobody");
    api.call("PUT", "/v1/tenants/Not.Valid")
        .is_problem(400, "bad_name", "tenant name");
    api.get("/v1/ids/42").is_problem(400, "bad_name", "UUID");
    api.get("/v1/ids/01890000-0000-7000-8000-000000000000")
        .is_problem(404, "unknown_id", "01890000");
    api.get("T/roles?nmae=x")
        .is_problem(400, "malformed", "nmae");
    api.get("T?verbose=1")
        .is_problem(400, "malformed", "no query");
    api.get("T/roles?cursor=AAAA")
        .is_problem(400, "bad_cursor", "start again");
    api.get("T/events?after=9")
        .is_problem(422, "outside_history", "from 0 to 1");
    for body in [
        &b""[..],
        b"{",
        b"[\"user:a\", \"read\"]",
        b"{\"subject\": \"\xff\"}",
        b"{} {}",
    ] {
        Reply::of(api.request("POST", "T/check").body(body)).is_problem(400, "malformed", "body");
    }
    let refusals = [
        (
            json!({"changes": [assign, {"op": "assign", "subject": "user:a", "role": "viewer"}]}),
            400,
            "malformed",
            "`target`",
        ),
        (
            json!({"changes": [assign, {"op": "grant"}]}),
            400,
            "malformed",
            "grant",
        ),
        (
            json!({"changes": [assign, {"op": "delete_role", "name": "r", "casade": true}]}),
            400,
            "malformed",
            "casade",
        ),
        (
            json!({"changes": [assign, {"op": "put_role", "name": "r", "alow": []}]}),
            400,
            "malformed",
            "alow",
        ),
        (
            json!({"changes": [
                assign,
                {"op": "put_resource", "resource": "doc:1", "parents": null},
            ]}),
            400,
            "malformed",
            "null",
        ),
        (
            json!({"changes": [assign, {"op": "put_role", "name": "r", "includes": ["ghost"]}]}),
            422,
            "unknown_role",
            "ghost",
        ),
        (
            json!({"changes": [assign, {"op": "delete_role", "name": "viewer"}]}),
            409,
            "role_in_use",
            "viewer",
        ),
    ];
    for (body, status, code, words) in refusals {
        let reply = api.post("T/changes", body);
        reply.is_problem(status, code, words);
        assert_eq!(reply.body["index"], 1);
    }
    api.post(
        "T/changes",
        json!({"changes": [assign], "expected_revision": 0}),
    )
    .is_problem(409, "revision_conflict", "is 1");
    for field in ["on_behalf_of", "expected_revision", "dry_run"] {
        api.post("T/changes", json!({"changes": [assign], field: null}))
            .is_problem(400, "malformed", field);
    }
    assert_eq!(api.get("T").ok()["revision"], 1);
}

#[test]
fn a_question_names_exactly_one_of_each() {
    let server = Server::with_tenant(&[]);
    server.api.write(json!([
        {"op": "put_role", "name": "root", "allow": ["*"]},
        {"op": "assign", "subject": "anyone", "role": "root", "target": "*"},
    ]));
    let wide = [
        ("subject", vec!["*", "anyone", "user:*", "self", "user"]),
        ("permission", vec!["*", "doc.*", ""]),
        ("resource", vec!["*", "doc:*", "self", "anyone", ""]),
    ];
    for (field, value) in wide.into_iter().flat_map(|(field, values)| {
        values
            .into_iter()
            .map(Value::from)
            .chain([Value::Null])
            .map(move |it| (field, it))
    }) {
        let mut question = json!({"subject": "user:a", "permission": "read", "resource": "doc:1"});
        question[field] = value;
        assert_eq!(
            server.api.post("T/check", question.clone()).status,
            400,
            "{question}"
        );
        let batch = server.api.post(
            "T/check/batch",
            json!({"checks": [{"subject": "anonymous", "permission": "read"}, question]}),
        );
        assert_eq!((batch.status, &batch.body["index"]), (400, &json!(1)));
    }
    server
        .api
        .ask("a", json!({"min_revision": 1, "at_revision": 1}))
        .is_problem(400, "malformed", "at most one");
    server
        .api
        .post("T/list/holders", json!({"role": "ghost", "type": "user"}))
        .is_problem(422, "unknown_role", "ghost");
}

#[test]
fn tenants_come_and_go() {
    let server = Server::with_tenant(&[]);
    let api = &server.api;
    assert_eq!(
        (
            api.call("PUT", "T").status,
            api.call("PUT", "/v1/tenants/b").status
        ),
        (200, 201)
    );
    assert_eq!(
        Reply::of(
            api.request("PUT", "/v1/tenants/c")
                .body(r#"{"from": "acme"}"#)
        )
        .ok()["roles"],
        2
    );
    Reply::of(
        api.request("PUT", "/v1/tenants/d")
            .body(r#"{"from": "nobody"}"#),
    )
    .is_problem(404, "unknown_tenant", "nobody");
    assert_eq!(
        api.post("T/changes", json!({"changes": Api::viewers(["a"])}))
            .ok(),
        json!({"revision": 2, "changed": 3})
    );

    let first = api.get("/v1/tenants?limit=2").ok();
    assert_eq!(
        (
            &first["items"][0]["assignments"],
            &first["items"][1]["name"]
        ),
        (&json!(1), &json!("b"))
    );
    let second = api
        .get(&format!(
            "/v1/tenants?limit=2&cursor={}",
            first["next"].as_str().unwrap()
        ))
        .ok();
    assert_eq!(
        (&second["items"][0]["name"], &second["next"]),
        (&json!("c"), &Value::Null)
    );

    let id = api.get("T/resources?name=doc:1").ok()["items"][0]["id"]
        .as_str()
        .unwrap()
        .to_owned();
    assert_eq!(
        api.get(&format!("/v1/ids/{id}")).ok(),
        json!({"tenant": "acme", "resource": "doc:1"})
    );
    api.post(
        "/v1/tenants/b/check",
        json!({"subject": format!("uuid:{id}"), "permission": "read"}),
    )
    .is_problem(404, "unknown_id", &id);
    assert_eq!(
        (
            api.call("DELETE", "T").status,
            api.call("DELETE", "T").status,
            api.ask("a", json!({})).status
        ),
        (204, 404, 404)
    );
}

#[test]
fn one_request_says_who_could_read_it_then_why_and_who_granted_it() {
    let server = Server::with_tenant(&[]);
    let api = &server.api;
    let changes = json!([
        {"op": "put_role", "name": "editor", "includes": ["viewer"]}, {
            "op": "put_resource",
            "resource": "doc:1",
            "parents": ["folder:f"],
        },
        {"op": "assign", "subject": "user:a", "role": "member", "target": "group:g"}, {
            "op": "assign",
            "subject": "group:g",
            "role": "editor",
            "target": "folder:f",
        },
    ]);
    api.post(
        "T/changes",
        json!({"changes": changes, "actor": "user:bo", "reason": "ticket 881"}),
    )
    .ok();
    let then = api.commits("acme")[1]["time"].clone();
    api.write(json!([{
        "op": "put_override",
        "subject": "user:a",
        "permission": "*",
        "target": "folder:*",
        "effect": "deny",
    }]));

    let list = api
        .post(
            "T/list/subjects",
            json!({
                "resource": "doc:1",
                "permission": "read",
                "type": "user",
                "at": then,
                "explain": true,
            }),
        )
        .ok();
    let why = &list["explanations"][0]["decided_by"];
    assert_eq!(
        (&list["items"], &list["revision"], &list["unlisted"]),
        (&json!(["user:a"]), &json!(2), &json!(false))
    );
    assert_eq!(
        (&why["parents"], &why["roles"], &why["seats"][0]["resource"]),
        (
            &json!(["folder:f", "doc:1"]),
            &json!(["editor", "viewer"]),
            &json!("group:g")
        )
    );
    assert_eq!(
        why["granted"],
        json!({
            "revision": 2,
            "time": then,
            "actor": "user:bo",
            "on_behalf_of": null,
            "key": "root",
            "reason": "ticket 881",
        })
    );

    let today = api.ask("a", json!({"explain": true})).ok();
    assert_eq!(
        (&today["reason"], &today["explanation"]["overruled"][0]),
        (&json!("denied_by_override"), why)
    );
    assert_eq!(
        api.get("T/overrides?at_revision=2").ok()["items"],
        json!([])
    );
    assert_eq!(
        api.get("T/assignments?search=FOLDER").ok()["items"][0]["role"],
        "editor"
    );
}

#[test]
fn min_revision_waits_for_its_commit_and_then_gives_up() {
    let server = Server::with_tenant(&[]);
    std::thread::scope(|scope| {
        let waiting = scope.spawn(|| server.api.ask("a", json!({"min_revision": 2})).ok());
        server.api.grant("a");
        assert_eq!(
            waiting.join().unwrap(),
            json!({"allowed": true, "reason": "allowed_by_role", "revision": 2})
        );
    });
    server
        .api
        .ask("a", json!({"min_revision": 3}))
        .is_problem(503, "not_caught_up", "revision 2");
}

#[test]
fn a_cursor_belongs_to_its_question() {
    let server = Server::with_tenant(&[]);
    server.api.write(Api::viewers(0..3));
    let list = |permission: &str, cursor: &Value| {
        server.api.post(
            "T/list/subjects",
            json!({
                "resource": "doc:1",
                "permission": permission,
                "type": "user",
                "limit": 1,
                "cursor": cursor,
            }),
        )
    };
    let next = list("read", &Value::Null).ok()["next"].clone();
    assert_eq!(list("read", &next).ok()["items"], json!(["user:1"]));
    list("write", &next).is_problem(400, "bad_cursor", "same question");
    let text = next.as_str().unwrap();
    for (at, forged) in (0..text.len()).flat_map(|at| ["_", "A", "8"].map(|forged| (at, forged))) {
        assert!(matches!(
            list(
                "read",
                &format!("{}{forged}{}", &text[..at], &text[at + 1..]).into()
            )
            .status,
            200 | 400
        ));
    }
}

#[test]
fn metrics_count_by_route_and_reason_and_hold_nothing_that_callers_chose() {
    let server = Server::with_tenant(&["--tenant-memory", "1", "--decision-log", "decisions"]);
    let api = &server.api;
    api.grant("a\"b");
    assert!(
        api.allows("a\"b")
            && !api.allows("c")
            && api.get("/v1/tenants/acme/secret-path").status == 404
    );
    assert_eq!(
        api.metric(r#"grantlog_requests_total{method="POST",route="/v1/tenants/{tenant}/check",status="200"}"#),
        2.0
    );
    assert_eq!(
        api.metric(r#"grantlog_request_seconds_bucket{method="POST",route="/v1/tenants/{tenant}/check",le="+Inf"}"#),
        2.0
    );
    assert_eq!(
        api.metric(r#"grantlog_decisions_total{reason="no_grant"}"#),
        1.0
    );
    assert_eq!(
        (
            api.metric("grantlog_commits_total"),
            api.metric("grantlog_commit_seconds_count")
        ),
        (2.0, 2.0)
    );
    assert!(!api.get("/metrics").ok().as_str().unwrap().contains("acme"));

    // With no room, only the tenant used last stays loaded, and the others load again when asked.
    (0..5).for_each(|n| _ = api.call("PUT", &format!("/v1/tenants/t{n}")).ok());
    eventually("tenants are unloaded", || {
        api.metric("grantlog_loaded_tenants") == 1.0 && api.metric("grantlog_store_bytes") > 0.0
    });
    assert!(api.allows("a\"b") && api.metric("process_resident_memory_bytes") > 1e6);

    eventually("the decisions are logged", || {
        server.read("decisions").lines().count() == 3
    });
    let mut first: Value =
        serde_json::from_str(server.read("decisions").lines().next().unwrap()).unwrap();
    assert!(first.as_object_mut().unwrap().remove("time").is_some());
    let expected = json!({
        "tenant": "acme",
        "subject": "user:a\"b",
        "permission": "read",
        "resource": "doc:1",
        "allowed": true,
        "reason": "allowed_by_role",
        "revision": 2,
    });
    assert_eq!(first, expected);
}
