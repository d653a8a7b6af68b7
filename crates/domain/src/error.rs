use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The stable name of a failure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Code {
    Malformed,
    BadName,
    BadCursor,
    Unauthenticated,
    ScopeTooSmall,
    DelegationRefused,
    NotFound,
    UnknownTenant,
    UnknownId,
    MethodNotAllowed,
    RequestTimeout,
    RevisionConflict,
    IdempotencyConflict,
    RoleInUse,
    NameTaken,
    TooLarge,
    QuotaExceeded,
    UnknownRole,
    UnknownTemplate,
    TemplateValues,
    BuiltInRole,
    ParentCycle,
    TypeMismatch,
    EmptyPeriod,
    OutsideHistory,
    RateLimited,
    Overloaded,
    NotCaughtUp,
    Unavailable,
    OutcomeUnknown,
    TenantStopped,
    Internal,
    TooMuchWork,
    HistoryRewound,
    KeyExists,
    /// A code from a newer server.
    #[serde(other)]
    Other,
}

impl Code {
    /// The HTTP status that goes with this failure.
    pub fn status(self) -> u16 {
        use Code::*;
        match self {
            Malformed | BadName | BadCursor => 400,
            Unauthenticated => 401,
            ScopeTooSmall | DelegationRefused => 403,
            NotFound | UnknownTenant | UnknownId => 404,
            MethodNotAllowed => 405,
            RequestTimeout => 408,
            RevisionConflict | IdempotencyConflict | RoleInUse | NameTaken | HistoryRewound | KeyExists => 409,
            TooLarge | QuotaExceeded | TooMuchWork => 413,
            UnknownRole | UnknownTemplate | TemplateValues | BuiltInRole | ParentCycle | TypeMismatch | EmptyPeriod
            | OutsideHistory => 422,
            RateLimited => 429,
            Overloaded | NotCaughtUp | Unavailable | OutcomeUnknown | TenantStopped => 503,
            Internal | Other => 500,
        }
    }

    #[doc(hidden)]
    pub fn because(self, detail: impl Into<String>) -> Error {
        Error { code: self, detail: detail.into(), index: None, last_good_revision: None, key_id: None }
    }
}

/// Why a request failed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Error {
    pub code: Code,
    /// The cause and the fix, in words.
    pub detail: String,
    /// The position of the change or check at fault, from 0.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub index: Option<usize>,
    /// Where the request named a revision that a restore has lost: the last one before it that survived.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub last_good_revision: Option<u64>,
    /// For `key_exists`: the key that the first request made.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub key_id: Option<Uuid>,
}

impl Error {
    #[doc(hidden)]
    pub fn at(self, index: usize) -> Self {
        Self { index: Some(index), ..self }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.detail)
    }
}

impl std::error::Error for Error {}
