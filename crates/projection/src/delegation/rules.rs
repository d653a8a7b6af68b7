//! What rules add to delegation.
//!
//! With rules, a role can give access without having a pattern: some condition may test for it. And
//! the properties of an assignment can give access, where a condition reads them.

use grantlog_condition::{RolePlace, RoleTest};
use grantlog_domain::Metered;

use crate::closure::{RuleSet, Seats, Verdicts};
use crate::eval::{Place, View, Who};
use crate::state::{Bearer, NodeClass, NodeId, RoleId, RuleEntry, Seals};

/// A role on a target, which need not be registered.
#[derive(Clone, Copy)]
pub(super) struct Held<'a> {
    pub role: RoleId,
    /// For a wide target, a place that no narrower one names.
    pub place: Place<'a>,
    pub is_wide: bool,
}

/// A subject with all its seats, in one state.
#[derive(Clone, Copy)]
pub(super) struct Holder<'a> {
    pub view: &'a View<'a>,
    pub who: &'a Who<'a>,
    pub seats: &'a Seats,
}

impl<'a> Held<'a> {
    pub fn on(view: &View<'a>, role: RoleId, target: NodeId) -> Self {
        let node = view.state().node(target);
        let place = match node.class() {
            NodeClass::Resource | NodeClass::Type => view.place_of(target),
            NodeClass::EveryOf => view.place_named(node.name()),
            NodeClass::Special | NodeClass::Vacant => Place::default(),
        };
        Self {
            role,
            place,
            is_wide: !node.is_resource(),
        }
    }
}

/// Each `has_role` that can add access by finding its role.
pub(super) fn tests_that_can_add_access(
    rules: &RuleSet,
) -> impl Iterator<Item = (&RuleEntry, &RoleTest)> {
    rules.rules().flat_map(|rule| {
        let adding = rule.reads().roles.iter().filter(|(_, polarity)| {
            if rule.allows() {
                polarity.towards_true
            } else {
                polarity.towards_false
            }
        });
        adding.map(move |(test, _)| (rule, test))
    })
}

/// Each `has_role` that can make a rule deny these seats by finding its role.
pub(super) fn tests_that_can_deny<'r>(
    rules: &'r RuleSet,
    seats: &Seats,
) -> impl Iterator<Item = (&'r RuleEntry, &'r RoleTest)> {
    let denying = rules.rules().filter(|rule| match rule.bearer {
        Bearer::Override { subject, .. } => !rule.allows() && seats.covered_by(subject),
        Bearer::Role(_) => !rule.allows(),
    });
    denying.flat_map(|rule| {
        let adding = rule
            .reads()
            .roles
            .iter()
            .filter(|(_, polarity)| polarity.towards_true);
        adding.map(move |(test, _)| (rule, test))
    })
}

impl Holder<'_> {
    /// Whether a holding would let a rule's `has_role` find its role somewhere that it does not
    /// find it for this subject.
    pub fn lacks_what_it_gives(
        &self,
        held: &Held,
        rule: &RuleEntry,
        test: &RoleTest,
    ) -> Metered<bool> {
        let view = self.view;
        view.work().spend(2)?;
        let givers = view.givers_of(&test.role)?;
        let [gives_here, gives_below] =
            [false, true].map(|above| givers.of(held.role, above).allows());
        if !gives_here && !gives_below {
            return Ok(false);
        }
        let has_it = |place| view.has_role(self.who, self.seats, &test.role, place);
        if let RolePlace::Named(name) = &test.place {
            let spelt = view.place_named(name);
            let mut is_given = held.is_wide;
            view.each_target(None, &spelt, Seals::Respected, |bearing, _| {
                is_given |= Some(bearing.target) == held.place.node
                    && givers.of(held.role, bearing.above).allows();
                Ok(())
            })?;
            return Ok(is_given && !has_it(&spelt)?);
        }
        Ok(
            (gives_here && !has_it(&held.place)? && self.is_tested_on(held, rule, test)?)
                || (gives_below
                    && !self.passes_down(&givers, &held.place)?
                    && self.is_tested_beneath(held, rule, test)?),
        )
    }

    /// Whether the subject has a role on all that lies beneath a place.
    fn passes_down(&self, givers: &Verdicts, place: &Place) -> Metered<bool> {
        let mut passes = false;
        self.view
            .each_holding(self.who, self.seats, place, |holding| {
                passes |= givers
                    .of(holding.role, holding.bearing.target != NodeId::EVERYTHING)
                    .allows();
            })?;
        Ok(passes)
    }

    /// Whether the `has_role` can look at the holding's own place.
    fn is_tested_on(&self, held: &Held, rule: &RuleEntry, test: &RoleTest) -> Metered<bool> {
        let Bearer::Override { target, .. } = rule.bearer else {
            return Ok(true);
        };
        let mut is_tested = held.is_wide || target == NodeId::SELF;
        self.view
            .each_target(None, &held.place, Seals::Ignored, |bearing, _| {
                let names_the_place = !bearing.above && target != NodeId::EVERYTHING;
                is_tested |= bearing.target == target
                    && (names_the_place || test.place == RolePlace::Resource);
                Ok(())
            })?;
        Ok(is_tested)
    }

    /// Whether it can look at something beneath that place.
    fn is_tested_beneath(&self, held: &Held, rule: &RuleEntry, test: &RoleTest) -> Metered<bool> {
        let (Bearer::Override { target, .. }, RolePlace::Target, false) =
            (&rule.bearer, &test.place, held.is_wide)
        else {
            return Ok(true);
        };
        let state = self.view.state();
        let beneath = state.nodes().descendants(
            Vec::from_iter(held.place.node),
            Seals::Respected,
            self.view.work(),
        )?;
        let is_named = |node| [node, state.every_of_type(node), NodeId::SELF].contains(target);
        Ok(beneath.ones().map(NodeId::at).any(is_named))
    }
}
