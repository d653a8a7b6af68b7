//! What a node checks before it joins.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use super::{Nats, Node};
use crate::support::{Server, eventually, free_port};
use crate::tls::new_certificate;

fn fails_to_join(server: &mut Server, words: &str) {
    server.spawn();
    assert_eq!(server.exit_code(), Some(2));
    assert!(
        server.read("log").lines().last().unwrap().contains(words),
        "{words}"
    );
}

#[test]
fn a_server_that_is_too_old_is_refused_with_the_reason() {
    // No old nats-server can be had everywhere, and its greeting is all that a node looks at.
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut node = Server::new(&[
        "--nats",
        &format!("nats://{}", listener.local_addr().unwrap()),
    ]);
    std::thread::spawn(move || {
        let mut stream = listener.accept().unwrap().0;
        stream.write_all(b"INFO {\"version\":\"2.9.10\",\"jetstream\":true,\"max_payload\":1048576,\"proto\":1,\"headers\":true}\r\n").unwrap();
        for line in BufReader::new(stream.try_clone().unwrap())
            .lines()
            .map_while(Result::ok)
        {
            drop(stream.write_all(if line == "PING" { b"PONG\r\n" } else { b"" }));
        }
    });
    fails_to_join(
        &mut node,
        "NATS server 2.9.10 is too old: before 2.14, several writers can win",
    );
}

#[test]
fn a_stream_that_could_drop_commits_is_refused() {
    let nats = Nats::single("");
    let mut node = Node::started(&nats, &[]);
    node.create_tenant();
    node.server.stop();
    nats.with(async |context| {
        let config = context
            .get_stream("GRANTLOG_LOG")
            .await
            .unwrap()
            .cached_info()
            .config
            .clone();
        context
            .update_stream(async_nats::jetstream::stream::Config {
                max_age: std::time::Duration::from_secs(86_400),
                ..config
            })
            .await
            .unwrap();
    });
    fails_to_join(
        &mut node.server,
        "the stream GRANTLOG_LOG must have no age limit",
    );
    node.server.flags.clear();
    fails_to_join(&mut node.server, "belongs to a cluster");
}

#[test]
fn credentials_tls_and_a_prefix() {
    let certificates = tempfile::tempdir().unwrap();
    new_certificate(certificates.path());
    let [certificate, key] =
        ["cert.pem", "key.pem"].map(|name| certificates.path().join(name).display().to_string());
    let nats = Nats::single(&format!(
        "tls {{ cert_file: {certificate:?}, key_file: {key:?} }}\nauthorization {{ user: node, password: \"p@ss-w0rd\" }}"
    ));
    let node = |password: &str, prefix: &str| {
        let url = format!("tls://node:{password}@127.0.0.1:{}", nats.ports[0]);
        Server::new(&[
            "--nats",
            &url,
            "--nats-ca",
            &certificate,
            "--nats-prefix",
            prefix,
            "--log-level",
            "debug",
        ])
    };
    let mut refused = node("wrong-w0rd", "one");
    fails_to_join(&mut refused, "authorization violation");
    let mut clusters = ["one", "two"].map(|prefix| node("p%40ss-w0rd", prefix));
    clusters.iter_mut().for_each(Server::start);
    clusters[0].api.create_tenant();
    assert_eq!(clusters[1].api.status_of("T"), 404);
    assert!(!(refused.read("log") + clusters[0].read("log").as_str()).contains("w0rd"));
}

#[test]
fn a_server_that_begins_with_the_tls_handshake_is_joined() {
    let certificates = tempfile::tempdir().unwrap();
    new_certificate(certificates.path());
    let [certificate, key] =
        ["cert.pem", "key.pem"].map(|name| certificates.path().join(name).display().to_string());
    let nats = Nats::single(&format!(
        "tls {{ cert_file: {certificate:?}, key_file: {key:?}, handshake_first: true }}"
    ));
    let node = Server::with_tenant(&[
        "--nats",
        &format!("tls://127.0.0.1:{}", nats.ports[0]),
        "--nats-ca",
        &certificate,
    ]);
    assert!(node.api.grant("a") == 2 && node.read("log").contains("has one replica"));
}

