//! What grants say about every permission of a catalogue at once.
//!
//! It goes forwards through the includes and marks the patterns that it meets. That settles every
//! permission which no role on the way denies or has a rule for. The judge weighs the others.

use std::borrow::Cow;
use std::ops::Range;

use fixedbitset::FixedBitSet;
use grantlog_domain::{Access, Inherit, Metered};
use smol_str::SmolStr;

use super::{Applied, Assumption, Formula, Grant, GrantKind, Judge, Place, Subject, View, explore};
use crate::closure::{Catalogue, RuleSet, roles_in};
use crate::evidence::Evidence;
use crate::state::RoleId;

/// Setting this many bits in a row costs about one step.
const BITS_IN_A_STEP: usize = 1024;

/// The permissions that a question is about in one state, numbered in the order of their names.
#[expect(
    clippy::large_enum_variant,
    reason = "a question has one or two of them"
)]
pub(crate) enum Permissions<'a> {
    One(&'a str),
    All(Cow<'a, Catalogue>, Cow<'a, RuleSet>),
}

/// The roles that a subject holds on a resource, and on its ancestors.
#[derive(Default)]
pub(crate) struct HeldRoles {
    here: Vec<RoleId>,
    above: Vec<RoleId>,
}

/// The permissions that some held roles have a pattern or a rule for.
pub(crate) struct Mentioned {
    /// Some role in force may allow it.
    pub allowed: FixedBitSet,
    /// Some role that is held, or is included in one, denies it or has a rule for it.
    pub disputed: FixedBitSet,
}

/// One subject's access on one place, for each of some permissions.
pub(crate) struct AccessOn<'p> {
    /// The permissions that something could allow.
    pub candidates: FixedBitSet,
    subject: &'p Subject<'p>,
    place: Place<'p>,
    permissions: &'p Permissions<'p>,
    /// The permissions to which each line of the table is known to apply.
    lines: [FixedBitSet; 4],
    /// The rules that are weighed for each permission, with those that they match.
    rules: Vec<(Applied<'p>, FixedBitSet)>,
    roles: Vec<Applied<'p>>,
    disputed: FixedBitSet,
}

impl<'a> Permissions<'a> {
    /// One permission, or else the view's catalogue with some more names.
    pub fn new(view: &View<'a>, one: Option<&'a str>, more: &[&[SmolStr]]) -> Metered<Self> {
        if let Some(name) = one {
            return Ok(Self::One(name));
        }
        let mut catalogue = Cow::Borrowed(view.catalogue());
        let own = catalogue.names.as_slice();
        if (more.iter()).any(|it| !it.is_empty() && !std::ptr::eq(*it, own) && *it != own) {
            let mut names = [&[own], more].concat().concat();
            names.sort();
            names.dedup();
            catalogue = Cow::Owned(Catalogue::with_names(names, view.state()));
            view.work().count(catalogue.size());
        }
        Ok(Self::All(catalogue, view.rules(None)?))
    }

    pub fn len(&self) -> usize {
        match self {
            Self::One(_) => 1,
            Self::All(catalogue, _) => catalogue.names.len(),
        }
    }

    #[inline]
    pub fn name(&self, number: usize) -> &str {
        match self {
            Self::One(name) => name,
            Self::All(catalogue, _) => &catalogue.names[number],
        }
    }

    /// Those that an override or a rule matches. One permission's grants all match it.
    pub fn matched_by(&self, grant: &Grant, view: &View) -> FixedBitSet {
        let mut set = FixedBitSet::new();
        self.add_matched_by(grant, view, &mut set);
        set
    }

    fn add_matched_by(&self, grant: &Grant, view: &View, set: &mut FixedBitSet) {
        let Self::All(catalogue, _) = self else {
            return set.grow_and_insert(0);
        };
        set.grow(catalogue.names.len());
        for pattern in grant.patterns() {
            view.insert_span(set, &catalogue.span(pattern));
        }
    }

    pub fn mentioned_by(&self, held: &HeldRoles, view: &View) -> Metered<Mentioned> {
        let mut allowed = FixedBitSet::with_capacity(self.len());
        let Self::All(catalogue, rules) = self else {
            allowed.insert(0);
            let disputed = allowed.clone();
            return Ok(Mentioned { allowed, disputed });
        };
        let mut disputed = allowed.clone();
        let in_force = view.in_force_with_included(held)?;
        for span in roles_in(&in_force).flat_map(|role| catalogue.allowed.of(role)) {
            view.insert_span(&mut allowed, span);
        }
        // Roles above that are not in force can still hold back what they deny.
        let mut reached = view
            .graph()
            .with_included(held.above.iter().copied(), view.work())?;
        reached.union_with(&in_force);
        for span in roles_in(&reached).flat_map(|role| catalogue.denied.of(role)) {
            view.insert_span(&mut disputed, span);
        }
        for (role, rule) in rules
            .of_roles
            .iter()
            .filter(|(role, _)| reached.contains(role.index()))
        {
            for span in rule.patterns.iter().map(|pattern| catalogue.span(pattern)) {
                view.insert_span(&mut disputed, &span);
                if rule.allows() && in_force.contains(role.index()) {
                    view.insert_span(&mut allowed, &span);
                }
            }
        }
        view.work()
            .spend(rules.of_roles.len() + self.len() / BITS_IN_A_STEP)?;
        Ok(Mentioned { allowed, disputed })
    }
}

