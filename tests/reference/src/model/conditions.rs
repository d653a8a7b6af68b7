//! The meaning of the conditions that the random histories write. Each atom is spelt out in Rust
//! and the operators are read back from the text, so this shares no evaluator with the engine.

use grantlog_api::Properties;

use super::rules::{STAND_IN, Scene, Sent};
use super::{Resource, type_of};
use crate::table::OTHER_TYPE;

/// What a condition comes to.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Truth {
    Is(bool),
    Missing,
    Error,
}

use Truth::{Error, Is, Missing};

impl Truth {
    fn not(self) -> Self {
        if let Is(it) = self { Is(!it) } else { self }
    }

    fn or(self, other: Self) -> Self {
        [Is(true), Missing, Error, Is(false)]
            .into_iter()
            .find(|it| [self, other].contains(it))
            .unwrap()
    }

    fn and(self, other: Self) -> Self {
        self.not().or(other.not()).not()
    }

    fn choose(self, then: Self, otherwise: Self) -> Self {
        match self {
            Is(true) => then,
            Is(false) => otherwise,
            fault => fault,
        }
    }
}

/// The maps in which a condition looks for the key `flag`. Only the rule of a role has the last.
pub(crate) const MAPS: [&str; 5] = [
    "context",
    "subject.properties",
    "resource.properties",
    "target.properties",
    "assignment.properties",
];

type Meaning = fn(&Scene) -> Truth;

const COMPARISONS: [(&str, Meaning); 12] = [
    ("true", |_| Is(true)),
    ("(subject.status == 'open')", |it| {
        it.is_open(Some(it.subject.name))
    }),
    ("(resource.status == 'open')", |it| it.is_open(it.resource)),
    ("(target.status == 'open')", |it| it.is_open(it.target)),
    ("(subject.id == 'a')", |it| {
        same(id_of(Some(it.subject.name)), Some("a"))
    }),
    ("(resource.id == 'b')", |it| {
        same(id_of(it.resource), Some("b"))
    }),
    ("(target.id == 'a')", |it| same(id_of(it.target), Some("a"))),
    ("(resource.id == subject.id)", |it| {
        same(id_of(it.resource), id_of(Some(it.subject.name)))
    }),
    ("(resource.type == 'folder')", |it| {
        same(kind_of(it.resource), Some("folder"))
    }),
    ("(resource.type == 'user')", |it| {
        same(kind_of(it.resource), Some("user"))
    }),
    ("(permission == 'read')", |it| {
        same(known(it.permission), Some("read"))
    }),
    ("(permission == 'doc.edit')", |it| {
        same(known(it.permission), Some("doc.edit"))
    }),
];

/// The text of each atom that neither reads a map nor asks for a role.
pub(crate) fn comparisons() -> [&'static str; 12] {
    COMPARISONS.map(|(text, _)| text)
}

/// An id or a permission, unless it is that of a stand-in.
fn known(text: &str) -> Option<&str> {
    Some(text).filter(|text| !text.ends_with(STAND_IN))
}

fn id_of(name: Option<&str>) -> Option<&str> {
    known(
        name.and_then(|name| name.split_once(':'))
            .map_or("", |(_, id)| id),
    )
}

/// The type of a place, unless that stands in for all the types that the tenant lacks.
fn kind_of(name: Option<&str>) -> Option<&str> {
    Some(name.map_or("", type_of)).filter(|kind| *kind != OTHER_TYPE || id_of(name).is_some())
}

fn same(one: Option<&str>, other: Option<&str>) -> Truth {
    one.zip(other)
        .map_or(Missing, |(one, other)| Is(one == other))
}

/// The value of `flag`, in properties that are flat and compact.
fn flag_in(properties: &Properties) -> Option<Truth> {
    let (_, value) = properties.as_json().split_once(r#""flag":"#)?;
    Some(value.split([',', '}']).next()?.parse().map_or(Error, Is))
}

/// Takes a token off the start of a text, if it is there.
fn eat(text: &mut &str, token: &str) -> bool {
    text.strip_prefix(token).map(|rest| *text = rest).is_some()
}

/// Takes all up to a token off a text, and the token too.
fn until<'t>(text: &mut &'t str, token: &str) -> &'t str {
    let (taken, rest) = text.split_once(token).unwrap();
    *text = rest;
    taken
}

impl Scene<'_> {
    pub(super) fn truth_of(&self, mut condition: &str) -> Truth {
        let truth = self.read(&mut condition);
        assert_eq!(condition, "", "the reference cannot read this");
        truth
    }

    /// Takes one operand off a text, in which every operator but `!` has parentheses.
    fn read(&self, text: &mut &str) -> Truth {
        if let Some((_, meaning)) = COMPARISONS.iter().find(|(atom, _)| eat(text, atom)) {
            meaning(self)
        } else if eat(text, "!") {
            self.read(text).not()
        } else if eat(text, "(") {
            let first = self.read(text);
            let truth = if eat(text, " && ") {
                first.and(self.read(text))
            } else if eat(text, " || ") {
                first.or(self.read(text))
            } else {
                assert!(eat(text, " ? "), "{text}");
                let then = self.read(text);
                assert!(eat(text, " : "), "{text}");
                first.choose(then, self.read(text))
            };
            assert!(eat(text, ")"), "{text}");
            truth
        } else if eat(text, "has_role('") {
            let role = until(text, "'");
            let place = match until(text, ")") {
                "" => self.resource,
                ", target" => self.target,
                spelt => spelt.split('\'').nth(1),
            };
            Is(self.subject.roles(place).contains(role))
        } else if eat(text, "has(") {
            match self.flag(until(text, ".flag)")) {
                Err(Missing) if self.sent().is_possible => Missing,
                flag => Is(flag.is_ok()),
            }
        } else {
            let (Ok(truth) | Err(truth)) = self.flag(until(text, ".flag"));
            truth
        }
    }

    /// The value of `flag` in one of the `MAPS`, or else what its absence comes to.
    fn flag(&self, map: &str) -> Result<Truth, Truth> {
        let of = |name| self.stored(name).map(|it| &it.properties);
        let (stored, sent) = match map {
            "context" => (None, Some(&self.sent().context)),
            "subject.properties" => (of(Some(self.subject.name)), Some(&self.sent().subject)),
            "resource.properties" => (of(self.resource), Some(&self.sent().resource)),
            "target.properties" => (of(self.target), None),
            "assignment.properties" => (self.assignment, None),
            _ => panic!("the reference does not know {map}"),
        };
        let absence = if sent.is_some() { Missing } else { Error };
        stored
            .into_iter()
            .chain(sent)
            .find_map(flag_in)
            .ok_or(absence)
    }

    fn sent(&self) -> &Sent {
        &self.subject.world.sent
    }

    fn stored(&self, name: Option<&str>) -> Option<&Resource> {
        self.subject.world.resources.get(name?)
    }

    fn is_open(&self, name: Option<&str>) -> Truth {
        Is(self.stored(name).and_then(|it| it.status.as_deref()) == Some("open"))
    }
}
