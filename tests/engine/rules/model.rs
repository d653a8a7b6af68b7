//! Rules against the reference evaluator, after every commit of random histories.

use std::collections::{BTreeMap, BTreeSet};

use grantlog_api::{Access, AccessMove, Given, Result};
use grantlog_domain::Work;
use grantlog_projection::{
    DiffFilter, NameFilter, Page, Projection, Resources, Side, Situation, View, Window, moves,
    revert,
};
use grantlog_reference::histories::{Generator, PERMISSIONS, TYPES};
use grantlog_reference::model::World;
use grantlog_reference::seeds;

use crate::model::{is_unlisted, names, play_with, spent_budget};
use crate::support::all_pages;

pub fn with_random_input(world: &World, generator: &mut Generator) -> World {
    let mut world = world.clone();
    world.sent.context = if generator.chance(50) {
        generator.properties()
    } else {
        Default::default()
    };
    world.sent.is_possible = generator.chance(50);
    world
}

pub fn situation_of(world: &World) -> Situation<'_> {
    Situation {
        context: Some(&world.sent.context),
        is_possible: world.sent.is_possible,
        ..Situation::default()
    }
}

/// The access of each item of all pages, and `unlisted`.
fn listed(list: impl Fn(&Window) -> Result<Page<String>>) -> (BTreeMap<String, Access>, bool) {
    let (items, unlisted) = all_pages(2, |window| {
        let Page {
            items,
            next,
            unlisted,
            conditional,
        } = list(window)?;
        let access = |name: &String| {
            if conditional.contains(name) {
                Access::Conditional
            } else {
                Access::Always
            }
        };
        assert!(conditional.iter().all(|name| items.contains(name)));
        let items = items
            .into_iter()
            .map(|name| (name.clone(), access(&name)))
            .collect();
        Ok(Page {
            items,
            next,
            unlisted,
            ..Page::default()
        })
    });
    (items.into_iter().collect(), unlisted)
}

fn expected<'a>(
    names: impl Iterator<Item = &'a String>,
    access: impl Fn(&str) -> Access,
) -> BTreeMap<String, Access> {
    names
        .map(|name| (name.clone(), access(name)))
        .filter(|(_, access)| *access != Access::Never)
        .collect()
}

/// `stored` has the things that are registered, and `world` also what the question gives.
fn compare_for_subject(view: &View, stored: &World, world: &World, name: &str) {
    let subject = world.subject(name);
    for (permission, kind) in PERMISSIONS
        .into_iter()
        .flat_map(|permission| TYPES.map(|kind| (permission, kind)))
    {
        let access = |resource: &str| subject.access(permission, Some(resource));
        assert_eq!(
            listed(|window| view.list_resources(name, permission, kind, None, window)),
            (
                expected(stored.registered(kind), access),
                is_unlisted(stored, kind, Some(name), |it| access(it) != Access::Never)
            ),
            "{name} {permission} {kind} in {world:?}"
        );
    }
}

fn compare_for_resource(view: &View, stored: &World, world: &World, place: Option<&str>) {
    for (permission, kind) in PERMISSIONS
        .into_iter()
        .flat_map(|permission| ["user", "group"].map(|kind| (permission, kind)))
    {
        let access = |name: &str| world.subject(name).access(permission, place);
        assert_eq!(
            listed(|window| view.list_subjects(place, permission, kind, window)),
            (
                expected(stored.registered(kind), access),
                is_unlisted(stored, kind, place, |it| access(it) != Access::Never)
            ),
            "{place:?} {permission} {kind} in {world:?}"
        );
    }
}

