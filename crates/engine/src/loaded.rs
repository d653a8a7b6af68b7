//! A tenant's state at one point of its log, and how to get there from a snapshot.
//!
//! A *milestone* is a revision that gets a snapshot. Which revisions those are follows from the log
//! alone, so every node and every replay finds the same ones.

use std::sync::Arc;

use grantlog_api::{Code, Error, Result, Time};
use grantlog_domain::{READ_AHEAD, Work};
use grantlog_projection::Projection;
use grantlog_store::{Breaks, Head, Kind, Manifest, Reader, Record, roughly};

use crate::runtime::discard;

/// The least log between two snapshots.
pub(crate) const MIN_SNAPSHOT_SPACING_BYTES: u64 = 256 * 1024;
const STEPS_FOR_A_RECORD: usize = 64;
/// For each of the others in its pack.
const STEPS_FOR_AN_UNPACKED_RECORD: usize = 16;

/// A tenant in memory, at one record of its log.
#[derive(Clone)]
pub(crate) struct Loaded {
    /// That record's position, revision and hash.
    pub head: Head,
    pub state: Projection,
    /// Where a restore or a mend has broken the usual order of revisions or times.
    pub breaks: Breaks,
    /// The bytes of log since the last milestone.
    pub since_milestone: u64,
}

/// Any request may be the last to hold a revision, so none of them frees a large one itself.
impl Drop for Loaded {
    fn drop(&mut self) {
        if self.state.is_slow_to_drop() {
            discard(std::mem::take(&mut self.state));
        }
    }
}

pub(crate) fn stopped(tenant: &str, why: impl std::fmt::Display) -> Error {
    Code::TenantStopped.because(format!("this node does not serve tenant {tenant}: {why}"))
}

/// For a tenant whose last record has a time that has yet to come. Whatever starts or expires may
/// have done so early.
pub(crate) fn in_the_future(tenant: &str, time: Time, now: Time) -> Error {
    Code::TenantStopped.because(format!(
        "tenant {tenant} has a commit of {time}, which is {} ahead of this node's clock, so it \
         is not served: if the clock is behind, set it right; if it is right, run `grantlog \
         mend-clock`",
        roughly(time.since(now))
    ))
}

impl Loaded {
    /// A tenant before its creation or after its deletion.
    pub fn absent(head: Head) -> Self {
        Self {
            head,
            state: Projection::new(),
            breaks: Breaks::default(),
            since_milestone: 0,
        }
    }

    /// Puts in the facts that the records so far lead to, after they were taken in without their
    /// events.
    pub fn set_facts(&mut self, mut state: Projection) {
        state.begin(self.state.revision(), self.state.time());
        self.state = state;
    }

    /// The state's time is that of its last commit.
    fn time_after(&self, record: &Record) -> Time {
        let header = record.header();
        if matches!(header.kind, Kind::Receipt | Kind::Jump) {
            self.state.time()
        } else {
            header.time
        }
    }

    /// Takes in a record without applying its events. `snapshot_bytes` is of the state after those.
    ///
    /// A milestone comes once the log has grown by the size of a snapshot. So any revision is one
    /// snapshot and at most as much log away, and all the snapshots together are about as large as
    /// the log.
    pub fn advance(&mut self, record: &Record, snapshot_bytes: usize) -> Result<()> {
        let header = record.header();
        self.state.begin(header.revision, self.time_after(record));
        self.breaks.note(&self.head, header);
        self.head = self
            .head
            .after(record)
            .map_err(|fault| stopped(&header.tenant, fault))?;
        if header.kind == Kind::Created {
            self.since_milestone = 0;
        }
        self.since_milestone += record.bytes().len() as u64;
        if record.is_commit()
            && self.since_milestone >= MIN_SNAPSHOT_SPACING_BYTES.max(snapshot_bytes as u64)
        {
            self.since_milestone = 0;
        }
        Ok(())
    }

    /// Reads the record of one of the tenant's commits, and pays for that.
    pub fn read_commit(&self, reader: &Reader, revision: u64, work: &Work) -> Result<Record> {
        let record = reader.commit(self.head.log_id, revision)?;
        work.count(STEPS_FOR_A_RECORD + STEPS_FOR_AN_UNPACKED_RECORD * reader.take_unpacked());
        work.spend_bytes(record.bytes().len())?;
        Ok(record)
    }

    /// An error for a revision that a restore has lost.
    #[inline]
    pub fn refuse_lost(&self, revision: u64) -> Result<()> {
        self.breaks.refuse_lost(revision, &self.head)
    }

    /// The test of a write's `expected_revision`.
    pub fn expect_revision(&self, expected: Option<u64>) -> Result<()> {
        let actual = self.head.revision;
        let Some(expected) = expected.filter(|expected| *expected != actual) else {
            return Ok(());
        };
        let mut error = self.refuse_lost(expected).err().unwrap_or_else(|| {
            Code::RevisionConflict.because(format!(
                "the revision is {actual}, not {expected}: read again, then retry"
            ))
        });
        // Reading again is the cure for a lost revision too, so callers need know no other code.
        error.code = Code::RevisionConflict;
        Err(error)
    }

