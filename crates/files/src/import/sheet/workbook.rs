//! A sheet of an `.xlsx` workbook as CSV, with each row on the line of its number.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};
use encoding_rs::Encoding;

use crate::hints::did_you_mean;
use crate::text::{RawFile, Text};

/// For the workbook's parts together, and again for the text of the sheet, since many cells can
/// share one long string.
const MAX_UNPACKED_BYTES: u64 = 256 << 20;
const MAX_ROWS: u32 = 1_048_576;
const MAX_COLUMNS: u32 = 16_384;
/// A spreadsheet keeps 15 digits of a number.
const SMALLEST_ROUNDED_NUMBER: f64 = 1e15;

type Workbook<'a> = Xlsx<BufReader<&'a File>>;

/// Opens a file that may be a workbook. `sheet` is needed if it has several that are filled in.
pub fn open(path: &Path, encoding: Option<&'static Encoding>, sheet: Option<&str>) -> Result<Text> {
    let source = RawFile::open(path)?;
    let mut start = [0; 4];
    if (&source.file).read_exact(&mut start).is_err() || start != *b"PK\x03\x04" {
        ensure!(sheet.is_none(), "--sheet goes with an .xlsx workbook");
        return Text::decoded(source, encoding);
    }
    let file = convert(&source.file, sheet).with_context(|| source.name.clone())?;
    Ok(Text::of_clean(RawFile { file, ..source }))
}

fn convert(mut file: &File, sheet: Option<&str>) -> Result<File> {
    let unreadable = "this is no .xlsx workbook that can be read: save the sheet as CSV";
    ensure!(
        is_within_the_limit(file).context(unreadable)?,
        "unpacked, it is past the limit of {MAX_UNPACKED_BYTES} bytes: save the sheet as CSV"
    );
    file.rewind()?;
    let mut workbook = Xlsx::new(BufReader::new(file)).context(unreadable)?;
    let name = choose_sheet(&mut workbook, sheet)?;
    let mut csv = Csv {
        out: BufWriter::new(tempfile::tempfile()?),
        bytes: 0,
        lines: 0,
        merged: BTreeMap::new(),
    };
    let regions = workbook.merge_cells_by_sheet_name(&name)?.into_iter();
    let last_rows = BTreeMap::from_iter(regions.map(|it| (it.start, it.end.0)));
    let mut reader = workbook.worksheet_cells_reader(&name)?;
    let (mut row, mut cells) = (0, BTreeMap::new());
    while let Some(cell) = reader.next_cell_with_formula_metadata()? {
        let (line, column) = cell.pos;
        ensure!(
            (row..MAX_ROWS).contains(&line) && column < MAX_COLUMNS,
            unreadable
        );
        if line > row {
            csv.write_row(row, std::mem::take(&mut cells))?;
            row = line;
        }
        ensure!(
            cell.formula.is_none() || cell.value != DataRef::Empty,
            "row {} has a formula without its result: open the workbook, and save it again",
            row + 1
        );
        let text = text_of(&cell.value);
        csv.count(text.len())?;
        if let Some(last) = last_rows.get(&cell.pos) {
            csv.merged.insert(column, (*last, text.clone()));
        }
        cells.extend((!text.is_empty()).then_some((column, text)));
    }
    csv.write_row(row, cells)?;
    Ok(csv.out.into_inner()?)
}

/// The sizes that an archive states can be false, so this unpacks and counts.
fn is_within_the_limit(file: &File) -> Result<bool> {
    let mut archive = zip::ZipArchive::new(BufReader::new(file))?;
    let mut bytes = 0;
    for index in 0..archive.len() {
        let mut part = archive
            .by_index(index)?
            .take(MAX_UNPACKED_BYTES + 1 - bytes);
        bytes += io::copy(&mut part, &mut io::sink())?;
        if bytes > MAX_UNPACKED_BYTES {
            return Ok(false);
        }
    }
    Ok(true)
}

fn choose_sheet(workbook: &mut Workbook, wanted: Option<&str>) -> Result<String> {
    let sheets = workbook.sheets_metadata().to_vec();
    let names = || sheets.iter().map(|it| it.name.as_str());
    if let Some(wanted) = wanted {
        let found = names().find(|name| name.to_lowercase() == wanted.to_lowercase());
        let absent = || {
            format!(
                "it has no sheet {wanted:?}{}",
                did_you_mean(wanted, names())
            )
        };
        return found.map(String::from).with_context(absent);
    }
    let mut filled = Vec::new();
    for sheet in &sheets {
        if sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible {
            let mut reader = workbook.worksheet_cells_reader(&sheet.name)?;
            while let Some(cell) = reader.next_cell()? {
                if *cell.get_value() != DataRef::Empty {
                    filled.push(&sheet.name);
                    break;
                }
            }
        }
        if let [one, other] = filled[..] {
            bail!("it has several sheets, such as {one:?} and {other:?}: choose one with --sheet");
        }
    }
    filled.pop().cloned().context("it holds nothing to import")
}

fn text_of(value: &DataRef) -> String {
    match value {
        DataRef::Empty => String::new(),
        DataRef::SharedString(text) => text.trim().into(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.trim().into()
        }
        DataRef::Bool(truth) => truth.to_string(),
        DataRef::Int(number) => number.to_string(),
        // It is written as the spreadsheet shows it, so that it is refused as an id.
        DataRef::Float(number) if number.abs() >= SMALLEST_ROUNDED_NUMBER => {
            format!("{number:E}").replace('E', "E+")
        }
        DataRef::Float(number) => number.to_string(),
        DataRef::DateTime(time) if time.is_datetime() => {
            let (year, month, day, hour, minute, second, _) = time.to_ymd_hms_milli();
            format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
        }
        DataRef::DateTime(duration) => duration.as_f64().to_string(),
        DataRef::Error(error) => error.to_string(),
    }
}

struct Csv {
    out: BufWriter<File>,
    bytes: u64,
    lines: u32,
    /// By column: the last row of a merged cell, and its text. Only its first row holds that, and
    /// an expiry must reach them all.
    merged: BTreeMap<u32, (u32, String)>,
}

impl Csv {
    fn count(&mut self, bytes: usize) -> Result<()> {
        self.bytes += bytes as u64;
        ensure!(
            self.bytes <= MAX_UNPACKED_BYTES,
            "its text is past the limit of {MAX_UNPACKED_BYTES} bytes: save the sheet as CSV"
        );
        Ok(())
    }

    fn write_row(&mut self, row: u32, mut cells: BTreeMap<u32, String>) -> Result<()> {
        if cells.is_empty() {
            return Ok(());
        }
        self.merged.retain(|_, (last, _)| *last >= row);
        let mut added = 0;
        for (column, (_, text)) in &self.merged {
            added += cells.entry(*column).or_insert_with(|| text.clone()).len();
        }
        let mut line = "\n".repeat((row - self.lines) as usize);
        let mut commas = 0;
        for (column, text) in cells {
            // Another control character stands for a line break, so that a row stays on its line.
            let text = text.replace('"', "\"\"").replace(['\n', '\r'], "\u{b}");
            line.extend([&",".repeat((column - commas) as usize), "\"", &text, "\""]);
            commas = column;
        }
        self.lines = row;
        self.count(added + commas as usize)?;
        Ok(self.out.write_all(line.as_bytes())?)
    }
}
