//! The subjects that have a permission or role on a resource: out from the assignments that bear on it.

use foldhash::HashSet;
use grantlog_domain::names::{self, pattern_matches};
use grantlog_domain::{Effect, Facts, Result};

use super::{Reach, Risers};
use crate::closure::verdicts::Verdicts;
use crate::eval::{Evidence, Gate, Place, Seals, View};
use crate::state::ids::{NodeId, SubjectKey, TypeId};
use crate::{Page, Window};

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
        let (kind, verdicts) = (self.state.type_id(type_name), self.state.role_graph().verdicts(permission));
        let lines = Evidence::LINES.map(|line| match line {
            Evidence::OVERRIDE_DENIES => self.reach_of_overrides(&place, kind, permission, Effect::Deny),
            Evidence::OVERRIDE_ALLOWS => self.reach_of_overrides(&place, kind, permission, Effect::Allow),
            _ => self.reach_of_roles(&place, kind, &verdicts, line),
        });
        Ok(self.allowed(kind, lines, Gate::Open, None, window))
    }

    pub fn list_holders(
        &self,
        resource: Option<&str>,
        role: &str,
        type_name: &str,
        window: &Window,
    ) -> Result<Page<String>> {
        let state = self.state;
        let place = self.place(resource)?;
        names::label("role name", role).and(names::type_name(type_name))?;
        let role = state.role(role).and(state.role_id(role)).ok_or_else(|| names::unknown_role(role))?;
        let (kind, verdicts) = (state.type_id(type_name), state.role_graph().verdicts_on_having(role));
        let lines = Evidence::LINES.map(|line| match line {
            Evidence::ROLE_ALLOWS => self.reach_of_roles(&place, kind, &verdicts, line),
            _ => Reach::default(),
        });
        Ok(self.allowed(kind, lines, Gate::Open, None, window))
    }

    fn reach_of_roles(&self, place: &Place, kind: Option<TypeId>, verdicts: &Verdicts, line: Evidence) -> Reach {
        let says = |role, above| verdicts.of(role, above).has(line);
        let mut risers = [false, true].map(|above| Risers::of(self, |role| says(role, above)));
        self.reach_from(place, kind, Seals::Respected, |target, above, subjects| {
            subjects.extend(self.subjects_holding(target, |role| says(role, above)));
            risers[usize::from(above)].below(self, target, subjects);
        })
    }

    fn reach_of_overrides(&self, place: &Place, kind: Option<TypeId>, permission: &str, effect: Effect) -> Reach {
        self.reach_from(place, kind, Seals::for_override(effect), |target, _, subjects| {
            for (key, terms) in self.state.overrides_on(target) {
                if terms.effect == effect
                    && pattern_matches(&key.pattern, permission)
                    && self.clock.counts(terms.period)
                {
                    subjects.push(key.subject);
                }
            }
        })
    }

    /// Everyone covered by the subjects that `gather` finds on the targets that bear on the place.
    fn reach_from(
        &self,
        place: &Place,
        kind: Option<TypeId>,
        seals: Seals,
        mut gather: impl FnMut(NodeId, bool, &mut Vec<SubjectKey>),
    ) -> Reach {
        let (mut subjects, mut seen, mut ancestors) = (Vec::new(), HashSet::default(), Vec::new());
        self.each_target(None, place, seals, |spot, _| {
            ancestors.extend((spot.above && spot.target == spot.ancestor).then_some(spot.target));
            if seen.insert((spot.target, spot.above)) {
                gather(spot.target, spot.above, &mut subjects);
            }
        });
        let mut reach = self.covered(subjects, kind);
        // `self` names the resource, or an ancestor, only for the one subject that is that very thing.
        let itself = Vec::from_iter(place.node.filter(|_| place.is_resource));
        for (above, candidates) in [(false, itself), (true, ancestors)] {
            let mut subjects = Vec::new();
            gather(NodeId::OWN, above, &mut subjects);
            let covered = self.covered(subjects, kind);
            candidates.into_iter().filter(|node| covered.has(*node)).for_each(|node| reach.add(node));
        }
        reach
    }
}
