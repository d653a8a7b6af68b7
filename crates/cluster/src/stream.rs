//! The log's stream: its names, its identity, and the settings that it must have.

use async_nats::jetstream::context::GetStreamErrorKind;
use async_nats::jetstream::stream::{Config, DiscardPolicy, PersistenceMode, RetentionPolicy, StorageType, Stream};
use async_nats::jetstream::{Context, ErrorCode};
use grantlog_store::FORMAT_VERSION;
use uuid::Uuid;

use crate::fault::Fault;

const FORMAT: &str = "grantlog.format";
const CLUSTER: &str = "grantlog.cluster";
const STREAM: &str = "grantlog.stream";
const STATE: &str = "grantlog.state";

/// One incarnation of the stream. Its ID is part of every subject, so a node that has not noticed a new stream cannot
/// write to it, and an acknowledged barrier proves that the stream is still the same.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Identity {
    pub prefix: String,
    pub cluster: Uuid,
    pub stream: Uuid,
}

pub(crate) fn name(prefix: &str) -> String {
    format!("{}_LOG", prefix.to_uppercase())
}

fn random_id() -> Result<Uuid, Fault> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes).map_err(Fault::lasting)?;
    Ok(uuid::Builder::from_random_bytes(bytes).into_uuid())
}

/// `None` only if JetStream itself says so. No answer, as during an election, is an error.
pub(crate) async fn find(context: &Context, name: &str) -> Result<Option<Stream>, Fault> {
    match context.get_stream(name).await {
        Ok(stream) => Ok(Some(stream)),
        Err(error) => match error.kind() {
            GetStreamErrorKind::JetStream(cause) if cause.error_code() == ErrorCode::STREAM_NOT_FOUND => Ok(None),
            _ => Err(Fault::passing(format!("JetStream does not answer about the stream {name}: {error}"))),
        },
    }
}

pub(crate) fn is_being_seeded(config: &Config) -> bool {
    config.metadata.get(STATE).is_some_and(|state| state == "seeding")
}

impl Identity {
    pub fn new(prefix: &str, cluster: Option<Uuid>) -> Result<Self, Fault> {
        Ok(Self { prefix: prefix.into(), cluster: cluster.map_or_else(random_id, Ok)?, stream: random_id()? })
    }

    fn subject(&self, rest: &str) -> String {
        format!("{}.log.{}.{rest}", self.prefix, self.stream.simple())
    }

    pub fn barrier_subject(&self) -> String {
        self.subject("barrier")
    }

    pub fn all_tenants_subject(&self) -> String {
        self.subject("*.*")
    }

    /// The shard token lets nodes divide tenants among them later. A tenant's name is always one plain token.
    pub fn tenant_subject(&self, tenant: &str) -> String {
        self.subject(&format!("{:02x}.{tenant}", blake3::hash(tenant.as_bytes()).as_bytes()[0]))
    }

    pub fn owns(&self, subject: &str) -> bool {
        subject.starts_with(&self.subject(""))
    }

    pub fn tenant_of<'a>(&self, subject: &'a str) -> Option<&'a str> {
        subject.splitn(5, '.').nth(4).filter(|tenant| grantlog_domain::names::tenant(tenant).is_ok())
    }

    pub fn config(&self, replicas: usize, seeding: bool) -> Config {
        let metadata = [
            (FORMAT, FORMAT_VERSION.to_string()),
            (CLUSTER, self.cluster.to_string()),
            (STREAM, self.stream.to_string()),
            (STATE, if seeding { "seeding" } else { "ready" }.into()),
        ];
        Config {
            name: name(&self.prefix),
            subjects: vec![self.subject(">")],
            storage: StorageType::File,
            discard: DiscardPolicy::New,
            num_replicas: replicas,
            // Each barrier replaces the one before.
            allow_rollup: true,
            deny_delete: true,
            metadata: metadata.into_iter().map(|(key, value)| (key.into(), value)).collect(),
            ..Config::default()
        }
    }

    pub fn of(prefix: &str, config: &Config) -> Result<Self, Fault> {
        let field = |key: &str| config.metadata.get(key).map_or("", String::as_str);
        match (field(FORMAT).parse::<u32>(), field(CLUSTER).parse(), field(STREAM).parse()) {
            (Ok(FORMAT_VERSION), Ok(cluster), Ok(stream)) => Ok(Self { prefix: prefix.into(), cluster, stream }),
            (Ok(newer), ..) if newer > FORMAT_VERSION => Err(Fault::lasting(format!(
                "the stream {} has format version {newer}, and this build reads up to {FORMAT_VERSION}: run a newer grantlog",
                config.name
            ))),
            _ => Err(Fault::lasting(format!(
                "the stream {} was not made by grantlog: choose another nats_prefix",
                config.name
            ))),
        }
    }

    /// Refuses any setting under which JetStream could drop or reorder a commit.
    pub fn verify(&self, config: &Config, least_replicas: Option<usize>) -> Result<(), Fault> {
        let needs = [
            (config.subjects == [self.subject(">")], "the subjects that it was made with"),
            (config.storage == StorageType::File, "file storage"),
            (config.persist_mode != Some(PersistenceMode::Async), "the default persist mode"),
            (config.retention == RetentionPolicy::Limits, "limits retention"),
            (config.discard == DiscardPolicy::New, "discard: new"),
            (config.max_age.is_zero() && !config.allow_message_ttl, "no age limit"),
            (config.max_messages_per_subject <= 0, "no limit of messages for each subject"),
            (config.allow_rollup && !config.deny_purge && !config.sealed, "rollups and purges allowed"),
            (!config.no_ack, "acknowledgements"),
            (
                config.mirror.is_none() && config.sources.is_none() && config.subject_transform.is_none(),
                "no sources or transform",
            ),
            (least_replicas.is_none_or(|least| config.num_replicas >= least), "as many replicas as nats_replicas says"),
        ];
        if let Some((_, need)) = needs.into_iter().find(|(holds, _)| !holds) {
            return Err(Fault::lasting(format!("the stream {} must have {need}: change it back", config.name)));
        }
        if is_being_seeded(config) {
            return Err(Fault::passing("the stream is being reseeded; if that broke off, run `grantlog reseed` again"));
        }
        Ok(())
    }
}
