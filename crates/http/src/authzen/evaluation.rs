//! Access evaluations.

use axum::response::Response;
use grantlog_api::{CheckBatch, Error, Given, Properties, Question, Reason, Result};
use grantlog_domain::field::is_false;
use grantlog_domain::names::{self, MAX_NAME_BYTES};
use grantlog_engine::serving;
use grantlog_engine::serving::blocking;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::entities::{
    Action, AnyObject, Entity, Object, action_properties, join, name_of, parts_of, properties_of,
};
use crate::call::Call;
use crate::reply::{json, large_json};

const MAX_ENTRIES_INLINE: usize = 100;

#[derive(Default, Deserialize, JsonSchema)]
#[schemars(rename = "AuthzenEntry")]
pub(super) struct Evaluation {
    subject: Option<Object<Entity>>,
    action: Option<Object<Action>>,
    resource: Option<Object<Entity>>,
    #[schemars(with = "Option<AnyObject>")]
    context: Option<Properties>,
}

/// An evaluation on its own has no defaults to fall back on.
#[derive(JsonSchema)]
#[schemars(rename = "AuthzenEvaluation", extend("required" = ["subject", "action", "resource"]))]
#[expect(dead_code, reason = "it only describes a body")]
pub(super) struct WholeEvaluation {
    #[serde(flatten)]
    evaluation: Evaluation,
}

#[derive(Deserialize, JsonSchema)]
#[schemars(rename = "AuthzenEvaluations")]
pub(super) struct Evaluations {
    #[serde(flatten)]
    defaults: Evaluation,
    evaluations: Option<Vec<Object<Evaluation>>>,
    options: Option<Object<Options>>,
}

#[derive(Deserialize, JsonSchema)]
#[schemars(rename = "AuthzenOptions")]
struct Options {
    evaluations_semantic: Option<Semantic>,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(rename = "AuthzenSemantic")]
enum Semantic {
    ExecuteAll,
    DenyOnFirstDeny,
    PermitOnFirstPermit,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "AuthzenAnswer")]
pub(super) struct Answer {
    decision: bool,
    context: Context,
}

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
#[schemars(inline)]
enum Context {
    Decided {
        reason: Reason,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        missing: Vec<String>,
        revision: u64,
        #[serde(default, skip_serializing_if = "is_false")]
        stale: bool,
    },
    Failed {
        error: Failure,
    },
}

#[derive(Serialize, JsonSchema)]
#[schemars(inline)]
struct Failure {
    status: u16,
    message: String,
}

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
#[schemars(rename = "AuthzenAnswers")]
pub(super) enum Answers {
    Many { evaluations: Vec<Answer> },
    One(Answer),
}

fn own_or_default<'a, T>(own: &'a Option<T>, default: &'a Option<T>) -> &'a Option<T> {
    if own.is_some() { own } else { default }
}

impl Evaluation {
    /// An entry replaces a default whole, never field by field.
    fn question(&self, defaults: &Self) -> Result<Question> {
        let subject = own_or_default(&self.subject, &defaults.subject);
        let action = own_or_default(&self.action, &defaults.action);
        let resource = own_or_default(&self.resource, &defaults.resource);
        let subject_parts = parts_of("subject", subject)?;
        let permission = name_of(action)?;
        let resource_parts = parts_of("resource", resource)?;
        names::label("action name", permission)?;
        let mut question =
            Question::new(join(subject_parts)?, permission).resource(join(resource_parts)?);
        let given = Given::new()
            .subject_properties(properties_of(subject))
            .resource_properties(properties_of(resource))
            .action_properties(action_properties(action));
        question.given = Some(given).filter(|given| *given != Given::new());
        question.context = own_or_default(&self.context, &defaults.context).clone();
        Ok(question)
    }

    /// About what an entry that takes these as its defaults grows to.
    fn expanded_bytes(&self) -> usize {
        let names = [&self.subject, &self.resource]
            .map(|entity| parts_of("", entity).map(|(kind, id)| kind.len() + id.len()));
        let lengths = names
            .into_iter()
            .chain([name_of(&self.action).map(str::len)])
            .flatten();
        size_of::<Question>()
            + lengths
                .map(|length| length.min(MAX_NAME_BYTES))
                .sum::<usize>()
    }
}

fn failed(error: &Error) -> Answer {
    Answer {
        decision: false,
        context: Context::Failed {
            error: Failure {
                status: error.code.status(),
                message: error.detail.clone(),
            },
        },
    }
}

/// Answers in order, up to the first decision that equals `stop_at`.
async fn decisions_of(
    call: &Call,
    entries: &[Result<Question>],
    stop_at: Option<bool>,
) -> Result<Vec<Answer>> {
    let tenant = serving::dropping_unread_input(call.tenant()?);
    let decided = tenant
        .check_batch(&CheckBatch::new(entries.iter().flatten().cloned()))
        .await?;
    let mut results = decided.results.iter();
    let mut answers = Vec::new();
    for entry in entries {
        let answer = match entry.as_ref().map(|question| (question, results.next())) {
            Ok((question, Some(result))) => {
                if let Some(log) = &call.app.decision_log {
                    let asked = (
                        question.subject.as_str(),
                        question.permission.as_str(),
                        question.resource.as_deref(),
                    );
                    log.record(tenant.name(), asked, result.reason, decided.revision);
                }
                let context = Context::Decided {
                    reason: result.reason,
                    missing: result.missing.clone(),
                    revision: decided.revision,
                    stale: decided.stale,
                };
                Answer {
                    decision: result.allowed,
                    context,
                }
            }
            Ok((_, None)) => break,
            Err(error) => failed(error),
        };
        let ends = Some(answer.decision) == stop_at;
        answers.push(answer);
        if ends {
            break;
        }
    }
    Ok(answers)
}

async fn single(call: &Call, evaluation: &Evaluation) -> Result<Response> {
    json(
        &decisions_of(call, &[Ok(evaluation.question(evaluation)?)], None)
            .await?
            .pop()
            .map(Answers::One),
    )
}

pub(super) async fn one(call: Call) -> Result<Response> {
    single(&call, &super::body(&call).await?).await
}

pub(super) async fn many(mut call: Call) -> Result<Response> {
    let Evaluations {
        defaults,
        evaluations,
        options,
    } = super::body(&call).await?;
    let Some(entries) = evaluations.filter(|entries| !entries.is_empty()) else {
        return single(&call, &defaults).await;
    };
    serving::admit_batch(&call.app.engine, entries.len())?;
    let stop_at = match options.and_then(|options| options.0.evaluations_semantic) {
        None | Some(Semantic::ExecuteAll) => None,
        Some(Semantic::DenyOnFirstDeny) => Some(false),
        Some(Semantic::PermitOnFirstPermit) => Some(true),
    };
    call.reserve(call.body.len() + entries.len() * defaults.expanded_bytes())?;
    let is_large = entries.len() > MAX_ENTRIES_INLINE;
    let expand = move || {
        Ok(Vec::from_iter(
            entries.iter().map(|entry| entry.0.question(&defaults)),
        ))
    };
    let questions = if is_large {
        blocking(expand).await?
    } else {
        expand()?
    };
    large_json(Answers::Many {
        evaluations: decisions_of(&call, &questions, stop_at).await?,
    })
    .await
}
