//! Judges what clients saw during a fault run against the logs at its end.

use std::collections::BTreeMap;
use std::ops::Range;

use serde_json::{Value, json};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outcome {
    Acknowledged(u64),
    /// A revocation of a grant that a restore has lost.
    Unchanged,
    Conflict,
    Unknown,
}

/// A write, however often it was retried. Its name is its idempotency key and its `actor`.
#[derive(Clone, Debug)]
pub struct Attempt {
    pub name: String,
    pub expected_revision: Option<u64>,
    pub outcome: Outcome,
}

/// A `latest` or `min_revision` check that began after the revocation was acknowledged.
#[derive(Clone, Debug)]
pub struct ReadAfterRevocation {
    pub user: String,
    pub revoked_at: u64,
    /// The revision of the answer.
    pub revision: u64,
    pub allowed: bool,
}

#[derive(Clone, Default)]
pub struct History {
    pub writes: Vec<Attempt>,
    pub reads: Vec<ReadAfterRevocation>,
    /// Answers about a user whose ban lasts for days.
    pub allows_of_the_banned: usize,
    /// The revisions that each restore has given up.
    pub lost: Vec<Range<u64>>,
    /// Each node's commits at the end.
    pub logs: Vec<Vec<Value>>,
}

impl History {
    pub fn violations(&self) -> Vec<String> {
        let mut found = Vec::new();
        let hashes =
            |log: &Vec<Value>| Vec::from_iter(log.iter().map(|commit| commit["hash"].clone()));
        found.extend(
            self.logs
                .iter()
                .any(|log| hashes(log) != hashes(&self.logs[0]))
                .then(|| "the nodes' hashes differ".into()),
        );
        let mut revisions = BTreeMap::<&str, Vec<u64>>::new();
        for commit in &self.logs[0] {
            revisions
                .entry(commit["actor"].as_str().unwrap_or_default())
                .or_default()
                .push(commit["revision"].as_u64().unwrap());
        }
        let mut acknowledged = BTreeMap::new();
        for Attempt {
            name,
            expected_revision,
            outcome,
        } in &self.writes
        {
            if let Outcome::Acknowledged(revision) = outcome {
                found.extend(
                    acknowledged
                        .insert(revision, name)
                        .map(|_| format!("revision {revision} means two things")),
                );
            }
            let logged = revisions.get(name.as_str()).map_or(&[][..], Vec::as_slice);
            found.extend(match (outcome, logged) {
                (_, [_, _, ..]) => Some(format!("{name} is doubled")),
                (Outcome::Acknowledged(revision), [])
                    if self.lost.iter().any(|lost| lost.contains(revision)) =>
                {
                    None
                }
                (Outcome::Acknowledged(revision), _) if logged != [*revision] => {
                    Some(format!("{name} is lost"))
                }
                (Outcome::Unchanged, _) if self.lost.is_empty() => {
                    Some(format!("{name} changed nothing"))
                }
                (Outcome::Conflict | Outcome::Unchanged, [_]) => {
                    Some(format!("{name} was refused, and is in the log"))
                }
                // Two winners cannot both have the revision after the one that they expected.
                (_, [revision])
                    if expected_revision.is_some_and(|expected| expected + 1 != *revision) =>
                {
                    Some(format!("{name} won a race that it had lost"))
                }
                _ => None,
            });
        }
        // After a restore that has lost a revocation, the grant rightly counts again.
        let is_undone = |read: &ReadAfterRevocation| {
            self.lost
                .iter()
                .any(|lost| lost.contains(&read.revoked_at) && read.revision >= lost.end)
        };
        let wrong = self
            .reads
            .iter()
            .filter(|read| read.allowed && !is_undone(read));
        found.extend(wrong.map(|read| format!("{} was allowed after the revocation", read.user)));
        found.extend((self.allows_of_the_banned > 0).then(|| "a timed ban ended early".into()));
        found
    }
}

#[test]
fn the_checker_finds_each_kind_of_violation() {
    let commit = |revision: u64, actor: &str| {
        json!({
            "revision": revision,
            "actor": actor,
            "hash": format!("{revision}{actor}"),
        })
    };
    let attempt = |name: &str, expected_revision, outcome| Attempt {
        name: name.into(),
        expected_revision,
        outcome,
    };
    let sound = History {
        writes: vec![
            attempt("a", Some(0), Outcome::Acknowledged(1)),
            attempt("b", Some(0), Outcome::Conflict),
            attempt("c", None, Outcome::Unknown),
            attempt("d", None, Outcome::Acknowledged(5)),
        ],
        reads: vec![ReadAfterRevocation {
            user: "u".into(),
            revoked_at: 5,
            revision: 5,
            allowed: false,
        }],
        allows_of_the_banned: 0,
        lost: vec![Range { start: 4, end: 100 }],
        logs: vec![vec![commit(1, "a"), commit(2, "c")]; 2],
    };
    assert_eq!(sound.violations(), [""; 0]);
    let spoil = |change: &dyn Fn(&mut History)| {
        let mut history = sound.clone();
        change(&mut history);
        history.violations().join("; ")
    };
    assert_eq!(
        spoil(&|it| it.logs[1][1]["hash"] = "other".into()),
        "the nodes' hashes differ"
    );
    assert_eq!(spoil(&|it| it.logs = vec![vec![]]), "a is lost");
    assert_eq!(
        spoil(&|it| it.logs = vec![vec![commit(1, "a"), commit(2, "c"), commit(3, "c")]]),
        "c is doubled"
    );
    assert_eq!(
        spoil(&|it| it.logs = vec![vec![commit(1, "a"), commit(2, "b")]]),
        "b was refused, and is in the log"
    );
    assert_eq!(
        spoil(&|it| it.writes[2] = attempt("c", Some(0), Outcome::Acknowledged(2))),
        "c won a race that it had lost"
    );
    assert_eq!(
        spoil(&|it| it.reads[0].allowed = true),
        "u was allowed after the revocation"
    );
    assert_eq!(
        spoil(&|it| (it.reads[0].allowed, it.reads[0].revision) = (true, 100)),
        ""
    );
    assert_eq!(spoil(&|it| it.lost.clear()), "d is lost");
    assert_eq!(
        spoil(&|it| it.writes.push(attempt("e", None, Outcome::Acknowledged(5)))),
        "revision 5 means two things"
    );
    assert_eq!(
        spoil(&|it| it.allows_of_the_banned = 1),
        "a timed ban ended early"
    );
}
