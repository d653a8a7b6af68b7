//! From one type to another.

use super::compare::{as_double, as_integer};
use super::operators::fitted;
use super::{Function, time};
use crate::fault::{Evaluated, error};
use crate::meter::Meter;
use crate::value::Value;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Conversion {
    Bool,
    Bytes,
    Cidr,
    Double,
    Duration,
    Dyn,
    Int,
    Ip,
    String,
    Timestamp,
    Type,
    Uint,
}

impl Conversion {
    pub(super) fn apply<'a>(
        self,
        value: &Value<'a>,
        meter: &Meter,
    ) -> Evaluated<Option<Value<'a>>> {
        Ok(Some(match (self, value) {
            (Self::Type, _) => Value::Type(value.type_name()),
            (Self::Dyn, _)
            | (Self::Bool, Value::Bool(_))
            | (Self::Bytes, Value::Bytes(_))
            | (Self::Cidr, Value::Cidr(..))
            | (Self::Duration, Value::Duration(_))
            | (Self::Ip, Value::Ip(_))
            | (Self::String, Value::String(_))
            | (Self::Timestamp, Value::Timestamp(_)) => value.clone(),
            (_, Value::String(text)) => return self.read(text).transpose(),
            (Self::Double, _) => return Ok(as_double(value).map(Value::Double)),
            (Self::Int, &Value::Timestamp(at)) => Value::Int(fitted(at.div_euclid(time::SECOND))?),
            // CEL counts the least int as out of range here, since doubles beyond it round to it.
            (Self::Int, &Value::Double(it)) if it > i64::MIN as f64 => {
                Value::Int(fitted(it as i128)?)
            }
            (Self::Uint, &Value::Double(it)) if it >= 0.0 => Value::Uint(fitted(it as i128)?),
            (Self::Int | Self::Uint, Value::Double(_)) => {
                return Err(error("a number is out of range"));
            }
            (Self::Int, _) => {
                return Ok(as_integer(value).map(fitted).transpose()?.map(Value::Int));
            }
            (Self::Uint, _) => {
                return Ok(as_integer(value).map(fitted).transpose()?.map(Value::Uint));
            }
            (Self::Timestamp, &Value::Int(seconds)) => {
                time::timestamp(i128::from(seconds) * time::SECOND)?
            }
            (Self::String, _) => {
                let Some(text) = text_of(value)? else {
                    return Ok(None);
                };
                meter.spend_bytes(text.len())?;
                Value::string(text)
            }
            _ => return Ok(None),
        }))
    }

    fn read(self, text: &str) -> Option<Evaluated<Value<'static>>> {
        let value = match self {
            Self::Bytes => Some(Value::bytes(text.as_bytes())),
            Self::Double => text.parse().ok().map(Value::Double),
            Self::Int => text.parse().ok().map(Value::Int),
            Self::Uint => text.parse().ok().map(Value::Uint),
            Self::Bool => match text {
                "1" | "t" | "true" | "TRUE" | "True" => Some(Value::Bool(true)),
                "0" | "f" | "false" | "FALSE" | "False" => Some(Value::Bool(false)),
                _ => None,
            },
            _ => return Function::Convert(self).read_literal(text),
        };
        let name = || Function::Convert(self).name();
        Some(value.ok_or_else(|| error(format!("the string is not a valid {}", name()))))
    }
}

/// What `string()` gives, for the types that it takes.
pub(super) fn text_of(value: &Value) -> Evaluated<Option<String>> {
    Ok(Some(match value {
        Value::Bool(it) => it.to_string(),
        Value::Int(it) => it.to_string(),
        Value::Uint(it) => it.to_string(),
        Value::Double(it) if it.is_infinite() => it.to_string().replace("inf", "Infinity"),
        Value::Double(it) => it.to_string(),
        Value::String(text) => text.to_string(),
        Value::Bytes(bytes) => {
            String::from_utf8(bytes.to_vec()).map_err(|_| error("the bytes are not UTF-8"))?
        }
        Value::Timestamp(at) => time::timestamp_text(*at)?,
        Value::Duration(span) => time::duration_text(*span),
        Value::Ip(address) => address.to_string(),
        Value::Cidr(address, prefix) => format!("{address}/{prefix}"),
        Value::Null | Value::List(_) | Value::Map(_) | Value::Object(_) | Value::Type(_) => {
            return Ok(None);
        }
    }))
}
