//! Grants in groups that are worth the same, and the page of items that follows from their reach.

use either::Either;
use fixedbitset::FixedBitSet;
use grantlog_domain::{Access, Metered};

use super::reach::Reach;
use crate::evidence::Evidence;
use crate::judge::{Asker, Assumption, Formula, Judge, Place, View};
use crate::page::{Page, Window};
use crate::position::Position;
use crate::state::{NodeId, TypeId};

/// Each group takes a set as large as the tenant. The items that further formulas reach are put to
/// the judge one by one.
const MAX_GROUPS: usize = 24;

/// Something about the grants of each formula.
#[derive(Default)]
pub(super) struct Weighed<T>(pub Vec<(Formula, T)>);

impl<T: Default> Weighed<T> {
    /// The group for a formula, unless that gives no evidence.
    pub fn group(&mut self, mut formula: Formula) -> Option<&mut T> {
        let find = |groups: &[(Formula, T)], formula: &Formula| {
            groups.iter().position(|(it, _)| it == formula)
        };
        if formula.lines().is_empty() {
            return None;
        }
        if self.0.len() >= MAX_GROUPS && find(&self.0, &formula).is_none() {
            formula = Formula::TooLarge;
        }
        let index = find(&self.0, &formula).unwrap_or_else(|| {
            self.0.push((formula, T::default()));
            self.0.len() - 1
        });
        Some(&mut self.0[index].1)
    }
}

impl Weighed<Reach> {
    /// All that some grant could allow.
    pub fn candidates(&self) -> Reach {
        self.reach_of(Formula::may_allow)
    }

    /// All that is reached by a grant which does not simply allow. Every other candidate is allowed,
    /// unless its type's rule refuses.
    pub fn disputed(&self) -> Reach {
        self.reach_of(|formula| !matches!(formula, Formula::Known(it) if it.allows()))
    }

    fn reach_of(&self, wanted: impl Fn(&Formula) -> bool) -> Reach {
        let mut all = Reach::default();
        for (_, reach) in self.0.iter().filter(|(formula, _)| wanted(formula)) {
            all.some.union_with(&reach.some);
            all.all |= reach.all;
        }
        all
    }

    /// The access of an item, which is the subject or the place. `ask` puts it to the judge in full.
    #[inline]
    pub fn access(
        &self,
        judge: &Judge,
        item: NodeId,
        (subject, place): (&dyn Asker, &Place),
        ask: impl Fn(&Assumption) -> Metered<Evidence>,
    ) -> Metered<Access> {
        judge.view.access_by(judge.permission, place, |assumption| {
            judge.view.work().count(self.0.len() / 4);
            let mut evidence = Evidence::NONE;
            for (formula, _) in self.0.iter().filter(|(_, reach)| reach.has(item)) {
                match formula.evaluate(judge.view, (subject, place), assumption.bias)? {
                    Some(weighed) => evidence |= weighed,
                    None => return ask(assumption),
                }
            }
            Ok(evidence)
        })
    }
}

impl View<'_> {
    /// The resources of a type that have any access, among some or among all. What is registered
    /// only for this question is left out.
    #[inline]
    pub(super) fn page_of_resources(
        &self,
        kind: Option<TypeId>,
        among: Option<&FixedBitSet>,
        window: &Window,
        access: impl Fn(NodeId) -> Metered<Access>,
    ) -> Metered<Page<String>> {
        let (state, from) = (self.state(), window.from.node());
        let Some(kind) = kind else {
            return Ok(Page::default());
        };
        let slots = match among {
            Some(set) => Either::Left(set.ones().map(NodeId::at).skip_while(|node| *node < from)),
            None => Either::Right(
                (state.type_slot(kind).resources.iter_from(from)).map(|(node, ())| node),
            ),
        };
        let has_given = state.is_for_a_question();
        let access = |slot| match state.node(slot) {
            node if !node.is_listed_as(kind) || (has_given && node.is_given()) => Ok(Access::Never),
            _ => access(slot),
        };
        let names = |slots: &[NodeId]| state.nodes().names(slots);
        window.page_of_access(slots, access, names, Position::at_node, self.work())
    }

    /// Whether everything unregistered of a type qualifies. Its stand-in speaks for all of that but
    /// the other side of the question, and what the question gives with that.
    pub(super) fn is_unlisted(
        &self,
        type_name: &str,
        other_side: &Place,
        access: impl Fn(&Place) -> Metered<Access>,
    ) -> Metered<bool> {
        let (state, stand_in) = (self.state(), format!("{type_name}:*"));
        let mut places = vec![self.place_named(&stand_in), *other_side];
        if let Some(slot) = other_side.node.filter(|_| state.is_for_a_question()) {
            let node = state.node(slot);
            self.work()
                .spend(node.held().len() + node.parents().len())?;
            let groups = node.held().keys().map(|held| held.target);
            places.extend(
                groups
                    .chain(node.parents().iter())
                    .map(|it| self.place_of(it)),
            );
        }
        for place in places {
            let is_unregistered = place.is_resource
                && grantlog_domain::names::type_of(place.name) == type_name
                && place.node.is_none_or(|node| state.node(node).is_given());
            if is_unregistered && access(&place)? == Access::Never {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
