//! The table of all routes.

mod asking;
mod backup;
mod console;
mod history;
mod operations;
mod stored;
mod tenants;

use std::sync::Arc;

use axum::Router;
use axum::extract::Request;
use grantlog_api::{Code, Scope};
use grantlog_domain::names::Quoted;

use crate::access::Access;
use crate::app::App;
use crate::route::Route;
use crate::telemetry::RouteMeter;
use crate::{authzen, body, reply};

pub(crate) const READ: Access = Access::Scope(Scope::Read);

pub(crate) fn all() -> Vec<Route> {
    let groups = [
        operations::routes,
        tenants::routes,
        asking::routes,
        stored::routes,
        history::routes,
        backup::routes,
        console::routes,
        authzen::routes,
    ];
    groups.into_iter().flat_map(|group| group()).collect()
}

pub(crate) fn router(routes: Vec<Route>, app: &Arc<App>) -> Router {
    let meter = Arc::new(RouteMeter::new("other", "unmatched"));
    let refuse = |code: Code, what: &'static str| {
        let meter = meter.clone();
        move |request: Request| async move {
            let (head, incoming) = request.into_parts();
            body::discard(&head, incoming);
            let (method, path) = (Quoted(head.method.as_str()), Quoted(head.uri.path()));
            let response =
                reply::problem(code.because(format!("{method} on {path} {what}: /openapi.json lists the routes")));
            meter.record(response.status(), Default::default());
            response
        }
    };
    let router = routes
        .into_iter()
        .fold(Router::new(), |router, route| router.route(&route.spec.path, (route.mount)(app.clone())));
    let router = router.method_not_allowed_fallback(refuse(Code::MethodNotAllowed, "is not allowed"));
    // `with_state` builds each handler's service now, and not once for every request.
    router.fallback(refuse(Code::NotFound, "is no route")).with_state(())
}
