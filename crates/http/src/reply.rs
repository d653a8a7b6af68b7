//! JSON answers, and problems as RFC 9457 has them.

use std::io;

use axum::body::Body;
use axum::http::header::{CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::{HeaderValue, StatusCode};
use axum::response::Response;
use grantlog_api::{Code, Error, Names, Result};
use grantlog_engine::serving::blocking;
use schemars::JsonSchema;
use serde::Serialize;

pub(crate) const JSON: &str = "application/json";
pub(crate) const PROBLEM_JSON: &str = "application/problem+json";
/// About a tenth of a millisecond of writing.
const MAX_BYTES_INLINE: usize = 64 * 1024;
const USUAL_BYTES_OF_A_NAME: usize = 12;

#[derive(Serialize, JsonSchema)]
pub(crate) struct Problem {
    r#type: &'static str,
    title: &'static str,
    status: u16,
    #[serde(flatten)]
    error: Error,
}

pub(crate) fn content(kind: &'static str, body: impl Into<Body>) -> Response {
    let mut response = Response::new(body.into());
    response
        .headers_mut()
        .insert(CONTENT_TYPE, HeaderValue::from_static(kind));
    response
}

pub(crate) fn with_status(status: StatusCode, mut response: Response) -> Response {
    *response.status_mut() = status;
    response
}

/// A key that was just made, which no cache may keep.
pub(crate) fn new_secret(key: &impl Serialize) -> Result<Response> {
    let mut response = with_status(StatusCode::CREATED, json(key)?);
    response.headers_mut().insert(
        axum::http::header::CACHE_CONTROL,
        HeaderValue::from_static("no-store"),
    );
    Ok(response)
}

pub(crate) fn no_content() -> Response {
    with_status(StatusCode::NO_CONTENT, Response::default())
}

pub(crate) fn to_json(value: &impl Serialize) -> Result<Vec<u8>> {
    serde_json::to_vec(value).map_err(|error| Code::Internal.because(error.to_string()))
}

#[inline]
pub(crate) fn json(value: &impl Serialize) -> Result<Response> {
    Ok(content(JSON, to_json(value)?))
}

/// For an answer that can run to megabytes. If it does, it is written off the async workers.
pub(crate) async fn large_json(value: impl Serialize + Send + 'static) -> Result<Response> {
    let mut short = ShortText(Vec::with_capacity(128));
    if serde_json::to_writer(&mut short, &value).is_ok() {
        return Ok(content(JSON, short.0));
    }
    json_off_the_workers(value).await
}

/// A page of names. A long one skips the attempt on the async worker, which would be in vain.
pub(crate) async fn names(page: Names) -> Result<Response> {
    if page.items.len() * USUAL_BYTES_OF_A_NAME > MAX_BYTES_INLINE {
        json_off_the_workers(page).await
    } else {
        large_json(page).await
    }
}

async fn json_off_the_workers(value: impl Serialize + Send + 'static) -> Result<Response> {
    // Leases count an answer's length, so it must not keep spare room.
    blocking(move || {
        Ok(content(
            JSON,
            to_json(&value)?.into_boxed_slice().into_vec(),
        ))
    })
    .await
}

/// Fails once it would be too long to write on an async worker.
struct ShortText(Vec<u8>);

impl io::Write for ShortText {
    #[inline]
    fn write(&mut self, part: &[u8]) -> io::Result<usize> {
        if self.0.len() + part.len() > MAX_BYTES_INLINE {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        self.0.write(part)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(crate) fn problem_json(error: Error) -> (StatusCode, Vec<u8>) {
    let status =
        StatusCode::from_u16(error.code.status()).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    let title = status.canonical_reason().unwrap_or_default();
    (
        status,
        to_json(&Problem {
            r#type: "about:blank",
            title,
            status: status.as_u16(),
            error,
        })
        .unwrap_or_default(),
    )
}

pub(crate) fn problem(error: Error) -> Response {
    if error.code == Code::Internal {
        tracing::error!(detail = error.detail, "a request failed");
    }
    let (status, body) = problem_json(error);
    let mut response = with_status(status, content(PROBLEM_JSON, body));
    let header = match status.as_u16() {
        401 => Some((
            WWW_AUTHENTICATE,
            HeaderValue::from_static("Bearer realm=\"grantlog\""),
        )),
        429 | 503 => Some((RETRY_AFTER, HeaderValue::from_static("1"))),
        _ => None,
    };
    response.headers_mut().extend(header);
    response
}
