//! The packages that carry the server, each installed as a user would, and asked a question.

use std::process::Command;

use super::{bash, packages, project};
use crate::support::{BINARY, ROOT_KEY, Ran, clean, free_port, python_tools, repository, run};

const VERSION: &str = env!("CARGO_PKG_VERSION");

/// Runs a script in a new project. `serve FILE` starts that binary, for the rest of the script.
fn install(script: &str) -> (tempfile::TempDir, String) {
    let serve = r#"
        serve() {
            "$1" serve --listen "${GRANTLOG_URL#http://}" --data-dir data >&2 &
            trap 'kill -KILL $!; wait' EXIT
            curl -sf --noproxy '*' --retry 60 --retry-delay 1 --retry-all-errors "$GRANTLOG_URL/readyz" >&2
            "$1" apply policy.yaml --yes >&2
        }
    "#;
    let (folder, url) = (project(), format!("http://127.0.0.1:{}", free_port()));
    let variables = [
        ("PACKAGES", packages()),
        ("VERSION", VERSION),
        ("GRANTLOG_URL", &url),
        ("GRANTLOG_ROOT_KEY", ROOT_KEY),
    ];
    let printed = bash(folder.path(), &format!("{serve}{script}"), &variables);
    (folder, printed)
}

#[track_caller]
fn assert_fails(ran: Ran, words: &str) {
    assert!(ran.code != 0 && ran.err.contains(words), "{ran:?}");
}

#[test]
fn the_archive_has_a_server_that_answers() {
    let (_, printed) = install(
        r#"
        tar -xzf "$PACKAGES"/grantlog-$VERSION-*-linux-gnu.tar.gz --strip-components 1
        serve ./grantlog
        ./grantlog check user:ana doc.edit doc:1
    "#,
    );
    assert!(printed.starts_with("allowed"), "{printed}");
}