#[test]
fn a_leaf_leads_to_the_jetstream_of_its_hub() {
    let leaves = format!("127.0.0.1:{}", free_port());
    let hub = Nats::limited(
        "domain: hub",
        &format!("leafnodes {{ listen: \"{leaves}\" }}"),
    );
    let leaf = Nats::with_settings(vec![format!(
        "leafnodes {{ remotes: [{{url: \"nats://{leaves}\"}}] }}"
    )]);
    let at_leaf = Node::started(&leaf, &["--nats-domain", "hub"]);
    let at_hub = Node::started(&hub, &[]);
    at_leaf.create_tenant();
    assert!(at_leaf.grant("a") == 2 && at_hub.allows("a"));
    super::events::assert_published(&hub, "acme", &at_leaf.commits("acme"));
}

#[test]
fn refusals_are_named_and_a_new_password_needs_no_restart() {
    let user = r#"{user: node, password: first-w0rd, permissions: {publish: ["grantlog.>", "$JS.API.>"], subscribe: "_INBOX.>"}}"#;
    let nats = Nats::single(&format!(
        "authorization {{ users: [{user}, {{user: spare, password: spare-w0rd}}] }}"
    ));
    let settings = |login: &str| format!("nats = \"nats://{login}@127.0.0.1:{}\"", nats.ports[0]);
    let node_with = |flags: &[&str]| {
        let mut server = Server::new(&[&["--config", "settings.toml"], flags].concat());
        server.write_file("settings.toml", settings("node:first-w0rd"));
        server.spawn();
        server
    };
    let mut node = node_with(&[]);
    let elsewhere = node_with(&["--nats-prefix", "staging"]);
    eventually("the subject is named", || {
        elsewhere
            .api
            .unready_because()
            .contains("Permissions Violation for Publish to \"staging.log.")
    });
    node.wait_until_ready();
    node.api.create_tenant();

    nats.edit("first-w0rd", "second-w0rd");
    nats.processes[0].as_ref().unwrap().signal("HUP");
    eventually("the password is named", || {
        node.api
            .try_grant("a")
            .body
            .to_string()
            .contains("authorization violation")
    });
    node.write_file("settings.toml", settings("node:second-w0rd"));
    eventually("the file is read again", || {
        node.api.try_grant("a").status == 200
    });

    // SIGHUP tries what the file says now, and a connection that works is kept if that fails.
    node.write_file("settings.toml", settings("spare:wrong-w0rd"));
    node.signal("HUP");
    eventually("the attempt is logged", || {
        node.read("log")
            .contains("the old connection to NATS stays")
    });
    assert!(node.api.grant("b") > 0 && !node.read("log").contains("w0rd"));
}

#[test]
fn a_node_with_other_root_keys_joins_only_if_it_names_the_prefix() {
    let nats = Nats::single("");
    let production = Node::started(&nats, &[]);
    production.create_tenant();
    let mut staging = Node::new(&nats, &[]);
    staging.server.root_key = Some("the-root-key-of-staging");
    fails_to_join(
        &mut staging.server,
        "give another deployment its own --nats-prefix",
    );
    assert_eq!(
        staging.server.run("verify --data-dir data").ok(),
        "",
        "it has copied nothing"
    );

    staging
        .server
        .flags
        .extend(["--nats-prefix".into(), "grantlog".into()]);
    staging.server.start();
    let have_warned = || {
        [&production, &staging].iter().all(|node| {
            node.server
                .read("log")
                .contains("shares no root key with this one")
        })
    };
    eventually("both have warned", have_warned);

    // A folder that has joined before goes on doing so, with the flags that it has.
    staging.server.stop();
    staging.server.flags.truncate(2);
    staging.server.start();
}
