//! Writes on a disk that fails, or loses its power.

use std::collections::BTreeSet;

use grantlog_api::{Change, Check, Code, CreateTenant, FindAssignments, Write};
use grantlog_engine::{Tenant, serving};
use grantlog_store::Store;

use crate::disk::Disk;

const WRITERS: usize = 3;
const COMMITS_EACH: usize = 4;

fn pair(user: &str) -> Write {
    Write::new([
        Change::assign(user, "viewer", "doc:first"),
        Change::assign(user, "viewer", "doc:second"),
    ])
}

/// Returns the users whose commits were acknowledged, and those whose commits failed.
async fn write_through_fault(
    disk: &Disk,
    tenant: &Tenant,
    first: usize,
    length: usize,
) -> (BTreeSet<String>, Vec<String>) {
    tenant.create(CreateTenant::new()).await.unwrap();
    tenant
        .write(Write::new([
            Change::role("viewer", ["read"]),
            Change::assign("group:g", "viewer", "*"),
        ]))
        .await
        .unwrap();
    let start = disk.0.lock().unwrap().operations + first;
    disk.0.lock().unwrap().fails = start..start.saturating_add(length);
    let writer = async |writer| {
        let mut outcomes = Vec::new();
        for user in (0..COMMITS_EACH).map(|n| format!("user:{writer}-{n}")) {
            let outcome = tenant.write_once(pair(&user), &user).await;
            assert!(
                outcome.as_ref().err().is_none_or(|error| matches!(
                    error.code,
                    Code::OutcomeUnknown | Code::Unavailable
                )),
                "{outcome:?}"
            );
            outcomes.push((user, outcome.is_ok()));
        }
        outcomes
    };
    let outcomes = futures_util::future::join_all((0..WRITERS).map(writer))
        .await
        .concat();
    let users = |acknowledged| {
        outcomes
            .iter()
            .filter(move |it| it.1 == acknowledged)
            .map(|it| it.0.clone())
    };
    (users(true).collect(), users(false).collect())
}

async fn whole_commits(tenant: &Tenant, store: &Store) -> BTreeSet<String> {
    let on = async |target| {
        BTreeSet::from_iter(
            tenant
                .assignments(FindAssignments::new().target(target))
                .await
                .unwrap()
                .items
                .into_iter()
                .map(|it| it.of.subject),
        )
    };
    let first = on("doc:first").await;
    assert_eq!(first, on("doc:second").await, "a commit is half there");
    let logs = store.logs("acme", 1).unwrap();
    assert_eq!(
        serving::verify_tenant(store, &logs, logs.iter().next().unwrap())
            .unwrap()
            .fault,
        None
    );
    first
}

#[tokio::test(flavor = "multi_thread")]
async fn acknowledged_commits_survive_a_power_cut_at_any_operation() {
    let mut cut_short = 0;
    for nth in 1..120 {
        let disk = Disk::default();
        let (engine, _, tenant) = disk.engine().await;
        let (acknowledged, failed) = write_through_fault(&disk, &tenant, nth, usize::MAX).await;
        cut_short += usize::from(!failed.is_empty());
        assert!(
            tenant
                .check(&Check::new("group:g", "read"))
                .await
                .unwrap()
                .allowed,
            "reads go on"
        );
        let survivor = disk.after_power_cut(&mut fastrand::Rng::with_seed(
            grantlog_reference::seed(nth as u64),
        ));
        engine.close().await;
        let (engine, store, tenant) = survivor.engine().await;
        assert!(
            whole_commits(&tenant, &store)
                .await
                .is_superset(&acknowledged),
            "lost a commit at operation {nth}"
        );
        engine.close().await;
    }
    assert!(cut_short > 40, "only {cut_short} runs met their fault");
}

#[tokio::test(flavor = "multi_thread")]
async fn after_one_failed_operation_the_engine_recovers_and_retries_settle_the_outcome() {
    let mut failures = 0;
    for nth in 1..120 {
        let disk = Disk::default();
        let (engine, store, tenant) = disk.engine().await;
        let (acknowledged, failed) = write_through_fault(&disk, &tenant, nth, 1).await;
        disk.0.lock().unwrap().fails = 0..0;
        assert!(
            whole_commits(&tenant, &store)
                .await
                .is_superset(&acknowledged)
        );
        for user in &failed {
            tenant.write_once(pair(user), user).await.unwrap();
            failures += 1;
        }
        assert_eq!(
            tenant.info().await.unwrap().revision as usize,
            1 + WRITERS * COMMITS_EACH,
            "a retry was doubled or lost at operation {nth}"
        );
        let (reopened, store, tenant) = disk
            .after_power_cut(&mut fastrand::Rng::with_seed(grantlog_reference::seed(
                nth as u64,
            )))
            .engine()
            .await;
        assert_eq!(
            whole_commits(&tenant, &store).await.len(),
            WRITERS * COMMITS_EACH
        );
        engine.close().await;
        reopened.close().await;
    }
    assert!(failures > 40, "only {failures} writes met a fault");
}
