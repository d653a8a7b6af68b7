//! The projection against the reference evaluator, after every commit of random histories.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use grantlog_api::{Change, Reason, Time};
use grantlog_domain::Work;
use grantlog_projection::{
    AssignmentFilter, DiffFilter, Projection, ResourceFilter, Resources, View, diff,
};
use grantlog_reference::histories::{Generator, IDS, PERMISSIONS, ROLES, TYPES};
use grantlog_reference::model::rules::STAND_IN;
use grantlog_reference::model::{Subject, World, is_resource, type_of};
use grantlog_reference::seeds;

use crate::explanation::verify_explanation;
use crate::support::{all_pages, commit_at};

const COMMITS: usize = 100;
pub const TICK: Duration = Duration::from_secs(1);

/// Names the seed and the commit if a test fails.
struct Whereabouts(u64, usize);

impl Drop for Whereabouts {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("at seed {}, commit {}", self.0, self.1);
        }
    }
}

/// Plays a history on both, and shows `visit` all their states so far after each commit.
fn play(seed: u64, visit: impl FnMut(&[(Projection, World)], &mut Generator)) {
    play_with(seed, Generator::commit, visit);
}

pub fn play_with(
    seed: u64,
    commit: fn(&mut Generator, &World) -> Vec<Change>,
    mut visit: impl FnMut(&[(Projection, World)], &mut Generator),
) {
    let mut generator = Generator {
        random: fastrand::Rng::with_seed(seed),
        tick: TICK,
    };
    let mut states = vec![(
        Projection::new(),
        World {
            now: Time::from_unix_micros(1 << 40),
            ..World::default()
        },
    )];
    let mut replayed = Projection::new();
    for step in 0..COMMITS {
        let _whereabouts = Whereabouts(seed, step);
        let (state, mut world) = states.last().unwrap().clone();
        world.now = world.now + TICK * generator.random.u32(..2);
        // The clock often runs past a timer, since answers must be exact whether or not it has
        // fired.
        let (state, world, events) =
            if state.next_due().is_some_and(|due| due <= world.now) && generator.chance(50) {
                let events = Vec::from_iter(state.due_events(world.now));
                let mut next = state.clone();
                next.begin(state.revision() + 1, world.now);
                events
                    .iter()
                    .for_each(|event| next.apply(event, &Work::unlimited()).unwrap());
                world.drop_expired(world.now);
                (next, world, events)
            } else {
                let changes = commit(&mut generator, &world);
                match (
                    commit_at(&state, &changes, world.now),
                    world.after(&changes),
                ) {
                    (Ok((state, events)), Some(world)) => (state, world, events),
                    (Err(_), None) => continue,
                    (ours, theirs) => {
                        panic!(
                            "{changes:?}: the engine gave {:?}, the reference {}",
                            ours.err(),
                            theirs.is_some()
                        )
                    }
                }
            };
        replayed.begin(state.revision(), state.time());
        events
            .iter()
            .for_each(|event| replayed.apply(event, &Work::unlimited()).unwrap());
        assert!(
            replayed.to_snapshot() == state.to_snapshot(),
            "the replay differs"
        );
        // Going on from a snapshot shows that it rebuilt every index.
        let restored = Projection::from_snapshot(&state.to_snapshot().unwrap()).unwrap();
        assert_eq!(
            (
                restored.counts(),
                restored.size(),
                restored.memory_bytes(),
                restored.next_due()
            ),
            (
                state.counts(),
                state.size(),
                state.memory_bytes(),
                state.next_due()
            )
        );
        states.push((
            if generator.chance(10) {
                restored
            } else {
                state
            },
            world,
        ));
        visit(&states, &mut generator);
    }
}

/// With it every page is as short as can be, and searches take the ways that are meant for large
/// tenants.
pub fn spent_budget() -> Work<'static> {
    Work::new(1).with_grace(u64::MAX)
}

pub fn names(types: &[&str]) -> Vec<String> {
    types
        .iter()
        .flat_map(|kind| {
            IDS.iter()
                .chain(&["unregistered"])
                .map(move |id| format!("{kind}:{id}"))
        })
        .collect()
}

