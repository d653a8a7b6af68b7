//! `reseed`: fills a new stream from a data folder.

use anyhow::{Context, Result};

use super::disk::open_existing;
use crate::settings::Settings;
use crate::terminal::{plural, say};

#[derive(clap::Args)]
#[command(
    after_help = "It takes the settings of the server whose folder it reads. That server must \
        be stopped."
)]
pub(super) struct Reseed {
    /// Delete a stream that holds commits. Whatever it has beyond this folder is given up, and
    /// revisions jump
    #[arg(long)]
    replace: bool,
    #[command(flatten)]
    settings: Settings,
}

impl Reseed {
    pub async fn run(self) -> Result<()> {
        let settings = self.settings.clone().complete()?;
        let options = settings
            .cluster(&self.settings)?
            .context("pass --nats, to say which stream to fill")?;
        let store = open_existing(&settings.data_dir()?)?;
        let done = grantlog_cluster::reseed(&store, &options, self.replace)
            .await
            .map_err(anyhow::Error::msg)?;
        say(format_args!(
            "Filled {} with {} of {}.",
            done.stream,
            plural(done.records, "record"),
            plural(done.tenants, "tenant")
        ));
        if let Some(revision) = done.jumped_to {
            say(format_args!(
                "Another history was given up, so every tenant goes on from revision {revision}."
            ));
        }
        Ok(())
    }
}
