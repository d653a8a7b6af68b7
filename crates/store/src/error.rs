//! How the store fails, and which code a caller gets for each failure.

use std::path::PathBuf;

use grantlog_domain::{Code, Error};

pub(crate) type Result<T, E = StoreError> = std::result::Result<T, E>;

#[derive(Clone, Debug, thiserror::Error)]
pub enum StoreError {
    #[error(
        "the data folder {0:?} is in use by another grantlog process: stop that one, or choose \
         another folder"
    )]
    Locked(PathBuf),
    #[error("cannot use the data folder {0:?}: {1}")]
    Folder(PathBuf, String),
    #[error(
        "the {of} has format version {found}, which this build cannot read, since it reads {of}s \
         1-{newest}: run a newer grantlog"
    )]
    NewerFormat {
        /// `record` or `file`, which have a numbering each.
        of: &'static str,
        found: u32,
        newest: u32,
    },
    #[error("{0}")]
    Damaged(String),
    /// Nothing was written.
    #[error("the store cannot be used: {0}")]
    Io(String),
    /// The write may be durable all the same.
    #[error("the disk failed during a write: {0}")]
    OutcomeUnknown(String),
}

macro_rules! from_redb {
    ($($error:ty),*) => {$(
        impl From<$error> for StoreError {
            fn from(error: $error) -> Self {
                Self::Io(error.to_string())
            }
        }
    )*};
}

from_redb!(
    redb::StorageError,
    redb::TableError,
    redb::TransactionError,
    redb::DatabaseError,
    std::io::Error
);

impl From<StoreError> for Error {
    fn from(error: StoreError) -> Self {
        match error {
            StoreError::OutcomeUnknown(_) => Code::OutcomeUnknown.because(format!(
                "{error}; it may or may not be stored, so retry with the same Idempotency-Key"
            )),
            StoreError::Damaged(_) | StoreError::NewerFormat { .. } => {
                Code::TenantStopped.because(error.to_string())
            }
            _ => Code::Unavailable.because(error.to_string()),
        }
    }
}
