//! What each grant is worth for one permission, and the decision that follows.
//!
//! A rule with a subject is an override at each place where its condition holds. A role that has
//! rules says what its patterns and those rules say together (`roles`).

use std::borrow::Cow;

use grantlog_condition::{MAX_MISSING_NAMES, Outcome};
use grantlog_domain::names::pattern_matches;
use grantlog_domain::{Access, Metered};

use super::conditions::BoundRule;
use super::quick::QuickCheck;
use super::{
    Answer, Applied, Assumption, Bias, Binding, Formula, Grant, GrantKind, Place, Subject,
    TargetMatch, View, explore,
};
use crate::closure::{RuleSet, Verdicts};
use crate::evidence::Evidence;
use crate::state::NodeId;

/// Decides one permission, for any subject on any resource.
pub(crate) struct Judge<'j> {
    pub view: &'j View<'j>,
    pub permission: &'j str,
    pub(super) verdicts: Cow<'j, Verdicts>,
    pub(super) rules: Cow<'j, RuleSet>,
}

impl<'j> Judge<'j> {
    pub fn new(view: &'j View<'j>, permission: &'j str) -> Metered<Self> {
        Self::with_rules(view, permission, view.rules(Some(permission))?)
    }

    #[inline]
    pub(super) fn with_rules(
        view: &'j View<'j>,
        permission: &'j str,
        rules: Cow<'j, RuleSet>,
    ) -> Metered<Self> {
        let verdicts = view.verdicts(permission)?;
        Ok(Self {
            view,
            permission,
            verdicts,
            rules,
        })
    }

    /// The evidence that one grant gives.
    pub fn weigh(
        &self,
        grant: &Grant,
        binding: &Binding,
        assumption: &Assumption,
    ) -> Metered<Evidence> {
        self.view.work().spend(1)?;
        let matches = match grant.kind {
            _ if binding.is_past_seal && grant.lines().past_a_seal().is_empty() => false,
            GrantKind::Role(role) => return self.of_role(role, grant, binding, assumption),
            GrantKind::Override((key, _)) => pattern_matches(&key.pattern, self.permission),
            GrantKind::Rule(rule) => {
                self.view.work().count(rule.patterns.len() / 4);
                rule.pattern_for(self.permission).is_some()
            }
        };
        match matches {
            true => self
                .view
                .weigh_override(grant, self.permission, binding, assumption),
            false => Ok(Evidence::NONE),
        }
    }

    pub fn weigh_all(&self, grants: &[Applied], assumption: &Assumption) -> Metered<Evidence> {
        grants.iter().try_fold(Evidence::NONE, |all, it| {
            Ok(all | self.weigh(&it.grant, &it.binding, assumption)?)
        })
    }

    /// The strongest evidence of one grant, whatever its undecided conditions come to.
    pub fn formula(&self, grant: &Grant, binding: &Binding) -> Metered<Formula> {
        explore(&|assumption| Ok(self.weigh(grant, binding, assumption)?.strongest()))
    }

