//! Scale 10 against scale 1.

use grantlog_workloads::Saas;

use super::ANY_CHECK;
use super::check::in_process;
use super::memory::Footprint;
use crate::encoding::check_body;
use crate::figure::{Figure, ROUNDS, number, rounds, timed};
use crate::load::{SECONDS, Wrk};
use crate::report::{Report, Target};
use crate::server::ROOT_KEY;

pub fn run(saas: &Saas, report: &mut Report) {
    let workloads = [saas, &Saas::new(10)];
    let mut compare =
        |work: &str, [small, large]: [Figure; 2], spell: fn(&Figure) -> String, most| {
            report.row(
                &format!("Scale 10 against scale 1: {work}"),
                [spell(&large), spell(&small)],
                large.over(&small),
                "×",
                Target::AtMost(most),
            );
        };
    let passes = workloads.map(in_process);
    compare(
        "check in process",
        rounds(ROUNDS, |_| passes.each_ref().map(|pass| pass())),
        Figure::time,
        1.5,
    );
    drop(passes);

    let mut footprints = Vec::new();
    let load_times = rounds(3, |_| {
        footprints.clear();
        workloads.map(|saas| {
            let footprint = Footprint::of(saas);
            footprint.server.settle();
            footprints.push(footprint);
            footprints.last().unwrap().load_seconds
        })
    });
    compare("load time", load_times, Figure::time, 11.0);
    let after_load = footprints[1].bytes(workloads[1]) / footprints[1].facts;
    let mut memory = |index: usize| {
        footprints[index].server.restart("saas", ANY_CHECK);
        footprints[index].bytes(workloads[index])
    };
    compare(
        "memory",
        rounds(3, |_| [0, 1].map(&mut memory)),
        |bytes| format!("{} MB", number(bytes.median() / 1e6)),
        10.0,
    );

    let wrks = workloads.map(|saas| {
        Wrk::new(
            "saas/check",
            ROOT_KEY,
            saas.questions.iter().map(check_body),
        )
    });
    let per_check = rounds(3, |_| {
        [0, 1].map(|index| 1.0 / wrks[index].run(footprints[index].server.port, SECONDS)[0])
    });
    compare(
        "check over HTTP",
        per_check,
        |seconds| format!("{}/s", number(1.0 / seconds.median())),
        2.0,
    );
    let commit = |round: usize, index: usize| {
        let mut connection = footprints[index].server.connect();
        let bodies = super::single_changes()
            .zip(0..)
            .map(|(body, n)| body.replace("COUNTER", &format!("{round}-{n}")));
        Figure(
            bodies
                .map(|body| timed(|| connection.post("saas/changes", &body)).0)
                .collect(),
        )
        .median()
    };
    compare(
        "single commit",
        rounds(ROUNDS, |round| [0, 1].map(|index| commit(round, index))),
        Figure::time,
        2.0,
    );
    report.note(
        "Memory for a fact after a bulk load at scale 10",
        format!("{} B", number(after_load)),
    );
}
