//! The command line. The examples in the docs cover its usual output.

use std::process::{Command, Stdio};

use serde_json::{Value, json};

use crate::support::{Api, BINARY, Server, free_port, grantlog, run};

#[test]
fn check_exits_with_0_1_or_2() {
    let server = Server::with_tenant(&[]);
    server
        .run("assign user:a viewer doc:1 --expires 8h --reason why")
        .ok();
    assert_eq!(
        [
            "check user:a read doc:1",
            "explain user:b read doc:1",
            "check user:a read doc:1 --at 1"
        ]
        .map(|line| server.run(line).code),
        [0, 1, 1]
    );
    server
        .run("check user:a read doc:*")
        .fails_with("name one resource");
    server.run("check user:a").fails_with("<PERMISSION>");
    server
        .run("check user:a read --tenant nobody")
        .fails_with("there is no tenant \"nobody\"");
    server
        .run("check user:a read --key wrong")
        .fails_with("not valid");
    server
        .run(&format!(
            "check user:a read --url http://127.0.0.1:{}",
            free_port()
        ))
        .fails_with("Connection refused");
    assert_eq!(
        server
            .run(&format!(
                "check user:a read doc:1 --url http://127.0.0.1:{},{}",
                free_port(),
                server.api.url
            ))
            .code,
        0
    );
    assert_eq!(
        serde_json::from_str::<Value>(&server.run("check user:a read doc:1 --json").ok()).unwrap()
            ["reason"],
        "allowed_by_role"
    );

    let granted = server.api.commits("acme").pop().unwrap();
    let [start, end] = [&granted["time"], &granted["events"][2]["expires_at"]].map(|time| {
        time.as_str()
            .unwrap()
            .parse::<grantlog_api::Time>()
            .unwrap()
    });
    assert_eq!(
        (end.unix_micros() - start.unix_micros() + 1_800_000_000) / 3_600_000_000,
        8
    );
}

#[test]
fn beside_a_local_server_it_needs_no_key_and_no_tenant() {
    let mut server = Server::new(&[]);
    server.root_key = None;
    server.prelude = "set -- \"$1\" \"$2\" \"$5\" \"$6\"".into();
    server.start();
    let bare = |line: &str| {
        run(grantlog(server.folder.path())
            .env("GRANTLOG_URL", &server.api.url)
            .args(line.split(' ')))
    };
    bare("role put viewer --allow read").ok();
    bare("assign user:a viewer doc:1").ok();
    assert_eq!(
        (
            bare("check user:a read doc:1").code,
            bare("tenant list").ok().split('\t').next()
        ),
        (0, Some("default"))
    );
    bare("assign user:a viewer doc:1 --tenant mistyped").fails_with("there is no tenant");
    // This is loopback too, but not by a name that counts as this machine, so the key stays at
    // home.
    bare("tenant list --url http://127.0.0.2:1").fails_with("no key");
}

#[test]
fn mistakes_get_a_hint_and_deletion_asks_first() {
    let server = Server::with_tenant(&[]);
    for line in [
        "assign user:a veiwer doc:1",
        "unassign user:a Viewer doc:1",
        "role put editor --includes viewr",
        "list holders vewer",
    ] {
        server.run(line).fails_with("did you mean \"viewer\"?");
    }
    server
        .run("assign user:a viewer doc:1 --expires soon")
        .fails_with("such as 8h");
    assert!(
        server
            .run("assign user:a viewer doc:1 --dry-run")
            .ok()
            .contains("user:a gains read on doc:1")
    );
    server.run("tenant delete acme").fails_with("pass --yes");
    assert_eq!(server.api.get("T").ok()["revision"], 1);

    // `script` gives the command a terminal.
    let on_a_terminal = |typed: &str| {
        let line = format!("echo {typed} | script -qec '{BINARY} tenant delete acme' /dev/null");
        run(Command::new("sh")
            .args(["-c", &line])
            .envs(
                server
                    .command()
                    .get_envs()
                    .map(|(name, value)| (name, value.unwrap())),
            )
            .env("TERM", "xterm"))
    };
    let refused = on_a_terminal("yes");
    assert!(
        refused.code == 2
            && refused.out.contains("nothing was deleted")
            && refused.out.contains('\u{1b}'),
        "{refused:?}"
    );
    assert_eq!(
        (on_a_terminal("acme").code, server.api.status_of("T")),
        (0, 404)
    );
}

#[test]
fn output_is_plain_in_a_pipe_quiet_when_that_closes_and_never_obeys_users_text() {
    let server = Server::with_tenant(&[]);
    let hostile = "\u{1b}[2J\u{9b}31m\u{202e}\nfake line";
    server
        .api
        .post(
            "T/changes",
            json!({"changes": Api::viewers(0..5000), "actor": hostile, "reason": hostile}),
        )
        .ok();
    for line in [
        "events",
        "history --subject user:1",
        "explain user:1 read doc:1",
        "events --json",
        "export --format review --subject user:1",
    ] {
        let printed = server.run(line).ok();
        assert!(
            printed.contains("fake line")
                && !printed.contains(['\u{1b}', '\u{9b}', '\u{202e}'])
                && !printed.contains("\nfake"),
            "{line}"
        );
    }
    for (line, code) in [
        ("list assignments", 0),
        ("export", 0),
        ("watch --after 0", 0),
        ("check user:x read doc:1", 1),
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let ran = run(server
            .command()
            .args(line.split(' '))
            .stdout(Stdio::from(writer)));
        assert_eq!((ran.code, ran.err.as_str()), (code, ""), "{line}");
    }
    assert!(["bash", "zsh", "fish"].iter().all(|shell| {
        server
            .run(&format!("completions {shell}"))
            .ok()
            .contains("unassign")
    }));
}

#[test]
fn the_version_and_the_status_say_which_build_this_is() {
    let server = Server::started(&[]);
    let node = &server.api.get("/v1/status").ok()["nodes"][0];
    assert_eq!(node["version"], env!("CARGO_PKG_VERSION"));
    let formats = serde_json::json!({"records": 2, "files": 3, "snapshots": 3});
    assert_eq!(node["formats"], formats);

    let git = |arguments: &[&str]| {
        let mut git = Command::new("git");
        let git = git
            .args(arguments)
            .current_dir(crate::support::repository());
        let output = git.output().unwrap();
        (output.status.success()).then(|| String::from_utf8(output.stdout).unwrap())
    };
    let head = git(&["ls-files", "--error-unmatch", "Cargo.toml"]).and(git(&["rev-parse", "HEAD"]));
    let commit = node["commit"].as_str();
    assert_eq!(
        commit.map(|it| it.trim_end_matches("-dirty")),
        option_env!("GRANTLOG_COMMIT").or(head.as_ref().map(|hash| &hash[..7]))
    );

    let commit = commit.unwrap_or("unknown");
    let reads = "records 1-2, files 1-3, snapshots 1-3";
    let version = env!("CARGO_PKG_VERSION");
    assert_eq!(
        server.run("--version").ok(),
        format!("grantlog {version} (commit {commit}; reads {reads})\n")
    );
    assert!(
        server
            .run("status")
            .ok()
            .contains(&format!("{commit}  {reads}"))
    );
}
