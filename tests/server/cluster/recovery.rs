//! `reseed`, and logs that disagree with the stream.

use serde_json::{Value, json};

use super::proxy::Link;
use super::{Nats, Node, nodes};
use crate::support::{Api, Ran, Reply, Server, eventually, repository};

fn reseed(server: &Server, nats: &Nats) -> Ran {
    server.run(&format!(
        "reseed --data-dir {} --nats {}",
        server.data_dir(),
        nats.urls()
    ))
}

#[test]
fn a_single_server_becomes_a_cluster() {
    let nats = Nats::single("");
    let mut single = Server::with_tenant(&[]);
    single.api.grant("a");
    let commits = single.api.commits("acme");
    single.stop();
    single.flags = vec!["--nats".into(), nats.urls()];
    single.spawn();
    assert!(single.exit_code() == Some(2) && single.read("log").contains("run `grantlog reseed`"));

    // This one has made an empty stream, which gives way.
    let early = Node::started(&nats, &[]);
    assert_eq!(
        reseed(&single, &nats).ok(),
        "Filled GRANTLOG_LOG with 3 records of 1 tenant.\n"
    );
    reseed(&single, &nats).fails_with("is not empty");
    single.start();
    eventually("the early node has the tenant", || {
        early.status_of("T") == 200 && early.get("T").body["revision"] == 2
    });
    assert_eq!(early.commits("acme"), commits);
    assert!(
        single.api.grant("b") == 3
            && early.ask("b", json!({"min_revision": 3})).ok()["allowed"] == true
    );
}

#[test]
fn a_wiped_jetstream_is_noticed_and_reseeded_with_nothing_lost() {
    let mut nats = Nats::single("");
    let [mut behind, mut ahead, running] = nodes(&nats, &["--max-staleness", "2s"]);
    ahead.create_tenant();
    ahead.call("PUT", "/v1/tenants/quiet").ok();
    assert!(!behind.allows("a"));
    behind.server.stop();
    ahead.grant("a");
    assert!(running.allows("a"));
    let commits = ahead.commits("acme");

    nats.wipe();
    eventually("the loss is reported", || {
        running.get("/readyz").body["detail"]
            .as_str()
            .is_some_and(|why| why.contains("GRANTLOG_LOG is gone"))
    });
    assert!(
        nats.with(async |context| context.get_stream("GRANTLOG_LOG").await.is_err()),
        "no node with data makes a new stream"
    );

    // Reseeding from the wrong node loses a commit, and those that have it say so.
    reseed(&behind.server, &nats).ok();
    running.server.api.get("/healthz").ok();
    eventually("the tenant is stopped", || {
        running.ask("a", json!({})).body["code"] == "tenant_stopped"
    });
    // Two nodes have that commit, and either may be the first to say so.
    running
        .ask("a", json!({}))
        .is_problem(503, "tenant_stopped", "node has revision 2");
    eventually("other tenants go on", || {
        running.status_of("/v1/tenants/quiet") == 200
    });
    eventually("the gauge counts it", || {
        running.metric("grantlog_stopped_tenants") == 1.0
    });

    eventually("the node that is ahead has noticed too", || {
        ahead.ask("a", json!({})).body["code"] == "tenant_stopped"
    });
    ahead.server.stop();
    nats.wipe();
    ahead
        .server
        .runbook_steps("After JetStream is lost", &[("NATS", &nats.urls())])
        .last()
        .unwrap()()
    .ok();
    behind.server.start();
    let empty = Node::started(&nats, &[]);
    eventually("the running node is back", || {
        running.ask("a", json!({"consistency": "latest"})).status == 200
    });
    assert!(
        [&behind, &running, &empty]
            .iter()
            .all(|node| node.commits("acme") == commits)
    );
    assert!(running.grant("b") > 3 && empty.allows("b"));
}

#[test]
fn a_node_whose_log_has_forked_or_whose_stream_lost_messages_stops_that_tenant() {
    let mut nats = Nats::single("");
    let [mut a, mut b] = nodes(&nats, &[]);
    a.create_tenant();
    a.call("PUT", "/v1/tenants/quiet").ok();
    assert!(!b.allows("a"));
    b.server.stop();
    a.grant("only-on-a");
    a.server.stop();
    nats.wipe();
    reseed(&b.server, &nats).ok();
    b.server.start();
    b.grant("only-on-b");
    a.server.start();
    a.ask("only-on-a", json!({})).is_problem(
        503,
        "tenant_stopped",
        "revision 2 differs from this node's",
    );
    b.ask("only-on-b", json!({"consistency": "latest"}))
        .is_problem(503, "tenant_stopped", "the stream has lost commits");

    // The operator chooses the other copy, and the first node has no more say.
    b.server.stop();
    b.server
        .run(&format!(
            "reseed --replace --data-dir data --nats {}",
            nats.urls()
        ))
        .ok();
    b.server.start();
    eventually("the first node is told", || {
        a.server
            .run("status")
            .out
            .contains("has gone on from another copy")
    });
    assert!(b.allows("only-on-b"));
    b.ask("only-on-a", json!({"min_revision": 3})).is_problem(
        409,
        "history_rewound",
        "the last good one is 2",
    );

    nats.with(async |context| {
        context
            .get_stream("GRANTLOG_LOG")
            .await
            .unwrap()
            .purge()
            .await
            .unwrap()
    });
    eventually("the purge is noticed", || {
        b.post(
            "T/changes",
            json!({"changes": crate::support::Api::viewers(["x"])}),
        )
        .body["code"]
            == "tenant_stopped"
    });
}

