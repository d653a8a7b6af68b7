//! The result of a search for seats: which subjects of assignments and overrides cover someone.

use std::ops::Deref;

use smallvec::SmallVec;

use crate::clock::Span;
use crate::shared::prefetch;
use crate::state::{Fingerprint, NodeId, RoleId, SubjectKey, Subjects};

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

/// One way in which a subject comes by grants.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Seat {
    /// What is granted to this subject covers it.
    CoveredBy(SubjectKey),
    /// It holds a role on a resource, without an assignment there.
    CarriedUp(NodeId, RoleId),
}

/// The seats of one subject. The fields that every check reads come first, so that they share a
/// cache line.
#[derive(Clone, Default)]
#[repr(C)]
pub(crate) struct Seats {
    /// The seats are right within this span, since no assignment on the way to them starts or
    /// expires in it.
    pub valid_span: Span,
    /// A Bloom filter of `covering`, which rules out most other subjects without a search.
    bloom_filter: [u64; 4],
    pub extent: Extent,
    /// The subjects of assignments and overrides that cover this one, sorted. They include itself
    /// and its wide forms.
    covering: SmallVec<[SubjectKey; 4]>,
    /// The holdings that were carried up, sorted.
    carried_up: Vec<(NodeId, RoleId)>,
}

/// The seats of a subject that is taken to have just these. So they are complete by definition.
#[derive(Clone)]
pub(crate) struct ChosenSeats(Seats);

impl FromIterator<Seat> for ChosenSeats {
    fn from_iter<I: IntoIterator<Item = Seat>>(seats: I) -> Self {
        let (mut covering, mut carried_up) = (SmallVec::new(), Vec::new());
        for seat in seats {
            match seat {
                Seat::CoveredBy(subject) => covering.push(subject),
                Seat::CarriedUp(node, role) => carried_up.push((node, role)),
            }
        }
        Self(Seats::new(
            covering,
            carried_up,
            Extent::Complete,
            Span::default(),
        ))
    }
}

impl Deref for ChosenSeats {
    type Target = Seats;

    fn deref(&self) -> &Seats {
        &self.0
    }
}

#[inline]
fn bloom_bit(Fingerprint(byte): Fingerprint) -> (usize, u64) {
    (usize::from(byte / 64), 1 << (byte % 64))
}

impl Seats {
    pub fn new(
        mut covering: SmallVec<[SubjectKey; 4]>,
        mut carried_up: Vec<(NodeId, RoleId)>,
        extent: Extent,
        valid_span: Span,
    ) -> Self {
        covering.sort_unstable();
        carried_up.sort_unstable();
        let mut bloom_filter = [0; 4];
        let fingerprints = covering.iter().copied().map(Fingerprint::of);
        for (word, bit) in fingerprints.chain([Fingerprint::ANYBODY]).map(bloom_bit) {
            bloom_filter[word] |= bit;
        }
        Self {
            valid_span,
            bloom_filter,
            extent,
            covering,
            carried_up,
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = Seat> {
        let covering = self.covering.iter().copied().map(Seat::CoveredBy);
        covering.chain((self.carried_up.iter()).map(|&(node, role)| Seat::CarriedUp(node, role)))
    }

    /// A copy with no spare capacity, to be kept.
    pub fn compact(&self) -> Self {
        Self {
            covering: SmallVec::from_slice(&self.covering),
            carried_up: self.carried_up.clone(),
            ..*self
        }
    }

    #[inline]
    pub fn covering(&self) -> &[SubjectKey] {
        &self.covering
    }

    /// Fetches the struct itself, which lies in two or three cache lines.
    #[inline]
    pub fn prefetch_fields(&self) {
        prefetch(&self.valid_span);
        prefetch(&self.covering);
        prefetch(&self.carried_up);
    }

    /// Fetches the first four cache lines of `covering`, which is usually all of it.
    #[inline]
    pub fn prefetch_covering(&self) {
        self.covering.iter().step_by(8).take(4).for_each(prefetch);
    }

    pub fn carried_up(&self) -> &[(NodeId, RoleId)] {
        &self.carried_up
    }

    /// The same seats, for a question to which no link that was missed matters.
    pub fn taken_as_complete(self) -> Self {
        Self {
            extent: Extent::Complete,
            ..self
        }
    }

    pub fn len(&self) -> usize {
        self.covering.len() + self.carried_up.len()
    }

    #[inline]
    pub fn covered_by(&self, subject: SubjectKey) -> bool {
        self.may_have(Fingerprint::of(subject)) && self.covering.binary_search(&subject).is_ok()
    }

    /// False only if none of these subjects covers this one.
    #[inline]
    pub fn may_be_among(&self, Subjects(fingerprints): Subjects) -> bool {
        let may_have = fingerprints.map(|it| self.may_have(it));
        may_have.into_iter().fold(false, |any, it| any | it)
    }

    #[inline]
    fn may_have(&self, fingerprint: Fingerprint) -> bool {
        let (word, bit) = bloom_bit(fingerprint);
        self.bloom_filter[word] & bit != 0
    }

    /// Whether the search left it open if this subject covers: it was not found, but may have been
    /// missed.
    #[inline]
    pub fn leaves_open(&self, subject: SubjectKey) -> bool {
        let may_be_missed = match self.extent {
            Extent::Itself => true,
            Extent::Memberships => subject.is_link(),
            Extent::Complete => false,
        };
        may_be_missed && !self.covered_by(subject)
    }

    pub fn carried_up_to(&self, node: NodeId) -> impl Iterator<Item = RoleId> {
        let first = self.carried_up.partition_point(|(at, _)| *at < node);
        self.carried_up[first..]
            .iter()
            .take_while(move |(at, _)| *at == node)
            .map(|(_, role)| *role)
    }
}
