//! Indexing and packing change nothing that can be read, wherever they are broken off.
//!
//! The fixtures have the same history: 1,200 writes with the keys `key-N`, of which every tenth
//! changed nothing. The first release has written and indexed one, and the other is packed.

use std::io::Read;

use grantlog_api::{Change, Code, FindEvents, Write};
use grantlog_engine::serving;
use grantlog_store::{Batch, Hash, Head, Receipt, RecentKeys, SearchTerm, Store, terms_of};
use redb::{ReadableDatabase, ReadableTable, ReadableTableMetadata, TableDefinition};

use crate::disk::Disk;
use crate::history::commits;

const FIRST_RELEASE: &str = "v1-indexed";
const PACKED: &str = "v3";

fn fixture(name: &str) -> Disk {
    let path = format!(
        "{}/fixtures/{name}/grantlog.redb.lz4",
        env!("CARGO_MANIFEST_DIR")
    );
    let mut image = Vec::new();
    lz4_flex::frame::FrameDecoder::new(std::fs::File::open(path).unwrap())
        .read_to_end(&mut image)
        .unwrap();
    Disk::holding(image)
}

fn head(store: &Store) -> Head {
    store.read().unwrap().head("acme").unwrap()
}

async fn tidy(store: &Store, head: &Head) -> bool {
    store.index(head).await.is_ok() && store.pack(head).await.is_ok()
}

fn database(disk: &Disk) -> redb::Database {
    redb::Builder::new()
        .create_with_backend(disk.clone())
        .unwrap()
}

fn table(name: &str) -> TableDefinition<'_, &'static [u8], &'static [u8]> {
    TableDefinition::new(name)
}

