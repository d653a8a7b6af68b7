//! A state as bytes. A snapshot is only a cache of the log: one of another version is ignored, so
//! its layout may change freely as long as its version does too.

mod columns;

use std::sync::Arc;

use grantlog_domain::{
    Claims, Effect, FactKind, Key, Period, Permission, Properties, RecordedRule, Role, Template,
    Time, TypeRule,
};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::assignments::AssignmentDetails;
use super::effects::Effects;
use super::ids::{AssignmentKey, Mark, NodeId, OverrideKey, RoleId, SubjectKey, TypeId};
use super::node::Node;
use super::nodes::Nodes;
use super::outline::NodeClass;
use super::overrides::OverrideDetails;
use super::timers::{Edge, TimedFact, Timer, timers_of};
use super::types::TypeSlot;
use super::{REUSE_SLOTS_FROM, State};
use crate::shared::SharedMap;

/// The version of a snapshot. All versions have one layout.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum SnapshotVersion {
    /// It never reused the slot of a role or type, so it numbers things as a replay does today only
    /// while both tables are short.
    V1 = 1,
    /// Reuses those slots.
    V2 = 2,
    /// Adds rules and claims.
    V3 = 3,
}

impl SnapshotVersion {
    /// The last version that this build reads.
    pub const NEWEST: Self = Self::V3;

    pub fn number(self) -> u32 {
        self as u32
    }

    /// The first version that can hold these definitions. A build that does not know a kind of fact
    /// must ignore the snapshot: it would load the rest, and so could lose a deny.
    fn of(definitions: &Definitions) -> Self {
        let needed_for = |kind: &FactKind| match kind {
            FactKind::Role if definitions.roles.len() >= REUSE_SLOTS_FROM => Self::V2,
            FactKind::TypeRule if definitions.types.len() >= REUSE_SLOTS_FROM => Self::V2,
            FactKind::Rule if !definitions.rules.is_empty() => Self::V3,
            FactKind::Claim if !definitions.claims.is_empty() => Self::V3,
            FactKind::Role
            | FactKind::Permission
            | FactKind::TypeRule
            | FactKind::Template
            | FactKind::Rule
            | FactKind::Resource
            | FactKind::Override
            | FactKind::Assignment
            | FactKind::Claim
            | FactKind::Key => Self::V1,
        };
        let version = FactKind::ALL
            .iter()
            .map(needed_for)
            .fold(Self::V1, Self::max);
        debug_assert!(
            version <= Self::NEWEST,
            "a new version must become `NEWEST`"
        );
        version
    }
}

/// A snapshot, as postcard encodes it. Indexes are left out, and are rebuilt on loading.
#[derive(Serialize, Deserialize)]
struct Image<'a> {
    version: u32,
    revision: u64,
    time: i64,
    /// `Definitions` as JSON, since their types are not fit for postcard.
    definitions: &'a str,
    #[serde(borrow)]
    nodes: Vec<NodeImage<'a>>,
    /// Child and parent, sorted.
    links: Vec<(NodeId, NodeId)>,
    /// Sorted.
    assignments: Vec<(AssignmentKey, Mark)>,
    details: Vec<(AssignmentKey, PeriodImage, &'a str)>,
    overrides: Vec<(NodeId, SubjectKey, &'a str, Effect, PeriodImage, u64)>,
}

#[derive(Serialize, Deserialize)]
struct Definitions {
    roles: Vec<(String, Option<Arc<Role>>)>,
    types: Vec<(NodeId, NodeId, Option<Arc<TypeRule>>)>,
    permissions: Vec<Arc<Permission>>,
    templates: Vec<Template>,
    keys: Vec<Arc<(Key, [u8; 32])>>,
    /// Each with the revision that set it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    rules: Vec<(RecordedRule, u64)>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    claims: Vec<Claims>,
}

#[derive(Serialize, Deserialize)]
struct NodeImage<'a> {
    name: &'a str,
    id: Uuid,
    kind: TypeId,
    class: NodeClass,
    sealed: bool,
    details: Option<Box<DetailsImage<'a>>>,
}

/// Status, properties and former name.
type DetailsImage<'a> = (Option<&'a str>, &'a str, Option<&'a str>);

