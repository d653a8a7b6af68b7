//! Clients on every node while NATS leaders and nodes are killed, paused and cut off, NATS is
//! split, clocks are wrong, and the tenant is restored.
//!
//! `TEST_FAULTS=N` sets the number of faults, and `TEST_SEED` the seed.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use grantlog_reference::{seed, setting};
use serde_json::{Value, json};

use super::checker::{Attempt, History, Outcome, ReadAfterRevocation};
use super::proxy::Link;
use super::{Nats, Node};
use crate::support::{Api, Reply, eventually};

const CLIENTS: u64 = 6;
const KINDS_OF_FAULT: usize = 9;
const MAX_ROUNDS_FOR_EACH_FAULT: usize = 2000;
const TRIES: usize = 30;

struct Client<'a> {
    nodes: &'a [Api],
    random: fastrand::Rng,
    history: &'a Mutex<History>,
}

impl Client<'_> {
    /// Tries random nodes until one gives an answer that settles the matter.
    fn insist(
        &mut self,
        request: impl Fn(&Api) -> reqwest::blocking::RequestBuilder,
    ) -> Option<Reply> {
        (0..TRIES).find_map(|_| {
            let reply = Reply::try_of(request(&self.nodes[self.random.usize(..self.nodes.len())]))
                .ok()
                .filter(|reply| reply.status != 503);
            if reply.is_none() {
                std::thread::sleep(Duration::from_millis(100));
            }
            reply
        })
    }

    fn write(&mut self, name: String, changes: Value, expected_revision: Option<u64>) -> Outcome {
        let mut body = json!({"changes": changes, "actor": name});
        expected_revision
            .into_iter()
            .for_each(|revision| body["expected_revision"] = revision.into());
        let outcome = match self.insist(|node| {
            node.json("T/changes", &body)
                .header("idempotency-key", &name)
        }) {
            None => Outcome::Unknown,
            Some(reply) if reply.body["code"] == "revision_conflict" => Outcome::Conflict,
            Some(reply) if reply.body["changed"] == 0 => Outcome::Unchanged,
            Some(reply) => Outcome::Acknowledged(reply.ok()["revision"].as_u64().unwrap()),
        };
        self.history.lock().unwrap().writes.push(Attempt {
            name,
            expected_revision,
            outcome,
        });
        outcome
    }

    fn round(&mut self, user: String) {
        let known = self
            .random
            .bool()
            .then(|| self.insist(|node| node.request("GET", "T")))
            .flatten();
        let Outcome::Acknowledged(_) = self.write(
            format!("grant-{user}"),
            Api::viewers([&user]),
            known.map(|it| it.ok()["revision"].as_u64().unwrap()),
        ) else {
            return;
        };
        let revocation = json!([{
            "op": "unassign",
            "subject": format!("user:{user}"),
            "role": "viewer",
            "target": "doc:1",
        }]);
        let Outcome::Acknowledged(revision) =
            self.write(format!("revoke-{user}"), revocation, None)
        else {
            return;
        };
        for when in [
            json!({"consistency": "latest"}),
            json!({"min_revision": revision}),
        ] {
            let is_latest = when["min_revision"].is_null();
            if let Some(answer) = self.check(&user, when) {
                let allowed = answer["allowed"] == true;
                // Whoever names a revision that was lost must get an error, so for such a read no
                // restore is an excuse.
                let answered_at = if is_latest {
                    answer["revision"].as_u64().unwrap()
                } else {
                    0
                };
                let read = ReadAfterRevocation {
                    user: user.clone(),
                    revoked_at: revision,
                    revision: answered_at,
                    allowed,
                };
                self.history.lock().unwrap().reads.push(read);
            }
        }
        if self
            .check("banned", json!({}))
            .is_some_and(|answer| answer["allowed"] == true)
        {
            self.history.lock().unwrap().allows_of_the_banned += 1;
        }
    }

    fn check(&mut self, user: &str, mut check: Value) -> Option<Value> {
        check["subject"] = format!("user:{user}").into();
        check["permission"] = "read".into();
        check["resource"] = "doc:1".into();
        self.insist(|node| node.json("T/check", &check))
            .filter(|reply| reply.body["code"] != "history_rewound")
            .map(Reply::ok)
    }
}

