//! A check in process, against Cedar and casbin-rs.

use std::hint::black_box;
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use grantlog_domain::{Change, Effect, Properties, Rule, Time, Work};
use grantlog_projection::{Projection, Situation, View, Window};
use grantlog_workloads::{CONDITION, CONTEXT, RoleGraph, Saas};

use crate::encoding::{
    allows, answers, commit, names, projection, role_graph_changes, saas_changes,
};
use crate::figure::{ROUNDS, rounds, timed};
use crate::report::{Report, Target};
use crate::server::Process;

const LISTS: u32 = 200;

/// Gives the seconds for one check, from names, over all the questions.
pub fn in_process(saas: &Saas) -> impl Fn() -> f64 + use<> {
    let state = projection(&saas_changes(saas));
    let questions = Vec::from_iter(saas.questions.iter().map(names));
    let pass = move || {
        let check = |(subject, permission, resource): &(String, &str, String)| {
            _ = black_box(allows(&state, subject, permission, Some(resource)))
        };
        timed(|| questions.iter().for_each(check)).0 / questions.len() as f64
    };
    pass();
    pass
}

/// The workload with one rule that applies to every question, and a context under which it is
/// silent.
struct Ruled {
    state: Projection,
    context: Properties,
}

impl Ruled {
    fn new(plain: &Projection) -> Self {
        let rule =
            Rule::new("guard", Effect::Deny, ["*"], format!("!({CONDITION})")).on("anyone", "*");
        Self {
            state: commit(plain, &[Change::PutRule(rule)]),
            context: CONTEXT.parse().unwrap(),
        }
    }

    fn ask<T>(&self, ask: impl FnOnce(&View) -> grantlog_domain::Result<T>) -> T {
        let situation = Situation {
            context: Some(&self.context),
            ..Situation::default()
        };
        self.state
            .at(Time::MIN, &Work::unlimited())
            .within(&situation, ask)
            .unwrap()
    }
}

/// `cedar` gives the seconds for one of its checks with the same condition.
fn under_a_rule(
    saas: &Saas,
    expected: &[bool],
    mut cedar: impl FnMut() -> f64,
    report: &mut Report,
) {
    let plain = projection(&saas_changes(saas));
    let ruled = Ruled::new(&plain);
    let questions = Vec::from_iter(saas.questions.iter().map(names));
    let checks = || {
        let check = |(subject, permission, resource): &(String, &str, String)| {
            ruled
                .ask(|view| view.check(subject, permission, Some(resource)))
                .allows()
        };
        timed(|| Vec::from_iter(questions.iter().map(check)))
    };
    assert!(checks().1 == expected, "the rule changes an answer");
    let plain_checks = || {
        timed(|| {
            Vec::from_iter(questions.iter().map(|(subject, permission, resource)| {
                allows(&plain, subject, permission, Some(resource))
            }))
        })
    };
    plain_checks();
    cedar();
    // The two states share their memory. Cedar runs before each, so neither finds it in the cache.
    let [with_rule, without, cedar] = rounds(ROUNDS, |_| {
        let count = questions.len() as f64;
        let with_rule = checks().0 / count;
        cedar();
        [with_rule, plain_checks().0 / count, cedar()]
    });
    report.row(
        "Check under a rule, against none",
        [with_rule.time(), without.time()],
        with_rule.over(&without),
        "×",
        Target::AtMost(2.0),
    );
    report.row(
        "Check under a rule, against Cedar with its condition",
        [with_rule.time(), cedar.time()],
        cedar.over(&with_rule),
        "×",
        Target::AtLeast(5.0),
    );

    let documents = |view: &View| {
        let list = |user| {
            view.list_resources(&format!("user:{user}"), "read", "doc", None, &Window::all())
        };
        (0..LISTS)
            .map(|user| Ok(list(user)?.items.len()))
            .sum::<grantlog_domain::Result<usize>>()
    };
    let [with_rule, without] = rounds(ROUNDS, |_| {
        let (with_rule, found) = timed(|| ruled.ask(documents));
        let (without, expected) =
            timed(|| documents(&plain.at(Time::MIN, &Work::unlimited())).unwrap());
        assert_eq!(found, expected);
        [with_rule, without].map(|seconds| seconds / f64::from(LISTS))
    });
    report.row(
        "A user's documents in process under a rule, against none",
        [with_rule.time(), without.time()],
        with_rule.over(&without),
        "×",
        Target::AtMost(2.0),
    );
}

pub fn run(saas: &Saas, report: &mut Report) {
    let allowed = answers(saas);
    let expected = String::from_iter(
        allowed
            .iter()
            .map(|allowed| if *allowed { '1' } else { '0' }),
    );
    let ours = in_process(saas);
    let mut peers = Process::spawn(
        Command::new("grantlog-peers")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped()),
    );
    let mut orders = peers.0.stdin.take().unwrap();
    let mut results = BufReader::new(peers.0.stdout.take().unwrap()).lines();
    let mut peer = |name: &str| {
        writeln!(orders, "{name}").unwrap();
        let result = results.next().unwrap().unwrap();
        let (seconds, answers) = result.split_once(' ').unwrap();
        assert!(expected.starts_with(answers), "{name} disagrees");
        seconds.parse::<f64>().unwrap()
    };
    peer("cedar");
    let [plain, cedar, casbin] = rounds(ROUNDS, |_| [ours(), peer("cedar"), peer("casbin")]);
    report.row(
        "Check in process, against Cedar",
        [plain.time(), cedar.time()],
        cedar.over(&plain),
        "×",
        Target::AtLeast(10.0),
    );
    under_a_rule(saas, &allowed, || peer("cedar with a condition"), report);
    report.note("Check in casbin-rs, over 20 questions", casbin.time());
    report.note(
        "Share of the saas questions that are allowed",
        format!("{}%", expected.matches('1').count() * 100 / expected.len()),
    );

    let state = projection(&role_graph_changes(&RoleGraph::random()));
    let questions = Vec::from_iter((0..100_000).map(|n| {
        (
            format!("user:{}", n % 100),
            format!("p{}", n * 7919 % 10_000),
        )
    }));
    let pass = || {
        timed(|| {
            questions.iter().for_each(|(user, permission)| {
                _ = black_box(allows(&state, user, permission, None))
            })
        })
        .0 / 1e5
    };
    pass();
    report.note(
        "Check in process in the role graph",
        rounds(ROUNDS, |_| [pass()])[0].time(),
    );
}
