//! Rules. Each is compiled once, when its event is applied. It refers to its subject and target by
//! number, so a rename leaves it alone.

use std::collections::BTreeSet;
use std::sync::Arc;

use grantlog_condition::{Condition, Reads};
use grantlog_domain::names::{Quoted, pattern_matches};
use grantlog_domain::{Effect, RecordedRule, Rule};
use imbl::{OrdMap, OrdSet};
use smol_str::SmolStr;

use super::State;
use super::ids::{NodeId, SubjectKey};
use crate::shared::SharedMap;

const STEPS_FOR_A_MENTION: usize = 8;
const COMPILED_BYTES_IN_A_STEP: usize = 32;

/// A rule as a state holds it.
pub(crate) struct RuleEntry {
    pub name: SmolStr,
    pub effect: Effect,
    pub patterns: BTreeSet<String>,
    pub bearer: Bearer,
    pub when: String,
    pub condition: Condition,
    pub description: Option<String>,
    /// The revision that last set it.
    pub revision: u64,
}

/// What a rule's patterns belong to while its condition holds.
pub(crate) enum Bearer {
    Role(SmolStr),
    Override { subject: SubjectKey, target: NodeId },
}

#[derive(Clone, Default)]
pub(super) struct RuleIndex {
    by_name: OrdMap<SmolStr, Arc<RuleEntry>>,
    by_mention: OrdSet<(Mention, SmolStr)>,
    /// How many rules each subject has.
    subjects: SharedMap<SubjectKey, u32>,
    /// The estimated memory of the compiled conditions.
    pub compiled_bytes: usize,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Mention {
    /// As the subject or the target.
    Side(NodeId),
    /// As the `role` or the `subject_role`.
    HeldRole(SmolStr),
    /// In a `has_role`.
    TestedRole(SmolStr),
    /// In a `has_role`.
    TestedResource(SmolStr),
}

impl RuleEntry {
    pub fn reads(&self) -> &Reads {
        self.condition.reads()
    }

    pub fn allows(&self) -> bool {
        self.effect == Effect::Allow
    }

    /// The first of its patterns that matches a permission.
    pub fn pattern_for(&self, permission: &str) -> Option<&str> {
        let pattern = self
            .patterns
            .iter()
            .find(|pattern| pattern_matches(pattern, permission));
        pattern.map(String::as_str)
    }
}

impl RuleIndex {
    pub fn len(&self) -> usize {
        self.by_name.len()
    }

    fn first_with(&self, mention: Mention) -> Option<&SmolStr> {
        let first = (mention, SmolStr::default());
        let (found, rule) = self.by_mention.get_next(&first)?;
        (*found == first.0).then_some(rule)
    }

    /// The first subject of a rule, from this one on.
    pub fn first_subject(&self, from: SubjectKey) -> Option<SubjectKey> {
        self.subjects.seek(from).map(|(subject, _)| subject)
    }

    /// Whether a node is the subject or the target of a rule.
    pub fn has_side(&self, node: NodeId) -> bool {
        self.first_with(Mention::Side(node)).is_some()
    }

    /// A rule whose condition spells the role, and what to do about that, in words.
    pub fn test_of_role(&self, role: &str) -> Option<String> {
        let rule = Quoted(self.first_with(Mention::TestedRole(role.into()))?);
        Some(format!(
            "the condition of rule {rule}: change that rule first, since cascade leaves it"
        ))
    }

    /// A rule that has the role as its `role` or `subject_role`.
    pub fn holding_role(&self, role: &str) -> Option<&str> {
        self.first_with(Mention::HeldRole(role.into()))
            .map(SmolStr::as_str)
    }
}

impl State {
    #[inline]
    pub fn has_rules(&self) -> bool {
        !self.rules.by_name.is_empty()
    }

    /// Every rule, by name.
    pub fn rules(&self) -> &OrdMap<SmolStr, Arc<RuleEntry>> {
        &self.rules.by_name
    }

    /// Whether any assignment or override is on a node, or a rule has it as a side.
    pub fn is_targeted(&self, node: NodeId) -> bool {
        self.node(node).is_target() || (self.has_rules() && self.rules.has_side(node))
    }

    pub fn is_subject_of_a_rule(&self, subject: SubjectKey) -> bool {
        self.rules.first_subject(subject) == Some(subject)
    }

    /// Whether any assignment, override or rule has a node as its subject, without a
    /// `subject_role`.
    pub fn receives_anything(&self, node: NodeId) -> bool {
        let subject = SubjectKey::plain(node);
        self.targets_of(subject).next().is_some() || self.is_subject_of_a_rule(subject)
    }

