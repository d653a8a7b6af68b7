//! The pairs of subject and resource whose access may differ, and what the judge says of them.

use std::cell::RefCell;
use std::collections::BTreeMap;

use foldhash::HashMap;
use grantlog_domain::names::type_of;
use grantlog_domain::{Access, Metered, Result};
use smol_str::SmolStr;

use super::classes::{Candidate, Classes, Moves, Own};
use super::comparison::Comparison;
use super::ends::{ENDS, Ends, NodePair};
use super::evaluator::{Ancestries, Evaluator, Evaluators};
use super::profile::{Profile, Profiles};
use super::region::Region;
use crate::bookmark::{Bookmark, Names, sorted};
use crate::judge::{Bias, Subject, stands_in};
use crate::state::NodeId;

/// All that the judge reads about a pair: the profiles, and for each of their open conditions
/// whether it counts at the least and at the most.
type PairKey = ([Profile; 2], Vec<[bool; 2]>);

pub(crate) struct Candidates<'a> {
    pub(super) comparison: &'a Comparison<'a>,
    classes: Classes<'a>,
    only_subjects: Option<Vec<SmolStr>>,
    only_resources: Option<Names>,
    moves: RefCell<HashMap<PairKey, Moves>>,
}

/// Compares two states, and lends the candidates to `visit`.
pub(crate) fn with_candidates<T>(
    ends: &Ends,
    bookmark: &Bookmark,
    visit: impl FnOnce(&mut Candidates) -> Result<T>,
) -> Result<T> {
    let only_subjects = ends
        .filter
        .subject
        .map(|it| ends.names_for(it))
        .transpose()?;
    let only_resources = ends
        .filter
        .resource
        .map(|it| ends.resource_names_for(it))
        .transpose()?;
    let (profiles, ancestries) = (Profiles::new(ends), Ancestries::default());
    let regions = || Ok([Region::at(0, &profiles)?, Region::at(1, &profiles)?]);
    let regions = bookmark.preparation(ends.work(), regions)?;
    let comparison = Comparison::new(&profiles, &regions, &ancestries);
    visit(&mut Candidates {
        comparison: &comparison,
        classes: Classes::new(&comparison),
        only_subjects,
        only_resources: only_resources.map(Names::from),
        moves: RefCell::default(),
    })
}

impl<'a> Candidates<'a> {
    pub fn ends(&self) -> &'a Ends<'a> {
        self.comparison.ends
    }

    pub fn subjects(&self) -> Metered<Names> {
        let ends = self.ends();
        let mut names = self
            .only_subjects
            .clone()
            .map_or_else(|| self.comparison.subjects(), Ok)?;
        if ends.is_as_checked && self.only_subjects.is_none() {
            // The resource that is asked about may be an unregistered subject's own.
            names.extend(self.only_resources.iter().flat_map(|it| it.iter().cloned()));
        }
        names.retain(|name| {
            ends.filter
                .subject_type
                .is_none_or(|kind| type_of(name) == kind)
        });
        names.extend(ends.stand_ins.subjects.iter().cloned());
        sorted(names, ends.work())
    }

