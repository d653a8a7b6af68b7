//! Says why a header cannot be understood, and guesses the flags that would make it so.
//!
//! A guess is only ever shown. It never passes over a column that looks like a state or an expiry.

use std::collections::BTreeSet;
use std::fmt;

use anyhow::Result;
use grantlog_domain::names;

use super::columns::{Columns, FieldSource, Prefix, Problem};
use super::header::Header;
use super::vocabulary::{Field, is_among, is_email, key};
use crate::dates::{DateOrder, Dates};
use crate::hints::did_you_mean;
use crate::text::Text;

const ROWS_SAMPLED: usize = 1000;
const GRANTING_STATES: &str = "active enabled allow allowed granted approved assigned current";
const OTHER_STATES: &str = "revoked deny denied eligible inactive disabled expired pending removed \
    deleted suspended blocked";

/// A header that cannot be understood.
#[derive(Debug)]
pub struct Unclear {
    cause: String,
    /// The flags to add, each with its value. There are none if no flag would help.
    pub flags: Vec<(&'static str, String)>,
}

impl fmt::Display for Unclear {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.cause)
    }
}

impl std::error::Error for Unclear {}

struct Guessing<'a> {
    header: &'a Header,
    rows: Vec<Vec<String>>,
    roles: BTreeSet<String>,
    /// The columns that no flag accounts for so far.
    unknown: BTreeSet<usize>,
    flags: Vec<(&'static str, String)>,
}

impl Unclear {
    pub(super) fn of(
        text: &Text,
        header: &Header,
        columns: &Columns,
        roles: &BTreeSet<String>,
    ) -> Result<Self> {
        let rows = header.rows(text)?.map_while(Result::ok).take(ROWS_SAMPLED);
        let guessing = Guessing {
            header,
            rows: rows.map(|(_, cells)| cells).collect(),
            roles: roles.iter().map(|role| role.to_lowercase()).collect(),
            unknown: BTreeSet::new(),
            flags: Vec::new(),
        };
        let cause = cause(&columns.problems[0], &header.names);
        Ok(Self {
            cause: format!("{}:{}: {cause}", text.name, header.line),
            flags: guessing.flags(columns).unwrap_or_default(),
        })
    }
}

fn cause(problem: &Problem, names: &[String]) -> String {
    match problem {
        Problem::Absent(name) => format!(
            "the header has no column {name:?}{}",
            did_you_mean(name, names.iter().map(String::as_str))
        ),
        Problem::Twice(at) => format!("the column {:?} is there twice: rename one", names[*at]),
        Problem::Ambiguous(field, places) => format!(
            "both {:?} and {:?} could be the {field}",
            names[places[0]], names[places[1]]
        ),
        Problem::Missing(field) => format!("no column is known to be the {field}"),
        Problem::Unknown(at) => {
            let name = &names[*at];
            match did_you_mean(name, Field::ALL.map(Field::name)) {
                hint if hint.is_empty() => format!(
                    "there is no column {name:?}, and it could narrow the access: map it with \
                     --column, filter on it with --only, or pass --ignore-column"
                ),
                hint => format!("there is no column {name:?}{hint}"),
            }
        }
    }
}

