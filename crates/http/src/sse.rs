//! Server-Sent Events. Frames are put together by hand, so that subscribers share a commit's bytes
//! without a copy.

use std::convert::Infallible;
use std::sync::{Arc, Weak};
use std::time::Duration;

use axum::body::Body;
use axum::http::HeaderValue;
use axum::response::Response;
use bytes::Bytes;
use futures_util::{Stream, StreamExt, stream};
use grantlog_api::{Code, Result};

use crate::access::Caller;
use crate::app::App;
use crate::call::Call;
use crate::outbox::FrameId;
use crate::quota::Subscription;
use crate::reply;

pub(crate) const EVENT_STREAM: &str = "text/event-stream";
const KEEP_ALIVE_EVERY: Duration = Duration::from_secs(15);

/// On a response, this tells the connection that a silent reader is no reason to close.
#[derive(Clone)]
pub(crate) struct Streaming(pub Weak<Subscription>);

/// One event.
pub(crate) struct Frame {
    /// The revision that it completes, if any.
    pub completes: Option<u64>,
    pub json: Bytes,
    pub id: FrameId,
}

pub(crate) struct Feed {
    tenant: String,
    subscription: Arc<Subscription>,
    /// Where the subscriber asked to start.
    pub after: Option<u64>,
}

impl Feed {
    /// `Last-Event-ID` wins over the query, which a browser repeats unchanged when it reconnects.
    pub fn open(call: &Call, after: Option<u64>) -> Result<Self> {
        let resumed = call
            .header("last-event-id")?
            .filter(|text| !text.is_empty())
            .map(str::parse)
            .transpose();
        let resumed =
            resumed.map_err(|_| Code::Malformed.because("Last-Event-ID must be a revision"))?;
        let tenant = call.tenant()?.name();
        let subscription = Arc::new(call.app.quotas.subscribe(tenant)?);
        Ok(Self {
            tenant: tenant.into(),
            subscription,
            after: resumed.or(after),
        })
    }

    pub fn respond(
        self,
        call: Call,
        after: u64,
        frames: impl Stream<Item = Result<Frame>> + Send + 'static,
    ) -> Response {
        // A subscriber who started "now" needs an ID to resume without a gap, and some parsers keep
        // an ID only from an event with data. So the stream opens with one. Its type keeps it from
        // `onmessage`, and its `data` has no colon, so a client that reads `data:` lines passes it
        // over.
        let opening = match self.after {
            None => format!("event: position\nid: {after}\ndata\n\n"),
            Some(_) => format!(": after {after}\n\n"),
        };
        let streaming = Streaming(Arc::downgrade(&self.subscription));
        let app = call.app.clone();
        let frames = frames.map(move |frame| {
            let Frame {
                completes,
                json,
                id,
            } = frame?;
            Result::<_>::Ok((completes, app.outbox.hold_frame(&self.tenant, id, json)?))
        });
        let frames = Box::pin(frames.take_until(root_key_removed(call.app, call.caller)));
        let parts = stream::unfold(Some((frames, self.subscription)), async |state| {
            let (mut frames, subscription) = state?;
            let parts = match tokio::time::timeout(KEEP_ALIVE_EVERY, frames.next()).await {
                Err(_) => vec![Bytes::from_static(b": keep-alive\n\n")],
                Ok(None) => return None,
                // The cause is a comment, since reconnecting gets it as a proper problem.
                Ok(Some(Err(error))) => {
                    return Some((
                        vec![format!(": ended: {:?}\n\n", error.detail).into()],
                        None,
                    ));
                }
                Ok(Some(Ok((id, json)))) => {
                    let start = id.map_or("data: ".into(), |id| format!("id: {id}\ndata: "));
                    vec![start.into(), json, Bytes::from_static(b"\n\n")]
                }
            };
            Some((parts, Some((frames, subscription))))
        });
        let bytes = stream::iter([Bytes::from(opening)]).chain(parts.flat_map(stream::iter));
        let mut response = reply::content(
            EVENT_STREAM,
            Body::from_stream(bytes.map(Ok::<_, Infallible>)),
        );
        let headers = response.headers_mut();
        headers.insert("cache-control", HeaderValue::from_static("no-store"));
        headers.insert("x-accel-buffering", HeaderValue::from_static("no"));
        response.extensions_mut().insert(streaming);
        response
    }
}

/// The engine ends the streams of a tenant's key; those of a root key end here.
async fn root_key_removed(app: Arc<App>, caller: Caller) {
    let Caller::Root(hash) = caller else {
        return std::future::pending().await;
    };
    let mut changed = app.secrets_changed.subscribe();
    while app.secrets.load().has_root(&hash) && changed.changed().await.is_ok() {}
}
