//! Reads from one consistent moment of the store.

use bytes::Bytes;
use grantlog_domain::{IdBlock, Time};
use redb::{ReadTransaction, ReadableTable};
use uuid::Uuid;

use crate::error::{Result, StoreError};
use crate::tables::{self, DUE, Definition, GARBAGE, HEADS, IDS, LOG, RECEIPTS, ReadTable, TOMBSTONES};
use crate::{Hash, Head, Record, format};

pub struct Reader {
    transaction: ReadTransaction,
    log: ReadTable,
}

/// The answer that a write with an idempotency key got.
#[derive(Clone, Copy, Debug)]
pub struct Receipt {
    pub body: Hash,
    pub revision: u64,
    pub changed: u64,
}

pub(crate) fn head_in(heads: &impl ReadableTable<tables::Bytes, tables::Bytes>, tenant: &str) -> Result<Head> {
    heads.get(tenant.as_bytes())?.map_or_else(|| Ok(Head::unused(tenant)), |row| Head::decode(row.value()))
}

/// A row of the log is the record's hash and then the record, so that each read checks itself.
pub(crate) fn open_logged(row: &[u8]) -> Result<Record> {
    let mismatch = || StoreError::Damaged("its bytes do not match its hash".into());
    let (hash, bytes) = row.split_first_chunk::<32>().ok_or_else(mismatch)?;
    match Record::open(Bytes::copy_from_slice(bytes)) {
        Ok(record) if record.hash() == *hash => Ok(record),
        Err(error) if blake3::hash(bytes) == *hash => Err(error),
        _ => Err(mismatch()),
    }
}

impl Reader {
    pub(crate) fn new(transaction: ReadTransaction) -> Result<Self> {
        Ok(Self { log: transaction.open_table(LOG)?, transaction })
    }

    pub(crate) fn table(&self, definition: Definition) -> Result<ReadTable> {
        Ok(self.transaction.open_table(definition)?)
    }

    pub fn head(&self, tenant: &str) -> Result<Head> {
        head_in(&self.table(HEADS)?, tenant)
    }

    /// The heads of all names from `first` on, those of deleted tenants included.
    pub fn heads(&self, first: &str) -> Result<impl Iterator<Item = Result<Head>> + use<>> {
        Ok(self.table(HEADS)?.range_owned(first.as_bytes()..)?.map(|row| Head::decode(row?.1.value())))
    }

    /// A tenant's records from a revision and position on.
    pub fn records(
        &self,
        tenant: Uuid,
        revision: u64,
        position: u64,
    ) -> Result<impl Iterator<Item = Result<Record>> + use<>> {
        let (first, last) = (tables::key(tenant, &[revision, position]), tables::end_of(tenant));
        Ok(self.log.range_owned(tables::span(&first, &last))?.map(|row| {
            let (key, value) = row?;
            let position = tables::last_number(key.value());
            let revision = tables::last_number(key.value().get(..24).unwrap_or_default());
            open_logged(value.value()).map_err(|error| match error {
                StoreError::Damaged(why) => {
                    StoreError::Damaged(format!("record {position} (revision {revision}): {why}"))
                }
                other => other,
            })
        }))
    }

    /// Everything that is kept under a name: the log of the tenant, or the record of its deletion.
    pub fn whole_log(&self, head: &Head) -> Result<impl Iterator<Item = Result<Record>> + use<>> {
        let tombstone =
            self.table(TOMBSTONES)?.get(head.tenant.as_bytes())?.map(|row| Bytes::copy_from_slice(row.value()));
        let log = head.exists().then(|| self.records(head.tenant_id, 0, 0)).transpose()?;
        Ok(tombstone.map(Record::open).into_iter().chain(log.into_iter().flatten()))
    }

    /// The record that made a revision, which must exist.
    pub fn commit(&self, tenant: Uuid, revision: u64) -> Result<Record> {
        let record = self.records(tenant, revision, 0)?.next().transpose()?;
        let record = record.filter(|record| record.header().revision == revision);
        record.ok_or_else(|| StoreError::Damaged(format!("revision {revision} is missing from the log")))
    }

    /// Whether the log has this very record.
    pub fn holds(&self, record: &Record) -> Result<bool> {
        let header = record.header();
        let key = tables::key(header.tenant_id, &[header.revision, header.position]);
        let logged = self.log.get(key.as_slice())?.is_some_and(|row| row.value().starts_with(&record.hash()));
        Ok(logged || self.head(&header.tenant)?.hash == record.hash())
    }

    /// The last revision made at or before `time`, or the base revision.
    pub fn revision_at(&self, head: &Head, time: Time) -> Result<u64> {
        let (mut low, mut high) = (head.base_revision, head.revision);
        while low < high {
            let middle = low + (high - low).div_ceil(2);
            if self.commit(head.tenant_id, middle)?.header().time <= time { low = middle } else { high = middle - 1 }
        }
        Ok(low)
    }

    pub fn receipt(&self, tenant: Uuid, idempotency_key: &str) -> Result<Option<Receipt>> {
        let table = self.table(RECEIPTS)?;
        let row = table.get(tables::receipt_key(tenant, idempotency_key).as_slice())?;
        let fields = row.map(|row| format::decode("a receipt", row.value())).transpose()?;
        Ok(fields.map(|(body, revision, changed)| Receipt { body, revision, changed }))
    }

    /// The only tenant that can have this global ID.
    pub fn tenant_of(&self, id: Uuid) -> Result<Option<String>> {
        let table = self.table(IDS)?;
        let row = table.get(IdBlock::start_of(id).as_bytes().as_slice())?;
        Ok(row.map(|row| String::from_utf8_lossy(row.value()).into()))
    }

    /// The tenants with a start or expiry at or before `now`.
    pub fn due(&self, now: Time) -> Result<impl Iterator<Item = Result<String>> + use<>> {
        let rows = self.table(DUE)?.range_owned(..tables::due_key(now, "~").as_slice())?;
        Ok(rows.map(|row| Ok(String::from_utf8_lossy(row?.0.value().get(8..).unwrap_or_default()).into())))
    }

    /// Whether rows of a deleted tenant remain.
    pub fn has_garbage(&self) -> Result<bool> {
        Ok(self.table(GARBAGE)?.first()?.is_some())
    }
}
