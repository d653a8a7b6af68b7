//! Subjects with the same relevant seats form a class, and are looked at once.
//!
//! A subject's profile has two parts. Its *class* gives what comes through its groups, which it
//! shares with every subject of its type that joined the same ones. Its *own* part is what is
//! granted to it by name, and what `self` gives it. So 20,000 members of one group are one class
//! even if each of them also owns a document.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use foldhash::HashMap;
use grantlog_domain::{Access, Metered};
use smol_str::SmolStr;

use super::comparison::{Comparison, SeatAtEnds};
use super::ends::{ENDS, End, Ends, NodePair};
use super::evaluator::{Evaluator, Evaluators, OnItself};
use super::profile::Profile;
use super::relevant::{FirstSteps, RelevantSeats};
use crate::bookmark::Names;
use crate::closure::{ChosenSeats, Seat};
use crate::judge::{Subject, Who};
use crate::state::{NodeId, RoleId, SubjectKey};

const STEPS_FOR_A_SUBJECT: usize = 16;

/// Each permission whose access differs, in order, with its access at both ends. Where things count
/// as checked, those that are conditional at both are among them.
pub(super) type Moves = Rc<[(usize, [Access; 2])]>;

/// What rules make of a subject at each end, apart from its roles on the resource and the target.
pub(super) type Views = [String; 2];

/// Two subjects share this only if all their decisions are the same.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Likeness(usize, Views);

pub(super) struct Class<'a> {
    pub evaluator: Evaluator<'a>,
    /// Those of its unsettled seats, less the ones where another of its seats makes up for it.
    pub divergences: Vec<NodePair>,
    /// The resources at and beneath those on which the class can be decided otherwise.
    pub differing: OnceCell<Names>,
    /// Those of them on which it is. They are worked out once a second subject asks.
    pub moving: RefCell<HashMap<Views, Option<Names>>>,
}

/// One subject of a diff.
pub(crate) struct Candidate<'a> {
    pub(super) name: SmolStr,
    pub(super) class: Rc<Class<'a>>,
    /// `None` where nothing that is the subject's own makes a difference.
    pub(super) own: Option<Own<'a>>,
    pub(super) views: Views,
    /// It stands for its class, and so has no resource of its own.
    is_the_class: bool,
    /// Its moves by their profiles, where those are the same on any resource.
    pub(super) moves: RefCell<HashMap<[Profile; 2], Moves>>,
}

pub(super) struct Own<'a> {
    pub evaluator: Evaluator<'a>,
    /// The targets of its grants at each end.
    pub targets: [Vec<NodeId>; 2],
    /// Its seats together with those of its class.
    all_seats: [OnceCell<ChosenSeats>; 2],
}

impl<'a> Candidate<'a> {
    pub fn likeness(&self) -> Option<Likeness> {
        let class = Rc::as_ptr(&self.class).addr();
        self.own
            .is_none()
            .then(|| Likeness(class, self.views.clone()))
    }

    pub(super) fn evaluators(&self) -> Evaluators<'_, 'a> {
        Evaluators(
            &self.class.evaluator,
            self.own.as_ref().map(|own| &own.evaluator),
        )
    }

    /// The same subject without its own part.
    pub(super) fn as_its_class(&self) -> Self {
        Self {
            name: self.name.clone(),
            class: self.class.clone(),
            own: None,
            views: self.views.clone(),
            is_the_class: true,
            moves: RefCell::default(),
        }
    }

    pub(super) fn views_of_rules(&self, ends: &Ends) -> Metered<Views> {
        let mut views = Views::default();
        if !ends.reads.subject.any() && ends.reads.named_resources().next().is_none() {
            return Ok(views);
        }
        for (end, subject) in self.at_ends(ends) {
            for rule in ends.grants.iter().flat_map(|index| index.rules.rules()) {
                ends.work().spend(1)?;
                views[end] += &ends.view(end).view_of_subject(rule, &subject)?;
            }
        }
        Ok(views)
    }

