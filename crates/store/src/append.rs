//! Adds records to a tenant's log, with the rows that follow from them.

use redb::ReadableTable;
use uuid::Uuid;

use crate::error::Result;
use crate::meta::Versions;
use crate::tables::{self, DUE, FLOOR_KEY, GARBAGE, HEADS, IDS, LOG, META, NOTHING, TOMBSTONES};
use crate::version::{FileVersion, RecordVersion};
use crate::writer::Writing;
use crate::{Added, Appended, Batch, Head, Kind, Record, Store};

impl Store {
    /// Appends a batch, whole or not at all, if the tenant's log still ends at this position.
    pub async fn append(&self, tenant: &str, after: u64, batch: Batch) -> Result<Appended> {
        let tenant = tenant.to_owned();
        self.write(move |writing| {
            let head = writing.head(&tenant)?;
            if !batch.may_follow(&head, after) {
                return Ok(Appended::Overtaken);
            }
            let outcome = match &batch {
                Batch::Records(records) => writing.extend(head, records, 0)?,
                Batch::Restore(step) => writing.stage(head, step, 0)?.map(drop),
            };
            Ok(if outcome.is_ok() {
                Appended::Stored
            } else {
                Appended::Overtaken
            })
        })
        .await
    }

    /// Appends records of any tenants, to a store that no server is using. A log may start after a
    /// deletion that the store never held.
    pub async fn fill(&self, records: Vec<Record>) -> Result<()> {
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

    /// Writes packs, postings or a snapshot of the log with this head. Returns whether that log is
    /// still there.
    pub(crate) async fn write_beside_log(
        &self,
        head: &Head,
        write: impl FnOnce(&Writing, Uuid) -> Result<()> + Send + 'static,
    ) -> Result<bool> {
        let head = head.clone();
        self.write(move |writing| {
            if !writing.still_has_log(&head)? {
                return Ok(false);
            }
            writing.raise_versions(FileVersion::V3, RecordVersion::V1)?;
            write(writing, head.log_id).map(|()| true)
        })
        .await
    }

    /// Makes tenants that are created from now on jump to this revision, since a lost history may
    /// have had them too.
    pub async fn set_revision_floor(&self, floor: u64) -> Result<()> {
        self.write(move |writing| {
            writing
                .transaction
                .open_table(META)?
                .insert(FLOOR_KEY, floor.to_be_bytes().as_slice())?;
            writing.raise_record_version(RecordVersion::V2)
        })
        .await
    }
}

/// The head before each record and after the last, or why they do not continue the chain.
pub(crate) fn chain(first: Head, records: &[Record]) -> Result<Vec<Head>> {
    let mut heads = vec![first];
    for (index, record) in records.iter().enumerate() {
        heads.push(heads[index].after(record)?);
    }
    Ok(heads)
}

impl Writing<'_> {
    pub(crate) fn head(&self, tenant: &str) -> Result<Head> {
        crate::reader::head_in(&self.transaction.open_table(HEADS)?, tenant)
    }

    /// The inner error says why the records do not continue the chain; then none was written.
    pub(crate) fn extend(
        &mut self,
        old: Head,
        records: &[Record],
        sequence: u64,
    ) -> Result<Result<()>> {
        let mut heads = match chain(old, records) {
            Ok(heads) => heads,
            Err(fault) => return Ok(Err(fault)),
        };
        for (record, before) in records.iter().zip(&heads) {
            if matches!(record.header().kind, Kind::Created | Kind::Deleted) {
                self.end_log(before)?;
            }
            if record.header().kind == Kind::Deleted {
                self.transaction
                    .open_table(TOMBSTONES)?
                    .insert(before.tenant.as_bytes(), record.bytes().as_ref())?;
                self.drop_staged(&before.tenant)?;
            }
        }
        self.put_records(records, &heads)?;
        let Some(new) = heads.pop().filter(|_| !records.is_empty()) else {
            return Ok(Ok(()));
        };
        self.put_head(&heads[0], Head { sequence, ..new }, Added::of(records))
            .map(Ok)
    }

    /// Gives up whatever is kept under a name: the log of a tenant, or the record of its deletion.
    pub(crate) fn end_log(&mut self, head: &Head) -> Result<()> {
        self.transaction
            .open_table(TOMBSTONES)?
            .remove(head.tenant.as_bytes())?;
        if head.exists() {
            self.discard(head.log_id)
        } else {
            Ok(())
        }
    }

