//! Evaluates one set of seats on many resources, at both ends.
//!
//! A check walks up from its resource each time. A judge remembers what each folder passes down, so
//! all the resources of a tenant cost one pass together.

use std::cell::RefCell;

use foldhash::HashMap;
use grantlog_domain::Metered;
use smallvec::SmallVec;

use super::ends::{End, Thing};
use super::profile::{Changes, Profile, Profiles};
use crate::closure::Seats;
use crate::eval::HeldRoles;
use crate::state::NodeId;

/// What a subject gets from assignments and overrides on `self`, which names its own resource.
#[derive(Clone, Copy)]
pub(super) struct OnItself {
    pub resource: NodeId,
    pub here: Profile,
    pub below: Profile,
}

pub(super) struct Judge<'a> {
    profiles: &'a Profiles<'a>,
    seats: [Seats; 2],
    /// `None` for seats that many subjects share, since `self` names something else for each of them.
    on_itself: [Option<OnItself>; 2],
    passed_down: [RefCell<HashMap<NodeId, Profile>>; 2],
    on_wide_targets: RefCell<HashMap<(End, NodeId, bool), Profile>>,
}

impl<'a> Judge<'a> {
    pub fn new(profiles: &'a Profiles<'a>, seats: [Seats; 2]) -> Self {
        Self {
            profiles,
            seats,
            on_itself: [None; 2],
            passed_down: Default::default(),
            on_wide_targets: RefCell::default(),
        }
    }

    pub fn with_on_itself(self, on_itself: [Option<OnItself>; 2]) -> Self {
        Self { on_itself, ..self }
    }

    pub fn seats(&self, end: End) -> &Seats {
        &self.seats[end]
    }

    pub fn on_itself(&self, end: End) -> Option<OnItself> {
        self.on_itself[end]
    }

    /// What the seats get from one target: on what it names, or beneath that.
    fn on_target(&self, end: End, target: NodeId, below: bool) -> Metered<Profile> {
        let view = self.profiles.ends().view(end);
        let node = view.state().node(target);
        let seats = &self.seats[end];
        view.work().spend(1)?;
        let mut held = HeldRoles::default();
        let mut hold = |role| {
            if view.graph().speaks(role) {
                held.add(role, below);
            }
        };
        view.each_covering_assignment(target, node, seats, |_, role| hold(role))?;
        seats.raised_to(target).inspect(|_| view.work().count(1)).for_each(hold);
        let of_roles = self.profiles.of_roles(end, held.sorted())?;
        if !node.overridden {
            return Ok(of_roles);
        }
        let mut patterns = Vec::new();
        view.each_covering_override(target, seats, self.profiles.permission(), &mut |(key, details)| {
            patterns.push((key.pattern.as_str(), details.effect));
        })?;
        self.profiles.union(of_roles, self.profiles.of_overrides(patterns)?)
    }

    /// As `on_target`, for a target that is asked about again for each resource.
    pub fn on_wide_target(&self, end: End, target: NodeId, below: bool) -> Metered<Profile> {
        let node = self.profiles.ends().node(end, target);
        if node.assignments.is_empty() && !node.overridden {
            return Ok(Profile::EMPTY);
        }
        if let Some(known) = self.on_wide_targets.borrow().get(&(end, target, below)) {
            return Ok(*known);
        }
        let profile = self.on_target(end, target, below)?;
        self.on_wide_targets.borrow_mut().insert((end, target, below), profile);
        Ok(profile)
    }

    /// What the seats get from the resource as a target, and from `self` where that names it.
    fn on_resource(&self, end: End, resource: NodeId, below: bool) -> Metered<Profile> {
        let on_itself = self.on_itself[end].filter(|own| own.resource == resource);
        let on_itself = on_itself.map_or(Profile::EMPTY, |own| if below { own.below } else { own.here });
        self.profiles.union(self.on_target(end, resource, below)?, on_itself)
    }

