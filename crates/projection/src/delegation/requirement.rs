//! What the changes of a delegated commit ask of the acting subject, each thing once.

use foldhash::HashMap;
use grantlog_domain::names::{self, Form, Quoted};
use grantlog_domain::{Assignment, Change, Facts, Result, Template, Time};

use super::Delegate;
use crate::clock::Clock;
use crate::closure::Seats;
use crate::judge::View;
use crate::projection::Projection;
use crate::state::{AssignmentKey, NodeId};

const STEPS_FOR_AN_ASSIGNMENT: usize = 32;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Need {
    /// To hand out this role here, with all that it leads to.
    HandOut {
        role: String,
        target: String,
    },
    GiveTo {
        receiver: String,
    },
    /// That what the role leads to holds nothing which the acting subject is denied.
    NothingDenied {
        role: String,
        target: String,
        receivers: Receivers,
    },
    /// What rules add, for a tenant that has any.
    UnderRules {
        role: String,
        target: String,
        /// The template that makes the assignment, if one does.
        template: Option<String>,
        covers_the_actor: bool,
    },
}

/// What is known of everyone whom an assignment covers.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Receivers {
    Anyone,
    SignedIn,
    OfType(String),
}

pub(super) struct Requirement {
    pub need: Need,
    /// It must be met now, and at each later instant before this.
    pub until: Time,
    /// The index of the first change that needs it.
    pub first_change: usize,
    /// The index of the change that needs it longest.
    pub longest_change: usize,
}

pub(super) struct Requirements {
    /// In the order of the changes.
    pub all: Vec<Requirement>,
    /// The existing assignments that the commit removes or may shorten, with the index of the
    /// change.
    pub replaced: Vec<(AssignmentKey, usize)>,
}

struct Collector<'a> {
    delegate: &'a Delegate<'a>,
    after: &'a Projection,
    found: Requirements,
    positions: HashMap<Need, usize>,
    /// Every seat that the acting subject has after the commit, now or later. Only rules need them.
    own_seats: Option<Seats>,
}

impl Requirements {
    pub fn of(delegate: &Delegate, changes: &[Change], after: &Projection) -> Result<Self> {
        let found = Self {
            all: Vec::new(),
            replaced: Vec::new(),
        };
        let ahead = View::new(
            after,
            Clock::at_some_time_in((delegate.now, Time::MAX)),
            delegate.work,
        );
        let own_seats = match after.state().has_rules() {
            true => Some(ahead.subject(ahead.who(delegate.subject)?)?.seats().clone()),
            false => None,
        };
        let mut collector = Collector {
            own_seats,
            delegate,
            after,
            found,
            positions: HashMap::default(),
        };
        for (index, change) in changes.iter().enumerate() {
            collector
                .change(change, index)
                .map_err(|error| error.at(index))?;
        }
        Ok(collector.found)
    }
}

impl Collector<'_> {
    fn change(&mut self, change: &Change, index: usize) -> Result<()> {
        match change {
            Change::Assign(assignment) => self.assign(assignment, None, index),
            Change::Unassign(name) => {
                let subject_role = name.subject_role.clone();
                let assignment = Assignment {
                    subject_role,
                    ..Assignment::new(&name.subject, &name.role, &name.target)
                };
                self.hand_out(&assignment, self.delegate.now, index)
            }
            Change::ApplyTemplate { name, with } => {
                let template = self
                    .delegate
                    .before
                    .template(name)
                    .ok_or_else(|| Template::unknown(name))?;
                template
                    .expand(with)?
                    .try_for_each(|assignment| self.assign(&assignment?, Some(name), index))
            }
            _ => Err(self.delegate.refuse("may not make this kind of change")),
        }
    }

    fn assign(
        &mut self,
        assignment: &Assignment,
        template: Option<&String>,
        index: usize,
    ) -> Result<()> {
        let Assignment {
            subject,
            role,
            target,
            ..
        } = assignment;
        let until = assignment.expires_at.unwrap_or(Time::MAX);
        self.hand_out(assignment, until, index)?;
        self.require(
            Need::GiveTo {
                receiver: subject.clone(),
            },
            until,
            index,
        );
        if let Some(own_seats) = &self.own_seats {
            let receiver = self.after.state().subject_key(
                spelt_out(subject, self.after),
                assignment.subject_role.as_deref(),
            );
            let need = Need::UnderRules {
                role: role.clone(),
                target: target.clone(),
                template: template.cloned(),
                covers_the_actor: receiver.is_some_and(|receiver| own_seats.covered_by(receiver)),
            };
            self.require(need, until, index);
        }
        let receivers = self.receivers(assignment)?;
        self.require(
            Need::NothingDenied {
                role: role.clone(),
                target: target.clone(),
                receivers,
            },
            until,
            index,
        );
        Ok(())
    }

    fn hand_out(&mut self, assignment: &Assignment, until: Time, index: usize) -> Result<()> {
        let Assignment { role, target, .. } = assignment;
        self.delegate.work.spend(STEPS_FOR_AN_ASSIGNMENT)?;
        if !names::target(target)?.is_resource() {
            let why = format!(
                "may only change assignments on named resources, not on {}",
                Quoted(target)
            );
            return Err(self.delegate.refuse(why));
        }
        self.require(
            Need::HandOut {
                role: role.clone(),
                target: target.clone(),
            },
            until,
            index,
        );
        self.found
            .replaced
            .extend(self.existing(assignment).map(|key| (key, index)));
        Ok(())
    }

    fn require(&mut self, need: Need, until: Time, index: usize) {
        let all = &mut self.found.all;
        let position = *self.positions.entry(need).or_insert_with_key(|need| {
            all.push(Requirement {
                need: need.clone(),
                until,
                first_change: index,
                longest_change: index,
            });
            all.len() - 1
        });
        if until > all[position].until {
            all[position].until = until;
            all[position].longest_change = index;
        }
    }

    fn existing(&self, assignment: &Assignment) -> Option<AssignmentKey> {
        let state = self.delegate.before.state();
        let subject = spelt_out(&assignment.subject, self.delegate.before);
        let key = AssignmentKey {
            subject: state.subject_key(subject, assignment.subject_role.as_deref())?,
            role: state.role_id(&assignment.role)?,
            target: state.resource_named(spelt_out(&assignment.target, self.delegate.before))?,
        };
        state.mark(key).map(|_| key)
    }

    fn receivers(&self, assignment: &Assignment) -> Result<Receivers> {
        let state = self.after.state();
        let subject = spelt_out(&assignment.subject, self.after);
        let node = state.resource_named(subject).map(|node| state.node(node));
        let may_seat_others = node.is_some_and(|node| node.can_seat());
        Ok(match names::subject(subject)? {
            Form::Named(kind) | Form::EveryOf(kind) if !may_seat_others => {
                Receivers::OfType(kind.into())
            }
            Form::Everything => Receivers::SignedIn,
            // `anonymous` is seated only through `anyone`.
            Form::Named(_) if state.node(NodeId::ANYONE).held().is_empty() => Receivers::SignedIn,
            _ => Receivers::Anyone,
        })
    }
}

/// The name behind a global ID; any other text as it is.
fn spelt_out<'a>(text: &'a str, state: &'a Projection) -> &'a str {
    match names::form(text) {
        Ok(Form::ById(id)) => state.name_of(id).unwrap_or(text),
        _ => text,
    }
}
