//! A node whose clock disagrees with JetStream's.

use serde_json::json;

use super::{Nats, Node};
use crate::clocks::{assert_timed_access, give_timed_access};
use crate::support::eventually;

#[test]
fn a_node_with_a_wrong_clock_harms_nobody_and_recovers_by_itself() {
    let nats = Nats::single("");
    let sound = Node::started(&nats, &[]);
    give_timed_access(&sound);
    let revision = sound.revision();
    let mut wrong = Node::new(&nats, &[]);
    wrong.server.fake_clock("+365d");
    wrong.server.spawn();
    for (offset, words) in [
        ("+365d", "365 days ahead of JetStream's"),
        ("-3h", "3 hours behind JetStream's"),
    ] {
        wrong.server.set_clock(offset);
        eventually("the node says what is wrong", || {
            wrong.unready_because().contains(words)
        });
        wrong
            .ask("banned", json!({}))
            .is_problem(503, "unavailable", words);
        wrong.try_grant("x").is_problem(503, "unavailable", words);
        eventually("the other node tells of it", || {
            sound.server.run("status").out.contains(words)
        });
        assert_timed_access(&sound);

        wrong.server.set_clock("+0");
        wrong.server.wait_until_ready();
        assert_timed_access(&wrong);
    }
    assert_eq!(wrong.grant("x"), revision + 1);
    super::events::assert_published(&nats, "acme", &wrong.commits("acme"));
}

#[test]
fn a_time_that_a_trusted_clock_has_pushed_ahead_is_mended_on_every_node() {
    let nats = Nats::single("");
    let [a, b] = super::nodes(&nats, &[]);
    give_timed_access(&a);
    let mut trusted = Node::new(&nats, &["--max-clock-skew", "off"]);
    trusted.server.fake_clock("+365d");
    trusted.server.start();
    trusted.grant("x");
    trusted.server.stop();
    b.ask("banned", json!({"consistency": "latest"}))
        .is_problem(503, "tenant_stopped", "mend-clock");
    a.server.runbook("Mend a time in the future", &[]);
    assert_timed_access(&b);
    assert_timed_access(&Node::started(&nats, &[]));
    super::events::assert_published(&nats, "acme", &b.commits("acme"));
}
