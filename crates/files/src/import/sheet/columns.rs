//! What each column of a sheet means. Flags come first, then the fields' own names, then their
//! usual synonyms. A column that is none of these may say `Revoked`, so it stops the import.

use std::collections::{BTreeMap, BTreeSet};

use super::exports::{EXPORTS, Export, Type};
use super::vocabulary::{Field, is_among, is_condition, is_null, is_remark, key};
use crate::dates::Dates;

/// What the user has said about a sheet. Columns are named by their headers.
#[derive(Default)]
pub struct Options {
    pub dates: Dates,
    pub ignored: Vec<String>,
    pub columns: Vec<(Field, String)>,
    pub constants: Vec<(Field, String)>,
    /// The type of the ids in a field.
    pub prefixes: Vec<(Field, String)>,
    /// A row is kept if, in each of these columns, it has one of the values.
    pub only: Vec<(String, String)>,
}

/// The type that goes before a column's ids.
pub(super) enum Prefix {
    None,
    Fixed(String),
    Column(usize),
    /// In lower case, and without spaces.
    FoldedColumn(usize),
}

pub(super) enum FieldSource {
    Constant(String),
    Column(usize, Prefix),
}

pub(super) enum Problem {
    /// A flag names a column that is not there.
    Absent(String),
    Twice(usize),
    /// Several columns could be this field.
    Ambiguous(Field, Vec<usize>),
    Missing(Field),
    Unknown(usize),
}

#[derive(Default)]
pub(super) struct Columns {
    sources: BTreeMap<Field, Vec<FieldSource>>,
    /// The values to keep, in lower case.
    filters: BTreeMap<usize, BTreeSet<String>>,
    /// Each of these columns must have this value, or a row would give more than it did.
    guards: Vec<(usize, &'static str)>,
    /// A subject may be written as `group:eng#member`.
    pub has_usersets: bool,
    pub notes: Vec<String>,
    pub problems: Vec<Problem>,
}

struct Matching<'a> {
    names: &'a [String],
    keys: &'a [String],
    /// The columns that have no meaning so far.
    free: BTreeSet<usize>,
    columns: Columns,
}

impl Columns {
    pub fn of(names: &[String], keys: &[String], options: &Options) -> Self {
        let mut matching = Matching {
            names,
            keys,
            free: (0..names.len())
                .filter(|at| !names[*at].is_empty())
                .collect(),
            columns: Self::default(),
        };
        matching.follow_flags(options);
        matching.match_fields(|field, found| found == key(field.name()));
        let has = |mark: &str| keys.iter().any(|key| key == mark);
        if let Some(export) = EXPORTS.iter().find(|it| it.marks.split(' ').all(has)) {
            matching.match_export(export);
        }
        matching.match_fields(|field, found| is_among(found, field.synonyms()));
        matching.find_types(options);
        matching.finish()
    }

    pub fn sources(&self, field: Field) -> &[FieldSource] {
        self.sources.get(&field).map_or(&[], Vec::as_slice)
    }

    /// Whether the line is the header for certain, though it may have problems.
    pub fn is_header(&self) -> bool {
        let mut sources = self.sources.values().flatten();
        sources.any(|it| matches!(it, FieldSource::Column(..)))
            && !self
                .problems
                .iter()
                .any(|it| matches!(it, Problem::Missing(_)))
    }

    pub fn keeps(&self, cells: &[String]) -> bool {
        self.filters.iter().all(|(at, values)| {
            values.contains(&cells.get(*at).map_or(String::new(), |it| it.to_lowercase()))
        })
    }

    pub fn check_guards(&self, cells: &[String], names: &[String]) -> Result<(), String> {
        for &(at, wanted) in &self.guards {
            let cell = cells.get(at).filter(|it| !is_null(it));
            let (cell, name) = (cell.map_or("", String::as_str), &names[at]);
            if !cell.eq_ignore_ascii_case(wanted) {
                return Err(format!(
                    "{name} is {cell:?}, which an assignment cannot say: to leave out such rows, \
                     pass --only '{name}={wanted}'"
                ));
            }
        }
        Ok(())
    }
}

