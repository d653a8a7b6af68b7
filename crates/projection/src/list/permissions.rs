//! The permissions and roles that a subject has on a resource: forward through the role graph.

use fixedbitset::FixedBitSet;
use grantlog_domain::{Access, Effect, Metered, Result, Verdict, names};

use crate::closure::{Catalogue, Seats, own_verdict, roles_in};
use crate::eval::{HeldRoles, Judge, Memo, Mentioned, Place, Varying, View, Who};
use crate::evidence::Evidence;
use crate::page::{Page, Window};
use crate::position::Position;

/// What is said about each permission of a catalogue, for one subject on one place.
struct Said {
    /// A deny override matches it.
    banned: FixedBitSet,
    /// An allow override matches it.
    granted: FixedBitSet,
    held: HeldRoles,
    by_roles: Mentioned,
    /// Some role, override or rule could allow it.
    candidates: FixedBitSet,
}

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
        let seats = self.seats_at(&who, &place)?;
        let catalogue = self.catalogue();

        let Said {
            banned,
            granted,
            held,
            by_roles,
            candidates,
        } = self.said_at(&who, &seats, &place, catalogue)?;
        let name = |index: usize| catalogue.names[index].as_str();
        let memo = Memo::new(Varying::Permission);
        let access = |index: usize| {
            if let Some(rules) = self.rules_for(name(index))? {
                return Judge::new(self, who, &seats, name(index), &rules)?
                    .with_memo(&memo)
                    .access(&place);
            }
            let evidence = if banned.contains(index) {
                Evidence::OVERRIDE_DENIES
            } else if granted.contains(index) {
                Evidence::OVERRIDE_ALLOWS
            } else if by_roles.disputed.contains(index) {
                self.evidence_of(&held, name(index))?
            } else {
                // No role on the way denies it, so the first one that speaks allows.
                Evidence::ROLE_ALLOWS
            };
            let is_allowed = evidence.allows() && self.refusal(name(index), &place).is_none();
            Ok(if is_allowed {
                Access::Always
            } else {
                Access::Never
            })
        };
        let first = catalogue
            .names
            .partition_point(|name| **name < *window.from.name());
        let candidates = candidates.into_ones().skip_while(|index| *index < first);
        let position = |index| Position::at_name(name(index));
        Ok(window.page_of_access(
            candidates,
            access,
            |index| name(index).into(),
            position,
            self.work(),
        )?)
    }

    /// The permissions of a catalogue that a subject could have on a place.
    pub(crate) fn candidate_permissions(
        &self,
        who: &Who,
        seats: &Seats,
        place: &Place,
        catalogue: &Catalogue,
    ) -> Metered<FixedBitSet> {
        Ok(self.said_at(who, seats, place, catalogue)?.candidates)
    }

    fn said_at(
        &self,
        who: &Who,
        seats: &Seats,
        place: &Place,
        catalogue: &Catalogue,
    ) -> Metered<Said> {
        let mut banned = FixedBitSet::with_capacity(catalogue.names.len());
        let mut granted = banned.clone();
        self.each_override(who, seats, place, None, |(key, details), _| {
            let set = if details.effect == Effect::Deny {
                &mut banned
            } else {
                &mut granted
            };
            self.insert_span(set, &catalogue.span(&key.pattern));
        })?;
        let held = self.held_roles(who, seats, place)?;
        let by_roles = self.mentioned(&held, catalogue)?;
        let mut candidates = &by_roles.allowed | &granted;
        if let Some(rules) = self.rules_for_any(None)? {
            self.work()
                .spend(rules.overrides.len() + rules.of_roles.len())?;
            let in_force = self.in_force_with_included(&held)?;
            let of_roles = rules
                .of_roles
                .iter()
                .filter(|(role, _)| in_force.contains(role.index()));
            let overrides = rules
                .overrides
                .iter()
                .filter(|it| seats.covered_by(it.subject));
            let covering = of_roles
                .map(|(_, rule)| rule)
                .chain(overrides.map(|it| &it.rule));
            for pattern in covering
                .filter(|rule| rule.allows())
                .flat_map(|rule| &rule.patterns)
            {
                self.insert_span(&mut candidates, &catalogue.span(pattern));
            }
        }
        Ok(Said {
            banned,
            granted,
            held,
            by_roles,
            candidates,
        })
    }

    pub fn list_roles(
        &self,
        subject: &str,
        resource: Option<&str>,
        window: &Window,
    ) -> Result<Page<String>> {
        let who = self.who(subject)?;
        let place = self.place(resource)?;
        let held = self.held_roles(&who, &*self.seats_at(&who, &place)?, &place)?;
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

    fn held_roles(&self, who: &Who, seats: &Seats, place: &Place) -> Metered<HeldRoles> {
        let mut held = HeldRoles::default();
        self.each_holding(who, seats, place, |holding| {
            held.add(holding.role, holding.bearing.above)
        })?;
        Ok(held.sorted())
    }
}
