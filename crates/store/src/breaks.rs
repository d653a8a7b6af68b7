//! The places where a log's revisions or times do not simply go on: jumps and mends.
//!
//! A restore loses the commits that came after its backup, but other programs may have seen them.
//! So the restored log jumps to a revision that none of them can have had, and whoever presents one
//! from the gap is told so.

use std::time::SystemTime;

use grantlog_domain::{Code, Error, Time};

use crate::error::{Result, StoreError};
use crate::head::random_id;
use crate::tables::{self, BREAKS};
use crate::version::RecordVersion;
use crate::writer::Writing;
use crate::{Head, Header, Kind, Reader, Record, format};

/// JavaScript's numbers are exact below this.
const REVISION_LIMIT: u64 = 1 << 53;
/// Every jump is longer than this, and has up to as much again added by chance.
const MIN_JUMP: u64 = 1 << 14;
/// How far past its floor a jump may go where the clock is of no use.
const BLIND_JUMP: u64 = 1 << 44;

/// A revision for a jump from `revision`, past all that any lost history can have handed out.
///
/// It is the present in microseconds. No tenant commits that fast, so it is also past every earlier
/// restore's, which the backup may know nothing of. If the clock is plainly wrong, chance keeps two
/// restores apart.
pub fn far_after(revision: u64) -> Result<u64> {
    let now = Time::from(SystemTime::now())
        .unix_micros()
        .try_into()
        .unwrap_or(0);
    jump_target(revision, now, random_id()?.as_u64_pair().0).ok_or_else(|| {
        StoreError::Damaged(format!("revision {revision} leaves no room for a jump"))
    })
}

fn jump_target(revision: u64, now_micros: u64, random: u64) -> Option<u64> {
    let floor = revision
        .checked_add(MIN_JUMP + 1)
        .filter(|floor| *floor < REVISION_LIMIT)?;
    let is_plausible = (REVISION_LIMIT / 8..REVISION_LIMIT / 2).contains(&now_micros)
        && !is_far_after(revision, now_micros);
    let target = if is_plausible {
        now_micros.max(floor) + random % MIN_JUMP
    } else {
        floor + BLIND_JUMP + random % BLIND_JUMP
    };
    (target < REVISION_LIMIT).then_some(target)
}

/// Whether only a jump can lead from one revision to the other in a short while.
fn is_far_after(later: u64, earlier: u64) -> bool {
    later.saturating_sub(earlier) > 1 << 32
}

impl Head {
    /// The record that makes this log go on from `revision`.
    pub fn jump_to(&self, revision: u64) -> Result<Record> {
        Record::new(
            &Header {
                revision,
                ..self.next_header(Kind::Jump)?
            },
            &[],
        )
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Break {
    revision: u64,
    time: Time,
    revision_before: u64,
    time_before: Time,
    is_jump: bool,
}

impl Break {
    fn at(before: &Head, header: &Header) -> Option<Self> {
        matches!(header.kind, Kind::Jump | Kind::Mend).then_some(Self {
            revision: header.revision,
            time: header.time,
            revision_before: before.revision,
            time_before: before.time,
            is_jump: header.kind == Kind::Jump,
        })
    }
}

/// A jump, and the last revision before it. Those in between are lost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Jump {
    pub last_good: u64,
    pub revision: u64,
}

impl Jump {
    pub fn refusal_of(self, lost: u64) -> Error {
        let Self {
            last_good,
            revision,
        } = self;
        let mut error = Code::HistoryRewound.because(format!(
            "revision {lost} was lost when this tenant was restored: the last good one is \
             {last_good}, and the history goes on from {revision}. Drop whatever you built on \
             later ones, and read again"
        ));
        error.last_good_revision = Some(last_good);
        error
    }
}

/// One log's breaks, oldest first. Most logs have none.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Breaks(Vec<Break>);

impl Breaks {
    /// Takes in the record that follows `before`.
    pub fn note(&mut self, before: &Head, header: &Header) {
        self.0.extend(Break::at(before, header));
    }

    pub fn jumps(&self) -> impl DoubleEndedIterator<Item = Jump> {
        let jumps = self.0.iter().filter(|it| it.is_jump);
        jumps.map(|it| Jump {
            last_good: it.revision_before,
            revision: it.revision,
        })
    }

    /// The jump that skips this revision, or takes it.
    pub fn jump_over(&self, revision: u64) -> Option<Jump> {
        self.jumps()
            .find(|jump| jump.last_good < revision && revision <= jump.revision)
    }

    /// An error for a revision that this log, which ends at `head`, has lost.
    ///
    /// A revision far past the end is refused too. It comes from another restore of this tenant,
    /// whose jump went further.
    #[inline]
    pub fn refuse_lost(&self, revision: u64, head: &Head) -> Result<(), Error> {
        let skipping = self
            .jump_over(revision)
            .filter(|jump| jump.revision != revision);
        let jump = skipping.or_else(|| {
            self.jumps()
                .next_back()
                .filter(|_| is_far_after(revision, head.revision))
        });
        jump.map_or(Ok(()), |jump| Err(jump.refusal_of(revision)))
    }

