//! Inheritance and the decision, a sentence of the model at a time.

use std::collections::BTreeSet;

use grantlog_api::{Assignment, Effect, Inherit, Properties, Time};

use super::rules::Scene;
use super::{World, is_resource, is_whole_type, type_of};

type Names<'a> = BTreeSet<&'a str>;

pub struct Subject<'a> {
    pub(super) world: &'a World,
    pub(super) name: &'a str,
    /// (role, target)
    pub holdings: BTreeSet<(&'a str, &'a str)>,
    assigned: Vec<&'a Assignment>,
    /// (role, resource)
    carried_up: BTreeSet<(&'a str, &'a str)>,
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
    pub fn counts(&self, starts_at: Option<Time>, expires_at: Option<Time>) -> bool {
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

    fn own_word(&self, role: &str, scene: &Scene) -> Option<Effect> {
        let has = |patterns: &BTreeSet<String>| {
            patterns
                .iter()
                .any(|pattern| matches(pattern, scene.permission))
        };
        let has_rule = |effect| {
            self.rules.values().any(|rule| {
                rule.role.as_deref() == Some(role)
                    && rule.effect == effect
                    && has(&rule.permissions)
                    && scene.counts(rule)
            })
        };
        let own = [
            (Effect::Deny, &self.roles[role].deny),
            (Effect::Allow, &self.roles[role].allow),
        ];
        own.into_iter()
            .find(|(effect, patterns)| has(patterns) || has_rule(*effect))
            .map(|(effect, _)| effect)
    }

    fn says(&self, role: &str, scene: &Scene) -> Option<Effect> {
        let reached = closure(role, |role| {
            if self.own_word(role, scene).is_some() {
                vec![]
            } else {
                self.includes(role)
            }
        });
        let words = Vec::from_iter(reached.iter().filter_map(|role| self.own_word(role, scene)));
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
            assigned: Vec::new(),
            carried_up: BTreeSet::new(),
            seats: BTreeSet::new(),
        };
        loop {
            let mut holdings = subject.holdings.clone();
            subject.assigned.clear();
            for it in self.assignments.values() {
                if self.counts(it.starts_at, it.expires_at)
                    && subject.is_covered_by(&it.subject, it.subject_role.as_deref())
                {
                    holdings.insert((&it.role, &it.target));
                    subject.assigned.push(it);
                }
            }
            for (role, target) in &subject.holdings {
                for parent in self
                    .parents(target)
                    .into_iter()
                    .filter(|parent| type_of(parent) == type_of(target))
                {
                    subject.carried_up.extend(
                        self.carries(role, Inherit::Up)
                            .into_iter()
                            .map(|carried| (carried, parent)),
                    );
                }
            }
            holdings.extend(&subject.carried_up);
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

    fn in_force(&self, resource: Option<&str>) -> Vec<&'a str> {
        let mut roles = Vec::new();
        for &(role, target) in &self.holdings {
            if self.names(target, resource) {
                roles.push(role);
            }
            if target != "*" && self.names_ancestor(target, resource, true) {
                roles.extend(self.world.carries(role, Inherit::Down));
            }
        }
        roles
    }

    /// Adds roles on targets, without properties, and without the seats that they would give.
    pub fn add_holdings(&mut self, holdings: impl Iterator<Item = (&'a str, &'a str)>) {
        self.carried_up.extend(holdings);
        self.holdings.extend(&self.carried_up);
    }

    pub fn roles(&self, resource: Option<&str>) -> BTreeSet<String> {
        self.in_force(resource)
            .into_iter()
            .flat_map(|role| self.world.with_included(role))
            .map(String::from)
            .collect()
    }

    pub fn allowed(&self, permission: &str, resource: Option<&str>) -> bool {
        self.reason(permission, resource).starts_with("allowed")
    }

    pub fn reason(&self, permission: &str, resource: Option<&str>) -> &'static str {
        self.decide(permission, resource, false)
    }

    /// Each place that a target names, with whether it lies above the resource. `None` is the
    /// tenant.
    fn places<'p>(
        &self,
        target: &str,
        resource: Option<&'p str>,
        seals: bool,
    ) -> Vec<(Option<&'p str>, bool)>
    where
        'a: 'p,
    {
        if target == "*" {
            return vec![(None, false)];
        }
        let above = resource
            .into_iter()
            .flat_map(|name| self.world.ancestors(name, seals));
        let all = [(resource, false)]
            .into_iter()
            .chain(above.map(|name| (Some(name), true)));
        all.filter(|(place, _)| self.names(target, *place))
            .collect()
    }

    /// Each holding once for each way in which it comes, with its assignment's properties.
    fn sources(&self) -> Vec<(&'a str, &'a str, Option<&'a Properties>)> {
        let assigned = self
            .assigned
            .iter()
            .map(|it| (&*it.role, &*it.target, Some(&it.properties)));
        assigned
            .chain(
                self.carried_up
                    .iter()
                    .map(|&(role, target)| (role, target, None)),
            )
            .collect()
    }

    pub(super) fn decide(
        &self,
        permission: &str,
        resource: Option<&str>,
        is_generous: bool,
    ) -> &'static str {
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
        let scene = Scene {
            subject: self,
            permission,
            resource,
            target: None,
            assignment: None,
            is_generous,
        };
        for (effect, seals, reason) in [
            (Effect::Deny, false, "denied_by_override"),
            (Effect::Allow, true, "allowed_by_override"),
        ] {
            let by_rule = world.rules.values().any(|rule| {
                let (Some(subject), Some(target)) = (&rule.subject, &rule.target) else {
                    return false;
                };
                rule.effect == effect
                    && rule
                        .permissions
                        .iter()
                        .any(|pattern| matches(pattern, permission))
                    && self.is_covered_by(subject, rule.subject_role.as_deref())
                    && self
                        .places(target, resource, seals)
                        .into_iter()
                        .any(|(target, _)| Scene { target, ..scene }.counts(rule))
            });
            if by_rule
                || world.overrides.values().any(|it| {
                    it.effect == effect
                        && world.counts(it.starts_at, it.expires_at)
                        && matches(&it.permission, permission)
                        && self.is_covered_by(&it.subject, it.subject_role.as_deref())
                        && (self.names(&it.target, resource)
                            || self.names_ancestor(&it.target, resource, seals))
                })
            {
                return reason;
            }
        }
        let mut reason = "no_grant";
        for (held, target, assignment) in self.sources() {
            for (target, is_above) in self.places(target, resource, true) {
                let scene = Scene {
                    target,
                    assignment,
                    ..scene
                };
                let passes = |carried| {
                    let denies = |role| world.own_word(role, &scene) == Some(Effect::Deny);
                    closure(held, |role| {
                        if denies(role) {
                            vec![]
                        } else {
                            world.includes(role)
                        }
                    })
                    .contains(carried)
                };
                let in_force = if is_above {
                    world.carries(held, Inherit::Down)
                } else {
                    Names::from([held])
                };
                for role in in_force {
                    match world.says(role, &scene) {
                        Some(Effect::Deny) => return "denied_by_role",
                        Some(Effect::Allow) if passes(role) => reason = "allowed_by_role",
                        _ => {}
                    }
                }
            }
        }
        reason
    }
}
