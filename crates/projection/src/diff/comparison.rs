//! The topmost places at which some seats have other evidence at the two ends, and what lies
//! beneath.
//!
//! Say `doc:1` moves from `folder:a`, where Ana is a viewer, to `folder:b`, where she is not. Her
//! evidence is as before on both folders, and differs on `doc:1` and on all beneath it. `doc:1` is
//! the *divergence*.
//!
//! Every difference lies at or beneath one. Evidence that only one end has comes down some path
//! from a target, and at the other end that path is broken: the assignment is missing, or a parent
//! link is, or a resource is sealed. The evidence differs at the last break, and at each resource
//! from there down. A break is either the target of something that changed, or a member of a family
//! (see `region`). So it is enough to test those, and to walk down for as long as the evidence
//! differs.
//!
//! The evidence came through one seat, and that seat alone has the same divergence. So a seat that
//! has none is *settled*: it can hide another seat's change, but never cause one.

use std::cell::RefCell;
use std::rc::Rc;

use foldhash::{HashMap, HashSet};
use grantlog_domain::Metered;

use super::ancestry::Ancestries;
use super::ends::{ENDS, End, Ends, NodePair};
use super::evaluator::{Evaluator, Evaluators};
use super::filter::Resources;
use super::profile::{Profile, Profiles};
use super::region::Region;
use crate::closure::{Extent, Seats};
use crate::state::{NodeClass, NodeId, RoleId, SubjectKey};

const STEPS_FOR_AN_EVALUATOR: usize = 16;

/// One way in which a subject gets evidence.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Seat {
    CoveredBy(SubjectKey),
    CarriedUp(NodeId, RoleId),
}

/// A seat, and whether the subject has it at each end.
pub(super) type SeatAtEnds = (Seat, [bool; 2]);

/// What is known about the difference between two states before any subject is looked at.
pub(super) struct Comparison<'a> {
    profiles: &'a Profiles<'a>,
    regions: [Region; 2],
    settled: RefCell<HashMap<SeatAtEnds, bool>>,
    ancestries: Rc<Ancestries>,
}

impl<'a> Comparison<'a> {
    pub fn new(profiles: &'a Profiles<'a>, regions: [Region; 2]) -> Self {
        Self {
            profiles,
            regions,
            settled: RefCell::default(),
            ancestries: Rc::default(),
        }
    }

    pub fn profiles(&self) -> &'a Profiles<'a> {
        self.profiles
    }

    pub fn ends(&self) -> &'a Ends<'a> {
        self.profiles.ends()
    }

    pub fn region(&self, end: End) -> &Region {
        &self.regions[end]
    }

