//! Tenants' keys. A secret is `glk_`, the key's ID in hex, `_` and 256 random bits; the log holds the hash of those.

use base64::Engine as _;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use grantlog_api::{Code, CreateKey, Error, FindKeys, Key, NewKey, Page, Result, RevokeKey, Scope, Secret, Time, Uuid};
use grantlog_domain::names;
use grantlog_projection::Projection;

use crate::commit::Action;
use crate::tenant::Credential;
use crate::{Engine, Tenant, now, random};

/// A tenant's key that has proved its secret.
pub struct Identity {
    /// Acts under the key.
    pub tenant: Tenant,
    pub scope: Scope,
}

fn invalid_key() -> Error {
    Code::Unauthenticated.because("the key is not valid: it is mistyped, revoked or expired")
}

#[inline]
pub(crate) fn check_key(credential: Credential, state: &Projection, now: Time) -> Result<()> {
    match credential {
        Credential::Key(id) => live_key(state, id, now).map(drop).ok_or_else(invalid_key),
        _ => Ok(()),
    }
}

fn live_key(state: &Projection, id: Uuid, now: Time) -> Option<&(Key, [u8; 32])> {
    state.key(id).filter(|(key, _)| key.expires_at.is_none_or(|end| now < end))
}

impl Engine {
    /// Finds whose key a secret is. `likely` is the tenant that the request names, which saves a look in the store.
    #[doc(hidden)]
    pub async fn authenticate(&self, secret: &str, likely: Option<&str>) -> Result<Identity> {
        let (id, proof) = secret.strip_prefix("glk_").and_then(|rest| rest.split_once('_')).ok_or_else(invalid_key)?;
        let id = Uuid::try_parse(id).map_err(|_| invalid_key())?;
        let in_memory =
            likely.and_then(|name| self.core.registry.existing(name)).and_then(|slot| Some((slot.current()?, slot)));
        let (loaded, slot) = match in_memory.filter(|(loaded, _)| loaded.state.key(id).is_some()) {
            Some(found) => found,
            None => {
                let Some(tenant) = Box::pin(self.core.tenant_of(id)).await? else {
                    // A node that is out of touch cannot know that the key does not exist.
                    return self.core.log.freshness().and(Err(invalid_key()));
                };
                let slot = self.core.registry.slot(&tenant);
                (self.core.current(&slot).await?, slot)
            }
        };
        // blake3's hashes compare in constant time.
        let proved = live_key(&loaded.state, id, now()).filter(|(_, digest)| blake3::hash(proof.as_bytes()) == *digest);
        let scope = proved.ok_or_else(invalid_key)?.0.scope;
        Ok(Identity {
            tenant: Tenant { credential: Credential::Key(id), ..Tenant::new(self.core.clone(), slot) },
            scope,
        })
    }
}

impl Tenant {
    /// Records this handle's commits as made by the root key.
    #[doc(hidden)]
    pub fn as_root(self) -> Self {
        Self { credential: Credential::Root, ..self }
    }

    pub async fn create_key(&self, request: CreateKey) -> Result<NewKey> {
        names::label("key name", &request.name)?;
        if let Some(end) = request.expires_at.filter(|end| *end <= now()) {
            return Err(Code::EmptyPeriod.because(format!("expires_at ({end}) has passed: give a time to come")));
        }
        let proof = URL_SAFE_NO_PAD.encode(random::<32>()?);
        let key = Key { id: Uuid::nil(), name: request.name, scope: request.scope, expires_at: request.expires_at };
        let action = Action::CreateKey(key.clone(), blake3::hash(proof.as_bytes()).into());
        let done = self.submit(action, self.origin(request.actor, request.reason)?, None).await?;
        let id = done.first_id.unwrap_or_default();
        Ok(NewKey::new(Key { id, ..key }, Secret(format!("glk_{}_{proof}", id.simple())), done.revision))
    }

    pub async fn keys(&self, find: FindKeys) -> Result<Page<Key>> {
        self.stored("keys", find, |state, _, window| Ok(state.keys(window))).await
    }

    pub async fn revoke_key(&self, id: Uuid, request: RevokeKey) -> Result<()> {
        self.submit(Action::RevokeKey(id), self.origin(request.actor, request.reason)?, None).await.map(drop)
    }
}
