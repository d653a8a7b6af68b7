//! `import`: checks a whole file, and then sends it in as many commits as it takes.

mod flags;
mod source;

use std::collections::BTreeMap;
use std::io::{BufWriter, Write as _};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use encoding_rs::Encoding;
use futures_util::TryStreamExt;
use grantlog_api::{Change, Code, Summary, Write};
use grantlog_client::Tenant;
use grantlog_files::changes::{Located, defined_role};
use grantlog_files::import::inspection::Inspection;
use grantlog_files::import::sheet::{Sheet, workbook};
use grantlog_files::import::{casbin, json_lines, openfga};
use grantlog_files::policy::Sections;
use grantlog_files::remarks::Place;
use grantlog_files::text::{Text, parse_encoding};
use grantlog_projection::Projection;
use serde_json::json;

use self::flags::{CasbinFlags, SheetFlags, with_advice};
use self::source::Source;
use super::commit::Authorship;
use super::disk::{draft_of, finish};
use super::file_flags::{Strictness, look_up_targets, open_text};
use super::preview::{self, Extent};
use super::show;
use crate::remote::batches::Batches;
use crate::remote::{self, Remote, stored};
use crate::terminal::summary::{self, Rows};
use crate::terminal::{note, plural, progress, say};

/// A preview holds all of a file in memory.
const MAX_CHANGES_PREVIEWED: u64 = 1_000_000;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    /// A sheet of assignments: CSV, TSV or an .xlsx workbook
    #[value(aliases = ["tsv", "xlsx"])]
    Csv,
    /// One change on each line, as the API takes them
    Jsonl,
    /// A Casbin policy, with its --model; its domains become tenants
    Casbin,
    /// An OpenFGA store file or model, or tuples with their --model
    Openfga,
}

#[derive(clap::Args)]
pub(super) struct Import {
    /// - is standard input
    file: PathBuf,
    /// [default: by the file's name and content]
    #[arg(long, value_enum, value_name = "FORMAT")]
    from: Option<Format>,
    /// The model of a Casbin policy, or of OpenFGA's tuples
    #[arg(long, value_name = "FILE", required_if_eq("from", "casbin"))]
    model: Option<PathBuf>,
    /// Check the file, show how it is understood and who would gain or lose access, and write
    /// nothing
    #[arg(long)]
    dry_run: bool,
    /// Write an OpenFGA store as a policy file, with its tests, and import nothing
    #[arg(long, value_name = "FILE", conflicts_with = "dry_run")]
    to_policy: Option<PathBuf>,
    #[command(flatten)]
    strictness: Strictness,
    #[command(flatten)]
    authorship: Authorship,
    /// The file's code page, where it is not UTF-8 or UTF-16
    #[arg(long, value_parser = parse_encoding)]
    encoding: Option<&'static Encoding>,
    #[command(flatten)]
    sheet: SheetFlags,
    #[command(flatten)]
    casbin: CasbinFlags,
}

/// One tenant's part of a file, which has passed its check.
struct Part<'a> {
    tenant: Tenant,
    is_new: bool,
    source: Source<'a>,
    stubs: Vec<Located>,
    count: u64,
}

/// What a file is read from, until the tenant's roles are known.
enum Input<'a> {
    Text(&'a Text),
    Translated(Vec<Located>),
}

impl Import {
    pub async fn run(mut self, remote: &Remote) -> Result<()> {
        self.authorship.reason.get_or_insert_with(|| {
            format!(
                "Import {}",
                self.file.file_name().unwrap_or_default().display()
            )
        });
        let is_openfga = self
            .model
            .iter()
            .chain([&self.file])
            .any(|it| openfga::is_named_so(it));
        let format = self.from.or(is_openfga.then_some(Format::Openfga));
        ensure!(
            self.to_policy.is_none() || format == Some(Format::Openfga),
            "--to-policy goes with --from openfga"
        );
        match (format, &self.model) {
            (Some(Format::Openfga), model) => {
                let translation = openfga::read(&self.file, model.as_deref(), self.encoding)?;
                translation.notes.iter().for_each(note);
                self.strictness.report(&translation.remarks)?;
                if let Some(path) = &self.to_policy {
                    return write_policy(&translation, path);
                }
                let inputs = [(None, Input::Translated(translation.into_changes()))];
                self.import(remote, &self.file.to_string_lossy(), inputs.into())
                    .await
            }
            (Some(Format::Casbin), Some(model)) => {
                let text = open_text(&self.file, self.encoding)?;
                let translation = casbin::read(
                    &open_text(model, self.encoding)?,
                    &text,
                    &self.casbin.options(),
                )?;
                translation.notes.iter().for_each(note);
                self.strictness.report(&translation.remarks)?;
                let inputs = translation
                    .tenants
                    .into_iter()
                    .map(|(name, it)| (name, Input::Translated(it)));
                self.import(remote, &text.name, inputs.collect()).await
            }
            (_, Some(_)) => bail!("--model goes with --from casbin or --from openfga"),
            (_, None) => {
                let text = workbook::open(&self.file, self.encoding, self.sheet.sheet.as_deref())?;
                text.remark.iter().for_each(note);
                self.import(remote, &text.name, [(None, Input::Text(&text))].into())
                    .await
            }
        }
    }

