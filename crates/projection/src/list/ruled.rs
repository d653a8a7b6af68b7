//! Lists for a permission that some rule matches.
//!
//! The indexes give the candidates: all that would be allowed if every allow rule held and nothing
//! denied. Each of them is then decided as a check would be, so the two cannot disagree.

use std::borrow::Cow;

use fixedbitset::FixedBitSet;
use grantlog_domain::names::pattern_matches;
use grantlog_domain::{Access, Effect, Metered};

use super::covered::CarriedUp;
use super::reach::Reach;
use super::resources::Source;
use crate::closure::{RuleSet, Seats, Verdicts};
use crate::eval::{Judge, Memo, Place, Varying, View, Who};
use crate::evidence::Evidence;
use crate::page::{Page, Window};
use crate::position::Position;
use crate::state::{NodeId, OverrideEntry, RoleId, Seals, SubjectKey, TypeId};

/// Whatever could allow one permission, or any.
pub(crate) struct Allowing<'a> {
    view: &'a View<'a>,
    rules: &'a RuleSet,
    permission: Option<(&'a str, Cow<'a, Verdicts>)>,
    roles_with_allow_rules: FixedBitSet,
}

impl<'a> Allowing<'a> {
    pub fn new(view: &'a View, permission: Option<&'a str>, rules: &'a RuleSet) -> Metered<Self> {
        let with_verdicts = |permission| Ok((permission, view.verdicts(permission)?));
        Ok(Self {
            view,
            rules,
            permission: permission.map(with_verdicts).transpose()?,
            roles_with_allow_rules: rules.roles_with(
                |rule| rule.allows(),
                view.graph(),
                view.work(),
            )?,
        })
    }

    /// Whether a role could allow, where it is held or beneath that.
    pub fn role(&self, role: RoleId, above: bool) -> bool {
        match &self.permission {
            Some((_, verdicts)) => {
                verdicts.of(role, above).has(Evidence::ROLE_ALLOWS)
                    || self.roles_with_allow_rules.contains(role.index())
            }
            None => self.view.graph().may_allow(role),
        }
    }

    pub fn role_anywhere(&self, role: RoleId) -> bool {
        self.role(role, false) || self.role(role, true)
    }

    fn override_(&self, (key, details): OverrideEntry) -> bool {
        details.effect == Effect::Allow
            && self
                .permission
                .as_ref()
                .is_none_or(|(name, _)| pattern_matches(&key.pattern, name))
            && self.view.clock().counts(details.period)
    }

    /// Adds the subjects of the allowing overrides and rules on a target.
    pub fn add_overridden_subjects(
        &self,
        target: NodeId,
        subjects: &mut Vec<SubjectKey>,
    ) -> Metered<()> {
        let work = self.view.work();
        let overrides = self
            .view
            .state()
            .overrides_on(target)
            .inspect(|_| work.count(2));
        subjects.extend(
            overrides
                .filter(|entry| self.override_(*entry))
                .map(|(key, _)| key.subject),
        );
        let rules = self.rules.on_target(target).inspect(|_| work.count(1));
        subjects.extend(rules.filter(|it| it.rule.allows()).map(|it| it.subject));
        work.spend(1)
    }

    /// The resources on which a subject could be allowed. Without a type, a `type:*` is returned as
    /// its own node.
    pub fn resources(&self, who: &Who, seats: &Seats, kind: Option<TypeId>) -> Metered<Reach> {
        let view = self.view;
        let line = |allows: bool| {
            if allows {
                Evidence::ROLE_ALLOWS
            } else {
                Evidence::NONE
            }
        };
        let source = |target, here, below| Source {
            target,
            here: line(here),
            below: line(below),
        };
        let holdings = view
            .all_holdings(seats)?
            .into_iter()
            .filter(|(_, role)| self.role_anywhere(*role));
        let mut sources =
            Vec::from_iter(holdings.map(|(target, role)| {
                source(target, self.role(role, false), self.role(role, true))
            }));
        for &subject in seats.covering() {
            for entry in view.state().overrides_to(subject) {
                view.work().spend(2)?;
                sources.extend(
                    self.override_(entry)
                        .then(|| source(entry.0.target, true, true)),
                );
            }
        }
        view.work().spend(self.rules.overrides.len())?;
        let covering = self
            .rules
            .overrides
            .iter()
            .filter(|it| it.rule.allows() && seats.covered_by(it.subject));
        sources.extend(covering.map(|it| source(it.target, true, true)));
        view.reach_of(Evidence::ROLE_ALLOWS, &sources, who, kind)
    }

    /// The subjects that could be allowed on a place.
    pub fn subjects(&self, place: &Place, kind: Option<TypeId>) -> Metered<Reach> {
        let view = self.view;
        let mut carried_up = CarriedUp::of(view, |role| self.role_anywhere(role))?;
        view.reach_from(place, kind, Seals::Respected, |target, above, subjects| {
            view.add_subjects_holding(target, |role| self.role(role, above), subjects)?;
            carried_up.below(view, target, subjects)?;
            self.add_overridden_subjects(target, subjects)
        })
    }
}

impl View<'_> {
    pub(super) fn resources_under_rules(
        &self,
        who: Who,
        (permission, rules): (&str, &RuleSet),
        type_name: &str,
        within: Option<FixedBitSet>,
        window: &Window,
    ) -> Metered<Page<String>> {
        let seats = self.all_seats(&who)?;
        let kind = self.state().type_id(type_name);
        let mut candidates =
            Allowing::new(self, Some(permission), rules)?.resources(&who, &seats, kind)?;
        if let Some(within) = within {
            let some = if candidates.all {
                within
            } else {
                &within & &candidates.some
            };
            candidates = Reach { some, all: false };
        }
        let memo = Memo::new(Varying::Resource);
        let judge = Judge::new(self, who, &seats, permission, rules)?.with_memo(&memo);
        self.page_of_judged(type_name, &candidates, window, |resource| {
            judge.access(&resource)
        })
    }

    pub(super) fn subjects_under_rules(
        &self,
        place: &Place,
        (permission, rules): (&str, &RuleSet),
        type_name: &str,
        window: &Window,
    ) -> Metered<Page<String>> {
        let kind = self.state().type_id(type_name);
        let candidates = Allowing::new(self, Some(permission), rules)?.subjects(place, kind)?;
        let memo = Memo::new(Varying::Subject);
        self.page_of_judged(type_name, &candidates, window, |subject| {
            let seats = self.seats_at(&subject.who(), place)?;
            Judge::new(self, subject.who(), &seats, permission, rules)?
                .with_memo(&memo)
                .access(place)
        })
    }

    /// The candidates of a type that have any access.
    fn page_of_judged(
        &self,
        type_name: &str,
        candidates: &Reach,
        window: &Window,
        access: impl Fn(Place) -> Metered<Access>,
    ) -> Metered<Page<String>> {
        let stand_in = format!("{type_name}:*");
        let unlisted = candidates.all && access(self.place_named(&stand_in))? != Access::Never;
        let Some(kind) = self.state().type_id(type_name) else {
            return Ok(Page {
                unlisted,
                ..Page::default()
            });
        };
        let nodes = self.state().nodes();
        let page = window.page_of_access(
            self.candidates(kind, (!candidates.all).then_some(&candidates.some), window),
            |node| {
                if nodes.at(node).is_listed_as(kind) {
                    access(self.place_of(node))
                } else {
                    Ok(Access::Never)
                }
            },
            |node| nodes.name(node),
            Position::at_node,
            self.work(),
        )?;
        Ok(Page { unlisted, ..page })
    }
}
