//! Keeps a search index's list of readers for each document current. Start `grantlog serve --demo`,
//! paste the `export` line that it prints, run this, and change some access:
//!
//!     cargo run -p grantlog-client --example search_index

use std::collections::{BTreeMap, BTreeSet};
use std::env;

use futures_util::TryStreamExt;
use grantlog_client::Client;
use grantlog_client::api::{Direction, WatchAccess};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let tenant =
        Client::new(&env::var("GRANTLOG_URL")?, &env::var("GRANTLOG_KEY")?)?.tenant("acme")?;
    // A real index stores the revision with its lists, and starts after that.
    let mut readers = BTreeMap::<String, BTreeSet<String>>::new();
    let stored_revision = 0;

    let request = WatchAccess::new("user")
        .resource_type("doc")
        .permission("doc.read")
        .after(stored_revision);
    let mut updates = tenant.watch_access(request).await?;
    while let Some(update) = updates.try_next().await? {
        for change in update.items {
            let list = readers
                .entry(change.resource.unwrap_or_default())
                .or_default();
            match change.change {
                Direction::Gained => list.insert(change.subject),
                Direction::Lost => list.remove(&change.subject),
            };
        }
        // A large commit comes in parts, and its revision is reached only with the last.
        if !update.more {
            println!("revision {}: {readers:?}", update.stamp.revision);
        }
    }
    Ok(())
}
