//! The language, against cel-spec's conformance tests and against what the docs add to them.

#![allow(clippy::expect_used, clippy::unwrap_used, clippy::panic)]

mod conformance;
mod limits;
mod meaning;

use grantlog_condition::{Condition, Input, NoRoles, Outcome};

fn judge_with(source: &str, input: &Input) -> Outcome {
    let condition =
        Condition::compile(source).unwrap_or_else(|fault| panic!("{source}: {fault:?}"));
    condition.judge(input, &NoRoles).unwrap()
}

fn judge(source: &str, context: &str) -> Outcome {
    judge_with(
        source,
        &Input {
            context,
            ..Input::default()
        },
    )
}
