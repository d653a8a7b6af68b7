//! Changes to resources, and registration on first mention.

use uuid::Uuid;

use super::{Decider, Facts};
use crate::names::{self, Form, Quoted, type_of};
use crate::{Code, Event, Named, ResourceUpdate, Result};

impl<F: Facts> Decider<'_, F> {
    /// The name that `text` stands for, with its ID if it is a registered resource.
    pub(super) fn look_up(&self, text: &str) -> Result<(String, Option<Uuid>)> {
        Ok(match names::form(text)? {
            Form::ById(id) => (
                self.facts
                    .name_of(id)
                    .ok_or_else(|| names::unknown_id(id))?
                    .into(),
                Some(id),
            ),
            Form::Named(_) => (text.into(), self.facts.id_of(text)),
            _ => (text.into(), None),
        })
    }

    /// As `look_up`, but a resource that is new gets an ID.
    pub(super) fn register(&mut self, text: &str) -> Result<(String, Option<Uuid>)> {
        if !names::form(text)?.is_resource() {
            return Ok((text.into(), None));
        }
        self.register_resource(text)
            .map(|named| (named.resource, Some(named.id)))
    }

    fn register_resource(&mut self, text: &str) -> Result<Named> {
        let (resource, known) = self.look_up(text)?;
        self.work.spend_bytes(resource.len())?;
        let named = Named {
            resource,
            id: known.unwrap_or_else(|| self.ids.take()),
        };
        self.record_unless(known.is_some(), || Event::ResourceRegistered(named.clone()))?;
        Ok(named)
    }

    pub(super) fn put_resource(&mut self, update: &ResourceUpdate) -> Result<()> {
        let of = self.register_resource(&update.resource)?;
        let parents = update
            .parents
            .as_deref()
            .map(|parents| self.register_parents(parents))
            .transpose()?;
        let parents = parents.filter(|new| !self.facts.has_parents(&of.resource, new));
        let old = self
            .facts
            .resource_fields(&of.resource)
            .ok_or_else(|| names::unknown_id(of.id))?;
        let status = update
            .status
            .clone()
            .filter(|new| new.as_deref() != old.status);
        let sealed = update.sealed.filter(|new| *new != old.sealed);
        let properties = update
            .properties
            .clone()
            .filter(|new| *new != old.properties);
        if parents.is_some() {
            self.references.moved(of.id, self.index);
        }
        let is_unchanged =
            parents.is_none() && status.is_none() && sealed.is_none() && properties.is_none();
        self.record_unless(is_unchanged, || Event::ResourceUpdated {
            of,
            parents,
            status,
            sealed,
            properties,
        })
    }

    fn register_parents(&mut self, parents: &[String]) -> Result<Vec<Named>> {
        let mut parents = parents
            .iter()
            .map(|parent| self.register_resource(parent))
            .collect::<Result<Vec<_>>>()?;
        parents.sort_by(|a, b| a.resource.cmp(&b.resource));
        parents.dedup();
        Ok(parents)
    }

    pub(super) fn rename_resource(&mut self, text: &str, to: &str) -> Result<()> {
        let (resource, id) = self.look_up(text)?;
        let from = Quoted(&resource);
        let new = Quoted(to);
        if type_of(&resource) != type_of(to) {
            return Err(Code::TypeMismatch.because(format!(
                "{from} cannot become {new}: a rename keeps the type"
            )));
        }
        match id {
            None if self.facts.former_name(to) == Some(&resource) => Ok(()),
            None => Err(Code::NotFound.because(format!("there is no resource {from} to rename"))),
            Some(_) if resource == to => Ok(()),
            Some(_) if self.facts.id_of(to).is_some() => Err(Code::NameTaken.because(format!(
                "{new} is taken: delete or rename that resource first"
            ))),
            Some(id) => {
                self.refuse_if_spelt_in_a_rule(&resource)?;
                self.record(Event::ResourceRenamed {
                    of: Named { resource, id },
                    to: to.into(),
                })
            }
        }
    }

    pub(super) fn delete_resource(&mut self, text: &str) -> Result<()> {
        match self.look_up(text)? {
            (resource, Some(id)) => {
                self.refuse_if_spelt_in_a_rule(&resource)?;
                self.record(Event::ResourceDeleted(Named { resource, id }))
            }
            _ => Ok(()),
        }
    }
}
