//! Overrides, indexed by target and by subject.

use grantlog_domain::{Effect, OverrideFact, OverrideRef, Period};
use smol_str::SmolStr;

use super::Projection;
use super::ids::{NodeId, SubjectKey};
use super::timers::Fact;

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct OverrideKey {
    pub target: NodeId,
    pub subject: SubjectKey,
    pub pattern: SmolStr,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct OverrideTerms {
    pub effect: Effect,
    pub period: Period,
    pub revision: u64,
}

pub(crate) type OverrideEntry<'a> = (&'a OverrideKey, &'a OverrideTerms);

impl Projection {
    pub(crate) fn insert_override(&mut self, key: OverrideKey, terms: OverrideTerms) {
        self.remove_override(&key);
        self.nodes[key.target].overridden = true;
        self.count_seat_use(key.subject, 1);
        self.count_mention(&key.pattern, 1);
        self.counts.overrides += 1;
        self.set_timers(Fact::Override(key.clone()), terms.period);
        self.overrides_by_subject.insert((key.subject, key.clone()));
        self.overrides.insert(key, terms);
    }

    pub(super) fn remove_override(&mut self, key: &OverrideKey) {
        let Some(terms) = self.overrides.remove(key) else { return };
        self.overrides_by_subject.remove(&(key.subject, key.clone()));
        self.clear_timers(Fact::Override(key.clone()), terms.period);
        self.counts.overrides -= 1;
        self.count_mention(&key.pattern, -1);
        self.count_seat_use(key.subject, -1);
        let overridden = self.overrides_on(key.target).next().is_some();
        self.nodes[key.target].overridden = overridden;
    }

    pub(crate) fn overrides_on(&self, target: NodeId) -> impl Iterator<Item = OverrideEntry<'_>> {
        let first = OverrideKey { target, ..OverrideKey::default() };
        self.overrides.range(first..).take_while(move |(key, _)| key.target == target)
    }

    pub(crate) fn overrides_from(&self, first: (SubjectKey, OverrideKey)) -> impl Iterator<Item = OverrideEntry<'_>> {
        self.overrides_by_subject.range(first..).filter_map(|(_, key)| self.overrides.get_key_value(key))
    }

    pub(crate) fn overrides_to(&self, subject: SubjectKey) -> impl Iterator<Item = OverrideEntry<'_>> {
        self.overrides_from((subject, OverrideKey::default())).take_while(move |(key, _)| key.subject == subject)
    }

    /// `None` unless the override exists.
    pub(super) fn override_key(&self, of: &OverrideRef) -> Option<OverrideKey> {
        let subject = self.subject_key(&of.subject, of.subject_role.as_deref())?;
        let key =
            OverrideKey { target: self.nodes.named(&of.target)?, subject, pattern: of.permission.as_str().into() };
        self.overrides.contains_key(&key).then_some(key)
    }

    pub(super) fn override_ref(&self, key: &OverrideKey) -> OverrideRef {
        let ((subject, subject_id), (target, target_id)) = (self.spell(key.subject.node()), self.spell(key.target));
        let subject_role = key.subject.subject_role().map(|role| self.role_name(role));
        OverrideRef { subject, subject_id, subject_role, permission: key.pattern.as_str().into(), target, target_id }
    }

    pub(crate) fn override_fact(&self, (key, terms): OverrideEntry) -> OverrideFact {
        OverrideFact {
            of: self.override_ref(key),
            effect: terms.effect,
            period: terms.period,
            revision: terms.revision,
        }
    }
}
