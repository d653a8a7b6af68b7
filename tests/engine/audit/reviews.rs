use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use grantlog_api::{Access, ReviewItem, Right, Way};
use grantlog_domain::Work;
use grantlog_projection::{DiffFilter, Projection, Window};
use grantlog_reference::model::{World, is_resource, type_of};
use grantlog_reference::table::{Cell, Questions, access, given_group, has_given};

use super::{cells, each_closed_commit, each_commit, is_accounted_for, random_filter, with_wider};
use crate::model::{TICK, spent_budget};
use crate::rules::model::situation_of;
use crate::support::all_pages;

/// Every start and expiry of a history lies within so many ticks.
const TICKS_AHEAD: u32 = 30;

/// The rights of a review. No cell may have two.
pub fn by_cell(items: Vec<ReviewItem>) -> BTreeMap<Cell, Right> {
    let mut rights = BTreeMap::new();
    for item in items {
        for right in &item.rights {
            for permission in &right.permissions {
                let cell = (
                    item.subject.clone(),
                    item.resource.clone().unwrap_or_default(),
                    permission.clone(),
                );
                assert!(rights.insert(cell, right.clone()).is_none(), "{item:?}");
            }
        }
    }
    rights
}

/// The access holds at every tick until its end, and not then.
fn verify_end(world: &World, cell: &Cell, right: &Right) {
    let is_gone = |now| {
        access(
            &World {
                now,
                ..world.clone()
            },
            cell,
        ) == Access::Never
    };
    let end = (0..TICKS_AHEAD)
        .map(|ticks| world.now + TICK * ticks)
        .find(|now| is_gone(*now));
    assert_eq!(right.ends_at, end, "{cell:?} in {world:?}");
    assert!(end.is_none_or(|end| !is_gone(end - Duration::from_micros(1))));
}

/// Each way is a stored fact or a given membership, and there is one at least.
fn verify_ways(world: &World, right: &Right) {
    assert!(!right.ways.is_empty());
    for way in &right.ways {
        let is_stored = match (&way.role, &way.rule) {
            (Some(role), _) if way.revision == 0 => role == "member" && right.wide,
            (Some(role), _) => world.assignments.contains_key(&(
                way.subject.clone(),
                way.subject_role.clone(),
                role.clone(),
                way.target.clone(),
            )),
            (None, Some(rule)) => world.rules.contains_key(rule),
            (None, None) => world
                .overrides
                .keys()
                .any(|key| (&key.0, &key.3) == (&way.subject, &way.target)),
        };
        assert!(is_stored, "{way:?} in {world:?}");
    }
}

#[test]
fn a_review_has_all_access_with_its_ways_and_its_real_end() {
    let mut counts = [0; 3];
    each_commit(8000, |[_, state], [_, world], generator| {
        let review = |filter: DiffFilter, work: fn() -> Work<'static>| {
            let page = |window: &Window| {
                state
                    .at(world.now, &work())
                    .within(&situation_of(world), |view| view.review(&filter, window))
            };
            by_cell(all_pages(3, page).0)
        };
        let accesses = |rights: &BTreeMap<Cell, Right>| {
            let of_catalogue = rights
                .iter()
                .filter(|(cell, _)| cell.2 != "grantlog.*" && !has_given(cell));
            BTreeMap::from_iter(of_catalogue.map(|(cell, right)| (cell.clone(), right.access)))
        };
        let filter = random_filter(generator);
        let mut expected = cells(world, &filter, &[world]);
        expected.retain(|cell, _| cell.2 != "grantlog.*");
        let rights = review(filter, Work::unlimited);
        assert_eq!(accesses(&rights), expected, "{filter:?} in {world:?}");
        assert_eq!(
            accesses(&review(filter, spent_budget)),
            expected,
            "in short pages"
        );

        for (cell, right) in rights.iter().filter(|(cell, _)| has_given(cell)) {
            assert_eq!(right.access, access(world, cell), "{cell:?} in {world:?}");
        }

        if let Some((cell, right)) = generator.random.choice(&rights) {
            verify_end(world, cell, right);
            verify_ways(world, right);
            counts[0] += usize::from(right.ends_at.is_some());
            counts[1] += usize::from(right.wide);
            counts[2] += usize::from(right.access == Access::Conditional);
            let (subject, resource, _) = cell;
            if world.resources.contains_key(subject) && world.resources.contains_key(resource) {
                let of_one = review(
                    DiffFilter {
                        subject: Some(subject),
                        ..DiffFilter::ALL
                    },
                    Work::unlimited,
                );
                let on_one = review(
                    DiffFilter {
                        resource: Some(resource),
                        subject_type: filter.subject_type,
                        ..DiffFilter::ALL
                    },
                    Work::unlimited,
                );
                for rights in [of_one, on_one]
                    .iter()
                    .filter(|_| filter.permission.is_none())
                {
                    assert_eq!(rights[cell].ways, right.ways);
                }
            }
        }
    });
    assert!(
        counts.iter().all(|count| *count > 5),
        "the histories are too tame: {counts:?}"
    );
}

