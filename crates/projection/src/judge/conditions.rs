//! Judges the condition of one rule at one place.
//!
//! A condition is *undecided* if it lacks input, or reads a side of the question that is left
//! unknown. No rule can add access by denying, or take any away by allowing. So counting every
//! undecided rule against the subject gives the least access that there can be, and counting them
//! all in its favour the most.

use std::cell::{Cell, RefCell};
use std::fmt::Write;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use grantlog_condition::{
    Entity, EntityReads, Host, Input, Interrupted, Outcome, RolePlace, RoleTest,
};
use grantlog_domain::names::ANONYMOUS;
use grantlog_domain::{Metered, Stopped};
use smol_str::SmolStr;

use super::{Place, View, Who};
use crate::state::{AssignmentKey, NodeId, RuleEntry};

const STEPS_FOR_A_CONDITION: usize = 4;
/// A kept judgement is held until the answer is made, so this bounds their memory too.
const STEPS_FOR_A_KEPT_JUDGEMENT: usize = 16;

/// Which way an undecided rule counts. One that fails always counts against the subject.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Bias {
    /// It allows nothing, and denies. Every check is answered so.
    Against,
    /// It neither allows nor denies.
    Neutral,
    /// It allows, and denies nothing.
    InFavour,
}

/// The subject of a question, as a condition can ask about it.
pub(crate) trait Asker {
    /// `None` if that is unknown.
    fn who(&self) -> Option<Who<'_>>;

    /// The answer to a `has_role`, if that is known. A place that is not spelt is the resource or
    /// one of its ancestors.
    fn has_role(&self, role: &str, place: &Place, is_spelt: bool) -> Metered<Option<bool>>;
}

/// Where a grant is weighed, and the values of a condition's variables there. `None` is unknown.
#[derive(Clone, Copy, Default)]
pub(crate) struct Binding<'b> {
    pub subject: Option<&'b dyn Asker>,
    pub resource: Option<Place<'b>>,
    pub target: Option<Place<'b>>,
    /// The target is an ancestor of the resource.
    pub above: bool,
    pub is_past_seal: bool,
}

/// A rule with values for its variables.
pub(super) struct BoundRule<'b> {
    pub view: &'b View<'b>,
    pub rule: &'b Arc<RuleEntry>,
    pub permission: &'b str,
    pub binding: &'b Binding<'b>,
    /// The assignment that gives the rule's role, unless that was carried up.
    pub assignment: Option<AssignmentKey>,
}

/// Is shown each rule that is judged, with its outcome if that is known. It may say whether the rule
/// counts.
pub(super) type Observer<'o> = dyn Fn(&BoundRule, Option<&Outcome>) -> Metered<Option<bool>> + 'o;

/// How one decision treats undecided rules.
pub(crate) struct Assumption<'o> {
    pub bias: Bias,
    observer: Option<&'o Observer<'o>>,
    has_met_undecided: Cell<bool>,
}

/// What one condition came to.
pub(crate) struct Judgement {
    pub rule: Arc<RuleEntry>,
    /// The name of its `target`.
    pub place: SmolStr,
    pub outcome: Outcome,
    /// The rule took effect.
    pub counted: bool,
}

/// An undecided condition. Two that are equal have the same text and see the same, so they come to
/// the same for any subject, resource and input.
pub(crate) struct OpenCondition {
    text_and_values: String,
    pub rule: Arc<RuleEntry>,
    /// It lacks only input, and reads no unknown side.
    pub lacks_only_input: bool,
    permission: SmolStr,
    target: Option<(SmolStr, Place<'static>)>,
    assignment: Option<AssignmentKey>,
}

impl Bias {
    /// Whether a rule with this outcome takes effect.
    #[inline]
    pub fn counts(self, rule: &RuleEntry, outcome: Option<&Outcome>) -> bool {
        match outcome {
            Some(Outcome::True) => true,
            Some(Outcome::False) => false,
            Some(Outcome::Error(_)) => !rule.allows(),
            Some(Outcome::Missing(_)) | None if rule.allows() => self == Self::InFavour,
            Some(Outcome::Missing(_)) | None => self == Self::Against,
        }
    }

    /// Makes a decision with this bias, and also returns every judgement that it made.
    pub fn logged<T>(
        self,
        decide: impl FnOnce(&Assumption) -> Metered<T>,
    ) -> Metered<(T, Vec<Judgement>)> {
        let log = RefCell::new(Vec::new());
        let observer = |bound: &BoundRule, outcome: Option<&Outcome>| {
            log.borrow_mut().extend(outcome.map(|outcome| Judgement {
                rule: bound.rule.clone(),
                place: bound.binding.target.unwrap_or_default().name.into(),
                outcome: outcome.clone(),
                counted: self.counts(bound.rule, Some(outcome)),
            }));
            bound
                .view
                .work()
                .spend(STEPS_FOR_A_KEPT_JUDGEMENT)
                .map(|()| None)
        };
        let decided = decide(&Assumption::observed(self, &observer))?;
        Ok((decided, log.take()))
    }
}

impl<'o> Assumption<'o> {
    #[inline]
    pub fn new(bias: Bias) -> Self {
        Self {
            bias,
            observer: None,
            has_met_undecided: Cell::new(false),
        }
    }

