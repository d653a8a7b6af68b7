//! What a delegate may give up, and hand out.

use grantlog_api::{Code, Write};
use grantlog_reference::changes;
use serde_json::{Value, json};

use super::{
    assign, child, in_days, override_, resource, role, role_rule, rule, tenant, unassign, until,
    with,
};

/// Whether Kim may make a change, if she may assign the roles of this pattern anywhere.
async fn may_assign(roles: &str, setting: impl IntoIterator<Item = Value>, change: Value) -> bool {
    let rights = [&format!("grantlog.assign.{roles}"), "grantlog.grant_to"]
        .map(|right| override_("allow", "user:kim", right, "*"));
    let fixture = tenant(setting.into_iter().chain(rights)).await;
    let write = Write::new(changes(json!([change]))).on_behalf_of("user:kim");
    let refusal = fixture.tenant.write(write).await.err();
    assert!(
        refusal
            .as_ref()
            .is_none_or(|it| it.code == Code::DelegationRefused),
        "{refusal:?}"
    );
    refusal.is_none()
}

async fn may(setting: impl IntoIterator<Item = Value>, change: Value) -> bool {
    may_assign("*", setting, change).await
}

#[tokio::test]
async fn she_keeps_the_assignment_whose_properties_deny_her() {
    let on_trial = |subject| {
        with(
            assign(subject, "viewer", "site:1"),
            json!({"properties": {"trial": true}}),
        )
    };
    let ban = role_rule("deny", "viewer", "read", "has(assignment.properties.trial)");
    let (plain, joins) = (
        |subject| assign(subject, "viewer", "site:1"),
        assign("user:kim", "member", "group:all"),
    );
    let setting = [
        ban.clone(),
        joins.clone(),
        on_trial("user:kim"),
        plain("group:all"),
    ];
    assert!(!may(setting, unassign("user:kim", "viewer", "site:1")).await);
    let setting = [
        ban.clone(),
        joins.clone(),
        on_trial("group:all"),
        plain("user:kim"),
    ];
    assert!(!may(setting, unassign("user:kim", "member", "group:all")).await);
    let setting = [ban, joins, on_trial("group:all"), on_trial("user:kim")];
    assert!(may(setting, unassign("user:kim", "viewer", "site:1")).await);
}

/// Whether Kim may leave a group that is banned from reading `site:1`, under more denials.
async fn may_leave(more: impl IntoIterator<Item = Value>) -> bool {
    let setting = [
        child("site:1", "org:acme"),
        override_("deny", "group:new", "read", "site:1"),
        assign("user:kim", "member", "group:new"),
    ];
    may(
        setting.into_iter().chain(more),
        unassign("user:kim", "member", "group:new"),
    )
    .await
}

#[tokio::test]
async fn she_leaves_a_banned_group_where_a_ban_as_wide_and_as_strong_stays() {
    for ban in [
        override_("deny", "user:kim", "read", "site:1"),
        override_("deny", "user:kim", "read", "org:acme"),
        override_("deny", "user:*", "read", "*"),
        rule("deny", "user:kim", "read", "site:*", "true"),
    ] {
        assert!(may_leave([ban.clone()]).await, "{ban}");
    }
}

#[tokio::test]
async fn she_stays_in_a_banned_group_where_the_other_ban_is_less() {
    let muted = with(role("muted", &[]), json!({"deny": ["read"]}));
    for denials in [
        vec![muted, assign("user:kim", "muted", "site:1")],
        vec![until(
            in_days(1),
            override_("deny", "user:kim", "read", "site:1"),
        )],
        vec![rule("deny", "user:kim", "read", "*", "!context.otp")],
        vec![rule(
            "deny",
            "user:kim",
            "read",
            "*",
            "resource.type == 'site'",
        )],
    ] {
        assert!(!may_leave(denials.clone()).await, "{denials:?}");
    }
}

