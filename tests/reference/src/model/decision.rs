//! Inheritance and the decision, a sentence of the model at a time.

use std::collections::BTreeSet;

use grantlog_api::{Effect, Inherit, Time};

use super::{World, is_resource, is_whole_type, type_of};

type Names<'a> = BTreeSet<&'a str>;

pub struct Subject<'a> {
    world: &'a World,
    name: &'a str,
    /// (role, target)
    pub holdings: BTreeSet<(&'a str, &'a str)>,
    /// (role, resource)
    pub seats: BTreeSet<(&'a str, &'a str)>,
}

pub fn matches(pattern: &str, permission: &str) -> bool {
    pattern == "*"
        || pattern == permission
        || (pattern.ends_with('*') && permission.starts_with(&pattern[..pattern.len() - 1]))
}

/// Everything that `next` leads to from `start`, and `start`.
fn closure<'a>(start: &'a str, next: impl Fn(&'a str) -> Vec<&'a str>) -> Names<'a> {
    let mut found = Names::from([start]);
    let mut todo = vec![start];
    while let Some(name) = todo.pop() {
        todo.extend(next(name).into_iter().filter(|name| found.insert(name)));
    }
    found
}

impl World {
    fn counts(&self, starts_at: Option<Time>, expires_at: Option<Time>) -> bool {
        starts_at.is_none_or(|start| start <= self.now)
            && expires_at.is_none_or(|end| self.now < end)
    }

    fn includes(&self, role: &str) -> Vec<&str> {
        self.roles[role]
            .includes
            .iter()
            .map(String::as_str)
            .collect()
    }

    pub fn with_included<'a>(&'a self, role: &'a str) -> Names<'a> {
        closure(role, |role| self.includes(role))
    }

    fn carries<'a>(&'a self, role: &'a str, direction: Inherit) -> Names<'a> {
        let inherits = |role: &str| self.roles[role].inherit == Some(direction);
        closure(role, |role| {
            if inherits(role) {
                vec![]
            } else {
                self.includes(role)
            }
        })
        .into_iter()
        .filter(|role| inherits(role))
        .collect()
    }

    fn own_word(&self, role: &str, permission: &str) -> Option<Effect> {
        let has = |patterns: &BTreeSet<String>| {
            patterns.iter().any(|pattern| matches(pattern, permission))
        };
        has(&self.roles[role].deny)
            .then_some(Effect::Deny)
            .or(has(&self.roles[role].allow).then_some(Effect::Allow))
    }

    fn says(&self, role: &str, permission: &str) -> Option<Effect> {
        let reached = closure(role, |role| {
            if self.own_word(role, permission).is_some() {
                vec![]
            } else {
                self.includes(role)
            }
        });
        let words: Vec<Effect> = reached
            .iter()
            .filter_map(|role| self.own_word(role, permission))
            .collect();
        [Effect::Deny, Effect::Allow]
            .into_iter()
            .find(|effect| words.contains(effect))
    }

    fn parents(&self, resource: &str) -> Vec<&str> {
        self.resources
            .get(resource)
            .into_iter()
            .flat_map(|it| &it.parents)
            .map(String::as_str)
            .collect()
    }

    pub fn ancestors<'a>(&'a self, resource: &'a str, seals: bool) -> Names<'a> {
        let is_shut = |name: &str| seals && self.resources.get(name).is_some_and(|it| it.sealed);
        let mut found = closure(resource, |name| {
            if is_shut(name) {
                vec![]
            } else {
                self.parents(name)
            }
        });
        found.remove(resource);
        found
    }

    pub fn subject<'a>(&'a self, name: &'a str) -> Subject<'a> {
        let mut subject = Subject {
            world: self,
            name,
            holdings: BTreeSet::new(),
            seats: BTreeSet::new(),
        };
        loop {
            let mut holdings = subject.holdings.clone();
            for it in self.assignments.values() {
                if self.counts(it.starts_at, it.expires_at)
                    && subject.is_covered_by(&it.subject, it.subject_role.as_deref())
                {
                    holdings.insert((&it.role, &it.target));
                }
            }
            for (role, target) in &subject.holdings {
                for parent in self
                    .parents(target)
                    .into_iter()
                    .filter(|parent| type_of(parent) == type_of(target))
                {
                    holdings.extend(
                        self.carries(role, Inherit::Up)
                            .into_iter()
                            .map(|carried| (carried, parent)),
                    );
                }
            }
            if holdings == subject.holdings {
                return subject;
            }
            let named = holdings.iter().filter(|(_, target)| is_resource(target));
            subject.seats = named
                .flat_map(|(role, target)| {
                    self.with_included(role)
                        .into_iter()
                        .map(|seat| (seat, *target))
                })
                .collect();
            subject.holdings = holdings;
        }
    }
}

