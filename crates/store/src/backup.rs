//! The backup file: every record as it was stored, then a hash of the whole.

use std::io::{self, Read, Write};

use crate::error::{Result, StoreError};
use crate::format::VERSION;
use crate::{Head, Reader, Record};

const MAGIC: &[u8; 16] = b"grantlog backup\n";

/// Writes everything that `reader` sees. A log with a fault ends the backup with an error.
pub fn write(reader: &Reader, out: &mut impl Write) -> Result<()> {
    let mut hasher = blake3::Hasher::new();
    let mut put = |bytes: &[u8]| {
        hasher.update(bytes);
        out.write_all(bytes)
    };
    put(MAGIC)?;
    put(&VERSION.to_be_bytes())?;
    for head in reader.heads("")? {
        reader.each_checked_record(&head?, |record| {
            put(&(record.bytes().len() as u32).to_be_bytes())?;
            Ok(put(record.bytes())?)
        })?;
    }
    put(&[0; 4])?;
    out.write_all(hasher.finalize().as_bytes())?;
    Ok(out.flush()?)
}

impl Reader {
    /// Visits all that is kept under a name, checking that it is one chain which ends at the head.
    pub fn each_checked_record(&self, head: &Head, mut visit: impl FnMut(Record) -> Result<()>) -> Result<()> {
        let name_tenant = |error| match error {
            StoreError::Damaged(why) => StoreError::Damaged(format!("tenant {}: {why}", head.tenant)),
            other => other,
        };
        let mut reached = Head::unused(&head.tenant);
        for record in self.whole_log(head)? {
            let record = record.map_err(name_tenant)?;
            reached = reached.after(&record).map_err(name_tenant)?;
            visit(record)?;
        }
        if reached.hash != head.hash {
            return Err(name_tenant(StoreError::Damaged(format!(
                "the records after revision {} are missing",
                reached.revision
            ))));
        }
        Ok(())
    }
}

/// Reads a backup record by record. Only the end proves that the whole is sound.
pub struct Backup<R> {
    input: R,
    hasher: blake3::Hasher,
}

fn damaged(why: &str) -> StoreError {
    StoreError::Damaged(format!("the backup {why}"))
}

impl<R: Read> Backup<R> {
    pub fn open(input: R) -> Result<Self> {
        let mut backup = Self { input, hasher: blake3::Hasher::new() };
        match backup.take(MAGIC.len() as u32) {
            Ok(magic) if magic == MAGIC => {}
            Err(StoreError::Io(cause)) => return Err(StoreError::Io(cause)),
            _ => return Err(StoreError::Damaged("this is not a grantlog backup".into())),
        }
        match backup.number()? {
            VERSION => Ok(backup),
            other => Err(StoreError::NewerFormat(other)),
        }
    }

    /// `None` at the end, once the hash has matched.
    pub fn next_record(&mut self) -> Result<Option<Record>> {
        let length = self.number()?;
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
        Ok(self.take(4)?.into_iter().fold(0, |number, byte| number << 8 | u32::from(byte)))
    }

    /// Memory grows with the bytes that are really there, whatever a damaged length claims.
    fn take(&mut self, length: u32) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        if self.input.by_ref().take(length.into()).read_to_end(&mut bytes)? < length as usize {
            return Err(damaged("is cut short"));
        }
        self.hasher.update(&bytes);
        Ok(bytes)
    }
}
