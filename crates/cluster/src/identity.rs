//! The log's stream as it describes itself: its subjects, its IDs and origin, and the settings that
//! it must have.

use async_nats::jetstream::stream::{
    Config, DiscardPolicy, PersistenceMode, RetentionPolicy, StorageType,
};
use grantlog_store::RecordVersion;
use uuid::Uuid;

use crate::connection::check_version;
use crate::fault::Fault;

const FORMAT: &str = "grantlog.format";
const CLUSTER: &str = "grantlog.cluster";
const STREAM: &str = "grantlog.stream";
const STATE: &str = "grantlog.state";
const ORIGIN: &str = "grantlog.origin";
const REVISION_FLOOR: &str = "grantlog.revision_floor";
/// NATS notes here the version of the server that has the stream, which a leaf's greeting does not
/// tell.
const SERVER_VERSION: &str = "_nats.ver";

/// One incarnation of the stream. Its ID is part of every subject, so a node that has not noticed a
/// new stream cannot write to it, and an acknowledged barrier proves that the stream is still the
/// same.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Identity {
    pub prefix: String,
    pub cluster: Uuid,
    pub stream: Uuid,
}

/// How a stream came to be.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Origin {
    /// A node with an empty folder found none.
    Founded,
    Reseeded {
        format: RecordVersion,
        revision_floor: u64,
    },
}

pub(crate) fn random_id() -> Result<Uuid, Fault> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes).map_err(Fault::permanent)?;
    Ok(uuid::Builder::from_random_bytes(bytes).into_uuid())
}

pub(crate) fn is_being_seeded(config: &Config) -> bool {
    config
        .metadata
        .get(STATE)
        .is_some_and(|state| state == "seeding")
}

pub(crate) fn as_ready(mut config: Config) -> Config {
    config.metadata.insert(STATE.into(), "ready".into());
    config
}

/// `None` for a stream of the first release, which did not note it.
pub(crate) fn was_reseeded(config: &Config) -> Option<bool> {
    config
        .metadata
        .get(ORIGIN)
        .map(|origin| origin == "reseeded")
}

/// The revision to which the restore or choice that began this stream has made every tenant jump,
/// or 0.
pub(crate) fn revision_floor(config: &Config) -> u64 {
    config
        .metadata
        .get(REVISION_FLOOR)
        .and_then(|floor| floor.parse().ok())
        .unwrap_or(0)
}

impl Identity {
    pub fn new(prefix: &str, cluster: Option<Uuid>) -> Result<Self, Fault> {
        Ok(Self {
            prefix: prefix.into(),
            cluster: cluster.map_or_else(random_id, Ok)?,
            stream: random_id()?,
        })
    }

    fn subject(&self, rest: &str) -> String {
        format!("{}.log.{}.{rest}", self.prefix, self.stream.simple())
    }

    pub fn barrier_subject(&self) -> String {
        self.subject("barrier")
    }

    pub fn veto_subject(&self) -> String {
        self.subject("veto")
    }

    /// With `*`, of any node. The last token keeps the first release from taking a node for a
    /// tenant.
    pub fn report_subject(&self, node: &str) -> String {
        self.subject(&format!("node.{node}.report"))
    }

