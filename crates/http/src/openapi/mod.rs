//! The OpenAPI 3.1 document, from the routes and the types that they really use.

mod problems;
mod schemas;

use axum::http::StatusCode;
use schemars::generate::Contract;
use schemars::{Schema, SchemaGenerator};
use serde_json::{Value, json};

use crate::access::Access;
use crate::reply::JSON;
use crate::route::Spec;

/// By operation: its `request`, `query` and `answer`, as they are on the demo.
const EXAMPLES: &str = include_str!("examples.json");

pub(crate) fn document(specs: &[Spec]) -> Value {
    let examples: Value = serde_json::from_str(EXAMPLES).unwrap_or_default();
    let mut generator = schemas::generator(Contract::Deserialize);
    let mut paths = json!({});
    for spec in specs {
        let operation = operation(spec, &examples[spec.id], &mut generator);
        paths[&spec.path][spec.method.as_str().to_lowercase()] = operation;
    }
    let responses = problems::responses(&mut generator);
    let mut tags = Vec::from_iter(specs.iter().map(|spec| json!({"name": spec.tag})));
    tags.dedup();
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "grantlog",
            "version": env!("CARGO_PKG_VERSION"),
            "description": "An event-sourced, multi-tenant authorization server.",
            "license": {"name": "Apache-2.0", "identifier": "Apache-2.0"},
        },
        "tags": tags,
        "paths": paths,
        "components": {
            "schemas": schemas::finish(generator, specs),
            "responses": responses,
            "securitySchemes": {"key": {
                "type": "http",
                "scheme": "bearer",
                "description": "A key, or a token of an identity provider. Each operation \
                     names the least scope that it takes.",
            }},
        },
    })
}

fn operation(spec: &Spec, example: &Value, generator: &mut SchemaGenerator) -> Value {
    let mut responses = problems::of(spec);
    for answer in &spec.answers {
        let status = StatusCode::from_u16(answer.status).ok();
        let description = status.and_then(|status| status.canonical_reason());
        let mut response = json!({"description": description});
        match (
            answer.content_type,
            answer.schema.map(|schema| schema(generator)),
        ) {
            (Some(JSON), Some(schema)) => response["content"] = content(schema, &example["answer"]),
            (Some(kind), Some(item)) => {
                response["content"][kind] =
                    json!({"schema": {"type": "string"}, "x-data-schema": item})
            }
            (Some(kind), None) => response["content"][kind] = json!({}),
            (None, _) => {}
        }
        responses.insert(answer.status.to_string(), response);
    }
    let security = if spec.access == Access::Public {
        json!([])
    } else {
        json!([{"key": [spec.access.name()]}])
    };
    let mut operation = json!({
        "operationId": spec.id,
        "tags": [spec.tag],
        "summary": spec.summary,
        "security": security,
        "parameters": parameters(spec, &example["query"], generator),
        "responses": responses,
    });
    if let Some((schema, required)) = spec.body {
        operation["requestBody"] = json!({"required": required, "content": content(schema(generator), &example["request"])});
    }
    if let Some(kind) = spec.upload {
        operation["requestBody"] = json!({"required": true, "content": {kind: {"schema": {"type": "string", "format": "binary"}}}});
    }
    operation
}

fn content(schema: Schema, example: &Value) -> Value {
    let mut content = json!({JSON: {"schema": schema}});
    if !example.is_null() {
        content[JSON]["example"] = example.clone();
    }
    content
}

fn parameters(spec: &Spec, examples: &Value, generator: &mut SchemaGenerator) -> Vec<Value> {
    let in_path = spec
        .path
        .split('/')
        .filter_map(|segment| segment.strip_prefix('{')?.strip_suffix('}'))
        .map(|name| {
            let schema = match name {
                "tenant" => json!({"type": "string", "pattern": "^[a-z0-9][a-z0-9_-]{0,63}$", "examples": ["acme"]}),
                "file" => json!({"type": "string"}),
                _ => json!({"type": "string", "format": "uuid"}),
            };
            json!({"name": name, "in": "path", "required": true, "schema": schema})
        });
    let header = spec.header.map(|(name, text)| {
        json!({
            "name": name,
            "in": "header",
            "description": text,
            "schema": {"type": "string"},
        })
    });
    let query = spec
        .query
        .map(|schema| schema(generator).to_value())
        .unwrap_or_default();
    let in_query = query["properties"]
        .as_object()
        .into_iter()
        .flatten()
        .map(|(name, schema)| {
            let required = query["required"].as_array();
            let required = required.is_some_and(|names| names.contains(&json!(name)));
            // A query has no null, which the schema of an optional field lists last.
            let mut plain = schema["anyOf"].get(0).unwrap_or(schema).clone();
            if let Some(kind) = plain["type"].get(0).cloned() {
                plain["type"] = kind;
            }
            plain.as_object_mut().map(|fields| fields.remove("default"));
            if let Some(example) = examples.get(name) {
                plain["examples"] = json!([example]);
            }
            json!({
                "name": name,
                "in": "query",
                "required": required,
                "description": schema["description"].as_str().unwrap_or_default(),
                "schema": plain,
            })
        });
    in_path.chain(header).chain(in_query).collect()
}
