//! Finds the place in a policy file of a fault in a rule's condition.

use grantlog_api::TextPosition;

/// The line and column in the file of each character of a condition.
pub(super) struct ConditionPlaces(Vec<Vec<(usize, usize)>>);

impl ConditionPlaces {
    /// `start` is the line and column at which the YAML value begins.
    ///
    /// YAML adds quotes, escapes and indentation, and folds lines. So each character that is no
    /// space is taken to be the next such character in the file.
    pub fn of(condition: &str, file_lines: &[&str], start: (usize, usize)) -> Self {
        let lines = file_lines.iter().zip(1..).skip(start.0.saturating_sub(1));
        let placed = lines.flat_map(|(text, line)| {
            text.chars()
                .zip(1..)
                .map(move |(it, column)| ((line, column), it))
        });
        let mut rest = placed.skip_while(|(place, _)| *place < start).peekable();
        rest.next_if(|(_, first)| matches!(first, '"' | '\''));
        let mut next = start;
        let mut place_of = |wanted: char| {
            let found = (!wanted.is_whitespace())
                .then(|| rest.find(|(_, it)| *it == wanted))
                .flatten();
            let place = found.map_or(next, |(place, _)| place);
            next = (place.0, place.1 + usize::from(found.is_some()));
            place
        };
        // Each line has one more place, for a fault at its end.
        Self(
            condition
                .split('\n')
                .map(|line| line.chars().chain([' ']).map(&mut place_of).collect())
                .collect(),
        )
    }

    pub fn in_file(&self, position: TextPosition) -> Option<(usize, usize)> {
        let line = self.0.get((position.line as usize).checked_sub(1)?)?;
        line.get((position.column as usize).checked_sub(1)?)
            .copied()
    }
}

/// Whether a YAML tag stands between the key `when` and its value, which begins at `start`.
pub(super) fn has_tag(file_lines: &[&str], start: (usize, usize)) -> bool {
    for (above, line) in file_lines.iter().take(start.0).rev().enumerate() {
        let end = match above {
            0 => line.char_indices().nth(start.1.saturating_sub(1)),
            _ => None,
        };
        let line = &line[..end.map_or(line.len(), |(at, _)| at)];
        let key = line.rfind("when").unwrap_or(0);
        let comment = line[key..].find(" #").map_or(line.len(), |at| key + at);
        for word in line[..comment].split_whitespace().rev() {
            if word.ends_with(':') && !word.starts_with('!') {
                return false;
            }
            if word.contains('!') {
                return true;
            }
        }
    }
    false
}
