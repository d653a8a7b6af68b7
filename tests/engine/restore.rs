//! Restores, of a whole store and of one tenant. No revision may ever mean two things.

use std::io::{Cursor, Read, Seek, SeekFrom, Write as _};

use futures_util::{StreamExt, TryStreamExt};
use grantlog_api::{
    Change, Check, Code, CreateKey, CreateTenant, Diff, FindEvents, FindHistory, FindResources,
    FindTenants, NewKey, RestoreTenant, Restored, Result, RevokeKey, Scope, Watch, WatchAccess,
    Write,
};
use grantlog_engine::{Engine, Options, Tenant, serving};
use grantlog_store::Store;
use serde_json::json;

use crate::history::{assignment_history, commits, now};
use crate::support::{Fixture, eventually};

fn grant(user: impl std::fmt::Display) -> Change {
    Change::assign(format!("user:{user}"), "viewer", "doc:1")
}

fn may_read(user: &str) -> Check {
    Check::new(format!("user:{user}"), "read").resource("doc:1")
}

async fn with_ana() -> Fixture {
    let fixture = Fixture::new().await;
    fixture
        .load([Change::role("viewer", ["read"]), grant("ana")])
        .await;
    fixture
}

/// Enough log for snapshots, the search index, and a restore in several steps.
async fn lengthen(fixture: &Fixture) {
    for commit in 0..6 {
        fixture
            .load((0..2000).map(|n| grant(format!("{commit}-{n}"))))
            .await;
    }
}

fn backup_of(tenant: &Tenant) -> Vec<u8> {
    let mut bytes = Vec::new();
    tenant.backup(&mut bytes).unwrap();
    bytes
}

async fn restore(tenant: &Tenant, backup: &[u8], replace: bool) -> Result<Restored> {
    tenant
        .restore(
            Cursor::new(backup.to_vec()),
            RestoreTenant::new().replace(replace),
        )
        .await
}

async fn restore_whole(backup: &[u8]) -> Fixture {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(folder.path(), 1 << 20).unwrap();
    serving::restore(&store, backup).await.unwrap();
    store.close();
    Fixture::open(folder, Options::default()).await
}

async fn assert_sound(engine: &Engine) {
    let found = engine.verify(FindTenants::new()).await.unwrap().items;
    assert!(
        !found.is_empty() && found.iter().all(|it| it.fault.is_none()),
        "{found:?}"
    );
}

/// Every way of presenting a revision.
async fn refusals_of(tenant: &Tenant, lost: u64) -> Vec<(Code, Option<u64>)> {
    let errors = [
        tenant
            .check(&may_read("ana").min_revision(lost))
            .await
            .err(),
        tenant.check(&may_read("ana").at_revision(lost)).await.err(),
        tenant.events(FindEvents::new().after(lost)).await.err(),
        tenant.diff(Diff::new(lost, "user")).await.err(),
        tenant.diff(Diff::new(0, "user").to(lost)).await.err(),
        tenant.watch(Watch::new().after(lost)).await.err(),
        tenant
            .watch_access(WatchAccess::new("user").after(lost))
            .await
            .err(),
        tenant.revert(grantlog_api::Revert::new(lost)).await.err(),
        tenant
            .write(Write::new([grant("x")]).expected_revision(lost))
            .await
            .err(),
    ];
    let mut refusals = Vec::from_iter(
        errors.map(|error| error.map(|it| (it.code, it.last_good_revision)).unwrap()),
    );
    refusals.dedup();
    refusals
}

