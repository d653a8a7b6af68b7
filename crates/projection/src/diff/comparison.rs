//! The topmost places at which some seats have another profile at the two ends.
//!
//! Say `doc:1` moves from `folder:a`, where Ana is a viewer, to `folder:b`, where she is not. Her
//! profile is as before on both folders, and differs on `doc:1` and on all beneath it. `doc:1` is
//! the *divergence*.
//!
//! Every difference lies at or beneath one. What only one end has comes down some path from a
//! target, and at the other end that path is broken: the grant is missing or worth something else,
//! or a parent link is missing, or a resource is sealed. The profile differs at the last break, and
//! at each resource from there down. A break is either the target of something that changed, or a
//! member of a batch (see `region`). So it is enough to test those.
//!
//! It came through one seat, and that seat alone has the same divergence. So a seat that has none
//! is *settled*: it can hide another seat's change, but never cause one.

use std::cell::RefCell;

use foldhash::{HashMap, HashSet};
use grantlog_domain::Metered;

use super::ends::{ENDS, End, Ends, NodePair};
use super::evaluator::{Ancestries, Aspect, Evaluator, Evaluators};
use super::profile::{Profile, Profiles};
use super::region::Region;
use crate::closure::Seat;
use crate::evidence::Evidence;
use crate::state::{NodeId, SubjectKey};

const STEPS_FOR_AN_EVALUATOR: usize = 16;

/// A seat, and whether the subject has it at each end.
pub(super) type SeatAtEnds = (Seat, [bool; 2]);

/// What is known about the difference between two states before any subject is looked at.
pub(super) struct Comparison<'a> {
    pub ends: &'a Ends<'a>,
    pub profiles: &'a Profiles<'a>,
    pub regions: &'a [Region; 2],
    pub type_rules_differ: bool,
    ancestries: &'a Ancestries,
    settled: RefCell<HashMap<SeatAtEnds, bool>>,
}

impl<'a> Comparison<'a> {
    pub fn new(
        profiles: &'a Profiles<'a>,
        regions: &'a [Region; 2],
        ancestries: &'a Ancestries,
    ) -> Self {
        let ends = profiles.ends;
        Self {
            ends,
            profiles,
            regions,
            type_rules_differ: ENDS
                .iter()
                .any(|end| ends.types_with_other_rules(*end).next().is_some()),
            ancestries,
            settled: RefCell::default(),
        }
    }

