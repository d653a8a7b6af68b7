//! Spells out the seats, parents and roles that some evidence came through.

use std::cell::Cell;
use std::collections::VecDeque;

use foldhash::HashMap;
use grantlog_domain::{
    AssignmentFact, Code, Effect, Ground, Inherit, Metered, OverrideFact, Period, Result, SeatStep,
};
use smol_str::SmolStr;

use super::MAX_EXPLANATION_BYTES;
use crate::closure::{Seat, Step, Trace};
use crate::evidence::Evidence;
use crate::judge::{
    Applied, Assumption, Bias, GrantKind, Judge, Place, RoleJudge, TargetMatch, View, Word,
};
use crate::state::{AssignmentKey, NodeId, OverrideKey, RoleId, Seals, SubjectKey};

/// Turns evidence into grounds, by spelling out the seats, parents and roles that it came through.
pub(super) struct GroundBuilder<'b, 'a> {
    view: &'a View<'a>,
    trace: &'b Trace,
    judge: &'b Judge<'a>,
    bias: Bias,
    place: Place<'a>,
    /// The text that has been spelt out so far. Its JSON is longer.
    bytes: Cell<usize>,
}

impl<'b, 'a> GroundBuilder<'b, 'a> {
    pub fn new(judge: &'b Judge<'a>, trace: &'b Trace, place: Place<'a>, bias: Bias) -> Self {
        Self {
            view: judge.view,
            trace,
            judge,
            bias,
            place,
            bytes: Cell::new(0),
        }
    }

    /// The ground, and the name of the rule whose pattern it has, if any.
    pub fn ground(&self, line: Evidence, applied: &Applied) -> Result<(Ground, Option<SmolStr>)> {
        let Applied {
            grant,
            matched,
            binding,
        } = applied;
        let (state, permission) = (self.view.state(), self.judge.permission);
        let effect = if line.allows() {
            Effect::Allow
        } else {
            Effect::Deny
        };
        let mut ground = Ground {
            effect,
            assignment: None,
            override_: None,
            granted: None,
            seats: Vec::new(),
            carried_up: Vec::new(),
            parents: self.parents(*matched, Seals::for_evidence(line))?,
            roles: Vec::new(),
            pattern: String::new(),
        };
        let mut subject = grant.subject.unwrap_or_default();
        let assumption = Assumption::new(self.bias);
        let word = match grant.kind {
            GrantKind::Override(entry) => {
                ground.override_ = Some(state.override_fact(entry));
                Some(Word::Pattern(effect, &entry.0.pattern))
            }
            GrantKind::Rule(rule) => {
                let pattern = rule.pattern_for(permission).unwrap_or_default().into();
                ground.override_ = Some(OverrideFact {
                    of: state.override_ref(&OverrideKey {
                        target: grant.target,
                        subject,
                        pattern,
                    }),
                    effect,
                    period: Period::default(),
                    revision: rule.revision,
                });
                Some(Word::Rule(rule))
            }
            GrantKind::Role(held) => {
                let key;
                (key, ground.carried_up) = match grant.assignment() {
                    Some(key) => (key, Vec::new()),
                    None => self.way_up(grant.target, held)?,
                };
                let judge = self.judge.roles_of(grant, binding, &assumption);
                let roles = self.roles([key.role, held], &judge, matched.above, (line, effect))?;
                ground.assignment = Some(self.assignment(key)?);
                let names = roles.iter().map(|role| self.spell(state.role_name(*role)));
                ground.roles = names.collect::<Result<_>>()?;
                subject = key.subject;
                judge.own_word(roles.last().copied().unwrap_or(held))?
            }
        };
        ground.seats = self.seats(subject)?;
        let (pattern, rule) = match word {
            Some(Word::Pattern(_, pattern)) => (Some(pattern), None),
            Some(Word::Rule(rule)) => (rule.pattern_for(permission), Some(rule.name.clone())),
            None => (None, None),
        };
        ground.pattern = pattern.unwrap_or_default().into();
        Ok((ground, rule))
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

    fn seats(&self, subject: SubjectKey) -> Result<Vec<SeatStep>> {
        let mut steps = Vec::new();
        for (seat, step) in self.trace.first_route(Seat::CoveredBy(subject)) {
            let Seat::CoveredBy(group) = seat else {
                continue;
            };
            let (key, carried_up) = match step {
                Step::Start => break,
                Step::Assigned(key) => (key, Vec::new()),
                Step::Carried(node, role) => self.way_up(node, role)?,
            };
            steps.push(SeatStep {
                resource: self.name(group.node())?,
                role: self.spell(self.view.state().role_name(group.seat_role()))?,
                assignment: self.assignment(key)?,
                carried_up,
            });
        }
        steps.reverse();
        Ok(steps)
    }

    /// The assignment behind a role that was carried up, and the way that it came.
    fn way_up(&self, node: NodeId, role: RoleId) -> Result<(AssignmentKey, Vec<String>)> {
        let mut assignment = AssignmentKey::default();
        let mut way = vec![self.name(node)?];
        for (_, step) in self.trace.first_route(Seat::CarriedUp(node, role)) {
            match step {
                Step::Carried(child, _) => way.push(self.name(child)?),
                Step::Assigned(key) => {
                    way.push(self.name(key.target)?);
                    assignment = key;
                    break;
                }
                Step::Start => break,
            }
        }
        way.reverse();
        Ok((assignment, way))
    }

    fn parents(&self, matched: TargetMatch, seals: Seals) -> Result<Vec<String>> {
        if matched.above && self.place.node.is_some() {
            let way = self.view.way_down(matched.ancestor, &self.place, seals)?;
            return way.into_iter().map(|node| self.name(node)).collect();
        }
        Ok(match self.place.name {
            "" => Vec::new(),
            name => vec![name.into()],
        })
    }

    /// From the assigned role to the held one, on to the one carried down, and on to the one that
    /// speaks.
    fn roles(
        &self,
        [assigned, held]: [RoleId; 2],
        judge: &RoleJudge,
        above: bool,
        (line, effect): (Evidence, Effect),
    ) -> Metered<Vec<RoleId>> {
        let graph = self.view.graph();
        let says = |role| Ok(judge.own_word(role)?.map(Word::effect));
        let mut chain = vec![assigned];
        self.extend(
            &mut chain,
            |role| Ok(!graph.inherits(role, Inherit::Up)),
            |role| Ok(role == held),
        )?;
        if above {
            let down = |role| graph.inherits(role, Inherit::Down);
            let passes = |role| {
                Ok(!down(role) && (effect == Effect::Deny || says(role)? != Some(Effect::Deny)))
            };
            self.extend(&mut chain, passes, |role| {
                Ok(down(role) && judge.says(role)?.has(line))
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
