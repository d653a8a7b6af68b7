//! What a review must show.

use std::collections::{BTreeMap, BTreeSet};

use grantlog_api::{Access, Review, Right};
use grantlog_reference::table::Cell;
use serde_json::{Value, json};

use super::{
    assign, child, in_days, override_, read_only, resource, role, role_rule, rule, second_factor,
    tenant, until, with,
};
use crate::audit::reviews::by_cell;

async fn review(setting: impl IntoIterator<Item = Value>, review: Review) -> BTreeMap<Cell, Right> {
    let page = tenant(setting).await.tenant.review(review).await.unwrap();
    assert_eq!(page.next, None);
    by_cell(page.items)
}

fn right<'a>(
    rights: &'a BTreeMap<Cell, Right>,
    [subject, resource, permission]: [&str; 3],
) -> &'a Right {
    let cell = (subject.into(), resource.into(), permission.into());
    rights
        .get(&cell)
        .unwrap_or_else(|| panic!("no {cell:?} in {:?}", rights.keys()))
}

/// The groups on each way of a right.
fn routes(right: &Right) -> BTreeSet<Vec<&str>> {
    let ways = right.ways.iter();
    ways.map(|way| {
        way.through
            .iter()
            .map(|seat| seat.resource.as_str())
            .collect()
    })
    .collect()
}

#[tokio::test]
async fn it_has_access_that_only_an_unregistered_child_has() {
    for target in ["issue:1", "issue:*"] {
        let setting = [
            role("janitor", &["purge"]),
            read_only("issue"),
            assign("anyone", "janitor", target),
        ];
        let rights = review(setting, Review::new()).await;
        let right = right(
            &rights,
            ["anonymous", &format!("anything under {target}"), "purge"],
        );
        assert!(right.wide && right.access == Access::Always, "{right:?}");
    }
}

#[tokio::test]
async fn it_has_access_that_only_an_unregistered_member_has() {
    let setting = [
        override_("deny", "group:*", "*", "*"),
        assign("group:sso", "viewer", "page:home"),
    ];
    let rights = review(setting, Review::new()).await;
    let right = right(&rights, ["any member of group:sso", "page:home", "read"]);
    assert_eq!(routes(right), [vec!["group:sso"]].into());
}

#[tokio::test]
async fn without_a_type_it_has_a_user_whom_a_rule_sets_apart() {
    let everyone_reads = assign("*", "viewer", "*");
    for mut setting in [
        vec![rule("allow", "*", "*", "*", "subject.status == 'crew'")],
        vec![rule(
            "allow",
            "anyone",
            "read",
            "page:*",
            "subject.properties.crew",
        )],
        vec![
            rule("deny", "*", "read", "*", "subject.status != 'crew'"),
            everyone_reads,
        ],
    ] {
        setting.push(resource(
            "user:kim",
            json!({"status": "crew", "properties": {"crew": true}}),
        ));
        setting.push(resource("page:home", json!({})));
        for request in [Review::new(), Review::new().resource("page:home")] {
            let rights = review(setting.clone(), request).await;
            assert_eq!(
                right(&rights, ["user:kim", "page:home", "read"]).access,
                Access::Always
            );
        }
    }
}

#[tokio::test]
async fn an_unregistered_subject_on_its_own_name_is_reviewed_on_self() {
    let own = || Review::new().subject("user:new").resource("user:new");
    let rights = review([assign("user:*", "viewer", "self")], own()).await;
    assert_eq!(
        right(&rights, ["user:*", "self", "read"]).access,
        Access::Always
    );

    let all_but_hers = [
        assign("user:*", "viewer", "user:*"),
        override_("deny", "user:*", "read", "self"),
    ];
    let rights = review(all_but_hers, own()).await;
    assert!(
        rights.keys().all(|cell| cell.1.starts_with("any")),
        "{rights:?}"
    );
}

#[tokio::test]
async fn it_has_both_routes_to_one_grant() {
    let end = in_days(1);
    let by_membership = ["group:red", "group:blue"].map(|team| assign(team, "member", "group:all"));
    let by_parent = ["group:red", "group:blue"].map(|team| child(team, "group:all"));
    for nesting in [by_membership, by_parent] {
        let setting = [
            assign("group:all", "viewer", "page:home"),
            until(end, assign("user:kim", "member", "group:blue")),
            assign("user:kim", "member", "group:red"),
        ];
        let rights = review(
            setting.into_iter().chain(nesting),
            Review::new().subject("user:kim"),
        )
        .await;
        let right = right(&rights, ["user:kim", "page:home", "read"]);
        let expected = ["group:red", "group:blue"].map(|team| vec![team, "group:all"]);
        assert_eq!(routes(right), expected.into());
        let ends = BTreeSet::from_iter(right.ways.iter().map(|way| way.expires_at));
        assert_eq!((right.ends_at, ends), (None, [None, Some(end)].into()));
    }
}

