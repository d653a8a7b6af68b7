//! The grants behind a decision, in the forms that reviews, summaries and near misses need.

use std::collections::BTreeMap;

use grantlog_condition::Outcome;
use grantlog_domain::{Access, Ground, Metered, Result, Right};
use smol_str::SmolStr;

use super::grounds::GroundBuilder;
use super::{Candidate, candidates};
use crate::closure::{Seats, Trace};
use crate::eval::{Judge, Lean, Place, View, Who};
use crate::evidence::Evidence;

const MAX_WAYS: usize = 16;

/// What gives some evidence, whoever it is granted to. It goes by names, and so means the same in
/// any state.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Basis {
    pub source: Source,
    pub target: SmolStr,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Source {
    Role(SmolStr),
    /// With its pattern.
    Override(SmolStr),
    Rule(SmolStr),
}

impl View<'_> {
    /// What gives evidence, strongest first and then nearest first, whatever the type's rule says.
    pub(crate) fn bases(
        &self,
        (who, seats): (Who, &Seats),
        permission: &str,
        place: &Place,
        lean: Lean,
    ) -> Metered<Vec<(Evidence, Basis)>> {
        let state = self.state();
        let rules = self.rules_for(permission)?.unwrap_or_default();
        let judge = Judge::new(self, who, seats, permission, &rules)?;
        let basis = |candidate: Candidate| Basis {
            target: state.node(candidate.bearing().target).name().clone(),
            source: match candidate {
                Candidate::Role(holding) => {
                    Source::Role(state.roles()[holding.role.index()].name.clone())
                }
                Candidate::Override((key, _), _) => Source::Override(key.pattern.clone()),
                Candidate::Rule(rule, ..) => Source::Rule(rule.name.clone()),
            },
        };
        let found = candidates(&judge, place, lean)?;
        self.work().spend(4 + found.len())?;
        Ok(found
            .into_iter()
            .map(|(line, candidate)| (line, basis(candidate)))
            .collect())
    }

    /// The strongest thing that allows, even if something else denies. Rules that hang on missing
    /// input do neither.
    pub(crate) fn strongest_grant(
        &self,
        who: Who,
        permission: &str,
        place: &Place,
    ) -> Result<Option<Ground>> {
        let (seats, trace) = self.traced_seats_at(&who, place)?;
        let rules = self.rules_for(permission)?.unwrap_or_default();
        let judge = Judge::new(self, who, &seats, permission, &rules)?;
        let found = candidates(&judge, place, Lean::Neither)?;
        let Some((line, candidate)) = found.iter().find(|(line, _)| line.allows()) else {
            return Ok(None);
        };
        let (ground, _) =
            GroundBuilder::new(&judge, &trace, *place, Lean::Neither).ground(*line, candidate)?;
        Ok(Some(ground))
    }

    /// How a subject has a permission, if it could. The caller fills in the permissions and the
    /// end.
    pub(crate) fn right(
        &self,
        who: Who,
        (seats, trace): &(Seats, Trace),
        permission: &str,
        place: &Place,
    ) -> Result<Option<Right>> {
        let rules = self.rules_for(permission)?.unwrap_or_default();
        let judge = Judge::new(self, who, seats, permission, &rules)?;
        let mut right = Right::new(judge.access(place)?);
        let lean = match right.access {
            Access::Always => Lean::Against,
            Access::Conditional => Lean::Towards,
            _ => return Ok(None),
        };
        let (found, judgements) = judge.logged(|| candidates(&judge, place, lean))?;
        let builder = GroundBuilder::new(&judge, trace, *place, lean);
        // A grant that is weaker than some deny would not give access alone.
        for (_, candidate) in found.iter().take_while(|(line, _)| line.allows()) {
            let way = builder.way(candidate)?;
            if right.ways.contains(&way) {
                continue;
            }
            right.more_ways = right.ways.len() == MAX_WAYS;
            if right.more_ways {
                break;
            }
            right.ways.push(way);
        }
        let undecided = judgements
            .iter()
            .filter(|it| lean == Lean::Towards && matches!(it.outcome, Outcome::Missing(_)));
        right.rules = undecided.map(|it| it.rule.name.to_string()).collect();
        right.rules.sort_unstable();
        right.rules.dedup();
        Ok(Some(right))
    }

    /// The rules on which conditional access hangs, by their fingerprints.
    pub(crate) fn open_conditions(
        &self,
        (who, seats): (Who, &Seats),
        permission: &str,
        place: &Place,
    ) -> Metered<BTreeMap<u64, SmolStr>> {
        let rules = self.rules_for(permission)?.unwrap_or_default();
        let judge = Judge::new(self, who, seats, permission, &rules)?;
        let (_, judgements) = judge.logged(|| candidates(&judge, place, Lean::Towards))?;
        Ok(judgements
            .iter()
            .filter_map(|it| Some((it.fingerprint?, it.rule.name.clone())))
            .collect())
    }

    /// All the evidence for one permission, whether or not any rule matches it.
    pub(crate) fn evidence(
        &self,
        who: Who,
        permission: &str,
        place: &Place,
        lean: Lean,
    ) -> Metered<Evidence> {
        let seats = self.seats_at(&who, place)?;
        let rules = self.rules_for(permission)?.unwrap_or_default();
        Judge::new(self, who, &seats, permission, &rules)?.evidence(place, lean)
    }
}