#[derive(Clone, Copy, Serialize, Deserialize)]
struct PeriodImage {
    starts_at: Option<i64>,
    expires_at: Option<i64>,
    start_recorded: bool,
}

impl PeriodImage {
    fn period(self) -> Period {
        let time = |micros: Option<i64>| micros.map(Time::from_unix_micros);
        Period {
            starts_at: time(self.starts_at),
            expires_at: time(self.expires_at),
        }
    }

    fn timers(self, fact: TimedFact) -> impl Iterator<Item = Timer> {
        timers_of(fact, self.period())
            .filter(move |timer| timer.edge == Edge::Expiry || !self.start_recorded)
    }
}

/// `None` unless the snapshot is of the version that this build would write.
fn read_definitions(bytes: &[u8]) -> Option<Definitions> {
    // These are the first fields of `Image`.
    let ((version, _, _, json), _) =
        postcard::take_from_bytes::<(u32, u64, i64, &str)>(bytes).ok()?;
    let definitions: Definitions = serde_json::from_str(json).ok()?;
    (version == SnapshotVersion::of(&definitions).number()).then_some(definitions)
}

impl State {
    /// Equal states give equal bytes, however they were reached.
    pub fn to_snapshot(&self) -> Option<Vec<u8>> {
        let definitions = Definitions {
            roles: self
                .roles
                .iter()
                .map(|slot| (slot.name.to_string(), slot.definition.clone()))
                .collect(),
            types: self
                .types
                .iter()
                .map(|slot| (slot.every, slot.itself, slot.rule.clone()))
                .collect(),
            permissions: self.permissions.values().cloned().collect(),
            templates: self
                .template_names("")
                .filter_map(|name| self.template(name))
                .collect(),
            keys: self.keys.values().cloned().collect(),
            claims: self.all_claims(),
            rules: self
                .rules()
                .values()
                .map(|rule| (self.recorded_rule(rule), rule.revision))
                .collect(),
        };
        let period = |fact, period: Period| PeriodImage {
            starts_at: period.starts_at.map(Time::unix_micros),
            expires_at: period.expires_at.map(Time::unix_micros),
            start_recorded: !timers_of(fact, period)
                .any(|timer| timer.edge == Edge::Start && self.timers.contains(&timer)),
        };
        let assignments = self.nodes.iter().flat_map(Node::marked_assignments);
        let details = (self.assignment_details.iter()).map(|(key, details)| {
            (
                *key,
                period(TimedFact::Assignment(*key), details.period),
                details.properties.as_json(),
            )
        });
        let overrides = self.overrides().iter().map(|(key, details)| {
            let period = period(TimedFact::Override(key.clone()), details.period);
            (
                key.target,
                key.subject,
                key.pattern.as_str(),
                details.effect,
                period,
                details.revision,
            )
        });
        let image = Image {
            version: SnapshotVersion::of(&definitions).number(),
            revision: self.revision,
            time: self.time.unix_micros(),
            definitions: &serde_json::to_string(&definitions).ok()?,
            nodes: self.nodes.iter().map(NodeImage::of).collect(),
            links: self
                .nodes
                .iter()
                .flat_map(|node| node.parents().iter().map(move |it| (node.slot(), it)))
                .collect(),
            assignments: assignments.collect(),
            details: details.collect(),
            overrides: overrides.collect(),
        };
        postcard::to_stdvec(&image).ok()
    }

    /// Whether the bytes are a snapshot that this build reads.
    pub fn fits_snapshot(bytes: &[u8]) -> bool {
        read_definitions(bytes).is_some()
    }

