//! Tenants, their keys, their commits, and global IDs.

use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::response::Response;
use grantlog_api::{
    CreateKey, CreateTenant, FindKeys, FindTenants, Key, Located, MendClock, NewKey, Page, Result,
    Revert, RevokeKey, Scope, TenantInfo, Tenants, Write, Written,
};

use crate::access::{ADMIN, Access, Caller, READ, WRITE};
use crate::call::Call;
use crate::reply::{json, large_json, no_content, with_status};
use crate::route::{Route, route};

pub(super) fn routes() -> Vec<Route> {
    vec![
        route(
            Method::GET,
            "/v1/tenants",
            Access::Root,
            "list_tenants",
            "List the tenants",
        )
        .query::<FindTenants>()
        .answers::<Tenants>(200)
        .to(async |call: Call| large_json(call.app.engine.tenants(call.query()?).await?).await),
        route(
            Method::PUT,
            "T",
            Access::Root,
            "create_tenant",
            "Create a tenant, unless it exists",
        )
        .optional_body::<CreateTenant>()
        .answers::<TenantInfo>(200)
        .answers::<TenantInfo>(201)
        .to(create_tenant),
        route(
            Method::GET,
            "T",
            READ,
            "get_tenant",
            "A tenant's revision and counts",
        )
        .answers::<TenantInfo>(200)
        .to(async |call: Call| large_json(call.tenant()?.info().await?).await),
        route(
            Method::DELETE,
            "T",
            Access::Root,
            "delete_tenant",
            "Remove a tenant with its keys and its history",
        )
        .without_rate_limit()
        .answers_as(204, None, None)
        .to(async |call: Call| call.tenant()?.delete().await.map(|()| no_content())),
        route(
            Method::POST,
            "T/changes",
            WRITE,
            "write",
            "Commit changes, or preview them",
        )
        .header(
            "Idempotency-Key",
            "A retry with the same key and body gets the first answer.",
        )
        .body::<Write>()
        .answers::<Written>(200)
        .to(write),
        route(
            Method::POST,
            "T/revert",
            WRITE,
            "revert",
            "Bring the facts back to how they were",
        )
        .header(
            "Idempotency-Key",
            "A retry with the same key and body gets the first answer.",
        )
        .body::<Revert>()
        .answers::<Written>(200)
        .to(revert),
        route(
            Method::POST,
            "T/mend-clock",
            Access::Root,
            "mend_clock",
            "Set a time that ran ahead back to the present",
        )
        .body::<MendClock>()
        .answers::<Written>(200)
        .to(async |call: Call| {
            let request: MendClock = call.json().await?;
            if asks_what_is_possible(request.dry_run, request.possible) {
                return large_json(call.tenant()?.preview_mend(request).await?).await;
            }
            large_json(call.tenant()?.mend_clock(request).await?).await
        }),
        route(
            Method::POST,
            "T/keys",
            ADMIN,
            "create_key",
            "Make a key; its secret is shown this once",
        )
        .header(
            "Idempotency-Key",
            "A retry with the same key and body gets 409, with the first key's ID.",
        )
        .body::<CreateKey>()
        .answers::<NewKey>(201)
        .to(create_key),
        route(
            Method::GET,
            "T/keys",
            ADMIN,
            "list_keys",
            "List a tenant's keys",
        )
        .query::<FindKeys>()
        .answers::<Page<Key>>(200)
        .to(async |call: Call| large_json(call.tenant()?.keys(call.query()?).await?).await),
        route(
            Method::DELETE,
            "T/keys/{id}",
            ADMIN,
            "revoke_key",
            "Revoke a key, which ends its streams",
        )
        .without_rate_limit()
        .query::<RevokeKey>()
        .answers_as(204, None, None)
        .to(async |call: Call| {
            call.tenant()?
                .revoke_key(call.path_id()?, call.query()?)
                .await
                .map(|()| no_content())
        }),
        route(
            Method::GET,
            "/v1/ids/{uuid}",
            READ,
            "locate",
            "The tenant and name of a global ID",
        )
        .answers::<Located>(200)
        .to(locate),
        route(
            Method::GET,
            "/v1/caller",
            READ,
            "caller",
            "The tenant and scope of the request's key",
        )
        .answers::<grantlog_api::Caller>(200)
        .to(async |call: Call| {
            let scope = if let Caller::Key(scope) = call.caller {
                scope
            } else {
                Scope::Admin
            };
            json(&grantlog_api::Caller::new(
                call.tenant.map(|tenant| tenant.name().into()),
                scope,
            ))
        }),
    ]
}

async fn create_tenant(call: Call) -> Result<Response> {
    let request = if call.body.trim_ascii().is_empty() {
        CreateTenant::new()
    } else {
        call.json().await?
    };
    let (info, created) = call.tenant()?.create(request).await?;
    Ok(with_status(
        if created {
            StatusCode::CREATED
        } else {
            StatusCode::OK
        },
        json(&info)?,
    ))
}

fn asks_what_is_possible(dry_run: Option<bool>, possible: Option<bool>) -> bool {
    dry_run == Some(true) && possible == Some(true)
}

async fn write(call: Call) -> Result<Response> {
    let tenant = call.tenant()?;
    let write: Write = call.json().await?;
    if asks_what_is_possible(write.dry_run, write.possible) {
        return large_json(tenant.preview(write).await?).await;
    }
    let written = match call.header("idempotency-key")? {
        Some(key) => tenant.write_once(write, key).await?,
        None => tenant.write(write).await?,
    };
    large_json(written).await
}

async fn revert(call: Call) -> Result<Response> {
    let tenant = call.tenant()?;
    let request: Revert = call.json().await?;
    if asks_what_is_possible(request.dry_run, request.possible) {
        return large_json(tenant.preview_revert(request).await?).await;
    }
    let written = match call.header("idempotency-key")? {
        Some(key) => tenant.revert_once(request, key).await?,
        None => tenant.revert(request).await?,
    };
    large_json(written).await
}

async fn create_key(call: Call) -> Result<Response> {
    let tenant = call.tenant()?;
    let request = call.json().await?;
    let made = match call.header("idempotency-key")? {
        Some(key) => tenant.create_key_once(request, key).await?,
        None => tenant.create_key(request).await?,
    };
    let mut response = with_status(StatusCode::CREATED, json(&made)?);
    response
        .headers_mut()
        .insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    Ok(response)
}

async fn locate(call: Call) -> Result<Response> {
    let id = call.path_id()?;
    json(&match &call.tenant {
        // A tenant's key looks only in its own tenant.
        Some(tenant) => tenant.locate(id).await?,
        None => call.app.engine.locate(id).await?,
    })
}