    pub(crate) fn discard(&mut self, log: Uuid) -> Result<()> {
        self.transaction
            .open_table(GARBAGE)?
            .insert(log.as_bytes().as_slice(), NOTHING)?;
        *self.has_garbage = true;
        Ok(())
    }

    /// Writes the rows of records. `heads` is their chain.
    pub(crate) fn put_records(&self, records: &[Record], heads: &[Head]) -> Result<()> {
        let mut log = self.transaction.open_table(LOG)?;
        for (record, [before, after]) in records
            .iter()
            .zip(heads.array_windows())
            .filter(|(_, [_, it])| !it.deleted)
        {
            if record.version() > RecordVersion::V1 {
                self.raise_record_version(record.version())?;
            }
            let header = record.header();
            let key = tables::key(after.log_id, &[header.revision, header.position]);
            log.insert(
                key.as_slice(),
                [&record.hash(), record.bytes().as_ref()]
                    .concat()
                    .as_slice(),
            )?;
            self.put_break(before, header, after)?;
            if let Some(block) = header.id_block {
                let key = tables::id_key(block, after.log_id, after.tenant_id);
                self.transaction
                    .open_table(IDS)?
                    .insert(key.as_slice(), header.tenant.as_bytes())?;
            }
        }
        // The records of a batch can be of several logs, with a deletion between them.
        let mut rest = records;
        for run in heads[1..].chunk_by(|a, b| (a.log_id, a.deleted) == (b.log_id, b.deleted)) {
            let of_log;
            (of_log, rest) = rest.split_at(run.len());
            if !run[0].deleted {
                self.put_receipts(run[0].log_id, of_log)?;
            }
        }
        Ok(())
    }

    pub(crate) fn put_head(&mut self, old: &Head, new: Head, added: Added) -> Result<()> {
        if old.stopped.is_some() && new.stopped.is_none() && new.sequence > 0 {
            tracing::info!(tenant = new.tenant, "the tenant is no longer stopped");
        }
        let due = |head: &Head| {
            head.next_due
                .filter(|_| head.stopped.is_none())
                .map(|at| tables::due_key(at, &head.tenant))
        };
        if due(old) != due(&new) {
            let mut table = self.transaction.open_table(DUE)?;
            due(old)
                .map(|key| table.remove(key.as_slice()).map(drop))
                .transpose()?;
            due(&new)
                .map(|key| table.insert(key.as_slice(), NOTHING).map(drop))
                .transpose()?;
        }
        self.transaction
            .open_table(HEADS)?
            .insert(new.tenant.as_bytes(), new.encode()?.as_slice())?;
        let entry = self.moved.entry(new.tenant.clone()).or_default();
        *entry = (
            new,
            Added {
                bytes: entry.1.bytes + added.bytes,
                commits: entry.1.commits + added.commits,
            },
        );
        Ok(())
    }

    /// Notes that the file holds something which only records of this version can express.
    pub(crate) fn raise_record_version(&self, records: RecordVersion) -> Result<()> {
        self.raise_versions(records.first_file(), records)
    }

    /// Raises the file's versions to at least these. From then on an older build refuses the file,
    /// and so cannot misread it.
    fn raise_versions(&self, file: FileVersion, records: RecordVersion) -> Result<()> {
        let mut meta = self.transaction.open_table(META)?;
        let before = Versions::read(&meta)?;
        let after = Versions {
            file: before.file.max(file),
            records: before.records.max(records),
        };
        if after != before {
            after.write(&mut meta)?;
        }
        Ok(())
    }

    /// Whether the file may have packs and postings.
    pub(crate) fn is_packed(&self) -> Result<bool> {
        Ok(Versions::read(&self.transaction.open_table(META)?)?.file >= FileVersion::V3)
    }

    /// Whether the log that had this head is still there. Rows written for one that is gone would
    /// never be purged.
    pub(crate) fn still_has_log(&self, head: &Head) -> Result<bool> {
        self.head(&head.tenant)
            .map(|now| now.exists() && now.log_id == head.log_id)
    }

    pub(crate) fn heads(&self) -> Result<Vec<Head>> {
        let heads = self.transaction.open_table(HEADS)?;
        heads
            .iter()?
            .map(|row| Ok(row.map(|(name, head)| Head::decode(name.value(), head.value()))?))
            .collect()
    }
}