    pub fn reporter_of<'a>(&self, subject: &'a str) -> Option<&'a str> {
        subject
            .strip_prefix(&self.subject("node."))?
            .strip_suffix(".report")
    }

    pub fn stream_name(&self) -> String {
        format!("{}_LOG", self.prefix.to_uppercase())
    }

    pub fn all_tenants_subject(&self) -> String {
        self.subject("*.*")
    }

    /// The shard token lets nodes divide tenants among them later. A tenant's name is always one
    /// plain token.
    pub fn tenant_subject(&self, tenant: &str) -> String {
        self.subject(&format!(
            "{:02x}.{tenant}",
            blake3::hash(tenant.as_bytes()).as_bytes()[0]
        ))
    }

    pub fn owns(&self, subject: &str) -> bool {
        subject.starts_with(&self.subject(""))
    }

    pub fn tenant_of<'a>(&self, subject: &'a str) -> Option<&'a str> {
        subject
            .splitn(5, '.')
            .nth(4)
            .filter(|tenant| grantlog_domain::names::log(tenant).is_ok())
    }

    pub fn config(&self, origin: Origin) -> Config {
        let (state, origin, format, revision_floor) = match origin {
            Origin::Founded => ("ready", "founded", RecordVersion::V1, 0),
            Origin::Reseeded {
                format,
                revision_floor,
            } => ("seeding", "reseeded", format, revision_floor),
        };
        let metadata = [
            (FORMAT, format.number().to_string()),
            (CLUSTER, self.cluster.to_string()),
            (STREAM, self.stream.to_string()),
            (STATE, state.into()),
            (ORIGIN, origin.into()),
            (REVISION_FLOOR, revision_floor.to_string()),
        ];
        Config {
            name: self.stream_name(),
            subjects: vec![self.subject(">")],
            storage: StorageType::File,
            discard: DiscardPolicy::New,
            // Each barrier or report replaces the one before.
            allow_rollup: true,
            deny_delete: true,
            metadata: metadata
                .into_iter()
                .map(|(key, value)| (key.into(), value))
                .collect(),
            ..Config::default()
        }
    }

    pub fn of(prefix: &str, config: &Config) -> Result<Self, Fault> {
        let field = |key: &str| config.metadata.get(key).map_or("", String::as_str);
        const NEWEST: u32 = RecordVersion::NEWEST as u32;
        match (
            field(FORMAT).parse::<u32>(),
            field(CLUSTER).parse(),
            field(STREAM).parse(),
        ) {
            (Ok(1..=NEWEST), Ok(cluster), Ok(stream)) => Ok(Self {
                prefix: prefix.into(),
                cluster,
                stream,
            }),
            (Ok(newer), ..) if newer > NEWEST => Err(Fault::permanent(format!(
                "the stream {} has format version {newer}, and this build reads up to \
                 {NEWEST}: run a newer grantlog",
                config.name
            ))),
            _ => Err(Fault::permanent(format!(
                "the stream {} was not made by grantlog: choose another nats_prefix",
                config.name
            ))),
        }
    }

    /// Refuses any setting under which JetStream could drop or reorder a commit.
    pub fn verify(&self, config: &Config, min_replicas: Option<usize>) -> Result<(), Fault> {
        config
            .metadata
            .get(SERVER_VERSION)
            .map(|version| check_version(version))
            .transpose()?;
        let needs = [
            (
                config.subjects == [self.subject(">")],
                "the subjects that it was made with",
            ),
            (config.storage == StorageType::File, "file storage"),
            (
                config.persist_mode != Some(PersistenceMode::Async),
                "the default persist mode",
            ),
            (
                config.retention == RetentionPolicy::Limits,
                "limits retention",
            ),
            (config.discard == DiscardPolicy::New, "discard: new"),
            (
                config.max_age.is_zero() && !config.allow_message_ttl,
                "no age limit",
            ),
            (
                config.max_messages_per_subject <= 0,
                "no limit of messages for each subject",
            ),
            (
                config.allow_rollup && !config.deny_purge && !config.sealed,
                "rollups and purges allowed",
            ),
            (!config.no_ack, "acknowledgements"),
            (
                config.mirror.is_none()
                    && config.sources.is_none()
                    && config.subject_transform.is_none(),
                "no sources or transform",
            ),
            (
                min_replicas.is_none_or(|least| config.num_replicas >= least),
                "as many replicas as nats_replicas says",
            ),
        ];
        if let Some((_, need)) = needs.into_iter().find(|(is_met, _)| !is_met) {
            return Err(Fault::permanent(format!(
                "the stream {} must have {need}: change it back",
                config.name
            )));
        }
        if is_being_seeded(config) {
            return Err(Fault::transient(
                "the stream is being reseeded; if that broke off, run `grantlog reseed` again",
            ));
        }
        Ok(())
    }
}
