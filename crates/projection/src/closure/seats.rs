//! The result of a search for seats: which subjects of assignments and overrides cover someone.

use smallvec::SmallVec;

use crate::clock::Span;
use crate::state::{NodeId, RoleId, SubjectKey};

/// How far a search went. Whatever it found is right, and this says what it may have missed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Extent {
    /// No seat was looked for: there are only the subject itself, and the wide forms that cover it.
    Itself,
    /// Every group subject and every holding that is carried up, but not every link.
    Memberships,
    /// Everything that matters to the question.
    #[default]
    Complete,
}

/// What every check reads comes first, so that it shares a cache line.
#[derive(Clone, Default)]
#[repr(C)]
pub(crate) struct Seats {
    /// No assignment on the way starts or expires within this.
    pub steady: Span,
    /// A Bloom filter of `covering`, which rules out most other subjects without a search.
    filter: [u64; 4],
    pub extent: Extent,
    /// Sorted. It includes the subject itself and the wide forms that cover it.
    covering: SmallVec<[SubjectKey; 4]>,
    /// The holdings that were carried up, sorted.
    raised: Vec<(NodeId, RoleId)>,
}

#[inline]
fn place_in_filter(subject: SubjectKey) -> (usize, u64) {
    let slot = subject.node().index();
    (slot / 64 % 4, 1 << (slot % 64))
}

impl Seats {
    pub fn new(
        mut covering: SmallVec<[SubjectKey; 4]>,
        mut raised: Vec<(NodeId, RoleId)>,
        extent: Extent,
        steady: Span,
    ) -> Self {
        covering.sort_unstable();
        raised.sort_unstable();
        let mut filter = [0; 4];
        for (word, bit) in covering.iter().map(|subject| place_in_filter(*subject)) {
            filter[word] |= bit;
        }
        Self { steady, filter, extent, covering, raised }
    }

    /// A copy with no spare capacity, to be kept.
    pub fn compact(&self) -> Self {
        Self { covering: SmallVec::from_slice(&self.covering), raised: self.raised.clone(), ..*self }
    }

    #[inline]
    pub fn covering(&self) -> &[SubjectKey] {
        &self.covering
    }

    pub fn raised(&self) -> &[(NodeId, RoleId)] {
        &self.raised
    }

    /// The same seats, for a question to which no link that was missed matters.
    pub fn taken_as_complete(self) -> Self {
        Self { extent: Extent::Complete, ..self }
    }

    pub fn len(&self) -> usize {
        self.covering.len() + self.raised.len()
    }

    #[inline]
    pub fn covered_by(&self, subject: SubjectKey) -> bool {
        let (word, bit) = place_in_filter(subject);
        self.filter[word] & bit != 0 && self.covering.binary_search(&subject).is_ok()
    }

    /// Whether the search left it open if this subject covers: it was not found, but may have been missed.
    #[inline]
    pub fn leaves_open(&self, subject: SubjectKey) -> bool {
        let may_be_missed = match self.extent {
            Extent::Itself => true,
            Extent::Memberships => subject.is_link(),
            Extent::Complete => false,
        };
        may_be_missed && !self.covered_by(subject)
    }

    pub fn raised_to(&self, node: NodeId) -> impl Iterator<Item = RoleId> {
        let first = self.raised.partition_point(|(at, _)| *at < node);
        self.raised[first..].iter().take_while(move |(at, _)| *at == node).map(|(_, role)| *role)
    }
}
