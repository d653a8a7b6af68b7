//! Change events for other services.

use futures_util::StreamExt;
use serde_json::{Value, json};

use super::{Nats, Node, nodes};
use crate::support::{Api, block_on, eventually};

pub fn published(nats: &Nats, tenant: &str) -> Vec<Value> {
    let messages = nats
        .messages("GRANTLOG_EVENTS")
        .into_iter()
        .filter(|(subject, _)| *subject == format!("grantlog.events.{tenant}"));
    messages
        .map(|(_, payload)| serde_json::from_slice(&payload).unwrap())
        .collect()
}

/// Waits until the events, with their parts joined and without those that were rewound, are exactly
/// these commits.
pub fn assert_published(nats: &Nats, tenant: &str, commits: &[Value]) {
    let mut joined: Vec<Value> = Vec::new();
    eventually("every commit is published", || {
        joined.clear();
        for mut data in published(nats, tenant)
            .into_iter()
            .map(|event| event["data"].clone())
        {
            if let Some(last_good) = data["last_good_revision"].as_u64() {
                joined.retain(|commit| commit["revision"].as_u64().unwrap() <= last_good);
                continue;
            }
            let [part, _] =
                ["part", "parts"].map(|field| data.as_object_mut().unwrap().remove(field).unwrap());
            match joined.last_mut().filter(|_| part != 1) {
                Some(commit) => commit["events"]
                    .as_array_mut()
                    .unwrap()
                    .append(data["events"].as_array_mut().unwrap()),
                None => joined.push(data),
            }
        }
        joined.len() >= commits.len() && joined.last() == commits.last()
    });
    assert!(joined == commits, "a gap, a repeat or the wrong order");
}

#[test]
fn commits_are_published_in_order_and_in_parts_even_if_their_node_never_does_it() {
    let nats = Nats::single("");
    let mut silent = Node::started(&nats, &["--events-retention", "off"]);
    let [a, b] = nodes(&nats, &["--events-retention", "36h"]);
    a.create_tenant();
    silent.write(Api::viewers(0..4000));
    silent.server.kill();
    assert!(a.allows(0));
    assert_published(&nats, "acme", &a.commits("acme"));
    b.grant("last");
    assert_published(&nats, "acme", &b.commits("acme"));

    let events = published(&nats, "acme");
    assert_eq!(
        Vec::from_iter(events.iter().map(|event| event["id"].as_str().unwrap())),
        ["1.1", "2.1", "2.2", "2.3", "2.4", "2.5", "3.1"]
    );
    let envelope = [
        "specversion",
        "source",
        "type",
        "subject",
        "datacontenttype",
    ]
    .map(|field| events[0][field].as_str().unwrap());
    assert_eq!(
        envelope,
        [
            "1.0",
            "/v1/tenants/acme",
            "grantlog.commit",
            "acme",
            "application/json"
        ]
    );
    assert_eq!(
        nats.with(async |context| context
            .get_stream("GRANTLOG_EVENTS")
            .await
            .unwrap()
            .cached_info()
            .config
            .max_age
            .as_secs()),
        36 * 3600
    );

    a.call("DELETE", "T").ok();
    b.create_tenant();
    eventually("the deletion and the new tenant are published", || {
        published(&nats, "acme").len() == 9
    });
    assert_eq!(
        Vec::from_iter(
            published(&nats, "acme")[7..]
                .iter()
                .map(|it| json!([it["id"], it["type"]]))
        ),
        [
            json!(["4.1", "grantlog.tenant.deleted"]),
            json!(["5.1", "grantlog.commit"])
        ]
    );
}

#[test]
fn nats_permissions_fence_a_reader_to_its_tenant() {
    let nats = Nats::single(
        "authorization { users: [{user: node, password: node}, {user: acme, password: acme, \
         permissions: {subscribe: \"grantlog.events.acme\", publish: {deny: \">\"}}}] }",
    );
    let node = crate::support::Server::started(&[
        "--nats",
        &format!("nats://node:node@127.0.0.1:{}", nats.ports[0]),
    ]);
    let api = node.api.clone();
    block_on(async {
        let reader =
            async_nats::ConnectOptions::with_user_and_password("acme".into(), "acme".into())
                .connect(nats.urls())
                .await
                .unwrap();
        let mut theirs = reader.subscribe("grantlog.events.other").await.unwrap();
        let mut own = reader.subscribe("grantlog.events.acme").await.unwrap();
        reader.flush().await.unwrap();
        let writing = tokio::task::spawn_blocking(move || {
            api.call("PUT", "/v1/tenants/other").ok();
            api.post(
                "/v1/tenants/other/changes",
                json!({"changes": [{"op": "put_role", "name": "r"}]}),
            )
            .ok();
            api.create_tenant();
        });
        let message = own.next().await.unwrap();
        assert_eq!(
            message
                .headers
                .unwrap()
                .get("Content-Type")
                .unwrap()
                .as_str(),
            "application/cloudevents+json"
        );
        writing.await.unwrap();
        assert!(
            tokio::time::timeout(std::time::Duration::from_millis(300), theirs.next())
                .await
                .is_err()
        );
    });
}

#[test]
fn a_backlog_shows_in_the_gauges_and_is_published_in_batches() {
    let users = |subjects: &str| {
        format!("{{user: node, password: node, permissions: {{publish: [{subjects}]}}}}")
    };
    let without_events = users(r#""grantlog.log.>", "$JS.API.>""#);
    let all = users(r#"">""#);
    let nats = Nats::single(&format!(
        "no_auth_user: admin\nauthorization {{ users: [{{user: admin, password: a}}, {without_events}] }}"
    ));
    let node = crate::support::Server::with_tenant(&[
        "--nats",
        &format!("nats://node:node@127.0.0.1:{}", nats.ports[0]),
    ]);
    (0..300).for_each(|user| _ = node.api.grant(user));
    eventually("the gauges show the backlog", || {
        let gauge = |name: &str| node.api.metric(&format!("grantlog_change_events_{name}"));
        (
            gauge("lag_commits"),
            gauge("backlog_tenants"),
            gauge("paused"),
        ) == (301.0, 1.0, 1.0)
            && gauge("lag_seconds") > 1.0
    });
    assert!(
        node.read("log")
            .lines()
            .any(|line| line.contains("change events have paused")
                && line.contains("Permissions Violation"))
    );

    nats.edit(&without_events, &all);
    nats.processes[0].as_ref().unwrap().signal("HUP");
    assert_published(&nats, "acme", &node.api.commits("acme"));
    let batches = nats.with(async |context| {
        let stream = context.get_stream("GRANTLOG_EVENTS").await.unwrap();
        let mut ids = Vec::new();
        for sequence in 1..=301 {
            ids.push(
                stream
                    .get_raw_message(sequence)
                    .await
                    .unwrap()
                    .headers
                    .get("Nats-Batch-Id")
                    .map_or(sequence.to_string(), ToString::to_string),
            );
        }
        ids.dedup();
        ids.len()
    });
    assert!(batches <= 10, "{batches} batches");
    eventually("the gauges are back at 0", || {
        node.api.metric("grantlog_change_events_") == 0.0
    });
}
