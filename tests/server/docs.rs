//! The `console` blocks of the docs, and the examples, against a demo server.
//!
//! In such a block a line that starts with `$ ` is a command, and the lines after it are its
//! output, in which `…` stands for any text. A block whose opening line has `file=NAME` is
//! written to that file first.
//!
//! A command must exit with the code that its output implies: 1 if that starts with `denied`, 2 if
//! it has a line that starts with `error:`, and otherwise 0. A command can name another, in a comment
//! `# exits with N`.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::support::{
    Api, BINARY, Process, ROOT_KEY, Reply, Server, clean, eventually, free_port, path_with_tools,
    repository, run,
};

const BOUNDARY: &str = "=== next command ===";
/// The tests of the packages run these, once those are installed.
const NEED_A_CLIENT: [&str; 4] = ["README.md", "python.md", "recipes.md", "typescript.md"];

fn matches(pattern: &str, text: &str) -> bool {
    let Some((first, rest)) = pattern.split_once('…') else {
        return pattern == text;
    };
    text.strip_prefix(first).is_some_and(|text| {
        (0..=text.len())
            .filter_map(|at| text.get(at..))
            .any(|tail| matches(rest, tail))
    })
}

/// One command of a page, and what the page says that it prints.
struct Step {
    command: String,
    output: String,
}

impl Step {
    fn of(command: String) -> Self {
        let output = String::new();
        Self { command, output }
    }

    fn exit_code(&self) -> &str {
        let output = self.output.trim_start_matches('…');
        match self.command.trim_end().rsplit_once("# exits with ") {
            Some((_, code)) => code,
            None if output.starts_with("denied") => "1",
            None if output.lines().any(|line| line.starts_with("error:")) => "2",
            None => "0",
        }
    }

    /// What is wrong with the step, given what it has printed and its exit code.
    fn fault(&self, printed: &str, code: &str) -> Option<String> {
        let fault = match self.output.trim() {
            "…" => "the page shows nothing of its output".into(),
            shown if !matches(shown, printed) => "the page shows another output".into(),
            _ if code != self.exit_code() => format!("it exits with {code}"),
            _ => return None,
        };
        Some(format!("$ {}{printed}\n^ {fault}\n", self.command))
    }
}

fn steps_of(text: &str) -> Vec<Step> {
    let mut steps = Vec::<Step>::new();
    let blocks = text.split("```").skip(1).step_by(2);
    for (opening, block) in blocks.filter_map(|block| block.split_once('\n')) {
        if let Some((_, name)) = opening.split_once("file=") {
            steps.push(Step::of(format!("cat > {name} <<'END'\n{block}END\n")));
        }
        for line in block.split_inclusive('\n').filter(|_| opening == "console") {
            match (line.strip_prefix("$ "), steps.last_mut()) {
                (Some(command), _) => steps.push(Step::of(command.into())),
                (None, Some(step)) if step.command.ends_with("\\\n") => step.command.push_str(line),
                (None, step) => step.unwrap().output.push_str(line),
            }
        }
    }
    steps
}

/// A PATH on which `grantlog` is the binary under test.
pub fn path_with_binary(folder: &Path) -> String {
    std::os::unix::fs::symlink(BINARY, folder.join("grantlog")).unwrap();
    format!("{}:{}", folder.display(), path_with_tools())
}

/// `setup` is shell code that runs first. Returns the number of steps.
pub fn run_doc(doc: &Path, setup: &str) -> usize {
    let text = std::fs::read_to_string(doc).unwrap();
    let steps = steps_of(&text);
    if steps.is_empty() {
        return 0;
    }
    let server = Server::started(&["--demo"]);
    let printed = server.read("out");
    let demo_settings = printed
        .lines()
        .find(|line| line.starts_with("export ") && text.contains("serve --demo"));
    let script = String::from_iter(
        steps
            .iter()
            .map(|step| format!("{}printf '\\n%s{BOUNDARY}' $?\n", step.command)),
    );
    let mut shell = clean("bash", server.folder.path());
    shell.envs([
        ("PATH", path_with_binary(server.folder.path()).as_str()),
        ("GRANTLOG_URL", &server.api.url),
        ("GRANTLOG_ROOT_KEY", ROOT_KEY),
    ]);
    let output = run(shell.args([
        "-c",
        &format!(
            "exec 2>&1\n{setup}\n{}\nset -o pipefail\n{script}",
            demo_settings.unwrap_or_default()
        ),
    ]))
    .ok();
    assert_eq!(output.matches(BOUNDARY).count(), steps.len());
    let faults = steps
        .iter()
        .zip(output.split(BOUNDARY))
        .filter_map(|(step, ran)| {
            let (printed, code) = ran.rsplit_once('\n').unwrap();
            step.fault(printed.trim(), code)
        });
    let faults = String::from_iter(faults);
    assert!(faults.is_empty(), "in {}:\n{faults}", doc.display());
    steps.len()
}

