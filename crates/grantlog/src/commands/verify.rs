//! `verify`: checks a running node, a data folder or a backup.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use futures_util::TryStreamExt;
use grantlog_api::Verified;
use grantlog_engine::serving;
use grantlog_store::{Store, StoreError};

use super::disk::{self, open_existing};
use super::{backup, show};
use crate::remote::Remote;
use crate::settings::default_data_dir;
use crate::terminal::{BAD, GOOD, Safe, plural, styled};

#[derive(clap::Args)]
#[command(
    after_help = "Given nothing, it checks the default folder; or the server, if that folder is \
        in use or holds no data."
)]
pub(super) struct Verify {
    /// A backup to check, in place of a data folder
    backup: Option<PathBuf>,
    /// The folder of a server that is stopped [default: ~/.local/share/grantlog]
    #[arg(long, env = "GRANTLOG_DATA_DIR", value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// Have the node at --url check its own copy, while it serves
    #[arg(long, conflicts_with = "backup")]
    running: bool,
}

/// Prints findings, and keeps the faults.
struct Findings<'a> {
    remote: &'a Remote,
    faults: Vec<String>,
}

impl Findings<'_> {
    fn add(&mut self, found: Verified) {
        show(self.remote, &found, words);
        self.faults.extend(
            found
                .fault
                .map(|fault| format!("in tenant {}, {fault}", found.tenant)),
        );
    }

    fn verdict(self) -> Result<()> {
        let faults = self.faults;
        ensure!(
            faults.is_empty(),
            "found damage in {}; the first is {}",
            plural(faults.len(), "tenant"),
            faults[0]
        );
        Ok(())
    }
}

fn words(
    Verified {
        tenant,
        revision,
        hash,
        snapshots,
        ignored_snapshots,
        fault,
        ..
    }: &Verified,
) -> String {
    if let Some(fault) = fault {
        return format!("{}\t{}\t{}", Safe(tenant), styled(BAD, "bad"), Safe(fault));
    }
    let ignored = match ignored_snapshots {
        0 => String::new(),
        count => format!(", {count} damaged or outdated and ignored"),
    };
    let snapshots = plural(*snapshots, "snapshot");
    format!(
        "{}\t{}\trevision {revision}, {snapshots}{ignored}, hash {}",
        Safe(tenant),
        styled(GOOD, "ok"),
        Safe(hash)
    )
}

fn is_at_rest(folder: &Path) -> bool {
    Store::exists_in(folder) && !matches!(Store::lock(folder), Err(StoreError::Locked(_)))
}

impl Verify {
    pub async fn run(self, remote: &Remote) -> Result<()> {
        let mut findings = Findings {
            remote,
            faults: Vec::new(),
        };
        if let Some(path) = &self.backup {
            let contents = serving::verify_backup(disk::open(path)?)
                .await
                .with_context(|| path.display().to_string())?;
            contents
                .heads
                .iter()
                .for_each(|head| findings.add(serving::faultless(head)));
            return backup::refuse_flaws(&contents.flaws, path);
        }
        let folder = self
            .data_dir
            .or_else(|| default_data_dir().filter(|folder| is_at_rest(folder)));
        let Some(folder) = folder.filter(|_| !self.running) else {
            let mut tenants = remote.client()?.verify();
            while let Some(found) = tenants.try_next().await? {
                findings.add(found);
            }
            return findings.verdict();
        };
        // redb can panic on a damaged page, and that is a finding like any other.
        let checking = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
            verify_folder(findings, &folder)
        }));
        checking.unwrap_or_else(|_| {
            Err(anyhow!(
                "the file in {} is damaged: restore a backup",
                folder.display()
            ))
        })
    }
}

fn verify_folder(mut findings: Findings, folder: &Path) -> Result<()> {
    let store = open_existing(folder)?;
    let logs = store.all_logs()?;
    logs.iter()
        .filter_map(|log| serving::verify_tenant(&store, &logs, log))
        .for_each(|found| findings.add(found));
    store.close();
    findings.verdict()?;
    grantlog_store::check_pages(folder)
        .context("the logs are whole, but another page is damaged: back up, then restore")
}