    /// The name of some rule whose condition spells this resource.
    pub fn rule_spelling(&self, resource: &str) -> Option<&str> {
        self.rules
            .first_with(Mention::TestedResource(resource.into()))
            .map(SmolStr::as_str)
    }

    pub fn recorded_rule(&self, entry: &RuleEntry) -> RecordedRule {
        let mut rule = Rule::new(&*entry.name, entry.effect, &entry.patterns, &entry.when);
        rule.description.clone_from(&entry.description);
        match entry.bearer {
            Bearer::Role(ref role) => RecordedRule::new(rule.role(&**role), None, None),
            Bearer::Override { subject, target } => {
                rule.subject_role = subject
                    .subject_role()
                    .map(|role| self.role_name(role).into());
                let (subject, subject_id) = self.spell(subject.node());
                let (target, target_id) = self.spell(target);
                RecordedRule::new(rule.on(subject, target), subject_id, target_id)
            }
        }
    }

    /// Adds a rule, or replaces the one of its name.
    pub(super) fn insert_rule(&mut self, entry: RuleEntry) {
        self.count_rule(&entry, 1);
        let entry = Arc::new(entry);
        if let Some(old) = self.rules.by_name.insert(entry.name.clone(), entry.clone()) {
            self.unindex_rule(&old);
        }
        for mention in self.mentions_of(&entry) {
            self.rules.by_mention.insert((mention, entry.name.clone()));
        }
        self.note_use_of_sides(&entry);
    }

    /// Returns whether there was such a rule.
    pub(super) fn remove_rule(&mut self, name: &str) -> bool {
        let old = self.rules.by_name.remove(name);
        old.inspect(|old| self.unindex_rule(old)).is_some()
    }

    pub(super) fn remove_rules_with_side(&mut self, resource: NodeId) {
        self.remove_rules_with(&Mention::Side(resource));
    }

    pub(super) fn remove_rules_with_role(&mut self, role: &str) {
        self.remove_rules_with(&Mention::HeldRole(role.into()));
    }

    fn remove_rules_with(&mut self, mention: &Mention) {
        while let Some(name) = self.rules.first_with(mention.clone()).cloned()
            && self.remove_rule(&name)
        {}
    }

    fn unindex_rule(&mut self, old: &RuleEntry) {
        for mention in self.mentions_of(old) {
            self.rules.by_mention.remove(&(mention, old.name.clone()));
        }
        self.count_rule(old, -1);
        self.note_use_of_sides(old);
    }

    fn mentions_of(&self, entry: &RuleEntry) -> Vec<Mention> {
        let mut mentions = match entry.bearer {
            Bearer::Role(ref role) => vec![Mention::HeldRole(role.clone())],
            Bearer::Override { subject, target } => {
                let role = subject
                    .subject_role()
                    .map(|role| Mention::HeldRole(self.role_name(role).into()));
                [subject.node(), target]
                    .map(Mention::Side)
                    .into_iter()
                    .chain(role)
                    .collect()
            }
        };
        let reads = entry.reads();
        mentions.extend(
            reads
                .roles
                .iter()
                .map(|(test, _)| Mention::TestedRole(test.role.as_str().into())),
        );
        mentions.extend(
            reads
                .named_resources()
                .map(|name| Mention::TestedResource(name.into())),
        );
        mentions
    }

    fn note_use_of_sides(&mut self, entry: &RuleEntry) {
        if let Bearer::Override { subject, target } = entry.bearer {
            self.note_use_of_wide_sides([subject.node(), target]);
        }
    }

    /// Counts a rule that has just come (1) or gone (-1).
    fn count_rule(&mut self, entry: &RuleEntry, step: i32) {
        for pattern in &entry.patterns {
            self.count_mention(pattern, step);
            self.tally.count_entry(pattern.len(), step);
        }
        let description_bytes = entry.description.as_ref().map_or(0, String::len);
        self.tally.count_text(
            entry.name.len() + entry.when.len() + description_bytes,
            step,
        );
        let bytes = entry.condition.memory_bytes();
        self.rules.compiled_bytes = self
            .rules
            .compiled_bytes
            .saturating_add_signed(bytes as isize * step as isize);
        self.effects.steps +=
            bytes / COMPILED_BYTES_IN_A_STEP + entry.reads().roles.len() * STEPS_FOR_A_MENTION;
        self.effects.roles_changed = true;
        if let Bearer::Override { subject, target } = entry.bearer {
            self.rules.subjects.add_to_count(subject, step);
            self.count_subject(subject, target, step);
        }
    }
}
