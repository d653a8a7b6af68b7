//! Walks a condition's tree.

use crate::expr::{Expr, Field, Link, Macro, Side};
use crate::fault::{Evaluated, Faults, Interrupted, error, missing};
use crate::input::{Host, Input, Sent};
use crate::key_test;
use crate::library::{Function, Library};
use crate::value::{Object, Value};

pub(crate) struct Evaluator<'a> {
    library: Library<'a>,
    /// The variables of the macros that are under way, outermost first.
    locals: Vec<Value<'a>>,
}

fn as_bool(value: Value) -> Evaluated<bool> {
    match value {
        Value::Bool(it) => Ok(it),
        other => Err(error(format!(
            "a bool is needed, and this is of type {}",
            other.type_name()
        ))),
    }
}

impl<'a> Evaluator<'a> {
    pub fn new(input: &'a Input<'a>, host: &'a dyn Host) -> Self {
        Self {
            library: Library::new(input, host),
            locals: Vec::new(),
        }
    }

    /// Tells the host of the last steps.
    pub fn finish(self) -> Result<(), Interrupted> {
        self.library.meter.flush()
    }

    /// The value of a whole condition.
    pub fn run(&mut self, root: &'a Expr) -> Evaluated<Value<'a>> {
        match key_test::evaluate(root, self.library.input, &self.library.meter)? {
            Some(holds) => Ok(Value::Bool(holds)),
            None => self.evaluate(root),
        }
    }

    fn evaluate(&mut self, expr: &'a Expr) -> Evaluated<Value<'a>> {
        let input = self.library.input;
        self.library.meter.spend(1)?;
        match expr {
            Expr::Constant(value) => Ok(value.borrowed()),
            Expr::Local(index) => Ok(self.locals[*index].clone()),
            Expr::Entity(side, Some(field)) => self.field(*side, *field),
            Expr::Entity(side, None) => self.entity(*side),
            Expr::Permission if input.permission.ends_with('*') => {
                Err(missing("permission".into()))
            }
            Expr::Permission => Ok(Value::text(input.permission)),
            Expr::Context => Ok(self.object("", Some(Sent::Context))),
            Expr::ActionProperties => Ok(self.object("", Some(Sent::Action))),
            Expr::AssignmentProperties(_) => Ok(self.object(input.assignment, None)),
            Expr::HasRole(test) => Ok(Value::Bool(self.library.meter.host().has_role(test)?)),
            Expr::List(items) => Value::list(self.all_of(items.iter(), Faults::strict())?),
            Expr::Map(entries) => {
                let parts = entries.iter().flat_map(|(key, value)| [key, value]);
                let parts = self.all_of(parts, Faults::strict())?;
                self.library.map_of(&parts)
            }
            Expr::Logic { decisive, operands } => {
                self.logic(*decisive, operands.iter(), Self::test)
            }
            Expr::Choice { arms, otherwise } => self.choice(arms, otherwise),
            Expr::Chain(first, links) => {
                let mut value = self.evaluate(first);
                for link in links {
                    self.library.meter.spend(1)?;
                    value = self.follow(value, link);
                }
                value
            }
        }
    }

    fn test(&mut self, expr: &'a Expr) -> Evaluated<bool> {
        match key_test::evaluate(expr, self.library.input, &self.library.meter)? {
            Some(holds) => Ok(holds),
            None => as_bool(self.evaluate(expr)?),
        }
    }

    fn object(&self, stored: &'a str, sent: Option<Sent>) -> Value<'a> {
        let sent = sent.map(|sent| (sent, sent.json(self.library.input)));
        Value::Object(Object { stored, sent })
    }

    fn field(&self, side: Side, field: Field) -> Evaluated<Value<'a>> {
        let input = self.library.input;
        let (entity, sent) = match side {
            Side::Subject => (&input.subject, Some(Sent::Subject)),
            Side::Resource => (&input.resource, Some(Sent::Resource)),
            Side::Target => (&input.target, None),
        };
        let type_and_id = || match entity.name.split_once(':') {
            Some(parts) => parts,
            None if entity.name == "anonymous" => ("", ""),
            None => (entity.name, ""),
        };
        let unknown = || missing(format!("{}.{}", side.name(), field.name()));
        Ok(match field {
            Field::Id | Field::Name if entity.name.ends_with('*') && type_and_id().1 == "*" => {
                return Err(unknown());
            }
            Field::Id | Field::Name | Field::Type if entity.name == "*" => return Err(unknown()),
            Field::Id => Value::text(type_and_id().1),
            Field::Name => Value::text(entity.name),
            Field::Properties => self.object(entity.stored, sent),
            Field::Status => entity.status.map_or(Value::Null, Value::text),
            Field::Type => Value::text(type_and_id().0),
        })
    }

    fn entity(&self, side: Side) -> Evaluated<Value<'a>> {
        self.library.meter.spend(Field::ALL.len())?;
        let entry = |field: Field| Ok((Value::text(field.name()), self.field(side, field)?));
        Value::map(
            Field::ALL
                .into_iter()
                .map(entry)
                .collect::<Evaluated<_>>()?,
        )
    }

    /// The values of expressions, unless one has a fault or `faults` has one already.
    fn all_of(
        &mut self,
        exprs: impl Iterator<Item = &'a Expr>,
        mut faults: Faults,
    ) -> Evaluated<Vec<Value<'a>>> {
        let mut values = Vec::new();
        for expr in exprs {
            values.extend(faults.take(self.evaluate(expr))?);
        }
        faults.finish().map(|()| values)
    }

