//! Retraces a decision, from the same holdings and overrides that made it.

use std::collections::VecDeque;

use foldhash::{HashMap, HashSet};
use grantlog_domain::names::{self, pattern_matches};
use grantlog_domain::{Effect, Explanation, Ground, Inherit, Reason, Result, Role, SeatStep, StatusNeeded};

use super::walk::Spot;
use super::{Clock, Evidence, Gate, Holding, Place, Seals, View};
use crate::closure::seats::{SeatSearch, Trace};
use crate::closure::verdicts::Verdicts;
use crate::state::ids::{AssignmentKey, NodeId, RoleId, SubjectKey};
use crate::state::overrides::OverrideEntry;

const MOST_OVERRULED: usize = 8;

enum Lead<'a> {
    Role(Holding),
    Override(OverrideEntry<'a>, Spot),
}

/// What a role says by a pattern of its own.
pub(crate) fn own_word<'a>(role: &'a Role, permission: &str) -> Option<(Effect, &'a str)> {
    let patterns = role.deny.iter().map(|p| (Effect::Deny, p)).chain(role.allow.iter().map(|p| (Effect::Allow, p)));
    patterns
        .map(|(effect, pattern)| (effect, pattern.as_str()))
        .find(|(_, pattern)| pattern_matches(pattern, permission))
}

impl View<'_> {
    pub fn explain(&self, subject: &str, permission: &str, resource: Option<&str>) -> Result<(Reason, Explanation)> {
        let (asker, place) = (self.asker(self.who(subject)?), self.place(resource)?);
        names::label("permission", permission)?;
        let reason = self.decide(&asker, permission, &place);
        let verdicts = self.state.role_graph().verdicts(permission);

        let (mut leads, mut seen_roles, mut seen_overrides) = (Vec::new(), HashSet::default(), HashSet::default());
        self.each_override(&asker, &place, |entry, spot| {
            if pattern_matches(&entry.0.pattern, permission) && seen_overrides.insert(entry.0) {
                leads.push((Evidence::of_override(entry.1.effect), Lead::Override(entry, spot)));
            }
        });
        for line in [Evidence::ROLE_DENIES, Evidence::ROLE_ALLOWS] {
            self.each_holding(&asker, &place, true, |holding @ Holding { role, spot, subject }| {
                if verdicts.of(role, spot.above).has(line)
                    && seen_roles.insert((line.reason(), role, spot.target, subject))
                {
                    leads.push((line, Lead::Role(holding)));
                }
            });
        }

        let mut trace = Trace::default();
        SeatSearch::new(self.state, Clock::at(self.clock.now), Some(&mut trace))
            .starting_as(asker.who.covering(self.state));
        let retracer = Retracer { view: self, trace, verdicts: &verdicts, permission, place };
        let ground = |(line, lead): &(Evidence, Lead)| retracer.ground(*line, lead);
        let mut explanation = Explanation::default();
        explanation.decided_by = leads.iter().find(|(line, _)| line.reason() == reason).map(ground);
        let opposed = leads.iter().filter(|(line, _)| line.reason().allows() != reason.allows());
        explanation.overruled = opposed.take(MOST_OVERRULED).map(ground).collect();
        if let (Reason::WrongStatus, Gate::Needs(needed)) = (reason, self.gate(permission, place.kind, false)) {
            let actual = self.status(&place).map(String::from);
            explanation.status = Some(StatusNeeded { needed: needed.iter().cloned().collect(), actual });
        }
        Ok((reason, explanation))
    }
}

struct Retracer<'a> {
    view: &'a View<'a>,
    trace: Trace,
    verdicts: &'a Verdicts,
    permission: &'a str,
    place: Place<'a>,
}

