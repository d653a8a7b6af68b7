//! `kill -9` under concurrent writers, and a disk that is full.

use std::collections::BTreeMap;
use std::sync::Mutex;

use serde_json::json;

use crate::support::{Api, Reply, Server, eventually};

#[test]
fn acknowledged_commits_survive_kill_9_and_none_is_half_there() {
    let mut server = Server::with_tenant(&[]);
    let acknowledged = Mutex::new(BTreeMap::new());
    let api = server.api.clone();
    for round in 0..5 {
        std::thread::scope(|scope| {
            for writer in 0..8 {
                let api = &api;
                let acknowledged = &acknowledged;
                scope.spawn(move || {
                    for name in (0..5000).map(|n| format!("{round}-{writer}-{n}")) {
                        let write = json!({
                            "changes": Api::viewers([format!("{name}a"), format!("{name}b")]),
                            "actor": name,
                        });
                        let Ok(reply) = Reply::try_of(api.json("T/changes", &write)) else {
                            return;
                        };
                        acknowledged
                            .lock()
                            .unwrap()
                            .insert(reply.ok()["revision"].as_u64().unwrap(), name);
                    }
                });
            }
            let goal = acknowledged.lock().unwrap().len() + 50 + round * 37;
            eventually("the writers are under way", || {
                acknowledged.lock().unwrap().len() >= goal
            });
            server.kill();
        });
        server.start();
        let commits = api.commits("acme");
        let acknowledged = acknowledged.lock().unwrap();
        assert!(
            acknowledged
                .iter()
                .all(|(revision, name)| commits[*revision as usize - 1]["actor"] == *name)
        );
        assert!(api.allows(format!("{}b", acknowledged.values().last().unwrap())));
        assert_eq!(api.get("T").ok()["assignments"], (commits.len() - 1) * 2);
    }
    server.kill();
    assert!(
        server
            .run(&format!("verify --data-dir {}", server.data_dir()))
            .ok()
            .contains("acme\tok")
    );
}

#[test]
fn a_disk_that_is_full_refuses_writes_keeps_reading_and_loses_nothing() {
    let mut server = Server::new(&[]);
    // A limit on the size of files makes writes fail as a full disk does, and needs no privileges.
    server.prelude = "trap '' XFSZ; ulimit -f 4096".into();
    server.start();
    server.api.create_tenant();
    let write = |n: usize| {
        let changes = Api::viewers((0..300).map(|user| format!("{n}-{user}")));
        Reply::of(
            server
                .api
                .json("T/changes", &json!({"changes": changes}))
                .header("idempotency-key", n),
        )
    };
    let (failed, refusal) = (0..1000)
        .map(|n| (n, write(n)))
        .find(|(_, reply)| reply.status != 200)
        .unwrap();
    assert!(
        failed > 0
            && refusal.status == 503
            && refusal.body["detail"]
                .as_str()
                .unwrap()
                .contains("File too large"),
        "{refusal:?}"
    );
    assert!(
        server.api.ask("0-0", json!({})).ok()["allowed"] == true
            && server.api.commits("acme").len() > failed
    );

    server.kill();
    server.prelude.clear();
    server.start();
    assert!((0..failed).all(|n| server.api.allows(format!("{n}-299"))));
    assert_eq!(server.api.grant("after"), failed as u64 + 2);
}
