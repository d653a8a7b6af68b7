//! Seeded random commits over a world so small that they keep running into each other.

mod closed;
mod conditions;

use std::collections::BTreeSet;
use std::time::Duration;

use fastrand::Rng;
use grantlog_api::{
    Assignment, AssignmentName, Change, Claims, Effect, Given, Inherit, Override, OverrideName,
    Permission, Properties, ResourceUpdate, RoleDefinition, Rule, SetAssignments, Template, Time,
    TypeRule, UnassignAll,
};

use crate::model::{World, is_resource, type_of};

pub const TYPES: [&str; 4] = ["user", "group", "folder", "doc"];
/// One looks like a wide target and is none.
pub const IDS: [&str; 4] = ["a", "b", "c", "c:*"];
pub const ROLES: [&str; 6] = ["member", "r1", "r2", "r3", "r4", "r5"];
/// The last is in no role, and so is matched only by wide patterns.
pub const PERMISSIONS: [&str; 5] = [
    "read",
    "doc.edit",
    "doc.page:add",
    "grantlog.x",
    "doc.other",
];
const PATTERNS: [&str; 9] = [
    "read",
    "read",
    "doc.edit",
    "doc.edit",
    "doc.page:add",
    "grantlog.x",
    "doc.*",
    "doc.page:*",
    "*",
];

pub struct Generator {
    pub random: Rng,
    /// Starts and expiries lie a few of these from now.
    pub tick: Duration,
}

impl Generator {
    pub fn pick(&mut self, from: &[&str]) -> String {
        from[self.random.usize(..from.len())].into()
    }

    pub fn chance(&mut self, percent: u8) -> bool {
        self.random.u8(..100) < percent
    }

    fn some(&mut self, from: &[&str], most: usize) -> BTreeSet<String> {
        (0..self.random.usize(..=most))
            .map(|_| self.pick(from))
            .collect()
    }

    pub fn resource(&mut self, types: &[&str]) -> String {
        format!("{}:{}", self.pick(types), self.pick(&IDS))
    }

    fn subject(&mut self) -> (String, Option<String>) {
        let subject = match self.random.u8(..100) {
            0..8 => self.pick(&["*", "anyone", "user:*", "group:*"]),
            8..14 => self.resource(&["folder"]),
            _ => self.resource(&["user", "group"]),
        };
        let role = (is_resource(&subject) && type_of(&subject) != "user" && self.chance(30))
            .then(|| self.pick(&ROLES));
        (subject, role)
    }

    fn target(&mut self) -> String {
        match self.chance(15) {
            true => self.pick(&["*", "self", "doc:*", "folder:*", "group:*", "user:*", "doc"]),
            false => self.resource(&["group", "group", "folder", "folder", "doc", "user"]),
        }
    }

    pub fn period(&mut self, now: Time) -> (Option<Time>, Option<Time>) {
        let start = now - self.tick * 2 + self.tick * self.random.u32(..6);
        let end = start + self.tick * self.random.u32(1..8);
        (
            self.chance(12).then_some(start),
            self.chance(15).then_some(end),
        )
    }

    fn role(&mut self, name: String) -> Change {
        let deny = if self.chance(30) {
            self.some(&PATTERNS, 2)
        } else {
            BTreeSet::new()
        };
        let inherit = [
            None,
            None,
            Some(Inherit::Down),
            Some(Inherit::Up),
            Some(Inherit::None),
            Some(Inherit::None),
        ][self.random.usize(..6)];
        Change::PutRole(RoleDefinition {
            name,
            allow: self.some(&PATTERNS, 2),
            deny,
            includes: self.some(&ROLES, 2),
            inherit,
            ..Default::default()
        })
    }

    fn assignment(&mut self, now: Time) -> Assignment {
        let (subject, subject_role) = self.subject();
        let (starts_at, expires_at) = self.period(now);
        let (role, target) = if self.chance(30) {
            ("member".into(), self.resource(&["group"]))
        } else {
            (self.pick(&ROLES), self.target())
        };
        Assignment {
            subject_role,
            starts_at,
            expires_at,
            ..Assignment::new(subject, role, target)
        }
    }

