//! CEL's grammar, from the operators that bind least to those that bind most.

use super::tokens::Token;
use super::{Parser, SyntaxError, refuse};
use crate::expr::{Expr, Link};
use crate::library::{Function, Operator};
use crate::value::Value;

type Parsing = Result<Expr, SyntaxError>;

fn operator(operator: Operator, operand: Option<Expr>) -> Link {
    Link::Call(Function::Operator(operator), Vec::from_iter(operand))
}

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Parsing {
        let mut arms = Vec::new();
        let mut last = self.logic(true)?;
        while self.take("?") {
            arms.push((last, self.logic(true)?));
            self.expect(":")?;
            last = self.logic(true)?;
        }
        Ok(if arms.is_empty() {
            last
        } else {
            Expr::Choice {
                arms,
                otherwise: last.into(),
            }
        })
    }

    /// Operands with `||` between them if the decisive value is true, and otherwise with `&&`.
    fn logic(&mut self, decisive: bool) -> Parsing {
        let mut operands = Vec::new();
        loop {
            let operand = if decisive {
                self.logic(false)?
            } else {
                self.binary(&Operator::BY_PRECEDENCE)?
            };
            let is_last = !self.take(if decisive { "||" } else { "&&" });
            if is_last && operands.is_empty() {
                return Ok(operand);
            }
            operands.push(operand);
            if is_last {
                return Ok(Expr::Logic { decisive, operands });
            }
        }
    }

    fn binary(&mut self, precedences: &[&[Operator]]) -> Parsing {
        let [operators, tighter @ ..] = precedences else {
            return self.unary();
        };
        let mut left = self.binary(tighter)?;
        while let Some(&found) = operators.iter().find(|it| self.take(it.symbol())) {
            left = left.then(operator(found, Some(self.binary(tighter)?)));
        }
        Ok(left)
    }

    fn unary(&mut self) -> Parsing {
        let prefix = if self.is_ahead(0, "!") {
            Operator::Not
        } else {
            Operator::Negate
        };
        let mut count = 0;
        while !self.is_at_a_negative_int() && self.take(prefix.symbol()) {
            count += 1;
        }
        let operand = self.member()?;
        Ok((0..count).fold(operand, |operand, _| operand.then(operator(prefix, None))))
    }

    /// The sign of an int belongs to the literal, since the least int has no positive partner.
    fn is_at_a_negative_int(&self) -> bool {
        self.is_ahead(0, "-") && matches!(self.peek(1), Some(Token::Magnitude(_)))
    }

    fn member(&mut self) -> Parsing {
        let mut value = self.primary()?;
        loop {
            value = if self.take(".") {
                self.after_dot(value)?
            } else if self.take("[") {
                self.index(value)?
            } else {
                return Ok(value);
            };
        }
    }

    fn after_dot(&mut self, value: Expr) -> Parsing {
        let offset = self.offset();
        match self.peek(0) {
            Some(&Token::Name(name)) if self.is_ahead(1, "(") => {
                self.skip(2);
                self.method(value, name, offset)
            }
            Some(&(Token::Name(name) | Token::QuotedName(name))) => {
                self.skip(1);
                Self::select(value, name, offset)
            }
            _ => self.expected("the name of a field or function"),
        }
    }

    fn index(&mut self, value: Expr) -> Parsing {
        let offset = self.offset();
        let index = self.bracketed("]", Self::expression)?;
        match index.as_literal_text() {
            Some(key) => Self::select(value, key, offset),
            None => Ok(value.then(operator(Operator::Index, Some(index)))),
        }
    }

    fn primary(&mut self) -> Parsing {
        let offset = self.offset();
        let sign = if self.is_at_a_negative_int() && self.take("-") {
            -1
        } else {
            1
        };
        let literal = match self.peek(0) {
            Some(Token::Literal(value)) => value.clone(),
            Some(&Token::Magnitude(magnitude)) => match (sign * i128::from(magnitude)).try_into() {
                Ok(int) => Value::Int(int),
                Err(_) => return refuse(offset, "the number is out of range: a uint ends in u"),
            },
            Some(Token::Name(_) | Token::Symbol(".")) => return self.name(),
            _ => return self.in_brackets(),
        };
        self.skip(1);
        Ok(Expr::Constant(literal))
    }

    fn in_brackets(&mut self) -> Parsing {
        if self.take("(") {
            return self.bracketed(")", Self::expression);
        }
        if self.take("[") {
            let items = self.bracketed("]", |parser| parser.items_until("]", Self::expression))?;
            let constants = items
                .iter()
                .map(|item| item.as_constant().cloned())
                .collect::<Option<_>>();
            let constant = constants.and_then(|values| Value::list(values).ok());
            return Ok(constant.map_or(Expr::List(items), Expr::Constant));
        }
        if self.take("{") {
            return self
                .bracketed("}", |parser| parser.items_until("}", Self::entry))
                .map(Expr::Map);
        }
        self.expected("a value")
    }

    fn entry(&mut self) -> Result<(Expr, Expr), SyntaxError> {
        let key = self.expression()?;
        self.expect(":")?;
        Ok((key, self.expression()?))
    }
}
