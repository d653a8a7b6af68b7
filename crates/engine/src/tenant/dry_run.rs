//! What a commit would do, decided by the same rules on a copy that is then dropped.

use std::sync::Arc;

use grantlog_api::{
    AccessFilter, Code, Event, Origin, Paged, PossiblePreview, Properties, Result, Time, Write,
};
use grantlog_domain::Work;
use grantlog_domain::names::EVERYTHING;
use grantlog_projection::{DiffFilter, Lookahead, Position, Projection, Resources, summarize};
use grantlog_store::Kind;

use super::Tenant;
use crate::cursor::Paging;
use crate::history::access::{moves, situation};
use crate::loaded::Loaded;
use crate::scheduler::{Budget, Lane};
use crate::session::Moment;

/// The events of a commit that is not made, and the state that they lead to.
pub(super) struct Trial {
    pub events: Vec<Event>,
    pub state: Projection,
}

/// The fields of a request that say which changes of access its dry run shows.
#[derive(Default, PartialEq)]
pub(super) struct Shown {
    pub access: Option<AccessFilter>,
    pub context: Option<Properties>,
    pub possible: Option<bool>,
}

/// The three kinds of request that have a dry run spell those fields alike.
macro_rules! shown_by {
    ($request:expr) => {
        $crate::tenant::dry_run::Shown {
            access: $request.access.clone(),
            context: $request.context.clone(),
            possible: $request.possible,
        }
    };
}
pub(super) use shown_by;

impl Tenant {
    pub(super) async fn dry_run(
        &self,
        mut write: Write,
        mut origin: Origin,
    ) -> Result<PossiblePreview> {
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
        base.expect_revision(write.expected_revision)?;
        if !write.require.is_empty() {
            let (pipeline, base, requirements) =
                (pipeline.clone(), base.clone(), write.require.clone());
            let judge = move |work: &Work| {
                pipeline
                    .admission(&base.head, now)
                    .require(&base.state, &requirements, work)
            };
            session.run(Lane::Lists, session.budget(), judge).await?;
        }
        let budget = Budget {
            steps: pipeline
                .admission(&base.head, now)
                .budget(&write.changes, &origin),
            grace: 0,
        };
        let before = base.clone();
        let decide = move |work: &Work| {
            let admission = pipeline.admission(&before.head, now);
            let mut state = before.state.clone();
            let events = admission.changes(&mut state, &write.changes, &mut origin, work)?;
            if !events.is_empty() {
                // Only to meet the limit on a commit's size.
                admission.record(Kind::Commit, &events, &state, origin, None)?;
            }
            Ok((Trial { events, state }, shown_by!(write)))
        };
        let (trial, shown) = session.run(Lane::Lists, budget, decide).await?;

        self.preview_of(base, trial, now, shown, paging).await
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

    /// A trial's events, and one page of the access that it changes.
    pub(super) async fn preview_of(
        &self,
        base: Arc<Loaded>,
        trial: Trial,
        now: Time,
        shown: Shown,
        paging: Paging,
    ) -> Result<PossiblePreview> {
        let narrowed = shown.access.unwrap_or_default();
        let states = [&base.state, &trial.state];
        let wants_summary =
            narrowed.summary == Some(true) && paging.window.from == Position::default();
        let budget = if wants_summary {
            self.session
                .budget_for_a_summary(states)
                .with_grace_times(2)
        } else {
            self.session.budget_for_a_page(states)
        };
        let past = self.session.parts().past.clone();
        let compare = move |work: &Work| {
            let filter = filter_of(&narrowed);
            let ends = [&base.state, &trial.state].map(|state| state.at(now, work));
            let situation = situation(&shown.context, shown.possible);
            let access =
                past.bookmarks
                    .page(paging.listing(&base.head, now), &paging.window, |window| {
                        moves(&ends, &situation, &filter, window)
                    })?;
            let summary = wants_summary
                .then(|| summarize(&ends, shown.context.as_ref(), &filter, Lookahead::Timers))
                .transpose()?;
            let mut preview = PossiblePreview::new(
                base.head.revision,
                trial.events,
                access.items,
                paging.cursor(access.next),
            );
            preview.summary = summary;
            Ok(preview)
        };
        self.session.run(Lane::Lists, budget, compare).await
    }
}

fn filter_of(narrowed: &AccessFilter) -> DiffFilter<'_> {
    let [subject_type, resource_type] = [&narrowed.subject_type, &narrowed.resource_type]
        .map(|name| name.as_deref().filter(|name| *name != EVERYTHING));
    DiffFilter {
        subject_type,
        resources: resource_type.map_or(Resources::All, Resources::OfType),
        permission: narrowed.permission.as_deref(),
        subject: narrowed.subject.as_deref(),
        resource: narrowed.resource.as_deref(),
        wide: narrowed.wide == Some(true),
    }
}

/// For a request that is no dry run.
pub(super) fn refuse_preview_fields<R: Paged>(shown: Shown, request: &mut R) -> Result<()> {
    if shown != Shown::default() || request.limit_mut().is_some() || request.cursor_mut().is_some()
    {
        let detail = "limit, cursor, access, context and possible belong to a dry run: set dry_run, or \
             leave them out";
        return Err(Code::Malformed.because(detail));
    }
    Ok(())
}
