//! Pages of stored facts. An exact filter picks an index; a search scans.

use grantlog_domain::names::{self, Form};
use grantlog_domain::{
    AssignmentFact, Claims, Key, Metered, OverrideFact, Permission, Resource, Result, Role, Rule,
    Template, TypeRule, Work,
};
use imbl::OrdMap;
use serde::Serialize;
use smol_str::SmolStr;
use uuid::Uuid;

use super::labels::{COST_OF_PARSING, any_value};
use crate::judge::View;
use crate::page::{Page, Window};
use crate::position::Position;
use crate::projection::Projection;
use crate::state::{
    AssignmentKey, Held, NodeId, OverrideEntry, OverrideKey, RoleId, State, SubjectKey,
};

type Scan<'a, T> = Box<dyn Iterator<Item = T> + 'a>;

#[derive(Clone, Copy, Default)]
pub struct NameFilter<'a> {
    pub name: Option<&'a str>,
    /// Text that the name holds, in any case.
    pub search: Option<&'a str>,
}

#[derive(Clone, Copy, Default)]
pub struct ResourceFilter<'a> {
    pub names: NameFilter<'a>,
    pub type_name: Option<&'a str>,
    pub parent: Option<&'a str>,
    /// The search looks at the values of the properties too.
    pub searches_properties: bool,
}

#[derive(Clone, Copy, Default)]
pub struct AssignmentFilter<'a> {
    pub subject: Option<&'a str>,
    /// For overrides, the pattern.
    pub role: Option<&'a str>,
    pub target: Option<&'a str>,
    pub search: Option<&'a str>,
}

/// A tenant's facts as they were written, and the budget that reading them spends.
pub struct Stored<'a> {
    state: &'a State,
    work: &'a Work<'a>,
}

impl Projection {
    pub fn stored<'a>(&'a self, work: &'a Work) -> Stored<'a> {
        Stored {
            state: self.state(),
            work,
        }
    }

    /// The types that have resources, and how many.
    pub fn resource_types(&self) -> impl Iterator<Item = (&str, usize)> {
        let state = self.state();
        let counts = state
            .type_ids()
            .iter()
            .map(|(name, kind)| (name.as_str(), state.type_slot(*kind).resources.len()));
        counts.filter(|(_, count)| *count > 0)
    }

    /// How many types `resource_types` has to look at.
    pub fn type_slots(&self) -> usize {
        self.state().types().len()
    }
}

impl<'a> View<'a> {
    pub fn stored(&self) -> Stored<'a> {
        Stored {
            state: self.state(),
            work: self.work(),
        }
    }
}

/// A filter's value: not given, given but unknown to the tenant, or known.
type Wanted<T> = Option<Option<T>>;

fn fits<T: PartialEq>(wanted: Wanted<T>, actual: T) -> bool {
    wanted.is_none_or(|wanted| wanted == Some(actual))
}

/// The keys of a map from the first that a filter or a window could want.
fn names_from<'a, V>(
    map: &'a OrdMap<SmolStr, V>,
    first: &str,
) -> impl Iterator<Item = &'a SmolStr> + use<'a, V> {
    map.range(SmolStr::from(first)..).map(|(name, _)| name)
}

impl NameFilter<'_> {
    fn first<'a>(&'a self, window: &'a Window) -> &'a str {
        self.name.unwrap_or(window.from.name())
    }
}

impl<'a> Stored<'a> {
    fn searcher(&self, search: Option<&str>) -> impl Fn(&str) -> bool {
        let wanted = search.unwrap_or_default().to_lowercase();
        move |name| {
            if wanted.is_empty() {
                return true;
            }
            self.work.count(1 + name.len() / 8);
            let lowered = if name.is_ascii() {
                name.to_ascii_lowercase()
            } else {
                name.to_lowercase()
            };
            lowered.contains(&wanted)
        }
    }

    /// A page of the things with these names, for those that exist.
    fn by_name<T: Serialize>(
        &self,
        names: impl Iterator<Item = &'a SmolStr>,
        filter: NameFilter,
        window: &Window,
        exists: impl Fn(&str) -> bool,
        item: impl Fn(&str) -> Option<T>,
    ) -> Metered<Page<T>> {
        let names = names
            .map(SmolStr::as_str)
            .take_while(|name| filter.name.is_none_or(|exact| *name == exact));
        let found = self.searcher(filter.search);
        let page = window.page_of_facts(
            names,
            |name| Ok(exists(name) && found(name)),
            item,
            Position::at_name,
            self.work,
        )?;
        Ok(Page {
            items: page.items.into_iter().flatten().collect(),
            next: page.next,
            ..Page::default()
        })
    }

    pub fn roles(&self, filter: NameFilter, window: &Window) -> Result<Page<Role>> {
        let role = |name: &str| self.state.role_definition(self.state.role_id(name)?);
        let names = names_from(self.state.role_ids(), filter.first(window));
        Ok(self.by_name(
            names,
            filter,
            window,
            |name| role(name).is_some(),
            |name| role(name).cloned(),
        )?)
    }

