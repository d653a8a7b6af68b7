//! A literal reading of `docs/model.md` over strings. It is slow, and shares nothing with the
//! engine but the types of a change.

mod changes;
pub(crate) mod conditions;
mod decision;
pub mod rules;

use std::collections::{BTreeMap, BTreeSet};

pub use decision::Subject;
use grantlog_api::{
    AccessChange, Assignment, Direction, Inherit, Override, Properties, RoleDefinition, Rule, Time,
    TypeRule,
};

/// Subject, `subject_role`, role or pattern, and target.
pub type Identity = (String, Option<String>, String, String);

#[derive(Clone, Default, Debug)]
pub struct Resource {
    pub parents: BTreeSet<String>,
    pub status: Option<String>,
    pub sealed: bool,
    pub properties: Properties,
    former_name: Option<String>,
}

#[derive(Clone, Debug)]
pub struct World {
    pub roles: BTreeMap<String, RoleDefinition>,
    pub declared: BTreeSet<String>,
    pub types: BTreeMap<String, TypeRule>,
    pub templates: BTreeMap<String, Vec<Assignment>>,
    pub resources: BTreeMap<String, Resource>,
    pub assignments: BTreeMap<Identity, Assignment>,
    pub overrides: BTreeMap<Identity, Override>,
    pub rules: BTreeMap<String, Rule>,
    pub sent: rules::Sent,
    pub now: Time,
}

impl Default for World {
    fn default() -> Self {
        let member = RoleDefinition {
            name: "member".into(),
            inherit: Some(Inherit::Up),
            ..Default::default()
        };
        let (declared, types, templates, resources, assignments, overrides, now) =
            Default::default();
        Self {
            roles: [("member".into(), member)].into(),
            declared,
            types,
            templates,
            resources,
            assignments,
            overrides,
            rules: BTreeMap::new(),
            sent: rules::Sent::default(),
            now,
        }
    }
}

pub fn is_resource(name: &str) -> bool {
    name.contains(':') && !is_whole_type(name)
}

/// Whether a name is `type:*`. The id is all that follows the first colon, so `doc:a:*` is one
/// document.
pub fn is_whole_type(name: &str) -> bool {
    name.split_once(':').is_some_and(|(_, id)| id == "*")
}

pub fn type_of(name: &str) -> &str {
    name.split(':').next().unwrap()
}

impl World {
    pub fn registered(&self, kind: &str) -> impl Iterator<Item = &String> {
        self.resources
            .keys()
            .filter(move |name| type_of(name) == kind)
    }

    pub fn catalogue(&self) -> BTreeSet<String> {
        let of_roles = self
            .roles
            .values()
            .flat_map(|role| role.allow.iter().chain(&role.deny));
        let of_overrides = self.overrides.values().map(|it| &it.permission);
        let of_types = self
            .types
            .values()
            .flat_map(|rule| rule.permissions.keys().chain(&rule.type_permissions));
        self.declared
            .iter()
            .chain(of_roles)
            .chain(of_overrides)
            .chain(of_types)
            .chain(self.rules.values().flat_map(|rule| &rule.permissions))
            .filter(|name| !name.ends_with('*'))
            .cloned()
            .collect()
    }

    /// Every allowed (subject, resource, permission) among registered things. No type means the
    /// tenant itself.
    pub fn access(
        &self,
        subject_type: &str,
        resource_type: Option<&str>,
        permissions: &BTreeSet<String>,
    ) -> BTreeSet<Access> {
        let resources: Vec<Option<&String>> =
            resource_type.map_or(vec![None], |kind| self.registered(kind).map(Some).collect());
        let mut access = BTreeSet::new();
        for name in self.registered(subject_type) {
            let subject = self.subject(name);
            for resource in &resources {
                let allowed = permissions
                    .iter()
                    .filter(|permission| subject.allowed(permission, resource.map(String::as_str)));
                access.extend(
                    allowed.map(|permission| (name.clone(), resource.cloned(), permission.clone())),
                );
            }
        }
        access
    }

    pub fn diff(
        &self,
        later: &Self,
        subject_type: &str,
        resource_type: Option<&str>,
        permission: Option<&str>,
    ) -> Vec<AccessChange> {
        let permissions = permission.map_or_else(
            || &self.catalogue() | &later.catalogue(),
            |name| [name.into()].into(),
        );
        let [before, after] =
            [self, later].map(|world| world.access(subject_type, resource_type, &permissions));
        let change = |access @ (subject, resource, permission): &Access| AccessChange {
            subject: subject.clone(),
            resource: resource.clone(),
            permission: permission.clone(),
            change: if after.contains(access) {
                Direction::Gained
            } else {
                Direction::Lost
            },
        };
        before.symmetric_difference(&after).map(change).collect()
    }
}

pub type Access = (String, Option<String>, String);
