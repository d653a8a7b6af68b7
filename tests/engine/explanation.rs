//! Checks an explanation against the reference evaluator.

use std::collections::BTreeMap;

use grantlog_api::{Effect, Explanation, Ground, Reason};
use grantlog_reference::model::{World, type_of};

/// Each ground must be a proof: its chains exist, and its facts alone give its effect.
pub fn verify_explanation(
    world: &World,
    (name, permission, place): (&str, &str, Option<&str>),
    reason: Reason,
    why: &Explanation,
) {
    assert_eq!(
        why.decided_by.is_some(),
        !matches!(
            reason,
            Reason::NoGrant | Reason::NotApplicable | Reason::WrongStatus
        )
    );
    assert_eq!(why.status.is_some(), reason == Reason::WrongStatus);
    let links = |chain: &[String], is_link: &dyn Fn(&String, &String) -> bool| {
        chain.windows(2).all(|pair| is_link(&pair[0], &pair[1]))
    };
    for (ground, decides) in why
        .decided_by
        .iter()
        .map(|it| (it, true))
        .chain(why.overruled.iter().map(|it| (it, false)))
    {
        let Ground {
            effect,
            assignment,
            override_,
            seats,
            carried_up,
            parents,
            roles,
            pattern,
            ..
        } = ground;
        assert_eq!(*effect == Effect::Allow, reason.allows() == decides);
        assert!(
            links(parents, &|parent, child| world.resources[child]
                .parents
                .contains(parent))
                && parents.last().map(String::as_str) == place
        );
        for ascent in seats
            .iter()
            .map(|seat| &seat.carried_up)
            .chain([carried_up])
        {
            assert!(links(ascent, &|child, parent| world.resources[child]
                .parents
                .contains(parent)
                && type_of(child) == type_of(parent)));
        }
        assert!(links(roles, &|role, included| world.roles[role]
            .includes
            .contains(included)));
        assert_eq!(roles.first(), assignment.as_ref().map(|it| &it.of.role));
        assert!(roles.last().is_none_or(|role| {
            [&world.roles[role].allow, &world.roles[role].deny]
                [usize::from(*effect == Effect::Deny)]
            .contains(pattern)
        }));

        let mut alone = World {
            types: BTreeMap::new(),
            ..world.clone()
        };
        let facts = Vec::from_iter(
            seats
                .iter()
                .map(|seat| &seat.assignment)
                .chain(assignment)
                .map(|it| it.of.clone()),
        );
        alone.assignments.retain(|key, _| {
            facts.iter().any(|of| {
                (&of.subject, &of.subject_role, &of.role, &of.target)
                    == (&key.0, &key.1, &key.2, &key.3)
            })
        });
        alone.overrides.retain(|key, _| {
            override_.iter().any(|it| {
                (
                    &it.of.subject,
                    &it.of.subject_role,
                    &it.of.permission,
                    &it.of.target,
                ) == (&key.0, &key.1, &key.2, &key.3)
            })
        });
        let proved = alone.subject(name).reason(permission, place);
        assert!(
            proved == reason.as_str() || (!decides && proved != "no_grant"),
            "{ground:#?} gives {proved}, not {reason:?}"
        );
    }
}
