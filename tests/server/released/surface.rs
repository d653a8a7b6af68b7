//! Holds today's binary and clients to the data files of version 2 and of every later release.

use std::fs::File;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::schemas::Description;
use crate::cluster::{Nats, Node};
use crate::sdk::{python_site, typescript_app};
use crate::support::{
    BINARY, Postgres, Process, Server, clean, eventually, grantlog, python_tools, repository, run,
};
use crate::tls::new_certificate;

const RELEASES: [&str; 1] = ["v2"];

/// The file or folder of this name in each release.
fn paths(name: &str) -> impl Iterator<Item = PathBuf> {
    let folder = repository().join("tests/server/released");
    RELEASES
        .map(|release| folder.join(release).join(name))
        .into_iter()
}

fn read(path: impl AsRef<Path>) -> String {
    std::fs::read_to_string(path).unwrap()
}

/// The lines of this file in all releases, without comments.
fn lines(name: &str) -> Vec<String> {
    let text = String::from_iter(paths(name).map(read));
    let lines = text.lines().filter(|line| !line.starts_with('#'));
    lines.map(String::from).collect()
}

#[test]
fn routes_and_fields_and_the_format_of_policies_are_kept() {
    let server = Server::started(&[]);
    let api = server.api.get("/openapi.json").ok();
    let policy = server.run("schema").ok().parse().unwrap();
    let mut breaks = Vec::new();
    for path in paths("openapi.json") {
        let released = read(path).parse().unwrap();
        breaks.extend(Description::of_api(&released).breaks_in(&Description::of_api(&api)));
    }
    for path in paths("policy.schema.json") {
        let released = read(path).parse().unwrap();
        let [released, today] = [&released, &policy].map(Description::of_file_format);
        breaks.extend(released.breaks_in(&today));
    }
    assert!(breaks.is_empty(), "{breaks:#?}");
}

#[test]
fn commands_and_flags_are_kept() {
    let home = tempfile::tempdir().unwrap();
    for line in lines("commands.txt") {
        let (words, facts) = line.split_once(" # ").unwrap();
        // Every word before `--help` is parsed, and then nothing is run.
        let words = words.split(' ').skip(1).chain(["--help"]);
        let help = run(grantlog(home.path()).args(words)).ok();
        let mut facts = facts.split(' ');
        let needed: usize = facts.next().unwrap().parse().unwrap();
        let usage = help.lines().find(|line| line.starts_with("Usage: "));
        // A choice such as `<--a <A>|--b <B>>` counts once.
        let is_needed =
            |it: &&str| it.starts_with('<') && !it.contains(">|") && !it.ends_with(">>");
        let needed_today = usage
            .unwrap_or_default()
            .split(' ')
            .filter(is_needed)
            .count();
        assert!(needed_today <= needed, "{usage:?} needs more than {line}");
        for variable in facts {
            let is_named = help.split([' ', '=', ']', '\n']).any(|it| it == variable);
            assert!(is_named, "{variable} is gone from {line}");
        }
    }
}

/// Each attempt has one mistake of its own, which the server reports only if it took the setting.
#[test]
fn settings_are_kept_in_the_file_and_as_variables() {
    let server = Server::new(&[]);
    for line in lines("settings.txt") {
        let (name, value) = line.split_once(" = ").unwrap();
        let variable = (
            format!("GRANTLOG_{}", name.to_uppercase()),
            value.replace(['[', ']', '"', ' '], ""),
        );
        for (file, variable) in [(line.as_str(), None), ("", Some(variable))] {
            server.write_file("settings.toml", format!("{file}\nzzz_unknown = 1\n"));
            let mut serve = grantlog(server.folder.path());
            serve.args(["serve", "--config", "settings.toml"]);
            let said = run(serve.envs(variable)).err;
            let is_taken = said.contains("zzz_unknown") && !said.contains("GRANTLOG_");
            assert!(is_taken, "{line} is refused: {said}");
        }
    }
}

#[test]
fn a_server_starts_with_the_file_of_issuers() {
    for path in paths("issuers.toml") {
        let mut server = Server::new(&["--issuers-file", "issuers.toml"]);
        new_certificate(server.folder.path());
        server.write_file("issuers.toml", read(path).replace("$URL", &server.api.url));
        server.start();
    }
}

#[test]
fn metrics_are_kept_with_their_types_and_labels() {
    let nats = Nats::single("");
    let node = Node::started(&nats, &[]);
    node.create_tenant();
    assert!(!node.allows("a"));
    for line in lines("metrics.txt") {
        let words = Vec::from_iter(line.split(' '));
        let (name, kind, labels) = (words[0], words[1], &words[2..]);
        let is_sample = |sample: &str| {
            let has = |label| sample.split(['{', ',', '=']).any(|word| word == label);
            sample.starts_with(name) && labels.iter().copied().all(has)
        };
        eventually(&format!("/metrics has {line}"), || {
            let answer = node.get("/metrics").ok();
            let text = answer.as_str().unwrap();
            text.contains(&format!("# TYPE {name} {kind}\n")) && text.lines().any(is_sample)
        });
    }
}

