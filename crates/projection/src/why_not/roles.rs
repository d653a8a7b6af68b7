//! Roles and groups that would give the permission.

use std::collections::BTreeSet;

use grantlog_domain::{Assignment, Change, Metered, NearMiss, NearMissKind, Result};

use super::mends::{Original, last_end};
use super::{Denied, MAX_NAMES};
use crate::judge::{Grant, GrantKind, HeldRoles};
use crate::prose::listed;
use crate::state::{RoleId, SubjectKey};

/// Of the grants to others, so many are looked at.
const MAX_GRANTS_TRIED: usize = 1000;
/// A mend is looked for among so many roles, or grants to groups.
const MAX_ORIGINALS: usize = 4;

impl Denied<'_> {
    pub(super) fn lacks_permission(&self) -> Result<Vec<NearMiss>> {
        let (view, state) = (self.view, self.view.state());
        let grants =
            self.subject
                .grants_at(&self.place, &self.grants.rules, Some(self.permission))?;
        let in_force = view.in_force(&HeldRoles::among(&grants))?;
        let in_force = BTreeSet::from_iter(in_force.into_iter().map(|role| state.role_name(role)));
        if in_force.is_empty() {
            return Ok(Vec::new());
        }
        let others = (0..state.roles().len()).map(RoleId::at);
        let allowing = self
            .least_powerful_first(others.filter(|it| !in_force.contains(state.role_name(*it))))?;
        let would_allow = Vec::from_iter(allowing.iter().map(|role| state.role_name(*role)));
        let others = match would_allow.is_empty() {
            true => "nor does any other role".into(),
            false => format!("{} would", listed(&would_allow, "or")),
        };
        let none = if in_force.len() == 1 {
            "that does not allow"
        } else {
            "none of those allows"
        };
        let detail = format!(
            "{} is {} on {}, but {none} {}; {others}.",
            self.subject_in_words(),
            listed(&in_force, "and"),
            self.place_in_words(),
            self.permission
        );
        let mut miss = NearMiss::new(NearMissKind::LacksPermission, detail);
        miss.roles = in_force
            .into_iter()
            .take(MAX_NAMES)
            .map(String::from)
            .collect();
        // It stands in for the roles that she has, and lasts no longer than the last of them.
        let held = grants
            .iter()
            .filter(|it| it.grant.role().is_some() && !it.matched.is_past_seal);
        let ends = held.map(|it| Ok(self.original(&it.grant)?.expires_at));
        let expires_at = last_end(ends.collect::<Metered<_>>()?);
        let original = |role: &RoleId| Original {
            role: Some(*role),
            expires_at,
            ..Original::default()
        };
        let originals = Vec::from_iter(allowing.iter().take(MAX_ORIGINALS).map(original));
        self.mend(&mut miss, &originals, Vec::new())?;
        miss.would_allow = would_allow
            .into_iter()
            .take(MAX_NAMES)
            .map(String::from)
            .collect();
        Ok(vec![miss])
    }

    pub(super) fn not_a_member(&self) -> Result<Vec<NearMiss>> {
        let state = self.view.state();
        let grants = self.grants_to_groups()?;
        let mut seen = BTreeSet::new();
        let groups = Vec::from_iter(
            grants
                .iter()
                .filter_map(|it| it.subject)
                .filter(|it| seen.insert(*it)),
        );
        if groups.is_empty() {
            return Ok(Vec::new());
        }
        let in_words = |group: &SubjectKey| match group.is_link() {
            true => format!(
                "each {} of {}",
                state.role_name(group.seat_role()),
                state.node(group.node()).name()
            ),
            false => format!("the members of {}", state.node(group.node()).name()),
        };
        let detail = format!(
            "It is granted to {}, and {} is not among them.",
            listed(groups.iter().map(in_words), "and"),
            self.subject_in_words()
        );
        let mut miss = NearMiss::new(NearMissKind::NotAMember, detail);
        miss.groups = groups
            .iter()
            .take(MAX_NAMES)
            .map(|group| state.nodes().name(group.node()))
            .collect();
        miss.groups.dedup();
        let (mut originals, mut joins) = (Vec::new(), Vec::new());
        for grant in grants.iter().take(MAX_ORIGINALS) {
            let (original, group) = (self.original(grant)?, grant.subject.unwrap_or_default());
            if let Some(subject) = self.who.name {
                let (role, group) = (
                    state.role_name(group.seat_role()),
                    state.node(group.node()).name(),
                );
                joins.push(vec![Change::Assign(Assignment {
                    expires_at: original.expires_at,
                    ..Assignment::new(subject, role, group.as_str())
                })]);
            }
            // An override would give without its condition what a rule gives with it.
            if !matches!(grant.kind, GrantKind::Rule(_)) {
                originals.push(original);
            }
        }
        self.mend(&mut miss, &originals, joins)?;
        Ok(vec![miss])
    }

    /// Those that could give a group the permission, the nearest first.
    fn grants_to_groups(&self) -> Metered<Vec<Grant<'_>>> {
        let (view, mut grants) = (self.view, Vec::new());
        view.each_match(None, &self.place, &mut |matched, _| {
            let on_it = self.grants.on(matched.target)?.into_iter();
            grants
                .extend(on_it.filter(|it| {
                    !matched.is_past_seal && self.grants.may_allow(it, matched.above)
                }));
            Ok(())
        })?;
        let (mut groups, mut tried) = (Vec::new(), 0);
        // A group without members looks like any other subject, so it is named only if no other is.
        let mut perhaps_groups = Vec::new();
        for grant in grants {
            let subject = grant.subject.unwrap_or_default();
            let node = view.state().node(subject.node());
            let may_be_a_group =
                node.is_resource() && (node.can_seat() || Some(node.kind()) != self.who.kind);
            if !may_be_a_group || self.subject.seats().covered_by(subject) {
                continue;
            }
            if subject.subject_role().is_some() || view.has_members(subject.node())? {
                groups.push(grant);
            } else if Some(node.kind()) != self.who.kind && self.who.name.is_some() {
                perhaps_groups.push(grant);
            }
            tried += 1;
            if tried == MAX_GRANTS_TRIED {
                break;
            }
        }
        Ok(if groups.is_empty() {
            perhaps_groups
        } else {
            groups
        })
    }
}