    /// Every grant that could give a subject evidence on a place, nearest first.
    pub fn grants<'g>(
        &'g self,
        subject: &'g Subject,
        place: &Place<'g>,
    ) -> Metered<Vec<Applied<'g>>> {
        subject.grants_at(place, &self.rules, Some(self.permission))
    }

    /// All the evidence on a place, whatever its type's rule says.
    #[inline]
    pub fn evidence(
        &self,
        subject: &Subject,
        place: &Place,
        assumption: &Assumption,
    ) -> Metered<Evidence> {
        let (view, seats) = (self.view, subject.seats());
        // The quick check knows only stored parents and groups.
        let is_stored = place.parent.is_none() && subject.who.group.is_none();
        let is_usual = self.rules.of_roles.is_empty() && is_stored;
        let Some(who) = subject.owner().filter(|_| is_usual) else {
            return self.weigh_all(&self.grants(subject, place)?, assumption);
        };
        // The quick check weighs all else, and leaves only the rules with a subject.
        let question = QuickCheck {
            who,
            permission: self.permission,
            verdicts: &self.verdicts,
            place,
        };
        let mut evidence = view.known_evidence(&question, seats)?;
        let mut add = |matched: TargetMatch| {
            for it in self.rules.on_target(matched.target) {
                view.work().spend(1)?;
                if seats.covered_by(it.subject) {
                    let binding = subject.binding(matched, place);
                    evidence |= view.weigh_override(
                        &Grant::of_rule(it),
                        self.permission,
                        &binding,
                        assumption,
                    )?;
                }
            }
            Ok(())
        };
        match self.rules.overrides.last() {
            None => {}
            Some(last) if last.target == NodeId::EVERYTHING => add(TargetMatch::here(last.target))?,
            Some(_) => view.each_match(Some(who), place, &mut |matched, _| add(matched))?,
        }
        Ok(evidence)
    }

    pub fn allows(
        &self,
        subject: &Subject,
        place: &Place,
        assumption: &Assumption,
    ) -> Metered<bool> {
        Ok(self.view.refusal(self.permission, place).is_none()
            && self.evidence(subject, place, assumption)?.allows())
    }

    pub fn access(&self, subject: &Subject, place: &Place) -> Metered<Access> {
        let evidence = |assumption: &Assumption| self.evidence(subject, place, assumption);
        self.view.access_by(self.permission, place, evidence)
    }

    /// The answer to a check.
    #[inline]
    pub fn answer(&self, subject: &Subject, place: &Place) -> Metered<Answer> {
        if let Some(refusal) = self.view.refusal(self.permission, place) {
            return Ok(refusal.into());
        }
        let against = Assumption::new(Bias::Against);
        let reason = self.evidence(subject, place, &against)?.reason();
        if reason.allows() || !against.has_met_undecided() {
            return Ok(reason.into());
        }
        let missing = self.input_that_could_allow(subject, place)?;
        Ok(Answer { reason, missing })
    }

    /// The input of allow rules is named only if lifting the denials would not be enough.
    fn input_that_could_allow(&self, subject: &Subject, place: &Place) -> Metered<Vec<String>> {
        let grants = self.grants(subject, place)?;
        for bias in [Bias::Neutral, Bias::InFavour] {
            let (evidence, judgements) = bias.logged(|it| self.weigh_all(&grants, it))?;
            if !evidence.allows() {
                continue;
            }
            let mut names = Vec::new();
            for judgement in judgements {
                if let Outcome::Missing(missing) = judgement.outcome
                    && (bias == Bias::InFavour || !judgement.rule.allows())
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
}

impl Subject<'_> {
    pub fn access(&self, permission: &str, place: &Place) -> Metered<Access> {
        Judge::new(self.view, permission)?.access(self, place)
    }
}

impl View<'_> {
    /// The evidence of an override or a rule that is known to match the permission.
    #[inline]
    pub(crate) fn weigh_override(
        &self,
        grant: &Grant,
        permission: &str,
        binding: &Binding,
        assumption: &Assumption,
    ) -> Metered<Evidence> {
        let line = match binding.is_past_seal {
            true => grant.lines().past_a_seal(),
            false => grant.lines(),
        };
        if let GrantKind::Rule(rule) = grant.kind
            && !line.is_empty()
            && !assumption.counts(&BoundRule {
                view: self,
                rule,
                permission,
                binding,
                assignment: None,
            })?
        {
            return Ok(Evidence::NONE);
        }
        Ok(line)
    }

    /// The access that some evidence gives. Only a view that asks what is possible finds it
    /// conditional.
    #[inline]
    pub(crate) fn access_by(
        &self,
        permission: &str,
        place: &Place,
        evidence: impl Fn(&Assumption) -> Metered<Evidence>,
    ) -> Metered<Access> {
        let allows = |bias| evidence(&Assumption::new(bias)).map(Evidence::allows);
        Ok(if self.refusal(permission, place).is_some() {
            Access::Never
        } else if allows(Bias::Against)? {
            Access::Always
        } else if self.sent.is_partial && self.state().has_rules() && allows(Bias::InFavour)? {
            Access::Conditional
        } else {
            Access::Never
        })
    }
}
