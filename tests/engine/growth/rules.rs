//! What ordinary rules add to the work.

use grantlog_api::{Change, ResourceUpdate};
use grantlog_projection::{Delegate, DiffFilter, Lookahead, Projection, Window, diff, summarize};

use super::shapes::{blocked, only_members, suspended};
use super::{LARGE, NOW, SMALL, after, company, steps_of};
use crate::support::link;

/// The steps of a diff and of a summary, both of which must find nothing.
fn steps_of_no_change(before: &Projection, change: Change) -> [u64; 2] {
    let states = [before, &after(before, [change])];
    let rows = steps_of(|work| {
        let [from, to] = states.map(|state| state.at(NOW, work));
        let page = diff(&from, &to, &DiffFilter::ALL, &Window::all());
        page.map(|page| assert!(page.items.is_empty() && page.next.is_none()))
    });
    let summary = steps_of(|work| {
        let views = states.map(|state| state.at(NOW, work));
        let summary = summarize(&views, None, &DiffFilter::ALL, Lookahead::None);
        summary.map(|it| assert!(it.lines.is_empty() && it.complete, "{it:?}"))
    });
    [rows, summary]
}

#[test]
fn a_harmless_move_under_a_rule_costs_at_most_three_times_as_much() {
    let direct = (0..LARGE).map(|n| Change::assign(format!("user:{n}"), "member", "org:acme"));
    for plain in [company(LARGE, LARGE), after(&company(LARGE, LARGE), direct)] {
        let steps = |state| steps_of_no_change(state, link("folder:x", ["folder:b".into()]));
        let without = steps(&plain);
        let states = [suspended(), only_members(), blocked()].map(|rule| after(&plain, [rule]));
        for with in states.iter().map(steps) {
            assert!(
                with[0] <= 3 * without[0] && with[1] <= 3 * without[1],
                "{with:?} against {without:?}"
            );
        }
    }
}

#[test]
fn a_condition_that_reads_only_its_target_looks_at_no_subject_and_no_document() {
    let [small, large] = [SMALL, LARGE].map(|size| {
        let on_trial = ResourceUpdate {
            resource: "org:acme".into(),
            status: Some(Some("trial".into())),
            ..Default::default()
        };
        steps_of_no_change(
            &after(&company(size, size), [suspended()]),
            Change::PutResource(on_trial),
        )
    });
    assert!(
        large[0] < 2 * small[0] && large[1] < 2 * small[1],
        "{small:?} steps, then {large:?}"
    );
}

#[test]
fn suspending_a_small_organisation_costs_nothing_for_the_members_of_others() {
    let [small, large] = [SMALL, LARGE].map(|size| {
        let other = [
            link("doc:other", ["org:other".into()]),
            Change::assign("user:other", "viewer", "org:other"),
            suspended(),
        ];
        let before = after(&company(size, size), other);
        let suspension = ResourceUpdate {
            resource: "org:other".into(),
            status: Some(Some("suspended".into())),
            ..Default::default()
        };
        let states = [&before, &after(&before, [Change::PutResource(suspension)])];
        steps_of(|work| {
            let [from, to] = states.map(|state| state.at(NOW, work));
            diff(&from, &to, &DiffFilter::ALL, &Window::all())
                .map(|page| assert_eq!(page.items.len(), 2))
        })
    });
    assert!(large < 2 * small, "{small} steps, then {large}");
}

#[test]
fn a_list_under_a_rule_takes_at_most_twice_the_steps() {
    let plain = company(LARGE, LARGE);
    let steps = |state: &Projection| {
        steps_of(|work| {
            let page =
                state
                    .at(NOW, work)
                    .list_resources("user:1", "read", "doc", None, &Window::all());
            page.map(|page| assert_eq!(page.items.len(), LARGE))
        })
    };
    for rule in [suspended(), only_members(), blocked()] {
        let (with, without) = (steps(&after(&plain, [rule.clone()])), steps(&plain));
        assert!(
            with <= 2 * without,
            "{with} steps against {without}, under {rule:?}"
        );
    }
}

#[test]
fn adding_a_member_on_behalf_of_another_looks_at_no_document() {
    let [small, large] = [SMALL, LARGE].map(|size| {
        let lead = [
            Change::role("lead", ["grantlog.assign.member", "grantlog.grant_to"]),
            Change::assign("user:0", "lead", "group:staff"),
            Change::assign("user:0", "lead", "user:*"),
        ];
        let rules = [suspended(), only_members(), blocked()];
        let before = after(&company(2, size), lead.into_iter().chain(rules));
        let changes = [Change::assign("user:new", "member", "group:staff")];
        let joined = after(&before, changes.clone());
        steps_of(|work| {
            Delegate {
                before: &before,
                subject: "user:0",
                now: NOW,
                work,
            }
            .judge(&changes, &joined)
        })
    });
    assert_eq!(small, large);
}
