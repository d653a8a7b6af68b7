//! Builds every open struct as a literal, and matches every exhaustive enum without a wildcard. So a new field, a new
//! variant or a new `#[non_exhaustive]` on any of them stops this file from compiling.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Debug;
use std::hash::Hash;
use std::time::{Duration, SystemTime};

use grantlog_api::*;
use serde_json::json;

/// The value has the released traits, and its JSON reads back as itself.
macro_rules! round_trip {
    ($value:expr) => {{
        let value = $value;
        assert_eq!(serde_json::from_value(json!(value)).ok(), Some(value.clone()));
        is_plain_data(&value);
        value
    }};
}

fn is_plain_data<T: Clone + Debug + Eq + Send + Sync + Unpin + 'static>(_: &T) {}
fn is_copy<T: Copy>() {}
fn is_default<T: Default>() {}
fn is_ordered<T: Ord>() {}
fn is_hashable<T: Hash>() {}
fn is_error<T: std::error::Error + Clone + Send + Sync + 'static>() {}

fn text() -> String {
    "text".into()
}

fn names() -> BTreeSet<String> {
    BTreeSet::from([text()])
}

fn time() -> Option<Time> {
    Some(Time::from_unix_micros(1))
}

fn properties() -> Properties {
    Properties::from(serde_json::Map::from_iter([("k".into(), json!(1))]))
}

pub fn build_and_match_every_frozen_type() {
    traits();
    exhaustive_enums();
    codes();
    changes();
    events();
    explanations();
    small_types();
}

fn traits() {
    is_copy::<(Reason, Direction, Verdict, Inherit, Effect, Scope, Period, Counts, Time, Code, Cause, Consistency)>();
    is_default::<(Assignment, AssignmentName, OverrideName, ResourceUpdate, RoleDefinition, Permission, TypeRule)>();
    is_default::<(Template, Period, Counts, Origin, Properties, Time, Explanation)>();
    is_ordered::<(Reason, Direction, AccessChange, Scope, Time)>();
    is_hashable::<(Reason, Time)>();
    is_error::<Error>();
    is_error::<grantlog_client::Error>();
}

fn exhaustive_enums() {
    use Reason::*;
    for reason in
        [NotApplicable, WrongStatus, DeniedByOverride, AllowedByOverride, DeniedByRole, AllowedByRole, NoGrant]
    {
        let (word, allows) = match round_trip!(reason) {
            NotApplicable => ("not_applicable", false),
            WrongStatus => ("wrong_status", false),
            DeniedByOverride => ("denied_by_override", false),
            AllowedByOverride => ("allowed_by_override", true),
            DeniedByRole => ("denied_by_role", false),
            AllowedByRole => ("allowed_by_role", true),
            NoGrant => ("no_grant", false),
        };
        assert_eq!((reason.as_str(), reason.allows(), json!(reason)), (word, allows, json!(word)));
    }
    for direction in [Direction::Gained, Direction::Lost] {
        let word = match direction {
            Direction::Gained => "gained",
            Direction::Lost => "lost",
        };
        assert_eq!(json!(direction), word);
    }
    for inherit in [Inherit::Down, Inherit::Up, Inherit::None] {
        let word = match inherit {
            Inherit::Down => "down",
            Inherit::Up => "up",
            Inherit::None => "none",
        };
        assert_eq!(json!(inherit), word);
    }
    for effect in [Effect::Allow, Effect::Deny] {
        let word = match effect {
            Effect::Allow => "allow",
            Effect::Deny => "deny",
        };
        assert_eq!(json!(effect), word);
    }
    for scope in [Scope::Read, Scope::Write, Scope::Admin] {
        let word = match scope {
            Scope::Read => "read",
            Scope::Write => "write",
            Scope::Admin => "admin",
        };
        assert_eq!(json!(scope), word);
    }
    assert!(Scope::Read < Scope::Write && Scope::Write < Scope::Admin);
}

