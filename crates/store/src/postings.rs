//! A sorted set of postings for each log, kept in blocks.
//!
//! A row for each would mostly be key and slack. In a block, a posting takes about 9 bytes, since
//! it is stored as its difference from the one before. A block's key is its last posting.

use redb::{ReadableTable, Table};
use uuid::Uuid;

use crate::error::Result;
use crate::format;
use crate::tables::{self, Bytes};

const MAX_IN_A_BLOCK: usize = 96;

/// Says that a record may have something with this hash. The reader must look at the record, since
/// two things can share a hash.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Posting {
    pub hash: u64,
    pub revision: u64,
    /// 0 stands for the commit of that revision.
    pub position: u64,
}

/// 48 bits of hash, for a kind of thing that a letter names.
pub(crate) fn short_hash(kind: u8, bytes: &[u8]) -> u64 {
    let mut short = [0; 8];
    blake3::Hasher::new()
        .update(&[kind])
        .update(bytes)
        .finalize_xof()
        .fill(&mut short[2..]);
    u64::from_be_bytes(short)
}

impl Posting {
    fn key(self, log: Uuid) -> Vec<u8> {
        tables::key(log, &[self.hash, self.revision, self.position])
    }
}

fn encode(block: &[Posting]) -> Result<Vec<u8>> {
    let pairs = block.iter().zip(
        [Posting::default()]
            .into_iter()
            .chain(block.iter().copied()),
    );
    let steps = pairs.map(|(posting, before)| {
        (
            posting.hash - before.hash,
            posting.revision.wrapping_sub(before.revision).cast_signed(),
            posting.position,
        )
    });
    format::encode(&Vec::from_iter(steps), Vec::new())
}

fn decode(row: &[u8]) -> Result<Vec<Posting>> {
    let steps: Vec<(u64, i64, u64)> = format::decode("a block of the index", row)?;
    let mut last = Posting::default();
    let posting = |(hash, revision, position)| {
        last = Posting {
            hash: last.hash.wrapping_add(hash),
            revision: last.revision.wrapping_add_signed(revision),
            position,
        };
        last
    };
    Ok(steps.into_iter().map(posting).collect())
}

/// The revision and position of the last record that a log's postings cover, if it has any.
pub(crate) fn end(table: &impl ReadableTable<Bytes, Bytes>, log: Uuid) -> Result<Option<[u64; 2]>> {
    let row = table.get(log.as_bytes().as_slice())?;
    Ok(row.map(|row| tables::revision_and_position(row.value())))
}

/// The first posting with the hash of `from` that is not before it.
pub(crate) fn seek(
    table: &impl ReadableTable<Bytes, Bytes>,
    log: Uuid,
    from: Posting,
) -> Result<Option<Posting>> {
    let Some(row) = table
        .range(tables::span(&from.key(log), &tables::end_of(log)))?
        .next()
    else {
        return Ok(None);
    };
    let found = decode(row?.1.value())?.into_iter().find(|it| *it >= from);
    Ok(found.filter(|it| it.hash == from.hash))
}

/// The block in which a posting belongs: the first that reaches it, or else the last.
fn block_for(table: &Table<Bytes, Bytes>, log: Uuid, posting: Posting) -> Result<Vec<Posting>> {
    let [start, here, end] = [
        Posting::default().key(log),
        posting.key(log),
        tables::end_of(log),
    ];
    let row = match table.range(tables::span(&here, &end))?.next() {
        None => table.range(tables::span(&start, &end))?.next_back(),
        reaching => reaching,
    };
    row.map_or(Ok(Vec::new()), |row| decode(row?.1.value()))
}

/// Adds sorted postings. Adding one twice does no harm.
pub(crate) fn insert(
    table: &mut Table<Bytes, Bytes>,
    log: Uuid,
    mut new: &[Posting],
) -> Result<()> {
    while let Some(&first) = new.first() {
        let mut block = block_for(table, log, first)?;
        let mut taken = new.len();
        if let Some(&last) = block.last() {
            if last < first {
                table.remove(last.key(log).as_slice())?;
            } else {
                taken = new.partition_point(|it| *it <= last);
            }
        }
        block.extend(&new[..taken]);
        block.sort();
        block.dedup();
        for part in block.chunks(block.len().div_ceil(block.len().div_ceil(MAX_IN_A_BLOCK))) {
            table.insert(
                part[part.len() - 1].key(log).as_slice(),
                encode(part)?.as_slice(),
            )?;
        }
        new = &new[taken..];
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn each_log_has_what_a_sorted_set_would() {
        let memory = redb::backends::InMemoryBackend::new();
        let database = redb::Builder::new().create_with_backend(memory).unwrap();
        let transaction = database.begin_write().unwrap();
        let mut table = transaction.open_table(tables::POSTINGS).unwrap();
        let mut random = fastrand::Rng::with_seed(grantlog_reference::seed(1));
        let mut any = move || Posting {
            hash: short_hash(0, &[random.u8(..40)]),
            revision: random.u64(..60) << (50 * random.u8(..2)),
            position: random.u64(..2),
        };
        let mut models = [BTreeSet::new(), BTreeSet::new()];
        for round in 0..80 {
            let (log, model) = (Uuid::from_u128(round as u128 % 2), &mut models[round % 2]);
            let new = BTreeSet::from_iter((0..[1, 7, 300][round % 3]).map(|_| any()));
            insert(&mut table, log, &Vec::from_iter(new.clone())).unwrap();
            model.extend(new);
            for from in (0..100).map(|_| any()) {
                let expected = model.range(from..).next().filter(|it| it.hash == from.hash);
                assert_eq!(seek(&table, log, from).unwrap().as_ref(), expected);
            }
        }
    }
}
