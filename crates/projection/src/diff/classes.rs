//! Subjects with the same relevant seats are judged once, as a class.
//!
//! A subject's evidence has two parts. Its *class* gives what comes through its groups, which it
//! shares with every subject of its type that joined the same ones. Its *own* part is what is
//! assigned to it by name, and what `self` gives it. So 20,000 members of one group are one class
//! even if each of them also owns a document.

use std::cell::OnceCell;
use std::rc::Rc;

use foldhash::{HashMap, HashSet};
use grantlog_domain::Metered;

use super::comparison::{Comparison, Seat, SeatAtEnds};
use super::ends::{ENDS, End, NodePair};
use super::evaluator::{Evaluator, Evaluators, OnItself};
use super::profile::Profile;
use super::relevant::{FirstSteps, RelevantSeats};
use crate::closure::Sought;
use crate::eval::Who;
use crate::state::{NodeId, SubjectKey};

/// Sorted names of resources. The empty one is the tenant itself.
type Names<'a> = Rc<[&'a str]>;

struct Class<'a> {
    evaluator: Evaluator<'a>,
    /// The divergences of the class. They are those of its unsettled seats, less the ones where
    /// another of its seats gives the same evidence at both ends.
    divergences: Vec<NodePair>,
    beneath: OnceCell<Beneath<'a>>,
}

/// What lies at and beneath a class's divergences.
struct Beneath<'a> {
    /// The resources on which the class's evidence differs between the ends.
    other_evidence: Names<'a>,
    /// Those of them on which a decision differs, too.
    other_decisions: Names<'a>,
}

/// One subject of a diff: its class, and what is its own.
pub(super) struct Subject<'a> {
    class: Rc<Class<'a>>,
    /// `None` where nothing that is the subject's own gives evidence.
    own: Option<Own<'a>>,
}

struct Own<'a> {
    evaluator: Evaluator<'a>,
    /// The targets from which it gives evidence.
    targets: Vec<(End, NodeId)>,
}

impl<'a> Subject<'a> {
    /// A number that two subjects share only if they have the same evidence everywhere.
    pub fn likeness(&self) -> Option<usize> {
        self.own.is_none().then(|| Rc::as_ptr(&self.class).addr())
    }

    pub fn evaluators(&self) -> Evaluators<'_, 'a> {
        Evaluators::of(
            &self.class.evaluator,
            self.own.as_ref().map(|own| &own.evaluator),
        )
    }
}

pub(super) struct Classes<'a> {
    comparison: &'a Comparison<'a>,
    relevant: [RelevantSeats<'a>; 2],
    /// By the first steps at each end where the subject is registered.
    by_first_steps: HashMap<[Option<FirstSteps>; 2], Rc<Class<'a>>>,
    by_seats: HashMap<Vec<SeatAtEnds>, Rc<Class<'a>>>,
    /// Classes that differ only in settled seats look for divergences once.
    divergences: HashMap<Vec<SeatAtEnds>, Rc<[NodePair]>>,
}

impl<'a> Classes<'a> {
    pub fn new(comparison: &'a Comparison<'a>) -> Metered<Self> {
        let relevant_at = |end| {
            Ok(RelevantSeats::new(
                comparison.ends().view(end),
                comparison.profiles().relevant_roles(end)?,
            ))
        };
        Ok(Self {
            comparison,
            relevant: [relevant_at(0)?, relevant_at(1)?],
            by_first_steps: HashMap::default(),
            by_seats: HashMap::default(),
            divergences: HashMap::default(),
        })
    }

