//! Evaluates one set of seats on many resources, at both ends.
//!
//! A check walks up from its resource each time. An evaluator remembers what each folder passes
//! down, so all the resources of a tenant cost one pass together.
//!
//! That is wasteful where many evaluators each ask about one deep resource, since each would walk
//! the whole way up. So for its first few long walks, an evaluator takes the resource's ancestors
//! from a cache that all share, and looks its own targets up among them.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use foldhash::HashMap;
use grantlog_domain::Metered;
use grantlog_domain::names::is_stand_in;
use smallvec::SmallVec;

use super::ancestry::{Ancestries, Ancestry};
use super::ends::{End, NodePair};
use super::profile::{Changes, Profile, Profiles};
use crate::closure::Seats;
use crate::eval::{HeldRoles, Place};
use crate::state::{NodeId, Seals};

const STEPS_OF_A_SHORT_WALK: u64 = 256;
const MAX_ANCESTRIES_FOR_AN_EVALUATOR: u8 = 16;

/// What a subject gets from assignments and overrides on `self`, which names its own resource.
#[derive(Clone, Copy)]
pub(super) struct OnItself {
    pub resource: NodeId,
    pub here: Profile,
    pub below: Profile,
}

/// Gives the profile of one set of seats on any resource, at either end.
pub(super) struct Evaluator<'a> {
    profiles: &'a Profiles<'a>,
    ancestries: Rc<Ancestries>,
    ancestries_used: Cell<u8>,
    seats: [Seats; 2],
    /// `None` for seats that many subjects share, since `self` names something else for each of
    /// them.
    on_itself: [Option<OnItself>; 2],
    passed_down: [RefCell<HashMap<NodeId, Profile>>; 2],
    /// The results that came from a shared ancestry.
    inherited_from_afar: RefCell<HashMap<(End, NodeId), Profile>>,
    on_wide_targets: RefCell<HashMap<(End, NodeId, bool), Profile>>,
}

impl<'a> Evaluator<'a> {
    pub fn new(profiles: &'a Profiles<'a>, ancestries: Rc<Ancestries>, seats: [Seats; 2]) -> Self {
        Self {
            profiles,
            ancestries,
            ancestries_used: Cell::new(0),
            seats,
            on_itself: [None; 2],
            passed_down: Default::default(),
            inherited_from_afar: RefCell::default(),
            on_wide_targets: RefCell::default(),
        }
    }

    pub fn with_on_itself(self, on_itself: [Option<OnItself>; 2]) -> Self {
        Self { on_itself, ..self }
    }

    pub fn seats(&self, end: End) -> &Seats {
        &self.seats[end]
    }

    /// What the seats get from one target: on what it names, or beneath that.
    fn on_target(&self, end: End, target: NodeId, below: bool) -> Metered<Profile> {
        let view = self.profiles.ends().view(end);
        let node = view.state().node(target);
        let seats = &self.seats[end];
        view.work().spend(1)?;
        let mut held = HeldRoles::default();
        let mut hold = |role| {
            if view.graph().gives_evidence(role) {
                held.add(role, below);
            }
        };
        view.each_covering_assignment(node, seats, |_, role| hold(role))?;
        for role in seats.carried_up_to(target) {
            view.work().count(1);
            hold(role);
        }
        let of_roles = self.profiles.of_roles(end, held.sorted())?;
        if !node.is_overridden() {
            return Ok(of_roles);
        }
        let mut patterns = Vec::new();
        view.each_covering_override(target, seats, self.profiles.permission(), &mut |(
            key,
            details,
        )| {
            patterns.push((key.pattern.as_str(), details.effect));
        })?;
        self.profiles
            .union(of_roles, self.profiles.of_overrides(patterns)?)
    }

    /// As `on_target`, for a target that is asked about again for each resource.
    pub fn on_wide_target(&self, end: End, target: NodeId, below: bool) -> Metered<Profile> {
        if !self.profiles.ends().node(end, target).is_target() {
            return Ok(Profile::EMPTY);
        }
        if let Some(known) = self.on_wide_targets.borrow().get(&(end, target, below)) {
            return Ok(*known);
        }
        let profile = self.on_target(end, target, below)?;
        self.on_wide_targets
            .borrow_mut()
            .insert((end, target, below), profile);
        Ok(profile)
    }

