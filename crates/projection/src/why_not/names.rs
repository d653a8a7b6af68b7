//! Names in a question that the tenant does not know, and what may have been meant.

use grantlog_domain::names::{matching_patterns, nearest, type_of};
use grantlog_domain::{NearMiss, NearMissKind, Result};
use smol_str::SmolStr;

use super::{Denied, SHARES_OF_THE_BUDGET};
use crate::state::TypeId;

/// Names that differ by more in length are not near.
const MAX_LENGTH_APART: usize = 3;
/// Comparing two names takes a step for so many pairs of their letters.
const PAIRS_IN_A_STEP: usize = 16;

fn unknown(kind: NearMissKind, fact: String, nearest: Option<&str>) -> Vec<NearMiss> {
    let guess = nearest
        .map(|name| format!("; the nearest name is {name}"))
        .unwrap_or_default();
    let mut miss = NearMiss::new(kind, format!("{fact}{guess}."));
    miss.nearest = nearest.map(String::from);
    vec![miss]
}

impl<'a> Denied<'a> {
    pub(super) fn unknown_permission(&self) -> Result<Vec<NearMiss>> {
        let state = self.view.state();
        if state.mentions().contains_key(self.permission) {
            return Ok(Vec::new());
        }
        let nearest = self.nearest(
            self.permission,
            state.mentions().keys().map(SmolStr::as_str),
        );
        // A pattern such as `*` matches every slip of the pen, so it excuses only a name that is
        // like no other.
        let is_matched = matching_patterns(self.permission)
            .any(|pattern| state.wide_patterns().contains_key(&*pattern));
        if is_matched && nearest.is_none() {
            return Ok(Vec::new());
        }
        Ok(unknown(
            NearMissKind::UnknownPermission,
            format!("Nothing names the permission {}", self.permission),
            nearest,
        ))
    }

    pub(super) fn unknown_subject(&self) -> Result<Vec<NearMiss>> {
        let name = self.who.name.filter(|_| self.who.node.is_none());
        Ok(name
            .map(|name| self.unregistered(NearMissKind::UnknownSubject, name))
            .unwrap_or_default())
    }

    pub(super) fn unknown_resource(&self) -> Result<Vec<NearMiss>> {
        let name = self.place.name;
        Ok(match self.place.node {
            None if self.place.is_resource => {
                self.unregistered(NearMissKind::UnknownResource, name)
            }
            None if !name.is_empty() => {
                // A bare word is a type, but is more often an id that has lost its type.
                let nearest = self
                    .with_id(name)
                    .or_else(|| self.nearest(name, self.type_names()));
                unknown(
                    NearMissKind::UnknownResource,
                    format!("Nothing names the type {name}"),
                    nearest,
                )
            }
            _ => Vec::new(),
        })
    }

    fn unregistered(&self, kind: NearMissKind, name: &str) -> Vec<NearMiss> {
        let state = self.view.state();
        let id = &name[type_of(name).len() + 1..];
        let own_type = state.type_id(type_of(name));
        let nearest = own_type
            .and_then(|kind| {
                self.with_property(kind, id)
                    .or_else(|| self.nearest_of_type(kind, id))
            })
            .or_else(|| self.with_id(id));
        unknown(kind, format!("{name} is not registered"), nearest)
    }

    fn type_names(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.view.state().type_ids().keys().map(SmolStr::as_str)
    }

    /// As many of the items as there is work for. A guess from some of the names is better than
    /// none.
    fn as_far_as_paid<T>(&self, items: impl Iterator<Item = T>) -> impl Iterator<Item = T> {
        let work = self.view.work();
        let last_step = work
            .steps()
            .saturating_add(work.budget() / SHARES_OF_THE_BUDGET / 4);
        items.take_while(move |_| work.steps() <= last_step && work.spend(1).is_ok())
    }

    fn nearest(&self, typed: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
        let alike = self
            .as_far_as_paid(known)
            .filter(|name| name.len().abs_diff(typed.len()) <= MAX_LENGTH_APART);
        nearest(
            typed,
            alike.inspect(|name| {
                self.view
                    .work()
                    .count(4 + name.len() * typed.len() / PAIRS_IN_A_STEP)
            }),
        )
    }

    fn nearest_of_type(&self, kind: TypeId, id: &str) -> Option<&'a str> {
        let state = self.view.state();
        let type_name = state.node(state.type_slot(kind).itself).name();
        let ids = state
            .type_slot(kind)
            .resources
            .keys()
            .map(|node| &state.node(node).name()[type_name.len() + 1..]);
        self.registered(type_name, self.nearest(id, ids)?)
    }

    /// A resource of any type that has this id.
    fn with_id(&self, id: &str) -> Option<&'a str> {
        self.as_far_as_paid(self.type_names())
            .find_map(|type_name| self.registered(type_name, id))
    }

    /// A resource that has this text as a property, such as an e-mail address that was sent in
    /// place of the id.
    fn with_property(&self, kind: TypeId, text: &str) -> Option<&'a str> {
        let state = self.view.state();
        let value = format!(":{}", serde_json::Value::from(text));
        let mut nodes = self
            .as_far_as_paid(state.type_slot(kind).resources.keys())
            .map(|node| state.node(node));
        let found = nodes.find(|node| {
            self.view.work().count_bytes(node.properties_json().len());
            node.properties_json().contains(&value)
        });
        found.map(|node| node.name().as_str())
    }

    fn registered(&self, type_name: &str, id: &str) -> Option<&'a str> {
        let state = self.view.state();
        self.view.work().count_bytes(type_name.len() + id.len());
        Some(
            state
                .node(state.resource_named(&format!("{type_name}:{id}"))?)
                .name(),
        )
    }
}
