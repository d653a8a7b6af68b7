//! Pages of rows in the order of subject, resource and permission, as diffs and reviews have them.

use grantlog_domain::{Metered, Work};
use smol_str::SmolStr;

use crate::bookmark::{Bookmark, Names};
use crate::page::{Fill, Page, PageBuilder, Window};
use crate::position::Position;

/// A page that is being filled. It asks for subjects and resources only if its bookmark lacks them.
pub(crate) struct Rows<'p, T> {
    pub page: PageBuilder<'p, T>,
    /// Subject, resource and permission. Every row before these is on this page or an earlier one.
    pub next: [SmolStr; 3],
    pub bookmark: Bookmark,
}

impl<'p, T> Rows<'p, T> {
    pub fn new(window: &'p Window, work: &'p Work) -> Self {
        Self {
            page: PageBuilder::new(window, work),
            next: window.from.row().map(SmolStr::from),
            bookmark: window.bookmark.clone().unwrap_or_default(),
        }
    }

    pub fn subjects(&self, find: impl FnOnce() -> Metered<Names>) -> Metered<Names> {
        let known = self.bookmark.kept().subjects.clone();
        let subjects = known.map_or_else(find, Ok)?;
        Ok(self.bookmark.kept().subjects.insert(subjects).clone())
    }

    /// Ends the page with the rows that `add` has for each subject.
    pub fn fill(
        mut self,
        subjects: &[SmolStr],
        add: impl FnMut(&mut Self, &SmolStr) -> Metered<Fill>,
    ) -> Metered<Page<T>> {
        let filled = self.step_through(0, subjects, add);
        let next = Position::at_row(self.next.each_ref().map(SmolStr::as_str));
        self.page.end_at(filled, next)
    }

    /// Has `add` add the rows of each of the present subject's resources, from `next[2]` on. The
    /// empty name is the tenant itself.
    pub fn each_resource(
        &mut self,
        find: impl FnOnce() -> Metered<Names>,
        add: impl FnMut(&mut Self, &SmolStr) -> Metered<Fill>,
    ) -> Metered<Fill> {
        let known = (self.bookmark.kept().resources.take()).filter(|(of, _)| *of == self.next[0]);
        let resources = known.map_or_else(find, |(_, names)| Ok(names))?;
        self.bookmark.kept().resources = Some((self.next[0].clone(), resources.clone()));
        self.step_through(1, &resources, add)
    }

    fn step_through(
        &mut self,
        column: usize,
        names: &[SmolStr],
        mut add: impl FnMut(&mut Self, &SmolStr) -> Metered<Fill>,
    ) -> Metered<Fill> {
        for name in &names[names.partition_point(|name| *name < self.next[column])..] {
            if *name != self.next[column] {
                self.next[column] = name.clone();
                self.next[column + 1..].fill(SmolStr::default());
            }
            if self.page.is_out_of_work() || add(self, name)? == Fill::Partial {
                return Ok(Fill::Partial);
            }
            self.page.advance();
        }
        Ok(Fill::Complete)
    }
}
