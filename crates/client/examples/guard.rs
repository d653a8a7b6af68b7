//! Guards an axum app. Start `grantlog serve --demo`, paste the `export` line that it prints, and
//! then:
//!
//!     cargo run -p grantlog-client --example guard
//!     curl -H 'X-User: ana' 127.0.0.1:3000/docs/roadmap

use std::env;

use axum::Router;
use axum::extract::{Path, Request, State};
use axum::http::StatusCode;
use axum::middleware::{self, Next};
use axum::response::Response;
use axum::routing::get;
use grantlog_client::api::{Check, Code};
use grantlog_client::{Client, Tenant};

async fn guard(
    State(tenant): State<Tenant>,
    Path(id): Path<String>,
    request: Request,
    next: Next,
) -> Result<Response, StatusCode> {
    // A real app takes the user from its session, never from a header that anyone can send.
    let user = request
        .headers()
        .get("x-user")
        .and_then(|name| name.to_str().ok());
    let subject = user.map_or("anonymous".into(), |name| format!("user:{name}"));
    let permission = if request.method().is_safe() {
        "doc.read"
    } else {
        "doc.edit"
    };
    match tenant
        .check(Check::new(subject, permission).resource(format!("doc:{id}")))
        .await
    {
        Ok(checked) if checked.allowed => Ok(next.run(request).await),
        Ok(_) => Err(StatusCode::FORBIDDEN),
        Err(error) if error.code() == Some(Code::BadName) => Err(StatusCode::BAD_REQUEST),
        // No answer is never a yes.
        Err(_) => Err(StatusCode::SERVICE_UNAVAILABLE),
    }
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let tenant =
        Client::new(&env::var("GRANTLOG_URL")?, &env::var("GRANTLOG_KEY")?)?.tenant("acme")?;
    let documents = get(async || "the document\n").put(async || "saved\n");
    let app = Router::new()
        .route("/docs/{id}", documents)
        .route_layer(middleware::from_fn_with_state(tenant, guard));
    let address = env::args().nth(1).unwrap_or("127.0.0.1:3000".into());
    Ok(axum::serve(tokio::net::TcpListener::bind(address).await?, app).await?)
}