impl HeldRoles {
    /// The roles among some grants that no seal stops.
    pub fn among(grants: &[Applied]) -> Self {
        let mut held = Self::default();
        for it in grants.iter().filter(|it| !it.matched.is_past_seal) {
            held.add(&it.grant, it.matched.above);
        }
        held
    }

    pub fn add(&mut self, grant: &Grant, above: bool) {
        let roles = if above {
            &mut self.above
        } else {
            &mut self.here
        };
        roles.extend(grant.role());
    }
}

impl View<'_> {
    pub(crate) fn in_force(&self, held: &HeldRoles) -> Metered<Vec<RoleId>> {
        let mut roles =
            (self.graph()).carried(held.above.iter().copied(), Inherit::Down, self.work())?;
        roles.extend(&held.here);
        Ok(roles)
    }

    pub(crate) fn in_force_with_included(&self, held: &HeldRoles) -> Metered<FixedBitSet> {
        self.graph()
            .with_included(self.in_force(held)?, self.work())
    }

    /// Adds the permissions that one pattern matches to a set.
    #[inline]
    fn insert_span(&self, set: &mut FixedBitSet, span: &Range<u32>) {
        self.work().count(1 + span.len() / BITS_IN_A_STEP);
        match span.len() {
            1 => set.insert(span.start as usize),
            _ => set.insert_range(span.start as usize..span.end as usize),
        }
    }
}

impl Subject<'_> {
    pub fn on<'p>(
        &'p self,
        place: &Place<'p>,
        permissions: &'p Permissions,
    ) -> Metered<AccessOn<'p>> {
        let view = self.view;
        let mut access = AccessOn {
            candidates: FixedBitSet::from_iter([0]),
            subject: self,
            place: *place,
            permissions,
            lines: Default::default(),
            rules: Vec::new(),
            roles: Vec::new(),
            disputed: FixedBitSet::new(),
        };
        let Permissions::All(_, rules) = permissions else {
            return Ok(access);
        };
        let grants = self.grants_at(place, rules, None)?;
        let by_roles = permissions.mentioned_by(&HeldRoles::among(&grants), view)?;
        access.lines[3] = by_roles.allowed.clone();
        access.lines[3].difference_with(&by_roles.disputed);
        (access.candidates, access.disputed) = (by_roles.allowed, by_roles.disputed);
        for it @ Applied { grant, binding, .. } in &grants {
            let formula = match grant.kind {
                GrantKind::Role(_) => {
                    access.roles.push(*it);
                    continue;
                }
                GrantKind::Rule(rule) if rule.reads().permission => None,
                _ => Some(explore(&|assumption| {
                    view.weigh_override(grant, "", binding, assumption)
                })?),
            };
            if formula
                .as_ref()
                .map_or(grant.lines(), Formula::lines)
                .allows()
            {
                permissions.add_matched_by(grant, view, &mut access.candidates);
            }
            let Some(Formula::Known(evidence)) = formula else {
                view.work().spend_bytes(permissions.len() / 8)?;
                access
                    .rules
                    .push((*it, permissions.matched_by(grant, view)));
                continue;
            };
            if let Some(line) = Evidence::LINES.iter().position(|line| *line == evidence) {
                permissions.add_matched_by(grant, view, &mut access.lines[line]);
            }
        }
        Ok(access)
    }
}

impl AccessOn<'_> {
    #[inline]
    pub fn access(&self, number: usize) -> Metered<Access> {
        let (view, name) = (self.subject.view, self.permissions.name(number));
        if let Permissions::One(_) = self.permissions {
            return self.subject.access(name, &self.place);
        }
        view.access_by(name, &self.place, |assumption: &Assumption| {
            let mut evidence = Evidence::of_lines(|line| self.lines[line].contains(number));
            for (it, matched) in &self.rules {
                view.work().spend(1)?;
                if matched.contains(number) {
                    evidence |= view.weigh_override(&it.grant, name, &it.binding, assumption)?;
                }
            }
            if self.disputed.contains(number) {
                evidence |= Judge::new(view, name)?.weigh_all(&self.roles, assumption)?;
            }
            Ok(evidence)
        })
    }

    /// Every permission that the subject could have, in order.
    pub fn all(&self) -> Metered<Vec<(usize, Access)>> {
        let mut all = Vec::new();
        for number in self.candidates.ones() {
            self.subject.view.work().spend(1)?;
            all.push((number, self.access(number)?));
        }
        all.retain(|(_, access)| *access != Access::Never);
        Ok(all)
    }
}
