//! The decision for a permission that some rule matches.
//!
//! It gathers the same evidence as any other decision, a place at a time. A rule with a subject is
//! an override at each place where its condition holds. A role that has rules says what its
//! patterns and those rules say together (`roles`). `conditions` judges one rule at one place.
//!
//! No rule can add access by denying, or take any away by allowing. So a decision that counts every
//! undecided rule against the subject is the least that any input could give, and one that counts
//! them all for the subject is the most.

mod conditions;
mod roles;

use std::borrow::Cow;
use std::cell::{Cell, RefCell};

use foldhash::HashMap;
use grantlog_condition::{MAX_MISSING_NAMES, Outcome};
use grantlog_domain::{Access, Metered};
use smallvec::SmallVec;

pub(super) use self::conditions::Judgement;
pub(crate) use self::conditions::{Memo, Varying};
pub(super) use self::roles::Word;
use super::decision::Question;
use super::question::{Place, Who};
use super::targets::BearingTarget;
use super::{Answer, View};
use crate::closure::{RuleSet, Seats, Verdicts};
use crate::evidence::Evidence;
use crate::state::{AssignmentKey, Node, NodeId, Parents, RuleEntry};

/// The target `*`, which bears on every place.
const EVERYTHING: BearingTarget = BearingTarget {
    target: NodeId::EVERYTHING,
    ancestor: NodeId::EVERYTHING,
    above: false,
};

/// Which way a rule counts that hangs on missing input. One that fails always counts against.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Lean {
    /// It allows nothing, and denies. Every check is answered so.
    Against,
    /// It neither allows nor denies.
    Neither,
    /// It allows, and denies nothing.
    Towards,
}

/// One place at which rules are judged.
#[derive(Clone, Copy)]
pub(super) struct Site<'s> {
    /// What is asked about.
    pub resource: &'s Place<'s>,
    /// The target that names the place.
    pub bearing: BearingTarget,
    /// The assignment that gives the role, for the rules of a role that was not carried up.
    pub assignment: Option<AssignmentKey>,
    pub lean: Lean,
}

/// Decides one permission for one subject, on any resource.
pub(crate) struct Judge<'j> {
    pub(super) view: &'j View<'j>,
    pub(super) who: Who<'j>,
    /// They must leave nothing open on the resources that are asked about, or on their ancestors.
    pub(super) seats: &'j Seats,
    pub(super) permission: &'j str,
    verdicts: Cow<'j, Verdicts>,
    pub(super) rules: &'j RuleSet,
    memo: Option<&'j Memo>,
    /// Rules that are taken not to hold.
    ignored: Option<&'j dyn Fn(&RuleEntry) -> bool>,
    has_met_missing_input: Cell<bool>,
    /// Every judgement, while someone keeps them.
    log: RefCell<Option<Vec<Judgement<'j>>>>,
    /// What each resource passes down, where that is the same for every resource beneath it.
    passed_down: Option<RefCell<HashMap<(NodeId, Lean), Evidence>>>,
}

impl<'j> Judge<'j> {
    #[inline]
    pub fn new(
        view: &'j View<'j>,
        who: Who<'j>,
        seats: &'j Seats,
        permission: &'j str,
        rules: &'j RuleSet,
    ) -> Metered<Self> {
        Ok(Self {
            view,
            who,
            seats,
            permission,
            verdicts: view.verdicts(permission)?,
            rules,
            memo: None,
            ignored: None,
            has_met_missing_input: Cell::new(false),
            log: RefCell::new(None),
            passed_down: None,
        })
    }

    /// For one of the many decisions of a list.
    pub fn with_memo(self, memo: &'j Memo) -> Self {
        let is_shared = memo.varying == Varying::Resource
            && !self
                .rules
                .rules()
                .any(|rule| rule.reads().depends_on_resource());
        Self {
            memo: Some(memo),
            passed_down: is_shared.then(RefCell::default),
            ..self
        }
    }

    pub fn ignoring(self, ignored: &'j dyn Fn(&RuleEntry) -> bool) -> Self {
        Self {
            ignored: Some(ignored),
            ..self
        }
    }