#[tokio::test]
async fn past_16_routes_it_says_that_there_are_more() {
    let teams = (0..17).map(|n| format!("group:{n}"));
    let nesting = teams.flat_map(|team| {
        [
            assign("user:kim", "member", &team),
            assign(&team, "member", "group:all"),
        ]
    });
    let setting = nesting.chain([assign("group:all", "viewer", "page:home")]);
    let rights = review(setting, Review::new().subject("user:kim")).await;
    let right = right(&rights, ["user:kim", "page:home", "read"]);
    assert_eq!((routes(right).len(), right.more_ways), (16, true));
}

#[tokio::test]
async fn access_ends_where_the_checks_do_and_not_where_its_ways_do() {
    let [first, second, third] = [1, 2, 3].map(in_days);
    let from = |start, change| with(change, json!({"starts_at": start}));
    let grant = until(second, assign("user:kim", "viewer", "page:home"));
    let members_only = rule(
        "deny",
        "anyone",
        "read",
        "*",
        "!has_role('member', 'org:acme')",
    );
    for (mut setting, end) in [
        (
            vec![from(first, until(third, assign("user:kim", "viewer", "*")))],
            third,
        ),
        (
            vec![from(first, override_("deny", "user:*", "read", "*"))],
            first,
        ),
        (
            vec![
                members_only,
                until(first, assign("user:kim", "member", "org:acme")),
            ],
            first,
        ),
    ] {
        setting.push(grant.clone());
        let rights = review(setting, Review::new().subject("user:kim")).await;
        assert_eq!(
            right(&rights, ["user:kim", "page:home", "read"]).ends_at,
            Some(end)
        );
    }
}

#[tokio::test]
async fn a_row_under_other_conditions_hides_none() {
    let staff = [
        second_factor(),
        rule("allow", "*", "read", "*", "subject.status == 'staff'"),
        resource("user:kim", json!({"status": "staff"})),
        resource("doc:1", json!({})),
    ];
    let rights = review(staff, Review::new().resource("doc:1")).await;
    right(&rights, ["user:kim", "doc:1", "read"]);

    let authors = [
        second_factor(),
        role("author", &[]),
        role_rule("allow", "author", "read", "context.is_own"),
        assign("user:*", "author", "*"),
        assign("group:eng", "viewer", "doc:1"),
    ];
    let rights = review(authors, Review::new().subject_type("user")).await;
    right(&rights, ["any user in group:eng", "doc:1", "read"]);
}

#[tokio::test]
async fn a_row_that_ends_hides_none_that_lasts_longer() {
    let staff = [
        rule("allow", "*", "read", "doc:1", "subject.status == 'staff'"),
        resource("user:kim", json!({"status": "staff"})),
        until(in_days(1), assign("*", "viewer", "doc:1")),
    ];
    let rights = review(staff, Review::new().resource("doc:1")).await;
    assert_eq!(right(&rights, ["user:kim", "doc:1", "read"]).ends_at, None);

    let janitor = [
        role("janitor", &["purge"]),
        read_only("issue"),
        assign("user:kim", "janitor", "issue:1"),
        until(in_days(1), assign("user:kim", "janitor", "*")),
    ];
    let rights = review(janitor, Review::new().subject("user:kim")).await;
    assert_eq!(
        right(&rights, ["user:kim", "anything under issue:1", "purge"]).ends_at,
        None
    );
}

#[tokio::test]
async fn a_given_member_holds_the_role_also_where_that_is_not_carried_up() {
    let setting = [
        with(
            role("member", &["list"]),
            json!({"inherit": "none", "deny": ["read"]}),
        ),
        assign("group:eng", "viewer", "group:*"),
    ];
    let rights = review(
        setting,
        Review::new().subject_type("user").resource("group:eng"),
    )
    .await;
    assert_eq!(
        Vec::from_iter(rights.keys()),
        [&(
            "any user in group:eng".into(),
            "group:eng".into(),
            "list".into()
        )]
    );
}

#[tokio::test]
async fn a_given_membership_does_not_end_with_a_stored_one() {
    let setting = [
        until(in_days(1), assign("user:*", "member", "group:eng")),
        assign("group:eng", "viewer", "doc:1"),
    ];
    let rights = review(setting, Review::new().subject_type("user")).await;
    assert_eq!(
        right(&rights, ["any user in group:eng", "doc:1", "read"]).ends_at,
        None
    );
}