/// Whether today's JSON has all that the released one has. `…` stands for any text, and `-1` for any
/// whole number.
fn covers(today: &Value, released: &Value) -> bool {
    match released {
        Value::Object(fields) => fields
            .iter()
            .all(|(name, field)| today.get(name).is_some_and(|it| covers(it, field))),
        Value::Array(items) => items.iter().zip(0..).all(|(it, at)| covers(&today[at], it)),
        _ if released == "…" => today.is_string(),
        _ if released == -1 => today.is_u64(),
        _ => today == released,
    }
}

/// Each message of these streams, as `nats.jsonl` writes it.
fn messages(nats: &Nats, streams: [&str; 2]) -> Vec<Value> {
    nats.with(async |context| {
        let mut messages = Vec::new();
        for name in streams {
            let Ok(stream) = context.get_stream(name).await else {
                continue;
            };
            for sequence in 1..=stream.cached_info().state.last_sequence {
                if let Ok(message) = stream.get_raw_message(sequence).await {
                    messages.push(json!({
                        "stream": name,
                        "subject": Vec::from_iter(message.subject.split('.')),
                        "content_type": message.headers.get("Content-Type").map(|it| it.as_str()),
                        "payload": serde_json::from_slice::<Value>(&message.payload).ok(),
                    }));
                }
            }
        }
        messages
    })
}

#[test]
fn streams_subjects_and_change_events_are_kept() {
    let nats = Nats::single("");
    let node = Node::started(&nats, &[]);
    let mut awaited =
        Vec::<Value>::from_iter(lines("nats.jsonl").iter().map(|it| it.parse().unwrap()));
    let mut wait_for = |kind: &str| {
        eventually(&format!("{kind} is published"), || {
            let found = messages(&nats, ["GRANTLOG_LOG", "GRANTLOG_EVENTS"]);
            awaited.retain(|released| !found.iter().any(|today| covers(today, released)));
            found.iter().any(|today| today["payload"]["type"] == kind)
        });
    };
    node.create_tenant();
    node.server.run("tenant backup acme saved").ok();
    let allow = Vec::from_iter((0..3000).map(|number| format!("p{number:0100}")));
    let changes = json!([{"op": "put_role", "name": "large", "allow": allow}]);
    let write = json!({"changes": changes, "actor": "user:bo", "reason": "why"});
    node.post("T/changes", write).ok();
    eventually("both commits are published", || {
        nats.messages("GRANTLOG_EVENTS").len() >= 2
    });
    node.server.run("tenant restore acme saved --replace").ok();
    wait_for("grantlog.tenant.rewound");
    node.call("DELETE", "T").ok();
    wait_for("grantlog.tenant.deleted");
    assert!(awaited.is_empty(), "never published: {awaited:#?}");
}

#[test]
fn the_tables_of_the_mirror_are_kept_and_its_queries_give_the_same_rows() {
    for folder in paths("mirror") {
        let (server, postgres) = (Server::started(&[]), Postgres::started());
        server.api.call("PUT", "T").ok();
        server.write_file("policy.yaml", read(folder.join("policy.yaml")));
        server.run("apply policy.yaml --yes").ok();
        let mut command = server.command();
        command
            .env("GRANTLOG_POSTGRES", &postgres.url)
            .arg("mirror");
        command.args(read(folder.join("flags.txt")).split_whitespace());
        let log = File::options().append(true).open(server.path("log"));
        let _mirror = Process(command.stderr(log.unwrap()).spawn().unwrap());
        eventually("the mirror has loaded", || {
            postgres.try_rows("SELECT revision FROM grantlog_mirrors") == Some(vec!["1".into()])
        });
        for block in read(folder.join("queries.sql")).split("\n\n") {
            let rows = block.lines().filter_map(|line| line.strip_prefix("--> "));
            // Before version 15, psql prints the rows of every statement only from a file.
            server.write_file("block.sql", format!("\\set ON_ERROR_STOP on\n{block}"));
            let include = format!("\\include {}", server.path("block.sql").display());
            assert_eq!(postgres.rows(&include), Vec::from_iter(rows), "{block}");
        }
    }
}

/// Runs a script in a copy of each release's programs.
fn run_program(script: &str, arguments: &[&Path]) {
    for folder in paths("sdk") {
        let home = tempfile::tempdir().unwrap();
        run(clean("cp", home.path()).arg("-RT").arg(folder).arg(".")).ok();
        let mut shell = clean("sh", home.path());
        shell.env("GRANTLOG_BIN", BINARY);
        let said = run(shell.args(["-ec", script, "sh"]).args(arguments)).ok();
        assert!(said.ends_with("all is well\n"), "{said}");
    }
}

#[test]
fn the_typescript_program_still_compiles_and_runs() {
    let script = r#"ln -s "$1/node_modules" .
        node_modules/.bin/tsc --strict --module nodenext --target es2022 program.mts
        node program.mjs"#;
    run_program(script, &[typescript_app()]);
}

#[test]
fn the_python_program_still_passes_its_type_check_and_runs() {
    let script = r#"export PYTHONPATH="$1"
        "$2/mypy" --strict program.py
        "$2/python" program.py"#;
    run_program(script, &[python_site(), &python_tools()]);
}
