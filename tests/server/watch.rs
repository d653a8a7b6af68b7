//! Subscriptions over real connections.

use serde_json::json;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpSocket, TcpStream};

use crate::support::{Api, Events, ROOT_KEY, Server, eventually};

#[test]
fn a_client_that_reconnects_across_restarts_sees_each_commit_once_in_order() {
    let mut server = Server::with_tenant(&[]);
    let mut seen = Vec::new();
    let mut last_id = None::<String>;
    for round in 0..4 {
        // As a browser does: the same URL again, with the last id.
        let mut events = Events::open(
            last_id
                .iter()
                .fold(server.api.request("GET", "T/watch"), |request, id| {
                    request.header("last-event-id", id)
                }),
        );
        let before = seen.len();
        let last = (0..round)
            .map(|n| server.api.grant(format!("{round}-{n}")))
            .max();
        seen.extend(
            events
                .by_ref()
                .take(last.map_or(0, |last| last as usize - 1 - before))
                .map(Result::unwrap),
        );
        if round % 2 == 0 {
            server.stop();
            assert!(
                events.next().is_none(),
                "a shutdown ends the stream cleanly"
            );
        } else {
            server.kill();
        }
        last_id = events.last_id;
        server.start();
        server.api.grant(format!("missed-{round}"));
    }
    let commits = server.api.commits("acme");
    assert_eq!(seen, commits[1..commits.len() - 1]);
}

#[test]
fn deleting_the_tenant_ends_its_streams() {
    let server = Server::with_tenant(&[]);
    let mut streams = [
        "T/watch?after=0",
        "T/watch/access?subject_type=user&after=0",
    ]
    .map(|path| Events::open(server.api.request("GET", path)));
    assert!(
        streams
            .iter_mut()
            .all(|stream| stream.next().unwrap().unwrap()["revision"] == 1)
    );
    server.api.call("DELETE", "T").ok();
    server.api.create_tenant();
    assert!(streams.iter_mut().all(|stream| stream.next().is_none()));
    server
        .api
        .get("T/watch?after=1")
        .is_problem(422, "outside_history", "from 2 to 3");
}

#[test]
fn a_huge_change_of_access_comes_in_parts_and_only_the_last_has_an_id() {
    let server = Server::with_tenant(&[]);
    let resources = |kind: &'static str, count| {
        (0..count).map(move |n| json!({"op": "put_resource", "resource": format!("{kind}:{n}")}))
    };
    server.api.write(
        resources("user", 120)
            .chain(resources("doc", 200))
            .collect(),
    );
    let mut events = Events::open(
        server
            .api
            .request("GET", "T/watch/access?subject_type=user&resource_type=doc"),
    );
    server
        .api
        .write(json!([{"op": "assign", "subject": "*", "role": "viewer", "target": "doc:*"}]));
    for (items, more, id) in [(10_000, true, "2"), (10_000, true, "2"), (4000, false, "3")] {
        let part = events.next().unwrap().unwrap();
        assert_eq!(
            (
                part["items"].as_array().unwrap().len(),
                &part["more"],
                events.last_id.as_deref()
            ),
            (items, &json!(more), Some(id))
        );
    }
}

async fn subscribe(port: u16) -> BufReader<TcpStream> {
    let socket = TcpSocket::new_v4().unwrap();
    socket.set_recv_buffer_size(64 * 1024).unwrap();
    let mut stream = socket.connect(([127, 0, 0, 1], port).into()).await.unwrap();
    // HTTP/1.0 has no chunks to undo.
    let request = format!(
        "GET /v1/tenants/acme/watch?after=1 HTTP/1.0\r\nauthorization: Bearer {ROOT_KEY}\r\n\r\n"
    );
    stream.write_all(request.as_bytes()).await.unwrap();
    BufReader::new(stream)
}

async fn read_in_order(mut stream: BufReader<TcpStream>, last: u64) {
    let mut expected = 2;
    let mut line = Vec::new();
    while expected <= last {
        line.clear();
        assert!(
            stream.read_until(b'\n', &mut line).await.unwrap() > 0,
            "the stream ended before revision {expected}"
        );
        if line.starts_with(b"id: ") {
            assert_eq!(line, format!("id: {expected}\n").as_bytes());
            expected += 1;
        }
    }
}

#[test]
fn a_thousand_subscribers_keep_up_with_a_bulk_load_and_a_stalled_one_misses_nothing() {
    assert!(
        rlimit::increase_nofile_limit(4096).unwrap() >= 2048,
        "this test needs 2,048 open files"
    );
    let server = Server::with_tenant(&["--idle-timeout", "1s"]);
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let stalled = runtime.block_on(subscribe(server.port));
    let readers = Vec::from_iter(
        (1..1000)
            .map(|_| runtime.spawn(read_in_order(runtime.block_on(subscribe(server.port)), 21))),
    );
    let api = Api {
        client: reqwest::blocking::Client::builder()
            .pool_max_idle_per_host(0)
            .no_proxy()
            .tls_certs_only([])
            .build()
            .unwrap(),
        ..server.api.clone()
    };
    eventually("all have subscribed", || {
        api.metric("grantlog_subscribers") == 1000.0
    });

    (0..20)
        .for_each(|commit| _ = api.write(Api::viewers((0..100).map(|n| format!("{commit}-{n}")))));
    readers
        .into_iter()
        .for_each(|reader| runtime.block_on(reader).unwrap());
    // Far more than the sockets between the server and the stalled reader can hold.
    let last = (0..8)
        .map(|commit| {
            api.write(Api::viewers(
                (0..5000).map(|n| format!("more-{commit}-{n}")),
            ))
        })
        .max()
        .unwrap();
    runtime.block_on(read_in_order(stalled, last));
}

#[test]
fn a_stream_that_starts_now_opens_with_an_event_that_has_its_position_and_no_data_line() {
    use std::io::BufRead;

    let server = Server::with_tenant(&[]);
    let opening = |path: &str| {
        let lines =
            std::io::BufReader::new(server.api.request("GET", path).send().unwrap()).lines();
        Vec::from_iter(
            lines
                .map(Result::unwrap)
                .take_while(|line| !line.is_empty()),
        )
    };
    for path in ["T/watch", "T/watch/access?subject_type=user"] {
        assert_eq!(opening(path), ["event: position", "id: 1", "data"]);
    }
    assert_eq!(opening("T/watch?after=1"), [": after 1"]);
}
