//! Ways of modelling that are hard on closures and diffs, against what the plain way costs.

use std::hint::black_box;

use grantlog_domain::{Assignment, Change};
use grantlog_projection::Projection;
use grantlog_workloads::{ROLES, Saas};
use serde_json::json;

use super::{BULK, harmless_move};
use crate::encoding::{allows, commit, commit_bodies, link, names, projection, saas_changes};
use crate::figure::{ROUNDS, rounds, timed};
use crate::report::{Report, Target};
use crate::server::Grantlog;

const OWNED_DOCUMENTS: usize = 30_000;
const OWNERS: usize = 200;
const WRITES_IN_A_ROUND: usize = 2000;

type Question = (String, &'static str, String);

pub fn run(saas: &Saas, report: &mut Report) {
    checks(saas, report);
    harmless_move::run(report);
    whole_budget(report);
}

fn assign_to_seat(subject: &str, role: &str, target: &str) -> Change {
    Change::Assign(Assignment {
        subject_role: Some(role.into()),
        ..Assignment::new(subject, role, target)
    })
}

/// A group owns many documents, and one unrelated assignment is to the seat of an owner.
fn owners() -> Workload {
    let documents =
        (0..OWNED_DOCUMENTS).map(|n| Change::assign("group:0", "owner", format!("doc:{n}")));
    let members = (0..OWNERS).map(|n| Change::assign(format!("user:{n}"), "member", "group:0"));
    let setting = [
        Change::role("owner", ["read"]),
        assign_to_seat("repo:x", "owner", "wiki:x"),
    ];
    let question = |n: usize| {
        (
            format!("user:{}", n % OWNERS),
            "read",
            format!("doc:{}", n * 7919 % OWNED_DOCUMENTS),
        )
    };
    Workload {
        state: projection(&Vec::from_iter(
            setting.into_iter().chain(documents).chain(members),
        )),
        questions: (0..200_000).map(question).collect(),
    }
}

/// What stands for a parent where there are none: a group is a member of it, and anything else
/// takes on its roles.
fn without_parents(change: Change) -> Vec<Change> {
    let Change::PutResource(update) = &change else {
        return vec![change];
    };
    let child = &update.resource;
    let parent = &update.parents.as_ref().unwrap()[0];
    if child.starts_with("group:") {
        return vec![Change::assign(child, "member", parent)];
    }
    ROLES
        .iter()
        .map(|role| assign_to_seat(parent, role, child))
        .collect()
}

struct Workload {
    state: Projection,
    questions: Vec<Question>,
}

impl Workload {
    fn answers(&self) -> Vec<bool> {
        self.questions
            .iter()
            .map(|question| ask(&self.state, question))
            .collect()
    }

    fn seconds_for_a_check(&self) -> f64 {
        timed(|| black_box(self.answers())).0 / self.questions.len() as f64
    }

    /// Each check is the first on its revision. The writes take turns: a grant, a member, a nested
    /// group.
    fn seconds_after_a_write(&self) -> f64 {
        let mut state = self.state.clone();
        let check_after_write = |(n, question)| {
            let write = match n % 3 {
                0 => Change::assign("group:0", "owner", format!("doc:new{n}")),
                1 => Change::assign(format!("user:new{n}"), "member", "group:0"),
                _ => Change::assign(format!("group:new{n}"), "member", "group:0"),
            };
            state = commit(&state, &[write]);
            timed(|| black_box(ask(&state, question))).0
        };
        let seconds = self.questions[..WRITES_IN_A_ROUND]
            .iter()
            .enumerate()
            .map(check_after_write);
        seconds.sum::<f64>() / WRITES_IN_A_ROUND as f64
    }
}

fn ask(state: &Projection, (subject, permission, resource): &Question) -> bool {
    allows(state, subject, permission, Some(resource))
}

fn checks(saas: &Saas, report: &mut Report) {
    let with_saas_questions = |changes: Vec<Change>| Workload {
        state: projection(&changes),
        questions: saas.questions.iter().map(names).collect(),
    };
    let plain = with_saas_questions(saas_changes(saas));
    let linked = with_saas_questions(
        saas_changes(saas)
            .into_iter()
            .flat_map(without_parents)
            .collect(),
    );
    let owners = owners();
    assert!(
        linked.answers() == plain.answers(),
        "the linked shape disagrees"
    );
    assert!(!owners.answers().contains(&false));

    type Measure = fn(&Workload) -> f64;
    let measures: [(&str, Measure); 2] = [
        ("", Workload::seconds_for_a_check),
        (" right after a write", Workload::seconds_after_a_write),
    ];
    for (when, measure) in measures {
        let [plain, owners, linked] = rounds(ROUNDS, |_| [&plain, &owners, &linked].map(measure));
        for (name, ours) in [("owners", owners), ("linked", linked)] {
            let title = format!("Check in {name}{when}, against saas");
            report.row(
                &title,
                [ours.time(), plain.time()],
                ours.over(&plain),
                "×",
                Target::AtMost(3.0),
            );
        }
    }
}

/// Each change of the commit leads to the seats of a chain of groups, which is far past the budget.
fn whole_budget(report: &mut Report) {
    let boss = [
        Change::role("boss", ["grantlog.*"]),
        Change::assign("user:boss", "boss", "*"),
    ];
    let chain = (1..BULK).map(|n| link(format!("group:{n}"), format!("group:{}", n - 1)));
    let server = Grantlog::start(&[]);
    let mut connection = server.connect();
    connection.load(
        "deep",
        &commit_bodies(&Vec::from_iter(boss.into_iter().chain(chain)), BULK),
    );
    let joins = Vec::from_iter(
        (0..BULK).map(|n| Change::assign("user:new", "member", format!("group:{n}"))),
    );
    let body = json!({"changes": joins, "on_behalf_of": "user:boss"}).to_string();
    let mut refuse = || {
        connection.send("POST", "/v1/tenants/deep/changes", &body);
        assert!(connection.receive().unwrap_err().contains("too_much_work"));
    };
    let [seconds] = rounds(ROUNDS, |_| [timed(&mut refuse).0]);
    report.note(
        "A commit that uses up the default budget of work, until its refusal",
        seconds.time(),
    );
}