    fn resource_update(&mut self) -> Change {
        let resource = self.resource(&["group", "group", "folder", "folder", "doc", "doc", "user"]);
        let kinds: &[&str] = if type_of(&resource) == "group" {
            &["group", "group", "group", "folder"]
        } else {
            &["folder", "folder", "group", "user"]
        };
        let parents = self.chance(75).then(|| {
            (0..[0, 1, 1, 1, 2][self.random.usize(..5)])
                .map(|_| self.resource(kinds))
                .collect()
        });
        let status = self
            .chance(25)
            .then(|| self.chance(75).then(|| self.pick(&["open", "shut"])));
        Change::PutResource(ResourceUpdate {
            resource,
            parents,
            status,
            sealed: self.chance(25).then(|| self.random.bool()),
            properties: None,
        })
    }

    fn definition(&mut self, now: Time) -> Change {
        match self.random.u8(..10) {
            0..3 => Change::PutType(TypeRule {
                name: self.pick(&["doc", "group"]),
                permissions: self
                    .some(&PERMISSIONS[..4], 5)
                    .into_iter()
                    .map(|name| (name, self.some(&["open", "shut"], 1)))
                    .collect(),
                type_permissions: self.some(&PERMISSIONS[..4], 2),
            }),
            3..5 => Change::DeleteType {
                name: self.pick(&["doc", "group"]),
            },
            5 => Change::PutPermission(Permission {
                name: self.pick(&PERMISSIONS),
                description: None,
            }),
            6 => Change::DeletePermission {
                name: self.pick(&PERMISSIONS),
            },
            7 => Change::DeleteTemplate { name: "t".into() },
            _ => Change::PutTemplate(Template {
                name: "t".into(),
                assignments: vec![
                    Assignment {
                        target: "$on".into(),
                        ..self.assignment(now)
                    },
                    self.assignment(now),
                ],
            }),
        }
    }

    fn change(&mut self, world: &World) -> Change {
        let existing = self.random.choice(world.assignments.values()).cloned();
        let existing_override = self.random.choice(world.overrides.values()).cloned();
        match (self.random.u8(..100), existing, existing_override) {
            (0..10, Some(it), _) => Change::Unassign(AssignmentName {
                subject: it.subject,
                subject_role: it.subject_role,
                role: it.role,
                target: it.target,
            }),
            (70..72, Some(it), _) => {
                let mut subjects = Vec::from_iter(
                    (0..self.random.usize(..4)).map(|_| self.resource(&["user", "user", "group"])),
                );
                subjects.extend(self.chance(50).then_some(it.subject));
                let mut wanted = SetAssignments::new(it.role, it.target, subjects);
                wanted.subject_type = self.chance(30).then(|| "user".into());
                Change::SetAssignments(wanted)
            }
            (72..74, Some(it), _) => {
                let mut all = if self.random.bool() {
                    UnassignAll::of_subject(it.subject)
                } else {
                    UnassignAll::on_target(it.target)
                };
                all.role = self.chance(50).then_some(it.role);
                Change::UnassignAll(all)
            }
            (74, ..) => {
                let [add, remove] =
                    [(); 2].map(|()| Vec::from_iter(self.some(&["a", "b", "c"], 3)));
                Change::Claim(Claims::new(self.pick(&["p", "q"]), add, remove))
            }
            (10..13, Some(it), _) => {
                let (starts_at, expires_at) = self.period(world.now);
                Change::Assign(Assignment {
                    starts_at,
                    expires_at,
                    ..it
                })
            }
            (13..17, _, Some(it)) => Change::DeleteOverride(OverrideName {
                subject: it.subject,
                subject_role: it.subject_role,
                permission: it.permission,
                target: it.target,
            }),
            (17..25, ..) => {
                let (subject, subject_role) = self.subject();
                let (starts_at, expires_at) = self.period(world.now);
                let permission = self.pick(&PATTERNS);
                let target = self.target();
                let effect = if self.random.bool() {
                    Effect::Allow
                } else {
                    Effect::Deny
                };
                Change::PutOverride(Override {
                    subject,
                    subject_role,
                    permission,
                    target,
                    effect,
                    starts_at,
                    expires_at,
                })
            }
            (25..32, ..) => {
                let name = self.pick(&ROLES);
                self.role(name)
            }
            (32..34, ..) => Change::DeleteRole {
                name: self.pick(&ROLES),
                cascade: self.chance(70),
            },
            (34..55, ..) => self.resource_update(),
            (55..58, ..) => {
                let kind = self.pick(&TYPES);
                Change::RenameResource {
                    resource: self.resource(&[&kind]),
                    to: self.resource(&[&kind]),
                }
            }
            (58..63, ..) => Change::DeleteResource {
                resource: self.resource(&TYPES),
            },
            (63..68, ..) => self.definition(world.now),
            (68..70, ..) => Change::ApplyTemplate {
                name: "t".into(),
                with: [("on".into(), self.target())].into(),
            },
            _ => Change::Assign(self.assignment(world.now)),
        }
    }

