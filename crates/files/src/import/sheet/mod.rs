//! Assignments from CSV, TSV or a workbook.

mod advice;
mod columns;
mod exports;
mod header;
mod vocabulary;
pub mod workbook;

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use grantlog_api::{Assignment, Change, Time};
use grantlog_domain::names::{self, Quoted};
use jiff::tz::TimeZone;

pub use self::advice::Unclear;
pub use self::columns::Options;
use self::columns::{Columns, FieldSource, Prefix};
use self::header::Header;
pub use self::vocabulary::Field;
use self::vocabulary::{is_damaged, is_email, is_null, key};
use super::Lines;
use crate::dates::Dates;
use crate::text::Text;

/// A sheet whose header has been understood.
pub struct Sheet<'a> {
    text: &'a Text,
    header: Header,
    columns: Columns,
    dates: Dates,
    /// The tenant's roles.
    roles: BTreeSet<String>,
    /// What the last reading has met: each role in another letter case, and the rows left out.
    respelt: RefCell<BTreeMap<String, String>>,
    left_out: Cell<u64>,
}

/// An id that has its type already is left as it is.
fn typed(kind: &str, id: &str) -> String {
    match id.strip_prefix(kind) {
        Some(rest) if rest.starts_with(':') => id.into(),
        _ => format!("{kind}:{id}"),
    }
}

/// Other faults of a name are found with those of any change.
fn check_type(field: Field, name: &str, is_valid: bool) -> Result<(), String> {
    if is_valid || name.contains(':') {
        return Ok(());
    }
    Err(format!(
        "{} is not a valid {field}: write it as type:id, or pass --prefix {field}=TYPE",
        Quoted(name)
    ))
}

impl<'a> Sheet<'a> {
    /// A header that cannot be understood gives an [`Unclear`].
    pub fn open(text: &'a Text, options: &Options, roles: BTreeSet<String>) -> Result<Self> {
        let (header, columns) = Header::find(text, options)?;
        if !columns.problems.is_empty() {
            return Err(Unclear::of(text, &header, &columns, &roles)?.into());
        }
        Ok(Self {
            text,
            header,
            columns,
            dates: options.dates.clone(),
            roles,
            respelt: RefCell::default(),
            left_out: Cell::default(),
        })
    }

    pub fn lines(&self) -> Result<Lines<'_>> {
        self.left_out.set(0);
        let rows = self.header.rows(self.text)?;
        Ok(Box::new(rows.filter_map(|row| match row {
            Ok((line, cells)) => Some(Ok((line, self.change(&cells).transpose()?))),
            Err(error) => Some(Err(error)),
        })))
    }

    /// How the sheet was read, where that is not evident. It is whole after a reading.
    pub fn notes(&self) -> Vec<String> {
        let mut notes = self.columns.notes.clone();
        for (typed, role) in self.respelt.borrow().iter() {
            notes.push(format!("{typed:?} is read as the role {role:?}"));
        }
        match self.left_out.get() {
            0 => {}
            1 => notes.push("--only leaves out 1 row".into()),
            rows => notes.push(format!("--only leaves out {rows} rows")),
        }
        notes
    }

    /// `None` for a row that is left out.
    fn change(&self, cells: &[String]) -> Result<Option<Change>, String> {
        // A stray delimiter shifts the cells, so no other test of such a row can be trusted.
        self.header.refuse_strays(cells)?;
        if !self.columns.keeps(cells) {
            self.left_out.set(self.left_out.get() + 1);
            return Ok(None);
        }
        self.columns.check_guards(cells, &self.header.names)?;
        let required = |field: Field| {
            self.value(field, cells)?
                .ok_or_else(|| format!("{field} is empty"))
        };
        let mut subject = required(Field::Subject)?;
        let mut subject_role = self.value(Field::SubjectRole, cells)?;
        subject_role.take_if(|role| is_null(role));
        if is_email(&subject) {
            subject.insert_str(0, "user:");
        } else if self.columns.has_usersets
            && let Some((name, role)) = subject.split_once('#')
        {
            (subject, subject_role) = (name.into(), Some(role.into()));
        }
        let target = required(Field::Target)?;
        check_type(Field::Subject, &subject, names::subject(&subject).is_ok())?;
        check_type(Field::Target, &target, names::target(&target).is_ok())?;
        let role = self.role(required(Field::Role)?);
        Ok(Some(Change::Assign(Assignment {
            subject_role: subject_role.map(|role| self.role(role)),
            starts_at: self.time(Field::StartsAt, cells)?,
            expires_at: self.time(Field::ExpiresAt, cells)?,
            ..Assignment::new(subject, role, target)
        })))
    }

    /// From the first of the field's sources that has one.
    fn value(&self, field: Field, cells: &[String]) -> Result<Option<String>, String> {
        let cell = |at: usize| cells.get(at).map_or("", String::as_str);
        for source in self.columns.sources(field) {
            let (id, prefix) = match source {
                FieldSource::Constant(value) => return Ok(Some(value.clone())),
                FieldSource::Column(at, prefix) => (cell(*at), prefix),
            };
            let kind = match prefix {
                _ if id.is_empty() => continue,
                Prefix::None => return Ok(Some(id.into())),
                Prefix::Fixed(kind) => kind.clone(),
                Prefix::Column(at) => cell(*at).into(),
                Prefix::FoldedColumn(at) => key(cell(*at)),
            };
            if is_damaged(id) {
                return Err(format!(
                    "{field}: {id:?} is a spreadsheet's error, or a number that it has rounded: \
                     mend the cell, and keep ids as text"
                ));
            }
            if !is_null(id) {
                return Ok(Some(typed(&kind, id)));
            }
        }
        Ok(None)
    }

    fn time(&self, field: Field, cells: &[String]) -> Result<Option<Time>, String> {
        let text = self.value(field, cells)?;
        let Some(text) = text.filter(|text| !field.is_unset_time(text)) else {
            return Ok(None);
        };
        let is_in_utc = |source: &FieldSource| matches!(source, FieldSource::Column(at, _) if self.header.keys[*at].ends_with("utc"));
        let mut dates = self.dates.clone();
        if self.columns.sources(field).iter().any(is_in_utc) {
            dates.timezone = Some(TimeZone::UTC);
        }
        let time = dates
            .parse(&text)
            .map_err(|why| format!("{field}: {why}"))?;
        Ok(Some(time))
    }

    /// The tenant's spelling, if exactly one of its roles differs in letter case alone.
    fn role(&self, typed: String) -> String {
        if self.roles.contains(&typed) {
            return typed;
        }
        if let Some(role) = self.respelt.borrow().get(&typed) {
            return role.clone();
        }
        let folded = typed.to_lowercase();
        let mut fitting = self.roles.iter().filter(|it| it.to_lowercase() == folded);
        match (fitting.next(), fitting.next()) {
            (Some(role), None) => {
                self.respelt.borrow_mut().insert(typed, role.clone());
                role.clone()
            }
            _ => typed,
        }
    }
}