impl Guessing<'_> {
    fn values(&self, at: usize) -> impl Iterator<Item = &str> + Clone {
        let cells = self.rows.iter().filter_map(move |cells| cells.get(at));
        cells.map(String::as_str).filter(|cell| !cell.is_empty())
    }

    fn flags(mut self, columns: &Columns) -> Option<Vec<(&'static str, String)>> {
        let mut open = Vec::new();
        for problem in &columns.problems {
            match problem {
                Problem::Absent(_) | Problem::Twice(_) => return None,
                Problem::Ambiguous(field, places) => open.push((*field, Some(places))),
                Problem::Missing(field) => open.push((*field, None)),
                Problem::Unknown(at) => _ = self.unknown.insert(*at),
            }
        }
        for field in [Field::Subject, Field::Target] {
            if let [FieldSource::Column(at, Prefix::None)] = columns.sources(field)
                && open.iter().all(|(other, _)| *other != field)
            {
                self.add_prefix(field, *at);
            }
        }
        // Roles are the easiest to recognise.
        open.sort_by_key(|(field, _)| *field != Field::Role);
        for (field, places) in open {
            self.unknown.extend(places.into_iter().flatten());
            let candidates = places
                .cloned()
                .unwrap_or_else(|| Vec::from_iter(self.unknown.clone()));
            self.choose(field, candidates);
        }
        for at in std::mem::take(&mut self.unknown) {
            let flag = self.for_unknown(at, columns);
            self.flags.push(flag);
        }
        Some(self.flags)
    }

    fn choose(&mut self, field: Field, mut candidates: Vec<usize>) {
        let fits = |cell: &str| match field {
            Field::Subject => {
                is_email(cell) || cell.starts_with("user:") || cell.starts_with("group:")
            }
            Field::Role | Field::SubjectRole => self.roles.contains(&cell.to_lowercase()),
            _ => names::resource(cell).is_ok(),
        };
        let score = |at: usize| self.values(at).filter(|cell| fits(cell)).count();
        if field.is_required() {
            candidates.retain(|at| self.filter(*at).is_none() && !self.has_times(*at));
        }
        // Of equals, the leftmost wins.
        let Some(at) = candidates.into_iter().rev().max_by_key(|at| score(*at)) else {
            let placeholder = field.name().to_uppercase();
            return self
                .flags
                .push(("--constant", format!("{field}={placeholder}")));
        };
        self.unknown.remove(&at);
        self.flags
            .push(("--column", format!("{field}={}", self.header.names[at])));
        self.add_prefix(field, at);
    }

    fn add_prefix(&mut self, field: Field, at: usize) {
        let is_bare = |cell: &str| !cell.contains(':') && cell != "*";
        let kind = match field {
            Field::Subject if self.values(at).any(|it| is_bare(it) && !is_email(it)) => "user",
            Field::Target if self.values(at).any(is_bare) => {
                let key = &self.header.keys[at];
                let stem = key
                    .strip_suffix("id")
                    .or(key.strip_suffix("name"))
                    .unwrap_or(key);
                names::type_name(stem).map_or("resource", |()| stem)
            }
            _ => return,
        };
        self.flags.push(("--prefix", format!("{field}={kind}")));
    }

    fn has_times(&self, at: usize) -> bool {
        let is_time = |cell: &str, order| {
            Dates {
                date_order: Some(order),
                timezone: None,
            }
            .parse(cell)
            .is_ok()
        };
        self.values(at)
            .any(|it| is_time(it, DateOrder::Dmy) || is_time(it, DateOrder::Mdy))
    }

    /// The value of the rows to keep, if the column looks like a state.
    fn filter(&self, at: usize) -> Option<&str> {
        let header = &self.header.keys[at];
        let says = |words: &str| words.split(' ').any(|word| header.contains(word));
        let value = |words: &str| self.values(at).find(|cell| is_among(&key(cell), words));
        if says(OTHER_STATES) {
            value("no false 0 n").or(Some(""))
        } else if says(GRANTING_STATES) && value("yes true 1 y no false 0 n").is_some() {
            value("yes true 1 y").or(Some("yes"))
        } else if value(OTHER_STATES).is_some() || says("status state effect") {
            value(GRANTING_STATES).or(Some("VALUE"))
        } else {
            value(GRANTING_STATES)
        }
    }

    fn for_unknown(&self, at: usize, columns: &Columns) -> (&'static str, String) {
        let (name, header) = (&self.header.names[at], &self.header.keys[at]);
        let says = |words: &str| words.split(' ').any(|word| header.contains(word));
        let field = if says("expir")
            || (self.has_times(at) && !says("start from begin creat grant updat modif"))
        {
            Some(Field::ExpiresAt)
        } else if self.has_times(at) && says("start from begin") {
            Some(Field::StartsAt)
        } else {
            names::nearest(name, Field::ALL.map(Field::name)).and_then(|it| it.parse().ok())
        };
        let is_free = |field: &Field| {
            let mut flags = self.flags.iter();
            columns.sources(*field).is_empty()
                && !flags.any(|(_, value)| value.starts_with(&format!("{field}=")))
        };
        match (self.filter(at), field.filter(is_free)) {
            (Some(value), _) => ("--only", format!("{name}={value}")),
            (None, Some(field)) => ("--column", format!("{field}={name}")),
            (None, None) => ("--ignore-column", name.clone()),
        }
    }
}
