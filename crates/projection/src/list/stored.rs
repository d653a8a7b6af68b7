//! Pages of stored facts. An exact filter picks an index; a search scans.

use grantlog_domain::names::{self, Form};
use grantlog_domain::{AssignmentFact, Key, OverrideFact, Permission, Resource, Result, Role, Template, TypeRule};
use imbl::OrdMap;
use smol_str::SmolStr;
use uuid::Uuid;

use crate::state::assignments::Held;
use crate::state::ids::{AssignmentKey, NodeId, RoleId, SubjectKey};
use crate::state::overrides::{OverrideEntry, OverrideKey};
use crate::{Page, Position, Projection, Window};

type Source<'a, T> = Box<dyn Iterator<Item = T> + 'a>;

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
}

#[derive(Clone, Copy, Default)]
pub struct AssignmentFilter<'a> {
    pub subject: Option<&'a str>,
    /// For overrides, the pattern.
    pub role: Option<&'a str>,
    pub target: Option<&'a str>,
    pub search: Option<&'a str>,
}

fn searcher(search: Option<&str>) -> impl Fn(&str) -> bool {
    let wanted = search.unwrap_or_default().to_lowercase();
    move |name| match name.is_ascii() {
        _ if wanted.is_empty() => true,
        true => name.as_bytes().windows(wanted.len()).any(|part| part.eq_ignore_ascii_case(wanted.as_bytes())),
        false => name.to_lowercase().contains(&wanted),
    }
}

fn matching<'a, V>(
    map: &'a OrdMap<SmolStr, V>,
    filter: NameFilter,
    window: &Window,
) -> impl Iterator<Item = (&'a SmolStr, &'a V)> {
    let (found, first) = (searcher(filter.search), SmolStr::from(filter.name.unwrap_or(&window.from.names[0])));
    let entries = map.range(first..).take_while(move |(name, _)| filter.name.is_none_or(|exact| *name == exact));
    entries.filter(move |(name, _)| found(name))
}

