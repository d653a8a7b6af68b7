//! What is judged on the state after a commit's last change: references to roles, and parent
//! cycles.

use std::collections::{BTreeMap, HashSet};

use uuid::Uuid;

use super::Facts;
use crate::names::Quoted;
use crate::{Code, Error, Result, Work};

const MAX_NAMES_OF_A_CYCLE: usize = 20;

/// What the commit's changes have referred to, each with the index of the change to blame for an
/// error.
#[derive(Default)]
pub(super) struct References {
    /// Each with the error to give if it stays missing.
    missing_roles: BTreeMap<String, Error>,
    deleted_roles: BTreeMap<String, usize>,
    moves: Vec<(Uuid, usize)>,
}

impl References {
    pub(super) fn missing_role(&mut self, role: &str, error: Error) {
        self.missing_roles.entry(role.into()).or_insert(error);
    }

    pub(super) fn deleted_role(&mut self, role: &str, index: usize) {
        self.missing_roles.remove(role);
        self.deleted_roles.insert(role.into(), index);
    }

    pub(super) fn moved(&mut self, resource: Uuid, index: usize) {
        self.moves.push((resource, index));
    }

    pub(super) fn judge(&self, facts: &impl Facts, work: &Work) -> Result<()> {
        let is_undefined = |role: &str| facts.role(role).is_none();
        // A role that this commit deletes may still be named by the changes that clear its last
        // uses.
        let unknown = self
            .missing_roles
            .iter()
            .filter(|(role, _)| is_undefined(role))
            .filter(|(role, _)| {
                !self.deleted_roles.contains_key(*role) || facts.use_of_role(role).is_some()
            })
            .min_by_key(|(_, error)| error.index);
        if let Some((_, error)) = unknown {
            return Err(error.clone());
        }
        for (role, index) in self
            .deleted_roles
            .iter()
            .filter(|(role, _)| is_undefined(role))
        {
            if let Some(user) = facts.use_of_role(role) {
                let detail = format!("role {} is in use by {user}", Quoted(role));
                return Err(Code::RoleInUse.because(detail).at(*index));
            }
        }
        let moved: Vec<Uuid> = self.moves.iter().map(|(resource, _)| *resource).collect();
        facts
            .parent_cycle(&moved, work)?
            .map_or(Ok(()), |cycle| Err(self.name_cycle(facts, &cycle)))
    }

    fn name_cycle(&self, facts: &impl Facts, cycle: &[Uuid]) -> Error {
        let name = |id: &Uuid| Quoted(facts.name_of(*id).unwrap_or_default()).to_string();
        let mut path: Vec<String> = cycle.iter().take(MAX_NAMES_OF_A_CYCLE).map(name).collect();
        if cycle.len() > path.len() {
            path.push(format!("{} more", cycle.len() - path.len()));
        }
        path.extend(cycle.first().map(name));
        let detail = format!(
            "parents would form a cycle: {}; remove one of these links",
            path.join(" → ")
        );
        let members: HashSet<&Uuid> = cycle.iter().collect();
        let index = self
            .moves
            .iter()
            .rev()
            .find(|(resource, _)| members.contains(resource))
            .map(|(_, index)| *index);
        Error {
            index,
            ..Code::ParentCycle.because(detail)
        }
    }
}
