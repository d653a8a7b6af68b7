//! How one subject's access to one permission on one resource moves, and why.

use grantlog_domain::names::EVERYTHING;
use grantlog_domain::{Access, Metered};
use smol_str::SmolStr;

use super::lines::{Basis, BasisKind, Cause, Move};
use crate::diff::{ENDS, End, Ends};
use crate::evidence::Evidence;
use crate::judge::{Alike, Assumption, Bias, Formula, GrantKind, Judge, Place, Subject, explore};

/// One subject at both ends, whether or not it is registered there.
pub(super) struct Party<'a> {
    pub name: &'a str,
    at_ends: [Alike<'a>; 2],
}

/// One check, put to both ends.
pub(super) struct Check<'c> {
    judges: [Judge<'c>; 2],
    subjects: [&'c Subject<'c>; 2],
    places: [Place<'c>; 2],
}

impl<'a> Party<'a> {
    pub fn of(name: &'a str, ends: &'a Ends<'a>) -> Metered<Self> {
        let at = |end| {
            let subject = ends.view(end).subject(ends.view(end).who_in_a_row(name))?;
            Ok(Alike::new(subject, &ends.grants[end]))
        };
        Ok(Self {
            name,
            at_ends: [at(0)?, at(1)?],
        })
    }

    fn places<'p>(&self, resource: &'p str) -> [Place<'p>; 2]
    where
        'a: 'p,
    {
        (self.at_ends.each_ref())
            .map(|it| it.subject.view.place_in_a_row(resource, &it.subject.who))
    }

    /// The resources with the same groups have the same moves, for the same causes.
    pub fn groups_of(&mut self, resource: &str) -> Metered<Option<[usize; 2]>> {
        let places = self.places(resource);
        let [before, after] = &mut self.at_ends;
        Ok(before
            .group_of(&places[0])?
            .zip(after.group_of(&places[1])?)
            .map(Into::into))
    }

    /// The numbers of the permissions that it could have on a resource, at either end.
    pub fn permissions_on(&self, resource: &str, ends: &Ends) -> Metered<Vec<usize>> {
        let places = self.places(resource);
        let at = |end: End| {
            Ok(self.at_ends[end]
                .subject
                .on(&places[end], &ends.permissions[end])?
                .candidates)
        };
        Ok(at(0)?.union(&at(1)?).collect())
    }

    pub fn check<'c>(&'c self, permission: &'c str, resource: &'c str) -> Metered<Check<'c>> {
        let subjects = self.at_ends.each_ref().map(|it| &it.subject);
        subjects[0].view.work().spend(8)?;
        let judge = |end: End| Judge::new(subjects[end].view, permission);
        Ok(Check {
            judges: [judge(0)?, judge(1)?],
            subjects,
            places: self.places(resource),
        })
    }

    /// Whether it gains or loses `*`, whatever the type's rule lets through of that.
    pub fn moves_in_everything(&self, resource: &str) -> Metered<bool> {
        let check = self.check(EVERYTHING, resource)?;
        Ok(check.outcomes()?.may(&|[before, after]| before != after))
    }
}

