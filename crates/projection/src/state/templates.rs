//! Templates. An entry refers to its resources by number, so a rename leaves it alone. Deleting a
//! resource or a role finds the entries that name it through an index.

use grantlog_domain::{Assignment, Period, Properties, Template};
use imbl::{OrdMap, OrdSet};
use smol_str::SmolStr;

use super::State;
use super::ids::NodeId;
use crate::shared::SharedMap;

const STEPS_FOR_AN_ENTRY: usize = 32;

#[derive(Clone, Default)]
pub(super) struct Templates {
    /// Each template's entries, under their original positions.
    by_name: OrdMap<SmolStr, OrdMap<u32, TemplateEntry>>,
    /// The template and position of each entry that names a resource or a role.
    by_mention: OrdSet<(Mention, SmolStr, u32)>,
    /// How many subjects and targets of entries each resource is.
    sides: SharedMap<NodeId, u32>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Mention {
    Resource(NodeId),
    Role(SmolStr),
}

#[derive(Clone)]
struct TemplateEntry {
    subject: EntrySide,
    subject_role: Option<SmolStr>,
    role: SmolStr,
    target: EntrySide,
    period: Period,
    properties: Properties,
}

#[derive(Clone)]
enum EntrySide {
    Resource(NodeId),
    /// A placeholder, or a wide form such as `doc:*`.
    Text(SmolStr),
}

impl TemplateEntry {
    fn resources(&self) -> impl Iterator<Item = NodeId> {
        [&self.subject, &self.target]
            .into_iter()
            .filter_map(|side| match side {
                EntrySide::Resource(node) => Some(*node),
                EntrySide::Text(_) => None,
            })
    }

    fn roles(&self) -> impl Iterator<Item = &SmolStr> {
        std::iter::once(&self.role).chain(&self.subject_role)
    }

    fn mentions(&self) -> impl Iterator<Item = Mention> {
        self.resources()
            .map(Mention::Resource)
            .chain(self.roles().cloned().map(Mention::Role))
    }
}

impl Templates {
    pub fn len(&self) -> usize {
        self.by_name.len()
    }

    fn first_with(&self, mention: &Mention) -> Option<(&SmolStr, u32)> {
        let (found, template, position) =
            self.by_mention
                .get_next(&(mention.clone(), SmolStr::default(), 0))?;
        (found == mention).then_some((template, *position))
    }

    /// The name of some template with an entry that has the role.
    pub fn naming_role(&self, role: &str) -> Option<&str> {
        self.first_with(&Mention::Role(role.into()))
            .map(|(template, _)| template.as_str())
    }

    /// How often the resource's name is spelt in all templates.
    pub fn times_named(&self, resource: NodeId) -> usize {
        self.sides.get(resource).unwrap_or(0) as usize
    }
}

impl State {
    /// The names of the templates, from this one on.
    pub fn template_names(&self, first: &str) -> impl Iterator<Item = &SmolStr> + use<'_> {
        self.templates
            .by_name
            .range(SmolStr::from(first)..)
            .map(|(name, _)| name)
    }

    pub fn template(&self, name: &str) -> Option<Template> {
        let entries = self.templates.by_name.get(name)?.values();
        Some(Template {
            name: name.into(),
            assignments: entries.map(|entry| self.spell_entry(entry)).collect(),
        })
    }

    fn spell_entry(&self, entry: &TemplateEntry) -> Assignment {
        Assignment {
            subject: self.spell_side(&entry.subject).into(),
            subject_role: entry.subject_role.as_deref().map(String::from),
            role: entry.role.as_str().into(),
            target: self.spell_side(&entry.target).into(),
            starts_at: entry.period.starts_at,
            expires_at: entry.period.expires_at,
            properties: entry.properties.clone(),
        }
    }

    fn spell_side<'a>(&'a self, side: &'a EntrySide) -> &'a str {
        match side {
            EntrySide::Resource(node) => self.node(*node).name(),
            EntrySide::Text(text) => text,
        }
    }

    pub(super) fn set_template(&mut self, name: &str, template: Option<Template>) {
        let name = SmolStr::from(name);
        if let Some(old) = self.templates.by_name.remove(&name) {
            for (position, entry) in old.iter() {
                self.index_entry(&name, *position, entry, -1);
            }
            self.tally.count_text(name.len(), -1);
        }
        let Some(template) = template else { return };
        let mut entries = OrdMap::new();
        for (position, assignment) in (0..).zip(template.assignments) {
            let entry = self.entry_for(assignment);
            self.index_entry(&name, position, &entry, 1);
            entries.insert(position, entry);
        }
        self.tally.count_text(name.len(), 1);
        self.templates.by_name.insert(name, entries);
    }

    fn entry_for(&self, assignment: Assignment) -> TemplateEntry {
        let side = |text: &str| {
            self.resource_named(text)
                .map_or_else(|| EntrySide::Text(text.into()), EntrySide::Resource)
        };
        TemplateEntry {
            subject: side(&assignment.subject),
            target: side(&assignment.target),
            subject_role: assignment.subject_role.as_deref().map(SmolStr::from),
            role: assignment.role.as_str().into(),
            period: assignment.period(),
            properties: assignment.properties,
        }
    }

    /// Adds an entry to the indexes and totals (1), or takes it out of them (-1).
    fn index_entry(&mut self, template: &SmolStr, position: u32, entry: &TemplateEntry, step: i32) {
        for mention in entry.mentions() {
            let key = (mention, template.clone(), position);
            if step > 0 {
                self.templates.by_mention.insert(key);
            } else {
                self.templates.by_mention.remove(&key);
            }
        }
        for resource in entry.resources() {
            self.templates.sides.add_to_count(resource, step);
        }

        let side_bytes =
            self.spell_side(&entry.subject).len() + self.spell_side(&entry.target).len();
        let role_bytes: usize = entry.roles().map(SmolStr::len).sum();
        self.tally.count_entry(
            side_bytes + role_bytes + entry.properties.as_json().len(),
            step,
        );
        self.effects.steps += STEPS_FOR_AN_ENTRY;
    }

    pub(super) fn remove_template_entries_with_resource(&mut self, resource: NodeId) {
        self.remove_template_entries(Mention::Resource(resource));
    }

    pub(super) fn remove_template_entries_with_role(&mut self, role: &str) {
        self.remove_template_entries(Mention::Role(role.into()));
    }

    fn remove_template_entries(&mut self, mention: Mention) {
        while let Some((template, position)) = self.templates.first_with(&mention) {
            let template = template.clone();
            let entries = self.templates.by_name.get_mut(&template);
            let Some(entry) = entries.and_then(|entries| entries.remove(&position)) else {
                return;
            };
            self.index_entry(&template, position, &entry, -1);
        }
    }
}