impl Retracer<'_> {
    fn ground(&self, line: Evidence, lead: &Lead) -> Ground {
        let state = self.view.state;
        let effect = if line.reason().allows() { Effect::Allow } else { Effect::Deny };
        let ground = |subject, spot, seals, pattern: &str| Ground {
            effect,
            assignment: None,
            override_: None,
            granted: None,
            seats: self.seats(subject),
            carried_up: Vec::new(),
            parents: self.parents(spot, seals),
            roles: Vec::new(),
            pattern: pattern.into(),
        };
        match *lead {
            Lead::Override(entry @ (key, _), spot) => Ground {
                override_: Some(state.override_fact(entry)),
                ..ground(key.subject, spot, Seals::for_override(effect), &key.pattern)
            },
            Lead::Role(Holding { role, spot, subject }) => {
                let (key, carried_up) = match subject {
                    Some(subject) => (AssignmentKey { target: spot.target, subject, role }, Vec::new()),
                    None => self.ascent(spot.target, role),
                };
                let roles = self.roles(key.role, role, spot.above, line, effect);
                let pattern = roles.last().and_then(|last| self.word(*last)).map_or("", |(_, pattern)| pattern);
                Ground {
                    assignment: Some(state.assignment_fact(key)),
                    carried_up,
                    roles: roles.iter().map(|role| state.role_name(*role)).collect(),
                    ..ground(key.subject, spot, Seals::Respected, pattern)
                }
            }
        }
    }

    fn word(&self, role: RoleId) -> Option<(Effect, &str)> {
        own_word(self.view.state.roles[role.index()].definition.as_deref()?, self.permission)
    }

    fn seats(&self, mut subject: SubjectKey) -> Vec<SeatStep> {
        let (state, mut steps) = (self.view.state, Vec::new());
        while let Some(&(key, raised)) = self.trace.seats.get(&subject) {
            steps.push(SeatStep {
                resource: state.nodes.name(subject.node()),
                role: state.role_name(subject.seat_role()),
                assignment: state.assignment_fact(key),
                carried_up: raised.map(|role| self.ascent(subject.node(), role).1).unwrap_or_default(),
            });
            subject = key.subject;
        }
        steps.reverse();
        steps
    }

    /// The assignment behind a holding that was carried up, and the way that it came.
    fn ascent(&self, mut node: NodeId, role: RoleId) -> (AssignmentKey, Vec<String>) {
        let nodes = &self.view.state.nodes;
        let (mut assignment, mut way) = (AssignmentKey::default(), vec![nodes.name(node)]);
        while let Some(&(key, child)) = self.trace.raised.get(&(node, role)) {
            way.push(nodes.name(child));
            (assignment, node) = (key, child);
            if child == key.target {
                break;
            }
        }
        way.reverse();
        (assignment, way)
    }

    fn parents(&self, spot: Spot, seals: Seals) -> Vec<String> {
        let nodes = &self.view.state.nodes;
        let Some(start) = self.place.node.filter(|_| spot.above) else {
            return Vec::from_iter((!self.place.name.is_empty()).then(|| self.place.name.into()));
        };
        let mut children = HashMap::default();
        nodes.each_ancestor(start, seals, |ancestor, _, child| children.extend([(ancestor, child)]));
        std::iter::successors(Some(spot.ancestor), |node| children.get(node).copied()).map(|n| nodes.name(n)).collect()
    }

    /// From the assigned role to the held one, on to the one carried down, and on to the one that speaks.
    fn roles(&self, assigned: RoleId, held: RoleId, above: bool, line: Evidence, effect: Effect) -> Vec<RoleId> {
        let graph = self.view.state.role_graph();
        let says = |role| self.word(role).map(|(effect, _)| effect);
        let mut chain = vec![assigned];
        self.extend(&mut chain, |role| !graph.inherits(role, Inherit::Up), |role| role == held);
        if above {
            let down = |role| graph.inherits(role, Inherit::Down);
            let passes = |role| !down(role) && (effect == Effect::Deny || says(role) != Some(Effect::Deny));
            self.extend(&mut chain, passes, |role| down(role) && self.verdicts.of(role, false).has(line));
        }
        self.extend(&mut chain, |role| says(role).is_none(), |role| says(role) == Some(effect));
        chain
    }

    /// Appends the shortest way from the chain's end to a `goal`, through roles that `pass`.
    fn extend(&self, chain: &mut Vec<RoleId>, pass: impl Fn(RoleId) -> bool, goal: impl Fn(RoleId) -> bool) {
        let Some(start) = chain.pop() else { return };
        let (mut queue, mut came_from) = (VecDeque::from([start]), HashMap::from_iter([(start, None)]));
        let mut end = start;
        while let Some(role) = queue.pop_front() {
            if goal(role) {
                end = role;
                break;
            }
            let includes = if pass(role) { self.view.state.role_graph().includes.of(role) } else { &[] };
            for &next in includes {
                came_from.entry(next).or_insert_with(|| {
                    queue.push_back(next);
                    Some(role)
                });
            }
        }
        let way: Vec<_> = std::iter::successors(Some(end), |role| came_from.get(role).copied().flatten()).collect();
        chain.extend(way.into_iter().rev());
    }
}
