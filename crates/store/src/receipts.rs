//! The answers that writes with an idempotency key have got.
//!
//! An answer is read from the write's record, which the [index](crate::index) points at. The keys
//! of the records just past the index are kept in memory, as [`RecentKeys`]. Any other record has a
//! row with its answer, until the index reaches it.
//!
//! A row for every key would be simpler. But keys are random, so each would dirty a page of its
//! own, and that halves the rate of commits.

use std::collections::BTreeSet;

use parking_lot::{Mutex, MutexGuard};
use redb::ReadableTable;
use uuid::Uuid;

use crate::error::{Result, StoreError};
use crate::postings::{self, Posting, short_hash};
use crate::tables::{self, POSTINGS, RECEIPTS, ReadTable};
use crate::writer::Writing;
use crate::{Hash, Head, Header, Reader, Record, format};

/// So many records past the index need no row. It bounds the memory for a log's recent keys, and
/// the time to read them. It is part of the format, and may never be lowered.
const RECENT_RECORDS: u64 = if cfg!(test) { 8 } else { 1 << 18 };

/// The answer that a write with an idempotency key got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Receipt {
    pub body: Hash,
    pub revision: u64,
    pub changed: u64,
}

fn hash_of_key(idempotency_key: &str) -> u64 {
    short_hash(b'k', idempotency_key.as_bytes())
}

/// What points at a record, if that has an idempotency key.
pub(crate) fn posting_of_key(header: &Header) -> Option<Posting> {
    Some(Posting {
        hash: hash_of_key(&header.idempotency.as_ref()?.key),
        revision: header.revision,
        position: header.position,
    })
}

/// The position of a log's last recent record. A log without an index has none, so a file that the
/// first release can open has all its rows.
fn last_recent(indexed: Option<[u64; 2]>) -> u64 {
    indexed.map_or(0, |[_, position]| position + RECENT_RECORDS)
}

/// The keys of one log's recent records. It is a cache, which each use brings up to date.
#[derive(Default)]
pub struct RecentKeys(Mutex<Keys>);

#[derive(Default)]
struct Keys {
    postings: BTreeSet<Posting>,
    /// The position at which the index ended. They are of the records after it.
    indexed: u64,
    /// The revision, position and hash of the last record that was read. By that hash they are
    /// known to be of this history, and not of one that it has replaced.
    last: Option<(u64, u64, Hash)>,
}

impl Keys {
    fn catch_up(&mut self, reader: &Reader, log: Uuid, end_of_index: [u64; 2]) -> Result<()> {
        let [mut revision, mut position] = end_of_index;
        match self.last {
            Some((last_revision, last_position, hash))
                if (self.indexed..last_position).contains(&position)
                    && reader.hash_at(log, last_revision, last_position)? == Some(hash) =>
            {
                if self.indexed < position {
                    self.postings.retain(|it| it.position > position);
                }
                self.indexed = position;
                (revision, position) = (last_revision, last_position);
            }
            _ => {
                *self = Self {
                    indexed: position,
                    ..Self::default()
                }
            }
        }
        let unread = last_recent(Some(end_of_index)).saturating_sub(position);
        for record in reader
            .records(log, revision, position + 1)?
            .take(unread as usize)
        {
            let record = record?;
            let header = record.header();
            self.postings.extend(posting_of_key(header));
            self.last = Some((header.revision, header.position, record.hash()));
        }
        Ok(())
    }
}

/// All of one log's receipts.
pub struct Receipts<'a> {
    reader: &'a Reader,
    log: Uuid,
    rows: ReadTable,
    postings: Option<ReadTable>,
    recent: MutexGuard<'a, Keys>,
}

impl Reader {
    /// It reads the records that `recent` has not seen, and frees the keys that are now indexed.
    pub fn receipts<'a>(&'a self, head: &Head, recent: &'a RecentKeys) -> Result<Receipts<'a>> {
        let log = head.log_id;
        let postings = self.optional_table(POSTINGS)?;
        let end = postings.as_ref().map(|table| postings::end(table, log));
        let mut recent = recent.0.lock();
        match end.transpose()?.flatten() {
            Some(end) => recent.catch_up(self, log, end)?,
            None => *recent = Keys::default(),
        }
        Ok(Receipts {
            reader: self,
            log,
            rows: self.table(RECEIPTS)?,
            postings,
            recent,
        })
    }

    fn hash_at(&self, log: Uuid, revision: u64, position: u64) -> Result<Option<Hash>> {
        let record = self.records(log, revision, position)?.next().transpose()?;
        Ok(record.map(|record| record.hash()))
    }
}