    pub(super) fn observed(bias: Bias, observer: &'o Observer<'o>) -> Self {
        Self {
            observer: Some(observer),
            ..Self::new(bias)
        }
    }

    pub(super) fn has_met_undecided(&self) -> bool {
        self.has_met_undecided.get()
    }

    /// Whether a rule takes effect.
    pub(super) fn counts(&self, bound: &BoundRule) -> Metered<bool> {
        let outcome = bound.outcome()?;
        if matches!(outcome, None | Some(Outcome::Missing(_))) {
            self.has_met_undecided.set(true);
        }
        if let Some(observer) = self.observer
            && let Some(counts) = observer(bound, outcome.as_ref())?
        {
            return Ok(counts);
        }
        Ok(self.bias.counts(bound.rule, outcome.as_ref()))
    }
}

impl<'b> BoundRule<'b> {
    /// The subject, the resource and the target, each with what the condition reads of it. What is
    /// stored lies apart from what a check reads, so it is fetched only if it is needed.
    #[inline]
    fn entities(&self) -> [(&'b EntityReads, Option<Entity<'b>>); 3] {
        let (reads, view, binding) = (self.rule.reads(), self.view, self.binding);
        let who = binding.subject.and_then(|subject| subject.who());
        let subject = who.map(|who| (who.name.unwrap_or(ANONYMOUS), who.node));
        let named = |place: Option<Place<'b>>| place.map(|it| (it.name, it.node));
        [
            (&reads.subject, subject, view.sent.subject),
            (&reads.resource, named(binding.resource), view.sent.resource),
            (&reads.target, named(binding.target), ""),
        ]
        .map(|(reads, side, sent)| match side {
            _ if !reads.any() => (reads, Some(Entity::default())),
            Some((name, node)) => (
                reads,
                Some(Entity {
                    sent,
                    ..view.entity(name, node)
                }),
            ),
            None => (reads, None),
        })
    }

    fn assignment_json(&self) -> &'b str {
        let read = (self.assignment).filter(|_| self.rule.reads().assignment.is_some());
        read.map_or("", |key| self.view.state().properties_json(key))
    }

    fn place_of(&self, test: &'b RoleTest) -> Option<Place<'b>> {
        match &test.place {
            RolePlace::Resource => self.binding.resource,
            RolePlace::Target => self.binding.target,
            RolePlace::Named(name) => Some(self.view.place_named(name)),
        }
    }

    fn has_role(&self, test: &'b RoleTest) -> Metered<Option<bool>> {
        let Some((subject, place)) = self.binding.subject.zip(self.place_of(test)) else {
            return Ok(None);
        };
        subject.has_role(
            &test.role,
            &place,
            matches!(test.place, RolePlace::Named(_)),
        )
    }

    /// `None` if it reads a side that is unknown.
    fn outcome(&self) -> Metered<Option<Outcome>> {
        let sent = self.view.sent;
        self.view.work().spend(STEPS_FOR_A_CONDITION)?;
        let [(_, Some(subject)), (_, Some(resource)), (_, Some(target))] = self.entities() else {
            return Ok(None);
        };
        let input = Input {
            subject,
            resource,
            target,
            permission: self.permission,
            action: sent.action,
            context: sent.context,
            assignment: self.assignment_json(),
            is_partial: sent.is_partial,
        };
        let host = ConditionHost {
            bound: self,
            stopped: Cell::new(None),
        };
        match self.rule.condition.judge(&input, &host) {
            Ok(outcome) => Ok(Some(outcome)),
            Err(Interrupted) => host.stopped.get().map_or(Ok(None), Err),
        }
    }

    /// Every value that the condition can see, as text. It includes the roles that an evaluation
    /// would not get as far as testing.
    fn values(&self) -> Metered<String> {
        let (reads, work) = (self.rule.reads(), self.view.work());
        // Writing to a string cannot fail.
        let mut text = String::new();
        for (reads, entity) in self.entities() {
            let visible = entity.map(|entity| {
                work.count_bytes(reads.passes() * entity.stored.len());
                reads.visible(&entity)
            });
            _ = write!(text, "{visible:?}");
        }
        let assignment = Some(self.assignment_json()).filter(|json| json.len() > "{}".len());
        let permission = reads.permission.then_some(self.permission);
        _ = write!(text, "{assignment:?}{permission:?}");
        for (test, _) in &reads.roles {
            _ = match (self.has_role(test)?, self.place_of(test)) {
                (Some(has_it), _) => write!(text, "{has_it}"),
                (None, Some(place)) => {
                    let id = place.node.map(|node| self.view.state().node(node).id());
                    write!(text, "{:?}{id:?}", place.name)
                }
                (None, None) => write!(text, "?"),
            };
        }
        work.spend(STEPS_FOR_A_KEPT_JUDGEMENT + text.len() / 8)
            .map(|()| text)
    }

    pub fn left_open(&self, lacks_only_input: bool) -> Metered<OpenCondition> {
        let RuleEntry { effect, when, .. } = &**self.rule;
        self.view.work().count_bytes(when.len());
        let owned = |it: Place| {
            let Place {
                is_resource,
                node,
                kind,
                parent,
                ..
            } = it;
            (
                it.name.into(),
                Place {
                    name: "",
                    is_resource,
                    node,
                    kind,
                    parent,
                },
            )
        };
        Ok(OpenCondition {
            text_and_values: format!("{effect:?}{}:{when}{}", when.len(), self.values()?),
            rule: self.rule.clone(),
            lacks_only_input,
            permission: self.permission.into(),
            target: self.binding.target.map(owned),
            assignment: self.assignment,
        })
    }
}

impl OpenCondition {
    /// Whether its outcome can differ between two resources.
    pub fn depends_on_resource(&self) -> bool {
        let reads = self.rule.reads();
        !self.lacks_only_input
            && (reads.depends_on_resource() || (self.target.is_none() && reads.depends_on_target()))
    }