    /// The inputs are by tenant, and `None` stands for the one that the user has chosen.
    async fn import(
        &self,
        remote: &Remote,
        name: &str,
        inputs: BTreeMap<Option<String>, Input<'_>>,
    ) -> Result<()> {
        let client = remote.client()?;
        let mut parts = Vec::new();
        for (domain, input) in inputs {
            let tenant = match &domain {
                Some(name) => client.tenant(name)?,
                None => remote.tenant().await?,
            };
            let is_new = (domain.is_some() || remote.may_create(&tenant))
                && !remote::exists(&tenant).await?;
            parts.push(self.inspect(name, tenant, is_new, input).await?);
        }
        ensure!(
            parts.iter().any(|part| part.count > 0),
            "{name} holds nothing to import"
        );
        for part in parts {
            if self.dry_run {
                self.show_dry_run(remote, &part).await?;
                continue;
            }
            let (tenant, changes) = (part.tenant.name().to_owned(), part.count);
            let (events, revision) = self.send(name, part).await?;
            let outcome = json!({"tenant": tenant, "changes": changes, "events": events, "revision": revision});
            show(remote, &outcome, |_| {
                let (changes, events) = (plural(changes, "change"), plural(events, "event"));
                format!("Imported {changes} into {tenant}: {events}, revision {revision}.")
            });
        }
        Ok(())
    }

