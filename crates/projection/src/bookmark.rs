//! What one page of a diff or a review leaves for the next, so that each costs its own rows.

use std::any::Any;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use grantlog_domain::{Metered, Work};
use smol_str::SmolStr;

/// A step of work leaves about so much behind.
const BYTES_FOR_A_STEP: usize = 8;

/// Sorted names, each once.
pub(crate) type Names = Arc<[SmolStr]>;

/// It holds for one question about one pair of states, at any position. It holds no state itself.
/// Without it a page finds the same again, so it can be dropped at any time.
#[derive(Clone, Default)]
pub struct Bookmark(Arc<Mutex<Kept>>);

#[derive(Default)]
pub(crate) struct Kept {
    /// What the listing works out before it looks at any subject, and its bytes.
    preparation: Option<(Arc<dyn Any + Send + Sync>, usize)>,
    pub subjects: Option<Names>,
    /// The last subject that was looked at, with its resources.
    pub resources: Option<(SmolStr, Names)>,
}

pub(crate) fn sorted(mut names: Vec<SmolStr>, work: &Work) -> Metered<Names> {
    work.spend(names.len())?;
    names.sort_unstable();
    names.dedup();
    Ok(names.into())
}

impl Bookmark {
    /// An estimate of its memory. Long names are shared with the states.
    pub fn bytes(&self) -> usize {
        let kept = self.kept();
        let lists = (kept.subjects.iter()).chain(kept.resources.iter().map(|(_, names)| names));
        lists.map(|names| size_of_val(&**names)).sum::<usize>()
            + kept.preparation.as_ref().map_or(0, |(_, bytes)| *bytes)
    }

    pub(crate) fn kept(&self) -> MutexGuard<'_, Kept> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn preparation<T: Any + Send + Sync>(
        &self,
        work: &Work,
        prepare: impl FnOnce() -> Metered<T>,
    ) -> Metered<Arc<T>> {
        let known = self.kept().preparation.clone();
        if let Some(known) = known.and_then(|(it, _)| it.downcast().ok()) {
            return Ok(known);
        }
        let before = work.steps();
        let prepared = Arc::new(prepare()?);
        let bytes = (work.steps() - before) as usize * BYTES_FOR_A_STEP;
        self.kept().preparation = Some((prepared.clone(), bytes));
        Ok(prepared)
    }
}
