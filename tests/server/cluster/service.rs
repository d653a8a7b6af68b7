//! Several nodes as one service.

use std::time::{Duration, SystemTime};

use grantlog_api::Time;
use serde_json::json;

use super::{Nats, Node, nodes};
use crate::support::{Api, Events, Reply, eventually};

#[test]
fn three_nodes_on_three_servers_act_as_one() {
    let nats = Nats::cluster();
    let [a, b, c] = nodes(&nats, &[]);
    assert_eq!(
        nats.with(async |context| context
            .get_stream("GRANTLOG_LOG")
            .await
            .unwrap()
            .cached_info()
            .config
            .num_replicas),
        3
    );
    a.create_tenant();
    assert_eq!(b.call("PUT", "T").status, 200);

    let mut watching = Events::open(a.request("GET", "T/watch"));
    let revision = b.grant("x");
    assert_eq!(
        c.ask("x", json!({"min_revision": revision})).ok()["allowed"],
        true
    );
    assert_eq!(watching.next().unwrap().unwrap()["revision"], revision);
    let once = |node: &Node, changes| {
        Reply::of(
            node.json("T/changes", &json!({"changes": changes}))
                .header("idempotency-key", "k"),
        )
    };
    assert_eq!(
        once(&a, Api::viewers(["y"])).ok(),
        once(&c, Api::viewers(["y"])).ok()
    );
    once(&b, Api::viewers(["z"])).is_problem(409, "idempotency_conflict", "new key");
    let resumed = Events::open(
        c.request("GET", "T/watch")
            .header("last-event-id", watching.last_id.unwrap()),
    )
    .next();
    assert_eq!(resumed.unwrap().unwrap()["revision"], revision + 1);

    let (id, reader) = a.new_key("acme", "read");
    let elsewhere = c.with_key(reader.key.as_deref());
    let mut stream = Events::open(elsewhere.request("GET", "T/watch"));
    b.call("DELETE", &format!("T/keys/{id}")).ok();
    assert!(stream.next().is_none() && elsewhere.status_of("T") == 401);

    let mut brief = Api::viewers(["brief"]);
    brief[0]["expires_at"] = json!(Time::from(SystemTime::now() + Duration::from_secs(1)));
    a.write(brief);
    std::thread::scope(|scope| {
        for (node, writer) in [&a, &b, &c].into_iter().cycle().zip(0..12) {
            scope.spawn(move || (0..15).for_each(|n| _ = node.grant(format!("{writer}-{n}"))));
        }
    });
    eventually("the grant has expired", || {
        b.commits("acme")
            .iter()
            .any(|commit| commit["events"][0]["type"] == "assignment_expired")
    });
    let logs = [&a, &b, &c].map(|node| {
        (
            node.allows("x"),
            node.commits("acme"),
            node.get("T/resources").ok(),
        )
    });
    assert!(logs.iter().all(|log| *log == logs[0]));
    assert_eq!(
        logs[0].1.len(),
        6 + 12 * 15 + 1,
        "every write once, and one expiry"
    );
    let messages = nats.messages("GRANTLOG_LOG");
    assert!(messages.len() < 12 * 15, "concurrent writes share messages");
    assert!(
        messages
            .iter()
            .filter(|(subject, _)| subject.ends_with(".barrier"))
            .count()
            <= 2,
        "barriers do not pile up"
    );

    c.call("DELETE", "T").ok();
    a.ask("x", json!({"consistency": "latest"}))
        .is_problem(404, "unknown_tenant", "acme");
    b.create_tenant();
    assert!(!a.allows("x") && a.get("T").ok()["revision"] == logs[0].1.len() + 2);
    let kept = || {
        nats.messages("GRANTLOG_LOG")
            .iter()
            .filter(|(subject, _)| subject.ends_with(".acme"))
            .count()
    };
    eventually(
        "only the deletion and what came after it are left in the stream",
        || kept() == 3,
    );
    let late = Node::started(&nats, &[]);
    assert_eq!(
        (late.grant("late"), late.commits("acme")[0].clone()),
        (logs[0].1.len() as u64 + 3, a.commits("acme")[0].clone())
    );
}

#[test]
fn a_commit_that_nats_cannot_carry_gets_413() {
    let nats = Nats::single("max_payload: 256KB");
    let node = Node::started(&nats, &[]);
    node.create_tenant();
    node.post("T/changes", json!({"changes": Api::viewers(0..5000)}))
        .is_problem(413, "too_large", "limit of 261632");
    // Together these do not fit one message, and must not be put in one.
    std::thread::scope(|scope| {
        (0..6).for_each(|writer| {
            _ = scope.spawn({
                let node = &node;
                move || node.write(Api::viewers((0..1500).map(|n| format!("{writer}-{n}"))))
            })
        })
    });
    assert_eq!(node.get("T").ok()["assignments"], 9000);
}

#[test]
fn questions_about_the_instant_neither_starve_another_nodes_slow_commit_nor_change_their_answers() {
    let nats = Nats::single("");
    let [writer, reader] = nodes(&nats, &[]);
    writer.create_tenant();
    let ask = |at: Time| reader.ask(0, json!({"at": at})).ok()["allowed"] == true;
    let mut answers = Vec::new();
    std::thread::scope(|scope| {
        let write = scope.spawn(|| writer.write(Api::viewers(0..10_000)));
        while !write.is_finished() {
            let at = SystemTime::now().into();
            answers.push((at, ask(at)));
        }
    });
    assert!(answers.len() > 1, "nothing was asked during the commit");
    assert!(ask(SystemTime::now().into()));
    for (at, allowed) in answers {
        assert_eq!(ask(at), allowed, "{at}");
    }
}