    /// The first revision from this one on that is or will be a commit's.
    pub fn commit_from(&self, revision: u64) -> u64 {
        self.jumps().fold(revision, |from, jump| {
            if jump.last_good < from {
                from.max(jump.revision + 1)
            } else {
                from
            }
        })
    }

    /// How many of the revisions from `first` to `last` are commits'.
    pub fn commits_in(&self, first: u64, last: u64) -> u64 {
        let count = |first: u64, last: u64| (last + 1).saturating_sub(first);
        let skipped = self
            .jumps()
            .map(|jump| count(first.max(jump.last_good + 1), last.min(jump.revision)));
        count(first, last) - skipped.sum::<u64>()
    }

    /// The time by which a record is put in order. That is its own, unless a later mend has set the
    /// clock back before it: then it is the mend's.
    pub fn ordered_time(&self, revision: u64, time: Time) -> Time {
        self.0
            .iter()
            .filter(|it| !it.is_jump && it.revision > revision)
            .map(|mend| mend.time)
            .fold(time, Time::min)
    }

    /// Whether a mend has set the clock back from this time or a later one.
    pub fn was_mended_from(&self, time: Time) -> bool {
        self.0
            .iter()
            .any(|it| !it.is_jump && it.time_before >= time)
    }
}

impl Writing<'_> {
    /// Stores the break that a record makes, if it makes one. `after` is the head that it leads to.
    pub(crate) fn put_break(&self, before: &Head, header: &Header, after: &Head) -> Result<()> {
        let Some(it) = Break::at(before, header) else {
            return Ok(());
        };
        let fields = (
            it.time.unix_micros(),
            it.revision_before,
            it.time_before.unix_micros(),
            it.is_jump,
        );
        let key = tables::key(after.log_id, &[it.revision]);
        self.transaction.open_table(BREAKS)?.insert(
            key.as_slice(),
            format::encode(&fields, Vec::new())?.as_slice(),
        )?;
        self.raise_record_version(RecordVersion::V2)
    }
}

pub(crate) fn breaks_in(
    table: &impl redb::ReadableTable<tables::Bytes, tables::Bytes>,
    head: &Head,
) -> Result<Breaks> {
    let [first, last] = [0, head.revision].map(|revision| tables::key(head.log_id, &[revision]));
    let rows = table.range(tables::span(&first, &last))?.map(|row| {
        let (key, value) = row?;
        let (time, revision_before, time_before, is_jump) =
            format::decode("a break in the log", value.value())?;
        let [time, time_before] = [time, time_before].map(Time::from_unix_micros);
        Ok(Break {
            revision: tables::last_number(key.value()),
            time,
            revision_before,
            time_before,
            is_jump,
        })
    });
    rows.collect::<Result<_>>().map(Breaks)
}

impl Reader {
    /// The breaks of a log up to this head.
    pub fn breaks(&self, head: &Head) -> Result<Breaks> {
        self.optional_table(BREAKS)?
            .map_or(Ok(Breaks::default()), |table| breaks_in(&table, head))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NOW: u64 = 1_800_000_000_000_000;

    #[test]
    fn a_jump_passes_every_earlier_one_and_stays_exact_in_javascript() {
        let first = jump_target(12, NOW, u64::MAX).unwrap();
        assert!(jump_target(12, NOW + 20_000, 0).unwrap() > first);
        for now in [0, NOW, NOW * 1000, u64::MAX] {
            for revision in [0, first, REVISION_LIMIT / 2] {
                let targets =
                    [0, 1, u64::MAX].map(|random| jump_target(revision, now, random).unwrap());
                assert!(
                    targets
                        .iter()
                        .all(|target| (revision + MIN_JUMP..REVISION_LIMIT).contains(target))
                );
                assert!(targets[0] != targets[1]);
            }
        }
        assert_eq!(jump_target(REVISION_LIMIT - 5, NOW, 0), None);
    }

    #[test]
    fn commits_are_found_and_counted_across_jumps() {
        let time = Time::default();
        let jump = |revision_before, revision| Break {
            revision,
            time,
            revision_before,
            time_before: time,
            is_jump: true,
        };
        let breaks = Breaks(vec![jump(3, 100), jump(100, 200), jump(202, 300)]);
        assert_eq!(
            [3, 4, 100, 150, 202, 203, 301].map(|from| breaks.commit_from(from)),
            [3, 201, 201, 201, 202, 301, 301]
        );
        assert_eq!(
            [(1, 301), (4, 200), (150, 202), (9, 8)].map(|(a, b)| breaks.commits_in(a, b)),
            [6, 0, 2, 0]
        );
        let head = Head {
            revision: 301,
            ..Head::default()
        };
        let last_good = |revision| {
            breaks
                .refuse_lost(revision, &head)
                .err()
                .and_then(|it| it.last_good_revision)
        };
        assert_eq!(
            [3, 4, 100, 299, 302, NOW].map(last_good),
            [None, Some(3), None, Some(202), None, Some(202)]
        );
    }
}
