//! Who gained and lost which permission on what, between two states of one tenant.

mod suspects;
mod touched;

use grantlog_domain::names::{self, Form, type_of};
use grantlog_domain::{AccessChange, Direction, Facts, Result};

use self::suspects::End;
use crate::eval::{Asker, Place, View};
use crate::{Page, Position, Window};

/// The resources that a diff is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Resources<'a> {
    Tenant,
    OfType(&'a str),
    /// The tenant and the resources of every type.
    All,
}

#[derive(Clone, Copy, Debug)]
pub struct DiffFilter<'a> {
    pub subject_type: Option<&'a str>,
    pub resources: Resources<'a>,
    pub permission: Option<&'a str>,
    pub subject: Option<&'a str>,
    pub resource: Option<&'a str>,
}

impl DiffFilter<'_> {
    pub fn validate(&self) -> Result<()> {
        let resource_type = if let Resources::OfType(name) = self.resources { Some(name) } else { None };
        self.subject_type.into_iter().chain(resource_type).try_for_each(names::type_name)?;
        self.permission.into_iter().try_for_each(|name| names::label("permission", name))?;
        self.subject.into_iter().chain(self.resource).try_for_each(|name| names::resource(name).map(drop))
    }
}

/// The changes in order of subject, resource and permission. `from` must be the earlier state.
pub fn diff(from: &View, to: &View, filter: &DiffFilter, window: &Window) -> Result<Page<AccessChange>> {
    filter.validate()?;
    let views = [from, to];
    let ends = [(from, to), (to, from)].map(|(view, other)| End::new(view, other, filter.resources, filter.permission));
    let only_resources = filter.resource.map(|text| names_at(views, text)).transpose()?;
    let mut subjects = match filter.subject {
        Some(text) => names_at(views, text)?,
        None => ends.iter().flat_map(|end| end.subjects(filter.subject_type)).collect(),
    };
    let [first_subject, first_resource, first_permission] = window.from.names.each_ref().map(String::as_str);
    subjects.retain(|name| *name >= first_subject && filter.subject_type.is_none_or(|kind| type_of(name) == kind));
    subjects.sort_unstable();
    subjects.dedup();

    let pairs = Pairs { views, permission: filter.permission, strangers: [strangers(from, to), strangers(to, from)] };
    let changes = subjects.into_iter().flat_map(|subject| {
        let askers = views.map(|view| Some(view.asker(view.place_of(view.state.resource_named(subject)?).who())));
        let mut resources = match (&only_resources, filter.resources) {
            (Some(names), Resources::OfType(kind)) => {
                names.iter().copied().filter(|name| type_of(name) == kind).collect()
            }
            (Some(names), _) => names.clone(),
            (None, _) => suspect_resources(&ends, &askers),
        };
        resources.retain(|resource| (subject, *resource) >= (first_subject, first_resource));
        resources.sort_unstable();
        resources.dedup();
        let pairs = &pairs;
        resources.into_iter().flat_map(move |resource| {
            pairs.changes(&askers, resource).into_iter().map(move |(name, change)| ([subject, resource, name], change))
        })
    });
    let item = |([subject, resource, permission], change): ([&str; 3], _)| AccessChange {
        subject: subject.into(),
        resource: (!resource.is_empty()).then(|| resource.into()),
        permission: permission.into(),
        change,
    };
    let changes = changes.skip_while(|(names, _)| *names < [first_subject, first_resource, first_permission]);
    Ok(window.cut(changes, item, |(names, _)| Position { names: names.map(String::from), ..Position::default() }))
}

/// The names that a filter stands for. A global ID can have one at each end.
fn names_at<'a>(views: [&'a View; 2], text: &'a str) -> Result<Vec<&'a str>> {
    let Form::ById(id) = names::resource(text)? else { return Ok(vec![text]) };
    let names: Vec<&str> = views.iter().filter_map(|view| view.state.name_of(id)).collect();
    if names.is_empty() { Err(names::unknown_id(id)) } else { Ok(names) }
}

/// The permissions of the other end's catalogue that this end's lacks.
fn strangers<'a>(view: &'a View, other: &'a View) -> Vec<&'a str> {
    let ours = &view.state.mentions;
    crate::shared::unlike(&other.state.mentions, ours)
        .filter(|name| !ours.contains_key(*name))
        .map(|n| n.as_str())
        .collect()
}

fn suspect_resources<'a>(ends: &[End<'a>; 2], askers: &[Option<Asker>; 2]) -> Vec<&'a str> {
    let nodes = [0, 1].map(|end| askers[end].as_ref().and_then(|asker| asker.who.node));
    let identity = |end: usize| nodes[end].map(|node| ends[end].view.state.nodes[node].id);
    let mut found = Vec::new();
    for end in [0, 1] {
        if let Some((asker, node)) = askers[end].as_ref().zip(nodes[end]) {
            let other = askers[1 - end].as_ref().filter(|_| identity(0) == identity(1));
            ends[end].resources(node, &asker.seats, other.map(|other| &*other.seats), &mut found);
        }
    }
    found
}

/// Asks the evaluator about one subject and resource at both ends.
struct Pairs<'a> {
    views: [&'a View<'a>; 2],
    permission: Option<&'a str>,
    strangers: [Vec<&'a str>; 2],
}

impl<'a> Pairs<'a> {
    fn changes(&self, askers: &[Option<Asker>; 2], resource: &str) -> Vec<(&'a str, Direction)> {
        let [before, after] = [0, 1].map(|end| self.allowed(end, askers[end].as_ref(), resource).unwrap_or_default());
        let lost = before.iter().filter(|name| after.binary_search(name).is_err()).map(|name| (*name, Direction::Lost));
        let gained = after.iter().filter(|name| before.binary_search(name).is_err());
        let mut changes: Vec<_> = lost.chain(gained.map(|name| (*name, Direction::Gained))).collect();
        changes.sort_unstable();
        changes
    }

    /// `None` where the subject or the resource is not registered.
    fn allowed(&self, end: usize, asker: Option<&Asker>, resource: &str) -> Option<Vec<&'a str>> {
        let (view, asker) = (self.views[end], asker?);
        let place =
            if resource.is_empty() { Place::default() } else { view.place_of(view.state.resource_named(resource)?) };
        let allows = |permission: &&str| view.decide(asker, permission, &place).allows();
        if self.permission.is_some() {
            return Some(Vec::from_iter(self.permission.filter(allows)));
        }
        let strangers = self.strangers[end].iter().copied().filter(allows);
        let mut allowed: Vec<&str> = view.permissions(asker, &place, "").chain(strangers).collect();
        allowed.sort_unstable();
        Some(allowed)
    }
}
