//! The backup file: every record as it was stored, then a hash of the whole.

use std::io::{self, Read, Write};

use crate::error::{Result, StoreError};
use crate::format;
use crate::version::RecordVersion;
use crate::{KeptLog, Logs, Record, Store};

const MAGIC: &[u8; 16] = b"grantlog backup\n";
/// In place of a record's length, this announces a flaw.
const FLAW: u32 = u32::MAX;
/// Twice the highest setting of the limit on a commit.
const MAX_RECORD_BYTES: u32 = 128 << 20;

/// A tenant that a backup lacks, or may hold in an outdated state. The backup itself says so, to
/// whoever reads it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Flaw {
    pub tenant: String,
    pub is_left_out: bool,
    pub why: String,
}

impl std::fmt::Display for Flaw {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let what = if self.is_left_out {
            "is left out"
        } else {
            "is as a node has it that does not serve it"
        };
        write!(f, "tenant {} {what}: {}", self.tenant, self.why)
    }
}

/// Which tenants a backup is of.
#[derive(Clone, Copy)]
pub enum Extent<'a> {
    /// A damaged one ends the backup with an error.
    All,
    /// A damaged one is left out.
    AllThatAreWhole,
    Tenant(&'a str),
}

/// Writes the logs as they are at this moment, however slowly `out` takes them.
pub fn write(store: &Store, extent: Extent, out: impl Write) -> Result<()> {
    let logs = if let Extent::Tenant(name) = extent {
        store.logs(name, 1)
    } else {
        store.all_logs()
    }?;
    let mut writer = Writer::new(out, store.read()?.record_version()?)?;
    for log in logs
        .iter()
        .filter(|log| !matches!(extent, Extent::Tenant(name) if name != log.head.tenant))
    {
        // A log that broke off half way would be restored as an older state, so it is checked
        // before it is begun.
        let flaw = if matches!(extent, Extent::All) {
            None
        } else {
            flaw_of(&logs, log)?
        };
        if let Some(flaw) = &flaw {
            tracing::error!(%flaw, "a backup is not complete");
            writer.flaw(flaw)?;
        }
        if flaw.is_some_and(|flaw| flaw.is_left_out) {
            continue;
        }
        let name_tenant = |error| match error {
            StoreError::Damaged(why) => {
                StoreError::Damaged(format!("tenant {}: {why}", log.head.tenant))
            }
            other => other,
        };
        if let (0, Some(why), Extent::All) = (log.head.position, &log.head.stopped, extent) {
            return Err(name_tenant(StoreError::Damaged(why.clone())));
        }
        logs.records(log)
            .try_for_each(|record| writer.record(&record.map_err(name_tenant)?))?;
    }
    writer.finish()
}

fn flaw_of(logs: &Logs, log: &KeptLog) -> Result<Option<Flaw>> {
    let flaw = |is_left_out, why| Flaw {
        tenant: log.head.tenant.clone(),
        is_left_out,
        why,
    };
    match logs.check(log) {
        Ok(()) => Ok(log
            .head
            .stopped
            .clone()
            .map(|why| flaw(log.head.position == 0, why))),
        Err(damage @ (StoreError::Damaged(_) | StoreError::NewerFormat { .. })) => {
            Ok(Some(flaw(true, damage.to_string())))
        }
        Err(other) => Err(other),
    }
}

/// Writes a backup record by record.
pub struct Writer<W> {
    out: W,
    hasher: blake3::Hasher,
}

impl<W: Write> Writer<W> {
    /// No record may be of a later version.
    pub fn new(out: W, version: RecordVersion) -> Result<Self> {
        let mut writer = Self {
            out,
            hasher: blake3::Hasher::new(),
        };
        writer.put(MAGIC)?;
        writer.put(&version.number().to_be_bytes())?;
        Ok(writer)
    }

    pub fn record(&mut self, record: &Record) -> Result<()> {
        self.put_with_length(record.bytes())
    }

    fn flaw(&mut self, flaw: &Flaw) -> Result<()> {
        self.put(&FLAW.to_be_bytes())?;
        self.put_with_length(&format::encode(
            &(&flaw.tenant, flaw.is_left_out, &flaw.why),
            Vec::new(),
        )?)
    }

    pub fn finish(mut self) -> Result<()> {
        self.put(&[0; 4])?;
        self.out.write_all(self.hasher.finalize().as_bytes())?;
        Ok(self.out.flush()?)
    }

    fn put_with_length(&mut self, bytes: &[u8]) -> Result<()> {
        self.put(&(bytes.len() as u32).to_be_bytes())?;
        self.put(bytes)
    }

    fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.hasher.update(bytes);
        Ok(self.out.write_all(bytes)?)
    }
}

/// Reads a backup record by record. Only the end proves that the whole is sound.
pub struct Backup<R> {
    input: R,
    hasher: blake3::Hasher,
    version: RecordVersion,
    flaws: Vec<Flaw>,
}

fn damaged(why: &str) -> StoreError {
    StoreError::Damaged(format!("the backup {why}"))
}

impl<R: Read> Backup<R> {
    pub fn open(input: R) -> Result<Self> {
        let mut backup = Self {
            input,
            hasher: blake3::Hasher::new(),
            version: RecordVersion::V1,
            flaws: Vec::new(),
        };
        match backup.take(MAGIC.len() as u32) {
            Ok(magic) if magic == MAGIC => {}
            Err(StoreError::Io(cause)) => return Err(StoreError::Io(cause)),
            _ => return Err(StoreError::Damaged("this is not a grantlog backup".into())),
        }
        let version = RecordVersion::from_number(backup.number()?)?;
        Ok(Self { version, ..backup })
    }

    pub fn version(&self) -> RecordVersion {
        self.version
    }

    /// Those that have been met so far.
    pub fn flaws(&self) -> &[Flaw] {
        &self.flaws
    }

    /// `None` at the end, once the hash has matched.
    pub fn next_record(&mut self) -> Result<Option<Record>> {
        let mut length = self.number()?;
        while length == FLAW {
            let bytes = self.number().and_then(|length| self.take(length))?;
            let (tenant, is_left_out, why) = format::decode("a note in the backup", &bytes)?;
            self.flaws.push(Flaw {
                tenant,
                is_left_out,
                why,
            });
            length = self.number()?;
        }
        if length > MAX_RECORD_BYTES {
            return Err(damaged("has a record that is longer than any commit"));
        }
        if length > 0 {
            return Record::open(self.take(length)?.into()).map(Some);
        }
        if self.hasher.finalize().as_bytes().as_slice() != self.take(32)? {
            return Err(damaged("does not match its hash"));
        }
        if io::copy(&mut self.input.by_ref().take(1), &mut io::sink())? > 0 {
            return Err(damaged("has bytes after its end"));
        }
        Ok(None)
    }

    fn number(&mut self) -> Result<u32> {
        Ok(self
            .take(4)?
            .into_iter()
            .fold(0, |number, byte| number << 8 | u32::from(byte)))
    }

    /// Memory grows with the bytes that are really there, whatever a damaged length claims.
    fn take(&mut self, length: u32) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        if self
            .input
            .by_ref()
            .take(length.into())
            .read_to_end(&mut bytes)?
            < length as usize
        {
            return Err(damaged("is cut short"));
        }
        self.hasher.update(&bytes);
        Ok(bytes)
    }
}
