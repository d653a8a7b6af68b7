//! The kinds of value that settings take, read alike from flags, variables and TOML.

use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Deserializer, de};

use crate::moments::duration;

/// More than any limit needs, and small enough for sums and semaphores.
const MAX_VALUE: u64 = if usize::BITS > 32 { 1 << 44 } else { 1 << 28 };

#[derive(Clone, Copy)]
pub(crate) struct Count(pub usize);

#[derive(Clone, Copy)]
pub(crate) struct Size(pub usize);

#[derive(Clone, Copy)]
pub(crate) struct Interval(pub Duration);

#[derive(Clone, Copy)]
pub(crate) struct IntervalOrOff(pub Option<Duration>);

#[derive(Clone)]
pub(crate) struct List(pub Vec<String>);

fn positive(number: Option<u64>, rule: &str) -> Result<usize, String> {
    number
        .filter(|number| (1..=MAX_VALUE).contains(number))
        .map(|number| number as usize)
        .ok_or_else(|| rule.into())
}

impl FromStr for Count {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        positive(
            text.trim().replace('_', "").parse().ok(),
            "write a whole number above 0",
        )
        .map(Self)
    }
}

impl FromStr for Size {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        positive(
            text.trim()
                .parse::<bytesize::ByteSize>()
                .ok()
                .map(|size| size.0),
            "write a size such as 8MiB",
        )
        .map(Self)
    }
}

impl FromStr for Interval {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        duration(text).map(Self)
    }
}

impl FromStr for IntervalOrOff {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text == "off" {
            Ok(Self(None))
        } else {
            duration(text)
                .map(|interval| Self(Some(interval)))
                .map_err(|rule| rule + ", or off")
        }
    }
}

impl FromStr for List {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Ok(Self(
            text.split(',')
                .map(str::trim)
                .filter(|item| !item.is_empty())
                .map(String::from)
                .collect(),
        ))
    }
}

fn as_text(value: toml::Value) -> String {
    match value {
        toml::Value::String(text) => text,
        toml::Value::Array(items) => Vec::from_iter(items.into_iter().map(as_text)).join(","),
        other => other.to_string(),
    }
}

macro_rules! from_toml {
    ($($kind:ty),*) => {$(
        impl<'de> Deserialize<'de> for $kind {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                as_text(toml::Value::deserialize(deserializer)?).parse().map_err(de::Error::custom)
            }
        }
    )*};
}

from_toml!(Count, Size, Interval, IntervalOrOff, List);
