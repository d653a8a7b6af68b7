//! Previews, reviews and near misses, as people meet them.

use serde_json::{Value, json};

use crate::support::{Server, eventually, from_now};

fn give(subject: &str, role: &str, target: &str) -> Value {
    json!({"op": "assign", "subject": subject, "role": role, "target": target})
}

fn place(resource: &str, parent: &str) -> Value {
    json!({"op": "put_resource", "resource": resource, "parents": [parent]})
}

fn with(mut change: Value, field: &str, value: impl Into<Value>) -> Value {
    change[field] = value.into();
    change
}

/// The field of each item of a list.
fn column(items: &Value, field: &str) -> Value {
    items
        .as_array()
        .unwrap()
        .iter()
        .map(|item| item[field].clone())
        .collect()
}

#[test]
fn a_preview_says_first_what_is_alarming() {
    let server = Server::with_tenant(&[]);
    server.api.write(json!([
        {"op": "put_role", "name": "root", "allow": ["*"]},
        give("user:ann", "viewer", "doc:1"),
        give("user:mal", "viewer", "doc:2"),
        {"op": "put_override", "subject": "user:mal", "permission": "*", "target": "*", "effect": "deny"},
    ]));
    let alarms = [
        (
            "assign anyone viewer doc:1",
            "! This makes doc:1 public: anyone gets read without signing in.",
        ),
        (
            "assign user:* viewer sheet:*",
            "! This gives every user read on any sheet.",
        ),
        (
            "assign user:eve root *",
            "! This gives user:eve every permission on everything.",
        ),
        (
            "override remove user:mal * *",
            "! This lifts the ban of every permission for user:mal on everything.",
        ),
        (
            "unassign user:ann viewer doc:1",
            "! This leaves 1 resource that nobody can reach: doc:1.",
        ),
    ];
    for (line, alarm) in alarms {
        let printed = server.run(&format!("{line} --dry-run")).ok();
        assert_eq!(printed.lines().next(), Some(alarm), "{printed}");
    }
    let later = server
        .run("assign user:bo viewer doc:1 --starts 2097-01-01 --dry-run")
        .ok();
    assert!(
        later.contains(" on, user:bo gains viewer on doc:1") && !later.contains("Nobody"),
        "{later}"
    );
    let harmless = server.run("role put unused --allow print --dry-run").ok();
    assert!(
        harmless.contains("Nobody gains or loses access.") && !harmless.contains('!'),
        "{harmless}"
    );
}

#[test]
fn a_large_change_reads_as_one_line_in_a_dry_run_a_plan_and_a_diff() {
    let server = Server::with_tenant(&[]);
    let role = json!({"op": "put_role", "name": "contributor", "allow": ["a", "b", "c", "d"]});
    let members = (0..100).map(|n| give(&format!("user:{n}"), "member", "group:g"));
    let issues = (1..2300).map(|n| place(&format!("issue:{n}"), "workspace:web"));
    let grants = [
        give("group:g", "contributor", "workspace:web"),
        give("user:boss", "viewer", "workspace:web"),
    ];
    let before = server.api.write(
        [role]
            .into_iter()
            .chain(members)
            .chain(issues)
            .chain(grants)
            .collect(),
    );
    let line = "100 users lose contributor on workspace:web: 4 permissions on 2,300 resources";
    let previewed = server
        .run("unassign group:g contributor workspace:web --dry-run")
        .ok();
    assert!(
        previewed.contains(line) && previewed.contains("--rows") && previewed.lines().count() < 8,
        "{previewed}"
    );

    // No one commit holds this plan, and the preview covers it all the same.
    let rows = (0..10_001)
        .map(|n| format!("  - {{subject: 'user:new-{n}', role: viewer, target: 'issue:1'}}\n"));
    server.write_file(
        "policy.yaml",
        format!("assignments:\n{}", String::from_iter(rows)),
    );
    let plan = server.run("apply policy.yaml --dry-run").ok();
    assert!(
        plan.contains("10,001 users gain viewer on issue:1: read on issue:1"),
        "{plan}"
    );
    assert_eq!(server.api.revision(), before);

    server
        .run("unassign group:g contributor workspace:web")
        .ok();
    assert!(server.run(&format!("diff {before}")).ok().contains(line));
    let rows = server
        .run(&format!("diff {before} --rows --resource issue:7"))
        .ok();
    assert_eq!(rows.matches("user:99 loses").count(), 4);
    let summary = server
        .api
        .post(
            "T/diff/summary",
            json!({"from": before, "subject_type": "*", "resource_type": "*"}),
        )
        .ok();
    let counts = ["subjects", "permissions", "resources"]
        .map(|side| summary["lines"][0][side]["count"].clone());
    assert_eq!(
        (json!(counts), &summary["complete"]),
        (json!([100, 4, 2300]), &json!(true))
    );
}