fn docs() -> Vec<PathBuf> {
    let pages = repository()
        .join("docs")
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    pages
        .filter(|path| path.extension().is_some_and(|it| it == "md"))
        .chain([repository().join("README.md")])
        .collect()
}

#[test]
fn the_commands_in_the_docs_print_what_they_show() {
    let outcomes = Vec::from_iter(
        docs()
            .into_iter()
            .filter(|doc| !NEED_A_CLIENT.iter().any(|it| doc.ends_with(it)))
            .map(|doc| std::thread::spawn(move || run_doc(&doc, "")).join()),
    );
    assert!(outcomes.into_iter().map(Result::unwrap).sum::<usize>() > 40);
}

#[test]
fn a_step_is_wrong_by_its_exit_code_alone_or_if_it_shows_nothing() {
    let page = "```console\n$ a\nok\n$ b\ndenied…\n$ c # exits with 1\n$ d\n…\n```";
    let steps = steps_of(page);
    let passes = |step: usize, printed, code| steps[step].fault(printed, code).is_none();
    assert!(passes(0, "ok", "0") && !passes(0, "ok", "2") && !passes(0, "no", "0"));
    assert!(passes(1, "denied (no_grant)", "1") && !passes(1, "denied (no_grant)", "0"));
    assert!(passes(2, "", "1") && !passes(2, "", "0"));
    assert!(!passes(3, "anything", "0"));
}

#[test]
fn the_links_in_the_docs_lead_somewhere() {
    for doc in docs() {
        let text = std::fs::read_to_string(&doc).unwrap();
        let prose = String::from_iter(text.split("```").step_by(2));
        for link in prose
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split([')', '#']).next())
        {
            assert!(
                doc.parent().unwrap().join(link).exists(),
                "{link} in {}",
                doc.display()
            );
        }
    }
}

#[test]
fn the_examples_run() {
    let server = Server::started(&["--demo"]);
    // `cargo test --workspace` builds them.
    let example = |name: &str| {
        let mut command = Command::new(Path::new(BINARY).with_file_name("examples").join(name));
        command.envs([
            ("GRANTLOG_URL", server.api.url.as_str()),
            ("GRANTLOG_KEY", ROOT_KEY),
        ]);
        command
    };
    assert_eq!(
        run(&mut example("embed")).ok(),
        "now: false\nat revision 1: true\n"
    );

    let address = format!("127.0.0.1:{}", free_port());
    let _guard = Process(example("guard").arg(&address).spawn().unwrap());
    let app = Api::new(format!("http://{address}"));
    eventually("the app refuses nobody in particular", || {
        app.status_of("/docs/roadmap") == 403
    });
    let statuses = [
        ("PUT", "ana"),
        ("GET", "cy"),
        ("PUT", "cy"),
        ("GET", "mal"),
        ("GET", "*"),
    ];
    assert_eq!(
        statuses.map(|(method, user)| Reply::of(
            app.request(method, "/docs/roadmap").header("x-user", user)
        )
        .status),
        [200, 200, 403, 403, 400]
    );

    let _index = Process(
        example("search_index")
            .stdout(Stdio::from(
                std::fs::File::create(server.path("index")).unwrap(),
            ))
            .spawn()
            .unwrap(),
    );
    server.run("unassign user:fay viewer folder:finance").ok();
    eventually("the index has caught up", || {
        server.read("index").contains("revision 9")
    });
    assert!(
        server
            .read("index")
            .lines()
            .last()
            .unwrap()
            .contains(r#""doc:payroll": {"user:cy", "user:olga"}"#)
    );
}
