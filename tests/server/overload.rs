//! Slow, oversized and greedy callers.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use serde_json::json;

use crate::support::{Api, Events, ROOT_KEY, Reply, Server, eventually};

fn connect(server: &Server, start: &str) -> TcpStream {
    let mut stream = TcpStream::connect(("127.0.0.1", server.port)).unwrap();
    stream
        .set_read_timeout(Some(Duration::from_secs(60)))
        .unwrap();
    stream.write_all(start.as_bytes()).unwrap();
    stream
}

fn post(length: &str) -> String {
    format!(
        "POST /v1/tenants/acme/check HTTP/1.1\r\nhost: x\r\nconnection: close\r\nauthorization: Bearer {ROOT_KEY}\r\n{length}\r\n\r\n"
    )
}

/// What the server sends until it closes the connection.
fn rest(mut stream: TcpStream) -> String {
    let mut text = Vec::new();
    let outcome = stream.read_to_end(&mut text);
    assert!(
        outcome
            .err()
            .is_none_or(|error| error.kind() == std::io::ErrorKind::ConnectionReset),
        "the connection stayed open"
    );
    String::from_utf8(text).unwrap()
}

#[test]
fn slow_callers_are_cut_off_and_an_idle_connection_is_not() {
    let server = Server::with_tenant(&["--header-timeout", "500ms", "--body-timeout", "1500ms"]);
    let mut idle = connect(&server, "GET /healthz HTTP/1.1\r\nhost: x\r\n\r\n");
    let silent = connect(&server, "");
    let half_a_head = connect(&server, "GET /healthz HTTP/1.1\r\nhos");
    let half_a_body = connect(&server, &(post("content-length: 100") + "{\"sub"));
    assert_eq!(
        (rest(silent), rest(half_a_head)),
        (String::new(), String::new())
    );
    assert!(rest(half_a_body).contains("\"request_timeout\""));

    idle.write_all(b"GET /healthz HTTP/1.1\r\nhost: x\r\n\r\n")
        .unwrap();
    let mut trickle = connect(&server, "GET /healthz HTTP/1.1\r\nx: ");
    eventually("a head that never ends is cut off", || {
        trickle.write_all(b"x").is_err()
    });
    idle.write_all(b"GET /second-head-never-en").unwrap();
    assert_eq!(rest(idle).matches("200 OK").count(), 2);
}

#[test]
fn oversized_and_deeply_nested_requests_are_refused_within_a_memory_budget() {
    let server = Server::with_tenant(&["--body-memory", "16MiB"]);
    assert!(
        rest(connect(
            &server,
            &post("content-length: 99999999999\r\nexpect: 100-continue")
        ))
        .starts_with("HTTP/1.1 413")
    );
    let mut endless = connect(&server, &post("transfer-encoding: chunked"));
    (0..9).for_each(|_| {
        _ = endless.write_all(format!("100000\r\n{}\r\n", " ".repeat(1 << 20)).as_bytes())
    });
    assert!(rest(endless).starts_with("HTTP/1.1 413"));
    let deep = format!(
        r#"{{"changes": [{{"op": "put_resource", "resource": "a:b", "properties": {}}}]}}"#,
        "[".repeat(4 << 20)
    );
    Reply::of(server.api.request("POST", "T/changes").body(deep)).is_problem(
        400,
        "malformed",
        "recursion limit",
    );

    // Forty uploads that never finish would hold 280 MiB.
    let before = server.api.metric("process_resident_memory_bytes");
    let most = " ".repeat(7 << 20);
    let uploads = Vec::from_iter((0..40).map(|_| {
        let mut upload = connect(&server, &post("content-length: 8000000"));
        drop(upload.write_all(most.as_bytes()));
        upload
    }));
    eventually("the excess is refused", || {
        server.api.metric("grantlog_requests_total{method=\"POST\",route=\"/v1/tenants/{tenant}/check\",status=\"503\"")
            >= 38.0
    });
    assert!(server.api.metric("process_resident_memory_bytes") - before < 150e6);
    assert!(!server.api.allows("a"), "checks go on");
    drop(uploads);
}

#[test]
fn connections_subscribers_and_rates_have_caps_that_spare_other_tenants() {
    let server = Server::with_tenant(&[
        "--max-tenant-subscribers",
        "2",
        "--max-subscribers",
        "3",
        "--max-connections",
        "8",
        "--rate-limit",
        "20",
    ]);
    let api = &server.api;
    api.call("PUT", "/v1/tenants/other").ok();
    let mut streams = Vec::from(
        ["T/watch", "T/watch", "/v1/tenants/other/watch"]
            .map(|path| Events::open(api.request("GET", path))),
    );
    api.get("T/watch").is_problem(
        429,
        "rate_limited",
        "this tenant has its limit of 2 subscribers",
    );
    api.get("/v1/tenants/other/watch").is_problem(
        429,
        "rate_limited",
        "this node has its limit of 3 subscribers",
    );
    streams.clear();
    eventually("places are given back", || {
        api.metric("grantlog_subscribers") == 0.0
    });

    (0..5000)
        .map(|_| api.get("T"))
        .find(|reply| reply.status != 200)
        .unwrap()
        .is_problem(429, "rate_limited", "20 requests a second");
    api.get("/v1/tenants/other").ok();
    eventually("the rate recovers", || api.status_of("T") == 200);

    let held = Vec::from_iter((0..8).map(|_| connect(&server, "")));
    Api::new(api.url.clone()).get("/healthz").is_problem(
        503,
        "overloaded",
        "limit of 8 connections",
    );
    drop(held);
    eventually("connections are accepted again", || {
        Api::new(api.url.clone()).status_of("/healthz") == 200
    });
}

#[test]
fn a_full_write_queue_refuses_and_writes_nothing_of_what_it_refused() {
    let server = Server::with_tenant(&["--max-queued-writes", "1"]);
    let write = |writer: usize| {
        server.api.post(
            "T/changes",
            json!({"changes": Api::viewers((0..500).map(|n| format!("{writer}-{n}")))}),
        )
    };
    let replies = std::thread::scope(|scope| {
        Vec::from_iter((0..40).map(|writer| scope.spawn(move || write(writer))))
            .into_iter()
            .map(|it| it.join().unwrap())
            .collect::<Vec<_>>()
    });
    replies
        .iter()
        .find(|reply| reply.status != 200)
        .unwrap()
        .is_problem(503, "overloaded", "queue of writes is full");
    assert_eq!(
        server.api.get("T").ok()["assignments"],
        replies.iter().filter(|reply| reply.status == 200).count() * 500
    );
}

#[test]
fn a_decision_log_that_is_stuck_drops_lines_and_no_checks() {
    let mut server = Server::new(&["--decision-log", "pipe"]);
    // A pipe that is open and never read.
    server.prelude = "mkfifo pipe; exec 7<>pipe".into();
    server.start();
    server.api.create_tenant();
    let batch = json!({"checks": vec![json!({"subject": "user:a", "permission": "read"}); 10_000]});
    (0..8).for_each(|_| _ = server.api.post("T/check/batch", batch.clone()).ok());
    assert!(server.api.metric("grantlog_decision_log_dropped_total") > 10_000.0);
}
