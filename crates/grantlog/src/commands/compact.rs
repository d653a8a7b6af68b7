//! `compact`: shrinks a stopped server's file.

use std::path::PathBuf;

use anyhow::{Context, Result};
use bytesize::ByteSize;
use grantlog_store::FILE_NAME;
use serde_json::json;

use super::disk::open_existing;
use super::show;
use crate::remote::Remote;
use crate::settings::default_data_dir;

#[derive(clap::Args)]
pub(super) struct Compact {
    /// The folder of a server that is stopped [default: ~/.local/share/grantlog]
    #[arg(long, env = "GRANTLOG_DATA_DIR", value_name = "DIR")]
    data_dir: Option<PathBuf>,
}

impl Compact {
    pub async fn run(self, remote: &Remote) -> Result<()> {
        let folder = self
            .data_dir
            .or_else(default_data_dir)
            .context("pass --data-dir")?;
        let store = open_existing(&folder)?;
        let before = store.file_bytes();
        store.finish_purging().await?;
        store.close();
        grantlog_store::compact(&folder)?;
        let after = std::fs::metadata(folder.join(FILE_NAME))?.len();
        let words = |_: &_| {
            format!(
                "The file took {}, and now takes {}.",
                ByteSize(before),
                ByteSize(after)
            )
        };
        show(
            remote,
            &json!({"bytes_before": before, "bytes": after}),
            words,
        );
        Ok(())
    }
}
