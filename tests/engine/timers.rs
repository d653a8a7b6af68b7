//! The commits that record starts and expiries.

use std::time::Duration;

use futures_util::StreamExt;
use grantlog_api::{
    Assignment, Change, Check, Code, Direction, Event, FindEvents, FindHistory, Reason, Time,
    WatchAccess, Write,
};
use grantlog_engine::Options;

use crate::history::{assignment_history, commits, now};
use crate::support::{Fixture, eventually};

fn timed(user: &str, starts_at: Option<Time>, expires_at: Option<Time>) -> Change {
    Change::Assign(Assignment {
        starts_at,
        expires_at,
        ..Assignment::new(user, "viewer", "doc:1")
    })
}

#[tokio::test(flavor = "multi_thread")]
async fn what_fell_due_while_the_engine_was_down_is_recorded_without_a_request() {
    let fixture = Fixture::new().await;
    let start = now() + Duration::from_millis(1500);
    let end = now() + Duration::from_millis(1600);
    fixture
        .tenant
        .write(Write::new([
            Change::role("viewer", ["read"]),
            timed("user:a", Some(start), Some(end)),
        ]))
        .await
        .unwrap();
    let Fixture { engine, folder, .. } = fixture;
    engine.close().await;
    eventually("the time has come", async || now() > end).await;

    let engine = grantlog_engine::Engine::open(folder.path(), Options::default()).unwrap();
    // The list of tenants loads none of them.
    eventually("the expiry is committed", async || {
        engine
            .tenants(grantlog_api::FindTenants::new())
            .await
            .unwrap()
            .items[0]
            .counts
            .assignments
            == 0
    })
    .await;
    let tenant = engine.tenant("acme").unwrap();
    let events = Vec::from_iter(
        commits(&tenant, FindEvents::new().after(1))
            .await
            .into_iter()
            .flat_map(|commit| commit.events),
    );
    assert!(
        matches!(events[..], [Event::AssignmentStarted { at: first, .. }, Event::AssignmentExpired { at: last, .. }] if (first, last) == (start, end))
    );
    assert_eq!(
        assignment_history(&tenant, FindHistory::new()).await[0]
            .ended
            .as_ref()
            .unwrap()
            .stamp
            .time,
        end
    );

    let micro = Duration::from_micros(1);
    for (at, reason) in [
        (start - micro, Reason::NoGrant),
        (start, Reason::AllowedByRole),
        (end - micro, Reason::AllowedByRole),
        (end, Reason::NoGrant),
    ] {
        assert_eq!(
            tenant
                .check(&Check::new("user:a", "read").resource("doc:1").at(at))
                .await
                .unwrap()
                .reason,
            reason,
            "{at}"
        );
    }
    let outside = [
        Check::new("user:a", "read").at(now() + Duration::from_secs(60)),
        Check::new("user:a", "read").at_revision(99),
    ];
    for check in outside {
        assert_eq!(
            tenant.check(&check).await.unwrap_err().code,
            Code::OutsideHistory
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn more_expiries_than_fit_a_commit_are_all_recorded_and_reported_once() {
    let fixture = Fixture::new().await;
    let end = now() + Duration::from_secs(5);
    let grants = (0..5000).map(|n| timed(&format!("user:{n}"), None, Some(end)));
    fixture
        .tenant
        .write(Write::new(grants.chain([Change::role("viewer", ["read"])])))
        .await
        .unwrap();
    eventually("all have expired", async || {
        fixture.tenant.info().await.unwrap().counts.assignments == 0
    })
    .await;
    let revision = fixture.tenant.info().await.unwrap().revision as usize;
    assert!(revision > 2);
    let feed = fixture
        .tenant
        .watch_access(WatchAccess::new("user").resource_type("doc").after(0))
        .await
        .unwrap();
    let items = feed
        .take(revision)
        .map(|update| update.unwrap().items)
        .concat()
        .await;
    let count = |direction| items.iter().filter(|item| item.change == direction).count();
    assert_eq!(
        (count(Direction::Gained), count(Direction::Lost)),
        (5000, 5000)
    );
}
