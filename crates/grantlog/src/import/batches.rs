//! Sends any number of changes as commits that fit the server's limits.

use std::collections::BTreeSet;

use anyhow::{Result, anyhow};
use grantlog_api::{Change, Code, Write};
use grantlog_client::{Error, Tenant};

use crate::commands::commit::roles_named_by;
use crate::policy::{Located, defined_role};

const FIRST_BATCH_SIZE: usize = 10_000;

pub(crate) struct Batches {
    tenant: Tenant,
    /// The actor and reason.
    blank: Write,
    file: String,
    is_guarded: bool,
    size: usize,
    waiting: Vec<Located>,
    pub revision: u64,
    pub sent: u64,
    pub events: u64,
}

/// A role that says nothing, to stand in until its definition comes in a later commit.
pub(crate) fn stub(role: &str) -> Located {
    Located { line: 0, change: Change::role(role, []) }
}

pub(crate) fn stubs_for<'a>(changes: impl Iterator<Item = &'a Change>, mut known: BTreeSet<String>) -> Vec<Located> {
    let mut stubs = Vec::new();
    for change in changes {
        stubs.extend(roles_named_by(change).into_iter().filter(|role| known.insert((*role).into())).map(stub));
        known.extend(defined_role(change).map(String::from));
    }
    stubs
}

impl Batches {
    /// With a revision, no other write may come before or between the commits.
    pub fn new(tenant: Tenant, blank: Write, file: &str, revision: Option<u64>) -> Self {
        let (is_guarded, revision) = (revision.is_some(), revision.unwrap_or_default());
        Self {
            tenant,
            blank,
            file: file.into(),
            is_guarded,
            size: FIRST_BATCH_SIZE,
            waiting: Vec::new(),
            revision,
            sent: 0,
            events: 0,
        }
    }

    pub async fn push(&mut self, located: Located) -> Result<()> {
        self.waiting.push(located);
        if self.waiting.len() >= self.size { self.flush().await } else { Ok(()) }
    }

    pub async fn flush(&mut self) -> Result<()> {
        while !self.waiting.is_empty() {
            let batch = &self.waiting[..self.waiting.len().min(self.size)];
            let mut write = self.blank.clone();
            write.changes = batch.iter().map(|it| it.change.clone()).collect();
            write.expected_revision = self.is_guarded.then_some(self.revision);
            match self.tenant.write(write).await {
                Ok(written) => {
                    (self.revision, self.events, self.sent) =
                        (written.revision, self.events + written.changed, self.sent + batch.len() as u64);
                    self.waiting.drain(..batch.len());
                }
                Err(error) if error.code() == Some(Code::TooLarge) && batch.len() > 1 => self.size = batch.len() / 2,
                Err(Error::Api(error)) => {
                    let located = error.index.and_then(|index| batch.get(index)).unwrap_or(&batch[0]);
                    return Err(anyhow!("{}:{}: {error}", self.file, located.line));
                }
                Err(other) => return Err(other.into()),
            }
        }
        Ok(())
    }
}
