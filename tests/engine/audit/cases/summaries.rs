//! What a summary must say.

use grantlog_api::{Access, AlarmKind, Diff, Summary, SummaryLine};
use grantlog_domain::Work;
use grantlog_projection::{DiffFilter, Lookahead, Projection, summarize};
use grantlog_reference::changes;
use serde_json::{Value, json};

use super::{
    assign, child, in_days, override_, read_only, resource, role, role_rule, rule, second_factor,
    tenant, unassign, until, with,
};
use crate::support::commit_at;

/// The summary of one change to a tenant.
async fn summary(setting: impl IntoIterator<Item = Value>, change: Value) -> Summary {
    let fixture = tenant(setting).await;
    let revision = fixture.write(json!([change])).await.revision;
    let diff = Diff::new(revision - 1, "*").resource_type("*");
    let summary = fixture.tenant.diff_summary(diff).await.unwrap().summary;
    assert!(summary.complete, "{summary:?}");
    summary
}

fn assert_alarm(summary: &Summary, kind: AlarmKind) {
    assert!(
        summary.alarms.iter().any(|alarm| alarm.kind == kind),
        "no {kind:?} in {summary:#?}"
    );
}

/// The first line that names a subject and a permission. There must be one.
fn line_of<'a>(summary: &'a Summary, subject: &str, permission: &str) -> &'a SummaryLine {
    let mut lines = summary.lines.iter();
    let line = lines.find(|line| {
        line.subjects.examples.iter().any(|name| name == subject)
            && line
                .permissions
                .examples
                .iter()
                .any(|name| name == permission)
    });
    line.unwrap_or_else(|| panic!("no line for {subject} and {permission} in {summary:#?}"))
}

/// Kim edits what she wrote, with a second factor.
fn authors() -> Vec<Value> {
    vec![
        role("author", &[]),
        role("editor", &["edit"]),
        role_rule(
            "allow",
            "author",
            "edit",
            "resource.properties.by == subject.name",
        ),
        second_factor(),
        assign("user:kim", "author", "page:home"),
    ]
}

#[tokio::test]
async fn a_grant_that_drops_one_of_two_conditions_may_gain() {
    for grant in [
        assign("user:kim", "editor", "page:home"),
        override_("allow", "user:kim", "edit", "page:home"),
    ] {
        let summary = summary(authors(), grant).await;
        let line = line_of(&summary, "user:kim", "edit");
        assert_eq!([line.before, line.after], [Access::Conditional; 2]);
        assert!(line.detail.contains("may gain"), "{line:?}");
    }
}

#[tokio::test]
async fn losing_the_grant_that_needed_fewer_conditions_may_lose() {
    let setting = [authors(), vec![assign("user:kim", "editor", "page:home")]].concat();
    let summary = summary(setting, unassign("user:kim", "editor", "page:home")).await;
    let detail = &line_of(&summary, "user:kim", "edit").detail;
    assert!(
        detail.contains("may lose") || detail.contains("may gain or lose"),
        "{detail}"
    );
}

#[tokio::test]
async fn a_change_that_no_check_reads_has_no_line_under_a_rule() {
    let summary = summary(authors(), resource("page:home", json!({"status": "draft"}))).await;
    assert!(
        summary.lines.is_empty() && summary.alarms.is_empty(),
        "{summary:#?}"
    );
}

#[tokio::test]
async fn what_may_be_a_gain_raises_its_alarm() {
    for (subject, permission, kind) in [
        ("anyone", "read", AlarmKind::Public),
        ("user:*", "read", AlarmKind::Everyone),
        ("user:kim", "*", AlarmKind::EveryPermission),
    ] {
        let when = |condition| rule("allow", subject, permission, "page:home", condition);
        let summary = summary([when("context.level > 5")], when("context.level > 1")).await;
        assert_alarm(&summary, kind);
    }
}

