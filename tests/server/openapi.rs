//! The OpenAPI document is true to the server, and fit for code generators.

use std::process::Command;

use grantlog_reference::{seed, setting};
use serde_json::Value;

use crate::support::{ROOT_KEY, Reply, Server, python_tools, repository, run};

/// Each operation with its method and path.
fn operations(document: &Value) -> impl Iterator<Item = (String, &String, &Value)> {
    document["paths"]
        .as_object()
        .unwrap()
        .iter()
        .flat_map(|(path, methods)| {
            let methods = methods.as_object().unwrap().iter();
            methods.map(move |(method, operation)| (method.to_uppercase(), path, operation))
        })
}

#[test]
fn the_copy_that_the_clients_are_generated_from_is_current() {
    let served = Server::started(&[]).api.get("/openapi.json").ok();
    let path = repository().join("config/openapi.json");
    let text = serde_json::to_string_pretty(&served).unwrap() + "\n";
    if std::env::var_os("TEST_UPDATE").is_some() {
        std::fs::write(&path, &text).unwrap();
    }
    assert!(
        std::fs::read_to_string(path).unwrap() == text,
        "run this test with TEST_UPDATE=1"
    );

    for (union, tag) in [("Change", "op"), ("Event", "type")] {
        let union = &served["components"]["schemas"][union];
        let mapping = union["discriminator"]["mapping"].as_object().unwrap();
        assert_eq!(mapping.len(), union["oneOf"].as_array().unwrap().len());
        for (value, reference) in mapping {
            let variant = served.pointer(&reference.as_str().unwrap()[1..]).unwrap();
            assert_eq!(variant["properties"][tag]["const"], **value);
        }
    }
}

#[test]
fn each_example_works_on_the_demo_and_gets_the_answer_that_is_shown() {
    let server = Server::started(&["--demo"]);
    let document = server.api.get("/openapi.json").ok();
    let mut operations = Vec::from_iter(operations(&document));
    // The answers are those of the demo as it starts, so the one write among them goes first of all
    // writes.
    operations.sort_by_key(|(.., it)| match it["operationId"].as_str().unwrap() {
        "write" => 1,
        "create_key" => 2,
        _ => 0,
    });
    let mut compared = 0;
    for (method, path, operation) in operations {
        let id = operation["operationId"].as_str().unwrap();
        let body = operation.pointer("/requestBody/content/application~1json");
        let answer = operation.pointer("/responses/200/content/application~1json/example");
        let parameters = operation["parameters"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|it| it["in"] == "query");
        let query = Vec::from_iter(parameters.filter_map(|it| {
            let example = it["schema"]["examples"].get(0)?;
            Some(format!(
                "{}={}",
                it["name"].as_str()?,
                example.to_string().trim_matches('"')
            ))
        }));
        assert!(
            operation["tags"][0]
                .as_str()
                .is_some_and(|tag| !tag.is_empty()),
            "{id}"
        );
        if body.is_none() && query.is_empty() {
            continue;
        }
        let path = format!("{}?{}", path.replace("{tenant}", "acme"), query.join("&"));
        let mut request = server.api.request(&method, path.trim_end_matches('?'));
        if let Some(body) = body {
            request = request
                .header("content-type", "application/json")
                .body(body["example"].to_string());
        }
        match answer {
            Some(answer) => assert_eq!(Reply::of(request).ok(), *answer, "{id}"),
            None => assert!(request.send().unwrap().status().is_success(), "{id}"),
        }
        compared += usize::from(answer.is_some());
    }
    assert!(compared > 15);
}

#[test]
fn generated_requests_get_only_the_answers_that_the_document_describes() {
    let server = Server::started(&["--demo"]);
    let flags = format!(
        "run {}/openapi.json --max-examples {} --seed {} --phases examples,fuzzing",
        server.api.url,
        3 * setting("TEST_SEEDS").unwrap_or(1),
        seed(1),
    );
    let mut schemathesis = Command::new(python_tools().join("schemathesis"));
    schemathesis
        .arg("--config-file")
        .arg(repository().join("tests/server/schemathesis.toml"));
    schemathesis
        .args(flags.split(' '))
        .args(["--header", &format!("Authorization: Bearer {ROOT_KEY}")]);
    let ran = run(schemathesis.current_dir(server.folder.path()));
    assert!(
        ran.code == 0 && ran.out.contains("Test cases:"),
        "{}{}",
        ran.out,
        ran.err
    );
}
