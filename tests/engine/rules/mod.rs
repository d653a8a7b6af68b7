//! Rules: against the reference evaluator, and what it does not cover.

mod delegation;
mod escalation;
mod facts;
pub mod model;
mod questions;

use serde_json::{Value, json};

/// A rule that denies anyone everything on a target.
fn ban(name: &str, target: &str, when: &str) -> Value {
    json!({"op": "put_rule", "name": name, "effect": "deny", "permissions": ["*"], "subject": "anyone", "target": target, "when": when})
}

pub fn assign(subject: &str, role: &str, target: &str) -> Value {
    json!({"op": "assign", "subject": subject, "role": role, "target": target})
}

/// A change with more fields.
pub fn with(mut change: Value, fields: Value) -> Value {
    change
        .as_object_mut()
        .unwrap()
        .extend(fields.as_object().unwrap().clone());
    change
}
