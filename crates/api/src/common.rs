//! The fields that many requests have: which state to ask, and which page to get.
//!
//! serde cannot both flatten a shared struct and refuse unknown fields. So each request spells
//! these fields out, and the traits here reach them in any request.

use grantlog_domain::Time;
use grantlog_domain::field::as_plain_enum;
use schemars::{JsonSchema, Schema};
use serde::{Deserialize, Serialize};

/// How fresh an answer must be. Without it, a node answers from what it has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(transform = as_plain_enum)]
#[non_exhaustive]
pub enum Consistency {
    /// Reflects every write that any node acknowledged before the request.
    Latest,
}

/// The fields that say which state a question is put to.
#[derive(Clone, Copy, Debug, Default)]
pub struct When {
    /// Waits for this revision.
    pub min_revision: Option<u64>,
    /// Waits for every acknowledged write.
    pub consistency: Option<Consistency>,
    /// Asks about this past revision.
    pub at_revision: Option<u64>,
    /// Asks about this past instant.
    pub at: Option<Time>,
}

/// A request that has the fields of [`When`].
pub trait Timed {
    /// Copies the four fields out.
    fn when(&self) -> When;
    /// Replaces all four.
    fn set_when(&mut self, when: When);
}

/// A request that has `limit` and `cursor`.
pub trait Paged {
    /// The request's `limit`.
    fn limit_mut(&mut self) -> &mut Option<u32>;
    /// The request's `cursor`.
    fn cursor_mut(&mut self) -> &mut Option<String>;
}

macro_rules! impl_timed {
    ($($request:ty),*) => {$(
        impl $crate::Timed for $request {
            fn when(&self) -> $crate::When {
                $crate::When {
                    min_revision: self.min_revision,
                    consistency: self.consistency,
                    at_revision: self.at_revision,
                    at: self.at,
                }
            }

            fn set_when(&mut self, when: $crate::When) {
                self.min_revision = when.min_revision;
                self.consistency = when.consistency;
                self.at_revision = when.at_revision;
                self.at = when.at;
            }
        }
    )*};
}

macro_rules! impl_paged {
    ($($request:ty),*) => {$(
        impl $crate::Paged for $request {
            fn limit_mut(&mut self) -> &mut Option<u32> {
                &mut self.limit
            }

            fn cursor_mut(&mut self) -> &mut Option<String> {
                &mut self.cursor
            }
        }
    )*};
}

pub(crate) use {impl_paged, impl_timed};

/// The schema of a field that is read by `present`: it may be left out, but may not be `null`.
pub(crate) fn not_null(schema: &mut Schema) {
    if let Some(kind) = schema.get("type").and_then(|kinds| kinds.get(0)).cloned() {
        schema.insert("type".into(), kind);
    }
}