#[test]
fn a_review_has_every_way_in_and_the_real_end_now_and_in_the_past() {
    let server = Server::with_tenant(&[]);
    let revision = server.api.write(json!([
        {"op": "put_role", "name": "billing", "allow": ["invoice.*"]},
        give("user:cfo", "billing", "invoice:*"),
        with(give("user:ann", "viewer", "doc:1"), "expires_at", "2097-01-01T00:00:00Z"),
        with(give("user:ann", "member", "group:g"), "expires_at", "2098-01-01T00:00:00Z"),
        give("group:g", "viewer", "doc:1"),
        {"op": "put_rule", "name": "by-link", "effect": "allow", "permissions": ["read"], "subject": "anyone", "target": "doc:2", "when": "context.has_link"},
    ]));
    server
        .api
        .write(json!([{"op": "delete_resource", "resource": "user:ann"}]));
    let rows = |flags: &str| {
        let text = server.run(&format!("export --format review {flags}")).ok();
        let first_eight = |line: &str| {
            Vec::from_iter(line.split(',').take(8))
                .join(",")
                .replace('"', "")
        };
        Vec::from_iter(text.lines().skip(1).map(first_eight))
    };
    assert_eq!(
        rows("--subject user:cfo"),
        [
            "user:cfo,read,doc:2,(rule by-link),anyone,doc:2,(conditional: rule by-link),",
            "user:cfo,invoice.*,invoice:*,billing,user:cfo,invoice:*,(wide),",
        ]
    );
    assert!(
        rows("--resource doc:2").contains(
            &"anonymous,read,doc:2,(rule by-link),anyone,doc:2,(wide) (conditional: rule by-link),"
                .into()
        )
    );
    // The group is empty now, but a question can still give it a member.
    assert_eq!(
        rows("--resource doc:1"),
        ["any user in group:g,read,doc:1,viewer,group:g,doc:1,(wide) member of group:g,"]
    );

    let past = server
        .api
        .post(
            "T/review",
            json!({"resource": "doc:1", "at_revision": revision}),
        )
        .ok();
    // A given member's access outlasts Ann's, so her row does not speak for it.
    let right = &past["items"][1]["rights"][0];
    assert_eq!(
        column(&past["items"], "subject"),
        json!(["any member of group:g", "user:ann"])
    );
    assert_eq!(
        column(&right["ways"], "subject"),
        json!(["user:ann", "group:g"])
    );
    assert!(right["ends_at"].as_str().unwrap().starts_with("2098-01-01"));
    assert_eq!(right["ways"][1]["granted"]["revision"], revision);
    server
        .api
        .post(
            "T/review",
            json!({"subject": "user:ann", "subject_type": "group"}),
        )
        .is_problem(400, "malformed", "not of the subject_type");
}

