//! Grants and memberships that have yet to start, or have ended.

use std::collections::BTreeSet;
use std::time::Duration;

use grantlog_domain::{
    Assignment, AssignmentFact, AssignmentRef, Change, Effect, Event, Ground, MEMBER, NearMiss,
    NearMissKind, Override, OverrideRef, Period, Properties, Result, Stamp, Time,
};
use uuid::Uuid;

use super::mends::Original;
use super::{Denied, MAX_OF_A_KIND};
use crate::judge::{Place, View, Who};

/// The end of one of a subject's own assignments or allow overrides.
pub struct Ending {
    /// Its removal or its expiry.
    pub event: Event,
    /// `None` for an expiry that the log has yet to record.
    pub commit: Option<Stamp>,
    /// As it was last granted, if the search got that far back.
    pub terms: Option<Terms>,
}

/// When an assignment or override was granted, and for how long.
#[derive(Clone)]
pub struct Terms {
    pub granted_at: Time,
    pub period: Period,
    pub properties: Properties,
}

impl Terms {
    /// Its expiry if that is still to come. Otherwise it is granted anew for as long as it was.
    fn expiry_from(&self, now: Time) -> Option<Time> {
        let end = self.period.expires_at?;
        let start = self
            .period
            .starts_at
            .map_or(self.granted_at, |it| it.max(self.granted_at));
        let length = Duration::from_micros(end.unix_micros().abs_diff(start.unix_micros()));
        Some(if end > now {
            end
        } else {
            now + length.max(Duration::from_secs(1))
        })
    }
}

fn assignments_of(ground: &Ground) -> impl Iterator<Item = &AssignmentFact> {
    ground
        .seats
        .iter()
        .map(|seat| &seat.assignment)
        .chain(&ground.assignment)
}

fn assignment(of: &AssignmentRef) -> Assignment {
    Assignment {
        subject_role: of.subject_role.clone(),
        ..Assignment::new(&of.subject, &of.role, &of.target)
    }
}

fn allow_override(of: &OverrideRef, expires_at: Option<Time>) -> Change {
    Change::PutOverride(Override {
        subject: of.subject.clone(),
        subject_role: of.subject_role.clone(),
        permission: of.permission.clone(),
        target: of.target.clone(),
        effect: Effect::Allow,
        starts_at: None,
        expires_at,
    })
}

/// "a member of group:eng", or "editor on doc:1".
fn role_in_words(of: &AssignmentRef) -> String {
    if of.role == MEMBER {
        format!("a member of {}", of.target)
    } else {
        format!("{} on {}", of.role, of.target)
    }
}

