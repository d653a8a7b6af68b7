//! The table of every check in a closed world, under the names that diffs, summaries and reviews
//! use.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use grantlog_api::{Access, Assignment, Properties};

use crate::model::rules::{STAND_IN, Sent};
use crate::model::{Subject, World, is_resource, is_whole_type, type_of};

/// Subject, resource and permission, as rows name them. The tenant has the empty name.
pub type Cell = (String, String, String);

/// A type that no history has.
pub(crate) const OTHER_TYPE: &str = "other";

/// How the names end that a plain check has in place of stand-ins. A condition can read those.
const UNREGISTERED: &str = "new";

/// The type and the group of `any user in group:a` or `any member of group:a`.
pub fn given_group(subject: &str) -> Option<(&str, &str)> {
    match subject.strip_prefix("any member of ") {
        Some(group) => Some((OTHER_TYPE, group)),
        None => subject.strip_prefix("any ")?.split_once(" in "),
    }
}

/// The type and the parent of `any doc under folder:a` or `anything under folder:a`.
pub fn given_parent(resource: &str) -> Option<(&str, &str)> {
    match resource.strip_prefix("anything under ") {
        Some(parent) => Some((OTHER_TYPE, parent)),
        None => resource.strip_prefix("any ")?.split_once(" under "),
    }
}

/// Whether the check of a cell gives a group or a parent.
pub fn has_given((subject, resource, _): &Cell) -> bool {
    given_group(subject).is_some() || given_parent(resource).is_some()
}

/// The subject and the resource of a check for a row. Each stand-in becomes a name with this
/// `ending`, and what the check gives is added to the world. That changes no other row's answer.
fn pose(
    world: &mut Cow<World>,
    subject: &str,
    resource: &str,
    ending: &str,
) -> (String, Option<String>) {
    let someone = |name: &str, id: &str| match name {
        "*" => format!("{OTHER_TYPE}:{id}-{ending}"),
        _ if is_whole_type(name) => format!("{}:{id}-{ending}", type_of(name)),
        _ => name.into(),
    };
    let subject = given_group(subject).map_or(someone(subject, "one"), |(kind, group)| {
        let member = format!("{kind}:in-{group}-{ending}");
        let key = (member.clone(), None, "member".into(), group.into());
        world
            .to_mut()
            .assignments
            .insert(key, Assignment::new(&member, "member", group));
        member
    });
    let place = |name: &str| match name {
        "self" => subject.clone(),
        _ => someone(name, "another"),
    };
    let resource = given_parent(resource).map_or(place(resource), |(kind, parent)| {
        let parent = place(parent);
        let child = format!("{kind}:under-{parent}-{ending}");
        world
            .to_mut()
            .resources
            .entry(child.clone())
            .or_default()
            .parents = [parent].into();
        child
    });
    (subject, Some(resource).filter(|name| !name.is_empty()))
}

fn permission_for(pattern: &str, ending: &str) -> String {
    pattern
        .strip_suffix('*')
        .map_or(pattern.into(), |prefix| format!("{prefix}{ending}"))
}

/// The access in one cell, with the input that the world has.
pub fn access(world: &World, (subject, resource, permission): &Cell) -> Access {
    let mut world = Cow::Borrowed(world);
    let (subject, resource) = pose(&mut world, subject, resource, STAND_IN);
    world
        .subject(&subject)
        .access(&permission_for(permission, STAND_IN), resource.as_deref())
}

/// The catalogues of some worlds, and the patterns of their roles, overrides and rules.
pub fn permissions_of(worlds: &[&World]) -> BTreeSet<String> {
    let mut all = BTreeSet::new();
    for world in worlds {
        let of_roles = world
            .roles
            .values()
            .flat_map(|role| role.allow.iter().chain(&role.deny));
        let of_overrides = world.overrides.values().map(|it| &it.permission);
        let of_rules = world.rules.values().flat_map(|rule| &rule.permissions);
        all.extend(of_roles.chain(of_overrides).chain(of_rules).cloned());
        all.extend(world.catalogue());
    }
    all
}

