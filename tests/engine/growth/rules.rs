//! What ordinary rules add to the work.

use std::time::Duration;

use grantlog_api::{Assignment, Change, Effect, ResourceUpdate, Rule};
use grantlog_projection::{Delegate, DiffFilter, Lookahead, Projection, Window, diff, summarize};

use super::shapes::{blocked, only_members, suspended};
use super::{Growth, LARGE, NOW, SMALL, after, company, steps_of};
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

/// The steps of a commit on behalf of `user:0`, who may make anyone a member of anything.
fn steps_of_delegating(before: &Projection, changes: &[Change]) -> u64 {
    let lead = [
        Change::role("lead", ["grantlog.assign.member", "grantlog.grant_to"]),
        Change::assign("user:0", "lead", "*"),
    ];
    let before = &after(before, lead);
    let changed = after(before, changes.to_vec());
    steps_of(|work| {
        Delegate {
            before,
            subject: "user:0",
            now: NOW,
            work,
        }
        .authorize(changes, &changed)
    })
}

#[test]
fn adding_a_member_on_behalf_of_another_looks_at_no_document() {
    let [small, large] = [SMALL, LARGE].map(|size| {
        let rules = [suspended(), only_members(), blocked()];
        let joins = Change::assign("user:new", "member", "group:staff");
        steps_of_delegating(&after(&company(2, size), rules), &[joins])
    });
    assert_eq!(small, large);
}

#[test]
fn delegated_commits_under_a_rule_grow_with_one_thing_at_a_time() {
    let mut growth = Growth::default();
    let leaving = |size: usize| {
        let share = |n: usize| {
            Change::Assign(Assignment {
                expires_at: Some(NOW + Duration::from_secs(1 + n as u64)),
                ..Assignment::new("user:0", "viewer", format!("doc:{n}"))
            })
        };
        let setting = (0..size).map(share).chain([
            only_members(),
            Change::assign("user:0", "member", "org:acme"),
        ]);
        let leaves = Change::unassign("user:0", "member", "group:staff");
        steps_of_delegating(&after(&company(2, size), setting), &[leaves])
    };
    growth.note(
        "leaving, with shares that expire",
        [SMALL, LARGE].map(leaving),
    );
    let joining = |size: usize| {
        let of_team = |n: usize| {
            [
                link(format!("doc:{n}"), ["folder:x".into()]),
                link(format!("org:{n}"), []),
                Change::assign(format!("team:{n}"), "viewer", format!("doc:{n}")),
                Change::assign("user:0", "member", format!("team:{n}")),
            ]
        };
        let teams = (0..size).flat_map(|n| {
            of_team(n)
                .into_iter()
                .take(if n < size / 30 { 4 } else { 2 })
        });
        let joins =
            (0..size / 30).map(|n| Change::assign("user:new", "member", format!("team:{n}")));
        steps_of_delegating(
            &after(&company(2, 0), teams.chain([only_members()])),
            &Vec::from_iter(joins),
        )
    };
    growth.note(
        "joining teams, among organisations",
        [SMALL, LARGE].map(joining),
    );
    growth.assert_linear();
}

#[test]
fn a_condition_on_each_document_is_judged_once_for_all_permissions() {
    let [few, many] = [2, 40].map(|permissions| {
        let when =
            "has(resource.properties.blocked) && resource.properties.blocked == subject.name";
        let with_properties = |n| ResourceUpdate {
            resource: format!("doc:{n}"),
            properties: format!(r#"{{"blocked": "user:x{n}"}}"#).parse().ok(),
            ..Default::default()
        };
        let names = Vec::from_iter((0..permissions).map(|n| format!("p{n}")));
        let setting = [
            Change::role("viewer", names.iter().map(String::as_str)),
            Change::PutRule(
                Rule::new("blocked", Effect::Deny, ["*"], when).on("anyone", "folder:x"),
            ),
        ];
        let documents = (0..LARGE).map(with_properties).map(Change::PutResource);
        let before = after(&company(2, LARGE), setting.into_iter().chain(documents));
        steps_of_delegating(
            &before,
            &[Change::assign("user:new", "member", "group:staff")],
        )
    });
    assert!(many < 2 * few, "{few} steps, then {many}");
}

#[test]
fn a_rule_that_denies_nobody_costs_each_owner_only_her_own_documents() {
    let mut growth = Growth::default();
    for when in [
        "!has_role('member', target)",
        "!has_role('member', 'org:acme')",
    ] {
        let steps = |size: usize| {
            let owners = (0..size)
                .map(|n| Change::assign(format!("user:{n}"), "viewer", format!("doc:{n}")));
            let before = after(&company(size, size), owners);
            let rule = Rule::new("members", Effect::Deny, ["*"], when).on("anyone", "org:*");
            let states = [&before, &after(&before, [Change::PutRule(rule)])];
            let filter = DiffFilter {
                subject_type: Some("user"),
                ..DiffFilter::ALL
            };
            steps_of(|work| {
                let [from, to] = states.map(|state| state.at(NOW, work));
                diff(&from, &to, &filter, &Window::all())
                    .map(|page| assert!(page.items.is_empty() && page.next.is_none()))
            })
        };
        growth.note(when, [SMALL, LARGE].map(steps));
    }
    growth.assert_linear();
}
