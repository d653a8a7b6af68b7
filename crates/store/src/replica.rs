//! The store as one node's copy of a shared stream.

use redb::ReadableTable;
use uuid::Uuid;

use crate::error::{Result, StoreError};
use crate::tables::{self, LOG, META, STREAM_KEY};
use crate::writer::Writing;
use crate::{Head, Kind, Reader, Record, Store, format};

/// Which stream this store copies, and how far. It is written with the records that it counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StreamMark {
    /// Stays the same when the stream is reseeded.
    pub cluster: Uuid,
    pub stream: Uuid,
    pub cursor: u64,
    /// Every log that was here before has been compared with this stream.
    pub settled: bool,
}

/// One message of the stream.
pub struct Delivery {
    pub sequence: u64,
    pub tenant: String,
    pub records: Result<Vec<Record>>,
}

impl Reader {
    /// `None` for a store that has only run alone.
    pub fn stream_mark(&self) -> Result<Option<StreamMark>> {
        let meta = self.table(META)?;
        let fields = meta.get(STREAM_KEY)?.map(|row| format::decode("the stream mark", row.value())).transpose()?;
        Ok(fields.map(|(cluster, stream, cursor, settled)| StreamMark {
            cluster: Uuid::from_bytes(cluster),
            stream: Uuid::from_bytes(stream),
            cursor,
            settled,
        }))
    }
}

impl Store {
    /// Stores deliveries. A tenant whose log disagrees with one is stopped, and the others go on.
    pub async fn ingest(&self, deliveries: Vec<Delivery>, mark: StreamMark) -> Result<()> {
        self.write(move |writing| {
            deliveries.into_iter().try_for_each(|delivery| writing.ingest(delivery))?;
            writing.put_mark(mark)
        })
        .await
    }

    /// Starts on a stream from its beginning. Each log here must then be found in it again.
    pub async fn adopt_stream(&self, cluster: Uuid, stream: Uuid) -> Result<StreamMark> {
        self.write(move |writing| {
            for head in writing.heads()? {
                writing.put_head(&head, Head { sequence: 0, stopped: None, ..head.clone() }, 0)?;
            }
            let mark = StreamMark { cluster, stream, cursor: 0, settled: false };
            writing.put_mark(mark).map(|()| mark)
        })
        .await
    }

    /// Having read an adopted stream to its end, stops each tenant whose last record was not in it.
    pub async fn settle(&self, mark: StreamMark) -> Result<StreamMark> {
        self.write(move |writing| {
            for head in writing.heads()? {
                if head.position > 0 && head.sequence == 0 && head.stopped.is_none() {
                    writing
                        .stop(&head, &format!("this node has revision {}, which the stream lacks", head.revision))?;
                }
            }
            let mark = StreamMark { settled: true, ..mark };
            writing.put_mark(mark).map(|()| mark)
        })
        .await
    }
}

impl Writing<'_> {
    fn put_mark(&self, mark: StreamMark) -> Result<()> {
        let fields = (mark.cluster.into_bytes(), mark.stream.into_bytes(), mark.cursor, mark.settled);
        self.transaction.open_table(META)?.insert(STREAM_KEY, format::encode(&fields, Vec::new())?.as_slice())?;
        Ok(())
    }

    fn stop(&mut self, head: &Head, why: &str) -> Result<()> {
        tracing::error!(
            tenant = head.tenant,
            why,
            "the log disagrees with the stream; this node stops serving the tenant"
        );
        self.put_head(head, Head { stopped: Some(why.into()), ..head.clone() }, 0)
    }

    fn ingest(&mut self, Delivery { sequence, tenant, records }: Delivery) -> Result<()> {
        let head = self.head(&tenant)?;
        if head.stopped.is_some() {
            // Only a deletion ends the disagreement, since nothing then depends on what came before.
            if let Some([record]) =
                records.as_deref().ok().filter(|all| all.iter().all(|r| r.header().kind == Kind::Deleted))
            {
                drop(self.extend(head, std::slice::from_ref(record), sequence)?);
            }
            return Ok(());
        }
        let outcome = match records {
            Ok(records) => self.take(head.clone(), &records, sequence)?,
            Err(unreadable) => Err(unreadable),
        };
        outcome.or_else(|fault| self.stop(&head, &format!("at sequence {sequence} of the stream, {fault}")))
    }

    /// Compares the records that the log has already, and appends the others.
    fn take(&mut self, head: Head, records: &[Record], sequence: u64) -> Result<Result<()>> {
        let (known, new) =
            records.split_at(records.partition_point(|record| record.header().position <= head.position));
        for record in known {
            if !self.agrees(&head, record)? {
                let revision = record.header().revision;
                return Ok(Err(StoreError::Damaged(format!("revision {revision} differs from this node's"))));
            }
        }
        if !new.is_empty() {
            return self.extend(head, new, sequence);
        }
        if known.last().is_some_and(|record| record.hash() == head.hash) {
            self.put_head(&head, Head { sequence, ..head.clone() }, 0)?;
        }
        Ok(Ok(()))
    }

    fn agrees(&self, head: &Head, record: &Record) -> Result<bool> {
        let header = record.header();
        if header.position == head.position {
            return Ok(record.hash() == head.hash);
        }
        // Of a tenant that was deleted there is nothing left to compare.
        if head.deleted || (header.tenant_id != head.tenant_id && header.revision <= head.base_revision) {
            return Ok(true);
        }
        let (log, key) =
            (self.transaction.open_table(LOG)?, tables::key(head.tenant_id, &[header.revision, header.position]));
        Ok(log.get(key.as_slice())?.is_some_and(|row| row.value().starts_with(&record.hash())))
    }
}
