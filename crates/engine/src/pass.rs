//! What lets a caller into many tenants: a shared key, or a token that the server has verified.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use grantlog_api::{Code, Result, Scope, Time, Uuid};
use grantlog_domain::names::{self, Quoted, SHARED_KEYS};

use crate::tenants::Slot;

/// Some tenants, by their names and by prefixes that end in `*`.
#[derive(Clone, Debug, Default)]
pub struct TenantSet {
    names: BTreeSet<String>,
    prefixes: BTreeSet<String>,
}

impl TenantSet {
    /// Reads names and prefixes.
    ///
    /// # Errors
    ///
    /// `BadName` for a pattern that no tenant's name could match.
    pub fn parse(patterns: impl IntoIterator<Item: AsRef<str>>) -> Result<Self> {
        let mut set = Self::default();
        for pattern in patterns {
            let pattern = pattern.as_ref();
            match pattern.strip_suffix('*') {
                Some(prefix) if prefix.is_empty() || names::tenant(prefix).is_ok() => {
                    set.prefixes.insert(prefix.into())
                }
                None if names::tenant(pattern).is_ok() => set.names.insert(pattern.into()),
                _ => {
                    return Err(Code::BadName.because(format!(
                        "{} is neither a tenant's name, nor the start of one followed by *",
                        Quoted(pattern)
                    )));
                }
            };
        }
        Ok(set)
    }

    /// Whether this tenant is one of them.
    pub fn contains(&self, name: &str) -> bool {
        name != SHARED_KEYS && (self.names.contains(name) || self.has_all_starting(name))
    }

    fn has_all_starting(&self, start: &str) -> bool {
        self.prefixes.iter().any(|prefix| start.starts_with(prefix))
    }

    /// Whether every tenant of another set is one of them.
    pub fn includes(&self, other: &Self) -> bool {
        other.names.iter().all(|name| self.contains(name))
            && other
                .prefixes
                .iter()
                .all(|prefix| self.has_all_starting(prefix))
    }

    /// Whether it can have no tenant.
    pub fn is_empty(&self) -> bool {
        self.names.is_empty() && self.prefixes.is_empty()
    }

    /// The first name from this one on that a tenant of the set could have.
    pub(crate) fn first_from<'a>(&'a self, name: &'a str) -> Option<&'a str> {
        let later = |names: &'a BTreeSet<String>| {
            names
                .range::<str, _>((std::ops::Bound::Included(name), std::ops::Bound::Unbounded))
                .next()
                .map(String::as_str)
        };
        if self.has_all_starting(name) {
            Some(name)
        } else {
            later(&self.names)
                .into_iter()
                .chain(later(&self.prefixes))
                .min()
        }
    }

    /// The prefixes and names, as `parse` takes them.
    pub fn patterns(&self) -> impl Iterator<Item = String> {
        self.prefixes
            .iter()
            .map(|prefix| format!("{prefix}*"))
            .chain(self.names.iter().cloned())
    }
}

/// What can end a pass before its time.
pub(crate) enum Anchor {
    /// A shared key, and the log that has it.
    Key(Uuid, Arc<Slot>),
    /// Is set once the issuer has withdrawn the key that signed the token.
    SigningKey(Arc<AtomicBool>),
}

/// What a shared key or a token may do, and where.
pub struct Pass {
    /// What commits record as their key.
    pub name: String,
    /// Each scope holds only in the tenants beside it.
    pub rights: Vec<(Scope, TenantSet)>,
    /// It may create the tenants that it covers.
    pub may_create_tenants: bool,
    /// It may do everything, in every tenant.
    pub is_root: bool,
    pub(crate) expires_at: Option<Time>,
    pub(crate) anchor: Anchor,
}

impl Pass {
    /// The pass of a token, with no rights yet.
    pub fn of_token(name: String, expires_at: Time, is_key_withdrawn: Arc<AtomicBool>) -> Self {
        Self {
            name,
            rights: Vec::new(),
            may_create_tenants: false,
            is_root: false,
            expires_at: Some(expires_at),
            anchor: Anchor::SigningKey(is_key_withdrawn),
        }
    }

    /// `None` in a tenant that it does not cover.
    pub fn scope_in(&self, tenant: &str) -> Option<Scope> {
        let scopes = self
            .rights
            .iter()
            .filter(|(_, tenants)| tenants.contains(tenant))
            .map(|(scope, _)| *scope);
        if self.is_root {
            Some(Scope::Admin)
        } else {
            scopes.max()
        }
    }

    /// The largest that it has anywhere.
    pub fn scope(&self) -> Scope {
        let largest = self.rights.iter().map(|(scope, _)| *scope).max();
        if self.is_root {
            Scope::Admin
        } else {
            largest.unwrap_or(Scope::Read)
        }
    }

    /// All the tenants that it covers.
    pub fn tenants(&self) -> TenantSet {
        let mut all = TenantSet::default();
        if self.is_root {
            all.prefixes.insert(String::new());
        }
        for (_, tenants) in &self.rights {
            all.names.extend(tenants.names.iter().cloned());
            all.prefixes.extend(tenants.prefixes.iter().cloned());
        }
        all
    }

    /// `None` if the log of shared keys has moved past what is in memory.
    pub(crate) fn is_valid(&self, now: Time) -> Option<bool> {
        if self.expires_at.is_some_and(|end| end <= now) {
            return Some(false);
        }
        match &self.anchor {
            Anchor::Key(id, log) => Some(log.current()?.state.key(*id).is_some()),
            Anchor::SigningKey(is_withdrawn) => Some(!is_withdrawn.load(Ordering::Relaxed)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_set_has_its_names_and_what_starts_with_its_prefixes() {
        let set = TenantSet::parse(["acme", "eu-*"]).unwrap();
        assert_eq!(
            ["acme", "acme2", "eu-", "eu-1", "eu"].map(|name| set.contains(name)),
            [true, false, true, true, false]
        );
        assert_eq!(
            ["", "acme", "b", "eu-7", "f"].map(|name| set.first_from(name)),
            [Some("acme"), Some("acme"), Some("eu-"), Some("eu-7"), None]
        );
        assert_eq!(
            [["eu-x*"], ["acme*"], ["*"]]
                .map(|other| set.includes(&TenantSet::parse(other).unwrap())),
            [true, false, false]
        );
        assert!(!TenantSet::parse(["*"]).unwrap().contains(SHARED_KEYS));
        assert!(
            ["", "a*b", "**", "_*", "Acme"]
                .iter()
                .all(|pattern| TenantSet::parse([pattern]).is_err())
        );
    }
}
