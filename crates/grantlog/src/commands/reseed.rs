use anyhow::{Context, Result};

use super::verify::open_existing;
use crate::settings::Settings;
use crate::terminal::{plural, say};

#[derive(clap::Args)]
#[command(after_help = "It takes the settings of the server whose folder it reads. That server must be stopped.")]
pub(super) struct Reseed {
    #[command(flatten)]
    settings: Settings,
}

impl Reseed {
    pub async fn run(self) -> Result<()> {
        let settings = self.settings.complete()?;
        let options = settings.cluster()?.context("pass --nats, to say which stream to fill")?;
        let store = open_existing(&settings.data_dir()?)?;
        let done = grantlog_cluster::reseed(&store, &options).await.map_err(anyhow::Error::msg)?;
        say(format_args!(
            "Filled {} with {} of {}.",
            done.stream,
            plural(done.records, "record"),
            plural(done.tenants, "tenant")
        ));
        Ok(())
    }
}
