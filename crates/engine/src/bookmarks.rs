//! The bookmarks of the diffs and reviews that are being read, so that a page costs its own rows.

use std::time::{Duration, Instant};

use grantlog_api::{Result, Time, Uuid};
use grantlog_projection::{Bookmark, Page, Window};
use grantlog_store::Hash;
use parking_lot::Mutex;

const MAX_BOOKMARKS: usize = 256;
/// The latest bookmark stays whatever its size, or each page of a long listing would start over.
const MAX_BYTES: usize = 64 << 20;
const IDLE_AFTER: Duration = Duration::from_secs(60);

/// All that decides a listing's rows.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Listing {
    /// A hash of the route and the request.
    pub question: Hash,
    pub log: Uuid,
    pub revision: u64,
    pub now: Time,
}

struct KeptBookmark {
    listing: Listing,
    bookmark: Bookmark,
    bytes: usize,
    used: Instant,
}

/// Least recently used first.
#[derive(Default)]
pub(crate) struct Bookmarks(Mutex<Vec<KeptBookmark>>);

impl Bookmarks {
    /// Makes a page with the listing's bookmark, and keeps that if another page follows.
    pub fn page<T>(
        &self,
        listing: Listing,
        window: &Window,
        list: impl FnOnce(&Window) -> Result<Page<T>>,
    ) -> Result<Page<T>> {
        let known = self
            .0
            .lock()
            .extract_if(.., |it| it.listing == listing)
            .last();
        let bookmark = known.map(|it| it.bookmark).unwrap_or_default();
        let page = list(&Window {
            bookmark: Some(bookmark.clone()),
            ..window.clone()
        })?;
        if page.next.is_some() {
            let (bytes, used) = (bookmark.bytes(), Instant::now());
            let mut all = self.0.lock();
            let mut total = bytes + all.iter().map(|it| it.bytes).sum::<usize>();
            let mut dropped = Vec::new();
            while !all.is_empty() && (total > MAX_BYTES || all.len() >= MAX_BOOKMARKS) {
                total -= all[0].bytes;
                dropped.push(all.remove(0));
            }
            all.push(KeptBookmark {
                listing,
                bookmark,
                bytes,
                used,
            });
            // Freeing a long list takes a while, and needs no lock.
            drop(all);
        }
        Ok(page)
    }

    pub fn drop_idle(&self) {
        let idle = Vec::from_iter(
            self.0
                .lock()
                .extract_if(.., |it| it.used.elapsed() > IDLE_AFTER),
        );
        drop(idle);
    }
}
