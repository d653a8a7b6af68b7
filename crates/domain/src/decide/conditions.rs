//! Compiles the condition of a rule.

use grantlog_condition::{Condition, RolePlace, line_and_column};

use crate::names::{self, Form, Quoted};
use crate::{Code, Error, Result, Rule, TextPosition};

impl Rule {
    /// Compiles the condition, and checks all of it that does not depend on the tenant.
    #[doc(hidden)]
    pub fn compile(&self) -> Result<Condition> {
        let condition = Condition::compile(&self.when)
            .map_err(|fault| self.bad_condition(fault.offset, &fault.cause))?;
        let reads = condition.reads();
        if let Some(offset) = reads.assignment.filter(|_| self.role.is_none()) {
            return Err(self.bad_condition(offset, "only a rule with a role sees `assignment`"));
        }
        for (test, _) in &reads.roles {
            if let RolePlace::Named(name) = &test.place
                && !matches!(names::form(name), Ok(Form::Named(_)))
            {
                let cause = format!(
                    "has_role takes one resource as type:id, and not {}",
                    Quoted(name)
                );
                return Err(self.bad_condition(test.offset, &cause));
            }
        }
        Ok(condition)
    }

    /// The resources that it names, as its subject or target or in its condition.
    #[doc(hidden)]
    pub fn resources(&self) -> Result<Vec<String>> {
        let is_resource = |name: &&String| names::form(name).is_ok_and(Form::is_resource);
        let sides = self.subject.iter().chain(&self.target).filter(is_resource);
        let condition = self.compile()?;
        let tested = condition.reads().named_resources().map(String::from);
        Ok(sides.cloned().chain(tested).collect())
    }

    pub(super) fn bad_condition(&self, offset: usize, cause: &str) -> Error {
        let (line, column) = line_and_column(&self.when, offset);
        let place = match line {
            1 => format!("column {column}"),
            _ => format!("line {line}, column {column}"),
        };
        let detail = format!(
            "in the condition of rule {}, at {place}: {cause}",
            Quoted(&self.name)
        );
        Error {
            position: Some(TextPosition {
                line: line as u32,
                column: column as u32,
            }),
            ..Code::BadCondition.because(detail)
        }
    }
}
