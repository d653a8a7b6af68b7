//! Wide diffs, summaries, reviews and near misses, against the reference evaluator.

mod cases;
mod lines;
mod near_misses;
mod reviews;
mod summaries;
mod wide;

use std::collections::BTreeMap;

use grantlog_api::Access;
use grantlog_projection::{DiffFilter, Projection, Resources};
use grantlog_reference::histories::{Generator, PERMISSIONS, TYPES};
use grantlog_reference::model::{World, is_resource, type_of};
use grantlog_reference::seeds;
use grantlog_reference::table::{Cell, access, given_group, permissions_of};

use crate::model::play_with;
use crate::rules::model::with_random_input;

/// Plays histories with rules and without, and shows `visit` the ends of each commit, or at times
/// of the whole history. Both are asked about what is possible, with the same context.
fn each_commit(
    first_seed: u64,
    mut visit: impl FnMut([&Projection; 2], [&World; 2], &mut Generator),
) {
    for seed in seeds(20) {
        let commit = [Generator::commit, Generator::commit_with_rules][seed as usize % 2];
        play_with(first_seed + seed, commit, |states, generator| {
            let [.., previous, (to, later)] = states else {
                return;
            };
            let (from, earlier) = if generator.chance(15) {
                &states[0]
            } else {
                previous
            };
            let mut later = with_random_input(later, generator);
            later.sent.is_possible = true;
            let earlier = World {
                sent: later.sent.clone(),
                ..earlier.clone()
            };
            visit([from, to], [&earlier, &later], generator);
        });
    }
}

/// A wide filter for one type of subject, one of resource or the tenant, and perhaps one
/// permission.
fn random_filter(generator: &mut Generator) -> DiffFilter<'static> {
    let mut pick = |names: &[&'static str]| *generator.random.choice(names).unwrap();
    let (subject_type, resource_type, permission) = (
        pick(&["user", "user", "group"]),
        pick(&TYPES),
        pick(&PERMISSIONS),
    );
    DiffFilter {
        subject_type: Some(subject_type),
        resources: if generator.chance(15) {
            Resources::Tenant
        } else {
            Resources::OfType(resource_type)
        },
        permission: generator.chance(30).then_some(permission),
        wide: true,
        ..DiffFilter::ALL
    }
}

/// Plays histories of the closed world, and shows `visit` the ends of so many in a hundred of their
/// commits.
pub fn each_closed_commit(
    histories: u64,
    percent: u8,
    mut visit: impl FnMut([&Projection; 2], [&World; 2], &mut Generator),
) {
    for seed in seeds(histories) {
        play_with(
            10_000 + seed,
            Generator::closed_commit,
            |states, generator| {
                if let [_, .., (from, earlier), (to, later)] = states
                    && generator.chance(percent)
                {
                    visit([from, to], [earlier, later], generator);
                }
            },
        );
    }
}

/// A cell, and those of the wider stand-ins that may speak for its subject.
fn with_wider((subject, resource, permission): &Cell) -> Vec<Cell> {
    let every = format!("{}:*", type_of(subject));
    let wider = match subject.as_str() {
        "anonymous" => vec![],
        "*" => vec!["anonymous"],
        _ => vec![&every, "*", "anonymous"],
    };
    let mut cells = vec![(subject.clone(), resource.clone(), permission.clone())];
    if resource == "self" && subject != "anonymous" {
        // What holds for any resource of its type holds for a stand-in's own.
        cells.extend(with_wider(&(
            subject.clone(),
            subject.clone(),
            permission.clone(),
        )));
    }
    for name in wider {
        // A subject's own resource has another name in the rows of another subject.
        let own = match resource.as_str() {
            "self" if name == "anonymous" => subject,
            _ if resource == subject && is_resource(subject) => "self",
            _ => resource,
        };
        cells.extend(
            [resource, own].map(|resource| (name.into(), resource.into(), permission.clone())),
        );
    }
    cells
}

/// Whether summaries and reviews answer for a subject. They do for a given member only if something
/// is granted to its group, or that has a parent of its own type.
fn is_accounted_for(subject: &str, worlds: &[&World]) -> bool {
    let Some((_, group)) = given_group(subject) else {
        return true;
    };
    worlds.iter().any(|world| {
        let mut keys = world.assignments.keys().chain(world.overrides.keys());
        let mut parents = world
            .resources
            .get(group)
            .into_iter()
            .flat_map(|it| &it.parents);
        keys.any(|key| key.0 == group)
            || world
                .rules
                .values()
                .any(|rule| rule.subject.as_deref() == Some(group))
            || parents.any(|parent| type_of(parent) == type_of(group))
    })
}

/// All the access in one world that fits a filter from `random_filter`, with the stand-ins of some
/// worlds.
fn cells(world: &World, filter: &DiffFilter, worlds: &[&World]) -> BTreeMap<Cell, Access> {
    let permissions = &filter
        .permission
        .map_or_else(|| permissions_of(worlds), |name| [name.into()].into());
    let with_stand_in =
        |kind: &str| Vec::from_iter(world.registered(kind).cloned().chain([format!("{kind}:*")]));
    let mut cells = BTreeMap::new();
    for subject in with_stand_in(filter.subject_type.unwrap())
        .into_iter()
        .chain(["anonymous".into()])
    {
        let resources = match filter.resources {
            Resources::OfType(kind) => {
                let own = (subject == format!("{kind}:*")).then(|| "self".into());
                with_stand_in(kind).into_iter().chain(own).collect()
            }
            _ => vec![String::new()],
        };
        for resource in resources {
            for permission in permissions {
                let cell = (subject.clone(), resource.clone(), permission.clone());
                let access = access(world, &cell);
                cells.extend((access != Access::Never).then_some((cell, access)));
            }
        }
    }
    cells
}