fn by_name<'a, V, T: Clone + 'a>(
    map: &'a OrdMap<SmolStr, V>,
    filter: NameFilter,
    window: &Window,
    item: impl Fn(&'a V) -> Option<&'a T>,
) -> Page<T> {
    let entries = matching(map, filter, window).filter_map(|(name, value)| Some((name, item(value)?)));
    window.cut(entries, |(_, item)| item.clone(), |(name, _)| Position::name(name))
}

/// A filter's value: not given, given but unknown to the tenant, or known.
type Wanted<T> = Option<Option<T>>;

fn fits<T: PartialEq>(wanted: Wanted<T>, actual: T) -> bool {
    wanted.is_none_or(|wanted| wanted == Some(actual))
}

impl Projection {
    pub fn roles(&self, filter: NameFilter, window: &Window) -> Page<Role> {
        by_name(&self.role_ids, filter, window, |role| self.roles[role.index()].definition.as_deref())
    }

    pub fn permissions(&self, filter: NameFilter, window: &Window) -> Page<Permission> {
        by_name(&self.permissions, filter, window, |permission| Some(&**permission))
    }

    pub fn type_rules(&self, filter: NameFilter, window: &Window) -> Page<TypeRule> {
        by_name(&self.type_ids, filter, window, |kind| self.types[kind.index()].rule.as_deref())
    }

    pub fn templates(&self, filter: NameFilter, window: &Window) -> Page<Template> {
        by_name(&self.templates, filter, window, |template| Some(&**template))
    }

    /// Every permission that a declaration, role, override or type rule names in full.
    pub fn catalogue_page(&self, filter: NameFilter, window: &Window) -> Page<String> {
        window.cut_names(matching(&self.mentions, filter, window).map(|(name, _)| name.as_str()))
    }

    pub fn keys(&self, window: &Window) -> Page<Key> {
        let keys = self.keys.range(Uuid::try_parse(&window.from.names[0]).unwrap_or_default()..);
        window.cut(keys, |(_, entry)| entry.0.clone(), |(id, _)| Position::name(&id.to_string()))
    }

    /// The types that have resources, and how many.
    pub fn resource_types(&self) -> impl Iterator<Item = (&str, usize)> {
        let counts = self.type_ids.iter().map(|(name, kind)| (name.as_str(), self.types[kind.index()].resources.len()));
        counts.filter(|(_, count)| *count > 0)
    }

    fn wanted(&self, text: Option<&str>, grammar: fn(&str) -> Result<Form>) -> Result<Wanted<NodeId>> {
        let Some(text) = text else { return Ok(None) };
        Ok(Some(match grammar(text)? {
            Form::ById(id) => Some(self.nodes.with_id(id).ok_or_else(|| names::unknown_id(id))?),
            _ => self.nodes.named(text),
        }))
    }

    pub fn resources(&self, filter: ResourceFilter, window: &Window) -> Result<Page<Resource>> {
        filter.type_name.map(names::type_name).transpose()?;
        let kind = filter.type_name.map(|name| self.type_id(name));
        let (exact, parent) =
            (self.wanted(filter.names.name, names::resource)?, self.wanted(filter.parent, names::resource)?);
        let from = NodeId(window.from.numbers[0]);
        let source: Source<NodeId> = match (exact, parent, kind) {
            (Some(None), ..) | (_, Some(None), _) | (.., Some(None)) => return Ok(Page::default()),
            (Some(Some(node)), ..) => Box::new(std::iter::once(node)),
            (_, Some(Some(parent)), _) => Box::new(self.nodes[parent].children.iter_from(from).map(|(node, ())| node)),
            (.., Some(Some(kind))) => {
                Box::new(self.types[kind.index()].resources.iter_from(from).map(|(node, ())| node))
            }
            _ => Box::new((from.index()..self.nodes.slots().len()).map(NodeId::at)),
        };
        let found = searcher(filter.names.search);
        let entries = source.filter(|slot| {
            let node = &self.nodes[*slot];
            let is_child = parent.flatten().is_none_or(|parent| node.parents.as_slice().binary_search(&parent).is_ok());
            node.is_resource() && fits(kind, node.kind) && is_child && found(&node.name)
        });
        Ok(window.cut(entries, |node| self.resource_fact(node), |node| Position::slot(node.0)))
    }

    pub fn assignments(&self, filter: AssignmentFilter, window: &Window) -> Result<Page<AssignmentFact>> {
        filter.role.map(|role| names::label("role name", role)).transpose()?;
        let role = filter.role.map(|name| self.role_id(name));
        let (subject, target) =
            (self.wanted(filter.subject, names::subject)?, self.wanted(filter.target, names::target)?);
        let [a, b, c, d] = window.from.numbers;
        let from = AssignmentKey { target: NodeId(a), subject: SubjectKey::new(NodeId(b), RoleId(c)), role: RoleId(d) };
        let on = move |target: NodeId, first| {
            let entries = self.nodes[target].assignments.iter_from(first);
            entries.map(move |((subject, role), _)| AssignmentKey { target, subject, role })
        };
        let source: Source<AssignmentKey> = match (subject, target, role) {
            (Some(None), ..) | (_, Some(None), _) | (.., Some(None)) => return Ok(Page::default()),
            (Some(Some(subject)), Some(Some(target)), _) => {
                let first = (from.subject, from.role).max((SubjectKey::new(subject, RoleId(0)), RoleId(0)));
                Box::new(on(target, first).take_while(move |key| key.subject.node() == subject))
            }
            (Some(Some(subject)), ..) => {
                Box::new(self.nodes[subject].held.iter_from(Held::of(from)).map(move |(held, _)| held.by(subject)))
            }
            (_, Some(Some(target)), _) => Box::new(on(target, (from.subject, from.role))),
            (.., Some(Some(role))) => {
                Box::new(self.roles[role.index()].assignments.iter_from(from).map(|(key, ())| key))
            }
            _ => Box::new((from.target.index()..self.nodes.slots().len()).map(NodeId::at).flat_map(move |target| {
                on(target, if target == from.target { (from.subject, from.role) } else { Default::default() })
            })),
        };
        let found = searcher(filter.search);
        let entries = source.filter(|key| {
            let names = [key.subject.node(), key.target].map(|node| &self.nodes[node].name);
            fits(role, key.role)
                && names.into_iter().chain([&self.roles[key.role.index()].name]).any(|name| found(name))
        });
        let position = |key: AssignmentKey| Position {
            numbers: [key.target.0, key.subject.node().0, key.subject.role().0, key.role.0],
            ..Position::default()
        };
        Ok(window.cut(entries, |key| self.assignment_fact(key), position))
    }

    pub fn overrides(&self, filter: AssignmentFilter, window: &Window) -> Result<Page<OverrideFact>> {
        filter.role.map(names::pattern).transpose()?;
        let (subject, target) =
            (self.wanted(filter.subject, names::subject)?, self.wanted(filter.target, names::target)?);
        let ([a, b, c, _], pattern) = (window.from.numbers, window.from.names[0].as_str().into());
        let from = OverrideKey { target: NodeId(a), subject: SubjectKey::new(NodeId(b), RoleId(c)), pattern };
        let source: Source<OverrideEntry> = match (subject, target) {
            (Some(None), _) | (_, Some(None)) => return Ok(Page::default()),
            (Some(Some(subject)), _) => {
                let first = (from.subject, from).max((SubjectKey::new(subject, RoleId(0)), OverrideKey::default()));
                Box::new(self.overrides_from(first).take_while(move |(key, _)| key.subject.node() == subject))
            }
            (_, Some(Some(target))) => {
                let first = from.max(OverrideKey { target, ..OverrideKey::default() });
                Box::new(self.overrides.range(first..).take_while(move |(key, _)| key.target == target))
            }
            _ => Box::new(self.overrides.range(from..)),
        };
        let found = searcher(filter.search);
        let entries = source.filter(|(key, _)| {
            let names = [key.subject.node(), key.target].map(|node| &self.nodes[node].name);
            fits(target, key.target)
                && filter.role.is_none_or(|pattern| key.pattern == pattern)
                && names.into_iter().chain([&key.pattern]).any(|name| found(name))
        });
        let position = |(key, _): OverrideEntry| Position {
            numbers: [key.target.0, key.subject.node().0, key.subject.role().0, 0],
            ..Position::name(&key.pattern)
        };
        Ok(window.cut(entries, |entry| self.override_fact(entry), position))
    }
}
