//! What AuthZEN 1.0 asks of a decision point.

use serde_json::{Value, json};

use crate::support::{Api, Reply, Server};

const ROUTES: [&str; 5] = [
    "evaluation",
    "evaluations",
    "search/subject",
    "search/resource",
    "search/action",
];

fn server() -> Server {
    let server = Server::with_tenant(&["--public-url", "https://authz.example.com/base/"]);
    server.api.write(Api::viewers(["a", "b", "c:d"]));
    server
}

fn ask(server: &Server, route: &str, body: Value) -> Reply {
    server.api.post(&format!("T/access/v1/{route}"), body)
}

fn user(id: &str) -> Value {
    json!({"type": "user", "id": id})
}

fn question(id: &str) -> Value {
    json!({"subject": user(id), "action": {"name": "read"}, "resource": {"type": "doc", "id": "1"}})
}

fn with(mut body: Value, field: &str, value: Value) -> Value {
    body[field] = value;
    body
}

fn decisions(reply: Reply) -> Vec<bool> {
    reply.ok()["evaluations"]
        .as_array()
        .unwrap()
        .iter()
        .map(|entry| entry["decision"].as_bool().unwrap())
        .collect()
}

#[test]
fn a_denial_is_a_200_and_extras_change_nothing() {
    let server = server();
    assert_eq!(
        ask(&server, "evaluation", question("a")).ok(),
        json!({"decision": true, "context": {"reason": "allowed_by_role", "revision": 2}})
    );
    assert_eq!(
        ask(&server, "evaluation", question("z")).ok()["decision"],
        false
    );
    let subject =
        json!({"type": "user", "id": "c:d", "properties": {"role": "admin"}, "unknown": 1});
    let extras = with(
        with(
            with(question(""), "subject", subject),
            "context",
            json!({"ip": "::1"}),
        ),
        "future",
        json!([1]),
    );
    for route in ROUTES {
        let reply = Reply::of(
            server
                .api
                .json(&format!("T/access/v1/{route}?unknown=1"), &extras)
                .header("x-request-id", "req-7"),
        );
        assert_eq!(
            [
                &reply.headers["x-request-id"],
                &reply.headers["content-type"]
            ],
            ["req-7", "application/json"]
        );
        assert_eq!(reply.ok(), ask(&server, route, question("c:d")).ok());
    }
}

#[test]
fn what_is_missing_mistyped_or_not_json_is_a_400() {
    let server = server();
    for (route, optional) in ROUTES.into_iter().zip([
        &[][..],
        &[],
        &["/subject/id"],
        &["/resource/id"],
        &["/action", "/action/name"],
    ]) {
        for field in [
            "/subject",
            "/subject/type",
            "/subject/id",
            "/action",
            "/action/name",
            "/resource",
            "/resource/type",
            "/resource/id",
        ] {
            let mut body = question("a");
            let (parent, name) = field.rsplit_once('/').unwrap();
            body.pointer_mut(parent)
                .unwrap()
                .as_object_mut()
                .unwrap()
                .remove(name);
            assert_eq!(
                ask(&server, route, body.clone()).status,
                if optional.contains(&field) { 200 } else { 400 },
                "{route} without {field}"
            );
            for wrong in [json!(7), json!(["user", "a"])] {
                body.pointer_mut(parent).unwrap()[name] = wrong;
                assert_eq!(
                    ask(&server, route, body.clone()).status,
                    400,
                    "{route} {body}"
                );
            }
        }
        assert_eq!(
            ask(
                &server,
                route,
                with(question("a"), "context", json!("text"))
            )
            .status,
            400
        );
        let send = |kind: &str, body: &str| {
            Reply::of(
                server
                    .api
                    .request("POST", &format!("T/access/v1/{route}"))
                    .header("content-type", kind)
                    .header("x-request-id", "r")
                    .body(body.to_owned()),
            )
        };
        for reply in [
            send("application/json", ""),
            send("application/json", "{"),
            send("text/plain", &question("a").to_string()),
        ] {
            assert!(
                reply.status == 400 && reply.headers["x-request-id"] == "r",
                "{reply:?}"
            );
        }
        send(
            "Application/JSON; charset=utf-8",
            &question("a").to_string(),
        )
        .ok();
    }
    // Joined, each of these would name something that is allowed.
    let id = server.api.get("T/resources?name=user:a").ok()["items"][0]["id"].clone();
    for subject in [
        json!({"type": "user:c", "id": "d"}),
        json!({"type": "uuid", "id": id}),
        user("*"),
    ] {
        ask(
            &server,
            "evaluation",
            with(question(""), "subject", subject),
        )
        .is_problem(400, "bad_name", "not a valid");
    }
}

