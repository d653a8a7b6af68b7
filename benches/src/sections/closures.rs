//! The writes that hurt closures most, in process, at two sizes so that growth shows.

use grantlog_domain::Change;
use grantlog_workloads::Saas;

use crate::encoding::{allows, commit, link, projection, role};
use crate::figure::{ROUNDS, rounds, timed};
use crate::report::Report;

/// What is there, and the write. After it `user:0` may read `doc:0`.
type Case = fn(usize) -> (Vec<Change>, Change);

const CASES: [(&str, usize, Case); 5] = [
    ("A new member of a group of", 100_000, |size| {
        let members = (1..size).map(|n| Change::assign(format!("user:{n}"), "member", "group:big"));
        (
            members
                .chain([Change::assign("group:big", "viewer", "doc:0")])
                .collect(),
            Change::assign("user:0", "member", "group:big"),
        )
    }),
    ("Nesting a group whose members number", 100_000, |size| {
        let members = (0..size).map(|n| Change::assign(format!("user:{n}"), "member", "group:big"));
        (
            members
                .chain([Change::assign("group:top", "viewer", "doc:0")])
                .collect(),
            link("group:big".into(), "group:top".into()),
        )
    }),
    (
        "Moving a folder whose descendants number",
        100_000,
        |size| {
            let documents = (0..size).map(|n| link(format!("doc:{n}"), "folder:big".into()));
            (
                documents
                    .chain([Change::assign("user:0", "viewer", "folder:new")])
                    .collect(),
                link("folder:big".into(), "folder:new".into()),
            )
        },
    ),
    ("Editing a role whose includers number", 10_000, |size| {
        let includers =
            (0..size).map(|n| role(format!("r{n}"), [format!("p{n}")], ["base".into()]));
        let setting = [Change::role("base", [])]
            .into_iter()
            .chain(includers)
            .chain([Change::assign("user:0", "r0", "doc:0")]);
        (setting.collect(), Change::role("base", ["read"]))
    }),
    ("One more group for a subject that is in", 5000, |size| {
        let groups = (1..size).map(|n| Change::assign("user:0", "member", format!("group:{n}")));
        (
            groups
                .chain([Change::assign("group:0", "viewer", "doc:0")])
                .collect(),
            Change::assign("user:0", "member", "group:0"),
        )
    }),
];

pub fn run(_: &Saas, report: &mut Report) {
    for (title, largest, case) in CASES {
        for size in [largest / 10, largest] {
            let (setting, write) = case(size);
            let before = projection(&[vec![Change::role("viewer", ["read"])], setting].concat());
            let allows = |state: &_| allows(state, "user:0", "read", Some("doc:0"));
            assert!(!allows(&before));
            let [writing, first, next] = rounds(ROUNDS * 3, |_| {
                let (writing, after) = timed(|| commit(&before, std::slice::from_ref(&write)));
                [
                    writing,
                    timed(|| assert!(allows(&after))).0,
                    timed(|| (0..100).for_each(|_| assert!(allows(&after)))).0 / 100.0,
                ]
            });
            let figures = format!(
                "write {}, first check {}, later checks {}",
                writing.time(),
                first.time(),
                next.time()
            );
            report.note(
                &format!("{title} {}", crate::figure::number(size as f64)),
                figures,
            );
        }
    }
}
