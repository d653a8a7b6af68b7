//! `backup` and `restore`. Each gives its result its real name only when that is whole.

use std::fs::{self, File};
use std::io::{BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use futures_util::TryStreamExt;
use grantlog_engine::maintenance;
use grantlog_store::backup::Backup as BackupReader;
use grantlog_store::{FILE_NAME, Store};
use tempfile::NamedTempFile;

use super::verify::{CACHE_BYTES, open_existing};
use crate::remote::Remote;
use crate::settings::default_data_dir;
use crate::terminal::{Safe, plural, say};

#[derive(clap::Args)]
pub(super) struct Backup {
    file: PathBuf,
    /// Read the folder of a server that is stopped, in place of asking one that runs
    #[arg(long, value_name = "DIR")]
    data_dir: Option<PathBuf>,
}

#[derive(clap::Args)]
pub(super) struct Restore {
    file: PathBuf,
    /// An empty folder [default: ~/.local/share/grantlog]
    #[arg(long, env = "GRANTLOG_DATA_DIR", value_name = "DIR")]
    data_dir: Option<PathBuf>,
}

fn folder_of(file: &Path) -> &Path {
    file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

pub(super) fn draft_of(file: &Path) -> Result<NamedTempFile> {
    ensure!(fs::metadata(file).ok().is_none_or(|it| it.is_file()), "{} is not a plain file", file.display());
    NamedTempFile::new_in(folder_of(file)).with_context(|| format!("cannot write to {}", folder_of(file).display()))
}

pub(super) fn finish(draft: NamedTempFile, file: &Path) -> Result<()> {
    draft.as_file().sync_all()?;
    draft.persist(file)?;
    Ok(File::open(folder_of(file))?.sync_all()?)
}

impl Backup {
    pub async fn run(self, remote: &Remote) -> Result<()> {
        let draft = draft_of(&self.file)?;
        let mut out = BufWriter::new(draft.as_file());
        if let Some(folder) = &self.data_dir {
            grantlog_store::backup::write(&open_existing(folder)?.read()?, &mut out)?;
        } else {
            let mut chunks = std::pin::pin!(remote.client()?.backup().await?);
            while let Some(chunk) =
                chunks.try_next().await.context("the backup broke off; the server's log may say why")?
            {
                out.write_all(&chunk)?;
            }
        }
        out.into_inner().map_err(|error| error.into_error())?;

        let (mut written, mut records) = (BackupReader::open(BufReader::new(draft.reopen()?))?, 0u64);
        while written.next_record()?.is_some() {
            records += 1;
        }
        finish(draft, &self.file)?;
        say(format_args!("Saved {} to {}.", plural(records, "record"), Safe(self.file.display())));
        Ok(())
    }
}

impl Restore {
    pub async fn run(self) -> Result<()> {
        let folder = self.data_dir.or_else(default_data_dir).context("pass --data-dir")?;
        let input = File::open(&self.file).with_context(|| format!("cannot read {}", self.file.display()))?;
        let _lock = Store::lock(&folder)?;
        ensure!(!Store::exists_in(&folder), "{} holds data already: restore into an empty folder", folder.display());
        let draft = tempfile::Builder::new().prefix("restoring-").tempdir_in(&folder)?;
        let store = Store::open(draft.path(), CACHE_BYTES)?;
        let restored = maintenance::restore(&store, BufReader::new(input)).await;
        store.close();
        let heads = restored.with_context(|| format!("nothing was restored from {}", self.file.display()))?;
        fs::rename(draft.path().join(FILE_NAME), folder.join(FILE_NAME))?;
        File::open(&folder)?.sync_all()?;
        say(format_args!("Restored {} into {}.", plural(heads.len(), "tenant"), Safe(folder.display())));
        Ok(())
    }
}
