//! A node that loses touch with NATS.

use serde_json::json;

use super::proxy::Link;
use super::{Nats, Node, nodes};
use crate::support::{Api, Reply, eventually};

fn revocation() -> serde_json::Value {
    json!([{"op": "unassign", "subject": "user:a", "role": "viewer", "target": "doc:1"}])
}

#[test]
fn cut_off_a_node_refuses_writes_then_reads_and_recovers_by_itself() {
    let nats = Nats::single("");
    let [patient, strict, mut lax] =
        ["1h", "2s", "off"].map(|bound| Node::started(&nats, &["--max-staleness", bound]));
    patient.create_tenant();
    patient.grant("a");
    eventually("the gauge has risen", || {
        patient.metric("grantlog_nats_connected") == 1.0
    });
    for node in [&patient, &strict, &lax] {
        assert_eq!(
            node.ask("a", json!({"min_revision": 2})).ok(),
            json!({"allowed": true, "reason": "allowed_by_role", "revision": 2})
        );
        node.set_link(Link::Cut);
    }
    eventually("the cut is noticed", || {
        patient.metric("grantlog_nats_connected") == 0.0
    });
    patient
        .post("T/changes", json!({"changes": revocation()}))
        .is_problem(503, "unavailable", "cut off from NATS");
    patient
        .ask("a", json!({"consistency": "latest"}))
        .is_problem(503, "unavailable", "cut off from NATS");
    assert!(
        patient.ask("a", json!({})).ok()["allowed"] == true && patient.status_of("/readyz") == 200
    );

    eventually("the bound is passed", || strict.status_of("/readyz") == 503);
    strict
        .ask("a", json!({}))
        .is_problem(503, "not_caught_up", "may have missed writes");
    assert!(
        strict.metric("grantlog_staleness_seconds") > 1.0 && strict.status_of("/healthz") == 200
    );
    eventually("answers are marked", || {
        lax.ask("a", json!({})).ok()["stale"] == true
    });
    lax.server.kill();
    lax.server.start();
    assert_eq!(lax.get("T/assignments").ok()["stale"], true);

    [&patient, &strict, &lax]
        .iter()
        .for_each(|node| node.set_link(Link::Up));
    eventually("writes work again", || {
        strict
            .post("T/changes", json!({"changes": revocation()}))
            .status
            == 200
    });
    eventually("answers are fresh again", || {
        lax.ask("a", json!({})).ok()
            == json!({"allowed": false, "reason": "no_grant", "revision": 3})
    });
}

#[test]
fn a_lagging_node_never_calls_a_revocation_done_and_a_timeout_is_unknown() {
    let nats = Nats::single("");
    let [current, lagging] = nodes(&nats, &[]);
    current.create_tenant();
    assert!(!lagging.allows("a"));
    lagging.set_link(Link::Stalled);
    current.grant("a");
    assert_eq!(
        lagging
            .post("T/changes", json!({"changes": revocation()}))
            .status,
        503,
        "there it is already unassigned"
    );
    lagging.set_link(Link::Up);
    eventually("it has caught up", || {
        lagging
            .post("T/changes", json!({"changes": revocation()}))
            .body
            == json!({"revision": 3, "changed": 1})
    });

    // Now the write gets through, and its acknowledgement does not.
    lagging.set_link(Link::Deaf);
    let write = |node: &Node| {
        Reply::of(
            node.json("T/changes", &json!({"changes": Api::viewers(["b"])}))
                .header("idempotency-key", "k"),
        )
    };
    write(&lagging).is_problem(503, "outcome_unknown", "Idempotency-Key");
    assert!(current.allows("b") && lagging.metric("grantlog_unknown_outcomes_total") == 1.0);
    assert_eq!(write(&current).ok(), json!({"revision": 4, "changed": 2}));
}

