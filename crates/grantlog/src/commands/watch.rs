//! `watch`: follows commits, or changes of access.

use anyhow::Result;
use futures_util::{Stream, TryStreamExt, future};
use grantlog_api::{AccessUpdate, WatchAccess};
use serde::Serialize;

use super::diff::AccessFilter;
use super::{history, show};
use crate::remote::Remote;
use crate::terminal::{STRONG, describe, flush, styled};

#[derive(clap::Args)]
pub(super) struct Watch {
    /// Start after this revision, and not now; 0 is the beginning
    #[arg(long, value_name = "REVISION")]
    after: Option<u64>,
    /// Follow who gains and loses access, and not the commits. Any of the filters implies it
    #[arg(long)]
    access: bool,
    #[command(flatten)]
    filter: AccessFilter,
    /// Stop after this many
    #[arg(long, value_name = "N")]
    count: Option<usize>,
}

impl Watch {
    pub async fn run(self, remote: &Remote) -> Result<()> {
        let tenant = remote.tenant().await?;
        let count = self.count.unwrap_or(usize::MAX);
        if !self.access && !self.filter.is_given() {
            let mut request = grantlog_api::Watch::new();
            request.after = self.after;
            return follow(remote, tenant.watch(request).await?, count, history::commit).await;
        }
        let mut request = WatchAccess::new(self.filter.subject_type());
        request.after = self.after;
        request.resource_type = self.filter.resource_type();
        request.permission = self.filter.permission;
        request.subject = self.filter.subject;
        request.resource = self.filter.resource;
        let updates = tenant
            .watch_access(request)
            .await?
            .try_filter(|update| future::ready(!update.items.is_empty()));
        follow(remote, updates, count, |update: &AccessUpdate| {
            let items = update
                .items
                .iter()
                .map(|change| format!("\n  {}", describe::access(change)));
            styled(STRONG, describe::stamp(&update.stamp)) + &String::from_iter(items)
        })
        .await
    }
}

async fn follow<T: Serialize>(
    remote: &Remote,
    mut feed: impl Stream<Item = Result<T, grantlog_client::Error>> + Unpin,
    count: usize,
    words: impl Fn(&T) -> String,
) -> Result<()> {
    for _ in 0..count {
        if !feed
            .try_next()
            .await?
            .is_some_and(|item| show(remote, &item, &words) && flush())
        {
            break;
        }
    }
    Ok(())
}
