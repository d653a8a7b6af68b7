//! Splits delimited text into cells.
//!
//! The csv crate never refuses a stray quote, and cannot say whether a cell was quoted. Here both
//! matter: a stray quote must not swallow rows, and spaces are trimmed around a bare cell but kept
//! within quotes.

use anyhow::{Result, anyhow};

const MAX_LINES_IN_A_ROW: usize = 100;
/// For a row of several lines, which is split again with each of them.
const MAX_ROW_BYTES: usize = 8 << 20;

pub(super) enum Split {
    Cells(Vec<String>),
    /// A quoted cell goes on in the next line.
    Open,
    StrayQuote,
}

pub(super) fn split(row: &str, delimiter: char) -> Split {
    let is_padding = |c: char| c != delimiter && (c.is_whitespace() || c == '\u{feff}');
    let mut cells = Vec::new();
    let mut rest = row;
    loop {
        rest = rest.trim_start_matches(is_padding);
        let mut quoted = None::<String>;
        while let Some(inside) = rest.strip_prefix('"') {
            let Some((text, after)) = inside.split_once('"') else {
                return Split::Open;
            };
            match &mut quoted {
                Some(so_far) => so_far.extend(["\"", text]),
                None => quoted = Some(text.into()),
            }
            rest = after;
        }
        let (bare, after) = rest
            .split_once(delimiter)
            .map_or((rest, None), |(bare, after)| (bare, Some(after)));
        match (quoted, bare.trim_end_matches(is_padding)) {
            (Some(cell), "") => cells.push(cell),
            (Some(_), _) => return Split::StrayQuote,
            (None, bare) => cells.push(bare.into()),
        }
        let Some(after) = after else {
            return Split::Cells(cells);
        };
        rest = after;
    }
}

/// The rows that are not empty, each with its first line.
pub fn rows<'a>(
    name: &'a str,
    mut lines: impl Iterator<Item = Result<(usize, String)>> + 'a,
    delimiter: char,
) -> impl Iterator<Item = Result<(usize, Vec<String>)>> + 'a {
    let mut next_row = move || {
        let Some((number, mut row)) = lines.next().transpose()? else {
            return Ok(None);
        };
        for _ in 0..MAX_LINES_IN_A_ROW {
            match split(&row, delimiter) {
                Split::Cells(cells) => return Ok(Some((number, cells))),
                Split::StrayQuote => {
                    return Err(anyhow!(
                        "{name}:{number}: text follows a closing quote; write a quote within \
                         quotes as \"\""
                    ));
                }
                Split::Open => match lines.next().transpose()? {
                    Some((_, more)) if row.len() + more.len() < MAX_ROW_BYTES => {
                        row.extend(["\n", &more])
                    }
                    _ => break,
                },
            }
        }
        Err(anyhow!("{name}:{number}: a quote is never closed"))
    };
    // Old DOS programs end a file with Ctrl-Z.
    let is_blank = |cells: &[String]| cells.iter().all(|cell| cell.is_empty() || cell == "\u{1a}");
    std::iter::from_fn(move || next_row().transpose())
        .filter(move |row| !row.as_ref().is_ok_and(|(_, cells)| is_blank(cells)))
}
