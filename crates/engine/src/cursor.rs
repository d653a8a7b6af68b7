//! Page sizes and cursors.

use base64::Engine as _;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use grantlog_api::{Code, Paged, Result, Time, Timed, Uuid, When};
use grantlog_projection::{MAX_PAGE_BYTES, Position, Window};
use grantlog_store::{Hash, Head};
use serde::{Deserialize, Serialize};

use crate::bookmarks::Listing;

const DEFAULT_LIMIT: u32 = 1000;
const MAX_LIMIT: u32 = 10_000;
const MAX_CURSOR_BYTES: usize = 4096;

/// A cursor comes from the client and is not signed, since it grants nothing: a forged one only
/// starts the caller's own listing somewhere else.
#[derive(Serialize, Deserialize)]
struct Cursor {
    /// A hash of the request, which keeps a cursor from being used with another.
    question: [u8; 8],
    position: Position,
    pinned: Option<(u64, i64)>,
}

/// Where one page starts and how long it may be, and the means to make the cursor of the next.
pub(crate) struct Paging {
    pub window: Window,
    /// A revision and an instant that all pages share.
    pub pinned: Option<(u64, Time)>,
    digest: Hash,
    question: [u8; 8],
}

pub(crate) fn page_size(limit: Option<u32>) -> Result<usize> {
    match limit.unwrap_or(DEFAULT_LIMIT) {
        limit @ 1..=MAX_LIMIT => Ok(limit as usize),
        other => Err(Code::Malformed.because(format!(
            "limit is {other}, and must be from 1 to {MAX_LIMIT}"
        ))),
    }
}

/// Hashes a value's JSON, so that spacing and the order of a client's fields make no difference.
pub(crate) fn digest(value: &impl Serialize) -> Result<Hash> {
    let json =
        serde_json::to_vec(value).map_err(|error| Code::Internal.because(error.to_string()))?;
    Ok(blake3::hash(&json).into())
}

fn decode(text: &str) -> Option<Cursor> {
    let bytes = URL_SAFE_NO_PAD
        .decode(Some(text).filter(|text| text.len() <= MAX_CURSOR_BYTES)?)
        .ok()?;
    postcard::take_from_bytes(&bytes)
        .ok()
        .filter(|(_, rest)| rest.is_empty())
        .map(|(cursor, _)| cursor)
}

impl Paging {
    /// Takes the paging fields out of a request, and ties its cursors to the rest of it.
    pub fn of<R: Paged + Serialize>(request: &mut R, route: &str, tenant: Uuid) -> Result<Self> {
        let limit = page_size(request.limit_mut().take())?;
        let cursor = request.cursor_mut().take();
        let digest = digest(&(route, tenant, &*request))?;
        let question = digest.first_chunk().copied().unwrap_or_default();
        let cursor = cursor.map(|text| decode(&text).filter(|cursor| cursor.question == question));
        let (from, pinned) = match cursor {
            None => (Position::default(), None),
            Some(Some(cursor)) => (
                cursor.position,
                cursor
                    .pinned
                    .map(|(revision, time)| (revision, Time::from_unix_micros(time))),
            ),
            Some(None) => {
                return Err(Code::BadCursor.because(
                    "the cursor is not a `next` of this same question: start again without one",
                ));
            }
        };
        Ok(Self {
            window: Window {
                from,
                limit,
                max_bytes: MAX_PAGE_BYTES,
                bookmark: None,
            },
            pinned,
            digest,
            question,
        })
    }

    /// As `of`, where each page may ask for another revision.
    pub fn of_timed<R: Paged + Timed + Serialize>(
        request: &mut R,
        route: &str,
        tenant: Uuid,
    ) -> Result<Self> {
        request.set_when(When::default());
        Self::of(request, route, tenant)
    }

    /// The listing of this question, in a state and at an instant.
    pub fn listing(&self, head: &Head, now: Time) -> Listing {
        Listing {
            question: self.digest,
            log: head.log_id,
            revision: head.revision,
            now,
        }
    }

    pub fn cursor(&self, next: Option<Position>) -> Option<String> {
        let pinned = self
            .pinned
            .map(|(revision, time)| (revision, time.unix_micros()));
        let cursor = Cursor {
            question: self.question,
            position: next?,
            pinned,
        };
        // Writing plain data to a vector cannot fail, and an empty cursor would be refused, never
        // taken for the end.
        Some(URL_SAFE_NO_PAD.encode(postcard::to_stdvec(&cursor).unwrap_or_default()))
    }
}
