//! The commit pipeline. A tenant's commands queue up; one task decides a batch of them on a copy of the state, and
//! appends the records in one go. Readers see that copy only once the records are durable.

mod dry_run;
mod plan;
mod queue;
mod rules;

use grantlog_api::{Change, Code, CreateTenant, Key, Origin, Result, TenantInfo, Uuid, Write, Written};
use grantlog_domain::names::{self, Quoted};
use grantlog_projection::{NameFilter, Window};
use grantlog_store::{Hash, Idempotency};
use serde::Serialize;

pub(crate) use self::queue::Queue;
use crate::Tenant;
use crate::options::at_most;
use crate::tenant::Credential;

const MOST_ACTOR_BYTES: usize = 1024;
const MOST_REASON_BYTES: usize = 4096;
const MOST_IDEMPOTENCY_KEY_BYTES: usize = 255;
/// Fewer changes than this are validated without leaving the async worker.
const MOST_CHANGES_INLINE: usize = 64;

pub(crate) enum Action {
    /// With the definitions to start from.
    Create(Vec<Change>),
    Delete,
    Write {
        changes: Vec<Change>,
        expected_revision: Option<u64>,
    },
    /// The key's ID is given out with the commit.
    CreateKey(Key, Hash),
    RevokeKey(Uuid),
    /// Records the starts and expiries that are due.
    Tick,
}

pub(crate) struct Command {
    action: Action,
    origin: Origin,
    idempotency: Option<Idempotency>,
    credential: Credential,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Done {
    pub revision: u64,
    pub changed: u64,
    pub first_id: Option<Uuid>,
    pub created: bool,
}

/// Hashes a value's JSON, so that spacing and the order of a client's fields make no difference.
pub(crate) fn digest(value: &impl Serialize) -> Result<Hash> {
    let json = serde_json::to_vec(value).map_err(|error| Code::Internal.because(error.to_string()))?;
    Ok(blake3::hash(&json).into())
}

impl Tenant {
    /// Creates the tenant unless it exists, and says whether it was created.
    pub async fn create(&self, request: CreateTenant) -> Result<(TenantInfo, bool)> {
        let changes = match request.from {
            Some(source) if !self.core.current(&self.slot).await?.head.exists() => self.definitions_of(&source).await?,
            _ => Vec::new(),
        };
        let done = self.submit(Action::Create(changes), self.origin(None, None)?, None).await?;
        Ok((self.info().await?, done.created))
    }

    async fn definitions_of(&self, source: &str) -> Result<Vec<Change>> {
        names::tenant(source)?;
        let source = Self { slot: self.core.registry.slot(source), ..self.clone() }.latest().await?.loaded;
        self.heavy(move || {
            let (state, all, window) = (&source.state, NameFilter::default(), Window::all());
            let roles = state.roles(all, &window).items.into_iter().map(|role| Change::PutRole(role.into()));
            let permissions = state.permissions(all, &window).items.into_iter().map(Change::PutPermission);
            let types = state.type_rules(all, &window).items.into_iter().map(Change::PutType);
            let templates = state.templates(all, &window).items.into_iter().map(Change::PutTemplate);
            Ok(roles.chain(permissions).chain(types).chain(templates).collect())
        })
        .await
    }

    /// Removes the tenant with its keys and its history.
    pub async fn delete(&self) -> Result<()> {
        self.submit(Action::Delete, self.origin(None, None)?, None).await.map(drop)
    }

    /// Commits changes. `Ok` means that they are durable, and visible to the next read.
    pub async fn write(&self, write: Write) -> Result<Written> {
        self.write_with(write, None).await
    }

    /// As `write`, but a repeat with the same key gets the first answer and records nothing.
    pub async fn write_once(&self, write: Write, idempotency_key: &str) -> Result<Written> {
        let is_plain = idempotency_key.bytes().all(|byte| (b' '..=b'~').contains(&byte));
        if !is_plain || !(1..=MOST_IDEMPOTENCY_KEY_BYTES).contains(&idempotency_key.len()) {
            let rule = format!("use 1 to {MOST_IDEMPOTENCY_KEY_BYTES} printable ASCII characters");
            return Err(
                Code::Malformed.because(format!("{} is not a valid idempotency key: {rule}", Quoted(idempotency_key)))
            );
        }
        self.write_with(write, Some(idempotency_key.into())).await
    }

    async fn write_with(&self, write: Write, idempotency_key: Option<String>) -> Result<Written> {
        at_most("changes", write.changes.len(), self.core.options.max_changes)?;
        let is_small = write.changes.len() <= MOST_CHANGES_INLINE;
        let prepare = move || {
            let mut write = write;
            write.dry_run.take_if(|dry_run| !*dry_run);
            grantlog_domain::validate(&write.changes)?;
            write.on_behalf_of.as_deref().map(names::resource).transpose()?;
            let idempotency =
                idempotency_key.map(|key| digest(&write).map(|body| Idempotency { key, body })).transpose()?;
            Ok((write, idempotency))
        };
        let (write, idempotency) = if is_small { prepare()? } else { crate::blocking(prepare).await? };
        let origin = Origin {
            on_behalf_of: write.on_behalf_of.clone(),
            ..self.origin(write.actor.clone(), write.reason.clone())?
        };
        if write.dry_run.is_some() {
            return Box::pin(self.dry_run(write, origin)).await;
        }
        if write.limit.is_some() || write.cursor.is_some() || write.access.is_some() {
            return Err(
                Code::Malformed.because("limit, cursor and access belong to a dry run: set dry_run, or leave them out")
            );
        }
        let action = Action::Write { changes: write.changes, expected_revision: write.expected_revision };
        let done = self.submit(action, origin, idempotency).await?;
        Ok(Written::new(done.revision, done.changed, None))
    }

    pub(crate) fn origin(&self, actor: Option<String>, reason: Option<String>) -> Result<Origin> {
        at_most("bytes of actor", actor.as_ref().map_or(0, String::len), MOST_ACTOR_BYTES)?;
        at_most("bytes of reason", reason.as_ref().map_or(0, String::len), MOST_REASON_BYTES)?;
        let key = match self.credential {
            Credential::None => None,
            Credential::Root => Some("root".into()),
            Credential::Key(id) => Some(id.to_string()),
        };
        Ok(Origin { actor, on_behalf_of: None, key, reason })
    }
}
