//! Candidates for access: where a subject could be allowed, and who could be on a place.

use grantlog_domain::Metered;

use super::covered::CarriedUp;
use super::reach::{Reach, Targets};
use crate::judge::{GrantIndex, Place, Subject};
use crate::state::{NodeId, Seals, SubjectKey, TypeId};

impl GrantIndex<'_> {
    /// The resources on which a subject could be allowed.
    pub fn resources_of(&self, subject: &Subject, kind: Option<TypeId>) -> Metered<Reach> {
        let mut targets = Targets::default();
        for grant in self.of(subject.seats())? {
            for (above, targets) in [(false, &mut targets.here), (true, &mut targets.below)] {
                if self.may_allow(&grant, above) {
                    targets.push(grant.target);
                }
            }
        }
        self.view
            .reach_of(&targets, Seals::Respected, subject.who.node, kind)
    }

    /// The subjects of all that could allow on these targets or beneath them.
    pub fn allowing_on(
        &self,
        targets: impl IntoIterator<Item = NodeId>,
    ) -> Metered<Vec<SubjectKey>> {
        let may_allow = |role| self.role_may_allow(role, false) || self.role_may_allow(role, true);
        let mut carried_up = CarriedUp::of(self.view, may_allow)?;
        let mut subjects = Vec::new();
        for target in targets {
            let allowing = (self.on(target)?.into_iter())
                .filter(|grant| self.may_allow(grant, false) || self.may_allow(grant, true));
            subjects.extend(allowing.filter_map(|grant| grant.subject));
            carried_up.below(self.view, target, &mut subjects)?;
        }
        Ok(subjects)
    }

    /// The subjects that could be allowed on a place.
    pub fn subjects_on(&self, place: &Place, kind: Option<TypeId>) -> Metered<Reach> {
        let (mut targets, mut places) = (Vec::new(), Vec::from_iter(place.node));
        self.view.each_match(None, place, &mut |matched, _| {
            if !matched.is_past_seal {
                targets.push(matched.target);
                if matched.above {
                    places.push(matched.ancestor);
                }
            }
            Ok(())
        })?;
        targets.sort_unstable();
        targets.dedup();
        let subjects = self.allowing_on(targets)?;
        if self.on(NodeId::SELF)?.is_empty() {
            places.clear();
        }
        // A group is not covered by what its seats receive, but a member that it is given would be.
        places.extend(
            subjects
                .iter()
                .filter(|it| it.subject_role().is_some())
                .map(|it| it.node()),
        );
        let mut reach = self.view.covered(subjects, kind)?;
        for node in places {
            reach.add(node);
        }
        Ok(reach)
    }
}
