//! Spells out the seats, parents and roles that some evidence came through.

use std::cell::Cell;
use std::collections::VecDeque;

use foldhash::HashMap;
use grantlog_domain::{
    AssignmentFact, Code, Effect, Ground, Inherit, Membership, Metered, OverrideFact, Period,
    Result, SeatStep, Way,
};

use super::{Candidate, MAX_EXPLANATION_BYTES};
use crate::closure::Trace;
use crate::eval::holdings::Holding;
use crate::eval::rules::{Judge, Lean, Site, Word};
use crate::eval::{BearingTarget, Place, View};
use crate::evidence::Evidence;
use crate::state::{
    AssignmentKey, Mark, NodeId, OverrideKey, RoleId, RuleEntry, Seals, SubjectKey,
};

/// Turns evidence into grounds, by spelling out the seats, parents and roles that it came through.
pub(super) struct GroundBuilder<'b, 'a> {
    view: &'a View<'a>,
    trace: &'b Trace,
    judge: &'b Judge<'a>,
    lean: Lean,
    permission: &'a str,
    place: Place<'a>,
    /// The text that has been spelt out so far. Its JSON is longer.
    bytes: Cell<usize>,
}

impl<'b, 'a> GroundBuilder<'b, 'a> {
    pub fn new(judge: &'b Judge<'a>, trace: &'b Trace, place: Place<'a>, lean: Lean) -> Self {
        Self {
            view: judge.view,
            trace,
            judge,
            lean,
            permission: judge.permission,
            place,
            bytes: Cell::new(0),
        }
    }

    /// A ground without its chains of parents and roles, which take longest to find.
    pub fn way(&self, candidate: &Candidate<'a>) -> Result<Way> {
        let state = self.view.state();
        let mut way = Way::default();
        let (subject, target, period);
        match *candidate {
            Candidate::Role(holding) => {
                let key = match holding.assignment() {
                    Some(key) => key,
                    None => self.way_up(holding.bearing.target, holding.role)?.0,
                };
                (subject, target, period) = (key.subject, key.target, state.period(key));
                way.role = Some(self.spell(state.role_name(key.role))?);
                way.revision = state.mark(key).map_or(0, Mark::revision);
            }
            Candidate::Override((key, details), _) => {
                (subject, target, period) = (key.subject, key.target, details.period);
                way.revision = details.revision;
            }
            Candidate::Rule(rule, covering, bearing) => {
                (subject, target, period) = (covering, bearing.target, Period::default());
                way.rule = Some(self.spell(&rule.name)?);
                way.revision = rule.revision;
            }
        }
        let seats = self.seats(subject)?;
        let expiries = seats
            .iter()
            .filter_map(|seat| seat.assignment.period.expires_at);
        way.expires_at = expiries.chain(period.expires_at).min();
        way.through = seats
            .into_iter()
            .map(|seat| Membership::new(seat.role, seat.resource))
            .collect();
        way.subject = self.name(subject.node())?;
        way.subject_role = subject
            .subject_role()
            .map(|role| state.role_name(role).into());
        way.target = self.name(target)?;
        Ok(way)
    }

    /// The ground, and the rule whose pattern it has, if any.
    pub fn ground(
        &self,
        line: Evidence,
        candidate: &Candidate<'a>,
    ) -> Result<(Ground, Option<&'a RuleEntry>)> {
        let state = self.view.state();
        let effect = if line.allows() {
            Effect::Allow
        } else {
            Effect::Deny
        };
        let ground = |subject, bearing, seals, pattern: &str| {
            Result::<_>::Ok(Ground {
                effect,
                assignment: None,
                override_: None,
                granted: None,
                seats: self.seats(subject)?,
                carried_up: Vec::new(),
                parents: self.parents(bearing, seals)?,
                roles: Vec::new(),
                pattern: pattern.into(),
            })
        };
        let of_override = |key: &OverrideKey, fact, bearing| {
            let ground = ground(
                key.subject,
                bearing,
                Seals::for_override(effect),
                &key.pattern,
            )?;
            Result::<_>::Ok(Ground {
                override_: Some(fact),
                ..ground
            })
        };
        match *candidate {
            Candidate::Override(entry, bearing) => Ok((
                of_override(entry.0, state.override_fact(entry), bearing)?,
                None,
            )),
            Candidate::Rule(rule, subject, bearing) => {
                let key = OverrideKey {
                    target: bearing.target,
                    subject,
                    pattern: rule.pattern_for(self.permission).into(),
                };
                let fact = OverrideFact {
                    of: state.override_ref(&key),
                    effect,
                    period: Period::default(),
                    revision: rule.revision,
                };
                Ok((of_override(&key, fact, bearing)?, Some(rule)))
            }
            Candidate::Role(holding @ Holding { role, bearing, .. }) => {
                let site = Site {
                    resource: &self.place,
                    bearing,
                    assignment: holding.assignment(),
                    lean: self.lean,
                };
                let (key, carried_up) = match site.assignment {
                    Some(key) => (key, Vec::new()),
                    None => self.way_up(bearing.target, role)?,
                };
                let roles = self.roles(key.role, role, &site, line, effect)?;
                let word = roles
                    .last()
                    .map(|last| self.judge.own_word(*last, &site))
                    .transpose()?;
                let (pattern, rule) = match word.flatten() {
                    Some(Word::Pattern(_, pattern)) => (pattern, None),
                    Some(Word::Rule(rule)) => (rule.pattern_for(self.permission), Some(rule)),
                    None => ("", None),
                };
                let ground = Ground {
                    assignment: Some(self.assignment(key)?),
                    carried_up,
                    roles: roles
                        .iter()
                        .map(|role| self.spell(state.role_name(*role)))
                        .collect::<Result<_>>()?,
                    ..ground(key.subject, bearing, Seals::Respected, pattern)?
                };
                Ok((ground, rule))
            }
        }
    }

