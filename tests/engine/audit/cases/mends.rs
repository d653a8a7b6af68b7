//! What the mend of a near miss must be.

use std::time::{Duration, SystemTime};

use grantlog_api::{Change, Check, NearMiss, NearMissKind, Properties, Time};
use serde_json::{Value, json};

use super::{
    assign, child, in_days, override_, resource, role, role_rule, rule, second_factor, tenant,
    until, with,
};
use crate::support::{Fixture, eventually};

fn check() -> Check {
    Check::new("user:kim", "read").resource("page:home")
}

async fn near_misses(fixture: &Fixture, check: Check) -> Vec<NearMiss> {
    let checked = fixture.tenant.check(&check.explain(true)).await.unwrap();
    assert!(!checked.allowed);
    checked.explanation.unwrap().near_misses.unwrap()
}

fn mend_of(misses: &[NearMiss], kind: NearMissKind) -> &[Change] {
    let miss = misses.iter().find(|miss| miss.kind == kind);
    &miss
        .unwrap_or_else(|| panic!("no {kind:?} in {misses:#?}"))
        .mend
}

async fn assert_mend(
    setting: impl IntoIterator<Item = Value>,
    kind: NearMissKind,
    expected: Value,
) {
    let misses = near_misses(&tenant(setting).await, check()).await;
    assert_eq!(
        mend_of(&misses, kind),
        grantlog_reference::changes(json!([expected]))
    );
}

#[tokio::test]
async fn it_names_the_input_that_is_still_in_the_way() {
    for grant in [
        assign("user:kim", "printer", "page:home"),
        assign("group:all", "viewer", "page:home"),
    ] {
        let fixture = tenant([role("printer", &["print"]), second_factor(), grant]).await;
        let misses = near_misses(&fixture, check()).await;
        assert!(
            misses.iter().any(|miss| !miss.mend.is_empty()),
            "{misses:#?}"
        );
        let names_it = |miss: &NearMiss| {
            miss.kind == NearMissKind::MissingInput && miss.missing == ["context.otp"]
        };
        assert!(misses.iter().any(names_it), "{misses:#?}");
    }
}

#[tokio::test]
async fn it_is_tried_with_the_input_of_the_question() {
    let setting = [
        role("printer", &["print"]),
        second_factor(),
        assign("user:kim", "printer", "page:home"),
    ];
    let fixture = tenant(setting).await;
    let with_otp = |otp: bool| {
        check().context(serde_json::from_value::<Properties>(json!({"otp": otp})).unwrap())
    };
    let misses = near_misses(&fixture, with_otp(false)).await;
    assert!(
        misses.iter().all(|miss| miss.mend.is_empty()),
        "{misses:#?}"
    );

    let misses = near_misses(&fixture, with_otp(true)).await;
    fixture
        .write(json!(mend_of(&misses, NearMissKind::LacksPermission)))
        .await;
    assert!(fixture.tenant.check(&with_otp(true)).await.unwrap().allowed);
}

#[tokio::test]
async fn it_gives_this_role_here_before_it_joins_a_group() {
    let setting = [
        child("page:home", "site:1"),
        assign("group:all", "viewer", "site:1"),
    ];
    assert_mend(
        setting,
        NearMissKind::NotAMember,
        assign("user:kim", "viewer", "page:home"),
    )
    .await;
}

#[tokio::test]
async fn it_gives_this_override_here_before_it_joins_a_group() {
    let setting = [
        resource("page:home", json!({})),
        override_("allow", "group:all", "read", "page:*"),
    ];
    assert_mend(
        setting,
        NearMissKind::NotAMember,
        override_("allow", "user:kim", "read", "page:home"),
    )
    .await;
}

#[tokio::test]
async fn it_joins_a_group_where_the_role_alone_would_not_do() {
    let setting = [
        role_rule("deny", "viewer", "read", "!has_role('member', 'group:all')"),
        assign("group:all", "viewer", "page:home"),
    ];
    assert_mend(
        setting,
        NearMissKind::NotAMember,
        assign("user:kim", "member", "group:all"),
    )
    .await;
}

#[tokio::test]
async fn it_keeps_the_end_of_the_grant_that_it_imitates() {
    let end = in_days(1);
    let above = |subject| until(end, assign(subject, "viewer", "site:1"));
    let local = with(role("viewer", &["read"]), json!({"inherit": "none"}));
    for (kind, mut setting) in [
        (
            NearMissKind::Sealed,
            vec![
                above("user:kim"),
                resource("page:home", json!({"sealed": true})),
            ],
        ),
        (NearMissKind::NotInherited, vec![above("user:kim"), local]),
        (NearMissKind::NotAMember, vec![above("group:all")]),
    ] {
        setting.push(child("page:home", "site:1"));
        assert_mend(
            setting,
            kind,
            until(end, assign("user:kim", "viewer", "page:home")),
        )
        .await;
    }
}

