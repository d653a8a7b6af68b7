//! The free JSON that a role, resource or assignment may carry.

mod literal;

use std::borrow::Cow;
use std::sync::Arc;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, Serializer, ser};
use serde_json::{Map, Value};

use self::literal::CanonicalObject;
use crate::json::JsonShape;
use crate::{Code, Result};

const MAX_BYTES: usize = 16 * 1024;
const MAX_LEVELS: usize = 16;
/// serde_json reads an object with such a key as something else, so a subscriber that uses it would
/// stop at that commit.
const RESERVED_KEY_PREFIX: &str = "$serde_json::private::";

/// A free JSON object. It affects a decision only where the condition of a rule reads it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Properties(Option<Arc<str>>);

impl Properties {
    /// Whether the object has no fields.
    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// Compact JSON with sorted keys, so that equal objects have equal text.
    pub fn as_json(&self) -> &str {
        self.0.as_deref().unwrap_or("{}")
    }

    /// Takes back what `as_json` gave.
    #[doc(hidden)]
    pub fn from_stored(json: &str) -> Self {
        Self((json != "{}").then(|| json.into()))
    }

    /// The object's fields.
    #[doc(hidden)]
    pub fn to_fields(&self) -> Map<String, Value> {
        literal::fields_of(self.as_json()).unwrap_or_default()
    }

    #[cfg_attr(
        not(feature = "decide"),
        expect(dead_code, reason = "only a commit validates")
    )]
    pub(crate) fn validate(&self) -> Result<()> {
        let Some(json) = &self.0 else { return Ok(()) };
        if json.len() > MAX_BYTES {
            let bytes = json.len();
            return Err(Code::TooLarge.because(format!(
                "properties take {bytes} bytes; the limit is {MAX_BYTES}"
            )));
        }
        if JsonShape::of(json.as_bytes()).levels > MAX_LEVELS {
            return Err(Code::TooLarge.because(format!(
                "properties nest deeper than the limit of {MAX_LEVELS} levels"
            )));
        }
        if json.contains(RESERVED_KEY_PREFIX) && has_reserved_key(&self.to_fields().into()) {
            return Err(Code::Malformed.because(format!(
                "a key in properties may not start with {RESERVED_KEY_PREFIX:?}: rename it"
            )));
        }
        Ok(())
    }
}

fn has_reserved_key(value: &Value) -> bool {
    match value {
        Value::Array(items) => items.iter().any(has_reserved_key),
        Value::Object(fields) => fields
            .iter()
            .any(|(key, value)| key.starts_with(RESERVED_KEY_PREFIX) || has_reserved_key(value)),
        _ => false,
    }
}

impl From<Map<String, Value>> for Properties {
    fn from(fields: Map<String, Value>) -> Self {
        let mut object = Value::Object(fields);
        object.sort_all_objects();
        Self::from_stored(&object.to_string())
    }
}

impl std::str::FromStr for Properties {
    type Err = crate::Error;

    /// Reads a JSON object.
    fn from_str(json: &str) -> Result<Self> {
        serde_json::from_str(json)
            .map_err(|cause| Code::Malformed.because(format!("this is not a JSON object: {cause}")))
    }
}

impl Serialize for Properties {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        literal::fields_of(self.as_json())
            .map_err(ser::Error::custom)?
            .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Properties {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let object = Option::<CanonicalObject>::deserialize(deserializer)?;
        Ok(object
            .map(|CanonicalObject(json)| Self::from_stored(&json))
            .unwrap_or_default())
    }
}

impl JsonSchema for Properties {
    fn schema_name() -> Cow<'static, str> {
        "Properties".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({
            "type": ["object", "null"],
            "additionalProperties": true,
            "description": "A JSON object of at most 16 levels. A stored one takes at most 16 KiB.",
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(json: &str) -> Properties {
        serde_json::from_str(json).unwrap()
    }

    #[test]
    fn equal_objects_have_equal_text() {
        let json = r#"{"b": [1, -2, 1.50, 1e300, null, true, {}, []], "a": 1, "é\n": {"z": "\u00e9", "y": ""}, "a": 2}"#;
        assert_eq!(
            read(json),
            Properties::from(serde_json::from_str::<Map<String, Value>>(json).unwrap())
        );
        assert!(read("null").is_empty() && read("{ }").is_empty());
        assert!(serde_json::from_str::<Properties>("[1]").is_err());
    }

    #[test]
    fn a_reserved_key_is_refused_when_written_and_reads_back_if_it_is_stored() {
        let marker = r#"{"$serde_json::private::RawValue":"5"}"#;
        let number = r#"{"$serde_json::private::Number":"5"}"#;
        for json in [
            marker.into(),
            number.into(),
            format!(r#"{{"a":{marker}}}"#),
            format!(r#"{{"a":[1,{marker}]}}"#),
        ] {
            assert_eq!(read(&json).as_json(), json);
            assert_eq!(
                serde_json::to_string(&Properties::from_stored(&json)).unwrap(),
                json
            );
            assert_eq!(read(&json).validate().unwrap_err().code, Code::Malformed);
        }
        assert_eq!(
            read(r#"{"a":"$serde_json::private::RawValue"}"#).validate(),
            Ok(())
        );
    }
}
