//! What a role says where it, or a role that it includes, has rules.
//!
//! The verdicts of such a role differ from one place to the next, so they cannot be kept. This
//! walks forwards along its includes instead, and takes the kept verdicts of each role that has no
//! rule beneath it.

use grantlog_domain::{Effect, Inherit, Metered};
use smallvec::SmallVec;

use super::{Judge, Site};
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

impl<'j> Judge<'j> {
    /// The evidence that holding a role at a place gives on the resource.
    pub(in crate::eval) fn of_role(&self, held: RoleId, site: &Site) -> Metered<Evidence> {
        let graph = self.view.graph();
        if !site.bearing.above || graph.inherits(held, Inherit::Down) {
            return self.says(held, site);
        }
        let mut evidence = Evidence::NONE;
        // Each role, with whether it was reached through roles that do not deny.
        let mut pending = SmallVec::<[_; 8]>::from_elem((held, true), 1);
        let mut seen = Seen::default();
        while let Some((role, passes)) = pending.pop() {
            self.view.work().spend(1)?;
            let said = if !seen.insert((role, passes)) {
                continue;
            } else if !self.rules.is_ruled(role) {
                self.verdicts.of(role, true)
            } else if graph.inherits(role, Inherit::Down) {
                self.says(role, site)?
            } else {
                let passes = passes && self.own_word_among(&[Effect::Deny], role, site)?.is_none();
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
    pub(in crate::eval) fn says(&self, first: RoleId, site: &Site) -> Metered<Evidence> {
        let mut evidence = Evidence::NONE;
        let mut pending = SmallVec::<[_; 8]>::from_elem(first, 1);
        let mut seen = Seen::default();
        while let Some(role) = pending.pop() {
            self.view.work().spend(1)?;
            if !self.rules.is_ruled(role) {
                evidence |= self.verdicts.of(role, false);
            } else if seen.insert(role) {
                match self.own_word(role, site)?.map(Word::effect) {
                    Some(Effect::Allow) => evidence |= Evidence::ROLE_ALLOWS,
                    Some(Effect::Deny) => evidence |= Evidence::ROLE_DENIES,
                    None => pending.extend_from_slice(self.view.graph().includes().of(role)),
                }
            }
        }
        Ok(evidence.strongest())
    }

    pub(in crate::eval) fn own_word(&self, role: RoleId, site: &Site) -> Metered<Option<Word<'j>>> {
        self.own_word_among(&[Effect::Deny, Effect::Allow], role, site)
    }

    fn own_word_among(
        &self,
        effects: &[Effect],
        role: RoleId,
        site: &Site,
    ) -> Metered<Option<Word<'j>>> {
        self.view.work().spend(2)?;
        let definition = self.view.state().role_definition(role);
        let fixed = definition.and_then(|role| own_verdict(role, self.permission));
        for &effect in effects {
            if let Some((_, pattern)) = fixed.filter(|(said, _)| *said == effect) {
                return Ok(Some(Word::Pattern(effect, pattern)));
            }
            // Each is judged, so that an explanation shows all, and all missing input is named.
            let mut word = None;
            for rule in self.rules.of_role(role) {
                self.view.work().spend(1)?;
                if rule.effect == effect && self.counts(rule, site)? {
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
