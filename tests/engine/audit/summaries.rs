use std::collections::BTreeSet;

use grantlog_api::{Access, Change, Summary};
use grantlog_domain::Work;
use grantlog_projection::{DiffFilter, Lookahead, Projection, Resources, summarize};
use grantlog_reference::histories::{PERMISSIONS, TYPES};
use grantlog_reference::model::World;
use grantlog_reference::table::{Cell, access, given_parent};
use serde_json::json;

use super::each_commit;
use crate::history::now;
use crate::support::{commit_at, link};

pub const EITHER_WAY: [Access; 2] = [Access::Conditional; 2];

pub fn summary_of(states: [&Projection; 2], worlds: [&World; 2], filter: &DiffFilter) -> Summary {
    let work = Work::unlimited();
    let views = [0, 1].map(|end| states[end].at(worlds[end].now, &work));
    let summary = summarize(
        &views,
        Some(&worlds[1].sent.context),
        filter,
        Lookahead::None,
    )
    .unwrap();
    assert!(
        summary.complete && summary.lines.iter().all(|line| line.exact),
        "{summary:?}"
    );
    summary
}

/// The names that either world has registered.
fn names_of(worlds: [&World; 2], kind: &str) -> BTreeSet<String> {
    worlds
        .iter()
        .flat_map(|world| world.registered(kind))
        .cloned()
        .collect()
}

/// The cells of one subject whose checks are answered otherwise, with their access at both ends.
fn moves_of(
    worlds: [&World; 2],
    subject: &str,
    resources: &BTreeSet<String>,
    permissions: &BTreeSet<String>,
) -> Vec<(Cell, [Access; 2])> {
    let cells = resources.iter().flat_map(|resource| {
        permissions
            .iter()
            .map(move |permission| (subject.into(), resource.clone(), permission.clone()))
    });
    let with_access = cells.map(|cell| (worlds.map(|world| access(world, &cell)), cell));
    with_access
        .filter(|([before, after], _)| before != after)
        .map(|(access, cell)| (cell, access))
        .collect()
}

#[test]
fn its_lines_count_exactly_the_resources_whose_checks_change() {
    let mut moved = 0;
    each_commit(7000, |states, worlds, generator| {
        for subject in &names_of(worlds, "user") {
            let (kind, permission) = (generator.pick(&TYPES), generator.pick(&PERMISSIONS));
            let filter = DiffFilter {
                subject: Some(subject),
                resources: Resources::OfType(&kind),
                permission: Some(&permission),
                ..DiffFilter::ALL
            };
            let resources = &names_of(worlds, &kind) | &[format!("{kind}:*")].into();
            let moves = moves_of(worlds, subject, &resources, &[permission.clone()].into());
            let expected = BTreeSet::from_iter(
                moves
                    .into_iter()
                    .map(|((_, resource, _), access)| (resource, access)),
            );
            let mut lines = summary_of(states, worlds, &filter).lines;
            let is_told_of = !lines.is_empty();
            lines.retain(|line| [line.before, line.after] != EITHER_WAY);
            // Whatever input comes, no answer changes unless there is a line.
            for flag in [true, false]
                .into_iter()
                .filter(|_| worlds[1].sent.context.is_empty())
            {
                let with_input = worlds.map(|world| {
                    let mut world = world.clone();
                    world.sent.context = serde_json::from_value(json!({"flag": flag})).unwrap();
                    world
                });
                let moves = moves_of(
                    with_input.each_ref(),
                    subject,
                    &resources,
                    &[permission.clone()].into(),
                );
                assert!(
                    is_told_of || moves.is_empty(),
                    "{moves:?} in {with_input:?}"
                );
            }

            // The examples hold them all, unless renames have made more than five.
            if lines
                .iter()
                .all(|line| line.resources.count == line.resources.examples.len() as u64)
            {
                let told = lines.iter().flat_map(|line| {
                    line.resources
                        .examples
                        .iter()
                        .filter(|name| given_parent(name).is_none())
                        .map(|name| (name.clone(), [line.before, line.after]))
                });
                assert_eq!(
                    BTreeSet::from_iter(told),
                    expected,
                    "{filter:?} in {worlds:?}"
                );
                moved += expected.len();
            }
        }
    });
    assert!(moved > 200, "the histories are too tame: {moved}");
}

#[test]
fn past_its_budget_it_gives_lower_bounds_and_never_says_nobody() {
    let members = (0..300).map(|n| Change::assign(format!("user:{n}"), "member", "group:staff"));
    let documents = (0..300).map(|n| link(format!("doc:{n}"), ["folder:all".into()]));
    // A role of their own on a document makes each user differ from every other.
    let owners =
        (0..300).map(|n| Change::assign(format!("user:{n}"), "viewer", format!("doc:{n}")));
    let facts = Vec::from_iter(
        [Change::role("viewer", ["read"])]
            .into_iter()
            .chain(members)
            .chain(documents)
            .chain(owners),
    );
    let (before, _) = commit_at(&Projection::new(), &facts, now()).unwrap();
    let (after, _) = commit_at(
        &before,
        &[Change::assign("group:staff", "viewer", "folder:all")],
        now(),
    )
    .unwrap();
    let within = |budget| {
        let work = Work::new(budget).with_grace(budget);
        let views = [&before, &after].map(|state| state.at(now(), &work));
        summarize(&views, None, &DiffFilter::ALL, Lookahead::Timers).unwrap()
    };
    let whole = within(100_000_000);
    assert!(whole.complete);
    assert_eq!(
        Vec::from_iter(whole.lines.iter().map(|line| &line.detail)),
        ["300 users gain viewer on folder:all: read on 301 resources"]
    );

    let cut = within(100_000);
    assert!(
        !cut.complete && !cut.lines[0].exact && cut.lines[0].detail.starts_with("at least "),
        "{cut:?}"
    );
    assert!(!within(10).complete);
}
