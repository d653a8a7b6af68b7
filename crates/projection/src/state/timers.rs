//! The starts and expiries that the log has yet to record. Decisions never wait for them.

use std::time::Duration;

use grantlog_domain::{Event, Period, Time};
use imbl::ordset::DiffItem;

use super::State;
use super::ids::{AssignmentKey, OverrideKey};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Timer {
    pub at: Time,
    pub edge: Edge,
    pub fact: TimedFact,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Edge {
    Start,
    Expiry,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum TimedFact {
    Assignment(AssignmentKey),
    Override(OverrideKey),
}

pub(crate) fn timers_of(fact: TimedFact, period: Period) -> impl Iterator<Item = Timer> {
    let edges = [
        (Edge::Start, period.starts_at),
        (Edge::Expiry, period.expires_at),
    ];
    edges.into_iter().filter_map(move |(edge, at)| {
        Some(Timer {
            at: at?,
            edge,
            fact: fact.clone(),
        })
    })
}

impl State {
    pub(super) fn set_timers(&mut self, fact: TimedFact, period: Period) {
        // What has started by the time of its own commit needs no second one.
        let starts_at = period.starts_at.filter(|start| *start > self.time);
        self.timers.extend(timers_of(
            fact,
            Period {
                starts_at,
                ..period
            },
        ));
    }

    pub(super) fn clear_timers(&mut self, fact: TimedFact, period: Period) {
        for timer in timers_of(fact, period) {
            self.timers.remove(&timer);
        }
    }

    /// After the tenant's time has been set back, what has started by the false time has yet to
    /// start.
    pub(super) fn reschedule_starts(&mut self) {
        let assignments = self
            .assignment_details
            .iter()
            .map(|(key, it)| (TimedFact::Assignment(*key), it.period));
        let overrides = self
            .overrides()
            .iter()
            .map(|(key, it)| (TimedFact::Override(key.clone()), it.period));
        let is_early = |(_, period): &(TimedFact, Period)| {
            period.starts_at.is_some_and(|start| start > self.time)
        };
        let early: Vec<_> = assignments.chain(overrides).filter(is_early).collect();
        self.effects.steps += self.assignment_details.len() + self.overrides().len();
        self.effects.all_seats_changed = true;
        for (fact, period) in early {
            self.set_timers(fact, period);
        }
    }

    /// Earliest first.
    pub fn timers(&self) -> impl Iterator<Item = &Timer> {
        self.timers.iter()
    }

    /// When the starts and expiries are due that only one of two states has, earliest first.
    pub fn timers_apart_from<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = Time> {
        self.timers
            .diff(&other.timers)
            .map(|(DiffItem::Add(timer) | DiffItem::Remove(timer))| timer.at)
    }

    pub fn next_due_after(&self, time: Time) -> Option<Time> {
        let at = time + Duration::from_micros(1);
        let first = Timer {
            at,
            edge: Edge::Start,
            fact: TimedFact::Assignment(AssignmentKey::default()),
        };
        self.timers.get_next(&first).map(|timer| timer.at)
    }

    /// The events for what has started or expired by `now`, oldest first.
    pub fn due_events(&self, now: Time) -> impl Iterator<Item = Event> {
        self.timers
            .iter()
            .take_while(move |timer| timer.at <= now)
            .map(|&Timer { at, edge, ref fact }| match (fact, edge) {
                (TimedFact::Assignment(key), Edge::Start) => Event::AssignmentStarted {
                    of: self.assignment_ref(*key),
                    at,
                },
                (TimedFact::Assignment(key), Edge::Expiry) => Event::AssignmentExpired {
                    of: self.assignment_ref(*key),
                    at,
                },
                (TimedFact::Override(key), Edge::Start) => Event::OverrideStarted {
                    of: self.override_ref(key),
                    at,
                },
                (TimedFact::Override(key), Edge::Expiry) => Event::OverrideExpired {
                    of: self.override_ref(key),
                    at,
                },
            })
    }
}
