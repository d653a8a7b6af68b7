//! Judges one rule at one place.

use std::cell::{Cell, RefCell};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use foldhash::HashMap;
use grantlog_condition::{Entity, Host, Input, Interrupted, Outcome, RolePlace, RoleTest};
use grantlog_domain::names::ANONYMOUS;
use grantlog_domain::{Metered, Stopped, Work};

use super::{Judge, Lean, Site};
use crate::closure::Seats;
use crate::eval::{BearingTarget, Place, View, Who};
use crate::state::{AssignmentKey, NodeId, RuleEntry};

const STEPS_FOR_A_CONDITION: usize = 4;
/// A kept judgement is held until the answer is made, so this bounds their memory too.
const STEPS_FOR_A_KEPT_JUDGEMENT: usize = 16;

/// What differs among the decisions of a list.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Varying {
    Subject,
    Resource,
    Permission,
}

/// An outcome without its details.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Truth {
    True,
    False,
    Missing,
    Error,
}

/// A rule's address, and as far as it reads them, the place and the assignment. A place is its
/// node, and whether it is a resource.
type MemoKey = (usize, Option<(Option<NodeId>, bool)>, Option<AssignmentKey>);

/// What the conditions that do not read a list's item came to.
pub(crate) struct Memo {
    pub(super) varying: Varying,
    truths: RefCell<HashMap<MemoKey, Truth>>,
}

/// What one condition came to.
pub(crate) struct Judgement<'j> {
    pub rule: &'j RuleEntry,
    pub bearing: BearingTarget,
    pub outcome: Outcome,
    /// The rule took effect.
    pub counted: bool,
    /// For a condition that lacks input: a hash of its text and of all else that it sees. Two with
    /// the same hash come to the same for any input.
    pub fingerprint: Option<u64>,
}

impl Memo {
    pub fn new(varying: Varying) -> Self {
        Self {
            varying,
            truths: RefCell::default(),
        }
    }

    /// `None` if the rule reads the item.
    fn key(&self, rule: &RuleEntry, place: &Place, site: &Site) -> Option<MemoKey> {
        let reads = rule.reads();
        let reads_the_item = match self.varying {
            Varying::Subject => reads.depends_on_subject(),
            Varying::Resource => reads.depends_on_resource(),
            Varying::Permission => reads.permission,
        };
        (!reads_the_item).then(|| {
            (
                std::ptr::from_ref(rule).addr(),
                reads
                    .depends_on_target()
                    .then_some((place.node, place.is_resource)),
                site.assignment.filter(|_| reads.assignment.is_some()),
            )
        })
    }
}

impl Truth {
    fn of(outcome: &Outcome) -> Self {
        match outcome {
            Outcome::True => Self::True,
            Outcome::False => Self::False,
            Outcome::Missing(_) => Self::Missing,
            Outcome::Error(_) => Self::Error,
        }
    }

    fn counts(self, rule: &RuleEntry, lean: Lean) -> bool {
        match self {
            Self::True => true,
            Self::False => false,
            Self::Missing => {
                lean == if rule.allows() {
                    Lean::Towards
                } else {
                    Lean::Against
                }
            }
            Self::Error => !rule.allows(),
        }
    }
}

impl<'j> Judge<'j> {
    /// Runs `decide`, and also returns every judgement that it made.
    pub(in crate::eval) fn logged<T>(
        &self,
        decide: impl FnOnce() -> Metered<T>,
    ) -> Metered<(T, Vec<Judgement<'j>>)> {
        self.log.replace(Some(Vec::new()));
        let result = decide();
        let judgements = self.log.take().unwrap_or_default();
        Ok((result?, judgements))
    }

    /// Whether a rule takes effect at a place.
    pub(in crate::eval) fn counts(&self, rule: &'j RuleEntry, site: &Site) -> Metered<bool> {
        if self.ignored.is_some_and(|is_ignored| is_ignored(rule)) {
            return Ok(false);
        }
        let place = self.view.place_named_by(site.bearing, site.resource);
        let memo = self
            .memo
            .and_then(|memo| Some((memo, memo.key(rule, &place, site)?)));
        let truth = match memo.and_then(|(memo, key)| memo.truths.borrow().get(&key).copied()) {
            Some(known) => known,
            None => self.judge(rule, &place, site)?,
        };
        if let Some((memo, key)) = memo {
            memo.truths.borrow_mut().insert(key, truth);
        }
        self.has_met_missing_input
            .update(|has_met| has_met || truth == Truth::Missing);
        Ok(truth.counts(rule, site.lean))
    }

    /// Whether a rule takes effect at a place, for a rule that reads nothing else of the resource.
    pub fn counts_at(&self, rule: &'j RuleEntry, place: &Place) -> Metered<bool> {
        let bearing = BearingTarget {
            target: NodeId::SELF,
            ancestor: NodeId::SELF,
            above: false,
        };
        self.counts(
            rule,
            &Site {
                resource: place,
                bearing,
                assignment: None,
                lean: Lean::Against,
            },
        )
    }

