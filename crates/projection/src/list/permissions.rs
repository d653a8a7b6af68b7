//! The permissions and roles that a subject has on a resource: forward through the role graph.

use std::ops::Range;

use fixedbitset::FixedBitSet;
use grantlog_domain::{Effect, Facts, Inherit, Result, Verdict, names};

use crate::closure::role_graph::roles_in;
use crate::eval::{Asker, Evidence, Place, View, own_word};
use crate::state::ids::RoleId;
use crate::{Page, Window};

fn mark(set: &mut FixedBitSet, span: &Range<u32>) {
    match span.end - span.start {
        1 => set.insert(span.start as usize),
        _ => set.insert_range(span.start as usize..span.end as usize),
    }
}

impl<'a> View<'a> {
    pub fn list_permissions(&self, subject: &str, resource: Option<&str>, window: &Window) -> Result<Page<String>> {
        let (asker, place) = (self.asker(self.who(subject)?), self.place(resource)?);
        Ok(window.cut_names(self.permissions(&asker, &place, &window.from.names[0])))
    }

    pub fn list_roles(&self, subject: &str, resource: Option<&str>, window: &Window) -> Result<Page<String>> {
        let (asker, place) = (self.asker(self.who(subject)?), self.place(resource)?);
        let roles = self.in_force_with_included(&self.held(&asker, &place));
        let mut names: Vec<&str> = roles_in(&roles).map(|role| self.state.roles[role.index()].name.as_str()).collect();
        names.sort_unstable();
        Ok(window.cut_names(names.into_iter()))
    }

    /// A row for each role, with a cell for each permission.
    pub fn check_roles(&self, roles: &[String], permissions: &[String]) -> Result<Vec<Vec<Option<Verdict>>>> {
        let state = self.state;
        let find = |name: &String| state.role_id(name).zip(state.role(name)).ok_or_else(|| names::unknown_role(name));
        let roles = roles.iter().map(find).collect::<Result<Vec<_>>>()?;
        let mut rows = vec![Vec::new(); roles.len()];
        for permission in permissions {
            names::label("permission", permission)?;
            let verdicts = state.role_graph().verdicts(permission);
            for (row, (id, role)) in rows.iter_mut().zip(&roles) {
                let said = verdicts.of(*id, false);
                let effect = if said.reason().allows() { Effect::Allow } else { Effect::Deny };
                row.push((!said.is_empty()).then(|| Verdict { effect, own: own_word(role, permission).is_some() }));
            }
        }
        Ok(rows)
    }

    /// The roles held on the place, and those held above it.
    fn held(&self, asker: &Asker, place: &Place) -> [Vec<RoleId>; 2] {
        let mut held = [Vec::new(), Vec::new()];
        self.each_holding(asker, place, true, |holding| held[usize::from(holding.spot.above)].push(holding.role));
        for roles in &mut held {
            roles.sort_unstable();
            roles.dedup();
        }
        held
    }

    fn in_force_with_included(&self, [here, above]: &[Vec<RoleId>; 2]) -> FixedBitSet {
        let graph = self.state.role_graph();
        graph.with_included(graph.carried(above.iter().copied(), Inherit::Down).iter().chain(here).copied())
    }

    /// The permissions of the catalogue that are allowed, sorted, starting at `from`.
    pub(crate) fn permissions(&self, asker: &Asker, place: &Place, from: &str) -> impl Iterator<Item = &'a str> {
        let (graph, catalogue) = (self.state.role_graph(), self.state.catalogue());
        let [mut banned, mut granted, mut allowed, mut disputed] =
            std::array::from_fn(|_| FixedBitSet::with_capacity(catalogue.names.len()));
        self.each_override(asker, place, |(key, terms), _| {
            mark(if terms.effect == Effect::Deny { &mut banned } else { &mut granted }, &catalogue.span(&key.pattern));
        });
        let held = self.held(asker, place);
        let mut reached = self.in_force_with_included(&held);
        roles_in(&reached).flat_map(|role| catalogue.allowed.of(role)).for_each(|span| mark(&mut allowed, span));
        // Roles above that are not in force can still hold back what they deny.
        reached.union_with(&graph.with_included(held[1].iter().copied()));
        roles_in(&reached).flat_map(|role| catalogue.denied.of(role)).for_each(|span| mark(&mut disputed, span));

        let first = catalogue.names.partition_point(|name| name.as_str() < from);
        (&allowed | &granted).into_ones().skip_while(move |index| *index < first).filter_map(move |index| {
            let name = catalogue.names[index].as_str();
            let evidence = if banned.contains(index) {
                Evidence::OVERRIDE_DENIES
            } else if granted.contains(index) {
                Evidence::OVERRIDE_ALLOWS
            } else if disputed.contains(index) {
                let verdicts = graph.verdicts(name);
                let said = |above: bool| held[usize::from(above)].iter().map(move |role| (*role, above));
                said(false).chain(said(true)).fold(Evidence::NONE, |all, (role, above)| all | verdicts.of(role, above))
            } else {
                // No role on the way denies it, so the first one that speaks allows.
                Evidence::ROLE_ALLOWS
            };
            (evidence.reason().allows() && self.refusal(name, place).is_none()).then_some(name)
        })
    }
}
