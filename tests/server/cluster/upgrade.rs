//! An earlier release and today's build in one cluster, through an upgrade and back.

use serde_json::json;

use super::{Nats, Node};
use crate::support::{Api, BINARY, Reply, eventually};

/// It has no rules, and opens no file that a later build has packed.
const FIRST_RELEASE: &str = "98409fc";

/// Has each node grant and revoke, and every node answer by that. `step` makes the names new.
fn exercise(nodes: &[Node; 3], step: &str) {
    for (index, writer) in nodes.iter().enumerate() {
        let user = format!("{step}-{index}");
        let all_say = |allowed: bool, revision: u64| {
            for reader in nodes {
                let answer = reader.ask(&user, json!({"min_revision": revision})).ok();
                assert_eq!(answer["allowed"], allowed, "{user}");
            }
        };
        all_say(true, writer.grant(&user));
        all_say(false, nodes[(index + 1) % 3].revoke(&user));

        // A write that one build has stored is not run again by another.
        let retries = nodes.each_ref().map(|node| {
            let body = json!({"changes": Api::viewers([format!("{user}-keyed")])});
            let request = node
                .json("T/changes", &body)
                .header("idempotency-key", &user);
            Reply::of(request).ok()
        });
        assert!(retries.iter().all(|it| *it == retries[0]), "{retries:?}");
    }
    for node in nodes {
        let latest = |user| node.ask(user, json!({"consistency": "latest"})).ok()["allowed"].take();
        assert_eq!([latest("bulk-0-0"), latest("banned")], [true, false]);
        assert!(node.commits("acme") == nodes[0].commits("acme"), "{step}");
    }
}

#[test]
#[ignore = "needs an earlier release, which tests/upgrade builds"]
fn a_cluster_is_upgraded_node_by_node_and_goes_back() {
    let variable = |name| std::env::var(name).expect("run this test through tests/upgrade");
    let earlier = variable("TEST_RELEASE_BINARY");
    let is_first_release = variable("TEST_RELEASE").starts_with(FIRST_RELEASE);
    let nats = Nats::cluster();
    let mut nodes = [(); 3].map(|()| {
        let mut node = Node::new(&nats, &[]);
        node.server.binary = earlier.clone();
        node.server.start();
        node
    });
    nodes[0].create_tenant();
    nodes[0].grant("banned");
    if is_first_release {
        nodes[0].ban("banned", 86_400);
    } else {
        nodes[0].write(json!([{
            "op": "put_rule", "name": "ban", "effect": "deny", "permissions": ["read"],
            "subject": "anyone", "target": "*", "when": "subject.name == 'user:banned'",
        }]));
    }
    // So much log is packed, and gets snapshots.
    for commit in 0..8 {
        nodes[0].write(Api::viewers(
            (0..1000).map(|user| format!("bulk-{commit}-{user}")),
        ));
    }
    exercise(&nodes, "before");

    for index in 0..3 {
        let server = &mut nodes[index].server;
        server.stop();
        server.binary = BINARY.into();
        server.start();
        exercise(&nodes, &format!("up-{index}"));
        eventually(
            "the status tells the upgraded nodes from the others",
            || {
                let status = nodes[0].get("/v1/status").ok();
                let listed = status["nodes"].as_array().unwrap().iter();
                listed.filter(|node| node["formats"].is_object()).count() == index + 1
            },
        );
    }
    nodes[0].server.run("verify").ok();

    for index in 0..3 {
        let server = &mut nodes[index].server;
        server.stop();
        if is_first_release {
            std::fs::remove_dir_all(server.data_dir()).unwrap();
        }
        server.binary = earlier.clone();
        server.start();
        exercise(&nodes, &format!("back-{index}"));
    }
    super::events::assert_published(&nats, "acme", &nodes[0].commits("acme"));
}
