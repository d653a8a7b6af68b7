//! Rules as facts: writing, references, the history, copies and the stored format.

use grantlog_api::{Code, CreateTenant, Event, FindDefinitions, FindEvents, Revert};
use serde_json::{Value, json};

use super::ban;
use crate::support::Fixture;

async fn refusal(fixture: &Fixture, changes: Value) -> (Code, String) {
    let error = fixture.try_write(changes).await.unwrap_err();
    (error.code, error.detail)
}

#[tokio::test]
async fn a_bad_rule_is_refused_with_its_cause() {
    let fixture = Fixture::new().await;
    for (when, position, words) in [
        ("true &&\n context.a ==", (2, 14), "expected a value"),
        ("true || has_role('membr')", (1, 9), "no role \"membr\""),
        ("has_role('member', 'org:*')", (1, 1), "one resource"),
        (
            "1 < assignment.properties.limit",
            (1, 5),
            "only a rule with a role",
        ),
    ] {
        let error = fixture
            .try_write(json!([ban("fine", "*", "true"), ban("r", "*", when)]))
            .await
            .unwrap_err();
        let at = error.position.map(|it| (it.line, it.column));
        assert!(
            (error.code, error.index, at) == (Code::BadCondition, Some(1), Some(position))
                && error.detail.contains(words),
            "{error:?}"
        );
    }
    for (field, value, code) in [
        ("role", json!("member"), Code::Malformed),
        ("target", Value::Null, Code::Malformed),
        ("permissions", json!([]), Code::Malformed),
        ("permissions", json!(["a*"]), Code::BadName),
        ("subject_role", json!("member"), Code::BadName),
    ] {
        let mut rule = ban("r", "*", "true");
        rule[field] = value;
        assert_eq!(refusal(&fixture, json!([rule])).await.0, code, "{field}");
    }
    assert_eq!(fixture.tenant.info().await.unwrap().revision, 0);

    fixture
        .write(
            (0..1000)
                .map(|n| ban(&format!("r{n}"), "*", "false"))
                .collect(),
        )
        .await;
    assert_eq!(
        refusal(&fixture, json!([ban("one more", "*", "false")]))
            .await
            .0,
        Code::QuotaExceeded
    );
    assert_eq!(
        fixture
            .write(json!([ban("r1", "*", "false"), ban("r2", "*", "true")]))
            .await
            .changed,
        1
    );
}

#[tokio::test]
async fn what_a_condition_spells_stays_until_the_rule_is_changed() {
    let fixture = Fixture::new().await;
    fixture.write(json!([ban("staff", "*", "!has_role('staff', 'org:us')"), {"op": "put_role", "name": "staff"}])).await;
    for (change, code) in [
        (
            json!({"op": "delete_resource", "resource": "org:us"}),
            Code::ResourceInUse,
        ),
        (
            json!({"op": "rename_resource", "resource": "org:us", "to": "org:we"}),
            Code::ResourceInUse,
        ),
        (
            json!({"op": "delete_role", "name": "staff", "cascade": true}),
            Code::RoleInUse,
        ),
    ] {
        let (actual, detail) = refusal(&fixture, json!([change])).await;
        assert!(
            actual == code && detail.contains("rule \"staff\"") && actual.status() == 409,
            "{detail}"
        );
    }
    let freed = json!([{"op": "delete_rule", "name": "staff"}, {"op": "delete_resource", "resource": "org:us"}, {"op": "delete_role", "name": "staff"}]);
    assert_eq!(fixture.write(freed).await.changed, 3);
}

#[tokio::test]
async fn rules_are_in_the_history_and_outlast_a_restart_and_a_revert() {
    let fixture = Fixture::new().await;
    let reads = json!({"op": "put_override", "subject": "*", "permission": "read", "target": "*", "effect": "allow"});
    fixture
        .write(json!([
            reads,
            ban("shut", "doc:1", "true"),
            ban("other", "doc:2", "true")
        ]))
        .await;
    fixture
        .write(json!([{"op": "delete_rule", "name": "shut"}]))
        .await;
    assert!(fixture.allows("user:a", "read", "doc:1").await);
    fixture.tenant.revert(Revert::new(1)).await.unwrap();
    let fixture = fixture.restart().await;
    assert!(!fixture.allows("user:a", "read", "doc:1").await);

    let found = fixture
        .tenant
        .events(FindEvents::new().target("doc:1"))
        .await
        .unwrap();
    let rules = found
        .commits
        .iter()
        .flat_map(|commit| &commit.events)
        .filter_map(|event| match event {
            Event::RulePut(it) => Some(("put", it.rule.name.as_str())),
            Event::RuleDeleted(it) => Some(("deleted", it.rule.name.as_str())),
            _ => None,
        });
    assert_eq!(
        Vec::from_iter(rules),
        [("put", "shut"), ("deleted", "shut"), ("put", "shut")]
    );
}

#[tokio::test]
async fn a_copy_has_the_rules_unless_one_names_a_resource() {
    let fixture = Fixture::new().await;
    let copy = async |name: &str| {
        let tenant = fixture.engine.tenant(name).unwrap();
        tenant.create(CreateTenant::new().from("acme")).await?;
        Ok::<_, grantlog_api::Error>(tenant.rules(FindDefinitions::new()).await?.items.len())
    };
    fixture
        .write(json!([ban("wide", "org:*", "!has_role('member', target)")]))
        .await;
    assert_eq!(copy("first").await, Ok(1));
    for rule in [
        ban("named", "org:us", "true"),
        ban("named", "*", "has_role('member', 'org:us')"),
    ] {
        fixture.write(json!([rule])).await;
        assert_eq!(copy("second").await.unwrap_err().code, Code::NotCopyable);
    }
}
