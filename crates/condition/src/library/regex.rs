//! Regular expressions in RE2's syntax, matched in linear time.
//!
//! Rust's syntax is nearly the same. Where it differs, a pattern is rewritten or refused, so that
//! none means something other than its author expects: `\d` is an ASCII digit, as in RE2.
//!
//! A pattern's *size* is counted on its syntax tree and not taken from the compiled form, since
//! that changes between versions of the library. The limit and the steps go by it.

use std::ops::Range;

use regex_automata::nfa::thompson::pikevm::PikeVM;
use regex_automata::nfa::thompson::{Config, WhichCaptures};
use regex_syntax::ast::parse::ParserBuilder;
use regex_syntax::ast::{
    AssertionKind, Ast, ClassPerl, ClassPerlKind, ClassSet, ClassSetItem, Flag, Flags,
    FlagsItemKind, RepetitionKind, RepetitionRange, Span,
};

use crate::fault::{Evaluated, error};
use crate::meter::Meter;
use crate::value::Value;

/// The most for one pattern, and for the literal patterns of one condition together.
pub(crate) const MAX_REGEX_SIZE: usize = 2000;
const MAX_PATTERN_BYTES: usize = 4096;
const MAX_PATTERN_LEVELS: u32 = 32;
/// A class such as `\pL` has hundreds of ranges.
const SIZE_OF_A_UNICODE_CLASS: usize = 100;
/// Without regard to case, a range is folded one code point at a time when it is compiled.
const CODE_POINTS_IN_A_UNIT: usize = 4096;
const STEPS_TO_COMPILE_A_UNIT: usize = 32;
/// Matching takes a step for so many pairs of a byte and a unit of size.
const PAIRS_IN_A_STEP: usize = 8;

pub(crate) struct Regex {
    machine: PikeVM,
    pub size: usize,
}

/// Reads a pattern, for its size and for the parts that Rust spells differently.
#[derive(Default)]
struct Translation {
    /// In the order of the pattern.
    replacements: Vec<(Range<usize>, &'static str)>,
}

impl Regex {
    /// Compiles a pattern, if its size is at most `room`. `pay` is told of the size first.
    pub fn compile(
        pattern: &str,
        room: usize,
        pay: impl FnOnce(usize) -> Evaluated<()>,
    ) -> Evaluated<Self> {
        let too_large = || {
            error(format!(
                "regular expressions are limited to a size of {MAX_REGEX_SIZE} in a condition"
            ))
        };
        let invalid = |cause: &dyn std::fmt::Display| {
            error(format!("the regular expression is not valid: {cause}"))
        };
        if pattern.len() > MAX_PATTERN_BYTES {
            return Err(too_large());
        }
        let tree = ParserBuilder::new()
            .nest_limit(MAX_PATTERN_LEVELS)
            .build()
            .parse(pattern);
        let tree = tree.map_err(|cause| invalid(cause.kind()))?;
        let mut translation = Translation::default();
        let size = translation
            .size_of(&tree)
            .map_err(|cause| invalid(&cause))?;
        if size > room {
            return Err(too_large());
        }
        pay(size)?;
        let mut translated = pattern.to_owned();
        for (span, text) in translation.replacements.into_iter().rev() {
            translated.replace_range(span, text);
        }
        let config = Config::new().which_captures(WhichCaptures::Implicit);
        let machine = PikeVM::builder().thompson(config).build(&translated);
        Ok(Self {
            machine: machine.map_err(|_| invalid(&"it names an unknown class"))?,
            size,
        })
    }

    /// For a pattern that is not a literal.
    pub(super) fn compile_metered(pattern: &str, meter: &Meter) -> Evaluated<Self> {
        meter.spend(pattern.len())?;
        Self::compile(pattern, MAX_REGEX_SIZE, |size| {
            meter.spend(size * STEPS_TO_COMPILE_A_UNIT)
        })
    }

    /// Whether it matches any part of a string.
    pub fn matches<'a>(&self, value: &Value, meter: &Meter) -> Evaluated<Value<'a>> {
        let Value::String(text) = value else {
            return Err(error(format!(
                "`matches` does not take a {}",
                value.type_name()
            )));
        };
        meter.spend(self.size + self.size * text.len() / PAIRS_IN_A_STEP)?;
        Ok(Value::Bool(
            self.machine
                .is_match(&mut self.machine.create_cache(), &**text),
        ))
    }
}

type Measured = Result<usize, &'static str>;

impl Translation {
    fn replace(&mut self, span: &Span, text: &'static str) -> usize {
        self.replacements
            .push((span.start.offset..span.end.offset, text));
        1
    }