#[test]
fn a_batch_takes_defaults_whole_and_stops_where_asked() {
    let server = server();
    let entries = json!([
        {},
        {"subject": user("z")},
        {"subject": user("b"), "resource": {"type": "doc", "id": "1"}},
        {"action": {"name": "write"}},
    ]);
    let batch = with(question("a"), "evaluations", entries);
    let under = |semantic: &str| {
        ask(
            &server,
            "evaluations",
            with(
                batch.clone(),
                "options",
                json!({"evaluations_semantic": semantic}),
            ),
        )
    };
    assert_eq!(
        decisions(ask(&server, "evaluations", batch.clone())),
        [true, false, true, false]
    );
    assert_eq!(decisions(under("execute_all")), [true, false, true, false]);
    assert_eq!(
        (
            decisions(under("deny_on_first_deny")),
            decisions(under("permit_on_first_permit"))
        ),
        (vec![true, false], vec![true])
    );
    assert_eq!(under("sometimes").status, 400);

    let partial = ask(
        &server,
        "evaluations",
        with(
            question("a"),
            "evaluations",
            json!([{"subject": {"id": "b"}}, {}]),
        ),
    )
    .ok();
    assert_eq!(
        partial["evaluations"][0],
        json!({
            "decision": false,
            "context": {"error": {"status": 400, "message": "subject.type is required"}},
        })
    );
    assert_eq!(partial["evaluations"][1]["decision"], true);
    assert_eq!(
        ask(
            &server,
            "evaluations",
            with(question("a"), "evaluations", json!([]))
        )
        .ok(),
        ask(&server, "evaluation", question("a")).ok()
    );
    assert_eq!(
        ask(
            &server,
            "evaluations",
            with(question("a"), "evaluations", json!(vec![json!({}); 10_001]))
        )
        .status,
        413
    );
}

#[test]
fn searches_ignore_the_sought_id_and_find_nothing_for_the_unknown() {
    let server = server();
    let results = |route, body| ask(&server, route, body).ok()["results"].clone();
    assert_eq!(
        results("search/subject", question("ignored")),
        json!([user("a"), user("b"), user("c:d")])
    );
    assert_eq!(
        results(
            "search/resource",
            with(question("a"), "resource", json!({"type": "doc", "id": "9"}))
        ),
        json!([{"type": "doc", "id": "1"}])
    );
    assert_eq!(
        results("search/action", question("a")),
        json!([{"name": "read"}])
    );
    for route in &ROUTES[2..] {
        for (field, unknown) in [
            ("subject", json!({"type": "robot", "id": "1"})),
            ("resource", json!({"type": "no such type", "id": "1"})),
        ] {
            assert_eq!(
                results(route, with(question("a"), field, unknown)),
                json!([])
            );
        }
    }
    assert_eq!(results("search/action", question("nobody")), json!([]));
}

#[test]
fn a_token_pages_with_its_own_question_or_alone() {
    let server = server();
    let first = ask(
        &server,
        "search/subject",
        with(question(""), "page", json!({"limit": 1})),
    )
    .ok();
    let page = json!({"token": first["page"]["next_token"]});
    let second = ask(
        &server,
        "search/subject",
        with(question("another id"), "page", page.clone()),
    )
    .ok();
    let third = ask(
        &server,
        "search/subject",
        json!({"page": {"token": second["page"]["next_token"]}}),
    )
    .ok();
    assert_eq!(
        [&first, &second, &third].map(|it| it["results"].clone()),
        [json!([user("a")]), json!([user("b")]), json!([user("c:d")])]
    );
    assert_eq!(third["page"]["next_token"], "");
    ask(
        &server,
        "search/subject",
        with(
            with(question(""), "action", json!({"name": "write"})),
            "page",
            page.clone(),
        ),
    )
    .is_problem(400, "bad_cursor", "same search");
    ask(&server, "search/resource", json!({"page": page})).is_problem(
        400,
        "bad_cursor",
        "same search",
    );
    ask(
        &server,
        "search/subject",
        with(question(""), "page", json!({"token": "forged"})),
    )
    .is_problem(400, "bad_cursor", "same search");
}

#[test]
fn discovery_gives_absolute_urls_under_the_public_one() {
    let server = server();
    let base = "https://authz.example.com/base/v1/tenants/acme";
    let mut expected = json!({"policy_decision_point": base});
    for (name, route) in [
        "access_evaluation",
        "access_evaluations",
        "search_subject",
        "search_resource",
        "search_action",
    ]
    .into_iter()
    .zip(ROUTES)
    {
        expected[format!("{name}_endpoint")] = format!("{base}/access/v1/{route}").into();
    }
    assert_eq!(
        server
            .api
            .with_key(None)
            .get("/.well-known/authzen-configuration/v1/tenants/acme")
            .ok(),
        expected
    );
}