    pub fn permissions(&self, filter: NameFilter, window: &Window) -> Result<Page<Permission>> {
        let permissions = self.state.permissions();
        let permission = |name: &str| permissions.get(name).map(|it| Permission::clone(it));
        Ok(self.by_name(
            names_from(permissions, filter.first(window)),
            filter,
            window,
            |_| true,
            permission,
        )?)
    }

    pub fn type_rules(&self, filter: NameFilter, window: &Window) -> Result<Page<TypeRule>> {
        let rule = |name: &str| {
            self.state
                .type_slot(self.state.type_id(name)?)
                .rule
                .as_deref()
        };
        let names = names_from(self.state.type_ids(), filter.first(window));
        Ok(self.by_name(
            names,
            filter,
            window,
            |name| rule(name).is_some(),
            |name| rule(name).cloned(),
        )?)
    }

    pub fn templates(&self, filter: NameFilter, window: &Window) -> Result<Page<Template>> {
        let names = self.state.template_names(filter.first(window));
        Ok(self.by_name(
            names,
            filter,
            window,
            |_| true,
            |name| self.state.template(name),
        )?)
    }

    pub fn rules(&self, filter: NameFilter, window: &Window) -> Result<Page<Rule>> {
        let rules = self.state.rules();
        let rule = |name: &str| Some(self.state.recorded_rule(rules.get(name)?).rule);
        Ok(self.by_name(
            names_from(rules, filter.first(window)),
            filter,
            window,
            |_| true,
            rule,
        )?)
    }

    /// Every permission that a declaration, role, rule, override or type rule names in full.
    pub fn catalogue(&self, filter: NameFilter, window: &Window) -> Result<Page<String>> {
        let names = names_from(self.state.mentions(), filter.first(window));
        Ok(self.by_name(names, filter, window, |_| true, |name| Some(name.into()))?)
    }

    /// The digests that one policy claims.
    pub fn claims(&self, policy: &str, window: &Window) -> Result<Page<String>> {
        let claims = self
            .state
            .claims()
            .range((policy.into(), window.from.name().into())..);
        let digests = claims
            .take_while(|(name, _)| name == policy)
            .map(|(_, digest)| digest.as_str());
        Ok(window.page_of_facts(
            digests,
            |_| Ok(true),
            String::from,
            Position::at_name,
            self.work,
        )?)
    }

    /// The claims of all policies, as changes.
    pub fn all_claims(&self) -> Vec<Claims> {
        self.state.all_claims()
    }

    pub fn keys(&self, window: &Window) -> Result<Page<Key>> {
        let keys = self
            .state
            .keys()
            .range(Uuid::try_parse(window.from.name()).unwrap_or_default()..);
        let keys = keys.map(|(_, entry)| &entry.0);
        let position = |key: &Key| Position::at_name(&key.id.to_string());
        Ok(window.page_of_facts(keys, |_| Ok(true), Key::clone, position, self.work)?)
    }

    fn wanted(
        &self,
        text: Option<&str>,
        grammar: fn(&str) -> Result<Form>,
    ) -> Result<Wanted<NodeId>> {
        let Some(text) = text else { return Ok(None) };
        Ok(Some(match grammar(text)? {
            Form::ById(id) => Some(
                self.state
                    .nodes()
                    .with_id(id)
                    .ok_or_else(|| names::unknown_id(id))?,
            ),
            _ => self.state.nodes().named(text),
        }))
    }

    pub fn resources(&self, filter: ResourceFilter, window: &Window) -> Result<Page<Resource>> {
        let state = self.state;
        filter.type_name.map(names::type_name).transpose()?;
        let kind = filter.type_name.map(|name| state.type_id(name));
        let exact = self.wanted(filter.names.name, names::resource)?;
        let parent = self.wanted(filter.parent, names::resource)?;
        let from = window.from.node();
        let source: Scan<NodeId> = match (exact, parent, kind) {
            (Some(None), ..) | (_, Some(None), _) | (.., Some(None)) => return Ok(Page::default()),
            (Some(Some(node)), ..) => Box::new(std::iter::once(node)),
            (_, Some(Some(parent)), _) => Box::new(
                state
                    .node(parent)
                    .children()
                    .iter_from(from)
                    .map(|(node, ())| node),
            ),
            (.., Some(Some(kind))) => Box::new(
                state
                    .type_slot(kind)
                    .resources
                    .iter_from(from)
                    .map(|(node, ())| node),
            ),
            _ => Box::new((from.index()..state.nodes().slot_count()).map(NodeId::at)),
        };
        let found = self.searcher(filter.names.search);
        let is_wanted = |slot| {
            let node = state.node(slot);
            let is_child = parent
                .flatten()
                .is_none_or(|parent| node.parents().contains(parent));
            let in_properties = || {
                let properties = node.properties();
                self.work
                    .count_bytes(COST_OF_PARSING * properties.as_json().len());
                !properties.is_empty() && any_value(&properties, &found)
            };
            Ok(node.is_resource()
                && fits(kind, node.kind())
                && is_child
                && (found(node.name()) || (filter.searches_properties && in_properties())))
        };
        Ok(window.page_of_facts(
            source,
            is_wanted,
            |node| state.resource_fact(node),
            Position::at_node,
            self.work,
        )?)
    }

