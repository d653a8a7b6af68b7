//! How a subject's own assignments and overrides have ended, for the near misses of its denials.

use std::cmp::Reverse;

use grantlog_api::{Effect, Event, LinkSide, Result, Stamp, Time, Uuid};
use grantlog_domain::{Facts, Work};
use grantlog_projection::{Ending, Projection, Terms};
use grantlog_store::{Reader, SearchTerm};

use super::search::{Filter, Search};
use crate::loaded::Loaded;

const MAX_ENDINGS: usize = 100;
/// Among so many of the subject's last grants, the terms of what has ended are looked for.
const MAX_GRANTS: usize = 400;
/// The index is searched forwards, so this goes back through the log in stretches that grow.
const FIRST_STRETCH: u64 = 256;
const GROWTH: u64 = 8;
/// The search may take the budget divided by this.
const SHARES_OF_THE_BUDGET: u64 = 8;

/// A subject's endings, the latest first.
#[derive(Default)]
pub(crate) struct Endings {
    pub items: Vec<Ending>,
    /// There may be earlier ones.
    pub is_truncated: bool,
}

fn is_an_ending_of(subject: Uuid, event: &Event) -> bool {
    let (id, subject_role) = match event {
        Event::Unassigned(of) | Event::AssignmentExpired { of, .. } => {
            (of.subject_id, &of.subject_role)
        }
        Event::OverrideDeleted(of) | Event::OverrideExpired { of, .. } => {
            (of.subject_id, &of.subject_role)
        }
        _ => return false,
    };
    id == Some(subject) && subject_role.is_none()
}

/// The terms of an event that grants something to the subject.
fn terms_of(subject: Uuid, event: &Event, granted_at: Time) -> Option<Terms> {
    let (id, subject_role, period, properties) = match event {
        Event::Assigned {
            of,
            period,
            properties,
            ..
        } => (of.subject_id, &of.subject_role, *period, properties.clone()),
        Event::OverridePut {
            of,
            period,
            effect: Effect::Allow,
        } => (of.subject_id, &of.subject_role, *period, Default::default()),
        _ => return None,
    };
    (id == Some(subject) && subject_role.is_none()).then_some(Terms {
        granted_at,
        period,
        properties,
    })
}

/// Both events must be about one subject.
fn is_of_the_same_fact(one: &Event, other: &Event) -> bool {
    let fact = |event: &Event| {
        let assignment = event
            .assignment()
            .map(|of| (true, &of.role, &of.target, of.target_id));
        let (is_role, what, target, id) = assignment.or(event
            .override_()
            .map(|of| (false, &of.permission, &of.target, of.target_id)))?;
        Some((is_role, what.clone(), SearchTerm::side(target, id)))
    };
    fact(one) == fact(other)
}

/// For a grant to the subject that is gone though its target is not: the event that would end it,
/// and the terms of each `unassign_all` that can have done so.
fn vanished(subject: Uuid, grant: Event, state: &Projection) -> Option<(Event, Vec<SearchTerm>)> {
    let present_name = |name: &str, id: Option<Uuid>| {
        id.map_or(Some(name), |id| state.name_of(id))
            .map(String::from)
    };
    let terms = |target: &str, target_id, role: Option<&str>| {
        let sides = [
            (LinkSide::Subject, "", Some(subject)),
            (LinkSide::Target, target, target_id),
        ];
        let of_side =
            |(side, name, id)| [None, role].map(|role| SearchTerm::cleared(side, name, id, role));
        Vec::from_iter(sides.into_iter().flat_map(of_side))
    };
    let (ending, terms) = match grant {
        Event::Assigned {
            mut of,
            replaced: false,
            ..
        } => {
            (of.subject, of.target) = (
                present_name("", of.subject_id)?,
                present_name(&of.target, of.target_id)?,
            );
            let terms = terms(&of.target, of.target_id, Some(&of.role));
            (
                state
                    .assignment(&of)
                    .is_none()
                    .then_some(Event::Unassigned(of))?,
                terms,
            )
        }
        Event::OverridePut {
            mut of,
            effect: Effect::Allow,
            ..
        } => {
            (of.subject, of.target) = (
                present_name("", of.subject_id)?,
                present_name(&of.target, of.target_id)?,
            );
            let terms = terms(&of.target, of.target_id, None);
            (
                state
                    .override_(&of)
                    .is_none()
                    .then_some(Event::OverrideDeleted(of))?,
                terms,
            )
        }
        _ => return None,
    };
    is_an_ending_of(subject, &ending).then_some((ending, terms))
}

