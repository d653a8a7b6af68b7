//! Profiles: what the judge makes of a set of grants, for every permission, as one small number.
//!
//! Equal profiles have equal numbers, at both ends of a diff. So comparing what two folders pass
//! down is one comparison however many permissions there are, and different roles that say the same
//! are seen to be the same. The profile of several grants is the union of theirs.
//!
//! Say the permissions are `edit` and `read`. If `viewer` allows `read`, holding it gives profile
//! 1, `[read: role allows]`. A ban on `edit` gives profile 2, `[edit: override denies]`. Their
//! union is profile 3, which has both entries. A second role that allows only `read` gives profile
//! 1 again.
//!
//! Grants are weighed with the subject and the resource unknown. So a condition that reads only its
//! target is decided, and leaves no trace. One that reads more stays in the profile, as a formula.

use std::cell::RefCell;
use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::rc::Rc;

use foldhash::{HashMap, HashSet};
use grantlog_domain::Metered;
use smol_str::SmolStr;

use super::ends::{ENDS, End, Ends};
use crate::evidence::Evidence;
use crate::judge::{
    Binding, Formula, Grant, GrantKind, HeldRoles, Judge, OpenCondition, Place, explore,
};
use crate::state::{AssignmentKey, RoleId, TypeId};

const STEPS_FOR_A_LOOKUP: usize = 2;
/// Entries are kept until the page ends, so this bounds their memory too.
const STEPS_FOR_AN_ENTRY: usize = 2;

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Profile(u32);

impl Profile {
    pub const EMPTY: Self = Self(0);
}

/// The permissions that a type's rule lets through, as a profile; `None` where that is all.
pub(super) type Passing = Option<Profile>;

/// The open conditions of a profile; `None` if some formula is too large to have them.
pub(super) type Conditions = Option<Rc<[Rc<OpenCondition>]>>;

/// A permission is its number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Term {
    /// The strongest line that applies to a permission for certain.
    Known(u32, Reverse<Evidence>),
    /// The number of a formula for a permission, and the lines that it could come to.
    Open(u32, u32, Evidence),
    /// A `has_role` finds this role.
    Tested(RoleId),
}

/// How a profile was made. Each way is remembered.
#[derive(PartialEq, Eq, Hash)]
enum Recipe {
    /// With whether it is held above, and the assignment and the target if a rule reads them.
    Role(End, RoleId, bool, Option<AssignmentKey>, Option<SmolStr>),
    Override(SmolStr, Evidence),
    Rule(End, SmolStr, Option<SmolStr>),
    /// With whether it is for a resource and not for its type, and the status.
    Gate(End, TypeId, bool, Option<SmolStr>),
    Union(Profile, Profile),
    PastASeal(Profile),
    Gated(Profile, Profile),
}

#[derive(Clone, Default)]
struct Contents {
    /// Sorted.
    entries: Rc<[Term]>,
    lines: Evidence,
    is_open: bool,
}

pub(super) struct Profiles<'a> {
    pub ends: &'a Ends<'a>,
    stored: RefCell<Vec<Contents>>,
    by_entries: RefCell<HashMap<Rc<[Term]>, Profile>>,
    by_recipe: RefCell<HashMap<Recipe, Profile>>,
    formula_numbers: RefCell<HashMap<Formula, u32>>,
    /// Each formula as each end has made it, since a condition is judged in its own state.
    formulas: RefCell<Vec<[Option<Formula>; 2]>>,
    conditions: RefCell<HashMap<(End, Profile), Conditions>>,
}

impl Term {
    fn lines(self) -> Evidence {
        match self {
            Self::Known(_, Reverse(lines)) | Self::Open(.., lines) => lines,
            Self::Tested(_) => Evidence::NONE,
        }
    }
}

impl<'a> Profiles<'a> {
    pub fn new(ends: &'a Ends<'a>) -> Self {
        Self {
            ends,
            stored: RefCell::new(vec![Contents::default()]),
            by_entries: RefCell::new(HashMap::from_iter([(Rc::default(), Profile::EMPTY)])),
            by_recipe: RefCell::default(),
            formula_numbers: RefCell::default(),
            formulas: RefCell::default(),
            conditions: RefCell::default(),
        }
    }

    fn entries(&self, profile: Profile) -> Rc<[Term]> {
        self.stored.borrow()[profile.0 as usize].entries.clone()
    }

    /// Every line that it could give for any permission.
    pub fn lines(&self, profile: Profile) -> Evidence {
        self.stored.borrow()[profile.0 as usize].lines
    }

    /// Whether it has a formula.
    pub fn is_open(&self, profile: Profile) -> bool {
        self.stored.borrow()[profile.0 as usize].is_open
    }

