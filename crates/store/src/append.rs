//! Adds records to a tenant's log, with the rows that follow from them.

use redb::ReadableTable;

use crate::error::Result;
use crate::tables::{self, DUE, GARBAGE, HEADS, IDS, LOG, NOTHING, RECEIPTS, TOMBSTONES};
use crate::writer::Writing;
use crate::{Appended, Head, Kind, Record, Store, format};

impl Store {
    /// Appends one tenant's records, all or none, if they continue its log.
    pub async fn append(&self, records: Vec<Record>) -> Result<Appended> {
        self.write(move |writing| {
            let Some(first) = records.first().map(Record::header) else { return Ok(Appended::Stored) };
            let head = writing.head(&first.tenant)?;
            if first.position != head.position + 1 || head.stopped.is_some() {
                return Ok(Appended::Overtaken);
            }
            Ok(if writing.extend(head, &records, 0)?.is_ok() { Appended::Stored } else { Appended::Overtaken })
        })
        .await
    }

    /// Appends the records of a backup, of any tenants. A log may start after a deletion that it no longer holds.
    pub async fn restore(&self, records: Vec<Record>) -> Result<()> {
        self.write(move |writing| {
            for run in records.chunk_by(|a, b| a.header().tenant == b.header().tenant) {
                let head = writing.head(&run[0].header().tenant)?;
                if let Err(fault) = writing.extend(head, run, 0)? {
                    return Ok(Err(fault));
                }
            }
            Ok(Ok(()))
        })
        .await?
    }
}

impl Writing<'_> {
    pub(crate) fn head(&self, tenant: &str) -> Result<Head> {
        crate::reader::head_in(&self.transaction.open_table(HEADS)?, tenant)
    }

    /// The inner error says why the records do not continue the chain; then none was written.
    pub(crate) fn extend(&mut self, old: Head, records: &[Record], sequence: u64) -> Result<Result<()>> {
        let new = match records.iter().try_fold(old.clone(), |head, record| head.after(record)) {
            Ok(head) => Head { sequence, ..head },
            Err(fault) => return Ok(Err(fault)),
        };
        let mut living = old.exists().then_some(old.tenant_id);
        let mut log = self.transaction.open_table(LOG)?;
        for record in records {
            let header = record.header();
            if matches!(header.kind, Kind::Created | Kind::Deleted) {
                if let Some(ended) = living {
                    self.transaction.open_table(GARBAGE)?.insert(ended.as_bytes().as_slice(), NOTHING)?;
                    *self.has_garbage = true;
                }
                let mut tombstones = self.transaction.open_table(TOMBSTONES)?;
                living = (header.kind == Kind::Created).then_some(header.tenant_id);
                if living.is_none() {
                    tombstones.insert(header.tenant.as_bytes(), record.bytes().as_ref())?;
                    continue;
                }
                tombstones.remove(header.tenant.as_bytes())?;
            }
            let key = tables::key(header.tenant_id, &[header.revision, header.position]);
            log.insert(key.as_slice(), [&record.hash(), record.bytes().as_ref()].concat().as_slice())?;
            self.index(record)?;
        }
        drop(log);
        self.put_head(&old, new, records.iter().map(|record| record.bytes().len() as u64).sum()).map(Ok)
    }

    fn index(&self, record: &Record) -> Result<()> {
        let header = record.header();
        if let Some(block) = header.id_block {
            self.transaction.open_table(IDS)?.insert(block.as_bytes().as_slice(), header.tenant.as_bytes())?;
        }
        if let Some(idempotency) = &header.idempotency {
            let key = tables::receipt_key(header.tenant_id, &idempotency.key);
            let receipt = format::encode(&(idempotency.body, header.revision, record.event_count()), Vec::new())?;
            self.transaction.open_table(RECEIPTS)?.insert(key.as_slice(), receipt.as_slice())?;
        }
        Ok(())
    }

    pub(crate) fn put_head(&mut self, old: &Head, new: Head, added_bytes: u64) -> Result<()> {
        let due =
            |head: &Head| head.next_due.filter(|_| head.stopped.is_none()).map(|at| tables::due_key(at, &head.tenant));
        if due(old) != due(&new) {
            let mut table = self.transaction.open_table(DUE)?;
            due(old).map(|key| table.remove(key.as_slice()).map(drop)).transpose()?;
            due(&new).map(|key| table.insert(key.as_slice(), NOTHING).map(drop)).transpose()?;
        }
        self.transaction.open_table(HEADS)?.insert(new.tenant.as_bytes(), new.encode()?.as_slice())?;
        let entry = self.moved.entry(new.tenant.clone()).or_default();
        *entry = (new, entry.1 + added_bytes);
        Ok(())
    }

    /// Whether the tenant that had this head is still there. Rows written for one that is gone would never be purged.
    pub(crate) fn still_has(&self, head: &Head) -> Result<bool> {
        self.head(&head.tenant).map(|now| now.exists() && now.tenant_id == head.tenant_id)
    }

    pub(crate) fn heads(&self) -> Result<Vec<Head>> {
        self.transaction.open_table(HEADS)?.iter()?.map(|row| Head::decode(row?.1.value())).collect()
    }
}