    pub(super) fn at_ends<'s>(
        &'s self,
        ends: &'s Ends<'s>,
    ) -> impl Iterator<Item = (End, Subject<'s>)> {
        ENDS.into_iter()
            .filter_map(move |end| Some((end, self.at(end, ends)?)))
    }

    /// As the judge is asked about it, unless it has no access at this end.
    pub(super) fn at<'s>(&'s self, end: End, ends: &'s Ends<'s>) -> Option<Subject<'s>> {
        let mut seats = &self.class.evaluator.seats[end];
        if let Some(own) = &self.own {
            seats = own.all_seats[end].get_or_init(|| {
                ends.work().count(seats.len());
                seats
                    .iter()
                    .chain(own.evaluator.seats[end].iter())
                    .collect()
            });
        }
        let subject = ends
            .view(end)
            .subject_with(ends.who(end, &self.name)?, seats);
        Some(if self.is_the_class {
            subject.without_own_resource()
        } else {
            subject
        })
    }
}

/// What decides a subject's class at one end: its first steps, and the roles that it holds only to
/// be found by a `has_role`.
type ClassKey = (FirstSteps, Vec<Seat>);

pub(super) struct Classes<'a> {
    comparison: &'a Comparison<'a>,
    relevant: [RelevantSeats<'a>; 2],
    by_key: HashMap<[Option<ClassKey>; 2], Rc<Class<'a>>>,
    by_seats: HashMap<(Vec<SeatAtEnds>, [bool; 2]), Rc<Class<'a>>>,
    /// Classes that differ only in settled seats look for divergences once.
    divergences: HashMap<Vec<SeatAtEnds>, Rc<[NodePair]>>,
}

impl<'a> Classes<'a> {
    pub fn new(comparison: &'a Comparison<'a>) -> Self {
        Self {
            comparison,
            relevant: comparison.ends.grants.each_ref().map(RelevantSeats::new),
            by_key: HashMap::default(),
            by_seats: HashMap::default(),
            divergences: HashMap::default(),
        }
    }

