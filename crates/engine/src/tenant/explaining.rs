//! Explains decisions, and adds from the log who granted what they rest on.

use foldhash::HashMap;
use grantlog_api::{Code, Explanation, Result, Stamp};
use grantlog_domain::Work;
use grantlog_domain::json::json_bytes;
use grantlog_projection::{Answer, MAX_EXPLANATION_BYTES, MAX_PAGE_BYTES, View};
use grantlog_store::Reader;

use crate::session::Moment;

/// The subject, the permission and the resource of a check.
pub(super) type Asked<'c> = (&'c str, &'c str, Option<&'c str>);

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
        view: &View,
        checks: impl Iterator<Item = Asked<'c>>,
    ) -> Result<Vec<Explanation>> {
        let last_step = self.work.one_budget_from_now();
        let mut explanations = Vec::new();
        for check in checks {
            match self.explain(view, check) {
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
        view: &View,
        (subject, permission, resource): Asked,
    ) -> Result<(Answer, Explanation)> {
        let (answer, mut explanation) = view.explain_answer(subject, permission, resource)?;
        for ground in explanation
            .decided_by
            .iter_mut()
            .chain(&mut explanation.overruled)
        {
            let of_assignment = ground.assignment.as_ref().map(|it| it.revision);
            let revision = of_assignment.or(ground.override_.as_ref().map(|it| it.revision));
            // What the question gives has revision 0, and no commit.
            let revision = revision.filter(|revision| *revision > 0);
            ground.granted = revision.map(|revision| self.stamp(revision)).transpose()?;
        }
        for rule in &mut explanation.rules {
            rule.granted = Some(self.stamp(rule.revision)?);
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
        Ok((answer, explanation))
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