#[test]
fn when_jetstream_returns_from_an_older_copy_no_node_serves_what_it_lost() {
    let mut nats = Nats::single("");
    let [mut knowing, mut away] = nodes(&nats, &[]);
    knowing.create_tenant();
    assert!(knowing.grant("mal") > 0 && away.allows("mal"));
    away.server.stop();
    nats.while_stopped("cp -r store0 older");
    eventually("a write gets through", || {
        knowing.try_grant("x").status == 200
    });
    knowing.revoke("mal");
    knowing.call("PUT", "/v1/tenants/newer").ok();

    // The others are there before the node that knows better has its connection back.
    knowing.set_link(Link::Cut);
    nats.while_stopped("rm -r store0 && mv older store0");
    let mut fresh = Node::new(&nats, &[]);
    [&mut away, &mut fresh]
        .into_iter()
        .for_each(|node| node.server.spawn());
    knowing.set_link(Link::Up);
    for node in [&away, &fresh, &knowing] {
        eventually("it serves none of its tenants", || {
            let answer = Reply::try_of(node.json(
                "T/check",
                &json!({
                    "subject": "user:mal",
                    "permission": "read",
                    "resource": "doc:1",
                    "consistency": "latest",
                }),
            ));
            assert!(
                answer.iter().all(|answer| answer.status == 503),
                "{answer:?}"
            );
            node.unready_because()
                .contains("serves none of its tenants")
        });
    }
    fresh
        .try_grant("fork")
        .is_problem(503, "tenant_stopped", "another node has revision 4");
    fresh.call("PUT", "/v1/tenants/newer").is_problem(
        503,
        "tenant_stopped",
        "the stream has lost commits",
    );

    let mut steps = knowing
        .server
        .runbook_steps("After JetStream has gone back", &[("NATS", &nats.urls())]);
    let named = format!(
        ":{} has stopped acme: this node has revision 4",
        knowing.server.port
    );
    assert!(steps.next().unwrap()().out.contains(&named));
    knowing.server.stop();
    steps.next().unwrap()().ok();
    knowing.server.start();
    for node in [&mut away, &mut fresh, &mut knowing] {
        eventually("it is back", || {
            node.ask("mal", json!({"consistency": "latest"})).status == 200
        });
        assert!(!node.allows("mal") && node.status_of("/v1/tenants/newer") == 200);
    }
}

#[test]
fn a_node_with_data_vetoes_the_cluster_that_an_empty_one_founds() {
    let mut nats = Nats::single("");
    let mut with_data = Node::started(&nats, &["--max-staleness", "2s"]);
    with_data.create_tenant();
    with_data.grant("a");
    nats.wipe();
    let mut empty = Node::new(&nats, &[]);
    empty.server.spawn();
    eventually("the empty node is vetoed", || {
        assert_ne!(empty.status_of("/readyz"), 200);
        empty
            .unready_because()
            .contains("another node has the cluster's data")
    });
    empty
        .call("PUT", "T")
        .is_problem(503, "unavailable", "run `grantlog reseed`");
    eventually("the other says what is lost", || {
        with_data.unready_because().contains("GRANTLOG_LOG is gone")
    });
    with_data.server.stop();
    with_data
        .server
        .runbook("After JetStream is lost", &[("NATS", &nats.urls())]);
    empty.server.wait_until_ready();
    assert!(empty.allows("a") && empty.grant("b") == 3);

    // With every node that has data down, an empty one does found a cluster. The first that returns
    // stops it.
    empty.server.stop();
    nats.wipe();
    let founder = Node::started(&nats, &["--max-staleness", "off"]);
    founder.create_tenant();
    empty.server.spawn();
    eventually("the founder is vetoed", || {
        founder.ask("a", json!({})).status == 503
    });
    empty.server.stop();
    reseed(&empty.server, &nats).fails_with("pass --replace");
    empty
        .server
        .run(&format!(
            "reseed --replace --data-dir data --nats {}",
            nats.urls()
        ))
        .ok();
    empty.server.start();
    assert!(empty.allows("b") && founder.ask("a", json!({})).status == 503);
}

#[test]
fn the_stream_of_each_format_is_followed() {
    follow_fixture("v1", crate::backup::assert_holds_fixture);
    follow_fixture("v2", crate::backup::assert_holds_second_fixture);
}

fn follow_fixture(version: &str, assert_holds: fn(&Api)) {
    let fixture =
        std::fs::read_to_string(repository().join(format!("tests/fixtures/{version}/stream.json")))
            .unwrap();
    let fixture: Value = serde_json::from_str(&fixture).unwrap();
    let nats = Nats::single("");
    nats.with(async |context| {
        context
            .create_stream(
                serde_json::from_value::<async_nats::jetstream::stream::Config>(
                    fixture["config"].clone(),
                )
                .unwrap(),
            )
            .await
            .unwrap();
        for message in fixture["messages"].as_array().unwrap() {
            let hex = message["payload"].as_str().unwrap();
            let payload = Vec::from_iter(
                (0..hex.len())
                    .step_by(2)
                    .map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap()),
            );
            context
                .publish(
                    message["subject"].as_str().unwrap().to_owned(),
                    payload.into(),
                )
                .await
                .unwrap()
                .await
                .unwrap();
        }
    });
    let node = Node::started(&nats, &[]);
    assert_holds(&node);
    assert_eq!(
        node.get("/v1/status").ok()["nodes"][0]["stopped_tenant_count"],
        0
    );
}
