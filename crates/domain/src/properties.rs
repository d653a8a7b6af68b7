use std::borrow::Cow;
use std::sync::Arc;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, Serializer, ser};
use serde_json::{Map, Value};

use crate::{Code, Result};

const MAX_BYTES: usize = 16 * 1024;
const MAX_LEVELS: usize = 16;

/// A free JSON object. It never affects a decision.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Properties(Option<Arc<str>>);

impl Properties {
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

    pub(crate) fn validate(&self) -> Result<()> {
        let Some(json) = &self.0 else { return Ok(()) };
        if json.len() > MAX_BYTES {
            let bytes = json.len();
            return Err(Code::TooLarge.because(format!("properties take {bytes} bytes; the limit is {MAX_BYTES}")));
        }
        if !serde_json::from_str(json).is_ok_and(|value| levels(&value) <= MAX_LEVELS) {
            return Err(Code::TooLarge.because(format!("properties nest deeper than the limit of {MAX_LEVELS} levels")));
        }
        Ok(())
    }
}

// The JSON parser stops at 128 levels, which bounds this recursion.
fn levels(value: &Value) -> usize {
    match value {
        Value::Array(items) => 1 + items.iter().map(levels).max().unwrap_or(0),
        Value::Object(fields) => 1 + fields.values().map(levels).max().unwrap_or(0),
        _ => 0,
    }
}

impl From<Map<String, Value>> for Properties {
    fn from(fields: Map<String, Value>) -> Self {
        let mut object = Value::Object(fields);
        object.sort_all_objects();
        Self::from_stored(&object.to_string())
    }
}

impl Serialize for Properties {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serde_json::from_str::<Value>(self.as_json()).map_err(ser::Error::custom)?.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Properties {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Option::<Map<String, Value>>::deserialize(deserializer)?.map(Self::from).unwrap_or_default())
    }
}

impl JsonSchema for Properties {
    fn schema_name() -> Cow<'static, str> {
        "Properties".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({"type": ["object", "null"], "description": "Free JSON: at most 16 KiB and 16 levels."})
    }
}
