//! `reseed`, and logs that disagree with the stream.

use serde_json::{Value, json};

use super::{Nats, Node, nodes};
use crate::support::{Ran, Server, eventually, repository};

fn reseed(server: &Server, nats: &Nats) -> Ran {
    server.run(&format!("reseed --data-dir {} --nats {}", server.data_dir(), nats.urls()))
}

#[test]
fn a_single_server_becomes_a_cluster() {
    let (nats, mut single) = (Nats::single(""), Server::with_tenant(&[]));
    single.api.grant("a");
    let commits = single.api.commits("acme");
    single.stop();
    single.flags = vec!["--nats".into(), nats.urls()];
    single.spawn();
    assert!(single.exit_code() == Some(2) && single.read("log").contains("run `grantlog reseed`"));

    // This one has made an empty stream, which gives way.
    let early = Node::started(&nats, &[]);
    assert_eq!(reseed(&single, &nats).ok(), "Filled GRANTLOG_LOG with 3 records of 1 tenant.\n");
    reseed(&single, &nats).fails_with("is not empty");
    single.start();
    eventually("the early node has the tenant", || early.status_of("T") == 200 && early.get("T").body["revision"] == 2);
    assert_eq!(early.commits("acme"), commits);
    assert!(single.api.grant("b") == 3 && early.ask("b", json!({"min_revision": 3})).ok()["allowed"] == true);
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
        running.get("/readyz").body["detail"].as_str().is_some_and(|why| why.contains("GRANTLOG_LOG is gone"))
    });
    assert!(
        nats.with(async |context| context.get_stream("GRANTLOG_LOG").await.is_err()),
        "no node with data makes a new stream"
    );

    // Reseeding from the wrong node loses a commit, and those that have it say so.
    reseed(&behind.server, &nats).ok();
    running.server.api.get("/healthz").ok();
    eventually("the tenant is stopped", || running.ask("a", json!({})).body["code"] == "tenant_stopped");
    running.ask("a", json!({})).is_problem(503, "tenant_stopped", "this node has revision 2, which the stream lacks");
    eventually("other tenants go on", || running.status_of("/v1/tenants/quiet") == 200);
    assert_eq!(running.metric("grantlog_stopped_tenants"), 1.0);

    ahead.server.stop();
    nats.wipe();
    reseed(&ahead.server, &nats).ok();
    behind.server.start();
    let empty = Node::started(&nats, &[]);
    eventually("the running node is back", || running.ask("a", json!({"consistency": "latest"})).status == 200);
    assert!([&behind, &running, &empty].iter().all(|node| node.commits("acme") == commits));
    assert!(running.grant("b") == 3 && empty.allows("b"));
}

#[test]
fn a_node_whose_log_has_forked_or_whose_stream_lost_messages_stops_that_tenant() {
    let mut nats = Nats::single("");
    let [mut a, mut b] = nodes(&nats, &[]);
    a.create_tenant();
    assert!(!b.allows("a"));
    b.server.stop();
    a.grant("only-on-a");
    a.server.stop();
    nats.wipe();
    reseed(&b.server, &nats).ok();
    b.server.start();
    b.grant("only-on-b");
    a.server.start();
    a.ask("only-on-a", json!({})).is_problem(503, "tenant_stopped", "revision 2 differs from this node's");

    nats.with(async |context| context.get_stream("GRANTLOG_LOG").await.unwrap().purge().await.unwrap());
    eventually("the purge is noticed", || {
        b.post("T/changes", json!({"changes": crate::support::Api::viewers(["x"])})).body["code"] == "tenant_stopped"
    });
}

#[test]
fn the_stream_of_format_1_is_followed() {
    let fixture: Value =
        serde_json::from_str(&std::fs::read_to_string(repository().join("tests/fixtures/v1/stream.json")).unwrap())
            .unwrap();
    let nats = Nats::single("");
    nats.with(async |context| {
        context
            .create_stream(
                serde_json::from_value::<async_nats::jetstream::stream::Config>(fixture["config"].clone()).unwrap(),
            )
            .await
            .unwrap();
        for message in fixture["messages"].as_array().unwrap() {
            let hex = message["payload"].as_str().unwrap();
            let payload =
                Vec::from_iter((0..hex.len()).step_by(2).map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap()));
            context
                .publish(message["subject"].as_str().unwrap().to_owned(), payload.into())
                .await
                .unwrap()
                .await
                .unwrap();
        }
    });
    let node = Node::started(&nats, &[]);
    crate::backup::assert_holds_fixture(&node);
    assert_eq!(node.metric("grantlog_stopped_tenants"), 0.0);
}
