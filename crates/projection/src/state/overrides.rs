//! Overrides, indexed by target and by subject.

use grantlog_domain::{Effect, OverrideFact, OverrideRef, Period};
use imbl::{OrdMap, OrdSet};

use super::State;
use super::ids::{NodeId, OverrideKey, RoleId, SubjectKey};
use super::timers::TimedFact;

const STEPS_FOR_AN_OVERRIDE: usize = 48;

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct OverrideDetails {
    pub effect: Effect,
    pub period: Period,
    pub revision: u64,
}

pub(crate) type OverrideEntry<'a> = (&'a OverrideKey, &'a OverrideDetails);

/// Only this file can write to them, so no target's outline can fall behind.
#[derive(Clone, Default)]
pub(super) struct Overrides {
    by_target: OrdMap<OverrideKey, OverrideDetails>,
    by_subject: OrdSet<(SubjectKey, OverrideKey)>,
}

impl State {
    /// Adds an override, or replaces its details.
    pub(super) fn insert_override(&mut self, key: OverrideKey, details: OverrideDetails) {
        match self.overrides.by_target.insert(key.clone(), details) {
            Some(old) => self.clear_timers(TimedFact::Override(key.clone()), old.period),
            None => {
                self.overrides.by_subject.insert((key.subject, key.clone()));
                self.count_override(&key, 1);
            }
        }
        self.set_timers(TimedFact::Override(key), details.period);
    }

    pub(super) fn remove_override(&mut self, key: &OverrideKey) {
        let Some(details) = self.overrides.by_target.remove(key) else {
            return;
        };
        self.overrides
            .by_subject
            .remove(&(key.subject, key.clone()));
        self.clear_timers(TimedFact::Override(key.clone()), details.period);
        self.count_override(key, -1);
    }

    /// Counts an override that has just come (1) or gone (-1).
    fn count_override(&mut self, key: &OverrideKey, step: i32) {
        self.counts.overrides = self.counts.overrides.saturating_add_signed(step.into());
        self.tally.count_text(key.pattern.len(), step);
        self.effects.steps += STEPS_FOR_AN_OVERRIDE;
        let overridden = self.overrides_on(key.target).next().is_some();
        self.nodes.set_overridden(key.target, overridden);
        self.count_mention(&key.pattern, step);
        self.count_subject(key.subject, key.target, step);
        self.note_use_of_wide_sides([key.subject.node(), key.target]);
    }

    /// All overrides, by target, subject and pattern.
    #[inline]
    pub fn overrides(&self) -> &OrdMap<OverrideKey, OverrideDetails> {
        &self.overrides.by_target
    }

    /// The overrides on a target to one subject.
    pub fn overrides_between(
        &self,
        subject: SubjectKey,
        target: NodeId,
    ) -> impl Iterator<Item = OverrideEntry<'_>> {
        let first = OverrideKey {
            target,
            subject,
            ..OverrideKey::default()
        };
        self.overrides
            .by_target
            .range(first..)
            .take_while(move |(key, _)| key.target == target && key.subject == subject)
    }

    /// The overrides to a node, with any `subject_role`.
    pub(super) fn overrides_to_node(
        &self,
        node: NodeId,
    ) -> impl Iterator<Item = OverrideEntry<'_>> {
        let first = (SubjectKey::new(node, RoleId(0)), OverrideKey::default());
        self.overrides_from(first)
            .take_while(move |(key, _)| key.subject.node() == node)
    }

    pub fn overrides_on(&self, target: NodeId) -> impl Iterator<Item = OverrideEntry<'_>> {
        let first = OverrideKey {
            target,
            ..OverrideKey::default()
        };
        self.overrides
            .by_target
            .range(first..)
            .take_while(move |(key, _)| key.target == target)
    }

    pub fn overrides_from(
        &self,
        first: (SubjectKey, OverrideKey),
    ) -> impl Iterator<Item = OverrideEntry<'_>> {
        self.overrides
            .by_subject
            .range(first..)
            .filter_map(|(_, key)| self.overrides.by_target.get_key_value(key))
    }

    pub fn overrides_to(&self, subject: SubjectKey) -> impl Iterator<Item = OverrideEntry<'_>> {
        self.overrides_from((subject, OverrideKey::default()))
            .take_while(move |(key, _)| key.subject == subject)
    }

    /// The first subject of an override, from this one on.
    pub(super) fn first_override_subject(&self, from: SubjectKey) -> Option<SubjectKey> {
        self.overrides_from((from, OverrideKey::default()))
            .next()
            .map(|(key, _)| key.subject)
    }

    /// `None` unless the override exists.
    pub fn override_key(&self, of: &OverrideRef) -> Option<OverrideKey> {
        let subject = self.subject_key(&of.subject, of.subject_role.as_deref())?;
        let key = OverrideKey {
            target: self.nodes.named(&of.target)?,
            subject,
            pattern: of.permission.as_str().into(),
        };
        self.overrides.by_target.contains_key(&key).then_some(key)
    }

    pub fn override_ref(&self, key: &OverrideKey) -> OverrideRef {
        let (subject, subject_id) = self.spell(key.subject.node());
        let (target, target_id) = self.spell(key.target);
        let subject_role = key
            .subject
            .subject_role()
            .map(|role| self.role_name(role).into());
        OverrideRef {
            subject,
            subject_id,
            subject_role,
            permission: key.pattern.as_str().into(),
            target,
            target_id,
        }
    }

    pub fn override_fact(&self, (key, details): OverrideEntry) -> OverrideFact {
        OverrideFact {
            of: self.override_ref(key),
            effect: details.effect,
            period: details.period,
            revision: details.revision,
        }
    }
}
