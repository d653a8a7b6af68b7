//! Retraces a decision, from the same grants that made it.

mod grounds;
mod ways;

use std::cmp::Reverse;

use foldhash::HashSet;
use grantlog_condition::Outcome;
use grantlog_domain::{
    ConditionResult, Explanation, Ground, Metered, Reason, Result, RuleOutcome, StatusNeeded, names,
};

use self::grounds::GroundBuilder;
use crate::evidence::Evidence;
use crate::judge::{
    Answer, Applied, Assumption, Bias, Gate, GrantKind, Judge, Judgement, Place, View, Who,
};

/// The most that all the explanations of one answer may take as JSON. One alone can spell out
/// chains of 10,000 assignments, each with its properties.
pub const MAX_EXPLANATION_BYTES: usize = 64 << 20;
const MAX_OVERRULED: usize = 8;
const MAX_RULE_OUTCOMES: usize = 100;

impl Judge<'_> {
    /// Each line that each grant gives, the strongest first and then the nearest.
    pub fn ranked<'g>(
        &self,
        grants: &[Applied<'g>],
        assumption: &Assumption,
    ) -> Metered<Vec<(Evidence, Applied<'g>)>> {
        let mut ranked = Vec::new();
        let mut seen = HashSet::default();
        for it @ Applied { grant, binding, .. } in grants {
            let evidence = self.weigh(grant, binding, assumption)?;
            let is_rule = matches!(grant.kind, GrantKind::Rule(_));
            let identity = (grant.subject, grant.identity(self.view));
            for line in Evidence::LINES {
                if evidence.has(line) && seen.insert((line, identity)) {
                    ranked.push((Reverse(line), is_rule, *it));
                }
            }
        }
        ranked.sort_by_key(|(line, is_rule, _)| (*line, *is_rule));
        Ok(ranked
            .into_iter()
            .map(|(Reverse(line), _, it)| (line, it))
            .collect())
    }
}

impl View<'_> {
    /// A check, with what decided it and what that won against.
    pub fn explain(
        &self,
        subject: &str,
        permission: &str,
        resource: Option<&str>,
    ) -> Result<(Reason, Explanation)> {
        self.explain_answer(subject, permission, resource)
            .map(|(answer, why)| (answer.reason, why))
    }

    /// As `explain`, with the input that could turn a denial into an allow. A view that asks what
    /// is possible explains how that input would allow.
    pub fn explain_answer(
        &self,
        subject: &str,
        permission: &str,
        resource: Option<&str>,
    ) -> Result<(Answer, Explanation)> {
        let who = self.who(subject)?;
        let place = self.place(resource)?;
        names::label("permission", permission)?;
        let (subject, trace) = self.traced_subject_at(who, &place)?;
        let judge = Judge::new(self, permission)?;
        let grants = judge.grants(&subject, &place)?;
        let mut answer = judge.answer(&subject, &place)?;
        let mut bias = Bias::Against;
        if self.asks_what_is_possible() && !answer.missing.is_empty() {
            bias = Bias::InFavour;
            answer.reason = judge.weigh_all(&grants, &Assumption::new(bias))?.reason();
        }
        let reason = answer.reason;
        let (ranked, judgements) = bias.logged(|it| judge.ranked(&grants, it))?;
        let builder = GroundBuilder::new(&judge, &trace, place, bias);

        let mut explanation = Explanation::default();
        let mut deciding = None;
        if let Some((line, applied)) = ranked.iter().find(|(line, _)| line.reason() == reason) {
            let (ground, rule) = builder.ground(*line, applied)?;
            explanation.decided_by = Some(ground);
            deciding = rule.map(|rule| (rule, applied.binding.target.unwrap_or_default().name));
        }
        // An override rule that lost is among the rules, and would pass for a stored override here.
        let opposed = ranked.iter().filter(|(line, it)| {
            line.allows() != reason.allows() && !matches!(it.grant.kind, GrantKind::Rule(_))
        });
        for (line, applied) in opposed.take(MAX_OVERRULED) {
            explanation
                .overruled
                .push(builder.ground(*line, applied)?.0);
        }
        let has_decided = |it: &Judgement| {
            it.counted
                && (deciding.as_ref())
                    .is_some_and(|(rule, place)| *rule == it.rule.name && it.place == *place)
        };
        explanation.rules = self.rule_outcomes(judgements, has_decided)?;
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
        Ok((answer, explanation))
    }

    /// The strongest thing that allows, even if something else denies. Rules that hang on missing
    /// input do neither.
    pub(crate) fn strongest_grant(
        &self,
        who: Who,
        permission: &str,
        place: &Place,
    ) -> Result<Option<Ground>> {
        let (subject, trace) = self.traced_subject_at(who, place)?;
        let judge = Judge::new(self, permission)?;
        let ranked = judge.ranked(
            &judge.grants(&subject, place)?,
            &Assumption::new(Bias::Neutral),
        )?;
        let builder = GroundBuilder::new(&judge, &trace, *place, Bias::Neutral);
        let allowing = ranked.iter().find(|(line, _)| line.allows());
        allowing
            .map(|(line, it)| Ok(builder.ground(*line, it)?.0))
            .transpose()
    }

    fn rule_outcomes(
        &self,
        mut judgements: Vec<Judgement>,
        has_decided: impl Fn(&Judgement) -> bool,
    ) -> Metered<Vec<RuleOutcome>> {
        let mut seen = HashSet::default();
        judgements.retain(|it| {
            seen.insert((
                it.rule.name.clone(),
                it.place.clone(),
                std::mem::discriminant(&it.outcome),
            ))
        });
        judgements.sort_by_key(|it| (!has_decided(it), !it.counted));
        judgements.truncate(MAX_RULE_OUTCOMES);

        let mut outcomes = Vec::<RuleOutcome>::new();
        for judgement in judgements {
            let rule = judgement.rule.clone();
            self.work().spend_bytes(rule.when.len())?;
            let decided = outcomes.is_empty() && has_decided(&judgement);
            let target = Some(judgement.place).filter(|name| !name.is_empty());
            let (result, missing, error) = match judgement.outcome {
                Outcome::True => (ConditionResult::True, Vec::new(), None),
                Outcome::False => (ConditionResult::False, Vec::new(), None),
                Outcome::Missing(names) => (ConditionResult::Missing, names, None),
                Outcome::Error(cause) => (ConditionResult::Error, Vec::new(), Some(cause)),
            };
            let mut outcome = RuleOutcome::new(
                rule.name.to_string(),
                rule.effect,
                rule.when.clone(),
                result,
            );
            outcome.target = target.map(String::from);
            outcome.missing = missing;
            outcome.error = error;
            outcome.decided = decided;
            outcome.revision = rule.revision;
            outcomes.push(outcome);
        }
        Ok(outcomes)
    }
}
