//! What a commit made on a subject's behalf may do.

mod denials;
mod entitlement;

use foldhash::HashSet;
use grantlog_domain::names::{self, Quoted};
use grantlog_domain::{Assignment, Change, Code, Error, Facts, Result, Template, Time};

use self::entitlement::Entitlement;
use crate::{Projection, View};

/// Bounds the starts and expiries that are stepped through for one requirement.
const MOST_INSTANTS: usize = 10_000;

/// The acting subject of a commit, and the state before it.
pub struct Delegate<'a> {
    pub before: &'a Projection,
    pub subject: &'a str,
    pub now: Time,
}

impl Delegate<'_> {
    /// Refuses the kinds of change that cannot be delegated at all.
    pub fn admit(&self, changes: &[Change]) -> Result<()> {
        self.before.at(self.now).resolve(self.subject, names::resource)?;
        let is_other =
            |change: &Change| !matches!(change, Change::Assign(_) | Change::Unassign(_) | Change::ApplyTemplate { .. });
        match changes.iter().position(is_other) {
            Some(index) => Err(self.refuse("may only assign, unassign and apply templates").at(index)),
            None => Ok(()),
        }
    }

    /// Judges admitted changes that lead to `after`.
    pub fn judge(&self, changes: &[Change], after: &Projection) -> Result<()> {
        let (mut cleared, mut own_change) = (HashSet::default(), None);
        for (index, change) in changes.iter().enumerate() {
            let (assignments, gives) = match change {
                Change::Assign(assignment) => (vec![assignment.clone()], true),
                Change::Unassign(name) => {
                    let subject_role = name.subject_role.clone();
                    (
                        vec![Assignment { subject_role, ..Assignment::new(&name.subject, &name.role, &name.target) }],
                        false,
                    )
                }
                Change::ApplyTemplate { name, with } => {
                    (self.before.template(name).ok_or_else(|| Template::unknown(name))?.stamp(with)?, true)
                }
                _ => return self.admit(changes),
            };
            for assignment in &assignments {
                self.judge_one(assignment, gives, &mut cleared).map_err(|error| error.at(index))?;
                own_change = own_change.or(self.is_covered_by(assignment)?.then_some(index));
            }
        }
        self.keeps_denials(after).map_err(|error| Error::at(error, own_change.unwrap_or_default()))
    }

    fn judge_one(
        &self,
        assignment: &Assignment,
        gives: bool,
        cleared: &mut HashSet<(String, String, Time)>,
    ) -> Result<()> {
        let Assignment { subject, role, target, .. } = assignment;
        if !names::target(target)?.is_resource() {
            return Err(
                self.refuse(format_args!("may only change assignments on named resources, not on {}", Quoted(target)))
            );
        }
        let until = if gives { assignment.expires_at.unwrap_or(Time::MAX) } else { self.now };
        if cleared.insert((role.clone(), target.clone(), until)) {
            self.throughout(until, |entitlement| entitlement.to_hand_out(role, target))?;
        }
        if gives { self.throughout(until, |entitlement| entitlement.to_give_to(subject)) } else { Ok(()) }
    }

    /// A requirement must be met now, and at each later instant before `until` at which anything behind it changes.
    fn throughout(&self, until: Time, require: impl Fn(&Entitlement) -> Result<()>) -> Result<()> {
        self.step_until(until, |view| {
            require(&Entitlement::of(self, view)?).map_err(|error| match view.clock.now {
                lapse if lapse > self.now => {
                    error.code.because(format!("from {lapse} on, {error}; let the assignment expire by then"))
                }
                _ => error,
            })
        })
    }

    fn step_until(&self, until: Time, visit: impl Fn(&View) -> Result<()>) -> Result<()> {
        let mut instant = self.now;
        for _ in 0..MOST_INSTANTS {
            let view = self.before.at(instant);
            visit(&view)?;
            instant = view.clock.steady().1;
            if instant >= until {
                return Ok(());
            }
        }
        Err(self.refuse(format_args!("has more than {MOST_INSTANTS} coming starts and expiries, too many to judge")))
    }

    fn is_covered_by(&self, assignment: &Assignment) -> Result<bool> {
        let view = self.before.at(self.now);
        let name =
            view.resolve(&assignment.subject, names::subject)?.map_or(assignment.subject.as_str(), |place| place.name);
        let key = self.before.subject_key(name, assignment.subject_role.as_deref());
        let seats = view.seats(&view.who(self.subject)?);
        Ok(key.is_some_and(|key| seats.covered_by(key)))
    }

    fn refuse(&self, why: impl std::fmt::Display) -> Error {
        Code::DelegationRefused.because(format!("{} {why}", Quoted(self.subject)))
    }
}
