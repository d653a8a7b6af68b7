//! The own resource of an unregistered subject, in lists and feeds.

use std::collections::BTreeSet;

use futures_util::{StreamExt, TryStreamExt};
use grantlog_api::{Direction, ListResources, ListSubjects, WatchAccess};
use serde_json::json;

use super::{assign, override_, rule, tenant, unassign};

#[tokio::test]
async fn a_wide_feed_has_self_whether_or_not_anything_targets_it() {
    let fixture = tenant([assign("user:*", "viewer", "self")]).await;
    let watch = WatchAccess::new("user")
        .resource_type("user")
        .permission("read");
    let feed = fixture
        .tenant
        .watch_access(watch.wide(true).after(0))
        .await
        .unwrap();
    let mut feed = Box::pin(feed);
    let (mut folded, mut seen) = (BTreeSet::new(), 0);
    for (change, expected) in [
        (
            assign("user:*", "viewer", "user:*"),
            &["self", "user:*"][..],
        ),
        (unassign("user:*", "viewer", "self"), &["self", "user:*"]),
        (unassign("user:*", "viewer", "user:*"), &[]),
        (assign("user:*", "viewer", "*"), &["self", "user:*"]),
        (override_("deny", "user:*", "read", "self"), &["user:*"]),
    ] {
        let revision = fixture.write(json!([change])).await.revision as usize;
        let updates: Vec<_> = feed
            .by_ref()
            .take(revision - seen)
            .try_collect()
            .await
            .unwrap();
        seen = revision;
        for row in updates.into_iter().flat_map(|update| update.items) {
            assert_eq!(row.subject, "user:*");
            let resource = row.resource.unwrap();
            let is_news = match row.change {
                Direction::Gained => folded.insert(resource),
                _ => folded.remove(&resource),
            };
            assert!(is_news, "a row repeats what is known, after {change}");
        }
        assert_eq!(Vec::from_iter(&folded), expected, "after {change}");
    }
}

/// `unlisted` of the records that a user may read, and of the users who may read hers.
async fn unlisted(ban: &serde_json::Value, user: &str) -> [Option<bool>; 2] {
    let setting = [
        assign("user:*", "viewer", "user:*"),
        assign("user:kim", "member", "group:all"),
        ban.clone(),
    ];
    let fixture = tenant(setting).await;
    assert!(!fixture.allows(user, "read", user).await);
    let records = fixture
        .tenant
        .list_resources(ListResources::new(user, "read", "user"));
    let readers = fixture
        .tenant
        .list_subjects(ListSubjects::new("read", "user").resource(user));
    [
        records.await.unwrap().unlisted,
        readers.await.unwrap().unlisted,
    ]
}

#[tokio::test]
async fn unlisted_is_false_where_an_unregistered_subject_is_denied_its_own_record() {
    for ban in [
        override_("deny", "user:*", "read", "self"),
        rule("deny", "*", "read", "self", "true"),
    ] {
        assert_eq!(unlisted(&ban, "user:new").await, [Some(false); 2]);
        assert_eq!(unlisted(&ban, "user:kim").await, [Some(true); 2]);
    }
}
