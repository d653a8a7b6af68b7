//! Where a tenant's log stands, and the rule for what may come next.

use grantlog_domain::{Counts, Origin, Time};
use uuid::Uuid;

use crate::error::{Result, StoreError};
use crate::{Hash, Header, Kind, Record, format};

/// The last record of a log, in summary. The store keeps one for every name that was ever used.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Head {
    pub tenant: String,
    pub tenant_id: Uuid,
    /// What this store keeps the tenant's rows under. That is its ID, unless it was restored into a
    /// running server, where the log that it replaced may have had the same ID. It can differ from
    /// node to node.
    pub log_id: Uuid,
    /// Counts every record that the name ever had. Unlike the revision, it also moves for records
    /// without events.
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
    /// In a cluster, the stream sequence of the last record; 0 until that has been seen in the
    /// present stream.
    pub sequence: u64,
    /// Why this node does not serve the tenant.
    pub stopped: Option<String>,
}

impl Head {
    /// The head of a name that has never been used.
    pub fn unused(tenant: &str) -> Self {
        Self {
            tenant: tenant.into(),
            ..Self::default()
        }
    }

    /// Where a replay of this tenant's log starts.
    pub fn before_creation(&self) -> Self {
        Self {
            log_id: self.log_id,
            ..Self::unused(&self.tenant)
        }
    }

    /// The header of a record that follows this head and changes nothing. Its maker fills in the
    /// rest.
    pub fn next_header(&self, kind: Kind) -> Result<Header> {
        Ok(Header {
            tenant: self.tenant.clone(),
            tenant_id: self.tenant_id,
            position: self.position + 1,
            revision: self.revision,
            time: self.time,
            previous: self.hash,
            kind,
            origin: Origin::default(),
            command: random_id()?,
            idempotency: None,
            id_block: None,
            counts: self.counts,
            next_due: self.next_due,
        })
    }

    pub fn exists(&self) -> bool {
        self.position > 0 && !self.deleted
    }

    /// The head with one more record, if that continues the chain.
    pub fn after(&self, record: &Record) -> Result<Self> {
        let header = record.header();
        if let Some(fault) = self.fault(record) {
            let position = header.position;
            let revision = header.revision;
            return Err(StoreError::Damaged(format!(
                "record {position} (revision {revision}) {fault}"
            )));
        }
        let (base_revision, created_at, log_bytes) = match header.kind {
            Kind::Created | Kind::Deleted => (
                header.revision - u64::from(record.is_commit()),
                header.time,
                0,
            ),
            Kind::Mend => (
                self.base_revision,
                self.created_at.min(header.time),
                self.log_bytes,
            ),
            Kind::Commit | Kind::Receipt | Kind::Jump => {
                (self.base_revision, self.created_at, self.log_bytes)
            }
        };
        let starts_another_log = match header.kind {
            Kind::Created => self.position > 0 || self.log_id.is_nil(),
            other => other == Kind::Deleted,
        };
        Ok(Self {
            tenant: header.tenant.clone(),
            tenant_id: header.tenant_id,
            log_id: if starts_another_log {
                header.tenant_id
            } else {
                self.log_id
            },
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

    /// Why a record cannot come next, if it cannot. A deletion erases the records before it, so a
    /// creation or a deletion may follow a gap.
    fn fault(&self, record: &Record) -> Option<&'static str> {
        let header = record.header();
        let is_next = header.position.checked_sub(1) == Some(self.position);
        let base = header.revision.checked_sub(u64::from(record.is_commit()));
        match header.kind {
            _ if header.tenant != self.tenant => Some("belongs to another tenant"),
            _ if header.position <= self.position => Some("is out of order"),
            Kind::Created if self.exists() && is_next => Some("creates a tenant that exists"),
            Kind::Created => base
                .is_none_or(|base| base < self.revision)
                .then_some("reuses a revision"),
            Kind::Commit | Kind::Mend if !record.is_commit() => Some("is a commit without events"),
            Kind::Receipt | Kind::Deleted | Kind::Jump if record.is_commit() => {
                Some("has events, and is no commit")
            }
            Kind::Deleted | Kind::Jump if header.revision <= self.revision => {
                Some("reuses a revision")
            }
            Kind::Deleted => None,
            _ if !self.exists() || header.tenant_id != self.tenant_id => {
                Some("belongs to no tenant that exists")
            }
            kind if kind != Kind::Jump && (!is_next || base != Some(self.revision)) => {
                Some("follows a gap")
            }
            _ if header.previous != self.hash => {
                Some("does not have the hash of the record before it")
            }
            Kind::Mend => None,
            _ => (header.time < self.time).then_some("is older than the record before it"),
        }
    }

    pub(crate) fn encode(&self) -> Result<Vec<u8>> {
        let mut bytes = format::encode(&format::Head::from(self), Vec::with_capacity(160))?;
        if self.log_id != self.tenant_id {
            bytes.extend_from_slice(self.log_id.as_bytes());
        }
        Ok(bytes)
    }

    /// A row that cannot be read stops its own tenant, and no other.
    pub(crate) fn decode(tenant: &[u8], row: &[u8]) -> Self {
        let decoded = format::decode_front::<format::Head>("a head", row)
            .ok()
            .and_then(|(head, rest)| {
                let head = Self::from(head);
                let log_id = if rest.is_empty() {
                    head.tenant_id
                } else {
                    Uuid::from_slice(rest).ok()?
                };
                (head.tenant.as_bytes() == tenant).then_some(Self { log_id, ..head })
            });
        decoded.unwrap_or_else(|| Self {
            stopped: Some("the row that says where its log ends is damaged".into()),
            ..Self::unused(&String::from_utf8_lossy(tenant))
        })
    }
}

impl<'a> From<&'a Head> for format::Head<'a> {
    fn from(head: &'a Head) -> Self {
        Self {
            tenant: &head.tenant,
            tenant_id: head.tenant_id.into_bytes(),
            position: head.position,
            revision: head.revision,
            time: head.time.unix_micros(),
            hash: head.hash,
            base_revision: head.base_revision,
            created_at: head.created_at.unix_micros(),
            deleted: head.deleted,
            counts: format::store_counts(head.counts),
            next_due: head.next_due.map(Time::unix_micros),
            log_bytes: head.log_bytes,
            sequence: head.sequence,
            stopped: head.stopped.as_deref(),
        }
    }
}

impl From<format::Head<'_>> for Head {
    fn from(head: format::Head) -> Self {
        Self {
            tenant: head.tenant.into(),
            tenant_id: Uuid::from_bytes(head.tenant_id),
            log_id: Uuid::from_bytes(head.tenant_id),
            position: head.position,
            revision: head.revision,
            time: Time::from_unix_micros(head.time),
            hash: head.hash,
            base_revision: head.base_revision,
            created_at: Time::from_unix_micros(head.created_at),
            deleted: head.deleted,
            counts: format::load_counts(head.counts),
            next_due: head.next_due.map(Time::from_unix_micros),
            log_bytes: head.log_bytes,
            sequence: head.sequence,
            stopped: head.stopped.map(String::from),
        }
    }
}

pub(crate) fn random_id() -> Result<Uuid> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes)
        .map_err(|error| StoreError::Io(format!("no random source: {error}")))?;
    Ok(Uuid::from_bytes(bytes))
}
