//! What a release would publish, built by `deploy/package` and installed outside the checkout.
//! The tests of the TypeScript and Python clients run there, and so does the code in their guides.

mod packages;
#[expect(dead_code, reason = "it is here so that the compiler checks it")]
mod program;

use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;

use crate::cluster::{Nats, Node};
use crate::docs::run_doc;
use crate::support::{BINARY, Postgres, ROOT_KEY, Server, python_tools, repository, run};

/// A new folder that lasts as long as this process.
fn shared_folder(name: &str) -> PathBuf {
    // A static is never dropped, so a child deletes the folder when its input closes. It has a
    // process group of its own, to outlive a Ctrl-C.
    static ROOT: LazyLock<(PathBuf, Child)> = LazyLock::new(|| {
        let root = tempfile::tempdir().unwrap().keep();
        let sweeper = Command::new("sh")
            .args(["-c", r#"read _; rm -rf "$0""#])
            .arg(&root)
            .stdin(Stdio::piped())
            .process_group(0)
            .spawn();
        (root, sweeper.unwrap())
    });
    let folder = ROOT.0.join(name);
    std::fs::create_dir(&folder).unwrap();
    folder
}

/// Runs a script that must succeed, and returns what it prints. `$REPOSITORY` is the checkout.
#[track_caller]
fn bash(folder: &Path, script: &str, variables: &[(&str, &str)]) -> String {
    let ran = run(Command::new("bash")
        .args(["-euo", "pipefail", "-c", script])
        .env_clear()
        // npm, pip and Cargo need the developer's other settings.
        .envs(std::env::vars().filter(|(name, _)| !name.starts_with("GRANTLOG_")))
        .env("REPOSITORY", repository())
        .envs(variables.iter().copied())
        .current_dir(folder));
    assert!(ran.code == 0, "{}{}", ran.out, ran.err);
    ran.out
}

/// The folder that `deploy/package` has filled, with the binary under test.
fn packages() -> &'static str {
    static FOLDER: LazyLock<String> = LazyLock::new(|| {
        let script = r#"
            strip -o grantlog "$BINARY"
            CARGO_NET_OFFLINE=true "$REPOSITORY"/deploy/package --binary grantlog packages
        "#;
        let printed = bash(&shared_folder("release"), script, &[("BINARY", BINARY)]);
        printed.trim().into()
    });
    &FOLDER
}

/// A folder whose `node_modules` has the client, TypeScript, Express and their types, but no server.
pub fn typescript_app() -> &'static Path {
    static FOLDER: LazyLock<PathBuf> = LazyLock::new(|| {
        let folder = shared_folder("typescript");
        let script = r#"
            cp "$REPOSITORY"/crates/client/typescript/package{,-lock}.json .
            npm pkg set name=app
            npm install --silent --no-audit --prefer-offline "$PACKAGES"/npm/grantlog-[0-9]*.tgz
        "#;
        bash(&folder, script, &[("PACKAGES", packages())]);
        folder
    });
    &FOLDER
}

/// A folder for `PYTHONPATH` that has the client, but no server. [`python_tools`] has its dependencies.
pub fn python_site() -> &'static Path {
    static FOLDER: LazyLock<PathBuf> = LazyLock::new(|| {
        let folder = shared_folder("python");
        let script = format!(
            r#"{}/pip install --no-index --no-deps --target . "$PACKAGES"/python/grantlog-*.whl"#,
            python_tools().display()
        );
        bash(&folder, &script, &[("PACKAGES", packages())]);
        folder
    });
    &FOLDER
}

/// The folder of a user's project, which has a policy.
fn project() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    let policy = include_str!("policy.yaml");
    std::fs::write(folder.path().join("policy.yaml"), policy).unwrap();
    folder
}

/// Runs a client's own tests in a new project, beside a cluster whose first node they kill.
fn run_with_cluster(script: &str) -> String {
    let nats = Nats::single("");
    let nodes = [(); 2].map(|()| Node::started(&nats, &[]));
    nodes[0].create_tenant();
    let [first, second] = nodes.each_ref().map(|node| &node.server);
    let urls = format!("{},{}", first.api.url, second.api.url);
    let pid = first.process.as_ref().unwrap().0.id().to_string();
    let variables = [
        ("GRANTLOG_BIN", BINARY),
        ("CLUSTER_URL", &urls),
        ("CLUSTER_KEY", ROOT_KEY),
        ("CLUSTER_FIRST_PID", &pid),
    ];
    bash(project().path(), script, &variables)
}

#[test]
fn the_typescript_package_passes_its_tests_and_its_guide_runs() {
    let setup = format!(
        "export npm_config_update_notifier=false; ln -s {}/node_modules .",
        typescript_app().display()
    );
    let script = format!(
        r#"
        {setup}
        cp "$REPOSITORY"/crates/client/typescript/test/* .
        echo '{{"type": "module"}}' > package.json
        "$GRANTLOG_BIN" codegen policy.yaml --output policy.ts
        npx tsc --strict --module nodenext --target es2022 *.ts
        node --test --test-timeout 300000 --test-reporter tap client.test.js
    "#
    );
    assert!(run_with_cluster(&script).contains("# fail 0\n"));
    for doc in ["README.md", "docs/typescript.md", "docs/recipes.md"] {
        assert!(run_doc(&repository().join(doc), &setup) > 3);
    }
}

#[test]
fn the_python_wheel_passes_its_tests_and_its_guide_and_example_run() {
    let setup = format!(
        "export PATH={}:$PATH PYTHONPATH={}",
        python_tools().display(),
        python_site().display()
    );
    let postgres = Postgres::started();
    let script = format!(
        r#"
        {setup} DATABASE_URL={}
        cp -r "$REPOSITORY"/crates/client/python/{{tests/*.py,example}} .
        "$GRANTLOG_BIN" codegen policy.yaml --output policy.py
        pytest --quiet test_client.py test_example.py
    "#,
        postgres.url
    );
    assert!(run_with_cluster(&script).contains(" passed"));
    assert!(run_doc(&repository().join("docs/python.md"), &setup) > 3);
}

#[test]
fn codegen_escapes_names_and_notices_a_stale_file() {
    let server = Server::new(&[]);
    let policy =
        "roles:\n  \"a\\u202e\": {allow: ['x\\y', doc.*]}\ntest_data: {roles: {custom: }}\n";
    server.write_file("p.yaml", policy);
    let typescript = server.run("codegen p.yaml --language typescript").ok();
    let expected = "Permission =\n  | \"x\\\\y\";\n\nexport type Role =\n  | \"a\\u202e\"\n  | \"member\";\n\nexport type Type = string;";
    assert!(typescript.contains(expected), "{typescript}");
    server
        .run("codegen p.yaml -o p.txt")
        .fails_with("pass --language");
    server.run("codegen p.yaml -o p.py").ok();
    server.run("codegen p.yaml -o p.py --check").ok();
    server.write_file("p.yaml", policy.replace("doc.*", "doc.read"));
    server
        .run("codegen p.yaml -o p.py --check")
        .fails_with("p.py is not up to date");
}