#[tokio::test]
async fn after_a_restore_a_lost_revision_is_refused_and_the_history_reads_across_the_jump() {
    let original = with_ana().await;
    lengthen(&original).await;
    let mut backup = Vec::new();
    original.engine.backup(&mut backup).unwrap();
    let last_good = original.tenant.info().await.unwrap().revision;
    let before_the_loss = now();
    let lost = original.load([grant("lost")]).await;

    let first = restore_whole(&backup).await;
    let first_jump = first.tenant.info().await.unwrap().revision;
    let fixture = restore_whole(&backup).await;
    let tenant = &fixture.tenant;
    let info = fixture.tenant.info().await.unwrap();
    assert!(lost < first_jump && first_jump + 1000 < info.revision && info.revision < 1 << 53);
    assert_eq!(
        json!(info.jumps),
        json!([{"last_good_revision": last_good, "revision": info.revision}])
    );
    let revoked = fixture
        .write(
            json!([{"op": "unassign", "subject": "user:ana", "role": "viewer", "target": "doc:1"}]),
        )
        .await
        .revision;
    assert_eq!(revoked, info.revision + 1);

    let refused = [
        (Code::HistoryRewound, Some(last_good)),
        (Code::RevisionConflict, Some(last_good)),
    ];
    for lost in [lost, first_jump + 1, 1 << 52] {
        assert_eq!(refusals_of(tenant, lost).await, refused, "{lost}");
    }
    for after in [last_good, info.revision] {
        let commit = Box::pin(tenant.watch(Watch::new().after(after)).await.unwrap())
            .try_next()
            .await
            .unwrap()
            .unwrap();
        let feed = tenant
            .watch_access(WatchAccess::new("user").resource_type("doc").after(after))
            .await
            .unwrap();
        let update = Box::pin(feed).try_next().await.unwrap().unwrap();
        assert_eq!(
            (
                commit.stamp.revision,
                update.stamp.revision,
                update.items.len()
            ),
            (revoked, revoked, 1)
        );
        assert!(
            tenant
                .check(&may_read("ana").at_revision(after))
                .await
                .unwrap()
                .allowed
        );
    }
    assert!(
        tenant
            .check(&may_read("ana").at(before_the_loss))
            .await
            .unwrap()
            .allowed
    );
    let revisions = async |find| {
        Vec::from_iter(
            commits(tenant, find)
                .await
                .iter()
                .map(|it| it.stamp.revision),
        )
    };
    assert_eq!(
        revisions(FindEvents::new()).await,
        Vec::from_iter((1..=last_good).chain([revoked]))
    );
    assert_eq!(
        revisions(FindEvents::new().subject("user:ana")).await,
        [1, revoked]
    );
    assert_eq!(
        revisions(FindEvents::new().since(before_the_loss)).await,
        [revoked]
    );
    let life = assignment_history(tenant, FindHistory::new().subject("user:ana")).await;
    assert_eq!(json!(life)[0]["ended"]["revision"], revoked);

    // The gap must also be known to a state that comes from a later snapshot.
    fixture.load((0..10_000).map(grant)).await;
    eventually("there is a snapshot after the jump", async || {
        let snapshots = async |fixture: &Fixture| {
            fixture
                .engine
                .verify(FindTenants::new())
                .await
                .unwrap()
                .items[0]
                .snapshots
        };
        snapshots(&fixture).await > snapshots(&first).await
    })
    .await;
    let fixture = fixture.restart().await;
    assert_eq!(refusals_of(&fixture.tenant, lost).await, refused);
    assert_sound(&fixture.engine).await;
}

#[tokio::test]
async fn a_tenant_that_the_backup_lacks_never_gets_its_lost_revisions_again() {
    let original = with_ana().await;
    let mut backup = Vec::new();
    original.engine.backup(&mut backup).unwrap();
    let fixture = restore_whole(&backup).await;
    let later = fixture.engine.tenant("later").unwrap();
    let (info, is_new) = later
        .create(CreateTenant::new().from("acme"))
        .await
        .unwrap();
    assert!(is_new && info.revision > 1 << 50 && info.counts.roles == 2);
    assert_eq!(
        refusals_of(&later, 1).await[0],
        (Code::HistoryRewound, Some(0))
    );
    assert_eq!(commits(&later, FindEvents::new()).await.len(), 1);
    assert_sound(&fixture.engine).await;
}

