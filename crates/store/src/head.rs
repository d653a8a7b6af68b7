//! Where a tenant's log stands, and the rule for what may come next.

use grantlog_domain::{Counts, Time};
use uuid::Uuid;

use crate::error::{Result, StoreError};
use crate::{Hash, Kind, Record, format};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Head {
    pub tenant: String,
    pub tenant_id: Uuid,
    pub position: u64,
    pub revision: u64,
    pub time: Time,
    pub hash: Hash,
    /// The revision at which the tenant was empty: 0, unless its name was used before.
    pub base_revision: u64,
    pub created_at: Time,
    pub deleted: bool,
    pub counts: Counts,
    pub next_due: Option<Time>,
    pub log_bytes: u64,
    /// In a cluster, the stream sequence of the last record; 0 until that has been seen in the present stream.
    pub sequence: u64,
    /// Why this node does not serve the tenant.
    pub stopped: Option<String>,
}

impl Head {
    /// The head of a name that has never been used.
    pub fn unused(tenant: &str) -> Self {
        Self { tenant: tenant.into(), ..Self::default() }
    }

    pub fn exists(&self) -> bool {
        self.position > 0 && !self.deleted
    }

    /// The head with one more record, if that continues the chain.
    pub fn after(&self, record: &Record) -> Result<Self> {
        let header = record.header();
        if let Some(fault) = self.fault(record) {
            let (position, revision) = (header.position, header.revision);
            return Err(StoreError::Damaged(format!("record {position} (revision {revision}) {fault}")));
        }
        let (base_revision, created_at, log_bytes) = match header.kind {
            Kind::Created | Kind::Deleted => (header.revision - u64::from(record.is_commit()), header.time, 0),
            Kind::Commit | Kind::Receipt => (self.base_revision, self.created_at, self.log_bytes),
        };
        Ok(Self {
            tenant: header.tenant.clone(),
            tenant_id: header.tenant_id,
            position: header.position,
            revision: header.revision,
            time: header.time,
            hash: record.hash(),
            base_revision,
            created_at,
            deleted: header.kind == Kind::Deleted,
            counts: header.counts,
            next_due: header.next_due,
            log_bytes: log_bytes + record.bytes().len() as u64,
            sequence: 0,
            stopped: None,
        })
    }

    /// A deletion erases the records before it, so a reader may meet a creation or deletion after a gap.
    fn fault(&self, record: &Record) -> Option<&'static str> {
        let header = record.header();
        let is_next = header.position.checked_sub(1) == Some(self.position);
        let base = header.revision.checked_sub(u64::from(record.is_commit()));
        match header.kind {
            _ if header.tenant != self.tenant => Some("belongs to another tenant"),
            _ if header.position <= self.position => Some("is out of order"),
            Kind::Created if self.exists() && is_next => Some("creates a tenant that exists"),
            Kind::Created => base.is_none_or(|base| base < self.revision).then_some("reuses a revision"),
            Kind::Commit if !record.is_commit() => Some("is a commit without events"),
            Kind::Receipt | Kind::Deleted if record.is_commit() => Some("has events, and is no commit"),
            Kind::Deleted => (header.revision <= self.revision).then_some("reuses a revision"),
            _ if !self.exists() || header.tenant_id != self.tenant_id => Some("belongs to no tenant that exists"),
            _ if !is_next || base != Some(self.revision) => Some("follows a gap"),
            _ if header.previous != self.hash => Some("does not have the hash of the record before it"),
            _ => (header.time < self.time).then_some("is older than the record before it"),
        }
    }

    pub(crate) fn encode(&self) -> Result<Vec<u8>> {
        format::encode(&format::Head::from(self), Vec::with_capacity(160))
    }

    pub(crate) fn decode(bytes: &[u8]) -> Result<Self> {
        format::decode::<format::Head>("a tenant's head", bytes).map(Self::from)
    }
}