/// The first commit from a revision on that has one of these terms, if there is work left to find
/// it.
fn first_clearing(
    terms: &[SearchTerm],
    from: u64,
    search: &Search,
    loaded: &Loaded,
    has_work: impl Fn() -> bool,
) -> Result<Option<Stamp>> {
    let mut revision = search.next_with(terms, from)?;
    while revision <= loaded.head.revision && has_work() {
        let record = search.commit(revision)?;
        for event in search.events(&record) {
            if SearchTerm::of_assignment_change(&event?).is_some_and(|term| terms.contains(&term)) {
                return Ok(Some(record.stamp()));
            }
        }
        revision = search.next_with(terms, revision + 1)?;
    }
    Ok(None)
}

pub(crate) fn of(
    subject: Uuid,
    reader: &Reader,
    loaded: &Loaded,
    now: Time,
    work: &Work,
) -> Result<Endings> {
    let last_step = work
        .steps()
        .saturating_add(work.budget() / SHARES_OF_THE_BUDGET);
    let due = loaded
        .state
        .due_events(now)
        .take_while(|_| work.spend(16).is_ok() && work.steps() <= last_step);
    let mut items = Vec::from_iter(due.filter(|event| is_an_ending_of(subject, event)).map(
        |event| Ending {
            event,
            commit: None,
            terms: None,
        },
    ));
    let by_id = format!("uuid:{subject}");
    let search = Search::new(
        reader,
        loaded,
        Filter {
            subject: Some(&by_id),
            target: None,
            role: None,
            actor: None,
        },
        work,
    )?;
    let mut last = loaded.head.revision;
    let mut stretch = FIRST_STRETCH;
    // The subject's grants with their revisions, the latest first.
    let mut grants = Vec::new();
    'search: while last > loaded.head.base_revision {
        let before = last.saturating_sub(stretch).max(loaded.head.base_revision);
        let mut revisions = Vec::new();
        let mut next = search.next(before + 1)?;
        while next <= last && work.steps() <= last_step {
            revisions.push(next);
            next = search.next(next + 1)?;
        }
        for revision in revisions.into_iter().rev() {
            if items.len() >= MAX_ENDINGS || work.steps() > last_step {
                break 'search;
            }
            let record = search.commit(revision)?;
            for event in search.events(&record) {
                let event = event?;
                if grants.len() < MAX_GRANTS
                    && let Some(terms) = terms_of(subject, &event, record.stamp().time)
                {
                    grants.push((revision, event.clone(), terms));
                }
                if is_an_ending_of(subject, &event) && items.len() < MAX_ENDINGS {
                    items.push(Ending {
                        event,
                        commit: Some(record.stamp()),
                        terms: None,
                    });
                } else if items.len() < MAX_ENDINGS
                    && let Some((ending, terms)) = vanished(subject, event, &loaded.state)
                {
                    if items
                        .iter()
                        .any(|it| is_of_the_same_fact(&it.event, &ending))
                    {
                        continue;
                    }
                    let commit = first_clearing(&terms, revision, &search, loaded, || {
                        work.steps() <= last_step
                    })?;
                    items.extend(commit.map(|commit| Ending {
                        event: ending,
                        commit: Some(commit),
                        terms: None,
                    }));
                }
            }
        }
        (last, stretch) = (before, stretch.saturating_mul(GROWTH));
    }
    for item in &mut items {
        let ended_in = item
            .commit
            .as_ref()
            .map_or(u64::MAX, |commit| commit.revision);
        let mut earlier = grants.iter().filter(|(revision, ..)| *revision <= ended_in);
        let grant = earlier.find(|(_, grant, _)| is_of_the_same_fact(grant, &item.event));
        item.terms = grant.map(|(.., terms)| terms.clone());
    }
    items.sort_by_key(|it| {
        Reverse(
            it.commit
                .as_ref()
                .map_or(u64::MAX, |commit| commit.revision),
        )
    });
    let is_truncated = items.len() >= MAX_ENDINGS || work.steps() > last_step;
    Ok(Endings {
        items,
        is_truncated,
    })
}
