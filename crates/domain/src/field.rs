//! Helpers for serde's and schemars' attributes.

use schemars::Schema;
use serde::{Deserialize, Deserializer};
use serde_json::Value;

/// Reads a field that may be left out. Unless `T` is itself an `Option`, `null` is refused: an
/// unset variable in a client must not silently turn into a wider request.
pub fn present<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    deserializer: D,
) -> Result<Option<T>, D::Error> {
    T::deserialize(deserializer).map(Some)
}

/// For `skip_serializing_if`, on a flag that is sent only when it is set.
pub fn is_false(flag: &bool) -> bool {
    !flag
}

/// Makes the schema of an enum without fields one list of strings.
///
/// schemars turns documented variants into a `oneOf`, from which code generators make a type for
/// each variant.
pub fn as_plain_enum(schema: &mut Schema) {
    if let Some(Value::Array(variants)) = schema.remove("oneOf") {
        let names = variants.iter().map(|variant| variant["const"].clone());
        schema.insert("type".into(), "string".into());
        schema.insert("enum".into(), names.collect());
    }
}
