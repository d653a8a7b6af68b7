//! Accounts for large answers until their readers have taken them.
//!
//! Making an answer is bounded by the scheduler, but reading it is up to the client. Without this,
//! a tenant could ask for a thousand large pages, read none, and so fill the memory.

use std::sync::{Arc, Weak};

use axum::body::{Body, HttpBody};
use axum::response::Response;
use bytes::Bytes;
use foldhash::HashMap;
use grantlog_api::{Code, Result};
use http_body_util::BodyExt;
use parking_lot::Mutex;

use crate::memory::{Lease, Pool, SMALL_BYTES};

pub(crate) struct Outbox {
    pool: Arc<Pool>,
    /// A larger answer counts as this much, so that it can be sent at all.
    max_lease_bytes: usize,
    /// The frames of feeds that are being sent. Subscribers share one copy and one lease of each.
    frames: Mutex<HashMap<FrameId, Weak<Leased>>>,
}

/// Frames with the same ID have the same bytes.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum FrameId {
    /// Where the bytes are. Nothing else can be there for as long as they are leased.
    Address(usize),
    Content(blake3::Hash),
}

struct Leased {
    bytes: Bytes,
    _lease: Lease,
}

/// Keeps the lease for as long as the connection has the bytes.
struct Sending(Arc<Leased>);

impl AsRef<[u8]> for Sending {
    fn as_ref(&self) -> &[u8] {
        &self.0.bytes
    }
}

impl Outbox {
    pub fn new(memory_bytes: usize) -> Self {
        Self {
            pool: Pool::new(memory_bytes),
            max_lease_bytes: memory_bytes / 2,
            frames: Mutex::default(),
        }
    }

    /// Whether a response is whole in memory, and large.
    #[inline]
    pub fn needs_lease(response: &Response) -> bool {
        response
            .body()
            .size_hint()
            .exact()
            .is_some_and(|bytes| bytes > SMALL_BYTES as u64)
    }

    pub async fn hold_answer(&self, tenant: &str, response: Response) -> Result<Response> {
        let (head, body) = response.into_parts();
        let bytes = body
            .collect()
            .await
            .map_err(|error| Code::Internal.because(error.to_string()))?
            .to_bytes();
        Ok(Response::from_parts(
            head,
            Body::from(Bytes::from_owner(Sending(self.lease(tenant, bytes)?))),
        ))
    }

    pub fn hold_frame(&self, tenant: &str, id: FrameId, bytes: Bytes) -> Result<Bytes> {
        if bytes.len() <= SMALL_BYTES {
            return Ok(bytes);
        }
        let mut frames = self.frames.lock();
        if let Some(leased) = frames.get(&id).and_then(Weak::upgrade) {
            return Ok(Bytes::from_owner(Sending(leased)));
        }
        let leased = self.lease(tenant, bytes)?;
        if frames.len() == frames.capacity() {
            frames.retain(|_, frame| frame.strong_count() > 0);
        }
        frames.insert(id, Arc::downgrade(&leased));
        Ok(Bytes::from_owner(Sending(leased)))
    }

    fn lease(&self, tenant: &str, bytes: Bytes) -> Result<Arc<Leased>> {
        let mut lease = self.pool.lease(tenant);
        if !lease.grow_to(bytes.len().min(self.max_lease_bytes)) {
            return Err(Code::Overloaded.because(
                "large answers that have not been read yet fill this tenant's share of \
                 answer_memory: read them or close their connections, then retry",
            ));
        }
        Ok(Arc::new(Leased {
            bytes,
            _lease: lease,
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn subscribers_share_a_frame_and_its_lease_ends_with_the_last_of_them() {
        let outbox = Outbox::new(4 * SMALL_BYTES);
        let hold = |byte: u8| {
            let frame = vec![byte; 2 * SMALL_BYTES];
            outbox.hold_frame("acme", FrameId::Content(blake3::hash(&frame)), frame.into())
        };
        let copies = Vec::from_iter((0..10).map(|_| hold(1).unwrap()));
        assert!(
            copies
                .iter()
                .all(|copy| copy.as_ptr() == copies[0].as_ptr())
        );
        assert_eq!(hold(2).unwrap_err().code, Code::Overloaded);
        drop(copies);
        assert_eq!(hold(2).unwrap(), vec![2; 2 * SMALL_BYTES]);
    }
}
