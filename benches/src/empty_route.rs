//! The ceiling for HTTP: an axum route that parses the same JSON and decides nothing.

use axum::routing::post;
use axum::serve::ListenerExt;
use axum::{Json, Router};
use serde::{Deserialize, Serialize};

pub const COMMAND: &str = "serve-empty-route";

#[derive(Deserialize)]
struct Question {
    subject: String,
    permission: String,
    resource: String,
}

#[derive(Serialize)]
struct Answer {
    allowed: bool,
    reason: &'static str,
    revision: usize,
}

#[tokio::main]
pub async fn serve(address: &str) {
    let check = async |Json(it): Json<Question>| {
        Json(Answer {
            allowed: false,
            reason: "no_grant",
            revision: it.subject.len() + it.permission.len() + it.resource.len(),
        })
    };
    let listener = tokio::net::TcpListener::bind(address)
        .await
        .unwrap()
        .tap_io(|stream| drop(stream.set_nodelay(true)));
    axum::serve(
        listener,
        Router::new().route("/v1/tenants/{tenant}/check", post(check)),
    )
    .await
    .unwrap();
}
