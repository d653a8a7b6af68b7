//! A lone server whose clock is wrong, and the mend of a tenant's time.

use serde_json::{Value, json};

use crate::support::{Api, Events, Server, eventually, from_now};

const DAY: u64 = 86_400;

fn timed(user: &str, field: &str, seconds: u64) -> Value {
    json!({
        "op": "assign",
        "subject": format!("user:{user}"),
        "role": "viewer",
        "target": "doc:1",
        field: from_now(seconds),
    })
}

/// `banned` is banned for a week, `guest` may read for a week, and `hire` may from a month on.
pub fn give_timed_access(api: &Api) {
    api.create_tenant();
    api.grant("banned");
    api.ban("banned", 7 * DAY);
    api.write(json!([
        timed("guest", "expires_at", 7 * DAY),
        timed("hire", "starts_at", 30 * DAY)
    ]));
}

#[track_caller]
pub fn assert_timed_access(api: &Api) {
    assert_eq!(
        ["banned", "guest", "hire"].map(|user| api.allows(user)),
        [false, true, false]
    );
}

fn with_clock(flags: &[&str]) -> Server {
    let mut server = Server::new(flags);
    server.fake_clock("+0");
    server.start();
    give_timed_access(&server.api);
    server
}

#[test]
fn while_its_clock_has_jumped_a_server_answers_and_commits_nothing() {
    let server = with_clock(&[]);
    let api = &server.api;
    let (_, key) = server.api.new_key("acme", "write");
    let revision = api.revision();
    for (offset, words) in [
        ("+365d", "clock has jumped 365 days ahead"),
        ("-10m", "clock has jumped 10 minutes back"),
    ] {
        let mut feed = Events::open(api.request("GET", "T/watch"));
        server.set_clock(offset);
        api.ask("banned", json!({}))
            .is_problem(503, "unavailable", words);
        key.try_grant("x").is_problem(503, "unavailable", words);
        api.call("DELETE", "T")
            .is_problem(503, "unavailable", words);
        assert!(
            feed.next().is_none()
                && api.unready_because().contains(words)
                && server.read("log").contains(words)
        );
        assert!(server.run("status").code == 1 && api.status_of("/healthz") == 200);
        eventually("the gauge shows the skew", || {
            api.metric("grantlog_clock_skew_seconds").abs() > 500.0
        });
        server.set_clock("+0");
        assert_timed_access(api);
    }
    assert_eq!(api.revision(), revision);
    server.set_clock("+10");
    assert_timed_access(api);
}

#[test]
fn a_server_that_has_slept_or_was_off_carries_on() {
    let mut server = Server::new(&[]);
    server.fake_all_clocks("+0");
    server.start();
    give_timed_access(&server.api);
    server.set_clock("+10d");
    // The connections have been idle for days.
    eventually("the server answers", || {
        server.api.status_of("/readyz") == 200
    });
    let api = Api::new(server.api.url.clone());
    assert_eq!(
        ["banned", "guest", "hire"].map(|user| api.allows(user)),
        [true, false, false]
    );

    server.kill();
    server.fake_clock("+40d");
    server.start();
    assert!(server.api.allows("hire") && server.api.grant("new") > 0);
}

#[test]
fn a_clock_that_is_behind_the_log_is_refused_unless_the_check_is_off() {
    let mut server = with_clock(&[]);
    server.stop();
    server.set_clock("-2d");
    server.start();
    server.api.ask("guest", json!({})).is_problem(
        503,
        "tenant_stopped",
        "if the clock is behind, set it right",
    );
    server
        .api
        .try_grant("x")
        .is_problem(503, "tenant_stopped", "ahead of this node's clock");
    server.stop();
    server.flags = vec!["--max-clock-skew".into(), "off".into()];
    server.start();
    assert_timed_access(&server.api);
}

/// Runs the server a year ahead, which it cannot notice, and starts it again at the right time.
fn poison(server: &mut Server, meanwhile: impl FnOnce(&Api)) {
    server.stop();
    server.set_clock("+365d");
    server.start();
    assert!(server.api.allows("banned") && server.api.grant("during") > 0);
    meanwhile(&server.api);
    server.stop();
    server.set_clock("+0");
    server.start();
}

