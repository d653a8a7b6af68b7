//! What each name and call stands for. A misspelt one is refused when the rule is written, and so
//! is a literal that could never be read.

use super::tokens::Token;
use super::{Parser, SyntaxError, refuse};
use crate::expr::{Expr, Field, Link, Macro, Side};
use crate::fault::{Evaluated, Fault};
use crate::input::{RolePlace, RoleTest};
use crate::library::{Function, GLOBAL_FUNCTIONS, MAX_REGEX_SIZE, METHODS, Regex, Signature};
use crate::value::{TYPE_NAMES, Value};

type Parsing = Result<Expr, SyntaxError>;

/// An expression, and where it starts.
type Argument = (usize, Expr);

/// Each macro, with the most expressions that it takes after its variable.
const MACROS: [(&str, Macro, usize); 5] = [
    ("all", Macro::All, 1),
    ("exists", Macro::Exists, 1),
    ("exists_one", Macro::ExistsOne, 1),
    ("filter", Macro::Filter, 1),
    ("map", Macro::Map, 2),
];

fn blame<T>(literal: Evaluated<T>, offset: usize) -> Result<T, SyntaxError> {
    literal.or_else(|fault| match *fault {
        Fault::Error(cause) => refuse(offset, cause),
        _ => refuse(offset, "the literal cannot be read"),
    })
}

