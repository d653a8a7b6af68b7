//! The versions of a file and of its records, as the table `meta` has them.

use redb::ReadableTable;

use crate::error::{Result, StoreError};
use crate::tables::{FORMAT_KEY, RECORD_FORMAT_KEY};
use crate::version::{FileVersion, RecordVersion};

type Bytes = &'static [u8];

/// What a build must know to open a file. Neither version ever falls.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Versions {
    pub file: FileVersion,
    pub records: RecordVersion,
}

impl Versions {
    pub const FIRST: Self = Self {
        file: FileVersion::V1,
        records: RecordVersion::V1,
    };

    /// `None` if the file names no version, and so is not one of ours.
    pub fn find(meta: &impl ReadableTable<Bytes, Bytes>) -> Result<Option<Self>> {
        let number = |key| -> Result<Option<u32>> {
            let bytes = meta.get(key)?.and_then(|row| row.value().try_into().ok());
            Ok(bytes.map(u32::from_be_bytes))
        };
        let Some(file) = number(FORMAT_KEY)? else {
            return Ok(None);
        };
        let file = FileVersion::from_number(file)?;
        let records = match file {
            FileVersion::V1 => RecordVersion::V1,
            FileVersion::V2 => RecordVersion::V2,
            FileVersion::V3 => RecordVersion::from_number(number(RECORD_FORMAT_KEY)?.unwrap_or(0))?,
        };
        Ok(Some(Self { file, records }))
    }

    pub fn read(meta: &impl ReadableTable<Bytes, Bytes>) -> Result<Self> {
        Self::find(meta)?.ok_or(StoreError::Damaged("the file has no format version".into()))
    }

    pub fn write(self, meta: &mut redb::Table<Bytes, Bytes>) -> Result<()> {
        meta.insert(FORMAT_KEY, self.file.number().to_be_bytes().as_slice())?;
        if self.file >= FileVersion::V3 {
            let number = self.records.number().to_be_bytes();
            meta.insert(RECORD_FORMAT_KEY, number.as_slice())?;
        }
        Ok(())
    }
}