    fn count(&self, bytes: usize) -> Result<()> {
        self.bytes.set(self.bytes.get() + bytes);
        if self.bytes.get() > MAX_EXPLANATION_BYTES {
            let detail = format!(
                "the explanation is past the limit of {MAX_EXPLANATION_BYTES} bytes: ask without it"
            );
            return Err(Code::TooLarge.because(detail));
        }
        Ok(self.view.work().spend_bytes(bytes)?)
    }

    fn spell(&self, name: &str) -> Result<String> {
        // A short name takes more memory than text.
        self.count(name.len().max(size_of::<String>()))
            .map(|()| name.into())
    }

    fn name(&self, node: NodeId) -> Result<String> {
        self.spell(self.view.state().node(node).name())
    }

    fn assignment(&self, key: AssignmentKey) -> Result<AssignmentFact> {
        let fact = self.view.state().assignment_fact(key);
        let names = fact.of.subject.len() + fact.of.role.len() + fact.of.target.len();
        self.count(size_of::<AssignmentFact>() + names + fact.properties.as_json().len())
            .map(|()| fact)
    }

    fn seats(&self, mut subject: SubjectKey) -> Result<Vec<SeatStep>> {
        let mut steps = Vec::new();
        while let Some(&(key, carried_up)) = self.trace.seats.get(&subject) {
            let way_up = carried_up
                .map(|role| self.way_up(subject.node(), role))
                .transpose()?;
            steps.push(SeatStep {
                resource: self.name(subject.node())?,
                role: self.spell(self.view.state().role_name(subject.seat_role()))?,
                assignment: self.assignment(key)?,
                carried_up: way_up.map(|(_, way)| way).unwrap_or_default(),
            });
            subject = key.subject;
        }
        steps.reverse();
        Ok(steps)
    }

    /// The assignment behind a holding that was carried up, and the way that it came.
    fn way_up(&self, mut node: NodeId, role: RoleId) -> Result<(AssignmentKey, Vec<String>)> {
        let mut assignment = AssignmentKey::default();
        let mut way = vec![self.name(node)?];
        while let Some(&(key, child)) = self.trace.carried_up.get(&(node, role)) {
            way.push(self.name(child)?);
            assignment = key;
            node = child;
            if child == key.target {
                break;
            }
        }
        way.reverse();
        Ok((assignment, way))
    }

    fn parents(&self, bearing: BearingTarget, seals: Seals) -> Result<Vec<String>> {
        let Some(start) = self.place.node.filter(|_| bearing.above) else {
            return Ok(Vec::from_iter(
                (!self.place.name.is_empty()).then(|| self.place.name.into()),
            ));
        };
        let mut children = HashMap::default();
        self.view.state().nodes().each_ancestor(
            start,
            seals,
            self.view.work(),
            |ancestor, child| {
                children.insert(ancestor.slot(), child);
                Ok(())
            },
        )?;
        let way = std::iter::successors(Some(bearing.ancestor), |node| children.get(node).copied());
        way.map(|node| self.name(node)).collect()
    }

    /// From the assigned role to the held one, on to the one carried down, and on to the one that
    /// speaks.
    fn roles(
        &self,
        assigned: RoleId,
        held: RoleId,
        site: &Site,
        line: Evidence,
        effect: Effect,
    ) -> Metered<Vec<RoleId>> {
        let graph = self.view.graph();
        let says = |role| Ok(self.judge.own_word(role, site)?.map(Word::effect));
        let mut chain = vec![assigned];
        self.extend(
            &mut chain,
            |role| Ok(!graph.inherits(role, Inherit::Up)),
            |role| Ok(role == held),
        )?;
        if site.bearing.above {
            let down = |role| graph.inherits(role, Inherit::Down);
            let passes = |role| {
                Ok(!down(role) && (effect == Effect::Deny || says(role)? != Some(Effect::Deny)))
            };
            self.extend(&mut chain, passes, |role| {
                Ok(down(role) && self.judge.says(role, site)?.has(line))
            })?;
        }
        self.extend(
            &mut chain,
            |role| Ok(says(role)?.is_none()),
            |role| Ok(says(role)? == Some(effect)),
        )?;
        Ok(chain)
    }

    /// Appends the shortest way from the chain's end to a `goal`, through roles that `pass`. Of
    /// equally short ways, it takes the first in the order of names.
    fn extend(
        &self,
        chain: &mut Vec<RoleId>,
        pass: impl Fn(RoleId) -> Metered<bool>,
        goal: impl Fn(RoleId) -> Metered<bool>,
    ) -> Metered<()> {
        let Some(start) = chain.pop() else {
            return Ok(());
        };
        let mut queue = VecDeque::from([start]);
        let mut came_from = HashMap::from_iter([(start, None)]);
        let mut end = start;
        while let Some(role) = queue.pop_front() {
            if goal(role)? {
                end = role;
                break;
            }
            let includes = if pass(role)? {
                self.view.graph().includes().of(role)
            } else {
                &[]
            };
            self.view.work().spend(4 + includes.len())?;
            let mut unseen: Vec<RoleId> = includes
                .iter()
                .copied()
                .filter(|next| !came_from.contains_key(next))
                .collect();
            unseen.sort_unstable_by_key(|next| self.view.state().role_name(*next));
            came_from.extend(unseen.iter().map(|next| (*next, Some(role))));
            queue.extend(unseen);
        }
        let way: Vec<_> =
            std::iter::successors(Some(end), |role| came_from.get(role).copied().flatten())
                .collect();
        chain.extend(way.into_iter().rev());
        Ok(())
    }
}