impl Parser<'_> {
    /// A variable, a type, or the call of a global function. A leading dot passes over the
    /// variables of macros.
    pub(super) fn name(&mut self) -> Parsing {
        let is_global = self.take(".");
        let offset = self.offset();
        let Some(&Token::Name(name)) = self.peek(0) else {
            return self.expected("a name");
        };
        let is_call = self.is_ahead(1, "(");
        let local = self.locals.iter().rposition(|local| *local == name);
        if let Some(index) = local.filter(|_| !is_global && !is_call) {
            self.skip(1);
            return Ok(Expr::Local(index));
        }
        if let Some(signature) = GLOBAL_FUNCTIONS
            .iter()
            .find(|(name, ..)| self.take_name(name, true))
        {
            return self.call(signature, None, offset);
        }
        if self.take_name("has", true) {
            return self.has(offset);
        }
        if self.take_name("has_role", true) {
            return self.has_role(offset);
        }
        if is_call {
            return refuse(offset, format!("there is no function `{name}`"));
        }
        if let Some(name) = TYPE_NAMES
            .into_iter()
            .find(|name| self.take_name(name, false))
        {
            return Ok(Expr::Constant(Value::Type(name)));
        }
        self.skip(1);
        self.variable(name, offset)
    }

    /// Takes a name, which may have dots, if it comes next. That of a call goes with its bracket.
    fn take_name(&mut self, name: &str, is_call: bool) -> bool {
        let is_next = name.split('.').enumerate().all(|(index, part)| {
            matches!(self.peek(2 * index), Some(Token::Name(it)) if *it == part)
                && (index == 0 || self.is_ahead(2 * index - 1, "."))
        });
        let tokens = 2 * name.split('.').count() - 1;
        let is_next = is_next && self.is_ahead(tokens, "(") == is_call;
        self.skip(if is_next {
            tokens + usize::from(is_call)
        } else {
            0
        });
        is_next
    }

    fn variable(&mut self, name: &str, offset: usize) -> Parsing {
        if let Some(side) = Side::ALL.into_iter().find(|side| side.name() == name) {
            return Ok(Expr::Entity(side, None));
        }
        let properties = match name {
            "permission" => return Ok(Expr::Permission),
            "context" => return Ok(Expr::Context),
            "action" => Expr::ActionProperties,
            "assignment" => Expr::AssignmentProperties(offset),
            _ => {
                let known = "subject, resource, target, permission, action, context and assignment";
                return refuse(
                    offset,
                    format!("there is no name `{name}`: a condition sees {known}"),
                );
            }
        };
        if !(self.take(".") && self.take_name("properties", false)) {
            return refuse(
                offset,
                format!("of `{name}`, a condition sees only `{name}.properties`"),
            );
        }
        Ok(properties)
    }

    pub(super) fn select(value: Expr, key: &str, offset: usize) -> Parsing {
        let Expr::Entity(side, None) = value else {
            return Ok(value.then(Link::Select(key.into())));
        };
        match Field::ALL.into_iter().find(|field| field.name() == key) {
            Some(field) => Ok(Expr::Entity(side, Some(field))),
            None => {
                let side = side.name();
                refuse(
                    offset,
                    format!(
                        "`{side}` has no field {key:?}: it has name, type, id, status and \
                         properties"
                    ),
                )
            }
        }
    }

    fn arguments(&mut self) -> Result<Vec<Argument>, SyntaxError> {
        let argument = |parser: &mut Self| Ok((parser.offset(), parser.expression()?));
        self.bracketed(")", |parser| parser.items_until(")", argument))
    }

    fn has(&mut self, offset: usize) -> Parsing {
        match self.bracketed(")", Self::expression)? {
            Expr::Entity(_, Some(_)) | Expr::ActionProperties | Expr::AssignmentProperties(_) => {
                return Ok(Expr::Constant(Value::Bool(true)));
            }
            Expr::Chain(first, mut links) => {
                if let Some(Link::Select(key)) = links.pop() {
                    return Ok(Expr::Chain(first, links).then(Link::Has(key)));
                }
            }
            _ => {}
        }
        refuse(offset, "`has` takes a field, as in has(context.ip)")
    }

    /// It takes only literals, so that what a rule depends on is known without judging it.
    fn has_role(&mut self, offset: usize) -> Parsing {
        let arguments = self.arguments()?;
        let place = match &*arguments {
            [_] => Some(RolePlace::Resource),
            [_, (_, Expr::Entity(Side::Target, None))] => Some(RolePlace::Target),
            [_, (_, name)] => name
                .as_literal_text()
                .map(|name| RolePlace::Named(name.into())),
            _ => None,
        };
        match arguments
            .first()
            .and_then(|(_, role)| role.as_literal_text())
            .zip(place)
        {
            Some((role, place)) => Ok(Expr::HasRole(RoleTest {
                role: role.into(),
                place,
                offset,
            })),
            None => refuse(
                offset,
                "write has_role('role'), has_role('role', target) or has_role('role', 'type:id')",
            ),
        }
    }

    /// The bracket after the method's name has been taken.
    pub(super) fn method(&mut self, receiver: Expr, name: &str, offset: usize) -> Parsing {
        if let Some(signature) = METHODS.iter().find(|(it, ..)| *it == name) {
            return self.call(signature, Some((offset, receiver)), offset);
        }
        let Some(&(_, kind, most)) = MACROS.iter().find(|(it, ..)| *it == name) else {
            return refuse(offset, format!("there is no function `{name}`"));
        };
        let misuse = || refuse(offset, format!("write `{name}` as in list.{name}(item, …)"));
        let Some(&Token::Name(variable)) = self.peek(0).filter(|_| self.is_ahead(1, ",")) else {
            return misuse();
        };
        self.skip(2);
        self.locals.push(variable);
        let body = self.arguments()?;
        self.locals.pop();
        if !(1..=most).contains(&body.len()) {
            return misuse();
        }
        Ok(receiver.then(Link::Macro(
            kind,
            body.into_iter().map(|(_, expr)| expr).collect(),
        )))
    }

    fn call(
        &mut self,
        &(name, function, least, most): &Signature,
        receiver: Option<Argument>,
        offset: usize,
    ) -> Parsing {
        let arguments = self.arguments()?;
        let count = arguments.len();
        let mut operands = receiver.into_iter().chain(arguments);
        let Some((first_offset, first)) =
            operands.next().filter(|_| (least..=most).contains(&count))
        else {
            let wanted = if least == most {
                least.to_string()
            } else {
                format!("{least} or {most}")
            };
            return refuse(
                offset,
                format!("`{name}` has {count} arguments here, and takes {wanted}"),
            );
        };
        let mut rest = Vec::from_iter(operands);
        if let (Function::Convert(_), Some(text)) = (function, first.as_literal_text())
            && let Some(value) = function.read_literal(text)
        {
            return blame(value, first_offset).map(Expr::Constant);
        }
        if let [(offset, last)] = &mut *rest
            && let Some(text) = last.as_literal_text()
        {
            if function == Function::Matches {
                let regex = Regex::compile(text, MAX_REGEX_SIZE - self.regex_size, |_| Ok(()));
                let regex = blame(regex, *offset)?;
                self.regex_size += regex.size;
                return Ok(first.then(Link::Matches(regex.into())));
            }
            if let Some(value) = function.read_literal(text) {
                *last = Expr::Constant(blame(value, *offset)?);
            }
        }
        Ok(first.then(Link::Call(
            function,
            rest.into_iter().map(|(_, expr)| expr).collect(),
        )))
    }
}