    /// What the seats get from the resource as a target, and from `self` where that names it.
    fn on_resource(&self, end: End, resource: NodeId, below: bool) -> Metered<Profile> {
        let on_itself = self.on_itself[end].filter(|own| own.resource == resource);
        let on_itself = on_itself.map_or(
            Profile::EMPTY,
            |own| if below { own.below } else { own.here },
        );
        self.profiles
            .union(self.on_target(end, resource, below)?, on_itself)
    }

    /// What the resource's children get from it and from above it.
    pub fn passed_down(&self, end: End, resource: NodeId) -> Metered<Profile> {
        match self.known_to_pass_down(end, resource) {
            Some(known) => Ok(known),
            None => self.pass_down(end, resource, self.inherited(end, resource)?),
        }
    }

    fn known_to_pass_down(&self, end: End, resource: NodeId) -> Option<Profile> {
        self.passed_down[end].borrow().get(&resource).copied()
    }

    fn pass_down(&self, end: End, resource: NodeId, inherited: Profile) -> Metered<Profile> {
        let of_type = self.on_wide_target(
            end,
            self.profiles.ends().state(end).every_of_type(resource),
            true,
        )?;
        let own = self
            .profiles
            .union(self.on_resource(end, resource, true)?, of_type)?;
        let profile = self.profiles.union(own, inherited)?;
        self.passed_down[end].borrow_mut().insert(resource, profile);
        Ok(profile)
    }

    /// What the resource takes from its parents.
    pub fn inherited(&self, end: End, resource: NodeId) -> Metered<Profile> {
        let ends = self.profiles.ends();
        if let Some(known) = self.inherited_from_afar.borrow().get(&(end, resource)) {
            return Ok(*known);
        }
        if self.ancestries_used.get() < MAX_ANCESTRIES_FOR_AN_EVALUATOR {
            if let Some(profile) = ends
                .work()
                .attempt(ends.work().first_try_steps(STEPS_OF_A_SHORT_WALK), || {
                    self.walk_up(end, resource)
                })?
            {
                return Ok(profile);
            }
            self.ancestries_used.update(|used| used + 1);
            let ancestry = self.ancestries.of(ends, end, resource)?;
            if let Some(profile) = ends
                .work()
                .attempt(STEPS_OF_A_SHORT_WALK + ancestry.len() as u64, || {
                    self.look_up(end, &ancestry)
                })?
            {
                self.inherited_from_afar
                    .borrow_mut()
                    .insert((end, resource), profile);
                return Ok(profile);
            }
            self.ancestries_used.set(MAX_ANCESTRIES_FOR_AN_EVALUATOR);
        }
        self.walk_up(end, resource)
    }

    /// What is inherited, from each ancestor that is not known yet.
    fn walk_up(&self, end: End, resource: NodeId) -> Metered<Profile> {
        let ends = self.profiles.ends();
        // Depth first, with what each resource on the path has taken from its parents so far.
        let mut path = vec![(
            resource,
            ends.node(end, resource).parents().iter(),
            Profile::EMPTY,
        )];
        let mut inherited = Profile::EMPTY;
        while let Some((node, mut parents, taken)) = path.pop() {
            ends.work().spend(3)?;
            if let Some(parent) = parents.next() {
                let known = self.known_to_pass_down(end, parent);
                path.push((
                    node,
                    parents,
                    self.profiles.union(taken, known.unwrap_or_default())?,
                ));
                path.extend(known.is_none().then(|| {
                    (
                        parent,
                        ends.node(end, parent).parents().iter(),
                        Profile::EMPTY,
                    )
                }));
                continue;
            }
            inherited = if ends.node(end, node).is_sealed() {
                self.profiles.bans(taken)?
            } else {
                taken
            };
            if let Some((.., taken_by_child)) = path.last_mut() {
                *taken_by_child = self
                    .profiles
                    .union(*taken_by_child, self.pass_down(end, node, inherited)?)?;
            }
        }
        Ok(inherited)
    }

    /// What is inherited, from each of the seats' targets that is in the ancestry.
    fn look_up(&self, end: End, ancestry: &Ancestry) -> Metered<Profile> {
        let ends = self.profiles.ends();
        let state = ends.state(end);
        let of_subjects = self.seats[end]
            .covering()
            .iter()
            .flat_map(|&subject| state.targets_of(subject));
        let mut inherited = Profile::EMPTY;
        for target in of_subjects.chain(self.held_without_an_assignment(end)) {
            ends.work().spend(1)?;
            if let Some(&is_open) = ancestry.get(&target) {
                let given = self.on_resource(end, target, true)?;
                inherited = self.profiles.union(
                    inherited,
                    if is_open {
                        given
                    } else {
                        self.profiles.bans(given)?
                    },
                )?;
            }
        }
        Ok(inherited)
    }

