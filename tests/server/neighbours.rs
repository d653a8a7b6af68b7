//! One tenant at a limit, and another that is served all the same.

use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::{Value, json};

use crate::support::{Api, ROOT_KEY, Reply, Server, eventually};

const OTHER: &str = "/v1/tenants/other";

fn with_a_neighbour(flags: &[&str]) -> Server {
    let server = Server::with_tenant(flags);
    server.api.call("PUT", OTHER).ok();
    server
}

fn send(server: &Server, start: &str, rest: &str) -> TcpStream {
    let mut stream = TcpStream::connect(("127.0.0.1", server.port)).unwrap();
    let head = format!("{start} HTTP/1.1\r\nhost: x\r\nauthorization: Bearer {ROOT_KEY}\r\n");
    drop(stream.write_all(format!("{head}{rest}").as_bytes()));
    stream
}

/// About 3.2 MB of them.
fn large_resources(first: usize) -> Value {
    let put = |n| {
        json!({
            "op": "put_resource",
            "resource": format!("doc:{n}"),
            "properties": {"k": "x".repeat(16_000)},
        })
    };
    json!({"changes": (first..first + 200).map(put).collect::<Value>()})
}

#[test]
fn uploads_that_never_end_fill_only_their_own_share() {
    let server = with_a_neighbour(&["--body-memory", "16MiB"]);
    let most = format!("content-length: 1000000\r\n\r\n{}", " ".repeat(999_999));
    let uploads =
        Vec::from_iter((0..20).map(|_| send(&server, "POST /v1/tenants/acme/changes", &most)));
    let own = || server.api.post("T/changes", large_resources(0));
    eventually("its share is full", || own().status == 503);
    own().is_problem(503, "overloaded", "this tenant's share of body_memory");
    server
        .api
        .post(&format!("{OTHER}/changes"), large_resources(0))
        .ok();
    assert!(!server.api.allows("a"), "its own checks go on");
    drop(uploads);
    eventually("its share is free again", || own().status == 200);
}

#[test]
fn answers_that_are_never_read_fill_only_their_own_share() {
    let server = with_a_neighbour(&["--answer-memory", "40MiB"]);
    for (tenant, first) in [("T", 0), ("T", 200), ("T", 400), (OTHER, 0)] {
        server
            .api
            .post(&format!("{tenant}/changes"), large_resources(first))
            .ok();
    }
    let status_unread = || {
        let mut stream = send(&server, "GET /v1/tenants/acme/resources", "\r\n");
        let mut start = [0; 12];
        stream.read_exact(&mut start).unwrap();
        (start.ends_with(b"200"), stream)
    };
    let readers = Vec::from_iter((0..10).map(|_| status_unread()));
    assert!(readers[0].0 && !readers[9].0);
    server.api.get("T/resources").is_problem(
        503,
        "overloaded",
        "this tenant's share of answer_memory",
    );
    assert_eq!(
        server.api.get(&format!("{OTHER}/resources")).ok()["items"]
            .as_array()
            .unwrap()
            .len(),
        200
    );
    server.api.get("T/resources?limit=1").ok();
    drop(readers);
    eventually("its share is free again", || {
        server.api.status_of("T/resources") == 200
    });
}

#[test]
fn each_tenant_has_its_own_budget_and_quotas() {
    let server = with_a_neighbour(&[
        "--max-work",
        "5000",
        "--max-links",
        "5",
        "--max-tenant-size",
        "100KiB",
    ]);
    let parents = |count: usize| {
        let parents = Vec::from_iter((0..count).map(|n| format!("folder:{n}")));
        json!({"changes": [{"op": "put_resource", "resource": "doc:1", "parents": parents}]})
    };
    let api = &server.api;
    api.post("T/changes", json!({"changes": Api::viewers(0..5000)}))
        .is_problem(413, "too_much_work", "max_work");
    api.post("T/changes", parents(6))
        .is_problem(413, "quota_exceeded", "max_links");
    let mut large = large_resources(0);
    large["changes"].as_array_mut().unwrap().truncate(7);
    api.post("T/changes", large)
        .is_problem(413, "quota_exceeded", "max_tenant_size");
    api.post("T/changes", parents(4)).ok();
    api.post(&format!("{OTHER}/changes"), parents(5)).ok();
}

#[test]
fn a_key_that_uses_up_the_rate_can_still_be_revoked() {
    let server = Server::with_tenant(&["--rate-limit", "3"]);
    let (id, flooding) = server.api.new_key("acme", "read");
    eventually("the rate is used up", || {
        (0..5).any(|_| flooding.status_of("T") == 429)
    });
    assert_eq!(
        server.api.call("DELETE", &format!("T/keys/{id}")).status,
        204
    );
    assert_eq!(flooding.status_of("T"), 401);
}

#[test]
fn a_small_body_is_not_multiplied() {
    let server = Server::with_tenant(&[]);
    let api = &server.api;
    let entries = vec![json!({"subject": "$who", "role": "viewer", "target": "*"}); 1000];
    api.write(json!([{"op": "put_template", "name": "t", "assignments": entries}]));
    let before = api.metric("process_resident_memory_bytes");
    let long = "x".repeat(7_000_000);

    let stamp =
        json!({"op": "apply_template", "name": "t", "with": {"who": format!("user:{long}")}});
    api.post("T/changes", json!({"changes": [stamp]}))
        .is_problem(400, "bad_name", "…");
    for (subject, action) in [(long.as_str(), "read"), ("a", long.as_str())] {
        let batch = json!({
            "subject": {
                "type": "user",
                "id": subject,
            }, "action": {"name": action}, "resource": {"type": "doc", "id": "1"},
            "evaluations": vec![json!({}); 10_000],
        });
        let answers = api.post("T/access/v1/evaluations", batch).ok();
        assert_eq!(
            answers["evaluations"][9999]["context"]["error"]["status"],
            400
        );
    }
    let empty_entries = format!(r#"{{"evaluations": [{}{{}}]}}"#, "{},".repeat(2_000_000));
    let request = api
        .request("POST", "T/access/v1/evaluations")
        .header("content-type", "application/json");
    Reply::of(request.body(empty_entries)).is_problem(
        413,
        "too_large",
        "arrays and objects, past the limit of 524288",
    );
    assert!(api.metric("process_resident_memory_bytes") - before < 200e6);
}