fn inflict(kind: usize, nats: &mut Nats, node: &mut Node, random: &mut fastrand::Rng) {
    let leader = nats.leader().unwrap_or(0);
    let length = Duration::from_millis(random.u64(500..6000));
    let wait = || std::thread::sleep(length);
    match kind {
        0 => {
            nats.processes[leader] = None;
            wait();
            nats.start(leader);
        }
        1 | 2 => {
            let process = if kind == 1 {
                &nats.processes[leader]
            } else {
                &node.server.process
            };
            process.as_ref().unwrap().signal("STOP");
            wait();
            process.as_ref().unwrap().signal("CONT");
        }
        3 => {
            node.server.kill();
            wait();
            node.server.spawn();
        }
        6 => {
            nats.split_off(Some(if random.bool() {
                leader
            } else {
                random.usize(..3)
            }));
            wait();
            wait();
            nats.split_off(None);
        }
        7 => {
            node.server
                .set_clock(["+365d", "+1h", "-1h"][random.usize(..3)]);
            wait();
            node.server.set_clock("+0");
        }
        8 => {
            eventually("a backup is taken", || {
                node.server.run("tenant backup acme saved").code == 0
            });
            wait();
            eventually("it is restored", || {
                node.server.run("tenant restore acme saved --replace").code == 0
            });
        }
        _ => {
            node.set_link(if kind == 4 {
                Link::Cut
            } else {
                [Link::Stalled, Link::Deaf][random.usize(..2)]
            });
            wait();
            node.set_link(Link::Up);
        }
    }
}

#[test]
fn nothing_is_lost_doubled_or_wrongly_allowed_under_faults() {
    let faults = setting("TEST_FAULTS").map_or(KINDS_OF_FAULT, |faults| faults as usize);
    let seed = seed(1);
    let mut nats = Nats::cluster();
    let mut random = fastrand::Rng::with_seed(seed);
    let mut nodes = [(); 3].map(|()| Node::new(&nats, &[]));
    for node in &mut nodes {
        node.server.fake_clock("+0");
        node.server.spawn();
    }
    nodes
        .iter_mut()
        .for_each(|node| node.server.wait_until_ready());
    crate::clocks::give_timed_access(&nodes[0]);
    assert!(nodes.iter().all(|node| !node.allows("banned")));
    let apis = nodes.each_ref().map(|node| Api {
        timeout: Duration::from_secs(3),
        ..node.server.api.clone()
    });
    let history = Mutex::new(History::default());
    let is_over = AtomicBool::new(false);

    std::thread::scope(|scope| {
        for number in 0..CLIENTS {
            let mut client = Client {
                nodes: &apis,
                random: fastrand::Rng::with_seed(seed * 100 + number),
                history: &history,
            };
            let is_over = &is_over;
            let rounds = (0..faults * MAX_ROUNDS_FOR_EACH_FAULT)
                .take_while(|_| !is_over.load(Ordering::Relaxed));
            scope.spawn(move || rounds.for_each(|round| client.round(format!("{number}-{round}"))));
        }
        let inflicting = scope.spawn(|| {
            let mut kinds = Vec::from_iter((0..faults).map(|fault| fault % KINDS_OF_FAULT));
            random.shuffle(&mut kinds);
            for kind in kinds {
                inflict(kind, &mut nats, &mut nodes[random.usize(..3)], &mut random);
                let reads = history.lock().unwrap().reads.len();
                eventually("the service goes on", || {
                    history.lock().unwrap().reads.len() > reads + 20
                });
            }
        });
        let outcome = inflicting.join();
        is_over.store(true, Ordering::Relaxed);
        outcome.unwrap();
    });

    // A last commit shuts out any write that is still on its way.
    eventually("a last write is acknowledged", || {
        nodes[0].status_of("T") == 200
            && nodes[0]
                .post("T/changes", json!({"changes": Api::viewers(["last"])}))
                .status
                == 200
    });
    let mut history = history.into_inner().unwrap();
    eventually("every node has caught up", || {
        let revisions = nodes.each_ref().map(|node| {
            (node.status_of("T") == 200)
                .then(|| node.ask("a", json!({"consistency": "latest"})).body["revision"].as_u64())
                .flatten()
        });
        revisions[0].is_some() && revisions == [revisions[0]; 3]
    });
    history.logs = nodes.iter().map(|node| node.commits("acme")).collect();
    let jumps = nodes[0].get("T").ok()["jumps"]
        .as_array()
        .cloned()
        .unwrap_or_default();
    let gap = |jump: &Value| {
        jump["last_good_revision"].as_u64().unwrap() + 1..jump["revision"].as_u64().unwrap()
    };
    history.lost = jumps.iter().map(gap).collect();
    let count = |wanted: fn(&Outcome) -> bool| {
        history
            .writes
            .iter()
            .filter(|write| wanted(&write.outcome))
            .count()
    };
    let acknowledged = count(|it| matches!(it, Outcome::Acknowledged(_)));
    let conflicts = count(|it| *it == Outcome::Conflict);
    let unknown = count(|it| *it == Outcome::Unknown);
    let reads = history.reads.len();
    println!(
        "seed {seed}, {faults} faults: {acknowledged} writes acknowledged, {conflicts} \
         refused, {unknown} unknown; {reads} reads after a revocation"
    );
    assert_eq!(history.violations(), [""; 0], "seed {seed}");
    assert!(acknowledged > 100 && conflicts > 0, "the run was too tame");
    super::events::assert_published(&nats, "acme", &history.logs[0]);
}