    /// What the resource's children get from it and from above it.
    pub fn passed_down(&self, end: End, resource: NodeId) -> Metered<Profile> {
        let ends = self.profiles.ends();
        let known = |node: NodeId| self.passed_down[end].borrow().get(&node).copied();
        if let Some(profile) = known(resource) {
            return Ok(profile);
        }
        // Depth first, so that a resource is taken only once all of its parents are known.
        let mut path = vec![(resource, ends.node(end, resource).parents.iter())];
        let mut profile = Profile::EMPTY;
        while let Some((node, parents)) = path.last_mut() {
            ends.work().spend(4)?;
            if let Some(parent) = parents.find(|parent| known(*parent).is_none()) {
                path.push((parent, ends.node(end, parent).parents.iter()));
                continue;
            }
            let of_type = self.on_wide_target(end, ends.state(end).every_of_type(*node), true)?;
            let own = self.profiles.union(self.on_resource(end, *node, true)?, of_type)?;
            profile = self.profiles.union(own, self.inherited(end, *node)?)?;
            self.passed_down[end].borrow_mut().insert(*node, profile);
            path.pop();
        }
        Ok(profile)
    }

    /// What the resource takes from its parents.
    pub fn inherited(&self, end: End, resource: NodeId) -> Metered<Profile> {
        let node = self.profiles.ends().node(end, resource);
        let mut profile = Profile::EMPTY;
        for parent in node.parents.iter() {
            self.profiles.ends().work().spend(2)?;
            profile = self.profiles.union(profile, self.passed_down(end, parent)?)?;
        }
        if node.sealed { self.profiles.bans(profile) } else { Ok(profile) }
    }

    /// The evidence on a resource, leaving out what has that very resource as its target.
    pub fn from_elsewhere(&self, end: End, resource: NodeId) -> Metered<Profile> {
        let of_type = self.on_wide_target(end, self.profiles.ends().state(end).every_of_type(resource), false)?;
        let wide = self.profiles.union(of_type, self.on_wide_target(end, NodeId::EVERYTHING, false)?)?;
        self.profiles.union(wide, self.inherited(end, resource)?)
    }

    /// All the evidence on a resource, before its type's rule is asked.
    pub fn evidence(&self, end: End, resource: NodeId) -> Metered<Profile> {
        self.profiles.union(self.from_elsewhere(end, resource)?, self.on_resource(end, resource, false)?)
    }
}

/// Judges whose seats one subject has together. Each keeps what it has worked out for other panels.
pub(super) struct Panel<'p, 'a> {
    profiles: &'a Profiles<'a>,
    judges: SmallVec<[&'p Judge<'a>; 2]>,
}

impl<'p, 'a> Panel<'p, 'a> {
    pub fn of(first: &'p Judge<'a>, second: Option<&'p Judge<'a>>) -> Self {
        Self { profiles: first.profiles, judges: std::iter::once(first).chain(second).collect() }
    }

    /// One question put to every judge, at each end that has the thing.
    pub fn ask(
        &self,
        thing: Thing,
        question: impl Fn(&Judge<'a>, End, NodeId) -> Metered<Profile>,
    ) -> Metered<[Profile; 2]> {
        let mut answers = [Profile::EMPTY; 2];
        for (end, node) in thing.nodes() {
            for judge in &self.judges {
                answers[end] = self.profiles.union(answers[end], question(judge, end, node)?)?;
            }
        }
        Ok(answers)
    }

    /// As `ask`, with only what the resource's type rule lets through.
    pub fn ask_gated(
        &self,
        resource: Thing,
        question: impl Fn(&Judge<'a>, End, NodeId) -> Metered<Profile>,
    ) -> Metered<[Profile; 2]> {
        let mut answers = self.ask(resource, question)?;
        for (end, node) in resource.nodes() {
            answers[end] = self.profiles.gated(answers[end], self.profiles.gate(end, node)?)?;
        }
        Ok(answers)
    }

    /// The permissions gained and lost on whatever has this name. The empty name is the tenant itself.
    pub fn changes_on(&self, name: &str) -> Metered<Changes> {
        let evidence = if name.is_empty() {
            self.ask(Thing([Some(NodeId::EVERYTHING); 2]), |judge, end, node| judge.on_wide_target(end, node, false))?
        } else {
            self.ask_gated(Thing(self.profiles.ends().named(name)), Judge::evidence)?
        };
        self.profiles.changes(evidence)
    }
}
