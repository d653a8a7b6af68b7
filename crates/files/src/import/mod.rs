//! Readers that turn sheets, JSON Lines and Casbin policies into changes, and a check of a whole
//! file.

pub mod casbin;
mod casbin_model;
pub mod inspection;
pub mod json_lines;
pub mod rows;
pub mod table;

use grantlog_api::Change;

/// A line's change, or what is wrong with that line. The outer error ends the reading.
pub type Line = anyhow::Result<(usize, Result<Change, String>)>;
pub type Lines<'a> = Box<dyn Iterator<Item = Line> + 'a>;
