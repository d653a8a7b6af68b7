//! Readers that turn files into changes, and what checks and sends those.

pub(crate) mod batches;
pub(crate) mod casbin;
mod casbin_model;
pub(crate) mod inspection;
pub(crate) mod json_lines;
mod rows;
pub(crate) mod table;

use grantlog_api::Change;

/// A line's change, or what is wrong with that line. The outer error ends the reading.
pub(crate) type Line = anyhow::Result<(usize, Result<Change, String>)>;
pub(crate) type Lines<'a> = Box<dyn Iterator<Item = Line> + 'a>;
