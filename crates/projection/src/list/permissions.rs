//! The permissions and roles that a subject has on a resource: forward through the role graph.

use grantlog_domain::{Effect, Result, Verdict, names};

use crate::closure::{RuleSet, own_verdict, roles_in};
use crate::judge::{HeldRoles, Permissions, View};
use crate::page::{Page, Window};
use crate::position::Position;

impl View<'_> {
    /// The permissions of the catalogue that are allowed, in the order of their names.
    pub fn list_permissions(
        &self,
        subject: &str,
        resource: Option<&str>,
        window: &Window,
    ) -> Result<Page<String>> {
        let who = self.who(subject)?;
        let place = self.place(resource)?;
        let subject = self.subject_at(who, &place)?;
        let permissions = Permissions::new(self, None, &[])?;
        let access = subject.on(&place, &permissions)?;
        let names = &self.catalogue().names;
        let first = names.partition_point(|name| **name < *window.from.name());
        Ok(window.page_of_access(
            access
                .candidates
                .ones()
                .skip_while(|number| *number < first),
            |number| access.access(number),
            |numbers| {
                numbers
                    .iter()
                    .map(|it| names[*it].as_str().into())
                    .collect()
            },
            |number| Position::at_name(&names[number]),
            self.work(),
        )?)
    }

    pub fn list_roles(
        &self,
        subject: &str,
        resource: Option<&str>,
        window: &Window,
    ) -> Result<Page<String>> {
        let who = self.who(subject)?;
        let place = self.place(resource)?;
        let (subject, no_rules) = (self.subject_at(who, &place)?, RuleSet::default());
        let held = HeldRoles::among(&subject.grants_at(&place, &no_rules, None)?);
        let roles = self.in_force_with_included(&held)?;
        let names = roles_in(&roles).map(|role| self.state().role_name(role));
        let mut names: Vec<&str> = names.filter(|name| **name >= *window.from.name()).collect();
        self.work().spend(names.len())?;
        names.sort_unstable();
        Ok(window.page_of_names(
            names.into_iter(),
            |_| Ok(true),
            String::from,
            Position::at_name,
            self.work(),
        )?)
    }

    /// A row for each role, with a cell for each permission.
    pub fn check_roles(
        &self,
        roles: &[String],
        permissions: &[String],
    ) -> Result<Vec<Vec<Option<Verdict>>>> {
        let state = self.state();
        let find = |name: &String| {
            let found = state
                .role_id(name)
                .and_then(|id| Some((id, state.role_definition(id)?)));
            found.ok_or_else(|| names::unknown_role(name))
        };
        let roles = roles.iter().map(find).collect::<Result<Vec<_>>>()?;
        let mut rows = vec![Vec::new(); roles.len()];
        for permission in permissions {
            names::label("permission", permission)?;
            let verdicts = self.verdicts(permission)?;
            self.work().spend(1 + 4 * roles.len())?;
            for (row, (id, role)) in rows.iter_mut().zip(&roles) {
                let said = verdicts.of(*id, false);
                let effect = if said.allows() {
                    Effect::Allow
                } else {
                    Effect::Deny
                };
                row.push((!said.is_empty()).then(|| Verdict {
                    effect,
                    own: own_verdict(role, permission).is_some(),
                }));
            }
        }
        Ok(rows)
    }
}
