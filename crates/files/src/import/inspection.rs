//! Checks a whole file before its first write.

use std::collections::{BTreeMap, BTreeSet};

use grantlog_api::{Change, Code};
use grantlog_projection::Projection;

use crate::changes::{Located, defined_role, roles_named_by, stub};
use crate::hints::unknown_role;
use crate::rehearsal::rehearse;

const MAX_FAULTS_KEPT: usize = 20;
/// A column of ids that is read as roles must not fill the memory.
const MAX_AWAITED_ROLES: usize = 100_000;
/// Bounds the memory of the rehearsal. Past it, a cycle of parents is found by the server.
const MAX_REHEARSED_RESOURCES: u64 = 1_000_000;

/// Checks a file's changes one by one, in bounded memory. Assignments and overrides are validated
/// and dropped. All else is applied to a copy of the tenant's definitions.
pub struct Inspection {
    state: Projection,
    roles: BTreeSet<String>,
    /// Roles that were named before any definition, with the first line and the number of lines.
    awaited: BTreeMap<String, (usize, usize)>,
    defined_late: BTreeSet<String>,
    pub changes: u64,
    pub fault_count: usize,
    pub faults: Vec<(usize, String)>,
}

impl Inspection {
    pub fn new(definitions: &[Change]) -> anyhow::Result<Self> {
        let mut state = Projection::new();
        rehearse(&mut state, definitions)?;
        let defined = definitions
            .iter()
            .filter_map(defined_role)
            .map(String::from);
        Ok(Self {
            state,
            roles: defined.chain([grantlog_domain::MEMBER.into()]).collect(),
            awaited: BTreeMap::new(),
            defined_late: BTreeSet::new(),
            changes: 0,
            fault_count: 0,
            faults: Vec::new(),
        })
    }

    pub fn see(&mut self, line: usize, change: Result<Change, String>) {
        self.changes += 1;
        if let Err(cause) =
            change.and_then(|change| self.check(line, change).map_err(|error| error.detail))
        {
            self.fault(line, cause);
        }
    }

    fn fault(&mut self, line: usize, cause: String) {
        self.fault_count += 1;
        self.faults
            .extend((self.faults.len() < MAX_FAULTS_KEPT).then_some((line, cause)));
    }

    fn check(&mut self, line: usize, change: Change) -> grantlog_api::Result<()> {
        grantlog_domain::validate(std::slice::from_ref(&change))?;
        let missing: Vec<String> = roles_named_by(&change)
            .into_iter()
            .filter(|role| !self.roles.contains(*role))
            .map(String::from)
            .collect();
        for role in &missing {
            if self.awaited.len() < MAX_AWAITED_ROLES || self.awaited.contains_key(role) {
                self.awaited.entry(role.clone()).or_insert((line, 0)).1 += 1;
            }
        }
        match &change {
            Change::Assign(_)
            | Change::Unassign(_)
            | Change::PutOverride(_)
            | Change::DeleteOverride(_) => {
                return Ok(());
            }
            Change::ApplyTemplate { name, with } => {
                let template = grantlog_domain::Facts::template(&self.state, name);
                return template
                    .ok_or_else(|| grantlog_api::Template::unknown(name))?
                    .expand(with)?
                    .try_for_each(|it| it.map(drop));
            }
            Change::PutResource(it)
                if it.parents.is_none()
                    || self.state.counts().resources > MAX_REHEARSED_RESOURCES =>
            {
                return Ok(());
            }
            _ => {}
        }
        let stubs = missing
            .iter()
            .filter(|role| grantlog_domain::Facts::role(&self.state, role).is_none())
            .map(|role| stub(role).change);
        let changes = Vec::from_iter(stubs.chain([change]));
        match rehearse(&mut self.state, &changes) {
            // The rehearsal does not know the tenant's resources.
            Err(error) if matches!(error.code, Code::NotFound | Code::UnknownId) => {}
            other => other?,
        }
        match changes.last() {
            Some(Change::PutRole(role)) => {
                self.defined_late
                    .extend(self.awaited.remove(&role.name).map(|_| role.name.clone()));
                self.roles.insert(role.name.clone());
            }
            Some(Change::DeleteRole { name, .. }) => _ = self.roles.remove(name),
            _ => {}
        }
        Ok(())
    }

    /// Ends the check. Returns empty roles to write first, for those that the file uses before it
    /// defines them.
    pub fn finish(&mut self) -> Vec<Located> {
        for (role, (line, lines)) in std::mem::take(&mut self.awaited) {
            let cause = if self.faults.len() < MAX_FAULTS_KEPT {
                unknown_role(&role, self.roles.iter().map(String::as_str))
            } else {
                String::new()
            };
            self.fault(
                line,
                if lines > 1 {
                    format!("{cause} (and on {} more lines)", lines - 1)
                } else {
                    cause
                },
            );
        }
        self.faults.sort();
        self.defined_late.iter().map(|role| stub(role)).collect()
    }
}
