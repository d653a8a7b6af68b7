//! Pages of a listing. A page ends at its limit of items, of bytes or of work, whichever comes
//! first, and then says where the listing goes on.

use grantlog_domain::json::json_bytes;
use grantlog_domain::{Access, Metered, Stopped, Work};
use serde::Serialize;

use crate::bookmark::Bookmark;
use crate::position::Position;

/// A page ends once its items take this much as JSON. It may pass that by one item.
pub const MAX_PAGE_BYTES: usize = 8 << 20;

/// The part of a listing that is wanted.
#[derive(Clone)]
pub struct Window {
    pub from: Position,
    pub limit: usize,
    pub max_bytes: usize,
    /// What earlier pages of the same question have found out, if the caller keeps that.
    pub bookmark: Option<Bookmark>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Page<T> {
    pub items: Vec<T>,
    pub next: Option<Position>,
    /// Any unregistered thing of the listed type would qualify too.
    pub unlisted: bool,
    /// The items that hang on input which was not sent.
    pub conditional: Vec<String>,
}

impl<T> Default for Page<T> {
    fn default() -> Self {
        Self {
            items: Vec::new(),
            next: None,
            unlisted: false,
            conditional: Vec::new(),
        }
    }
}

impl Window {
    pub fn all() -> Self {
        Self {
            from: Position::default(),
            limit: usize::MAX,
            max_bytes: usize::MAX,
            bookmark: None,
        }
    }

    /// Cuts a page from candidates that start at `from`. A name's length has a limit, so these are
    /// not weighed.
    pub(crate) fn page_of_names<C: Copy, N>(
        &self,
        candidates: impl Iterator<Item = C>,
        is_wanted: impl FnMut(C) -> Metered<bool>,
        name: impl Fn(C) -> N,
        position: impl Fn(C) -> Position,
        work: &Work,
    ) -> Metered<Page<N>> {
        PageBuilder::new(self, work).fill(candidates, is_wanted, |it| (name(it), 0), position)
    }

    /// As `page_of_names`, for candidates whose access may be conditional.
    #[inline]
    pub(crate) fn page_of_access<C: Copy>(
        &self,
        candidates: impl Iterator<Item = C>,
        access: impl Fn(C) -> Metered<Access>,
        names: impl Fn(&[C]) -> Vec<String>,
        position: impl Fn(C) -> Position,
        work: &Work,
    ) -> Metered<Page<String>> {
        let (mut wanted, mut conditional) = (0, Vec::new());
        let is_wanted = |candidate| {
            let access = access(candidate)?;
            if access == Access::Conditional {
                conditional.push(wanted);
            }
            wanted += usize::from(access != Access::Never);
            Ok(access != Access::Never)
        };
        let page = self.page_of_names(candidates, is_wanted, |it| it, position, work)?;
        let items = names(&page.items);
        Ok(Page {
            conditional: conditional
                .iter()
                .filter_map(|index| items.get(*index).cloned())
                .collect(),
            items,
            next: page.next,
            unlisted: false,
        })
    }

    /// As `page_of_names`, for facts, which can be large.
    pub(crate) fn page_of_facts<C: Copy, T: Serialize>(
        &self,
        candidates: impl Iterator<Item = C>,
        is_wanted: impl FnMut(C) -> Metered<bool>,
        fact: impl Fn(C) -> T,
        position: impl Fn(C) -> Position,
        work: &Work,
    ) -> Metered<Page<T>> {
        let weighed = |candidate| {
            let fact = fact(candidate);
            let bytes = json_bytes(&fact, self.max_bytes);
            (fact, bytes)
        };
        PageBuilder::new(self, work).fill(candidates, is_wanted, weighed, position)
    }
}

/// Whether a listing got to its end.
#[derive(PartialEq)]
pub(crate) enum Fill {
    Complete,
    Partial,
}

/// A page that is being filled.
///
/// Every page gets past at least one candidate, so paging always ends. What it takes to get that
/// far is paid again for each page, and so is not counted towards the page's own budget.
pub(crate) struct PageBuilder<'a, T> {
    window: &'a Window,
    work: &'a Work<'a>,
    items: Vec<T>,
    bytes: usize,
    /// The step at which the page is to end; `None` until it has got past a candidate.
    last_step: Option<u64>,
}

impl<'a, T> PageBuilder<'a, T> {
    pub fn new(window: &'a Window, work: &'a Work) -> Self {
        Self {
            window,
            work,
            items: Vec::new(),
            bytes: 0,
            last_step: None,
        }
    }

    /// Notes that the page has got past a candidate, so that the next page would start later than
    /// this one. The page's own budget counts from here.
    #[inline]
    pub fn advance(&mut self) {
        self.last_step
            .get_or_insert_with(|| self.work.one_budget_from_now());
    }

    #[inline]
    pub fn is_out_of_work(&self) -> bool {
        self.last_step.is_some_and(|last| self.work.steps() > last)
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.items.len() >= self.window.limit || self.bytes >= self.window.max_bytes
    }

    #[inline]
    pub fn push(&mut self, item: T, bytes: usize) {
        self.items.push(item);
        self.bytes += bytes;
        self.work.count_bytes(bytes);
    }

    fn end(self, next: Option<Position>) -> Page<T> {
        Page {
            items: self.items,
            next,
            ..Page::default()
        }
    }

    /// Ends a page whose listing has got as far as `next`.
    pub fn end_at(self, filled: Metered<Fill>, next: Position) -> Metered<Page<T>> {
        match filled {
            Ok(Fill::Complete) => Ok(self.end(None)),
            Ok(Fill::Partial) => Ok(self.end(Some(next))),
            Err(stopped) => self.end_after(stopped, next),
        }
    }

    /// Ends the page before a candidate that could not be judged. That is an error only if no page
    /// could get past it either.
    fn end_after(self, stopped: Stopped, next: Position) -> Metered<Page<T>> {
        match stopped {
            Stopped::OverBudget(_) if self.last_step.is_some() => Ok(self.end(Some(next))),
            _ => Err(stopped),
        }
    }

    #[inline]
    fn fill<C: Copy>(
        mut self,
        candidates: impl Iterator<Item = C>,
        mut is_wanted: impl FnMut(C) -> Metered<bool>,
        item: impl Fn(C) -> (T, usize),
        position: impl Fn(C) -> Position,
    ) -> Metered<Page<T>> {
        for candidate in candidates {
            if self.is_out_of_work() {
                return Ok(self.end(Some(position(candidate))));
            }
            match self.work.spend(1).and_then(|()| is_wanted(candidate)) {
                Err(stopped) => return self.end_after(stopped, position(candidate)),
                Ok(true) if self.is_full() => return Ok(self.end(Some(position(candidate)))),
                Ok(true) => {
                    let (item, bytes) = item(candidate);
                    self.push(item, bytes);
                }
                Ok(false) => {}
            }
            self.advance();
        }
        Ok(self.end(None))
    }
}
