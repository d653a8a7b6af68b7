//! No text panics the parser or the evaluator. And what partial input decides, whole input decides
//! alike, which is what `possible` rests on.
//!
//! The first line is a context, and the rest a condition. `-dict=condition.dict` helps.

#![no_main]

use grantlog_condition::{Condition, Input, NoRoles, Outcome, line_and_column};
use grantlog_domain::Properties;

const USUAL_CONTEXT: &str = r#"{"a":[1,"é",{"b":null}],"n":2.5,"s":"10.0.0.1","t":true}"#;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let (context, source) = text.split_once('\n').unwrap_or(("", text));
    let condition = match Condition::compile(source) {
        Ok(condition) => condition,
        Err(fault) => return assert!(line_and_column(source, fault.offset).1 <= source.len() + 1),
    };
    let context = context.parse::<Properties>();
    let context = context.as_ref().map_or(USUAL_CONTEXT, Properties::as_json);
    let judge = |context, is_partial| {
        condition
            .judge(
                &Input {
                    context,
                    is_partial,
                    ..Input::default()
                },
                &NoRoles,
            )
            .unwrap()
    };
    let whole = judge(context, false);
    if let decided @ (Outcome::True | Outcome::False) = judge("", true) {
        assert!(
            decided == whole || matches!(whole, Outcome::Error(cause) if cause.contains("steps"))
        );
    }
});
