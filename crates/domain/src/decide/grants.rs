//! Changes to assignments and overrides.

use uuid::Uuid;

use super::{Decider, Facts};
use crate::{
    Assignment, AssignmentName, AssignmentRef, Event, Override, OverrideName, OverrideRef, Period,
    Result,
};

/// The subject and target of a change, each under its present name and with its ID if it has one.
struct Sides {
    subject: (String, Option<Uuid>),
    subject_role: Option<String>,
    target: (String, Option<Uuid>),
}

impl Sides {
    fn assignment(self, role: &str) -> AssignmentRef {
        AssignmentRef {
            subject: self.subject.0,
            subject_id: self.subject.1,
            subject_role: self.subject_role,
            role: role.into(),
            target: self.target.0,
            target_id: self.target.1,
        }
    }

    fn override_(self, permission: &str) -> OverrideRef {
        OverrideRef {
            subject: self.subject.0,
            subject_id: self.subject.1,
            subject_role: self.subject_role,
            permission: permission.into(),
            target: self.target.0,
            target_id: self.target.1,
        }
    }
}

impl<F: Facts> Decider<'_, F> {
    /// For a change that adds something, and so registers the resources that it names.
    fn register_sides(
        &mut self,
        subject: &str,
        subject_role: &Option<String>,
        target: &str,
    ) -> Result<Sides> {
        subject_role
            .iter()
            .for_each(|role| self.refer_to_role(role));
        Ok(Sides {
            subject: self.register(subject)?,
            subject_role: subject_role.clone(),
            target: self.register(target)?,
        })
    }

    /// For a change that removes something, and so registers nothing.
    fn look_up_sides(
        &mut self,
        subject: &str,
        subject_role: &Option<String>,
        target: &str,
    ) -> Result<Sides> {
        subject_role
            .iter()
            .for_each(|role| self.refer_to_role(role));
        Ok(Sides {
            subject: self.look_up(subject)?,
            subject_role: subject_role.clone(),
            target: self.look_up(target)?,
        })
    }

    pub(super) fn assign(&mut self, new: &Assignment) -> Result<()> {
        self.refer_to_role(&new.role);
        let sides = self.register_sides(&new.subject, &new.subject_role, &new.target)?;
        let of = sides.assignment(&new.role);
        let period = new.period();
        let properties = new.properties.clone();
        let old = self.facts.assignment(&of);
        let is_unchanged = old
            .as_ref()
            .is_some_and(|old| old.period == period && old.properties == properties);
        self.record_unless(is_unchanged, || Event::Assigned {
            of,
            period,
            properties,
            replaced: old.is_some(),
        })
    }

    pub(super) fn unassign(&mut self, name: &AssignmentName) -> Result<()> {
        self.refer_to_role(&name.role);
        let sides = self.look_up_sides(&name.subject, &name.subject_role, &name.target)?;
        let of = sides.assignment(&name.role);
        let is_absent = self.facts.assignment(&of).is_none();
        self.record_unless(is_absent, || Event::Unassigned(of))
    }

    pub(super) fn put_override(&mut self, new: &Override) -> Result<()> {
        let sides = self.register_sides(&new.subject, &new.subject_role, &new.target)?;
        let of = sides.override_(&new.permission);
        let period = Period {
            starts_at: new.starts_at,
            expires_at: new.expires_at,
        };
        let old = self.facts.override_(&of);
        let is_unchanged = old.is_some_and(|old| old.period == period && old.effect == new.effect);
        self.record_unless(is_unchanged, || Event::OverridePut {
            of,
            effect: new.effect,
            period,
        })
    }

    pub(super) fn delete_override(&mut self, name: &OverrideName) -> Result<()> {
        let sides = self.look_up_sides(&name.subject, &name.subject_role, &name.target)?;
        let of = sides.override_(&name.permission);
        let is_absent = self.facts.override_(&of).is_none();
        self.record_unless(is_absent, || Event::OverrideDeleted(of))
    }
}