impl Receipts<'_> {
    pub fn get(&self, idempotency_key: &str) -> Result<Option<Receipt>> {
        let key = tables::receipt_key(self.log, idempotency_key);
        if let Some(row) = self.rows.get(key.as_slice())? {
            let (body, revision, changed) = format::decode("a receipt", row.value())?;
            return Ok(Some(Receipt {
                body,
                revision,
                changed,
            }));
        }
        let mut from = Posting {
            hash: hash_of_key(idempotency_key),
            ..Posting::default()
        };
        while let Some(found) = self.seek(from)? {
            let mut records = self
                .reader
                .records(self.log, found.revision, found.position)?;
            let record = records.next().ok_or_else(|| {
                StoreError::Damaged(format!("record {} is missing from the log", found.position))
            })??;
            let used = record.header().idempotency.as_ref();
            if let Some(first) = used.filter(|it| it.key == idempotency_key) {
                return Ok(Some(Receipt {
                    body: first.body,
                    revision: found.revision,
                    changed: record.event_count(),
                }));
            }
            from = Posting {
                position: found.position + 1,
                ..found
            };
        }
        Ok(None)
    }

    /// The first posting with the hash of `from` that is not before it, indexed or recent.
    fn seek(&self, from: Posting) -> Result<Option<Posting>> {
        let Some(table) = &self.postings else {
            return Ok(None);
        };
        let recent = self.recent.postings.range(from..).next().copied();
        let recent = recent.filter(|it| it.hash == from.hash);
        let indexed = postings::seek(table, self.log, from)?;
        Ok(indexed.into_iter().chain(recent).min())
    }
}

impl Writing<'_> {
    /// Writes a row for each of a log's records that has an idempotency key, and is not recent.
    pub(crate) fn put_receipts(&self, log: Uuid, records: &[Record]) -> Result<()> {
        // Opening the table of postings would create it.
        let indexed = match self.is_packed()? {
            true => postings::end(&self.transaction.open_table(POSTINGS)?, log)?,
            false => None,
        };
        for record in records {
            let header = record.header();
            if let Some(used) = &header.idempotency
                && header.position > last_recent(indexed)
            {
                let key = tables::receipt_key(log, &used.key);
                let answer = (used.body, header.revision, record.event_count());
                let row = format::encode(&answer, Vec::new())?;
                let mut table = self.transaction.open_table(RECEIPTS)?;
                table.insert(key.as_slice(), row.as_slice())?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use redb::ReadableTableMetadata;

    use super::*;
    use crate::{Appended, Batch, Idempotency, Kind, Store};

    fn head(store: &Store) -> Head {
        store.read().unwrap().head("acme").unwrap()
    }

    async fn append(store: &Store, kind: Kind, key: &str) {
        let head = head(store);
        let header = Header {
            tenant_id: Uuid::from_u128(1),
            idempotency: Some(Idempotency {
                key: key.into(),
                body: blake3::hash(key.as_bytes()).into(),
            }),
            ..head.next_header(kind).unwrap()
        };
        let batch = Batch::Records(vec![Record::new(&header, &[]).unwrap()]);
        let appended = store.append("acme", head.position, batch).await;
        assert_eq!(appended.unwrap(), Appended::Stored);
    }

    /// Two histories of one log share a cache, which is also used by readers that are out of date.
    #[tokio::test]
    async fn each_key_is_found_wherever_the_index_ends_and_whatever_the_cache_has_seen() {
        let mut random = fastrand::Rng::with_seed(grantlog_reference::seed(1));
        let stores = [(); 2].map(|()| Store::in_memory().unwrap());
        let shared = RecentKeys::default();
        let mut moments = Vec::new();
        let mut without_rows = 0;
        for (store, history) in stores.iter().zip(0..) {
            append(store, Kind::Created, "first").await;
            let mut heads = vec![head(store)];
            let mut indexed = 0;
            for count in 1..=80 {
                let rows = || {
                    store
                        .read()
                        .unwrap()
                        .table(RECEIPTS)
                        .unwrap()
                        .len()
                        .unwrap()
                };
                let before = rows();
                append(store, Kind::Receipt, &format!("{history}.{count}")).await;
                without_rows += usize::from(rows() == before);
                heads.push(head(store));
                if random.u8(..12) == 0 {
                    indexed = random.usize(indexed..heads.len());
                    store.index(&heads[indexed]).await.unwrap();
                }
                moments.push((store.read().unwrap(), head(store), history, count));
                let old = random.usize(..moments.len() * 4).min(moments.len() - 1);
                for (reader, head, history, count) in [&moments[old], &moments[moments.len() - 1]] {
                    let receipts = reader.receipts(head, &shared).unwrap();
                    assert!(receipts.recent.postings.len() as u64 <= RECENT_RECORDS);
                    for (of, number) in (0..2).flat_map(|of| (1..=80).map(move |it| (of, it))) {
                        let key = format!("{of}.{number}");
                        let is_used = of == *history && number <= *count;
                        assert_eq!(
                            receipts.get(&key).unwrap().map(|it| it.body),
                            is_used.then(|| blake3::hash(key.as_bytes()).into()),
                            "{key} after {history}.{count}"
                        );
                    }
                }
            }
        }
        assert!((20..140).contains(&without_rows), "{without_rows}");
    }
}
