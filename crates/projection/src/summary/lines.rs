//! The lines of a summary, from their first counts until they are few enough to read.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use foldhash::{HashMap, HashSet};
use grantlog_domain::{Access, Time};
use smol_str::SmolStr;

use crate::judge::stands_in;

/// One role on more targets than this makes one line.
const MAX_TARGETS_APART: usize = 3;
/// Past this many lines, the smaller ones lose their causes.
const MAX_LINES_WITH_CAUSES: usize = 20;
const MAX_LINES: usize = 50;

pub(super) type LineNumber = usize;

/// Whom a line is about.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Audience {
    StandIn(SmolStr),
    Named {
        are_groups: bool,
        type_name: SmolStr,
    },
    /// The unregistered members of some groups, with their type or `*`.
    GivenMembers(SmolStr),
}

/// How some access moves.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Move {
    pub access: [Access; 2],
    /// With some input, it is allowed only afterwards. Access that stays conditional may do both.
    pub may_gain: bool,
    pub may_lose: bool,
}

/// A grant, whomever it covers. It goes by names, and so means the same in any state.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Basis {
    pub kind: BasisKind,
    /// The role, the override's pattern, or the rule.
    pub name: SmolStr,
    pub target: SmolStr,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum BasisKind {
    Role,
    Override,
    Rule,
}

/// Why access moves.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Cause {
    /// A grant comes or goes.
    Grant(Basis),
    /// A role that is held at both ends gives something else.
    Through(Basis),
    /// A deny comes or goes, over a grant.
    Deny(Basis),
    /// The access stays conditional, but this rule comes, goes, or judges otherwise.
    Condition(SmolStr),
    /// A status or a type's rule lets something else through.
    TypeRule,
    Various,
}

/// What all the moves of one line have in common.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Heading {
    pub from: Option<Time>,
    pub audience: Audience,
    pub moved: Move,
    pub cause: Cause,
}

#[derive(Default)]
pub(super) struct Counts {
    pub subjects: HashSet<SmolStr>,
    pub permissions: BTreeSet<SmolStr>,
    pub resources: HashSet<SmolStr>,
    /// The targets of the causes that were merged into this line. Its own cause then has none.
    pub targets: usize,
    pub has_every_permission: bool,
    pub is_exact: bool,
}

#[derive(Default)]
pub(super) struct Lines {
    lines: Vec<(Heading, Counts)>,
    numbers: HashMap<Heading, LineNumber>,
}

impl Cause {
    pub fn basis(&self) -> Option<&Basis> {
        match self {
            Self::Grant(basis) | Self::Through(basis) | Self::Deny(basis) => Some(basis),
            Self::Condition(_) | Self::TypeRule | Self::Various => None,
        }
    }

    fn without_target(mut self) -> Self {
        if let Self::Grant(basis) | Self::Through(basis) | Self::Deny(basis) = &mut self {
            basis.target = SmolStr::default();
        }
        self
    }
}

impl Audience {
    fn are_groups(&self) -> bool {
        matches!(
            self,
            Self::Named {
                are_groups: true,
                ..
            }
        )
    }

    /// Whether they act themselves, and are not merely given.
    fn are_members(&self) -> bool {
        !self.are_groups() && !matches!(self, Self::GivenMembers(_))
    }
}

impl Counts {
    fn says_no_more_than(&self, other: &Self) -> bool {
        self.permissions.is_subset(&other.permissions) && self.resources.is_subset(&other.resources)
    }

    fn absorb(&mut self, other: Self) {
        self.subjects.extend(other.subjects);
        self.permissions.extend(other.permissions);
        self.resources.extend(other.resources);
        self.targets += other.targets.max(1);
        self.has_every_permission |= other.has_every_permission;
        self.is_exact &= other.is_exact;
    }
}

fn add_name(names: &mut HashSet<SmolStr>, name: &str) {
    if !names.contains(name) {
        names.insert(name.into());
    }
}

impl Lines {
    pub fn number_of(&mut self, heading: Heading) -> LineNumber {
        *self.numbers.entry(heading).or_insert_with_key(|heading| {
            self.lines.push((heading.clone(), Counts::default()));
            self.lines.len() - 1
        })
    }

    pub fn add_subject(&mut self, number: LineNumber, name: &str) {
        add_name(&mut self.lines[number].1.subjects, name);
    }

    pub fn add_resource(&mut self, number: LineNumber, name: &str) {
        add_name(&mut self.lines[number].1.resources, name);
    }

