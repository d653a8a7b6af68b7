//! `import` and `export`.

mod casbin;
mod openfga;
mod sheets;
mod slips;

use std::time::{Duration, SystemTime};

use grantlog_reference::histories::Generator;
use grantlog_reference::model::World;
use serde_json::json;

use crate::support::{Api, Server};

const CLEAN: &str = "subject,role,target,expires_at\nuser:José,viewer,doc:007,2099-03-24\nuser:MixedCase,viewer,\"doc:a,b\",\n";

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

#[test]
fn files_as_people_save_them_give_the_same_result() {
    let server = Server::with_tenant(&[]);
    let imported = |name: &str, bytes: &[u8], flags: &str| {
        server.write_file(name, bytes);
        server
            .run(&format!("tenant create {name} --from acme"))
            .ok();
        server
            .run(&format!("import {name} --tenant {name}{flags}"))
            .ok();
        server
            .run(&format!("list assignments --tenant {name}"))
            .ok()
    };
    let expected = "user:José is viewer on doc:007, until 2099-03-24T00:00:00Z\nuser:MixedCase is viewer on doc:a,b\n";
    let separated = |delimiter: &str| {
        CLEAN
            .replace(',', delimiter)
            .replace(&format!("a{delimiter}b"), "a,b")
    };
    let lines = "\u{feff}{\"op\": \"assign\", \"subject\": \"user:José\", \"role\": \"viewer\", \"target\": \"doc:007\", \"expires_at\": \"2099-03-24T00:00:00Z\"}\r\n\r\n\
                 {\"op\": \"assign\", \"subject\": \"user:MixedCase\", \"role\": \"viewer\", \"target\": \"doc:a,b\"}";
    let variants: [(&str, Vec<u8>); 15] = [
        ("clean", CLEAN.into()),
        ("bom", format!("\u{feff}{CLEAN}").into()),
        (
            "utf16le",
            utf16(&format!("\u{feff}{}", separated("\t")), u16::to_le_bytes),
        ),
        ("utf16be-unmarked", utf16(CLEAN, u16::to_be_bytes)),
        (
            "windows-1252",
            encoding_rs::WINDOWS_1252.encode(CLEAN).0.into(),
        ),
        ("semicolons", format!("sep=;\n{}", separated(";")).into()),
        ("crlf", CLEAN.replace('\n', "\r\n").into()),
        ("cr", CLEAN.replace('\n', "\r").into()),
        (
            "header",
            CLEAN
                .replace(
                    "subject,role,target,expires_at",
                    " Subject , ROLE,\"Target\",Expires At",
                )
                .into(),
        ),
        ("title", format!("Access list, March,,\n\n{CLEAN}").into()),
        ("empty-rows", CLEAN.replace('\n', ",,\n\n,,,\n").into()),
        ("spaces", separated(" , ").into()),
        (
            "day-first",
            CLEAN.replace("2099-03-24", "24.03.2099").into(),
        ),
        (
            "month-name",
            CLEAN.replace("2099-03-24", "\"March 24, 2099\"").into(),
        ),
        ("json-lines", lines.into()),
    ];
    for (name, bytes) in variants {
        assert_eq!(imported(name, &bytes, ""), expected, "{name}");
    }
    let russian = encoding_rs::WINDOWS_1251
        .encode("subject,role,target\nuser:Иван,viewer,doc:1\n")
        .0;
    assert_eq!(
        imported("russian", &russian, " --encoding windows-1251"),
        "user:Иван is viewer on doc:1\n"
    );
    server
        .run("import russian")
        .fails_with("russian:2: this is not UTF-8, and its code page cannot be told");
    assert!(
        server
            .run("import clean --tenant clean")
            .ok()
            .contains("0 events"),
        "running it again changes nothing"
    );
}

