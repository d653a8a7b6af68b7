//! Turns a commit's changes into events.

mod definitions;
mod grants;
mod references;
mod resources;
mod validate;

use uuid::Uuid;

use self::references::References;
pub use self::validate::validate;
pub(crate) use self::validate::validate_assignment;
use crate::{
    AssignmentFact, AssignmentRef, Change, Code, Event, IdBlock, OverrideFact, OverrideRef, Permission, Resource,
    Result, Role, Template, TypeRule,
};

/// A tenant's state, as far as deciding needs it.
pub trait Facts {
    fn apply(&mut self, event: &Event) -> Result<()>;

    fn id_of(&self, name: &str) -> Option<Uuid>;
    fn name_of(&self, id: Uuid) -> Option<&str>;
    fn resource(&self, name: &str) -> Option<Resource>;
    /// The name that a resource had before its latest rename.
    fn former_name(&self, name: &str) -> Option<&str>;
    fn role(&self, name: &str) -> Option<&Role>;
    /// Something that refers to the role, in words.
    fn use_of_role(&self, name: &str) -> Option<String>;
    fn permission(&self, name: &str) -> Option<&Permission>;
    fn type_rule(&self, name: &str) -> Option<&TypeRule>;
    fn template(&self, name: &str) -> Option<&Template>;
    fn assignment(&self, of: &AssignmentRef) -> Option<AssignmentFact>;
    fn override_(&self, of: &OverrideRef) -> Option<OverrideFact>;
    /// The resources of a parent cycle at or above one of these, each a child of the next.
    fn parent_cycle(&self, from: &[Uuid]) -> Option<Vec<Uuid>>;
}

/// Bounds the work of one commit, which templates could otherwise multiply.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    pub stamped_assignments: usize,
    pub stamped_property_bytes: usize,
}

/// Applies validated changes to `facts`, and returns the events that record them.
///
/// After an error `facts` is half changed, so pass a copy.
pub fn decide(facts: &mut impl Facts, changes: &[Change], ids: IdBlock, budget: Budget) -> Result<Vec<Event>> {
    let mut decider = Decider { facts, ids, budget, index: 0, events: Vec::new(), references: References::default() };
    for (index, change) in changes.iter().enumerate() {
        decider.index = index;
        decider.change(change).map_err(|error| error.at(index))?;
    }
    decider.references.judge(decider.facts)?;
    Ok(decider.events)
}

struct Decider<'a, F> {
    facts: &'a mut F,
    ids: IdBlock,
    budget: Budget,
    index: usize,
    events: Vec<Event>,
    references: References,
}

impl<F: Facts> Decider<'_, F> {
    fn change(&mut self, change: &Change) -> Result<()> {
        match change {
            Change::PutRole(role) => self.put_role(role.clone().into()),
            Change::PutPermission(new) => {
                let holds = self.facts.permission(&new.name) == Some(new);
                self.record_unless(holds, || Event::PermissionPut(new.clone()))
            }
            Change::PutType(new) => {
                self.record_unless(self.facts.type_rule(&new.name) == Some(new), || Event::TypePut(new.clone()))
            }
            Change::PutTemplate(template) => self.put_template(template.clone()),
            Change::DeleteRole { name, cascade } => self.delete_role(name, *cascade),
            Change::DeletePermission { name } => {
                let absent = self.facts.permission(name).is_none();
                self.record_unless(absent, || Event::PermissionDeleted { name: name.clone() })
            }
            Change::DeleteType { name } => {
                self.record_unless(self.facts.type_rule(name).is_none(), || Event::TypeDeleted { name: name.clone() })
            }
            Change::DeleteTemplate { name } => {
                let absent = self.facts.template(name).is_none();
                self.record_unless(absent, || Event::TemplateDeleted { name: name.clone() })
            }
            Change::PutResource(update) => self.put_resource(update),
            Change::RenameResource { resource, to } => self.rename_resource(resource, to),
            Change::DeleteResource { resource } => self.delete_resource(resource),
            Change::Assign(assignment) => self.assign(assignment),
            Change::Unassign(name) => self.unassign(name),
            Change::PutOverride(new) => self.put_override(new),
            Change::DeleteOverride(name) => self.delete_override(name),
            Change::ApplyTemplate { name, with } => {
                let template = self.facts.template(name).ok_or_else(|| Template::unknown(name))?;
                self.budget.spend_on(template)?;
                template.stamp(with)?.iter().try_for_each(|assignment| self.assign(assignment))
            }
        }
    }

    fn record(&mut self, event: Event) -> Result<()> {
        self.facts.apply(&event)?;
        self.events.push(event);
        Ok(())
    }

    fn record_unless(&mut self, holds: bool, event: impl FnOnce() -> Event) -> Result<()> {
        if holds { Ok(()) } else { self.record(event()) }
    }

    fn refer_to_role(&mut self, role: &str) {
        if self.facts.role(role).is_none() {
            self.references.missing_role(role, self.index);
        }
    }
}

impl Budget {
    pub fn spend_on(&mut self, template: &Template) -> Result<()> {
        let bytes: usize = template.assignments.iter().map(|each| each.properties.as_json().len()).sum();
        let over = |limit| {
            Code::TooLarge.because(format!("this commit's templates stamp more than the limit on {limit}: split it"))
        };
        self.stamped_assignments = self
            .stamped_assignments
            .checked_sub(template.assignments.len())
            .ok_or_else(|| over("stamped assignments"))?;
        self.stamped_property_bytes =
            self.stamped_property_bytes.checked_sub(bytes).ok_or_else(|| over("the size of a commit"))?;
        Ok(())
    }
}