#[test]
fn a_consumer_that_is_lost_is_made_anew_and_no_stream_is_made_during_an_election() {
    let mut nats = Nats::cluster();
    let [a, b] = nodes(&nats, &[]);
    a.create_tenant();
    let identity = |nats: &Nats| {
        nats.with(async |context| {
            context
                .get_stream("GRANTLOG_LOG")
                .await
                .ok()
                .map(|it| it.cached_info().config.subjects.clone())
        })
    };
    let before = identity(&nats);
    nats.with(async |context| {
        let stream = context.get_stream("GRANTLOG_LOG").await.unwrap();
        for name in futures_util::TryStreamExt::try_collect::<Vec<_>>(stream.consumer_names())
            .await
            .unwrap()
        {
            drop(stream.delete_consumer(&name).await);
        }
    });
    eventually("a write gets through", || {
        a.post("T/changes", json!({"changes": Api::viewers(["a"])}))
            .status
            == 200
    });
    eventually("the other node has it", || {
        b.ask("a", json!({})).body["allowed"] == true
    });

    nats.processes.fill_with(|| None);
    nats.start(0);
    let mut newcomer = Node::new(&nats, &[]);
    newcomer.server.spawn();
    eventually("the newcomer waits", || {
        newcomer
            .server
            .read("log")
            .contains("cannot follow the stream")
    });
    (1..3).for_each(|index| nats.start(index));
    newcomer.server.wait_until_ready();
    assert!(newcomer.ask("a", json!({})).ok()["allowed"] == true && identity(&nats) == before);
}

#[test]
fn a_node_leaves_a_nats_server_that_is_cut_off_from_the_others() {
    let nats = Nats::cluster();
    let mut node = Node::new(&nats, &[]);
    node.proxies[1..]
        .iter()
        .for_each(|proxy| proxy.set(Link::Cut));
    node.server.start();
    node.create_tenant();
    node.set_link(Link::Up);
    nats.split_off(Some(0));
    eventually("it writes through the majority", || {
        node.try_grant("a").status == 200
    });
    assert!(node.allows("a"));
}

#[test]
fn a_node_catches_up_over_a_slow_link() {
    let nats = Nats::single("max_payload: 8MB");
    let fast = Node::started(&nats, &["--events-retention", "off"]);
    fast.create_tenant();
    // It takes longer to arrive than any answer may.
    let large = |user: &str| {
        let properties = json!({"padding": "x".repeat(15_000)});
        let padded = (0..250).map(|n| {
            json!({
                "op": "put_resource",
                "resource": format!("doc:{user}-{n}"),
                "properties": properties,
            })
        });
        padded.chain([Api::viewers([user])[0].clone()]).collect()
    };
    fast.write(large("a"));
    (0..20).for_each(|commit| {
        _ = fast.write(Api::viewers((0..1000).map(|n| format!("{commit}-{n}"))))
    });
    fast.write(large("b"));
    let mut slow = Node::new(&nats, &["--events-retention", "off"]);
    slow.set_link(Link::Slow);
    slow.server.start();
    assert!(slow.allows("b"));
    slow.server.stop();
    slow.server.start();
    assert!(slow.grant("c") > 0 && !slow.server.read("log").contains("cannot follow"));
}

#[test]
fn a_follower_that_keeps_failing_pauses_and_leaves_no_consumers_behind() {
    let nats = Nats::limited("limits { max_request_batch: 2 }", "");
    let sound = Node::started(&nats, &[]);
    sound.create_tenant();
    (0..8).for_each(|commit| {
        _ = sound.write(Api::viewers((0..4000).map(|n| format!("{commit}-{n}"))))
    });
    let mut full = Node::new(&nats, &[]);
    full.server.prelude = "trap '' XFSZ; ulimit -f 4200".into();
    full.server.spawn();
    eventually("it names the cause", || {
        full.unready_because().contains("File too large")
    });

    let mut names = std::collections::BTreeSet::new();
    let started = std::time::Instant::now();
    eventually("it has tried often", || {
        let present = nats.with(async |context| {
            let stream = context.get_stream("GRANTLOG_LOG").await.unwrap();
            futures_util::TryStreamExt::try_collect::<Vec<_>>(stream.consumer_names())
                .await
                .unwrap()
        });
        assert!(present.len() <= 3, "{present:?}");
        names.extend(present);
        names.len() >= 10
    });
    assert!(
        started.elapsed().as_secs() >= 2,
        "it does not pause between its attempts"
    );
}
