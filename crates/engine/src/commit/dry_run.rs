//! What a commit would do, decided by the same rules on a copy that is then dropped.

use grantlog_api::{AccessFilter, Origin, Preview, Result, Write, Written};
use grantlog_projection::{DiffFilter, Resources, diff};
use grantlog_store::Kind;

use super::rules::Rules;
use crate::Tenant;
use crate::cursor::Paging;

impl Tenant {
    pub(super) async fn dry_run(&self, mut write: Write, mut origin: Origin) -> Result<Written> {
        let mut moment = self.latest().await?;
        let mut paging = Paging::of(&mut write, "dry run", moment.loaded.head.tenant_id)?;
        // Every page previews the commit against the same state and clock.
        let (revision, now) = *paging.pinned.get_or_insert((moment.revision(), moment.now));
        if revision != moment.revision() {
            moment = self.at_revision(revision, None).await?;
        }
        let core = self.core.clone();
        self.heavy(move || {
            let base = &*moment.loaded;
            let rules = Rules { core: &core, base, now: now.max(base.head.time) };
            rules.expect_revision(write.expected_revision)?;
            let draft = rules.changes(&write.changes, &mut origin)?;
            let events = draft.events.clone();

            let narrowed = write.access.unwrap_or_else(AccessFilter::new);
            let filter = DiffFilter {
                subject_type: narrowed.subject_type.as_deref(),
                resources: narrowed.resource_type.as_deref().map_or(Resources::All, Resources::OfType),
                permission: narrowed.permission.as_deref(),
                subject: narrowed.subject.as_deref(),
                resource: narrowed.resource.as_deref(),
            };
            let after = draft.state.clone();
            if !events.is_empty() && base.head.position > 0 {
                // Only to meet the limit on a commit's size.
                rules.seal(Kind::Commit, draft, origin, None)?;
            }
            let access = diff(&base.state.at(rules.now), &after.at(rules.now), &filter, &paging.window)?;
            let changed = events.len() as u64;
            let preview = Preview::new(events, access.items, access.next.is_some(), paging.cursor(access.next));
            Ok(Written::new(revision, changed, Some(preview)))
        })
        .await
    }
}
