//! The files in `deploy/`.

use serde_json::json;

use crate::docs::path_with_binary;
use crate::support::{Api, Process, clean, eventually, free_ports, repository};

/// The script's own children end only if it gets to stop them.
struct Script(Process);

impl Drop for Script {
    fn drop(&mut self) {
        self.0.signal("TERM");
        drop(self.0.0.wait());
    }
}

#[test]
fn the_local_cluster_runs_and_has_every_metric_that_the_dashboard_and_alerts_name() {
    let folder = tempfile::tempdir().unwrap();
    let first = free_ports(9);
    let path = path_with_binary(folder.path());
    let mut script = clean(
        repository().join("deploy/local-cluster").to_str().unwrap(),
        folder.path(),
    );
    script
        .arg(".")
        .envs([("PATH", path), ("FIRST_PORT", first.to_string())])
        .stdout(std::fs::File::create(folder.path().join("out")).unwrap());
    let _script = Script(Process(script.spawn().unwrap()));
    let read = |name: &str| std::fs::read_to_string(folder.path().join(name)).unwrap();
    eventually("the cluster is ready", || {
        read("out").contains("export GRANTLOG_URL")
    });

    let [a, b] = [first, first + 2]
        .map(|port| Api::new(format!("http://127.0.0.1:{port}")).with_key(Some(&read("root.key"))));
    a.create_tenant();
    assert_eq!(
        b.ask("a", json!({"min_revision": a.grant("a")})).ok()["allowed"],
        true
    );
    assert!(a.allows("a"));

    let scraper = a.with_key(Some(&read("metrics.key")));
    for file in [
        "deploy/grafana/dashboard.json",
        "deploy/prometheus/alerts.yml",
        "docs/operating.md",
    ] {
        let text = std::fs::read_to_string(repository().join(file)).unwrap();
        let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
        let names = Vec::from_iter(
            words.filter(|word| word.starts_with("grantlog_") || word.starts_with("process_")),
        );
        assert!(names.len() > 5, "{file}");
        for name in names {
            let is_it = |line: &str| {
                line.split(['{', ' ']).next().is_some_and(|found| {
                    found == name || found.strip_suffix("_bucket") == Some(name)
                })
            };
            // Some gauges appear only once NATS has first been asked for their values.
            eventually(&format!("a node serves {name}, which {file} names"), || {
                scraper
                    .get("/metrics")
                    .ok()
                    .as_str()
                    .unwrap()
                    .lines()
                    .any(is_it)
            });
        }
    }
}
