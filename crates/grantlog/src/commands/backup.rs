//! `backup` and `restore`, of all tenants or of one. Each gives its result its real name only when
//! that is whole.

use std::fs::{self, File};
use std::io::{BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use futures_util::{Stream, TryStreamExt};
use grantlog_api::{Code, RestoreTenant, Restored};
use grantlog_client::Tenant;
use grantlog_engine::serving;
use grantlog_store::backup::{self, Backup as BackupReader, Extent, Flaw};
use grantlog_store::{FILE_NAME, Store};
use tempfile::NamedTempFile;

use super::disk::{CACHE_BYTES, draft_of, finish, open, open_existing};
use super::show;
use crate::remote::Remote;
use crate::settings::default_data_dir;
use crate::terminal::{Safe, note, plural, say};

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

/// An error if a backup has flaws, each of which is printed.
pub(super) fn refuse_flaws(flaws: &[Flaw], file: &Path) -> Result<()> {
    flaws.iter().for_each(note);
    ensure!(
        flaws.is_empty(),
        "{} is not complete, for {} in it cannot be relied on",
        file.display(),
        plural(flaws.len(), "tenant")
    );
    Ok(())
}

async fn download(
    chunks: impl Stream<Item = Result<impl AsRef<[u8]>, grantlog_client::Error>>,
    draft: &NamedTempFile,
) -> Result<()> {
    let mut chunks = std::pin::pin!(chunks);
    let mut out = BufWriter::new(draft.as_file());
    while let Some(chunk) = chunks
        .try_next()
        .await
        .context("the backup broke off; the server's log may say why")?
    {
        out.write_all(chunk.as_ref())?;
    }
    Ok(out.flush()?)
}

/// Reads a backup back, and gives it its name. One with flaws is kept, since it has the other
/// tenants.
fn keep(draft: NamedTempFile, file: &Path) -> Result<()> {
    let mut written = BackupReader::open(BufReader::new(draft.reopen()?))?;
    let mut records = 0u64;
    while written.next_record()?.is_some() {
        records += 1;
    }
    if let (0, [flaw, ..]) = (records, written.flaws()) {
        bail!("nothing was saved: {flaw}");
    }
    finish(draft, file)?;
    say(format_args!(
        "Saved {} to {}.",
        plural(records, "record"),
        Safe(file.display())
    ));
    refuse_flaws(written.flaws(), file)
}

impl Backup {
    pub async fn run(self, remote: &Remote) -> Result<()> {
        let draft = draft_of(&self.file)?;
        if let Some(folder) = &self.data_dir {
            backup::write(
                &open_existing(folder)?,
                Extent::AllThatAreWhole,
                BufWriter::new(draft.as_file()),
            )?;
            return keep(draft, &self.file);
        }
        let client = remote.client()?;
        match client.backup_skipping_damaged().await {
            // The first release knows no such parameter.
            Err(error) if error.code() == Some(Code::Malformed) => {
                download(client.backup().await?, &draft).await?
            }
            chunks => download(chunks?, &draft).await?,
        }
        keep(draft, &self.file)
    }
}

pub(super) async fn backup_tenant(tenant: &Tenant, file: &Path) -> Result<()> {
    let draft = draft_of(file)?;
    download(tenant.backup().await?, &draft).await?;
    keep(draft, file)
}

pub(super) async fn restore_tenant(
    remote: &Remote,
    tenant: &Tenant,
    file: &Path,
    replace: bool,
) -> Result<()> {
    let name = tenant.name();
    ensure!(
        replace || tenant.info().await.is_err(),
        "tenant {name} exists: to give it up for the backup's, pass --replace"
    );
    let extract = extract(name, file)
        .with_context(|| format!("nothing was restored from {}", file.display()))?;
    let restored = tenant
        .restore(extract.path(), RestoreTenant::new().replace(replace))
        .await?;
    show(
        remote,
        &restored,
        |Restored {
             revision,
             last_good_revision,
             renumbered,
             revoked_keys,
             ..
         }| {
            let mut lines = vec![format!(
                "Restored {name} up to revision {last_good_revision}. It goes on from {revision}."
            )];
            lines.extend(renumbered.then(|| {
                "Another tenant has had its revisions here, so its commits have new ones.".into()
            }));
            let revoked = |key: &grantlog_api::Key| {
                format!("The key {} ({}) stays revoked.", Safe(&key.name), key.id)
            };
            Vec::from_iter(lines.into_iter().chain(revoked_keys.iter().map(revoked))).join("\n")
        },
    );
    Ok(())
}

/// A backup of one tenant alone, so that the others' records never reach the server.
fn extract(tenant: &str, file: &Path) -> Result<NamedTempFile> {
    let extract = NamedTempFile::new().context("cannot make a temporary file")?;
    let mut whole = BackupReader::open(open(file)?)?;
    let mut out = backup::Writer::new(BufWriter::new(extract.as_file()), whole.version())?;
    let mut is_found = false;
    while let Some(record) = whole.next_record()? {
        if record.header().tenant == tenant {
            is_found = true;
            out.record(&record)?;
        }
    }
    out.finish()?;
    whole
        .flaws()
        .iter()
        .filter(|flaw| flaw.tenant == tenant)
        .for_each(note);
    ensure!(is_found, "it has no tenant {tenant}");
    Ok(extract)
}

impl Restore {
    pub async fn run(self) -> Result<()> {
        let folder = self
            .data_dir
            .or_else(default_data_dir)
            .context("pass --data-dir")?;
        let input = open(&self.file)?;
        let _lock = Store::lock(&folder)?;
        ensure!(
            !Store::exists_in(&folder),
            "{} holds data already: restore into an empty folder",
            folder.display()
        );
        let draft = tempfile::Builder::new()
            .prefix("restoring-")
            .tempdir_in(&folder)?;
        let store = Store::open(draft.path(), CACHE_BYTES)?;
        let restored = serving::restore(&store, input).await;
        store.close();
        let (contents, revision) = restored
            .with_context(|| format!("nothing was restored from {}", self.file.display()))?;
        fs::rename(draft.path().join(FILE_NAME), folder.join(FILE_NAME))?;
        File::open(&folder)?.sync_all()?;
        say(format_args!(
            "Restored {} into {}.",
            plural(contents.heads.len(), "tenant"),
            Safe(folder.display())
        ));
        note(format_args!(
            "Every tenant goes on from revision {revision}, so that no lost revision is handed \
             out again."
        ));
        contents.flaws.iter().for_each(note);
        Ok(())
    }
}
