//! The seats of a subject that can make a difference in a diff. Those alone decide its class.
//!
//! Usually a search from the subject finds them at once. But in a chain of 10,000 groups with one
//! member each, those searches would cost the square of the chain, although all end at the same
//! grant. So where a search is long, this maps out where each seat leads, once for all subjects.

use foldhash::HashMap;
use grantlog_domain::Metered;
use smallvec::SmallVec;

use crate::closure::{Seat, Sought};
use crate::judge::{GrantIndex, View};
use crate::state::{AssignmentKey, NodeId, RoleId, SubjectKey};

const STEPS_OF_A_SHORT_SEARCH: u64 = 512;
/// A seat that leads to more relevant ones than this is left to the search.
const MAX_MAPPED_SEATS: usize = 16;
/// The map is kept until the page ends, so this bounds its memory too.
const STEPS_FOR_A_SEAT: usize = 32;

/// The narrowest wide subject that covers a subject, which is usually its `type:*`, and the role
/// and target of each of its own assignments that gives a seat. All its other seats follow from
/// these.
pub(super) type FirstSteps = (NodeId, Vec<(RoleId, NodeId)>);

/// Sorted. `None` stands for too many.
type FewSeats = Option<SmallVec<[Seat; 2]>>;

/// At one end of a diff.
pub(super) struct RelevantSeats<'a> {
    view: &'a View<'a>,
    grants: &'a GrantIndex<'a>,
    /// The relevant seats that each seat leads to, itself included.
    map: HashMap<Seat, FewSeats>,
}

impl<'a> RelevantSeats<'a> {
    pub fn new(grants: &'a GrantIndex<'a>) -> Self {
        Self {
            view: grants.view,
            grants,
            map: HashMap::default(),
        }
    }

    /// Sorted.
    pub fn after(&mut self, first_steps: &FirstSteps) -> Metered<Vec<Seat>> {
        let work = self.view.work();
        if let Some(seats) = work.attempt(work.first_try_steps(STEPS_OF_A_SHORT_SEARCH), || {
            self.search(first_steps)
        })? {
            return Ok(seats);
        }
        let mut starts = Vec::from_iter(wide_subjects(first_steps.0).map(Seat::CoveredBy));
        self.add_seats_given_by(&first_steps.1, &mut starts)?;
        self.map_from(&starts)?;
        let mut seats = Some(SmallVec::new());
        for start in &starts {
            self.merge(&mut seats, &self.map[start]);
        }
        seats.map_or_else(|| self.search(first_steps), |few| Ok(few.into_vec()))
    }

    fn search(&self, (narrowest, steps): &FirstSteps) -> Metered<Vec<Seat>> {
        let mut search = self
            .view
            .seat_search(Sought::Named)
            .covered_by(wide_subjects(*narrowest));
        for &(role, target) in steps {
            search = search.holding(AssignmentKey {
                target,
                role,
                ..AssignmentKey::default()
            })?;
        }
        let found = self.view.finish(search)?;
        Ok(found
            .iter()
            .filter(|seat| self.is_relevant(*seat))
            .collect())
    }

    fn is_relevant(&self, seat: Seat) -> bool {
        let state = self.view.state();
        match seat {
            Seat::CarriedUp(node, role) => self.grants.matters(role, node),
            Seat::CoveredBy(subject) => {
                let mut roles = state
                    .roles_assigned_to(subject)
                    .inspect(|_| self.view.work().count(1));
                let matters = |role| {
                    let mut assignments = state
                        .assignments_of_role_to(subject, role)
                        .inspect(|_| self.view.work().count(1));
                    // A role that does not matter on `*` matters nowhere.
                    self.grants.matters(role, NodeId::EVERYTHING)
                        && assignments.any(|(key, _)| self.grants.matters(role, key.target))
                };
                roles.any(matters)
                    || state.overrides_to(subject).next().is_some()
                    || state.is_subject_of_a_rule(subject)
            }
        }
    }

