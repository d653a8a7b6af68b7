//! Reads from one consistent moment of the store.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use bytes::Bytes;
use either::Either;
use grantlog_domain::{IdBlock, Time};
use redb::{ReadTransaction, ReadableTable, TableError};
use uuid::Uuid;

use crate::error::{Result, StoreError};
use crate::meta::Versions;
use crate::pack::OpenPacks;
use crate::tables::{
    self, DUE, Definition, FLOOR_KEY, GARBAGE, HEADS, IDS, LOG, META, PACKS, ReadTable, TOMBSTONES,
};
use crate::version::RecordVersion;
use crate::{Head, Record};

/// A read transaction. Keep it briefly, since redb cannot reuse pages while it is open.
pub struct Reader {
    transaction: ReadTransaction,
    log: ReadTable,
    open_packs: Arc<OpenPacks>,
    unpacked: Arc<AtomicUsize>,
}

pub(crate) fn head_in(
    heads: &impl ReadableTable<tables::Bytes, tables::Bytes>,
    tenant: &str,
) -> Result<Head> {
    let row = heads.get(tenant.as_bytes())?;
    Ok(row.map_or_else(
        || Head::unused(tenant),
        |row| Head::decode(tenant.as_bytes(), row.value()),
    ))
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

fn located(what: &str, key: &[u8], error: StoreError) -> StoreError {
    let [revision, position] = tables::revision_and_position(key);
    match error {
        StoreError::Damaged(why) => {
            StoreError::Damaged(format!("{what} {position} (revision {revision}): {why}"))
        }
        other => other,
    }
}

/// Whether a log has this very record, in a row of its own or in a pack.
pub(crate) fn is_logged<T: ReadableTable<tables::Bytes, tables::Bytes>>(
    record: &Record,
    log: Uuid,
    (rows, packs): (&T, Option<&T>),
    open_packs: &OpenPacks,
) -> Result<bool> {
    let key = tables::key(log, &[record.header().revision, record.header().position]);
    if let Some(row) = rows.get(key.as_slice())? {
        return Ok(row.value().starts_with(&record.hash()));
    }
    let packs = packs.map(|packs| packs.range(tables::span(&key, &tables::end_of(log))));
    let Some((_, row)) = packs
        .transpose()?
        .and_then(|mut packs| packs.next())
        .transpose()?
    else {
        return Ok(false);
    };
    Ok(open_packs
        .get(row.value())
        .is_ok_and(|(records, _)| records.iter().any(|it| it.hash() == record.hash())))
}

impl Reader {
    pub(crate) fn new(transaction: ReadTransaction, open_packs: Arc<OpenPacks>) -> Result<Self> {
        Ok(Self {
            log: transaction.open_table(LOG)?,
            transaction,
            open_packs,
            unpacked: Arc::default(),
        })
    }

    pub(crate) fn table(&self, definition: Definition) -> Result<ReadTable> {
        Ok(self.transaction.open_table(definition)?)
    }

    /// A table that the file has only once it has needed it.
    pub(crate) fn optional_table(&self, definition: Definition) -> Result<Option<ReadTable>> {
        match self.transaction.open_table(definition) {
            Err(TableError::TableDoesNotExist(_)) => Ok(None),
            table => Ok(Some(table?)),
        }
    }

    /// The lowest version that has all the records that are stored here.
    pub fn record_version(&self) -> Result<RecordVersion> {
        Ok(Versions::read(&self.table(META)?)?.records)
    }

    /// The revision to which a new tenant jumps, or 0 if nothing was ever restored here.
    pub fn revision_floor(&self) -> Result<u64> {
        Ok(self
            .table(META)?
            .get(FLOOR_KEY)?
            .map_or(0, |row| tables::last_number(row.value())))
    }

    pub fn head(&self, tenant: &str) -> Result<Head> {
        head_in(&self.table(HEADS)?, tenant)
    }

    /// The heads of all names from `first` on, those of deleted tenants included.
    pub fn heads(&self, first: &str) -> Result<impl Iterator<Item = Result<Head>> + use<>> {
        let rows = self.table(HEADS)?.range_owned(first.as_bytes()..)?;
        Ok(rows.map(|row| Ok(row.map(|(name, head)| Head::decode(name.value(), head.value()))?)))
    }

    /// A log's records from a revision and position on.
    pub fn records(
        &self,
        log: Uuid,
        revision: u64,
        position: u64,
    ) -> Result<impl Iterator<Item = Result<Record>> + use<>> {
        let first = tables::key(log, &[revision, position]);
        let last = tables::end_of(log);
        let packs = self
            .optional_table(PACKS)?
            .map(|packs| packs.range_owned(tables::span(&first, &last)));
        let (open_packs, unpacked) = (self.open_packs.clone(), self.unpacked.clone());
        let unpack = move |key: &[u8], row: &[u8]| {
            let (records, was_opened) = open_packs
                .get(row)
                .map_err(|error| located("the pack that ends at record", key, error))?;
            unpacked.fetch_add(
                if was_opened { records.len() } else { 0 },
                Ordering::Relaxed,
            );
            let start = records.partition_point(|it| {
                (it.header().revision, it.header().position) < (revision, position)
            });
            Ok((start..records.len()).map(move |index| Ok(records[index].clone())))
        };
        let packed = packs
            .transpose()?
            .into_iter()
            .flatten()
            .flat_map(move |row| {
                match row
                    .map_err(StoreError::from)
                    .and_then(|(key, row)| unpack(key.value(), row.value()))
                {
                    Ok(records) => Either::Left(records),
                    Err(error) => Either::Right(std::iter::once(Err(error))),
                }
            });
        let single = self
            .log
            .range_owned(tables::span(&first, &last))?
            .map(|row| {
                let (key, value) = row?;
                open_logged(value.value()).map_err(|error| located("record", key.value(), error))
            });
        Ok(packed.chain(single))
    }

    /// How many records it has had to unpack since this was last asked, for a budget of work.
    pub fn take_unpacked(&self) -> usize {
        self.unpacked.swap(0, Ordering::Relaxed)
    }

    /// The record that deleted a tenant, until its name is used again.
    pub fn tombstone(&self, tenant: &str) -> Result<Option<Record>> {
        let table = self.table(TOMBSTONES)?;
        table
            .get(tenant.as_bytes())?
            .map(|row| Record::open(Bytes::copy_from_slice(row.value())))
            .transpose()
    }

    /// The record that made a revision, which must exist.
    pub fn commit(&self, log: Uuid, revision: u64) -> Result<Record> {
        let record = self.records(log, revision, 0)?.next().transpose()?;
        let record = record.filter(|record| record.header().revision == revision);
        record.ok_or_else(|| {
            StoreError::Damaged(format!("revision {revision} is missing from the log"))
        })
    }

    /// Whether the tenant's log has this very record.
    pub(crate) fn holds(&self, record: &Record) -> Result<bool> {
        let head = self.head(&record.header().tenant)?;
        let packs = self.optional_table(PACKS)?;
        let logged = is_logged(
            record,
            head.log_id,
            (&self.log, packs.as_ref()),
            &self.open_packs,
        )?;
        Ok(logged || head.hash == record.hash())
    }

    /// The last revision made at or before `time`, or the base revision.
    pub fn revision_at(&self, head: &Head, time: Time) -> Result<u64> {
        let breaks = self.breaks(head)?;
        let mut low = head.base_revision;
        let mut high = head.revision;
        while low < high {
            let middle = low + (high - low).div_ceil(2);
            let (before, middle) = breaks
                .jump_over(middle)
                .map_or((middle - 1, middle), |it| (it.last_good, it.revision));
            let made_at =
                breaks.ordered_time(middle, self.commit(head.log_id, middle)?.header().time);
            if made_at <= time {
                low = middle
            } else {
                high = before
            }
        }
        Ok(low)
    }

    /// The only tenant that can have this global ID.
    pub fn tenant_of(&self, id: Uuid) -> Result<Option<String>> {
        let table = self.table(IDS)?;
        let block = IdBlock::start_of(id);
        let row = table
            .range(tables::span(block.as_bytes(), &tables::end_of(block)))?
            .next()
            .transpose()?;
        Ok(row.map(|(_, name)| String::from_utf8_lossy(name.value()).into()))
    }

    /// The tenants with a start or expiry at or before `now`.
    pub fn due(&self, now: Time) -> Result<impl Iterator<Item = Result<String>> + use<>> {
        let rows = self
            .table(DUE)?
            .range_owned(..tables::due_key(now, "~").as_slice())?;
        Ok(rows.map(|row| {
            Ok(String::from_utf8_lossy(row?.0.value().get(8..).unwrap_or_default()).into())
        }))
    }

    /// Whether rows of a deleted tenant remain.
    pub fn has_garbage(&self) -> Result<bool> {
        Ok(self.table(GARBAGE)?.first()?.is_some())
    }
}