    /// The revision that stood at an instant, unless commits with a false time make that unknown.
    pub fn revision_at(&self, reader: &Reader, time: Time) -> Result<u64> {
        let revision = reader.revision_at(&self.head, time)?;
        let next = self.breaks.commit_from(revision + 1);
        if next <= self.head.revision && self.breaks.was_mended_from(time) {
            let claimed = reader.commit(self.head.log_id, next)?.header().time;
            if self.breaks.ordered_time(next, claimed) != claimed {
                return Err(Code::OutsideHistory.because(format!(
                    "the clock was wrong for the commits after revision {revision}, so it is \
                     unknown which of them were made by {time}: ask with at_revision"
                )));
            }
        }
        Ok(revision)
    }

    pub fn is_milestone(&self) -> bool {
        self.since_milestone == 0
    }

    /// No budget refuses a record, so `work` must have none. It can still be called off.
    pub fn replay(&mut self, record: &Record, work: &Work) -> Result<()> {
        let header = record.header();
        self.state.begin(header.revision, self.time_after(record));
        work.spend_bytes(record.bytes().len())?;
        let mut unread = record.each_event().peekable();
        while unread.peek().is_some() {
            let events: Result<Vec<_>, _> = unread.by_ref().take(READ_AHEAD).collect();
            let events = events.map_err(|fault| stopped(&header.tenant, fault))?;
            self.state.read_ahead(&events);
            let applied = events.iter().try_for_each(|it| self.state.apply(it, work));
            applied.map_err(|error| match error.code {
                Code::TenantStopped => stopped(
                    &header.tenant,
                    format_args!("in revision {}, {error}", header.revision),
                ),
                _ => error,
            })?;
        }
        self.advance(record, self.state.snapshot_bytes())
    }

    pub fn from_snapshot(reader: &Reader, manifest: Manifest) -> Option<Self> {
        let state = Projection::from_snapshot(&reader.snapshot(&manifest)?)?;
        let breaks = reader.breaks(&manifest.head).ok()?;
        Some(Self {
            head: manifest.head,
            state,
            breaks,
            since_milestone: manifest.since_milestone,
        })
    }
}

/// Gets to one revision of a tenant, from the nearest snapshot or state in memory.
pub(crate) struct Replay<'a> {
    pub reader: &'a Reader,
    pub head: &'a Head,
    /// A state of this tenant that is in memory, at or before the goal.
    pub near: Option<Arc<Loaded>>,
    /// Is called with each milestone on the way, so that a missing snapshot can be written.
    pub passed: &'a mut dyn FnMut(&Loaded),
    pub work: &'a Work<'a>,
}

impl Replay<'_> {
    /// The state after all records of a revision, receipts included.
    pub fn to(self, revision: u64) -> Result<Loaded> {
        let mut loaded = self.start(revision)?;
        let records = self.reader.records(
            self.head.log_id,
            loaded.head.revision,
            loaded.head.position + 1,
        )?;
        for record in records {
            let record = record.map_err(|fault| match Error::from(fault) {
                damaged if damaged.code == Code::TenantStopped => {
                    stopped(&self.head.tenant, damaged)
                }
                other => other,
            })?;
            if record.header().revision > revision {
                break;
            }
            loaded.replay(&record, self.work)?;
            if loaded.is_milestone() {
                (self.passed)(&loaded);
            }
        }
        let is_whole = revision < self.head.revision || loaded.head.hash == self.head.hash;
        if loaded.head.position == 0 && revision == self.head.base_revision {
            // A tenant that began with a copy of another's roles was empty only before its first
            // record.
            loaded.head = Head {
                revision,
                position: 0,
                ..self.head.clone()
            };
            loaded.state.begin(revision, self.head.created_at);
        } else if loaded.head.revision != revision || !is_whole {
            return Err(stopped(
                &self.head.tenant,
                format_args!("its log ends early, at revision {}", loaded.head.revision),
            ));
        }
        Ok(loaded)
    }

    fn start(&self, revision: u64) -> Result<Loaded> {
        let near = self
            .near
            .as_deref()
            .filter(|near| near.head.log_id == self.head.log_id && near.head.position > 0);
        // Going on from memory is cheaper than a snapshot that is only a little further, and shares
        // what is unchanged.
        let worth_loading = |manifest: &Manifest| {
            near.is_none_or(|near| {
                let skipped = manifest.head.log_bytes.saturating_sub(near.head.log_bytes);
                manifest.head.revision > near.head.revision + 1
                    && skipped > MIN_SNAPSHOT_SPACING_BYTES.max(near.state.snapshot_bytes() as u64)
            })
        };
        let manifests = self
            .reader
            .manifests(self.head.log_id, revision)?
            .filter_map(|(_, manifest)| manifest);
        let snapshot = manifests
            .take_while(worth_loading)
            .find_map(|manifest| Loaded::from_snapshot(self.reader, manifest));
        Ok(snapshot
            .or_else(|| near.cloned())
            .unwrap_or_else(|| Loaded::absent(self.head.before_creation())))
    }
}