    /// Whether a `has_role` finds other roles in two profiles.
    pub fn tested_roles_differ(&self, profiles: [Profile; 2]) -> bool {
        let [before, after] = profiles.map(|profile| self.entries(profile));
        let first = |entries: &[Term]| entries.partition_point(|it| !matches!(it, Term::Tested(_)));
        before[first(&before)..] != after[first(&after)..]
    }

    /// The formulas that only one of two profiles has, with its end. `None` if they differ in more.
    pub fn formulas_apart(&self, profiles: [Profile; 2]) -> Option<Vec<(End, Formula)>> {
        let (entries, formulas) = (profiles.map(|it| self.entries(it)), self.formulas.borrow());
        self.ends.work().count(entries[0].len() + entries[1].len());
        let mut apart = BTreeSet::new();
        for end in ENDS {
            for term in entries[end]
                .iter()
                .filter(|it| entries[1 - end].binary_search(it).is_err())
            {
                let Term::Open(_, number, _) = *term else {
                    return None;
                };
                apart.insert((end, number as usize));
            }
        }
        apart
            .into_iter()
            .map(|(end, it)| Some((end, formulas[it][end].clone()?)))
            .collect()
    }

    pub fn conditions(&self, end: End, profile: Profile) -> Conditions {
        let gather = || {
            let (formulas, mut seen) = (self.formulas.borrow(), HashSet::default());
            let mut conditions = Vec::new();
            for entry in self.entries(profile).iter() {
                self.ends.work().count(1);
                if let Term::Open(_, number, _) = *entry
                    && seen.insert(number)
                {
                    let formula = formulas[number as usize][end].as_ref();
                    conditions.extend(formula.filter(|it| **it != Formula::TooLarge)?.conditions());
                }
            }
            Some(conditions.into_iter().cloned().collect())
        };
        self.conditions
            .borrow_mut()
            .entry((end, profile))
            .or_insert_with(gather)
            .clone()
    }

    fn make(
        &self,
        recipe: Recipe,
        entries: impl FnOnce() -> Metered<Vec<Term>>,
    ) -> Metered<Profile> {
        self.ends.work().spend(STEPS_FOR_A_LOOKUP)?;
        if let Some(known) = self.by_recipe.borrow().get(&recipe) {
            return Ok(*known);
        }
        let mut entries = entries()?;
        self.ends
            .work()
            .spend(STEPS_FOR_AN_ENTRY * (4 + entries.len()))?;
        // Runs that are sorted already cost this sort one pass.
        entries.sort();
        entries.dedup_by(|next, first| match (*next, *first) {
            (Term::Known(weaker, _), Term::Known(stronger, _)) => weaker == stronger,
            _ => next == first,
        });
        let mut by_entries = self.by_entries.borrow_mut();
        let profile = *by_entries
            .entry(entries.into())
            .or_insert_with_key(|entries| {
                let mut all = self.stored.borrow_mut();
                all.push(Contents {
                    entries: entries.clone(),
                    lines: entries
                        .iter()
                        .fold(Evidence::NONE, |all, it| all | it.lines()),
                    is_open: entries.iter().any(|it| matches!(it, Term::Open(..))),
                });
                Profile(all.len() as u32 - 1)
            });
        self.by_recipe.borrow_mut().insert(recipe, profile);
        Ok(profile)
    }

    /// The entry that a formula leaves for any permission, if it gives evidence.
    fn entry_of(&self, end: End, formula: Formula) -> impl Fn(usize) -> Option<Term> + use<> {
        let lines = formula.lines();
        let number = (!matches!(formula, Formula::Known(_))).then(|| {
            let mut formulas = self.formulas.borrow_mut();
            let mut number = formulas.len() as u32;
            if formula != Formula::TooLarge {
                number = *self
                    .formula_numbers
                    .borrow_mut()
                    .entry(formula.clone())
                    .or_insert(number);
            }
            if number as usize == formulas.len() {
                formulas.push([None, None]);
            }
            formulas[number as usize][end] = Some(formula);
            number
        });
        move |permission| match number {
            _ if lines.is_empty() => None,
            Some(number) => Some(Term::Open(permission as u32, number, lines)),
            None => Some(Term::Known(permission as u32, Reverse(lines))),
        }
    }

