use std::collections::BTreeMap;

use grantlog_api::{Change, Check, NearMiss, NearMissKind};
use grantlog_domain::Work;
use grantlog_reference::histories::{PERMISSIONS, TYPES};
use grantlog_reference::model::World;

use super::{each_closed_commit, each_commit};
use crate::model::names;
use crate::rules::model::situation_of;
use crate::support::{Fixture, link};

/// What a near miss says must be so, and its mend must lead to an allow once rules have their
/// input.
fn verify(
    world: &World,
    (subject, permission, resource): (&str, &str, &str),
    miss: &NearMiss,
) -> bool {
    let reason = |world: &World| world.subject(subject).reason(permission, Some(resource));
    let is_mended = || {
        world.after(&miss.mend).is_some_and(|world| {
            world
                .subject(subject)
                .could_be_allowed(permission, Some(resource))
        })
    };
    let is_a_way_down = || {
        miss.parents
            .windows(2)
            .all(|pair| world.resources[&pair[1]].parents.contains(&pair[0]))
            && miss.parents.last().unwrap() == resource
    };
    let is_so = match miss.kind {
        NearMissKind::UnknownSubject => !world.resources.contains_key(subject),
        NearMissKind::UnknownResource => !world.resources.contains_key(resource),
        NearMissKind::UnknownPermission => !world.catalogue().contains(permission),
        NearMissKind::NotStarted => miss.at.is_some_and(|now| {
            now > world.now
                && reason(&World {
                    now,
                    ..world.clone()
                }) != "no_grant"
        }),
        NearMissKind::Sealed => {
            is_a_way_down() && world.resources[miss.seal.as_ref().unwrap()].sealed
        }
        NearMissKind::NotInherited => is_a_way_down(),
        NearMissKind::LacksPermission => miss
            .roles
            .iter()
            .all(|role| world.subject(subject).roles(Some(resource)).contains(role)),
        NearMissKind::NotAMember => miss
            .groups
            .iter()
            .all(|group| world.resources.contains_key(group)),
        _ => miss
            .rule
            .as_ref()
            .is_some_and(|rule| world.rules.contains_key(rule)),
    };
    is_so && (miss.mend.is_empty() || is_mended())
}

#[test]
fn each_near_miss_is_true_and_each_mend_leads_to_an_allow() {
    let (subjects, resources) = (names(&["user", "group"]), names(&TYPES));
    let mut mends = BTreeMap::<NearMissKind, usize>::new();
    each_commit(9000, |[_, state], [_, world], generator| {
        let world = &World {
            sent: Default::default(),
            ..world.clone()
        };
        let work = Work::unlimited();
        let view = state.at(world.now, &work);
        for _ in 0..40 {
            let [subject, resource] = [&subjects, &resources]
                .map(|names| generator.random.choice(names).unwrap().as_str());
            let permission = &generator.pick(&PERMISSIONS);
            let (reason, why) = view.explain(subject, permission, Some(resource)).unwrap();
            if reason.allows() {
                continue;
            }
            let found = view
                .near_misses((subject, permission, Some(resource)), &why, || Ok(&[]))
                .unwrap();
            assert!(!found.is_truncated && found.items.len() <= 8);
            for miss in &found.items {
                assert!(
                    verify(world, (subject, permission, resource), miss),
                    "{subject} {permission} {resource}: {miss:#?} in {world:?}"
                );
                *mends.entry(miss.kind).or_default() += miss.mend.len();
            }
        }
    });
    let mendable = [
        NearMissKind::NotStarted,
        NearMissKind::Sealed,
        NearMissKind::NotInherited,
        NearMissKind::LacksPermission,
        NearMissKind::NotAMember,
    ];
    assert!(
        mendable.iter().all(|kind| mends[kind] > 5),
        "the histories are too tame: {mends:?}"
    );
}

/// The near misses of a random denial.
struct Denial<'a> {
    /// It has the input of the check.
    world: &'a World,
    subject: &'a str,
    permission: &'a str,
    resource: &'a str,
    misses: &'a [NearMiss],
}

impl Denial<'_> {
    /// Whether the same check is allowed after some changes.
    fn is_mended_by(&self, changes: &[Change]) -> bool {
        let world = self.world.after(changes).unwrap();
        world
            .subject(self.subject)
            .allowed(self.permission, Some(self.resource))
    }
}

