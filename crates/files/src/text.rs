//! The one place where a file's bytes become text: UTF-8, with `\n` between lines and no byte-order
//! mark.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write};
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail};
use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1250, WINDOWS_1252};

const MAX_LINE_BYTES: u64 = 8 << 20;
const MAX_DOCUMENT_BYTES: u64 = 256 << 20;
const CHUNK_BYTES: usize = 64 * 1024;

pub fn parse_encoding(label: &str) -> Result<&'static Encoding, String> {
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or_else(|| "use a name such as utf-8, windows-1250 or shift_jis".into())
}

/// A file's bytes, which can be read more than once.
pub(crate) struct RawFile {
    pub name: String,
    pub file: File,
}

impl RawFile {
    /// `-` is standard input.
    pub fn open(path: &Path) -> Result<Self> {
        let name = if path == Path::new("-") {
            "standard input".into()
        } else {
            path.display().to_string()
        };
        let file = open_seekable(path).with_context(|| format!("cannot read {name}"))?;
        Ok(Self { name, file })
    }
}

/// A decoded copy in a temporary file, so that it can be read twice, in little memory, and cannot
/// change in between.
pub struct Text {
    pub name: String,
    /// What the user should be told, where the code page was guessed.
    pub remark: Option<String>,
    file: File,
}

impl Text {
    /// `-` is standard input.
    pub fn open(path: &Path, given: Option<&'static Encoding>) -> Result<Self> {
        Self::decoded(RawFile::open(path)?, given)
    }

    /// For a file that is UTF-8 already, with `\n` between lines.
    pub(crate) fn of_clean(RawFile { name, file }: RawFile) -> Self {
        Self {
            name,
            remark: None,
            file,
        }
    }

    pub(crate) fn decoded(source: RawFile, given: Option<&'static Encoding>) -> Result<Self> {
        let RawFile {
            name,
            file: mut source,
        } = source;
        source.rewind()?;
        let mut start = Vec::new();
        (&source)
            .take(1024)
            .read_to_end(&mut start)
            .with_context(|| format!("cannot read {name}"))?;
        let marked = detect(&start).with_context(|| name.clone())?.or(given);
        let line = match decode(&mut source, marked.unwrap_or(UTF_8))? {
            Ok(file) => {
                return Ok(Self {
                    name,
                    remark: None,
                    file,
                });
            }
            Err(line) => line,
        };
        if let Some(encoding) = marked {
            bail!("{name}:{line}: this is not valid {}", encoding.name());
        }
        let unknown_code_page = |line| {
            anyhow!(
                "{name}:{line}: this is not UTF-8, and its code page cannot be told: save it \
                 as UTF-8, or name the code page, as in --encoding windows-1252"
            )
        };
        if let Some(line) = first_doubtful_line(&mut source)? {
            return Err(unknown_code_page(line));
        }
        let remark = Some(format!(
            "{name} is not UTF-8, and was read as windows-1252; --encoding names another code page"
        ));
        Ok(Self {
            file: decode(&mut source, WINDOWS_1252)?.map_err(unknown_code_page)?,
            name,
            remark,
        })
    }

    /// The lines with their numbers, from the start. Only one such reading may be under way.
    pub fn lines(&self) -> Result<impl Iterator<Item = Result<(usize, String)>> + '_> {
        (&self.file).rewind()?;
        let mut reader = BufReader::with_capacity(CHUNK_BYTES, &self.file);
        Ok((1..).map_while(move |number| {
            let mut line = Vec::new();
            match reader
                .by_ref()
                .take(MAX_LINE_BYTES + 1)
                .read_until(b'\n', &mut line)
            {
                Ok(0) => None,
                Ok(_)
                    if line.pop_if(|byte| *byte == b'\n').is_none()
                        && line.len() as u64 > MAX_LINE_BYTES =>
                {
                    Some(Err(anyhow!(
                        "{}:{number}: the line is past the limit of {MAX_LINE_BYTES} bytes",
                        self.name
                    )))
                }
                Ok(_) => Some(
                    String::from_utf8(line)
                        .map(|line| (number, line))
                        .map_err(Into::into),
                ),
                Err(error) => Some(Err(error.into())),
            }
        }))
    }

    pub fn whole(&self) -> Result<String> {
        if self.file.metadata()?.len() > MAX_DOCUMENT_BYTES {
            bail!(
                "{} is past the limit of {MAX_DOCUMENT_BYTES} bytes",
                self.name
            );
        }
        (&self.file).rewind()?;
        Ok(io::read_to_string(&self.file)?)
    }
}

/// For a settings or key file, which needs no temporary file and has no flag for its code page.
pub fn read_small(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    File::open(path)?
        .take(MAX_LINE_BYTES)
        .read_to_end(&mut bytes)?;
    let is_western = || {
        std::str::from_utf8(&bytes).is_err()
            && bytes.split(|byte| *byte == b'\n').all(is_plainly_western)
    };
    let encoding =
        detect(&bytes)?.unwrap_or_else(|| if is_western() { WINDOWS_1252 } else { UTF_8 });
    match encoding.decode(&bytes) {
        (text, _, false) => Ok(text.replace("\r\n", "\n").replace('\r', "\n")),
        _ => bail!("it is not UTF-8, and its code page cannot be told: save it as UTF-8"),
    }
}