impl Check<'_> {
    fn allows(&self, end: End, assumption: &Assumption) -> Metered<bool> {
        Ok(self.judges[end]
            .evidence(self.subjects[end], &self.places[end], assumption)?
            .allows())
    }

    /// Whether each end allows, once its type's rule has had its say.
    fn answers(&self, assumption: &Assumption) -> Metered<[bool; 2]> {
        let at =
            |end: End| self.judges[end].allows(self.subjects[end], &self.places[end], assumption);
        Ok([at(0)?, at(1)?])
    }

    /// Whether each end allows, for all that the undecided conditions can come to.
    fn outcomes(&self) -> Metered<Formula<[bool; 2]>> {
        explore(&|it| Ok([self.allows(0, it)?, self.allows(1, it)?]))
    }

    /// `None` only if it is proven that both ends answer alike, for any input.
    pub fn moves(&self) -> Metered<Option<Move>> {
        let at = |end: End| self.judges[end].access(self.subjects[end], &self.places[end]);
        let access @ [before, after] = [at(0)?, at(1)?];
        let (mut may_gain, mut may_lose) = (after > before, after < before);
        if access == [Access::Conditional; 2] {
            let outcomes = self.outcomes()?;
            may_gain = outcomes.may(&|it| *it == [false, true]);
            may_lose = outcomes.may(&|it| *it == [true, false]);
        }
        Ok((may_gain || may_lose).then_some(Move {
            access,
            may_gain,
            may_lose,
        }))
    }

    /// Whether another check moves as this one does, with any input with which this one moves.
    pub fn is_shown_by(&self, other: &Check, moved: Move) -> Metered<bool> {
        if other.moves()? != Some(moved) {
            return Ok(false);
        } else if !moved.access.contains(&Access::Conditional) {
            return Ok(true);
        }
        let both = explore(&|it| Ok([self.answers(it)?, other.answers(it)?]))?;
        Ok(!both.may(&|[ours, theirs]| ours[0] != ours[1] && ours != theirs))
    }

    /// What gives evidence at one end, the strongest first and then the nearest.
    fn bases(&self, end: End, bias: Bias) -> Metered<Vec<(Evidence, Basis)>> {
        let judge = &self.judges[end];
        let grants = judge.grants(self.subjects[end], &self.places[end])?;
        let ranked = judge.ranked(&grants, &Assumption::new(bias))?;
        let with_basis = ranked.into_iter().map(|(line, it)| {
            let kind = match it.grant.kind {
                GrantKind::Role(_) => BasisKind::Role,
                GrantKind::Override(_) => BasisKind::Override,
                GrantKind::Rule(_) => BasisKind::Rule,
            };
            let target = judge.view.state().node(it.grant.target).name().clone();
            (
                line,
                Basis {
                    kind,
                    name: it.grant.name(judge.view).into(),
                    target,
                },
            )
        });
        Ok(with_basis.collect())
    }

    /// What holds the access back at the end that has less of it, or else what gives it at the
    /// other.
    pub fn cause(&self, moved: Move) -> Metered<Cause> {
        let more = End::from(moved.may_gain);
        let less = 1 - more;
        if moved.access[0] == moved.access[1] {
            return self.cause_of_other_conditions(more);
        }
        let bias = |is_so| if is_so { Bias::InFavour } else { Bias::Against };
        let held_back = self.bases(less, bias(moved.access[less] == Access::Never))?;
        if held_back.iter().any(|(line, _)| line.allows()) {
            return Ok(match held_back.into_iter().next() {
                Some((line, basis)) if !line.allows() => Cause::Deny(basis),
                _ => Cause::TypeRule,
            });
        }
        let giving = self.bases(more, bias(moved.access[more] != Access::Always))?;
        Ok(match giving.into_iter().next() {
            Some((_, basis)) if self.holds(less, &basis)? => Cause::Through(basis),
            Some((_, basis)) => Cause::Grant(basis),
            None => Cause::Various,
        })
    }

    /// For access that stays conditional: a grant that only the end with more has, or else a rule
    /// that judges otherwise.
    fn cause_of_other_conditions(&self, more: End) -> Metered<Cause> {
        let others = self.bases(1 - more, Bias::InFavour)?;
        let mut giving = self.bases(more, Bias::InFavour)?.into_iter();
        let is_new = |it: &(Evidence, Basis)| it.0.allows() && !others.contains(it);
        if let Some((_, basis)) = giving.find(is_new) {
            let is_held = self.holds(1 - more, &basis)?;
            return Ok(if is_held {
                Cause::Through(basis)
            } else {
                Cause::Grant(basis)
            });
        }
        let [before, after] = ENDS.map(|end| explore(&|it| self.allows(end, it)));
        let formulas = [before?, after?];
        let open = formulas.each_ref().map(Formula::conditions);
        let changed = ENDS.iter().flat_map(|&end| {
            let others = &open[1 - end];
            open[end].iter().filter(|it| !others.contains(it))
        });
        let rule: Option<SmolStr> = changed.map(|it| it.rule.name.clone()).min();
        Ok(rule.map_or(Cause::Various, Cause::Condition))
    }

    /// Whether the subject has the basis's role on its target.
    fn holds(&self, end: End, basis: &Basis) -> Metered<bool> {
        let subject = self.subjects[end];
        let (state, seats) = (subject.view.state(), subject.seats());
        let role = state
            .role_id(&basis.name)
            .filter(|_| basis.kind == BasisKind::Role);
        let Some((role, target)) = role.zip(state.nodes().named(&basis.target)) else {
            return Ok(false);
        };
        let mut holds = seats.carried_up_to(target).any(|held| held == role);
        (subject.view)
            .each_covering_assignment(state.node(target), seats, |_, held| holds |= held == role)?;
        Ok(holds)
    }
}
