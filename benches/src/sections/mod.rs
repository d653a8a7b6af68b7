//! Each section sets up what it needs, checks that all parties agree, and then measures.

mod check;
mod closures;
mod cluster;
mod harmless_move;
mod history;
mod http;
mod lists;
mod memory;
mod mirror;
mod scale;
mod shapes;
mod tails;
mod writes;

use grantlog_workloads::Saas;

use crate::encoding::{commit_bodies, saas_changes};
use crate::report::Report;
use crate::server::Grantlog;

type Section = fn(&Saas, &mut Report);

pub const ALL: [(&str, Section); 13] = [
    ("check", check::run),
    ("http", http::run),
    ("lists", lists::run),
    ("shapes", shapes::run),
    ("tails", tails::run),
    ("writes", writes::run),
    ("cluster", cluster::run),
    ("closures", closures::run),
    ("history", history::run),
    ("scale", scale::run),
    ("memory", memory::run),
    ("mirror", mirror::run),
    ("soak", tails::soak),
];

const BULK: usize = 10_000;
const ANY_CHECK: &str = r#"{"subject": "user:1", "permission": "read", "resource": "doc:1"}"#;

/// A server with the workload in the tenant `saas`, at rest.
fn loaded(saas: &Saas) -> Grantlog {
    let server = Grantlog::start(&[]);
    server
        .connect()
        .load("saas", &commit_bodies(&saas_changes(saas), BULK));
    server.settle();
    server
}

/// Bodies for wrk, each of which registers a user and gives it a role on a document.
fn single_changes() -> impl Iterator<Item = String> {
    (0..1000).map(|n| {
        format!(
            r#"{{"changes":[{{"op":"assign","subject":"user:nCOUNTER","role":"viewer","target":"doc:{}"}}]}}"#,
            n * 97
        )
    })
}
