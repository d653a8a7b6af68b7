//! Fills in a template's placeholders.

use std::collections::{BTreeMap, BTreeSet};

use super::validate::validate_assignment;
use crate::names::{Quoted, placeholder};
use crate::{Assignment, Code, Result, Template};

impl Template {
    /// The assignments with their placeholders filled, one at a time, each valid or an error.
    ///
    /// The values must have passed `validate`, which bounds what each entry copies.
    #[doc(hidden)]
    pub fn expand(
        self,
        values: &BTreeMap<String, String>,
    ) -> Result<impl Iterator<Item = Result<Assignment>>> {
        self.check_values(values)?;
        Ok(self.assignments.into_iter().map(|mut entry| {
            for side in [&mut entry.subject, &mut entry.target] {
                if let Some(value) = placeholder(side).and_then(|name| values.get(name)) {
                    side.clone_from(value);
                }
            }
            validate_assignment(&entry).map(|()| entry)
        }))
    }

    /// Every placeholder needs a value, and every value a placeholder.
    fn check_values(&self, values: &BTreeMap<String, String>) -> Result<()> {
        let template = Quoted(&self.name);
        let sides = self
            .assignments
            .iter()
            .flat_map(|entry| [&entry.subject, &entry.target]);
        let mut used = BTreeSet::new();
        for name in sides.filter_map(|side| placeholder(side)) {
            if !values.contains_key(name) {
                let detail = format!(
                    "template {template} needs a value for {} in `with`",
                    Quoted(name)
                );
                return Err(Code::TemplateValues.because(detail));
            }
            used.insert(name);
        }
        if let Some(unused) = values.keys().find(|name| !used.contains(name.as_str())) {
            let detail = format!(
                "template {template} has no placeholder {}: remove it from `with`",
                Quoted(unused)
            );
            return Err(Code::TemplateValues.because(detail));
        }
        Ok(())
    }

    #[doc(hidden)]
    pub fn unknown(name: &str) -> crate::Error {
        Code::UnknownTemplate.because(format!(
            "there is no template {}: define it with put_template",
            Quoted(name)
        ))
    }
}
