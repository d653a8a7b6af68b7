//! How work grows with its input, counted in steps: ten times the input may cost about ten times as
//! much.

mod changes;
mod pages;
mod questions;
mod rules;
mod shapes;
mod workloads;

use std::fmt::Debug;

use grantlog_api::{Change, Time};
use grantlog_domain::Work;
use grantlog_projection::Projection;

use crate::support::{commit_at, link};

const NOW: Time = Time::from_unix_micros(1 << 40);
const SMALL: usize = 300;
const LARGE: usize = 3000;
/// A search that races two ways pays in rounds, so its steps rise in jumps. Quadratic work would
/// give 100.
const MAX_GROWTH: u64 = 20;
const MAX_STEPS: u64 = 20_000_000;

fn state_of(changes: impl IntoIterator<Item = Change>) -> Projection {
    after(&Projection::new(), changes)
}

fn after(state: &Projection, changes: impl IntoIterator<Item = Change>) -> Projection {
    commit_at(state, &Vec::from_iter(changes), NOW).unwrap().0
}

/// The staff, who are members of `org:acme`, read all the documents in its `folder:x`.
fn company(users: usize, documents: usize) -> Projection {
    let folders = [("a", "org:acme"), ("b", "org:acme"), ("x", "folder:a")]
        .map(|(name, parent)| link(format!("folder:{name}"), [parent.into()]));
    let grants = [
        Change::role("viewer", ["read"]),
        Change::assign("group:staff", "member", "org:acme"),
        Change::assign("group:staff", "viewer", "folder:a"),
        Change::assign("group:staff", "viewer", "folder:b"),
    ];
    let users = (0..users).map(|n| Change::assign(format!("user:{n}"), "member", "group:staff"));
    let documents = (0..documents).map(|n| link(format!("doc:{n}"), ["folder:x".into()]));
    state_of(
        folders
            .into_iter()
            .chain(grants)
            .chain(users)
            .chain(documents),
    )
}

/// The budget only ends a failing test sooner.
fn steps_of<T, E: Debug>(run: impl FnOnce(&Work) -> Result<T, E>) -> u64 {
    let work = Work::new(MAX_STEPS);
    let outcome = run(&work);
    assert!(
        outcome.is_ok() || work.steps() > MAX_STEPS,
        "{:?}",
        outcome.err()
    );
    work.steps()
}

/// Collects the cases that grow too fast, so that one run shows them all.
#[derive(Default)]
struct Growth(Vec<String>);

impl Growth {
    fn note(&mut self, case: impl Debug, [small, large]: [u64; 2]) {
        assert!(small > 0, "{case:?} counts no steps");
        if large > MAX_STEPS.min(small * MAX_GROWTH) {
            self.0
                .push(format!("{case:?}: {small} steps, then {large}"));
        }
    }

    fn assert_linear(self) {
        assert!(self.0.is_empty(), "{}", self.0.join("\n"));
    }
}
