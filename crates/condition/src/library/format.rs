//! `'%s has %d'.format([name, count])`, as CEL's string extension defines it.

use super::Library;
use super::compare::{as_double, as_integer};
use super::convert::text_of;
use crate::fault::{Evaluated, error};
use crate::value::Value;

const DEFAULT_PRECISION: usize = 6;
const MAX_PRECISION: usize = 100;

impl<'a> Library<'a> {
    pub(super) fn format(&self, template: &str, values: &[Value<'a>]) -> Evaluated<Value<'a>> {
        let mut values = values.iter();
        let mut result = String::new();
        let mut rest = template;
        while let Some((plain, clause)) = rest.split_once('%') {
            self.meter.spend(1)?;
            result += plain;
            if let Some(after) = clause.strip_prefix('%') {
                result.push('%');
                rest = after;
                continue;
            }
            let (precision, clause) = precision_of(clause)?;
            let mut letters = clause.chars();
            let verb = letters
                .next()
                .ok_or_else(|| error("the format ends within a clause"))?;
            let value = values
                .next()
                .ok_or_else(|| error("the format has more clauses than values"))?;
            let text = self.format_clause(verb, precision, value)?.ok_or_else(|| {
                error(format!(
                    "the clause {verb:?} of a format does not take a {}",
                    value.type_name()
                ))
            })?;
            self.meter.spend_bytes(text.len())?;
            result += &text;
            rest = letters.as_str();
        }
        Ok(Value::string(result + rest))
    }

    fn format_clause(
        &self,
        verb: char,
        precision: usize,
        value: &Value<'a>,
    ) -> Evaluated<Option<String>> {
        let hex = |bytes: &[u8]| Some(bytes.iter().map(|byte| format!("{byte:02x}")).collect());
        let text = match (verb, value) {
            ('s', _) => Some(self.describe(value)?),
            ('d', Value::Int(_) | Value::Uint(_) | Value::Double(_)) => text_of(value)?,
            ('e' | 'f', Value::Double(it)) if !it.is_finite() => text_of(value)?,
            ('f', _) => as_double(value).map(|it| format!("{it:.precision$}")),
            ('e', _) => as_double(value).and_then(|it| scientific(it, precision)),
            ('b', Value::Bool(it)) => Some(u8::from(*it).to_string()),
            ('x' | 'X', Value::String(text)) => hex(text.as_bytes()),
            ('x' | 'X', Value::Bytes(bytes)) => hex(bytes),
            ('b' | 'o' | 'x' | 'X', _) => as_integer(value).map(|it| {
                let sign = if it < 0 { "-" } else { "" };
                match verb {
                    'b' => format!("{sign}{:b}", it.abs()),
                    'o' => format!("{sign}{:o}", it.abs()),
                    _ => format!("{sign}{:x}", it.abs()),
                }
            }),
            _ => None,
        };
        Ok(text.map(|text| {
            if verb == 'X' {
                text.to_ascii_uppercase()
            } else {
                text
            }
        }))
    }

    /// What `%s` gives.
    fn describe(&self, value: &Value<'a>) -> Evaluated<String> {
        self.meter.spend(1)?;
        let text = match value {
            Value::Null => "null".into(),
            Value::Type(name) => (*name).into(),
            Value::List(list) => {
                let items = list.items.iter().map(|item| self.describe(item));
                format!("[{}]", items.collect::<Evaluated<Vec<_>>>()?.join(", "))
            }
            Value::Map(_) | Value::Object(_) => {
                let mut entries = Vec::new();
                for (key, value) in self.entries_of(value)?.iter() {
                    entries.push([self.describe(key)?, self.describe(value)?]);
                }
                entries.sort();
                let entries = Vec::from_iter(entries.iter().map(|entry| entry.join(": ")));
                format!("{{{}}}", entries.join(", "))
            }
            other => text_of(other)?.unwrap_or_default(),
        };
        self.meter.spend_bytes(text.len()).map(|()| text)
    }
}

/// Takes a precision such as `.3` off the start of a clause.
fn precision_of(clause: &str) -> Evaluated<(usize, &str)> {
    let Some(digits) = clause.strip_prefix('.') else {
        return Ok((DEFAULT_PRECISION, clause));
    };
    let rest = digits.trim_start_matches(|it: char| it.is_ascii_digit());
    let precision = digits[..digits.len() - rest.len()]
        .parse()
        .ok()
        .filter(|it| *it <= MAX_PRECISION);
    let refuse = || {
        error(format!(
            "the precision of a format must be from 0 to {MAX_PRECISION}"
        ))
    };
    Ok((precision.ok_or_else(refuse)?, rest))
}

/// The exponent has a sign, and at least two digits.
fn scientific(number: f64, precision: usize) -> Option<String> {
    let plain = format!("{number:.precision$e}");
    let (mantissa, exponent) = plain.split_once('e')?;
    Some(format!("{mantissa}e{:+03}", exponent.parse::<i32>().ok()?))
}
