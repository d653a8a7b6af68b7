//! Numbers, strings and bytes as they are written. Each reader also returns the text after it.

use crate::value::Value;

pub(super) enum Number {
    /// An int without its sign.
    Magnitude(u64),
    Uint(u64),
    Double(f64),
}

/// The text after the digits at its start, if there are any.
fn after_digits(text: &str, radix: u32) -> Option<&str> {
    Some(text.trim_start_matches(|it: char| it.is_digit(radix)))
        .filter(|rest| rest.len() < text.len())
}

pub(super) fn number(text: &str) -> Result<(Number, &str), &'static str> {
    const OUT_OF_RANGE: &str = "the number is out of range";
    let hex = text.strip_prefix("0x").or_else(|| text.strip_prefix("0X"));
    let (digits, radix) = hex.map_or((text, 10), |digits| (digits, 16));
    let after_whole = after_digits(digits, radix).unwrap_or(digits);
    if hex.is_none() {
        let fraction = after_whole
            .strip_prefix('.')
            .and_then(|it| after_digits(it, 10));
        let exponent = fraction.unwrap_or(after_whole).strip_prefix(['e', 'E']);
        let exponent =
            exponent.and_then(|it| after_digits(it.strip_prefix(['+', '-']).unwrap_or(it), 10));
        if let Some(rest) = exponent.or(fraction) {
            let double = text[..text.len() - rest.len()]
                .parse::<f64>()
                .ok()
                .filter(|it| it.is_finite());
            return Ok((Number::Double(double.ok_or(OUT_OF_RANGE)?), rest));
        }
    }
    let whole = u64::from_str_radix(&digits[..digits.len() - after_whole.len()], radix);
    let whole = whole.map_err(|_| OUT_OF_RANGE)?;
    Ok(match after_whole.strip_prefix(['u', 'U']) {
        Some(rest) => (Number::Uint(whole), rest),
        None => (Number::Magnitude(whole), after_whole),
    })
}

/// What the letters before a quote say.
#[derive(Clone, Copy)]
pub(super) struct Prefix {
    is_bytes: bool,
    is_raw: bool,
}

impl Prefix {
    pub fn of(letters: &str) -> Option<Self> {
        let letters = letters.to_ascii_lowercase();
        matches!(&*letters, "" | "r" | "b" | "br").then(|| Self {
            is_bytes: letters.contains('b'),
            is_raw: letters.contains('r'),
        })
    }
}

/// The text must start with a quote.
pub(super) fn quoted(text: &str, prefix: Prefix) -> Result<(Value<'static>, &str), &'static str> {
    let is_triple = text.starts_with("'''") || text.starts_with("\"\"\"");
    let (quote, mut rest) = text.split_at(if is_triple { 3 } else { 1 });
    let mut bytes = Vec::new();
    while !rest.starts_with(quote) {
        let (letter, after) = rest.split_at(rest.ceil_char_boundary(1));
        rest = match letter {
            "" => return Err("the string has no closing quote"),
            "\n" | "\r" if !is_triple => return Err("the string has no closing quote on its line"),
            "\\" if !prefix.is_raw => unescape(after, prefix, &mut bytes)
                .ok_or(r"the string has an unknown escape: write \\ for a backslash, or r'…' for a raw string")?,
            _ => {
                bytes.extend(letter.as_bytes());
                after
            }
        };
    }
    let value = match prefix.is_bytes {
        true => Value::bytes(bytes),
        false => Value::string(String::from_utf8_lossy(&bytes)),
    };
    Ok((value, &rest[quote.len()..]))
}

/// Reads what follows a backslash. In a string a number is a code point, and in bytes it is a byte.
fn unescape<'s>(text: &'s str, prefix: Prefix, bytes: &mut Vec<u8>) -> Option<&'s str> {
    let (letter, after) = text.split_at_checked(1)?;
    let (digits, length, radix) = match letter {
        "x" | "X" => (after, 2, 16),
        "u" if !prefix.is_bytes => (after, 4, 16),
        "U" if !prefix.is_bytes => (after, 8, 16),
        "0" | "1" | "2" | "3" => (text, 3, 8),
        _ => {
            bytes.push(b"\x07\x08\x0c\n\r\t\x0b\\?\"'`"["abfnrtv\\?\"'`".find(letter)?]);
            return Some(after);
        }
    };
    let (digits, rest) = digits.split_at_checked(length)?;
    let number = u32::from_str_radix(digits, radix)
        .ok()
        .filter(|_| !digits.starts_with('+'))?;
    if prefix.is_bytes {
        bytes.push(number.try_into().ok()?);
    } else {
        bytes.extend(char::from_u32(number)?.encode_utf8(&mut [0; 4]).as_bytes());
    }
    Some(rest)
}