#[tokio::test]
async fn a_line_for_everyone_does_not_hide_one_who_gains_more() {
    for when in ["has_role('crew')", "subject.status == 'crew'"] {
        let setting = [
            role("crew", &[]),
            role_rule("allow", "viewer", "*", when),
            assign("user:kim", "crew", "*"),
            resource("user:kim", json!({"status": "crew"})),
        ];
        let summary = summary(setting, assign("user:*", "viewer", "page:home")).await;
        line_of(&summary, "user:*", "read");
        line_of(&summary, "user:kim", "*");
        assert_alarm(&summary, AlarmKind::EveryPermission);
    }
}

#[tokio::test]
async fn a_line_for_everyone_does_not_hide_one_who_gains_on_more_resources() {
    let setting = [
        child("page:secret", "page:home"),
        resource("user:kim", json!({"status": "crew"})),
        rule(
            "deny",
            "anyone",
            "read",
            "page:secret",
            "subject.status != 'crew'",
        ),
    ];
    let summary = summary(setting, assign("user:*", "viewer", "page:home")).await;
    let resources = &line_of(&summary, "user:kim", "read").resources.examples;
    assert!(resources.contains(&"page:secret".into()), "{summary:#?}");
}

#[tokio::test]
async fn a_line_for_members_does_not_hide_a_group_that_gains_more() {
    let setting = [
        role_rule("allow", "viewer", "deploy", "subject.type == 'team'"),
        assign("user:kim", "member", "team:ops"),
    ];
    let summary = summary(setting, assign("team:ops", "viewer", "page:home")).await;
    line_of(&summary, "team:ops", "deploy");
}

#[tokio::test]
async fn access_that_only_an_unregistered_child_has_is_told() {
    for (subject, target, told, kind) in [
        ("anyone", "issue:1", "anonymous", AlarmKind::Public),
        ("user:*", "issue:*", "user:*", AlarmKind::Everyone),
    ] {
        let setting = [role("janitor", &["purge"]), read_only("issue")];
        let summary = summary(setting, assign(subject, "janitor", target)).await;
        let resources = &line_of(&summary, told, "purge").resources.examples;
        assert!(
            resources.contains(&format!("anything under {target}")),
            "{summary:#?}"
        );
        assert_alarm(&summary, kind);
    }
}

#[tokio::test]
async fn a_ban_that_is_lifted_from_unregistered_children_is_told() {
    let setting = [
        read_only("issue"),
        override_("allow", "user:kim", "purge", "comment:*"),
        override_("deny", "group:new", "purge", "issue:1"),
        assign("user:kim", "member", "group:new"),
    ];
    let summary = summary(setting, unassign("user:kim", "member", "group:new")).await;
    let resources = &line_of(&summary, "user:kim", "purge").resources.examples;
    assert_eq!(resources, &["any comment under issue:1"]);
}

#[tokio::test]
async fn access_that_only_an_unregistered_member_has_is_told() {
    // The group itself is kept out, so no line about it can speak for a member.
    let setting = [
        resource("user:kim", json!({})),
        override_("deny", "group:*", "*", "*"),
    ];
    let summary = summary(setting, assign("group:sso", "viewer", "page:home")).await;
    let line = line_of(&summary, "any member of group:sso", "read");
    assert_eq!([line.before, line.after], [Access::Never, Access::Always]);
}

#[tokio::test]
async fn a_change_for_all_of_a_type_is_one_for_the_given_members_of_any_group() {
    for change in [
        override_("deny", "user:*", "read", "*"),
        rule("deny", "user:*", "*", "*", "!context.otp"),
    ] {
        let summary = summary([assign("group:eng", "viewer", "doc:1")], change).await;
        line_of(&summary, "any user in group:eng", "read");
    }
}