    pub fn candidate(&mut self, name: &SmolStr) -> Metered<Candidate<'a>> {
        let ends = self.comparison.ends;
        ends.work().spend(STEPS_FOR_A_SUBJECT)?;
        let who = ENDS.map(|end| ends.who(end, name));
        let (mut key, mut own_targets) = ([None, None], [Vec::new(), Vec::new()]);
        for end in ENDS {
            let key_of = |who| class_key(ends, end, &who, &mut own_targets[end]);
            key[end] = who[end].map(key_of).transpose()?;
        }
        let class = match self.by_key.get(&key) {
            Some(known) => known.clone(),
            None => {
                let class = self.class_with(&key)?;
                self.by_key.insert(key, class.clone());
                class
            }
        };
        let mut candidate = Candidate {
            name: name.clone(),
            own: self.own_part(who, own_targets, &class)?,
            class,
            views: Views::default(),
            is_the_class: false,
            moves: RefCell::default(),
        };
        candidate.views = candidate.views_of_rules(ends)?;
        Ok(candidate)
    }

    fn class_with(&mut self, key: &[Option<ClassKey>; 2]) -> Metered<Rc<Class<'a>>> {
        let comparison = self.comparison;
        let mut at_ends = [Vec::new(), Vec::new()];
        for end in ENDS {
            if let Some((first_steps, held)) = &key[end] {
                at_ends[end] = [self.relevant[end].after(first_steps)?, held.clone()].concat();
                at_ends[end].sort_unstable();
            }
        }
        let is_had = |seat: &Seat| at_ends.each_ref().map(|it| it.binary_search(seat).is_ok());
        let mut seats = Vec::from_iter(at_ends.iter().flatten().map(|it| (*it, is_had(it))));
        comparison.ends.work().spend(seats.len())?;
        seats.sort_unstable();
        seats.dedup();
        let key = (seats, key.each_ref().map(Option::is_some));
        if let Some(known) = self.by_seats.get(&key) {
            return Ok(known.clone());
        }
        let mut unsettled = Vec::new();
        for &seat in &key.0 {
            if !comparison.is_settled(seat)? {
                unsettled.push(seat);
            }
        }
        let evaluator = comparison.evaluator_of(&key.0)?;
        let mut divergences = Vec::new();
        for &divergence in self.divergences_of(unsettled)?.iter() {
            if comparison.differs_at(Evaluators(&evaluator, None), divergence)? {
                divergences.push(divergence);
            }
        }
        let class = Rc::new(Class {
            evaluator,
            divergences,
            differing: OnceCell::new(),
            moving: RefCell::default(),
        });
        self.by_seats.insert(key, class.clone());
        Ok(class)
    }

    fn divergences_of(&mut self, unsettled: Vec<SeatAtEnds>) -> Metered<Rc<[NodePair]>> {
        if let Some(known) = self.divergences.get(&unsettled) {
            return Ok(known.clone());
        }
        let evaluator = self.comparison.evaluator_of(&unsettled)?;
        let divergences = Rc::from(self.comparison.divergences(&evaluator, usize::MAX)?);
        Ok(self
            .divergences
            .entry(unsettled)
            .or_insert(divergences)
            .clone())
    }

    fn own_part(
        &self,
        who: [Option<Who>; 2],
        mut targets: [Vec<NodeId>; 2],
        class: &Class<'a>,
    ) -> Metered<Option<Own<'a>>> {
        let ends = self.comparison.ends;
        let uses_self = ENDS
            .iter()
            .any(|end| ends.state(*end).is_targeted(NodeId::SELF));
        if !uses_self && targets.iter().all(Vec::is_empty) {
            return Ok(None);
        }
        let nodes = NodePair(who.map(|who| who?.node));
        let seat = |(end, node)| {
            (
                Seat::CoveredBy(SubjectKey::plain(node)),
                [end == 0, end == 1],
            )
        };
        let mut evaluator = self
            .comparison
            .evaluator_of(&Vec::from_iter(nodes.nodes().map(seat)))?;
        for (end, resource) in nodes.nodes().filter(|_| uses_self) {
            let place = ends.view(end).place_of(resource);
            let both = Evaluators(&class.evaluator, Some(&evaluator));
            let on_self =
                |above| both.ask(|it| it.on_wide_target(end, NodeId::SELF, above, Some(&place)));
            let (here, below) = (on_self(false)?, on_self(true)?);
            if [here, below] != [Profile::EMPTY; 2] {
                evaluator.on_itself[end] = Some(OnItself {
                    resource,
                    here,
                    below,
                });
                targets[end].push(NodeId::SELF);
            }
        }
        let all_seats = Default::default();
        Ok(targets.iter().any(|it| !it.is_empty()).then(|| Own {
            evaluator,
            targets,
            all_seats,
        }))
    }
}

/// Also notes the targets of the grants that are the subject's own.
fn class_key(ends: &Ends, end: End, who: &Who, own_targets: &mut Vec<NodeId>) -> Metered<ClassKey> {
    let (view, index) = (ends.view(end), &ends.grants[end]);
    let (mut steps, mut held) = (Vec::new(), Vec::new());
    if let Some(group) = who.group {
        steps.push((RoleId::MEMBER, group));
        if index.matters(RoleId::MEMBER, group) {
            held.push(Seat::CarriedUp(group, RoleId::MEMBER));
        }
    }
    if let Some(itself) = who.node.map(SubjectKey::plain) {
        steps = view.first_steps(itself)?;
        for grant in index.of(&ChosenSeats::from_iter([Seat::CoveredBy(itself)]))? {
            match grant.role().filter(|role| !index.gives_evidence(*role)) {
                Some(role) if ends.node(end, grant.target).is_resource() => {
                    held.push(Seat::CarriedUp(grant.target, role));
                }
                _ => own_targets.push(grant.target),
            }
        }
    }
    let narrowest = Who { node: None, ..*who }.covering(view.state()).next();
    Ok((
        (narrowest.map_or(NodeId::ANYONE, SubjectKey::node), steps),
        held,
    ))
}
