//! Pages of commits.

use std::time::Duration;

use grantlog_api::{Code, Commits, FindEvents, Result};

use super::search::{Filter, MOST_BYTES_READ, Search};
use crate::Tenant;
use crate::cursor::page_size;
use crate::tenant::Moment;

impl Tenant {
    /// The present, and the revision after which to read. 0 means the beginning, even where a name was used before.
    pub(super) async fn starting_after(&self, after: u64) -> Result<(Moment, u64)> {
        let present = if after == 0 { self.present().await? } else { self.present_with(after).await? };
        let after = after.max(present.loaded.head.base_revision);
        Ok((present, after))
    }

    pub async fn events(&self, find: FindEvents) -> Result<Commits> {
        let limit = page_size(find.limit)?;
        let most = match find.max_events {
            Some(0) => return Err(Code::Malformed.because("max_events is 0, and must be at least 1")),
            most => most.map_or(usize::MAX, |most| most as usize),
        };
        let (present, after) = self.starting_after(find.after.unwrap_or(0)).await?;
        let loaded = present.loaded.clone();
        let page = self.with_log(&present.loaded, move |reader| {
            let [subject, target, role, actor] =
                [&find.subject, &find.target, &find.role, &find.actor].map(Option::as_deref);
            let (search, head) = (Search::new(reader, &loaded, Filter { subject, target, role, actor })?, &loaded.head);
            let mut after = after;
            if let Some(since) = find.since {
                after = after.max(reader.revision_at(head, since - Duration::from_micros(1))?);
            }
            let last = find.until.map_or(Ok(head.revision), |until| reader.revision_at(head, until))?;
            let (mut commits, mut bytes) = (Vec::new(), 0);
            loop {
                let revision = search.next(after + 1)?;
                if revision > last {
                    return Ok((commits, head.revision));
                }
                if commits.len() == limit || bytes >= MOST_BYTES_READ {
                    return Ok((commits, after));
                }
                let record = search.commit(revision)?;
                (after, bytes) = (revision, bytes + record.bytes().len());
                if search.wants_commit(&record) {
                    let mut commit = record.to_commit()?;
                    commit.events.retain(|event| search.wants_event(event));
                    commit.omitted =
                        Some(commit.events.len().saturating_sub(most) as u64).filter(|omitted| *omitted > 0);
                    commit.events.truncate(most);
                    commits.extend((!commit.events.is_empty()).then_some(commit));
                }
            }
        });
        let (commits, next) = self.heavy(page).await?;
        Ok(Commits::new(commits, next, present.revision(), present.stale))
    }
}
