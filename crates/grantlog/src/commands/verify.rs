use std::fs::File;
use std::io::BufReader;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use grantlog_engine::maintenance::{self, Verified};
use grantlog_store::Store;
use serde_json::json;

use super::show;
use crate::remote::Remote;
use crate::settings::default_data_dir;
use crate::terminal::{BAD, GOOD, Safe, plural, styled};

pub(super) const CACHE_BYTES: usize = 32 << 20;

#[derive(clap::Args)]
pub(super) struct Verify {
    /// A backup to check, in place of a data folder
    backup: Option<PathBuf>,
    /// The folder of a server that is stopped [default: ~/.local/share/grantlog]
    #[arg(long, env = "GRANTLOG_DATA_DIR", value_name = "DIR")]
    data_dir: Option<PathBuf>,
}

pub(super) fn open_existing(folder: &Path) -> Result<Store> {
    ensure!(Store::exists_in(folder), "{} holds no grantlog data", folder.display());
    Ok(Store::open(folder, CACHE_BYTES)?)
}

fn report(remote: &Remote, found: &Verified) {
    let Verified { head, snapshots, ignored_snapshots, fault } = found;
    let hash = String::from_iter(head.hash.map(|byte| format!("{byte:02x}")));
    let value = json!({"tenant": head.tenant, "revision": head.revision, "hash": hash, "snapshots": snapshots, "ignored_snapshots": ignored_snapshots, "fault": fault});
    show(remote, &value, |_| match fault {
        Some(fault) => format!("{}\t{}\t{}", Safe(&head.tenant), styled(BAD, "bad"), Safe(fault)),
        None => {
            let ignored = if *ignored_snapshots > 0 {
                format!(", {ignored_snapshots} damaged or outdated and ignored")
            } else {
                String::new()
            };
            format!(
                "{}\t{}\trevision {}, {}{ignored}, hash {hash}",
                head.tenant,
                styled(GOOD, "ok"),
                head.revision,
                plural(*snapshots, "snapshot")
            )
        }
    });
}

impl Verify {
    pub async fn run(self, remote: &Remote) -> Result<()> {
        if let Some(path) = &self.backup {
            let input = BufReader::new(File::open(path).with_context(|| format!("cannot read {}", path.display()))?);
            for head in maintenance::verify_backup(input).await.with_context(|| path.display().to_string())? {
                report(remote, &Verified { head, snapshots: 0, ignored_snapshots: 0, fault: None });
            }
            return Ok(());
        }
        let folder = self.data_dir.or_else(default_data_dir).context("pass --data-dir")?;
        // redb can panic on a damaged page, and that is a finding like any other.
        let checking = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| verify_folder(remote, &folder)));
        checking.unwrap_or_else(|_| Err(anyhow!("the file in {} is damaged: restore a backup", folder.display())))
    }
}

fn verify_folder(remote: &Remote, folder: &Path) -> Result<()> {
    let (store, mut faults) = (open_existing(folder)?, Vec::new());
    let reader = store.read()?;
    for head in reader.heads("")? {
        let found = maintenance::verify_tenant(&reader, head?);
        if found.head.exists() || found.fault.is_some() {
            report(remote, &found);
        }
        faults.extend(found.fault.map(|fault| format!("in tenant {}, {fault}", found.head.tenant)));
    }
    drop(reader);
    store.close();
    ensure!(faults.is_empty(), "found damage in {}; the first is {}", plural(faults.len(), "tenant"), faults[0]);
    grantlog_store::check_pages(folder)
        .context("the logs are whole, but another page is damaged: back up, then restore")
}
