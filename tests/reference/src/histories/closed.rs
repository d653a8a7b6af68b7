//! Histories of a closed world, which is small enough to ask every question after each commit.
//!
//! Few names meet many rules here. `member` stays as it is built in, and `r3` is a badge: it allows
//! nothing, so it gives access only where a condition asks for it.

use grantlog_api::{Assignment, Change};
use serde_json::{Value, json};

use super::Generator;
use crate::changes;
use crate::model::World;

const USERS: [&str; 2] = ["user:a", "user:b"];
const GROUPS: [&str; 3] = ["group:a", "group:b", "group:c"];
const FOLDERS: [&str; 2] = ["folder:a", "folder:b"];
const PATTERNS: [&str; 6] = ["read", "read", "read", "doc.edit", "doc.*", "*"];

impl Generator {
    /// A commit of the closed world. The first registers one thing of each type, for good.
    pub fn closed_commit(&mut self, world: &World) -> Vec<Change> {
        if world.resources.is_empty() {
            let roles = [
                self.closed_role("r1"),
                self.closed_role("r2"),
                json!({"op": "put_role", "name": "r3"}),
            ];
            let resources = ["user:a", "group:a", "folder:a"]
                .map(|name| json!({"op": "put_resource", "resource": name}));
            return changes([roles, resources].concat().into());
        }
        let count = if self.chance(25) { 3 } else { 1 };
        changes((0..count).map(|_| self.closed_change(world)).collect())
    }

    /// An assignment of the closed world, which is often a membership.
    pub fn closed_assignment(&mut self, world: &World) -> Assignment {
        let (starts_at, expires_at) = self.period(world.now);
        let expires_at = expires_at.or(self.chance(20).then(|| world.now + self.tick * 20));
        let assignment = if self.chance(45) {
            let members: &[&str] = if self.chance(65) { &USERS } else { &GROUPS };
            Assignment::new(self.pick(members), "member", self.pick(&GROUPS))
        } else {
            let role = self.pick(&["r1", "r1", "r2", "r2", "r3"]);
            Assignment::new(self.closed_subject(), role, self.closed_target())
        };
        Assignment {
            starts_at,
            expires_at,
            ..assignment
        }
    }

    fn closed_change(&mut self, world: &World) -> Value {
        let assignment = self.random.choice(world.assignments.values());
        let override_ = self.random.choice(world.overrides.values());
        let rule = self.pick(&["one", "two", "three"]);
        match (self.random.u8(..100), assignment, override_) {
            (0..14, Some(it), _) => json!(Change::unassign(&it.subject, &it.role, &it.target)),
            (14..18, Some(it), _) => json!(Change::Assign(Assignment {
                properties: self.properties(),
                ..it.clone()
            })),
            (18..24, _, Some(it)) => {
                json!({"op": "delete_override", "subject": it.subject, "permission": it.permission, "target": it.target})
            }
            (24..27, ..) => json!({"op": "delete_rule", "name": rule}),
            (27..39, ..) => self.closed_rule(&rule),
            (39..46, ..) => {
                let (starts_at, expires_at) = self.period(world.now);
                json!({
                    "op": "put_override", "effect": self.pick(&["allow", "deny"]), "permission": self.pick(&PATTERNS),
                    "subject": self.closed_subject(), "target": self.closed_target(),
                    "starts_at": starts_at, "expires_at": expires_at,
                })
            }
            (46..49, ..) => self.closed_role("r1"),
            (49..52, ..) => self.closed_role("r2"),
            (52..66, ..) => self.closed_resource(),
            (66..68, ..) => {
                json!({"op": "put_type", "name": self.pick(&["folder", "group"]), "permissions": {"read": self.some(&["open"], 1)}})
            }
            (68..70, ..) => json!({"op": "delete_type", "name": self.pick(&["folder", "group"])}),
            (70..72, ..) => {
                json!({"op": "delete_resource", "resource": self.pick(&["user:b", "group:c", "folder:b"])})
            }
            (72, ..) => json!({"op": "rename_resource", "resource": "group:b", "to": "group:c"}),
            _ => json!(Change::Assign(self.closed_assignment(world))),
        }
    }

    fn closed_subject(&mut self) -> String {
        match self.random.u8(..10) {
            0..3 => self.pick(&["anyone", "*", "user:*", "user:*"]),
            3..6 => self.pick(&USERS),
            _ => self.pick(&GROUPS),
        }
    }

    fn closed_target(&mut self) -> String {
        match self.random.u8(..10) {
            0..4 => self.pick(&[
                "*", "self", "self", "user:*", "user:*", "folder:*", "group:*",
            ]),
            4..8 => self.pick(&FOLDERS),
            _ => self.pick(&GROUPS),
        }
    }

    fn closed_role(&mut self, name: &str) -> Value {
        json!({
            "op": "put_role", "name": name, "inherit": self.pick(&["down", "down", "up", "none"]),
            "allow": self.some(&PATTERNS, 2), "includes": self.some(&["r1", "r2"], 1),
            "deny": Vec::from_iter(self.chance(25).then(|| self.pick(&PATTERNS))),
        })
    }

    fn closed_rule(&mut self, name: &str) -> Value {
        let is_of_a_role = self.chance(40);
        let mut rule = json!({
            "op": "put_rule", "name": name, "effect": self.pick(&["allow", "deny"]),
            "permissions": [self.pick(&PATTERNS)], "when": self.condition(is_of_a_role),
        });
        if is_of_a_role {
            rule["role"] = self.pick(&["r1", "r2"]).into();
        } else {
            rule["subject"] = if self.chance(50) {
                self.pick(&["anyone", "*"])
            } else {
                self.closed_subject()
            }
            .into();
            rule["target"] = if self.chance(50) {
                self.pick(&["*", "folder:*"])
            } else {
                self.closed_target()
            }
            .into();
        }
        rule
    }

    fn closed_resource(&mut self) -> Value {
        let names = [&USERS[..], &GROUPS, &FOLDERS, &FOLDERS].concat();
        let mut update = json!({"op": "put_resource", "resource": self.pick(&names)});
        match self.random.u8(..10) {
            0..5 => update["parents"] = json!(self.some(&names[1..], 2)),
            5 => update["sealed"] = self.chance(70).into(),
            6..8 => update["status"] = self.pick(&["open", "open", "shut"]).into(),
            _ => update["properties"] = json!(self.properties()),
        }
        update
    }
}
