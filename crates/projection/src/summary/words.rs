//! The sentences of a summary.

use grantlog_domain::names::{ANONYMOUS, EVERYTHING, SELF, prefix_of, type_of};
use grantlog_domain::{Access, Count, SummaryLine, Time};
use smol_str::SmolStr;

use super::lines::{Audience, Basis, BasisKind, Cause, Counts, Heading, Move};
use crate::judge::{given_in, member_of, stands_in};
use crate::prose::{counted, listed};

const MAX_EXAMPLES: usize = 5;

/// The parts of one line, in words.
pub(super) struct Words<'a> {
    pub heading: &'a Heading,
    pub counts: &'a Counts,
}

/// How a sentence opens if it holds only from a later instant.
pub(super) fn opening(from: Option<Time>) -> String {
    from.map(|from| format!("From {} on, ", from.to_the_second()))
        .unwrap_or_default()
}

pub(super) fn target_in_words(target: &str) -> &str {
    if target == EVERYTHING {
        "everything"
    } else {
        target
    }
}

pub(super) fn pattern_in_words(pattern: &str) -> &str {
    if pattern == EVERYTHING {
        "every permission"
    } else {
        pattern
    }
}

fn count<'a>(names: impl ExactSizeIterator<Item = &'a SmolStr>) -> Count {
    let count = names.len();
    let mut first = Vec::from_iter(names);
    if count > MAX_EXAMPLES {
        first.select_nth_unstable(MAX_EXAMPLES);
        first.truncate(MAX_EXAMPLES);
    }
    first.sort_unstable();
    Count::new(
        count as u64,
        first.into_iter().map(SmolStr::to_string).collect(),
    )
}

impl Words<'_> {
    pub fn line(&self) -> SummaryLine {
        let Self { heading, counts } = self;
        let Move {
            access,
            may_gain,
            may_lose,
        } = heading.moved;
        let is_one =
            counts.subjects.len() == 1 || matches!(heading.audience, Audience::GivenMembers(_));
        let verb = match (may_gain, may_lose, is_one) {
            (true, true, _) => "may gain or lose",
            (true, ..) if access[0] == access[1] => "may gain",
            _ if access[0] == access[1] => "may lose",
            (true, _, true) => "gains",
            (true, _, false) => "gain",
            (false, _, true) => "loses",
            (false, _, false) => "lose",
        };
        let detail = format!(
            "{}{} {verb} {}: {} on {}{}",
            opening(heading.from),
            self.who(),
            self.what(),
            self.permissions(),
            self.resources(),
            self.condition()
        );
        let mut line = SummaryLine::new(
            detail,
            access,
            [
                count(counts.subjects.iter()),
                count(counts.permissions.iter()),
                count(counts.resources.iter()),
            ],
        );
        line.from = heading.from;
        line.exact = counts.is_exact;
        if let Some(Basis { kind, name, target }) = heading.cause.basis() {
            line.role = (*kind == BasisKind::Role).then(|| name.to_string());
            line.target = (!target.is_empty()).then(|| target.to_string());
        }
        line
    }

    /// A count, which says so if it is only a lower bound.
    fn counted(&self, count: usize, noun: &str) -> String {
        let bound = if self.counts.is_exact {
            ""
        } else {
            "at least "
        };
        format!("{bound}{}", counted(count, noun))
    }

    /// One thing by its name, and more by their count.
    fn named_or_counted(
        &self,
        names: impl Iterator<Item = impl ToString>,
        noun: &str,
    ) -> Option<String> {
        match &Vec::from_iter(names)[..] {
            [] => None,
            [name] if self.counts.is_exact => Some(name.to_string()),
            names => Some(self.counted(names.len(), noun)),
        }
    }

    pub fn who(&self) -> String {
        match &self.heading.audience {
            Audience::StandIn(name) if name == ANONYMOUS => "the public".into(),
            Audience::StandIn(name) if name == EVERYTHING => "everyone who is signed in".into(),
            Audience::StandIn(name) => format!("every {}", type_of(name)),
            Audience::Named { type_name, .. } => self
                .named_or_counted(self.counts.subjects.iter(), type_name)
                .unwrap_or_default(),
            Audience::GivenMembers(kind) => {
                let groups = self
                    .counts
                    .subjects
                    .iter()
                    .filter_map(|it| Some(given_in(it)?.1));
                let groups = self.named_or_counted(groups, "group").unwrap_or_default();
                member_of(kind, &groups).into()
            }
        }
    }

    fn what(&self) -> String {
        match &self.heading.cause {
            Cause::Grant(basis @ Basis { kind, name, .. }) => match kind {
                BasisKind::Role => format!("{name} on {}", self.target(basis)),
                BasisKind::Override => format!(
                    "an override of {} on {}",
                    pattern_in_words(name),
                    self.target(basis)
                ),
                BasisKind::Rule => format!("access by the rule {name}"),
            },
            Cause::Through(basis) => {
                format!("access through {} on {}", basis.name, self.target(basis))
            }
            Cause::Deny(basis) if self.heading.moved.may_gain => {
                format!("access, freed from {}", self.deny(basis))
            }
            Cause::Deny(basis) => format!("access because of {}", self.deny(basis)),
            Cause::Condition(rule) => {
                format!("access, as the rule {rule} now asks for something else")
            }
            Cause::TypeRule => "access because of a status or a type's rule".into(),
            Cause::Various => "access in other ways".into(),
        }
    }

    pub fn deny(&self, basis: &Basis) -> String {
        let Basis { kind, name, .. } = basis;
        match kind {
            BasisKind::Role => format!("the denying role {name} on {}", self.target(basis)),
            BasisKind::Override => format!(
                "a ban of {} on {}",
                pattern_in_words(name),
                self.target(basis)
            ),
            BasisKind::Rule => format!("the rule {name}"),
        }
    }

    fn target(&self, basis: &Basis) -> String {
        if basis.target.is_empty() {
            self.counted(self.counts.targets, "target")
        } else {
            target_in_words(&basis.target).into()
        }
    }

    pub fn permissions(&self) -> String {
        if self.counts.has_every_permission {
            return "every permission".into();
        }
        let (patterns, named): (Vec<_>, Vec<_>) = self
            .counts
            .permissions
            .iter()
            .partition(|name| prefix_of(name).is_some());
        let named = self.named_or_counted(named.into_iter(), "permission");
        listed(
            named
                .into_iter()
                .chain(patterns.iter().map(|pattern| format!("any {pattern}"))),
            "and",
        )
    }

    pub fn resources(&self) -> String {
        let resources = &self.counts.resources;
        if resources.contains(EVERYTHING) {
            return "everything".into();
        }
        let (mut others, named): (Vec<_>, Vec<_>) = resources
            .iter()
            .partition(|name| name.is_empty() || stands_in(name));
        others.sort_unstable();
        let others = others.into_iter().map(|name| match name.as_str() {
            "" => "the tenant".into(),
            SELF => "its own resource".into(),
            _ if given_in(name).is_some() => name.to_string(),
            _ if name.contains(':') => format!("any {}", type_of(name)),
            _ => format!("the type {name}"),
        });
        listed(
            self.named_or_counted(named.into_iter(), "resource")
                .into_iter()
                .chain(others),
            "and",
        )
    }

    pub fn condition(&self) -> &'static str {
        match self.heading.moved.access {
            [Access::Never | Access::Conditional, Access::Conditional] => " (conditional)",
            [Access::Always, Access::Conditional] => " (still possible, but conditional)",
            [Access::Conditional, _] => " (it was conditional)",
            _ => "",
        }
    }
}