    /// Its outcome for a subject and a resource, in the state in which it was left open. A target
    /// that was unknown is that resource.
    pub fn outcome(
        &self,
        view: &View,
        subject: &dyn Asker,
        resource: &Place,
    ) -> Metered<Option<Outcome>> {
        if self.lacks_only_input {
            return Ok(None);
        }
        let target = (self.target.as_ref()).map(|(name, place)| Place { name, ..*place });
        let binding = Binding {
            subject: Some(subject),
            resource: Some(*resource),
            target: target.or(Some(*resource)),
            ..Binding::default()
        };
        BoundRule {
            view,
            rule: &self.rule,
            permission: &self.permission,
            binding: &binding,
            assignment: self.assignment,
        }
        .outcome()
    }
}

impl PartialEq for OpenCondition {
    fn eq(&self, other: &Self) -> bool {
        self.text_and_values == other.text_and_values
    }
}

impl Eq for OpenCondition {}

impl Hash for OpenCondition {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.text_and_values.hash(state);
    }
}

/// Answers a condition's calls of `has_role`, and pays for its steps.
struct ConditionHost<'h> {
    bound: &'h BoundRule<'h>,
    /// Why the work ended. Any other interruption is for a role that is unknown.
    stopped: Cell<Option<Stopped>>,
}

impl ConditionHost<'_> {
    fn noting<T>(&self, outcome: Metered<T>) -> Result<T, Interrupted> {
        outcome.map_err(|stopped| {
            self.stopped.set(Some(stopped));
            Interrupted
        })
    }
}

impl Host for ConditionHost<'_> {
    fn has_role(&self, test: &RoleTest) -> Result<bool, Interrupted> {
        self.noting(self.bound.has_role(test))?.ok_or(Interrupted)
    }

    fn spend(&self, steps: usize) -> Result<(), Interrupted> {
        self.noting(self.bound.view.work().spend(steps))
    }
}

impl<'a> View<'a> {
    /// What a condition sees of whatever has this name and node.
    #[inline]
    fn entity<'e>(&self, name: &'e str, node: Option<NodeId>) -> Entity<'e>
    where
        'a: 'e,
    {
        let node = node.map(|node| self.state().node(node));
        Entity {
            name,
            status: node.and_then(|node| node.status()),
            stored: node.map_or("", |node| node.properties_json()),
            sent: "",
        }
    }

    /// All that conditions with these reads see of a place.
    pub(crate) fn visible<'p>(&self, reads: &EntityReads, place: &Place<'p>) -> Vec<Option<&'p str>>
    where
        'a: 'p,
    {
        if !reads.any() {
            return Vec::new();
        }
        let entity = self.entity(place.name, place.node);
        self.work()
            .count_bytes((1 + reads.passes()) * entity.stored.len());
        reads.visible(&entity)
    }

    /// What a rule makes of a subject, wherever it is judged, as text. It cannot tell two subjects
    /// with the same text apart, other than by their roles on the resource and the target.
    pub(crate) fn view_of_subject(
        &self,
        rule: &Arc<RuleEntry>,
        subject: &dyn Asker,
    ) -> Metered<String> {
        let reads = rule.reads();
        if !reads.subject.any() && reads.named_resources().next().is_none() {
            return Ok(String::new());
        }
        let bound = BoundRule {
            view: self,
            rule,
            permission: "*",
            binding: &Binding {
                subject: Some(subject),
                ..Binding::default()
            },
            assignment: None,
        };
        match bound.outcome()? {
            Some(Outcome::True) if reads.assignment.is_none() => Ok("true".into()),
            Some(Outcome::False) if reads.assignment.is_none() => Ok("false".into()),
            _ => bound.values(),
        }
    }
}
