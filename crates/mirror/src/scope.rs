//! Which access is mirrored.

use std::collections::BTreeSet;

use grantlog_api::{AccessMove, Diff, WatchAccess};
use grantlog_domain::names::{self, ANONYMOUS, type_of};
use serde_json::json;

use crate::failure::{Failure, Result};

/// Each is a subscription, in which the server compares every commit's two ends.
const MAX_FEEDS: usize = 16;
/// Rows that were stored under another number are loaded again. Before 2, `self` had rows only
/// while something was granted on it, so some stayed behind.
const ROWS_VERSION: u32 = 2;

/// Each of these permissions, for each of these types of subject and of resource.
pub struct Scope {
    subject_types: BTreeSet<String>,
    resource_types: BTreeSet<String>,
    permissions: BTreeSet<String>,
}

/// One type of subject, one of resource, and one permission.
pub(crate) struct Slice<'a> {
    subject_type: &'a str,
    resource_type: &'a str,
    permission: &'a str,
    /// Every type of subject reports on `anonymous`, and one of them must do.
    has_anonymous: bool,
}

impl Scope {
    pub fn new(
        subject_types: &[String],
        resource_types: &[String],
        permissions: &[String],
    ) -> Result<Self> {
        let types = subject_types
            .iter()
            .chain(resource_types)
            .map(|it| names::type_name(it));
        let mut checked = types.chain(permissions.iter().map(|it| names::label("permission", it)));
        checked
            .try_for_each(|it| it)
            .map_err(|error| Failure::Refused(error.detail))?;
        let [subject_types, resource_types, permissions] =
            [subject_types, resource_types, permissions]
                .map(|names| names.iter().cloned().collect());
        let scope = Self {
            subject_types,
            resource_types,
            permissions,
        };
        if scope.slices().nth(MAX_FEEDS).is_some() {
            return Err(Failure::Refused(format!(
                "a mirror is limited to {MAX_FEEDS} combinations of two types and a permission: \
                 run another into a schema of its own"
            )));
        }
        Ok(scope)
    }

    pub(crate) fn slices(&self) -> impl Iterator<Item = Slice<'_>> {
        self.subject_types
            .iter()
            .enumerate()
            .flat_map(move |(index, subject_type)| {
                self.resource_types.iter().flat_map(move |resource_type| {
                    self.permissions.iter().map(move |permission| Slice {
                        subject_type,
                        resource_type,
                        permission,
                        has_anonymous: index == 0,
                    })
                })
            })
    }

    pub(crate) fn types(&self) -> impl Iterator<Item = &String> {
        self.subject_types.union(&self.resource_types)
    }

    pub(crate) fn has_type_of(&self, name: &str) -> bool {
        [&self.subject_types, &self.resource_types]
            .iter()
            .any(|types| types.contains(type_of(name)))
    }

    /// As it is stored beside a tenant's revision.
    pub(crate) fn as_text(&self) -> String {
        let Self {
            subject_types,
            resource_types,
            permissions,
        } = self;
        json!({"rows": ROWS_VERSION, "subject_types": subject_types, "resource_types": resource_types, "permissions": permissions}).to_string()
    }
}

impl Slice<'_> {
    pub fn diff(&self, from: u64, to: u64) -> Diff {
        Diff::new(from, self.subject_type)
            .to(to)
            .resource_type(self.resource_type)
            .permission(self.permission)
            .wide(true)
    }

    pub fn feed(&self, after: u64) -> WatchAccess {
        WatchAccess::new(self.subject_type)
            .after(after)
            .resource_type(self.resource_type)
            .permission(self.permission)
            .wide(true)
    }

    pub fn owns(&self, row: &AccessMove) -> bool {
        self.has_anonymous || row.subject != ANONYMOUS
    }
}
