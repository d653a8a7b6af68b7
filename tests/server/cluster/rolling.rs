//! A rolling restart under load, and the status that shows it.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use serde_json::json;

use super::{Nats, nodes};
use crate::support::{Api, Reply, eventually};

const MAX_REQUESTS: usize = 200_000;

#[test]
fn a_rolling_restart_fails_no_request() {
    let nats = Nats::single("");
    let mut nodes = nodes::<3>(&nats, &["--drain", "3s"]);
    nodes[0].create_tenant();
    let apis = nodes.each_ref().map(|node| node.server.api.clone());
    // As a load balancer does, the callers go by the last probe of each node. They never retry.
    let is_ready = [(); 3].map(|()| AtomicBool::new(true));
    let is_over = AtomicBool::new(false);
    let answered = AtomicU64::new(0);
    let rounds = || (0..MAX_REQUESTS).take_while(|_| !is_over.load(Ordering::Relaxed));
    std::thread::scope(|scope| {
        for (api, is_ready) in apis.iter().zip(&is_ready) {
            scope.spawn(move || {
                for _ in rounds() {
                    is_ready.store(api.status_of("/readyz") == 200, Ordering::Relaxed);
                    std::thread::sleep(Duration::from_millis(200));
                }
            });
        }
        for caller in 0..3 {
            let apis = &apis;
            let is_ready = &is_ready;
            let answered = &answered;
            scope.spawn(move || {
                let pick = |turn: usize| -> &Api {
                    &apis[(turn..turn + 3)
                        .find(|it| is_ready[it % 3].load(Ordering::Relaxed))
                        .unwrap()
                        % 3]
                };
                for round in rounds() {
                    let user = format!("{caller}-{round}");
                    let revision = pick(round).grant(&user);
                    assert_eq!(
                        pick(round + 1)
                            .ask(&user, json!({"min_revision": revision}))
                            .ok()["allowed"],
                        true
                    );
                    answered.fetch_add(1, Ordering::Relaxed);
                }
            });
        }
        let restarting = scope.spawn(|| {
            for (node, is_ready) in nodes.iter_mut().zip(&is_ready) {
                node.server.signal("TERM");
                eventually("the node is unready", || {
                    node.unready_because().contains("shutting down")
                });
                let reply = Reply::of(node.request("GET", "T"));
                assert!(
                    reply.status == 200 && reply.headers["connection"] == "close",
                    "{reply:?}"
                );
                assert_eq!(node.server.exit_code(), Some(0));
                node.server.start();
                let before = answered.load(Ordering::Relaxed);
                eventually("it takes requests again", || {
                    is_ready.load(Ordering::Relaxed)
                        && answered.load(Ordering::Relaxed) > before + 20
                });
            }
        });
        let outcome = restarting.join();
        is_over.store(true, Ordering::Relaxed);
        outcome.unwrap();
    });
    assert_eq!(
        nodes[0].ask("a", json!({"consistency": "latest"})).ok()["revision"],
        answered.into_inner() + 1
    );
}

#[test]
fn one_node_gives_the_status_of_all() {
    let nats = Nats::single("");
    let [a, b, mut c] = nodes(&nats, &[]);
    a.create_tenant();
    eventually("all is well", || {
        a.server.run("status").code == 0
            && a.get("/v1/status").ok()["streams"][1]["free_bytes"].is_u64()
    });
    let screen = a.server.run("status").ok();
    for part in [
        &format!(":{}  {}    ready", b.server.port, env!("CARGO_PKG_VERSION")),
        "GRANTLOG_LOG  ",
        "GRANTLOG_EVENTS  1",
        "Nothing is wrong.",
    ] {
        assert!(screen.contains(part), "{part} in {screen}");
    }
    c.server.kill();
    (0..3).for_each(|user| _ = b.grant(user));
    eventually("the dead node is shown, with what it lacks", || {
        let status = a.get("/v1/status").ok();
        let dead = status["nodes"]
            .as_array()
            .unwrap()
            .iter()
            .find(|node| !node["problem"].is_null())
            .cloned()
            .unwrap_or_default();
        dead["name"]
            .as_str()
            .is_some_and(|name| name.ends_with(&c.server.port.to_string()))
            && dead["revision_lag"].as_u64() >= Some(3)
    });
    assert_eq!(a.server.run("status").code, 1);
}