/// Returns how many answers had an explanation with a deciding rule, and how many named missing
/// input.
fn compare_for_both(view: &View, world: &World, name: &str, place: Option<&str>) -> [usize; 2] {
    let subject = world.subject(name);
    assert_eq!(
        listed(|window| view.list_permissions(name, place, window)).0,
        expected(world.catalogue().iter(), |permission| subject
            .access(permission, place)),
        "{name} {place:?} in {world:?}"
    );
    let mut counts = [0; 2];
    for permission in PERMISSIONS {
        let answer = view.answer(name, permission, place).unwrap();
        let could_allow = !answer.reason.allows() && subject.could_be_allowed(permission, place);
        assert_eq!(
            (answer.reason.as_str(), !answer.missing.is_empty()),
            (subject.reason(permission, place), could_allow),
            "{name} {permission} {place:?} in {world:?}"
        );
        let (reason, why) = view.explain(name, permission, place).unwrap();
        assert_eq!(
            reason.allows(),
            subject.access(permission, place) != Access::Never
        );
        assert_eq!(why.decided_by.is_some(), reason.as_str().contains("_by_"));
        assert!(
            why.decided_by
                .iter()
                .all(|ground| !ground.pattern.is_empty()),
            "{why:?}"
        );
        counts[0] += why.rules.iter().filter(|rule| rule.decided).count();
        counts[1] += usize::from(could_allow);
    }
    counts
}

#[test]
fn checks_explanations_and_lists_agree_with_the_reference() {
    let subjects = [names(&["user", "group"]), vec!["anonymous".into()]].concat();
    let resources = names(&TYPES);
    let places = Vec::from_iter(
        resources
            .iter()
            .map(|name| Some(name.as_str()))
            .chain([None, Some("doc")]),
    );
    let mut counts = [0; 2];
    for seed in seeds(12) {
        play_with(
            seed + 2000,
            Generator::commit_with_rules,
            |states, generator| {
                let (state, stored) = states.last().unwrap();
                let stored = with_random_input(stored, generator);
                let work = if generator.chance(50) {
                    Work::unlimited()
                } else {
                    spent_budget()
                };
                let view = state.at(stored.now, &work);
                for round in 0..24 {
                    let name = generator.random.choice(&subjects).unwrap().as_str();
                    let place = *generator.random.choice(&places).unwrap();
                    let gives = generator.chance(30);
                    let mut given = if gives && round != 1 {
                        generator.given_subject()
                    } else {
                        Given::new()
                    };
                    if gives && round != 0 {
                        given.resource = generator.given_resource().resource;
                    }
                    let situation = Situation {
                        subject: Side::Named(Some(name)),
                        resource: Side::Named(place),
                        given: Some(&given),
                        ..situation_of(&stored)
                    };
                    let world = stored.given(&given, Some(name), place);
                    let asked = view.within(&situation, |view| {
                        let world = world.as_ref().unwrap();
                        match round {
                            0 => compare_for_subject(view, &stored, world, name),
                            1 => compare_for_resource(view, &stored, world, place),
                            _ => {
                                let [decided, missing] = compare_for_both(view, world, name, place);
                                counts = [counts[0] + decided, counts[1] + missing];
                            }
                        }
                        Ok(())
                    });
                    assert_eq!(asked.is_ok(), world.is_some(), "{asked:?}");
                }
            },
        );
    }
    assert!(
        counts[0] > 2000 && counts[1] > 400,
        "the histories are too tame: {counts:?}"
    );
}

#[test]
fn lists_agree_with_the_checks_of_a_closed_world() {
    let mut left_out = 0;
    for seed in seeds(6) {
        play_with(
            seed + 2500,
            Generator::closed_commit,
            |states, generator| {
                let (state, world) = states.last().unwrap();
                let world = &with_random_input(world, generator);
                let registered = generator.random.choice(world.resources.keys()).unwrap();
                let work = Work::unlimited();
                let compare = |view: &View| {
                    for name in [registered, "user:new"] {
                        compare_for_subject(view, world, world, name);
                        compare_for_resource(view, world, world, Some(name));
                    }
                    Ok(())
                };
                state
                    .at(world.now, &work)
                    .within(&situation_of(world), compare)
                    .unwrap();
                let subject = world.subject("user:new");
                for permission in PERMISSIONS {
                    let has = |record| subject.access(permission, Some(record)) != Access::Never;
                    left_out += usize::from(has("user:stranger") && !has("user:new"));
                }
            },
        );
    }
    assert!(left_out > 0, "the histories are too tame: {left_out}");
}

type Cells = BTreeMap<(String, Option<String>, String), Access>;

fn cells_of(world: &World, permissions: &BTreeSet<String>) -> Cells {
    let mut cells = Cells::new();
    for name in world.resources.keys() {
        let subject = world.subject(name);
        for resource in world.resources.keys().map(Some).chain([None]) {
            for permission in permissions {
                let access = subject.access(permission, resource.map(String::as_str));
                if access != Access::Never {
                    cells.insert(
                        (name.clone(), resource.cloned(), permission.clone()),
                        access,
                    );
                }
            }
        }
    }
    cells
}

