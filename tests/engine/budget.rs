//! What happens past the budget of work.

use std::time::Duration;

use futures_util::StreamExt;
use grantlog_api::{
    Assignment, Change, Check, CheckBatch, Code, Diff, FindAssignments, FindHistory, ListResources,
    ListSubjects, Paged, Question, Result, WatchAccess, Write,
};
use serde_json::json;

use crate::history::now;
use crate::support::{Fixture, eventually, link};

const SIZE: usize = 400;
const MAX_WORK: u64 = 300;

/// Every user may read the document at the bottom of a chain of folders, and `user:0` may read them
/// all. It returns the revision before the users got there.
async fn tenant_beyond_its_budget() -> (Fixture, u64) {
    let fixture = Fixture::new().await;
    let folders = (1..SIZE).map(|n| link(format!("folder:{n}"), [format!("folder:{}", n - 1)]));
    let documents = (0..SIZE).map(|n| link(format!("doc:{n}"), [format!("folder:{n}")]));
    let members = (0..SIZE).map(|n| Change::assign(format!("user:{n}"), "member", "group:staff"));
    let roles = [
        Change::role("viewer", ["read"]),
        Change::role("unused", ["other"]),
    ];
    let before = fixture
        .load(
            roles
                .into_iter()
                .chain(folders)
                .chain(documents)
                .chain(members),
        )
        .await;
    let bottom = format!("doc:{}", SIZE - 1);
    fixture
        .load([
            Change::assign("group:staff", "viewer", bottom),
            Change::assign("user:0", "viewer", "folder:0"),
        ])
        .await;
    (
        fixture
            .restart_with(|options| options.max_work = MAX_WORK)
            .await,
        before,
    )
}

fn assert_over_budget<T: std::fmt::Debug>(outcome: Result<T>) {
    let error = outcome.unwrap_err();
    assert!(
        error.code == Code::TooMuchWork
            && error.detail.contains("300 steps")
            && error.detail.contains("max_work"),
        "{error}"
    );
}

#[tokio::test]
async fn a_commit_or_check_is_refused_by_name_and_nothing_is_written() {
    let (fixture, _) = tenant_beyond_its_budget().await;
    let before = fixture.tenant.info().await.unwrap();
    let grants =
        Write::new((0..SIZE).map(|n| Change::assign(format!("user:{n}"), "viewer", "doc:0")));
    assert_over_budget(fixture.tenant.write(grants.clone().dry_run(true)).await);
    assert_over_budget(fixture.tenant.write(grants).await);
    assert_eq!(fixture.tenant.info().await.unwrap(), before);

    assert_over_budget(
        fixture
            .tenant
            .check(&Check::new("user:0", "read").resource(format!("folder:{}", SIZE - 1)))
            .await,
    );
    let short = || Question::new("user:0", "read").resource("doc:0");
    assert_over_budget(
        fixture
            .tenant
            .check_batch(&CheckBatch::new(vec![short(); SIZE]))
            .await,
    );
    assert!(fixture.allows("user:0", "read", "doc:0").await);
}

/// The number of items in all pages, which must be more than one.
async fn count_in_short_pages<R: Paged + Clone>(
    mut request: R,
    ask: impl AsyncFn(R) -> (usize, Option<String>),
) -> usize {
    *request.limit_mut() = Some(10_000);
    let mut items = 0;
    let mut pages = 0;
    loop {
        let (count, next) = ask(request.clone()).await;
        items += count;
        pages += 1;
        if next.is_none() {
            assert!(pages > 1, "the budget ended no page");
            return items;
        }
        *request.cursor_mut() = next;
    }
}