    fn judge(&self, rule: &'j RuleEntry, place: &Place, site: &Site) -> Metered<Truth> {
        let view = self.view;
        let reads = rule.reads();
        view.work().spend(STEPS_FOR_A_CONDITION)?;
        // What is stored lies apart from what a check reads, so it is fetched only if it is needed.
        let entity =
            |name, node: Option<NodeId>, is_read: bool, sent| match node.filter(|_| is_read) {
                Some(node) => Entity {
                    name,
                    sent,
                    ..view.entity(node)
                },
                None => Entity {
                    name,
                    sent,
                    ..Entity::default()
                },
            };
        let assignment = site.assignment.filter(|_| reads.assignment.is_some());
        let input = Input {
            subject: entity(
                self.who.name.unwrap_or(ANONYMOUS),
                self.who.node,
                reads.subject.any(),
                view.sent.subject,
            ),
            resource: entity(
                site.resource.name,
                site.resource.node,
                reads.resource.any(),
                view.sent.resource,
            ),
            target: entity(place.name, place.node, reads.target.any(), ""),
            permission: self.permission,
            action: view.sent.action,
            context: view.sent.context,
            assignment: assignment.map_or("", |key| view.state().properties_json(key)),
            is_partial: view.sent.is_partial,
        };
        let host = Asking {
            judge: self,
            resource: site.resource,
            place,
            stopped: Cell::new(Stopped::Cancelled),
            roles_found: Cell::new(0),
        };
        let outcome = rule
            .condition
            .judge(&input, &host)
            .map_err(|Interrupted| host.stopped.get())?;
        let truth = Truth::of(&outcome);
        if let Some(log) = &mut *self.log.borrow_mut() {
            view.work().spend(STEPS_FOR_A_KEPT_JUDGEMENT)?;
            let fingerprint = (truth == Truth::Missing)
                .then(|| fingerprint(rule, &input, host.roles_found.get(), view.work()));
            log.push(Judgement {
                fingerprint,
                rule,
                bearing: site.bearing,
                outcome,
                counted: truth.counts(rule, site.lean),
            });
        }
        Ok(truth)
    }
}

#[cold]
fn fingerprint(rule: &RuleEntry, input: &Input, roles_found: u64, work: &Work) -> u64 {
    let reads = rule.reads();
    let sides = [
        (&reads.subject, &input.subject),
        (&reads.resource, &input.resource),
        (&reads.target, &input.target),
    ];
    let visible = sides.map(|(reads, entity)| {
        work.count_bytes((1 + reads.passes()) * entity.stored.len());
        reads.visible(entity)
    });
    work.count_bytes(rule.when.len() + input.assignment.len());
    BuildHasherDefault::<DefaultHasher>::new().hash_one((
        &rule.when,
        rule.allows(),
        visible,
        input.assignment,
        roles_found,
    ))
}

/// Answers a condition's calls of `has_role`, and pays for its steps.
struct Asking<'a, 'j> {
    judge: &'a Judge<'j>,
    resource: &'a Place<'a>,
    place: &'a Place<'a>,
    /// Why the evaluation was interrupted, if it was.
    stopped: Cell<Stopped>,
    /// A bit for each answer of `has_role`.
    roles_found: Cell<u64>,
}

impl Asking<'_, '_> {
    fn noting<T>(&self, outcome: Metered<T>) -> Result<T, Interrupted> {
        outcome.map_err(|stopped| {
            self.stopped.set(stopped);
            Interrupted
        })
    }
}

impl Host for Asking<'_, '_> {
    fn has_role(&self, test: &RoleTest) -> Result<bool, Interrupted> {
        let Judge {
            view, who, seats, ..
        } = self.judge;
        let is_found = self.noting(match &test.place {
            RolePlace::Resource => view.has_role(who, seats, &test.role, self.resource),
            RolePlace::Target => view.has_role(who, seats, &test.role, self.place),
            RolePlace::Named(name) => view.has_role_on(who, &test.role, name),
        })?;
        self.roles_found
            .update(|bits| bits.rotate_left(1) ^ u64::from(is_found));
        Ok(is_found)
    }

    fn spend(&self, steps: usize) -> Result<(), Interrupted> {
        self.noting(self.judge.view.work().spend(steps))
    }
}

impl<'a> View<'a> {
    /// What a condition sees of a node.
    pub(crate) fn entity(&self, node: NodeId) -> Entity<'a> {
        let node = self.state().node(node);
        Entity {
            name: node.name(),
            status: node.status(),
            stored: node.properties_json(),
            sent: "",
        }
    }

    /// Whether the list of the subject's roles on a place has this one. The seats must leave
    /// nothing there open.
    pub(crate) fn has_role(
        &self,
        who: &Who,
        seats: &Seats,
        role: &str,
        place: &Place,
    ) -> Metered<bool> {
        let givers = self.givers_of(role)?;
        let mut is_found = false;
        self.each_holding(who, seats, place, |holding| {
            is_found |= givers.of(holding.role, holding.bearing.above).allows();
        })?;
        Ok(is_found)
    }

    /// As `has_role`, on a resource that a condition spells.
    pub(crate) fn has_role_on(&self, who: &Who, role: &str, resource: &str) -> Metered<bool> {
        let place = self.place_named(resource);
        self.has_role(who, &*self.seats_at(who, &place)?, role, &place)
    }
}