#[tokio::test]
async fn one_tenant_moves_with_its_history_ids_and_keys() {
    let old = with_ana().await;
    lengthen(&old).await;
    let key = old
        .tenant
        .create_key(CreateKey::new("app", Scope::Read))
        .await
        .unwrap();
    let receipt = old
        .tenant
        .write_once(Write::new([grant("once")]), "once")
        .await
        .unwrap();
    old.engine
        .tenant("other")
        .unwrap()
        .create(CreateTenant::new())
        .await
        .unwrap();
    let mut whole = Vec::new();
    old.engine.backup(&mut whole).unwrap();

    let new = Engine::in_memory(Options::default()).unwrap();
    let tenant = new.tenant("acme").unwrap();
    let restored = restore(&tenant, &whole, false).await.unwrap();
    assert_eq!(
        (
            restored.last_good_revision,
            restored.renumbered,
            restored.revoked_keys.len()
        ),
        (receipt.revision, false, 0)
    );
    assert!(
        commits(&tenant, FindEvents::new()).await == commits(&old.tenant, FindEvents::new()).await
    );
    assert_eq!(
        tenant.info().await.unwrap().id,
        old.tenant.info().await.unwrap().id
    );
    assert_eq!(
        new.tenants(FindTenants::new()).await.unwrap().items.len(),
        1
    );
    let ana = old
        .tenant
        .resources(FindResources::new().name("user:ana"))
        .await
        .unwrap()
        .items
        .remove(0);
    assert_eq!(new.locate(ana.id).await.unwrap().resource, "user:ana");
    assert!(
        serving::authenticate(&new, &key.secret.0, None)
            .await
            .is_ok()
    );
    assert_eq!(
        tenant
            .write_once(Write::new([grant("once")]), "once")
            .await
            .unwrap(),
        receipt
    );
    assert_eq!(
        restore(&tenant, &whole, false).await.unwrap_err().code,
        Code::NameTaken
    );
    assert_sound(&new).await;

    // It moves back, with a key that the old server has never heard of.
    let newer_key = tenant
        .create_key(CreateKey::new("newer", Scope::Read))
        .await
        .unwrap();
    old.tenant.delete().await.unwrap();
    assert!(
        restore(&old.tenant, &backup_of(&tenant), false)
            .await
            .unwrap()
            .revoked_keys
            .is_empty()
    );
    let old = old.restart().await;
    assert!(
        serving::authenticate(&old.engine, &newer_key.secret.0, None)
            .await
            .is_ok()
    );
    assert_sound(&old.engine).await;
}

#[tokio::test]
async fn replacing_a_tenant_ends_only_the_feeds_that_were_ahead_and_keeps_its_ids() {
    let fixture = with_ana().await;
    lengthen(&fixture).await;
    let tenant = &fixture.tenant;
    let backup = backup_of(&fixture.tenant);
    let last_good = tenant.info().await.unwrap().revision;
    let lost = fixture.load([grant("lost")]).await;
    let feed = async |after| {
        Box::pin(
            tenant
                .watch_access(WatchAccess::new("user").resource_type("doc").after(after))
                .await
                .unwrap(),
        )
    };
    let mut behind = feed(last_good).await;
    let mut ahead = feed(lost).await;

    restore(tenant, &backup, true).await.unwrap();
    assert!(!fixture.allows("user:lost", "read", "doc:1").await);
    let next = fixture.load([grant("next")]).await;
    assert_eq!(
        ahead.next().await.unwrap().unwrap_err().last_good_revision,
        Some(last_good)
    );
    let update = behind.next().await.unwrap().unwrap();
    assert_eq!(
        (
            update.stamp.revision,
            update.items.len(),
            update.items[0].subject.as_str()
        ),
        (next, 1, "user:next")
    );

    let ana = tenant
        .resources(FindResources::new().name("user:ana"))
        .await
        .unwrap()
        .items
        .remove(0);
    fixture.engine.close().await;
    let store = Store::open(fixture.folder.path(), 1 << 20).unwrap();
    store.finish_purging().await.unwrap();
    store.close();
    let fixture = fixture.restart().await;
    assert_eq!(
        fixture.engine.locate(ana.id).await.unwrap().resource,
        "user:ana"
    );
    assert_sound(&fixture.engine).await;
}

#[tokio::test]
async fn a_restore_never_revives_a_key_that_was_revoked_since() {
    for way in ["replaced", "deleted", "created anew", "replaced twice"] {
        let fixture = with_ana().await;
        let tenant = &fixture.tenant;
        let make = async |name| {
            tenant
                .create_key(CreateKey::new(name, Scope::Admin))
                .await
                .unwrap()
        };
        let kept = make("kept").await;
        let stolen = make("stolen").await;
        let backup = backup_of(tenant);
        tenant
            .revoke_key(stolen.key.id, RevokeKey::new())
            .await
            .unwrap();
        match way {
            "replaced" => {}
            "replaced twice" => drop(restore(tenant, &backup, true).await.unwrap()),
            _ => tenant.delete().await.unwrap(),
        }
        if way == "created anew" {
            tenant.create(CreateTenant::new()).await.unwrap();
        }
        let restored = restore(tenant, &backup, true).await.unwrap();
        let works = async |key: &NewKey| {
            serving::authenticate(&fixture.engine, &key.secret.0, None)
                .await
                .is_ok()
        };
        assert_eq!(
            (works(&kept).await, works(&stolen).await),
            (way != "created anew", false),
            "{way}"
        );
        assert_eq!(restored.revoked_keys.last(), Some(&stolen.key), "{way}");
        assert!(fixture.allows("user:ana", "read", "doc:1").await);
        assert_sound(&fixture.engine).await;
    }
}

