//! History and change.

use grantlog_domain::field::is_false;
use grantlog_domain::{AccessChange, AssignmentRef, Commit, Period, Stamp, Time};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

request! {
    /// Selects commits. With `subject`, `target` or `role`, each shows only its events that match.
    FindEvents {
        required {}
        strict {}
        optional {
            /// Only commits after this revision.
            after: u64,
            /// The most commits in a page: 1,000 unless given, and at most 10,000.
            [schemars(range(min = 1, max = 10_000))] limit: u32,
            subject: String,
            target: String,
            role: String,
            actor: String,
            /// Only commits at or after this time.
            since: Time,
            /// Only commits at or before this time.
            until: Time,
            /// Shows only so many events of each commit, and counts the others as `omitted`.
            [schemars(range(min = 1))] max_events: u32,
        }
    }
}

answer! {
    /// Commits, oldest first.
    Commits {
        commits: Vec<Commit>,
        /// The `after` of the next page. A page can be empty before the end, which is where this reaches `revision`.
        next: u64,
        revision: u64,
        #[serde(default, skip_serializing_if = "is_false")]
        stale: bool,
    }
}

request! {
    /// Selects the lives of assignments, past and present.
    FindHistory: Paged {
        required {}
        strict {}
        optional { subject: String, target: String, role: String, }
    }
}

answer! {
    /// An assignment from its grant to its end, under the names that it was granted with.
    Life {
        #[serde(flatten)]
        of: AssignmentRef,
        /// As last set.
        #[serde(flatten)]
        period: Period,
        granted: Stamp,
        /// The last commit that replaced its times or properties.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        amended: Option<Stamp>,
        /// `null` while it lasts.
        ended: Option<Ending>,
    }
}

answer! {
    /// How an assignment ended.
    Ending {
        /// For an expiry, the time is when it took effect, which can be before the commit that recorded it.
        #[serde(flatten)]
        stamp: Stamp,
        cause: Cause,
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Cause {
    Unassigned,
    Expired,
    ResourceDeleted,
    RoleDeleted,
}

request! {
    /// Who gained and lost which permission on what, between two revisions.
    Diff: Paged {
        required { from: u64, subject_type: String, }
        strict {}
        optional {
            /// The current revision unless given.
            to: u64,
            /// Without it, the diff is about the tenant itself.
            resource_type: String,
            /// Without it, every permission in the catalogue of either revision.
            permission: String,
            subject: String,
            resource: String,
        }
    }
}

request! {
    /// Follows a tenant's commits.
    Watch {
        required {}
        strict {}
        optional {
            /// Starts after this revision, and not now.
            after: u64,
        }
    }
}

request! {
    /// Follows the changes of effective access, commit by commit.
    WatchAccess {
        required { subject_type: String, }
        strict {}
        optional {
            /// Starts after this revision, and not now.
            after: u64,
            /// Without it, the feed is about the tenant itself.
            resource_type: String,
            permission: String,
            subject: String,
            resource: String,
        }
    }
}

answer! {
    /// The changes of access that one commit caused, or a part of them.
    AccessUpdate {
        #[serde(flatten)]
        stamp: Stamp,
        items: Vec<AccessChange>,
        /// More parts of this revision follow.
        more: bool,
    }
}
