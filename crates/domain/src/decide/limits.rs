//! Stops a commit that multiplies its input, long before its size as a record is known.
//!
//! A template repeats its entries each time it is applied, and a global ID of 41 bytes can stand
//! for a name of 577.

use crate::{Code, Event, Result, Template};

/// How far one commit may grow while it is decided.
#[derive(Clone, Copy, Debug)]
pub struct CommitLimits {
    /// The most assignments that the commit's templates may make.
    pub template_assignments: usize,
    /// The largest commit, as stored.
    pub bytes: usize,
}

impl CommitLimits {
    /// No limits, for tests and for commits that the server makes itself.
    pub const NONE: Self = Self {
        template_assignments: usize::MAX,
        bytes: usize::MAX,
    };
}

/// How much of its limits a commit has used so far.
pub(super) struct Usage {
    limits: CommitLimits,
    template_assignments: usize,
    template_property_bytes: usize,
    name_bytes: usize,
}

impl Usage {
    pub fn new(limits: CommitLimits) -> Self {
        Self {
            limits,
            template_assignments: 0,
            template_property_bytes: 0,
            name_bytes: 0,
        }
    }

    pub fn count_template(&mut self, template: &Template) -> Result<()> {
        let entries = &template.assignments;
        self.template_assignments += entries.len();
        self.template_property_bytes += entries
            .iter()
            .map(|entry| entry.properties.as_json().len())
            .sum::<usize>();
        let passed = if self.template_assignments > self.limits.template_assignments {
            "stamped assignments"
        } else if self.template_property_bytes > self.limits.bytes {
            "the size of a commit"
        } else {
            return Ok(());
        };
        Err(Code::TooLarge.because(format!(
            "this commit's templates stamp more than the limit on {passed}: split it"
        )))
    }

    /// Returns the bytes of the names in the event. Its record takes at least that many.
    pub fn record(&mut self, event: &Event) -> Result<usize> {
        let bytes = name_bytes(event);
        self.name_bytes += bytes;
        let limit = self.limits.bytes;
        if self.name_bytes > limit {
            let detail = format!(
                "the names in the commit alone are past the limit of {limit} bytes: split it"
            );
            return Err(Code::TooLarge.because(detail));
        }
        Ok(bytes)
    }
}

/// Counts the names that an event can spell at greater length than its change did.
fn name_bytes(event: &Event) -> usize {
    if let Event::TemplatePut(template) = event {
        return template
            .assignments
            .iter()
            .map(|entry| entry.subject.len() + entry.target.len())
            .sum();
    }
    if let Event::ResourceUpdated {
        parents: Some(parents),
        ..
    } = event
    {
        return parents.iter().map(|parent| parent.resource.len()).sum();
    }
    let assignment = event
        .assignment()
        .map(|of| of.subject.len() + of.role.len() + of.target.len());
    let override_ = event
        .override_()
        .map(|of| of.subject.len() + of.target.len());
    assignment
        .or(override_)
        .or(event.resource().map(|of| of.resource.len()))
        .unwrap_or(0)
}
