//! Changes from JSON Lines: one on each line, as the API takes them.

use anyhow::Result;

use super::Lines;
use crate::text::Text;

/// Files that were joined can have a byte-order mark on any line.
fn bare(line: &str) -> &str {
    line.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{1a}'))
}

pub fn looks_like(text: &Text) -> Result<bool> {
    if [".jsonl", ".ndjson"]
        .iter()
        .any(|ending| text.name.to_lowercase().ends_with(ending))
    {
        return Ok(true);
    }
    let first = text
        .lines()?
        .find(|line| !line.as_ref().is_ok_and(|(_, line)| bare(line).is_empty()))
        .transpose()?;
    Ok(first.is_some_and(|(_, line)| {
        bare(&line).starts_with('{') || bare(&line).starts_with("[{") || bare(&line) == "["
    }))
}

pub fn read(text: &Text) -> Result<Lines<'_>> {
    let parse = |line: &str| match line.starts_with('{') {
        false => Err("each line must be one JSON object, such as {\"op\": \"assign\", …}".into()),
        true => serde_json::from_str(line).map_err(|error| {
            error
                .to_string()
                .replace(" at line 1 column ", " at column ")
        }),
    };
    let lines = text
        .lines()?
        .filter(|line| !line.as_ref().is_ok_and(|(_, line)| bare(line).is_empty()));
    Ok(Box::new(lines.map(move |line| {
        line.map(|(number, line)| (number, parse(bare(&line))))
    })))
}
