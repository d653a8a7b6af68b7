//! HTTP, with timeouts, retries and fail-over.

use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use bytes::Bytes;
use futures_util::{Stream, stream};
use grantlog_api::Code;
use reqwest::header::{AUTHORIZATION, CONTENT_TYPE, HeaderMap, HeaderValue};
use reqwest::{Certificate, Method, RequestBuilder, Response, Url};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Error, Result};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// A stream gets a keep-alive every 15 seconds, so one that is silent for this long is dead.
const MAX_SILENCE: Duration = Duration::from_secs(45);
const LONG_TIMEOUT: Duration = Duration::from_secs(3600);
const FIRST_PAUSE: Duration = Duration::from_millis(50);
const MAX_PAUSE: Duration = Duration::from_secs(2);

pub(crate) struct Settings {
    pub urls: Vec<String>,
    pub key: String,
    pub timeout: Duration,
    pub attempts: u32,
    pub roots_pem: Option<Vec<u8>>,
}

/// The connections to a server or cluster, and which of its URLs is in use.
pub(crate) struct Transport {
    http: reqwest::Client,
    urls: Vec<String>,
    current: AtomicUsize,
    timeout: Duration,
    attempts: u32,
}

/// One request, in a form that can be sent again.
pub(crate) struct Call {
    pub method: Method,
    pub path: String,
    pub body: Option<Bytes>,
    pub idempotency_key: Option<String>,
    /// False where doing it twice would differ from doing it once.
    pub is_idempotent: bool,
    /// A file to send as the body.
    pub upload: Option<PathBuf>,
    /// It takes as long as the tenant is large, so the usual timeout is not for it.
    pub is_long: bool,
}

fn unsendable(error: impl std::fmt::Display) -> Error {
    Error::Setup(format!("the request cannot be encoded: {error}"))
}

impl Call {
    pub fn plain(method: Method, path: String) -> Self {
        Self {
            method,
            path,
            body: None,
            idempotency_key: None,
            is_idempotent: true,
            upload: None,
            is_long: false,
        }
    }

    pub fn query(method: Method, path: String, query: &impl Serialize) -> Result<Self> {
        Ok(Self::plain(
            method,
            format!(
                "{path}?{}",
                serde_urlencoded::to_string(query).map_err(unsendable)?
            ),
        ))
    }

    pub fn body(method: Method, path: String, body: &impl Serialize) -> Result<Self> {
        Ok(Self {
            body: Some(serde_json::to_vec(body).map_err(unsendable)?.into()),
            ..Self::plain(method, path)
        })
    }
}

/// Waits before the next attempt: twice as long each time, up to a limit, with jitter.
pub(crate) async fn pause(attempt: u32) {
    tokio::time::sleep(
        (FIRST_PAUSE * (1 << attempt.min(8)))
            .min(MAX_PAUSE)
            .mul_f32(0.75 + fastrand::f32() / 2.0),
    )
    .await;
}

fn no_answer(url: &str, error: &dyn std::error::Error) -> Error {
    let cause = std::iter::successors(Some(error), |error| error.source())
        .last()
        .map(ToString::to_string);
    Error::Transport {
        url: url.into(),
        cause: cause.unwrap_or_default(),
    }
}

fn base_url(text: &str) -> Result<String> {
    let url = Url::parse(text.trim())
        .ok()
        .filter(|url| matches!(url.scheme(), "http" | "https") && url.query().is_none());
    let url = url.filter(|url| url.username().is_empty() && url.password().is_none());
    let url = url.ok_or_else(|| {
        Error::Setup(
            "a server's URL is not valid: write it as http://HOST:PORT or https://HOST:PORT".into(),
        )
    })?;
    Ok(url.as_str().trim_end_matches('/').into())
}

/// A body that is read bit by bit.
pub(crate) struct Download {
    response: Response,
    pub url: String,
}

impl Download {
    pub fn into_stream(self) -> impl Stream<Item = Result<Bytes>> {
        stream::try_unfold(self, async |mut download| {
            Ok(download.chunk().await?.map(|chunk| (chunk, download)))
        })
    }

    pub async fn chunk(&mut self) -> Result<Option<Bytes>> {
        let chunk = tokio::time::timeout(MAX_SILENCE, self.response.chunk())
            .await
            .map_err(|late| no_answer(&self.url, &late))?;
        chunk.map_err(|error| no_answer(&self.url, &error))
    }
}

