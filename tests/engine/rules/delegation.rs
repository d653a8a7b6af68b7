//! What rules add to delegation.

use grantlog_api::{Code, Write};
use serde_json::{Value, json};

use super::{assign, ban, with};
use crate::support::Fixture;

/// `user:ana` may assign anything anywhere, as far as roles go.
async fn with_an_admin(more: Value) -> Fixture {
    let fixture = Fixture::new().await;
    fixture.write(json!([
        {"op": "put_role", "name": "admin", "allow": ["grantlog.assign.*", "grantlog.grant_to"]},
        {"op": "put_role", "name": "viewer", "allow": ["read"]},
        {"op": "put_role", "name": "staff"},
        assign("user:ana", "admin", "*"),
    ])).await;
    fixture.write(more).await;
    fixture
}

/// Why Ana may not make the changes; empty if she may.
async fn refusal(fixture: &Fixture, changes: Value) -> String {
    let write = Write::new(grantlog_reference::changes(changes))
        .on_behalf_of("user:ana")
        .dry_run(true);
    let Err(error) = fixture.tenant.write(write).await else {
        return String::new();
    };
    assert_eq!(error.code, Code::DelegationRefused, "{error}");
    error.detail
}

async fn assert_refusal(fixture: &Fixture, change: Value, words: &str) {
    let refusal = refusal(fixture, json!([change])).await;
    assert!(
        refusal.contains(words) && refusal.is_empty() == words.is_empty(),
        "{change}: {refusal:?}"
    );
}

fn ban_on_reading(target: &str, when: &str) -> Value {
    with(ban("r", target, when), json!({"permissions": ["read"]}))
}

#[tokio::test]
async fn entitlements_are_judged_without_context() {
    let fixture = with_an_admin(json!([ban("office", "doc:1", "!context.inside")])).await;
    assert_refusal(
        &fixture,
        assign("user:bo", "viewer", "doc:1"),
        "lacks \"grantlog.assign.viewer\"",
    )
    .await;
    assert_refusal(&fixture, assign("user:bo", "viewer", "doc:2"), "").await;
}

#[tokio::test]
async fn a_seat_that_an_allow_rule_covers_is_given_only_by_those_who_have_it() {
    let rule = with(
        ban("r", "*", "context.x"),
        json!({"effect": "allow", "subject": "group:g"}),
    );
    let fixture = with_an_admin(json!([rule])).await;
    assert_refusal(
        &fixture,
        assign("user:bo", "member", "group:g"),
        "which rule \"r\" covers",
    )
    .await;
    fixture
        .write(json!([assign("user:ana", "member", "group:g")]))
        .await;
    assert_refusal(&fixture, assign("user:bo", "member", "group:g"), "").await;
}

#[tokio::test]
async fn a_role_that_a_condition_asks_for_is_given_only_where_and_while_one_has_it() {
    let far_off = "2999-01-01T00:00:00Z";
    let fixture = with_an_admin(json!([
        ban_on_reading("org:*", "!has_role('member', target)"),
        assign("team:t", "member", "org:a"),
        with(
            assign("user:ana", "member", "org:b"),
            json!({"expires_at": far_off})
        ),
    ]))
    .await;
    for target in ["org:a", "org:new", "team:t"] {
        assert_refusal(
            &fixture,
            assign("user:bo", "member", target),
            "rule \"r\" asks for it",
        )
        .await;
    }
    assert_refusal(&fixture, assign("user:bo", "member", "team:other"), "").await;
    assert_refusal(
        &fixture,
        assign("user:bo", "member", "org:b"),
        "let the assignment expire",
    )
    .await;
    assert_refusal(
        &fixture,
        with(
            assign("user:bo", "member", "org:b"),
            json!({"expires_at": far_off}),
        ),
        "",
    )
    .await;
    assert_refusal(
        &fixture,
        with(
            assign("user:ana", "member", "org:b"),
            json!({"op": "unassign"}),
        ),
        "",
    )
    .await;
}

