//! Reads whole logs at any pace.
//!
//! While a read transaction is open redb cannot reuse a page, so each commit makes the file larger.
//! A log only grows, so it can be read up to a given head in many short transactions instead. Only
//! a purge could take it away meanwhile, and that waits.

use std::collections::VecDeque;

use crate::database::Pin;
use crate::error::{Result, StoreError};
use crate::{Head, Record, Store};

const BYTES_IN_A_TRANSACTION: usize = 1 << 20;

/// The logs of some tenants, as of one moment.
pub struct Logs {
    store: Store,
    logs: Vec<KeptLog>,
    _pin: Pin,
}

/// All that is kept under a name: the log of a tenant, or the record of its deletion.
pub struct KeptLog {
    pub head: Head,
    tombstone: Result<Option<Record>>,
}

impl Store {
    /// The logs of at most `limit` names, from `first` on.
    pub fn logs(&self, first: &str, limit: usize) -> Result<Logs> {
        let _pin = self.pin();
        let reader = self.read()?;
        let is_used = |head: &Result<Head>| {
            !matches!(
                head,
                Ok(Head {
                    position: 0,
                    stopped: None,
                    ..
                })
            )
        };
        let logs = reader
            .heads(first)?
            .filter(is_used)
            .take(limit)
            .map(|head| {
                head.map(|head| KeptLog {
                    tombstone: if head.deleted {
                        reader.tombstone(&head.tenant)
                    } else {
                        Ok(None)
                    },
                    head,
                })
            });
        Ok(Logs {
            store: self.clone(),
            logs: logs.collect::<Result<_>>()?,
            _pin,
        })
    }

    pub fn all_logs(&self) -> Result<Logs> {
        self.logs("", usize::MAX)
    }
}

impl Logs {
    pub fn iter(&self) -> impl Iterator<Item = &KeptLog> {
        self.logs.iter()
    }

    /// A log's records, checked to be one chain that ends at its head. An error is the last item.
    pub fn records<'a>(&'a self, log: &'a KeptLog) -> impl Iterator<Item = Result<Record>> + 'a {
        let mut walk = Some(Walk {
            store: &self.store,
            log,
            reached: log.head.before_creation(),
            read: VecDeque::new(),
        });
        std::iter::from_fn(move || {
            let next = walk.as_mut()?.next().transpose();
            walk.take_if(|_| !matches!(next, Some(Ok(_))));
            next
        })
    }

    /// Reads a log only to see whether it is whole.
    pub fn check(&self, log: &KeptLog) -> Result<()> {
        self.records(log).try_for_each(|record| record.map(drop))
    }
}

struct Walk<'a> {
    store: &'a Store,
    log: &'a KeptLog,
    reached: Head,
    read: VecDeque<Record>,
}

impl Walk<'_> {
    fn next(&mut self) -> Result<Option<Record>> {
        let end = &self.log.head;
        if self.read.is_empty() && self.reached.position < end.position {
            self.read_on()?;
        }
        let Some(record) = self.read.pop_front() else {
            let why = || {
                format!(
                    "the records after revision {} are missing",
                    self.reached.revision
                )
            };
            return if self.reached.hash == end.hash {
                Ok(None)
            } else {
                Err(StoreError::Damaged(why()))
            };
        };
        self.reached = self.reached.after(&record)?;
        Ok(Some(record))
    }

    fn read_on(&mut self) -> Result<()> {
        let end = &self.log.head;
        if end.deleted {
            self.read.extend(self.log.tombstone.clone()?);
            return Ok(());
        }
        let mut bytes = 0;
        for record in self.store.read()?.records(
            end.log_id,
            self.reached.revision,
            self.reached.position + 1,
        )? {
            let record = record?;
            let is_last = record.header().position >= end.position;
            bytes += record.bytes().len();
            self.read.push_back(record);
            if is_last || bytes >= BYTES_IN_A_TRANSACTION {
                break;
            }
        }
        Ok(())
    }
}
