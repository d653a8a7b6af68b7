//! What was committed, and the history of each assignment.

use derive_setters::Setters;
use grantlog_domain::field::{as_plain_enum, is_false};
use grantlog_domain::{AssignmentRef, Commit, Period, Stamp, Time};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;

use crate::common::impl_paged;

/// Selects commits. With `subject`, `target` or `role`, each shows only its events that match.
#[skip_serializing_none]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema, Setters)]
#[serde(deny_unknown_fields)]
#[setters(strip_option)]
#[non_exhaustive]
pub struct FindEvents {
    /// Only commits after this revision.
    pub after: Option<u64>,
    /// The most commits in a page: 1,000 unless given, and at most 10,000.
    #[schemars(range(min = 1, max = 10_000))]
    pub limit: Option<u32>,
    /// Only events about this subject.
    #[setters(into)]
    pub subject: Option<String>,
    /// Only events about this target.
    #[setters(into)]
    pub target: Option<String>,
    /// Only events about this role.
    #[setters(into)]
    pub role: Option<String>,
    /// Only commits that name this actor.
    #[setters(into)]
    pub actor: Option<String>,
    /// Only commits at or after this time.
    pub since: Option<Time>,
    /// Only commits at or before this time.
    pub until: Option<Time>,
    /// Shows only so many events of each commit, and counts the others as `omitted`.
    #[schemars(range(min = 1))]
    pub max_events: Option<u32>,
}

impl FindEvents {
    /// A request with no field set.
    pub fn new() -> Self {
        Self::default()
    }
}

/// Commits, oldest first.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Commits {
    /// The commits of this page.
    pub commits: Vec<Commit>,
    /// The `after` of the next page. A page can be empty before the end, which is where this
    /// reaches `revision`.
    pub next: u64,
    /// The revision that this answer reflects.
    pub revision: u64,
    /// The node has lost touch with its cluster, and may have missed writes.
    #[serde(default, skip_serializing_if = "is_false")]
    pub stale: bool,
}

impl Commits {
    #[doc(hidden)]
    pub fn new(commits: Vec<Commit>, next: u64, revision: u64, stale: bool) -> Self {
        Self {
            commits,
            next,
            revision,
            stale,
        }
    }
}

/// Selects from the history of assignments, past and present.
#[skip_serializing_none]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema, Setters)]
#[serde(deny_unknown_fields)]
#[setters(strip_option)]
#[non_exhaustive]
pub struct FindHistory {
    /// Only those of this subject.
    #[setters(into)]
    pub subject: Option<String>,
    /// Only those on this target.
    #[setters(into)]
    pub target: Option<String>,
    /// Only those of this role.
    #[setters(into)]
    pub role: Option<String>,
    /// The most items in a page: 1,000 unless given, and at most 10,000.
    #[schemars(range(min = 1, max = 10_000))]
    pub limit: Option<u32>,
    /// The `next` of the page before.
    #[setters(into)]
    pub cursor: Option<String>,
}

impl FindHistory {
    /// A request with no field set.
    pub fn new() -> Self {
        Self::default()
    }
}

/// An assignment from its grant to its end, under the names that it was granted with.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Life {
    /// Who has which role on what.
    #[serde(flatten)]
    pub of: AssignmentRef,
    /// As last set.
    #[serde(flatten)]
    pub period: Period,
    /// The commit that made the assignment.
    pub granted: Stamp,
    /// The last commit that replaced its times or properties.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub amended: Option<Stamp>,
    /// `null` while it lasts.
    pub ended: Option<Ending>,
}

impl Life {
    #[doc(hidden)]
    pub fn new(of: AssignmentRef, period: Period, granted: Stamp) -> Self {
        Self {
            of,
            period,
            granted,
            amended: None,
            ended: None,
        }
    }
}

/// How an assignment ended.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Ending {
    /// For an expiry, the time is when it took effect, which can be before the commit that recorded
    /// it.
    #[serde(flatten)]
    pub stamp: Stamp,
    /// What ended it.
    pub cause: Cause,
}

impl Ending {
    #[doc(hidden)]
    pub fn new(stamp: Stamp, cause: Cause) -> Self {
        Self { stamp, cause }
    }
}

/// What ended an assignment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(transform = as_plain_enum)]
#[non_exhaustive]
pub enum Cause {
    /// A commit removed it.
    Unassigned,
    /// Its `expires_at` came.
    Expired,
    /// Its subject or target was deleted.
    ResourceDeleted,
    /// A role that it names was deleted with `cascade`.
    RoleDeleted,
}

impl_paged!(FindHistory);
