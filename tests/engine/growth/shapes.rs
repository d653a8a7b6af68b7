//! Tenants whose roles, groups and folders all have one shape of hierarchy.

use std::ops::Range;

use grantlog_api::{
    Assignment, Change, Effect, Override, Permission, RoleDefinition, Rule, Template, TypeRule,
};
use grantlog_projection::Projection;

use super::{after, state_of};
use crate::support::{assign_to_seat, link};

#[derive(Clone, Copy, Debug)]
pub enum Shape {
    /// All lie directly beneath the first.
    Wide,
    /// The last lies directly beneath all others.
    Fan,
    Deep,
    /// Each lies beneath the eight before it, so the paths are beyond counting.
    Dense,
}

pub const SHAPES: [Shape; 4] = [Shape::Wide, Shape::Fan, Shape::Deep, Shape::Dense];

impl Shape {
    /// What lies directly above one of `size` things. The first is always above the last.
    pub fn above(self, number: usize, size: usize) -> Range<usize> {
        match self {
            Self::Wide => 0..number.min(1),
            Self::Fan if number == size - 1 => 0..number,
            Self::Fan => 0..0,
            Self::Deep => number.saturating_sub(1)..number,
            Self::Dense => number.saturating_sub(8)..number,
        }
    }

    pub fn role(self, number: usize, size: usize, allow: &str) -> Change {
        Change::PutRole(RoleDefinition {
            name: format!("r{number}"),
            allow: [format!("{allow}{number}")].into(),
            includes: self
                .above(number, size)
                .map(|above| format!("r{above}"))
                .collect(),
            ..Default::default()
        })
    }

    pub fn place(self, kind: &str, number: usize, size: usize) -> Change {
        link(
            format!("{kind}:{number}"),
            self.above(number, size)
                .map(|above| format!("{kind}:{above}")),
        )
    }

    /// Groups nest by parents, teams by membership, and spaces by passing on a role. Every user is
    /// in the group, team and space of her number, and every document in the folder of its number.
    ///
    /// The members of the first group, team and space have the last role on the first folder.
    pub fn tenant(self, size: usize) -> Projection {
        let top_role = format!("r{}", size - 1);
        let mut changes = vec![Change::role("viewer", ["read"])];
        for number in 0..size {
            let user = format!("user:{number}");
            changes.extend([
                self.role(number, size, "p"),
                self.place("group", number, size),
                self.place("folder", number, size),
                link(format!("doc:{number}"), [format!("folder:{number}")]),
                Change::assign(&user, "member", format!("group:{number}")),
                Change::assign(&user, "member", format!("team:{number}")),
                Change::assign(&user, "viewer", format!("space:{number}")),
                Change::assign(&user, format!("r{number}"), format!("doc:{number}")),
                Change::assign(&user, "r0", format!("folder:{number}")),
                Change::PutOverride(ban(number)),
                Change::PutPermission(Permission {
                    name: format!("declared{number}"),
                    ..Default::default()
                }),
                Change::PutType(TypeRule {
                    name: format!("kind{number}"),
                    ..Default::default()
                }),
                template(
                    format!("t{number}"),
                    [Assignment::new("$who", "r0", "folder:0")],
                ),
            ]);
            for above in self.above(number, size) {
                changes.push(Change::assign(
                    format!("team:{number}"),
                    "member",
                    format!("team:{above}"),
                ));
                changes.push(assign_to_seat(
                    format!("space:{number}"),
                    "viewer",
                    "viewer",
                    format!("space:{above}"),
                ));
            }
        }
        let of_everything = (0..size)
            .map(|number| Assignment::new("$who", format!("r{number}"), format!("doc:{number}")));
        changes.extend([
            template("all".into(), of_everything.take(size / 3)),
            Change::assign("group:0", &top_role, "folder:0"),
            Change::assign("team:0", &top_role, "folder:0"),
            assign_to_seat("space:0", "viewer", &top_role, "folder:0"),
        ]);
        state_of(changes)
    }
}

/// Each shape, without rules and with.
pub fn settings() -> impl Iterator<Item = (Shape, bool)> {
    SHAPES
        .into_iter()
        .flat_map(|shape| [(shape, false), (shape, true)])
}

pub fn tenant_in((shape, has_rules): (Shape, bool), size: usize) -> Projection {
    let tenant = shape.tenant(size);
    let in_an_org = [
        link("folder:0", ["org:acme".into()]),
        Change::assign("group:0", "member", "org:acme"),
    ];
    let own = Rule::new(
        "own",
        Effect::Allow,
        ["p0"],
        "resource.properties.author == subject.name",
    );
    let rules = [
        suspended(),
        only_members(),
        blocked(),
        Change::PutRule(own.role("r0")),
    ];
    match has_rules {
        true => after(&tenant, in_an_org.into_iter().chain(rules)),
        false => tenant,
    }
}

fn deny(name: &str, target: &str, when: &str) -> Change {
    Change::PutRule(Rule::new(name, Effect::Deny, ["*"], when).on("anyone", target))
}

pub fn suspended() -> Change {
    deny(
        "suspended",
        "org:*",
        "target.status == 'suspended' && permission != 'billing.pay'",
    )
}

pub fn only_members() -> Change {
    deny("only-members", "org:*", "!has_role('member', target)")
}

pub fn blocked() -> Change {
    deny(
        "blocked",
        "*",
        "has(subject.properties.blocked) && subject.properties.blocked",
    )
}

pub fn ban(number: usize) -> Override {
    Override {
        subject: format!("user:{number}"),
        subject_role: None,
        permission: "banned".into(),
        target: format!("folder:{number}"),
        effect: Effect::Deny,
        starts_at: None,
        expires_at: None,
    }
}

pub fn template(name: String, assignments: impl IntoIterator<Item = Assignment>) -> Change {
    Change::PutTemplate(Template {
        name,
        assignments: assignments.into_iter().collect(),
    })
}
