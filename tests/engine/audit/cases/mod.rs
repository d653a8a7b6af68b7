//! Small tenants in which something that is derived from a check can easily disagree with it.

mod delegation;
mod mends;
mod reviews;
mod summaries;
mod unregistered;

use std::time::{Duration, SystemTime};

use grantlog_api::Time;
use serde_json::{Value, json};

use crate::rules::{assign, with};
use crate::support::Fixture;

/// A tenant with these changes, and the role `viewer`, which allows `read`.
async fn tenant(changes: impl IntoIterator<Item = Value>) -> Fixture {
    let fixture = Fixture::new().await;
    let changes = [role("viewer", &["read"])].into_iter().chain(changes);
    fixture.write(changes.collect()).await;
    fixture
}

fn in_days(days: u64) -> Time {
    (SystemTime::now() + Duration::from_secs(days * 86_400)).into()
}

fn role(name: &str, allow: &[&str]) -> Value {
    json!({"op": "put_role", "name": name, "allow": allow})
}

fn resource(name: &str, fields: Value) -> Value {
    with(json!({"op": "put_resource", "resource": name}), fields)
}

fn child(name: &str, parent: &str) -> Value {
    resource(name, json!({"parents": [parent]}))
}

/// A type whose resources have only the permission `read`.
fn read_only(name: &str) -> Value {
    json!({"op": "put_type", "name": name, "permissions": {"read": []}})
}

fn unassign(subject: &str, role: &str, target: &str) -> Value {
    json!({"op": "unassign", "subject": subject, "role": role, "target": target})
}

fn until(end: Time, change: Value) -> Value {
    with(change, json!({"expires_at": end}))
}

fn override_(effect: &str, subject: &str, permission: &str, target: &str) -> Value {
    json!({"op": "put_override", "effect": effect, "subject": subject, "permission": permission, "target": target})
}

/// A rule with a subject, which is named after its effect and its target.
fn rule(effect: &str, subject: &str, permission: &str, target: &str, when: &str) -> Value {
    let name = format!("{effect}-{}", target.replace([':', '*'], "-"));
    json!({"op": "put_rule", "name": name, "effect": effect, "permissions": [permission], "subject": subject, "target": target, "when": when})
}

/// The rule of a role, which is named after that.
fn role_rule(effect: &str, role: &str, permission: &str, when: &str) -> Value {
    json!({"op": "put_rule", "name": role, "effect": effect, "permissions": [permission], "role": role, "when": when})
}

/// A rule that denies all that is asked without a second factor.
fn second_factor() -> Value {
    rule("deny", "anyone", "*", "*", "!context.otp")
}