impl std::fmt::Display for Denial<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Self {
            world,
            subject,
            permission,
            resource,
            misses,
        } = self;
        write!(
            out,
            "{subject} {permission} {resource}: {misses:?} in {world:?}"
        )
    }
}

/// Shows `visit` each near miss with a mend, for denials in the closed world.
fn each_mend(mut visit: impl FnMut(&Denial, &NearMiss)) {
    each_closed_commit(10, 50, |[_, state], [_, world], generator| {
        let mut world = world.clone();
        world.sent.context = generator.properties();
        let (world, work) = (&world, Work::unlimited());
        for _ in 0..10 {
            let subject = &generator.pick(&["user:a", "user:b", "user:new"]);
            let permission = &generator.pick(&["read", "doc.edit"]);
            let resource = generator.random.choice(world.resources.keys()).unwrap();
            if world.subject(subject).allowed(permission, Some(resource)) {
                continue;
            }
            let found = state
                .at(world.now, &work)
                .within(&situation_of(world), |view| {
                    let (_, why) = view.explain(subject, permission, Some(resource))?;
                    view.near_misses((subject, permission, Some(resource)), &why, || Ok(&[]))
                });
            let misses = &found.unwrap().items;
            let denial = Denial {
                world,
                subject,
                permission,
                resource,
                misses,
            };
            for miss in misses.iter().filter(|miss| !miss.mend.is_empty()) {
                visit(&denial, miss);
            }
        }
    });
}

#[test]
fn a_mend_allows_the_same_check_or_the_missing_input_is_named() {
    let mut under_rules = 0;
    each_mend(|denial, miss| {
        let is_mended = denial.is_mended_by(&miss.mend);
        under_rules += usize::from(!denial.world.rules.is_empty());
        if !is_mended {
            let mended = denial.world.after(&miss.mend).unwrap();
            let subject = mended.subject(denial.subject);
            assert!(
                subject.could_be_allowed(denial.permission, Some(denial.resource)),
                "{denial}"
            );
            assert!(
                denial
                    .misses
                    .iter()
                    .any(|it| it.kind == NearMissKind::MissingInput),
                "{denial}"
            );
        }
    });
    assert!(
        under_rules > 200,
        "the histories are too tame: {under_rules}"
    );
}

#[test]
fn a_mend_joins_a_group_only_where_none_of_its_roles_would_do() {
    let mut count = 0;
    each_mend(|denial, miss| {
        if miss.kind != NearMissKind::NotAMember {
            return;
        }
        count += 1;
        let joins = |change: &Change| matches!(change, Change::Assign(it) if it.role == "member" && it.target != denial.resource);
        if miss.mend.iter().any(joins) {
            let mended = denial.world.after(&miss.mend).unwrap();
            let [had, has] = [denial.world, &mended]
                .map(|world| world.subject(denial.subject).roles(Some(denial.resource)));
            // What a rule gives to a group, or for a role that it tests, is mended only by joining.
            let is_by_rule = |role: &str| {
                denial.world.rules.values().any(|rule| {
                    rule.when.contains(role)
                        || rule
                            .subject
                            .as_ref()
                            .is_some_and(|it| miss.groups.contains(it))
                })
            };
            for role in has.difference(&had).filter(|role| !is_by_rule(role)) {
                let smaller = Change::assign(denial.subject, role, denial.resource);
                assert!(
                    role == "member" || !denial.is_mended_by(&[smaller]),
                    "{role} would do for {denial}"
                );
            }
        }
    });
    assert!(count > 20, "the histories are too tame: {count}");
}

#[tokio::test]
async fn a_search_that_runs_out_of_work_says_so_and_keeps_the_answer() {
    let fixture = Fixture::new().await;
    let chain = (1..2000).map(|n| link(format!("folder:{n}"), [format!("folder:{}", n - 1)]));
    let roles = [
        Change::role("viewer", ["read"]),
        Change::assign("user:ana", "viewer", "doc:other"),
    ];
    fixture.load(chain).await;
    fixture.load(roles).await;
    let fixture = fixture
        .restart_with(|options| options.max_work = 20_000)
        .await;
    let check = Check::new("user:ana", "raed")
        .resource("folder:1999")
        .explain(true);
    let checked = fixture.tenant.check(&check).await.unwrap();
    let why = checked.explanation.unwrap();
    assert!(!checked.allowed && why.near_misses_truncated);
    assert_eq!(why.near_misses.unwrap()[0].nearest.as_deref(), Some("read"));
}