#[test]
fn a_mend_brings_back_what_expired_early_and_undoes_early_starts() {
    let mut server = with_clock(&[]);
    server.api.write(json!([
        {"op": "put_role", "name": "gone", "allow": ["read"]},
        {
            "op": "assign",
            "subject": "user:roleless",
            "role": "gone",
            "target": "doc:1",
            "expires_at": from_now(DAY),
        },
        timed("old-name", "expires_at", DAY), timed("deleted", "expires_at", DAY), timed("rewritten", "expires_at", DAY),
    ]));
    let sound = server.api.grant("mal");
    let in_between = from_now(0);
    poison(&mut server, |api| {
        api.ban("mal", 3600);
        api.grant("rewritten");
        api.revoke("rewritten");
        api.write(json!([
            timed("later", "starts_at", 60 * DAY),
            {"op": "rename_resource", "resource": "user:old-name", "to": "user:new-name"},
            {"op": "delete_resource", "resource": "user:deleted"},
            {"op": "delete_role", "name": "gone"},
        ]));
        api.write(json!([{"op": "put_role", "name": "gone", "allow": ["read"]}]));
    });
    let api = &server.api;
    api.ask("banned", json!({}))
        .is_problem(503, "tenant_stopped", "run `grantlog mend-clock`");
    api.try_grant("x")
        .is_problem(503, "tenant_stopped", "365 days ahead");
    assert!(server.run("status").out.contains("has stopped acme"));

    let printed = server.runbook("Mend a time in the future", &[]);
    for line in [
        "user:banned loses read on doc:1",
        "user:guest gains read on doc:1",
        "user:hire loses read on doc:1",
    ] {
        assert!(printed.contains(line), "{printed}");
    }
    assert_timed_access(api);
    let users = [
        "mal",
        "later",
        "new-name",
        "deleted",
        "rewritten",
        "roleless",
        "during",
    ];
    assert_eq!(
        users.map(|user| api.allows(user)),
        [false, false, true, false, false, false, true]
    );
    assert!(
        server
            .run("mend-clock")
            .ok()
            .starts_with("Nothing to change")
    );
    api.ban("during", 3600);
    assert!(
        !api.allows("during")
            && api.ask("during", json!({"at": from_now(0)})).ok()["allowed"] == false
    );
    api.ask("during", json!({"at": in_between})).is_problem(
        422,
        "outside_history",
        &format!("after revision {sound}"),
    );

    // A follower of the access feed ends with the truth.
    let mut readers = std::collections::BTreeSet::new();
    let last = api.revision();
    for update in Events::open(api.request(
        "GET",
        "T/watch/access?subject_type=user&resource_type=doc&permission=read&after=0",
    )) {
        let update = update.unwrap();
        for item in update["items"].as_array().unwrap() {
            let subject = item["subject"].as_str().unwrap().to_owned();
            assert!(
                if item["change"] == "gained" {
                    readers.insert(subject)
                } else {
                    readers.remove(&subject)
                },
                "{item}"
            );
        }
        if update["revision"] == last {
            break;
        }
    }
    assert_eq!(Vec::from_iter(readers), ["user:guest", "user:new-name"]);

    server.run("verify --running").ok();
    server.stop();
    server.set_clock("+31d");
    server.start();
    let has_started = |commit: &Value| {
        commit["events"]
            .as_array()
            .unwrap()
            .iter()
            .any(|it| it["type"] == "assignment_started")
    };
    eventually("the start is committed at its real time", || {
        has_started(server.api.commits("acme").last().unwrap())
    });
}

#[test]
fn a_mend_too_large_for_one_commit_is_made_in_several_and_a_tenant_made_again_starts_now() {
    let mut server = with_clock(&["--max-commit", "16KiB"]);
    for fifty in 0..8 {
        server.api.write(
            (0..50)
                .map(|n| timed(&format!("{fifty}-{n}"), "expires_at", DAY))
                .collect(),
        );
    }
    server.api.call("PUT", "/v1/tenants/other").ok();
    let assignments = server.api.get("T").ok()["assignments"].as_u64().unwrap();
    poison(&mut server, |api| {
        drop(
            api.post(
                "/v1/tenants/other/changes",
                json!({"changes": [{"op": "put_role", "name": "r"}]}),
            )
            .ok(),
        )
    });
    let before = server
        .api
        .post("T/mend-clock", json!({"dry_run": true}))
        .ok()["revision"]
        .as_u64()
        .unwrap();
    let mended = server.api.post("T/mend-clock", json!({})).ok();
    assert!(
        mended["changed"] == 403 && mended["revision"].as_u64().unwrap() > before + 2,
        "{mended}"
    );
    assert_eq!(server.api.get("T").ok()["assignments"], assignments + 1);
    assert_timed_access(&server.api);

    server.run("tenant delete other --yes").ok();
    let created = server.api.call("PUT", "/v1/tenants/other").ok();
    assert!(
        created["created_at"]
            .as_str()
            .unwrap()
            .parse::<grantlog_api::Time>()
            .unwrap()
            < from_now(60)
    );
    server.run("status").ok();
}