/// Whether every unregistered thing of a type qualifies for a list. The one that the question names
/// on its other side is among them, and can differ from the rest.
pub fn is_unlisted(
    world: &World,
    kind: &str,
    other_side: Option<&str>,
    qualifies: impl Fn(&str) -> bool,
) -> bool {
    let is_among_them = |name: &&str| {
        is_resource(name) && type_of(name) == kind && !world.resources.contains_key(*name)
    };
    qualifies(&format!("{kind}:{STAND_IN}"))
        && other_side.filter(is_among_them).is_none_or(qualifies)
}

fn sorted((mut items, unlisted): (Vec<String>, bool)) -> (Vec<String>, bool) {
    items.sort();
    (items, unlisted)
}

#[test]
fn checks_explanations_and_lists_agree_with_the_reference() {
    let subject_names = [names(&["user", "group"]), vec!["anonymous".into()]].concat();
    let resources = names(&TYPES);
    let places: Vec<Option<&str>> = resources
        .iter()
        .map(|name| Some(name.as_str()))
        .chain([None, Some("doc"), Some("other:x")])
        .collect();
    let mut reasons = BTreeMap::<Reason, usize>::new();
    for seed in seeds(8) {
        play(seed, |states, generator| {
            let (state, mut world) = states.last().unwrap().clone();
            world.now = world.now + TICK * generator.random.u32(..3);
            let subjects: BTreeMap<&str, Subject> = subject_names
                .iter()
                .map(|name| (name.as_str(), world.subject(name)))
                .collect();
            let work = if generator.chance(50) {
                Work::unlimited()
            } else {
                spent_budget()
            };
            let view = state.at(world.now, &work);
            let mut allowed = BTreeSet::new();
            for ((name, subject), place) in subjects
                .iter()
                .flat_map(|subject| places.iter().map(move |place| (subject, *place)))
            {
                for permission in PERMISSIONS {
                    let (reason, why) = view.explain(name, permission, place).unwrap();
                    assert_eq!(
                        reason.as_str(),
                        subject.reason(permission, place),
                        "{name} {permission} {place:?} in {world:#?}"
                    );
                    assert_eq!(view.check(name, permission, place), Ok(reason));
                    if generator.chance(10) {
                        verify_explanation(&world, (name, permission, place), reason, &why);
                    }
                    *reasons.entry(reason).or_default() += 1;
                    allowed.extend(reason.allows().then_some((*name, permission, place)));
                }
            }
            compare_lists(
                &view,
                &world,
                &subjects,
                &places,
                |subject, permission, place| allowed.contains(&(subject, permission, place)),
            );
            compare_facts(&state, &world, generator);
        });
    }
    assert!(
        reasons.len() == 7 && reasons.values().all(|count| *count > 1000),
        "the histories are too tame: {reasons:?}"
    );
}

