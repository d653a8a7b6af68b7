//! Finds the commits that mention a subject, target, role or actor.

use foldhash::HashSet;
use grantlog_api::{Event, LinkSide, Result, Uuid};
use grantlog_domain::names::{self, Form};
use grantlog_domain::{Facts, Topic, Work};
use grantlog_store::{Reader, Record, SearchTerm, TermIndex};

use crate::loaded::Loaded;

/// A page ends, even if it is empty, once it has read this much log.
pub(super) const MAX_BYTES_READ: usize = 8 << 20;
const STEPS_FOR_AN_EVENT: usize = 16;
const STEPS_FOR_AN_INDEX_LOOKUP: usize = 32;
/// After so many lookups in the index, a search reads the commit that it has got to, and lets its
/// caller see whether the page should end.
const MAX_LOOKUPS_IN_A_ROW: usize = 1024;

/// The subject or target of a filter. A name stands for every resource that has ever had it, so
/// that a rename or a deletion hides nothing from an audit.
enum SearchSide {
    Resources(HashSet<Uuid>),
    Wide(String),
}

impl SearchSide {
    fn is(&self, name: &str, id: Option<Uuid>) -> bool {
        match self {
            Self::Resources(ids) => id.is_some_and(|id| ids.contains(&id)),
            Self::Wide(wide) => wide == name,
        }
    }

    fn terms(&self) -> Vec<SearchTerm> {
        match self {
            Self::Resources(ids) => ids
                .iter()
                .map(|id| SearchTerm::side("", Some(*id)))
                .collect(),
            Self::Wide(name) => vec![SearchTerm::side(name, None)],
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Filter<'a> {
    pub subject: Option<&'a str>,
    pub target: Option<&'a str>,
    pub role: Option<&'a str>,
    pub actor: Option<&'a str>,
}

/// A search of one tenant's log. It uses the index as far as that goes, and reads every commit
/// after that.
pub(super) struct Search<'a> {
    reader: &'a Reader,
    loaded: &'a Loaded,
    work: &'a Work<'a>,
    index: TermIndex,
    filter: Filter<'a>,
    subject: Option<SearchSide>,
    target: Option<SearchSide>,
    /// The terms of each field of the filter. A commit can match only if it has one term of every
    /// group.
    groups: Vec<Vec<SearchTerm>>,
}

impl<'a> Search<'a> {
    pub fn new(
        reader: &'a Reader,
        loaded: &'a Loaded,
        filter: Filter<'a>,
        work: &'a Work,
    ) -> Result<Self> {
        filter
            .role
            .map(|role| names::label("role name", role))
            .transpose()?;
        let index = reader.term_index(&loaded.head)?;
        let mut search = Self {
            reader,
            loaded,
            work,
            index,
            filter,
            subject: None,
            target: None,
            groups: Vec::new(),
        };
        search.subject = filter
            .subject
            .map(|text| search.side(text, names::subject(text)?))
            .transpose()?;
        search.target = filter
            .target
            .map(|text| search.side(text, names::target(text)?))
            .transpose()?;
        let single = [
            filter.role.map(SearchTerm::role),
            filter.actor.map(SearchTerm::actor),
        ]
        .into_iter()
        .flatten()
        .map(|term| vec![term]);
        search.groups = search
            .subject
            .iter()
            .chain(&search.target)
            .map(SearchSide::terms)
            .chain(single)
            .collect();
        Ok(search)
    }

    fn side(&self, text: &str, form: Form) -> Result<SearchSide> {
        let mut ids: HashSet<Uuid> = match form {
            Form::ById(id) => return Ok(SearchSide::Resources(HashSet::from_iter([id]))),
            Form::Named(_) => self.loaded.state.id_of(text).into_iter().collect(),
            _ => return Ok(SearchSide::Wide(text.into())),
        };
        let released = [SearchTerm::name_released(text)];
        let mut revision = self.next_with(&released, self.loaded.head.base_revision + 1)?;
        while revision <= self.loaded.head.revision {
            for event in self.events(&self.commit(revision)?) {
                if let Event::ResourceRenamed { of, .. } | Event::ResourceDeleted(of) = event?
                    && of.resource == text
                {
                    ids.insert(of.id);
                }
            }
            revision = self.next_with(&released, revision + 1)?;
        }
        Ok(SearchSide::Resources(ids))
    }