    /// The answer to a check.
    #[inline]
    pub fn answer(&self, resource: &Place) -> Metered<Answer> {
        if let Some(refusal) = self.view.refusal(self.permission, resource) {
            return Ok(refusal.into());
        }
        let reason = self.evidence(resource, Lean::Against)?.reason();
        if reason.allows() || !self.has_met_missing_input.get() {
            return Ok(reason.into());
        }
        Ok(Answer {
            reason,
            missing: self.input_that_could_allow(resource)?,
        })
    }

    /// The input of allow rules is named only if lifting the denials would not be enough.
    fn input_that_could_allow(&self, resource: &Place) -> Metered<Vec<String>> {
        for lean in [Lean::Neither, Lean::Towards] {
            let (evidence, judgements) = self.logged(|| self.evidence(resource, lean))?;
            if !evidence.allows() {
                continue;
            }
            let mut names = Vec::new();
            for judgement in judgements {
                if let Outcome::Missing(missing) = judgement.outcome
                    && (lean == Lean::Towards || !judgement.rule.allows())
                {
                    names.extend(missing);
                }
            }
            names.sort_unstable();
            names.dedup();
            names.truncate(MAX_MISSING_NAMES);
            return Ok(names);
        }
        Ok(Vec::new())
    }

    /// Whether the subject has the permission. Only a view that asks what is possible finds it
    /// conditional.
    pub fn access(&self, resource: &Place) -> Metered<Access> {
        Ok(if self.view.refusal(self.permission, resource).is_some() {
            Access::Never
        } else if self.evidence(resource, Lean::Against)?.allows() {
            Access::Always
        } else if self.view.sent.is_partial
            && self.has_met_missing_input.get()
            && self.evidence(resource, Lean::Towards)?.allows()
        {
            Access::Conditional
        } else {
            Access::Never
        })
    }

    /// All the evidence on a resource, whatever its type's rule says.
    #[inline]
    pub fn evidence(&self, resource: &Place, lean: Lean) -> Metered<Evidence> {
        let mut evidence = Evidence::NONE;
        let site = |bearing| Site {
            resource,
            bearing,
            assignment: None,
            lean,
        };
        if let (Some(known), Some(node)) = (&self.passed_down, resource.node) {
            let here = self.on_place(node, false, site)? | self.on_everything(site)?;
            return Ok(here | self.inherited(node, resource, lean, &mut known.borrow_mut())?);
        }
        if self.rules.of_roles.is_empty() {
            return self.beside_override_rules(resource, site);
        }
        self.view
            .each_target_and_place(&self.who, resource, |bearing, node, is_open| {
                evidence |= self.on_target(&site(bearing), node, is_open)?;
                Ok(())
            })?;
        Ok(evidence)
    }