#[test]
fn a_fault_anywhere_names_its_line_and_nothing_is_written() {
    let server = Server::with_tenant(&[]);
    let many = String::from_iter((0..12_000).map(|n| format!("user:{n},viewer,doc:1,\n")));
    let cycle = r#"{"op": "put_resource", "resource": "doc:1", "parents": ["doc:2"]}"#;
    let faults = [
        (
            format!("{CLEAN}{many}user:z,veiwer,doc:1,\n"),
            "file:12004: there is no role \"veiwer\"; did you mean \"viewer\"?",
        ),
        (
            format!("{CLEAN}user:z,viewer,doc:1,03/04/2099\n"),
            "file:4: expires_at: \"03/04/2099\" could be day-first or month-first: pass \
             --date-order",
        ),
        (
            format!("{CLEAN}z,viewer,doc:1\n"),
            "file:4: \"z\" is not a valid subject",
        ),
        (format!("{CLEAN}user:z,viewer\n"), "file:4: target is empty"),
        (
            format!("{CLEAN}user:z,viewer,doc:1,,extra\n"),
            "file:4: \"extra\" is under no header",
        ),
        (
            format!("{CLEAN}user:z,viewer,\"doc:1\nuser:y,viewer,doc:2\n"),
            "file:4: a quote is never closed",
        ),
        (
            CLEAN.replace("expires_at", "expire_at"),
            "file:1: there is no column \"expire_at\"; did you mean \"expires_at\"?",
        ),
        (
            format!("user:z,viewer,doc:1\n{CLEAN}"),
            "file:1: this looks like data",
        ),
        ("subject,role,target\n".into(), "holds nothing"),
        (
            format!("{cycle}\n{{\"op\": \"assign\"}}\n"),
            "file:2: missing field `subject`",
        ),
        (
            format!(
                "{cycle}\n{}\n",
                cycle
                    .replace("doc:1", "doc:3")
                    .replace("doc:2", "doc:1")
                    .replace("doc:3", "doc:2")
            ),
            "file:2: parents would form a cycle",
        ),
    ];
    for (content, words) in faults {
        server.write_file("file", content);
        server.run("import file").fails_with(words);
    }
    server.write_file("file.jsonl", format!("// moves\n{cycle}\n"));
    server
        .run("import file.jsonl")
        .fails_with("file.jsonl:1: each line must be one JSON object");
    assert_eq!(server.api.get("T").ok()["revision"], 1);
    server.write_file(
        "file",
        "subject,role,target,expires_at,note\nuser:z,viewer,\" doc:1\",03/04/2099,x\n"
            .replace("\" doc:1\"", "\"doc:1 \""),
    );
    server
        .run("import file --date-order dmy --timezone Asia/Tokyo")
        .ok();
    assert_eq!(
        server.run("list assignments").ok(),
        "user:z is viewer on doc:1 , until 2099-04-02T15:00:00Z\n"
    );
}

#[test]
fn exports_read_back_to_the_same_facts_even_in_many_commits() {
    let server = Server::with_tenant(&["--max-changes", "25"]);
    let mut generator = Generator {
        random: fastrand::Rng::with_seed(grantlog_reference::seed(5)),
        tick: Duration::from_secs(3600),
    };
    let mut world = World {
        now: (SystemTime::now() + Duration::from_secs(86_400)).into(),
        ..World::default()
    };
    for _ in 0..120 {
        let changes = generator.commit(&world);
        if let Some(next) = world.after(&changes) {
            server.api.write(json!(changes));
            world = next;
        }
    }
    let long = format!("doc:{}", "\"".repeat(500));
    let awkward = [
        "doc: spaced ",
        "doc:null",
        "doc:#,[]{}: 'é\u{2028}\u{feff}",
        &long,
    ]
    .map(|name| {
        json!({
            "op": "put_resource",
            "resource": name,
            "status": "no",
            "properties": {"007": "007", "n": [1.5, null, true, "~", "1e3"], "<<": {}},
        })
    });
    let revision = server.api.write(
        awkward
            .into_iter()
            .chain([json!({
                "op": "put_role",
                "name": "null",
                "allow": ["*", "yes"],
                "description": "a\nb",
            })])
            .collect(),
    );
    let facts = |tenant: &str| {
        let exported = server.run(&format!("export --tenant {tenant}")).ok();
        let mut lines = Vec::from_iter(
            exported
                .lines()
                .map(|line| line.replace(",\"properties\":{\"grantlog.policy\":\"all\"}", "")),
        );
        lines.sort();
        lines
    };
    let expected = facts("acme");
    assert!(expected.len() > 30);
    server.api.grant("later");
    for (format, command) in [("jsonl", "import"), ("yaml", "apply")] {
        server
            .run(&format!(
                "export --format {format} --at {revision} --output all.{format}"
            ))
            .ok();
        server.run(&format!("tenant create {format}")).ok();
        server
            .run(&format!("{command} all.{format} --tenant {format}"))
            .ok();
        assert_eq!(facts(format), expected, "{format}");
    }
    assert!(
        server
            .run("apply all.yaml --tenant yaml --prune")
            .ok()
            .starts_with("Nothing to change")
    );
}

#[test]
fn no_cell_of_a_review_can_run_as_a_formula() {
    let server = Server::with_tenant(&[]);
    let changes = json!([
        {"op": "put_role", "name": "=cmd()", "allow": ["+1", "read"]}, {
            "op": "assign",
            "subject": "user:a;=1",
            "role": "member",
            "target": "group:g",
        },
        {"op": "assign", "subject": "group:g", "role": "=cmd()", "target": "doc:1"},
    ]);
    server
        .api
        .post(
            "T/changes",
            json!({"changes": changes, "actor": " @SUM(1)", "reason": "-2,\"=3"}),
        )
        .ok();
    server.api.write(Api::viewers(["b"]));
    let review = server.run("export --format review").ok();
    let rows = Vec::from_iter(
        csv::Reader::from_reader(review.as_bytes())
            .records()
            .map(Result::unwrap),
    );
    let first = Vec::from_iter(&rows[0]);
    assert_eq!(
        (rows.len(), &first[..7]),
        (
            3,
            &[
                "user:a;'=1",
                "'+1",
                "doc:1",
                "'=cmd()",
                "group:g",
                "doc:1",
                "member of group:g"
            ][..]
        )
    );
    assert_eq!(first[10..], [" '@SUM(1)", "'-2,\"'=3"]);
}