    pub fn add_permission(&mut self, number: LineNumber, name: SmolStr, is_every_permission: bool) {
        let counts = &mut self.lines[number].1;
        counts.permissions.insert(name);
        counts.has_every_permission |= is_every_permission;
    }

    pub fn mark_exact(&mut self, number: LineNumber) {
        self.lines[number].1.is_exact = true;
    }

    /// Ends the counting. It drops the lines of groups whose members have one that says the same.
    pub fn settle(&mut self, is_complete: bool) {
        self.lines
            .retain(|(_, counts)| !counts.subjects.is_empty() && !counts.resources.is_empty());
        let mut by_cause = HashMap::<_, Vec<_>>::default();
        for (heading, counts) in self.lines.iter().filter(|it| it.0.audience.are_members()) {
            by_cause
                .entry((heading.moved, &heading.cause))
                .or_default()
                .push(counts);
        }
        let is_needed = |(heading, counts): &(Heading, Counts)| {
            let mut others = by_cause
                .get(&(heading.moved, &heading.cause))
                .into_iter()
                .flatten();
            !heading.audience.are_groups() || !others.any(|other| counts.says_no_more_than(other))
        };
        let mut needed = Vec::from_iter(self.lines.iter().map(is_needed)).into_iter();
        self.lines.retain(|_| needed.next() == Some(true));
        for (_, counts) in &mut self.lines {
            counts.is_exact |= is_complete;
        }
    }

    /// Adds the lines of an instant that say more than the earlier ones, and returns the registered
    /// resources that anyone loses in them, sorted.
    pub fn add_new(&mut self, found: Self, from: Option<Time>) -> Vec<SmolStr> {
        let mut lost = BTreeSet::new();
        for (heading, counts) in found.lines {
            let is_known = self.numbers.get(&heading).is_some_and(|number| {
                let known = &self.lines[*number].1;
                counts.subjects.is_subset(&known.subjects) && counts.says_no_more_than(known)
            });
            if is_known {
                continue;
            }
            if heading.moved.access[1] == Access::Never && heading.audience.are_members() {
                lost.extend(
                    counts
                        .resources
                        .iter()
                        .filter(|name| !name.is_empty() && !stands_in(name))
                        .cloned(),
                );
            }
            self.numbers.insert(heading.clone(), self.lines.len());
            self.lines.push((Heading { from, ..heading }, counts));
        }
        lost.into_iter().collect()
    }

    /// Makes one line of those that differ only in their target, where they are many.
    pub fn merge_targets(&mut self) {
        let without_target = |heading: &Heading| Heading {
            cause: heading.cause.clone().without_target(),
            ..heading.clone()
        };
        let lines = std::mem::take(&mut self.lines);
        self.lines = merged(lines, without_target, MAX_TARGETS_APART);
        self.sort();
    }

    /// Puts the widest and largest first.
    pub fn sort(&mut self) {
        self.lines.sort_by_cached_key(|(heading, counts)| {
            let is_named = !matches!(heading.audience, Audience::StandIn(_));
            (
                heading.from,
                is_named,
                Reverse(counts.subjects.len() * counts.resources.len()),
                heading.clone(),
            )
        });
    }

    /// Merges the smaller lines of a long summary, and returns whether all lines fit then.
    pub fn shorten(&mut self) -> bool {
        let smaller = self
            .lines
            .split_off(self.lines.len().min(MAX_LINES_WITH_CAUSES));
        self.lines.extend(merged(
            smaller,
            |heading| Heading {
                cause: Cause::Various,
                ..heading.clone()
            },
            1,
        ));
        let fits = self.lines.len() <= MAX_LINES;
        self.lines.truncate(MAX_LINES);
        fits
    }

    pub fn is_empty(&self) -> bool {
        self.lines.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = &(Heading, Counts)> {
        self.lines.iter()
    }
}

/// Merges the lines that have the same `common` heading, where they are more than `max_apart`.
fn merged(
    lines: Vec<(Heading, Counts)>,
    common: impl Fn(&Heading) -> Heading,
    max_apart: usize,
) -> Vec<(Heading, Counts)> {
    let mut alike = BTreeMap::<Heading, Vec<_>>::new();
    for line in lines {
        alike.entry(common(&line.0)).or_default().push(line);
    }
    let merge = |(heading, lines): (Heading, Vec<(Heading, Counts)>)| {
        if lines.len() <= max_apart {
            return lines;
        }
        let mut all = Counts {
            is_exact: true,
            ..Counts::default()
        };
        for (_, counts) in lines {
            all.absorb(counts);
        }
        vec![(heading, all)]
    };
    alike.into_iter().flat_map(merge).collect()
}
