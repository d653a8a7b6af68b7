//! Runs the commands that `docs/operating.md` gives, as they are written.

use super::{BINARY, ROOT_KEY, Ran, Server, clean, repository, run};

impl Server {
    /// The commands under a heading, in this server's folder and set to talk to it. They run one at
    /// a time, as they are asked for, so a test can do in between what the text says.
    pub fn runbook_steps(
        &self,
        heading: &str,
        variables: &[(&str, &str)],
    ) -> std::vec::IntoIter<Box<dyn FnOnce() -> Ran>> {
        let doc = std::fs::read_to_string(repository().join("docs/operating.md")).unwrap();
        let section = doc
            .split_once(&format!("\n### {heading}\n"))
            .unwrap_or_else(|| panic!("no runbook {heading:?}"))
            .1;
        let commands = section
            .split_once("```sh\n")
            .unwrap()
            .1
            .split_once("```")
            .unwrap()
            .0;
        let step = |line: &str| -> Box<dyn FnOnce() -> Ran> {
            let mut shell = clean("bash", self.folder.path());
            shell.args([
                "-u",
                "-c",
                &format!("grantlog() {{ {BINARY:?} \"$@\"; }}; {line}"),
            ]);
            shell.envs([
                ("GRANTLOG_URL", self.api.url.as_str()),
                ("GRANTLOG_KEY", ROOT_KEY),
                ("FOLDER", &self.data_dir()),
            ]);
            shell.envs(variables.iter().copied());
            Box::new(move || run(&mut shell))
        };
        Vec::from_iter(commands.lines().map(step)).into_iter()
    }

    /// All that a runbook prints. Each of its commands must succeed.
    #[track_caller]
    pub fn runbook(&self, heading: &str, variables: &[(&str, &str)]) -> String {
        self.runbook_steps(heading, variables)
            .map(|step| step().ok())
            .collect()
    }
}
