//! The one copy of a tenant on which a whole batch is decided.
//!
//! A copy for each command would make a refusal free, but it costs a fifth of a small commit's
//! time. So commands change this one in place, and a refusal makes it again from the records.

use grantlog_api::Result;
use grantlog_domain::Work;
use grantlog_store::Record;

use crate::loaded::Loaded;

/// A record that is decided, and not stored yet.
pub(super) struct Decided {
    pub record: Record,
    /// That of the state after it, by which the milestones fall.
    pub snapshot_bytes: usize,
    /// The tenant after it. This is kept only for a milestone, before a refusal, and at the end.
    pub after: Option<Loaded>,
}

/// A tenant with the records of a batch so far.
pub(super) struct Draft {
    /// Between commands, this is exactly what the records make of `base`.
    pub tip: Loaded,
    base: Loaded,
    records: Vec<Decided>,
}

impl Draft {
    pub fn on(base: &Loaded) -> Self {
        Self {
            tip: base.clone(),
            base: base.clone(),
            records: Vec::new(),
        }
    }

    pub fn record_count(&self) -> usize {
        self.records.len()
    }

    /// Adds a record whose events the tip has applied already.
    pub fn push(&mut self, record: Record) -> Result<()> {
        let snapshot_bytes = self.tip.state.snapshot_bytes();
        self.tip.advance(&record, snapshot_bytes)?;
        self.records.push(Decided {
            record,
            snapshot_bytes,
            after: self.tip.is_milestone().then(|| self.tip.clone()),
        });
        Ok(())
    }

    /// Goes back to the first so many records, whatever has been done to the tip since.
    ///
    /// It keeps the outcome, so no record is replayed twice however many commands are refused.
    pub fn roll_back_to(&mut self, record_count: usize) -> Result<()> {
        self.records.truncate(record_count);
        let numbered = self.records.iter().zip(1..);
        let kept = numbered.filter_map(|(decided, count)| Some((decided.after.as_ref()?, count)));
        let (start, count) = kept.last().unwrap_or((&self.base, 0));
        self.tip = start.clone();
        for decided in &self.records[count..] {
            self.tip.replay(&decided.record, &Work::unlimited())?;
        }
        if let Some(last) = self.records.last_mut() {
            last.after = Some(self.tip.clone());
        }
        Ok(())
    }

    pub fn into_records(mut self) -> Vec<Decided> {
        if let Some(last) = self.records.last_mut() {
            last.after = Some(self.tip);
        }
        self.records
    }
}
