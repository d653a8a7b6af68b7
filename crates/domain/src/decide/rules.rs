//! Changes to rules.

use super::{Decider, Facts};
use crate::names::{Quoted, unknown_role};
use crate::{Code, Event, RecordedRule, Result, Rule};

const MAX_RULES: usize = 1000;

impl<F: Facts> Decider<'_, F> {
    pub(super) fn put_rule(&mut self, rule: &Rule) -> Result<()> {
        let condition = rule.compile()?;
        self.work.spend_bytes(condition.memory_bytes())?;
        for (test, _) in &condition.reads().roles {
            if self.facts.role(&test.role).is_none() {
                let error = rule.bad_condition(test.offset, &unknown_role(&test.role).detail);
                self.references
                    .missing_role(&test.role, error.at(self.index));
            }
        }
        for resource in condition.reads().named_resources() {
            self.register(resource)?;
        }
        rule.held_role().inspect(|role| self.refer_to_role(role));

        let mut new = RecordedRule::new(rule.clone(), None, None);
        let sides = [
            (&mut new.rule.subject, &mut new.subject_id),
            (&mut new.rule.target, &mut new.target_id),
        ];
        for (side, id) in sides {
            if let Some(name) = side {
                (*name, *id) = self.register(name)?;
            }
        }
        let old = self.facts.rule(&rule.name);
        if old.is_none() && self.facts.rule_count() >= MAX_RULES {
            let detail =
                format!("a tenant is limited to {MAX_RULES} rules: delete or merge some first");
            return Err(Code::QuotaExceeded.because(detail));
        }
        self.record_unless(old.as_ref() == Some(&new), || Event::RulePut(new.into()))
    }

    pub(super) fn delete_rule(&mut self, name: &str) -> Result<()> {
        match self.facts.rule(name) {
            Some(old) => self.record(Event::RuleDeleted(old.into())),
            None => Ok(()),
        }
    }

    /// A condition is text, and cannot follow a rename. Were its resource to go, a deny could lapse
    /// without anyone having touched it.
    pub(super) fn refuse_if_spelt_in_a_rule(&self, resource: &str) -> Result<()> {
        let Some(rule) = self.facts.rule_spelling(resource) else {
            return Ok(());
        };
        Err(Code::ResourceInUse.because(format!(
            "the condition of rule {} names {}: change that rule first",
            Quoted(rule),
            Quoted(resource)
        )))
    }
}
