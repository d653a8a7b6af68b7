//! Turns the names in a question into numbers.

use grantlog_domain::Result;
use grantlog_domain::names::{self, Form};

use super::View;
use crate::state::{NodeId, State, SubjectKey, TypeId};

/// The subject of a question. It need not be registered.
#[derive(Clone, Copy, Default)]
pub(crate) struct Who<'q> {
    /// `None`, the default, is `anonymous`.
    pub name: Option<&'q str>,
    pub node: Option<NodeId>,
    pub kind: Option<TypeId>,
    /// For a stand-in, a group that a question could give it.
    pub group: Option<NodeId>,
}

impl Who<'_> {
    /// The subjects that cover it without any seat.
    pub fn covering(&self, state: &State) -> impl Iterator<Item = SubjectKey> + use<> {
        let every = self.kind.map(|kind| state.type_slot(kind).every);
        let nodes = [
            self.node,
            every,
            self.name.map(|_| NodeId::EVERYTHING),
            Some(NodeId::ANYONE),
        ];
        nodes.into_iter().flatten().map(SubjectKey::plain)
    }
}

/// What a question is about: a resource, registered or not; a type; or by default the tenant
/// itself.
#[derive(Clone, Copy, Default)]
pub(crate) struct Place<'q> {
    pub name: &'q str,
    pub is_resource: bool,
    pub node: Option<NodeId>,
    pub kind: Option<TypeId>,
    /// For a stand-in, a parent that a question could give it: a resource, a `type:*` for an
    /// unregistered one, or `self`.
    pub parent: Option<NodeId>,
}

impl<'q> Place<'q> {
    pub fn who(self) -> Who<'q> {
        Who {
            name: Some(self.name),
            node: self.node,
            kind: self.kind,
            group: None,
        }
    }
}

impl<'a> View<'a> {
    #[inline]
    pub(crate) fn place_of(&self, slot: NodeId) -> Place<'a> {
        let node = self.state().node(slot);
        Place {
            name: node.name(),
            is_resource: node.is_resource(),
            node: Some(slot),
            kind: Some(node.kind()),
            parent: None,
        }
    }

    /// The resource with a name that is known to be valid. `type:*` stands in for any of that type
    /// which is not registered.
    pub(crate) fn place_named<'q>(&self, name: &'q str) -> Place<'q> {
        let state = self.state();
        Place {
            name,
            is_resource: true,
            node: state.resource_named(name),
            kind: state.type_id(names::type_of(name)),
            parent: None,
        }
    }

    pub(super) fn place_of_type<'q>(&self, name: &'q str) -> Place<'q> {
        Place {
            name,
            is_resource: false,
            node: self.state().nodes().named(name),
            kind: self.state().type_id(name),
            parent: None,
        }
    }

    /// A registered name was validated when it was written, so only other text goes through
    /// `grammar`.
    #[inline]
    pub(crate) fn resolve<'q>(
        &self,
        text: &'q str,
        grammar: fn(&str) -> Result<Form>,
    ) -> Result<Option<Place<'q>>>
    where
        'a: 'q,
    {
        let state = self.state();
        if let Some(node) = state.resource_named(text) {
            return Ok(Some(Place {
                name: text,
                ..self.place_of(node)
            }));
        }
        Ok(match grammar(text)? {
            Form::ById(id) => Some(
                self.place_of(
                    state
                        .nodes()
                        .with_id(id)
                        .ok_or_else(|| names::unknown_id(id))?,
                ),
            ),
            Form::Named(kind) => Some(Place {
                name: text,
                is_resource: true,
                node: None,
                kind: state.type_id(kind),
                parent: None,
            }),
            Form::Type(_) => Some(self.place_of_type(text)),
            _ => None,
        })
    }

    /// As `who` and `place` together, for a check. It hashes each name once, where it is
    /// registered.
    #[inline]
    pub(super) fn sides<'q>(
        &self,
        subject: &'q str,
        resource: Option<&'q str>,
    ) -> Result<(Who<'q>, Place<'q>)>
    where
        'a: 'q,
    {
        let guesses = self.guess_and_prefetch([subject, resource.unwrap_or_default()]);
        let confirmed = |guess, name| {
            Some(self.place_of(guess)).filter(|place| place.is_resource && Some(place.name) == name)
        };
        let who = match confirmed(guesses[0], Some(subject)) {
            Some(place) => place.who(),
            None => self.who(subject)?,
        };
        let place = match confirmed(guesses[1], resource) {
            Some(place) => place,
            None => self.place(resource)?,
        };
        Ok((who, place))
    }

    #[inline]
    pub(crate) fn who<'q>(&self, text: &'q str) -> Result<Who<'q>>
    where
        'a: 'q,
    {
        Ok(self
            .resolve(text, names::question_subject)?
            .map_or(Who::default(), Place::who))
    }

    #[inline]
    pub(crate) fn place<'q>(&self, text: Option<&'q str>) -> Result<Place<'q>>
    where
        'a: 'q,
    {
        Ok(text
            .map(|text| self.resolve(text, names::question_resource))
            .transpose()?
            .flatten()
            .unwrap_or_default())
    }
}
