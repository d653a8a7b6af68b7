//! Lines 1 and 2 of the decision table: a type's rule comes before any evidence.

use std::collections::BTreeSet;

use grantlog_domain::Reason;

use super::View;
use super::question::Place;
use crate::state::TypeId;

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
            Self::Needs(statuses) if status().is_some_and(|status| statuses.contains(status)) => {
                None
            }
            Self::Needs(_) => Some(Reason::WrongStatus),
        }
    }
}

impl<'a> View<'a> {
    #[inline]
    pub(crate) fn gate(
        &self,
        permission: &str,
        kind: Option<TypeId>,
        on_type_itself: bool,
    ) -> Gate<'a> {
        let Some(rule) = kind.and_then(|kind| self.state().type_slot(kind).rule.as_deref()) else {
            return Gate::Open;
        };
        if permission.starts_with("grantlog.") {
            return Gate::Open;
        }
        if on_type_itself {
            return if rule.type_permissions.contains(permission) {
                Gate::Open
            } else {
                Gate::NotApplicable
            };
        }
        match rule.permissions.get(permission) {
            None => Gate::NotApplicable,
            Some(statuses) if statuses.is_empty() => Gate::Open,
            Some(statuses) => Gate::Needs(statuses),
        }
    }

    #[inline]
    pub(crate) fn refusal(&self, permission: &str, place: &Place) -> Option<Reason> {
        self.gate(permission, place.kind, !place.is_resource)
            .refusal(|| self.status(place))
    }

    pub(crate) fn status(&self, place: &Place) -> Option<&'a str> {
        self.state().node(place.node?).status()
    }
}
