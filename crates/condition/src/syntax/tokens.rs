//! Cuts a condition into tokens.

use super::literals::{self, Number};
use super::{SyntaxError, refuse};
use crate::value::Value;

/// Each comes before any that is a prefix of it.
const SYMBOLS: [&str; 24] = [
    "&&", "||", "==", "!=", "<=", ">=", "<", ">", "!", "+", "-", "*", "/", "%", "?", ":", ".", ",",
    "(", ")", "[", "]", "{", "}",
];

pub(super) enum Token<'s> {
    /// An operator or punctuation.
    Symbol(&'static str),
    Name(&'s str),
    /// The name of a field, between backticks.
    QuotedName(&'s str),
    /// An int without its sign. Whether it is in range depends on that.
    Magnitude(u64),
    Literal(Value<'static>),
}

/// Each token, with its offset.
pub(super) fn of(source: &str) -> Result<Vec<(usize, Token<'_>)>, SyntaxError> {
    let mut tokens = Vec::new();
    let mut rest = source;
    loop {
        rest = rest.trim_start_matches([' ', '\t', '\n', '\r', '\x0c']);
        if rest.starts_with("//") {
            rest = rest.trim_start_matches(|it| it != '\n');
            continue;
        }
        if rest.is_empty() {
            return Ok(tokens);
        }
        let offset = source.len() - rest.len();
        let (token, after) = first_token(rest).or_else(|cause| refuse(offset, cause))?;
        tokens.push((offset, token));
        rest = after;
    }
}

/// The token at the start of the text, and the text after it.
fn first_token(text: &str) -> Result<(Token<'_>, &str), String> {
    let starts_with_digit = |text: &str| text.starts_with(|it: char| it.is_ascii_digit());
    if starts_with_digit(text.strip_prefix('.').unwrap_or(text)) {
        return Ok(match literals::number(text)? {
            (Number::Magnitude(it), rest) => (Token::Magnitude(it), rest),
            (Number::Uint(it), rest) => (Token::Literal(Value::Uint(it)), rest),
            (Number::Double(it), rest) => (Token::Literal(Value::Double(it)), rest),
        });
    }
    let after_word = text.trim_start_matches(|it: char| it.is_ascii_alphanumeric() || it == '_');
    let word = &text[..text.len() - after_word.len()];
    if after_word.starts_with(['"', '\''])
        && let Some(prefix) = literals::Prefix::of(word)
    {
        let (value, rest) = literals::quoted(after_word, prefix)?;
        return Ok((Token::Literal(value), rest));
    }
    let token = match word {
        "" => return symbol_or_quoted_name(text),
        "in" => Token::Symbol("in"),
        "true" => Token::Literal(Value::Bool(true)),
        "false" => Token::Literal(Value::Bool(false)),
        "null" => Token::Literal(Value::Null),
        name => Token::Name(name),
    };
    Ok((token, after_word))
}

fn symbol_or_quoted_name(text: &str) -> Result<(Token<'_>, &str), String> {
    if let Some(symbol) = SYMBOLS.into_iter().find(|symbol| text.starts_with(symbol)) {
        return Ok((Token::Symbol(symbol), &text[symbol.len()..]));
    }
    let is_allowed = |it: char| it.is_ascii_alphanumeric() || "_.-/ ".contains(it);
    match text.strip_prefix('`').and_then(|rest| rest.split_once('`')) {
        Some((name, rest)) if !name.is_empty() && name.chars().all(is_allowed) => {
            Ok((Token::QuotedName(name), rest))
        }
        _ => Err(match text.chars().next().unwrap_or_default() {
            single @ ('=' | '&' | '|') => {
                format!("`{single}` is no operator: write `{single}{single}`")
            }
            curly @ ('‘' | '’' | '“' | '”') => {
                format!("{curly} cannot quote a string: write ' or \"")
            }
            other => format!("{other:?} has no meaning here"),
        }),
    }
}