impl<'a> Subject<'a> {
    pub fn is_covered_by(&self, subject: &str, subject_role: Option<&str>) -> bool {
        match (subject, subject_role) {
            (_, Some(role)) => self.seats.contains(&(role, subject)),
            ("anyone", _) => true,
            ("*", _) => self.name != "anonymous",
            _ if is_whole_type(subject) => type_of(subject) == type_of(self.name),
            _ => subject == self.name || self.seats.contains(&("member", subject)),
        }
    }

    fn names(&self, target: &str, resource: Option<&str>) -> bool {
        let Some(resource) = resource else {
            return target == "*";
        };
        match target {
            "*" => true,
            "self" => resource == self.name,
            _ if is_whole_type(target) => {
                is_resource(resource) && type_of(resource) == type_of(target)
            }
            _ => target == resource,
        }
    }

    fn names_ancestor(&self, target: &str, resource: Option<&str>, seals: bool) -> bool {
        resource.is_some_and(|resource| {
            self.world
                .ancestors(resource, seals)
                .into_iter()
                .any(|it| self.names(target, Some(it)))
        })
    }

    /// Each role in force, with the held role that carried it down, if one did.
    fn in_force(&self, resource: Option<&str>) -> Vec<(&'a str, Option<&'a str>)> {
        let mut roles = Vec::new();
        for &(role, target) in &self.holdings {
            if self.names(target, resource) {
                roles.push((role, None));
            }
            if target != "*" && self.names_ancestor(target, resource, true) {
                roles.extend(
                    self.world
                        .carries(role, Inherit::Down)
                        .into_iter()
                        .map(|carried| (carried, Some(role))),
                );
            }
        }
        roles
    }

    pub fn roles(&self, resource: Option<&str>) -> BTreeSet<String> {
        self.in_force(resource)
            .into_iter()
            .flat_map(|(role, _)| self.world.with_included(role))
            .map(String::from)
            .collect()
    }

    pub fn allowed(&self, permission: &str, resource: Option<&str>) -> bool {
        self.reason(permission, resource).starts_with("allowed")
    }

    pub fn reason(&self, permission: &str, resource: Option<&str>) -> &'static str {
        let world = self.world;
        let rule = resource
            .and_then(|name| Some((name, world.types.get(type_of(name))?)))
            .filter(|_| !permission.starts_with("grantlog."));
        if let Some((name, rule)) = rule {
            let is_listed = if is_resource(name) {
                rule.permissions.contains_key(permission)
            } else {
                rule.type_permissions.contains(permission)
            };
            if !is_listed {
                return "not_applicable";
            }
            let status = world.resources.get(name).and_then(|it| it.status.as_ref());
            if is_resource(name)
                && !rule.permissions[permission].is_empty()
                && !status.is_some_and(|it| rule.permissions[permission].contains(it))
            {
                return "wrong_status";
            }
        }
        for (effect, seals, reason) in [
            (Effect::Deny, false, "denied_by_override"),
            (Effect::Allow, true, "allowed_by_override"),
        ] {
            if world.overrides.values().any(|it| {
                it.effect == effect
                    && world.counts(it.starts_at, it.expires_at)
                    && matches(&it.permission, permission)
                    && self.is_covered_by(&it.subject, it.subject_role.as_deref())
                    && (self.names(&it.target, resource)
                        || self.names_ancestor(&it.target, resource, seals))
            }) {
                return reason;
            }
        }
        let in_force = self.in_force(resource);
        if in_force
            .iter()
            .any(|(role, _)| world.says(role, permission) == Some(Effect::Deny))
        {
            return "denied_by_role";
        }
        let passes = |held, carried: &str| {
            closure(held, |role| {
                if world.own_word(role, permission) == Some(Effect::Deny) {
                    vec![]
                } else {
                    world.includes(role)
                }
            })
            .contains(carried)
        };
        let allows = |(role, from): &(&str, Option<&'a str>)| {
            world.says(role, permission) == Some(Effect::Allow)
                && from.is_none_or(|held| passes(held, role))
        };
        if in_force.iter().any(allows) {
            "allowed_by_role"
        } else {
            "no_grant"
        }
    }
}
