//! Lists.
//!
//! The judge weighs each grant once, with the listed item left unknown. The indexes give the `reach`
//! of all grants that are worth the same, so an item's evidence takes a look at a few sets. Only a
//! condition that reads the item is judged for each.

mod allowing;
mod covered;
mod indirect;
mod labels;
mod permissions;
mod reach;
mod resources;
mod stored;
mod subjects;
mod weighed;

pub(crate) use self::covered::CarriedUp;
pub(crate) use self::reach::Reach;
pub use self::stored::{AssignmentFilter, NameFilter, ResourceFilter, Stored};