    pub fn evaluator_of(&self, seats: &[SeatAtEnds]) -> Metered<Evaluator<'a>> {
        self.ends
            .work()
            .spend(STEPS_FOR_AN_EVALUATOR + seats.len())?;
        let at = |end: End| {
            seats
                .iter()
                .filter(|(_, is_had)| is_had[end])
                .map(|it| it.0)
                .collect()
        };
        Ok(Evaluator::new(self.profiles, self.ancestries, ENDS.map(at)))
    }

    /// The seat of a subject that one end has, as held at each end that has its slot.
    pub fn seat_of(&self, subject: SubjectKey) -> SeatAtEnds {
        let is_there = |end| self.ends.state(end).nodes().get(subject.node()).is_some();
        (Seat::CoveredBy(subject), ENDS.map(is_there))
    }

    pub fn is_settled(&self, seat: SeatAtEnds) -> Metered<bool> {
        self.ends.work().spend(2)?;
        if let (Seat::CoveredBy(subject), [true, true]) = seat {
            let is_untouched = |it: &Region| {
                it.changed_targets(subject).is_empty() && it.targets_above(subject).is_empty()
            };
            if self.regions.iter().all(is_untouched) {
                return Ok(true);
            }
        }
        if let Some(known) = self.settled.borrow().get(&seat) {
            return Ok(*known);
        }
        let is_settled = self
            .divergences(&self.evaluator_of(&[seat])?, 1)?
            .is_empty();
        self.settled.borrow_mut().insert(seat, is_settled);
        Ok(is_settled)
    }

    /// The divergences of an evaluator's seats. It stops looking once it has found `enough`.
    pub fn divergences(&self, evaluator: &Evaluator<'a>, enough: usize) -> Metered<Vec<NodePair>> {
        let ends = self.ends;
        let evaluators = Evaluators(evaluator, None);
        let mut seen = HashSet::default();
        let mut divergences = Vec::new();
        // This returns whether to look further.
        let mut test = |end: End, targets: &mut dyn Iterator<Item = NodeId>| {
            while divergences.len() < enough
                && let Some(target) = targets.next()
            {
                ends.work().spend(2)?;
                let pair = ends.pair(end, target);
                if seen.insert(pair) && self.differs_at(evaluators, pair)? {
                    divergences.push(pair);
                }
            }
            Ok(divergences.len() < enough)
        };
        for end in ENDS {
            if !test(end, &mut self.targets_that_may_differ(evaluator, end))? {
                break;
            }
            let targets = self.targets_above(evaluator, end);
            self.regions[end].each_batch_beneath(targets, ends, |members| {
                let first = ends.pair(end, members[0]);
                let differs =
                    self.differs_on(evaluators, first, Evaluator::evidence_from_elsewhere)?
                        || self.passes_down_otherwise(evaluators, first, Evaluator::passed_on)?;
                if differs {
                    test(end, &mut members.iter().copied())
                } else {
                    Ok(true)
                }
            })?;
        }
        Ok(divergences)
    }

    fn targets_that_may_differ<'j>(
        &'j self,
        evaluator: &'j Evaluator<'a>,
        end: End,
    ) -> impl Iterator<Item = NodeId> {
        let (state, rules) = (self.ends.state(end), &self.ends.grants[end].rules);
        let of_subjects = evaluator.seats[end]
            .covering()
            .iter()
            .flat_map(move |&subject| {
                // If it covers at this end alone, all that it has differs.
                let all = (!evaluator.seats[1 - end].covered_by(subject)).then(|| {
                    let ruled = state
                        .is_subject_of_a_rule(subject)
                        .then_some(&rules.overrides);
                    let of_rules = ruled
                        .into_iter()
                        .flatten()
                        .filter(move |it| it.subject == subject);
                    state
                        .targets_of(subject)
                        .chain(of_rules.map(|it| it.target))
                });
                let changed = self.regions[end].changed_targets(subject).iter().copied();
                changed.chain(all.into_iter().flatten())
            });
        of_subjects.chain(evaluator.held_without_an_assignment(end))
    }

    fn targets_above(&self, evaluator: &Evaluator<'a>, end: End) -> Vec<NodeId> {
        let subjects = evaluator.seats[end].covering().iter();
        let of_subjects = subjects
            .flat_map(|it| self.regions[end].targets_above(*it))
            .copied();
        let targets = Vec::from_iter(of_subjects.chain(evaluator.held_without_an_assignment(end)));
        self.ends.work().count(targets.len());
        targets
    }

    pub fn is_resource(&self, pair: NodePair) -> bool {
        pair.nodes()
            .any(|(end, node)| self.ends.node(end, node).is_resource())
    }

    /// The profiles that a wide target gives, on what it names or beneath that.
    pub fn on_wide_target(
        &self,
        evaluators: Evaluators<'_, 'a>,
        target: NodePair,
        above: bool,
    ) -> Metered<[Profile; 2]> {
        let at = |end: End| match target.0[end] {
            Some(node) => evaluators.ask(|it| it.on_wide_target(end, node, above, None)),
            None => Ok(Profile::EMPTY),
        };
        Ok([at(0)?, at(1)?])
    }

    /// Whether the profile differs on a target, or in what it passes down.
    pub fn differs_at(&self, evaluators: Evaluators<'_, 'a>, pair: NodePair) -> Metered<bool> {
        if self.is_resource(pair) {
            return Ok(self.differs_on(evaluators, pair, Evaluator::evidence)?
                || self.passes_down_otherwise(evaluators, pair, Evaluator::passed_down)?);
        }
        let differs = |above| {
            self.on_wide_target(evaluators, pair, above)
                .map(|[a, b]| a != b)
        };
        Ok(differs(false)? || (pair.0[0] != Some(NodeId::EVERYTHING) && differs(true)?))
    }

    fn differs_on(
        &self,
        evaluators: Evaluators<'_, 'a>,
        resource: NodePair,
        aspect: Aspect<'a>,
    ) -> Metered<bool> {
        let ends = self.ends;
        if !resource
            .nodes()
            .any(|(end, node)| ends.matters(end, ends.node(end, node).kind()))
        {
            return Ok(false);
        }
        let profiles =
            evaluators.at_ends(resource, |end, place| evaluators.gated(end, place, aspect))?;
        Ok(self.may_decide_otherwise(resource, profiles)
            || self.profiles.tested_roles_differ(profiles))
    }

    /// Whether these profiles of a resource can come to another decision at each end.
    pub fn may_decide_otherwise(&self, resource: NodePair, profiles: [Profile; 2]) -> bool {
        match self.ends.is_relabelled(resource) {
            // A name that is no longer registered is also free of the resource's bans.
            true if self.ends.is_as_checked => profiles != [Profile::EMPTY; 2],
            // A deny may go on a resource that keeps its name, and another seat may allow there.
            true if resource.nodes().count() == 2 && profiles[0] != profiles[1] => true,
            true => self.may_allow(profiles),
            false => profiles[0] != profiles[1],
        }
    }

    pub fn may_allow(&self, profiles: [Profile; 2]) -> bool {
        profiles
            .iter()
            .any(|it| self.profiles.lines(*it).has(Evidence::ALLOWING))
    }

    pub fn passes_down_otherwise(
        &self,
        evaluators: Evaluators<'_, 'a>,
        resource: NodePair,
        aspect: Aspect<'a>,
    ) -> Metered<bool> {
        if !self.ends.may_have_children(resource) {
            return Ok(false);
        }
        let [before, after] = evaluators.at_ends(resource, |end, place| {
            evaluators.ask(|it| aspect(it, end, place))
        })?;
        Ok(before != after)
    }
}
