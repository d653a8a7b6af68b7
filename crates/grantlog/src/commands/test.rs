use std::path::PathBuf;
use std::process::ExitCode;
use std::time::SystemTime;

use anyhow::Result;
use encoding_rs::Encoding;
use grantlog_projection::Projection;
use serde_json::json;

use super::show;
use crate::input::text::parse_encoding;
use crate::policy::rehearsal::rehearse;
use crate::policy::{Policy, role_names, yaml};
use crate::remote::Remote;
use crate::terminal::{BAD, Safe, styled};

#[derive(clap::Args)]
pub(super) struct Test {
    #[arg(required = true)]
    files: Vec<PathBuf>,
    /// The files' code page, where it is not UTF-8 or UTF-16
    #[arg(long, value_parser = parse_encoding)]
    encoding: Option<&'static Encoding>,
}

impl Test {
    pub async fn run(self, remote: &Remote) -> Result<ExitCode> {
        let (mut passed, mut failed) = (0, 0);
        for path in &self.files {
            let policy = Policy::read(path, self.encoding)?;
            let located = [&policy.definitions[..], &policy.data, &policy.test_data].concat();
            let (mut state, changes) = (Projection::new(), Vec::from_iter(located.iter().map(|it| it.change.clone())));
            rehearse(&mut state, &changes)
                .map_err(|error| policy.blame(&located, error, &Vec::from_iter(role_names(&located))))?;
            if policy.tests.is_empty() {
                return Err(policy.at(0, "the policy is valid, but has no `tests` to run"));
            }
            for test in &policy.tests {
                let line = yaml::line(test);
                let faults =
                    test.value.run(&state, SystemTime::now().into()).map_err(|error| policy.at(line, error))?;
                if faults.is_empty() {
                    passed += 1;
                    continue;
                }
                failed += 1;
                let failure =
                    json!({"file": policy.file, "line": line, "test": test.value.to_string(), "failure": faults});
                let place = format!("{}:{line}: {}", policy.file, test.value);
                show(remote, &failure, |_| {
                    format!("{} {}\n  {}", styled(BAD, "FAILED"), Safe(place), faults.join("\n  "))
                });
            }
        }
        show(remote, &json!({"passed": passed, "failed": failed}), |_| format!("{passed} passed, {failed} failed"));
        Ok(if failed == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }
}
