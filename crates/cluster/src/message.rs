//! A message on a tenant's subject: whole records, each after its length.
//!
//! Any other message starts with a length of 0 and a tag. A build that knows only records cannot
//! read it, and so stops the tenant.

use bytes::{Buf, BufMut, Bytes};
use grantlog_store::{Batch, Content, Record, RestoreStep, StoreError};
use uuid::Uuid;

pub(crate) const LENGTH_BYTES: usize = 4;
/// What a message may need beyond its records: headers, a tag, and the first length.
pub(crate) const OVERHEAD_BYTES: usize = 512;

const RESTORE_STEP: u8 = 1;
const LAST_RESTORE_STEP: u8 = 2;
const LOSS: u8 = 3;

pub(crate) fn encode(batch: &Batch) -> Bytes {
    let records = batch.records();
    let bytes: usize = records
        .iter()
        .map(|record| LENGTH_BYTES + record.bytes().len())
        .sum();
    let mut payload = Vec::with_capacity(32 + bytes);
    if let Batch::Restore(step) = batch {
        payload.put_u32(0);
        payload.put_u8(if step.is_last {
            LAST_RESTORE_STEP
        } else {
            RESTORE_STEP
        });
        payload.put_u128(step.restore.as_u128());
    }
    for record in records {
        payload.put_u32(record.bytes().len() as u32);
        payload.put_slice(record.bytes());
    }
    payload.into()
}

pub(crate) fn encode_loss(revision: u64) -> Bytes {
    [&[0, 0, 0, 0, LOSS], revision.to_be_bytes().as_slice()]
        .concat()
        .into()
}

fn damaged() -> StoreError {
    StoreError::Damaged(
        "a message is not made of whole records, or comes from a newer grantlog".into(),
    )
}

pub(crate) fn decode(mut payload: Bytes) -> Result<Content, StoreError> {
    let &[0, 0, 0, 0, tag, ..] = payload.as_ref() else {
        return Ok(Content::Batch(Batch::Records(records(payload)?)));
    };
    payload.advance(LENGTH_BYTES + 1);
    match tag {
        RESTORE_STEP | LAST_RESTORE_STEP => {
            let restore = Uuid::from_u128(payload.try_get_u128().map_err(|_| damaged())?);
            let step = RestoreStep {
                restore,
                records: records(payload)?,
                is_last: tag == LAST_RESTORE_STEP,
            };
            Ok(Content::Batch(Batch::Restore(step)))
        }
        LOSS => Ok(Content::Loss {
            revision: payload.try_get_u64().map_err(|_| damaged())?,
        }),
        _ => Err(damaged()),
    }
}

fn records(mut payload: Bytes) -> Result<Vec<Record>, StoreError> {
    let mut records = Vec::new();
    while payload.has_remaining() || records.is_empty() {
        let length = payload
            .try_get_u32()
            .ok()
            .map(|length| length as usize)
            .filter(|length| *length <= payload.len());
        records.push(Record::open(payload.split_to(length.ok_or_else(damaged)?))?);
    }
    Ok(records)
}