#[test]
fn the_typescript_helper_finds_the_binary_of_the_npm_package() {
    let (folder, printed) = install(
        r#"
        export npm_config_offline=true npm_config_audit=false
        npm install --prefix client "$PACKAGES"/npm/grantlog-$VERSION.tgz >&2
        npm install --prefix server "$PACKAGES"/npm/grantlog-server-*.tgz >&2
        npm install --prefix both "$PACKAGES"/npm/*.tgz >&2
        both/node_modules/.bin/grantlog --version | grep "^grantlog $VERSION " >&2
        test "$(grep -c hasInstallScript both/package-lock.json)" = 0
        tee {client,both}/check.mjs >&2 <<< '
            import { startServer } from "grantlog/testing";
            const { tenant, stop } = await startServer({ policy: process.env.HOME + "/policy.yaml" });
            console.log(await tenant.can("user:ana", "doc.edit", "doc:1"));
            await stop();'
        node --print process.execPath
    "#,
    );
    let check = |installed: &str| {
        let mut node = clean(printed.trim(), folder.path());
        node.arg(folder.path().join(installed).join("check.mjs"))
            .env("PATH", "/nowhere");
        node
    };
    assert_eq!(run(&mut check("both")).ok(), "true\n");
    // As in a strict layout, the project sees a package that the client does not.
    let strict = run(check("client").current_dir(folder.path().join("server")));
    assert_eq!(strict.ok(), "true\n");
    assert_fails(run(check("both").env("GRANTLOG_BIN", "/absent")), "/absent");
    assert_fails(
        run(&mut check("client")),
        "install the package grantlog-server-linux-",
    );
}

#[test]
fn the_python_helper_finds_the_binary_of_the_wheel() {
    let (folder, libraries) = install(&format!(
        r#"
        PATH={}:$PATH
        export PIP_NO_INDEX=1 PIP_NO_DEPS=1
        python -m venv --without-pip venv
        pip --python venv/bin/python install "$PACKAGES"/python/*.whl >&2
        venv/bin/grantlog --version | grep "^grantlog $VERSION " >&2
        pip install --target both "$PACKAGES"/python/*.whl >&2
        pip install --target client --no-build-isolation "$PACKAGES"/python/grantlog-$VERSION.tar.gz >&2
        python -c 'import site; print(site.getsitepackages()[0])'
    "#,
        python_tools().display()
    ));
    let program = "
from grantlog.testing import start_server
with start_server('policy.yaml') as server:
    print(server.tenant.can('user:ana', 'doc.edit', 'doc:1'))";
    let check = |python: &std::path::Path, site: &str| {
        let mut python = clean(python.to_str().unwrap(), folder.path());
        python.args(["-c", program]);
        python.envs([("PATH", "/nowhere"), ("PYTHONPATH", site)]);
        python
    };
    // The environment is not activated, and borrows httpx from the tools.
    let own = folder.path().join("venv/bin/python");
    assert_eq!(run(&mut check(&own, libraries.trim())).ok(), "True\n");
    let python = python_tools().join("python");
    assert_eq!(run(&mut check(&python, "both")).ok(), "True\n");
    assert_fails(
        run(check(&python, "both").env("GRANTLOG_BIN", "/absent")),
        "/absent",
    );
    assert_fails(
        run(&mut check(&python, "client")),
        "install the package grantlog-server",
    );
}

#[test]
#[ignore = "it compiles the server again, which takes minutes"]
fn the_crates_build_a_server_and_a_program_that_ask_a_question() {
    let (_, printed) = install(
        r#"
        export CARGO_TARGET_DIR=$PWD/target
        mkdir .cargo && echo '[patch.crates-io]' > .cargo/config.toml
        for crate in "$PACKAGES"/crates/*; do
            tar -xzf "$crate"
            name=$(basename "$crate" -$VERSION.crate)
            echo "$name.path = '$name-$VERSION'" >> .cargo/config.toml
        done
        cargo install --debug --locked --path grantlog-$VERSION --root .
        cargo new --vcs none program
        cp "$REPOSITORY"/tests/server/sdk/program.rs program/src/main.rs
        cp grantlog-$VERSION/Cargo.lock program
        printf '%s\n' grantlog-{client,engine}" = '$VERSION'" >> program/Cargo.toml
        echo "tokio = { version = '1', features = ['macros', 'rt-multi-thread'] }" >> program/Cargo.toml
        serve bin/grantlog
        cargo run --manifest-path program/Cargo.toml
    "#,
    );
    assert_eq!(printed, "client: true\nengine: true\n");
}

#[test]
fn every_package_has_the_licence_and_a_checksum() {
    let (_, printed) = install(
        r#"
        cd "$PACKAGES"
        sha256sum --check --quiet SHA256SUMS
        for file in *.tar.gz */*; do
            grep -qF "  $file" SHA256SUMS
            case $file in
                *.whl) python3 -m zipfile --list "$file" ;;
                *) tar -tzf "$file" ;;
            esac | grep -Eo '/LICENSE\b|/node_modules/|/THIRD-PARTY-NOTICES\b' | sort -u | xargs echo "$file has" || true
        done
    "#,
    );
    // Beside the crates there are an archive, two npm packages, two wheels and Python's sources.
    let crates = repository().join("crates").read_dir().unwrap().count();
    // The three that carry the binary also have the licences of its dependencies.
    let endings = [" has /LICENSE\n", " has /LICENSE /THIRD-PARTY-NOTICES\n"];
    assert_eq!(
        endings.map(|ending| printed.matches(ending).count()),
        [crates + 3, 3],
        "{printed}"
    );
}

#[test]
fn the_script_says_why_it_makes_no_packages() {
    let folder = project();
    let copy = r#"
        tar -C "$REPOSITORY" -c --exclude node_modules Cargo.toml crates deploy tests/tools.sh | tar -x
        cp "$(type -P true)" other
    "#;
    bash(folder.path(), copy, &[]);
    let package = |arguments: &[&str]| {
        let mut script = Command::new(folder.path().join("deploy/package"));
        run(script.args(arguments).current_dir(folder.path()))
    };
    package(&["--binary"]).fails_with("usage");
    package(&["--binary", "absent"]).fails_with("absent is not an executable file");
    package(&["--binary", "deploy/package"]).fails_with("is not a Linux binary");
    package(&["--binary", "other"]).fails_with("other has the version");
    package(&["--binary", BINARY, "crates"]).fails_with("is not an empty folder");
    // Each stays wrong, so they come in the reverse of the script's order.
    for file in [
        "deploy/kustomization.yaml",
        "crates/client/typescript/package-lock.json",
        "crates/client/typescript/package.json",
        "crates/client/python/pyproject.toml",
    ] {
        let path = folder.path().join(file);
        let text = std::fs::read_to_string(&path).unwrap();
        std::fs::write(path, text.replace(VERSION, "0.0.9")).unwrap();
        package(&["--binary", BINARY]).fails_with(&format!(
            "{file} has the version 0.0.9, but the workspace has {VERSION}"
        ));
    }
}