fn expected_moves(worlds: [&World; 2], permission: Option<&str>) -> Vec<AccessMove> {
    let permissions = permission.map_or_else(
        || &worlds[0].catalogue() | &worlds[1].catalogue(),
        |name| [name.into()].into(),
    );
    let cells = worlds.map(|world| cells_of(world, &permissions));
    let keys = BTreeSet::from_iter(cells.iter().flat_map(Cells::keys));
    let rows = keys.into_iter().map(|key| {
        let access = cells
            .each_ref()
            .map(|cells| cells.get(key).copied().unwrap_or(Access::Never));
        AccessMove::new(key.0.clone(), key.1.clone(), key.2.clone(), access)
    });
    rows.filter(|row| row.before != row.after).collect()
}

#[test]
fn diffs_agree_with_the_reference() {
    let mut conditional = 0;
    for seed in seeds(12) {
        play_with(
            seed + 3000,
            Generator::commit_with_rules,
            |states, generator| {
                let (to, later) = states.last().unwrap();
                let back = if generator.chance(70) {
                    2
                } else if generator.chance(50) {
                    states.len()
                } else {
                    generator.random.usize(1..=states.len())
                };
                let (from, earlier) = &states[states.len() - back];
                let later = with_random_input(later, generator);
                let earlier = World {
                    sent: later.sent.clone(),
                    ..earlier.clone()
                };
                let permission = generator.chance(30).then(|| generator.pick(&PERMISSIONS));
                let mut rows = expected_moves([&earlier, &later], permission.as_deref());
                conditional += rows
                    .iter()
                    .filter(|row| row.after == Access::Conditional)
                    .count();

                let ask = |filter: DiffFilter, work: fn() -> Work<'static>| {
                    let page = |window: &Window| {
                        let (work, situation) = (work(), situation_of(&later));
                        from.at(earlier.now, &work).within(&situation, |from| {
                            to.at(later.now, &work)
                                .within(&situation, |to| moves(from, to, &filter, window))
                        })
                    };
                    all_pages(50, page).0
                };
                let wide = DiffFilter {
                    subject_type: None,
                    resources: Resources::All,
                    permission: permission.as_deref(),
                    subject: None,
                    resource: None,
                    wide: false,
                };
                assert_eq!(
                    ask(wide, Work::unlimited),
                    rows,
                    "from {earlier:?} to {later:?}"
                );
                let kind = generator.chance(80).then(|| generator.pick(&TYPES));
                let narrow = DiffFilter {
                    subject_type: Some("user"),
                    resources: kind.as_deref().map_or(Resources::Tenant, Resources::OfType),
                    ..wide
                };
                rows.retain(|row| {
                    row.subject.starts_with("user:")
                        && row
                            .resource
                            .as_deref()
                            .and_then(|name| name.split(':').next())
                            == kind.as_deref()
                });
                assert_eq!(ask(narrow, Work::unlimited), rows, "{narrow:?}");
                assert_eq!(
                    ask(narrow, spent_budget),
                    rows,
                    "with the budget spent from the start"
                );
            },
        );
    }
    assert!(
        conditional > 500,
        "the histories are too tame: {conditional}"
    );
}

#[test]
fn rules_read_back_as_written_and_a_revert_brings_them_back() {
    let work = Work::unlimited();
    let rules_of = |state: &Projection| {
        all_pages(2, |window| {
            state.stored(&work).rules(NameFilter::default(), window)
        })
        .0
    };
    for seed in seeds(6) {
        play_with(
            seed + 4000,
            Generator::commit_with_rules,
            |states, generator| {
                let (state, world) = states.last().unwrap();
                assert_eq!(
                    rules_of(state),
                    Vec::from_iter(world.rules.values().cloned())
                );
                let (wanted, _) = generator.random.choice(states).unwrap();
                let mut reverted = state.clone();
                reverted.begin(state.revision() + 1, state.time());
                revert(&mut reverted, wanted, usize::MAX, &work).unwrap();
                assert_eq!(rules_of(&reverted), rules_of(wanted));
            },
        );
    }
}
