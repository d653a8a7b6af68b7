//! The kinds of fact that a tenant stores.

use crate::{AssignmentName, Change, OverrideName};

/// Defines the enum and its list together, so that the list cannot lack a kind.
macro_rules! fact_kinds {
    ($($kind:ident),*) => {
        /// A kind of stored fact.
        ///
        /// Whatever must handle all of a tenant's facts matches on this without a wildcard: copying,
        /// reverting, sizing, snapshots, export and prune. So the compiler names each of those to
        /// whoever adds a kind. That is why it is exhaustive, and no part of the stable interface.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[allow(missing_docs)]
        pub enum FactKind {
            $($kind),*
        }

        impl FactKind {
            /// Every kind, in the order in which a tenant is filled. Overrides come before
            /// assignments, so that a half-filled tenant never allows what it is to ban.
            pub const ALL: &[Self] = &[$(Self::$kind),*];
        }
    };
}

fact_kinds!(
    Role, Permission, TypeRule, Template, Rule, Resource, Override, Assignment, Claim, Key
);

impl Change {
    /// The one fact that it puts, if any: its kind, and the names that identify it.
    #[doc(hidden)]
    #[deny(clippy::wildcard_enum_match_arm)]
    pub fn puts(&self) -> Option<(FactKind, [&str; 4])> {
        let named = |kind, name| Some((kind, [name, "", "", ""]));
        match self {
            Self::PutRole(it) => named(FactKind::Role, &*it.name),
            Self::PutPermission(it) => named(FactKind::Permission, &it.name),
            Self::PutType(it) => named(FactKind::TypeRule, &it.name),
            Self::PutTemplate(it) => named(FactKind::Template, &it.name),
            Self::PutRule(it) => named(FactKind::Rule, &it.name),
            Self::PutResource(it) => named(FactKind::Resource, &it.resource),
            Self::PutOverride(it) => {
                let subject_role = it.subject_role.as_deref().unwrap_or_default();
                let names = [&it.subject, subject_role, &it.permission, &it.target];
                Some((FactKind::Override, names))
            }
            Self::Assign(it) => {
                let subject_role = it.subject_role.as_deref().unwrap_or_default();
                let names = [&it.subject, subject_role, &it.role, &it.target];
                Some((FactKind::Assignment, names))
            }
            Self::DeleteRole { .. }
            | Self::DeletePermission { .. }
            | Self::DeleteType { .. }
            | Self::DeleteTemplate { .. }
            | Self::DeleteRule { .. }
            | Self::RenameResource { .. }
            | Self::DeleteResource { .. }
            | Self::Unassign(_)
            | Self::DeleteOverride(_)
            | Self::ApplyTemplate { .. }
            | Self::SetAssignments(_)
            | Self::UnassignAll(_)
            | Self::Claim(_) => None,
        }
    }

    /// The change that removes the fact which this one [puts](Self::puts).
    #[doc(hidden)]
    pub fn removal(&self) -> Option<Self> {
        let (kind, names) = self.puts()?;
        let [name, subject_role, role_or_permission, target] = names.map(String::from);
        let subject_role = Some(subject_role).filter(|role| !role.is_empty());
        Some(match kind {
            FactKind::Role => Self::DeleteRole {
                name,
                cascade: false,
            },
            FactKind::Permission => Self::DeletePermission { name },
            FactKind::TypeRule => Self::DeleteType { name },
            FactKind::Template => Self::DeleteTemplate { name },
            FactKind::Rule => Self::DeleteRule { name },
            FactKind::Resource => Self::DeleteResource { resource: name },
            FactKind::Override => Self::DeleteOverride(OverrideName {
                subject: name,
                subject_role,
                permission: role_or_permission,
                target,
            }),
            FactKind::Assignment => Self::Unassign(AssignmentName {
                subject: name,
                subject_role,
                role: role_or_permission,
                target,
            }),
            FactKind::Claim | FactKind::Key => return None,
        })
    }
}