    /// The resources to which a role is carried up, and the subject's own where `self` gives it
    /// anything.
    pub fn held_without_an_assignment(&self, end: End) -> impl Iterator<Item = NodeId> {
        let carried_up = self.seats[end].carried_up().iter().map(|(node, _)| *node);
        carried_up.chain(self.on_itself[end].map(|own| own.resource))
    }

    /// The evidence on a resource, leaving out what has that very resource as its target.
    pub fn evidence_from_elsewhere(&self, end: End, resource: NodeId) -> Metered<Profile> {
        let of_type = self.on_wide_target(
            end,
            self.profiles.ends().state(end).every_of_type(resource),
            false,
        )?;
        let wide = self.profiles.union(
            of_type,
            self.on_wide_target(end, NodeId::EVERYTHING, false)?,
        )?;
        self.profiles.union(wide, self.inherited(end, resource)?)
    }

    /// All the evidence on a resource, before its type's rule is asked.
    pub fn evidence(&self, end: End, resource: NodeId) -> Metered<Profile> {
        self.profiles.union(
            self.evidence_from_elsewhere(end, resource)?,
            self.on_resource(end, resource, false)?,
        )
    }
}

/// The evaluators whose seats make up one subject: that of its class, and that of its own part.
pub(super) struct Evaluators<'p, 'a> {
    profiles: &'a Profiles<'a>,
    evaluators: SmallVec<[&'p Evaluator<'a>; 2]>,
}

impl<'p, 'a> Evaluators<'p, 'a> {
    pub fn of(first: &'p Evaluator<'a>, second: Option<&'p Evaluator<'a>>) -> Self {
        Self {
            profiles: first.profiles,
            evaluators: std::iter::once(first).chain(second).collect(),
        }
    }

    /// One question put to every evaluator, at each end that has the node.
    pub fn ask(
        &self,
        pair: NodePair,
        question: impl Fn(&Evaluator<'a>, End, NodeId) -> Metered<Profile>,
    ) -> Metered<[Profile; 2]> {
        let mut answers = [Profile::EMPTY; 2];
        for (end, node) in pair.nodes() {
            for evaluator in &self.evaluators {
                answers[end] = self
                    .profiles
                    .union(answers[end], question(evaluator, end, node)?)?;
            }
        }
        Ok(answers)
    }

    /// As `ask`, with only what the resource's type rule lets through.
    pub fn ask_gated(
        &self,
        resource: NodePair,
        question: impl Fn(&Evaluator<'a>, End, NodeId) -> Metered<Profile>,
    ) -> Metered<[Profile; 2]> {
        let mut answers = self.ask(resource, question)?;
        for (end, node) in resource.nodes() {
            answers[end] = self
                .profiles
                .gated(answers[end], self.profiles.gate(end, node)?)?;
        }
        Ok(answers)
    }

    /// The permissions gained and lost on whatever has this name. The empty name is the tenant
    /// itself.
    pub fn changes_on(&self, subject: &str, name: &str) -> Metered<Changes> {
        let ends = self.profiles.ends();
        if !name.is_empty() && !is_stand_in(name) {
            return self
                .profiles
                .changes(self.ask_gated(NodePair(ends.named(name)), Evaluator::evidence)?);
        }
        let on_place = |end| {
            let view = ends.view(end);
            self.on_unregistered(end, &view.place_in_a_row(name, &view.who_in_a_row(subject)))
        };
        self.profiles.changes([on_place(0)?, on_place(1)?])
    }

    /// The evidence on a place that only wide targets name.
    fn on_unregistered(&self, end: End, place: &Place) -> Metered<Profile> {
        let mut evidence = Profile::EMPTY;
        self.profiles.ends().view(end).each_target(
            None,
            place,
            Seals::Respected,
            |bearing, _| {
                for evaluator in &self.evaluators {
                    evidence = self.profiles.union(
                        evidence,
                        evaluator.on_wide_target(end, bearing.target, false)?,
                    )?;
                }
                Ok(())
            },
        )?;
        self.profiles
            .gated(evidence, self.profiles.gate_of(end, place)?)
    }
}
