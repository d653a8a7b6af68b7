//! Roles and groups that would give the permission.

use std::collections::BTreeSet;

use grantlog_domain::names::{EVERYTHING, prefix_of};
use grantlog_domain::{Inherit, Metered, NearMiss, NearMissKind, Result};

use super::{Denied, MAX_NAMES};
use crate::closure::roles_in;
use crate::list::Allowing;
use crate::prose::listed;
use crate::state::{RoleId, Seals, SubjectKey};

/// Of the roles that allow a permission, so many are compared for their power.
const MAX_ROLES_WEIGHED: usize = 32;
/// Of the others who are granted a permission, so many are looked at.
const MAX_SUBJECTS_TRIED: usize = 1000;
/// A prefix counts as so many permissions, and `*` as the square of it.
const WEIGHT_OF_A_PREFIX: usize = 1000;

impl Denied<'_> {
    pub(super) fn lacks_permission(&self) -> Result<Vec<NearMiss>> {
        let view = self.view;
        let mut held = BTreeSet::new();
        view.each_holding(&self.who, &self.seats, &self.place, |holding| {
            _ = held.insert((holding.role, holding.bearing.above))
        })?;
        let mut in_force = BTreeSet::new();
        for (role, above) in held {
            let roles = if above {
                view.graph().carried([role], Inherit::Down, view.work())?
            } else {
                vec![role]
            };
            in_force.extend(roles.into_iter().map(|role| view.state().role_name(role)));
        }
        if in_force.is_empty() {
            return Ok(Vec::new());
        }
        let would_allow = self.roles_that_allow()?;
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
        if let Some(least) = would_allow.first() {
            miss.mend = self.mend_by_assigning(least, self.target())?;
        }
        miss.would_allow = would_allow
            .into_iter()
            .take(MAX_NAMES)
            .map(String::from)
            .collect();
        Ok(vec![miss])
    }

    /// The least powerful first.
    fn roles_that_allow(&self) -> Metered<Vec<&str>> {
        let state = self.view.state();
        let verdicts = self.view.verdicts(self.permission)?;
        self.view.work().spend(state.roles().len())?;
        let mut allowing = Vec::from_iter(
            (0..state.roles().len())
                .map(RoleId::at)
                .filter(|role| verdicts.of(*role, false).allows()),
        );
        // A role that includes others has all their power, so those that include fewest are
        // weighed.
        allowing.sort_by_key(|role| self.view.graph().includes().of(*role).len());
        let mut weighed = Vec::new();
        for role in allowing.into_iter().take(MAX_ROLES_WEIGHED) {
            weighed.push((self.power_of(role)?, state.role_name(role)));
        }
        weighed.sort_unstable();
        Ok(weighed.into_iter().map(|(_, name)| name).collect())
    }

    /// About how many permissions a role allows.
    fn power_of(&self, role: RoleId) -> Metered<usize> {
        let included = self.view.graph().with_included([role], self.view.work())?;
        let patterns = roles_in(&included)
            .filter_map(|role| self.view.state().role_definition(role))
            .flat_map(|role| &role.allow);
        let weight = |pattern: &String| match prefix_of(pattern) {
            _ if pattern == EVERYTHING => WEIGHT_OF_A_PREFIX.pow(2),
            Some(_) => WEIGHT_OF_A_PREFIX,
            None => 1,
        };
        Ok(patterns
            .inspect(|_| self.view.work().count(1))
            .map(weight)
            .sum())
    }

    pub(super) fn not_a_member(&self) -> Result<Vec<NearMiss>> {
        let state = self.view.state();
        let groups = self.groups_that_have_it()?;
        let Some(nearest) = groups.first() else {
            return Ok(Vec::new());
        };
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
        miss.mend = self.mend_by_assigning(
            state.role_name(nearest.seat_role()),
            state.node(nearest.node()).name(),
        )?;
        Ok(vec![miss])
    }

    /// The nearest first.
    fn groups_that_have_it(&self) -> Metered<Vec<SubjectKey>> {
        let view = self.view;
        let rules = view.rules_for(self.permission)?.unwrap_or_default();
        let allowing = Allowing::new(view, Some(self.permission), &rules)?;
        let mut subjects = Vec::new();
        view.each_target(None, &self.place, Seals::Respected, |bearing, _| {
            view.add_subjects_holding(
                bearing.target,
                |role| allowing.role(role, bearing.above),
                &mut subjects,
            )?;
            allowing.add_overridden_subjects(bearing.target, &mut subjects)
        })?;
        let mut seen = BTreeSet::new();
        let mut groups = Vec::new();
        // A group without members looks like any other subject, so it is named only if no other is.
        let mut perhaps_groups = Vec::new();
        for subject in subjects {
            let node = view.state().node(subject.node());
            let may_be_a_group =
                node.is_resource() && (node.can_seat() || Some(node.kind()) != self.who.kind);
            if !may_be_a_group || self.seats.covered_by(subject) || !seen.insert(subject) {
                continue;
            }
            if subject.subject_role().is_some() || view.has_members(subject.node())? {
                groups.push(subject);
            } else if Some(node.kind()) != self.who.kind && self.who.name.is_some() {
                perhaps_groups.push(subject);
            }
            if seen.len() == MAX_SUBJECTS_TRIED {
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
