//! A decision as a function of its undecided conditions: a decision tree.
//!
//! Say `author` allows `edit` if the document's author is the subject. With the subject and the
//! document unknown, holding that role is worth "that condition ? a role allows : nothing". Two
//! grants with equal formulas are worth the same to anyone, on anything, with any input.

use std::cell::RefCell;
use std::rc::Rc;

use grantlog_condition::Outcome;
use grantlog_domain::Metered;

use super::conditions::BoundRule;
use super::{Asker, Assumption, Bias, OpenCondition, Place, View};
use crate::evidence::Evidence;

/// Conditions that are all and-ed, or all or-ed, take one branch each.
const MAX_BRANCHES: usize = 128;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Formula<T = Evidence> {
    Known(T),
    /// A condition, and what follows if its rule does not count and if it does.
    Branch(Rc<OpenCondition>, Rc<[Formula<T>; 2]>),
    /// It has too many branches, so nothing is known. Two of these are not the same formula.
    TooLarge,
}

type Decide<'d, T> = &'d dyn Fn(&Assumption) -> Metered<T>;

/// The formula of a decision. Its result, or each part of that, must only ever move one way as rules
/// count more in the subject's favour. It is then constant where it is the same at both extremes.
pub(crate) fn explore<T: PartialEq>(decide: Decide<T>) -> Metered<Formula<T>> {
    let formula = branch(decide, &mut Vec::new(), &mut 0)?;
    Ok(formula.unwrap_or(Formula::TooLarge))
}

fn branch<T: PartialEq>(
    decide: Decide<T>,
    chosen: &mut Vec<(Rc<OpenCondition>, bool)>,
    branches: &mut usize,
) -> Metered<Option<Formula<T>>> {
    let next = RefCell::new(None::<OpenCondition>);
    let observer = |bound: &BoundRule, outcome: Option<&Outcome>| {
        if !matches!(outcome, None | Some(Outcome::Missing(_))) {
            return Ok(None);
        }
        let open = bound.left_open(outcome.is_some())?;
        bound.view.work().spend(chosen.len())?;
        if let Some((_, counts)) = chosen.iter().find(|(it, _)| **it == open) {
            return Ok(Some(*counts));
        }
        // A deny that counts mostly settles the matter, so those go first.
        let mut next = next.borrow_mut();
        if next
            .as_ref()
            .is_none_or(|it| it.rule.allows() && !open.rule.allows())
        {
            *next = Some(open);
        }
        Ok(None)
    };
    let least = decide(&Assumption::observed(Bias::Against, &observer))?;
    let is_open = next.borrow().is_some()
        && least != decide(&Assumption::observed(Bias::InFavour, &observer))?;
    let Some(condition) = next.take().filter(|_| is_open).map(Rc::new) else {
        return Ok(Some(Formula::Known(least)));
    };
    *branches += 1;
    let mut arm = |counts| {
        if *branches > MAX_BRANCHES {
            return Ok(None);
        }
        chosen.push((condition.clone(), counts));
        let arm = branch(decide, chosen, branches);
        chosen.pop();
        arm
    };
    Ok(arm(false)?
        .zip(arm(true)?)
        .map(|(no, yes)| match no == yes {
            true => no,
            false => Formula::Branch(condition, Rc::new([no, yes])),
        }))
}

impl<T> Formula<T> {
    /// Whether it could come to a result that is `wanted`.
    pub fn may(&self, wanted: &impl Fn(&T) -> bool) -> bool {
        match self {
            Self::Known(result) => wanted(result),
            Self::Branch(_, arms) => arms.iter().any(|arm| arm.may(wanted)),
            Self::TooLarge => true,
        }
    }

    /// Its conditions, with repeats.
    pub fn conditions(&self) -> Vec<&Rc<OpenCondition>> {
        let Self::Branch(condition, arms) = self else {
            return Vec::new();
        };
        [vec![condition], arms[0].conditions(), arms[1].conditions()].concat()
    }
}

impl Formula {
    /// Every line that it could come to.
    pub fn lines(&self) -> Evidence {
        match self {
            Self::Known(evidence) => *evidence,
            Self::Branch(_, arms) => arms[0].lines() | arms[1].lines(),
            Self::TooLarge => Evidence::ALLOWING | Evidence::DENYING,
        }
    }

    pub fn may_allow(&self) -> bool {
        self.lines().has(Evidence::ALLOWING)
    }

    /// Whether it gives a subject no evidence, on any resource and with any input.
    pub fn is_nothing_for(&self, view: &View, subject: &dyn Asker) -> Metered<bool> {
        let at = |bias| self.evaluate(view, (subject, &Place::default()), bias);
        Ok(!self.conditions().iter().any(|it| it.depends_on_resource())
            && at(Bias::Against)? == Some(Evidence::NONE)
            && at(Bias::InFavour)? == Some(Evidence::NONE))
    }

    /// What it comes to for a subject and a resource. `None` if it is too large.
    #[inline]
    pub fn evaluate(
        &self,
        view: &View,
        (subject, resource): (&dyn Asker, &Place),
        bias: Bias,
    ) -> Metered<Option<Evidence>> {
        let mut formula = self;
        loop {
            formula = match formula {
                Self::Known(evidence) => return Ok(Some(*evidence)),
                Self::TooLarge => return Ok(None),
                Self::Branch(condition, arms) => {
                    let outcome = condition.outcome(view, subject, resource)?;
                    &arms[usize::from(bias.counts(&condition.rule, outcome.as_ref()))]
                }
            };
        }
    }
}
