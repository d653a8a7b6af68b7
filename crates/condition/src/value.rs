//! The values of CEL. They borrow from the condition and from its input wherever they can.

use std::net::IpAddr;
use std::ops::Deref;
use std::sync::Arc;

use crate::fault::{Evaluated, error};
use crate::input::Sent;

/// Comparing, printing and dropping a value recurse, and macros can wrap one again and again.
const MAX_VALUE_LEVELS: u8 = 64;

pub(crate) const TIMESTAMP_TYPE: &str = "google.protobuf.Timestamp";
pub(crate) const DURATION_TYPE: &str = "google.protobuf.Duration";

/// Every type that a condition can name.
pub(crate) const TYPE_NAMES: [&str; 14] = [
    "null_type",
    "bool",
    "int",
    "uint",
    "double",
    "string",
    "bytes",
    "list",
    "map",
    "type",
    TIMESTAMP_TYPE,
    DURATION_TYPE,
    "net.IP",
    "net.CIDR",
];

#[derive(Clone)]
pub(crate) enum Value<'a> {
    Null,
    Bool(bool),
    Int(i64),
    Uint(u64),
    Double(f64),
    String(Shared<'a, str>),
    Bytes(Shared<'a, [u8]>),
    List(Shared<'a, Nested<Value<'a>>>),
    /// A map that the condition spells out, with distinct keys in the order of the source.
    Map(Shared<'a, Nested<Entry<'a>>>),
    /// A map that comes from the input.
    Object(Object<'a>),
    Type(&'static str),
    /// Nanoseconds since the start of 1970 in UTC.
    Timestamp(i128),
    /// Nanoseconds.
    Duration(i64),
    Ip(IpAddr),
    /// An address as it was written, and the length of the prefix.
    Cidr(IpAddr, u8),
}

pub(crate) type Entry<'a> = (Value<'a>, Value<'a>);

/// Something that is cheap to clone.
pub(crate) enum Shared<'a, T: ?Sized> {
    Borrowed(&'a T),
    Owned(Arc<T>),
}

impl<T: ?Sized> Clone for Shared<'_, T> {
    fn clone(&self) -> Self {
        match self {
            Self::Borrowed(it) => Self::Borrowed(it),
            Self::Owned(it) => Self::Owned(it.clone()),
        }
    }
}

impl<T: ?Sized> Deref for Shared<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        match self {
            Self::Borrowed(it) => it,
            Self::Owned(it) => it,
        }
    }
}

/// The contents of a list or map.
pub(crate) struct Nested<T> {
    pub items: Vec<T>,
    levels: u8,
}

impl<T> Nested<T> {
    fn shared<'a>(items: Vec<T>, levels_of: fn(&T) -> u8) -> Evaluated<Shared<'a, Self>> {
        let levels = 1 + items.iter().map(levels_of).max().unwrap_or(0);
        if levels > MAX_VALUE_LEVELS {
            return Err(error(format!(
                "a value nests deeper than {MAX_VALUE_LEVELS} levels"
            )));
        }
        Ok(Shared::Owned(Arc::new(Self { items, levels })))
    }
}

/// A JSON object, as text. A key of `stored` hides the same key of `sent`.
#[derive(Clone, Copy)]
pub(crate) struct Object<'a> {
    pub stored: &'a str,
    /// Present if the question can add keys: where it sends them, and the part that is this object.
    pub sent: Option<(Sent, &'a str)>,
}

impl<'a> Value<'a> {
    pub fn text(text: &'a str) -> Self {
        Self::String(Shared::Borrowed(text))
    }

    pub fn string(text: impl Into<Arc<str>>) -> Self {
        Self::String(Shared::Owned(text.into()))
    }

    pub fn bytes(bytes: impl Into<Arc<[u8]>>) -> Self {
        Self::Bytes(Shared::Owned(bytes.into()))
    }

    pub fn list(items: Vec<Self>) -> Evaluated<Self> {
        Nested::shared(items, Self::levels).map(Self::List)
    }

    /// The keys must be distinct.
    pub fn map(entries: Vec<Entry<'a>>) -> Evaluated<Self> {
        Nested::shared(entries, |(_, value)| value.levels()).map(Self::Map)
    }

    fn levels(&self) -> u8 {
        match self {
            Self::List(list) => list.levels,
            Self::Map(map) => map.levels,
            _ => 0,
        }
    }

    /// A copy that touches no reference count, which all threads would fight over for a constant.
    #[inline]
    pub fn borrowed(&'a self) -> Self {
        match self {
            Self::String(text) => Self::String(Shared::Borrowed(text)),
            Self::List(list) => Self::List(Shared::Borrowed(list)),
            Self::Map(map) => Self::Map(Shared::Borrowed(map)),
            other => other.clone(),
        }
    }

    pub fn type_name(&self) -> &'static str {
        match self {
            Self::Null => "null_type",
            Self::Bool(_) => "bool",
            Self::Int(_) => "int",
            Self::Uint(_) => "uint",
            Self::Double(_) => "double",
            Self::String(_) => "string",
            Self::Bytes(_) => "bytes",
            Self::List(_) => "list",
            Self::Map(_) | Self::Object(_) => "map",
            Self::Type(_) => "type",
            Self::Timestamp(_) => TIMESTAMP_TYPE,
            Self::Duration(_) => DURATION_TYPE,
            Self::Ip(_) => "net.IP",
            Self::Cidr(..) => "net.CIDR",
        }
    }

    /// The bytes of a string or of bytes, and 0 for anything else.
    #[inline]
    pub fn text_bytes(&self) -> usize {
        match self {
            Self::String(text) => text.len(),
            Self::Bytes(bytes) => bytes.len(),
            _ => 0,
        }
    }
}
