//! Who gained and lost which permission on what, between two states of one tenant.
//!
//! Its cost follows the change and the answer, and not subjects times resources. Say a folder of
//! 20,000 documents moves between two parents on which `group:staff` is a viewer:
//!
//! 1. `changes` compares the two states, and finds that one resource moved.
//! 2. `region` finds what is granted above it at either end: something to `group:staff`.
//! 3. `comparison` asks whether the folder passes down the same to that group at both ends. It
//!    does, so no member and no document is looked at.
//!
//! Had it differed, `subjects` would list the members, `classes` would group those with the same
//! `relevant` seats, and `resources` would walk down from the folder once for each class. All that
//! goes by the `profile` that an `evaluator` gives: what the judge makes of a set of grants, with or
//! without rules. `candidates` then asks the judge about one pair for each two profiles.

mod candidates;
mod changes;
mod classes;
mod comparison;
mod ends;
mod evaluator;
mod filter;
mod given;
mod profile;
mod region;
mod relevant;
mod resources;
mod stand_ins;
mod subjects;

use grantlog_domain::{Access, AccessChange, AccessMove, Result};

pub(crate) use self::candidates::{Candidates, with_candidates};
pub(crate) use self::classes::Likeness;
pub(crate) use self::ends::{ENDS, End, Ends, Unregistered};
pub use self::filter::{DiffFilter, Resources};
pub(crate) use self::stand_ins::{OF_DELEGATION, StandIns, is_a_group};
use crate::judge::View;
use crate::page::{Fill, Page, Window};
use crate::rows::Rows;

/// What a row takes as JSON beside its three names.
const ROW_BYTES: usize = 64;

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
    let stand_ins = StandIns::of(&[from.state(), to.state()], filter, from.work())?;
    let ends = Ends::new([from, to], filter, &stand_ins, Unregistered::HasNoAccess)?;
    let rows = Rows::new(window, from.work());
    with_candidates(&ends, &rows.bookmark.clone(), |candidates| {
        let subjects = rows.subjects(|| candidates.subjects())?;
        Ok(rows.fill(&subjects, |rows, name| {
            let subject = candidates.subject(name)?;
            rows.each_resource(
                || candidates.resources(&subject),
                |rows, resource| {
                    Ok(add_rows(
                        rows,
                        &candidates.moves_on(&subject, resource)?,
                        &ends,
                    ))
                },
            )
        })?)
    })
}

fn add_rows(rows: &mut Rows<AccessMove>, moves: &[(usize, [Access; 2])], ends: &Ends) -> Fill {
    let [subject, resource, first] = &rows.next;
    for &(number, access) in moves {
        let permission = ends.permissions[0].name(number);
        if permission < first.as_str() {
            continue;
        }
        if rows.page.is_full() {
            rows.next[2] = permission.into();
            return Fill::Partial;
        }
        let on = (!resource.is_empty()).then(|| resource.as_str().into());
        let row = AccessMove::new(subject.as_str().into(), on, permission.into(), access);
        rows.page.push(
            row,
            ROW_BYTES + subject.len() + resource.len() + permission.len(),
        );
    }
    Fill::Complete
}
