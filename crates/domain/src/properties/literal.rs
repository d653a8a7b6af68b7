//! Reads JSON exactly as it is written.
//!
//! `serde_json::Value` takes an object whose first key is one of serde_json's private markers for
//! something else, and needs up to a hundred times the memory of its text. So what users
//! send never passes through its `Deserialize`.

use std::collections::BTreeMap;
use std::fmt;

use serde::de::{self, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::{Map, Number, Value};

use super::RESERVED_KEY_PREFIX;

/// Any JSON value as compact text with sorted keys. Of two equal keys, the last counts.
pub(super) struct Canonical(pub String);

/// An object, as `Canonical` has it.
pub(super) struct CanonicalObject(pub String);

fn scalar<E: de::Error>(value: impl Serialize) -> Result<String, E> {
    serde_json::to_string(&value).map_err(E::custom)
}

/// With serde_json's `arbitrary_precision`, which any crate of a user's build can turn on, a
/// fraction arrives as an object with this one key.
fn is_number_marker(key: &str) -> bool {
    key == "$serde_json::private::Number"
        && "1.10"
            .parse::<Number>()
            .is_ok_and(|it| it.to_string() == "1.10")
}

fn object_text<E: de::Error>(fields: BTreeMap<String, Canonical>) -> Result<String, E> {
    let mut text = String::from("{");
    for (key, Canonical(value)) in fields {
        if text.len() > 1 {
            text.push(',');
        }
        text.extend([scalar::<E>(key)?.as_str(), ":", &value]);
    }
    Ok(text + "}")
}

struct ToText;

impl<'de> Visitor<'de> for ToText {
    type Value = String;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("any JSON value")
    }

    fn visit_bool<E: de::Error>(self, value: bool) -> Result<String, E> {
        scalar(value)
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<String, E> {
        scalar(value)
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<String, E> {
        scalar(value)
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<String, E> {
        scalar(value)
    }

    fn visit_str<E: de::Error>(self, value: &str) -> Result<String, E> {
        scalar(value)
    }

    fn visit_unit<E: de::Error>(self) -> Result<String, E> {
        scalar(())
    }

    fn visit_none<E: de::Error>(self) -> Result<String, E> {
        scalar(())
    }

    fn visit_some<D: Deserializer<'de>>(self, inner: D) -> Result<String, D::Error> {
        inner.deserialize_any(self)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<String, A::Error> {
        let mut text = String::from("[");
        while let Some(Canonical(item)) = items.next_element()? {
            if text.len() > 1 {
                text.push(',');
            }
            text.push_str(&item);
        }
        Ok(text + "]")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<String, A::Error> {
        let mut fields = BTreeMap::new();
        while let Some(key) = entries.next_key::<String>()? {
            if is_number_marker(&key) {
                return scalar(
                    entries
                        .next_value::<String>()?
                        .parse::<Number>()
                        .map_err(de::Error::custom)?,
                );
            }
            fields.insert(key, entries.next_value()?);
        }
        object_text(fields)
    }
}

impl<'de> Deserialize<'de> for Canonical {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ToText).map(Self)
    }
}

impl<'de> Deserialize<'de> for CanonicalObject {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        object_text(BTreeMap::deserialize(deserializer)?).map(Self)
    }
}

/// The fields of an object's canonical text.
///
/// A reserved key is refused today, but may have been stored earlier. It is disguised from the
/// parser by a dash after its prefix, which is then taken out again.
pub(super) fn fields_of(json: &str) -> serde_json::Result<Map<String, Value>> {
    if !json.contains(RESERVED_KEY_PREFIX) {
        return serde_json::from_str(json);
    }
    let disguise = format!("{RESERVED_KEY_PREFIX}-");
    let fields = serde_json::from_str(&json.replace(RESERVED_KEY_PREFIX, &disguise))?;
    Ok(undisguise_fields(fields, &disguise))
}

fn undisguise_fields(fields: Map<String, Value>, disguise: &str) -> Map<String, Value> {
    let field = |(key, value): (String, Value)| {
        (
            key.replace(disguise, RESERVED_KEY_PREFIX),
            undisguise(value, disguise),
        )
    };
    fields.into_iter().map(field).collect()
}

/// The parser stops at 128 levels, which bounds this recursion.
fn undisguise(value: Value, disguise: &str) -> Value {
    match value {
        Value::String(text) => text.replace(disguise, RESERVED_KEY_PREFIX).into(),
        Value::Array(items) => items
            .into_iter()
            .map(|item| undisguise(item, disguise))
            .collect(),
        Value::Object(fields) => undisguise_fields(fields, disguise).into(),
        other => other,
    }
}
