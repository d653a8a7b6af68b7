//! A message of the log's stream: whole records of one tenant, each after its length.

use bytes::{Buf, BufMut, Bytes};
use grantlog_store::{Record, StoreError};

pub(crate) const LENGTH_BYTES: usize = 4;
/// What a message may need beyond its records: headers, and the first length.
pub(crate) const OVERHEAD_BYTES: usize = 512;

pub(crate) fn encode(records: &[Record]) -> Bytes {
    let mut payload = Vec::with_capacity(records.iter().map(|record| LENGTH_BYTES + record.bytes().len()).sum());
    for record in records {
        payload.put_u32(record.bytes().len() as u32);
        payload.put_slice(record.bytes());
    }
    payload.into()
}

pub(crate) fn decode(mut payload: Bytes) -> Result<Vec<Record>, StoreError> {
    let mut records = Vec::new();
    while payload.has_remaining() || records.is_empty() {
        let length = payload.try_get_u32().ok().map(|length| length as usize).filter(|length| *length <= payload.len());
        let length = length.ok_or_else(|| StoreError::Damaged("a message is not made of whole records".into()))?;
        records.push(Record::open(payload.split_to(length))?);
    }
    Ok(records)
}
