//! A condition as a tree.
//!
//! Only brackets make the tree deeper. `a + b + c` and `a.b.c` are each one [`Expr::Chain`], so the
//! limit on levels bounds every recursion however long a condition is.

use crate::input::RoleTest;
use crate::library::{Function, Regex};
use crate::value::Value;

pub(crate) enum Expr {
    Constant(Value<'static>),
    /// The variable of a macro, counted from the outermost.
    Local(usize),
    /// A field of an entity, or without one all its fields as a map.
    Entity(Side, Option<Field>),
    Permission,
    Context,
    ActionProperties,
    /// With the byte of the source at which it is named.
    AssignmentProperties(usize),
    HasRole(RoleTest),
    List(Vec<Expr>),
    Map(Vec<(Expr, Expr)>),
    /// `||` if the decisive value is true, and `&&` if it is false.
    Logic {
        decisive: bool,
        operands: Vec<Expr>,
    },
    /// `a ? b : c ? d : e`
    Choice {
        arms: Vec<(Expr, Expr)>,
        otherwise: Box<Expr>,
    },
    /// A value, and what is done to it from left to right.
    Chain(Box<Expr>, Vec<Link>),
}

pub(crate) enum Link {
    Select(Box<str>),
    Has(Box<str>),
    /// An operator or function, with its operands after the first.
    Call(Function, Vec<Expr>),
    /// `matches` with a literal pattern.
    Matches(Box<Regex>),
    Macro(Macro, Vec<Expr>),
}

/// The expressions of a macro see one more variable.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Macro {
    All,
    Exists,
    ExistsOne,
    Filter,
    /// It has a transform, which may follow a filter.
    Map,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Side {
    Subject,
    Resource,
    Target,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Field {
    Id,
    Name,
    Properties,
    Status,
    Type,
}

impl Side {
    pub const ALL: [Self; 3] = [Self::Subject, Self::Resource, Self::Target];

    pub fn name(self) -> &'static str {
        match self {
            Self::Subject => "subject",
            Self::Resource => "resource",
            Self::Target => "target",
        }
    }
}

impl Field {
    pub const ALL: [Self; 5] = [
        Self::Id,
        Self::Name,
        Self::Properties,
        Self::Status,
        Self::Type,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Id => "id",
            Self::Name => "name",
            Self::Properties => "properties",
            Self::Status => "status",
            Self::Type => "type",
        }
    }
}

impl Expr {
    pub fn then(self, link: Link) -> Self {
        match self {
            Self::Chain(first, mut links) => {
                links.push(link);
                Self::Chain(first, links)
            }
            first => Self::Chain(first.into(), vec![link]),
        }
    }

    pub fn as_constant(&self) -> Option<&Value<'static>> {
        match self {
            Self::Constant(value) => Some(value),
            _ => None,
        }
    }

    pub fn as_literal_text(&self) -> Option<&str> {
        match self {
            Self::Constant(Value::String(text)) => Some(text),
            _ => None,
        }
    }
}