fn compare_lists(
    view: &View,
    world: &World,
    subjects: &BTreeMap<&str, Subject>,
    places: &[Option<&str>],
    is_allowed: impl Fn(&str, &str, Option<&str>) -> bool,
) {
    let catalogue = world.catalogue();
    let among = |kind, test: &dyn Fn(&str) -> bool| {
        Vec::from_iter(world.registered(kind).filter(|it| test(it)).cloned())
    };
    for (name, subject) in subjects {
        for &place in places {
            let expected = Vec::from_iter(
                catalogue
                    .iter()
                    .filter(|permission| is_allowed(name, permission, place))
                    .cloned(),
            );
            assert_eq!(
                all_pages(2, |window| view.list_permissions(name, place, window)).0,
                expected,
                "{name} {place:?}"
            );
            assert_eq!(
                all_pages(4, |window| view.list_roles(name, place, window)).0,
                Vec::from_iter(subject.roles(place)),
                "{name} {place:?} in {world:?}"
            );
        }
        for (permission, kind) in PERMISSIONS
            .into_iter()
            .flat_map(|permission| TYPES.map(|kind| (permission, kind)))
        {
            let expected = (
                among(kind, &|it| is_allowed(name, permission, Some(it))),
                is_unlisted(world, kind, Some(name), |it| {
                    subject.allowed(permission, Some(it))
                }),
            );
            assert_eq!(
                sorted(all_pages(2, |w| view.list_resources(name, permission, kind, None, w))),
                expected,
                "{name} {permission} {kind}"
            );
            let beneath = Vec::from_iter(
                expected
                    .0
                    .into_iter()
                    .filter(|it| world.ancestors(it, false).contains("folder:a")),
            );
            assert_eq!(
                sorted(all_pages(2, |w| view.list_resources(
                    name,
                    permission,
                    kind,
                    Some("folder:a"),
                    w
                ))),
                (beneath, false)
            );
        }
    }
    for kind in ["user", "group"] {
        let unregistered = format!("{kind}:stranger");
        let unregistered = world.subject(&unregistered);
        for &place in places {
            for permission in PERMISSIONS {
                let expected = (
                    among(kind, &|it| is_allowed(it, permission, place)),
                    is_unlisted(world, kind, place, |it| {
                        subjects
                            .get(it)
                            .unwrap_or(&unregistered)
                            .allowed(permission, place)
                    }),
                );
                assert_eq!(
                    sorted(all_pages(2, |w| view.list_subjects(place, permission, kind, w))),
                    expected,
                    "{place:?} {permission} {kind}"
                );
            }
            let roles: BTreeMap<&str, _> = world
                .registered(kind)
                .map(|name| (name.as_str(), subjects[name.as_str()].roles(place)))
                .collect();
            for role in ROLES
                .into_iter()
                .filter(|role| world.roles.contains_key(*role))
            {
                let expected = (
                    among(kind, &|it| roles[it].contains(role)),
                    unregistered.roles(place).contains(role),
                );
                assert_eq!(
                    sorted(all_pages(2, |w| view.list_holders(place, role, kind, w))),
                    expected,
                    "{place:?} {role} {kind}"
                );
            }
        }
    }
}

fn compare_facts(state: &Projection, world: &World, generator: &mut Generator) {
    let resources = all_pages(3, |window| {
        state
            .stored(&Work::unlimited())
            .resources(ResourceFilter::default(), window)
    })
    .0;
    let resources = BTreeMap::from_iter(resources.into_iter().map(|it| {
        (
            it.name,
            (BTreeSet::from_iter(it.parents), it.status, it.sealed),
        )
    }));
    assert!(
        resources
            .into_iter()
            .eq(world.resources.iter().map(|(name, it)| (
                name.clone(),
                (it.parents.clone(), it.status.clone(), it.sealed)
            )))
    );

    for _ in 0..8 {
        let subject = generator
            .chance(40)
            .then(|| generator.resource(&["user", "group"]));
        let target = generator
            .chance(40)
            .then(|| generator.resource(&["folder", "group"]));
        let role = generator.chance(40).then(|| generator.pick(&ROLES));
        let filter = AssignmentFilter {
            subject: subject.as_deref(),
            role: role.as_deref(),
            target: target.as_deref(),
            search: None,
        };
        let fits = |wanted: &Option<String>, actual: &String| {
            wanted.as_ref().is_none_or(|wanted| wanted == actual)
        };
        let found = all_pages(2, |window| {
            state.stored(&Work::unlimited()).assignments(filter, window)
        })
        .0
        .into_iter();
        let mut found = Vec::from_iter(
            found.map(|it| (it.of.subject, it.of.subject_role, it.of.role, it.of.target)),
        );
        found.sort();
        assert!(found.iter().eq(
            world.assignments.keys().filter(|key| fits(&subject, &key.0)
                && fits(&role, &key.2)
                && fits(&target, &key.3))
        ));
        let found = all_pages(1, |window| {
            state.stored(&Work::unlimited()).overrides(
                AssignmentFilter {
                    role: None,
                    ..filter
                },
                window,
            )
        })
        .0
        .into_iter();
        let mut found = Vec::from_iter(found.map(|it| {
            (
                it.of.subject,
                it.of.subject_role,
                it.of.permission,
                it.of.target,
            )
        }));
        found.sort();
        assert!(
            found.iter().eq(world
                .overrides
                .keys()
                .filter(|key| fits(&subject, &key.0) && fits(&target, &key.3)))
        );
    }
}

