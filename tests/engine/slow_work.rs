//! Work that takes long, and who must not wait for it.
//!
//! The budget is lifted here, and the endless requests take billions of steps. So a test ends only
//! if what it waits for does not wait for them.

use std::fmt::Debug;
use std::time::Duration;

use grantlog_api::{
    Change, Check, Code, CreateKey, CreateTenant, Diff, ListRoles, Result, RevokeKey, Scope, Write,
    Written,
};
use grantlog_engine::Tenant;
use tokio::task::{JoinHandle, JoinSet};

use crate::history::now;
use crate::support::{Fixture, link};

const DEPTH: usize = 10_000;
const MAX_WAITING_LISTS: usize = 256;

/// A chain of groups, each with a member and a grant of its own. In the last revision all get a
/// grant that they had already.
async fn deep_tenant() -> (Fixture, Diff) {
    let fixture =
        Fixture::with(|options| (options.max_work, options.max_queued_writes) = (u64::MAX, 2))
            .await;
    let setting = [
        Change::role("viewer", ["read"]),
        Change::role("boss", ["grantlog.assign.*", "grantlog.grant_to"]),
        Change::assign("user:tia", "boss", "*"),
    ];
    let groups = (1..DEPTH).flat_map(|n| {
        [
            link(format!("group:{n}"), [format!("group:{}", n - 1)]),
            Change::assign(format!("user:{n}"), "member", format!("group:{n}")),
            Change::assign(format!("group:{n}"), "viewer", "doc:1"),
        ]
    });
    let before = fixture.load(setting.into_iter().chain(groups)).await;
    fixture
        .load([Change::assign("group:0", "viewer", "doc:1")])
        .await;
    (fixture, Diff::new(before, "user").resource_type("doc"))
}

/// Each of its changes leads to the seats of a whole chain.
fn start_endless_write(tenant: &Tenant) -> JoinHandle<Result<Written>> {
    let joins = (0..DEPTH).map(|n| Change::assign("user:new", "member", format!("group:{n}")));
    let tenant = tenant.clone();
    let write = Write::new(joins).on_behalf_of("user:tia");
    tokio::spawn(async move { tenant.write(write).await })
}

/// Starts one request more than may wait, and returns the others once that one has been turned
/// away.
async fn fill_line<T: Debug + Send + 'static, F>(
    places: usize,
    request: impl Fn() -> F,
) -> JoinSet<Result<T>>
where
    F: Future<Output = Result<T>> + Send + 'static,
{
    let mut requests = JoinSet::from_iter((0..=places).map(|_| request()));
    assert_eq!(
        requests
            .join_next()
            .await
            .unwrap()
            .unwrap()
            .unwrap_err()
            .code,
        Code::Overloaded
    );
    requests
}

async fn in_the_end<T>(work: impl Future<Output = Result<T>>) -> T {
    tokio::time::timeout(Duration::from_secs(60), work)
        .await
        .expect("it waits for the endless work")
        .unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn endless_work_holds_up_no_neighbour_check_or_revocation_and_stops_with_its_caller() {
    let (fixture, diff) = deep_tenant().await;
    let tenant = &fixture.tenant;
    let key = tenant
        .create_key(CreateKey::new("leaked", Scope::Write))
        .await
        .unwrap()
        .key
        .id;
    let write = start_endless_write(tenant);
    tokio::time::sleep(Duration::from_secs(2)).await;
    let mut diffs = fill_line(MAX_WAITING_LISTS, || {
        let tenant = tenant.clone();
        let diff = diff.clone();
        async move { tenant.diff(diff).await }
    })
    .await;
    let mut writes = fill_line(2, || {
        let tenant = tenant.clone();
        async move {
            tenant
                .write(Write::new([Change::role("abandoned", [])]))
                .await
        }
    })
    .await;

    let neighbour = fixture.engine.tenant("other").unwrap();
    in_the_end(neighbour.create(CreateTenant::new())).await;
    in_the_end(neighbour.write(Write::new([Change::assign("user:a", "member", "*")]))).await;
    assert_eq!(
        in_the_end(neighbour.list_roles(ListRoles::new("user:a")))
            .await
            .items,
        ["member"]
    );
    let long_check = Check::new(format!("user:{}", DEPTH - 1), "read")
        .resource("doc:1")
        .explain(true);
    assert!(in_the_end(tenant.check(&long_check)).await.allowed);

    in_the_end(tenant.write(Write::new([Change::unassign(
        "user:1", "member", "group:1",
    )])))
    .await;
    in_the_end(tenant.revoke_key(key, RevokeKey::new())).await;
    assert!(!fixture.allows("user:1", "read", "doc:1").await);
    assert!(
        !write.is_finished() && diffs.try_join_next().is_none(),
        "the work was not endless"
    );

    let revision = tenant.info().await.unwrap().revision;
    writes.shutdown().await;
    write.abort();
    diffs.shutdown().await;
    assert_eq!(
        in_the_end(tenant.list_roles(ListRoles::new("user:tia")))
            .await
            .items,
        ["boss"]
    );
    assert_eq!(
        in_the_end(tenant.write(Write::new([Change::role("new", [])])))
            .await
            .revision,
        revision + 1
    );
    assert!(!fixture.allows("user:new", "read", "doc:1").await);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_answer_for_an_instant_stays_the_same_after_a_slow_commit() {
    let fixture = Fixture::new().await;
    fixture.load([Change::role("viewer", ["read"])]).await;
    let ask = async |at| {
        fixture
            .tenant
            .check(&Check::new("user:0", "read").at(at))
            .await
            .unwrap()
            .allowed
    };
    let tenant = fixture.tenant.clone();
    let grants =
        Write::new((0..10_000).map(|n| Change::assign(format!("user:{n}"), "viewer", "*")));
    let write = tokio::spawn(async move { tenant.write(grants).await });
    let mut answers = Vec::new();
    while answers
        .last()
        .is_none_or(|(_, allowed): &(_, bool)| !allowed)
    {
        let at = now();
        answers.push((at, ask(at).await));
        tokio::time::sleep(Duration::from_millis(2)).await;
    }
    write.await.unwrap().unwrap();
    assert!(answers.len() > 2, "nothing was asked during the commit");
    for (at, allowed) in answers {
        assert_eq!(ask(at).await, allowed, "{at}");
    }
}
