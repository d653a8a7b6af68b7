//! The subjects that have a permission or role on a resource: out from the assignments that bear on
//! it.

use foldhash::HashSet;
use grantlog_domain::names::{self, pattern_matches};
use grantlog_domain::{Effect, Metered, Result};

use super::covered::CarriedUp;
use super::reach::{Reach, reach_of_lines};
use crate::closure::Verdicts;
use crate::eval::{Gate, Place, View};
use crate::evidence::Evidence;
use crate::page::{Page, Window};
use crate::state::{NodeId, Seals, SubjectKey, TypeId};

impl View<'_> {
    pub fn list_subjects(
        &self,
        resource: Option<&str>,
        permission: &str,
        type_name: &str,
        window: &Window,
    ) -> Result<Page<String>> {
        let place = self.place(resource)?;
        names::label("permission", permission).and(names::type_name(type_name))?;
        if self.refusal(permission, &place).is_some() {
            return Ok(Page::default());
        }
        if let Some(rules) = self.rules_for(permission)? {
            return Ok(self.subjects_under_rules(
                &place,
                (permission, &rules),
                type_name,
                window,
            )?);
        }
        let kind = self.state().type_id(type_name);
        let verdicts = self.verdicts(permission)?;
        let lines = reach_of_lines(|line| match line {
            Evidence::OVERRIDE_DENIES => {
                self.reach_of_overrides(&place, kind, permission, Effect::Deny)
            }
            Evidence::OVERRIDE_ALLOWS => {
                self.reach_of_overrides(&place, kind, permission, Effect::Allow)
            }
            _ => self.reach_of_roles(&place, kind, &verdicts, line),
        })?;
        Ok(self.allowed(kind, lines, Gate::Open, None, window)?)
    }

    pub fn list_holders(
        &self,
        resource: Option<&str>,
        role: &str,
        type_name: &str,
        window: &Window,
    ) -> Result<Page<String>> {
        let state = self.state();
        let place = self.place(resource)?;
        names::label("role name", role).and(names::type_name(type_name))?;
        let defined = state
            .role_id(role)
            .filter(|role| state.role_definition(*role).is_some());
        let role = defined.ok_or_else(|| names::unknown_role(role))?;
        let kind = state.type_id(type_name);
        let verdicts = Verdicts::on_having(role, self.graph(), self.work())?;
        let lines = reach_of_lines(|line| match line {
            Evidence::ROLE_ALLOWS => self.reach_of_roles(&place, kind, &verdicts, line),
            _ => Ok(Reach::default()),
        })?;
        Ok(self.allowed(kind, lines, Gate::Open, None, window)?)
    }

    fn reach_of_roles(
        &self,
        place: &Place,
        kind: Option<TypeId>,
        verdicts: &Verdicts,
        line: Evidence,
    ) -> Metered<Reach> {
        let says = |role, above| verdicts.of(role, above).has(line);
        let mut carried_here = CarriedUp::of(self, |role| says(role, false))?;
        let mut carried_above = CarriedUp::of(self, |role| says(role, true))?;
        self.reach_from(place, kind, Seals::Respected, |target, above, subjects| {
            self.add_subjects_holding(target, |role| says(role, above), subjects)?;
            if above {
                &mut carried_above
            } else {
                &mut carried_here
            }
            .below(self, target, subjects)
        })
    }

    fn reach_of_overrides(
        &self,
        place: &Place,
        kind: Option<TypeId>,
        permission: &str,
        effect: Effect,
    ) -> Metered<Reach> {
        self.reach_from(
            place,
            kind,
            Seals::for_override(effect),
            |target, _, subjects| {
                for (key, details) in self.state().overrides_on(target) {
                    self.work().spend(1)?;
                    let applies =
                        details.effect == effect && pattern_matches(&key.pattern, permission);
                    if applies && self.clock().counts(details.period) {
                        subjects.push(key.subject);
                    }
                }
                Ok(())
            },
        )
    }

    /// Everyone covered by the subjects that `gather` finds on the targets that bear on the place.
    pub(super) fn reach_from(
        &self,
        place: &Place,
        kind: Option<TypeId>,
        seals: Seals,
        mut gather: impl FnMut(NodeId, bool, &mut Vec<SubjectKey>) -> Metered<()>,
    ) -> Metered<Reach> {
        let mut subjects = Vec::new();
        let mut seen = HashSet::default();
        let mut ancestors = Vec::new();
        self.each_target(None, place, seals, |bearing, _| {
            ancestors.extend(
                (bearing.above && bearing.target == bearing.ancestor).then_some(bearing.target),
            );
            if seen.insert((bearing.target, bearing.above)) {
                gather(bearing.target, bearing.above, &mut subjects)
            } else {
                Ok(())
            }
        })?;
        let mut reach = self.covered(subjects, kind)?;
        // `self` names the resource, or an ancestor, only for the one subject that is that very
        // thing.
        let itself = Vec::from_iter(place.node.filter(|_| place.is_resource));
        for (above, candidates) in [(false, itself), (true, ancestors)] {
            let mut subjects = Vec::new();
            gather(NodeId::SELF, above, &mut subjects)?;
            let covered = self.covered(subjects, kind)?;
            candidates
                .into_iter()
                .filter(|node| covered.has(*node))
                .for_each(|node| reach.add(node));
        }
        Ok(reach)
    }
}
