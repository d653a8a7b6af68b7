//! A diff in a few lines: who gains or loses what, through which grant, and what is alarming.
//!
//! The diff's candidates say where to look. `tally` has the judge decide one pair of each group
//! (`moves`), and adds it to the line of its cause. `alarms` picks out what deserves a second look,
//! `lines` merges the lines until they are few, and `words` writes the sentences.
//!
//! Unlike the rows of a diff, a summary gives what is not registered the access that a check would,
//! also with a given parent or group.

mod alarms;
mod lines;
mod moves;
mod tally;
mod words;

use std::collections::BTreeSet;

use grantlog_domain::{Code, Properties, Result, Summary, Time};

use self::alarms::Alarms;
use self::lines::Lines;
use self::words::Words;
use crate::bookmark::Bookmark;
use crate::diff::{DiffFilter, Ends, StandIns, Unregistered, with_candidates};
use crate::judge::{Situation, View};

/// Of the starts and expiries that a change brings or removes, so many are looked at.
const MAX_LATER_INSTANTS: usize = 4;
/// And so many of those that were there before, within a share of the budget.
const MAX_OTHER_INSTANTS: usize = 32;
const SHARES_OF_THE_BUDGET: u64 = 16;

/// How far a summary looks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lookahead {
    /// At each view's own instant.
    None,
    /// Also at the starts and expiries that bear on the change.
    Timers,
}

/// Summarizes the change between two views, for all that is possible with a context.
///
/// It is never refused for lack of work: its counts become lower bounds.
pub fn summarize(
    [from, to]: &[View; 2],
    context: Option<&Properties>,
    filter: &DiffFilter,
    lookahead: Lookahead,
) -> Result<Summary> {
    filter.validate()?;
    let filter = DiffFilter {
        wide: true,
        ..*filter
    };
    let situation = Situation {
        context,
        is_possible: true,
        ..Situation::default()
    };
    from.within(&situation, |from| {
        to.within(&situation, |to| summary_of(from, to, filter, lookahead))
    })
}

fn summary_of(from: &View, to: &View, filter: DiffFilter, lookahead: Lookahead) -> Result<Summary> {
    let mut lines = Lines::default();
    let mut alarms = Alarms::default();
    let mut is_complete = within_budget(|| {
        alarms.note_lifted_bans([from, to], &filter)?;
        look(from, to, &filter, None, &mut lines, &mut alarms)
    })?;
    let mut are_all = true;
    if lookahead == Lookahead::Timers {
        let (work, mut instants) = (from.work(), BTreeSet::new());
        are_all = add_later_instants(from, to, &mut instants);
        let last_step = work.one_budget_from_now();
        let (mut others, last_step_for_others) = (0, work.budget() / SHARES_OF_THE_BUDGET);
        let mut next = valid_until(from, to);
        while is_complete {
            if next < Time::MAX && !instants.contains(&next) {
                others += 1;
                if others <= MAX_OTHER_INSTANTS && work.steps() < last_step_for_others {
                    instants.insert(next);
                } else {
                    are_all = false;
                }
            }
            let Some(instant) = instants.pop_first() else {
                break;
            };
            let mut look_ahead = |from: &View, to: &View| {
                let looked = look(from, to, &filter, Some(instant), &mut lines, &mut alarms);
                next = valid_until(from, to);
                looked
            };
            is_complete = work.steps() < last_step
                && within_budget(|| {
                    from.ahead(instant, |from| to.ahead(instant, |to| look_ahead(from, to)))
                })?;
        }
    }
    lines.sort();
    alarms.note_lines(&lines);
    lines.merge_targets();
    let mut summary = Summary::default();
    summary.complete = lines.shorten() && is_complete && (are_all || !lines.is_empty());
    summary.alarms = alarms.into_list();
    summary.lines = lines
        .iter()
        .map(|(heading, counts)| Words { heading, counts }.line())
        .collect();
    Ok(summary)
}

/// Whether the work got through all that it was to look at.
fn within_budget(work: impl FnOnce() -> Result<bool>) -> Result<bool> {
    match work() {
        Err(error) if error.code == Code::TooMuchWork => Ok(false),
        other => other,
    }
}

/// Adds what differs at one instant, and returns whether that was all of it.
fn look(
    from: &View,
    to: &View,
    filter: &DiffFilter,
    later: Option<Time>,
    lines: &mut Lines,
    alarms: &mut Alarms,
) -> Result<bool> {
    let stand_ins =
        StandIns::of(&[from.state(), to.state()], filter, from.work())?.with_delegation();
    let ends = Ends::new([from, to], filter, &stand_ins, Unregistered::AsChecked)?;
    with_candidates(&ends, &Bookmark::default(), |candidates| {
        let mut found = Lines::default();
        let is_complete = within_budget(|| Ok(tally::count(candidates, &mut found)?))?;
        found.settle(is_complete);
        let lost = lines.add_new(found, later);
        Ok(
            alarms.note_unreachable(&lost, [from, to], &stand_ins.permissions, later)?
                && is_complete,
        )
    })
}

/// The first instant at which what two views have been asked so far could be answered otherwise.
fn valid_until(from: &View, to: &View) -> Time {
    from.clock().valid_span().1.min(to.clock().valid_span().1)
}

/// Adds the first few instants and the last at which the two states' timers differ, and returns
/// whether those are all.
fn add_later_instants(from: &View, to: &View, instants: &mut BTreeSet<Time>) -> bool {
    let timers = from
        .state()
        .timers_apart_from(to.state())
        .inspect(|_| from.work().count(1));
    let all = BTreeSet::from_iter(timers.filter(|at| *at > to.clock().now));
    instants.extend(all.iter().take(MAX_LATER_INSTANTS - 1).chain(all.last()));
    all.len() <= MAX_LATER_INSTANTS
}
