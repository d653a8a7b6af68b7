//! What a condition's outcome can depend on. Lists, diffs and delegation go by this.

use std::collections::BTreeSet;

use crate::expr::{Expr, Field, Link, Side};
use crate::input::{Entity, RolePlace, RoleTest};
use crate::json;
use crate::library::{Function, Operator};

/// The inputs that a condition names.
#[derive(Clone, Debug, Default)]
pub struct Reads {
    /// The fields of `subject`.
    pub subject: EntityReads,
    /// The fields of `resource`.
    pub resource: EntityReads,
    /// The fields of `target`.
    pub target: EntityReads,
    /// It names `permission`.
    pub permission: bool,
    /// It names `context`.
    pub context: bool,
    /// It names `action`.
    pub action: bool,
    /// The byte of the source at which it first names `assignment`.
    pub assignment: Option<usize>,
    /// Each call of `has_role`, in the order of the source.
    pub roles: Vec<(RoleTest, Polarity)>,
}

/// The fields of one entity that a condition names.
#[derive(Clone, Debug, Default)]
pub struct EntityReads {
    /// Its name or id.
    name: bool,
    type_name: bool,
    status: bool,
    /// Single keys of its properties.
    keys: BTreeSet<String>,
    all_properties: bool,
}

/// Which way a `has_role` that finds its role can move the whole condition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Polarity {
    /// It can bring the condition nearer to true.
    pub towards_true: bool,
    /// It can bring the condition nearer to false.
    pub towards_false: bool,
}

impl Polarity {
    const POSITIVE: Self = Self {
        towards_true: true,
        towards_false: false,
    };
    const EITHER: Self = Self {
        towards_true: true,
        towards_false: true,
    };

    /// The polarity of a value to which the link is applied, given that of the result.
    fn before(self, link: &Link) -> Self {
        match link {
            Link::Call(Function::Operator(Operator::Not), _) => Self {
                towards_true: self.towards_false,
                towards_false: self.towards_true,
            },
            _ => Self::EITHER,
        }
    }
}

impl EntityReads {
    /// Whether the condition names any field.
    pub fn any(&self) -> bool {
        self.name || self.type_name || self.status || self.properties()
    }

    /// Whether it names the properties, or any of them.
    pub fn properties(&self) -> bool {
        self.all_properties || !self.keys.is_empty()
    }

    /// Whether it reads the name or the id.
    pub fn name(&self) -> bool {
        self.name
    }

    /// All that it can see of what is stored. It cannot tell two entities apart for which this is
    /// equal.
    pub fn visible<'a>(&self, entity: &Entity<'a>) -> Vec<Option<&'a str>> {
        let whole = [
            self.name.then_some(entity.name),
            entity.name.split(':').next().filter(|_| self.type_name),
            entity.status.filter(|_| self.status),
            Some(entity.stored).filter(|json| self.all_properties && json.len() > "{}".len()),
        ];
        whole
            .into_iter()
            .chain(self.keys.iter().map(|key| json::field(entity.stored, key)))
            .collect()
    }

    /// How many passes over the properties `visible` makes.
    pub fn passes(&self) -> usize {
        self.keys.len()
    }

    fn include(&mut self, other: &Self) {
        self.name |= other.name;
        self.type_name |= other.type_name;
        self.status |= other.status;
        self.all_properties |= other.all_properties;
        self.keys.extend(other.keys.iter().cloned());
    }

    fn add(&mut self, field: Field) {
        match field {
            Field::Id | Field::Name => self.name = true,
            Field::Type => self.type_name = true,
            Field::Status => self.status = true,
            Field::Properties => self.all_properties = true,
        }
    }
}

impl Reads {
    pub(crate) fn of(root: &Expr) -> Self {
        let mut reads = Self::default();
        reads.visit(root, Polarity::POSITIVE);
        reads
    }

    /// Adds what another condition reads of the subject, the resource and the target.
    pub fn include(&mut self, other: &Self) {
        self.subject.include(&other.subject);
        self.resource.include(&other.resource);
        self.target.include(&other.target);
        self.assignment = self.assignment.or(other.assignment);
        self.roles.extend(other.roles.iter().cloned());
    }

    /// Whether the outcome can differ between two subjects.
    pub fn depends_on_subject(&self) -> bool {
        self.subject.any() || !self.roles.is_empty()
    }

    /// Whether the outcome can differ between two resources.
    pub fn depends_on_resource(&self) -> bool {
        self.resource.any() || self.tests_a_role_on(&RolePlace::Resource)
    }

    /// Whether the outcome can differ between two places where the rule applies.
    pub fn depends_on_target(&self) -> bool {
        self.target.any() || self.tests_a_role_on(&RolePlace::Target)
    }

    /// The resources that its calls of `has_role` spell.
    pub fn named_resources(&self) -> impl Iterator<Item = &str> {
        self.roles.iter().filter_map(|(test, _)| match &test.place {
            RolePlace::Named(name) => Some(name.as_str()),
            RolePlace::Resource | RolePlace::Target => None,
        })
    }

    /// Whether it calls `has_role` on this place.
    pub fn tests_a_role_on(&self, place: &RolePlace) -> bool {
        self.roles.iter().any(|(test, _)| test.place == *place)
    }

    fn entity(&mut self, side: Side) -> &mut EntityReads {
        match side {
            Side::Subject => &mut self.subject,
            Side::Resource => &mut self.resource,
            Side::Target => &mut self.target,
        }
    }

    fn visit(&mut self, expr: &Expr, polarity: Polarity) {
        match expr {
            Expr::Constant(_) | Expr::Local(_) => {}
            Expr::Entity(side, Some(field)) => self.entity(*side).add(*field),
            Expr::Entity(side, None) => {
                Field::ALL
                    .into_iter()
                    .for_each(|field| self.entity(*side).add(field));
            }
            Expr::Permission => self.permission = true,
            Expr::Context => self.context = true,
            Expr::ActionProperties => self.action = true,
            Expr::AssignmentProperties(offset) => _ = self.assignment.get_or_insert(*offset),
            Expr::HasRole(test) => self.roles.push((test.clone(), polarity)),
            Expr::List(items) => self.visit_operands(items),
            Expr::Map(entries) => {
                self.visit_operands(entries.iter().flat_map(|(key, value)| [key, value]));
            }
            Expr::Logic { operands, .. } => {
                operands
                    .iter()
                    .for_each(|operand| self.visit(operand, polarity));
            }
            Expr::Choice { arms, otherwise } => {
                for (test, result) in arms {
                    self.visit(test, Polarity::EITHER);
                    self.visit(result, polarity);
                }
                self.visit(otherwise, polarity);
            }
            Expr::Chain(first, links) => self.visit_chain(first, links, polarity),
        }
    }

    fn visit_chain(&mut self, first: &Expr, links: &[Link], polarity: Polarity) {
        match (first, links.first()) {
            (
                Expr::Entity(side, Some(Field::Properties)),
                Some(Link::Select(key) | Link::Has(key)),
            ) => {
                self.entity(*side).keys.insert(key.to_string());
            }
            _ => self.visit(first, links.iter().rfold(polarity, Polarity::before)),
        }
        for link in links {
            if let Link::Call(_, operands) | Link::Macro(_, operands) = link {
                self.visit_operands(operands);
            }
        }
    }

    fn visit_operands<'e>(&mut self, operands: impl IntoIterator<Item = &'e Expr>) {
        operands
            .into_iter()
            .for_each(|operand| self.visit(operand, Polarity::EITHER));
    }
}
