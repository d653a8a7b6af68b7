//! Gives the profile of one set of seats on many resources, at both ends.
//!
//! A check walks up from its resource each time. An evaluator remembers what each folder passes
//! down, so all the resources of a tenant cost one pass together.
//!
//! That is wasteful where many evaluators each ask about one deep resource, since each would walk
//! the whole way up. So for its first few long walks, an evaluator takes the targets above the
//! resource from a cache that all share, and looks its own up among them.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use foldhash::HashMap;
use grantlog_domain::Metered;
use smallvec::SmallVec;

use super::ends::{End, NodePair};
use super::profile::{Profile, Profiles};
use crate::closure::ChosenSeats;
use crate::judge::{Place, TargetMatch};
use crate::state::NodeId;

const STEPS_OF_A_SHORT_WALK: u64 = 256;
const MAX_ANCESTRIES_FOR_AN_EVALUATOR: u8 = 16;
const MAX_ANCESTRIES: usize = 32;

/// Where each target applies above one resource.
type Ancestry = HashMap<NodeId, SmallVec<[TargetMatch; 1]>>;

pub(super) type Ancestries = RefCell<HashMap<(End, NodeId), Rc<Ancestry>>>;

/// What a subject gets from the grants on `self`, which names its own resource.
#[derive(Clone, Copy)]
pub(super) struct OnItself {
    pub resource: NodeId,
    pub here: Profile,
    pub below: Profile,
}

pub(super) struct Evaluator<'a> {
    profiles: &'a Profiles<'a>,
    ancestries: &'a Ancestries,
    ancestries_used: Cell<u8>,
    pub seats: [ChosenSeats; 2],
    /// `None` for seats that many subjects share, since `self` names something else for each.
    pub on_itself: [Option<OnItself>; 2],
    passed_down: [RefCell<HashMap<NodeId, Profile>>; 2],
    /// The results that came from a shared ancestry.
    inherited_from_afar: RefCell<HashMap<(End, NodeId), Profile>>,
    on_wide_targets: RefCell<HashMap<(End, NodeId, bool), Profile>>,
}