#[test]
fn a_denial_names_what_it_came_close_to() {
    let server = Server::with_tenant(&[]);
    let api = &server.api;
    api.write(json!([
        {"op": "put_role", "name": "printer", "allow": ["print"]},
        {"op": "put_role", "name": "local", "allow": ["read"], "inherit": "none"},
        place("doc:1", "folder:hr"),
        with(place("folder:hr", "folder:root"), "sealed", true),
        give("user:sam", "viewer", "folder:root"),
        give("user:lou", "local", "folder:hr"),
        with(give("user:new", "viewer", "doc:1"), "starts_at", "2097-01-01T00:00:00Z"),
        with(give("user:temp", "member", "group:hr"), "expires_at", from_now(2).to_string()),
        give("user:old", "viewer", "doc:1"),
        give("user:pat", "printer", "doc:1"),
        give("user:hana", "member", "group:hr"),
        give("group:hr", "viewer", "folder:hr"),
        {"op": "put_resource", "resource": "user:77", "properties": {"email": "kim@acme.example"}},
        {"op": "put_rule", "name": "on-call", "effect": "allow", "permissions": ["read"], "subject": "user:doc", "target": "doc:1", "when": "context.on_call"},
    ]));
    let removal = api.revoke("old");
    api.call("PUT", "/v1/tenants/other").ok();
    api.post(
        "/v1/tenants/other/changes",
        json!({"changes": [{"op": "put_resource", "resource": "user:elsewhere"}]}),
    )
    .ok();
    eventually("the membership has expired", || !api.allows("temp"));
    let first = |user: &str, mut question: Value| {
        question["explain"] = true.into();
        api.ask(user, question).ok()["explanation"]["near_misses"][0].clone()
    };
    let kinds = [
        ("sam", "sealed", "folder:hr is sealed"),
        ("lou", "not_inherited", "does not pass down"),
        ("new", "not_started", "only from 2097-01-01"),
        (
            "temp",
            "ended",
            "was a member of group:hr until that expired",
        ),
        ("old", "ended", "was viewer on doc:1 until revision"),
        ("pat", "lacks_permission", "local or viewer would"),
        ("77", "not_a_member", "the members of group:hr"),
        ("doc", "missing_input", "without context.on_call"),
        ("smm", "unknown_subject", "the nearest name is user:sam"),
        (
            "kim@acme.example",
            "unknown_subject",
            "the nearest name is user:77",
        ),
        ("elsewher", "unknown_subject", "is not registered."),
    ];
    for (user, kind, words) in kinds {
        let miss = first(user, json!({}));
        assert!(
            miss["kind"] == kind && miss["detail"].as_str().unwrap().contains(words),
            "{user}: {miss}"
        );
    }
    assert_eq!(
        first("doc", json!({"context": {"on_call": false}}))["kind"],
        "condition_false"
    );
    assert_eq!(first("old", json!({}))["commit"]["revision"], removal);
    assert_eq!(first("hana", json!({})), Value::Null);
    assert!(
        server
            .run("explain user:sam read doc:1")
            .out
            .contains("folder:hr is sealed")
    );

    api.write(first("old", json!({}))["mend"].take());
    assert!(api.allows("old"));
    assert_eq!(
        first("old", json!({"at_revision": removal}))["kind"],
        "ended"
    );
}

#[test]
fn support_finds_things_by_their_properties_and_sees_what_applies_from_elsewhere() {
    let server = Server::with_tenant(&[]);
    let api = &server.api;
    api.write(json!([
        {"op": "put_resource", "resource": "user:77", "properties": {"email": "Kim@acme.example"}},
        with(place("doc:1", "folder:hr"), "properties", json!({"title": "Pay", "tags": ["Salaries"]})),
        give("user:77", "member", "group:hr"),
        give("group:hr", "viewer", "folder:hr"),
        give("user:*", "viewer", "sheet:*"),
        give("user:bo", "viewer", "doc:1"),
        {"op": "put_override", "subject": "*", "permission": "print", "target": "*", "effect": "deny"},
    ]));
    let found = |path: &str, field| column(&api.get(&format!("T/{path}")).ok()["items"], field);
    assert_eq!(found("resources?search=kim@", "name"), json!([]));
    assert_eq!(
        found("resources?search=kim@&in_properties=true", "name"),
        json!(["user:77"])
    );
    assert_eq!(
        found("resources?search=salar&in_properties=true", "name"),
        json!(["doc:1"])
    );
    assert_eq!(
        found("resources?search=email&in_properties=true", "name"),
        json!([])
    );
    let labels = |resources: Value| api.post("T/labels", json!({"resources": resources}));
    assert_eq!(
        labels(json!(["user:77", "doc:1", "user:bo", "doc:none"])).ok()["labels"],
        json!({"user:77": "Kim@acme.example", "doc:1": "Pay"})
    );
    labels(json!(vec!["doc:1"; 1001])).is_problem(413, "too_large", "1000");

    assert_eq!(
        found("assignments?subject=user:77&indirect=true", "subject"),
        json!(["group:hr", "user:*"])
    );
    assert_eq!(
        found("assignments?target=doc:1&indirect=true", "target"),
        json!(["folder:hr"])
    );
    for side in ["subject=user:77", "target=doc:1"] {
        assert_eq!(
            found(&format!("overrides?{side}&indirect=true"), "permission"),
            json!(["print"])
        );
    }
    api.get("T/assignments?indirect=true").is_problem(
        400,
        "malformed",
        "either a subject or a target",
    );
}