    /// Where no role has a rule, the usual walk gathers all else, and is much the quicker one.
    #[inline]
    fn beside_override_rules<'s>(
        &self,
        resource: &Place,
        site: impl Fn(BearingTarget) -> Site<'s>,
    ) -> Metered<Evidence> {
        let question = Question {
            who: &self.who,
            permission: self.permission,
            verdicts: &self.verdicts,
            place: resource,
            lines: Evidence::ANY,
        };
        let mut evidence = self.view.known_evidence(&question, self.seats)?;
        let mut targets = self.rules.overrides.iter().map(|it| it.target);
        if targets.all(|target| target == NodeId::EVERYTHING) {
            return Ok(evidence | self.of_override_rules(&site(EVERYTHING), true)?);
        }
        self.view
            .each_target_and_place(&self.who, resource, |bearing, _, is_open| {
                evidence |= self.of_override_rules(&site(bearing), is_open)?;
                Ok(())
            })?;
        Ok(evidence)
    }

    /// The evidence from one target at one place. Past a seal, only a deny override counts.
    #[inline]
    fn on_target(&self, site: &Site, node: Node, is_open: bool) -> Metered<Evidence> {
        let target = site.bearing.target;
        let mut evidence = Evidence::NONE;
        if is_open && !(node.subjects().is_empty() && self.seats.carried_up().is_empty()) {
            evidence |= self.of_holdings(site, node)?;
        }
        if node.is_overridden() {
            self.view.each_covering_override(
                target,
                self.seats,
                Some(self.permission),
                &mut |(_, details)| {
                    evidence |= Evidence::of_override(details.effect);
                },
            )?;
        }
        evidence |= self.of_override_rules(site, is_open)?;
        Ok(if is_open {
            evidence
        } else {
            evidence.among(Evidence::OVERRIDE_DENIES)
        })
    }

    #[inline]
    fn of_override_rules(&self, site: &Site, is_open: bool) -> Metered<Evidence> {
        let mut evidence = Evidence::NONE;
        for it in self
            .rules
            .reaching(site.bearing.target, self.seats, is_open, self.view.work())
        {
            if self.counts(&it.rule, site)? {
                evidence |= Evidence::of_override(it.rule.effect);
            }
        }
        Ok(evidence)
    }

    #[inline]
    fn of_holdings(&self, site: &Site, node: Node) -> Metered<Evidence> {
        let mut evidence = Evidence::NONE;
        let mut ruled = SmallVec::<[_; 4]>::new();
        self.view
            .each_holding_on(site.bearing, node, self.seats, |holding| {
                if self.rules.is_ruled(holding.role) {
                    ruled.push(holding);
                } else {
                    evidence |= self.verdicts.of(holding.role, site.bearing.above);
                }
            })?;
        for holding in ruled {
            evidence |= self.of_role(
                holding.role,
                &Site {
                    assignment: holding.assignment(),
                    ..*site
                },
            )?;
        }
        Ok(evidence)
    }

    fn on_everything<'s>(&self, site: impl Fn(BearingTarget) -> Site<'s>) -> Metered<Evidence> {
        self.on_target(
            &site(EVERYTHING),
            self.view.state().node(NodeId::EVERYTHING),
            true,
        )
    }

    /// The evidence from the targets that name one registered resource.
    fn on_place<'s>(
        &self,
        place: NodeId,
        above: bool,
        site: impl Fn(BearingTarget) -> Site<'s>,
    ) -> Metered<Evidence> {
        let state = self.view.state();
        self.view.work().spend(2)?;
        let own = (self.who.node == Some(place)).then_some(NodeId::SELF);
        let mut evidence = Evidence::NONE;
        for target in [place, state.every_of_type(place)].into_iter().chain(own) {
            let bearing = BearingTarget {
                target,
                ancestor: place,
                above,
            };
            evidence |= self.on_target(&site(bearing), state.node(target), true)?;
        }
        Ok(evidence)
    }

    /// What a resource takes from above. Each ancestor is worked out once for the whole list.
    fn inherited(
        &self,
        start: NodeId,
        resource: &Place,
        lean: Lean,
        passed_down: &mut HashMap<(NodeId, Lean), Evidence>,
    ) -> Metered<Evidence> {
        let state = self.view.state();
        let through_seal = |node: Node, taken: Evidence| {
            if node.is_sealed() {
                taken.among(Evidence::OVERRIDE_DENIES)
            } else {
                taken
            }
        };
        // Most resources have one parent, which one of their siblings has met before.
        if let Parents::One(parent) = state.node(start).parents()
            && let Some(known) = passed_down.get(&(parent, lean))
        {
            return Ok(through_seal(state.node(start), *known));
        }
        let site = |bearing| Site {
            resource,
            bearing,
            assignment: None,
            lean,
        };
        let mut pending = vec![start];
        let mut inherited = Evidence::NONE;
        // A resource stays on the stack until all its parents are known.
        while let Some(&slot) = pending.last() {
            let node = state.node(slot);
            self.view.work().spend(1 + node.parents().len())?;
            let waiting = pending.len();
            let mut taken = Evidence::NONE;
            for parent in node.parents().iter() {
                match passed_down.get(&(parent, lean)) {
                    Some(known) => taken |= *known,
                    None => pending.push(parent),
                }
            }
            if pending.len() == waiting {
                pending.pop();
                inherited = through_seal(node, taken);
                if slot != start && !passed_down.contains_key(&(slot, lean)) {
                    passed_down.insert((slot, lean), inherited | self.on_place(slot, true, site)?);
                }
            }
        }
        Ok(inherited)
    }
}

impl View<'_> {
    /// Whether a subject has a permission, whether or not any rule matches it.
    pub(crate) fn access(
        &self,
        who: Who,
        seats: &Seats,
        permission: &str,
        place: &Place,
    ) -> Metered<Access> {
        match self.rules_for(permission)? {
            Some(rules) => Judge::new(self, who, seats, permission, &rules)?.access(place),
            None if self.decide(&who, seats, permission, place)?.allows() => Ok(Access::Always),
            None => Ok(Access::Never),
        }
    }
}
