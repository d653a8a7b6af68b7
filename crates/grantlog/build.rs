//! Finds the commit that this build is of, and passes it on as `BUILD_COMMIT`. `cargo run` sets
//! that for the server too, which would take a name with its own prefix for a mistyped setting.
//!
//! A build without git's files, such as an image's, can name the commit in `GRANTLOG_COMMIT`.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

const DIGITS: usize = 7;

fn main() {
    println!("cargo::rerun-if-env-changed=GRANTLOG_COMMIT");
    let given = env::var("GRANTLOG_COMMIT").ok().filter(|it| !it.is_empty());
    let commit = given.or_else(of_package).or_else(of_checkout);
    if commit.is_none() {
        // Git may be installed later, as `tests/run` does.
        println!("cargo::rerun-if-env-changed=PATH");
    }
    println!(
        "cargo::rustc-env=BUILD_COMMIT={}",
        commit.unwrap_or_default()
    );
}

/// The commit that `cargo package` has noted in a published crate.
fn of_package() -> Option<String> {
    let note = fs::read_to_string(".cargo_vcs_info.json").ok()?;
    let (_, hash) = note.split_once("\"sha1\": \"")?;
    described(hash, note.contains("\"dirty\": true"))
}

fn of_checkout() -> Option<String> {
    // Source that was merely unpacked inside some other repository is not of that one's commit.
    git(&["ls-files", "--error-unmatch", "Cargo.toml"])?;
    let moves_of_head = git(&["rev-parse", "--git-path", "logs/HEAD"])?;
    let crates = fs::read_dir("..").ok()?.flatten();
    let sources = crates.map(|entry| entry.path().join("src"));
    let others = [
        &moves_of_head,
        "../../Cargo.toml",
        "../../Cargo.lock",
        "../http/console",
    ];
    for path in sources.chain(others.map(|it| Path::new(it).into())) {
        // Cargo would take a missing file for one that changes with every build.
        if path.exists() {
            println!("cargo::rerun-if-changed={}", path.display());
        }
    }
    let hash = git(&["rev-parse", "HEAD"])?;
    let changes = git(&[
        "--no-optional-locks",
        "status",
        "--porcelain",
        "--untracked-files=no",
    ])?;
    described(&hash, !changes.is_empty())
}

fn described(hash: &str, has_changes: bool) -> Option<String> {
    let mark = if has_changes { "-dirty" } else { "" };
    Some(format!("{}{mark}", hash.get(..DIGITS)?))
}

/// What git prints, if it is installed and succeeds.
fn git(arguments: &[&str]) -> Option<String> {
    let output = Command::new("git").args(arguments).output().ok()?;
    let text = String::from_utf8(output.stdout).ok()?;
    output.status.success().then(|| text.trim().into())
}
