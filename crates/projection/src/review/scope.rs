//! The pairs of subject and resource that a review looks at.
//!
//! Some are listed only for the access that no *witness* has, whose own row says as much: a given
//! member, an unregistered child, and a resource that only a rule or `self` sets apart as a subject.

use std::collections::VecDeque;

use grantlog_domain::names::{self, ANONYMOUS, EVERYTHING, SELF, type_of};
use grantlog_domain::{Metered, Result};
use smol_str::{SmolStr, format_smolstr};

use crate::bookmark::{Names, sorted};
use crate::diff::{DiffFilter, Resources, StandIns, is_a_group};
use crate::judge::{
    Grant, GrantIndex, Place, Subject, View, Who, child_of, given_in, member_of, stands_in,
};
use crate::list::Reach;
use crate::state::NodeId;

/// Of the resources beneath a parent, so many are looked at for a witness.
const MAX_DESCENDANTS: usize = 32;

pub(super) struct Scope<'a> {
    pub view: &'a View<'a>,
    filter: DiffFilter<'a>,
    /// The filter's subject and resource, as rows name them.
    subject: Option<SmolStr>,
    resource: Option<SmolStr>,
    stand_ins: &'a StandIns,
    grants: GrantIndex<'a>,
}

impl<'a> Scope<'a> {
    pub fn new(
        view: &'a View<'a>,
        filter: DiffFilter<'a>,
        stand_ins: &'a StandIns,
    ) -> Result<Self> {
        let in_a_row = |text: &str| {
            Result::<_>::Ok(
                match view
                    .resolve(text, names::resource)?
                    .filter(|it| it.node.is_some())
                {
                    Some(place) => place.name.into(),
                    None => format_smolstr!("{}:*", type_of(text)),
                },
            )
        };
        Ok(Self {
            view,
            filter,
            subject: filter.subject.map(in_a_row).transpose()?,
            resource: filter.resource.map(in_a_row).transpose()?,
            stand_ins,
            grants: GrantIndex::new(view, filter.permission)?,
        })
    }

    pub fn subjects(&self) -> Metered<Names> {
        let (view, state) = (self.view, self.view.state());
        if let Some(name) = &self.subject {
            return Ok([name.clone()].into());
        }
        let reach = match &self.resource {
            Some(name) => self.grants.subjects_on(&view.place_named(name), None)?,
            None => Reach::everything(),
        };
        let is_granted = |name: &str| {
            state
                .nodes()
                .named(name)
                .is_some_and(|it| state.receives_anything(it))
        };
        let is_listed = |name: &&SmolStr| {
            self.filter.subject_type.is_some()
                || [ANONYMOUS, EVERYTHING].contains(&name.as_str())
                || is_granted(name)
        };
        let mut names = Vec::from_iter(self.stand_ins.subjects.iter().filter(is_listed).cloned());
        let members = self.stand_ins.members(&[state]);
        for slot in reach.resources(None, view)? {
            view.work().spend(2)?;
            let name = state.node(slot).name();
            let is_wanted = match self.filter.subject_type {
                Some(kind) => kind == type_of(name),
                None => {
                    (self.stands_out(slot) || self.may_be_set_apart(slot))
                        && !view.is_a_mere_group(slot)?
                }
            };
            if is_wanted {
                names.push(name.clone());
            }
            if is_a_group(slot, &self.grants) {
                view.work().spend(4 * members.len())?;
                names.extend(members.iter().map(|stand_in| member_of(stand_in, name)));
            }
        }
        sorted(names, view.work())
    }

    /// Whether anything is granted to a resource or to its type, so that it acts as a subject.
    fn stands_out(&self, node: NodeId) -> bool {
        let state = self.view.state();
        state.receives_anything(node) || state.receives_anything(state.every_of_type(node))
    }

    /// Whether a resource to which nothing is granted may have what its stand-in lacks: by what a
    /// condition sees of it, or on what lies beneath it by `self`.
    fn may_be_set_apart(&self, slot: NodeId) -> bool {
        let (view, node) = (self.view, self.view.state().node(slot));
        let place = view.place_of(slot);
        let visible =
            |node| view.visible(&self.grants.rules.reads.subject, &Place { node, ..place });
        let is_looked_at = self.grants.rules.reads.subject.any();
        (is_looked_at && (type_of(place.name) == "user" || visible(place.node) != visible(None)))
            || (view.state().is_targeted(NodeId::SELF)
                && (node.has_children() || self.resource.as_ref() == Some(node.name())))
    }

