//! Compares a released OpenAPI document or JSON Schema with today's.
//!
//! Each becomes a set of plain lines. References are followed, so a schema may be moved or renamed
//! without changing a line.

use std::collections::BTreeSet;

use serde_json::Value;

/// Who writes the JSON that a schema describes.
#[derive(Clone, Copy, PartialEq)]
enum Writer {
    User,
    Server,
}

pub struct Description<'a> {
    document: &'a Value,
    /// What a program may rely on. Later releases can only add to it.
    promises: BTreeSet<String>,
    /// The places that have a known shape, so that a program's handling of them is settled.
    places: BTreeSet<String>,
    /// What a program must send or cope with, by place. A released place can gain none.
    demands: BTreeSet<(String, String)>,
}

fn entries(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten()
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

impl<'a> Description<'a> {
    fn new(document: &'a Value) -> Self {
        Self {
            document,
            promises: BTreeSet::new(),
            places: BTreeSet::new(),
            demands: BTreeSet::new(),
        }
    }

    pub fn of_file_format(schema: &'a Value) -> Self {
        let mut description = Self::new(schema);
        description.schema("file", schema, Writer::User);
        description
    }

    pub fn of_api(document: &'a Value) -> Self {
        let mut description = Self::new(document);
        for (path, operations) in entries(&document["paths"]) {
            for (method, operation) in entries(operations) {
                description.operation(&format!("{method} {path}"), operation);
            }
        }
        description
    }

    /// What would break a program that was written against this description.
    pub fn breaks_in(&self, today: &Self) -> Vec<String> {
        assert!(self.promises.len() > 100, "the released document is empty");
        let lost = self.promises.difference(&today.promises);
        let added = today.demands.difference(&self.demands);
        let added = added.filter(|(place, _)| self.places.contains(place));
        lost.map(|promise| format!("no longer: {promise}"))
            .chain(added.map(|(place, demand)| format!("now: {place} {demand}")))
            .collect()
    }

    fn promise(&mut self, place: &str, promise: String) {
        self.promises.insert(format!("{place} {promise}"));
    }

    fn demand(&mut self, place: &str, demand: String) {
        self.demands.insert((place.into(), demand));
    }

    fn resolve(&self, value: &Value) -> Option<&'a Value> {
        let pointer = value["$ref"].as_str()?.trim_start_matches('#');
        Some(self.document.pointer(pointer).unwrap())
    }

    fn operation(&mut self, route: &str, operation: &'a Value) {
        let [name, keys, body] =
            ["operationId", "security", "requestBody"].map(|it| &operation[it]);
        self.promise(route, format!("is {name} for {keys}"));
        self.places.insert(route.into());
        for parameter in items(&operation["parameters"]) {
            let name = format!("{} {}", parameter["in"], parameter["name"]);
            self.schema(
                &format!("{route} {name}"),
                &parameter["schema"],
                Writer::User,
            );
            if parameter["required"] == true {
                self.demand(route, format!("needs {name}"));
            }
        }
        if body["required"] == true {
            self.demand(route, "needs a body".into());
        }
        self.content(&format!("{route} request"), body, Writer::User);
        for (status, response) in entries(&operation["responses"]) {
            self.promise(route, format!("answers {status}"));
            self.content(&format!("{route} {status}"), response, Writer::Server);
        }
    }

    fn content(&mut self, place: &str, body: &'a Value, writer: Writer) {
        let body = self.resolve(body).unwrap_or(body);
        for (header, _) in entries(&body["headers"]) {
            self.promise(place, format!("has the header {header}"));
        }
        for (media_type, content) in entries(&body["content"]) {
            let place = format!("{place} {media_type}");
            self.schema(&place, &content["schema"], writer);
            self.schema(&format!("{place} data"), &content["x-data-schema"], writer);
        }
    }

    fn schema(&mut self, place: &str, schema: &'a Value, writer: Writer) {
        let variant = self.variant(schema).unwrap_or_default();
        self.fields(&format!("{place}{variant}"), schema, writer);
    }

    fn parts(&self, schema: &'a Value) -> impl Iterator<Item = &'a Value> + use<'a> {
        self.resolve(schema)
            .into_iter()
            .chain(items(&schema["allOf"]))
    }

    /// The `op` of a change or the `type` of an event, which tells its fields from those of the
    /// other variants.
    fn variant(&self, schema: &'a Value) -> Option<String> {
        let tag_of = |name| schema["properties"][name]["const"].as_str();
        let own = tag_of("op")
            .or(tag_of("type"))
            .map(|tag| format!("({tag})"));
        own.or_else(|| self.parts(schema).find_map(|part| self.variant(part)))
    }

    fn fields(&mut self, place: &str, schema: &'a Value, writer: Writer) {
        for part in self.parts(schema) {
            self.fields(place, part, writer);
        }
        for choice in items(&schema["oneOf"]).chain(items(&schema["anyOf"])) {
            self.schema(place, choice, writer);
        }
        let kinds = items(&schema["type"]).chain([&schema["type"]]);
        for kind in kinds.filter_map(Value::as_str) {
            // A request may come to take more kinds of value, and an answer may stop being null.
            if writer == Writer::Server {
                self.demand(place, format!("may be {kind}"));
            }
            if writer == Writer::Server || kind == "object" {
                self.places.insert(place.into());
            }
            if writer == Writer::User || kind != "null" {
                self.promise(place, format!("is {kind}"));
            }
        }
        for value in items(&schema["enum"]).chain(schema.get("const")) {
            self.promise(place, format!("may be {value}"));
        }
        for name in items(&schema["required"]) {
            match writer {
                Writer::User => self.demand(place, format!("needs {name}")),
                Writer::Server => self.promise(place, format!("always has {name}")),
            }
        }
        for (name, field) in entries(&schema["properties"]) {
            self.promise(place, format!("has {name}"));
            self.schema(&format!("{place}.{name}"), field, writer);
        }
        let elements = ["items", "additionalProperties"].map(|key| schema.get(key));
        for element in elements.into_iter().flatten() {
            self.schema(&format!("{place}[]"), element, writer);
        }
    }
}
