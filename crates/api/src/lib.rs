//! The requests and answers of grantlog. The server, `grantlog-client` and `grantlog-engine` all use these types.
//!
//! A request is made by `new` with its required fields, and has a method for each other one:
//!
//! ```
//! let question = grantlog_api::Check::new("user:ana", "doc.read").resource("doc:42").min_revision(12);
//! assert_eq!(question.resource.as_deref(), Some("doc:42"));
//! ```

#[macro_use]
mod macros;

mod asking;
mod history;
mod operating;
mod stored;
mod tenants;
mod writing;

pub use asking::*;
#[doc(hidden)]
pub use grantlog_domain::names::tenant as validate_tenant;
pub use grantlog_domain::{
    AccessChange, Assignment, AssignmentFact, AssignmentName, AssignmentRef, Change, Code, Commit, Counts, Direction,
    Effect, Error, Event, Explanation, Ground, Inherit, Key, Named, Origin, Override, OverrideFact, OverrideName,
    OverrideRef, Period, Permission, Properties, Reason, Resource, ResourceUpdate, Result, Role, RoleDefinition, Scope,
    SeatStep, Stamp, StatusNeeded, Template, Time, TypeRule, Verdict,
};
pub use history::*;
#[doc(hidden)]
pub use macros::{Arg, Paged, Timed, When};
pub use operating::*;
pub use stored::*;
pub use tenants::*;
pub use uuid::Uuid;
pub use writing::*;
