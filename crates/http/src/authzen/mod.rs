//! Each tenant as an OpenID AuthZEN 1.0 decision point.

mod entities;
mod evaluation;
mod search;

use axum::http::Method;
use axum::http::uri::Authority;
use axum::response::Response;
use grantlog_api::{Code, Result};
use grantlog_domain::names;
use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;

use self::evaluation::{Answer, Answers, Evaluations, WholeEvaluation};
use self::search::{Found, Search, Sought};
use crate::access::{Access, READ};
use crate::call::Call;
use crate::reply::{JSON, json};
use crate::route::{Route, Spec, route};

const DISCOVERY: &str = "/.well-known/authzen-configuration/v1/tenants/{tenant}";

pub(crate) fn routes() -> Vec<Route> {
    fn post<B: JsonSchema, A: JsonSchema>(
        path: &str,
        id: &'static str,
        summary: &'static str,
    ) -> Spec {
        route(
            Method::POST,
            &format!("T/access/v1/{path}"),
            READ,
            id,
            summary,
        )
        .ignoring_query()
        .body::<B>()
        .answers::<A>(200)
    }
    vec![
        post::<WholeEvaluation, Answer>(
            "evaluation",
            "authzen_evaluation",
            "AuthZEN: one decision",
        )
        .to(evaluation::one),
        post::<Evaluations, Answers>(
            "evaluations",
            "authzen_evaluations",
            "AuthZEN: many decisions",
        )
        .to(evaluation::many),
        post::<Search, Found>(
            "search/subject",
            "authzen_search_subject",
            "AuthZEN: who may",
        )
        .to(|call| search::search(call, Sought::Subject)),
        post::<Search, Found>(
            "search/resource",
            "authzen_search_resource",
            "AuthZEN: on what",
        )
        .to(|call| search::search(call, Sought::Resource)),
        post::<Search, Found>("search/action", "authzen_search_action", "AuthZEN: do what")
            .to(|call| search::search(call, Sought::Action)),
        route(
            Method::GET,
            DISCOVERY,
            Access::Public,
            "authzen_configuration",
            "AuthZEN: discovery",
        )
        .ignoring_query()
        .answers::<Configuration>(200)
        .to(configuration),
    ]
}

async fn body<T: DeserializeOwned + Send + 'static>(call: &Call) -> Result<T> {
    let media_type = call
        .header("content-type")?
        .and_then(|value| value.split(';').next())
        .unwrap_or_default();
    if !media_type.trim().eq_ignore_ascii_case(JSON) {
        return Err(Code::Malformed.because("send the header `Content-Type: application/json`"));
    }
    call.json().await
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "AuthzenConfiguration")]
struct Configuration {
    policy_decision_point: String,
    access_evaluation_endpoint: String,
    access_evaluations_endpoint: String,
    search_subject_endpoint: String,
    search_resource_endpoint: String,
    search_action_endpoint: String,
}

/// It takes no key, so it answers alike whether or not the tenant exists.
async fn configuration(call: Call) -> Result<Response> {
    let tenant = call.last_segment();
    names::tenant(tenant)?;
    let origin = match &call.app.options.public_url {
        Some(url) => url.clone(),
        None => {
            let host = call.head.uri.authority().cloned().or(call
                .header("host")?
                .and_then(|host| host.parse::<Authority>().ok()));
            let host = host.ok_or_else(|| {
                Code::Malformed.because("send a valid Host header, or set public_url")
            })?;
            format!(
                "{}://{host}",
                if call.app.tls.load().is_some() {
                    "https"
                } else {
                    "http"
                }
            )
        }
    };
    let base = format!("{origin}/v1/tenants/{tenant}");
    let endpoint = |path: &str| format!("{base}/access/v1/{path}");
    json(&Configuration {
        access_evaluation_endpoint: endpoint("evaluation"),
        access_evaluations_endpoint: endpoint("evaluations"),
        search_subject_endpoint: endpoint("search/subject"),
        search_resource_endpoint: endpoint("search/resource"),
        search_action_endpoint: endpoint("search/action"),
        policy_decision_point: base,
    })
}