#[test]
fn diffs_agree_with_the_reference() {
    let mut changes_seen = 0;
    for seed in seeds(10) {
        play(seed + 1000, |states, generator| {
            let (to, later) = states.last().unwrap();
            for (from, earlier) in [
                &states[0],
                &states[states.len() - 2],
                &states[generator.random.usize(..states.len())],
            ] {
                let work = Work::unlimited();
                let before = from.at(earlier.now, &work);
                let after = to.at(later.now, &work);
                let permission = generator.chance(50).then(|| generator.pick(&PERMISSIONS));
                let mut everything = Vec::new();
                let wide = DiffFilter {
                    subject_type: None,
                    resources: Resources::All,
                    permission: permission.as_deref(),
                    subject: None,
                    resource: None,
                    wide: false,
                };
                for (subject_type, resource_type) in TYPES.into_iter().flat_map(|kind| {
                    TYPES
                        .map(Some)
                        .into_iter()
                        .chain([None])
                        .map(move |it| (kind, it))
                }) {
                    let filter = DiffFilter {
                        subject_type: Some(subject_type),
                        resources: resource_type.map_or(Resources::Tenant, Resources::OfType),
                        ..wide
                    };
                    let expected =
                        earlier.diff(later, subject_type, resource_type, filter.permission);
                    assert_eq!(
                        all_pages(5, |window| diff(&before, &after, &filter, window)).0,
                        expected,
                        "{filter:?} from {earlier:#?} to {later:#?}"
                    );
                    everything.extend(expected);
                }
                everything.sort();
                assert_eq!(
                    all_pages(50, |window| diff(&before, &after, &wide, window)).0,
                    everything
                );
                let in_short_pages = all_pages(50, |window| {
                    let work = spent_budget();
                    diff(
                        &from.at(earlier.now, &work),
                        &to.at(later.now, &work),
                        &wide,
                        window,
                    )
                });
                assert_eq!(
                    in_short_pages.0, everything,
                    "with the budget spent from the start"
                );
                changes_seen += everything.len();
                let narrow = DiffFilter {
                    subject: Some("user:a"),
                    resource: Some("doc:a"),
                    ..wide
                };
                everything
                    .retain(|it| it.subject == "user:a" && it.resource.as_deref() == Some("doc:a"));
                assert_eq!(
                    all_pages(1, |window| diff(&before, &after, &narrow, window)).0,
                    everything
                );
            }
        });
    }
    assert!(
        changes_seen > 10_000,
        "the histories are too tame: {changes_seen}"
    );
}

#[test]
fn states_that_share_closures_never_see_each_others_memberships() {
    let after = |state: &Projection, change| {
        commit_at(state, &[change], Time::from_unix_micros(1))
            .unwrap()
            .0
    };
    let readers = |state: &Projection| {
        ["user:ana", "user:bo", "user:aide"].map(|user| {
            state
                .at(Time::MIN, &Work::unlimited())
                .check(user, "read", None)
                .unwrap()
                .allows()
        })
    };
    let setting = [
        Change::role("viewer", ["read"]),
        Change::assign("group:g", "viewer", "*"),
        Change::assign("user:ana", "member", "group:g"),
        Change::assign("user:bo", "member", "group:other"),
    ];
    let base = setting
        .into_iter()
        .fold(Projection::new(), |state, change| after(&state, change));
    // This builds the shared table, and leaves the others' entries empty.
    assert!(
        base.at(Time::MIN, &Work::unlimited())
            .check("user:ana", "read", None)
            .unwrap()
            .allows()
    );
    let leaves = || Change::unassign("user:ana", "member", "group:g");
    assert_eq!(
        readers(&after(
            &base,
            Change::assign("user:bo", "member", "group:g")
        )),
        [true, true, false]
    );
    assert_eq!(readers(&after(&base, leaves())), [false, false, false]);
    assert_eq!(readers(&base), [true, false, false]);

    let aided = after(&base, Change::assign("user:aide", "member", "user:ana"));
    assert_eq!(readers(&aided), [true, false, true]);
    let rebuilt = Projection::from_snapshot(&aided.to_snapshot().unwrap()).unwrap();
    assert_eq!(readers(&rebuilt), [true, false, true]);
    assert_eq!(readers(&after(&rebuilt, leaves())), [false, false, false]);
}