impl<'a> Evaluator<'a> {
    pub fn new(
        profiles: &'a Profiles<'a>,
        ancestries: &'a Ancestries,
        seats: [ChosenSeats; 2],
    ) -> Self {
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

    /// What the seats get from one target: on the place that it names, or with `above` beneath that.
    fn on_target(
        &self,
        end: End,
        target: NodeId,
        above: bool,
        place: Option<&Place>,
    ) -> Metered<Profile> {
        self.profiles.ends.work().spend(1)?;
        let grants = self.profiles.ends.grants[end].covering(target, &self.seats[end])?;
        grants.iter().try_fold(Profile::EMPTY, |all, grant| {
            self.profiles
                .union(all, self.profiles.of_grant(end, grant, above, place)?)
        })
    }

    /// As `on_target`, for a target that is asked about again for each resource.
    pub fn on_wide_target(
        &self,
        end: End,
        target: NodeId,
        above: bool,
        place: Option<&Place>,
    ) -> Metered<Profile> {
        let state = self.profiles.ends.state(end);
        if !state.has_rules() && !state.node(target).is_target() {
            return Ok(Profile::EMPTY);
        }
        let known = self
            .on_wide_targets
            .borrow()
            .get(&(end, target, above))
            .copied();
        let tenant = (target == NodeId::EVERYTHING).then(Place::default);
        let anywhere =
            known.map_or_else(|| self.on_target(end, target, above, tenant.as_ref()), Ok)?;
        if known.is_none() {
            self.on_wide_targets
                .borrow_mut()
                .insert((end, target, above), anywhere);
        }
        match place.is_some() && self.profiles.is_open(anywhere) {
            true => self.on_target(end, target, above, place),
            false => Ok(anywhere),
        }
    }

    /// What the seats get from the `type:*` of a resource.
    fn on_its_type(&self, end: End, place: &Place, above: bool) -> Metered<Profile> {
        let every = place
            .kind
            .map(|kind| self.profiles.ends.state(end).type_slot(kind).every);
        every.map_or(Ok(Profile::EMPTY), |it| {
            self.on_wide_target(end, it, above, Some(place))
        })
    }

    /// What they get from the resource as a target, and from `self` where that names it.
    fn on_resource(&self, end: End, place: &Place, above: bool) -> Metered<Profile> {
        let Some(resource) = place.node else {
            return Ok(Profile::EMPTY);
        };
        let own = self.on_itself[end].filter(|own| own.resource == resource);
        let own = own.map_or(
            Profile::EMPTY,
            |own| if above { own.below } else { own.here },
        );
        self.profiles
            .union(self.on_target(end, resource, above, Some(place))?, own)
    }

    /// The profile on a resource, leaving out what has that very resource as its target.
    pub fn evidence_from_elsewhere(&self, end: End, place: &Place) -> Metered<Profile> {
        let everywhere = self.on_wide_target(end, NodeId::EVERYTHING, false, None)?;
        let wide = self
            .profiles
            .union(self.on_its_type(end, place, false)?, everywhere)?;
        self.profiles.union(wide, self.inherited(end, place)?)
    }

    /// The profile on a resource, before its type's rule is asked.
    pub fn evidence(&self, end: End, place: &Place) -> Metered<Profile> {
        let elsewhere = self.evidence_from_elsewhere(end, place)?;
        self.profiles
            .union(elsewhere, self.on_resource(end, place, false)?)
    }

    /// As `passed_down`, leaving out what has that very resource as its target.
    pub fn passed_on(&self, end: End, place: &Place) -> Metered<Profile> {
        self.profiles.union(
            self.on_its_type(end, place, true)?,
            self.inherited(end, place)?,
        )
    }

    /// What a resource's children get from it and from above it.
    pub fn passed_down(&self, end: End, place: &Place) -> Metered<Profile> {
        match place
            .node
            .and_then(|node| self.known_to_pass_down(end, node))
        {
            Some(known) => Ok(known),
            None => self.pass_down(end, place, self.inherited(end, place)?),
        }
    }

    fn known_to_pass_down(&self, end: End, resource: NodeId) -> Option<Profile> {
        self.passed_down[end].borrow().get(&resource).copied()
    }

    fn pass_down(&self, end: End, place: &Place, inherited: Profile) -> Metered<Profile> {
        let own = self.profiles.union(
            self.on_resource(end, place, true)?,
            self.on_its_type(end, place, true)?,
        )?;
        let profile = self.profiles.union(own, inherited)?;
        self.passed_down[end]
            .borrow_mut()
            .extend(place.node.map(|node| (node, profile)));
        Ok(profile)
    }

    /// What a resource takes from its parents.
    fn inherited(&self, end: End, place: &Place) -> Metered<Profile> {
        let work = self.profiles.ends.work();
        let Some(resource) = place.node else {
            return Ok(Profile::EMPTY);
        };
        if let Some(known) = self.inherited_from_afar.borrow().get(&(end, resource)) {
            return Ok(*known);
        }
        if self.ancestries_used.get() < MAX_ANCESTRIES_FOR_AN_EVALUATOR {
            let steps = work.first_try_steps(STEPS_OF_A_SHORT_WALK);
            if let Some(profile) = work.attempt(steps, || self.walk_up(end, resource))? {
                return Ok(profile);
            }
            self.ancestries_used.update(|used| used + 1);
            let ancestry = self.ancestry(end, resource)?;
            let steps = STEPS_OF_A_SHORT_WALK + ancestry.len() as u64;
            if let Some(profile) = work.attempt(steps, || self.look_up(end, &ancestry))? {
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
        let (profiles, view) = (self.profiles, self.profiles.ends.view(end));
        // Depth first, with what each resource on the path has taken from its parents so far.
        let step = |node| {
            (
                node,
                view.state().node(node).parents().iter(),
                Profile::EMPTY,
            )
        };
        let mut path = SmallVec::<[_; 2]>::from_iter([step(resource)]);
        let mut inherited = Profile::EMPTY;
        while let Some((node, parents, taken)) = path.last_mut() {
            view.work().spend(3)?;
            if let Some(parent) = parents.next() {
                match self.known_to_pass_down(end, parent) {
                    Some(known) => *taken = profiles.union(*taken, known)?,
                    None => path.push(step(parent)),
                }
                continue;
            }
            let (node, is_sealed) = (*node, view.state().node(*node).is_sealed());
            inherited = if is_sealed {
                profiles.past_a_seal(*taken)?
            } else {
                *taken
            };
            path.pop();
            if let Some((.., taken)) = path.last_mut() {
                *taken = profiles.union(
                    *taken,
                    self.pass_down(end, &view.place_of(node), inherited)?,
                )?;
            }
        }
        Ok(inherited)
    }

    fn ancestry(&self, end: End, resource: NodeId) -> Metered<Rc<Ancestry>> {
        let view = self.profiles.ends.view(end);
        let mut kept = self.ancestries.borrow_mut();
        if let Some(known) = kept.get(&(end, resource)) {
            return Ok(known.clone());
        }
        let mut ancestry = Ancestry::default();
        view.each_match(None, &view.place_of(resource), &mut |matched, _| {
            if matched.above {
                ancestry.entry(matched.target).or_default().push(matched);
            }
            view.work().spend(1)
        })?;
        if kept.len() == MAX_ANCESTRIES {
            kept.clear();
        }
        Ok(kept
            .entry((end, resource))
            .or_insert(ancestry.into())
            .clone())
    }

    /// What is inherited, from each of the seats' targets that is in the ancestry.
    fn look_up(&self, end: End, ancestry: &Ancestry) -> Metered<Profile> {
        let (profiles, index) = (self.profiles, &self.profiles.ends.grants[end]);
        let targets = index
            .of(&self.seats[end])?
            .into_iter()
            .map(|grant| grant.target);
        let own = self.on_itself[end].map(|own| own.resource);
        let mut inherited = Profile::EMPTY;
        for matched in targets
            .chain(own)
            .filter_map(|it| ancestry.get(&it))
            .flatten()
        {
            index.view.work().spend(1)?;
            let place = index.view.place_of(matched.ancestor);
            let mut given = match matched.target == matched.ancestor {
                true => self.on_resource(end, &place, true)?,
                false => self.on_its_type(end, &place, true)?,
            };
            if matched.is_past_seal {
                given = profiles.past_a_seal(given)?;
            }
            inherited = profiles.union(inherited, given)?;
        }
        Ok(inherited)
    }

    /// The resources to which a role is carried up, and the subject's own where `self` gives it
    /// anything.
    pub fn held_without_an_assignment(&self, end: End) -> impl Iterator<Item = NodeId> {
        let carried_up = self.seats[end].carried_up().iter().map(|(node, _)| *node);
        carried_up.chain(self.on_itself[end].map(|own| own.resource))
    }
}

/// The evaluators whose seats make up one subject: that of its class, and that of its own part.
#[derive(Clone, Copy)]
pub(super) struct Evaluators<'e, 'a>(pub &'e Evaluator<'a>, pub Option<&'e Evaluator<'a>>);

/// Something that an evaluator can be asked about a resource.
pub(super) type Aspect<'a> = fn(&Evaluator<'a>, End, &Place) -> Metered<Profile>;

impl<'a> Evaluators<'_, 'a> {
    /// One question put to both.
    pub fn ask(self, question: impl Fn(&Evaluator<'a>) -> Metered<Profile>) -> Metered<Profile> {
        let own = self.1.map_or(Ok(Profile::EMPTY), &question)?;
        self.0.profiles.union(question(self.0)?, own)
    }

    /// The part of an aspect that the resource's type rule lets through.
    pub fn gated(self, end: End, place: &Place, aspect: Aspect<'a>) -> Metered<Profile> {
        let profiles = self.0.profiles;
        profiles.gated(
            self.ask(|it| aspect(it, end, place))?,
            profiles.gate(end, place)?,
        )
    }

    /// One question about a resource, at each end where it can have access.
    pub fn at_ends(
        self,
        resource: NodePair,
        question: impl Fn(End, &Place) -> Metered<Profile>,
    ) -> Metered<[Profile; 2]> {
        let ends = self.0.profiles.ends;
        let at = |end| {
            ends.place_of(end, resource)
                .map_or(Ok(Profile::EMPTY), |it| question(end, &it))
        };
        Ok([at(0)?, at(1)?])
    }
}