fn open_seekable(path: &Path) -> io::Result<File> {
    let mut source: Box<dyn Read> = match (path == Path::new("-")).then(io::stdin) {
        Some(stdin) => Box::new(stdin),
        None if path.metadata()?.is_file() => return File::open(path),
        None => Box::new(File::open(path)?),
    };
    let mut copy = tempfile::tempfile()?;
    io::copy(&mut source, &mut copy)?;
    copy.rewind().map(|()| copy)
}

/// What the first bytes say. Text of these formats is mostly ASCII, so in UTF-16 every other byte
/// is 0.
fn detect(start: &[u8]) -> Result<Option<&'static Encoding>> {
    let foreign: [(&[u8], &str); 5] = [
        (b"PK\x03\x04", "a workbook or a zip file, and not text"),
        (
            b"\xD0\xCF\x11\xE0",
            "an old or encrypted workbook: save the sheet as .xlsx or CSV",
        ),
        (b"\x1F\x8B", "compressed: unpack it first"),
        (b"\xFF\xFE\0\0", "UTF-32: save it as UTF-8"),
        (b"\0\0\xFE\xFF", "UTF-32: save it as UTF-8"),
    ];
    if let Some((_, what)) = foreign.iter().find(|(magic, _)| start.starts_with(magic)) {
        bail!("this is {what}");
    }
    let is_half_zero = |first: usize| {
        start
            .iter()
            .skip(first)
            .step_by(2)
            .filter(|byte| **byte == 0)
            .count()
            > start.len() / 4
    };
    let unmarked = [(1, UTF_16LE), (0, UTF_16BE)]
        .into_iter()
        .find(|(first, _)| is_half_zero(*first));
    Ok(Encoding::for_bom(start)
        .map(|(encoding, _)| encoding)
        .or(unmarked.map(|(_, encoding)| encoding)))
}

/// The inner error is the line of the first byte that does not fit the encoding.
fn decode(source: &mut File, encoding: &'static Encoding) -> Result<Result<File, usize>> {
    source.rewind()?;
    let mut out = BufWriter::new(tempfile::tempfile().context("cannot make a temporary file")?);
    let mut decoder = encoding.new_decoder_with_bom_removal();
    let mut chunk = vec![0; CHUNK_BYTES];
    let mut text = String::with_capacity(CHUNK_BYTES * 4);
    let mut line = 1;
    let mut after_return = false;
    loop {
        let read = source.read(&mut chunk)?;
        text.clear();
        let (result, _) =
            decoder.decode_to_string_without_replacement(&chunk[..read], &mut text, read == 0);
        let plain = text
            .strip_prefix('\n')
            .filter(|_| after_return)
            .unwrap_or(&text)
            .replace("\r\n", "\n")
            .replace('\r', "\n");
        after_return = if text.is_empty() {
            after_return
        } else {
            text.ends_with('\r')
        };
        line += plain.bytes().filter(|byte| *byte == b'\n').count();
        out.write_all(plain.as_bytes())?;
        match result {
            DecoderResult::InputEmpty if read == 0 => return Ok(Ok(out.into_inner()?)),
            DecoderResult::InputEmpty => {}
            _ => return Ok(Err(line)),
        }
    }
}

fn first_doubtful_line(source: &mut File) -> Result<Option<usize>> {
    source.rewind()?;
    let mut reader = BufReader::new(source);
    let mut line = Vec::new();
    for number in 1.. {
        line.clear();
        if reader
            .by_ref()
            .take(MAX_LINE_BYTES)
            .read_until(b'\n', &mut line)?
            == 0
        {
            break;
        }
        if !is_plainly_western(&line) {
            return Ok(Some(number));
        }
    }
    Ok(None)
}

/// A wrong guess would grant to a misspelt id. So windows-1252 is assumed only for letters that
/// windows-1250 has in the same place, and that stand within words of ASCII letters, which
/// Cyrillic, Greek or Chinese do not.
fn is_plainly_western(line: &[u8]) -> bool {
    let mut at = 0usize;
    line.chunk_by(|a, b| a.is_ascii() == b.is_ascii())
        .all(|run| {
            let neighbours = [
                at.checked_sub(1).map(|before| line[before]),
                line.get(at + run.len()).copied(),
            ];
            at += run.len();
            run.is_ascii()
                || (run.len() <= 2
                    && run.iter().all(|byte| *byte >= 0xC0)
                    && neighbours.iter().flatten().any(u8::is_ascii_alphabetic)
                    && WINDOWS_1252.decode_without_bom_handling(run).0
                        == WINDOWS_1250.decode_without_bom_handling(run).0)
        })
}