    pub fn commit(&self, revision: u64) -> Result<Record> {
        self.loaded.read_commit(self.reader, revision, self.work)
    }

    pub fn events<'r>(&'r self, record: &'r Record) -> impl Iterator<Item = Result<Event>> {
        record.each_event().map(|event| {
            self.work.spend(STEPS_FOR_AN_EVENT)?;
            Ok(event?)
        })
    }

    /// The last revision that the index covers. Every later commit has to be read.
    pub fn indexed_through(&self) -> u64 {
        self.index.through
    }

    /// The first revision from this one on that no jump skips or takes.
    pub fn commit_from(&self, revision: u64) -> u64 {
        self.loaded.breaks.commit_from(revision)
    }

    /// The first revision from `from` on that may have one of the terms. It can lie past the head.
    pub fn next_with(&self, terms: &[SearchTerm], from: u64) -> Result<u64> {
        self.work.spend(STEPS_FOR_AN_INDEX_LOOKUP * terms.len())?;
        Ok(self.commit_from(self.index.next(terms, from)?))
    }

    /// A revision from `from` on before which nothing matches the filter. It can lie past the head.
    pub fn next(&self, mut from: u64) -> Result<u64> {
        let lookups: usize = self.groups.iter().map(Vec::len).sum();
        for _ in 0..MAX_LOOKUPS_IN_A_ROW.div_ceil(lookups.max(1)) {
            let agreed = self
                .groups
                .iter()
                .try_fold(from, |from, terms| self.next_with(terms, from))?;
            if agreed == from {
                break;
            }
            from = agreed;
        }
        Ok(self.commit_from(from))
    }

    pub fn wants_commit(&self, record: &Record) -> bool {
        self.filter
            .actor
            .is_none_or(|actor| record.header().origin.actor.as_deref() == Some(actor))
    }

    /// Whether the event matches the filter's subject, target and role.
    #[deny(clippy::wildcard_enum_match_arm)]
    pub fn wants_event(&self, event: &Event) -> bool {
        let fits = |side: &Option<SearchSide>, name: &str, id| {
            side.as_ref().is_none_or(|side| side.is(name, id))
        };
        let fits_role = |name: &str| self.filter.role.is_none_or(|role| role == name);
        let any_role = self.filter.role.is_none();
        let any_sides = self.subject.is_none() && self.target.is_none();
        match event.topic() {
            Topic::Assignment(of) => {
                fits(&self.subject, &of.subject, of.subject_id)
                    && fits(&self.target, &of.target, of.target_id)
                    && fits_role(&of.role)
            }
            Topic::Override(of) => {
                fits(&self.subject, &of.subject, of.subject_id)
                    && fits(&self.target, &of.target, of.target_id)
                    && any_role
            }
            Topic::Resource(of) => {
                fits(&self.subject, &of.resource, Some(of.id))
                    && fits(&self.target, &of.resource, Some(of.id))
                    && any_role
            }
            Topic::Cleared(of) => {
                let (named, other) = if of.side == LinkSide::Subject {
                    (&self.subject, &self.target)
                } else {
                    (&self.target, &self.subject)
                };
                fits(named, &of.name, of.id)
                    && other.is_none()
                    && of.role.as_deref().map_or(any_role, fits_role)
            }
            Topic::Role(name) => any_sides && fits_role(name),
            Topic::Rule(of) => match (&of.rule.role, &of.rule.subject, &of.rule.target) {
                (None, Some(subject), Some(target)) => {
                    fits(&self.subject, subject, of.subject_id)
                        && fits(&self.target, target, of.target_id)
                        && any_role
                }
                (role, ..) => any_sides && role.as_deref().is_none_or(fits_role),
            },
            Topic::OtherDefinition | Topic::Key | Topic::Clock => any_sides && any_role,
            // An audit must not miss what this build cannot read.
            Topic::Unknown => true,
        }
    }
}
