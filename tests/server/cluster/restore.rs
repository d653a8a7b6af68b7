//! Restoring a cluster, and one tenant into a cluster that is running.

use serde_json::json;

use super::events::{assert_published, published};
use super::{Nats, Node, nodes};
use crate::support::{Api, eventually};

#[test]
fn after_a_cluster_is_restored_every_new_commit_is_published() {
    let nats = Nats::single("");
    let mut old = Node::started(&nats, &[]);
    old.create_tenant();
    let last_good = old.grant("a");
    old.server.runbook("Take a backup", &[]);
    let lost = (0..5).map(|user| old.grant(user)).max().unwrap();
    assert_published(&nats, "acme", &old.commits("acme"));
    old.server.stop();

    let mut restored = Node::new(&nats, &[]);
    old.server.runbook(
        "Restore a cluster",
        &[
            ("NEW_FOLDER", &restored.server.data_dir()),
            ("NATS", &nats.urls()),
        ],
    );
    restored.server.start();
    let empty = Node::started(&nats, &[]);
    assert!(empty.revoke("a") > lost && !restored.allows("a"));
    empty.ask("a", json!({"min_revision": lost})).is_problem(
        409,
        "history_rewound",
        "the last good one is 2",
    );
    assert!(
        empty.call("PUT", "/v1/tenants/new").ok()["revision"]
            .as_u64()
            .unwrap()
            > lost
    );
    assert_published(&nats, "acme", &restored.commits("acme"));
    let rewind = &published(&nats, "acme")[lost as usize];
    assert_eq!(
        (&rewind["type"], &rewind["data"]["last_good_revision"]),
        (&json!("grantlog.tenant.rewound"), &json!(last_good))
    );

    // A folder from before the restore neither joins nor stops the others.
    old.server.spawn();
    eventually("it says why", || {
        old.unready_because().contains("belongs to another cluster")
    });
    assert!(!restored.allows("a") && published(&nats, "new").is_empty());
}

#[test]
fn one_tenant_is_restored_on_every_node_while_it_and_others_are_written_to() {
    let nats = Nats::single("");
    let [a, b, mut away] = nodes(&nats, &[]);
    a.create_tenant();
    a.call("PUT", "/v1/tenants/other").ok();
    (0..4).for_each(|commit| _ = a.write(Api::viewers((0..3000).map(|n| format!("{commit}-{n}")))));
    let (id, stolen) = a.new_key("acme", "read");
    let history = a.commits("acme");
    b.server.run("tenant backup acme saved").ok();
    a.call("DELETE", &format!("T/keys/{id}")).ok();
    assert!(a.grant("lost") > 0 && away.allows("lost"));
    away.server.stop();

    std::thread::scope(|scope| {
        let restoring = scope.spawn(|| b.server.run("tenant restore acme saved --replace").ok());
        for n in (0..2000).take_while(|_| !restoring.is_finished()) {
            a.post(
                "/v1/tenants/other/changes",
                json!({"changes": [{"op": "put_role", "name": format!("r{n}")}]}),
            )
            .ok();
            assert!(a.grant(format!("meanwhile-{n}")) > 0 && stolen.status_of("T") == 401);
        }
    });
    a.grant("after");
    away.server.start();
    let empty = Node::started(&nats, &[]);
    let commits = a.commits("acme");
    assert!(commits.starts_with(&history));
    for node in [&a, &b, &away, &empty] {
        assert!(
            node.allows("after")
                && !node.allows("lost")
                && node.with_key(stolen.key.as_deref()).status_of("T") == 401
        );
        assert!(node.commits("acme") == commits);
        node.server.run("verify --running").ok();
    }
    assert_published(&nats, "acme", &commits);
    eventually("no node has anything stopped", || {
        a.server.run("status").code == 0
    });

    // A stream that is reseeded has the restored log as a plain one, which the other nodes
    // recognise.
    let mut nats = nats;
    away.server.stop();
    nats.wipe();
    away.server
        .runbook("After JetStream is lost", &[("NATS", &nats.urls())]);
    eventually("the others follow", || b.try_grant("last").status == 200);
}

#[test]
fn a_tenant_that_every_node_has_stopped_can_be_restored_or_deleted() {
    let nats = Nats::single("");
    let [a, b] = nodes(&nats, &[]);
    a.create_tenant();
    a.grant("a");
    a.server.run("backup saved").ok();
    let spoil = || {
        let subject = nats
            .messages("GRANTLOG_LOG")
            .into_iter()
            .find(|(subject, _)| subject.ends_with(".acme"))
            .unwrap()
            .0;
        nats.with(async |context| {
            context
                .publish(subject, "junk".into())
                .await
                .unwrap()
                .await
                .unwrap()
        });
        b.ask("a", json!({"consistency": "latest"})).is_problem(
            503,
            "tenant_stopped",
            "not made of whole records",
        );
    };
    spoil();
    b.server
        .run("backup stopped")
        .fails_with("tenant acme is as a node has it that does not serve it");
    a.server.run("tenant restore acme saved --replace").ok();
    assert!(b.allows("a") && b.grant("b") > 0);
    spoil();
    b.server.run("tenant delete acme --yes").ok();
    // Until the other node has the deletion, it still calls the tenant stopped.
    a.ask("a", json!({"consistency": "latest"}))
        .is_problem(404, "unknown_tenant", "acme");
    a.create_tenant();
    assert!(!b.allows("a") && !Node::started(&nats, &[]).allows("a"));
}
