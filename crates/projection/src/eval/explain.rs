//! Retraces a decision, from the same holdings and overrides that made it.

use std::cell::Cell;
use std::collections::VecDeque;

use foldhash::{HashMap, HashSet};
use grantlog_domain::names;
use grantlog_domain::{
    AssignmentFact, Code, Effect, Explanation, Ground, Inherit, Metered, Reason, Result, SeatStep,
    StatusNeeded,
};

use super::View;
use super::gate::Gate;
use super::holdings::Holding;
use super::question::{Place, Who};
use super::targets::BearingTarget;
use crate::closure::{Seats, Trace, Verdicts, own_verdict};
use crate::evidence::Evidence;
use crate::state::{AssignmentKey, NodeId, OverrideEntry, RoleId, Seals, SubjectKey};

/// The most that all the explanations of one answer may take as JSON. One alone can spell out
/// chains of 10,000 assignments, each with its properties.
pub const MAX_EXPLANATION_BYTES: usize = 64 << 20;
const MAX_OVERRULED: usize = 8;

/// Something that gives evidence, before the way to it is spelt out.
enum Candidate<'a> {
    Role(Holding),
    Override(OverrideEntry<'a>, BearingTarget),
}

impl<'a> View<'a> {
    /// A check, with what decided it and what that won against.
    pub fn explain(
        &self,
        subject: &str,
        permission: &str,
        resource: Option<&str>,
    ) -> Result<(Reason, Explanation)> {
        let who = self.who(subject)?;
        let place = self.place(resource)?;
        names::label("permission", permission)?;
        let (seats, trace) = self.traced_seats_at(&who, &place)?;
        let reason = self.decide(&who, &seats, permission, &place)?;
        let verdicts = self.verdicts(permission)?;
        let candidates = self.candidates(&who, &seats, permission, &verdicts, &place)?;

        let builder = GroundBuilder {
            view: self,
            trace,
            verdicts: &verdicts,
            permission,
            place,
            bytes: Cell::new(0),
        };
        let ground = |(line, candidate): &(Evidence, Candidate)| builder.ground(*line, candidate);
        let opposed = candidates
            .iter()
            .filter(|(line, _)| line.allows() != reason.allows());
        let mut explanation = Explanation::default();
        explanation.decided_by = candidates
            .iter()
            .find(|(line, _)| line.reason() == reason)
            .map(ground)
            .transpose()?;
        explanation.overruled = opposed
            .take(MAX_OVERRULED)
            .map(ground)
            .collect::<Result<_>>()?;
        if let (Reason::WrongStatus, Gate::Needs(needed)) =
            (reason, self.gate(permission, place.kind, false))
        {
            self.work().spend(needed.len())?;
            let actual = self.status(&place).map(String::from);
            explanation.status = Some(StatusNeeded {
                needed: needed.iter().cloned().collect(),
                actual,
            });
        }
        Ok((reason, explanation))
    }

    /// Everything that gives evidence, strongest first and then nearest first.
    fn candidates(
        &self,
        who: &Who,
        seats: &Seats,
        permission: &str,
        verdicts: &Verdicts,
        place: &Place,
    ) -> Metered<Vec<(Evidence, Candidate<'a>)>> {
        let mut candidates = Vec::new();
        let mut seen_overrides = HashSet::default();
        self.each_override(who, seats, place, Some(permission), |entry, bearing| {
            if seen_overrides.insert(entry.0) {
                candidates.push((
                    Evidence::of_override(entry.1.effect),
                    Candidate::Override(entry, bearing),
                ));
            }
        })?;
        let mut seen_roles = HashSet::default();
        for line in [Evidence::ROLE_DENIES, Evidence::ROLE_ALLOWS] {
            self.each_holding(
                who,
                seats,
                place,
                |holding @ Holding {
                     role,
                     bearing,
                     subject,
                 }| {
                    if verdicts.of(role, bearing.above).has(line)
                        && seen_roles.insert((line, role, bearing.target, subject))
                    {
                        candidates.push((line, Candidate::Role(holding)));
                    }
                },
            )?;
        }
        Ok(candidates)
    }
}

