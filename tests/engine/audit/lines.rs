//! The lines and alarms of a summary, against the table of every check in a closed world.

use std::collections::{BTreeMap, BTreeSet};

use grantlog_api::{AlarmKind, Count, Summary, SummaryLine};
use grantlog_projection::DiffFilter;
use grantlog_reference::model::{World, is_resource, is_whole_type, type_of};
use grantlog_reference::table::{Cell, Move, Questions, given_group, has_given};

use super::summaries::{EITHER_WAY, summary_of};
use super::{each_closed_commit, is_accounted_for, with_wider};

type Moves = BTreeMap<Cell, Move>;

/// Whether a name can be among those counted, of which only the first few are shown.
fn may_have(count: &Count, name: &String) -> bool {
    count.examples.contains(name)
        || (count.count > count.examples.len() as u64 && count.examples.last() < Some(name))
}

fn has_permission(line: &SummaryLine, name: &String) -> bool {
    may_have(&line.permissions, name)
        || (name == "grantlog.*" && may_have(&line.permissions, &"*".into()))
}

/// Whether a line says that access moves so, for some subject.
fn tells_of(line: &SummaryLine, (_, resource, permission): &Cell, it: &Move) -> bool {
    [line.before, line.after] == it.access
        && may_have(&line.resources, resource)
        && has_permission(line, permission)
}

/// Each name in a line has a cell that moves as the line says, with other names of that line.
fn assert_is_true(line: &SummaryLine, moves: &Moves, worlds: [&World; 2]) {
    let mut moved = [(); 3].map(|()| BTreeSet::new());
    for (cell, it) in moves {
        if tells_of(line, cell, it) && may_have(&line.subjects, &cell.0) {
            for (names, name) in moved.iter_mut().zip([&cell.0, &cell.1, &cell.2]) {
                names.insert(name);
            }
        }
    }
    for (count, moved) in [&line.subjects, &line.resources, &line.permissions]
        .into_iter()
        .zip(moved)
    {
        assert!(
            count.examples.iter().all(|name| moved.contains(name))
                && count.count <= moved.len() as u64,
            "{line:?}, but only {moved:?} move so in {worlds:?}"
        );
    }
}

/// Whether some line speaks of a cell in which a check changes.
fn is_mentioned(summary: &Summary, moves: &Moves, cell: &Cell) -> bool {
    let it = &moves[cell];
    let (subject, _, permission) = cell;
    let is_group = is_resource(subject) && type_of(subject) != "user";
    let speakers = with_wider(cell);
    if has_given(cell) {
        let is_about_it = |line: &SummaryLine| {
            is_group
                || given_group(subject).is_some()
                || speakers.iter().any(|it| may_have(&line.subjects, &it.0))
        };
        return summary
            .lines
            .iter()
            .any(|line| has_permission(line, permission) && is_about_it(line));
    }
    let lines = Vec::from_iter(summary.lines.iter().filter(|line| {
        let speaks = |other: &Cell| {
            moves
                .get(other)
                .is_some_and(|same| same.access == it.access)
                && may_have(&line.subjects, &other.0)
                && tells_of(line, other, it)
        };
        speakers.iter().any(speaks) || (is_group && tells_of(line, cell, it))
    }));
    let say = |words| lines.iter().any(|line| line.detail.contains(words));
    if it.access == EITHER_WAY {
        (!it.gains || say("may gain")) && (!it.loses || say("may lose") || say("may gain or lose"))
    } else {
        !lines.is_empty()
    }
}

/// Whether a gain in a cell is of the kind that an alarm is about.
fn is_alarming(kind: AlarmKind, (subject, _, permission): &Cell) -> bool {
    match kind {
        AlarmKind::Public => subject == "anonymous",
        AlarmKind::Everyone => subject == "*" || is_whole_type(subject),
        _ => permission == "*",
    }
}

/// An alarm is raised for each gain of its kind, and only where there can be one. Returns whether
/// there is such a gain.
fn verify_alarm(kind: AlarmKind, summary: &Summary, moves: &Moves, worlds: [&World; 2]) -> bool {
    let is_raised = |kind| summary.alarms.iter().any(|alarm| alarm.kind == kind);
    let cells = || moves.iter().filter(|(cell, _)| is_alarming(kind, cell));
    let gain = cells().find(|(cell, it)| it.gains && is_accounted_for(&cell.0, &worlds));
    if is_raised(kind) {
        // Where a type's rule keeps `*` out, all that is left of it is the permissions of delegation.
        let of_delegation = moves
            .iter()
            .filter(|(cell, _)| kind == AlarmKind::EveryPermission && cell.2 == "grantlog.*");
        assert!(
            cells()
                .chain(of_delegation)
                .any(|(_, it)| it.gains || it.access == EITHER_WAY),
            "{kind:?} is false: {summary:?} in {worlds:?}"
        );
    } else if !(kind == AlarmKind::Everyone && is_raised(AlarmKind::Public)) {
        assert!(
            gain.is_none(),
            "no {kind:?} for {gain:?}: {summary:?} in {worlds:?}"
        );
    }
    gain.is_some()
}

#[test]
fn lines_and_alarms_are_true_and_tell_of_each_check_that_changes() {
    let mut counts = [0; 7];
    each_closed_commit(10, 22, |states, worlds, _| {
        let moves = &Questions::of(&worlds).moves(worlds);
        let summary = &summary_of(states, worlds, &DiffFilter::ALL);
        // The table gives a group or a parent, and never both.
        let has_both = |line: &SummaryLine| {
            let is_given = |count: &Count| count.examples.iter().any(|name| name.contains(' '));
            is_given(&line.subjects) && is_given(&line.resources)
        };
        for line in summary.lines.iter().filter(|line| !has_both(line)) {
            assert_is_true(line, moves, worlds);
        }
        let mut kinds = [moves.is_empty(), false, false, false];
        for (cell, it) in moves {
            if (it.gains || it.loses) && is_accounted_for(&cell.0, &worlds) {
                assert!(
                    is_mentioned(summary, moves, cell),
                    "{cell:?} has {it:?}: {summary:?} in {worlds:?}"
                );
                kinds[1 + usize::from(has_given(cell))] = true;
                kinds[3] |= it.access == EITHER_WAY;
            }
        }
        let alarms = [
            AlarmKind::Public,
            AlarmKind::Everyone,
            AlarmKind::EveryPermission,
        ];
        let alarms = alarms.map(|kind| verify_alarm(kind, summary, moves, worlds));
        for (count, is_met) in counts.iter_mut().zip(kinds.into_iter().chain(alarms)) {
            *count += usize::from(is_met);
        }
    });
    assert!(
        counts.iter().all(|count| *count > 1),
        "the histories are too tame: {counts:?}"
    );
}