    /// The caller must have checked that these are the bytes which `to_snapshot` gave.
    pub fn from_snapshot(bytes: &[u8]) -> Option<Self> {
        let mut definitions = read_definitions(bytes)?;
        let rules = std::mem::take(&mut definitions.rules);
        let (image, []) = postcard::take_from_bytes::<Image>(bytes).ok()? else {
            return None;
        };
        let mut state = Self {
            revision: image.revision,
            time: Time::MAX,
            ..Self::default()
        };
        state.restore_nodes(&image, &definitions);
        state.restore_definitions(definitions);
        state.restore_assignments(&image);
        for &(target, subject, pattern, effect, period, revision) in &image.overrides {
            let key = OverrideKey {
                target,
                subject,
                pattern: pattern.into(),
            };
            state.insert_override(
                key.clone(),
                OverrideDetails {
                    effect,
                    period: period.period(),
                    revision,
                },
            );
            state.timers.extend(period.timers(TimedFact::Override(key)));
        }
        for (rule, revision) in &rules {
            state.put_rule(rule, *revision).ok()?;
        }
        for kind in 0..state.types.len() {
            state.note_use_of_type(TypeId::at(kind));
        }
        for role in 0..state.roles.len() {
            state.note_use_of_role(RoleId::at(role));
        }
        state.effects = Effects::default();
        // Until here the time stood at its end, so that no start was scheduled but those that the
        // image names.
        state.time = Time::from_unix_micros(image.time);
        Some(state)
    }

    fn restore_nodes(&mut self, image: &Image, definitions: &Definitions) {
        self.nodes = Nodes::of(image.columns());
        let mut by_type = vec![Vec::new(); definitions.types.len()];
        for node in self.nodes.iter().filter(|node| node.is_resource()) {
            by_type[node.kind().index()].push((node.slot(), ()));
            self.counts.resources += 1;
            self.tally.text_bytes += node.text_bytes();
        }
        self.tally.parent_links = image.links.len();
        for (&(every, itself, _), resources) in definitions.types.iter().zip(by_type) {
            self.type_ids.insert(
                self.node(itself).name().clone(),
                TypeId::at(self.types.len()),
            );
            self.types.push(TypeSlot {
                every,
                itself,
                rule: None,
                resources: SharedMap::from_sorted(resources.into_iter()),
            });
        }
    }

    fn restore_definitions(
        &mut self,
        Definitions {
            roles,
            types,
            permissions,
            templates,
            keys,
            claims,
            ..
        }: Definitions,
    ) {
        for claims in claims.iter() {
            self.change_claims(claims);
        }
        for (name, _) in &roles {
            self.intern_role(name);
        }
        for (name, role) in roles {
            self.set_role(&name, role.map(Arc::unwrap_or_clone));
        }
        for rule in types.into_iter().filter_map(|(_, _, rule)| rule) {
            self.set_type_rule(&rule.name.clone(), Some(Arc::unwrap_or_clone(rule)));
        }
        for it in permissions {
            self.set_permission(&it.name.clone(), Some(Arc::unwrap_or_clone(it)));
        }
        for it in templates {
            self.set_template(&it.name.clone(), Some(it));
        }
        self.keys = keys.into_iter().map(|entry| (entry.0.id, entry)).collect();
    }

    fn restore_assignments(&mut self, image: &Image) {
        let mut by_role = vec![Vec::new(); self.roles.len()];
        for &(key, _) in &image.assignments {
            by_role[key.role.index()].push((key, ()));
            if let Some(role) = key.subject.subject_role().filter(|it| *it != key.role) {
                by_role[role.index()].push((key, ()));
            }
        }
        for (role, assignments) in (0..).map(RoleId).zip(by_role) {
            self.roles[role.index()].assignments = SharedMap::from_sorted(assignments.into_iter());
        }
        self.restore_seat_index(
            image
                .assignments
                .iter()
                .map(|(key, _)| (key.target, key.subject)),
        );
        self.counts.assignments = image.assignments.len() as u64;
        for &(key, period, properties) in &image.details {
            self.tally.text_bytes += properties.len();
            self.timers
                .extend(period.timers(TimedFact::Assignment(key)));
            self.assignment_details.insert(
                key,
                AssignmentDetails {
                    period: period.period(),
                    properties: Properties::from_stored(properties),
                },
            );
        }
    }
}

impl<'a> NodeImage<'a> {
    fn of(node: Node<'a>) -> Self {
        let details = node.details().map(|it| {
            Box::new((
                it.status.as_deref(),
                it.properties.as_json(),
                it.former_name.as_deref(),
            ))
        });
        Self {
            name: node.name(),
            id: node.id(),
            kind: node.kind(),
            class: node.class(),
            sealed: node.is_sealed(),
            details,
        }
    }
}