    /// The subjects whose rows say as much as this one's would, where they have the same access.
    pub fn witnesses_of(&self, name: &str) -> Metered<Vec<Who<'a>>> {
        let (view, state) = (self.view, self.view.state());
        let asked = self.filter.subject_type;
        let stand_in = |kind: &str| {
            let is_it = |it: &&SmolStr| type_of(it) == kind && *it != ANONYMOUS;
            self.stand_ins
                .subjects
                .iter()
                .find(is_it)
                .map(SmolStr::as_str)
        };
        let mut who = Vec::new();
        if let Some((kind, group)) = given_in(name) {
            let mut names = Vec::from_iter(stand_in(kind));
            names.extend(view.a_member_of(group, asked)?.map(SmolStr::as_str));
            if let Some(node) = state.resource_named(group) {
                let is_listed =
                    asked.map_or(!view.is_a_mere_group(node)?, |it| it == type_of(group));
                if is_listed {
                    names.push(state.node(node).name());
                }
                if asked.is_none() && kind != EVERYTHING {
                    who.push(Who {
                        group: Some(node),
                        ..view.who_in_a_row(EVERYTHING)
                    });
                }
            }
            who.extend(names.into_iter().map(|name| view.who_in_a_row(name)));
        } else if asked.is_none()
            && self.subject.is_none()
            && state
                .resource_named(name)
                .is_some_and(|node| !self.stands_out(node))
        {
            who.push(view.who_in_a_row(EVERYTHING));
        }
        Ok(who)
    }

    /// The places whose rows say as much as an unregistered child's would.
    pub fn witnesses_of_child<'p>(
        &self,
        child: &Place<'p>,
        who: &Who<'p>,
    ) -> Metered<Vec<Place<'p>>>
    where
        'a: 'p,
    {
        let (view, state) = (self.view, self.view.state());
        let Some(parent) = child.parent else {
            return Ok(Vec::new());
        };
        let mut places = vec![
            Place {
                parent: None,
                ..*child
            },
            view.place_of_target(parent, who),
        ];
        if child.name != EVERYTHING {
            places.push(Place {
                parent: child.parent,
                ..view.place_named(EVERYTHING)
            });
        }
        let mut pending = VecDeque::from([parent]);
        while let Some(node) = pending.pop_front() {
            for child in state
                .node(node)
                .children()
                .keys()
                .take(MAX_DESCENDANTS.saturating_sub(places.len()))
            {
                places.push(view.place_of(child));
                pending.push_back(child);
            }
        }
        view.work().spend(places.len())?;
        places.retain(|place| self.is_in_scope(place));
        Ok(places)
    }

    fn is_in_scope(&self, place: &Place) -> bool {
        [Resources::All, Resources::OfType(type_of(place.name))].contains(&self.filter.resources)
    }

    /// The resources on which a subject could be allowed.
    pub fn resources(&self, name: &str) -> Metered<Names> {
        let (view, state) = (self.view, self.view.state());
        if let Some(resource) = &self.resource {
            // An unregistered resource can be the own one of an unregistered subject.
            let may_be_own = stands_in(resource) && resource == name;
            let names = match self.filter.subject {
                None if may_be_own => vec![resource.clone(), SELF.into()],
                asked if may_be_own && asked == self.filter.resource => vec![SELF.into()],
                _ => vec![resource.clone()],
            };
            return sorted(names, view.work());
        }
        let mut names = self.stand_ins.resources.clone();
        names.extend(self.stand_ins.own_resource_of(name));
        let kind = match self.filter.resources {
            Resources::Tenant => return Ok([SmolStr::default()].into()),
            Resources::OfType(name) => state.type_id(name).map(Some),
            Resources::All => {
                names.push(SmolStr::default());
                Some(None)
            }
        };
        let subject = view.subject(view.who_in_a_row(name))?;
        if let Some(kind) = kind {
            let nodes = self
                .grants
                .resources_of(&subject, kind)?
                .resources(kind, view)?;
            names.extend(
                nodes
                    .into_iter()
                    .map(|node| state.node(node).name().clone()),
            );
        }
        for parent in self.given_parents(&subject)? {
            view.work().spend(4 * self.stand_ins.children.len())?;
            names.extend(
                self.stand_ins
                    .children
                    .iter()
                    .map(|it| child_of(it, parent)),
            );
        }
        sorted(names, view.work())
    }

    /// The targets of a subject's grants under which an unregistered child may have what they lack.
    fn given_parents<'s>(&self, subject: &Subject<'s>) -> Metered<Vec<&'s str>>
    where
        'a: 's,
    {
        let (view, state) = (self.view, self.view.state());
        let grants = self.grants.of(subject.seats())?;
        let is_plain = !state.has_rules() && !grants.iter().any(|it| self.grants.may_deny(it));
        let mut parents = Vec::new();
        let is_tested = |it: &Grant| {
            it.role()
                .is_some_and(|role| self.grants.is_tested(role, it.target))
        };
        let giving = grants
            .iter()
            .filter(|it| self.grants.may_allow(it, true) || is_tested(it));
        for target in giving.flat_map(|grant| self.grants.parents_for(grant)) {
            let place = view.place_of_target(target, &subject.who);
            let has_rule = place
                .kind
                .is_some_and(|it| state.type_slot(it).rule.is_some());
            if place.is_resource && (has_rule || !is_plain || !self.is_in_scope(&place)) {
                let is_own = target == NodeId::SELF;
                parents.push(if is_own && stands_in(place.name) {
                    SELF
                } else {
                    place.name
                });
            }
        }
        Ok(parents)
    }
}
