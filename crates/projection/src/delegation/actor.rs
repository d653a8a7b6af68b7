//! The acting subject, at one instant or throughout a span of time.

use grantlog_domain::Metered;

use crate::evidence::Evidence;
use crate::judge::{Asker, Assumption, Grant, Judge, Place, Subject, Who};

/// Over a span, an allow helps only if it lasts throughout, and a deny tells against her if it
/// counts at any instant. At an instant, both halves are the same.
pub(super) struct Actor<'a> {
    /// With what lasts throughout.
    pub surely: Subject<'a>,
    /// With whatever counts at some instant.
    pub possibly: Subject<'a>,
}

impl Actor<'_> {
    /// The least evidence that some of her grants give at any instant, whatever the type's rule says.
    pub fn evidence(
        &self,
        wanted: &dyn Fn(&Grant) -> bool,
        permission: &str,
        place: &Place,
        assumption: &Assumption,
    ) -> Metered<Evidence> {
        let of = |subject: &Subject| {
            let judge = Judge::new(subject.view, permission)?;
            let mut grants = judge.grants(subject, place)?;
            grants.retain(|it| wanted(&it.grant));
            for it in &mut grants {
                it.binding.subject = Some(self);
            }
            judge.weigh_all(&grants, assumption)
        };
        let surely = of(&self.surely)?;
        if self.surely.view.clock().is_instant() {
            return Ok(surely);
        }
        Ok(surely.among(Evidence::ALLOWING) | of(&self.possibly)?.among(Evidence::DENYING))
    }
}

impl Asker for Actor<'_> {
    fn who(&self) -> Option<Who<'_>> {
        Some(self.surely.who)
    }

    /// It is unknown where she has the role for a part of the span.
    fn has_role(&self, role: &str, place: &Place, _: bool) -> Metered<Option<bool>> {
        let surely = self.surely.is_in_role(role, place)?;
        Ok((surely || !self.possibly.is_in_role(role, place)?).then_some(surely))
    }
}
