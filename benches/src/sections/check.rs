//! A check in process, against Cedar and casbin-rs.

use std::hint::black_box;
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use grantlog_workloads::{RoleGraph, Saas};

use crate::encoding::{allows, answers, names, projection, role_graph_changes, saas_changes};
use crate::figure::{ROUNDS, rounds, timed};
use crate::report::{Report, Target};
use crate::server::Process;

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

pub fn run(saas: &Saas, report: &mut Report) {
    let expected = String::from_iter(
        answers(saas)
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
    let [ours, cedar, casbin] = rounds(ROUNDS, |_| [ours(), peer("cedar"), peer("casbin")]);
    report.row(
        "Check in process, against Cedar",
        [ours.time(), cedar.time()],
        cedar.over(&ours),
        "×",
        Target::AtLeast(10.0),
    );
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