/// Turns evidence into grounds, by spelling out the seats, parents and roles that it came through.
struct GroundBuilder<'a> {
    view: &'a View<'a>,
    trace: Trace,
    verdicts: &'a Verdicts,
    permission: &'a str,
    place: Place<'a>,
    /// The text that has been spelt out so far. Its JSON is longer.
    bytes: Cell<usize>,
}

impl GroundBuilder<'_> {
    fn ground(&self, line: Evidence, candidate: &Candidate) -> Result<Ground> {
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
        match *candidate {
            Candidate::Override(entry @ (key, _), bearing) => Ok(Ground {
                override_: Some(state.override_fact(entry)),
                ..ground(
                    key.subject,
                    bearing,
                    Seals::for_override(effect),
                    &key.pattern,
                )?
            }),
            Candidate::Role(Holding {
                role,
                bearing,
                subject,
            }) => {
                let (key, carried_up) = match subject {
                    Some(subject) => (
                        AssignmentKey {
                            target: bearing.target,
                            subject,
                            role,
                        },
                        Vec::new(),
                    ),
                    None => self.way_up(bearing.target, role)?,
                };
                let roles = self.roles(key.role, role, bearing.above, line, effect)?;
                let pattern = roles
                    .last()
                    .and_then(|last| self.own_verdict(*last))
                    .map_or("", |(_, pattern)| pattern);
                Ok(Ground {
                    assignment: Some(self.assignment(key)?),
                    carried_up,
                    roles: roles
                        .iter()
                        .map(|role| self.spell(state.role_name(*role)))
                        .collect::<Result<_>>()?,
                    ..ground(key.subject, bearing, Seals::Respected, pattern)?
                })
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
        self.spell(&self.view.state().node(node).name)
    }

    fn assignment(&self, key: AssignmentKey) -> Result<AssignmentFact> {
        let fact = self.view.state().assignment_fact(key);
        let names = fact.of.subject.len() + fact.of.role.len() + fact.of.target.len();
        self.count(size_of::<AssignmentFact>() + names + fact.properties.as_json().len())
            .map(|()| fact)
    }

    fn own_verdict(&self, role: RoleId) -> Option<(Effect, &str)> {
        own_verdict(self.view.state().role_definition(role)?, self.permission)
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
            |ancestor, _, child| {
                children.insert(ancestor, child);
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
        above: bool,
        line: Evidence,
        effect: Effect,
    ) -> Metered<Vec<RoleId>> {
        let graph = self.view.graph();
        let says = |role| self.own_verdict(role).map(|(effect, _)| effect);
        let mut chain = vec![assigned];
        self.extend(
            &mut chain,
            |role| !graph.inherits(role, Inherit::Up),
            |role| role == held,
        )?;
        if above {
            let down = |role| graph.inherits(role, Inherit::Down);
            let passes =
                |role| !down(role) && (effect == Effect::Deny || says(role) != Some(Effect::Deny));
            self.extend(&mut chain, passes, |role| {
                down(role) && self.verdicts.of(role, false).has(line)
            })?;
        }
        self.extend(
            &mut chain,
            |role| says(role).is_none(),
            |role| says(role) == Some(effect),
        )?;
        Ok(chain)
    }

    /// Appends the shortest way from the chain's end to a `goal`, through roles that `pass`. Of
    /// equally short ways, it takes the first in the order of names.
    fn extend(
        &self,
        chain: &mut Vec<RoleId>,
        pass: impl Fn(RoleId) -> bool,
        goal: impl Fn(RoleId) -> bool,
    ) -> Metered<()> {
        let Some(start) = chain.pop() else {
            return Ok(());
        };
        let mut queue = VecDeque::from([start]);
        let mut came_from = HashMap::from_iter([(start, None)]);
        let mut end = start;
        while let Some(role) = queue.pop_front() {
            if goal(role) {
                end = role;
                break;
            }
            let includes = if pass(role) {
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
