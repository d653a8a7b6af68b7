//! A check over HTTP, against the empty route and PostgreSQL, and beside a writer.

use std::process::Command;

use grantlog_domain::Change;
use grantlog_workloads::{RoleGraph, Saas};

use super::check::in_process;
use crate::arrivals::at_rate;
use crate::empty_route;
use crate::encoding::{answers, batch_body, check_body, commit_bodies};
use crate::figure::{Figure, ROUNDS, number, rounds, timed};
use crate::load::{CONNECTIONS, Load, SECONDS, Wrk};
use crate::postgres::Postgres;
use crate::report::{Report, Target};
use crate::server::{Connection, Grantlog, Process, free_port};

const COMMITS_PER_SECOND: u32 = 1000;

pub fn describe([rate, p50, p99]: [&Figure; 3]) -> String {
    format!("{}, p50 {}, p99 {}", rate.rate(), p50.time(), p99.time())
}

/// Every fourth commit changes a membership, which drops the seat closures. Returns the load, and
/// the commits a second.
fn beside_a_writer(server: &Grantlog, wrk: &Wrk, round: usize) -> (Load, f64) {
    let commit = |connection: &mut Connection, turn: usize| {
        let (role, target) = match turn % 4 {
            0 => ("member", format!("group:{}", turn % 1000)),
            _ => ("viewer", format!("doc:{turn}")),
        };
        let change = Change::assign(format!("user:w{round}-{turn}"), role, target);
        connection.post("saas/changes", &commit_bodies(&[change], 1)[0]);
    };
    // wrk reads its questions before it starts, so the writer goes on for a second longer.
    let seconds = SECONDS as u32 + 1;
    std::thread::scope(|scope| {
        let checks = scope.spawn(|| wrk.run(server.port, SECONDS));
        let (took, commits) = timed(|| at_rate(server, COMMITS_PER_SECOND, seconds, commit));
        (checks.join().unwrap(), commits.0.len() as f64 / took)
    })
}

pub fn run(saas: &Saas, report: &mut Report) {
    let server = super::loaded(saas);
    let postgres = Postgres::with(saas, &RoleGraph::random());
    let expected = answers(saas);
    assert!(postgres.answers() == expected, "PostgreSQL disagrees");
    let mut connection = server.connect();
    let mut served = saas.questions.iter().zip(&expected).step_by(10);
    assert!(
        served.all(
            |(question, allowed)| connection.json("saas/check", &check_body(question))["allowed"]
                == *allowed
        ),
        "the server disagrees"
    );

    let key = connection.json("saas/keys", r#"{"name": "bench", "scope": "read"}"#)["secret"]
        .as_str()
        .unwrap()
        .to_owned();
    let wrk = Wrk::new("saas/check", &key, saas.questions.iter().map(check_body));
    let port = free_port();
    let _empty = Process::spawn(
        Command::new(std::env::current_exe().unwrap())
            .args([empty_route::COMMAND, &format!("127.0.0.1:{port}")]),
    );
    drop(Connection::to(port));
    let figures: [Figure; 13] = rounds(ROUNDS, |round| {
        let loads = [
            postgres.checks(CONNECTIONS),
            wrk.run(port, SECONDS),
            wrk.run(server.port, SECONDS),
        ];
        let (disturbed, commits) = beside_a_writer(&server, &wrk, round);
        server.settle();
        [loads.as_flattened(), &disturbed, &[commits]]
            .concat()
            .try_into()
            .unwrap()
    });
    let [sql, empty, ours, disturbed] =
        [0, 3, 6, 9].map(|first| [&figures[first], &figures[first + 1], &figures[first + 2]]);
    report.row(
        "Check over HTTP, against an empty axum route",
        [describe(ours), describe(empty)],
        ours[0].over(empty[0]),
        "%",
        Target::AtLeast(0.95),
    );
    report.row(
        "Check over HTTP, against PostgreSQL",
        [ours[0].rate(), describe(sql)],
        ours[0].over(sql[0]),
        "×",
        Target::AtLeast(9.0),
    );
    let beside = format!(
        "{}, beside {} commits/s",
        describe(disturbed),
        number(figures[12].median())
    );
    report.row(
        "Check rate beside a writer, against none",
        [beside, ours[0].rate()],
        disturbed[0].over(ours[0]),
        "%",
        Target::AtLeast(0.8),
    );
    report.row(
        "Check p99 beside a writer, against none",
        [disturbed[2].time(), ours[2].time()],
        disturbed[2].over(ours[2]),
        "×",
        Target::AtMost(1.5),
    );
    batches(saas, &mut server.connect(), report);
}

/// One batch at a time, so that the time is that of one core.
fn batches(saas: &Saas, connection: &mut Connection, report: &mut Report) {
    let bodies = Vec::from_iter(saas.questions.chunks(100).map(batch_body));
    let in_process = in_process(saas);
    let [batched, single] = rounds(ROUNDS, |_| {
        let (seconds, ()) = timed(|| {
            bodies
                .iter()
                .for_each(|body| drop(connection.post("saas/check/batch", body)))
        });
        [seconds / saas.questions.len() as f64, in_process()]
    });
    report.row(
        "Each check of a batch of 100 over HTTP, against one in process",
        [batched.time(), single.time()],
        batched.over(&single),
        "×",
        Target::AtMost(2.0),
    );
}
