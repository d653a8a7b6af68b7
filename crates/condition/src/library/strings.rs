//! The functions on strings. Positions count code points.

use crate::fault::{Evaluated, error};
use crate::meter::Meter;
use crate::value::Value;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum StringFunction {
    CharAt,
    Contains,
    EndsWith,
    IndexOf,
    Join,
    LastIndexOf,
    LowerAscii,
    Quote,
    Replace,
    Reverse,
    Split,
    StartsWith,
    Substring,
    Trim,
    UpperAscii,
}

/// The byte at which a code point starts. The position after the last one counts too.
fn offset_of(text: &str, position: i64) -> Evaluated<usize> {
    let mut offsets = text
        .char_indices()
        .map(|(offset, _)| offset)
        .chain([text.len()]);
    let offset = usize::try_from(position)
        .ok()
        .and_then(|position| offsets.nth(position));
    offset.ok_or_else(|| error("the string has no such position"))
}

fn position_of(text: &str, offset: Option<usize>) -> Value<'static> {
    Value::Int(offset.map_or(-1, |offset| text[..offset].chars().count() as i64))
}

/// A negative count means no limit.
fn limit_of(count: i64) -> usize {
    usize::try_from(count).unwrap_or(usize::MAX)
}

impl StringFunction {
    pub(super) fn apply<'a>(
        self,
        first: &Value,
        rest: &[Value],
        meter: &Meter,
    ) -> Evaluated<Option<Value<'a>>> {
        use Value::{Bool, Int, String};
        let text: &str = match (self, first, rest) {
            (Self::Join, Value::List(list), []) => return join(&list.items, "", meter),
            (Self::Join, Value::List(list), [String(glue)]) => {
                return join(&list.items, glue, meter);
            }
            (_, String(text), _) => text,
            _ => return Ok(None),
        };
        Ok(Some(match (self, rest) {
            (Self::Contains, [String(part)]) => Bool(text.contains(&**part)),
            (Self::StartsWith, [String(part)]) => Bool(text.starts_with(&**part)),
            (Self::EndsWith, [String(part)]) => Bool(text.ends_with(&**part)),
            (Self::CharAt, [Int(at)]) => {
                let rest = &text[offset_of(text, *at)?..];
                Value::string(&rest[..rest.ceil_char_boundary(1)])
            }
            (Self::IndexOf, [String(part)]) => position_of(text, text.find(&**part)),
            (Self::IndexOf, [String(part), Int(from)]) => {
                let from = offset_of(text, *from)?;
                position_of(text, text[from..].find(&**part).map(|offset| from + offset))
            }
            (Self::LastIndexOf, [String(part)]) => position_of(text, text.rfind(&**part)),
            (Self::LastIndexOf, [String(part), Int(from)]) => {
                let end = text.floor_char_boundary(offset_of(text, *from)? + part.len());
                position_of(text, text[..end].rfind(&**part))
            }
            (Self::LowerAscii, []) => Value::string(text.to_ascii_lowercase()),
            (Self::UpperAscii, []) => Value::string(text.to_ascii_uppercase()),
            (Self::Quote, []) => Value::string(quote(text)),
            (Self::Reverse, []) => {
                Value::string(text.chars().rev().collect::<std::string::String>())
            }
            (Self::Trim, []) => Value::string(text.trim()),
            (Self::Replace, [String(old), String(new)]) => {
                replace(text, old, new, usize::MAX, meter)?
            }
            (Self::Replace, [String(old), String(new), Int(count)]) => {
                replace(text, old, new, limit_of(*count), meter)?
            }
            (Self::Split, [String(glue)]) => split(text, glue, usize::MAX, meter)?,
            (Self::Split, [String(glue), Int(count)]) => {
                split(text, glue, limit_of(*count), meter)?
            }
            (Self::Substring, [Int(from)]) => Value::string(&text[offset_of(text, *from)?..]),
            (Self::Substring, [Int(from), Int(to)]) => {
                let part = text.get(offset_of(text, *from)?..offset_of(text, *to)?);
                Value::string(part.ok_or_else(|| error("a substring ends before it starts"))?)
            }
            _ => return Ok(None),
        }))
    }
}

fn join<'a>(items: &[Value], glue: &str, meter: &Meter) -> Evaluated<Option<Value<'a>>> {
    meter.spend(items.len())?;
    let mut parts = Vec::<&str>::new();
    for item in items {
        let Value::String(part) = item else {
            return Err(error("`join` takes a list of strings"));
        };
        parts.push(part);
    }
    meter.spend_bytes(parts.iter().map(|part| part.len() + glue.len()).sum())?;
    Ok(Some(Value::string(parts.join(glue))))
}

fn replace<'a>(
    text: &str,
    old: &str,
    new: &str,
    limit: usize,
    meter: &Meter,
) -> Evaluated<Value<'a>> {
    let count = text.matches(old).take(limit).count();
    meter.spend(count)?;
    meter.spend_bytes(count * new.len())?;
    Ok(Value::string(text.replacen(old, new, limit)))
}

/// At most `limit` parts, of which the last has all the rest. Empty glue splits between code
/// points.
fn split<'a>(text: &str, glue: &str, limit: usize, meter: &Meter) -> Evaluated<Value<'a>> {
    let mut parts = Vec::new();
    let mut rest = Some(text).filter(|text| limit > 0 && !(text.is_empty() && glue.is_empty()));
    while let Some(text) = rest {
        meter.spend(1)?;
        let cut = match glue {
            _ if parts.len() + 1 == limit => None,
            "" => {
                Some(text.split_at(text.ceil_char_boundary(1))).filter(|(_, rest)| !rest.is_empty())
            }
            _ if glue.len() > text.len() => None,
            _ => text.split_once(glue),
        };
        parts.push(Value::string(cut.map_or(text, |(part, _)| part)));
        rest = cut.map(|(_, rest)| rest);
    }
    Value::list(parts)
}

fn quote(text: &str) -> String {
    let mut quoted = String::from('"');
    for letter in text.chars() {
        match "\x07\x08\x0c\n\r\t\x0b\\\"".find(letter) {
            Some(at) => quoted.extend(["\\", &"abfnrtv\\\""[at..=at]]),
            None => quoted.push(letter),
        }
    }
    quoted + "\""
}
