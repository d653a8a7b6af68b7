//! The index from search terms and idempotency keys to records. It is filled behind the log, off
//! the commit path; a search scans the short stretch that it does not cover yet.
//!
//! Files of the first formats have a row for each term and revision, in another table. Searches use
//! those until the index has caught up with them, and then they go.

use redb::ReadableTable;
use uuid::Uuid;

use crate::error::Result;
use crate::postings::{self, Posting};
use crate::receipts::posting_of_key;
use crate::tables::{self, POSTINGS, RECEIPTS, ReadTable, TERMS};
use crate::{Head, Reader, SearchTerm, Store, terms_of};

/// So much of the log is sorted at once, which lets postings of one block go in together.
const BYTES_IN_A_STRETCH: usize = 32 << 20;
/// Other tenants' commits wait for these.
const ROWS_IN_A_COMMIT: usize = 4096;

/// What the index gains from a stretch of the log.
#[derive(Default)]
struct Stretch {
    postings: Vec<Posting>,
    /// The keys of the receipts' rows.
    receipts: Vec<Vec<u8>>,
    /// The revision and position of its last record.
    end: Option<[u64; 2]>,
}

/// One tenant's index.
pub struct TermIndex {
    table: ReadTable,
    has_a_row_for_each: bool,
    log: Uuid,
    /// The last revision that it covers.
    pub through: u64,
}

impl TermIndex {
    /// The first revision from `from` on that may have one of the terms. Beyond the index, every
    /// one may.
    pub fn next(&self, terms: &[SearchTerm], from: u64) -> Result<u64> {
        let mut first = from.max(self.through + 1);
        for term in terms {
            if first == from {
                break;
            }
            first = self
                .next_with(*term, from)?
                .map_or(first, |next| next.min(first));
        }
        Ok(first)
    }

    fn next_with(&self, term: SearchTerm, revision: u64) -> Result<Option<u64>> {
        if self.has_a_row_for_each {
            let [low, high] = [revision, u64::MAX].map(|revision| term.key(self.log, revision));
            let row = self
                .table
                .range(tables::span(&low, &high))?
                .next()
                .transpose()?;
            return Ok(row.map(|(key, _)| tables::last_number(key.value())));
        }
        let from = Posting {
            hash: term.short_hash(),
            revision,
            position: 0,
        };
        Ok(postings::seek(&self.table, self.log, from)?.map(|it| it.revision))
    }
}

impl Reader {
    pub fn term_index(&self, head: &Head) -> Result<TermIndex> {
        let rows = self.table(TERMS)?;
        let by_rows = rows.get(head.log_id.as_bytes().as_slice())?;
        let by_rows = by_rows.map_or(head.base_revision, |row| tables::last_number(row.value()));
        let [by_postings, _] = self.end_of_index(head)?;
        let postings = self
            .optional_table(POSTINGS)?
            .filter(|_| by_postings >= by_rows);
        Ok(TermIndex {
            has_a_row_for_each: postings.is_none(),
            table: postings.unwrap_or(rows),
            log: head.log_id,
            through: by_postings.max(by_rows),
        })
    }

    /// The revision and position of the last record that the postings cover.
    fn end_of_index(&self, head: &Head) -> Result<[u64; 2]> {
        let none = [head.base_revision, 0];
        let Some(table) = self.optional_table(POSTINGS)? else {
            return Ok(none);
        };
        Ok(postings::end(&table, head.log_id)?.unwrap_or(none))
    }

    fn next_stretch(&self, head: &Head) -> Result<Stretch> {
        let [revision, position] = self.end_of_index(head)?;
        let rows = self.table(RECEIPTS)?;
        let mut stretch = Stretch::default();
        let mut bytes = 0;
        for record in self.records(head.log_id, revision, position + 1)? {
            let record = record?;
            let header = record.header();
            let (revision, position) = (header.revision, header.position);
            if position > head.position || bytes >= BYTES_IN_A_STRETCH {
                break;
            }
            if record.is_commit() {
                let hashes = terms_of(&record)?.into_iter().map(SearchTerm::short_hash);
                stretch.postings.extend(hashes.map(|hash| Posting {
                    hash,
                    revision,
                    position: 0,
                }));
            }
            stretch.postings.extend(posting_of_key(header));
            if let Some(used) = &header.idempotency {
                let key = tables::receipt_key(head.log_id, &used.key);
                if rows.get(key.as_slice())?.is_some() {
                    stretch.receipts.push(key);
                }
            }
            bytes += record.bytes().len();
            stretch.end = Some([revision, position]);
        }
        stretch.postings.sort_unstable();
        stretch.receipts.sort_unstable();
        Ok(stretch)
    }
}

impl Store {
    /// Brings the index up to this head. A receipt's row goes only after its posting is stored, and
    /// the end of the index moves last, so it may be broken off anywhere.
    pub async fn index(&self, head: &Head) -> Result<()> {
        loop {
            let of = head.clone();
            let stretch = self
                .read_at_length(move |reader| reader.next_stretch(&of))
                .await?;
            let Some(end) = stretch.end else {
                return self.remove_rows_of_terms(head).await;
            };
            for part in stretch.postings.chunks(ROWS_IN_A_COMMIT).map(<[_]>::to_vec) {
                self.write_beside_log(head, move |writing, log| {
                    postings::insert(&mut writing.transaction.open_table(POSTINGS)?, log, &part)
                })
                .await?;
            }
            for part in stretch.receipts.chunks(ROWS_IN_A_COMMIT).map(<[_]>::to_vec) {
                self.write_beside_log(head, move |writing, _| {
                    let mut table = writing.transaction.open_table(RECEIPTS)?;
                    Ok(part
                        .iter()
                        .try_for_each(|key| table.remove(key.as_slice()).map(drop))?)
                })
                .await?;
            }
            let is_there = self.write_beside_log(head, move |writing, log| {
                let mut table = writing.transaction.open_table(POSTINGS)?;
                table.insert(
                    log.as_bytes().as_slice(),
                    end.map(u64::to_be_bytes).as_flattened(),
                )?;
                Ok(())
            });
            if !is_there.await? {
                return Ok(());
            }
        }
    }

    /// The first to go is the row that says how far they reach, so no search uses half of them.
    async fn remove_rows_of_terms(&self, head: &Head) -> Result<()> {
        let [first, last] = [tables::key(head.log_id, &[]), tables::end_of(head.log_id)];
        while self
            .read()?
            .table(TERMS)?
            .range(tables::span(&first, &last))?
            .next()
            .is_some()
        {
            let is_there = self.write_beside_log(head, |writing, log| {
                let mut table = writing.transaction.open_table(TERMS)?;
                let end = tables::end_of(log);
                let rows = table.extract_if(tables::span(log.as_bytes(), &end), |_, _| true)?;
                Ok(rows
                    .take(ROWS_IN_A_COMMIT)
                    .try_for_each(|row| row.map(drop))?)
            });
            if !is_there.await? {
                break;
            }
        }
        Ok(())
    }
}