#[test]
fn until_includes_its_day_and_watch_shows_whole_commits_as_diff_does() {
    let server = Server::with_tenant(&[]);
    let granted = server.api.grant("ann");
    let time = server.api.commits("acme")[0]["time"].take();
    let day = &time.as_str().unwrap()[..10];
    assert!(
        server
            .run(&format!("events --since {day} --until {day}"))
            .ok()
            .contains("revision 1")
    );
    let watched = server
        .run(&format!(
            "watch --after {} --count 1 --subject user:ann",
            granted - 1
        ))
        .ok();
    assert!(
        watched.contains("user:ann gains read on doc:1"),
        "{watched}"
    );

    for half in 0..2 {
        server.api.write(
            (0..6000)
                .map(|n| give(&format!("user:{half}-{n}"), "member", "group:all"))
                .collect(),
        );
    }
    let before = server.api.revision();
    server
        .api
        .write(json!([give("group:all", "viewer", "doc:1")]));
    let watched = server
        .run(&format!(
            "watch --after {before} --count 1 --resource-type doc"
        ))
        .ok();
    assert_eq!(watched.matches(" gains ").count(), 12_000);
}

#[test]
fn a_person_with_an_assistant_is_not_taken_for_a_group() {
    let server = Server::with_tenant(&[]);
    server.api.write(json!([
        give("bot:aide", "member", "user:ana"),
        give("clerk:aide", "member", "clerk:bo"),
        give("user:ana", "member", "group:g"),
        give("clerk:bo", "member", "group:g"),
    ]));
    let previewed = server.run("assign group:g viewer doc:1 --dry-run").ok();
    assert!(
        previewed.contains("user:ana gains viewer") && previewed.contains("2 clerks gain"),
        "{previewed}"
    );
    server.run("assign group:g viewer doc:1").ok();
    let review = server
        .api
        .post("T/review", json!({"resource": "doc:1"}))
        .ok();
    assert_eq!(
        column(&review["items"], "subject"),
        json!(["bot:aide", "clerk:aide", "clerk:bo", "user:ana"])
    );
}

#[test]
fn access_that_stays_conditional_is_reported_when_it_hangs_on_something_else() {
    let server = Server::with_tenant(&[]);
    let office = |network: &str| json!({"op": "put_resource", "resource": "doc:1", "properties": {"office": network}});
    let rule = |when: &str| json!({"op": "put_rule", "name": "office", "effect": "deny", "permissions": ["read"], "subject": "anyone", "target": "doc:1", "when": when});
    let when = "!cidr(target.properties.office).containsIP(context.ip)";
    server.api.write(json!([
        give("user:ann", "viewer", "doc:1"),
        office("10.0.0.0/8"),
        rule(when)
    ]));
    let lines = |change: Value| {
        let dry_run = json!({"changes": [change], "dry_run": true, "access": {"summary": true}});
        column(
            &server.api.post("T/changes", dry_run).ok()["summary"]["lines"],
            "detail",
        )
    };
    let line = json!([
        "user:ann may gain or lose access, as the rule office now asks for something else: \
         read on doc:1 (conditional)"
    ]);
    assert_eq!(lines(office("0.0.0.0/0")), line);
    assert_eq!(lines(rule("context.ip == ''")), line);
    assert_eq!(
        lines(with(rule(when), "description", "Only the words change")),
        json!([])
    );
}
