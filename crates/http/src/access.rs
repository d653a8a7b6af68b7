//! Who is calling, and whether that is enough for a route.

use axum::http::header::AUTHORIZATION;
use axum::http::request::Parts;
use grantlog_api::{Code, Error, Result, Scope};
use grantlog_domain::names;
use grantlog_engine::{Tenant, serving};

use crate::app::App;

/// The hashes of the keys that come from settings. They compare in constant time.
#[derive(Default)]
pub struct Secrets {
    root: Vec<blake3::Hash>,
    metrics: Vec<blake3::Hash>,
}

impl Secrets {
    pub fn new(root: &[String], metrics: &[String]) -> Self {
        let hashes = |keys: &[String]| keys.iter().map(|key| blake3::hash(key.as_bytes())).collect();
        Self { root: hashes(root), metrics: hashes(metrics) }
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

#[derive(Clone, Copy)]
pub(crate) enum Caller {
    Nobody,
    Metrics,
    Key(Scope),
    Root(blake3::Hash),
}

fn bearer(head: &Parts) -> Result<&str> {
    let text = head.headers.get(AUTHORIZATION).and_then(|value| value.to_str().ok());
    let key =
        text.and_then(|text| text.split_at_checked(7)).filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer "));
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

impl App {
    /// The caller, and the tenant that the request is about: the one in its path, or else that of its key.
    #[inline]
    pub async fn admit(&self, head: &Parts, access: Access) -> Result<(Caller, Option<Tenant>)> {
        if access == Access::Public {
            return Ok((Caller::Nobody, None));
        }
        let named = head.uri.path().strip_prefix("/v1/tenants/").and_then(|rest| rest.split('/').next());
        let secret = bearer(head)?;
        if !secret.starts_with("glk_") {
            let (hash, secrets) = (blake3::hash(secret.as_bytes()), self.secrets.load());
            if secrets.has_root(&hash) {
                return Ok((
                    Caller::Root(hash),
                    named.map(|name| serving::tenant_as_root(&self.engine, name)).transpose()?,
                ));
            }
            if secrets.metrics.contains(&hash) {
                return if access == Access::Metrics { Ok((Caller::Metrics, None)) } else { Err(too_small(access)) };
            }
        }
        let identity = serving::authenticate(&self.engine, secret, named).await?;
        if let Some(other) = named.filter(|name| *name != identity.tenant.name()) {
            return names::tenant(other).and(Err(names::unknown_tenant(other)));
        }
        match access {
            Access::Scope(needed) if identity.scope >= needed => {
                Ok((Caller::Key(identity.scope), Some(identity.tenant)))
            }
            _ => Err(too_small(access)),
        }
    }
}
