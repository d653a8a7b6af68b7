//! Names, changes, events, and the rules that turn changes into events.
//!
//! Nothing here does I/O or reads a clock or a random source. This crate is internal: only what
//! `grantlog-api` re-exports is stable.

#![deny(missing_docs)]

mod access;
mod bulk;
mod change;
mod claims;
mod commit;
#[cfg(feature = "decide")]
mod decide;
mod definition;
mod error;
mod event;
mod explanation;
mod fact;
mod fact_kind;
pub mod field;
mod given;
mod ids;
pub mod json;
pub mod names;
mod near_miss;
mod properties;
mod review;
mod rule;
mod summary;
mod time;
mod work;

pub use access::{Access, AccessChange, AccessMove, Direction, Reason, Verdict};
pub use bulk::{Cleared, LinkSide, SetAssignments, UnassignAll};
pub use change::{AssignmentName, Change, Override, OverrideName, ResourceUpdate, RoleDefinition};
pub use claims::Claims;
pub use commit::{Commit, Counts, Origin, Stamp};
#[cfg(feature = "decide")]
pub use decide::{CommitLimits, Facts, READ_AHEAD, ResourceFields, decide, validate};
pub use definition::{
    Assignment, Effect, Inherit, Key, MEMBER, Permission, Role, Scope, Template, TypeRule,
};
pub use error::{Code, Error, Result, TextPosition};
pub use event::{AssignmentRef, Event, Named, OverrideRef, Topic};
pub use explanation::{ConditionResult, Explanation, Ground, RuleOutcome, SeatStep, StatusNeeded};
pub use fact::{AssignmentFact, OverrideFact, Resource};
pub use fact_kind::FactKind;
pub use given::{Given, GivenAction, GivenResource, GivenSubject};
pub use ids::IdBlock;
pub use near_miss::{NearMiss, NearMissKind};
pub use properties::Properties;
pub use review::{Membership, ReviewItem, Right, Way};
pub use rule::{RecordedRule, Rule};
pub use summary::{Alarm, AlarmKind, Count, Summary, SummaryLine};
pub use time::{Period, Time};
pub use work::{Metered, Stopped, Supervisor, Work};
