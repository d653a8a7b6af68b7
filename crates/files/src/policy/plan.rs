//! The changes that make a tenant match a policy.

use std::collections::{BTreeMap, BTreeSet};
use std::time::SystemTime;

use anyhow::Result;
use grantlog_api::{AssignmentName, Change, OverrideName, Role, RoleDefinition, Time};
use grantlog_domain::MEMBER;
use grantlog_domain::names::type_of;

use super::Policy;
use crate::changes::Located;

/// The property that says which policy manages a role.
const MANAGED_BY: &str = "grantlog.policy";

#[derive(Clone, Copy)]
pub struct Mode {
    pub prune: bool,
    /// The policy is one of several sources of the tenant's roles, and touches only its own.
    pub shared: bool,
    pub overwrite: bool,
}

/// What a change is about: its kind, and the names that identify it. Kinds are numbered in the
/// order in which they must be removed, so that nothing goes while something still names it.
pub(super) fn identity(change: &Change) -> Option<(u8, [String; 4])> {
    let (kind, names): (u8, [&str; 4]) = match change {
        Change::Assign(it) => (
            0,
            [
                &it.subject,
                it.subject_role.as_deref().unwrap_or_default(),
                &it.role,
                &it.target,
            ],
        ),
        Change::PutOverride(it) => (
            1,
            [
                &it.subject,
                it.subject_role.as_deref().unwrap_or_default(),
                &it.permission,
                &it.target,
            ],
        ),
        Change::PutRule(it) => (2, [&it.name, "", "", ""]),
        Change::PutTemplate(it) => (3, [&it.name, "", "", ""]),
        Change::PutResource(it) => (4, [&it.resource, "", "", ""]),
        Change::PutRole(it) => (5, [&it.name, "", "", ""]),
        Change::PutPermission(it) => (6, [&it.name, "", "", ""]),
        Change::PutType(it) => (7, [&it.name, "", "", ""]),
        _ => return None,
    };
    Some((kind, names.map(String::from)))
}

fn manager(role: &RoleDefinition) -> Option<String> {
    role.properties
        .to_fields()
        .get(MANAGED_BY)?
        .as_str()
        .map(String::from)
}

fn managed_by(role: &RoleDefinition, policy: Option<&str>) -> RoleDefinition {
    let mut fields = role.properties.to_fields();
    fields.remove(MANAGED_BY);
    fields.extend(policy.map(|policy| (MANAGED_BY.into(), policy.into())));
    Role::from(RoleDefinition {
        properties: fields.into(),
        ..role.clone()
    })
    .into()
}

fn plain_member() -> RoleDefinition {
    managed_by(
        &RoleDefinition {
            name: MEMBER.into(),
            ..RoleDefinition::default()
        },
        None,
    )
}