    pub fn assignments(
        &self,
        filter: AssignmentFilter,
        window: &Window,
    ) -> Result<Page<AssignmentFact>> {
        let state = self.state;
        filter
            .role
            .map(|role| names::label("role name", role))
            .transpose()?;
        let role = filter.role.map(|name| state.role_id(name));
        let subject = self.wanted(filter.subject, names::subject)?;
        let target = self.wanted(filter.target, names::target)?;
        let from = window.from.assignment();
        let on = move |target: NodeId, first| {
            self.work.count(1);
            let entries = state.node(target).assignments().iter_from(first);
            entries.map(move |((subject, role), _)| AssignmentKey {
                target,
                subject,
                role,
            })
        };
        let source: Scan<AssignmentKey> = match (subject, target, role) {
            (Some(None), ..) | (_, Some(None), _) | (.., Some(None)) => return Ok(Page::default()),
            (Some(Some(subject)), Some(Some(target)), _) => {
                let first =
                    (from.subject, from.role).max((SubjectKey::new(subject, RoleId(0)), RoleId(0)));
                Box::new(on(target, first).take_while(move |key| key.subject.node() == subject))
            }
            (Some(Some(subject)), ..) => Box::new(
                state
                    .node(subject)
                    .held()
                    .iter_from(Held::of(from))
                    .map(move |(held, _)| held.by(subject)),
            ),
            (_, Some(Some(target)), _) => Box::new(on(target, (from.subject, from.role))),
            (.., Some(Some(role))) => Box::new(
                state.roles()[role.index()]
                    .assignments
                    .iter_from(from)
                    .map(|(key, ())| key),
            ),
            _ => Box::new(
                (from.target.index()..state.nodes().slot_count())
                    .map(NodeId::at)
                    .flat_map(move |target| {
                        on(
                            target,
                            if target == from.target {
                                (from.subject, from.role)
                            } else {
                                Default::default()
                            },
                        )
                    }),
            ),
        };
        let found = self.searcher(filter.search);
        let is_wanted = |key: AssignmentKey| {
            let names =
                [key.subject.node(), key.target].map(|node| state.node(node).name().as_str());
            Ok(fits(role, key.role)
                && names
                    .into_iter()
                    .chain([state.role_name(key.role)])
                    .any(&found))
        };
        Ok(window.page_of_facts(
            source,
            is_wanted,
            |key| state.assignment_fact(key),
            Position::at_assignment,
            self.work,
        )?)
    }

    pub fn overrides(
        &self,
        filter: AssignmentFilter,
        window: &Window,
    ) -> Result<Page<OverrideFact>> {
        let state = self.state;
        filter.role.map(names::pattern).transpose()?;
        let subject = self.wanted(filter.subject, names::subject)?;
        let target = self.wanted(filter.target, names::target)?;
        let from = window.from.override_();
        let source: Scan<OverrideEntry> = match (subject, target) {
            (Some(None), _) | (_, Some(None)) => return Ok(Page::default()),
            (Some(Some(subject)), _) => {
                let first = (from.subject, from)
                    .max((SubjectKey::new(subject, RoleId(0)), OverrideKey::default()));
                Box::new(
                    state
                        .overrides_from(first)
                        .take_while(move |(key, _)| key.subject.node() == subject),
                )
            }
            (_, Some(Some(target))) => {
                let first = from.max(OverrideKey {
                    target,
                    ..OverrideKey::default()
                });
                Box::new(
                    state
                        .overrides()
                        .range(first..)
                        .take_while(move |(key, _)| key.target == target),
                )
            }
            _ => Box::new(state.overrides().range(from..)),
        };
        let found = self.searcher(filter.search);
        let is_wanted = |(key, _): OverrideEntry| {
            let names = [key.subject.node(), key.target].map(|node| state.node(node).name());
            Ok(fits(target, key.target)
                && filter.role.is_none_or(|pattern| key.pattern == pattern)
                && names
                    .into_iter()
                    .chain([&key.pattern])
                    .any(|name| found(name)))
        };
        let position = |(key, _): OverrideEntry| Position::at_override(key);
        Ok(window.page_of_facts(
            source,
            is_wanted,
            |entry| state.override_fact(entry),
            position,
            self.work,
        )?)
    }
}
