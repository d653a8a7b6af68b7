//! Turns the schemas that are derived from the types into ones that code generators can use.

use schemars::generate::{Contract, SchemaSettings};
use schemars::transform::RecursiveTransform;
use schemars::{Schema, SchemaGenerator};
use serde_json::{Map, Value, json};

use crate::route::Spec;

const PATH: &str = "#/components/schemas/";

type Schemas = Map<String, Value>;

pub(super) fn generator(contract: Contract) -> SchemaGenerator {
    // Some generators take a field with a default for a required one.
    let without_defaults = RecursiveTransform(|schema: &mut Schema| _ = schema.remove("default"));
    let settings = SchemaSettings::draft2020_12().with(|it| {
        it.definitions_path = "/components/schemas".into();
        it.contract = contract;
    });
    settings.with_transform(without_defaults).into_generator()
}

pub(super) fn finish(mut generator: SchemaGenerator, specs: &[Spec]) -> Schemas {
    let access = generator.subschema_for::<grantlog_api::Access>().to_value();
    let mut schemas = generator.take_definitions(true);
    // With `possible`, the same routes answer with rows that have more fields.
    if let Some(row) = schemas.get_mut("AccessChange") {
        for (field, when) in [("before", "earlier"), ("after", "later")] {
            row["properties"][field] = access.clone();
            row["properties"][field]["description"] =
                format!("With `possible`: the {when} access.").into();
        }
        row["properties"]["wide"] =
            json!({"type": "boolean", "description": "With `possible`: the row has a stand-in."});
    }
    schemas.values_mut().for_each(refuse_null_where_required);
    require_what_is_always_sent(&mut schemas, specs);
    name_variants(&mut schemas, "Change", "op");
    name_variants(&mut schemas, "Event", "type");
    schemas
}

/// AuthZEN's required fields are options in Rust, so that their absence gets a message of its own.
fn refuse_null_where_required(schema: &mut Value) {
    let required = schema["required"].as_array().cloned().unwrap_or_default();
    for name in required.iter().filter_map(Value::as_str) {
        let field = &mut schema["properties"][name];
        if let Some(kind) = field["type"].get(0).cloned() {
            field["type"] = kind;
        } else if field["anyOf"][1] == json!({"type": "null"}) {
            field["$ref"] = field["anyOf"][0]["$ref"].clone();
            field.as_object_mut().map(|fields| fields.remove("anyOf"));
        }
    }
}

/// A reader may do without `next`, but an answer always has it. This leaves alone the schemas that
/// requests share.
fn require_what_is_always_sent(schemas: &mut Schemas, specs: &[Spec]) {
    let [mut requests, mut answers] = [Contract::Deserialize, Contract::Serialize].map(generator);
    for spec in specs {
        spec.body.inspect(|(schema, _)| _ = schema(&mut requests));
        for schema in spec.answers.iter().filter_map(|answer| answer.schema) {
            schema(&mut answers);
        }
    }
    for (name, sent) in answers.definitions() {
        let schema = schemas
            .get_mut(name)
            .filter(|_| !requests.definitions().contains_key(name));
        if let Some((schema, required)) = schema.zip(sent.get("required")) {
            schema["required"] = required.clone();
        }
    }
}

/// Gives each variant a schema of its own, such as `AssignChange` for the `op` `assign`.
fn name_variants(schemas: &mut Schemas, union: &str, tag: &str) {
    let variants = schemas
        .get(union)
        .and_then(|it| it["oneOf"].as_array().cloned());
    let mut mapping = Map::new();
    let mut references = Vec::new();
    for mut variant in variants.unwrap_or_default() {
        let value = variant["properties"][tag]["const"]
            .as_str()
            .unwrap_or_default()
            .to_owned();
        let capital = |word: &str| word[..1].to_uppercase() + &word[1..];
        let name =
            String::from_iter(value.split('_').filter(|it| !it.is_empty()).map(capital)) + union;
        inline_base(&mut variant, schemas);
        schemas.insert(name.clone(), variant);
        references.push(json!({"$ref": format!("{PATH}{name}")}));
        mapping.insert(value, format!("{PATH}{name}").into());
    }
    if let Some(union) = schemas.get_mut(union) {
        union["oneOf"] = references.into();
        union["discriminator"] = json!({"propertyName": tag, "mapping": mapping});
    }
}

/// Generators drop the fields that stand beside a `$ref`, and the tag is one of them.
fn inline_base(variant: &mut Value, schemas: &Schemas) {
    let reference = variant
        .as_object_mut()
        .and_then(|fields| fields.remove("$ref"));
    let Some(base) = reference.and_then(|it| schemas.get(it.as_str()?.strip_prefix(PATH)?)) else {
        return;
    };
    for (name, field) in base["properties"].as_object().into_iter().flatten() {
        variant["properties"][name] = field.clone();
    }
    let required = [&variant["required"], &base["required"]].map(Value::as_array);
    variant["required"] = required.into_iter().flatten().flatten().cloned().collect();
}
