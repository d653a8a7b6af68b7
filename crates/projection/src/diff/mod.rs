//! Who gained and lost which permission on what, between two states of one tenant.
//!
//! Its cost follows the change and the answer, and not subjects times resources. Say a folder of
//! 20,000 documents moves between two parents on which `group:staff` is a viewer:
//!
//! 1. `touched` compares the two states, and finds that one resource moved.
//! 2. `region` finds what is assigned above it at either end: something to `group:staff`.
//! 3. `comparison` asks whether the folder passes down the same to that group at both ends. It
//!    does, so no member and no document is looked at.
//!
//! Had it differed, `subjects` would list the members, and `classes` would walk down from the
//! folder once for all members with the same `relevant` seats. `evaluator` and `profile` work out
//! the evidence, for all permissions at once.
//!
//! The permissions that a rule matches are left to `ruled`, and the rows of both parts are merged.

mod ancestry;
mod classes;
mod comparison;
mod ends;
mod evaluator;
mod filter;
mod profile;
mod region;
mod relevant;
mod ruled;
mod subjects;
mod touched;

use std::rc::Rc;

use grantlog_domain::names::type_of;
use grantlog_domain::{Access, AccessChange, AccessMove, Direction, Metered, Result};

use self::classes::Classes;
use self::comparison::Comparison;
use self::ends::Ends;
pub use self::filter::{DiffFilter, Resources};
use self::profile::Profiles;
use self::region::Region;
use self::ruled::{RuledDiff, rules_at_ends};
use crate::eval::View;
use crate::page::{Page, PageBuilder, Window};
use crate::position::Position;

/// What a row takes as JSON beside its three names.
const ROW_BYTES: usize = 64;
const STEPS_FOR_A_SUBJECT: usize = 16;

/// The changes in order of subject, resource and permission.
///
/// `from` must be the earlier state. The steps of both views count against the budget of `from`.
pub fn diff(
    from: &View,
    to: &View,
    filter: &DiffFilter,
    window: &Window,
) -> Result<Page<AccessChange>> {
    let Page { items, next, .. } = moves(from, to, filter, window)?;
    Ok(Page {
        items: items.into_iter().map(AccessMove::into_change).collect(),
        next,
        ..Page::default()
    })
}

/// As `diff`, with the access at both ends. That can be conditional if the views ask what is
/// possible.
pub fn moves(
    from: &View,
    to: &View,
    filter: &DiffFilter,
    window: &Window,
) -> Result<Page<AccessMove>> {
    filter.validate()?;
    let ends = Ends::new([from, to], filter.resources);
    let only_subjects = filter
        .subject
        .map(|text| ends.names_for(text))
        .transpose()?;
    let only_resources = filter
        .resource
        .map(|text| ends.resource_names_for(text))
        .transpose()?;

    let profiles = Profiles::new(ends, filter.permission);
    let rules = rules_at_ends(&ends, filter.permission)?;
    let ruled = rules
        .as_ref()
        .map(|rules| RuledDiff::new(&profiles, rules))
        .transpose()?;
    let comparison = match &ruled {
        Some(ruled) if ruled.is_for_every_permission() => None,
        _ => Some(Comparison::new(
            &profiles,
            [Region::at(0, &profiles)?, Region::at(1, &profiles)?],
        )),
    };
    let mut subjects = only_subjects.clone().unwrap_or_default();
    if only_subjects.is_none() {
        if let Some(comparison) = &comparison {
            subjects = subjects::whose_access_may_differ(comparison, filter.subject_type)?;
        }
        if let Some(ruled) = &ruled {
            subjects.extend(ruled.subjects(filter.subject_type)?);
        }
    }
    let first = window.from.row();
    subjects.retain(|name| {
        *name >= first[0] && filter.subject_type.is_none_or(|kind| type_of(name) == kind)
    });
    ends.work().spend(subjects.len())?;
    subjects.sort_unstable();
    subjects.dedup();

    let page = PageBuilder::new(window, ends.work());
    let mut rows = Rows {
        classes: comparison.as_ref().map(Classes::new).transpose()?,
        ruled,
        profiles: &profiles,
        only_resources,
        page,
        next: first,
    };
    Ok(match rows.fill(&subjects) {
        Ok(Fill::Complete) => rows.page.end(None),
        Ok(Fill::Partial) => rows.page.end(Some(Position::at_row(rows.next))),
        Err(stopped) => rows.page.end_after(stopped, Position::at_row(rows.next))?,
    })
}

