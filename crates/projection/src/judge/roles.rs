//! What a role says where it, or a role that it includes, has rules.
//!
//! The verdicts of such a role differ from one place to the next, so they cannot be kept. This
//! walks forwards along its includes instead, and takes the kept verdicts of each role that has no
//! rule beneath it.

use grantlog_domain::{Effect, Inherit, Metered};
use smallvec::SmallVec;

use super::conditions::BoundRule;
use super::{Assumption, Binding, Grant, Judge};
use crate::closure::own_verdict;
use crate::evidence::Evidence;
use crate::seen::Seen;
use crate::state::{RoleId, RuleEntry};

/// What a role says by a pattern of its own.
#[derive(Clone, Copy)]
pub(crate) enum Word<'j> {
    Pattern(Effect, &'j str),
    Rule(&'j RuleEntry),
}

impl Word<'_> {
    pub fn effect(self) -> Effect {
        match self {
            Self::Pattern(effect, _) => effect,
            Self::Rule(rule) => rule.effect,
        }
    }
}

/// The roles that come with one grant, where that is weighed.
pub(crate) struct RoleJudge<'r> {
    judge: &'r Judge<'r>,
    grant: &'r Grant<'r>,
    binding: &'r Binding<'r>,
    assumption: &'r Assumption<'r>,
}

impl Judge<'_> {
    pub fn roles_of<'r>(
        &'r self,
        grant: &'r Grant,
        binding: &'r Binding,
        assumption: &'r Assumption,
    ) -> RoleJudge<'r> {
        RoleJudge {
            judge: self,
            grant,
            binding,
            assumption,
        }
    }

    #[inline]
    pub(super) fn of_role(
        &self,
        role: RoleId,
        grant: &Grant,
        binding: &Binding,
        assumption: &Assumption,
    ) -> Metered<Evidence> {
        match self.rules.is_ruled(role) {
            true => self.roles_of(grant, binding, assumption).gives(role),
            false => Ok(self.verdicts.of(role, binding.above)),
        }
    }
}

impl<'j> RoleJudge<'j> {
    /// The evidence that holding a role gives on the resource.
    fn gives(&self, held: RoleId) -> Metered<Evidence> {
        let graph = self.judge.view.graph();
        if !self.binding.above || graph.inherits(held, Inherit::Down) {
            return self.says(held);
        }
        let mut evidence = Evidence::NONE;
        // Each role, with whether it was reached through roles that do not deny.
        let mut pending = SmallVec::<[_; 8]>::from_elem((held, true), 1);
        let mut seen = Seen::default();
        while let Some((role, passes)) = pending.pop() {
            self.judge.view.work().spend(1)?;
            let said = if !seen.insert((role, passes)) {
                continue;
            } else if !self.judge.rules.is_ruled(role) {
                self.judge.verdicts.of(role, true)
            } else if graph.inherits(role, Inherit::Down) {
                self.says(role)?
            } else {
                let passes = passes && self.own_word_among(&[Effect::Deny], role)?.is_none();
                pending.extend(
                    graph
                        .includes()
                        .of(role)
                        .iter()
                        .map(|included| (*included, passes)),
                );
                continue;
            };
            evidence |= if passes {
                said
            } else {
                said.among(Evidence::DENYING)
            };
        }
        Ok(evidence)
    }

    /// What a role says where it is in force.
    pub fn says(&self, first: RoleId) -> Metered<Evidence> {
        let mut evidence = Evidence::NONE;
        let mut pending = SmallVec::<[_; 8]>::from_elem(first, 1);
        let mut seen = Seen::default();
        while let Some(role) = pending.pop() {
            self.judge.view.work().spend(1)?;
            if !self.judge.rules.is_ruled(role) {
                evidence |= self.judge.verdicts.of(role, false);
            } else if seen.insert(role) {
                match self.own_word(role)?.map(Word::effect) {
                    Some(Effect::Allow) => evidence |= Evidence::ROLE_ALLOWS,
                    Some(Effect::Deny) => evidence |= Evidence::ROLE_DENIES,
                    None => pending.extend_from_slice(self.judge.view.graph().includes().of(role)),
                }
            }
        }
        Ok(evidence.strongest())
    }

    pub fn own_word(&self, role: RoleId) -> Metered<Option<Word<'j>>> {
        self.own_word_among(&[Effect::Deny, Effect::Allow], role)
    }

    fn own_word_among(&self, effects: &[Effect], role: RoleId) -> Metered<Option<Word<'j>>> {
        self.judge.view.work().spend(2)?;
        let definition = self.judge.view.state().role_definition(role);
        let fixed = definition.and_then(|role| own_verdict(role, self.judge.permission));
        for &effect in effects {
            if let Some((_, pattern)) = fixed.filter(|(said, _)| *said == effect) {
                return Ok(Some(Word::Pattern(effect, pattern)));
            }
            // Each is judged, so that an explanation shows all, and all missing input is named.
            let mut word = None;
            for rule in self.judge.rules.of_role(role) {
                self.judge.view.work().spend(1)?;
                let bound = BoundRule {
                    view: self.judge.view,
                    rule,
                    permission: self.judge.permission,
                    binding: self.binding,
                    assignment: self.grant.assignment(),
                };
                if rule.effect == effect && self.assumption.counts(&bound)? {
                    word.get_or_insert(Word::Rule(rule));
                }
            }
            if word.is_some() {
                return Ok(word);
            }
        }
        Ok(None)
    }
}