    /// Maps every seat that these lead to. The map changes only if that ends well.
    fn map_from(&mut self, starts: &[Seat]) -> Metered<()> {
        let mut new = HashMap::<Seat, FewSeats>::default();
        let mut leading_to = HashMap::<Seat, SmallVec<[Seat; 2]>>::default();
        let mut grown = Vec::new();
        let mut pending = starts.to_vec();
        while let Some(seat) = pending.pop() {
            self.view.work().spend(8)?;
            if self.map.contains_key(&seat) || new.contains_key(&seat) {
                continue;
            }
            self.view.work().spend(STEPS_FOR_A_SEAT)?;
            let mut reached = Some(self.is_relevant(seat).then_some(seat).into_iter().collect());
            for next in self.next_seats(seat)? {
                if let Some(known) = self.map.get(&next) {
                    self.merge(&mut reached, known);
                } else {
                    leading_to.entry(next).or_default().push(seat);
                    pending.push(next);
                }
            }
            new.insert(seat, reached);
            grown.push(seat);
        }
        // Seats can lead in a circle, so each set is passed back until none grows. None can grow
        // often.
        while let Some(seat) = grown.pop() {
            let reached = new[&seat].clone();
            for &earlier in leading_to.get(&seat).into_iter().flatten() {
                self.view.work().spend(2)?;
                if new
                    .get_mut(&earlier)
                    .is_some_and(|set| self.merge(set, &reached))
                {
                    grown.push(earlier);
                }
            }
        }
        self.map.extend(new);
        Ok(())
    }

    /// Returns whether the set grew.
    fn merge(&self, set: &mut FewSeats, more: &FewSeats) -> bool {
        let (Some(seats), Some(more)) = (set.as_mut(), more) else {
            return set.take().is_some();
        };
        let before = seats.len();
        self.view.work().count(before + more.len());
        seats.extend_from_slice(more);
        seats.sort_unstable();
        seats.dedup();
        let has_grown = seats.len() > before;
        set.take_if(|seats| seats.len() > MAX_MAPPED_SEATS);
        has_grown
    }

    /// One step of the search for seats.
    fn next_seats(&self, seat: Seat) -> Metered<Vec<Seat>> {
        let mut next = Vec::new();
        match seat {
            Seat::CoveredBy(subject) => {
                self.add_seats_given_by(&self.view.first_steps(subject)?, &mut next)?
            }
            Seat::CarriedUp(node, role) => {
                self.add_seats_of_holding(role, node, Some(role), &mut next)?
            }
        }
        Ok(next)
    }

    fn add_seats_given_by(
        &self,
        assignments: &[(RoleId, NodeId)],
        seats: &mut Vec<Seat>,
    ) -> Metered<()> {
        assignments
            .iter()
            .try_for_each(|&(role, target)| self.add_seats_of_holding(role, target, None, seats))
    }

    /// A holding that was itself carried up carries on only its own role.
    fn add_seats_of_holding(
        &self,
        role: RoleId,
        node: NodeId,
        carried: Option<RoleId>,
        seats: &mut Vec<Seat>,
    ) -> Metered<()> {
        let state = self.view.state();
        let seating = self.view.graph().seating(role, self.view.work())?;
        let of_groups = seating
            .group_roles
            .iter()
            .map(|seat_role| SubjectKey::new(node, *seat_role));
        let of_links = self
            .view
            .seat_search(Sought::Named)
            .link_seats_in(node, &seating)?;
        self.view.work().spend(1)?;
        seats.extend(of_groups.chain(of_links).map(Seat::CoveredBy));
        for &role in if carried.is_some() {
            carried.as_slice()
        } else {
            &seating.carried_up
        } {
            self.view.work().spend(state.node(node).parents().len())?;
            let parents = state
                .node(node)
                .parents()
                .iter()
                .filter(|parent| state.node(*parent).kind() == state.node(node).kind());
            seats.extend(parents.map(|parent| Seat::CarriedUp(parent, role)));
        }
        Ok(())
    }
}

/// `anyone` covers `anonymous`, and `*` does not.
fn wide_subjects(narrowest: NodeId) -> impl Iterator<Item = SubjectKey> {
    let signed_in = (narrowest != NodeId::ANYONE).then_some(NodeId::EVERYTHING);
    [narrowest, NodeId::ANYONE]
        .into_iter()
        .chain(signed_in)
        .map(SubjectKey::plain)
}
