//! The `grantlog` command. This library is only the inside of the binary: use `grantlog-client` to
//! talk to a server, or `grantlog-engine` to do without one.

mod build_info;
mod commands;
mod moments;
mod remote;
mod settings;
mod terminal;

use std::process::ExitCode;
use std::time::Duration;

use clap::Parser;
use clap::error::ErrorKind;
use tokio::runtime::{Builder, Runtime};

const FAILED: u8 = 2;
/// mimalloc returns freed memory to the system when a thread ends. This is shorter than the pause
/// between the engine's rounds of upkeep, so that it happens on an idle server too.
const KEEP_IDLE_THREADS: Duration = Duration::from_millis(50);

#[doc(hidden)]
pub fn main() -> ExitCode {
    let outcome = match commands::Cli::try_parse() {
        Ok(cli) => runtime().map_err(Into::into).and_then(|runtime| {
            let outcome = runtime.block_on(cli.run());
            runtime.shutdown_background();
            outcome
        }),
        Err(help)
            if !help.use_stderr()
                || help.kind() == ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand =>
        {
            help.exit()
        }
        Err(misuse) => Err(anyhow::anyhow!(one_line(&misuse))),
    };
    match outcome.and_then(|code| terminal::finish().map(|()| code)) {
        Ok(code) => code,
        Err(error) => {
            drop(terminal::finish());
            terminal::complain(&error);
            ExitCode::from(FAILED)
        }
    }
}

fn runtime() -> std::io::Result<Runtime> {
    Builder::new_multi_thread()
        .enable_all()
        .thread_keep_alive(KEEP_IDLE_THREADS)
        .build()
}

/// clap's cause and tip, without the usage text.
fn one_line(misuse: &clap::Error) -> String {
    let text = misuse.render().to_string();
    let lines = text
        .lines()
        .map(str::trim)
        .take_while(|line| !line.starts_with("Usage:") && !line.starts_with("For more"));
    let line = lines
        .filter(|line| !line.is_empty())
        .collect::<Vec<_>>()
        .join(" ");
    format!(
        "{} (see --help)",
        line.trim_start_matches("error: ").replace(" tip: ", "; ")
    )
}
