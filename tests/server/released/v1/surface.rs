//! The routes, fields, commands, flags, settings and metrics of version 1, as its own binary described them.

use std::collections::BTreeSet;

use serde_json::Value;

/// Today's OpenAPI document must have every operation, parameter, field, type and enum value of the released one.
pub fn assert_routes_and_fields(today: &Value) {
    let released = describe_operations(&serde_json::from_str(include_str!("openapi.json")).unwrap());
    assert!(released.len() > 2000, "the released document gives only {} lines", released.len());
    let today = describe_operations(today);
    let missing = Vec::from_iter(released.difference(&today));
    assert!(missing.is_empty(), "no longer in the API: {missing:#?}");
}

/// One line for each promise. References are followed, so a schema may be moved or named without changing a line.
fn describe_operations(document: &Value) -> BTreeSet<String> {
    let mut lines = Lines { document, lines: BTreeSet::new() };
    for (path, operations) in entries(&document["paths"]) {
        for (method, operation) in entries(operations) {
            let route = format!("{method} {path}");
            lines.lines.insert(format!("{route} is {} for {}", operation["operationId"], operation["security"]));
            for parameter in items(&operation["parameters"]) {
                lines.schema(&format!("{route} {} {}", parameter["in"], parameter["name"]), &parameter["schema"]);
            }
            lines.content(&format!("{route} request"), &operation["requestBody"]);
            for (status, response) in entries(&operation["responses"]) {
                lines.lines.insert(format!("{route} answers {status}"));
                lines.content(&format!("{route} {status}"), response);
            }
        }
    }
    lines.lines
}

fn entries(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten()
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

struct Lines<'a> {
    document: &'a Value,
    lines: BTreeSet<String>,
}

impl<'a> Lines<'a> {
    fn resolve(&self, value: &'a Value) -> Option<&'a Value> {
        Some(self.document.pointer(value["$ref"].as_str()?.trim_start_matches('#')).unwrap())
    }

    fn content(&mut self, place: &str, body: &'a Value) {
        for (media_type, content) in entries(&self.resolve(body).unwrap_or(body)["content"]) {
            self.schema(&format!("{place} {media_type}"), &content["schema"]);
            self.schema(&format!("{place} {media_type} data"), &content["x-data-schema"]);
        }
    }

    fn schema(&mut self, place: &str, schema: &'a Value) {
        self.fields(&format!("{place}{}", self.variant(schema).unwrap_or_default()), schema);
    }

    /// The `op` of a change or the `type` of an event, which tells its fields from those of the other variants.
    fn variant(&self, schema: &'a Value) -> Option<String> {
        let tag = ["op", "type"].into_iter().find_map(|tag| schema["properties"][tag]["const"].as_str());
        let mut parts = self.resolve(schema).into_iter().chain(items(&schema["allOf"]));
        tag.map(|tag| format!("({tag})")).or_else(|| parts.find_map(|part| self.variant(part)))
    }

    fn fields(&mut self, place: &str, schema: &'a Value) {
        for part in self.resolve(schema).into_iter().chain(items(&schema["allOf"])) {
            self.fields(place, part);
        }
        for choice in items(&schema["oneOf"]).chain(items(&schema["anyOf"])) {
            self.schema(place, choice);
        }
        let kinds = items(&schema["type"]).chain([&schema["type"]]).filter_map(Value::as_str);
        self.lines.extend(kinds.filter(|kind| *kind != "null").map(|kind| format!("{place} is {kind}")));
        let values = items(&schema["enum"]).chain(schema.get("const"));
        self.lines.extend(values.map(|value| format!("{place} may be {value}")));
        for (name, field) in entries(&schema["properties"]) {
            self.schema(&format!("{place}.{name}"), field);
        }
        for element in ["items", "additionalProperties"].into_iter().filter_map(|key| schema.get(key)) {
            self.schema(&format!("{place}[]"), element);
        }
    }
}

/// `help` gives the `--help` of the command with these words.
pub fn assert_commands_and_flags(help: impl Fn(&[&str]) -> String) {
    for line in include_str!("commands.txt").lines() {
        let (command, promised) = line.split_once(':').unwrap();
        let text = help(&Vec::from_iter(command.split(' ').skip(1)));
        let words = BTreeSet::from_iter(text.split(|c: char| !(c.is_alphanumeric() || c == '-' || c == '_')));
        for word in promised.split_whitespace() {
            assert!(words.contains(word), "`{command}` no longer has {word}");
        }
    }
}

/// `serve` starts a server with this settings file and these variables, and gives what it said before it failed.
///
/// Each attempt has one mistake of its own, which the server reports only if it took everything else.
pub fn assert_settings(serve: impl Fn(&str, &[(String, String)]) -> String) {
    let settings = include_str!("settings.toml");
    let said = serve(&format!("{settings}zzz_unknown = 1\n"), &[]);
    assert!(said.contains("zzz_unknown"), "a released line of the settings file is refused: {said}");

    let variable = |line: &str| {
        let (name, value) = line.split_once(" = ").unwrap();
        (format!("GRANTLOG_{}", name.to_uppercase()), value.trim_matches('"').to_owned())
    };
    let said = serve("zzz_unknown = 1\n", &Vec::from_iter(settings.lines().map(variable)));
    assert!(said.contains("zzz_unknown") && !said.contains("GRANTLOG_"), "a released variable is refused: {said}");
}

/// The released metrics that a cluster node's `/metrics` lacks, or has with another type or without a label.
pub fn missing_metrics(exposition: &str) -> Vec<&'static str> {
    let is_served = |line: &&str| {
        let words = Vec::from_iter(line.split(' '));
        let (name, kind, labels) = (words[0], words[1], &words[2..]);
        let has_labels = |sample: &str| labels.iter().all(|label| sample.contains(&format!("{label}=")));
        exposition.contains(&format!("# TYPE {name} {kind}\n"))
            && exposition.lines().any(|sample| sample.starts_with(name) && has_labels(sample))
    };
    include_str!("metrics.txt").lines().filter(|line| !is_served(line)).collect()
}