#[tokio::test]
async fn another_tenants_revisions_are_not_used_again_under_its_name() {
    let moving = with_ana().await;
    let resident = with_ana().await;
    moving.load([grant("bo")]).await;
    let restored = restore(&resident.tenant, &backup_of(&moving.tenant), true)
        .await
        .unwrap();
    let history = commits(&resident.tenant, FindEvents::new()).await;
    assert!(restored.renumbered && history.len() == 2 && history[0].stamp.revision > 1 << 50);
    assert_eq!(
        history[1].events,
        commits(&moving.tenant, FindEvents::new()).await[1].events
    );
    assert!(
        restore(&resident.tenant, &backup_of(&moving.tenant), true)
            .await
            .unwrap()
            .renumbered
    );
    assert_eq!(
        resident
            .tenant
            .watch(Watch::new().after(1))
            .await
            .err()
            .unwrap()
            .code,
        Code::OutsideHistory
    );
    assert_sound(&resident.engine).await;
}

/// A backup that is whole when it is first read, and breaks off the second time.
struct Failing(Cursor<Vec<u8>>);

impl Read for Failing {
    fn read(&mut self, into: &mut [u8]) -> std::io::Result<usize> {
        self.0.read(into)
    }
}

impl Seek for Failing {
    fn seek(&mut self, to: SeekFrom) -> std::io::Result<u64> {
        let length = self.0.get_ref().len();
        self.0.get_mut().truncate(length - 100_000);
        self.0.seek(to)
    }
}

#[tokio::test]
async fn a_restore_that_fails_changes_nothing_and_can_be_run_again() {
    let fixture = with_ana().await;
    lengthen(&fixture).await;
    let tenant = &fixture.tenant;
    let backup = backup_of(&fixture.tenant);
    fixture.load([grant("later")]).await;
    let before = tenant.info().await.unwrap();
    let mut flipped = backup.clone();
    flipped[backup.len() / 2] ^= 1;
    for bad in [&backup[..backup.len() - 1], &flipped, b"text"] {
        let error = restore(tenant, bad, true).await.unwrap_err();
        assert!(
            error.code == Code::Malformed && error.detail.starts_with("nothing was restored"),
            "{error}"
        );
    }
    let other = fixture.engine.tenant("other").unwrap();
    assert!(
        restore(&other, &backup, true)
            .await
            .unwrap_err()
            .detail
            .contains("has no tenant other")
    );
    let error = tenant
        .restore(
            Failing(Cursor::new(backup.clone())),
            RestoreTenant::new().replace(true),
        )
        .await
        .unwrap_err();
    assert!(error.detail.contains("cut short"), "{error}");

    let fixture = fixture.restart().await;
    assert_eq!(fixture.tenant.info().await.unwrap(), before);
    assert_sound(&fixture.engine).await;
    restore(&fixture.tenant, &backup, true).await.unwrap();
    assert!(!fixture.allows("user:later", "read", "doc:1").await);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_slow_backup_is_of_one_moment_and_does_not_grow_the_file() {
    let fixture = with_ana().await;
    lengthen(&fixture).await;
    let doomed = fixture.engine.tenant("doomed").unwrap();
    doomed
        .create(CreateTenant::new().from("acme"))
        .await
        .unwrap();
    let expected = fixture.tenant.info().await.unwrap().revision;
    let (mut reader, mut writer) = std::io::pipe().unwrap();
    let engine = fixture.engine.clone();
    let writing = std::thread::spawn(move || engine.backup(&mut writer).map(|()| writer.flush()));
    let mut backup = vec![0; 100];
    reader.read_exact(&mut backup).unwrap();

    let file_bytes = || {
        std::fs::metadata(fixture.folder.path().join("grantlog.redb"))
            .unwrap()
            .len()
    };
    let before = file_bytes();
    doomed.delete().await.unwrap();
    for n in 0..1000 {
        fixture.load([grant(format!("late-{n}"))]).await;
    }
    assert!(
        file_bytes() <= before + (20 << 20),
        "from {before} to {} bytes",
        file_bytes()
    );
    reader.read_to_end(&mut backup).unwrap();
    writing.join().unwrap().unwrap().unwrap();
    let heads = serving::verify_backup(backup.as_slice())
        .await
        .unwrap()
        .heads;
    assert_eq!(
        Vec::from_iter(
            heads
                .iter()
                .map(|head| (head.tenant.as_str(), head.revision))
        ),
        [("acme", expected), ("doomed", 1)]
    );
}