    /// The decisive value if any operand has it, whatever becomes of the others.
    fn logic<T>(
        &mut self,
        decisive: bool,
        operands: impl Iterator<Item = T>,
        test: impl Fn(&mut Self, T) -> Evaluated<bool>,
    ) -> Evaluated<Value<'a>> {
        let mut faults = Faults::logical();
        for operand in operands {
            if faults.take(test(self, operand))? == Some(decisive) {
                return Ok(Value::Bool(decisive));
            }
        }
        faults.finish().map(|()| Value::Bool(!decisive))
    }

    fn choice(&mut self, arms: &'a [(Expr, Expr)], otherwise: &'a Expr) -> Evaluated<Value<'a>> {
        for (test, result) in arms {
            if self.test(test)? {
                return self.evaluate(result);
            }
        }
        self.evaluate(otherwise)
    }

    fn follow(&mut self, value: Evaluated<Value<'a>>, link: &'a Link) -> Evaluated<Value<'a>> {
        match link {
            Link::Select(key) => self.library.select(&value?, &Value::text(key)),
            Link::Has(key) => self
                .library
                .has_key(&value?, &Value::text(key))
                .map(Value::Bool),
            Link::Call(function, operands) => self.call(*function, value, operands),
            Link::Matches(regex) => regex.matches(&value?, &self.library.meter),
            Link::Macro(kind, body) => self.comprehension(*kind, &value?, body),
        }
    }

    /// Every operand is evaluated even after a fault, so that all missing input is named at once.
    fn call(
        &mut self,
        function: Function,
        first: Evaluated<Value<'a>>,
        operands: &'a [Expr],
    ) -> Evaluated<Value<'a>> {
        let mut faults = Faults::strict();
        let first = faults.take(first)?.unwrap_or(Value::Null);
        // Most calls have one more operand, which needs no vector.
        if let [second] = operands {
            let second = faults.take(self.evaluate(second))?;
            faults.finish()?;
            return self.library.call(function, &first, second.as_slice());
        }
        let rest = self.all_of(operands.iter(), faults)?;
        self.library.call(function, &first, &rest)
    }

    fn with_local<T>(&mut self, item: &Value<'a>, evaluate: impl FnOnce(&mut Self) -> T) -> T {
        self.locals.push(item.clone());
        let result = evaluate(self);
        self.locals.pop();
        result
    }

    fn comprehension(
        &mut self,
        kind: Macro,
        range: &Value<'a>,
        body: &'a [Expr],
    ) -> Evaluated<Value<'a>> {
        let items = self.library.items_of(range)?;
        let (test, transform) = match kind {
            Macro::Map => (body.first().filter(|_| body.len() > 1), body.last()),
            _ => (body.first(), None),
        };
        let passes = |evaluator: &mut Self| test.map_or(Ok(true), |test| evaluator.test(test));
        if let Macro::All | Macro::Exists = kind {
            return self.logic(kind == Macro::Exists, items.iter(), |evaluator, item| {
                evaluator.with_local(item, passes)
            });
        }
        let mut faults = Faults::strict();
        let mut results = Vec::new();
        for item in items.iter() {
            let result = self.with_local(item, |evaluator| match (passes(evaluator)?, transform) {
                (false, _) => Ok(None),
                (true, None) => Ok(Some(item.clone())),
                (true, Some(transform)) => evaluator.evaluate(transform).map(Some),
            });
            results.extend(faults.take(result)?.flatten());
        }
        faults.finish()?;
        match kind {
            Macro::ExistsOne => Ok(Value::Bool(results.len() == 1)),
            _ => Value::list(results),
        }
    }
}
