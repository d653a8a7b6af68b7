//! Commits that undo: a revert of the facts, and the mend of a time that ran ahead.
//!
//! A revert is decided in the tenant's queue, as a write is, so it succeeds however busy the tenant
//! is. A mend may take several commits, and is worked out beforehand, since its tenant takes no
//! other.

use std::sync::Arc;

use grantlog_api::{
    Code, Error, Event, MendClock, Origin, PossiblePreview, Result, Revert, Time, Written,
};
use grantlog_domain::Work;
use grantlog_domain::json::json_bytes;
use grantlog_store::{Idempotency, Kind};

use super::Tenant;
use super::dry_run::{Trial, refuse_preview_fields, shown_by};
use super::writing::checked_idempotency_key;
use crate::commit::Action;
use crate::cursor::{Paging, digest};
use crate::history::access::refuse_possible;
use crate::history::early_expiries::undo_expiries;
use crate::loaded::Loaded;
use crate::scheduler::{Budget, Lane};
use crate::session::Moment;

const MAX_EVENTS_IN_A_MEND_PREVIEW: usize = 10_000;
/// More than a record's header takes with the longest actor and reason.
const HEADER_BYTES: usize = 6 * 1024;

fn as_refusal_of_the_revert(mut error: Error) -> Error {
    if error.code == Code::TooLarge {
        let cause = error.detail.trim_end_matches(": split it");
        error.detail = format!(
            "nothing was reverted, since {cause}: revert to a later revision first, or restore \
             a backup"
        );
    }
    error
}

impl Tenant {
    /// Makes one new commit that brings the facts back to how they were at a revision.
    ///
    /// Resources are matched by ID, so one that was deleted comes back with its own. What would
    /// have expired by now does not come back, and keys stay as they are.
    ///
    /// # Errors
    ///
    /// `OutsideHistory` or `HistoryRewound` for `to`, `RevisionConflict`, and `TooLarge` or
    /// `QuotaExceeded` if it does not fit. Nothing was written then.
    pub async fn revert(&self, request: Revert) -> Result<Written> {
        self.revert_with(request, None)
            .await
            .map_err(as_refusal_of_the_revert)
    }

    /// As `revert`, but a repeat with the same key gets the first answer and records nothing.
    ///
    /// # Errors
    ///
    /// As [`revert`](Self::revert), and `IdempotencyConflict` if the key was used for another
    /// request.
    pub async fn revert_once(&self, request: Revert, idempotency_key: &str) -> Result<Written> {
        let idempotency = Idempotency {
            key: checked_idempotency_key(idempotency_key)?,
            body: digest(&request)?,
        };
        self.revert_with(request, Some(idempotency))
            .await
            .map_err(as_refusal_of_the_revert)
    }

    async fn revert_with(
        &self,
        mut request: Revert,
        idempotency: Option<Idempotency>,
    ) -> Result<Written> {
        if request.dry_run == Some(true) {
            refuse_possible(request.possible, "preview_revert")?;
            return Ok(self.dry_run_of_revert(request).await?.into_plain());
        }
        refuse_preview_fields(shown_by!(request), &mut request)?;
        let (origin, _alone, wanted) = self.begin_revert(&request).await?;
        let action = Action::Revert {
            wanted,
            expected_revision: request.expected_revision,
        };
        let done = self.session.submit(action, origin, idempotency).await?;
        Ok(Written::new(done.revision, done.changed, None))
    }

    /// The dry run of a revert, with the access that hangs on input which was not sent.
    ///
    /// # Errors
    ///
    /// As [`revert`](Self::revert).
    pub async fn preview_revert(&self, mut request: Revert) -> Result<PossiblePreview> {
        request.dry_run = Some(true);
        request.possible = Some(true);
        self.dry_run_of_revert(request)
            .await
            .map_err(as_refusal_of_the_revert)
    }

    /// The revert's origin, the lock that lets one revert at a time hold a past state, and that
    /// state.
    async fn begin_revert(
        &self,
        request: &Revert,
    ) -> Result<(Origin, impl Sized + use<'_>, Arc<Loaded>)> {
        let origin = self.origin(request.actor.clone(), request.reason.clone())?;
        let alone = self.session.slot().lock_for_reverting().await;
        Ok((
            origin,
            alone,
            self.session.at_revision(request.to, None).await?.loaded,
        ))
    }

    async fn dry_run_of_revert(&self, mut request: Revert) -> Result<PossiblePreview> {
        let (origin, _alone, wanted) = self.begin_revert(&request).await?;
        let present = self.session.latest().await?;
        let mut paging = Paging::of(&mut request, "revert", present.loaded.head.tenant_id)?;
        let (base, now) = self.base_of_preview(present, &mut paging).await?;
        let pipeline = self.session.parts().pipeline.clone();
        let before = base.clone();
        let budget = Budget {
            steps: pipeline
                .admission(&base.head, now)
                .budget_of_revert(&base.state, &wanted.state),
            grace: 0,
        };
        let decide = move |work: &Work| {
            before.expect_revision(request.expected_revision)?;
            let admission = pipeline.admission(&before.head, now);
            let mut state = before.state.clone();
            let events = admission.revert(&mut state, &wanted.state, work)?;
            // Only to meet the limit on a commit's size.
            admission.record(Kind::Commit, &events, &state, origin, None)?;
            Ok(Trial { events, state })
        };
        let trial = self.session.run(Lane::Lists, budget, decide).await?;
        self.preview_of(base, trial, now, shown_by!(request), paging)
            .await
    }