#[tokio::test]
async fn for_a_grant_that_expired_it_has_an_end_to_come() {
    for grant in [
        assign("user:kim", "viewer", "page:home"),
        override_("allow", "user:kim", "read", "page:home"),
    ] {
        let fixture = tenant([]).await;
        let soon = Time::from(SystemTime::now() + Duration::from_secs(2));
        fixture.write(json!([until(soon, grant)])).await;
        eventually("the grant expired", async || {
            !fixture.allows("user:kim", "read", "page:home").await
        })
        .await;
        let asked = Time::from(SystemTime::now());
        let misses = near_misses(&fixture, check()).await;
        let end = match mend_of(&misses, NearMissKind::Ended) {
            [Change::Assign(it)] => it.expires_at,
            [Change::PutOverride(it)] => it.expires_at,
            other => panic!("{other:?}"),
        };
        assert!(end > Some(asked), "{misses:#?}");
    }
}

#[tokio::test]
async fn it_overwrites_no_ban_and_no_terms() {
    let printer = || {
        [
            role("printer", &["print"]),
            until(in_days(1), assign("user:kim", "printer", "page:home")),
        ]
    };
    let own = |terms| with(assign("user:kim", "viewer", "page:home"), terms);
    let on_trial = role_rule("deny", "viewer", "read", "has(assignment.properties.trial)");
    for setting in [
        vec![
            override_("deny", "user:kim", "read", "page:home"),
            override_("allow", "group:all", "read", "page:home"),
        ],
        vec![
            on_trial,
            own(json!({"properties": {"trial": true}})),
            assign("group:all", "viewer", "page:home"),
        ],
        [own(json!({"starts_at": in_days(7)}))]
            .into_iter()
            .chain(printer())
            .collect(),
    ] {
        let misses = near_misses(&tenant(setting).await, check()).await;
        let mut others = misses
            .iter()
            .filter(|miss| miss.kind != NearMissKind::NotStarted)
            .peekable();
        assert!(
            others.peek().is_some() && others.all(|miss| miss.mend.is_empty()),
            "{misses:#?}"
        );
    }
}

#[tokio::test]
async fn it_takes_the_role_that_works_and_changes_least() {
    let first = |fields| with(role("a", &["read"]), fields);
    for more in [
        vec![first(json!({"deny": ["print"]}))],
        vec![
            first(json!({"includes": ["member"]})),
            override_("allow", "page:home", "*", "site:*"),
        ],
        vec![first(json!({})), role_rule("allow", "a", "*", "true")],
        vec![
            first(json!({})),
            role_rule("deny", "a", "read", "resource.type == 'page'"),
        ],
        (0..40).map(|n| role(&format!("a{n}"), &["*"])).collect(),
        vec![
            role("viewer", &[]),
            role_rule("allow", "viewer", "read", "resource.type == 'page'"),
        ],
    ] {
        let setting = [
            role("viewer", &["read", "list"]),
            role("printer", &["print"]),
            assign("user:kim", "printer", "page:home"),
        ];
        let expected = assign("user:kim", "viewer", "page:home");
        assert_mend(
            setting.into_iter().chain(more),
            NearMissKind::LacksPermission,
            expected,
        )
        .await;
    }
}

#[tokio::test]
async fn it_keeps_the_condition_of_the_role_that_it_imitates() {
    let setting = [
        with(role("worker", &[]), json!({"includes": ["viewer"]})),
        role_rule("deny", "worker", "read", "!context.vpn"),
        assign("group:all", "worker", "page:home"),
    ];
    assert_mend(
        setting,
        NearMissKind::NotAMember,
        assign("user:kim", "worker", "page:home"),
    )
    .await;
}

#[tokio::test]
async fn it_goes_on_to_the_next_group_and_lasts_as_long_as_the_last_route() {
    let expected = || assign("user:kim", "viewer", "page:home");
    let setting = [
        child("page:home", "site:1"),
        rule(
            "allow",
            "group:near",
            "read",
            "page:home",
            "resource.status == 'public'",
        ),
        assign("group:far", "viewer", "site:1"),
    ];
    assert_mend(setting, NearMissKind::NotAMember, expected()).await;

    let setting = [
        resource("page:home", json!({"parents": ["site:1"], "sealed": true})),
        assign("group:all", "viewer", "site:1"),
        until(in_days(1), assign("user:kim", "member", "group:all")),
        assign("user:kim", "member", "group:inner"),
        assign("group:inner", "member", "group:all"),
    ];
    assert_mend(setting, NearMissKind::Sealed, expected()).await;
}
