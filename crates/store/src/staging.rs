//! Restores one tenant into a store that is in use.
//!
//! The restored log comes in steps, so that no other tenant's commit waits long. It grows beside
//! the tenant's present log, under an ID of its own, and the last step puts it in that one's place.
//! So a restore that breaks off changes nothing. A name has at most one staged log, which goes when
//! the next restore begins or the tenant is deleted.

use redb::ReadableTable;
use uuid::Uuid;

use crate::append::chain;
use crate::error::{Result, StoreError};
use crate::head::random_id;
use crate::tables::{Bytes, STAGED};
use crate::version::RecordVersion;
use crate::writer::Writing;
use crate::{Added, Batch, Head, Reader, RestoreStep};

/// The restore that is staged under a name, and how far its log has got.
fn staged_in(
    table: &impl ReadableTable<Bytes, Bytes>,
    tenant: &str,
) -> Result<Option<(Uuid, Head)>> {
    let row = table.get(tenant.as_bytes())?;
    let parts = row.as_ref().and_then(|row| row.value().split_first_chunk());
    Ok(parts.map(|(restore, head)| {
        (
            Uuid::from_bytes(*restore),
            Head::decode(tenant.as_bytes(), head),
        )
    }))
}

impl Reader {
    /// Whether the step begins a restore, or continues the one that is staged.
    pub fn expects(&self, tenant: &str, step: &RestoreStep) -> Result<bool> {
        let previous = step.records.first().map(|record| record.header().previous);
        Ok(step.is_first()
            || self
                .staged(tenant, step.restore)?
                .is_some_and(|head| Some(head.hash) == previous))
    }

    /// Whether the store has this batch. Of a restore that is under way, it knows only the latest
    /// step.
    pub fn has_taken(&self, tenant: &str, batch: &Batch) -> Result<bool> {
        let Some(last) = batch.records().last() else {
            return Ok(true);
        };
        match batch {
            Batch::Restore(step) if !step.is_last => Ok(self
                .staged(tenant, step.restore)?
                .is_some_and(|head| head.hash == last.hash())),
            _ => self.holds(last),
        }
    }

    pub fn has_staged(&self, tenant: &str) -> Result<bool> {
        Ok(self
            .optional_table(STAGED)?
            .map(|table| staged_in(&table, tenant))
            .transpose()?
            .flatten()
            .is_some())
    }

    /// Where the log that this restore has staged ends, unless it has given way to another.
    fn staged(&self, tenant: &str, restore: Uuid) -> Result<Option<Head>> {
        let staged = self
            .optional_table(STAGED)?
            .map(|table| staged_in(&table, tenant))
            .transpose()?
            .flatten();
        Ok(staged
            .filter(|(id, _)| *id == restore)
            .map(|(_, head)| head))
    }
}

impl Writing<'_> {
    /// Takes one step. If that replaces the tenant's log, it returns the stream sequence of the
    /// restore's first.
    ///
    /// The inner error says why the step does not fit; then nothing was written.
    pub(crate) fn stage(
        &mut self,
        present: Head,
        step: &RestoreStep,
        sequence: u64,
    ) -> Result<Result<Option<u64>>> {
        let is_first = step.is_first();
        let start = match self.staged(&present.tenant)? {
            _ if is_first => Head {
                log_id: random_id()?,
                sequence,
                ..Head::unused(&present.tenant)
            },
            Some((restore, head)) if restore == step.restore => head,
            _ => {
                return Ok(Err(StoreError::Damaged(
                    "a step of a restore follows none".into(),
                )));
            }
        };
        let first_sequence = start.sequence;
        let heads = match chain(start, &step.records) {
            Ok(heads) => heads,
            Err(fault) => return Ok(Err(fault)),
        };
        let reached = heads[heads.len() - 1].clone();
        if step.is_last
            && (reached.position <= present.position || reached.revision <= present.revision)
        {
            return Ok(Err(StoreError::Damaged(
                "a restore ends before the log that it replaces".into(),
            )));
        }
        if is_first {
            self.drop_staged(&present.tenant)?;
        }
        self.raise_record_version(RecordVersion::V2)?;
        self.put_records(&step.records, &heads)?;
        if !step.is_last {
            let row = [
                step.restore.as_bytes(),
                &Head {
                    sequence: first_sequence,
                    ..reached
                }
                .encode()?[..],
            ]
            .concat();
            self.transaction
                .open_table(STAGED)?
                .insert(present.tenant.as_bytes(), row.as_slice())?;
            return Ok(Ok(None));
        }
        self.transaction
            .open_table(STAGED)?
            .remove(present.tenant.as_bytes())?;
        self.end_log(&present)?;
        let added = Added {
            bytes: reached.log_bytes,
            ..Added::of(&step.records)
        };
        self.put_head(
            &present,
            Head {
                sequence,
                ..reached
            },
            added,
        )?;
        Ok(Ok(Some(first_sequence)))
    }

    fn staged(&self, tenant: &str) -> Result<Option<(Uuid, Head)>> {
        staged_in(&self.transaction.open_table(STAGED)?, tenant)
    }

    pub(crate) fn drop_staged(&mut self, tenant: &str) -> Result<()> {
        let Some((_, head)) = self.staged(tenant)? else {
            return Ok(());
        };
        self.transaction
            .open_table(STAGED)?
            .remove(tenant.as_bytes())?;
        self.discard(head.log_id)
    }
}