    pub fn subject(&mut self, name: &SmolStr) -> Metered<Candidate<'a>> {
        self.classes.candidate(name)
    }

    /// Every resource on which one of the subject's decisions differs, and perhaps more.
    pub fn resources(&self, candidate: &Candidate<'a>) -> Metered<Names> {
        if let Some(names) = &self.only_resources {
            return Ok(names.clone());
        }
        let names = self.resources_by_profile(candidate)?;
        let Some(own) = self.unregistered_own_resource(&candidate.name) else {
            return Ok(names);
        };
        sorted(
            names.iter().cloned().chain([own]).collect(),
            self.ends().work(),
        )
    }

    /// The name of a subject's own resource, if that is not registered at some end where it counts.
    /// No profile has what `self` gives there.
    fn unregistered_own_resource(&self, name: &SmolStr) -> Option<SmolStr> {
        let ends = self.ends();
        if stands_in(name) {
            return ends.stand_ins.own_resource_of(name);
        }
        let is_unregistered = || {
            ENDS.iter()
                .any(|end| ends.state(*end).resource_named(name).is_none())
        };
        let is_asked = || {
            ends.stand_ins
                .own_resource_of(&format!("{}:*", type_of(name)))
                .is_some()
        };
        (ends.is_as_checked && is_unregistered() && is_asked()).then(|| name.clone())
    }

    pub(super) fn is_seen_otherwise(candidate: &Candidate) -> bool {
        let [before, after] = &candidate.views;
        before != after && !before.is_empty() && !after.is_empty()
    }

    pub(super) fn own_divergences(&self, candidate: &Candidate<'a>) -> Metered<Vec<NodePair>> {
        let of_own = |own: &Own<'a>| self.comparison.divergences(&own.evaluator, usize::MAX);
        candidate.own.as_ref().map_or(Ok(Vec::new()), of_own)
    }

    fn resources_by_profile(&self, candidate: &Candidate<'a>) -> Metered<Names> {
        let (comparison, class) = (self.comparison, &candidate.class);
        if Self::is_seen_otherwise(candidate) {
            return comparison.within_reach(candidate);
        }
        let own_divergences = self.own_divergences(candidate)?;
        if !own_divergences.is_empty() {
            let divergences = [own_divergences, class.divergences.clone()].concat();
            return self.beneath(candidate, &divergences);
        }
        // Its own part is settled, so it can only hide or reveal what differs for its class.
        if !any(&class.divergences, |it| self.is_concerned_by(candidate, it))? {
            return self.beneath(candidate, &[]);
        }
        let Some(own) = &candidate.own else {
            return Ok(self.of_class(candidate)?.1);
        };
        let (ends, work) = (self.ends(), self.ends().work());
        if candidate.as_its_class().views_of_rules(ends)? != candidate.views {
            return self.beneath(candidate, &class.divergences);
        }
        // Beyond the reach of its own part, it is decided as its class is.
        let (differing, moving) = self.of_class(candidate)?;
        let is_barren = |it| comparison.is_barren(Evaluators(&class.evaluator, None), it);
        // Those may be only the resources within the class's reach.
        let is_partial = any(&class.divergences, is_barren)?;
        let reached = match differing.len() == moving.len() && !is_partial {
            true => None,
            false => work
                .attempt(4 * differing.len() as u64, || self.reached_by(own))?
                .flatten(),
        };
        let mut names = match reached {
            Some(names) => names,
            None if is_partial => return self.beneath(candidate, &class.divergences),
            None => return Ok(differing),
        };
        names.retain(|name| is_partial || differing.binary_search(name).is_ok());
        names.extend(moving.iter().cloned());
        sorted(names, work)
    }

    /// Whether a divergence of a subject's class is one for the subject. It is not if its own part
    /// makes up for that, or if all that differs is rules that cannot count for it.
    pub(super) fn is_concerned_by(
        &self,
        candidate: &Candidate<'a>,
        divergence: NodePair,
    ) -> Metered<bool> {
        let (comparison, ends, evaluators) = (self.comparison, self.ends(), candidate.evaluators());
        if candidate.own.is_some() && !comparison.differs_at(evaluators, divergence)? {
            return Ok(false);
        } else if !ENDS.iter().any(|end| ends.state(*end).has_rules()) {
            return Ok(true);
        }
        let profiles = match comparison.is_resource(divergence) {
            true if ends.is_relabelled(divergence) => return Ok(true),
            true => [
                evaluators.at_ends(divergence, |end, it| {
                    evaluators.gated(end, it, Evaluator::evidence)
                })?,
                comparison.passed_down(evaluators, divergence)?,
            ],
            false => [
                comparison.on_wide_target(evaluators, divergence, false)?,
                comparison.on_wide_target(evaluators, divergence, true)?,
            ],
        };
        for profiles in profiles {
            let Some(formulas) = comparison.profiles.formulas_apart(profiles) else {
                return Ok(true);
            };
            for (end, formula) in formulas {
                let is_nothing = |it: Subject| formula.is_nothing_for(it.view, &it);
                if !candidate.at(end, ends).map_or(Ok(true), is_nothing)? {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    fn beneath(&self, candidate: &Candidate<'a>, divergences: &[NodePair]) -> Metered<Names> {
        let (comparison, evaluators) = (self.comparison, candidate.evaluators());
        let walk = || comparison.beneath(evaluators, divergences);
        match any(divergences, |it| comparison.is_barren(evaluators, it))? {
            true => self
                .ends()
                .work()
                .race(walk, || comparison.within_reach(candidate)),
            false => walk(),
        }
    }

    /// Where a subject's class can be decided otherwise, and a part of that with all where it is.
    fn of_class(&self, candidate: &Candidate<'a>) -> Metered<(Names, Names)> {
        let (class, candidate) = (&candidate.class, candidate.as_its_class());
        let differing = match class.differing.get() {
            Some(known) => known,
            None => {
                let differing = self.beneath(&candidate, &class.divergences)?;
                class.differing.get_or_init(|| differing)
            }
        };
        let known = class.moving.borrow().get(&candidate.views).cloned();
        let moving = match known {
            None => None,
            Some(None) => {
                let mut moving = Vec::new();
                for name in differing.iter() {
                    if !self.moves_on(&candidate, name)?.is_empty() {
                        moving.push(name.clone());
                    }
                }
                Some(moving.into())
            }
            Some(known) => known,
        };
        class
            .moving
            .borrow_mut()
            .insert(candidate.views, moving.clone());
        Ok((
            differing.clone(),
            moving.unwrap_or_else(|| differing.clone()),
        ))
    }

    /// The names of the own part's targets and their descendants; `None` if one of them is wide.
    fn reached_by(&self, own: &Own<'a>) -> Metered<Option<Vec<SmolStr>>> {
        let mut names = Vec::new();
        for end in ENDS {
            let (view, targets) = (self.ends().view(end), own.targets[end].clone());
            if targets
                .iter()
                .any(|it| *it != NodeId::SELF && !view.state().node(*it).is_resource())
            {
                return Ok(None);
            }
            let itself = own.evaluator.on_itself[end].map(|it| it.resource);
            names.extend(
                self.comparison
                    .names_of(end, view.resources_under(targets, itself)?),
            );
        }
        Ok(Some(names))
    }

    /// The moves on whatever has this name. The judge is asked about the first pair of each group.
    pub(super) fn moves_on(&self, candidate: &Candidate<'a>, name: &str) -> Metered<Moves> {
        let (ends, profiles) = (self.ends(), self.comparison.profiles);
        let is_own = ends.is_as_checked && name == candidate.name;
        if name.is_empty() || stands_in(name) || is_own {
            return self.ask_the_judge(candidate, name);
        }
        let place = |end| {
            Some(ends.view(end).place_named(name))
                .filter(|it| it.node.is_some() || ends.is_as_checked)
        };
        let places = ENDS.map(place);
        let mut key = PairKey::default();
        for (end, place) in places
            .iter()
            .enumerate()
            .filter_map(|(end, it)| Some((end, it.as_ref()?)))
        {
            key.0[end] = candidate
                .evaluators()
                .gated(end, place, Evaluator::evidence)?;
        }
        let is_open = key.0.iter().any(|it| profiles.is_open(*it));
        if is_open && let Some(known) = candidate.moves.borrow().get(&key.0) {
            return Ok(known.clone());
        }
        let mut reads_resource = false;
        for end in ENDS.into_iter().filter(|end| profiles.is_open(key.0[*end])) {
            let subject = candidate.at(end, ends).zip(places[end]);
            let Some((conditions, (subject, place))) =
                profiles.conditions(end, key.0[end]).zip(subject)
            else {
                return self.ask_the_judge(candidate, name);
            };
            for condition in conditions.iter() {
                let outcome = condition.outcome(ends.view(end), &subject, &place)?;
                let counts = |bias: Bias| bias.counts(&condition.rule, outcome.as_ref());
                key.1.push([Bias::Against, Bias::InFavour].map(counts));
                reads_resource |= condition.depends_on_resource();
            }
        }
        let (profiles, known) = (key.0, self.moves.borrow().get(&key).cloned());
        let moves = known
            .clone()
            .map_or_else(|| self.ask_the_judge(candidate, name), Ok)?;
        ends.work().spend(2 + moves.len())?;
        if known.is_none() {
            self.moves.borrow_mut().insert(key, moves.clone());
        }
        if is_open && !reads_resource {
            candidate.moves.borrow_mut().insert(profiles, moves.clone());
        }
        Ok(moves)
    }

    fn ask_the_judge(&self, candidate: &Candidate<'a>, name: &str) -> Metered<Moves> {
        let ends = self.ends();
        let mut moves = BTreeMap::new();
        for (end, subject) in candidate.at_ends(ends) {
            let place = ends.view(end).place_in_a_row(name, &subject.who);
            if place.node.is_some() || ends.is_as_checked || name.is_empty() || stands_in(name) {
                for (number, access) in subject.on(&place, &ends.permissions[end])?.all()? {
                    moves.entry(number).or_insert([Access::Never; 2])[end] = access;
                }
            }
        }
        ends.work().spend(2 * moves.len())?;
        let may_move = |[before, after]: [Access; 2]| {
            before != after || (ends.is_as_checked && before == Access::Conditional)
        };
        Ok(moves
            .into_iter()
            .filter(|(_, access)| may_move(*access))
            .collect())
    }
}

fn any(pairs: &[NodePair], test: impl Fn(NodePair) -> Metered<bool>) -> Metered<bool> {
    for &pair in pairs {
        if test(pair)? {
            return Ok(true);
        }
    }
    Ok(false)
}