    pub fn evaluator_of(&self, seats: &[SeatAtEnds]) -> Metered<Evaluator<'a>> {
        self.ends()
            .work()
            .spend(STEPS_FOR_AN_EVALUATOR + seats.len())?;
        let seats_at = |end: End| {
            let mut covering = smallvec::SmallVec::new();
            let mut carried_up = Vec::new();
            for (seat, _) in seats.iter().filter(|(_, is_had)| is_had[end]) {
                match *seat {
                    Seat::CoveredBy(subject) => covering.push(subject),
                    Seat::CarriedUp(node, role) => carried_up.push((node, role)),
                }
            }
            Seats::new(covering, carried_up, Extent::Complete, Default::default())
        };
        Ok(Evaluator::new(
            self.profiles,
            self.ancestries.clone(),
            ENDS.map(seats_at),
        ))
    }

    pub fn is_settled(&self, seat: SeatAtEnds) -> Metered<bool> {
        self.ends().work().spend(2)?;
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
        let ends = self.ends();
        let evaluators = Evaluators::of(evaluator, None);
        let mut seen = HashSet::default();
        let mut divergences = Vec::new();
        // This returns whether to look further.
        let mut test = |end: End, targets: &mut dyn Iterator<Item = NodeId>| {
            while divergences.len() < enough
                && let Some(target) = targets.next()
            {
                ends.work().spend(2)?;
                let pair = ends.pair(end, target);
                if seen.insert(pair) && self.differs_at(&evaluators, pair)? {
                    divergences.push(pair);
                }
            }
            Ok(divergences.len() < enough)
        };
        for end in ENDS {
            if test(end, &mut self.targets_that_may_differ(evaluator, end))? {
                self.regions[end].each_family_beneath(
                    self.targets_above(evaluator, end),
                    ends,
                    |members| {
                        let differs =
                            self.family_differs(&evaluators, ends.pair(end, members[0]))?;
                        if differs {
                            test(end, &mut members.iter().copied())
                        } else {
                            Ok(true)
                        }
                    },
                )?;
            }
        }
        Ok(divergences)
    }

    fn targets_that_may_differ<'j>(
        &'j self,
        evaluator: &'j Evaluator<'a>,
        end: End,
    ) -> impl Iterator<Item = NodeId> {
        let state = self.ends().state(end);
        let of_subjects = evaluator
            .seats(end)
            .covering()
            .iter()
            .flat_map(move |&subject| {
                // If it covers at this end alone, all that it has differs.
                let all = (!evaluator.seats(1 - end).covered_by(subject))
                    .then(|| state.targets_of(subject));
                self.regions[end]
                    .changed_targets(subject)
                    .iter()
                    .copied()
                    .chain(all.into_iter().flatten())
            });
        of_subjects.chain(evaluator.held_without_an_assignment(end))
    }

    fn targets_above(&self, evaluator: &Evaluator<'a>, end: End) -> Vec<NodeId> {
        let subjects = evaluator.seats(end).covering().iter();
        let of_subjects = subjects
            .flat_map(|subject| self.regions[end].targets_above(*subject))
            .copied();
        let targets: Vec<NodeId> = of_subjects
            .chain(evaluator.held_without_an_assignment(end))
            .collect();
        self.ends().work().count(targets.len());
        targets
    }

    /// Whether the evidence differs on a target, or in what it passes down.
    pub fn differs_at(&self, evaluators: &Evaluators<'_, 'a>, pair: NodePair) -> Metered<bool> {
        let Some((end, slot)) = pair.nodes().next() else {
            return Ok(false);
        };
        let differs_wide = |below| {
            Ok(differ(evaluators.ask(pair, |evaluator, end, node| {
                evaluator.on_wide_target(end, node, below)
            })?))
        };
        match self.ends().node(end, slot).class() {
            _ if slot == NodeId::EVERYTHING => differs_wide(false),
            _ if self.ends().scope() == Resources::Tenant => Ok(false),
            NodeClass::Resource => Ok(self.differs_on(evaluators, pair, Evaluator::evidence)?
                || self.passes_down_otherwise(evaluators, pair)?),
            NodeClass::EveryOf => Ok(differs_wide(false)? || differs_wide(true)?),
            NodeClass::Type | NodeClass::Special | NodeClass::Vacant => Ok(false),
        }
    }

    fn family_differs(&self, evaluators: &Evaluators<'_, 'a>, first: NodePair) -> Metered<bool> {
        let passes_on = first.nodes().count() == 2 && self.ends().has_children(first);
        Ok(
            self.differs_on(evaluators, first, Evaluator::evidence_from_elsewhere)?
                || (passes_on && differ(evaluators.ask(first, Evaluator::inherited)?)),
        )
    }

    fn differs_on(
        &self,
        evaluators: &Evaluators<'_, 'a>,
        resource: NodePair,
        evidence: impl Fn(&Evaluator<'a>, End, NodeId) -> Metered<Profile>,
    ) -> Metered<bool> {
        if !resource.nodes().any(|(end, node)| {
            self.ends()
                .is_in_scope(end, self.ends().node(end, node).kind())
        }) {
            return Ok(false);
        }
        let profiles = evaluators.ask_gated(resource, evidence)?;
        // Rows go by name, so a rename loses everything under one name and gains it under the
        // other.
        Ok(if self.ends().is_renamed(resource) {
            profiles != [Profile::EMPTY; 2]
        } else {
            differ(profiles)
        })
    }

    fn passes_down_otherwise(
        &self,
        evaluators: &Evaluators<'_, 'a>,
        resource: NodePair,
    ) -> Metered<bool> {
        Ok(self.ends().has_children(resource)
            && differ(evaluators.ask(resource, Evaluator::passed_down)?))
    }

    /// The names, sorted, of everything at or beneath the divergences on which the evidence
    /// differs. The empty name is the tenant itself.
    pub fn beneath(
        &self,
        evaluators: &Evaluators<'_, 'a>,
        divergences: impl Iterator<Item = NodePair>,
    ) -> Metered<Vec<&'a str>> {
        let ends = self.ends();
        let mut names = Vec::new();
        let mut pending = Vec::new();
        for divergence in divergences {
            if divergence
                .nodes()
                .any(|(end, node)| ends.node(end, node).is_resource())
            {
                pending.push(divergence);
            } else if self.differs_at(evaluators, divergence)? {
                let is_everything = divergence.0[0] == Some(NodeId::EVERYTHING);
                names.extend(
                    (is_everything && !matches!(ends.scope(), Resources::OfType(_))).then_some(""),
                );
                self.add_resources_named_by(divergence, &mut pending)?;
            }
        }
        let mut seen = HashSet::default();
        while let Some(pair) = pending.pop() {
            ends.work().spend(4)?;
            if !seen.insert(pair) {
                continue;
            }
            if self.differs_on(evaluators, pair, Evaluator::evidence)? {
                names.extend(
                    pair.nodes()
                        .map(|(end, node)| ends.node(end, node).name().as_str()),
                );
            }
            if self.passes_down_otherwise(evaluators, pair)? {
                for (end, node) in pair.nodes() {
                    ends.work().spend(ends.node(end, node).children().len())?;
                    pending.extend(
                        ends.node(end, node)
                            .children()
                            .keys()
                            .map(|child| ends.pair(end, child)),
                    );
                }
            }
        }
        ends.work().spend(names.len())?;
        names.sort_unstable();
        names.dedup();
        Ok(names)
    }

    fn add_resources_named_by(&self, wide: NodePair, resources: &mut Vec<NodePair>) -> Metered<()> {
        let ends = self.ends();
        for (end, target) in wide.nodes() {
            let state = ends.state(end);
            let kinds = match ends.scope() {
                _ if target != NodeId::EVERYTHING => vec![state.node(target).kind()],
                Resources::Tenant => Vec::new(),
                Resources::OfType(name) => Vec::from_iter(state.type_id(name)),
                Resources::All => state.type_ids().values().copied().collect(),
            };
            for of_type in kinds
                .into_iter()
                .map(|kind| &state.type_slot(kind).resources)
            {
                ends.work().spend(1 + of_type.len())?;
                resources.extend(of_type.keys().map(|node| ends.pair(end, node)));
            }
        }
        Ok(())
    }
}

fn differ([before, after]: [Profile; 2]) -> bool {
    before != after
}
