//! JetStream's storage runs out.

use serde_json::json;

use super::events::{assert_published, published};
use super::{Nats, Node};
use crate::support::{Api, eventually};

/// Writes until a commit is refused, and returns why.
fn fill(node: &Node) -> String {
    let commits = (0..1000).map(|commit| {
        node.post(
            "T/changes",
            json!({"changes": Api::viewers((0..300).map(|n| format!("{commit}-{n}")))}),
        )
    });
    let refusal = { commits }.find(|reply| reply.status != 200).unwrap();
    refusal.is_problem(503, "unavailable", "JetStream's storage is full");
    refusal.body["detail"].as_str().unwrap().into()
}

#[test]
fn when_storage_runs_out_checks_and_revocations_go_on_and_it_resumes_without_a_gap() {
    let mut nats = Nats::limited("max_file_store: 5MB", "");
    let mut node = Node::started(&nats, &["--max-staleness", "4s"]);
    node.create_tenant();
    node.grant("mal");
    assert!(fill(&node).contains("give NATS more storage"));
    node.revoke("mal");
    assert!(!node.allows("mal"));
    assert!(
        nats.stream("GRANTLOG_LOG").unwrap().state.bytes > 3 << 20,
        "the events have taken the log's room"
    );
    eventually("the status names both", || {
        let status = node.server.run("status").out;
        status.contains("GRANTLOG_LOG is nearly full")
            && status.contains("change events have paused: JetStream's storage is full")
    });
    eventually("the gauge shows it", || {
        node.metric("grantlog_jetstream_free_bytes{stream=\"log\"}") < 100_000.0
    });
    assert_eq!(
        published(&nats, "acme")[0]["id"],
        "1.1",
        "no event is dropped before its time"
    );

    nats.edit("5MB", "100MB");
    nats.while_stopped("true");
    eventually("large commits work again", || {
        node.post("T/changes", json!({"changes": Api::viewers(0..3000)}))
            .status
            == 200
    });
    node.server.stop();
    node.server
        .flags
        .extend(["--nats-events-size".into(), "20MiB".into()]);
    node.server.start();
    assert_published(&nats, "acme", &node.commits("acme"));
    eventually("the probe is gone", || {
        nats.stream("GRANTLOG_PROBE").is_none()
    });
}

#[test]
fn at_its_cap_the_stream_of_events_pauses_until_old_ones_expire_and_skips_none() {
    let nats = Nats::single("");
    let node = Node::started(
        &nats,
        &["--nats-events-size", "64KiB", "--events-retention", "2s"],
    );
    node.create_tenant();
    let last = (0..30)
        .map(|commit| node.write(Api::viewers((0..20).map(|n| format!("{commit}-{n}")))))
        .max()
        .unwrap();
    let mut seen = std::collections::BTreeSet::new();
    eventually("the last commit is published", || {
        let events = nats.with(async |context| {
            let stream = context.get_stream("GRANTLOG_EVENTS").await.ok()?;
            let state = stream.cached_info().state.clone();
            let mut events = Vec::new();
            for sequence in state.first_sequence..=state.last_sequence {
                events.extend(stream.get_raw_message(sequence).await.ok());
            }
            Some(events)
        });
        let revision = |payload: &[u8]| {
            serde_json::from_slice::<serde_json::Value>(payload).unwrap()["data"]["revision"]
                .as_u64()
        };
        seen.extend(
            events
                .into_iter()
                .flatten()
                .map(|event| (event.sequence, revision(&event.payload).unwrap())),
        );
        seen.iter().any(|(_, revision)| *revision == last)
    });
    assert!(
        seen.iter().all(|(sequence, revision)| sequence == revision),
        "{seen:?}"
    );
    assert!(
        node.server
            .read("log")
            .contains("change events have paused")
    );
}

#[test]
fn an_account_that_demands_caps_gets_them_and_the_logs_can_be_raised() {
    let limits = "max_file: 8MB, max_mem: 1MB, max_bytes_required: true";
    let nats = Nats::single(&format!(
        "no_auth_user: app\naccounts {{ APP {{ jetstream {{ {limits} }}, users: [{{user: app, password: app}}] }} }}"
    ));
    let mut node = Node::started(&nats, &[]);
    node.create_tenant();
    assert_published(&nats, "acme", &node.commits("acme"));
    assert!(fill(&node).contains("raise nats_log_size") && !node.allows("a"));
    for (size, cap) in [("5888KiB", 5888 << 10), ("1MiB", 5888 << 10)] {
        node.server.stop();
        node.server.flags = vec![
            "--nats".into(),
            nats.urls(),
            "--nats-log-size".into(),
            size.into(),
        ];
        node.server.start();
        assert_eq!(nats.stream("GRANTLOG_LOG").unwrap().config.max_bytes, cap);
        node.write(Api::viewers((0..300).map(|n| format!("{size}-{n}"))));
    }
}

#[test]
fn the_uncapped_events_of_the_first_release_get_a_cap_and_lose_nothing() {
    let nats = Nats::single("");
    nats.with(async |context| {
        let subjects = vec!["grantlog.events.*".into()];
        let config = async_nats::jetstream::stream::Config {
            name: "GRANTLOG_EVENTS".into(),
            subjects,
            ..Default::default()
        };
        context.create_stream(config).await.unwrap();
        for _ in 0..10 {
            context
                .publish("grantlog.events.old", vec![0; 100_000].into())
                .await
                .unwrap()
                .await
                .unwrap();
        }
    });
    let node = Node::started(&nats, &["--nats-events-size", "64KiB"]);
    node.create_tenant();
    assert_published(&nats, "acme", &node.commits("acme"));
    let stream = nats.stream("GRANTLOG_EVENTS").unwrap();
    assert!(
        stream.state.first_sequence == 1
            && (1_000_000..1_500_000).contains(&stream.config.max_bytes)
    );
}
