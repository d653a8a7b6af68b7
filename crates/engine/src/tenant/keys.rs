//! A tenant's keys.

use grantlog_api::{Code, CreateKey, FindKeys, Key, NewKey, Page, Result, RevokeKey, Uuid};
use grantlog_domain::names;

use super::Tenant;
use crate::commit::Action;
use crate::credential::Proof;
use crate::runtime::now;

impl Tenant {
    pub async fn create_key(&self, request: CreateKey) -> Result<NewKey> {
        names::label("key name", &request.name)?;
        if let Some(end) = request.expires_at.filter(|end| *end <= now()) {
            return Err(Code::EmptyPeriod.because(format!("expires_at ({end}) has passed: give a time to come")));
        }
        let proof = Proof::random()?;
        let key = Key { id: Uuid::nil(), name: request.name, scope: request.scope, expires_at: request.expires_at };
        let action = Action::CreateKey(key.clone(), proof.hash().into());
        let done = self.session.submit(action, self.origin(request.actor, request.reason)?, None).await?;
        let id = done.first_id.unwrap_or_default();
        Ok(NewKey::new(Key { id, ..key }, proof.secret_of(id), done.revision))
    }

    pub async fn keys(&self, find: FindKeys) -> Result<Page<Key>> {
        self.stored("keys", find, |stored, _, window| stored.keys(window)).await
    }

    pub async fn revoke_key(&self, id: Uuid, request: RevokeKey) -> Result<()> {
        self.session.submit(Action::RevokeKey(id), self.origin(request.actor, request.reason)?, None).await.map(drop)
    }
}
