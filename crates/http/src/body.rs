//! Reads and parses what a request carries, within limits on size, time and memory.

use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::http::header::EXPECT;
use axum::http::request::Parts;
use bytes::Bytes;
use grantlog_api::{Code, Error, Result};
use http_body_util::BodyExt;
use serde::de::DeserializeOwned;
use serde_path_to_error::Segment;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::HttpOptions;

/// A body this small is parsed on the spot, and needs no share of the memory budget. So checks never wait for imports.
const SMALL_BYTES: usize = 16 * 1024;
/// Parsed JSON can take many times the room of its text.
const MOST_LARGE_PARSES_AT_ONCE: usize = 2;
const MOST_DETAIL_CHARS: usize = 500;
const DISCARD_BYTES: usize = 64 << 20;
const DISCARD_FOR: Duration = Duration::from_secs(2);

pub(crate) struct Bodies {
    limit_bytes: usize,
    timeout: Duration,
    memory: Arc<Semaphore>,
    parses: Arc<Semaphore>,
}

impl Bodies {
    pub fn new(options: &HttpOptions) -> Self {
        Self {
            limit_bytes: options.max_body_bytes,
            timeout: options.body_timeout,
            memory: Arc::new(Semaphore::new(options.body_memory_bytes.max(options.max_body_bytes))),
            parses: Arc::new(Semaphore::new(MOST_LARGE_PARSES_AT_ONCE)),
        }
    }

    /// The permit stands for the body's memory, and is to be kept until the request is answered.
    #[inline]
    pub async fn read(&self, body: &mut Body) -> Result<(Bytes, Option<OwnedSemaphorePermit>)> {
        // The timer is only set if the body is not there already.
        tokio::time::timeout(self.timeout, self.collect(body)).await.unwrap_or_else(|_| {
            Err(Code::RequestTimeout.because(format!("the body did not arrive within the limit of {:?}", self.timeout)))
        })
    }

    async fn collect(&self, body: &mut Body) -> Result<(Bytes, Option<OwnedSemaphorePermit>)> {
        let (mut whole, mut memory) = (Vec::new(), None::<OwnedSemaphorePermit>);
        self.check_size(usize::try_from(body.size_hint().lower()).unwrap_or(usize::MAX))?;
        while let Some(frame) = body.frame().await {
            let frame = frame.map_err(|_| Code::Malformed.because("the body broke off before its end"))?;
            let Ok(part) = frame.into_data() else { continue };
            let size = whole.len() + part.len();
            self.check_size(size)?;
            if size > SMALL_BYTES {
                let more = self.memory.clone().try_acquire_many_owned(part.len() as u32).map_err(|_| {
                    Code::Overloaded
                        .because("large requests have used up body_memory, and nothing was written: retry later")
                })?;
                match &mut memory {
                    Some(held) => held.merge(more),
                    None => memory = Some(more),
                }
            }
            if whole.is_empty() && body.is_end_stream() {
                return Ok((part, memory));
            }
            whole.extend_from_slice(&part);
        }
        Ok((whole.into(), memory))
    }

    fn check_size(&self, bytes: usize) -> Result<()> {
        let limit = self.limit_bytes;
        if bytes > limit {
            return Err(Code::TooLarge
                .because(format!("the request body is past the limit of {limit} bytes: split the request")));
        }
        Ok(())
    }

    #[inline]
    pub async fn parse<T: DeserializeOwned + Send + 'static>(&self, body: &Bytes) -> Result<T> {
        if body.len() <= SMALL_BYTES {
            return parse_json(body);
        }
        let (permit, body) = (self.parses.clone().acquire_owned().await, body.clone());
        crate::reply::off_thread(move || (parse_json(&body), permit).0).await
    }
}

/// Takes in the rest of a refused request. Closing with it unread would reset the connection, and a client that is
/// still sending would never see the refusal.
pub(crate) fn discard(head: &Parts, mut body: Body) {
    if body.is_end_stream() || head.headers.contains_key(EXPECT) {
        return;
    }
    tokio::spawn(tokio::time::timeout(DISCARD_FOR, async move {
        let mut bytes = 0;
        while let Some(Ok(frame)) = body.frame().await.filter(|_| bytes < DISCARD_BYTES) {
            bytes += frame.data_ref().map_or(0, Bytes::len);
        }
    }));
}

fn malformed(detail: &str) -> Error {
    Code::Malformed.because(detail.chars().take(MOST_DETAIL_CHARS).collect::<String>())
}

fn parse_json<T: DeserializeOwned>(body: &[u8]) -> Result<T> {
    let body = body.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(body).trim_ascii_start();
    // serde would also take an array, as the fields in order.
    if !body.starts_with(b"{") {
        return Err(malformed("the body must be a JSON object, in UTF-8"));
    }
    let text = std::str::from_utf8(body).map_err(|error| malformed(&format!("the body is not UTF-8: {error}")))?;
    serde_json::from_str(text).map_err(|plain| {
        // Tracking the path costs time, so only a failure pays for it.
        let Err(traced) = serde_path_to_error::deserialize::<_, T>(&mut serde_json::Deserializer::from_str(text))
        else {
            return malformed(&format!("the body is not valid JSON: {plain}"));
        };
        let mut error = match traced.path().iter().next() {
            _ if !plain.is_data() => malformed(&format!("the body is not valid JSON: {plain}")),
            None => malformed(&format!("in the body: {plain}")),
            Some(_) => malformed(&format!("at {}: {plain}", traced.path())),
        };
        error.index =
            traced.path().iter().find_map(|step| if let Segment::Seq { index } = step { Some(*index) } else { None });
        error
    })
}

pub(crate) fn parse_query<T: DeserializeOwned>(query: &str) -> Result<T> {
    let pairs = serde_urlencoded::Deserializer::new(form_urlencoded::parse(query.as_bytes()));
    serde_path_to_error::deserialize(pairs).map_err(|error| malformed(&format!("in the query, {error}")))
}