/// A review of all that is possible in a world.
fn review_of(state: &Projection, world: &World, filter: &DiffFilter) -> BTreeMap<Cell, Right> {
    let work = Work::unlimited();
    let page = |window: &Window| {
        state
            .at(world.now, &work)
            .within(&situation_of(world), |view| view.review(filter, window))
    };
    by_cell(all_pages(1000, page).0)
}

fn possible(world: &World) -> World {
    let mut world = world.clone();
    world.sent.is_possible = true;
    world
}

#[test]
fn a_review_of_everything_is_true_and_leaves_no_access_unmentioned() {
    let mut counts = [0; 3];
    each_closed_commit(10, 8, |[_, state], [_, world], _| {
        let world = &possible(world);
        let table = Questions::of(&[world]).table(world);
        let rights = review_of(state, world, &DiffFilter::ALL);
        // The table gives a group or a parent, and never both.
        let is_in_table = |cell: &Cell| !(cell.0.contains(' ') && cell.1.contains(' '));
        for (cell, right) in rights.iter().filter(|(cell, _)| is_in_table(cell)) {
            assert_eq!(
                Some(&right.access),
                table.get(cell),
                "{cell:?} in {world:?}"
            );
        }
        let anyone_has = BTreeSet::from_iter(rights.keys().map(|cell| &cell.2));
        let has = BTreeSet::from_iter(rights.keys().map(|cell| (&cell.0, &cell.2)));
        for (cell @ (subject, _, permission), access) in &table {
            let is_member = given_group(subject).is_some();
            // Groups are left out, and `*` speaks for the permissions of delegation.
            let is_group = !is_member && is_resource(subject) && type_of(subject) != "user";
            if is_group || permission == "grantlog.*" {
                continue;
            }
            let is_mentioned = if is_member {
                anyone_has.contains(permission) || !is_accounted_for(subject, &[world])
            } else if has_given(cell) {
                with_wider(cell)
                    .iter()
                    .any(|it| has.contains(&(&it.0, permission)))
            } else {
                with_wider(cell)
                    .iter()
                    .any(|it| rights.get(it).is_some_and(|right| right.access >= *access))
            };
            assert!(is_mentioned, "{cell:?} is {access:?} in {world:?}");
            counts[usize::from(has_given(cell)) + usize::from(is_member)] += 1;
        }
    });
    assert!(
        counts.iter().all(|count| *count > 1000),
        "the histories are too tame: {counts:?}"
    );
}

/// The groups in which a subject is a member by one assignment of its own.
fn groups_of<'a>(world: &'a World, subject: &str) -> Vec<&'a str> {
    let memberships = world.assignments.values().filter(|it| {
        (&*it.subject, &*it.role) == (subject, "member")
            && world.counts(it.starts_at, it.expires_at)
    });
    memberships.map(|it| it.target.as_str()).collect()
}

/// Whether the members of one group are those of another too, by memberships and parents.
fn leads_to(world: &World, group: &str, goal: &str) -> bool {
    let (mut pending, mut seen) = (vec![group], BTreeSet::new());
    while let Some(group) = pending.pop() {
        if seen.insert(group) {
            let parents = world.resources[group].parents.iter().map(String::as_str);
            pending.extend(parents.filter(|parent| type_of(parent) == type_of(group)));
            pending.extend(groups_of(world, group));
        }
    }
    seen.contains(goal)
}

#[test]
fn a_review_has_a_route_through_each_group_that_leads_to_a_grant_and_the_exact_end() {
    let mut counts = [0; 2];
    each_closed_commit(15, 50, |[_, state], [_, world], generator| {
        let world = &possible(world);
        let subject = generator.pick(&["user:a", "user:b"]);
        let filter = DiffFilter {
            subject: Some(&subject),
            ..DiffFilter::ALL
        };
        let rights = review_of(state, world, &filter);
        let grant = |way: &Way| {
            (
                way.subject.clone(),
                way.role.clone(),
                way.rule.clone(),
                way.target.clone(),
            )
        };
        for (cell, right) in rights.iter().filter(|(_, right)| !right.more_ways) {
            for way in &right.ways {
                let mut groups = groups_of(world, &subject);
                groups.retain(|group| leads_to(world, group, &way.subject));
                counts[0] += usize::from(groups.len() > 1);
                for group in groups {
                    let is_its_route = |it: &Way| {
                        grant(it) == grant(way)
                            && it
                                .through
                                .first()
                                .is_some_and(|seat| seat.resource == group)
                    };
                    assert!(
                        right.ways.iter().any(is_its_route),
                        "{cell:?} through {group}: {right:?} in {world:?}"
                    );
                }
            }
        }
        let ending = Vec::from_iter(rights.iter().filter(|(_, right)| right.ends_at.is_some()));
        counts[1] += usize::from(!ending.is_empty());
        for (cell, right) in [
            generator.random.choice(&rights),
            generator.random.choice(ending),
        ]
        .into_iter()
        .flatten()
        {
            verify_end(world, cell, right);
        }
    });
    assert!(
        counts.iter().all(|count| *count > 10),
        "the histories are too tame: {counts:?}"
    );
}
