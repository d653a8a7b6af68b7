//! Commits with one change for each thing in a tenant.

use std::time::Duration;

use grantlog_api::{
    Assignment, Change, Override, OverrideName, Permission, SetAssignments, TypeRule, UnassignAll,
};
use grantlog_projection::Delegate;

use super::shapes::{SHAPES, Shape, ban, blocked, only_members, settings, suspended, template};
use super::{Growth, LARGE, NOW, SMALL, after, state_of, steps_of};
use crate::support::{commit_within, link};

/// The change for the thing of this number, in a tenant of this shape and size.
type ChangeOf = fn(usize, Shape, usize) -> Change;

fn rename(kind: &str, number: usize) -> Change {
    Change::RenameResource {
        resource: format!("{kind}:{number}"),
        to: format!("{kind}:new{number}"),
    }
}

fn delete(kind: &str, number: usize) -> Change {
    Change::DeleteResource {
        resource: format!("{kind}:{number}"),
    }
}

const CHANGES: [(&str, ChangeOf); 25] = [
    ("put_role", |n, shape, size| shape.role(n, size, "q")),
    ("set_assignments", |n, _, _| {
        Change::SetAssignments(SetAssignments::new(
            "r0",
            format!("doc:{n}"),
            [format!("user:{n}")],
        ))
    }),
    ("unassign_all, of a subject", |n, _, _| {
        Change::UnassignAll(UnassignAll::of_subject(format!("user:{n}")))
    }),
    ("unassign_all, of a role on a target", |n, _, _| {
        let mut all = UnassignAll::on_target("group:0");
        all.role = Some(format!("r{n}"));
        Change::UnassignAll(all)
    }),
    ("put_role as it is", |n, shape, size| {
        shape.role(n, size, "p")
    }),
    ("delete_role", |n, _, _| Change::DeleteRole {
        name: format!("r{n}"),
        cascade: true,
    }),
    ("put_permission", |n, _, _| {
        Change::PutPermission(Permission {
            name: format!("p{n}"),
            ..Default::default()
        })
    }),
    ("delete_permission", |n, _, _| Change::DeletePermission {
        name: format!("declared{n}"),
    }),
    ("put_type", |n, _, _| {
        Change::PutType(TypeRule {
            name: format!("new{n}"),
            ..Default::default()
        })
    }),
    ("delete_type", |n, _, _| Change::DeleteType {
        name: format!("kind{n}"),
    }),
    ("put_template", |n, _, _| {
        template(format!("t{n}"), [Assignment::new("$who", "r0", "doc:0")])
    }),
    ("delete_template", |n, _, _| Change::DeleteTemplate {
        name: format!("t{n}"),
    }),
    ("apply_template", |n, _, _| Change::ApplyTemplate {
        name: format!("t{n}"),
        with: [("who".into(), format!("user:{n}"))].into(),
    }),
    ("put_resource, new", |n, shape, size| {
        shape.place("area", n, size)
    }),
    ("put_resource, moving a leaf", |n, _, size| {
        link(format!("doc:{n}"), [format!("folder:{}", size - 1)])
    }),
    ("put_resource, moving a branch", |n, _, _| {
        link(format!("folder:{n}"), [format!("group:{n}")])
    }),
    ("rename_resource, a parent", |n, _, _| rename("folder", n)),
    ("rename_resource, in a template", |n, _, _| rename("doc", n)),
    ("delete_resource, a parent", |n, _, _| delete("folder", n)),
    ("delete_resource, in a template", |n, _, _| delete("doc", n)),
    ("delete_resource, a seat", |n, _, _| delete("team", n)),
    ("assign", |n, _, _| {
        Change::assign(format!("user:{n}"), "member", "group:0")
    }),
    ("unassign", |n, _, _| {
        Change::unassign(format!("user:{n}"), "member", format!("team:{n}"))
    }),
    ("put_override", |n, _, _| {
        Change::PutOverride(Override {
            target: "folder:0".into(),
            permission: "other".into(),
            ..ban(n)
        })
    }),
    ("delete_override", |n, _, _| {
        let Override {
            subject,
            subject_role,
            permission,
            target,
            ..
        } = ban(n);
        Change::DeleteOverride(OverrideName {
            subject,
            subject_role,
            permission,
            target,
        })
    }),
];

#[test]
fn each_kind_of_change_is_linear_in_either_order() {
    let mut growth = Growth::default();
    for shape in SHAPES {
        let tenants = [SMALL, LARGE].map(|size| (size, shape.tenant(size)));
        for (name, change) in CHANGES {
            for order in ["top first", "bottom first"] {
                let steps = tenants.each_ref().map(|(size, state)| {
                    let mut changes =
                        Vec::from_iter((0..*size).map(|number| change(number, shape, *size)));
                    if order == "bottom first" {
                        changes.reverse();
                    }
                    steps_of(|work| commit_within(state, &changes, NOW, work))
                });
                growth.note((shape, name, order), steps);
            }
        }
    }
    growth.assert_linear();
}

#[test]
fn delegation_is_linear_in_timed_seats_and_changes() {
    let mut growth = Growth::default();
    let until = |seconds: usize, assignment| {
        Change::Assign(Assignment {
            expires_at: Some(NOW + Duration::from_secs(1 + seconds as u64)),
            ..assignment
        })
    };
    for (shape, has_rules) in settings() {
        let steps = [SMALL, LARGE].map(|size| {
            let setting = [
                Change::role("boss", ["grantlog.assign.*", "grantlog.grant_to"]),
                Change::role("viewer", ["read"]),
                Change::assign("user:tia", "boss", "*"),
            ];
            let groups = (0..size).flat_map(|number| {
                let group = format!("group:{number}");
                [
                    shape.place("group", number, size),
                    Change::assign(&group, "viewer", format!("doc:{number}")),
                    until(number, Assignment::new("user:tia", "member", group)),
                ]
            });
            let rules = [suspended(), only_members(), blocked()]
                .into_iter()
                .filter(|_| has_rules);
            let before = state_of(setting.into_iter().chain(groups).chain(rules));
            let bottom = format!("group:{}", size - 1);
            let joins = (0..size).map(|number| {
                until(
                    number * 2,
                    Assignment::new(format!("user:{number}"), "member", &bottom),
                )
            });
            let changes = Vec::from_iter(joins);
            let after = after(&before, changes.clone());
            steps_of(|work| {
                Delegate {
                    before: &before,
                    subject: "user:tia",
                    now: NOW,
                    work,
                }
                .authorize(&changes, &after)
            })
        });
        growth.note((shape, has_rules), steps);
    }
    growth.assert_linear();
}
