use std::collections::{BTreeMap, BTreeSet};

use grantlog_api::Access;
use grantlog_domain::Work;
use grantlog_projection::{DiffFilter, Resources, Window, moves};
use grantlog_reference::histories::Generator;
use grantlog_reference::seeds;

use super::{cells, each_commit, random_filter};
use crate::model::{play_with, spent_budget};
use crate::rules::model::situation_of;
use crate::support::all_pages;

#[test]
fn a_wide_diff_has_the_rows_of_every_stand_in() {
    let mut wide_rows = 0;
    each_commit(5000, |[from, to], worlds, generator| {
        let filter = random_filter(generator);

        let ends = worlds.map(|world| cells(world, &filter, &worlds));
        let access = |cell| {
            ends.each_ref()
                .map(|end| end.get(cell).copied().unwrap_or(Access::Never))
        };
        let keys = BTreeSet::from_iter(ends.iter().flat_map(|end| end.keys()));
        let expected = Vec::from_iter(
            keys.into_iter()
                .map(|cell| (cell.clone(), access(cell)))
                .filter(|(_, [before, after])| before != after),
        );
        let rows = |filter: DiffFilter, work: fn() -> Work<'static>| {
            let page = |window: &Window| {
                let (work, situation) = (work(), situation_of(worlds[1]));
                from.at(worlds[0].now, &work).within(&situation, |from| {
                    to.at(worlds[1].now, &work)
                        .within(&situation, |to| moves(from, to, &filter, window))
                })
            };
            let rows = all_pages(7, page).0.into_iter();
            Vec::from_iter(rows.map(|row| {
                (
                    (
                        row.subject,
                        row.resource.unwrap_or_default(),
                        row.permission,
                    ),
                    [row.before, row.after],
                )
            }))
        };
        assert_eq!(
            rows(filter, Work::unlimited),
            expected,
            "{filter:?} in {worlds:?}"
        );
        assert_eq!(rows(filter, spent_budget), expected, "in short pages");
        wide_rows += expected.len()
            - rows(
                DiffFilter {
                    wide: false,
                    ..filter
                },
                Work::unlimited,
            )
            .len();
    });
    assert!(wide_rows > 500, "the histories are too tame: {wide_rows}");
}

#[test]
fn folding_the_wide_diff_of_each_commit_gives_the_table() {
    let mut own_rows = 0;
    for seed in seeds(12) {
        let filter = DiffFilter {
            subject_type: Some("user"),
            resources: Resources::OfType(["user", "user", "folder"][seed as usize % 3]),
            permission: Some(["read", "doc.other"][seed as usize % 2]),
            wide: true,
            ..DiffFilter::ALL
        };
        let mut folded = BTreeMap::new();
        play_with(5500 + seed, Generator::closed_commit, |states, _| {
            let [(from, earlier), (to, later)] = states.last_chunk().unwrap();
            let mut later = later.clone();
            later.sent.is_possible = seed % 4 < 2;
            let (work, situation) = (Work::unlimited(), situation_of(&later));
            let page = |window: &Window| {
                from.at(earlier.now, &work).within(&situation, |from| {
                    to.at(later.now, &work)
                        .within(&situation, |to| moves(from, to, &filter, window))
                })
            };
            for row in all_pages(50, page).0 {
                let cell = (row.subject, row.resource.unwrap(), row.permission);
                own_rows += usize::from(cell.1 == "self");
                let known = folded.insert(cell.clone(), row.after);
                assert_eq!(
                    known.unwrap_or(Access::Never),
                    row.before,
                    "{cell:?} in {later:?}"
                );
            }
            folded.retain(|_, access| *access != Access::Never);
            assert_eq!(folded, cells(&later, &filter, &[&later]), "{later:?}");
        });
    }
    assert!(own_rows > 10, "the histories are too tame: {own_rows}");
}