#[tokio::test]
async fn she_must_have_a_tested_role_to_hand_it_out_whatever_is_registered_beneath() {
    for test in [
        rule(
            "deny",
            "anyone",
            "read",
            "memo:*",
            "!has_role('vetted', target)",
        ),
        rule("allow", "*", "read", "memo:*", "has_role('vetted', target)"),
        rule("allow", "*", "read", "memo:*", "has_role('vetted')"),
    ] {
        let setting = vec![
            role("vetted", &[]),
            resource("site:1", json!({})),
            test.clone(),
        ];
        for receiver in ["user:kim", "user:lee"] {
            assert!(
                !may(setting.clone(), assign(receiver, "vetted", "site:1")).await,
                "{test}"
            );
        }
        let has_it = [setting, vec![assign("user:kim", "vetted", "site:1")]].concat();
        assert!(
            may(has_it, assign("user:lee", "vetted", "site:1")).await,
            "{test}"
        );
    }
}

#[tokio::test]
async fn she_does_not_pass_on_what_she_is_denied_on_unregistered_children() {
    let setting = vec![
        assign("user:kim", "member", "group:all"),
        assign("group:all", "viewer", "site:1"),
    ];
    let invite = || assign("user:lee", "member", "group:all");
    assert!(may_assign("member", setting.clone(), invite()).await);
    for ban in [
        override_("deny", "user:kim", "read", "memo:*"),
        rule(
            "deny",
            "anyone",
            "read",
            "memo:*",
            "subject.name == 'user:kim'",
        ),
        rule("deny", "user:kim", "read", "*", "resource.type == 'memo'"),
    ] {
        assert!(
            !may_assign(
                "member",
                [setting.clone(), vec![ban.clone()]].concat(),
                invite()
            )
            .await,
            "{ban}"
        );
    }
}

#[tokio::test]
async fn she_does_not_pass_on_what_a_condition_would_deny_her_on_something_unregistered() {
    for (target, when) in [
        ("org:*", "target.status == 'secret'"),
        ("org:*", "target.status == 'secret' && permission == 'read'"),
    ] {
        let setting = [
            resource("org:1", json!({"status": "secret"})),
            assign("user:kim", "member", "group:all"),
            assign("group:all", "viewer", "memo:*"),
            rule("deny", "user:kim", "read", target, when),
        ];
        assert!(
            !may_assign("member", setting, assign("user:lee", "member", "group:all")).await,
            "{when}"
        );
    }
}

#[tokio::test]
async fn she_keeps_a_role_for_which_a_group_that_she_could_be_given_is_denied() {
    let setting = [
        role("trial", &[]),
        assign("user:kim", "trial", "site:1"),
        rule("deny", "group:guests", "read", "*", "has_role('trial')"),
    ];
    assert!(!may(setting, unassign("user:kim", "trial", "site:1")).await);
}

#[tokio::test]
async fn a_rule_for_the_authors_of_unregistered_comments_stops_no_invitation() {
    let setting = [
        assign("user:kim", "member", "group:all"),
        assign("group:all", "viewer", "site:1"),
        rule(
            "deny",
            "anyone",
            "read",
            "comment:*",
            "resource.properties.author != subject.name",
        ),
    ];
    assert!(may_assign("member", setting, assign("user:lee", "member", "group:all")).await);
}

#[tokio::test]
async fn among_many_organisations_only_those_above_what_is_given_count() {
    for (organisation, is_allowed) in [("org:0", true), ("org:1", false)] {
        let setting = [
            assign("user:kim", "member", "group:all"),
            assign("user:kim", "member", "org:0"),
            assign("group:all", "viewer", "doc:1"),
            child("doc:1", organisation),
            rule(
                "deny",
                "anyone",
                "read",
                "org:*",
                "!has_role('member', target)",
            ),
        ];
        let setting = (0..100)
            .map(|n| resource(&format!("org:{n}"), json!({})))
            .chain(setting);
        assert_eq!(
            may_assign("member", setting, assign("user:lee", "member", "group:all")).await,
            is_allowed
        );
    }
}
