//! The assignments and overrides that bear on one subject or one resource without naming it, and
//! those that name no resource at all.

use foldhash::HashSet;
use grantlog_domain::{AssignmentFact, Code, Inherit, OverrideFact, Result, names};

use super::stored::AssignmentFilter;
use crate::evidence::Evidence;
use crate::judge::{Place, View};
use crate::page::{Page, Window};
use crate::position::Position;
use crate::state::{AssignmentKey, OverrideEntry, SubjectKey};

/// The one side that such a listing is about.
enum Filtered<'a> {
    /// The groups and wide subjects that cover the subject.
    Subjects(Vec<SubjectKey>),
    Target(Place<'a>),
}

impl<'a> View<'a> {
    fn side<'q>(&self, filter: &AssignmentFilter<'q>) -> Result<Filtered<'q>>
    where
        'a: 'q,
    {
        match (filter.subject, filter.target, filter.role.or(filter.search)) {
            (Some(subject), None, None) => {
                let who = self.who(subject)?;
                let subject = self.subject(who)?;
                let seats = subject.seats();
                let own = who.node.map(SubjectKey::plain);
                Ok(Filtered::Subjects(
                    seats
                        .covering()
                        .iter()
                        .copied()
                        .filter(|it| Some(*it) != own)
                        .collect(),
                ))
            }
            (None, Some(target), None) => Ok(Filtered::Target(
                self.resolve(target, names::resource)?.unwrap_or_default(),
            )),
            _ => Err(Code::Malformed
                .because("indirect takes either a subject or a target, and no other filter")),
        }
    }

    /// Those of a subject's groups and wide forms, or those whose roles come down to a resource or
    /// are on its wide forms.
    pub fn indirect_assignments(
        &self,
        filter: AssignmentFilter,
        window: &Window,
    ) -> Result<Page<AssignmentFact>> {
        let state = self.state();
        let mut keys = Vec::new();
        match self.side(&filter)? {
            Filtered::Subjects(subjects) => {
                for subject in subjects {
                    keys.extend(
                        state
                            .assignments_to(subject)
                            .inspect(|_| self.work().count(2))
                            .map(|(key, _)| key),
                    );
                    self.work().spend(1)?;
                }
            }
            Filtered::Target(place) => {
                let carrying = self.graph().carrying(Inherit::Down, self.work())?;
                let mut seen = HashSet::default();
                self.each_match(None, &place, &mut |matched, node| {
                    let is_indirect = Some(matched.target) != place.node && !matched.is_past_seal;
                    if !is_indirect || !seen.insert((matched.target, matched.above)) {
                        return Ok(());
                    }
                    let on_it = state.assignments_on(matched.target).map(|(key, _)| key);
                    keys.extend(
                        on_it.filter(|key| !matched.above || carrying.contains(key.role.index())),
                    );
                    self.work().spend(2 * node.assignments().len())
                })?;
            }
        }
        self.page_of_assignments(keys, window)
    }

    /// Those whose subject and target are both wide.
    pub fn wide_assignments(
        &self,
        filter: AssignmentFilter,
        window: &Window,
    ) -> Result<Page<AssignmentFact>> {
        let state = self.state();
        let keys = self
            .wide_subjects(&filter)?
            .into_iter()
            .flat_map(|subject| state.assignments_to(subject))
            .map(|(key, _)| key);
        let keys = keys
            .inspect(|_| self.work().count(1))
            .filter(|key| !state.node(key.target).is_resource());
        self.page_of_assignments(keys.collect(), window)
    }

    /// As `wide_assignments`.
    pub fn wide_overrides(
        &self,
        filter: AssignmentFilter,
        window: &Window,
    ) -> Result<Page<OverrideFact>> {
        let state = self.state();
        let entries = self
            .wide_subjects(&filter)?
            .into_iter()
            .flat_map(|subject| state.overrides_to(subject));
        let entries = entries
            .inspect(|_| self.work().count(4))
            .filter(|(key, _)| !state.node(key.target).is_resource());
        self.page_of_overrides(entries.collect(), window)
    }

    fn wide_subjects(&self, filter: &AssignmentFilter) -> Result<Vec<SubjectKey>> {
        if filter
            .subject
            .or(filter.target)
            .or(filter.role)
            .or(filter.search)
            .is_some()
        {
            return Err(Code::Malformed.because("wide takes no other filter"));
        }
        let state = self.state();
        self.work().spend(state.type_ids().len())?;
        let of_types = state
            .type_ids()
            .values()
            .map(|kind| state.type_slot(*kind).every);
        let special = ["anyone", names::EVERYTHING]
            .into_iter()
            .filter_map(|name| state.nodes().named(name));
        Ok(special.chain(of_types).map(SubjectKey::plain).collect())
    }

    fn page_of_assignments(
        &self,
        mut keys: Vec<AssignmentKey>,
        window: &Window,
    ) -> Result<Page<AssignmentFact>> {
        let state = self.state();
        keys.retain(|key| *key >= window.from.assignment());
        keys.sort_unstable();
        keys.dedup();
        Ok(window.page_of_facts(
            keys.into_iter(),
            |_| Ok(true),
            |key| state.assignment_fact(key),
            Position::at_assignment,
            self.work(),
        )?)
    }

    /// As `indirect_assignments`.
    pub fn indirect_overrides(
        &self,
        filter: AssignmentFilter,
        window: &Window,
    ) -> Result<Page<OverrideFact>> {
        let state = self.state();
        let mut entries = Vec::<OverrideEntry>::new();
        match self.side(&filter)? {
            Filtered::Subjects(subjects) => {
                for subject in subjects {
                    entries.extend(
                        state
                            .overrides_to(subject)
                            .inspect(|_| self.work().count(4)),
                    );
                    self.work().spend(1)?;
                }
            }
            Filtered::Target(place) => {
                let mut seen = HashSet::default();
                self.each_match(None, &place, &mut |matched, _| {
                    if Some(matched.target) == place.node || !seen.insert(matched.target) {
                        return Ok(());
                    }
                    for entry @ (_, details) in state.overrides_on(matched.target) {
                        self.work().spend(4)?;
                        let past_a_seal = Evidence::of_override(details.effect).past_a_seal();
                        if !matched.is_past_seal || !past_a_seal.is_empty() {
                            entries.push(entry);
                        }
                    }
                    Ok(())
                })?;
            }
        }
        self.page_of_overrides(entries, window)
    }

    fn page_of_overrides(
        &self,
        mut entries: Vec<OverrideEntry>,
        window: &Window,
    ) -> Result<Page<OverrideFact>> {
        let state = self.state();
        let first = window.from.override_();
        entries.retain(|(key, _)| **key >= first);
        entries.sort_unstable_by_key(|(key, _)| *key);
        entries.dedup_by_key(|(key, _)| *key);
        let position = |(key, _): OverrideEntry| Position::at_override(key);
        Ok(window.page_of_facts(
            entries.into_iter(),
            |_| Ok(true),
            |entry| state.override_fact(entry),
            position,
            self.work(),
        )?)
    }
}
