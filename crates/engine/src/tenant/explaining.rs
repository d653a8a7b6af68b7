//! Explains decisions, and adds from the log who granted what they rest on.

use foldhash::HashMap;
use grantlog_api::{Code, Explanation, Reason, Result, Stamp};
use grantlog_domain::Work;
use grantlog_domain::json::json_bytes;
use grantlog_projection::{MAX_EXPLANATION_BYTES, MAX_PAGE_BYTES};
use grantlog_store::Reader;

use crate::session::Moment;

/// Makes the explanations of one answer, within the limit on their size together.
pub(super) struct Explainer<'a> {
    moment: &'a Moment,
    reader: &'a Reader,
    work: &'a Work<'a>,
    stamps: HashMap<u64, Stamp>,
    bytes: usize,
}

impl<'a> Explainer<'a> {
    pub fn new(moment: &'a Moment, reader: &'a Reader, work: &'a Work) -> Self {
        Self {
            moment,
            reader,
            work,
            stamps: HashMap::default(),
            bytes: 0,
        }
    }

    /// Explains the first of these checks, and as many more as a page has room and work for.
    pub fn explain_a_page<'c>(
        mut self,
        checks: impl Iterator<Item = (&'c str, &'c str, Option<&'c str>)>,
    ) -> Result<Vec<Explanation>> {
        let last_step = self.work.one_budget_from_now();
        let mut explanations = Vec::new();
        for (subject, permission, resource) in checks {
            match self.explain(subject, permission, resource) {
                Err(error) if error.code == Code::TooLarge && !explanations.is_empty() => break,
                explained => explanations.push(explained?.1),
            }
            if self.bytes >= MAX_PAGE_BYTES || self.work.steps() > last_step {
                break;
            }
        }
        Ok(explanations)
    }

    pub fn explain(
        &mut self,
        subject: &str,
        permission: &str,
        resource: Option<&str>,
    ) -> Result<(Reason, Explanation)> {
        let (reason, mut explanation) = self
            .moment
            .view(self.work)
            .explain(subject, permission, resource)?;
        for ground in explanation
            .decided_by
            .iter_mut()
            .chain(&mut explanation.overruled)
        {
            let of_assignment = ground.assignment.as_ref().map(|it| it.revision);
            let revision = of_assignment.or(ground.override_.as_ref().map(|it| it.revision));
            ground.granted = revision.map(|revision| self.stamp(revision)).transpose()?;
        }
        self.bytes += json_bytes(
            &explanation,
            MAX_EXPLANATION_BYTES.saturating_sub(self.bytes),
        );
        if self.bytes > MAX_EXPLANATION_BYTES {
            let detail = format!(
                "the explanations are past the limit of {MAX_EXPLANATION_BYTES} bytes: ask for \
                 fewer at a time"
            );
            return Err(Code::TooLarge.because(detail));
        }
        Ok((reason, explanation))
    }

    fn stamp(&mut self, revision: u64) -> Result<Stamp> {
        if let Some(stamp) = self.stamps.get(&revision) {
            return Ok(stamp.clone());
        }
        let record = self
            .moment
            .loaded
            .read_commit(self.reader, revision, self.work)?;
        Ok(self
            .stamps
            .entry(revision)
            .or_insert(record.stamp())
            .clone())
    }
}