#[tokio::test]
async fn having_a_role_on_a_resource_alone_does_not_entitle_to_pass_it_down() {
    let fixture = with_an_admin(json!([
        {"op": "put_role", "name": "local", "inherit": "none"},
        {"op": "put_role", "name": "wide", "includes": ["local"]},
        ban_on_reading("*", "!has_role('local')"),
        assign("user:ana", "local", "folder:f"),
    ]))
    .await;
    assert_refusal(&fixture, assign("user:bo", "local", "folder:f"), "").await;
    assert_refusal(
        &fixture,
        assign("user:bo", "wide", "folder:f"),
        "asks for it",
    )
    .await;
}

#[tokio::test]
async fn nobody_leaves_a_role_or_seat_for_which_a_rule_denies() {
    let of_role = json!({"op": "put_rule", "name": "r", "effect": "deny", "permissions": ["read"], "role": "staff", "when": "context.x"});
    let of_seat = with(
        ban_on_reading("*", "context.x"),
        json!({"subject": "group:g"}),
    );
    for (rule, role, target) in [
        (
            ban_on_reading("*", "has_role('staff')"),
            "staff",
            "folder:f",
        ),
        (
            ban_on_reading("*", "has_role('staff', 'folder:f')"),
            "staff",
            "folder:f",
        ),
        (of_role, "staff", "folder:f"),
        (of_seat, "member", "group:g"),
    ] {
        let fixture = with_an_admin(json!([
            rule,
            assign("user:ana", role, target),
            assign("user:bo", role, target)
        ]))
        .await;
        let leave = |user| with(assign(user, role, target), json!({"op": "unassign"}));
        assert_refusal(&fixture, leave("user:ana"), "may not free itself").await;
        assert_refusal(&fixture, leave("user:bo"), "").await;
    }
}

#[tokio::test]
async fn a_role_whose_assignment_is_read_comes_only_from_a_template_and_never_to_oneself() {
    let limited =
        json!({"subject": "$who", "role": "staff", "target": "$on", "properties": {"limit": 5}});
    let fixture = with_an_admin(json!([
        {"op": "put_rule", "name": "r", "effect": "allow", "permissions": ["pay"], "role": "staff", "when": "context.n < assignment.properties.limit"},
        {"op": "put_role", "name": "boss", "includes": ["staff"]},
        {"op": "put_template", "name": "small", "assignments": [limited]},
        assign("group:payers", "staff", "doc:1"),
    ])).await;
    let apply =
        |who| json!({"op": "apply_template", "name": "small", "with": {"who": who, "on": "doc:1"}});
    for (role, target) in [
        ("staff", "doc:1"),
        ("boss", "doc:1"),
        ("member", "group:payers"),
    ] {
        assert_refusal(
            &fixture,
            assign("user:bo", role, target),
            "only by a template",
        )
        .await;
    }
    assert_refusal(&fixture, apply("user:bo"), "lacks \"grantlog.apply.small\"").await;
    fixture.write(json!([{"op": "put_override", "subject": "user:ana", "permission": "grantlog.apply.small", "target": "doc:1", "effect": "allow"}])).await;
    assert_refusal(&fixture, apply("user:bo"), "").await;
    for who in ["user:ana", "user:*"] {
        assert_refusal(&fixture, apply(who), "not give this to itself").await;
    }
    let by_a_detour = json!([
        apply("group:new"),
        assign("user:ana", "member", "group:new")
    ]);
    assert!(
        refusal(&fixture, by_a_detour)
            .await
            .contains("not give this to itself")
    );
}

#[tokio::test]
async fn a_seat_is_not_passed_on_by_one_whom_a_rule_denies_what_it_gives() {
    for (when, words) in [
        (
            "subject.name == 'user:ana'",
            "is denied \"read\" on \"doc:1\"",
        ),
        ("subject.name == 'user:cy'", ""),
        ("!context.inside", ""),
    ] {
        let fixture = Fixture::new().await;
        fixture.write(json!([
            {"op": "put_role", "name": "host", "allow": ["grantlog.assign.member", "grantlog.grant_to"]},
            {"op": "put_role", "name": "viewer", "allow": ["read"]},
            assign("user:ana", "host", "*"),
            assign("user:ana", "member", "group:g"),
            assign("group:g", "viewer", "doc:1"),
            ban_on_reading("doc:*", when),
        ])).await;
        assert_refusal(&fixture, assign("user:bo", "member", "group:g"), words).await;
    }
}