impl Transport {
    pub fn new(settings: Settings) -> Result<Self> {
        let urls = settings
            .urls
            .iter()
            .map(|url| base_url(url))
            .collect::<Result<Vec<_>>>()?;
        if urls.is_empty() {
            return Err(Error::Setup("give at least one URL".into()));
        }
        let key = HeaderValue::from_str(&format!("Bearer {}", settings.key.trim()));
        let mut key =
            key.map_err(|_| Error::Setup("the key holds characters that no key has".into()))?;
        key.set_sensitive(true);
        let http = reqwest::Client::builder()
            .default_headers(HeaderMap::from_iter([(AUTHORIZATION, key)]))
            .connect_timeout(CONNECT_TIMEOUT.min(settings.timeout))
            .redirect(reqwest::redirect::Policy::none())
            .no_proxy();
        let http = match settings
            .roots_pem
            .map(|pem| Certificate::from_pem_bundle(&pem))
        {
            Some(Ok(roots)) if !roots.is_empty() => http.tls_certs_only(roots),
            Some(_) => {
                return Err(Error::Setup(
                    "the root certificates are not valid PEM".into(),
                ));
            }
            // Loading the system's roots takes time, and fails where there are none.
            None if urls.iter().all(|url| url.starts_with("http:")) => http.tls_certs_only([]),
            None => http,
        };
        let http = http
            .build()
            .map_err(|error| Error::Setup(format!("cannot set up HTTP: {error}")))?;
        Ok(Self {
            http,
            urls,
            current: AtomicUsize::new(0),
            timeout: settings.timeout,
            attempts: settings.attempts,
        })
    }

    pub async fn json<T: DeserializeOwned>(&self, call: Call) -> Result<T> {
        self.retry(&call, |response, url| async move {
            let body = response
                .bytes()
                .await
                .map_err(|error| no_answer(&url, &error))?;
            serde_json::from_slice(if body.is_empty() { b"null" } else { &body })
                .map_err(|error| no_answer(&url, &error))
        })
        .await
    }

    pub async fn download(&self, call: Call) -> Result<Download> {
        self.retry(&call, |response, url| async move {
            Ok(Download { response, url })
        })
        .await
    }

    async fn retry<T, F: Future<Output = Result<T>>>(
        &self,
        call: &Call,
        read: impl Fn(Response, String) -> F,
    ) -> Result<T> {
        let mut last_failure = None;
        let timeout = if call.is_long {
            self.timeout.max(LONG_TIMEOUT)
        } else {
            self.timeout
        };
        for attempt in 1.. {
            let turn = self.current.load(Ordering::Relaxed);
            let url = &self.urls[turn % self.urls.len()];
            let mut was_sent = true;
            let exchange = async {
                let sent = self
                    .request(call, url)
                    .await?
                    .send()
                    .await
                    .inspect_err(|error| was_sent = !error.is_connect());
                read(
                    succeeded(sent.map_err(|error| no_answer(url, &error))?, url).await?,
                    url.clone(),
                )
                .await
            };
            let error = match tokio::time::timeout(timeout, exchange).await {
                Ok(Ok(value)) => return Ok(value),
                Ok(Err(error)) => error,
                Err(_) => Error::Transport {
                    url: url.clone(),
                    cause: format!("timed out after {timeout:?}"),
                },
            };
            if !error.is_transient() {
                return Err(error);
            }
            _ = self.current.compare_exchange(
                turn,
                turn.wrapping_add(1),
                Ordering::Relaxed,
                Ordering::Relaxed,
            );
            let may_be_done = was_sent && matches!(error.code(), None | Some(Code::OutcomeUnknown));
            // A later "nothing was written" must not hide that an earlier attempt may have been.
            if may_be_done
                || last_failure
                    .as_ref()
                    .is_none_or(|(_, may_be_done)| !may_be_done)
            {
                last_failure = Some((error, may_be_done));
            }
            if attempt >= self.attempts || (may_be_done && !call.is_idempotent) {
                break;
            }
            pause(attempt - 1).await;
        }
        Err(last_failure.map_or_else(
            || Error::Setup("no attempt was made".into()),
            |(error, _)| error,
        ))
    }

    async fn request(&self, call: &Call, url: &str) -> Result<RequestBuilder> {
        let mut request = self
            .http
            .request(call.method.clone(), format!("{url}{}", call.path));
        if let Some(body) = &call.body {
            request = request
                .header(CONTENT_TYPE, "application/json")
                .body(body.clone());
        }
        if let Some(key) = &call.idempotency_key {
            request = request.header("idempotency-key", key);
        }
        if let Some(path) = &call.upload {
            let unreadable =
                |error| Error::Setup(format!("cannot read {}: {error}", path.display()));
            let file = tokio::fs::File::open(path).await.map_err(unreadable)?;
            request = request
                .header(CONTENT_TYPE, "application/octet-stream")
                .body(file);
        }
        Ok(request)
    }
}

async fn succeeded(response: Response, url: &str) -> Result<Response> {
    let status = response.status();
    if status.is_success() {
        return Ok(response);
    }
    let problem = response
        .bytes()
        .await
        .ok()
        .and_then(|body| serde_json::from_slice(&body).ok());
    Err(problem.map_or_else(
        || Error::Transport {
            url: url.into(),
            cause: format!("{status}, and not from grantlog"),
        },
        Error::Api,
    ))
}