    fn size_of(&mut self, tree: &Ast) -> Measured {
        let mut sum = |trees: &[Ast]| {
            trees.iter().try_fold(0_usize, |sum, tree| {
                Ok(sum.saturating_add(self.size_of(tree)?))
            })
        };
        Ok(match tree {
            Ast::Alternation(it) => sum(&it.asts)?,
            Ast::Concat(it) => sum(&it.asts)?,
            Ast::Empty(_) | Ast::Literal(_) | Ast::Dot(_) => 1,
            Ast::Flags(it) => check_flags(&it.flags).map(|()| 1)?,
            Ast::ClassUnicode(_) => SIZE_OF_A_UNICODE_CLASS,
            Ast::ClassPerl(class) => self.perl_class(class),
            Ast::ClassBracketed(class) => match &class.kind {
                ClassSet::Item(item) => 1 + self.size_of_class(item)?,
                ClassSet::BinaryOp(_) => return Err("escape &&, -- and ~~ within brackets"),
            },
            Ast::Assertion(it) => match it.kind {
                AssertionKind::WordBoundary => self.replace(&it.span, r"(?-u:\b)"),
                AssertionKind::NotWordBoundary => self.replace(&it.span, r"(?-u:\B)"),
                AssertionKind::StartLine
                | AssertionKind::EndLine
                | AssertionKind::StartText
                | AssertionKind::EndText => 1,
                _ => return Err(r"the only boundaries of words are \b and \B"),
            },
            Ast::Group(group) => {
                group.flags().map(check_flags).transpose()?;
                self.size_of(&group.ast)?
            }
            Ast::Repetition(it) => {
                let copies = match it.op.kind {
                    RepetitionKind::Range(
                        RepetitionRange::Exactly(most)
                        | RepetitionRange::AtLeast(most)
                        | RepetitionRange::Bounded(_, most),
                    ) => most.max(1) as usize,
                    _ => 1,
                };
                self.size_of(&it.ast)?
                    .saturating_mul(copies)
                    .saturating_add(1)
            }
        })
    }

    /// What the contents of brackets add to their size. ASCII adds nothing.
    fn size_of_class(&mut self, item: &ClassSetItem) -> Measured {
        Ok(match item {
            ClassSetItem::Empty(_) | ClassSetItem::Ascii(_) => 0,
            ClassSetItem::Literal(it) => usize::from(!it.c.is_ascii()),
            ClassSetItem::Range(it) => {
                let code_points = it.end.c as usize - it.start.c as usize;
                usize::from(!it.end.c.is_ascii()) + code_points / CODE_POINTS_IN_A_UNIT
            }
            ClassSetItem::Unicode(_) => SIZE_OF_A_UNICODE_CLASS,
            ClassSetItem::Perl(class) => self.perl_class(class) * usize::from(class.negated),
            ClassSetItem::Bracketed(_) => return Err("escape [ within brackets"),
            ClassSetItem::Union(all) => all
                .items
                .iter()
                .map(|item| self.size_of_class(item))
                .sum::<Measured>()?,
        })
    }

    fn perl_class(&mut self, class: &ClassPerl) -> usize {
        let ascii = match (&class.kind, class.negated) {
            (ClassPerlKind::Digit, false) => "[0-9]",
            (ClassPerlKind::Digit, true) => "[^0-9]",
            (ClassPerlKind::Space, false) => r"[\t\n\f\r ]",
            (ClassPerlKind::Space, true) => r"[^\t\n\f\r ]",
            (ClassPerlKind::Word, false) => "[0-9A-Za-z_]",
            (ClassPerlKind::Word, true) => "[^0-9A-Za-z_]",
        };
        self.replace(&class.span, ascii)
    }
}

fn check_flags(flags: &Flags) -> Result<(), &'static str> {
    let is_foreign = |kind: &FlagsItemKind| {
        matches!(
            kind,
            FlagsItemKind::Flag(Flag::Unicode | Flag::CRLF | Flag::IgnoreWhitespace)
        )
    };
    if flags.items.iter().any(|item| is_foreign(&item.kind)) {
        return Err("the only flags are i, m, s and U");
    }
    Ok(())
}
