//! A tenant's facts together with the closures over them, which are kept in step here.

use grantlog_domain::{Counts, Event, Key, Result, Time, Work};
use uuid::Uuid;

use crate::closure::Closures;
use crate::state::{Size, State};

/// A tenant at one revision.
#[derive(Clone)]
pub struct Projection {
    state: State,
    closures: Closures,
}

impl Default for Projection {
    fn default() -> Self {
        Self::new()
    }
}

impl Projection {
    /// A tenant with nothing but the built-in role.
    pub fn new() -> Self {
        Self {
            state: State::new(),
            closures: Closures::default(),
        }
    }

    /// Starts a commit: the events applied next belong to it.
    pub fn begin(&mut self, revision: u64, time: Time) {
        self.state.begin(revision, time);
    }

    /// Whether it has many resources that no other revision shares, which dropping it would free.
    pub fn is_slow_to_drop(&self) -> bool {
        self.state.nodes().is_slow_to_drop()
    }

    /// A copy to which one question can add the facts that it gives.
    pub(crate) fn for_a_question(&self) -> Self {
        let mut copy = self.clone();
        copy.state.begin_question();
        copy.closures.keep_no_seats();
        copy
    }

    /// The one path by which events change a tenant, whether they are new, replayed or another
    /// node's. An event that does not fit the state is an error, and is never skipped.
    ///
    /// After any error the projection is half changed, and must be thrown away.
    pub fn apply(&mut self, event: &Event, work: &Work) -> Result<()> {
        let effects = self.state.apply(event, work)?;
        self.closures.catch_up(&self.state, &effects, work);
        Ok(())
    }

    /// Fetches what applying these few events is about to read, so that the waits overlap.
    pub fn read_ahead(&self, events: &[Event]) {
        let names = events.iter().flat_map(usual_names).flatten();
        self.state.nodes().read_ahead(names.map(String::as_str));
    }

    #[inline]
    pub(crate) fn state(&self) -> &State {
        &self.state
    }

    #[inline]
    pub(crate) fn closures(&self) -> &Closures {
        &self.closures
    }

    pub fn revision(&self) -> u64 {
        self.state.revision()
    }

    /// The time of the last commit.
    pub fn time(&self) -> Time {
        self.state.time()
    }

    pub fn counts(&self) -> Counts {
        self.state.counts()
    }

    pub fn size(&self) -> Size {
        self.state.size()
    }

    /// An estimate of the memory that this holds when it shares nothing.
    pub fn memory_bytes(&self) -> usize {
        self.state.memory_bytes()
    }

    /// An estimate of the size of a snapshot, which errs towards too much.
    pub fn snapshot_bytes(&self) -> usize {
        self.state.snapshot_bytes()
    }

    /// A key with the hash of its secret.
    pub fn key(&self, id: Uuid) -> Option<&(Key, [u8; 32])> {
        self.state.keys().get(&id).map(AsRef::as_ref)
    }

    pub fn key_ids(&self) -> impl Iterator<Item = Uuid> {
        self.state.keys().keys().copied()
    }

    pub fn key_count(&self) -> usize {
        self.state.keys().len()
    }

    /// The earliest start or expiry that the log has yet to record.
    pub fn next_due(&self) -> Option<Time> {
        self.state.timers().next().map(|timer| timer.at)
    }

    /// The earliest start or expiry after `time`. Until then every answer stays as it is at `time`.
    pub fn next_due_after(&self, time: Time) -> Option<Time> {
        self.state.next_due_after(time)
    }

    /// The events for what has started or expired by `now`, oldest first.
    pub fn due_events(&self, now: Time) -> impl Iterator<Item = Event> {
        self.state.due_events(now)
    }

    /// Equal states give equal bytes, however they were reached.
    pub fn to_snapshot(&self) -> Option<Vec<u8>> {
        self.state.to_snapshot()
    }

    /// Whether the bytes are a snapshot that this build reads.
    pub fn fits_snapshot(bytes: &[u8]) -> bool {
        State::fits_snapshot(bytes)
    }

    /// The caller must have checked that these are the bytes which `to_snapshot` gave.
    pub fn from_snapshot(bytes: &[u8]) -> Option<Self> {
        Some(Self {
            state: State::from_snapshot(bytes)?,
            closures: Closures::default(),
        })
    }
}

/// The resources that the events of an import name.
fn usual_names(event: &Event) -> [Option<&String>; 2] {
    match event {
        Event::Assigned { of, .. } => [Some(&of.subject), Some(&of.target)],
        Event::ResourceRegistered(new) => [Some(&new.resource), None],
        Event::ResourceUpdated { parents, .. } => {
            [parents.iter().flatten().next().map(|it| &it.resource), None]
        }
        _ => [None; 2],
    }
}
