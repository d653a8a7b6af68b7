//! What a node checks before it joins.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use super::{Nats, Node};
use crate::support::Server;
use crate::tls::new_certificate;

fn fails_to_join(server: &mut Server, words: &str) {
    server.spawn();
    assert_eq!(server.exit_code(), Some(2));
    assert!(server.read("log").lines().last().unwrap().contains(words), "{words}");
}

#[test]
fn a_server_that_is_too_old_is_refused_with_the_reason() {
    // No old nats-server can be had everywhere, and its greeting is all that a node looks at.
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut node = Server::new(&["--nats", &format!("nats://{}", listener.local_addr().unwrap())]);
    std::thread::spawn(move || {
        let mut stream = listener.accept().unwrap().0;
        stream.write_all(b"INFO {\"version\":\"2.9.10\",\"jetstream\":true,\"max_payload\":1048576,\"proto\":1,\"headers\":true}\r\n").unwrap();
        for line in BufReader::new(stream.try_clone().unwrap()).lines().map_while(Result::ok) {
            drop(stream.write_all(if line == "PING" { b"PONG\r\n" } else { b"" }));
        }
    });
    fails_to_join(&mut node, "NATS server 2.9.10 is too old: before 2.14, several writers can win");
}

#[test]
fn a_stream_that_could_drop_commits_is_refused() {
    let nats = Nats::single("");
    let mut node = Node::started(&nats, &[]);
    node.create_tenant();
    node.server.stop();
    nats.with(async |context| {
        let config = context.get_stream("GRANTLOG_LOG").await.unwrap().cached_info().config.clone();
        context
            .update_stream(async_nats::jetstream::stream::Config {
                max_age: std::time::Duration::from_secs(86_400),
                ..config
            })
            .await
            .unwrap();
    });
    fails_to_join(&mut node.server, "the stream GRANTLOG_LOG must have no age limit");
    node.server.flags.clear();
    fails_to_join(&mut node.server, "belongs to a cluster");
}

#[test]
fn credentials_tls_and_a_prefix() {
    let certificates = tempfile::tempdir().unwrap();
    new_certificate(certificates.path());
    let [certificate, key] = ["cert.pem", "key.pem"].map(|name| certificates.path().join(name).display().to_string());
    let nats = Nats::single(&format!(
        "tls {{ cert_file: {certificate:?}, key_file: {key:?} }}\nauthorization {{ user: node, password: \"p@ss-w0rd\" }}"
    ));
    let node = |password: &str, prefix: &str| {
        let url = format!("tls://node:{password}@127.0.0.1:{}", nats.ports[0]);
        Server::new(&["--nats", &url, "--nats-ca", &certificate, "--nats-prefix", prefix, "--log-level", "debug"])
    };
    let mut refused = node("wrong-w0rd", "one");
    fails_to_join(&mut refused, "authorization violation");
    let mut clusters = ["one", "two"].map(|prefix| node("p%40ss-w0rd", prefix));
    clusters.iter_mut().for_each(Server::start);
    clusters[0].api.create_tenant();
    assert_eq!(clusters[1].api.status_of("T"), 404);
    assert!(!(refused.read("log") + clusters[0].read("log").as_str()).contains("w0rd"));
}