/// Every input of a plain check that the rules of some worlds can tell apart: each `flag` that
/// they read is absent, true or false.
pub fn inputs(worlds: &[&World]) -> Vec<Sent> {
    let values = |map: &str| {
        let mut rules = worlds.iter().flat_map(|world| world.rules.values());
        let count = if rules.any(|rule| rule.when.contains(map)) {
            3
        } else {
            1
        };
        let texts = ["{}", r#"{"flag":true}"#, r#"{"flag":false}"#];
        Vec::from_iter(
            texts[..count]
                .iter()
                .map(|text| text.parse::<Properties>().unwrap()),
        )
    };
    let mut all = Vec::new();
    for context in values("context") {
        for subject in values("subject.properties") {
            all.extend(
                values("resource.properties")
                    .into_iter()
                    .map(|resource| Sent {
                        context: context.clone(),
                        subject: subject.clone(),
                        resource,
                        is_possible: false,
                    }),
            );
        }
    }
    all
}

/// How the answers in one cell differ between two worlds.
#[derive(Clone, Copy, Debug)]
pub struct Move {
    pub access: [Access; 2],
    /// Some check was denied, and is allowed.
    pub gains: bool,
    /// Some check was allowed, and is denied.
    pub loses: bool,
}

/// The questions of a table: each permission, for each pair of subject and resource.
pub struct Questions {
    /// Those of one subject are together.
    pairs: Vec<(String, String)>,
    permissions: Vec<String>,
}

impl Questions {
    /// All that some worlds have registered and its stand-ins, also with one given parent or group.
    pub fn of(worlds: &[&World]) -> Self {
        let named = BTreeSet::from_iter(
            worlds
                .iter()
                .flat_map(|world| world.resources.keys().cloned()),
        );
        let types = BTreeSet::from_iter(named.iter().map(|name| type_of(name)));
        let things = Vec::from_iter(
            named
                .iter()
                .cloned()
                .chain(types.iter().map(|kind| format!("{kind}:*"))),
        );
        let mut subjects = [&things[..], &["*".into(), "anonymous".into()]].concat();
        for group in named.iter().filter(|name| type_of(name) != "user") {
            subjects.push(format!("any member of {group}"));
            subjects.extend(types.iter().map(|kind| format!("any {kind} in {group}")));
        }
        let mut pairs = Vec::new();
        for subject in subjects {
            let is_member = given_group(&subject).is_some();
            let mut places = things.clone();
            if is_member || !(is_resource(&subject) || subject == "anonymous") {
                places.push("self".into());
            }
            let mut resources = places.clone();
            resources.extend(types.iter().chain(&["", "*"]).map(|name| name.to_string()));
            if !is_member {
                for parent in places {
                    resources.push(format!("anything under {parent}"));
                    resources.extend(
                        types
                            .iter()
                            .map(|kind| format!("any {kind} under {parent}")),
                    );
                }
            }
            pairs.extend(
                resources
                    .into_iter()
                    .map(|resource| (subject.clone(), resource)),
            );
        }
        let mut permissions = permissions_of(worlds);
        permissions.insert("grantlog.*".into());
        Self {
            pairs,
            permissions: Vec::from_iter(permissions),
        }
    }

    /// Only those of one subject.
    pub fn about(mut self, subject: &str) -> Self {
        self.pairs.retain(|pair| pair.0 == subject);
        self
    }

    /// The cell of the question with this number.
    pub fn cell(&self, number: usize) -> Cell {
        let count = self.permissions.len();
        let (subject, resource) = self.pairs[number / count].clone();
        (subject, resource, self.permissions[number % count].clone())
    }

    fn ask<T>(
        &self,
        world: &World,
        ending: &str,
        ask: impl Fn(&Subject, &str, Option<&str>) -> T,
    ) -> Vec<T> {
        let mut world = Cow::Borrowed(world);
        let pairs = Vec::from_iter(
            self.pairs
                .iter()
                .map(|(subject, resource)| pose(&mut world, subject, resource, ending)),
        );
        let permissions = Vec::from_iter(
            self.permissions
                .iter()
                .map(|name| permission_for(name, ending)),
        );
        let mut answers = Vec::new();
        for pairs in pairs.chunk_by(|one, next| one.0 == next.0) {
            let subject = world.subject(&pairs[0].0);
            for (_, resource) in pairs {
                answers.extend(
                    permissions
                        .iter()
                        .map(|name| ask(&subject, name, resource.as_deref())),
                );
            }
        }
        answers
    }

    /// The reason of each plain check with some input, by the number of its question.
    pub fn reasons(&self, world: &World, sent: &Sent) -> Vec<&'static str> {
        let world = World {
            sent: sent.clone(),
            ..world.clone()
        };
        self.ask(&world, UNREGISTERED, |subject, permission, resource| {
            subject.reason(permission, resource)
        })
    }

    /// What is possible with no input, by the number of the question.
    fn accesses(&self, world: &World) -> Vec<Access> {
        let sent = Sent {
            is_possible: true,
            ..Sent::default()
        };
        let world = World {
            sent,
            ..world.clone()
        };
        self.ask(&world, STAND_IN, |subject, permission, resource| {
            subject.access(permission, resource)
        })
    }

    /// The cells in which some access is possible.
    pub fn table(&self, world: &World) -> BTreeMap<Cell, Access> {
        let all = self.accesses(world).into_iter().enumerate();
        all.filter(|(_, access)| *access != Access::Never)
            .map(|(number, access)| (self.cell(number), access))
            .collect()
    }

    /// The cells whose access differs between two worlds, or is conditional in both.
    pub fn moves(&self, worlds: [&World; 2]) -> BTreeMap<Cell, Move> {
        let [before, after] = worlds.map(|world| self.accesses(world));
        let mut moves = BTreeMap::new();
        let mut undecided = BTreeSet::new();
        for (number, (before, after)) in before.into_iter().zip(after).enumerate() {
            if before != after || before == Access::Conditional {
                let (gains, loses) = (after > before, after < before);
                moves.insert(
                    self.cell(number),
                    Move {
                        access: [before, after],
                        gains,
                        loses,
                    },
                );
                if before == after {
                    undecided.insert(number / self.permissions.len());
                }
            }
        }
        let undecided = Self {
            pairs: undecided
                .into_iter()
                .map(|number| self.pairs[number].clone())
                .collect(),
            permissions: self.permissions.clone(),
        };
        for sent in inputs(&worlds) {
            let [before, after] = worlds.map(|world| undecided.reasons(world, &sent));
            for (number, reasons) in before.into_iter().zip(after).enumerate() {
                let [was, is] = [reasons.0, reasons.1].map(|reason| reason.starts_with("allowed"));
                if was != is {
                    let it = moves
                        .get_mut(&undecided.cell(number))
                        .expect("only conditional access hangs on input");
                    it.gains |= is;
                    it.loses |= was;
                }
            }
        }
        moves
    }
}
