//! Access evaluations.

use axum::response::Response;
use grantlog_api::{CheckBatch, Error, Question, Reason, Result};
use grantlog_domain::field::is_false;
use grantlog_domain::names::{self, MAX_NAME_BYTES};
use grantlog_engine::serving;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::entities::{Action, Entity, Ignored, Object, join, name_of, parts_of};
use crate::call::Call;
use crate::reply::{json, large_json, off_thread};

const MAX_ENTRIES_INLINE: usize = 100;

#[derive(Default, Deserialize, JsonSchema)]
#[schemars(rename = "AuthzenEvaluation")]
pub(super) struct Evaluation {
    subject: Option<Object<Entity>>,
    action: Option<Object<Action>>,
    resource: Option<Object<Entity>>,
    #[serde(rename = "context")]
    _context: Option<Object<Ignored>>,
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

impl Evaluation {
    /// An entry replaces a default whole, never field by field.
    fn question(&self, defaults: &Self) -> Result<Question> {
        let subject = parts_of(
            "subject",
            if self.subject.is_some() {
                &self.subject
            } else {
                &defaults.subject
            },
        )?;
        let permission = name_of(if self.action.is_some() {
            &self.action
        } else {
            &defaults.action
        })?;
        let resource = parts_of(
            "resource",
            if self.resource.is_some() {
                &self.resource
            } else {
                &defaults.resource
            },
        )?;
        names::label("action name", permission)?;
        Ok(Question::new(join(subject)?, permission).resource(join(resource)?))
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
async fn decide(
    call: &Call,
    entries: &[Result<Question>],
    stop_at: Option<bool>,
) -> Result<Vec<Answer>> {
    let tenant = call.tenant()?;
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
        &decide(call, &[Ok(evaluation.question(evaluation)?)], None)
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
        off_thread(expand).await?
    } else {
        expand()?
    };
    large_json(Answers::Many {
        evaluations: decide(&call, &questions, stop_at).await?,
    })
    .await
}
