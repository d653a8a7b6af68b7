//! Changes to assignments and overrides.

use super::{Decider, Facts};
use crate::{
    Assignment, AssignmentName, AssignmentRef, Event, Override, OverrideName, OverrideRef, Period,
    Result,
};

impl<F: Facts> Decider<'_, F> {
    pub(super) fn assign(&mut self, new: &Assignment) -> Result<()> {
        new.roles().for_each(|role| self.refer_to_role(role));
        let (subject, subject_id) = self.register(&new.subject)?;
        let (target, target_id) = self.register(&new.target)?;
        let subject_role = new.subject_role.clone();
        let role = new.role.clone();
        let of = AssignmentRef {
            subject,
            subject_id,
            subject_role,
            role,
            target,
            target_id,
        };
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
        name.subject_role
            .iter()
            .for_each(|role| self.refer_to_role(role));
        let (subject, subject_id) = self.look_up(&name.subject)?;
        let (target, target_id) = self.look_up(&name.target)?;
        let subject_role = name.subject_role.clone();
        let role = name.role.clone();
        let of = AssignmentRef {
            subject,
            subject_id,
            subject_role,
            role,
            target,
            target_id,
        };
        self.record_unless(self.facts.assignment(&of).is_none(), || {
            Event::Unassigned(of)
        })
    }

    pub(super) fn put_override(&mut self, new: &Override) -> Result<()> {
        new.subject_role
            .iter()
            .for_each(|role| self.refer_to_role(role));
        let (subject, subject_id) = self.register(&new.subject)?;
        let (target, target_id) = self.register(&new.target)?;
        let subject_role = new.subject_role.clone();
        let permission = new.permission.clone();
        let of = OverrideRef {
            subject,
            subject_id,
            subject_role,
            permission,
            target,
            target_id,
        };
        let period = Period {
            starts_at: new.starts_at,
            expires_at: new.expires_at,
        };
        let is_unchanged = self
            .facts
            .override_(&of)
            .is_some_and(|old| old.period == period && old.effect == new.effect);
        self.record_unless(is_unchanged, || Event::OverridePut {
            of,
            effect: new.effect,
            period,
        })
    }

    pub(super) fn delete_override(&mut self, name: &OverrideName) -> Result<()> {
        name.subject_role
            .iter()
            .for_each(|role| self.refer_to_role(role));
        let (subject, subject_id) = self.look_up(&name.subject)?;
        let (target, target_id) = self.look_up(&name.target)?;
        let subject_role = name.subject_role.clone();
        let permission = name.permission.clone();
        let of = OverrideRef {
            subject,
            subject_id,
            subject_role,
            permission,
            target,
            target_id,
        };
        self.record_unless(self.facts.override_(&of).is_none(), || {
            Event::OverrideDeleted(of)
        })
    }
}
