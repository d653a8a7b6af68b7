//! Who is calling, and whether that is enough for a route.

use arc_swap::ArcSwap;
use axum::http::header::AUTHORIZATION;
use axum::http::request::Parts;
use grantlog_api::{Code, Error, Result, Scope};
use grantlog_domain::names;
use grantlog_engine::{Engine, Tenant, serving};

/// The hashes of the keys that come from settings. They compare in constant time.
#[derive(Default)]
pub struct Secrets {
    root: Vec<blake3::Hash>,
    metrics: Vec<blake3::Hash>,
}

impl Secrets {
    pub fn new(root: &[String], metrics: &[String]) -> Self {
        let hashes = |keys: &[String]| {
            keys.iter()
                .map(|key| blake3::hash(key.as_bytes()))
                .collect()
        };
        Self {
            root: hashes(root),
            metrics: hashes(metrics),
        }
    }

    pub(crate) fn has_root(&self, hash: &blake3::Hash) -> bool {
        self.root.contains(hash)
    }
}

/// What a route needs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    Public,
    Metrics,
    /// A key of the tenant in the path, if there is one, with this scope or more.
    Scope(Scope),
    Root,
}

pub(crate) const READ: Access = Access::Scope(Scope::Read);
pub(crate) const WRITE: Access = Access::Scope(Scope::Write);
pub(crate) const ADMIN: Access = Access::Scope(Scope::Admin);

impl Access {
    pub fn name(self) -> &'static str {
        match self {
            Self::Public => "public",
            Self::Metrics => "metrics",
            Self::Scope(Scope::Read) => "read",
            Self::Scope(Scope::Write) => "write",
            Self::Scope(Scope::Admin) => "admin",
            Self::Root => "root",
        }
    }
}

/// Whose key a request has.
#[derive(Clone, Copy)]
pub(crate) enum Caller {
    Nobody,
    Metrics,
    Key(Scope),
    /// With the hash of the key, so that a stream can end when that key is removed.
    Root(blake3::Hash),
}

fn bearer(head: &Parts) -> Result<&str> {
    let text = head
        .headers
        .get(AUTHORIZATION)
        .and_then(|value| value.to_str().ok());
    let key = text
        .and_then(|text| text.split_at_checked(7))
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer "));
    key.map(|(_, key)| key.trim())
        .ok_or_else(|| Code::Unauthenticated.because("send a key, as `Authorization: Bearer KEY`"))
}

fn too_small(access: Access) -> Error {
    Code::ScopeTooSmall.because(match access {
        Access::Root => "this takes the root key".into(),
        Access::Metrics => "this takes the metrics key or the root key".into(),
        _ => format!("this takes a key with the scope {} or more", access.name()),
    })
}

/// The tenant's name in a path such as `/v1/tenants/acme/check`, and what follows its slash.
#[inline]
pub(crate) fn split_tenant_path(path: &str) -> Option<(&str, &str)> {
    let rest = path.strip_prefix("/v1/tenants/")?;
    Some(rest.split_once('/').unwrap_or((rest, "")))
}

/// Checks a request's key against what its route needs.
///
/// Returns the caller, and the tenant that the request is about: the one in its path, or else that
/// of its key.
#[inline]
pub(crate) async fn admit(
    engine: &Engine,
    secrets: &ArcSwap<Secrets>,
    head: &Parts,
    access: Access,
) -> Result<(Caller, Option<Tenant>)> {
    if access == Access::Public {
        return Ok((Caller::Nobody, None));
    }
    let named = split_tenant_path(head.uri.path()).map(|(tenant, _)| tenant);
    let secret = bearer(head)?;
    if !secret.starts_with("glk_") {
        let hash = blake3::hash(secret.as_bytes());
        let secrets = secrets.load();
        if secrets.has_root(&hash) {
            let tenant = named
                .map(|name| serving::tenant_as_root(engine, name))
                .transpose()?;
            return Ok((Caller::Root(hash), tenant));
        }
        if secrets.metrics.contains(&hash) {
            return if access == Access::Metrics {
                Ok((Caller::Metrics, None))
            } else {
                Err(too_small(access))
            };
        }
    }
    let holder = serving::authenticate(engine, secret, named).await?;
    // Another tenant looks like none, so that a key cannot find out which names exist.
    if let Some(other) = named.filter(|name| *name != holder.tenant.name()) {
        return names::tenant(other).and(Err(names::unknown_tenant(other)));
    }
    match access {
        Access::Scope(needed) if holder.scope >= needed => {
            Ok((Caller::Key(holder.scope), Some(holder.tenant)))
        }
        _ => Err(too_small(access)),
    }
}