fn codes() {
    use Code::*;
    let statuses: [(u16, &[Code]); 12] = [
        (400, &[Malformed, BadName, BadCursor]),
        (401, &[Unauthenticated]),
        (403, &[ScopeTooSmall, DelegationRefused]),
        (404, &[NotFound, UnknownTenant, UnknownId]),
        (405, &[MethodNotAllowed]),
        (408, &[RequestTimeout]),
        (409, &[RevisionConflict, IdempotencyConflict, RoleInUse, NameTaken]),
        (413, &[TooLarge, QuotaExceeded]),
        (
            422,
            &[
                UnknownRole,
                UnknownTemplate,
                TemplateValues,
                BuiltInRole,
                ParentCycle,
                TypeMismatch,
                EmptyPeriod,
                OutsideHistory,
            ],
        ),
        (429, &[RateLimited]),
        (500, &[Internal, Other]),
        (503, &[Overloaded, NotCaughtUp, Unavailable, OutcomeUnknown, TenantStopped]),
    ];
    for (status, codes) in statuses {
        codes.iter().for_each(|code| assert_eq!(round_trip!(*code).status(), status));
    }
    let causes = [Cause::Unassigned, Cause::Expired, Cause::ResourceDeleted, Cause::RoleDeleted];
    assert_eq!(json!(causes), json!(["unassigned", "expired", "resource_deleted", "role_deleted"]));
}

fn assignment() -> Assignment {
    Assignment {
        subject: text(),
        subject_role: Some(text()),
        role: text(),
        target: text(),
        starts_at: time(),
        expires_at: time(),
        properties: properties(),
    }
}

fn role() -> Role {
    Role {
        name: text(),
        allow: names(),
        deny: names(),
        includes: names(),
        inherit: Inherit::Up,
        description: Some(text()),
        properties: properties(),
    }
}

fn permission() -> Permission {
    Permission { name: text(), description: Some(text()) }
}

fn type_rule() -> TypeRule {
    TypeRule { name: text(), permissions: BTreeMap::from([(text(), names())]), type_permissions: names() }
}

fn template() -> Template {
    Template { name: text(), assignments: vec![assignment()] }
}

fn changes() {
    let definition = RoleDefinition {
        name: text(),
        allow: names(),
        deny: names(),
        includes: names(),
        inherit: Some(Inherit::Up),
        description: Some(text()),
        properties: properties(),
    };
    assert_eq!((Role::from(definition.clone()), RoleDefinition::from(role())), (role(), definition.clone()));
    round_trip!(vec![
        Change::PutRole(definition),
        Change::PutPermission(permission()),
        Change::PutType(type_rule()),
        Change::PutTemplate(template()),
        Change::DeleteRole { name: text(), cascade: true },
        Change::DeletePermission { name: text() },
        Change::DeleteType { name: text() },
        Change::DeleteTemplate { name: text() },
        Change::PutResource(ResourceUpdate {
            resource: text(),
            parents: Some(vec![text()]),
            status: Some(Some(text())),
            sealed: Some(true),
            properties: Some(properties())
        }),
        Change::RenameResource { resource: text(), to: text() },
        Change::DeleteResource { resource: text() },
        Change::Assign(assignment()),
        Change::Unassign(AssignmentName { subject: text(), subject_role: Some(text()), role: text(), target: text() }),
        Change::PutOverride(Override {
            subject: text(),
            subject_role: Some(text()),
            permission: text(),
            target: text(),
            effect: Effect::Deny,
            starts_at: time(),
            expires_at: time()
        }),
        Change::DeleteOverride(OverrideName {
            subject: text(),
            subject_role: Some(text()),
            permission: text(),
            target: text()
        }),
        Change::ApplyTemplate { name: text(), with: BTreeMap::from([(text(), text())]) },
        Change::assign("a", text(), "c"),
        Change::unassign("a", text(), "c"),
        Change::role("r", ["read"]),
        Change::Assign(Assignment::new("a", text(), "c")),
    ]);
}

fn assignment_ref() -> AssignmentRef {
    AssignmentRef {
        subject: text(),
        subject_id: Some(Uuid::nil()),
        subject_role: Some(text()),
        role: text(),
        target: text(),
        target_id: Some(Uuid::nil()),
    }
}

fn override_ref() -> OverrideRef {
    OverrideRef {
        subject: text(),
        subject_id: Some(Uuid::nil()),
        subject_role: Some(text()),
        permission: text(),
        target: text(),
        target_id: Some(Uuid::nil()),
    }
}

fn period() -> Period {
    Period { starts_at: time(), expires_at: None }
}

