use serde::{Deserialize, Serialize};

/// Where a listing goes on. It is a sort key and not an offset, so writes between pages shift nothing.
/// It comes back from clients, so any value must be harmless.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Position {
    pub numbers: [u32; 4],
    pub names: [String; 3],
}

impl Position {
    pub(crate) fn slot(slot: u32) -> Self {
        Self { numbers: [slot, 0, 0, 0], ..Self::default() }
    }

    pub fn name(name: &str) -> Self {
        Self { names: [name.into(), String::new(), String::new()], ..Self::default() }
    }
}

/// The part of a listing that is wanted.
#[derive(Clone, Debug)]
pub struct Window {
    pub from: Position,
    pub limit: usize,
}

impl Window {
    pub fn all() -> Self {
        Self { from: Position::default(), limit: usize::MAX }
    }

    /// Cuts a page from entries that start at `from`.
    pub fn cut<E, T>(
        &self,
        mut entries: impl Iterator<Item = E>,
        item: impl FnMut(E) -> T,
        position: impl FnOnce(E) -> Position,
    ) -> Page<T> {
        let items = entries.by_ref().take(self.limit).map(item).collect();
        Page { items, next: entries.next().map(position), unlisted: false }
    }

    pub(crate) fn cut_names<'a>(&self, sorted: impl Iterator<Item = &'a str>) -> Page<String> {
        self.cut(sorted.skip_while(|name| **name < *self.from.names[0]), String::from, Position::name)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Page<T> {
    pub items: Vec<T>,
    pub next: Option<Position>,
    /// Any unregistered thing of the listed type would qualify too.
    pub unlisted: bool,
}

impl<T> Default for Page<T> {
    fn default() -> Self {
        Self { items: Vec::new(), next: None, unlisted: false }
    }
}