fn access_at_ends(direction: Direction) -> [Access; 2] {
    match direction {
        Direction::Gained => [Access::Never, Access::Always],
        Direction::Lost => [Access::Always, Access::Never],
    }
}

#[derive(PartialEq)]
enum Fill {
    Complete,
    Partial,
}

/// A page of rows that is being filled.
struct Rows<'a> {
    /// For the permissions that no rule matches, if there are any.
    classes: Option<Classes<'a>>,
    /// For the others, if there are any.
    ruled: Option<RuledDiff<'a>>,
    profiles: &'a Profiles<'a>,
    only_resources: Option<Vec<&'a str>>,
    page: PageBuilder<'a, AccessMove>,
    /// Subject, resource and permission. Every row before these is on this page or an earlier one.
    next: [&'a str; 3],
}

impl<'a> Rows<'a> {
    fn fill(&mut self, subjects: &[&'a str]) -> Metered<Fill> {
        for &subject in subjects {
            self.next = self.next.max([subject, "", ""]);
            if self.page.is_out_of_work() || self.add_subject(subject)? == Fill::Partial {
                return Ok(Fill::Partial);
            }
            self.page.advance();
        }
        Ok(Fill::Complete)
    }

    fn add_subject(&mut self, name: &'a str) -> Metered<Fill> {
        self.profiles.ends().work().spend(STEPS_FOR_A_SUBJECT)?;
        let plain = self
            .classes
            .as_mut()
            .map(|classes| classes.subject(name))
            .transpose()?;
        let plain = self.classes.as_ref().zip(plain);
        let ruled = self
            .ruled
            .as_ref()
            .map(|ruled| ruled.subject(name))
            .transpose()?;
        let ruled = self.ruled.as_ref().zip(ruled);
        let mut resources = match (&self.only_resources, &plain) {
            (Some(names), _) => names.as_slice().into(),
            (None, Some((classes, subject))) => classes.resources_that_may_differ(subject)?,
            (None, None) => Rc::default(),
        };
        if let (None, Some((ruled, subject))) = (&self.only_resources, &ruled) {
            let mut names = ruled.resources_that_may_differ(subject)?;
            names.extend(resources.iter());
            self.profiles.ends().work().spend(names.len())?;
            names.sort_unstable();
            names.dedup();
            resources = names.into();
        }
        let first = resources.partition_point(|resource| *resource < self.next[1]);
        for &resource in &resources[first..] {
            self.next = self.next.max([name, resource, ""]);
            if self.page.is_out_of_work() {
                return Ok(Fill::Partial);
            }
            let mut moves = match &ruled {
                Some((ruled, subject)) => ruled.moves_on(subject, resource)?,
                None => Vec::new(),
            };
            if let Some((_, subject)) = &plain {
                let changes = subject.evaluators().changes_on(resource)?;
                let is_ruled = |permission| {
                    ruled
                        .as_ref()
                        .is_some_and(|(ruled, _)| ruled.is_for(permission))
                };
                let changes = changes
                    .iter()
                    .filter(|(permission, _)| !is_ruled(*permission));
                moves.extend(
                    changes.map(|&(permission, direction)| (permission, access_at_ends(direction))),
                );
                moves.sort_unstable();
            }
            for (permission, access) in moves {
                let permission = self.profiles.name_of(permission);
                if permission < self.next[2] {
                    continue;
                }
                self.next[2] = permission;
                if self.page.is_full() {
                    return Ok(Fill::Partial);
                }
                let on = (!resource.is_empty()).then(|| resource.into());
                let row = AccessMove::new(name.into(), on, permission.into(), access);
                self.page.push(
                    row,
                    ROW_BYTES + name.len() + resource.len() + permission.len(),
                );
            }
            self.page.advance();
        }
        Ok(Fill::Complete)
    }
}
