//! Data folders and files, for the commands that work on them directly.

use std::fs::{self, File};
use std::io::BufReader;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use grantlog_store::Store;
use tempfile::NamedTempFile;

pub(super) const CACHE_BYTES: usize = 32 << 20;

pub(super) fn open_existing(folder: &Path) -> Result<Store> {
    ensure!(
        Store::exists_in(folder),
        "{} holds no grantlog data",
        folder.display()
    );
    Ok(Store::open(folder, CACHE_BYTES)?)
}

pub(super) fn open(file: &Path) -> Result<BufReader<File>> {
    Ok(BufReader::new(File::open(file).with_context(|| {
        format!("cannot read {}", file.display())
    })?))
}

fn folder_of(file: &Path) -> &Path {
    file.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

/// A temporary file beside `file`, to be given its name by `finish` once it is whole.
pub(super) fn draft_of(file: &Path) -> Result<NamedTempFile> {
    ensure!(
        fs::metadata(file).ok().is_none_or(|it| it.is_file()),
        "{} is not a plain file",
        file.display()
    );
    NamedTempFile::new_in(folder_of(file))
        .with_context(|| format!("cannot write to {}", folder_of(file).display()))
}

/// Makes a draft durable under its real name.
pub(super) fn finish(draft: NamedTempFile, file: &Path) -> Result<()> {
    draft.as_file().sync_all()?;
    draft.persist(file)?;
    Ok(File::open(folder_of(file))?.sync_all()?)
}
