//! The versions of the stored format. Records and files have a numbering each.
//!
//! Data keeps the lowest version that can hold it, so that an upgrade can be undone. Whatever is
//! stored names the version that introduced it, and never `NEWEST`, which would relabel it when the
//! next version comes.

use crate::error::{Result, StoreError};

/// The version of a record. A backup has that of its newest record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum RecordVersion {
    V1 = 1,
    /// Adds jumps, mends, rules, claims, `unassigned_all` and the log of shared keys.
    V2 = 2,
}

impl RecordVersion {
    /// The last version that this build reads.
    pub const NEWEST: Self = Self::V2;

    pub fn from_number(number: u32) -> Result<Self> {
        match number {
            0 => Err(StoreError::Damaged("a record has no format version".into())),
            1 => Ok(Self::V1),
            2 => Ok(Self::V2),
            found => Err(StoreError::NewerFormat {
                of: "record",
                found,
                newest: Self::NEWEST.number(),
            }),
        }
    }

    pub fn number(self) -> u32 {
        self as u32
    }

    /// The first version of a file that can hold such records. Each needs one that no earlier build
    /// opens, since that build would write backups which claim to be older than their records.
    pub(crate) fn first_file(self) -> FileVersion {
        match self {
            Self::V1 => FileVersion::V1,
            Self::V2 => FileVersion::V2,
        }
    }
}

/// The version of the redb file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum FileVersion {
    V1 = 1,
    /// Adds records of version 2, restores and the revision floor.
    V2 = 2,
    /// Adds packs, postings and compressed snapshots. From here on, the version of the file's
    /// records has a row of its own.
    V3 = 3,
}

impl FileVersion {
    /// The last version that this build opens.
    pub const NEWEST: Self = Self::V3;

    pub(crate) fn from_number(number: u32) -> Result<Self> {
        match number {
            0 => Err(StoreError::Damaged("the file has no format version".into())),
            1 => Ok(Self::V1),
            2 => Ok(Self::V2),
            3 => Ok(Self::V3),
            found => Err(StoreError::NewerFormat {
                of: "file",
                found,
                newest: Self::NEWEST.number(),
            }),
        }
    }

    pub fn number(self) -> u32 {
        self as u32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_build_reads_every_version_up_to_its_newest_and_no_other() {
        let newest = RecordVersion::NEWEST.number();
        for number in 0..=newest + 1 {
            let read = RecordVersion::from_number(number).map(RecordVersion::number);
            assert_eq!(
                read.ok(),
                Some(number).filter(|it| (1..=newest).contains(it))
            );
        }
        let newest = FileVersion::NEWEST.number();
        for number in 0..=newest + 1 {
            let read = FileVersion::from_number(number).map(FileVersion::number);
            assert_eq!(
                read.ok(),
                Some(number).filter(|it| (1..=newest).contains(it))
            );
        }
    }
}