    fn source<'a>(&self, input: Input<'a>, definitions: &[Change]) -> Result<Source<'a>> {
        let source = match input {
            Input::Translated(changes) => Source::Translated(changes),
            Input::Text(text)
                if self
                    .from
                    .map_or(json_lines::looks_like(text)?, |it| it == Format::Jsonl) =>
            {
                Source::JsonLines(text)
            }
            Input::Text(text) => {
                let roles = definitions
                    .iter()
                    .filter_map(defined_role)
                    .chain([grantlog_domain::MEMBER]);
                let sheet = Sheet::open(
                    text,
                    &self.sheet.options(),
                    roles.map(String::from).collect(),
                );
                return Ok(Source::Sheet(sheet.map_err(with_advice)?.into()));
            }
        };
        ensure!(
            !self.sheet.reshape_rows(),
            "--column, --constant, --prefix and --only go with a sheet"
        );
        Ok(source)
    }

    async fn inspect<'a>(
        &self,
        name: &str,
        tenant: Tenant,
        is_new: bool,
        input: Input<'a>,
    ) -> Result<Part<'a>> {
        let definitions: Vec<_> = match is_new {
            true => Vec::new(),
            false => {
                stored::facts(
                    &tenant,
                    remote::revision(&tenant, None).await?,
                    Sections::NONE,
                )
                .try_collect()
                .await?
            }
        };
        let source = self.source(input, &definitions)?;
        let mut inspection = Inspection::new(name, source.sheet().is_some(), &definitions)?;
        let progress = progress(None, "checking {human_pos} lines")?;
        for line in progress.wrap_iter(source.lines()?) {
            let (number, change) = line.context("nothing was written")?;
            inspection.see(number, change);
        }
        let stubs = inspection.finish();
        progress.finish_and_clear();
        for text in source.sheet().map(Sheet::notes).unwrap_or_default() {
            note(format_args!("{name}: {text}"));
        }
        for (line, cause) in &inspection.faults {
            note(format_args!("{}: {cause}", Place(name, *line)));
        }
        let Inspection {
            mut slips,
            mut remarks,
            changes: count,
            fault_count,
            ..
        } = inspection;
        ensure!(
            fault_count == 0,
            "{name} has {}, so nothing was written",
            plural(fault_count, "fault")
        );
        if !is_new {
            look_up_targets(&mut slips, &tenant).await?;
        }
        if source.sheet().is_some() {
            slips.doubt_unknown_types();
        }
        slips.finish(name, |line, _| line, &mut remarks);
        self.strictness.report(&remarks)?;
        Ok(Part {
            tenant,
            is_new,
            source,
            stubs,
            count,
        })
    }

    async fn show_dry_run(&self, remote: &Remote, part: &Part<'_>) -> Result<()> {
        let first_rows = part.source.first_rows()?;
        let summary = self.preview(part).await;
        let tenant = part.tenant.name();
        let mut outcome =
            json!({"tenant": tenant, "changes": part.count, "events": null, "revision": null});
        if !first_rows.is_empty() {
            outcome["first_rows"] = first_rows
                .iter()
                .map(|(line, row)| json!({"line": line, "assignment": row}))
                .collect();
        }
        if let Some(summary) = &summary {
            outcome["summary"] = json!(summary);
        }
        if !remote.json {
            let alarms = summary.iter().flat_map(summary::alarms);
            let access = summary.iter().flat_map(|it| summary::lines(it, Rows::None));
            alarms
                .chain(source::in_words(&first_rows))
                .chain(access)
                .for_each(|line| _ = say(line));
        }
        show(remote, &outcome, |_| {
            format!(
                "Checked {} for {tenant}. A dry run: nothing was written.",
                plural(part.count, "change")
            )
        });
        Ok(())
    }

    /// The file has passed its check, so a preview that fails is only remarked on.
    async fn preview(&self, part: &Part<'_>) -> Option<Summary> {
        let summarize = async {
            ensure!(
                part.count <= MAX_CHANGES_PREVIEWED,
                "it has more than {MAX_CHANGES_PREVIEWED} changes"
            );
            let mut changes = Vec::from_iter(part.stubs.iter().map(|it| it.change.clone()));
            for line in part.source.lines()? {
                changes.push(line?.1.map_err(anyhow::Error::msg)?);
            }
            if part.is_new {
                return Ok(preview::local_summary(&Projection::new(), &changes)?);
            }
            match preview::of_write(&part.tenant, Write::new(changes.clone()), Extent::Few).await {
                Err(error)
                    if matches!(error.code(), Some(Code::TooLarge | Code::ScopeTooSmall)) =>
                {
                    let copy = preview::local_copy(
                        &part.tenant,
                        remote::revision(&part.tenant, None).await?,
                    )
                    .await?;
                    Ok(preview::local_summary(&copy, &changes)?)
                }
                previewed => Ok(previewed?.summary.unwrap_or_default()),
            }
        };
        summarize
            .await
            .inspect_err(|error: &anyhow::Error| {
                note(format_args!("the access cannot be previewed: {error:#}"))
            })
            .ok()
    }

    /// Returns the number of events, and the last revision.
    async fn send(&self, name: &str, part: Part<'_>) -> Result<(u64, u64)> {
        if part.is_new {
            remote::create(&part.tenant).await?;
        }
        let mut batches = Batches::new(part.tenant, self.authorship.write([]), name, None);
        let progress = progress(
            Some(part.count),
            "{wide_bar} {human_pos}/{human_len} changes, {eta} left",
        )?;
        let sending = async {
            for stub in part.stubs {
                batches.push(stub).await?;
            }
            for line in part.source.lines()? {
                let (line, change) = line?;
                batches
                    .push(Located {
                        line,
                        change: change.map_err(anyhow::Error::msg)?,
                    })
                    .await?;
                progress.inc(1);
            }
            batches.flush().await
        };
        let outcome = sending.await;
        progress.finish_and_clear();
        outcome.with_context(|| match batches.sent {
            0 => "no commit is known to be written".into(),
            sent => format!(
                "the first {} are written, and the import can be run again",
                plural(sent, "change")
            ),
        })?;
        Ok((batches.events, batches.revision))
    }
}

fn write_policy(translation: &openfga::Translation, path: &Path) -> Result<()> {
    let draft = draft_of(path)?;
    let mut out = BufWriter::new(draft.as_file());
    translation.write_policy(&mut out)?;
    out.flush()?;
    drop(out);
    finish(draft, path)?;
    note(format_args!("wrote {}", path.display()));
    Ok(())
}
