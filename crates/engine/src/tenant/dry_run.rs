//! What a commit would do, decided by the same rules on a copy that is then dropped.

use std::sync::Arc;

use grantlog_api::{AccessFilter, Code, Origin, Paged, Preview, Result, Time, Write, Written};
use grantlog_domain::Work;
use grantlog_projection::{DiffFilter, Resources, diff};
use grantlog_store::Kind;

use super::Tenant;
use crate::commit::Draft;
use crate::cursor::Paging;
use crate::loaded::Loaded;
use crate::scheduler::{Budget, Lane};
use crate::session::Moment;

impl Tenant {
    pub(super) async fn dry_run(&self, mut write: Write, mut origin: Origin) -> Result<Written> {
        let session = &self.session;
        let moment = session.latest().await?;
        let tenant_id = moment.loaded.head.tenant_id;
        let prepare = move |_: &Work| {
            grantlog_domain::validate(&write.changes)?;
            Ok((Paging::of(&mut write, "dry run", tenant_id)?, write))
        };
        let (mut paging, write) = session.run(Lane::Lists, Budget::UNLIMITED, prepare).await?;
        let (base, now) = self.base_of_preview(moment, &mut paging).await?;

        // Deciding has the budget of the real commit, so that the two are refused alike.
        let pipeline = session.parts().pipeline.clone();
        let budget = Budget {
            steps: pipeline.rules(&base, now).budget(&write.changes, &origin),
            grace: 0,
        };
        let before = base.clone();
        let decide = move |work: &Work| {
            let rules = pipeline.rules(&before, now);
            rules.expect_revision(write.expected_revision)?;
            let draft = rules.changes(&write.changes, &mut origin, work)?;
            if !draft.events.is_empty() {
                // Only to meet the limit on a commit's size.
                rules.record(Kind::Commit, &draft, origin, None)?;
            }
            Ok((draft, write.access))
        };
        let (draft, narrowed) = session.run(Lane::Lists, budget, decide).await?;

        self.preview(base, draft, now, narrowed, paging).await
    }

    /// Every page previews a commit against the same state and clock.
    pub(super) async fn base_of_preview(
        &self,
        mut present: Moment,
        paging: &mut Paging,
    ) -> Result<(Arc<Loaded>, Time)> {
        let (revision, now) = *paging
            .pinned
            .get_or_insert((present.revision(), present.now));
        if revision != present.revision() {
            present = self.session.at_revision(revision, None).await?;
        }
        let now = now.max(present.loaded.head.time);
        Ok((present.loaded, now))
    }

    /// A draft's events, and one page of the access that it changes.
    pub(super) async fn preview(
        &self,
        base: Arc<Loaded>,
        draft: Draft,
        now: Time,
        narrowed: Option<AccessFilter>,
        paging: Paging,
    ) -> Result<Written> {
        let narrowed = narrowed.unwrap_or_default();
        let budget = self.session.budget_for_a_page([&base.state, &draft.state]);
        let compare = move |work: &Work| {
            let filter = DiffFilter {
                subject_type: narrowed.subject_type.as_deref(),
                resources: narrowed
                    .resource_type
                    .as_deref()
                    .map_or(Resources::All, Resources::OfType),
                permission: narrowed.permission.as_deref(),
                subject: narrowed.subject.as_deref(),
                resource: narrowed.resource.as_deref(),
            };
            let access = diff(
                &base.state.at(now, work),
                &draft.state.at(now, work),
                &filter,
                &paging.window,
            )?;
            let changed = draft.events.len() as u64;
            let preview = Preview::new(draft.events, access.items, paging.cursor(access.next));
            Ok(Written::new(base.head.revision, changed, Some(preview)))
        };
        self.session.run(Lane::Lists, budget, compare).await
    }
}

/// For a request that is no dry run.
pub(super) fn refuse_preview_fields<R: Paged>(
    request: &mut R,
    has_filter: fn(&R) -> bool,
) -> Result<()> {
    if has_filter(request) || request.limit_mut().is_some() || request.cursor_mut().is_some() {
        let detail = "limit, cursor and access belong to a dry run: set dry_run, or leave them out";
        return Err(Code::Malformed.because(detail));
    }
    Ok(())
}
