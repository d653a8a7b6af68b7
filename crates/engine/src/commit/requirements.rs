//! The checks on which a commit depends.

use grantlog_api::{Code, Requirement, Result};
use grantlog_domain::Work;
use grantlog_domain::names::Quoted;
use grantlog_projection::{Projection, Side, Situation};

use super::admission::Admission;

impl Admission<'_> {
    /// Judges a commit's checks on the state right before it.
    pub fn require(
        &self,
        state: &Projection,
        requirements: &[Requirement],
        work: &Work,
    ) -> Result<()> {
        let view = state.at(self.now, work);
        for (index, it) in requirements.iter().enumerate() {
            let resource = it.resource.as_deref();
            let situation = Situation {
                subject: Side::Named(Some(&it.subject)),
                resource: Side::Named(resource),
                permission: Some(&it.permission),
                context: it.context.as_ref(),
                given: it.given.as_ref(),
                ..Situation::default()
            };
            let answer = view
                .within(&situation, |view| {
                    view.answer(&it.subject, &it.permission, resource)
                })
                .map_err(|error| error.at(index))?;
            let outcome = match answer.reason.allows() {
                _ if !answer.missing.is_empty() => {
                    format!("cannot be judged without {}", answer.missing.join(", "))
                }
                allows if allows == it.allowed.unwrap_or(true) => continue,
                true => "is allowed".into(),
                false => format!("is denied ({})", answer.reason.as_str()),
            };
            let place = resource.map_or("the tenant".into(), |name| Quoted(name).to_string());
            let detail = format!(
                "a requirement fails, so nothing was written: {} for {} on {place} {outcome}",
                Quoted(&it.permission),
                Quoted(&it.subject)
            );
            return Err(Code::RequirementFailed.because(detail).at(index));
        }
        Ok(())
    }
}