    /// What one grant gives on what its target names, or with `above` beneath that. `place` is what
    /// it names, if that is known.
    pub fn of_grant(
        &self,
        end: End,
        grant: &Grant,
        above: bool,
        place: Option<&Place>,
    ) -> Metered<Profile> {
        let (index, permissions) = (&self.ends.grants[end], &self.ends.permissions[end]);
        let view = index.view;
        let target = place.copied().filter(|_| index.reads_target(grant));
        let binding = Binding {
            target,
            above,
            ..Binding::default()
        };
        let place = target.map(|it| it.name.into());
        let recipe = match grant.kind {
            GrantKind::Role(role) => {
                let is_read = index.rules.is_ruled(role) && index.rules.reads.assignment.is_some();
                Recipe::Role(
                    end,
                    role,
                    above,
                    grant.assignment().filter(|_| is_read),
                    place,
                )
            }
            GrantKind::Override((key, _)) => Recipe::Override(key.pattern.clone(), grant.lines()),
            GrantKind::Rule(rule) => Recipe::Rule(end, rule.name.clone(), place),
        };
        let of_override = |permission| {
            let formula = explore(&|it| view.weigh_override(grant, permission, &binding, it))?;
            Ok(self.entry_of(end, formula))
        };
        self.make(recipe, || match grant.kind {
            GrantKind::Role(role) => self.entries_of_role(end, role, grant, &binding),
            GrantKind::Rule(rule) if rule.reads().permission => {
                let matched = permissions.matched_by(grant, view).into_ones();
                let entry = |number| of_override(permissions.name(number)).map(|it| it(number));
                matched
                    .filter_map(|number| entry(number).transpose())
                    .collect()
            }
            _ => {
                let matched = permissions.matched_by(grant, view).into_ones();
                Ok(matched.filter_map(of_override("")?).collect())
            }
        })
    }

    fn entries_of_role(
        &self,
        end: End,
        role: RoleId,
        grant: &Grant,
        binding: &Binding,
    ) -> Metered<Vec<Term>> {
        let (index, permissions) = (&self.ends.grants[end], &self.ends.permissions[end]);
        let view = index.view;
        let mut held = HeldRoles::default();
        held.add(grant, binding.above);
        let mentioned = permissions.mentioned_by(&held, view)?;
        let mut entries = Vec::new();
        for number in mentioned.allowed.union(&mentioned.disputed) {
            let formula = match mentioned.disputed.contains(number) {
                true => Judge::new(view, permissions.name(number))?.formula(grant, binding)?,
                false => Formula::Known(Evidence::ROLE_ALLOWS),
            };
            entries.extend(self.entry_of(end, formula)(number));
        }
        let given = index
            .tested_roles
            .iter()
            .filter(|it| it.givers.of(role, binding.above).allows());
        entries.extend(given.filter_map(|it| it.role.map(Term::Tested)));
        Ok(entries)
    }

    pub fn gate(&self, end: End, place: &Place) -> Metered<Passing> {
        let (view, permissions) = (self.ends.view(end), &self.ends.permissions[end]);
        let Some(kind) = place
            .kind
            .filter(|it| view.state().type_slot(*it).rule.is_some())
        else {
            return Ok(None);
        };
        let recipe = Recipe::Gate(
            end,
            kind,
            place.is_resource,
            view.status(place).map(SmolStr::from),
        );
        let open = self.make(recipe, || {
            view.work().spend(permissions.len())?;
            let open = (0..permissions.len())
                .filter(|it| view.refusal(permissions.name(*it), place).is_none());
            Ok(open
                .map(|number| Term::Known(number as u32, Reverse(Evidence::NONE)))
                .collect())
        })?;
        Ok((self.entries(open).len() < permissions.len()).then_some(open))
    }

    fn filtered(
        &self,
        recipe: Recipe,
        profile: Profile,
        keeps: impl Fn(&Term) -> bool,
    ) -> Metered<Profile> {
        self.make(recipe, || {
            let entries = self.entries(profile);
            self.ends.work().count(entries.len());
            Ok(entries.iter().copied().filter(keeps).collect())
        })
    }

    /// The part of a profile that a gate lets through.
    pub fn gated(&self, profile: Profile, gate: Passing) -> Metered<Profile> {
        let Some(gate) = gate.filter(|_| profile != Profile::EMPTY) else {
            return Ok(profile);
        };
        let open = self.entries(gate);
        self.filtered(
            Recipe::Gated(profile, gate),
            profile,
            |entry| match *entry {
                Term::Known(number, _) | Term::Open(number, ..) => open
                    .binary_search(&Term::Known(number, Reverse(Evidence::NONE)))
                    .is_ok(),
                Term::Tested(_) => true,
            },
        )
    }

    /// The part of a profile that reaches into a sealed resource.
    pub fn past_a_seal(&self, profile: Profile) -> Metered<Profile> {
        self.filtered(Recipe::PastASeal(profile), profile, |it| {
            !it.lines().past_a_seal().is_empty()
        })
    }

    pub fn union(&self, a: Profile, b: Profile) -> Metered<Profile> {
        let (lesser, greater) = (a.min(b), a.max(b));
        if lesser == Profile::EMPTY || lesser == greater {
            return Ok(greater);
        }
        self.make(Recipe::Union(lesser, greater), || {
            Ok([self.entries(a), self.entries(b)].concat())
        })
    }
}
