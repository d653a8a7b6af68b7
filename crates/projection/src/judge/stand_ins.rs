//! The names in the rows of diffs, summaries and reviews, which may stand for what is not
//! registered.
//!
//! Beside `doc:*` and its like, there are those for what `given` can add: `any comment under
//! issue:1`, and `any user in group:eng`. No type has a space, so they are no resource's name.

use grantlog_domain::names::{self, ANONYMOUS, EVERYTHING, SELF, type_of};
use smol_str::{SmolStr, format_smolstr};

use super::{Place, View, Who};
use crate::state::{NodeClass, NodeId};

const ANY_CHILD: &str = "anything under ";
const ANY_MEMBER: &str = "any member of ";

/// The name for an unregistered child. `stand_in` is its `type:*`, or `*`.
pub(crate) fn child_of(stand_in: &str, parent: &str) -> SmolStr {
    match stand_in {
        EVERYTHING => format_smolstr!("{ANY_CHILD}{parent}"),
        _ => format_smolstr!("any {} under {parent}", type_of(stand_in)),
    }
}

/// The same for an unregistered member.
pub(crate) fn member_of(stand_in: &str, group: &str) -> SmolStr {
    match stand_in {
        EVERYTHING => format_smolstr!("{ANY_MEMBER}{group}"),
        _ => format_smolstr!("any {} in {group}", type_of(stand_in)),
    }
}

/// For such a name: the type or `*`, and the parent or group.
pub(crate) fn given_in(name: &str) -> Option<(&str, &str)> {
    if let Some(given) = [ANY_CHILD, ANY_MEMBER]
        .iter()
        .find_map(|it| name.strip_prefix(it))
    {
        return Some((EVERYTHING, given));
    }
    let (kind, rest) = name.strip_prefix("any ")?.split_once(' ')?;
    Some((kind, rest.split_once(' ')?.1))
}

/// Whether a name in a row is that of no one resource. The empty name is the tenant itself, and is
/// no stand-in.
pub(crate) fn stands_in(name: &str) -> bool {
    names::is_stand_in(name) || given_in(name).is_some()
}

impl<'a> View<'a> {
    /// The subject of a row.
    pub(crate) fn who_in_a_row<'q>(&self, name: &'q str) -> Who<'q>
    where
        'a: 'q,
    {
        match given_in(name) {
            Some((kind, group)) => Who {
                group: self.state().resource_named(group),
                ..self.any_of_type(kind).who()
            },
            None if name == ANONYMOUS => Who::default(),
            None => self.place_named(name).who(),
        }
    }

    /// The resource of a row. The empty name is the tenant itself.
    pub(crate) fn place_in_a_row<'q>(&self, name: &'q str, who: &Who<'q>) -> Place<'q>
    where
        'a: 'q,
    {
        let state = self.state();
        match given_in(name) {
            Some((kind, parent)) => Place {
                parent: match state.nodes().named(parent) {
                    _ if parent == SELF || who.name == Some(parent) && !stands_in(parent) => {
                        Some(who.node.unwrap_or(NodeId::SELF))
                    }
                    None => (state.type_id(type_of(parent))).map(|it| state.type_slot(it).every),
                    registered => registered,
                },
                ..self.any_of_type(kind)
            },
            None if name.is_empty() => Place::default(),
            None if name == SELF => self.place_of_target(NodeId::SELF, who),
            None if name == EVERYTHING || name.contains(':') => self.place_named(name),
            None => self.place_of_type(name),
        }
    }

    /// The stand-in for the unregistered resources of a type. That is `*` if the tenant lacks it.
    fn any_of_type(&self, kind: &str) -> Place<'a> {
        let state = self.state();
        let every = state.type_id(kind).map(|kind| state.type_slot(kind).every);
        self.place_named(state.node(every.unwrap_or(NodeId::EVERYTHING)).name())
    }

    /// What a target names for a subject: a resource or a type, the stand-in of a `type:*`, its own
    /// resource, or for `*` the tenant itself.
    pub(crate) fn place_of_target<'q>(&self, target: NodeId, who: &Who<'q>) -> Place<'q>
    where
        'a: 'q,
    {
        let node = self.state().node(target);
        match (node.class(), who.name) {
            (NodeClass::Resource | NodeClass::Type, _) => self.place_of(target),
            (NodeClass::EveryOf, _) => self.place_named(node.name()),
            (_, Some(name)) if target == NodeId::SELF => Place {
                name,
                is_resource: true,
                node: Some(who.node.unwrap_or(NodeId::SELF)),
                kind: who.kind,
                parent: None,
            },
            _ => Place::default(),
        }
    }
}