    pub fn subject(&mut self, name: &str) -> Metered<Subject<'a>> {
        let nodes = self.comparison.ends().named(name);
        let mut first_steps = [None, None];
        for end in ENDS {
            let view = self.comparison.ends().view(end);
            let Some(who) = self.comparison.ends().who(end, name) else {
                continue;
            };
            let steps = who.node.map(|node| {
                view.seat_search(Sought::Named)
                    .first_steps(SubjectKey::plain(node))
            });
            let mut wide = Who { node: None, ..who }.covering(view.state());
            first_steps[end] = Some((
                wide.next().map_or(NodeId::ANYONE, SubjectKey::node),
                steps.transpose()?.unwrap_or_default(),
            ));
        }
        let class = match self.by_first_steps.get(&first_steps) {
            Some(known) => known.clone(),
            None => {
                let seats = self.seats_after(&first_steps)?;
                let class = self.class_with(seats)?;
                self.by_first_steps.insert(first_steps, class.clone());
                class
            }
        };
        Ok(Subject {
            own: self.own_part(nodes, &class)?,
            class,
        })
    }

    /// Each seat that can give evidence at either end, once.
    fn seats_after(&mut self, first_steps: &[Option<FirstSteps>; 2]) -> Metered<Vec<SeatAtEnds>> {
        let mut seats = [Vec::new(), Vec::new()];
        for end in ENDS {
            if let Some(first_steps) = &first_steps[end] {
                seats[end] = self.relevant[end].after(first_steps)?;
            }
        }
        let at_ends = |seat: &Seat| {
            (
                *seat,
                seats
                    .each_ref()
                    .map(|seats| seats.binary_search(seat).is_ok()),
            )
        };
        let mut all = Vec::from_iter(seats.iter().flatten().map(at_ends));
        self.comparison.ends().work().spend(all.len())?;
        all.sort_unstable();
        all.dedup();
        Ok(all)
    }

    fn class_with(&mut self, seats: Vec<SeatAtEnds>) -> Metered<Rc<Class<'a>>> {
        if let Some(known) = self.by_seats.get(&seats) {
            return Ok(known.clone());
        }
        let mut unsettled = Vec::new();
        for &seat in &seats {
            if !self.comparison.is_settled(seat)? {
                unsettled.push(seat);
            }
        }
        let evaluator = self.comparison.evaluator_of(&seats)?;
        let mut divergences = Vec::new();
        for &divergence in self.divergences_of(unsettled)?.iter() {
            if self
                .comparison
                .differs_at(&Evaluators::of(&evaluator, None), divergence)?
            {
                divergences.push(divergence);
            }
        }
        let class = Rc::new(Class {
            evaluator,
            divergences,
            beneath: OnceCell::new(),
        });
        self.by_seats.insert(seats, class.clone());
        Ok(class)
    }

    fn divergences_of(&mut self, unsettled: Vec<SeatAtEnds>) -> Metered<Rc<[NodePair]>> {
        if let Some(known) = self.divergences.get(&unsettled) {
            return Ok(known.clone());
        }
        let divergences: Rc<[NodePair]> = self
            .comparison
            .divergences(&self.comparison.evaluator_of(&unsettled)?, usize::MAX)?
            .into();
        self.divergences.insert(unsettled, divergences.clone());
        Ok(divergences)
    }

    fn own_part(&self, nodes: [Option<NodeId>; 2], class: &Class<'a>) -> Metered<Option<Own<'a>>> {
        let ends = self.comparison.ends();
        let mut targets = Vec::new();
        let mut gets_from_self = false;
        for (end, node) in NodePair(nodes).nodes() {
            let gives_evidence = self.comparison.profiles().relevant_roles(end)?;
            let subject = SubjectKey::plain(node);
            let assigned = ends
                .state(end)
                .assignments_to(subject)
                .inspect(|_| ends.work().count(1));
            targets.extend(
                assigned
                    .filter(|(key, _)| gives_evidence(key.role))
                    .map(|(key, _)| (end, key.target)),
            );
            targets.extend(
                ends.state(end)
                    .overrides_to(subject)
                    .map(|(key, _)| (end, key.target)),
            );
            gets_from_self |= ends.node(end, NodeId::SELF).is_target();
        }
        ends.work().spend(targets.len())?;
        if targets.is_empty() && !gets_from_self {
            return Ok(None);
        }
        let seats = NodePair(nodes).nodes().map(|(end, node)| {
            (
                Seat::CoveredBy(SubjectKey::plain(node)),
                [end == 0, end == 1],
            )
        });
        let evaluator = self.comparison.evaluator_of(&Vec::from_iter(seats))?;

        let evaluators = Evaluators::of(&class.evaluator, Some(&evaluator));
        let on_self = NodePair(nodes.map(|node| node.and(Some(NodeId::SELF))));
        let here = evaluators.ask(on_self, |evaluator, end, node| {
            evaluator.on_wide_target(end, node, false)
        })?;
        let below = evaluators.ask(on_self, |evaluator, end, node| {
            evaluator.on_wide_target(end, node, true)
        })?;
        drop(evaluators);
        let on_itself = ENDS.map(|end| {
            let gives_any = [here[end], below[end]] != [Profile::EMPTY; 2];
            Some(OnItself {
                resource: nodes[end].filter(|_| gives_any)?,
                here: here[end],
                below: below[end],
            })
        });
        targets.retain(|(_, target)| *target != NodeId::SELF);
        targets.extend(
            ENDS.into_iter()
                .filter_map(|end| Some((end, on_itself[end]?.resource))),
        );
        Ok((!targets.is_empty()).then(|| Own {
            evaluator: evaluator.with_on_itself(on_itself),
            targets,
        }))
    }

    /// Every resource on which one of the subject's decisions differs, and perhaps a few more.
    pub fn resources_that_may_differ(&self, subject: &Subject<'a>) -> Metered<Names<'a>> {
        let Subject { class, own } = subject;
        let Some(own) = own else {
            return Ok(self.beneath(class)?.other_decisions.clone());
        };
        let own_divergences = self.comparison.divergences(&own.evaluator, usize::MAX)?;
        if !own_divergences.is_empty() {
            let divergences = class.divergences.iter().copied().chain(own_divergences);
            return Ok(self
                .comparison
                .beneath(&subject.evaluators(), divergences)?
                .into());
        }
        // Its own part is settled, so it can only hide or reveal what differs for its class.
        if !self.differs_at_any(&subject.evaluators(), &class.divergences)? {
            return Ok(Names::default());
        }
        let beneath = self.beneath(class)?;
        if beneath.other_evidence.len() == beneath.other_decisions.len() {
            return Ok(beneath.other_decisions.clone());
        }
        let Some(mut names) = self.names_reached_by(own)? else {
            return Ok(beneath.other_evidence.clone());
        };
        names.retain(|name| beneath.other_evidence.binary_search(name).is_ok());
        names.extend(beneath.other_decisions.iter());
        self.comparison.ends().work().spend(names.len())?;
        names.sort_unstable();
        names.dedup();
        Ok(names.into())
    }

    fn differs_at_any(
        &self,
        evaluators: &Evaluators<'_, 'a>,
        divergences: &[NodePair],
    ) -> Metered<bool> {
        for &divergence in divergences {
            if self.comparison.differs_at(evaluators, divergence)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn beneath<'c>(&self, class: &'c Class<'a>) -> Metered<&'c Beneath<'a>> {
        if let Some(known) = class.beneath.get() {
            return Ok(known);
        }
        let evaluators = Evaluators::of(&class.evaluator, None);
        let other_evidence = self
            .comparison
            .beneath(&evaluators, class.divergences.iter().copied())?;
        let mut other_decisions = Vec::new();
        for &name in &other_evidence {
            if !evaluators.changes_on("", name)?.is_empty() {
                other_decisions.push(name);
            }
        }
        let beneath = Beneath {
            other_evidence: other_evidence.into(),
            other_decisions: other_decisions.into(),
        };
        Ok(class.beneath.get_or_init(|| beneath))
    }

    /// The names of the own part's targets and their descendants; `None` if one of them is wide.
    fn names_reached_by(&self, own: &Own<'a>) -> Metered<Option<Vec<&'a str>>> {
        let ends = self.comparison.ends();
        let mut pending = own.targets.clone();
        let mut seen = HashSet::default();
        let mut names = Vec::new();
        while let Some((end, slot)) = pending.pop() {
            let node = ends.node(end, slot);
            if !node.is_resource() {
                return Ok(None);
            }
            if seen.insert((end, slot)) {
                ends.work().spend(2 + node.children().len())?;
                names.push(node.name().as_str());
                pending.extend(node.children().keys().map(|child| (end, child)));
            }
        }
        Ok(Some(names))
    }
}
