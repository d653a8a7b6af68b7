//! The access review of `export`: who can do what, and through what.

use std::collections::BTreeSet;
use std::io::Write;

use anyhow::Result;
use grantlog_api::{Access, AccessMove, CheckBatch, Code, Decision, Ground, Question};
use grantlog_client::Tenant;

use super::diff::AccessFilter;
use crate::terminal::{Safe, describe};

const HEADER: [&str; 12] = [
    "subject",
    "permission",
    "resource",
    "role",
    "granted_to",
    "granted_on",
    "through",
    "expires_at",
    "revision",
    "granted_at",
    "granted_by",
    "reason",
];
const CHECKS_IN_A_BATCH: usize = 1000;

pub(super) async fn write(
    tenant: &Tenant,
    revision: u64,
    filter: &AccessFilter,
    out: &mut impl Write,
) -> Result<()> {
    // The mark makes Excel read UTF-8.
    out.write_all("\u{feff}".as_bytes())?;
    let mut table = csv::WriterBuilder::new()
        .quote_style(csv::QuoteStyle::Always)
        .from_writer(out);
    table.write_record(HEADER)?;
    // All the access that there is was gained since the beginning.
    for diff in filter.diffs(tenant, 0, revision).await? {
        let mut pages = tenant.diff_possible(diff);
        while let Some(page) = pages.next_page().await? {
            let mut batches: Vec<&[AccessMove]> =
                page.items.chunks(CHECKS_IN_A_BATCH).rev().collect();
            while let Some(batch) = batches.pop() {
                match tenant
                    .check_batch(
                        CheckBatch::new(batch.iter().map(|access| question(access, filter)))
                            .at_revision(revision),
                    )
                    .await
                {
                    Err(error) if error.code() == Some(Code::TooLarge) && batch.len() > 1 => {
                        batches.extend(batch.chunks(batch.len().div_ceil(2)).rev())
                    }
                    decided => {
                        batch
                            .iter()
                            .zip(decided?.results)
                            .try_for_each(|(access, decision)| {
                                table.write_record(row(access, decision))
                            })?
                    }
                }
            }
        }
    }
    Ok(table.flush()?)
}

fn question(access: &AccessMove, filter: &AccessFilter) -> Question {
    let mut question = Question::new(&access.subject, &access.permission).explain(true);
    question.resource.clone_from(&access.resource);
    question.context.clone_from(&filter.context.context);
    question
}

fn row(access: &AccessMove, decision: Decision) -> impl Iterator<Item = String> {
    let asked = [
        access.subject.clone(),
        access.permission.clone(),
        access.resource.clone().unwrap_or_default(),
    ];
    let why = match access.after {
        Access::Conditional => conditions(&decision),
        _ => decision
            .explanation
            .and_then(|why| why.decided_by)
            .and_then(grounds)
            .unwrap_or_default(),
    };
    asked
        .into_iter()
        .chain(why)
        .map(|cell| defuse(&Safe(cell).to_string()))
}

/// For access that hangs on input: the mark in place of the role, and the rules under `through`.
fn conditions(decision: &Decision) -> [String; 9] {
    let rules = decision.explanation.iter().flat_map(|why| &why.rules);
    let rules = BTreeSet::from_iter(rules.map(|rule| format!("rule {}", rule.name)));
    let mut cells = <[String; 9]>::default();
    cells[0] = "(conditional)".into();
    cells[3] = Vec::from_iter(rules).join(" and ");
    cells
}

fn grounds(ground: Ground) -> Option<[String; 9]> {
    let (role, subject, target, period) = match (ground.assignment, ground.override_) {
        (Some(it), _) => (
            it.of.role,
            describe::subject(&it.of.subject, it.of.subject_role.as_ref()),
            it.of.target,
            it.period,
        ),
        (_, it) => it.map(|it| {
            (
                "(override)".into(),
                describe::subject(&it.of.subject, it.of.subject_role.as_ref()),
                it.of.target,
                it.period,
            )
        })?,
    };
    let through = Vec::from_iter(
        ground
            .seats
            .iter()
            .map(|seat| format!("{} of {}", seat.role, seat.resource)),
    )
    .join(" > ");
    // A seat on the way can end the access before the grant itself does.
    let ends = ground
        .seats
        .iter()
        .filter_map(|seat| seat.assignment.period.expires_at)
        .chain(period.expires_at)
        .min();
    let stamp = ground.granted?;
    let expires_at = ends.map(|at| at.to_string()).unwrap_or_default();
    let by = stamp
        .origin
        .actor
        .or(stamp.origin.on_behalf_of)
        .unwrap_or_default();
    let reason = stamp.origin.reason.unwrap_or_default();
    Some([
        role,
        subject,
        target,
        through,
        expires_at,
        stamp.revision.to_string(),
        describe::time(stamp.time).to_string(),
        by,
        reason,
    ])
}

/// Puts an apostrophe before whatever a spreadsheet could run. That is at the start of the cell,
/// and also after a comma or semicolon, since a spreadsheet set to the other delimiter starts a
/// cell there.
fn defuse(cell: &str) -> String {
    let mut safe = String::with_capacity(cell.len());
    let mut at_start = true;
    for character in cell.chars() {
        if at_start && "=+-@＝＋－＠".contains(character) {
            safe.push('\'');
        }
        at_start = matches!(character, ';' | ',')
            || (at_start && (character.is_whitespace() || character == '"'));
        safe.push(character);
    }
    safe
}
