//! Health, status, metrics and the OpenAPI document.

use std::sync::LazyLock;

use axum::http::Method;
use grantlog_api::Status;
use grantlog_engine::serving::blocking;

use crate::access::Access;
use crate::call::Call;
use crate::reply::{self, JSON};
use crate::route::{Route, route};

const TEXT: &str = "text/plain; charset=utf-8";
const PROMETHEUS: &str = "text/plain; version=0.0.4; charset=utf-8";

pub(super) fn routes() -> Vec<Route> {
    vec![
        route(
            Method::GET,
            "/healthz",
            Access::Public,
            "health",
            "Whether the process runs",
        )
        .answers_as(200, Some(TEXT), None)
        .to(async |_| Ok(reply::content(TEXT, "ok\n"))),
        route(
            Method::GET,
            "/readyz",
            Access::Public,
            "readiness",
            "Whether this node can answer correctly",
        )
        .answers_as(200, Some(TEXT), None)
        .to(async |call: Call| {
            call.app
                .readiness()
                .map(|()| reply::content(TEXT, "ready\n"))
        }),
        route(
            Method::GET,
            "/v1/status",
            Access::Root,
            "status",
            "Each node's lag, clock, room and stopped tenants",
        )
        .answers::<Status>(200)
        .to(async |call: Call| {
            blocking(move || reply::json(&(call.app.overview)(call.app.node_status()))).await
        }),
        route(
            Method::GET,
            "/openapi.json",
            Access::Public,
            "openapi",
            "This document",
        )
        .answers_as(200, Some(JSON), None)
        .to(async |call: Call| {
            let document = match LazyLock::get(&call.app.openapi) {
                Some(built) => built.clone(),
                None => blocking(move || Ok(call.app.openapi.clone())).await?,
            };
            Ok(reply::content(JSON, document))
        }),
        route(
            Method::GET,
            "/metrics",
            Access::Metrics,
            "metrics",
            "Metrics for Prometheus",
        )
        .answers_as(200, Some(PROMETHEUS), None)
        .to(async |call: Call| {
            metrics::gauge!("grantlog_subscribers").set(call.app.quotas.subscribers() as f64);
            blocking(move || Ok(reply::content(PROMETHEUS, call.app.metrics.render()))).await
        }),
    ]
}
