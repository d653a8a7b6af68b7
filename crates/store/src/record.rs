//! One entry of a tenant's log.

use bytes::Bytes;
use grantlog_domain::{Commit, Event, Stamp, names};

use crate::error::{Result, StoreError};
use crate::format;
use crate::header::{Hash, Header};
use crate::version::RecordVersion;

/// A header and events, with the exact bytes that the hash covers.
#[derive(Clone, Debug)]
pub struct Record {
    version: RecordVersion,
    header: Header,
    bytes: Bytes,
    hash: Hash,
    event_count: u64,
    events_at: usize,
}

impl Record {
    /// Encodes a header and events, and hashes them.
    pub fn new(header: &Header, events: &[Event]) -> Result<Self> {
        let mut version = header.since();
        let room = Vec::with_capacity(200 + events.len() * 80);
        let mut bytes = encode_front(version, header, events.len() as u64, room)?;
        for event in events {
            let stored = format::Event::of(event)
                .ok_or_else(|| StoreError::Io("an event has no stored form".into()))?;
            version = version.max(stored.since());
            bytes = format::encode(&stored, bytes)?;
        }
        // The version is known only now. postcard gives a number below 128 one byte.
        const { assert!((RecordVersion::NEWEST as u32) < 128) };
        bytes[0] = version as u8;
        Self::open(bytes.into())
    }

    /// The same events under another header.
    pub fn with_header(&self, header: &Header) -> Result<Self> {
        let events = &self.bytes[self.events_at..];
        let room = Vec::with_capacity(self.events_at + 16 + events.len());
        let version = header.since().max(self.version);
        let mut bytes = encode_front(version, header, self.event_count, room)?;
        bytes.extend_from_slice(events);
        Self::open(bytes.into())
    }

    /// Reads the header. The events are read on demand.
    pub fn open(bytes: Bytes) -> Result<Self> {
        let (version, rest) = format::decode_front::<u32>("a record", &bytes)?;
        let version = RecordVersion::from_number(version)?;
        let ((header, event_count), rest) =
            format::decode_front::<(format::Header, u64)>("a record", rest)?;
        let header = Header::from(header);
        let events_at = bytes.len() - rest.len();
        names::log(&header.tenant)
            .map_err(|error| StoreError::Damaged(format!("in a record, {error}")))?;
        Ok(Self {
            version,
            header,
            hash: blake3::hash(&bytes).into(),
            event_count,
            events_at,
            bytes,
        })
    }

    /// The first version that can hold it.
    pub fn version(&self) -> RecordVersion {
        self.version
    }

    pub fn header(&self) -> &Header {
        &self.header
    }

    pub fn bytes(&self) -> &Bytes {
        &self.bytes
    }

    pub fn hash(&self) -> Hash {
        self.hash
    }

    pub fn event_count(&self) -> u64 {
        self.event_count
    }

    /// Whether it is the record of its revision in the tenant's history.
    pub fn is_commit(&self) -> bool {
        self.event_count > 0
    }

    /// The events, one at a time. An error is the last item.
    pub fn each_event(&self) -> impl Iterator<Item = Result<Event>> {
        let mut rest = Some(&self.bytes[self.events_at..]);
        let mut left = self.event_count;
        let damaged =
            |what| StoreError::Damaged(format!("revision {} has {what}", self.header.revision));
        std::iter::from_fn(move || {
            let bytes = rest.take()?;
            if left == 0 {
                return (!bytes.is_empty()).then(|| Err(damaged("bytes after its last event")));
            }
            let Ok((event, after)) = postcard::take_from_bytes::<format::Event>(bytes) else {
                return Some(Err(damaged(
                    "an event that is damaged, or comes from a newer grantlog",
                )));
            };
            rest = Some(after);
            left -= 1;
            Some(Ok(event.into()))
        })
    }

    pub fn stamp(&self) -> Stamp {
        Stamp {
            revision: self.header.revision,
            time: self.header.time,
            origin: self.header.origin.clone(),
        }
    }

    pub fn to_commit(&self) -> Result<Commit> {
        let hash = blake3::Hash::from(self.hash).to_hex().to_string();
        Ok(Commit::new(
            self.stamp(),
            hash,
            self.each_event().collect::<Result<_>>()?,
        ))
    }
}

/// What comes before a record's events.
fn encode_front(
    version: RecordVersion,
    header: &Header,
    event_count: u64,
    room: Vec<u8>,
) -> Result<Vec<u8>> {
    let front = (version.number(), format::Header::from(header), event_count);
    format::encode(&front, room)
}
