//! Turns a commit's changes into events.
//!
//! The changes are applied one by one to a copy of the tenant's facts, so each sees those before
//! it. A change that would change nothing gives no event. References to roles and parent cycles are
//! judged once, after the last change.

mod bulk;
mod conditions;
mod definitions;
mod grants;
mod limits;
mod references;
mod resources;
mod rules;
mod templates;
mod validate;

use uuid::Uuid;

pub use self::limits::CommitLimits;
use self::limits::Usage;
use self::references::References;
pub use self::validate::validate;
use crate::names::unknown_role;
use crate::{
    AssignmentFact, AssignmentRef, Change, Cleared, Event, IdBlock, Named, OverrideFact,
    OverrideRef, Permission, Properties, RecordedRule, Result, Role, Template, TypeRule, Work,
};

/// What checking and recording one plain change costs, before anything that it cascades to.
const STEPS_FOR_A_CHANGE: usize = 32;
/// How many changes, events or checks to read ahead for. What so many read fits the processor's
/// nearest caches.
pub const READ_AHEAD: usize = 16;

/// A tenant's state, as far as deciding needs it.
///
/// A commit asks these once for each change, so each must cost what its arguments or its answer do,
/// whatever the size of the thing that it is about.
pub trait Facts {
    /// Changes the facts as the event says.
    fn apply(&mut self, event: &Event, work: &Work) -> Result<()>;

    /// Hears that these names are about to be looked up, so that it can wait for all at once.
    fn read_ahead<'n>(&self, _names: impl Iterator<Item = &'n str> + Clone) {}

    /// The global ID of a registered resource.
    fn id_of(&self, name: &str) -> Option<Uuid>;
    /// The current name of a registered resource.
    fn name_of(&self, id: Uuid) -> Option<&str>;
    /// The fields of a registered resource.
    fn resource_fields(&self, name: &str) -> Option<ResourceFields<'_>>;
    /// Whether these, which are distinct, are exactly the resource's parents.
    fn has_parents(&self, name: &str, parents: &[Named]) -> bool;
    /// The name that a resource had before its latest rename.
    fn former_name(&self, name: &str) -> Option<&str>;
    /// A role's definition.
    fn role(&self, name: &str) -> Option<&Role>;
    /// Something that refers to the role, and what to do about that, in words.
    fn use_of_role(&self, name: &str) -> Option<String>;
    /// A permission's declaration.
    fn permission(&self, name: &str) -> Option<&Permission>;
    /// A type's rule.
    fn type_rule(&self, name: &str) -> Option<&TypeRule>;
    /// A template, with the current names of the resources in it.
    fn template(&self, name: &str) -> Option<Template>;
    /// A rule, with the current names of its subject and target.
    fn rule(&self, name: &str) -> Option<RecordedRule>;
    /// Whether a policy claims the fact with this digest.
    fn is_claimed(&self, policy: &str, digest: &str) -> bool;
    /// How many rules there are.
    fn rule_count(&self) -> usize;
    /// The name of some rule whose condition spells this resource.
    fn rule_spelling(&self, resource: &str) -> Option<&str>;
    /// The stored assignment with this identity.
    fn assignment(&self, of: &AssignmentRef) -> Option<AssignmentFact>;
    /// The subjects that are assigned a role on a target, without a `subject_role`.
    fn holders(&self, role: &str, target: &str) -> impl Iterator<Item = &str>;
    /// Whether there is anything for this to remove.
    fn has_any_of(&self, cleared: &Cleared) -> bool;
    /// The name of some allow rule for this subject.
    fn allow_rule_for(&self, subject: &str) -> Option<&str>;
    /// The stored override with this identity.
    fn override_(&self, of: &OverrideRef) -> Option<OverrideFact>;
    /// The resources of a parent cycle at or above one of these, each a child of the next.
    fn parent_cycle(&self, from: &[Uuid], work: &Work) -> Result<Option<Vec<Uuid>>>;
}

/// A resource's fields other than its parents, of which there can be very many.
pub struct ResourceFields<'a> {
    /// What type rules compare.
    pub status: Option<&'a str>,
    /// What is granted on its ancestors does not reach it.
    pub sealed: bool,
    /// Its free JSON.
    pub properties: Properties,
}