impl Denied<'_> {
    /// A ground as an original. It ends when any part of it does.
    fn original_of_ground(&self, ground: &Ground) -> Original {
        let periods = assignments_of(ground)
            .map(|it| it.period)
            .chain(ground.override_.iter().map(|it| it.period));
        let assignment = ground.assignment.as_ref();
        Original {
            role: assignment.and_then(|it| self.view.state().role_id(&it.of.role)),
            expires_at: periods.filter_map(|it| it.expires_at).min(),
            properties: assignment
                .map(|it| it.properties.clone())
                .unwrap_or_default(),
        }
    }

    pub(super) fn not_started(&self) -> Result<Vec<NearMiss>> {
        let now = self.view.clock().now;
        let mut instant = now;
        while instant < Time::MAX {
            let then = self.view.at_instant(instant);
            if let Some(ground) = then.strongest_grant(self.who, self.permission, &self.place)? {
                return self.starting_late(&ground, instant);
            }
            instant = then.clock().valid_span().1;
        }
        Ok(Vec::new())
    }

    fn starting_late(&self, ground: &Ground, instant: Time) -> Result<Vec<NearMiss>> {
        let is_late =
            |starts_at: Option<Time>| starts_at.is_some_and(|start| start > self.view.clock().now);
        let late = Vec::from_iter(assignments_of(ground).filter(|it| is_late(it.period.starts_at)));
        let late_override = ground
            .override_
            .as_ref()
            .filter(|it| is_late(it.period.starts_at));
        let last = late
            .iter()
            .max_by_key(|it| it.period.starts_at)
            .filter(|it| {
                late_override.is_none_or(|other| other.period.starts_at < it.period.starts_at)
            });
        let when = instant.to_the_second();
        let detail = match (last, late_override) {
            (Some(it), _) => format!(
                "{} will be {} only from {when} on.",
                it.of.subject,
                role_in_words(&it.of)
            ),
            (None, Some(it)) => format!(
                "The override of {} for {} on {} starts only at {when}.",
                it.of.permission, it.of.subject, it.of.target
            ),
            (None, None) => format!(
                "{} will have it only from {when} on.",
                self.subject_in_words()
            ),
        };
        let mut miss = NearMiss::new(NearMissKind::NotStarted, detail);
        miss.at = Some(instant);
        miss.assignment = last.map(|it| it.of.clone());
        miss.override_ = late_override
            .filter(|_| last.is_none())
            .map(|it| it.of.clone());
        let starting_now = late.iter().map(|it| {
            Change::Assign(Assignment {
                expires_at: it.period.expires_at,
                properties: it.properties.clone(),
                ..assignment(&it.of)
            })
        });
        let starting_now = starting_now
            .chain(late_override.map(|it| allow_override(&it.of, it.period.expires_at)));
        self.mend(
            &mut miss,
            &[self.original_of_ground(ground)],
            vec![starting_now.collect()],
        )?;
        Ok(vec![miss])
    }

    pub(super) fn ended(&self, endings: &[Ending]) -> Result<Vec<NearMiss>> {
        let mut misses = Vec::new();
        let mut seen = BTreeSet::new();
        for ending in endings {
            self.view.work().spend(4)?;
            let Some(mut miss) = self.with_present_names(&ending.event) else {
                continue;
            };
            let expires_at = ending
                .terms
                .as_ref()
                .and_then(|it| it.expiry_from(self.view.clock().now));
            let properties = ending
                .terms
                .as_ref()
                .map(|it| it.properties.clone())
                .unwrap_or_default();
            let (change, had) = match (&miss.assignment, &miss.override_) {
                (Some(of), _) => (
                    Change::Assign(Assignment {
                        expires_at,
                        properties,
                        ..assignment(of)
                    }),
                    format!("was {}", role_in_words(of)),
                ),
                (None, Some(of)) => (
                    allow_override(of, expires_at),
                    format!("had an override of {} on {}", of.permission, of.target),
                ),
                (None, None) => continue,
            };
            if !seen.insert(had.clone()) {
                continue;
            }
            let Some(ground) = self.ground_by(&change, ending)? else {
                continue;
            };
            miss.commit.clone_from(&ending.commit);
            let how = match (miss.at, &ending.commit) {
                (None, Some(commit)) => format!(
                    "until revision {} removed that at {}",
                    commit.revision,
                    commit.time.to_the_second()
                ),
                (expiry, _) => format!(
                    "until that expired at {}",
                    expiry.unwrap_or_default().to_the_second()
                ),
            };
            miss.at = miss.at.or(ending.commit.as_ref().map(|commit| commit.time));
            miss.detail = format!("{} {had} {how}.", self.subject_in_words());
            // Without its terms, a mend could outlast it.
            if ending.terms.is_some() {
                self.mend(
                    &mut miss,
                    &[self.original_of_ground(&ground)],
                    vec![vec![change]],
                )?;
            }
            misses.push(miss);
            if misses.len() == MAX_OF_A_KIND {
                break;
            }
        }
        Ok(misses)
    }

    /// A near miss with the fact that an event ends, and the time of an expiry. `None` if its
    /// target is gone.
    fn with_present_names(&self, event: &Event) -> Option<NearMiss> {
        let subject = self.who.name?;
        let target = |name: &str, id: Option<Uuid>| {
            id.map_or(Some(name), |id| self.view.state().name_of(id))
                .map(String::from)
        };
        let mut miss = NearMiss::new(NearMissKind::Ended, String::new());
        if let Some(of) = event.assignment() {
            miss.assignment = Some(AssignmentRef {
                subject: subject.into(),
                target: target(&of.target, of.target_id)?,
                ..of.clone()
            });
        }
        if let Some(of) = event.override_() {
            miss.override_ = Some(OverrideRef {
                subject: subject.into(),
                target: target(&of.target, of.target_id)?,
                ..of.clone()
            });
        }
        if let Event::AssignmentExpired { at, .. } | Event::OverrideExpired { at, .. } = event {
            miss.at = Some(*at);
        }
        Some(miss)
    }

    /// How what has ended would give the permission today, by facts that were all there before it
    /// ended.
    fn ground_by(&self, change: &Change, ending: &Ending) -> Result<Option<Ground>> {
        let grant = |view: &View, who: Who, place: &Place| {
            view.strongest_grant(who, self.permission, place)
        };
        let Some(Some(ground)) = self.supposing(std::slice::from_ref(change), grant)? else {
            return Ok(None);
        };
        let revisions = assignments_of(&ground)
            .map(|it| it.revision)
            .chain(ground.override_.iter().map(|it| it.revision));
        let last = revisions.max().unwrap_or_default();
        Ok(ending
            .commit
            .as_ref()
            .is_none_or(|it| last < it.revision)
            .then_some(ground))
    }
}