#[tokio::test]
async fn a_group_is_also_where_a_rule_looks_for_members() {
    let only_members = rule(
        "deny",
        "anyone",
        "*",
        "org:*",
        "!has_role('member', target)",
    );
    let setting = [only_members, child("doc:1", "org:acme")];
    let gift = summary(setting, assign("user:*", "viewer", "doc:1")).await;
    line_of(&gift, "any user in org:acme", "read");

    let for_members = rule(
        "allow",
        "user:*",
        "read",
        "doc:1",
        "has_role('member', 'group:eng')",
    );
    let gift = summary([resource("group:eng", json!({}))], for_members).await;
    line_of(&gift, "any user in group:eng", "read");

    for change in [
        rule("allow", "user:*", "read", "team:*", "has_role('member')"),
        rule("allow", "user:*", "read", "*", "has_role('member')"),
        assign("user:*", "insider", "team:a"),
    ] {
        let insider = [
            role("insider", &[]),
            role_rule("allow", "insider", "read", "has_role('member')"),
        ];
        let setting = insider.into_iter().chain([resource("team:a", json!({}))]);
        line_of(
            &summary(setting, change).await,
            "any user in team:a",
            "read",
        );
    }

    let gift = summary([resource("org:acme", json!({}))], role("member", &["read"])).await;
    line_of(&gift, "any member of org:acme", "read");
}

#[tokio::test]
async fn the_members_of_one_group_do_not_speak_for_the_given_members_of_another() {
    let setting = [
        assign("user:kim", "member", "group:stored"),
        assign("group:stored", "viewer", "doc:1"),
        assign("group:given", "viewer", "doc:1"),
    ];
    let summary = summary(setting, role("viewer", &["read", "edit"])).await;
    let tells_of_it = |line: &SummaryLine| {
        line.subjects
            .examples
            .iter()
            .any(|it| it.ends_with("group:given"))
    };
    assert!(summary.lines.iter().any(tells_of_it), "{summary:#?}");
}

#[tokio::test]
async fn a_wider_line_under_other_conditions_hides_nobody() {
    let setting = [
        role("wiki", &[]),
        role_rule(
            "allow",
            "wiki",
            "edit",
            "context.is_own || subject.status == 'staff'",
        ),
        second_factor(),
        resource("user:kim", json!({"status": "staff"})),
    ];
    let summary = summary(setting, assign("user:*", "wiki", "space:1")).await;
    line_of(&summary, "user:*", "edit");
    line_of(&summary, "user:kim", "edit");
}

#[tokio::test]
async fn a_filter_by_an_unregistered_resource_finds_its_own_subject() {
    let fixture = tenant([]).await;
    let revision = fixture
        .write(json!([assign("user:*", "viewer", "self")]))
        .await
        .revision;
    let diff = Diff::new(revision - 1, "user")
        .resource_type("user")
        .resource("user:new");
    line_of(
        &fixture.tenant.diff_summary(diff).await.unwrap().summary,
        "user:new",
        "read",
    );
}

#[test]
fn a_preview_looks_at_the_timers_that_were_there_before() {
    let start = in_days(1);
    let later = |change| with(change, json!({"starts_at": start}));
    let (joins, reads) = (assign("user:kim", "member", "group:g"), |it| {
        assign(it, "viewer", "doc:1")
    });
    let nested = assign("group:g", "member", "group:top");
    for (setting, change) in [
        (vec![later(reads("group:g"))], joins.clone()),
        (vec![later(joins.clone())], reads("group:g")),
        (vec![later(nested), reads("group:top")], joins),
        (
            vec![until(start, override_("deny", "user:kim", "*", "*"))],
            reads("user:kim"),
        ),
    ] {
        let (now, work) = (in_days(0), Work::unlimited());
        let commit = |state: &Projection, it: Value| commit_at(state, &changes(it), now).unwrap().0;
        let before = commit(
            &Projection::new(),
            [role("viewer", &["read"])]
                .into_iter()
                .chain(setting)
                .collect(),
        );
        let after = commit(&before, json!([change]));
        let views = [&before, &after].map(|state| state.at(now, &work));
        let summary = summarize(&views, None, &DiffFilter::ALL, Lookahead::Timers).unwrap();
        assert_eq!(line_of(&summary, "user:kim", "read").from, Some(start));
        assert!(summary.complete);
    }
}