#[tokio::test]
async fn lists_diffs_and_feeds_go_on_in_shorter_pages_and_lose_nothing() {
    let (fixture, before) = tenant_beyond_its_budget().await;
    let tenant = &fixture.tenant;
    for explain in [false, true] {
        let request = ListSubjects::new("read", "user")
            .resource(format!("doc:{}", SIZE - 1))
            .explain(explain);
        let subjects = count_in_short_pages(request, async |request| {
            let page = tenant.list_subjects(request).await.unwrap();
            assert_eq!(
                page.explanations.map(|all| all.len()),
                explain.then_some(page.items.len())
            );
            (page.items.len(), page.next)
        });
        assert_eq!(subjects.await, SIZE);
    }
    let resources = count_in_short_pages(
        ListResources::new("user:0", "read", "doc"),
        async |request| {
            tenant
                .list_resources(request)
                .await
                .map(|page| (page.items.len(), page.next))
                .unwrap()
        },
    );
    assert_eq!(resources.await, SIZE);
    let assignments = count_in_short_pages(FindAssignments::new(), async |request| {
        tenant
            .assignments(request)
            .await
            .map(|page| (page.items.len(), page.next))
            .unwrap()
    });
    assert_eq!(assignments.await, SIZE + 2);
    let history = count_in_short_pages(FindHistory::new(), async |request| {
        tenant
            .history(request)
            .await
            .map(|page| (page.items.len(), page.next))
            .unwrap()
    });
    assert_eq!(history.await, SIZE + 2);
    let gains = count_in_short_pages(
        Diff::new(before, "user").resource_type("doc"),
        async |request| {
            tenant
                .diff(request)
                .await
                .map(|page| (page.items.len(), page.next))
                .unwrap()
        },
    );
    assert_eq!(gains.await, 2 * SIZE - 1);

    let feed = tenant
        .watch_access(WatchAccess::new("user").resource_type("doc").after(before))
        .await
        .unwrap();
    let mut feed = std::pin::pin!(feed);
    let mut items = 0;
    while let Some(part) = feed.next().await.transpose().unwrap() {
        items += part.items.len();
        if !part.more {
            break;
        }
    }
    assert_eq!(items, 2 * SIZE - 1);
}

#[tokio::test]
async fn replay_timers_and_a_single_revocation_ban_or_deletion_are_never_refused() {
    let (fixture, before) = tenant_beyond_its_budget().await;
    let fixture = fixture.restart().await;
    let expires_at = Some(now() + Duration::from_secs(3));
    let timed = (0..SIZE).map(|n| {
        Change::Assign(Assignment {
            expires_at,
            ..Assignment::new(format!("user:{n}"), "viewer", "doc:0")
        })
    });
    fixture.load(timed).await;
    let fixture = fixture.restart_with(|options| options.max_work = 1).await;
    let assignments = async || fixture.tenant.info().await.unwrap().counts.assignments as usize;
    eventually("all have expired", async || assignments().await == SIZE + 2).await;
    assert_eq!(
        fixture
            .tenant
            .assignments(FindAssignments::new().at_revision(before))
            .await
            .unwrap()
            .revision,
        before
    );

    for change in [
        json!({"op": "unassign", "subject": "user:1", "role": "member", "target": "group:staff"}),
        json!({
            "op": "put_override",
            "subject": "group:staff",
            "permission": "*",
            "target": "*",
            "effect": "deny",
        }),
        json!({"op": "delete_resource", "resource": "group:staff"}),
        json!({"op": "delete_role", "name": "viewer", "cascade": true}),
    ] {
        assert!(fixture.write(json!([change])).await.changed > 0);
    }
    assert_eq!(assignments().await, 0);
    fixture.tenant.delete().await.unwrap();
}

#[tokio::test]
async fn a_page_ends_by_its_bytes_and_a_batch_of_explanations_is_refused_by_them() {
    let fixture = Fixture::new().await;
    let properties = json!({"note": "x".repeat(16_000)});
    fixture.load([Change::role("viewer", ["read"])]).await;
    for batch in 0..3 {
        let grant = |n| {
            json!({
                "op": "assign",
                "subject": format!("user:{batch}-{n}"),
                "role": "viewer",
                "target": "*",
                "properties": properties,
            })
        };
        fixture.write((0..200).map(grant).collect()).await;
    }
    let assignments = count_in_short_pages(FindAssignments::new(), async |request| {
        let page = fixture.tenant.assignments(request).await.unwrap();
        assert!(serde_json::to_vec(&page).unwrap().len() < 9 << 20);
        (page.items.len(), page.next)
    });
    assert_eq!(assignments.await, 600);

    let checks = vec![Question::new("user:0-0", "read").explain(true); 9000];
    let refusal = fixture
        .tenant
        .check_batch(&CheckBatch::new(checks))
        .await
        .unwrap_err();
    assert!(
        refusal.code == Code::TooLarge && refusal.detail.contains("67108864"),
        "{refusal}"
    );
}
