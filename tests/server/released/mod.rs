//! What each release promised to the programs that were written against it.
//!
//! A release's folder is never edited: a test of it that fails, or no longer compiles, means that
//! the promise is broken. Version 1 has its own checks, which this file runs. Later releases have
//! data files, which `surface.rs` checks. `SHA256SUMS` lists every file that is frozen.

mod schemas;
mod surface;
// A release's files stay as they were, to the byte.
#[rustfmt::skip]
mod v1;
#[rustfmt::skip]
mod v2;

use std::collections::BTreeSet;

use crate::cluster::{Nats, Node};
use crate::support::{ROOT_KEY, Server, block_on, clean, eventually, grantlog, repository, run};

#[test]
fn the_rust_program_of_version_1_still_runs() {
    let server = Server::started(&[]);
    v1::types::build_and_match_every_frozen_type();
    block_on(v1::calls::call_the_client(&server.api.url, ROOT_KEY));
    block_on(v1::calls::call_the_engine(&server.path("embedded")));
}

#[test]
fn the_routes_and_fields_of_version_1_are_still_there() {
    v1::surface::assert_routes_and_fields(&Server::started(&[]).api.get("/openapi.json").ok());
}

#[test]
fn the_commands_flags_and_settings_of_version_1_are_still_there() {
    let home = tempfile::tempdir().unwrap();
    v1::surface::assert_commands_and_flags(|words| {
        run(grantlog(home.path()).args(words).arg("--help")).ok()
    });
    v1::surface::assert_settings(|toml, variables| {
        std::fs::write(home.path().join("settings.toml"), toml).unwrap();
        let mut serve = grantlog(home.path());
        run(serve
            .args(["serve", "--config", "settings.toml"])
            .envs(variables.iter().cloned()))
        .err
    });
}

#[test]
fn the_metrics_of_version_1_are_still_there() {
    let nats = Nats::single("");
    let node = Node::started(&nats, &[]);
    node.create_tenant();
    assert!(!node.allows("a"));
    eventually("every released metric is served", || {
        let missing = v1::surface::missing_metrics(node.get("/metrics").ok().as_str().unwrap());
        missing
            .iter()
            .for_each(|name| eprintln!("missing so far: {name}"));
        missing.is_empty()
    });
}

#[test]
fn the_codes_of_version_2_keep_their_statuses() {
    for (code, status) in v2::STATUSES {
        assert_eq!(code.status(), status, "{code:?}");
    }
}

#[test]
fn no_release_or_fixture_is_edited() {
    let script = "find tests/fixtures tests/server/released/v[0-9]* -type f -exec sha256sum {} +";
    let found = run(clean("sh", repository()).args(["-c", script])).ok();
    let [found, listed] =
        [&found, include_str!("SHA256SUMS")].map(|sums| BTreeSet::from_iter(sums.lines()));
    let lost = Vec::from_iter(listed.difference(&found));
    assert!(lost.is_empty(), "edited or removed: {lost:#?}");
    let new = Vec::from_iter(found.difference(&listed));
    assert!(new.is_empty(), "add to SHA256SUMS: {new:#?}");
}
