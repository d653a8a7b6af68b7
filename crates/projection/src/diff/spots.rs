//! The topmost places at which some seats have other evidence at the two ends, and what lies beneath.
//!
//! Take a resource on which a subject has stronger evidence at one end. That evidence comes down some
//! path from a target, and at the other end the path is broken: the assignment is missing, or a link
//! is, or there is a seal. At the last break the evidence differs too, and so it does at each resource
//! from there down. That break is a *spot*. It is either the target of something that changed, or a
//! member of a family. So it is enough to test those, and to walk down for as long as they differ.
//!
//! The spot is one for the single seat that the evidence came through, too. A seat that has no spot by
//! itself is therefore *settled*: it can hide another seat's change, but never cause one.

use std::cell::RefCell;
use std::rc::Rc;

use foldhash::{HashMap, HashSet};
use grantlog_domain::Metered;

use super::ancestry::Ancestries;
use super::ends::{ENDS, End, Ends, Thing};
use super::filter::Resources;
use super::judge::{Judge, Panel};
use super::profile::{Profile, Profiles};
use super::region::Region;
use crate::closure::{Extent, Seats};
use crate::state::{Class, NodeId, RoleId, SubjectKey};

const STEPS_FOR_A_JUDGE: usize = 16;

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
        Self { profiles, regions, settled: RefCell::default(), ancestries: Rc::default() }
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

    pub fn judge_of(&self, seats: &[SeatAtEnds]) -> Metered<Judge<'a>> {
        self.ends().work().spend(STEPS_FOR_A_JUDGE + seats.len())?;
        let seats_at = |end: End| {
            let mut covering = smallvec::SmallVec::new();
            let mut raised = Vec::new();
            for (seat, _) in seats.iter().filter(|(_, is_had)| is_had[end]) {
                match *seat {
                    Seat::CoveredBy(subject) => covering.push(subject),
                    Seat::CarriedUp(node, role) => raised.push((node, role)),
                }
            }
            Seats::new(covering, raised, Extent::Complete, Default::default())
        };
        Ok(Judge::new(self.profiles, self.ancestries.clone(), ENDS.map(seats_at)))
    }

    pub fn is_settled(&self, seat: SeatAtEnds) -> Metered<bool> {
        self.ends().work().spend(2)?;
        if let (Seat::CoveredBy(subject), [true, true]) = seat {
            let is_untouched =
                |it: &Region| it.changed_targets(subject).is_empty() && it.targets_above(subject).is_empty();
            if self.regions.iter().all(is_untouched) {
                return Ok(true);
            }
        }
        if let Some(known) = self.settled.borrow().get(&seat) {
            return Ok(*known);
        }
        let is_settled = self.spots(&self.judge_of(&[seat])?, 1)?.is_empty();
        self.settled.borrow_mut().insert(seat, is_settled);
        Ok(is_settled)
    }

    /// The spots of a judge's seats. It stops looking once it has found `enough`.
    pub fn spots(&self, judge: &Judge<'a>, enough: usize) -> Metered<Vec<Thing>> {
        let ends = self.ends();
        let panel = Panel::of(judge, None);
        let mut seen = HashSet::default();
        let mut spots = Vec::new();
        // This returns whether to look further.
        let mut test = |end: End, targets: &mut dyn Iterator<Item = NodeId>| {
            while spots.len() < enough
                && let Some(target) = targets.next()
            {
                ends.work().spend(2)?;
                let thing = ends.thing(end, target);
                if seen.insert(thing) && self.differs_at(&panel, thing)? {
                    spots.push(thing);
                }
            }
            Ok(spots.len() < enough)
        };
        for end in ENDS {
            if test(end, &mut self.targets_that_may_differ(judge, end))? {
                self.regions[end].each_family_beneath(self.targets_above(judge, end), ends, |members| {
                    let differs = self.family_differs(&panel, ends.thing(end, members[0]))?;
                    if differs { test(end, &mut members.iter().copied()) } else { Ok(true) }
                })?;
            }
        }
        Ok(spots)
    }

    fn targets_that_may_differ<'j>(&'j self, judge: &'j Judge<'a>, end: End) -> impl Iterator<Item = NodeId> {
        let state = self.ends().state(end);
        let of_subjects = judge.seats(end).covering().iter().flat_map(move |&subject| {
            // If it covers at this end alone, all that it has differs.
            let all = (!judge.seats(1 - end).covered_by(subject)).then(|| state.targets_of(subject));
            self.regions[end].changed_targets(subject).iter().copied().chain(all.into_iter().flatten())
        });
        of_subjects.chain(judge.held_without_an_assignment(end))
    }

    fn targets_above(&self, judge: &Judge<'a>, end: End) -> Vec<NodeId> {
        let subjects = judge.seats(end).covering().iter();
        let of_subjects = subjects.flat_map(|subject| self.regions[end].targets_above(*subject)).copied();
        let targets: Vec<NodeId> = of_subjects.chain(judge.held_without_an_assignment(end)).collect();
        self.ends().work().count(targets.len());
        targets
    }

    /// Whether the evidence differs on a target, or in what it passes down.
    pub fn differs_at(&self, panel: &Panel<'_, 'a>, thing: Thing) -> Metered<bool> {
        let Some((end, slot)) = thing.nodes().next() else { return Ok(false) };
        let differs_wide =
            |below| Ok(differ(panel.ask(thing, |judge, end, node| judge.on_wide_target(end, node, below))?));
        match self.ends().node(end, slot).class {
            _ if slot == NodeId::EVERYTHING => differs_wide(false),
            _ if self.ends().scope() == Resources::Tenant => Ok(false),
            Class::Resource => {
                Ok(self.differs_on(panel, thing, Judge::evidence)? || self.passes_down_otherwise(panel, thing)?)
            }
            Class::EveryOf => Ok(differs_wide(false)? || differs_wide(true)?),
            Class::Type | Class::Special | Class::Vacant => Ok(false),
        }
    }

    fn family_differs(&self, panel: &Panel<'_, 'a>, first: Thing) -> Metered<bool> {
        let passes_on = first.nodes().count() == 2 && self.ends().has_children(first);
        Ok(self.differs_on(panel, first, Judge::evidence_from_elsewhere)?
            || (passes_on && differ(panel.ask(first, Judge::inherited)?)))
    }

    fn differs_on(
        &self,
        panel: &Panel<'_, 'a>,
        resource: Thing,
        evidence: impl Fn(&Judge<'a>, End, NodeId) -> Metered<Profile>,
    ) -> Metered<bool> {
        if !resource.nodes().any(|(end, node)| self.ends().is_in_scope(end, self.ends().node(end, node).kind)) {
            return Ok(false);
        }
        let profiles = panel.ask_gated(resource, evidence)?;
        // Rows go by name, so a rename loses everything under one name and gains it under the other.
        Ok(if self.ends().is_renamed(resource) { profiles != [Profile::EMPTY; 2] } else { differ(profiles) })
    }

    fn passes_down_otherwise(&self, panel: &Panel<'_, 'a>, resource: Thing) -> Metered<bool> {
        Ok(self.ends().has_children(resource) && differ(panel.ask(resource, Judge::passed_down)?))
    }

    /// The names, sorted, of everything at or beneath the spots on which the evidence differs. The
    /// empty name is the tenant itself.
    pub fn beneath(&self, panel: &Panel<'_, 'a>, spots: impl Iterator<Item = Thing>) -> Metered<Vec<&'a str>> {
        let ends = self.ends();
        let mut names = Vec::new();
        let mut pending = Vec::new();
        for spot in spots {
            if spot.nodes().any(|(end, node)| ends.node(end, node).is_resource()) {
                pending.push(spot);
            } else if self.differs_at(panel, spot)? {
                let is_everything = spot.0[0] == Some(NodeId::EVERYTHING);
                names.extend((is_everything && !matches!(ends.scope(), Resources::OfType(_))).then_some(""));
                self.add_resources_named_by(spot, &mut pending)?;
            }
        }
        let mut seen = HashSet::default();
        while let Some(thing) = pending.pop() {
            ends.work().spend(4)?;
            if !seen.insert(thing) {
                continue;
            }
            if self.differs_on(panel, thing, Judge::evidence)? {
                names.extend(thing.nodes().map(|(end, node)| ends.node(end, node).name.as_str()));
            }
            if self.passes_down_otherwise(panel, thing)? {
                for (end, node) in thing.nodes() {
                    ends.work().spend(ends.node(end, node).children.len())?;
                    pending.extend(ends.node(end, node).children.keys().map(|child| ends.thing(end, child)));
                }
            }
        }
        ends.work().spend(names.len())?;
        names.sort_unstable();
        names.dedup();
        Ok(names)
    }

    fn add_resources_named_by(&self, wide: Thing, resources: &mut Vec<Thing>) -> Metered<()> {
        let ends = self.ends();
        for (end, target) in wide.nodes() {
            let state = ends.state(end);
            let kinds = match ends.scope() {
                _ if target != NodeId::EVERYTHING => vec![state.node(target).kind],
                Resources::Tenant => Vec::new(),
                Resources::OfType(name) => Vec::from_iter(state.type_id(name)),
                Resources::All => state.type_ids().values().copied().collect(),
            };
            for of_type in kinds.into_iter().map(|kind| &state.type_slot(kind).resources) {
                ends.work().spend(1 + of_type.len())?;
                resources.extend(of_type.keys().map(|node| ends.thing(end, node)));
            }
        }
        Ok(())
    }
}

fn differ([before, after]: [Profile; 2]) -> bool {
    before != after
}
