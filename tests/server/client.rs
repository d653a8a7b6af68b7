//! The Rust client against a real server.

use std::io::{Read, Write as _};
use std::net::{TcpListener, TcpStream};
use std::time::Duration;

use futures_util::{StreamExt, TryStreamExt};
use grantlog_client::api::{Change, Check, Code, ListSubjects, Watch, WatchAccess, Write};
use grantlog_client::{Client, Error};

use crate::support::{Api, ROOT_KEY, Server, block_on, free_port};

fn grant(user: &str) -> Write {
    Write::new([Change::assign(format!("user:{user}"), "viewer", "doc:1")])
}

#[test]
fn a_write_whose_answer_is_lost_is_retried_elsewhere_and_made_once() {
    let server = Server::with_tenant(&[]);
    // This stands in for a node that commits and dies before it answers.
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = server.port;
    let urls = [
        format!("http://127.0.0.1:{}", free_port()),
        format!("http://{}", listener.local_addr().unwrap()),
        server.api.url.clone(),
    ];
    let relay = std::thread::spawn(move || {
        let mut caller = listener.accept().unwrap().0;
        let mut node = TcpStream::connect(("127.0.0.1", port)).unwrap();
        let mut request = Vec::new();
        while !request.ends_with(b"]}") {
            let mut bytes = [0; 4096];
            let read = caller.read(&mut bytes).unwrap();
            request.extend(&bytes[..read]);
        }
        node.write_all(&request).unwrap();
        node.read_exact(&mut [0; 12]).unwrap();
    });
    let tenant = Client::builder(urls, ROOT_KEY)
        .build()
        .unwrap()
        .tenant("acme")
        .unwrap();
    let written = block_on(tenant.write(grant("a"))).unwrap();
    relay.join().unwrap();
    assert_eq!(
        (written.revision, written.changed, tenant.revision()),
        (2, 3, 2)
    );
}

#[test]
fn it_pages_times_out_and_reads_its_own_writes() {
    let server = Server::with_tenant(&[]);
    server.api.write(Api::viewers(0..25));
    block_on(async {
        let tenant = Client::builder([&server.api.url], ROOT_KEY)
            .attempts(1)
            .timeout(Duration::from_secs(2))
            .build()
            .unwrap()
            .tenant("acme")
            .unwrap();
        let request = ListSubjects::new("read", "user").resource("doc:1").limit(4);
        assert_eq!(
            tenant.list_subjects(request).to_vec().await.unwrap(),
            Vec::from_iter((0..25).map(|n| format!("user:{n}")))
        );
        assert_eq!(
            tenant
                .check(Check::new("user:*", "read"))
                .await
                .unwrap_err()
                .code(),
            Some(Code::BadName)
        );
        // The server waits for a revision that it does not have, which shows that the client asked
        // for it.
        tenant.remember(3);
        assert!(
            matches!(tenant.check(Check::new("user:a", "read")).await, Err(Error::Transport { cause, .. }) if cause.contains("timed out"))
        );
    });
}

#[test]
fn its_watches_resume_across_restarts_and_end_with_the_tenant() {
    let mut server = Server::with_tenant(&[]);
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let tenant = Client::new(&server.api.url, ROOT_KEY)
        .unwrap()
        .tenant("acme")
        .unwrap();
    let mut commits = runtime
        .block_on(tenant.watch(Watch::new()))
        .unwrap()
        .map_ok(|commit| commit.stamp.revision);
    let mut access = runtime
        .block_on(tenant.watch_access(WatchAccess::new("user").resource_type("doc")))
        .unwrap()
        .map_ok(|update| update.items);
    for (round, revision) in (0..3).zip(2..) {
        server.kill();
        server.start();
        server.api.grant(round);
        assert_eq!(runtime.block_on(commits.next()).unwrap().unwrap(), revision);
        assert_eq!(
            runtime.block_on(access.next()).unwrap().unwrap()[0].subject,
            format!("user:{round}")
        );
    }
    server.api.call("DELETE", "T").ok();
    assert_eq!(
        runtime
            .block_on(commits.next())
            .unwrap()
            .unwrap_err()
            .code(),
        Some(Code::UnknownTenant)
    );
}