/// Applies validated changes to `facts`, and returns the events that record them.
///
/// After an error `facts` is half changed, so pass a copy.
pub fn decide(
    facts: &mut impl Facts,
    changes: &[Change],
    ids: IdBlock,
    limits: CommitLimits,
    work: &Work,
) -> Result<Vec<Event>> {
    let mut decider = Decider {
        facts,
        ids,
        usage: Usage::new(limits),
        work,
        index: 0,
        events: Vec::with_capacity(changes.len()),
        references: References::default(),
    };
    for (index, change) in changes.iter().enumerate() {
        if index % READ_AHEAD == 0 {
            let next = changes[index..].iter().take(READ_AHEAD);
            decider
                .facts
                .read_ahead(next.flat_map(usual_names).flatten());
        }
        decider.index = index;
        decider.change(change).map_err(|error| error.at(index))?;
    }
    decider.references.judge(decider.facts, work)?;
    Ok(decider.events)
}

/// The resources that the changes of an import name.
fn usual_names(change: &Change) -> [Option<&str>; 2] {
    match change {
        Change::Assign(it) => [Some(&it.subject), Some(&it.target)],
        Change::PutResource(it) => {
            let parent = it.parents.iter().flatten().next();
            [Some(&it.resource), parent.map(String::as_str)]
        }
        _ => [None; 2],
    }
}

struct Decider<'a, F> {
    facts: &'a mut F,
    ids: IdBlock,
    usage: Usage,
    work: &'a Work<'a>,
    /// The position of the change that is being decided.
    index: usize,
    events: Vec<Event>,
    references: References,
}

impl<F: Facts> Decider<'_, F> {
    fn change(&mut self, change: &Change) -> Result<()> {
        self.work.spend(STEPS_FOR_A_CHANGE)?;
        match change {
            Change::PutRole(role) => self.put_role(role.clone().into()),
            Change::PutPermission(new) => {
                let is_unchanged = self.facts.permission(&new.name) == Some(new);
                self.record_unless(is_unchanged, || Event::PermissionPut(new.clone()))
            }
            Change::PutType(new) => self
                .record_unless(self.facts.type_rule(&new.name) == Some(new), || {
                    Event::TypePut(new.clone())
                }),
            Change::PutTemplate(template) => self.put_template(template.clone()),
            Change::DeleteRole { name, cascade } => self.delete_role(name, *cascade),
            Change::DeletePermission { name } => {
                let absent = self.facts.permission(name).is_none();
                self.record_unless(absent, || Event::PermissionDeleted { name: name.clone() })
            }
            Change::DeleteType { name } => self
                .record_unless(self.facts.type_rule(name).is_none(), || {
                    Event::TypeDeleted { name: name.clone() }
                }),
            Change::DeleteTemplate { name } => {
                let absent = self.facts.template(name).is_none();
                self.record_unless(absent, || Event::TemplateDeleted { name: name.clone() })
            }
            Change::PutRule(rule) => self.put_rule(rule),
            Change::DeleteRule { name } => self.delete_rule(name),
            Change::PutResource(update) => self.put_resource(update),
            Change::RenameResource { resource, to } => self.rename_resource(resource, to),
            Change::DeleteResource { resource } => self.delete_resource(resource),
            Change::SetAssignments(wanted) => self.set_assignments(wanted),
            Change::Claim(claims) => self.claim(claims),
            Change::UnassignAll(all) => self.unassign_all(all),
            Change::Assign(assignment) => self.assign(assignment),
            Change::Unassign(name) => self.unassign(name),
            Change::PutOverride(new) => self.put_override(new),
            Change::DeleteOverride(name) => self.delete_override(name),
            Change::ApplyTemplate { name, with } => {
                let template = self
                    .facts
                    .template(name)
                    .ok_or_else(|| Template::unknown(name))?;
                self.usage.count_template(&template)?;
                template.expand(with)?.try_for_each(|assignment| {
                    self.work.spend(STEPS_FOR_A_CHANGE)?;
                    self.assign(&assignment?)
                })
            }
        }
    }

    fn record(&mut self, event: Event) -> Result<()> {
        let bytes = self.usage.record(&event)?;
        self.facts.apply(&event, self.work)?;
        self.events.push(event);
        Ok(self.work.spend_bytes(bytes)?)
    }

    fn record_unless(&mut self, is_unchanged: bool, event: impl FnOnce() -> Event) -> Result<()> {
        if is_unchanged {
            Ok(())
        } else {
            self.record(event())
        }
    }

    fn refer_to_role(&mut self, role: &str) {
        if self.facts.role(role).is_none() {
            self.references
                .missing_role(role, unknown_role(role).at(self.index));
        }
    }
}
