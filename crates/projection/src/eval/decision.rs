//! The decision table.

use std::collections::BTreeSet;
use std::ops::{BitOr, BitOrAssign};

use grantlog_domain::{Effect, Reason};

use super::{Place, View};
use crate::state::ids::TypeId;

/// Which of lines 3 to 6 of the table apply.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Evidence(u8);

impl Evidence {
    pub const NONE: Self = Self(0);
    pub const ROLE_ALLOWS: Self = Self(1);
    pub const ROLE_DENIES: Self = Self(2);
    pub const OVERRIDE_ALLOWS: Self = Self(4);
    pub const OVERRIDE_DENIES: Self = Self(8);
    /// Strongest first.
    pub const LINES: [Self; 4] = [Self::OVERRIDE_DENIES, Self::OVERRIDE_ALLOWS, Self::ROLE_DENIES, Self::ROLE_ALLOWS];

    #[inline]
    pub fn from_role_bits(bits: u8) -> Self {
        Self(bits & 3)
    }

    pub fn of_override(effect: Effect) -> Self {
        match effect {
            Effect::Allow => Self::OVERRIDE_ALLOWS,
            Effect::Deny => Self::OVERRIDE_DENIES,
        }
    }

    pub fn is_empty(self) -> bool {
        self == Self::NONE
    }

    #[inline]
    pub fn has(self, line: Self) -> bool {
        self.0 & line.0 != 0
    }

    /// The evidence of the lines that `apply`, which gets each one's place in `LINES`.
    #[inline]
    pub fn of_lines(apply: impl Fn(usize) -> bool) -> Self {
        (0..Self::LINES.len()).filter(|line| apply(*line)).fold(Self::NONE, |all, line| all | Self::LINES[line])
    }

    #[inline]
    pub fn reason(self) -> Reason {
        match Self::LINES.into_iter().find(|line| self.has(*line)) {
            Some(Self::OVERRIDE_DENIES) => Reason::DeniedByOverride,
            Some(Self::OVERRIDE_ALLOWS) => Reason::AllowedByOverride,
            Some(Self::ROLE_DENIES) => Reason::DeniedByRole,
            Some(Self::ROLE_ALLOWS) => Reason::AllowedByRole,
            _ => Reason::NoGrant,
        }
    }
}

impl BitOr for Evidence {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Evidence {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

/// What a type rule says about a permission: lines 1 and 2.
#[derive(Clone, Copy)]
pub(crate) enum Gate<'a> {
    Open,
    NotApplicable,
    Needs(&'a BTreeSet<String>),
}

impl Gate<'_> {
    #[inline]
    pub fn refusal<'s>(self, status: impl FnOnce() -> Option<&'s str>) -> Option<Reason> {
        match self {
            Self::Open => None,
            Self::NotApplicable => Some(Reason::NotApplicable),
            Self::Needs(statuses) if status().is_some_and(|status| statuses.contains(status)) => None,
            Self::Needs(_) => Some(Reason::WrongStatus),
        }
    }
}

impl<'a> View<'a> {
    #[inline]
    pub(crate) fn gate(&self, permission: &str, kind: Option<TypeId>, on_type_itself: bool) -> Gate<'a> {
        let Some(rule) = kind.and_then(|kind| self.state.types[kind.index()].rule.as_deref()) else {
            return Gate::Open;
        };
        if permission.starts_with("grantlog.") {
            return Gate::Open;
        }
        if on_type_itself {
            return if rule.type_permissions.contains(permission) { Gate::Open } else { Gate::NotApplicable };
        }
        match rule.permissions.get(permission) {
            None => Gate::NotApplicable,
            Some(statuses) if statuses.is_empty() => Gate::Open,
            Some(statuses) => Gate::Needs(statuses),
        }
    }

    #[inline]
    pub(crate) fn refusal(&self, permission: &str, place: &Place) -> Option<Reason> {
        self.gate(permission, place.kind, !place.is_resource).refusal(|| self.status(place))
    }

    pub(crate) fn status(&self, place: &Place) -> Option<&'a str> {
        self.state.nodes[place.node?].status()
    }
}