/// Each record's hash and receipt. It also finds each through the index, and by its position.
fn contents(store: &Store) -> Vec<(Hash, Option<Receipt>)> {
    let (reader, head) = (store.read().unwrap(), head(store));
    let index = reader.term_index(&head).unwrap();
    assert!(index.through > 1000);
    assert_eq!(
        index.next(&[SearchTerm::role("absent")], 1).unwrap(),
        index.through + 1
    );
    let recent = RecentKeys::default();
    let receipts = reader.receipts(&head, &recent).unwrap();
    let logs = store.all_logs().unwrap();
    let records = logs
        .records(logs.iter().next().unwrap())
        .map(Result::unwrap);
    let read = |record: grantlog_store::Record| {
        let header = record.header();
        for term in terms_of(&record).unwrap() {
            assert_eq!(
                index.next(&[term], header.revision).unwrap(),
                header.revision
            );
        }
        let found = reader
            .records(head.log_id, header.revision, header.position)
            .unwrap()
            .next();
        assert_eq!(found.unwrap().unwrap().hash(), record.hash());
        assert!(
            reader
                .has_taken("acme", &Batch::Records(vec![record.clone()]))
                .unwrap()
        );
        let key = header.idempotency.as_ref().map(|it| &it.key);
        (
            record.hash(),
            key.map(|key| receipts.get(key).unwrap().unwrap()),
        )
    };
    records.map(read).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_file_of_the_first_release_is_whole_after_a_power_cut_anywhere_in_its_packing() {
    let whole = fixture(FIRST_RELEASE);
    let store = whole.store();
    let expected = contents(&store);
    assert_eq!(
        expected
            .iter()
            .filter(|(_, receipt)| receipt.is_some())
            .count(),
        1200
    );
    let operations = |disk: &Disk| disk.0.lock().unwrap().operations;
    let start = operations(&whole);
    assert!(tidy(&store, &head(&store)).await);
    let all = operations(&whole) - start;
    assert!(contents(&store) == expected && contents(&fixture(PACKED).store()) == expected);
    // So a backup of it still suits the first release.
    assert_eq!(store.read().unwrap().record_version().unwrap().number(), 1);
    store.close();
    let reading = database(&whole);
    let rows = ["terms", "receipts", "log"].map(|name| {
        reading
            .begin_read()
            .unwrap()
            .open_table(table(name))
            .unwrap()
            .len()
            .unwrap()
    });
    assert!(matches!(rows, [0, 0, 1..250]), "{rows:?}");

    let mut random = fastrand::Rng::with_seed(grantlog_reference::seed(1));
    for cut in (1..all).step_by(all.div_ceil(12)) {
        let disk = fixture(FIRST_RELEASE);
        let store = disk.store();
        let head = head(&store);
        let first_failure = operations(&disk) + cut;
        disk.0.lock().unwrap().fails = first_failure..usize::MAX;
        assert!(!tidy(&store, &head).await);
        let store = disk.after_power_cut(&mut random).store();
        assert!(contents(&store) == expected, "after {cut} operations");
        assert!(tidy(&store, &head).await && contents(&store) == expected);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_packed_log_is_searched_verified_and_keeps_its_idempotency_keys() {
    let disk = fixture(PACKED);
    let (_engine, store, tenant) = disk.engine().await;
    let logs = store.all_logs().unwrap();
    let verified = serving::verify_tenant(&store, &logs, logs.iter().next().unwrap()).unwrap();
    assert_eq!((verified.fault, verified.ignored_snapshots), (None, 0));
    assert!(verified.snapshots > 0);
    let found = commits(&tenant, FindEvents::new().subject("user:7")).await;
    assert_eq!(
        Vec::from_iter(found.iter().map(|it| it.stamp.revision)),
        [8]
    );

    let write = |n: usize| {
        Write::new([Change::assign(
            format!("user:new{}", n / 2),
            "viewer",
            "doc:1",
        )])
        .reason("x".repeat(999))
    };
    let mut answers = Vec::new();
    for n in 0..200 {
        answers.push(
            tenant
                .write_once(write(n), &format!("new-{n}"))
                .await
                .unwrap(),
        );
    }
    // These keys are recent, so nothing but the log has them after a power cut.
    let after_cut =
        disk.after_power_cut(&mut fastrand::Rng::with_seed(grantlog_reference::seed(1)));
    let (_other_engine, _, restarted) = after_cut.engine().await;
    assert!(tidy(&store, &head(&store)).await);
    let repeats = [&restarted, &tenant].map(|it| answers.iter().enumerate().map(move |n| (it, n)));
    for (tenant, (n, first)) in repeats.into_iter().flatten() {
        let key = format!("new-{n}");
        assert_eq!(tenant.write_once(write(n), &key).await.unwrap(), *first);
        assert_eq!(
            tenant
                .write_once(write(n + 2), &key)
                .await
                .unwrap_err()
                .code,
            Code::IdempotencyConflict
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn damage_anywhere_in_a_pack_is_named_and_never_read_as_something_else() {
    let disk = fixture(PACKED);
    let hashes = |store: &Store| {
        let records = store
            .read()
            .unwrap()
            .records(head(store).log_id, 0, 0)
            .unwrap();
        records
            .take(100)
            .map(|record| Ok(record?.hash()))
            .collect::<Result<Vec<_>, grantlog_store::StoreError>>()
    };
    let expected = hashes(&disk.store()).unwrap();
    let flip = |share: usize| {
        let database = database(&disk);
        let writing = database.begin_write().unwrap();
        let mut packs = writing.open_table(table("packs")).unwrap();
        let (key, mut row) = packs
            .first()
            .unwrap()
            .map(|(key, row)| (key.value().to_vec(), row.value().to_vec()))
            .unwrap();
        let at = share * share * row.len() / 1600;
        row[at] ^= 0x40;
        packs.insert(key.as_slice(), row.as_slice()).unwrap();
        drop(packs);
        writing.commit().unwrap();
    };
    let mut noticed = 0;
    for share in 0..40 {
        flip(share);
        match hashes(&disk.store()) {
            // A changed offset in LZ4 can lead to the same bytes.
            Ok(read) => assert_eq!(read, expected),
            Err(error) => {
                noticed += usize::from(
                    error
                        .to_string()
                        .starts_with("the pack that ends at record"),
                )
            }
        }
        flip(share);
    }
    assert!(noticed > 35, "{noticed}");
}