    /// What the conditions of the histories read: a bool, something else, or nothing.
    pub fn properties(&mut self) -> Properties {
        self.pick(&[
            r#"{"flag":true}"#,
            r#"{"flag":true}"#,
            r#"{"flag":false}"#,
            r#"{"flag":1}"#,
            r#"{"other":1}"#,
            "{}",
        ])
        .parse()
        .unwrap()
    }

    fn rule(&mut self, name: String) -> Rule {
        let effect = if self.chance(60) {
            Effect::Allow
        } else {
            Effect::Deny
        };
        let patterns = [self.pick(&PATTERNS), self.pick(&PATTERNS)];
        let has_role = self.random.bool();
        let when = self.condition(has_role);
        let mut rule = Rule::new(name, effect, patterns, when);
        if has_role {
            return rule.role(self.pick(&ROLES));
        }
        let (subject, subject_role) = if self.chance(35) {
            ("anyone".into(), None)
        } else {
            self.subject()
        };
        rule.subject_role = subject_role;
        let target = if self.chance(50) {
            self.pick(&["*", "self", "folder:*", "group:*", "doc:*"])
        } else {
            self.target()
        };
        rule.on(subject, target)
    }

    /// As `commit`, with rules and the properties that they read.
    pub fn commit_with_rules(&mut self, world: &World) -> Vec<Change> {
        let name = self.pick(&["one", "two", "three", "four", "five"]);
        let existing = self.random.choice(world.assignments.values()).cloned();
        match (self.random.u8(..100), existing) {
            (0..14, Some(_)) => vec![Change::PutRule(self.rule(name))],
            (14..16, Some(_)) => vec![Change::DeleteRule { name }],
            (16..22, Some(it)) => vec![Change::Assign(Assignment {
                properties: self.properties(),
                ..it
            })],
            (22..32, Some(_)) => {
                let resource = self.resource(&TYPES);
                vec![Change::PutResource(ResourceUpdate {
                    resource,
                    properties: Some(self.properties()),
                    ..Default::default()
                })]
            }
            _ => self.commit(world),
        }
    }

    pub fn given_subject(&mut self) -> Given {
        let groups = Vec::from_iter((0..self.random.usize(..3)).map(|_| self.resource(&["group"])));
        Given::new()
            .subject_properties(self.properties())
            .member_of(groups)
    }

    pub fn given_resource(&mut self) -> Given {
        let parents = Vec::from_iter(
            (0..self.random.usize(..3)).map(|_| self.resource(&["folder", "group"])),
        );
        Given::new()
            .resource_properties(self.properties())
            .parents(parents)
    }

    /// A good part of them must be refused.
    pub fn commit(&mut self, world: &World) -> Vec<Change> {
        let mut changes: Vec<Change> = (0..[1, 1, 1, 2, 3, 6][self.random.usize(..6)])
            .map(|_| self.change(world))
            .collect();
        for missing in ROLES
            .into_iter()
            .filter(|role| !world.roles.contains_key(*role))
        {
            if world.assignments.is_empty() || self.chance(50) {
                changes.push(self.role(missing.into()));
            }
        }
        changes
    }
}
