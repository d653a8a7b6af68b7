//! From text to a tree: `tokens` cuts it up, `grammar` puts it together, and `names` says what each
//! name and call stands for.

mod grammar;
mod literals;
mod names;
mod tokens;

use self::tokens::Token;
use crate::expr::Expr;

/// The longest condition.
pub const MAX_BYTES: usize = 4096;
/// How deep the brackets of a condition may nest.
pub const MAX_LEVELS: usize = 32;

/// Why a condition is refused, and where.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SyntaxError {
    /// The byte of the source at which the fault starts.
    pub offset: usize,
    /// The cause and the fix, in words.
    pub cause: String,
}

fn refuse<T>(offset: usize, cause: impl Into<String>) -> Result<T, SyntaxError> {
    Err(SyntaxError {
        offset,
        cause: cause.into(),
    })
}

/// The line and the column of a byte, both counted from 1. Columns count code points.
pub fn line_and_column(source: &str, offset: usize) -> (usize, usize) {
    let before = &source[..source.floor_char_boundary(offset)];
    let line = before.rsplit('\n').next().unwrap_or_default();
    (1 + before.matches('\n').count(), 1 + line.chars().count())
}

pub(crate) struct Parsed {
    pub root: Expr,
    /// The size of its literal regular expressions together.
    pub regex_size: usize,
}

struct Parser<'s> {
    /// The tokens that are left, each with its offset. The next one is the last.
    tokens: Vec<(usize, Token<'s>)>,
    end: usize,
    /// The brackets that are open.
    levels: usize,
    /// The variables of the macros that are open, outermost first.
    locals: Vec<&'s str>,
    regex_size: usize,
}

pub(crate) fn parse(source: &str) -> Result<Parsed, SyntaxError> {
    if source.len() > MAX_BYTES {
        return refuse(
            MAX_BYTES,
            format!("a condition is limited to {MAX_BYTES} bytes"),
        );
    }
    let mut tokens = tokens::of(source)?;
    tokens.reverse();
    let mut parser = Parser {
        tokens,
        end: source.len(),
        levels: 0,
        locals: Vec::new(),
        regex_size: 0,
    };
    let root = parser.expression()?;
    if !parser.tokens.is_empty() {
        return parser.expected("an operator");
    }
    Ok(Parsed {
        root,
        regex_size: parser.regex_size,
    })
}

impl<'s> Parser<'s> {
    /// A token to come; 0 is the next.
    fn peek(&self, ahead: usize) -> Option<&Token<'s>> {
        self.tokens.iter().rev().nth(ahead).map(|(_, token)| token)
    }

    /// Where the next token starts.
    fn offset(&self) -> usize {
        self.tokens.last().map_or(self.end, |(offset, _)| *offset)
    }

    fn is_ahead(&self, ahead: usize, symbol: &str) -> bool {
        matches!(self.peek(ahead), Some(Token::Symbol(it)) if *it == symbol)
    }

    fn skip(&mut self, count: usize) {
        self.tokens
            .truncate(self.tokens.len().saturating_sub(count));
    }

    /// Takes a symbol if it comes next.
    fn take(&mut self, symbol: &str) -> bool {
        let is_next = self.is_ahead(0, symbol);
        self.skip(is_next.into());
        is_next
    }

    fn expect(&mut self, symbol: &str) -> Result<(), SyntaxError> {
        if self.take(symbol) {
            Ok(())
        } else {
            self.expected(&format!("`{symbol}`"))
        }
    }

    fn expected<T>(&self, what: &str) -> Result<T, SyntaxError> {
        let found = match self.peek(0) {
            None => "the condition ends".into(),
            Some(Token::Symbol(text) | Token::Name(text)) => format!("found `{text}`"),
            Some(_) => "found a literal".into(),
        };
        refuse(self.offset(), format!("expected {what}, but {found}"))
    }

    /// Reads what lies between a bracket that was just taken and its partner.
    fn bracketed<T>(
        &mut self,
        closer: &str,
        read: impl FnOnce(&mut Self) -> Result<T, SyntaxError>,
    ) -> Result<T, SyntaxError> {
        if self.levels == MAX_LEVELS {
            return refuse(
                self.offset(),
                format!("brackets nest deeper than {MAX_LEVELS} levels"),
            );
        }
        self.levels += 1;
        let contents = read(self)?;
        self.levels -= 1;
        self.expect(closer).map(|()| contents)
    }

    /// Items with commas between them, up to a closing bracket, which is left.
    fn items_until<T>(
        &mut self,
        closer: &str,
        read: impl Fn(&mut Self) -> Result<T, SyntaxError>,
    ) -> Result<Vec<T>, SyntaxError> {
        let mut items = Vec::new();
        while !self.is_ahead(0, closer) {
            items.push(read(self)?);
            if !self.take(",") {
                break;
            }
        }
        Ok(items)
    }
}
