//! A page costs its own rows, however long its listing is.

use std::time::Duration;

use grantlog_api::{Assignment, Change, Result};
use grantlog_domain::Work;
use grantlog_projection::{Bookmark, DiffFilter, Page, Projection, Window, diff};

use super::{Growth, LARGE, NOW, SMALL, after, company, state_of, steps_of};

const USERS: DiffFilter = DiffFilter {
    subject_type: Some("user"),
    ..DiffFilter::ALL
};

/// The steps of the five pages after the first.
fn later_pages<T>(list: impl Fn(&Work, &Window) -> Result<Page<T>>) -> u64 {
    let mut window = Window {
        limit: 50,
        bookmark: Some(Bookmark::default()),
        ..Window::all()
    };
    let mut page = || {
        steps_of(|work| {
            list(work, &window).map(|page| {
                assert_eq!(page.items.len(), 50);
                window.from = page.next.unwrap();
            })
        })
    };
    page();
    (0..5).map(|_| page()).sum()
}

#[test]
fn a_later_page_of_a_diff_or_a_review_costs_the_same_in_a_listing_ten_times_as_long() {
    let [short, long] = [LARGE, LARGE * 10].map(|size| {
        let (many_documents, many_users) = (company(1, size), company(size, 1));
        let joined = after(
            &many_documents,
            [Change::assign("user:new", "member", "group:staff")],
        );
        let of_diff = |from: &Projection, to: &Projection| {
            later_pages(|work, window| diff(&from.at(NOW, work), &to.at(NOW, work), &USERS, window))
        };
        let of_review = |state: &Projection| {
            later_pages(|work, window| state.at(NOW, work).review(&USERS, window))
        };
        [
            of_diff(&many_documents, &joined),
            of_diff(&Projection::new(), &many_users),
            of_review(&many_documents),
            of_review(&many_users),
        ]
    });
    assert!(
        long.iter()
            .zip(short)
            .all(|(long, short)| *long < 2 * short),
        "{short:?} steps, then {long:?}"
    );
}

#[test]
fn the_end_of_each_right_costs_its_own_ways() {
    let mut growth = Growth::default();
    let steps = [SMALL, LARGE].map(|size| {
        let groups = (0..size).flat_map(|number| {
            let group = format!("group:{number}");
            let expires_at = Some(NOW + Duration::from_secs(1 + number as u64));
            let membership = Assignment {
                expires_at,
                ..Assignment::new("user:tia", "member", &group)
            };
            [
                Change::Assign(membership),
                Change::assign(group, "viewer", format!("doc:{number}")),
            ]
        });
        let state = state_of([Change::role("viewer", ["read"])].into_iter().chain(groups));
        let filter = DiffFilter {
            subject: Some("user:tia"),
            ..DiffFilter::ALL
        };
        steps_of(|work| {
            let page = state.at(NOW, work).review(&filter, &Window::all());
            page.map(|it| {
                assert_eq!(
                    it.items
                        .iter()
                        .filter(|it| it.rights[0].ends_at.is_some())
                        .count(),
                    size
                )
            })
        })
    });
    growth.note("review", steps);
    growth.assert_linear();
}