fn events() {
    let named = || Named { resource: text(), id: Uuid::nil() };
    let at = Time::default();
    let events = round_trip!(vec![
        Event::RolePut(role()),
        Event::RoleDeleted { name: text(), cascade: true },
        Event::PermissionPut(permission()),
        Event::PermissionDeleted { name: text() },
        Event::TypePut(type_rule()),
        Event::TypeDeleted { name: text() },
        Event::TemplatePut(template()),
        Event::TemplateDeleted { name: text() },
        Event::ResourceRegistered(named()),
        Event::ResourceUpdated {
            of: named(),
            parents: Some(vec![named()]),
            status: Some(Some(text())),
            sealed: Some(true),
            properties: Some(properties())
        },
        Event::ResourceRenamed { of: named(), to: text() },
        Event::ResourceDeleted(named()),
        Event::Assigned { of: assignment_ref(), period: period(), properties: properties(), replaced: true },
        Event::Unassigned(assignment_ref()),
        Event::AssignmentStarted { of: assignment_ref(), at },
        Event::AssignmentExpired { of: assignment_ref(), at },
        Event::OverridePut { of: override_ref(), effect: Effect::Allow, period: period() },
        Event::OverrideDeleted(override_ref()),
        Event::OverrideStarted { of: override_ref(), at },
        Event::OverrideExpired { of: override_ref(), at },
        Event::KeyRevoked { id: Uuid::nil(), name: text() },
    ]);
    assert_eq!(Vec::from_iter(events.iter().filter_map(Event::assignment)), [&assignment_ref(); 4]);
    assert_eq!(Vec::from_iter(events.iter().filter_map(Event::override_)), [&override_ref(); 4]);
    assert_eq!(Vec::from_iter(events.iter().filter_map(Event::resource)), [&named(); 4]);

    let key = round_trip!(Key { id: Uuid::nil(), name: text(), scope: Scope::Read, expires_at: time() });
    let mut created = json!(key);
    created["type"] = "key_created".into();
    assert!(matches!(serde_json::from_value(created), Ok(Event::KeyCreated { key: read, .. }) if read == key));
    assert!(matches!(serde_json::from_value(json!({"type": "of_a_newer_server"})), Ok(Event::Other)));
}

fn explanations() {
    let fact = AssignmentFact { of: assignment_ref(), period: period(), properties: properties(), revision: 1_u64 };
    let origin = Origin { actor: Some(text()), on_behalf_of: Some(text()), key: Some(text()), reason: Some(text()) };
    let ground = Ground {
        effect: Effect::Allow,
        assignment: Some(fact.clone()),
        override_: Some(OverrideFact { of: override_ref(), effect: Effect::Deny, period: period(), revision: 1_u64 }),
        granted: Some(Stamp { revision: 1_u64, time: Time::default(), origin }),
        seats: vec![SeatStep { resource: text(), role: text(), assignment: fact, carried_up: vec![text()] }],
        carried_up: vec![text()],
        parents: vec![text()],
        roles: vec![text()],
        pattern: text(),
    };
    let mut explanation = Explanation::default();
    explanation.decided_by = Some(ground.clone());
    explanation.overruled = vec![ground];
    explanation.status = Some(StatusNeeded { needed: vec![text()], actual: Some(text()) });
    round_trip!(explanation);
}

fn small_types() {
    round_trip!(AccessChange { subject: text(), resource: Some(text()), permission: text(), change: Direction::Lost });
    round_trip!(Verdict { effect: Effect::Allow, own: true });
    round_trip!(Counts { resources: 1_u64, assignments: 2_u64, overrides: 3_u64, roles: 4_u64 });
    round_trip!(Resource {
        name: text(),
        id: Uuid::nil(),
        parents: vec![text()],
        status: Some(text()),
        sealed: true,
        properties: properties()
    });
    let Secret(secret) = round_trip!(Secret(text()));
    assert_eq!(secret, text());
    assert_eq!((properties().is_empty(), properties().as_json()), (false, r#"{"k":1}"#));

    let second = Duration::from_secs(1);
    let parsed: Result<Time> = "1970-01-01T00:00:01Z".parse();
    let time = Time::from(SystemTime::UNIX_EPOCH) + second + second - second;
    assert_eq!((parsed, time.unix_micros(), time.to_string()), (Ok(time), 1_000_000, "1970-01-01T00:00:01Z".into()));
    assert!(period().contains(time));
}