impl Matching<'_> {
    fn position(&self, key: &str) -> Option<usize> {
        self.keys.iter().position(|found| found == key)
    }

    /// The free columns whose keys fit, which are no longer free then.
    fn take(&mut self, fits: impl Fn(&str) -> bool) -> Vec<usize> {
        Vec::from_iter(self.free.extract_if(.., |at| fits(&self.keys[*at])))
    }

    /// The column that a flag names.
    fn named(&mut self, header: &str) -> Option<usize> {
        let wanted = key(header);
        let places = Vec::from_iter((0..self.keys.len()).filter(|at| self.keys[*at] == wanted));
        self.take(|found| found == wanted);
        let problem = match places[..] {
            [at] => return Some(at),
            [] => Problem::Absent(header.into()),
            [_, again, ..] => Problem::Twice(again),
        };
        self.columns.problems.push(problem);
        None
    }

    fn follow_flags(&mut self, options: &Options) {
        for (field, header) in &options.columns {
            if let Some(at) = self.named(header) {
                let sources = self.columns.sources.entry(*field).or_default();
                sources.push(FieldSource::Column(at, Prefix::None));
            }
        }
        // Beside a column, a constant fills in its empty cells.
        for (field, value) in &options.constants {
            let sources = self.columns.sources.entry(*field).or_default();
            sources.push(FieldSource::Constant(value.clone()));
        }
        for (header, value) in &options.only {
            let wanted = key(header);
            match self.position(&wanted) {
                Some(at) => {
                    _ = self
                        .columns
                        .filters
                        .entry(at)
                        .or_default()
                        .insert(value.to_lowercase())
                }
                None => self.columns.problems.push(Problem::Absent(header.clone())),
            }
        }
        let ignored = BTreeSet::from_iter(options.ignored.iter().map(|name| key(name)));
        // A field's own column is read whatever --ignore-column says, unless a flag has replaced
        // it.
        let read = Field::ALL
            .iter()
            .filter(|it| !self.columns.sources.contains_key(it));
        let read = Vec::from_iter(read.map(|field| key(field.name())));
        self.take(|found| ignored.contains(found) && !read.iter().any(|it| it == found));
    }

    fn match_fields(&mut self, fits: impl Fn(Field, &str) -> bool) {
        for field in Field::ALL {
            if self.columns.sources.contains_key(&field) {
                continue;
            }
            let places = self.take(|found| fits(field, found));
            let problem = match places[..] {
                [] => continue,
                [_] => None,
                [one, other, ..] if self.keys[one] == self.keys[other] => {
                    Some(Problem::Twice(other))
                }
                _ => Some(Problem::Ambiguous(field, places.clone())),
            };
            self.columns.problems.extend(problem);
            let source = FieldSource::Column(places[0], Prefix::None);
            self.columns.sources.insert(field, vec![source]);
        }
    }

    fn match_export(&mut self, export: &Export) {
        self.columns
            .notes
            .push(format!("it is read as {}", export.name));
        let given = BTreeSet::from_iter(self.columns.sources.keys().copied());
        for (field, column, kind) in export.sources {
            let prefix = match kind {
                Type::None => Prefix::None,
                Type::Fixed(kind) => Prefix::Fixed((*kind).into()),
                Type::Column(column) => {
                    self.take(|found| found == *column);
                    self.position(column)
                        .map_or(Prefix::None, Prefix::FoldedColumn)
                }
            };
            let place = self.take(|found| found == *column).first().copied();
            if let Some(at) = place.filter(|_| !given.contains(field)) {
                let sources = self.columns.sources.entry(*field).or_default();
                sources.push(FieldSource::Column(at, prefix));
            }
        }
        self.take(|found| is_among(found, export.passed_over));
        if let Some((column, value)) = export.state {
            self.guard(|found| found == column, value);
        }
    }

    /// A filter on such a column is the user's own word on it.
    fn guard(&mut self, fits: impl Fn(&str) -> bool, value: &'static str) {
        for at in self.take(fits) {
            if !self.columns.filters.contains_key(&at) {
                self.columns.guards.push((at, value));
            }
        }
    }

    /// From a flag, or from `user_type` beside `user_id`.
    fn find_types(&mut self, options: &Options) {
        let mut sources = std::mem::take(&mut self.columns.sources);
        for field in [Field::Subject, Field::Target] {
            let given = options.prefixes.iter().rfind(|(of, _)| *of == field);
            for source in sources.get_mut(&field).into_iter().flatten() {
                let FieldSource::Column(at, prefix) = source else {
                    continue;
                };
                if let Some((_, kind)) = given {
                    *prefix = Prefix::Fixed(kind.clone());
                } else if let Some(stem) = self.keys[*at].strip_suffix("id")
                    && let [at] = self.take(|found| found.strip_suffix("type") == Some(stem))[..]
                {
                    *prefix = Prefix::Column(at);
                }
            }
        }
        self.columns.sources = sources;
    }

    fn finish(mut self) -> Columns {
        self.guard(is_condition, "");
        let filtered = BTreeSet::from_iter(self.columns.filters.keys().copied());
        self.free.retain(|at| !filtered.contains(at));
        for at in self.take(is_remark) {
            let note = format!("the column {:?} is passed over", self.names[at]);
            self.columns.notes.push(note);
        }
        let mut columns = self.columns;
        if matches!(columns.sources(Field::Role), [FieldSource::Column(at, _)] if self.keys[*at] == "relation")
        {
            columns.has_usersets = columns.sources(Field::SubjectRole).is_empty();
            columns.notes.push(
                "each relation is read as the role of that name; to get OpenFGA's answers, pass \
                 --from openfga and --model"
                    .into(),
            );
        }
        for field in Field::ALL {
            if field.is_required() && columns.sources(field).is_empty() {
                columns.problems.push(Problem::Missing(field));
            }
        }
        columns
            .problems
            .extend(self.free.into_iter().map(Problem::Unknown));
        columns
    }
}
