//! Each kind of question, asked of a state that has answered none before.

use grantlog_api::{Change, Result};
use grantlog_projection::{
    AssignmentFilter, DiffFilter, NameFilter, Projection, ResourceFilter, Resources, View, Window,
    diff,
};

use super::shapes::{settings, tenant_in};
use super::{Growth, LARGE, NOW, SMALL, after, steps_of};
use crate::support::link;

/// The user, document and role at the far end of their hierarchies.
struct Last {
    user: String,
    doc: String,
    role: String,
}

/// A question, which says whether it found anything.
type Question = fn(&View, &Last, &Window) -> Result<bool>;

const QUESTIONS: [(&str, Question); 11] = [
    ("check, allowed", |view, last, _| {
        Ok(view.check(&last.user, "p0", Some(&last.doc))?.allows())
    }),
    ("check, on the way up", |view, last, _| {
        Ok(view.check(&last.user, "read", Some("space:0"))?.allows())
    }),
    ("check, refused", |view, last, _| {
        Ok(!view.check(&last.user, "read", Some(&last.doc))?.allows())
    }),
    ("explain", |view, last, _| {
        Ok(view
            .explain(&last.user, "p0", Some(&last.doc))?
            .1
            .decided_by
            .is_some())
    }),
    ("explain, refused", |view, last, _| {
        Ok(!view
            .explain(&last.user, "read", Some(&last.doc))?
            .0
            .allows())
    }),
    ("check_roles", |view, last, _| {
        Ok(view.check_roles(std::slice::from_ref(&last.role), &["p0".into()])?[0][0].is_some())
    }),
    ("permissions", |view, last, all| {
        Ok(!view
            .list_permissions(&last.user, Some(&last.doc), all)?
            .items
            .is_empty())
    }),
    ("roles", |view, last, all| {
        Ok(!view
            .list_roles(&last.user, Some(&last.doc), all)?
            .items
            .is_empty())
    }),
    ("resources", |view, last, all| {
        Ok(!view
            .list_resources(&last.user, "p0", "doc", None, all)?
            .items
            .is_empty())
    }),
    ("subjects", |view, last, all| {
        Ok(!view
            .list_subjects(Some(&last.doc), "p0", "user", all)?
            .items
            .is_empty())
    }),
    ("holders", |view, last, all| {
        Ok(!view
            .list_holders(Some(&last.doc), "r0", "user", all)?
            .items
            .is_empty())
    }),
];

fn without_closures(state: &Projection) -> Projection {
    Projection::from_snapshot(&state.to_snapshot().unwrap()).unwrap()
}

#[test]
fn each_kind_of_question_is_linear() {
    let mut growth = Growth::default();
    let all = Window::all();
    for shape in settings() {
        let tenants = [SMALL, LARGE].map(|size| (size - 1, tenant_in(shape, size)));
        for (name, question) in QUESTIONS {
            let steps = tenants.each_ref().map(|(last, state)| {
                let last = Last {
                    user: format!("user:{last}"),
                    doc: format!("doc:{last}"),
                    role: format!("r{last}"),
                };
                let state = without_closures(state);
                steps_of(|work| {
                    question(&state.at(NOW, work), &last, &all)
                        .map(|found| assert!(found, "{shape:?} {name}"))
                })
            });
            growth.note((shape, name), steps);
        }
        let stored = tenants.each_ref().map(|(_, state)| {
            steps_of(|work| {
                let stored = state.stored(work);
                stored.roles(NameFilter::default(), &all)?;
                stored.catalogue(NameFilter::default(), &all)?;
                stored.templates(NameFilter::default(), &all)?;
                stored.resources(ResourceFilter::default(), &all)?;
                stored.overrides(AssignmentFilter::default(), &all)?;
                stored.assignments(AssignmentFilter::default(), &all)
            })
        });
        growth.note((shape, "stored facts"), stored);
    }
    growth.assert_linear();
}

/// A change to a tenant whose last things have this number.
type ChangeAt = fn(usize) -> Change;

/// No answer here is longer than the tenant, or else the page ends it.
const DIFFS: [(&str, ChangeAt); 7] = [
    ("one more member", |last| {
        Change::assign("user:new", "member", format!("group:{last}"))
    }),
    ("one more document", |last| {
        link("doc:new", [format!("folder:{last}")])
    }),
    ("a grant that all have", |last| {
        Change::assign("group:0", format!("r{}", last - 1), "folder:0")
    }),
    ("the loss of one of three ways", |last| {
        Change::unassign("team:0", format!("r{last}"), "folder:0")
    }),
    ("a new root", |_| link("folder:0", ["folder:root".into()])),
    ("a role that says more of something else", |_| {
        Change::role("r0", ["p0", "other"])
    }),
    ("the loss of everything", |_| Change::role("r0", [])),
];

#[test]
fn a_diff_follows_the_change_and_the_answer() {
    let mut growth = Growth::default();
    let filter = DiffFilter {
        subject_type: Some("user"),
        resources: Resources::OfType("doc"),
        permission: Some("p0"),
        subject: None,
        resource: None,
        wide: false,
    };
    for shape in settings() {
        let tenants = [SMALL, LARGE].map(|size| (size, tenant_in(shape, size)));
        for (name, change) in DIFFS {
            let steps = tenants.each_ref().map(|(size, before)| {
                let after = after(before, [change(size - 1)]);
                let window = Window {
                    limit: *size,
                    ..Window::all()
                };
                steps_of(|work| {
                    diff(
                        &before.at(NOW, work),
                        &after.at(NOW, work),
                        &filter,
                        &window,
                    )
                })
            });
            growth.note((shape, name), steps);
        }
    }
    growth.assert_linear();
}
