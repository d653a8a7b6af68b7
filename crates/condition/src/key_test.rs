//! The short way for the commonest test: one key of the context against a literal.
//!
//! `context.risk < 50` is decided from the text of the JSON, since making values takes several
//! times as long. It counts the steps that the evaluator would, and leaves to that whatever is
//! missing, mistyped or escaped.

use std::cmp::Ordering;

use crate::expr::{Expr, Link};
use crate::fault::Evaluated;
use crate::input::Input;
use crate::json;
use crate::library::{Function, order};
use crate::meter::Meter;
use crate::value::Value;

/// The expression, `context` and the field.
const STEPS_FOR_A_KEY: usize = 3;
/// The operator and the literal.
const STEPS_FOR_A_COMPARISON: usize = 2;

/// `None` if the expression is no such test, or the context has nothing plain under its key.
#[inline]
pub(crate) fn evaluate(expr: &Expr, input: &Input, meter: &Meter) -> Evaluated<Option<bool>> {
    let Expr::Chain(first, links) = expr else {
        return Ok(None);
    };
    let (Expr::Context, [Link::Select(key), rest @ ..]) = (&**first, links.as_slice()) else {
        return Ok(None);
    };
    let comparison = match rest {
        [] => None,
        [Link::Call(Function::Operator(operator), operands)]
            if let [Expr::Constant(literal)] = operands.as_slice()
                && let Some(accepts) = operator.comparison() =>
        {
            Some((accepts, literal))
        }
        _ => return Ok(None),
    };
    meter.scan(input.context.len())?;
    let Some(json) = json::field(input.context, key) else {
        return Ok(None);
    };
    let (holds, steps) = match comparison {
        None if matches!(json, "true" | "false") => (json == "true", 0),
        Some((accepts, literal)) if let Some(order) = compare(json, literal, meter)? => {
            (accepts(order), STEPS_FOR_A_COMPARISON)
        }
        _ => return Ok(None),
    };
    meter.spend(STEPS_FOR_A_KEY + steps).map(|()| Some(holds))
}

#[inline]
fn compare(json: &str, literal: &Value, meter: &Meter) -> Evaluated<Option<Ordering>> {
    let Value::String(literal) = literal else {
        return Ok(json::number(json).and_then(|number| order(&number, literal)?));
    };
    let Some(text) = json::plain_string(json) else {
        return Ok(None);
    };
    meter.spend_bytes(json.len())?;
    meter.spend_bytes(text.len() + literal.len())?;
    Ok(Some(text.cmp(literal)))
}
