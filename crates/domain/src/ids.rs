//! Global IDs, which are handed out in one block for each commit.

use uuid::{Builder, Uuid};

use crate::Time;

const COUNTER_BITS: u32 = 24;
const QUESTION_BLOCK: u128 = u128::MAX << COUNTER_BITS;

/// The global IDs that one commit hands out: UUIDv7s that differ only in a counter in their last 24
/// bits.
///
/// So one row of the store's index finds the tenant of every ID in a block. The other 50 random
/// bits keep blocks apart.
#[derive(Clone, Debug)]
pub struct IdBlock {
    next: u128,
}

impl IdBlock {
    /// The block of a commit that is made at `time`.
    pub fn new(time: Time, random: [u8; 10]) -> Self {
        let millis = u64::try_from(time.unix_micros() / 1000).unwrap_or(0);
        Self {
            next: Self::start_of(Builder::from_unix_timestamp_millis(millis, &random).into_uuid())
                .as_u128(),
        }
    }

    /// The block for resources that exist only for one question. Its time is the last that an ID
    /// can hold, in the year 10889, so no commit has it.
    pub fn for_a_question() -> Self {
        Self {
            next: QUESTION_BLOCK,
        }
    }

    /// Whether an ID comes from [`for_a_question`](Self::for_a_question).
    pub fn is_for_a_question(id: Uuid) -> bool {
        id.as_u128() >= QUESTION_BLOCK
    }

    /// The first ID of the block that holds `id`.
    pub fn start_of(id: Uuid) -> Uuid {
        Uuid::from_u128(id.as_u128() >> COUNTER_BITS << COUNTER_BITS)
    }

    /// The next ID. The size limit of a commit keeps the counter far from overflowing.
    pub fn take(&mut self) -> Uuid {
        self.next += 1;
        Uuid::from_u128(self.next - 1)
    }
}