    /// Sets a tenant whose time lies in the future back to the present. For any other it changes
    /// nothing.
    ///
    /// What has expired early comes back, and what has started early waits again. If that takes
    /// several commits, the tenant keeps its false time until the last, and a mend that broke off
    /// can be run again.
    ///
    /// # Errors
    ///
    /// `RevisionConflict` if the tenant is not at `expected_revision`.
    pub async fn mend_clock(&self, mut request: MendClock) -> Result<Written> {
        let origin = self.origin(request.actor.clone(), request.reason.clone())?;
        if request.dry_run == Some(true) {
            refuse_possible(request.possible, "preview_mend")?;
            return Ok(self.dry_run_of_mend(request).await?.into_plain());
        }
        refuse_preview_fields(shown_by!(request), &mut request)?;
        let (Moment { loaded: base, .. }, events) = self.plan_mend(&request).await?;
        let pipeline = &self.session.parts().pipeline;
        let mut written = Written::new(base.head.revision, events.len() as u64, None);
        let mut parts = in_parts(events, pipeline.commit_limit_bytes() - HEADER_BYTES)
            .into_iter()
            .peekable();
        while let Some(events) = parts.next() {
            let action = Action::Mend {
                events,
                revision: written.revision,
                is_last: parts.peek().is_none(),
            };
            written.revision = self
                .session
                .submit(action, origin.clone(), None)
                .await?
                .revision;
        }
        Ok(written)
    }

    /// The dry run of a mend, with the access that hangs on input which was not sent.
    ///
    /// # Errors
    ///
    /// As [`mend_clock`](Self::mend_clock).
    pub async fn preview_mend(&self, mut request: MendClock) -> Result<PossiblePreview> {
        request.dry_run = Some(true);
        request.possible = Some(true);
        self.origin(request.actor.clone(), request.reason.clone())?;
        self.dry_run_of_mend(request).await
    }

    /// The present, and the events that mend it.
    async fn plan_mend(&self, request: &MendClock) -> Result<(Moment, Vec<Event>)> {
        self.session.parts().log.barrier().await?;
        let present = self.session.present_whatever_its_time().await?;
        present.loaded.expect_revision(request.expected_revision)?;
        let events = self.events_of_mend(&present.loaded, present.now).await?;
        Ok((present, events))
    }

    async fn events_of_mend(&self, base: &Arc<Loaded>, now: Time) -> Result<Vec<Event>> {
        if base.head.time <= now {
            return Ok(Vec::new());
        }
        let log = self.session.log_of(base);
        let head = base.head.clone();
        let find = move |_: &Work| log.read(|reader| Ok(reader.revision_at(&head, now)?));
        let last_sound = self
            .session
            .run(Lane::Lists, Budget::UNLIMITED, find)
            .await?;
        let sound = self.session.rewind(base, last_sound, None).await?;
        let log = self.session.log_of(base);
        let present = base.clone();
        let undo = move |work: &Work| {
            log.read(|reader| undo_expiries(reader, &sound, &present, now, work))
        };
        let mut events = self
            .session
            .run(Lane::Feeds, Budget::UNLIMITED, undo)
            .await?;
        events.push(Event::ClockMended {
            from: base.head.time,
        });
        Ok(events)
    }

    async fn dry_run_of_mend(&self, mut request: MendClock) -> Result<PossiblePreview> {
        let (
            Moment {
                loaded: base, now, ..
            },
            events,
        ) = self.plan_mend(&request).await?;
        let paging = Paging::of(&mut request, "mend", base.head.tenant_id)?;
        let pipeline = self.session.parts().pipeline.clone();
        let before = base.clone();
        let apply = move |_: &Work| {
            let mut state = before.state.clone();
            let events = pipeline
                .admission(&before.head, now)
                .events(&mut state, events)?;
            Ok(Trial { events, state })
        };
        let mut trial = self
            .session
            .run(Lane::Lists, Budget::UNLIMITED, apply)
            .await?;
        let changed = trial.events.len();
        // The last event is the mend itself, and stays.
        trial.events.drain(
            MAX_EVENTS_IN_A_MEND_PREVIEW.min(changed).saturating_sub(1)..changed.saturating_sub(1),
        );
        let mut preview = self
            .preview_of(base, trial, now, shown_by!(request), paging)
            .await?;
        preview.changed = changed as u64;
        Ok(preview)
    }
}

/// Cuts events into parts that each fit a commit. They are measured as JSON, which is never shorter
/// than their stored form.
fn in_parts(events: Vec<Event>, part_bytes: usize) -> Vec<Vec<Event>> {
    let mut parts = Vec::<Vec<Event>>::new();
    let mut room = 0;
    for event in events {
        let bytes = json_bytes(&event, part_bytes);
        match parts.last_mut().filter(|_| bytes <= room) {
            Some(part) => part.push(event),
            None => {
                parts.push(vec![event]);
                room = part_bytes;
            }
        }
        room = room.saturating_sub(bytes);
    }
    parts
}
