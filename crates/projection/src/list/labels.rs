//! What people call a resource: the text in its properties.

use std::collections::BTreeMap;

use grantlog_domain::{Properties, Result, names};
use serde_json::Value;

use crate::judge::View;

/// The first of these that a resource has as text is its label.
const KEYS: [&str; 5] = ["name", "display_name", "title", "label", "email"];
const MAX_LABEL_CHARS: usize = 100;
/// Reading JSON takes about so many times the work of copying it.
pub(super) const COST_OF_PARSING: usize = 16;

/// Whether any text or number in the properties, at any depth, is `found`. Keys are not searched.
pub(super) fn any_value(properties: &Properties, found: impl Fn(&str) -> bool) -> bool {
    let mut pending = Vec::from_iter(properties.to_fields().into_values());
    while let Some(value) = pending.pop() {
        match value {
            Value::String(text) if found(&text) => return true,
            Value::Number(number) if found(&number.to_string()) => return true,
            Value::Array(items) => pending.extend(items),
            Value::Object(fields) => pending.extend(fields.into_values()),
            _ => {}
        }
    }
    false
}

impl View<'_> {
    /// The label of each of these resources that has one.
    pub fn labels(&self, resources: &[String]) -> Result<BTreeMap<String, String>> {
        let mut labels = BTreeMap::new();
        for name in resources {
            let Some(node) = self
                .resolve(name, names::resource)?
                .and_then(|place| place.node)
            else {
                continue;
            };
            let properties = self.state().node(node).properties();
            self.work()
                .spend_bytes(COST_OF_PARSING * properties.as_json().len())?;
            let fields = properties.to_fields();
            let label = KEYS
                .iter()
                .find_map(|key| fields.get(*key)?.as_str().filter(|text| !text.is_empty()));
            labels.extend(
                label.map(|text| (name.clone(), text.chars().take(MAX_LABEL_CHARS).collect())),
            );
        }
        Ok(labels)
    }
}
