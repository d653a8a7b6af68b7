//! The flags that say how a file is to be read.

use std::path::Path;

use anyhow::Result;
use encoding_rs::Encoding;
use grantlog_files::dates::{self, Dates};
use grantlog_files::import::casbin;
use grantlog_files::policy::Policy;
use grantlog_files::text::Text;
use jiff::tz::TimeZone;

use crate::terminal::note;

/// Opens a file, and tells the user if its code page was guessed.
pub(super) fn open_text(path: &Path, encoding: Option<&'static Encoding>) -> Result<Text> {
    Text::open(path, encoding).inspect(|text| text.remark.iter().for_each(note))
}

pub(super) fn read_policy(path: &Path, encoding: Option<&'static Encoding>) -> Result<Policy> {
    let default_name = path.file_stem().unwrap_or_default().to_string_lossy();
    Policy::read(&open_text(path, encoding)?, &default_name)
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum DateOrder {
    /// 03/04/2027 is 3 April
    Dmy,
    /// 03/04/2027 is 4 March
    Mdy,
}

#[derive(clap::Args)]
pub(super) struct DateFlags {
    /// How to read a date such as 03/04/2027
    #[arg(long, value_enum)]
    date_order: Option<DateOrder>,
    /// The zone of times that have no offset, such as Europe/Berlin [default: UTC]
    #[arg(long, value_parser = parse_time_zone)]
    timezone: Option<TimeZone>,
}

fn parse_time_zone(name: &str) -> Result<TimeZone, &'static str> {
    TimeZone::get(name).map_err(|_| "use a name such as Europe/Berlin")
}

impl DateFlags {
    pub fn dates(&self) -> Dates {
        let date_order = self.date_order.map(|order| match order {
            DateOrder::Dmy => dates::DateOrder::Dmy,
            DateOrder::Mdy => dates::DateOrder::Mdy,
        });
        Dates {
            date_order,
            timezone: self.timezone.clone(),
        }
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Casbin")]
pub(super) struct CasbinFlags {
    /// The type of a name that has no members
    #[arg(long, default_value = "user", value_name = "TYPE")]
    subject_type: String,
    /// The type of a name that has members: a Casbin role
    #[arg(long, default_value = "group", value_name = "TYPE")]
    group_type: String,
    #[arg(long, default_value = "object", value_name = "TYPE")]
    resource_type: String,
}

impl CasbinFlags {
    pub fn types(&self) -> casbin::Types {
        casbin::Types {
            subject_type: self.subject_type.clone(),
            group_type: self.group_type.clone(),
            resource_type: self.resource_type.clone(),
        }
    }
}