/// The changes that make a tenant match a policy. `stored` is the tenant's definitions, and its
/// data of the kinds that the policy has.
pub fn plan(policy: &Policy, stored: Vec<Change>, mode: Mode) -> Result<Vec<Located>> {
    let mut stored: BTreeMap<_, _> = stored
        .into_iter()
        .filter_map(|change| Some((identity(&change)?, change)))
        .collect();
    let mut plan = Vec::new();
    let now = Time::from(SystemTime::now());
    for Located { line, change } in policy.definitions.iter().chain(&policy.data) {
        let old = identity(change).and_then(|identity| stored.remove(&identity));
        let new = match (change.clone(), &old) {
            (Change::PutRole(new), Some(Change::PutRole(old))) => {
                let is_same = managed_by(&new, None) == managed_by(old, None);
                let is_ours = manager(old).as_ref() == Some(&policy.name);
                if mode.shared && !mode.overwrite && !is_ours && !is_same && *old != plain_member()
                {
                    let cause = format!(
                        "the tenant has a role {:?} of its own: rename one of them, or pass \
                         --overwrite",
                        old.name
                    );
                    return Err(policy.at(*line, cause));
                }
                (!is_same || (mode.shared && !is_ours))
                    .then(|| Change::PutRole(managed_by(&new, Some(&policy.name))))
            }
            (Change::PutRole(new), _) => Some(Change::PutRole(managed_by(
                &new,
                manager(&new).as_deref().or(Some(&policy.name)),
            ))),
            (Change::PutResource(mut new), _) => {
                new.parents = new
                    .parents
                    .map(|parents| BTreeSet::from_iter(parents).into_iter().collect());
                Some(Change::PutResource(new))
            }
            // Writing what has expired would only have it expire again, at every apply.
            (Change::Assign(new), None) if new.expires_at.is_some_and(|end| end <= now) => None,
            (Change::PutOverride(new), None) if new.expires_at.is_some_and(|end| end <= now) => {
                None
            }
            (new, _) => Some(new),
        };
        plan.extend(
            new.filter(|new| Some(new) != old.as_ref())
                .map(|change| Located {
                    line: *line,
                    change,
                }),
        );
    }
    if mode.prune {
        let (mentioned, listed_types) = mentions(policy);
        // A job that was set up before the tenant had rules must not remove a deny, nor what it
        // names.
        let prunes_rules = policy.conditions.is_some();
        let kept = stored
            .values()
            .filter(|_| !prunes_rules)
            .chain(policy.definitions.iter().map(|it| &it.change));
        let mut named_by_rules = BTreeSet::new();
        for change in kept {
            if let Change::PutRule(rule) = change {
                named_by_rules.extend(rule.resources()?);
            }
        }
        let removals = stored.into_values().filter_map(|old| match old {
            Change::PutRole(role)
                if mode.shared && manager(&role).as_ref() != Some(&policy.name) =>
            {
                None
            }
            Change::PutRole(role) => removal(Change::PutRole(role)),
            Change::PutRule(_) if !prunes_rules => None,
            Change::PutResource(it)
                if mentioned.contains(it.resource.as_str())
                    || named_by_rules.contains(&it.resource)
                    || !listed_types.contains(type_of(&it.resource)) =>
            {
                None
            }
            other => removal(other).filter(|_| !mode.shared),
        });
        // If the plan takes several commits, no state in between may allow more than the end. So
        // grants are removed first, and bans last.
        let is_grant = |change: &Change| matches!(change, Change::Unassign(_));
        let (first, last): (Vec<_>, Vec<_>) = removals
            .map(|change| Located { line: 0, change })
            .partition(|it| is_grant(&it.change));
        plan = first.into_iter().chain(plan).chain(last).collect();
    }
    Ok(plan)
}

/// The resources that the policy names anywhere, and the types of those under `resources`.
fn mentions(policy: &Policy) -> (BTreeSet<&str>, BTreeSet<&str>) {
    let mut names = BTreeSet::<&String>::new();
    let mut types = BTreeSet::new();
    for located in policy.definitions.iter().chain(&policy.data) {
        match &located.change {
            Change::PutResource(it) => {
                types.insert(type_of(&it.resource));
                names.extend(it.parents.iter().flatten());
            }
            Change::Assign(it) => names.extend([&it.subject, &it.target]),
            Change::PutOverride(it) => names.extend([&it.subject, &it.target]),
            Change::PutTemplate(it) => names.extend(
                it.assignments
                    .iter()
                    .flat_map(|entry| [&entry.subject, &entry.target]),
            ),
            _ => {}
        }
    }
    (names.into_iter().map(String::as_str).collect(), types)
}

fn removal(stored: Change) -> Option<Change> {
    Some(match stored {
        Change::PutRole(it) if it == plain_member() => return None,
        Change::PutRole(it) if it.name == MEMBER => Change::PutRole(plain_member()),
        Change::PutRole(it) => Change::DeleteRole {
            name: it.name,
            cascade: false,
        },
        Change::PutPermission(it) => Change::DeletePermission { name: it.name },
        Change::PutType(it) => Change::DeleteType { name: it.name },
        Change::PutTemplate(it) => Change::DeleteTemplate { name: it.name },
        Change::PutRule(it) => Change::DeleteRule { name: it.name },
        Change::PutResource(it) => Change::DeleteResource {
            resource: it.resource,
        },
        Change::Assign(it) => Change::Unassign(AssignmentName {
            subject: it.subject,
            subject_role: it.subject_role,
            role: it.role,
            target: it.target,
        }),
        Change::PutOverride(it) => {
            let subject = it.subject;
            let subject_role = it.subject_role;
            let permission = it.permission;
            let target = it.target;
            Change::DeleteOverride(OverrideName {
                subject,
                subject_role,
                permission,
                target,
            })
        }
        _ => return None,
    })
}
